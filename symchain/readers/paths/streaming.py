"""Counting the transitions of a long table piece by piece, so that its size does not matter."""

from __future__ import annotations

import dataclasses
from collections.abc import Iterator

import numpy as np

from symchain.findings import flag
from symchain.inner import around
from symchain.readers.columns.labels import fold
from symchain.readers.data_sheet import DataSheet
from symchain.readers.paths.long_table import long_paths
from symchain.samples.counts import Counts


def _whole_people(pieces: Iterator[DataSheet]) -> Iterator[DataSheet]:
    """The pieces, cut between people."""
    held = next(pieces)
    for piece in pieces:
        ids = held.filled(held.require("id"))
        cut = int((ids != ids[-1]).arg_true().to_numpy().max(initial=0)) + 1 if ids[0] != ids[-1] else 0
        if cut:
            yield held.rows(slice(cut))
        held = held.rows(slice(cut, None)).joined([piece])
    yield held


def stream_counts(pieces: Iterator[DataSheet]) -> Counts:
    """Each person's rows must stand together. Only a hash of each id is kept, to check that they do."""
    total = Counts(np.zeros((0, 0)), starts=[])
    hashes: list[np.ndarray] = []
    steps: set[str] = set()
    notes: dict[str, None] = {}
    for piece in _whole_people(pieces):
        paths = long_paths(part := dataclasses.replace(piece, notes=[]), with_covariates=False)
        total += paths.counts
        notes |= dict.fromkeys([*piece.notes, *part.notes])
        hashes.append(np.fromiter(map(hash, paths.ids), np.int64, len(paths)))
        steps |= {paths.inner.step} if paths.inner.step else set()
        if len(steps) > 1:
            raise piece.error(
                f"the step changes along the file, to {paths.inner.step}. Give it with {flag('step', 'LENGTH')}.", 0
            )
        if piece.reading.case != "keep" and len(set(map(fold, total.states))) < len(total.states):
            raise piece.error(
                "from here on a state is spelt in another case than before. Correct it, or give "
                f"{flag('case', 'keep')}.",
                0,
            )
    people = np.sort(np.concatenate(hashes))
    if (people[1:] == people[:-1]).any():
        raise piece.error(
            "a file this large is counted in pieces, which needs each person's rows together. Sort it by id."
        )
    note = f"Counted {total.total:,} transitions of {len(people):,} people."
    return around(Counts, dataclasses.replace(total.inner, step=next(iter(steps), None)), notes=(*notes, note))
