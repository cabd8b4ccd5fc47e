"""mpmath numbers at a chosen number of digits, whatever mpmath's global precision is."""

from __future__ import annotations

import threading
from collections.abc import Callable
from functools import cache

import numpy as np

from symchain import budget
from symchain.aliases import Expr, Value, mpf
from symchain.arithmetic.base import Arithmetic
from symchain.arithmetic.functions.zeros import constant_value
from symchain.arithmetic.matrix import Matrix
from symchain.arithmetic.rational import RATIONAL
from symchain.arithmetic.sparse import Element, Sparse

GUARD_DIGITS = 20
_ONE_OF_EACH = threading.Lock()


class MultiprecisionArithmetic(Arithmetic):
    name = "mpmath"

    def __init__(self, digits: int) -> None:
        import mpmath

        self.digits = digits
        self.context = mpmath.MPContext()
        self.context.dps = digits + GUARD_DIGITS
        # The context's numbers have a class of their own, which pickle cannot find by name.
        self.context.mpf.__reduce__ = lambda number: (_restored, (digits, number._mpf_))
        self.zero, self.one = self.context.mpf(0), self.context.mpf(1)

    def convert(self, value: Element | Expr) -> mpf:
        if hasattr(value, "expression"):
            value = value.expression()
        if hasattr(value, "free_symbols"):
            return +self.context.make_mpf(constant_value(value, self.context.prec)._mpf_)
        if hasattr(value, "_mpf_"):
            return self.context.make_mpf(value._mpf_)
        exact = RATIONAL.convert(value)
        return self.context.mpf(int(exact.p)) / int(exact.q)

    def public(self, element: Element) -> Value:
        import mpmath

        return mpmath.mp.make_mpf(element._mpf_)

    def working(self, value: Value) -> Value:
        return self.convert(value)  # users' numbers round to mpmath's global precision, which is 15 digits by default

    def shown(self, value: Value) -> Value:
        return self.public(value)

    def infinity(self) -> Value:
        import mpmath

        return mpmath.inf

    def solve(self, matrix: Sparse, leak: np.ndarray, vector: np.ndarray, left: bool = False) -> np.ndarray:
        # Binary fractions are rationals, and FLINT solves exactly faster than mpmath solves approximately.
        exact = Matrix(RATIONAL, matrix.size, matrix.rows, matrix.cols, RATIONAL.array(matrix.data))
        return self.array(RATIONAL.solve(exact, RATIONAL.array(leak), RATIONAL.array(vector), left))

    def __reduce__(self) -> tuple[Callable[..., object], tuple[object, ...]]:
        return _of_digits, (self.digits,)


@cache
def _of_digits(digits: int) -> MultiprecisionArithmetic:
    return MultiprecisionArithmetic(digits)


def multiprecision(digits: int) -> MultiprecisionArithmetic:
    budget.require("terms", digits, "A precision of {} digits", "Ask for fewer")
    with _ONE_OF_EACH:
        return _of_digits(digits)


def _restored(digits: int, parts: tuple[int, int, int, int]) -> mpf:
    return _of_digits(digits).context.make_mpf(parts)
