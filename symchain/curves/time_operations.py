"""What a TimeCurve is underneath: flows, and a tree of operations on them."""

from __future__ import annotations

import operator
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from fractions import Fraction
from typing import Any, TypeAlias

import numpy as np

from symchain import budget
from symchain.arithmetic.base import Arithmetic
from symchain.arithmetic.entries import common, scalar
from symchain.arithmetic.matrix import Matrix, Vector
from symchain.arithmetic.rational import RATIONAL
from symchain.arithmetic.symbolic.field import SymbolicArithmetic
from symchain.curves.flows import Flow
from symchain.curves.indices import Index
from symchain.curves.recurrences import NotLinear
from symchain.curves.sources import Source
from symchain.errors import NoValueError

CONVOLUTION = "convolved with"
POINTWISE: dict[str, Callable[[Any, Any], Any]] = {
    "+": operator.add,
    "-": operator.sub,
    "*": operator.mul,
    "/": operator.truediv,
}
# A matrix M with its diagonal, a start a and an end b, for the function a · exp(M t) · b.
System: TypeAlias = tuple[np.ndarray, np.ndarray, np.ndarray]


@dataclass(frozen=True, eq=False)
class Operation:
    sign: str
    left: TimeNode
    right: TimeNode


@dataclass(frozen=True, eq=False)
class Held:
    """The child's value at one time, as a constant."""

    child: TimeNode
    time: Fraction | Index


TimeNode: TypeAlias = Flow | Operation | Held
_CHANGING = "A curve that changes its course at a given time is beyond this. Take its values, or its pieces' curves."


@dataclass(frozen=True)
class TimeTree:
    node: TimeNode
    sources: tuple[Source, ...] = ()
    divisors: tuple[str, ...] = ()


def constant(value: Vector) -> Flow:
    return Flow(Matrix.of(RATIONAL, 1, [], [], RATIONAL.zeros(0)), scalar(1), value)


ONE = constant(scalar(1))


def flows(node: TimeNode) -> Iterator[Flow]:
    if isinstance(node, Flow):
        yield node
    elif isinstance(node, Held):
        yield from flows(node.child)
    else:
        yield from (*flows(node.left), *flows(node.right))


def moments(node: TimeNode) -> Iterator[Fraction | Index]:
    """The times at which a part of the tree changes its rates, opens or is held."""
    if isinstance(node, Flow):
        yield from node.breaks[1:]
        if node.opens is not None:
            yield node.opens
    elif isinstance(node, Held):
        yield from (node.time, *moments(node.child))
    else:
        yield from (*moments(node.left), *moments(node.right))


def is_constant(node: TimeNode) -> bool:
    if isinstance(node, Flow):
        return not (len(node.rates.data) or node.integrated or node.breaks) and node.opens is None
    if isinstance(node, Held):
        return True
    return node.sign != CONVOLUTION and is_constant(node.left) and is_constant(node.right)


def arithmetic_of(node: TimeNode) -> Arithmetic:
    return common(flow.arithmetic for flow in flows(node))


def map_entries(node: TimeNode, change: Callable[[Any], Any]) -> TimeNode:
    if isinstance(node, Flow):
        return replace(node, rates=change(node.rates), start=change(node.start), end=change(node.end))
    if isinstance(node, Held):
        return Held(map_entries(node.child, change), node.time)
    return Operation(node.sign, map_entries(node.left, change), map_entries(node.right, change))


def at_zero(node: TimeNode, field: Arithmetic) -> Any:
    if isinstance(node, Flow):
        if node.integrated or node.opens is not None:
            return field.zero
        return field.dot(node.start.to(field).data, node.end.to(field).data[: len(node.start.data)])
    if isinstance(node, Held):
        raise NotLinear(_CHANGING)
    if node.sign == CONVOLUTION:
        return field.zero
    left, right = at_zero(node.left, field), at_zero(node.right, field)
    if node.sign == "/" and not right:
        raise NoValueError("The curve divides by zero.")
    return POINTWISE[node.sign](left, right)


def system(node: TimeNode, field: Arithmetic) -> System:
    if isinstance(node, Held):
        raise NotLinear(_CHANGING)
    if isinstance(node, Flow):
        if node.breaks or node.opens is not None:
            raise NotLinear(_CHANGING)
        if node.integrated:
            return system(Operation(CONVOLUTION, replace(node, integrated=False), ONE), field)
        rates = node.rates.to(field)
        kept = rates.linking(start := node.start.to(field).data, end := node.end.to(field).data)
        return rates.plus_diagonal(-rates.row_sums()).restrict(kept).dense(), start[kept], end[kept]
    if node.sign == "*" and is_constant(node.left):
        # In the start, a negative factor leaves the values from each state comparable, which inequalities rest on.
        matrix, start, end = system(node.right, field)
        return matrix, start * at_zero(node.left, field), end
    first, a, b = system(node.left, field)
    if node.sign == "/":
        if not is_constant(node.right) or not (divisor := at_zero(node.right, field)):
            raise NotLinear("A quotient of curves obeys no linear equation. Take its parts separately.")
        return first, a / divisor, b
    (second, c, d), size = system(node.right, field), len(a)
    budget.require(
        "formula_states", size * len(c) * (node.sign == "*") / 4, "A product of {} fours of states", "Merge states"
    )
    if node.sign == "*":
        ones = [field.indicator(np.eye(len(x), dtype=bool).ravel()).reshape(len(x), len(x)) for x in (a, c)]
        return np.kron(first, ones[1]) + np.kron(ones[0], second), np.kron(a, c), np.kron(b, d)
    both = field.zeros((size + len(c),) * 2)
    both[:size, :size], both[size:, size:] = first, second
    if node.sign != CONVOLUTION:
        return both, np.concatenate([a, c if node.sign == "+" else -c]), np.concatenate([b, d])
    both[:size, size:] = np.outer(b, c)
    return both, np.concatenate([a, field.zeros(len(c))]), np.concatenate([field.zeros(size), d])


def signed_flow(field: Arithmetic, matrix: np.ndarray, start: np.ndarray, end: np.ndarray) -> Flow:
    """One more state takes what each row loses."""
    size = len(start)
    whole = np.column_stack([matrix, field.pack(-field.total(row) for row in matrix)])
    rows, cols = np.nonzero(~np.eye(size, size + 1, dtype=bool))
    vectors = (Vector(field, np.concatenate([x, field.zeros(1)])) for x in (start, end))
    return Flow(Matrix.of(field, size + 1, rows, cols, whole[rows, cols]), next(vectors), next(vectors), signed=True)


def as_flow(node: TimeNode) -> Flow:
    field = arithmetic_of(node)
    return node if isinstance(node, Flow) else signed_flow(field, *system(node, field))


def integral(node: TimeNode) -> TimeNode:
    if isinstance(node, Flow):
        return Operation(CONVOLUTION, node, ONE) if node.integrated or node.signed else replace(node, integrated=True)
    if isinstance(node, Held):
        return Operation("*", node, integral(ONE))
    if node.sign in "+-":
        return Operation(node.sign, integral(node.left), integral(node.right))
    if node.sign in "*/" and is_constant(node.right):
        return Operation(node.sign, integral(node.left), node.right)
    if node.sign == "*" and is_constant(node.left):
        return Operation("*", node.left, integral(node.right))
    return Operation(CONVOLUTION, node, ONE)


def _in_time(flow: Flow) -> Flow:
    if flow.integrated:
        return replace(flow, integrated=False)
    rates, _, end = flow.parts()
    return replace(flow, end=Vector(rates.arithmetic, rates.apply(end) - rates.row_sums() * end))


def _in_parameter(flow: Flow, parameter: str) -> TimeNode:
    """The pair (dx, x) follows the block matrix [[M, dM], [0, M]]."""
    if flow.opens is not None:
        slope = _in_parameter(replace(flow, opens=None), parameter)
        if flow.integrated:
            slope = Operation("-", slope, Held(slope, flow.opens))
        return Operation("*", replace(ONE, opens=flow.opens), slope)
    if not isinstance(field := arithmetic_of(flow), SymbolicArithmetic) or parameter not in field.parameters:
        return constant(scalar(0))
    matrix, a, b = system(flow, field)
    field, slopes = field.derivatives(values := np.concatenate([matrix.ravel(), a, b]), parameter)
    (matrix, a, b), (change, da, db) = (
        np.split(x, np.cumsum([matrix.size, len(a)])) for x in (field.array(values), slopes)
    )
    matrix, change = (x.reshape(len(a), len(a)) for x in (matrix, change))
    both = np.block([[matrix, change], [field.zeros(matrix.shape), matrix]])
    return signed_flow(field, both, np.concatenate([a, da]), np.concatenate([db, b]))


def derivative(node: TimeNode, parameter: str | None) -> TimeNode:
    """In the time, if there is no parameter."""
    if isinstance(node, Flow):
        return _in_time(node) if parameter is None else _in_parameter(node, parameter)
    if isinstance(node, Held):
        return constant(scalar(0)) if parameter is None else Held(derivative(node.child, parameter), node.time)
    left, sign = derivative(node.left, parameter), node.sign
    if sign == CONVOLUTION and parameter is None:
        first = constant(Vector(field := arithmetic_of(node.left), field.pack([at_zero(node.left, field)])))
        return Operation("+", Operation("*", first, node.right), Operation(sign, left, node.right))
    right = derivative(node.right, parameter)
    if sign == "/":
        return Operation("/", Operation("-", left, Operation("*", node, right)), node.right)
    if sign in "+-":
        return Operation(sign, left, right)
    return Operation("+", Operation(sign, left, node.right), Operation(sign, node.left, right))
