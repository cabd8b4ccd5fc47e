"""The limit of a curve as n grows: from the chain's structure where that decides it, otherwise from the poles."""

from __future__ import annotations

from symchain.aliases import Expr, Value
from symchain.arithmetic.base import Arithmetic
from symchain.arithmetic.probabilities import tolerance
from symchain.arithmetic.sparse import Element
from symchain.curves import evaluation
from symchain.curves.formulas.series import NotLinear, Series
from symchain.curves.limits.poles import series_limit
from symchain.curves.limits.quotients import ratio_limit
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
)
from symchain.curves.twins import exact_twin
from symchain.errors import NoValueError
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


def _from_poles(series: Series, node: Node) -> Expr:
    try:
        return series_limit(series, series.of(node)).expression()
    except NotLinear:
        if isinstance(node, Lag) or (isinstance(node, Window) and node.last is None):
            return _from_poles(series, node.child)
        if isinstance(node, Quotient):
            return ratio_limit(series, series.of(node.top), series.of(node.bottom))
        if not isinstance(node, Sum | Product):
            raise
    try:
        parts = [_from_poles(series, child) for child in node.children]
    except Unbounded:
        raise NoValueError("A part of this curve grows without bound. Take the limits of its parts.") from None
    return sum(part * sign for part, sign in zip(parts, node.signs)) if isinstance(node, Sum) else parts[0] * parts[1]


def limit_of(root: Node, arithmetic: Arithmetic, moment: int | None = None) -> Value:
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
