"""The product limit with sampling weights, and each person's influence on it: the infinitesimal jackknife.

For the value p_T · b_T, carry b back by b ← A b. Someone of weight w who is at risk in state i at a tick then adds

    w p_i / Y_i × (b[where they go] - (A b)_i)

and the variance is the sum over people of their totals squared. Each time point takes one pass over the data.
"""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from symchain import budget
from symchain.compiling import Kernel
from symchain.inference.intervals import Spread
from symchain.inference.product_limit import product_limit


@dataclass(frozen=True)
class Risks:
    """Rows that are at risk in `origin` at ticks first ≤ t < beyond, and at the last go to `end`, unless that is -1."""

    person: np.ndarray
    origin: np.ndarray
    first: np.ndarray
    beyond: np.ndarray
    end: np.ndarray


def at_risk(first: np.ndarray, beyond: np.ndarray, weights: np.ndarray, ticks: int) -> np.ndarray:
    """Summed from the last tick back, so that the small risk sets at the end are accurate."""
    change = np.zeros(ticks + 1, weights.dtype)
    np.add.at(change, beyond, weights)
    np.subtract.at(change, first, weights)
    return change[:0:-1].cumsum()[::-1]


@Kernel
def carry_back(
    bounds: np.ndarray,
    origin: np.ndarray,
    end: np.ndarray,
    share: np.ndarray,
    scale: np.ndarray,
    waits: np.ndarray,
    column: int,
    b: np.ndarray,
    jumps: np.ndarray,
    expected: np.ndarray,
) -> None:
    """`jumps` gets each move's effect, and `expected[t]` the sum of their means from tick t on."""
    for t in range(len(waits) - 1, -1, -1):
        for i in range(len(b)):
            expected[t, i] = expected[t + 1, i]
        for e in range(bounds[t], bounds[t + 1]):
            jumps[e] = b[end[e]] - b[origin[e]]
        for e in range(bounds[t], bounds[t + 1]):
            b[origin[e]] += share[e] * jumps[e]
            jumps[e] *= scale[e]
            expected[t, origin[e]] += share[e] * jumps[e]
        b[column] += waits[t]


class WeightedLimit:
    """`starts` holds each person's state at the beginning, or -1; or else the `initial` shares are given.

    Weights that are fractions, in an object array, make the values exact.
    """

    def __init__(
        self,
        size: int,
        gaps: np.ndarray,
        rows: Risks,
        weights: np.ndarray,
        starts: np.ndarray | None = None,
        initial: np.ndarray | None = None,
    ) -> None:
        if initial is None and starts is not None:
            initial = np.zeros(size, weights.dtype)
            np.add.at(initial, starts[starts >= 0], weights[starts >= 0])
            initial = initial / initial.sum()
        assert initial is not None
        self._rows, self._gaps, self._starts = rows, gaps.astype(float), starts
        self._weights = weights.astype(float)
        self._moved = moved = np.flatnonzero((rows.end >= 0) & (rows.end != rows.origin) & (rows.beyond > rows.first))
        cells = ((rows.beyond[moved] - 1) * size + rows.origin[moved]) * size + rows.end[moved]
        cells, self._cell, counts = np.unique(cells, return_inverse=True, return_counts=True)
        tick, self._origin, self._end = cells // size**2, cells // size % size, cells % size
        events = np.zeros(len(cells), weights.dtype)
        np.add.at(events, self._cell, weights[rows.person[moved]])
        exposed, people = np.zeros_like(events), np.zeros(len(cells), dtype=np.int64)
        for state in np.unique(self._origin):
            here, mine = rows.origin == state, self._origin == state
            ends = rows.first[here], rows.beyond[here]
            exposed[mine] = at_risk(*ends, weights[rows.person[here]], len(gaps))[tick[mine]]
            people[mine] = at_risk(*ends, np.ones(here.sum(), dtype=np.int64), len(gaps))[tick[mine]]
        if len(cells):  # where everyone leaves, rounding must not keep a speck behind
            new = np.diff(cells // size, prepend=-1) != 0
            leaving, weight = (np.add.reduceat(x, np.flatnonzero(new))[np.cumsum(new) - 1] for x in (counts, events))
            exposed = np.where(leaving == people, weight, np.maximum(exposed, weight))
        self.found = product_limit(initial, gaps, tick, self._origin, self._end, events, exposed)
        self._bounds = np.searchsorted(tick, np.arange(len(gaps) + 1))
        self._share = (events / exposed).astype(float)
        self._scale = (self.found.value[tick, self._origin] / exposed).astype(float)

    def influences(self, column: int, ticks: np.ndarray, extra: np.ndarray | None = None) -> Iterator[np.ndarray]:
        """Each person's influence on the value after so many ticks; or on the area up to `extra` beyond them."""
        rows, size = self._rows, self.found.value.shape[1]
        carry = carry_back.for_work(int(ticks.sum()) * (size + 4))
        for i, tick in enumerate(ticks.tolist()):
            budget.checkpoint()
            b, jumps, expected = np.zeros(size), np.zeros(len(self._share)), np.zeros((len(self._gaps) + 1, size))
            b[column] = 1 if extra is None else extra[i]
            waits = self._gaps[:tick] * (extra is not None)
            carry(self._bounds, self._origin, self._end, self._share, self._scale, waits, column, b, jumps, expected)
            own = expected[rows.beyond, rows.origin] - expected[rows.first, rows.origin]
            own[self._moved] += jumps[self._cell]
            total = np.bincount(rows.person, own, len(self._weights)).astype(float)
            if self._starts is not None:
                present = self._starts >= 0
                centred = b - self.found.value[0].astype(float) @ b
                total[present] += centred[self._starts[present]] / self._weights[present].sum()
            yield self._weights * total

    def spread(self, value: np.ndarray, column: int, ticks: np.ndarray, extra: np.ndarray | None = None) -> Spread:
        se = np.array([np.sqrt(one @ one) for one in self.influences(column, ticks, extra)])
        if extra is None:
            se[value.astype(float) > 1 - 1e-14] = 0
        return Spread(value, se, lambda: np.column_stack(list(self.influences(column, ticks, extra))))
