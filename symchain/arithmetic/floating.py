"""float64, dense or sparse."""

from __future__ import annotations

import math
from collections.abc import Iterable

import numpy as np
from flint import fmpq

from symchain.aliases import Expr
from symchain.arithmetic import stepping
from symchain.arithmetic.base import Arithmetic
from symchain.arithmetic.functions.zeros import constant_value
from symchain.arithmetic.sparse import DENSE_SIZE, Element, Sparse
from symchain.arithmetic.systems import elimination
from symchain.errors import SymchainError


class OutOfRange(SymchainError):
    """A number that float64 cannot hold."""


def nearest_float(value: Element | Expr) -> float:
    """Round any numeric element to float64; tiny values become 0 and huge ones infinite."""
    if isinstance(value, fmpq):
        try:
            return int(value.p) / int(value.q)
        except OverflowError:
            return math.inf if value > 0 else -math.inf
    if hasattr(value, "expression"):
        value = value.expression()
    if hasattr(value, "free_symbols"):
        value = value if value.is_Number else constant_value(value, 64)
    return float(value)


class FloatArithmetic(Arithmetic):
    name, dtype, zero, one = "float", float, 0.0, 1.0

    def convert(self, value: Element | Expr) -> float:
        if isinstance(value, float):
            return value
        if hasattr(value, "expression"):
            value = value.rational() if value.is_rational() else constant_value(value.expression(), 64)
        rounded = nearest_float(value)
        if value and not 1e-307 < abs(rounded) < math.inf:
            raise OutOfRange("A value is outside the range of float64 and would be lost. Use to_mpmath() instead.")
        return rounded

    def public(self, element: Element) -> float:
        return float(element)

    def infinity(self) -> float:
        return math.inf

    def total(self, elements: Iterable[Element]) -> float:
        return math.fsum(elements)

    def dot(self, first: np.ndarray, second: np.ndarray) -> float:
        return float(first @ second)

    def solve(self, matrix: Sparse, leak: np.ndarray, vector: np.ndarray, left: bool = False) -> np.ndarray:
        return elimination.solve(matrix, leak, vector, left)

    def walk(self, matrix: Sparse, start: np.ndarray, end: np.ndarray, count: int) -> np.ndarray:
        is_dense_enough = matrix.size <= DENSE_SIZE / 2 or count * len(matrix.data) > 2 * matrix.size**3
        if matrix.size <= DENSE_SIZE and count > max(matrix.size, 16) and is_dense_enough:
            return _walk_in_strides(matrix.dense(), start, end, count)
        return stepping.walk(matrix, start, end, count)

    def __reduce__(self) -> str:
        return "FLOAT"


def _walk_in_strides(square: np.ndarray, start: np.ndarray, end: np.ndarray, count: int) -> np.ndarray:
    """Baby steps from the end and giant steps from the start: about 2 √count products instead of count."""
    ends = end[None, :]
    while 4 * len(ends) ** 2 < count:
        ends = np.concatenate([ends, ends @ square.T])
        square = square @ square
    starts = np.empty((-(-count // len(ends)), len(start)))
    starts[0] = start
    for i in range(1, len(starts)):
        np.dot(starts[i - 1], square, out=starts[i])
    return (starts @ ends.T).ravel()[:count]


FLOAT = FloatArithmetic()
