"""The forward recursion over each person's observations, and its adjoint, which gives the exact gradient.

Segments run along the last axis of every array. One that starts in a known state and is followed by another such, as
most are, needs nothing from its neighbours.
"""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from symchain.compiling import Kernel
from symchain.likelihood import uniformization
from symchain.likelihood.formulas import Formulas
from symchain.likelihood.segments import FREELY, STAYING, Rows, Segments
from symchain.likelihood.uniformization import Moves, Series, Squared

_LEAST = 1e-300


class _Step:
    """As `Series`, for one step of a chain."""

    def __init__(self, moves: Moves, chances: np.ndarray) -> None:
        self._moves, self._chances = moves, chances

    def forward(self, start: np.ndarray) -> np.ndarray:
        self._leaving = start[self._moves.rows]
        return self._moves.by_col @ (self._leaving * self._chances)

    def slopes(self, end: np.ndarray) -> np.ndarray:
        return self._leaving * end[self._moves.cols]


class _Avoiding:
    """A passage in which some moves lead to one more state, which is dropped."""

    def __init__(self, passage: Series | Squared) -> None:
        self._passage = passage

    def forward(self, start: np.ndarray) -> np.ndarray:
        return self._passage.forward(np.pad(start, ((0, 1), (0, 0))))[:-1]

    def slopes(self, end: np.ndarray) -> np.ndarray:
        return self._passage.slopes(np.pad(end, ((0, 1), (0, 0))))


@Kernel
def _link(matrices: np.ndarray, follows: np.ndarray, starts: np.ndarray, ends: np.ndarray) -> None:
    """Fills in each start given the observations before it, and each end with the chance of those after it."""
    size, count = starts.shape
    totals = np.ones(count + 1)
    for n in range(count):
        total = 0.0
        for j in range(size):
            reached = 0.0
            for i in range(size):
                reached += starts[i, n] * matrices[i, j, n]
            total += reached
            if follows[n + 1]:
                starts[j, n + 1] = reached
        totals[n] = max(total, _LEAST)
        for j in range(size if follows[n + 1] else 0):
            starts[j, n + 1] /= totals[n]
    for n in range(count - 1, 0, -1):
        for i in range(size if follows[n] else 0):
            gain = 0.0
            for j in range(size):
                gain += matrices[i, j, n] * ends[j, n]
            ends[i, n - 1] = gain / totals[n]


class Recursion:
    """The model's `moves`, and the places of any chances of recording one state as another.

    Every entry into an `exact` state is recorded, so between records none is made.
    """

    def __init__(self, kind: int, moves: Moves, records: Moves, masks: np.ndarray, exact: np.ndarray, own: int) -> None:
        """The moves after the model's `own` lead to the first state. Their chances come after the records'."""
        self.kind, self.moves, self.records, self._masks, self._own = kind, moves, records, 1.0 * masks.T, own
        self._unrecorded = None
        if exact[moves.rows].any():  # an exact state that is never left shows by itself that it was entered
            self._unrecorded = Moves(moves.size + 1, moves.rows, np.where(exact[moves.cols], moves.size, moves.cols))

    def _groups(
        self, entries: np.ndarray, length: np.ndarray
    ) -> Iterator[tuple[np.ndarray | slice, Series | Squared | _Step | _Avoiding]]:
        if self.kind != FREELY:
            yield slice(None), _Step(self.moves, entries)
        elif self._unrecorded is None:
            yield from uniformization.groups(self.moves, entries, length)
        else:
            for group, passage in uniformization.groups(self._unrecorded, entries, length):
                yield group, _Avoiding(passage)

    def _split(self, rows: Rows, values: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """The entries of the moves, the chances of the records, and each state's chance of the segment's record."""
        records, last = self.records, self._own + len(self.records.rows)
        entries, chances, initial = np.split(np.broadcast_to(values, (len(values), len(rows))), [self._own, last])
        if len(initial):
            entries = np.vstack([entries, initial * (rows.origin == self.moves.size - 1)])
        seen = self._masks.take(rows.seen, 1)
        return entries, chances, records.by_row @ (chances * seen[records.cols]) if len(chances) else seen

    def _matrices(self, entries: np.ndarray, length: np.ndarray, jump: np.ndarray) -> np.ndarray:
        size = self.moves.size
        matrices = np.empty((size, size, len(length)))
        for group, passage in self._groups(entries, length):
            own, jumps = entries[:, group], jump[group]
            for i, unit in enumerate(np.eye(size)):
                reached = passage.forward(np.repeat(unit[:, None], len(jumps), axis=1))
                matrices[i][:, group] = self._entered(reached, own, jumps)
        return matrices

    def factors(self, rows: Rows, values: np.ndarray) -> np.ndarray:
        """An array (from, to, segment) of the chances of each true move together with the record at its end."""
        entries, _, allowed = self._split(rows, values)
        return self._matrices(entries, rows.length, rows.jump) * allowed

    def _entered(self, reached: np.ndarray, entries: np.ndarray, jump: np.ndarray) -> np.ndarray:
        return np.where(jump, _Step(self.moves, entries).forward(reached), reached) if jump.any() else reached

    def _ends(self, rows: Rows, entries: np.ndarray, allowed: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        size, follows = self.moves.size, np.append(rows.origin < 0, False)
        starts, ends = 1.0 * (np.arange(size)[:, None] == rows.origin), np.ones((size, len(rows)))
        if len(linked := np.flatnonzero(follows[1:] | follows[:-1])):
            matrices = self._matrices(entries[:, linked], rows.length[linked], rows.jump[linked])
            before, after = starts.take(linked, 1), ends.take(linked, 1)
            link = _link.for_work(2 * matrices.size)
            link(matrices * allowed.take(linked, 1), np.append(follows[linked], False), before, after)
            starts[:, linked], ends[:, linked] = before, after
        return starts, ends

    def _stays(self, rows: Rows, rates: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Every state is known, so the factors can stay logarithms."""
        leaving = self.moves.rows[:, None] == rows.origin
        made = leaving & (self.moves.cols[:, None] == rows.seen) & rows.jump
        rate = np.where(rows.jump, (rates * made).sum(axis=0), 1)
        factors = np.log(rate * (rate > _LEAST)) - (rates * leaving).sum(axis=0) * rows.length
        return factors, made / rate - leaving * rows.length

    @np.errstate(all="ignore")
    def __call__(self, rows: Rows, values: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Each segment's log-likelihood given the past, and the derivatives of their sum in each segment's `values`."""
        moves, records = self.moves, self.records
        if self.kind == STAYING:
            return self._stays(rows, np.broadcast_to(values, (len(values), len(rows))))
        (entries, chances, allowed), seen = self._split(rows, values), self._masks.take(rows.seen, 1)
        starts, ends = self._ends(rows, entries, allowed)
        totals, slopes = np.empty(len(rows)), np.empty((len(values), len(rows)))
        for group, passage in self._groups(entries, rows.length):
            jump, weights = rows.jump[group], allowed[:, group]
            own = entries[:, group] if jump.any() else entries
            reached = passage.forward(np.ascontiguousarray(starts[:, group]))
            entered = self._entered(reached, own, jump)
            totals[group] = total = (entered * weights).sum(axis=0)
            gain = ends[:, group] / total
            end, jumps = gain * weights, 0.0
            if jump.any():
                jumps = reached[moves.rows] * end[moves.cols] * jump
                end = np.where(jump, moves.by_row @ (own * end[moves.cols]), end)
            slopes[: len(entries), group] = passage.slopes(end) + jumps
            if len(chances):
                slopes[len(entries) :, group] = (entered * gain)[records.rows] * seen[:, group][records.cols]
        if len(entries) > self._own:
            own, initial, recorded = np.split(slopes, [self._own, len(entries)])
            slopes = np.vstack([own, recorded, initial * (rows.origin == moves.size - 1)])
        return np.log(totals * (totals > _LEAST)), slopes


def recursion_of(formulas: Formulas, segments: Segments) -> Recursion:
    """With a distribution of the first state, there is one more state, from which people move to their first."""
    extra, places = int(formulas.initial is not None), np.array([formulas.rows, formulas.cols])
    own, records, initial = np.split(places, [formulas.moves, formulas.first_initial], axis=1)
    moves, recorded = (Moves(len(segments.states) + extra, *part) for part in (np.hstack([own, initial]), records))
    masks, exact = np.pad(segments.masks, ((0, 0), (0, extra))), np.pad(segments.exact, (0, extra))
    return Recursion(segments.kind, moves, recorded, masks, exact, formulas.moves)
