"""Exact rationals, on FLINT's integers."""

from __future__ import annotations

import functools
import itertools
from collections.abc import Callable

import numpy as np
from flint import fmpq, fmpz, fmpz_mat

from symchain import budget
from symchain.aliases import Expr, Value
from symchain.arithmetic.base import Arithmetic
from symchain.arithmetic.floating import nearest_float
from symchain.arithmetic.parsing import decimal_fraction
from symchain.arithmetic.sparse import DENSE_SIZE, Element, Sparse
from symchain.arithmetic.systems import lifting
from symchain.arithmetic.systems.lifting import over_common_denominator

# Few paths meet every row's denominator at every step, so much of the common one cancels.
_REDUCE_EVERY = 8


def _integer_rows(matrix: Sparse) -> tuple[list[fmpz], list[fmpz]]:
    """The entries as integers, and each row's denominator."""
    bounds, data = matrix.row_starts.tolist(), matrix.data.tolist()
    rows = [over_common_denominator(data[first:last]) for first, last in itertools.pairwise(bounds)]
    return [entry for entries, _ in rows for entry in entries], [denominator for _, denominator in rows]


def _equations(matrix: Sparse, leak: np.ndarray, left: bool) -> list[dict[int, fmpq]]:
    budget.require("exact_states", matrix.size, "An exact linear system of {} states", "Use to_float()")
    equations: list[dict[int, fmpq]] = [{i: pivot} for i, pivot in enumerate(leak + matrix.row_sums())]
    for i, j, entry in matrix.entries():
        equations[j if left else i][i if left else j] = -entry
    return equations


class RationalArithmetic(Arithmetic):
    name, is_exact, zero, one = "exact", True, fmpq(0), fmpq(1)

    def convert(self, value: Element | Expr) -> fmpq:
        if isinstance(value, fmpq):
            return value
        if isinstance(value, float):
            return decimal_fraction(value)
        if hasattr(value, "_mpf_") and not hasattr(value, "free_symbols"):
            sign, mantissa, exponent, _ = value._mpf_
            budget.require_number(abs(int(exponent)))
            return fmpq(-int(mantissa) if sign else int(mantissa)) * fmpq(2) ** int(exponent)
        if hasattr(value, "expression"):
            return value.rational()
        return fmpq(int(value.numerator), int(value.denominator))

    def public(self, element: fmpq) -> Value:
        import sympy

        return sympy.Rational.from_coprime_ints(int(element.p), int(element.q))

    def infinity(self) -> Value:
        import sympy

        return sympy.oo

    def approximate(self, element: fmpq) -> float:
        return nearest_float(element)

    def bits(self, element: fmpq) -> int:
        return int(element.height_bits())

    def solve(self, matrix: Sparse, leak: np.ndarray, vector: np.ndarray, left: bool = False) -> np.ndarray:
        return self.pack(lifting.solve(_equations(matrix, leak, left), vector.tolist(), by_column=left))

    def solve_weighted(self, matrix: Sparse, leak: np.ndarray, vector: np.ndarray, weights: np.ndarray) -> fmpq:
        return lifting.solve(_equations(matrix, leak, False), vector.tolist(), weights=weights.tolist())[0]

    def walk(self, matrix: Sparse, start: np.ndarray, end: np.ndarray, count: int) -> np.ndarray:
        """Integers over one common denominator, divided late.

        Each row keeps its own small denominator, so a step has one large multiplication a state, not one an entry.
        """
        entries, denominators = _integer_rows(matrix)
        scales, common = over_common_denominator([fmpq(1, denominator) for denominator in denominators])
        digits = 0.302 * (common - 1).bit_length() * count * (count + matrix.size)
        budget.require("digits", digits, "An exact curve of about {} digits", budget.USE_FLOATS)
        vector, denominator = over_common_denominator(start)
        weights, end_denominator = over_common_denominator(end)
        denominator *= end_denominator
        used = [(i, weight) for i, weight in enumerate(weights) if weight]
        step, column, values = _integer_step(matrix, entries, scales), fmpz_mat(len(vector), 1, vector), []
        for n in range(count):
            budget.checkpoint()
            if n:
                column, denominator = step(column), denominator * common
            if n and not n % _REDUCE_EVERY:
                shared = functools.reduce(fmpz.gcd, column.entries(), denominator)
                column, denominator = column / shared, denominator // shared
            values.append(fmpq(sum((column[i, 0] * weight for i, weight in used), fmpz(0)), denominator))
        return self.pack(values)

    def __reduce__(self) -> str:
        return "RATIONAL"


def _integer_step(matrix: Sparse, entries: list[fmpz], scales: list[fmpz]) -> Callable[[fmpz_mat], fmpz_mat]:
    size = matrix.size
    places = list(zip(matrix.rows.tolist(), matrix.cols.tolist(), entries))
    if size <= DENSE_SIZE:
        square, diagonal = fmpz_mat(size, size), fmpz_mat(size, size)
        for i, j, entry in places:
            square[j, i], diagonal[i, i] = entry, scales[i]
        return lambda column: square * (diagonal * column)

    def sparse_step(column: fmpz_mat) -> fmpz_mat:
        scaled = [x * scale for x, scale in zip(column.entries(), scales)]
        result = [fmpz(0)] * size
        for i, j, entry in places:
            result[j] += scaled[i] * entry
        return fmpz_mat(size, 1, result)

    return sparse_step


RATIONAL = RationalArithmetic()
