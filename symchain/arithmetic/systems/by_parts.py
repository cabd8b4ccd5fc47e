"""An exact system, one strongly connected part at a time, so that only cycles cost an elimination."""

from __future__ import annotations

import numpy as np

from symchain import budget
from symchain.arithmetic.base import Arithmetic, Ring
from symchain.arithmetic.sparse import Element, Sparse, distinct, support
from symchain.arithmetic.systems.components import Parts

_BETWEEN_CHECKS = 8


class ByParts:
    """The system of `Matrix.solve_within`. The mask holds whole parts."""

    def __init__(self, field: Arithmetic, matrix: Sparse, parts: Parts, mask: np.ndarray, leak: np.ndarray) -> None:
        self.field, self.matrix, self.mask, self.leak = field, matrix, mask, leak
        # A state outside a cycle stands for itself, as a list for each would keep the garbage collector busy.
        kept = mask[parts.order[parts.firsts[:-1]]]
        firsts, lasts = parts.firsts[:-1][kept], parts.firsts[1:][kept]
        self.heads: list[int] = parts.order[firsts].tolist()
        self.cycles = {
            self.heads[k]: np.sort(parts.order[firsts[k] : lasts[k]]) for k in np.flatnonzero(lasts > firsts + 1)
        }
        self.entries, self.codes = distinct(matrix.data)
        self.starts, self.cols = matrix.row_starts.tolist(), matrix.cols.tolist()
        self.pivots = self._pivots()

    def _pivots(self) -> dict[int, Element]:
        """What each state outside a cycle loses, unless that is 1. Rows repeat, so each sum is made once."""
        field, starts, entries = self.field, self.starts, [*self.entries, self.field.zero]
        codes = np.where(self.matrix.rows == self.matrix.cols, -1, self.codes).tolist()
        leaks, leak_codes = distinct(self.leak)
        sums: dict[tuple[int, ...], Element] = {}
        pivots = {}
        for i, leak in zip(self.heads, leak_codes[self.heads].tolist()):
            if i in self.cycles:
                continue
            if (key := (leak, *codes[starts[i] : starts[i + 1]])) not in sums:
                total = leaks[leak] + field.total(entries[code] for code in key[1:])
                sums[key] = None if total == field.one else total
            if sums[key] is not None:
                pivots[i] = sums[key]
        return pivots

    def _cycle(self, head: int, x: list[Element], left: bool) -> tuple[Sparse, np.ndarray, np.ndarray]:
        """Its block, what each row loses, and the right side."""
        members, data = self.cycles[head], self.matrix.data
        block, exits = self.matrix.among(members)
        lost, side = self.leak[members], self.field.pack(x[i] for i in members)
        for k, edge in zip(np.searchsorted(members, self.matrix.rows[exits]).tolist(), exits.tolist()):
            lost[k] += data[edge]
            if not left and x[self.cols[edge]]:
                side[k] += data[edge] * x[self.cols[edge]]
        return block, lost, side

    def _solve_cycle(self, head: int, x: list[Element], left: bool) -> None:
        for i, value in zip(self.cycles[head].tolist(), self.field.solve(*self._cycle(head, x, left), left)):
            x[i] = value
        self._check(x[head])

    def _backward(self, heads: list[int], x: list[Element], ring: Ring | None = None) -> None:
        """`x` holds each state's right side until it holds its value."""
        starts, cols, codes, pivots = self.starts, self.cols, self.codes.tolist(), self.pivots
        entries = self.entries if ring is None else ring.elements
        is_one = [entry == self.field.one for entry in self.entries]
        for count, i in enumerate(heads):
            if i in self.cycles:
                self._solve_cycle(i, x, left=False)
                continue
            total = x[i]
            for edge in range(starts[i], starts[i + 1]):
                if (j := cols[edge]) != i and (value := x[j]):
                    term = value if is_one[codes[edge]] else entries[codes[edge]] * value
                    total = total + term if total else term
            x[i] = total / pivots[i] if i in pivots else total
            if ring is not None:
                ring.check(total)
            elif not count % _BETWEEN_CHECKS:
                self._check(total)

    def _check(self, value: Element) -> None:
        budget.checkpoint()
        budget.require_number(self.field.bits(value))

    def solve(self, vector: np.ndarray, left: bool) -> np.ndarray:
        x = self.field.masked(vector, self.mask).tolist()
        if not left:
            self._backward(self.heads, x)
            return self.field.pack(x)
        for head in reversed(self.heads):
            if head in self.cycles:
                self._solve_cycle(head, x, left=True)
            elif head in self.pivots:
                x[head] /= self.pivots[head]
            inside = self.cycles[head].tolist() if head in self.cycles else [head]
            others = set(inside)
            for i in (i for i in inside if x[i]):
                for edge in range(self.starts[i], self.starts[i + 1]):
                    if (j := self.cols[edge]) not in others and self.mask[j]:
                        x[j] += x[i] * self.matrix.data[edge]
            self._check(x[head])
        return self.field.pack(x)

    def weighted(self, vector: np.ndarray, weights: np.ndarray) -> Element:
        """One value costs far less than one for each state, in the last part and where nothing is divided."""
        field, side = self.field, self.field.masked(vector, self.mask)
        used = np.flatnonzero(support(weights) & self.mask)
        if not self.pivots and not self.cycles:
            sides, which = distinct(side)
            if (ring := field.ring([*self.entries, *sides])) is not None:
                x = [ring.elements[k] for k in (len(self.entries) + which).tolist()]
                self._backward(self.heads, x, ring)
                return field.total(weights[i] * ring.restore(x[i]) for i in used)
        x, last = side.tolist(), self.cycles.get(self.heads[-1])
        self._backward(self.heads if last is None else self.heads[:-1], x)
        if last is None:
            return field.total(weights[i] * x[i] for i in used)
        total = field.total(weights[i] * x[i] for i in np.setdiff1d(used, last))
        return total + field.solve_weighted(*self._cycle(self.heads[-1], x, left=False), weights[last])
