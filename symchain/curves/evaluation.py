"""The values of a tree of recurrences, in any arithmetic. Time runs along the last axis."""

from __future__ import annotations

import functools
import itertools
import operator
from collections.abc import Callable
from functools import partial
from typing import Any, TypeAlias

import numpy as np

from symchain import budget
from symchain.aliases import Expr
from symchain.arithmetic import stepping
from symchain.arithmetic.base import Arithmetic
from symchain.arithmetic.batch import Varying
from symchain.arithmetic.floating import FLOAT
from symchain.arithmetic.matrix import Matrix, Vector
from symchain.arithmetic.multiprecision import GUARD_DIGITS
from symchain.arithmetic.sparse import DENSE_SIZE, Element
from symchain.arithmetic.symbolic.field import generators_of, symbolic
from symchain.arithmetic.wide import Wide
from symchain.curves import float_walks
from symchain.curves.recurrences import (
    Absolute,
    Constant,
    Convolution,
    Deconvolution,
    Frozen,
    Lag,
    Node,
    NotLinear,
    Product,
    Quotient,
    Running,
    Step,
    Sum,
    Tangent,
    Walk,
    Watched,
    Window,
)
from symchain.errors import warn

# An array of elements, of floats or a Wide one, with the steps along its last axis. An evaluation keeps to one kind.
Values: TypeAlias = Any

Batched = Callable[[Matrix | Vector], Varying]
NEAR_UNDERFLOW = 1e-280
Operation = Callable[[Element, Element], Element]
_SHORT = 1_000  # bits
_LONG, _LONG_IN_FLOATS = 3, 40  # steps, which cost about as much as merging states does


class _NoValue:
    """What a division by zero gives in the exact arithmetics; like NaN, it spreads."""

    def _spread(self, other: object = None) -> Element:
        return NotImplemented if isinstance(other, np.ndarray) else self

    __add__ = __radd__ = __sub__ = __rsub__ = __mul__ = __rmul__ = _spread
    __truediv__ = __rtruediv__ = __neg__ = __abs__ = _spread

    def __reduce__(self) -> str:
        return "NO_VALUE"


NO_VALUE = _NoValue()


class _Underflow(Exception):
    """A quotient involves numbers too small for float64 to hold accurately."""


class _UnknownSign(NotLinear):
    """The absolute value of a formula is a new function, which the arithmetic does not hold."""

    def __init__(self, generators: list[Expr]) -> None:
        super().__init__("The sign inside an absolute value depends on the parameters.")
        self.generators = generators


class _Evaluation:
    """Each kind of operation, written once for object arrays, float arrays and wide arrays."""

    def __init__(self, arithmetic: Arithmetic) -> None:
        self.arithmetic = arithmetic
        self._done: dict[Node, Values] = {}

    def values(self, node: Node, count: int) -> Values:
        if node not in self._done or self._done[node].shape[-1] < count:
            self._done[node] = self._compute(node, count)
        return self._done[node][..., :count]

    def lift(self, array: np.ndarray) -> Values:
        return array

    def zeros(self, like: Values, count: int) -> Values:
        return self.lift(self.arithmetic.zeros((*like.shape[:-1], count)))

    def constant(self, value: Vector) -> Values:
        return self.lift(value.to(self.arithmetic).data)

    def walk(self, node: Walk, count: int) -> Values:
        if count > (_LONG_IN_FLOATS if self.arithmetic is FLOAT else _LONG):
            node = node.lumped()
        head, matrix, vector, end = node.unroll(self.arithmetic, count)
        if len(head) == count:
            return self.arithmetic.pack(head)
        tail = self.arithmetic.walk(matrix.keep_rows(node.allowed), vector, end, count - len(head))
        return np.concatenate([self.arithmetic.pack(head), tail])

    def divide(self, node: Quotient, count: int) -> Values:
        top = self.values(node.top, count)
        bottom = self.values(node.bottom, count)
        if not self.arithmetic.is_exact:
            floor = self._magnitude(node.bottom, count) / 10**GUARD_DIGITS
            lost = [x is not NO_VALUE and abs(x) < least for x, least in zip(bottom, floor)]
            if any(lost):
                _warn_cancelled(lost.index(True))
                bottom = self.arithmetic.masked(bottom, ~np.array(lost))
        return self.termwise(
            lambda x, y: NO_VALUE if y is NO_VALUE or self.arithmetic.vanishes(y) else x / y, top, bottom
        )

    def _guarded(self, operation: Operation) -> Operation:
        """The operation on two elements, refused beforehand if they have grown too long."""
        held = 0

        def guarded(x: Element, y: Element) -> Element:
            nonlocal held
            budget.checkpoint()
            bits = sum(self.arithmetic.bits(part) for part in (x, y) if part is not NO_VALUE)
            if bits > _SHORT:
                held += bits
                budget.require_number(bits)
                budget.require("digits", 0.302 * held, "An exact curve of about {} digits", budget.USE_FLOATS)
            return operation(x, y)

        return guarded

    def termwise(self, operation: Operation, left: Values, right: Values) -> Values:
        if self.arithmetic is FLOAT:
            return operation(left, right)
        return np.frompyfunc(self._guarded(operation), 2, 1)(left, right)

    def _magnitude(self, node: Node, count: int) -> Values:
        """The size of the terms that were added up to give this node: rounding errors are relative to it."""
        if isinstance(node, Sum):
            return sum((self._magnitude(term, count) for term in node.terms[1:]), self._magnitude(node.terms[0], count))
        if isinstance(node, Product):
            return self._magnitude(node.left, count) * self._magnitude(node.right, count)
        if isinstance(node, Lag | Window | Frozen):
            return self._moved(node, count, self._magnitude)
        if isinstance(node, Running):
            return self._running(self._magnitude(node.child, count), node.multiply)
        return abs(self.values(node, count))

    def _moved(self, node: Lag | Window | Frozen, count: int, of: Callable[[Node, int], Values]) -> Values:
        """The operations that only move their child's values along the steps."""
        if isinstance(node, Frozen):
            return of(node.child, node.step + 1)[..., np.full(count, node.step)]
        if isinstance(node, Lag) and node.by < count:
            return self._placed(of(node.child, count - node.by), node.by, count)
        if isinstance(node, Window) and node.first < count:
            stop = count if node.last is None else min(count, node.last + 1)
            return self._placed(of(node.child, stop)[..., node.first : stop], node.first, count)
        return self.lift(self.arithmetic.zeros(count))

    def _placed(self, part: Values, first: int, count: int) -> Values:
        result = self.zeros(part, count)
        result[..., first : first + part.shape[-1]] = part
        return result

    def _running(self, values: Values, multiply: bool) -> Values:
        if self.arithmetic is not FLOAT:
            operation = self._guarded(operator.mul if multiply else operator.add)
            return self.arithmetic.pack(itertools.accumulate(values, operation))
        if isinstance(values, np.ndarray):
            return (np.multiply if multiply else np.add).accumulate(values, axis=-1)
        result = self._placed(values, 0, values.shape[-1])
        for n in range(1, values.shape[-1]):
            result[..., n] = result[..., n - 1] * values[..., n] if multiply else result[..., n - 1] + values[..., n]
        return result

    def _size(self, element: Element) -> Element:
        field = self.arithmetic
        if element is NO_VALUE or (sign := field.sign(element)) in (0, 1):
            return element
        if sign is not None:
            return -element
        formula = abs(element.expression())
        if not set(needed := list(generators_of(formula))) <= set(getattr(field, "generators", ())):
            raise _UnknownSign(needed)
        return field.convert(formula)

    def _deconvolved(self, node: Deconvolution, count: int) -> Values:
        budget.require("cells", count * count / 100, "A convolution of this length", "Ask for fewer steps")
        top, bottom = (self.values(part, count + node.skip)[..., node.skip :] for part in node.children)
        result, lead = self.termwise(operator.add, top, 0 * bottom), bottom[..., :1]
        if self.arithmetic is not FLOAT and (lead[0] is NO_VALUE or self.arithmetic.vanishes(lead[0])):
            return self.arithmetic.pack([NO_VALUE] * count)
        for n in range(count):
            result[..., n : n + 1] = self.termwise(operator.truediv, result[..., n : n + 1], lead)
            later = self.termwise(operator.mul, result[..., n : n + 1], bottom[..., 1 : count - n])
            result[..., n + 1 :] = self.termwise(operator.sub, result[..., n + 1 :], later)
        return result

    def _compute(self, node: Node, count: int) -> Values:
        match node:
            case Walk():
                return self.walk(node, count)
            case Constant():
                return self.constant(node.value)[..., np.zeros(count, dtype=int)]
            case Step():
                return self.lift(self.arithmetic.array(range(count)))
            case Sum():
                parts = [(self.values(term, count), sign) for term, sign in zip(node.terms, node.signs)]
                signed = [part if sign > 0 else -part for part, sign in parts]
                return functools.reduce(partial(self.termwise, operator.add), signed)
            case Product():
                return self.termwise(operator.mul, self.values(node.left, count), self.values(node.right, count))
            case Quotient():
                return self.divide(node, count)
            case Convolution():
                budget.require("cells", count * count / 100, "A convolution of this length", "Ask for fewer steps")
                left = self.values(node.left, count)
                right = self.values(node.right, count)
                result = self.termwise(operator.mul, left[..., :1], right)
                for m in range(1, count):
                    terms = self.termwise(operator.mul, left[..., m : m + 1], right[..., : count - m])
                    result[..., m:] = self.termwise(operator.add, result[..., m:], terms)
                return result
            case Deconvolution():
                return self._deconvolved(node, count)
            case Absolute():
                values = self.values(node.child, count)
                return self.arithmetic.pack(map(self._size, values)) if self.arithmetic.is_exact else abs(values)
            case Lag() | Window() | Frozen():
                return self._moved(node, count, self.values)
            case Running():
                return self._running(self.values(node.child, count), node.multiply)
        raise node.refusal() if isinstance(node, Watched) else TypeError(node)


def _warn_cancelled(step: int) -> None:
    warn(
        f"From step {step} a denominator is a difference that loses its digits to rounding, so the quotient is "
        'inaccurate or has no value. Use conditioning="pre" or survival(), which never subtract, or an exact chain.'
    )


class _FloatEvaluation(_Evaluation):
    def __init__(self, batched: Batched | None, wide: bool) -> None:
        super().__init__(FLOAT)
        self.batched, self.wide = batched, wide

    def lift(self, array: np.ndarray) -> Values:
        return Wide(array) if self.wide else array

    def constant(self, value: Vector) -> Values:
        return self.lift(self.batched(value).full()) if self.batched else super().constant(value)

    def walk(self, node: Walk, count: int) -> Values:
        if isinstance(node, Tangent):
            return float_walks.tangents(node, count, self.lift)
        parts = [self.batched(entries) for entries in node.entries] if self.batched else []
        if self.wide:
            data = [part.full() for part in parts] or [FLOAT.array(entries.data) for entries in node.entries]
            return float_walks.wide(node, data, count)
        if parts:
            return float_walks.batch(node, parts, count)
        if node.size > DENSE_SIZE and not (node.breaks or node.until):
            start, end = node.start.to(FLOAT).data, node.end.to(FLOAT).data
            if (found := stepping.narrow_walk(node.matrix.to(FLOAT), node.allowed, start, end, count)) is not None:
                return found
        return super().walk(node, count)

    def divide(self, node: Quotient, count: int) -> Values:
        top = self.values(node.top, count)
        bottom = self.values(node.bottom, count)
        if not self.wide:
            small = abs(bottom)
            if ((small < NEAR_UNDERFLOW) | ((small < 1e-10) & (abs(top) < NEAR_UNDERFLOW))).any():
                raise _Underflow
        quotient = top / bottom
        if not isinstance(node.bottom, Walk):
            kept = abs(bottom) / self._magnitude(node.bottom, count)
            kept = kept.floats() if self.wide else kept
            if (kept < 1e-7).any():
                _warn_cancelled(int(np.argwhere(kept < 1e-7)[:, -1].min()))
                quotient = quotient * np.where(kept < 1e-13, np.nan, 1)
        return quotient


def float_values(root: Node, count: int, batched: Batched | None = None) -> np.ndarray:
    """Steps 0 to count - 1 in floats, NaN where there is no value. Wide exponents take over where needed."""
    with np.errstate(all="ignore"):
        try:
            return _FloatEvaluation(batched, wide=False).values(root, count)
        except _Underflow:
            return _FloatEvaluation(batched, wide=True).values(root, count).floats()


def values(root: Node, arithmetic: Arithmetic, count: int) -> np.ndarray:
    """Steps 0 to count - 1 as elements of the arithmetic, or NO_VALUE."""
    if arithmetic is FLOAT:
        return float_values(root, count)
    with budget.timed():
        return _Evaluation(arithmetic).values(root, count)


def widened_values(root: Node, arithmetic: Arithmetic, count: int) -> np.ndarray:
    """The same, in an arithmetic that has as many more functions as absolute values need."""
    with budget.timed():
        while True:
            try:
                return values(root, arithmetic, count)
            except _UnknownSign as lacking:
                budget.checkpoint()
                arithmetic = symbolic([*getattr(arithmetic, "generators", ()), *lacking.generators])
