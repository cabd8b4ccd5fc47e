"""Exact solution of a linear system, by p-adic lifting (Dixon, 1982) where one call into FLINT would take too long."""

from __future__ import annotations

import contextlib
import itertools
import math
import operator
from collections.abc import Iterable, Iterator, Mapping, Sequence
from typing import TypeVar

import numpy as np
from flint import fmpq, fmpz, fmpz_mat

from symchain import budget
from symchain.arithmetic.systems.modular import Inverse

# About a fifth of a second of FLINT's dense solver. Beyond that, sparsity pays.
_ONE_CALL = 2e9
_LIMB_BITS = 24
_Digit = TypeVar("_Digit", fmpz, np.ndarray)


def over_common_denominator(values: Iterable[fmpq]) -> tuple[list[fmpz], fmpz]:
    denominator = fmpz(1)
    for value in values:
        denominator = denominator.lcm(value.q)
    return [value.p * (denominator // value.q) for value in values], denominator


def _from_digits(digits: Sequence[_Digit], base: fmpz) -> _Digit:
    while len(digits) > 1:
        budget.checkpoint()
        pairs = itertools.zip_longest(digits[::2], digits[1::2], fillvalue=0)
        digits, base = [low + high * base for low, high in pairs], base * base
    return digits[0]


def _denominator(residue: fmpz, modulus: fmpz, top: fmpz, bottom: fmpz) -> fmpz | None:
    """That of the fraction with this residue whose parts are within these bounds. It is unique if the modulus is over
    twice their product."""
    (above, rest), (before, denominator) = (modulus, residue % modulus), (fmpz(0), fmpz(1))
    while rest > top:
        budget.checkpoint()
        quotient, remainder = divmod(above, rest)
        above, rest, before, denominator = rest, remainder, denominator, before - quotient * denominator
    return abs(denominator) if abs(denominator) <= bottom else None


def _around_zero(residue: fmpz, modulus: fmpz) -> fmpz:
    return (residue + modulus // 2) % modulus - modulus // 2


def _integers(values: Sequence[fmpz]) -> np.ndarray:
    return np.array(list(map(int, values)), dtype=object)


class _Lifting:
    """A x = b over the integers. Each round finds the next digit of x in base p, and the clock is read in between."""

    def __init__(self, rows: np.ndarray, cols: np.ndarray, data: np.ndarray, sides: np.ndarray) -> None:
        from scipy.sparse import csr_array

        shape = (len(sides),) * 2
        self.rows, self.cols, self.data, self.sides = rows, cols, data, sides
        self.prime = math.isqrt(2**54 // (len(sides) + 1))
        while True:
            self.prime -= 1
            if fmpz(self.prime).is_prime():
                residues = csr_array(((data % self.prime).astype(np.int64), (rows, cols)), shape)
                with contextlib.suppress(ZeroDivisionError):  # it divides a minor
                    self.inverse = Inverse(residues, self.prime)
                    break
        signs = np.where(data < 0, -1, 1)
        sizes = data * signs
        shifts = range(0, max(x.bit_length() for x in sizes), _LIMB_BITS)
        limbs = (((sizes >> shift) % (1 << _LIMB_BITS)).astype(np.int64) * signs for shift in shifts)
        self.limbs = [(shift, csr_array((limb, (rows, cols)), shape)) for shift, limb in zip(shifts, limbs)]

    def digits(self) -> Iterator[np.ndarray]:
        """Each division is exact, so the digits so far solve the system modulo a power of the prime."""
        rest = self.sides
        while True:
            budget.checkpoint()
            if rest.dtype == object and len(self.limbs) == 1 and abs(rest).max() < 1 << _LIMB_BITS:
                rest = rest.astype(np.int64)
            yield (digit := self.inverse((rest % self.prime).astype(np.int64)))
            rest = rest - sum((limb @ digit).astype(rest.dtype) << shift for shift, limb in self.limbs)
            if (rest % self.prime).any():
                raise ArithmeticError("A digit of the solution is wrong.")
            rest = rest // self.prime

    def weighted(self, weights: np.ndarray) -> fmpq:
        """weights · x. By Cramer's rule it is a ratio of determinants, and Hadamard's bound says how many digits fix
        it."""
        squares = np.zeros(len(self.sides), dtype=object)
        np.add.at(squares, self.rows, self.data**2)
        bottom = fmpz(math.prod(squares)).isqrt() + 1
        top = bottom * abs(weights).sum() * abs(self.sides).sum()
        count, used = math.ceil((2 * top * bottom).bit_length() / math.log2(self.prime)) + 1, np.flatnonzero(weights)
        found = [fmpz(digit[used] @ weights[used]) for digit in itertools.islice(self.digits(), count)]
        residue, modulus = _from_digits(found, fmpz(self.prime)), fmpz(self.prime) ** count
        denominator = _denominator(residue, modulus, top, bottom)
        assert denominator is not None
        return fmpq(_around_zero(residue * denominator, modulus), denominator)

    def _fractions(self, found: Sequence[np.ndarray]) -> list[fmpq] | None:
        """The solution, if these digits determine it. It is checked exactly."""
        base, size = fmpz(self.prime), len(self.sides)
        modulus = base ** len(found)
        # A mixture of the unknowns is quick to try, and nearly always has their common denominator but for small
        # factors.
        mixture = np.random.default_rng(len(found)).integers(1, 2**20, size)
        mixed, bound = _from_digits([fmpz(int(digit @ mixture)) for digit in found], base), modulus.isqrt() >> 20
        if (denominator := _denominator(mixed, modulus, bound, bound)) is None:
            return None
        denominator *= fmpz.fac_ui(50)
        pairs = itertools.zip_longest(found[::2], found[1::2], fillvalue=0)
        tops = _from_digits([np.asarray(low + high * self.prime).astype(object) for low, high in pairs], base * base)
        for i in budget.paced(range(size)):
            tops[i] = _around_zero(tops[i] * denominator, modulus)
        totals = np.zeros(size, dtype=object)
        for first in budget.paced(range(0, len(self.data), 10_000)):
            piece = slice(first, first + 10_000)
            np.add.at(totals, self.rows[piece], self.data[piece] * tops[self.cols[piece]])
        if (totals != self.sides * denominator).any():
            return None
        return [fmpq(top, denominator) for top in budget.paced(tops)]

    def solution(self) -> list[fmpq]:
        found: list[np.ndarray] = []
        digits = self.digits()
        while True:
            found += itertools.islice(digits, max(8, len(found) // 4))
            budget.require("digits", 7 * len(found) * len(self.sides), "A solution of {} digits", budget.USE_FLOATS)
            if (fractions := self._fractions(found)) is not None:
                return fractions


def solve(
    equations: Sequence[Mapping[int, fmpq]],
    sides: Sequence[fmpq],
    by_column: bool = False,
    weights: Sequence[fmpq] = (),
) -> list[fmpq]:
    """Each equation maps an unknown to its coefficient. `by_column` says that columns share denominators, not rows.

    With `weights`, the result is only weights · x.
    """
    size = len(equations)
    entries = [(i, j, x) for i, equation in enumerate(equations) for j, x in equation.items()]
    scales = [fmpz(1)] * size
    for i, j, x in entries:
        scales[j if by_column else i] = scales[j if by_column else i].lcm(x.q)
    data = [(x * scales[j if by_column else i]).p for i, j, x in entries]
    whole, denominator = over_common_denominator(sides if by_column else [b * s for b, s in zip(sides, scales)])
    units = [fmpq(scale if by_column else 1, denominator) for scale in scales]
    bits = max(x.bit_length() for x in data) + 10
    budget.require_number(size * bits)
    if size <= 20 or size**3 * bits * (1 + bits / 500) < _ONE_CALL:
        system = fmpz_mat(size, size)
        for (i, j, _), x in zip(entries, data):
            system[i, j] = x
        found = system.solve(fmpz_mat(size, 1, whole))
        if weights:
            return [sum((found[i, 0] * w * units[i] for i, w in enumerate(weights) if w), fmpq(0))]
        return list(map(operator.mul, found.entries(), units))
    rows, cols = np.array([entry[:2] for entry in entries]).T
    lifting = _Lifting(rows, cols, _integers(data), _integers(whole))
    if weights:
        factors, common = over_common_denominator(list(map(operator.mul, weights, units)))
        return [lifting.weighted(_integers(factors)) / common]
    return [x * unit for x, unit in budget.paced(zip(lifting.solution(), units))]
