"""The values of a tree of flows: numbers, arrays of floats, formulas and limits."""

from __future__ import annotations

import contextlib
import math
import operator
from collections.abc import Callable
from fractions import Fraction

import numpy as np

from symchain import budget
from symchain.aliases import Entry, Expr, Parameter, Value
from symchain.arithmetic.base import Arithmetic
from symchain.arithmetic.batch import Batch
from symchain.arithmetic.entries import common
from symchain.arithmetic.floating import FLOAT, nearest_float
from symchain.arithmetic.matrix import Entries
from symchain.arithmetic.multiprecision import multiprecision
from symchain.arithmetic.rational import RATIONAL
from symchain.curves import recurrences
from symchain.curves.evaluation import NEAR_UNDERFLOW
from symchain.curves.flows import Flow, duration, float_times
from symchain.curves.indices import known
from symchain.curves.limits.limit import limit_of
from symchain.curves.recurrences import NotLinear
from symchain.curves.time_operations import (
    CONVOLUTION,
    ONE,
    POINTWISE,
    Held,
    Operation,
    TimeNode,
    arithmetic_of,
    as_flow,
    is_constant,
    map_entries,
    moments,
)
from symchain.errors import NoValueError


def _pointwise(
    node: TimeNode,
    value: Callable[[Flow], Value],
    held: Callable[[Flow, Fraction], Value] = Flow.at,
    divide: Callable[[Value, Value], Value] = operator.truediv,
) -> Value:
    """`value` gives a flow's value at the times that are asked for, and `held` at one other time."""
    if isinstance(node, Held):
        time = known(node.time)
        return _pointwise(node.child, lambda flow: held(flow, time), held, divide)
    if isinstance(node, Flow) or node.sign == CONVOLUTION:
        return value(as_flow(node))
    left, right = (_pointwise(part, value, held, divide) for part in (node.left, node.right))
    with np.errstate(all="ignore"):
        return divide(left, right) if node.sign == "/" else POINTWISE[node.sign](left, right)


def _number(node: TimeNode, value: Callable[[Flow], Value], field: Arithmetic, what: str) -> Value:
    if isinstance(node, Flow):
        return value(node)
    if not field.is_exact:
        node = map_entries(node, lambda entries: entries.to(field))
    try:
        found = _pointwise(
            node, lambda flow: field.working(value(flow)), lambda flow, time: field.working(flow.at(time))
        )
    except ZeroDivisionError:
        found = math.nan
    if hasattr(found, "free_symbols"):
        import sympy

        from symchain.arithmetic.functions.cancelling import safely_rounding, unwrapped

        found = math.nan if found.has(sympy.nan, sympy.zoo) else safely_rounding(_tidy(node, unwrapped(found)))
    if found != found:
        raise _no_value(what)
    return field.shown(found)


def _tidy(node: TimeNode, formula: Expr) -> Expr:
    """Dividing by a value at a fixed time leaves exponentials side by side, which are merged."""
    import sympy

    return sympy.powsimp(formula, combine="exp") if isinstance(node, Operation) and any(moments(node)) else formula


def _no_value(what: str) -> NoValueError:
    return NoValueError(f"{what} has no value: it divides by zero, or its parts are infinite. Take them separately.")


def value_at(node: TimeNode, time: Entry, what: str) -> Value:
    if isinstance(node, Flow):
        return node.at(time)
    when = duration(time)
    field = common([arithmetic_of(node), when.arithmetic])
    if field is FLOAT:
        found = float(floats(node, np.array([nearest_float(when.data[0])]))[0, 0])
        if not math.isfinite(found):
            raise _no_value(what)
        return found
    return _number(node, lambda flow: flow.at(time), field, what)


def floats(node: TimeNode, times: np.ndarray, batch: Batch | None = None) -> np.ndarray:
    """An array (member of the batch, time). Where a divisor underflows, mpmath's unbounded exponents take over."""
    underflow = np.zeros((1 if batch is None else batch.size, len(times)), dtype=bool)

    def divide(top: np.ndarray, bottom: np.ndarray) -> np.ndarray:
        underflow[:] |= abs(bottom) < NEAR_UNDERFLOW
        return top / bottom

    def values(flow: Flow, when: np.ndarray) -> np.ndarray:
        return flow.to_numpy(when) if batch is None else flow.on_batch(batch, when)

    found = np.empty(underflow.shape)
    found[:] = _pointwise(
        node, lambda flow: values(flow, times), lambda flow, t: values(flow, float_times([t])), divide
    )
    with budget.timed():
        for place in np.flatnonzero(underflow.any(axis=0)):
            truly_zero = False  # for one member, and so presumably for the others that have no value
            for member in np.flatnonzero(underflow[:, place]).tolist():
                if truly_zero and not math.isfinite(found[member, place]):
                    continue
                try:
                    found[member, place] = _without_underflow(node, times[place], batch, member)
                except ZeroDivisionError:
                    truly_zero = True
    return found


def _without_underflow(node: TimeNode, time: float, batch: Batch | None, member: int) -> float:
    field = multiprecision(15)

    def precise(entries: Entries) -> Entries:
        if batch is None:
            return entries.to(field)
        data = np.atleast_2d(batch(entries).full())
        return entries.replace(FLOAT, data[member if len(data) > 1 else 0]).to(field)

    try:
        return float(_pointwise(map_entries(node, precise), lambda flow: flow.at(time)))
    except NoValueError:  # convolutions and derivatives have no mpmath values
        return math.nan


def closed_form(node: TimeNode, t: Parameter) -> Expr:
    return _tidy(node, _pointwise(node, lambda flow: flow.closed_form(t)))


def limit(node: TimeNode, name: str) -> Value:
    try:
        return _number(node, Flow.limit, arithmetic_of(node), f"The limit of {name}")
    except NoValueError:
        with contextlib.suppress(NotLinear):
            return as_flow(node).limit()
        if isinstance(node, Operation) and node.sign == "/" and _is_plain(node.left) and _is_plain(node.right):
            return _ratio_limit(as_flow(node.left), as_flow(node.right))
        raise


def _is_plain(node: TimeNode) -> bool:
    return isinstance(node, Flow) and not node.signed and not node.integrated


def _ratio_limit(top: Flow, bottom: Flow) -> Value:
    """With c above every exit rate, the chain I + Q / c has the same dominant part as exp(Q t), and the same limit."""
    with budget.timed():
        lasting = [flow.segments()[-1][2] for flow in (top, bottom)]
        given = common(map(arithmetic_of, lasting))
        field = given if given.is_exact else RATIONAL
        pace = field.one + field.total(rate for flow in lasting for rate in flow.rates.to(field).data)
        walks = []
        for flow in lasting:
            moves = flow.rates.to(field)
            moves = moves.replace(field, moves.data / pace)
            steps = moves.plus_diagonal(field.one - moves.row_sums())
            everywhere = np.ones(steps.size, dtype=bool)
            walks.append(recurrences.Walk(steps, flow.start.to(field), flow.end.to(field), everywhere))
        found = limit_of(recurrences.Quotient(*walks), field)
    return found if given.is_exact else given.public(given.convert(found))


def laplace(node: TimeNode, s: Parameter) -> Expr:
    if isinstance(node, Held):
        return closed_form(node, s) * laplace(ONE, s)
    if isinstance(node, Flow):
        return node.laplace(s)
    if node.sign in "*/" and is_constant(node.right):
        return POINTWISE[node.sign](laplace(node.left, s), closed_form(node.right, s))
    if node.sign == "*" and is_constant(node.left):
        return closed_form(node.left, s) * laplace(node.right, s)
    if node.sign in "*/":
        return as_flow(node).laplace(s)
    return POINTWISE.get(node.sign, operator.mul)(laplace(node.left, s), laplace(node.right, s))
