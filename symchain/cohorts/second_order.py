"""A second-order chain is a first-order chain on pairs (previous state, current state)."""

from __future__ import annotations

import numpy as np

from symchain.samples.coded_paths import CodedPaths
from symchain.samples.states import States


def pair_paths(paths: CodedPaths) -> CodedPaths:
    """A path begins in (None, first state), so steps keep their numbers. After a gap the pair is unknown."""
    size, codes = len(paths.states), paths.codes.astype(np.int64)
    previous = np.roll(codes, 1)
    known = (codes >= 0) & (previous >= 0)
    previous[paths.offsets[:-1]], known[paths.offsets[:-1]] = -1, True
    seen, found = np.unique(((previous + 1) * size + codes)[known], return_inverse=True)
    codes[:], codes[known] = -1, found
    before = (None, *paths.states.labels)
    return paths.recoded(
        States([(before[pair // size], paths.states.labels[pair % size]) for pair in seen.tolist()]), codes
    )
