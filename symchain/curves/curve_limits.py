"""The limit of a curve as n grows: from the chain's structure where that decides it, otherwise from the poles.

Every pole of a curve's generating function lies on or outside the unit circle, and those on it are roots of unity.
So a curve converges exactly when no cyclotomic factor other than a single 1 - z divides the denominator.
"""

from __future__ import annotations

from typing import Any

import numpy as np
from flint import acb, fmpz_poly

from symchain.aliases import Expr, Value
from symchain.arithmetic.base import Arithmetic
from symchain.arithmetic.matrix import Matrix, Vector
from symchain.arithmetic.probabilities import tolerance
from symchain.arithmetic.rational import RATIONAL
from symchain.arithmetic.rational_function import RationalFunction, factors
from symchain.arithmetic.sparse import Element
from symchain.curves import evaluation
from symchain.curves.recurrences import (
    Constant,
    Frozen,
    Lag,
    Node,
    Product,
    Quotient,
    Running,
    Sum,
    Walk,
    Window,
    arithmetic_of,
    map_entries,
    replace,
    rewrite,
)
from symchain.curves.series import NotLinear, Series
from symchain.errors import NoValueError, SymchainError
from symchain.long_run import equilibrium, structure
from symchain.long_run.equilibrium import Unbounded


class _NeedsPoles(Exception):
    """Structure alone does not decide this limit."""


def _value(node: Node, arithmetic: Arithmetic, step: int = 0) -> Element:
    value = evaluation.values(node, arithmetic, step + 1)[step]
    if value is evaluation.NO_VALUE or value != value:
        raise NoValueError("The curve divides by a probability of zero, so it has no limit. Check the condition.")
    return value


def _structural_total(node: Node, arithmetic: Arithmetic, first: int = 0) -> Element:
    """The sum of the node over the steps from `first`."""
    match node:
        case Window(last=None):
            return _structural_total(node.child, arithmetic, max(first, node.first))
        case Quotient(bottom=Frozen() | Constant()) if divisor := _value(node.bottom, arithmetic):
            return _structural_total(node.top, arithmetic, first) / divisor
        case Walk(stochastic=True):
            head, matrix, vector, end = node.unroll(arithmetic)
            for _ in range(first - len(head)):
                vector = matrix.times(arithmetic.masked(vector, node.allowed))
            return arithmetic.total(head[first:]) + equilibrium.total(matrix, vector, end, node.allowed)
    raise _NeedsPoles


def _walk_limit(node: Walk, arithmetic: Arithmetic) -> Element:
    _, matrix, vector, end = node.unroll(arithmetic)
    inner = matrix.keep_rows(node.allowed)
    lasting = inner.linking(vector, end) & node.allowed & structure.recurrent(inner)
    if not lasting.any():
        return arithmetic.zero
    if (structure.periods(inner)[lasting] > 1).any():
        raise _NeedsPoles
    return arithmetic.dot(equilibrium.limiting(inner, vector), arithmetic.masked(end, node.allowed))


def _structural(node: Node, arithmetic: Arithmetic) -> Element:
    match node:
        case Constant() | Frozen():
            return _value(node, arithmetic)
        case Walk(stochastic=True):
            return _walk_limit(node, arithmetic)
        case Lag() | Window(last=None):
            return _structural(node.child, arithmetic)
        case Window():
            return arithmetic.zero
        case Running(multiply=False):
            return _structural_total(node.child, arithmetic)
        case Sum() | Product() | Quotient():
            try:
                parts = [_structural(child, arithmetic) for child in node.children]
            except Unbounded:
                raise _NeedsPoles from None
            if isinstance(node, Sum):
                return arithmetic.total(part * sign for part, sign in zip(parts, node.signs))
            if isinstance(node, Product):
                return parts[0] * parts[1]
            # A rounded difference that should be zero must not pass for a denominator.
            if parts[1] and (arithmetic.is_exact or abs(parts[1]) > 1e-6):
                return parts[0] / parts[1]
    raise _NeedsPoles


def _summing_to_one(entries: Any, groups: np.ndarray) -> Element:
    """Rounded probabilities as rationals, the largest of each group taking up the rounding."""
    data = RATIONAL.array(entries.data)
    for places in structure.class_members(groups):
        data[max(places, key=data.__getitem__)] += 1 - RATIONAL.total(data[places])
    return entries.replace(RATIONAL, data)


def exact_twin(root: Node) -> Node:
    """The same tree with float and mpmath entries read as the rationals that they stand for."""

    def repaired(node: Node) -> Node:
        if not isinstance(node, Walk) or not node.stochastic:
            return node
        changes: dict[str, Matrix | Vector] = {}
        if not node.matrix.arithmetic.is_exact:
            changes["matrix"] = _summing_to_one(node.matrix, node.matrix.rows)
        if not node.start.arithmetic.is_exact:
            changes["start"] = _summing_to_one(node.start, np.zeros(node.matrix.size, dtype=int))
        return replace(node, **changes)

    return map_entries(rewrite(root, repaired), lambda e: e if e.arithmetic.is_exact else e.unrounded or e.to(RATIONAL))


def series_limit(series: Series, function: RationalFunction) -> RationalFunction:
    """The limit of the sequence that `function` generates."""
    at_one, oscillating = 0, 0
    for factor, power in factors(function.denominator):
        terms = series.split(factor)
        if len(terms) > 1 and all(term.is_rational() for term in terms) and terms[0] in (terms[-1], -terms[-1]):
            if len(terms) == 2 and terms[0] == -terms[1]:
                at_one = power
            else:
                oscillating = max(oscillating, power)
    if oscillating and oscillating >= at_one:
        raise NoValueError(
            "The curve oscillates for ever, because the chain is periodic, so it has no limit. For the long-run "
            "average use limiting_distribution(start, average=True)."
        )
    leading = series.at(function * (1 - series.z) ** max(at_one, 1), series.field.one)
    if at_one <= 1:
        return leading
    if (sign := series.field.sign(leading)) is None:
        raise NoValueError("The curve grows without bound, in a direction that depends on the parameters. Use subs().")
    raise Unbounded(sign, series.field.approximate(leading))


def _poles(series: Series, function: RationalFunction) -> list[tuple[acb, fmpz_poly, int]]:
    """Each pole as (isolating ball, irreducible factor, multiplicity), for numeric coefficients."""
    poles = []
    for factor, power in factors(function.denominator):
        polynomial = fmpz_poly([term.rational().p for term in series.split(factor)])
        poles += [(ball, polynomial, power) for ball, _ in polynomial.complex_roots()]
    return poles


def _ratio_limit(series: Series, top: RationalFunction, bottom: RationalFunction) -> Expr:
    """The limit of a quotient of two sequences that both die out: the ratio at the pole that dominates."""
    import flint
    import sympy

    if not series.degree(bottom.denominator):
        raise NoValueError("The condition has probability zero from some step on, so the curve has no limit.")
    if not series.degree(top.denominator):
        return sympy.S.Zero
    ratio = top / bottom
    distinct = {str(f): f for part in (top, bottom) for f, _ in factors(part.denominator) if series.degree(f)}
    if len(distinct) == 1 and len(terms := series.split(*distinct.values())) == 2:
        try:
            return series.at(ratio, -terms[0] / terms[1]).expression()
        except ZeroDivisionError:
            pass
    if {*top.used(), *bottom.used()} != {series.index}:
        raise SymchainError("This limit depends on which eigenvalue is the largest. Give the parameters values first.")
    with flint.ctx.workprec(300):
        below, above = _poles(series, bottom), _poles(series, top)
        nearest = min(abs(ball).mid() for ball, _, _ in below)
        close = [[p for p in poles if not abs(p[0]) > nearest * (1 + flint.arb(2) ** -200)] for poles in (below, above)]
        ball, factor, power = max(close[0], key=lambda pole: pole[2])
        rivals = [p for poles in close for p in poles if not p[0].overlaps(ball)]
        if (
            not ball.real > 0
            or not ball.imag.contains(0)
            or any(p[2] >= power or abs(p[0]) < abs(ball) for p in rivals)
        ):
            raise NoValueError("No single eigenvalue dominates this quotient, so it oscillates or grows. Evaluate it.")
        if any(p[2] > power for p in close[1]):
            raise NoValueError("This quotient grows without bound, so it has no finite limit.")
        rank = sum(other.imag.contains(0) and other.real < ball.real for other, f, _ in below if f == factor)
    root = sympy.rootof(sympy.Poly([int(c) for c in factor.coeffs()[::-1]], sympy.Symbol("z")), rank)
    if not close[1] or max(p[2] for p in close[1]) < power:
        return sympy.S.Zero
    return ratio.expression().xreplace({series.symbol: root})


def _from_poles(series: Series, node: Node) -> Expr:
    try:
        return series_limit(series, series.of(node)).expression()
    except NotLinear:
        if isinstance(node, Lag) or (isinstance(node, Window) and node.last is None):
            return _from_poles(series, node.child)
        if isinstance(node, Quotient):
            return _ratio_limit(series, series.of(node.top), series.of(node.bottom))
        if not isinstance(node, Sum | Product):
            raise
    try:
        parts = [_from_poles(series, child) for child in node.children]
    except Unbounded:
        raise NoValueError("A part of this curve grows without bound. Take the limits of its parts.") from None
    return sum(part * sign for part, sign in zip(parts, node.signs)) if isinstance(node, Sum) else parts[0] * parts[1]


def limit(root: Node, arithmetic: Arithmetic, moment: int | None = None) -> Value:
    """The limit, or with `moment` the sum of n^moment times the curve, as users see it."""
    try:
        try:
            if not moment:
                return arithmetic.public(_structural(root if moment is None else Running(root), arithmetic))
        except _NeedsPoles:
            pass
        root = exact_twin(root)
        series = Series(arithmetic_of(root))
        if moment is None:
            value = _from_poles(series, root)
        else:
            function = series.of(root)
            for _ in range(moment):
                function = series.times_step(function)
            value = series_limit(series, function / (1 - series.z)).expression()
    except Unbounded as growth:
        if growth.rate is not None and not arithmetic.is_exact and abs(growth.rate) < tolerance(arithmetic):
            raise NoValueError(
                "The terms of this sum tend to a number within rounding of zero, so whether it converges cannot be "
                "told. Use exact entries."
            ) from None
        return growth.sign * arithmetic.infinity()
    return value if arithmetic.is_exact else arithmetic.public(arithmetic.convert(value))
