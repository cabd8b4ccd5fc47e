"""The limit of a curve as n grows: from the chain's structure where that decides it, otherwise from the poles."""

from __future__ import annotations

import contextlib
import math
from collections.abc import Sequence

from symchain import budget
from symchain.aliases import Expr, Value
from symchain.arithmetic.base import Arithmetic
from symchain.arithmetic.floating import FLOAT
from symchain.arithmetic.probabilities import tolerance
from symchain.arithmetic.sparse import Element
from symchain.arithmetic.symbolic.rational_function import RationalFunction
from symchain.curves import evaluation
from symchain.curves.formulas.series import Series
from symchain.curves.limits.poles import growth, unbounded
from symchain.curves.limits.quotients import ratio_limit
from symchain.curves.recurrences import (
    Absolute,
    Constant,
    Frozen,
    Lag,
    Node,
    NotLinear,
    Product,
    Quotient,
    Running,
    Sum,
    Walk,
    Watched,
    Window,
    arithmetic_of,
    descendants,
    subtracts,
    without_signs,
)
from symchain.curves.twins import exact_twin, is_rounded, with_evident_poles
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
        case Quotient(bottom=Frozen() | Constant()) if not arithmetic.vanishes(
            divisor := _value(node.bottom, arithmetic)
        ):
            try:
                return _structural_total(node.top, arithmetic, first) / divisor
            except Unbounded as endless:
                raise unbounded(arithmetic, divisor, endless.sign) from None
        case Walk(stochastic=True):
            node = node if arithmetic is FLOAT else node.lumped()
            head, matrix, vector, end = node.unroll(arithmetic)
            for _ in range(first - len(head)):
                vector = matrix.times(arithmetic.masked(vector, node.allowed))
            # Amounts of both signs may cancel, which only the poles show.
            with contextlib.suppress(NoValueError):
                return arithmetic.total(head[first:]) + equilibrium.total(matrix, vector, end, node.allowed)
    raise _NeedsPoles


def _walk_limit(node: Walk, arithmetic: Arithmetic) -> Element:
    node = node if arithmetic is FLOAT else node.lumped()
    _, matrix, vector, end = node.unroll(arithmetic)
    inner = matrix.keep_rows(node.allowed)
    lasting = inner.linking(vector, end) & node.allowed & structure.recurrent(inner)
    if not lasting.any():
        return arithmetic.zero
    if (structure.periods(inner)[lasting] > 1).any():
        raise _NeedsPoles
    return arithmetic.dot(equilibrium.limiting(inner, vector), arithmetic.masked(end, node.allowed))


def _structural_sum(node: Sum, parts: Sequence[Element], arithmetic: Arithmetic) -> Element:
    total = arithmetic.total(part * sign for part, sign in zip(parts, node.signs))
    if arithmetic.is_exact or abs(total) >= sum(map(abs, parts)) / 1000:
        return total
    # The difference has lost digits, which exact numbers restore unless the chain is large.
    if any(isinstance(part, Walk) and part.size > budget.current().formula_states for part in descendants(node)):
        return total
    twin = exact_twin(node)
    return arithmetic.convert(_structural(twin, arithmetic_of(twin)))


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
        case Absolute():
            with contextlib.suppress(Unbounded):
                if (sign := arithmetic.sign(inside := _structural(node.child, arithmetic))) is not None:
                    return inside * sign
        case Running(multiply=False):
            return _structural_total(node.child, arithmetic)
        case Sum() | Product() | Quotient():
            try:
                parts = [_structural(child, arithmetic) for child in node.children]
            except Unbounded:
                raise _NeedsPoles from None
            if isinstance(node, Sum):
                return _structural_sum(node, parts, arithmetic)
            if isinstance(node, Product):
                return parts[0] * parts[1]
            # A rounded difference that should be zero must not pass for a denominator.
            if not arithmetic.vanishes(parts[1]) and not (is_rounded(node.bottom) and subtracts(node.bottom)):
                return parts[0] / parts[1]
    raise _NeedsPoles


def _weighted(series: Series, node: Node, moment: int | None) -> RationalFunction:
    function = series.of(node)
    for _ in range(moment or 0):
        function = series.times_step(function)
    return function if moment is None else function / (1 - series.z)


def _refuse_rounded_growth(series: Series, node: Node, moment: int | None, order: int, rate: RationalFunction) -> None:
    """Growth at a rate that is a difference, no larger than the rounding of its terms, may be no growth at all."""
    size = series.field.approximate(rate)
    if size is None or not subtracts(node):
        return
    reach, scale = growth(series, _weighted(series, without_signs(node), moment))
    if reach == order and abs(size) < tolerance(FLOAT) * (series.field.approximate(scale) or 0):
        raise NoValueError(
            "The terms of this sum tend to a number within rounding of zero, so whether it converges cannot be told. "
            "Use exact entries."
        )


def _from_poles(series: Series, node: Node, rounded: bool, moment: int | None = None) -> Expr:
    if isinstance(node, Absolute) and moment is None:
        try:
            return abs(_from_poles(series, node.child, rounded))
        except Unbounded:
            raise Unbounded(1) from None
        except NoValueError:
            raise NoValueError("The curve inside the bars has no limit. Try the limit of its square.") from None
    try:
        order, leading = growth(series, _weighted(series, node, moment))
    except NotLinear:
        if moment is not None or not isinstance(node, Lag | Window | Sum | Product | Quotient):
            raise
    else:
        if not order:
            return series.field.public(leading)
        if rounded:
            _refuse_rounded_growth(series, node, moment, order, leading)
        raise unbounded(series.field, leading)
    if isinstance(node, Lag | Window):
        return _from_poles(series, node.child, rounded)
    if isinstance(node, Sum | Product):
        with contextlib.suppress(Unbounded, NoValueError):  # the whole may settle where its parts do not
            parts = [_from_poles(series, child, rounded) for child in node.children]
            return sum(x * sign for x, sign in zip(parts, node.signs)) if isinstance(node, Sum) else math.prod(parts)
    return ratio_limit(series, node)


def limit_of(root: Node, arithmetic: Arithmetic, moment: int | None = None) -> Value:
    """The limit, or with `moment` the sum of n^moment times the curve, as users see it."""
    for node in descendants(root):
        if isinstance(node, Watched):
            return node.limits(root, moment)
    try:
        with contextlib.suppress(_NeedsPoles):
            if not moment:
                return arithmetic.public(_structural(root if moment is None else Running(root), arithmetic))
        twin = with_evident_poles(exact_twin(root))
        value = _from_poles(Series(arithmetic_of(twin)), twin, is_rounded(root), moment)
    except Unbounded as endless:
        return endless.sign * arithmetic.infinity()
    return value if arithmetic.is_exact else arithmetic.public(arithmetic.convert(value))
