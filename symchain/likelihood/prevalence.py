"""The shares in each state that the data show, to set against a fitted model's."""

from __future__ import annotations

import numpy as np

from symchain.inference.jackknife import Risks, WeightedLimit
from symchain.likelihood.segments import STEP, Segments


def observed_shares(segments: Segments, times: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """An array (time, state) by Aalen and Johansen's product, and the people still followed.

    Time runs from each person's first observation. A change that is found at a visit is dated halfway back to the last.
    """
    rows, size = segments.rows, len(segments.states)
    heads = np.diff(rows.person, prepend=-1) != 0
    unit = rows.length[0] if segments.kind == STEP else 1
    stop = np.round((rows.time + rows.length - rows.time[heads][np.cumsum(heads) - 1]) / unit, 9)
    start = np.round(stop - rows.length / unit, 9)
    places, seen = np.arange(len(rows)), np.where(rows.seen < size, rows.seen, -1)
    before = np.where(heads | (rows.origin >= 0), rows.origin, np.roll(seen, 1))
    before = before[np.maximum.accumulate(places * (before >= 0))]
    moved = (seen >= 0) & (seen != before)
    middle = np.where(moved & ~rows.jump & (segments.kind != STEP), (start + stop) / 2, stop)
    # Waits are grouped on a fine grid, which bounds the work.
    ticks = np.unique(np.append(np.quantile(middle, np.linspace(0, 1, 2001), method="higher"), times))
    first, mid, last = (np.searchsorted(ticks, x) + 1 for x in (start, middle, stop))
    first, mid, last = (
        np.where(start <= 0, 0, first).clip(max=len(ticks)),
        mid.clip(max=len(ticks)),
        last.clip(max=len(ticks)),
    )
    person = np.cumsum(heads) - 1
    parts = (
        (person, person),
        (before, np.where(moved, seen, before)),
        (np.minimum(first, mid - moved), mid),
        (mid, last),
        (np.where(moved, seen, -1), 0 * seen - 1),
    )
    limit = WeightedLimit(
        size, np.zeros(len(ticks)), Risks(*map(np.concatenate, parts)), rows.weight[heads], rows.origin[heads]
    )
    followed = np.maximum.reduceat(stop, np.flatnonzero(heads))
    return limit.found.value[np.searchsorted(ticks, times, side="right")], (followed[:, None] >= times).sum(axis=0)
