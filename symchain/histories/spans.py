"""Sums between stays and the ticks that they span, with no subtraction. So relative risks of any size lose nothing.

A span is cut where the binary numbers of its two ends first differ, into the tail of one block of ticks and the head
of the next. Running sums within blocks then do the rest, as in a disjoint sparse table.
"""

from __future__ import annotations

import numpy as np


class Spans:
    """Each stay spans the ticks first ≤ t < beyond."""

    def __init__(self, first: np.ndarray, beyond: np.ndarray, ticks: int) -> None:
        self._ticks, self._count = ticks, len(first)
        self._size = 1 << max(ticks - 1, 0).bit_length()
        rows = np.flatnonzero(beyond > first)
        first, last = first[rows], beyond[rows] - 1
        levels = np.frexp(first ^ last)[1]  # 0 for a single tick
        self._levels = [
            (level, rows[levels == level], first[levels == level], last[levels == level])
            for level in np.unique(levels).tolist()
        ]

    def _within_blocks(self, values: np.ndarray, level: int, backward: bool) -> np.ndarray:
        blocks = values.reshape(-1, 1 << (level - 1))
        return (blocks[:, ::-1].cumsum(axis=1)[:, ::-1] if backward else blocks.cumsum(axis=1)).ravel()

    def over_stays(self, values: np.ndarray) -> np.ndarray:
        """For each tick, the sum of a value for each stay that spans it."""
        totals = np.zeros(self._size)
        for level, rows, first, last in self._levels:
            own = values[rows]
            if level:
                totals += self._within_blocks(np.bincount(first, own, self._size), level, backward=False)
                totals += self._within_blocks(np.bincount(last, own, self._size), level, backward=True)
            else:
                totals += np.bincount(first, own, self._size)
        return totals[: self._ticks]

    def over_ticks(self, values: np.ndarray) -> np.ndarray:
        """For each stay, the sum of a value for each tick that it spans."""
        padded, totals = np.pad(values, (0, self._size - self._ticks)), np.zeros(self._count)
        for level, rows, first, last in self._levels:
            if level:
                tails, heads = (self._within_blocks(padded, level, backward) for backward in (True, False))
                totals[rows] = tails[first] + heads[last]
            else:
                totals[rows] = padded[first]
        return totals
