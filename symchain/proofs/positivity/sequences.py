"""That a tree of recurrences is never negative: factor by factor, and each by the first method that serves."""

from __future__ import annotations

import contextlib

from flint import arb, fmpz_mpoly

from symchain import budget
from symchain.arithmetic.matrix import Matrix, Vector
from symchain.arithmetic.symbolic.rational_function import RationalFunction
from symchain.curves import evaluation
from symchain.curves.formulas.series import Series
from symchain.curves.recurrences import (
    Absolute,
    Deconvolution,
    Lag,
    Node,
    NotLinear,
    Product,
    Quotient,
    Sum,
    Window,
    arithmetic_of,
    descendants,
)
from symchain.curves.signs import Signs
from symchain.proofs.every_chain.unfolding import watched
from symchain.proofs.normal_form import NormalForm
from symchain.proofs.positivity.factoring import by_factors
from symchain.proofs.positivity.orders import System
from symchain.proofs.positivity.roots import Expansion, is_mixture


def evident(node: Node, signs: Signs) -> bool:
    """Whether nothing in the tree is negative or subtracted."""
    if isinstance(node, Absolute) or (isinstance(node, Product) and node.left is node.right):
        return True
    if isinstance(node, Deconvolution):
        return False
    numbers = all(signs.nonnegative(x) for part in node.entries for x in part.data)
    if isinstance(node, Sum):
        return numbers and all(
            evident(x, signs) if sign > 0 else _is_zero(x) for x, sign in zip(node.terms, node.signs)
        )
    return numbers and all(evident(child, signs) for child in node.children)


def _is_zero(node: Node) -> bool:
    return not node.children and len(node.entries) == 1 and not node.entries[0].data[0]


class Positivity:
    """`of` returns the argument, or None. `late` is then a step at which a tree of numbers is negative, if one is
    known."""

    def __init__(self, root: Node, signs: Signs) -> None:
        self.series, self.signs = Series(arithmetic_of(root)), signs
        self.late: list[int] = []
        self.obstacles: list[str] = []

    def _is_numeric(self, function: RationalFunction) -> bool:
        return set(function.used()) <= {self.series.index}

    def _by_roots(self, node: Node, first: int) -> str | None:
        series, function = self.series, self.series.of(node)
        if self._is_numeric(function):
            negative, looked = Expansion(series, function).first_negative(first)
            self.late += [negative] if negative is not None else []
            return (
                None
                if negative is not None
                else f"is a recurrence of numbers whose dominant root takes over by step {looked}, "
                "up to which every term is checked exactly or in ball arithmetic"
            )
        head = series.terms(function, first + 4)
        for skip in range(first, first + 4):
            tail = (function - series.join(head[:skip])) / series.z**skip
            if is_mixture(series, series.at(tail, 1 / series.z) / series.z, self.signs, False):
                return (
                    f"is from step {skip} a sum of convolutions of geometric sequences, with no negative ratio or "
                    f"weight"
                )
            if not self.signs.nonnegative(head[skip]):
                break
        return None

    def _by_order(self, node: Node, first: int) -> str | None:
        system = System(self.signs)
        count = system.never_negative(system.of(node), first)
        return (
            None
            if count is None
            else f"follows from {count} inequalities between its values from different states, "
            "which hold at the start and which every step preserves"
        )

    def _linear(self, node: Node, first: int) -> str | None:
        if evident(node, self.signs):
            return "is made of probabilities without subtraction"
        small = not self.series.parameters and sum(len(x.data) for x in _entries(node)) < 400
        for method in (self._by_roots, self._by_order) if small else (self._by_order, self._by_roots):
            try:
                if (found := method(node, first)) is not None or (small and self.late):
                    return found
            except NotLinear as error:
                self.obstacles.append(str(error))
        return None

    def of(self, node: Node, first: int) -> list[str] | None:
        if evident(node, self.signs):
            return ["The difference is made of probabilities without subtraction."]
        if watched(node):
            self.obstacles.append("For any number of states, give the gap between the sides.")
            return None
        with contextlib.suppress(NotLinear):
            System(self.signs).of(node)
            return None if (found := self._linear(node, first)) is None else [f"The difference {found}."]
        try:
            return self._by_factors(node, first)
        except ZeroDivisionError:
            return None

    def _by_factors(self, node: Node, first: int) -> list[str] | None:
        form = NormalForm(self.series, node)
        value = form.build()
        start = max(first, form.settled)

        def argue(factor: fmpz_mpoly) -> str | None:
            late, self.late = self.late, []
            found = self._linear(form.tree(form.monomials(factor)), start)
            self.late += late
            return found

        argument = by_factors(value, argue)
        early = evaluation.values(node, arithmetic_of(node), start)[first:] if start > first else ()
        budget.checkpoint()
        return argument if all(x is evaluation.NO_VALUE or self.signs.nonnegative(x) for x in early) else None


def _entries(node: Node) -> list[Matrix | Vector]:
    return [part for child in descendants(node) for part in child.entries]


def late_value(node: Node, step: int) -> arb:
    """The value of a tree of numbers at a step too late for exact fractions."""
    if step < 0 or (isinstance(node, Window) and step < node.first):
        return arb(0)
    series = Series(arithmetic_of(node))
    with contextlib.suppress(NotLinear):
        expansion = Expansion(series, function := series.of(node))
        if step >= expansion.regular:
            return expansion.at(step)
        return arb(series.terms(function, step + 1)[step].rational())
    if not isinstance(node, Sum | Product | Quotient | Lag | Window) or getattr(node, "last", None) is not None:
        raise NotLinear("The curves cross too late to be computed.")
    parts = [late_value(child, step - getattr(node, "by", 0)) for child in node.children]
    if isinstance(node, Sum):
        return sum((sign * part for sign, part in zip(node.signs, parts)), arb(0))
    return (
        parts[0] * parts[1]
        if isinstance(node, Product)
        else parts[0] / parts[1]
        if isinstance(node, Quotient)
        else parts[0]
    )
