"""Deciding a claim for any number of states, by watching the chain only at the named ones (Chung, 1960).

g_ab(z) generates the chance, from a, that the first named state entered is b, at step n. Every curve's generating
function is rational in z and these, so what holds with them as free symbols holds for every chain.
"""

from __future__ import annotations

import random
from collections.abc import Iterator

import numpy as np
import sympy
from flint import fmpq

from symchain.aliases import Expr
from symchain.arithmetic.entries import common
from symchain.arithmetic.matrix import Matrix
from symchain.arithmetic.sparse import Element
from symchain.arithmetic.symbolic.field import symbolic
from symchain.arithmetic.symbolic.rational_function import RationalFunction
from symchain.curves import evaluation
from symchain.curves.formulas.series import Series
from symchain.curves.recurrences import Frozen, Node, NotLinear, Watched, Window, arithmetic_of, descendants
from symchain.proofs.decision import Decision, Monomials
from symchain.proofs.every_chain.unfolding import unfolded, watched
from symchain.proofs.normal_form import NormalForm


def _row(node: Watched, a: int) -> str:
    """What a state's g depend on, besides the other states."""
    rows = range(len(node.labels)) if node.weights is not None else [a]
    return str([a, *(entry for entry in node.matrix.entries() if entry[0] in rows)])


def _last_computed(root: Node) -> int:
    """The last step whose value a generating function needs."""
    windows = (node.last or node.first - 1 for node in descendants(root) if isinstance(node, Window))
    return max([0, *windows, *(node.step for node in descendants(root) if isinstance(node, Frozen))])


def _first_values(node: Node, count: int) -> np.ndarray:
    finite = unfolded(node, max(count - 2, _last_computed(node) - 1, 1))
    return evaluation.values(finite, arithmetic_of(finite), count)


class WatchedSeries(Series):
    """A function with a g in it is `open`: it stands for a sequence that need obey no recurrence."""

    def __init__(self, root: Node) -> None:
        self._returns: dict[str, list[Expr]] = {}
        places: dict[Expr, tuple[int, int]] = {}
        for node in watched(root):
            size = len(node.labels)
            for a in node.family.rows:
                if (key := _row(node, a)) not in self._returns:
                    self._returns[key] = [sympy.Dummy(f"g_{node.labels[a]}_{label}") for label in node.labels]
                    if node.weights is not None:  # weighted, the functions of a reversible chain are symmetric
                        self._returns[key][:a] = [self._returns[_row(node, b)][a] for b in range(a)]
                    places = {self._returns[key][b]: (a, b) for b in range(size)} | places
        finite = arithmetic_of(unfolded(root, max(_last_computed(root) - 1, 1)))
        super().__init__(common([finite, arithmetic_of(root), symbolic(places)]))
        self.unknown = {self.field.index(g): pair for g, pair in places.items()}

    def is_open(self, function: RationalFunction) -> bool:
        return not self.unknown.keys().isdisjoint(function.used())

    def sequence(self, function: RationalFunction) -> Iterator[RationalFunction]:
        if self.is_open(function):
            raise NotLinear("With any number of states, a curve need obey no recurrence.")
        return super().sequence(function)

    def recurrence(self, function: RationalFunction) -> tuple[int, int]:
        """An open sequence neither dies out nor is geometric, which is all that an order of 2 tells the decision."""
        return (2, 0) if self.is_open(function) else super().recurrence(function)

    def final_value(self, function: RationalFunction) -> RationalFunction | None:
        return None if self.is_open(function) else super().final_value(function)

    def times_step(self, function: RationalFunction) -> RationalFunction:
        self.sequence(function)  # refuses an open one, whose g would have a derivative too
        return super().times_step(function)

    def _first_terms(self, node: Node, count: int) -> list[Element]:
        return list(_first_values(node, count))

    def _termwise(self, first: RationalFunction, second: RationalFunction) -> RationalFunction:
        for one, other in ((first, second), (second, first)):
            if (factor := self.constant(one)) is not None:
                return factor * other
        return super()._termwise(first, second)

    def _compute(self, node: Node) -> RationalFunction:
        if isinstance(node, Window) and node.last is None:
            head = self._defined(self._first_terms(node.child, node.first)) if node.first else []
            return self.of(node.child) - self.join(head)
        if not isinstance(node, Watched):
            return super()._compute(node)
        if node.until:
            raise NotLinear("A taboo that is lifted is beyond the method for any number of states.")
        field, size, step = self.field, len(node.labels), node.matrix.to(self.field).dense()
        weights = [field.one] * size if node.weights is None else field.array(node.weights.data)
        g = np.array(
            [
                field.array(self._returns[_row(node, a)]) / weights[a] if step[a, size] else step[a, :size] * self.z
                for a in range(size)
            ]
        )
        start, end, allowed = field.array(node.start.data)[:size], field.array(node.end.data), node.allowed[:size]
        away = [(1 - field.total(row)) / (1 - self.z) - 1 for row in g]  # among the others at step n
        side = field.pack(
            end[a] + end[size] * away[a] + field.dot(g[a][~allowed], end[:size][~allowed]) for a in range(size)
        )
        rows, cols = np.nonzero(np.tile(allowed, (size, 1)))
        matrix = Matrix.of(field, size, rows, cols, g[rows, cols])
        kept = matrix.linking(start, side)
        ones = field.indicator(kept[kept])
        return field.solve_system(matrix.restrict(kept), ones, side[kept], start[kept])[0] if kept.any() else field.zero


class _Form(NormalForm):
    series: WatchedSeries

    def _fingerprints(self, functions: list[RationalFunction], chance: random.Random) -> list[list[fmpq]]:
        """Values at consecutive z and random g, differenced until no polynomial in z is left."""
        order, rows = 12 + self.settled + _last_computed(self._root), []
        point = [chance.randrange(2, 2**20) for _ in self.series.field.generators]
        for z in range(2, len(functions) + order + 4):
            at = [
                z if i == self.series.index else chance.randrange(2, 2**20) if i in self.series.unknown else x
                for i, x in enumerate(point)
            ]
            rows.append([fmpq(f.numerator(*at), f.denominator(*at) or 1) for f in functions])
        return np.diff(np.array(rows, dtype=object), order, axis=0).tolist()


class WatchedDecision(Decision):
    form = _Form

    def __init__(self, root: Node) -> None:
        super().__init__(root, WatchedSeries(root))

    def values(self, node: Node, count: int) -> np.ndarray:
        return _first_values(node, count)

    def _polynomial(self, form: NormalForm, part: Monomials, first: int, depth: int) -> list[str] | None:
        try:
            return super()._polynomial(form, part, first, depth)
        except NotLinear:
            return None

    def vanishes(self, root: Node, first: int, depth: int = 0) -> list[str] | None:
        if (argument := super().vanishes(root, first, depth)) is None or depth:
            return argument
        opening = (
            "The chain is watched at the named states, with the generating functions g of the times between "
            "them as free symbols."
        )
        return [
            opening,
            *(
                text.replace("are linear recurrences", "are linear").replace("linear recurrence", "sequence")
                for text in argument
            ),
        ]


def decision_for(root: Node) -> Decision:
    return WatchedDecision(root) if watched(root) else Decision(root)
