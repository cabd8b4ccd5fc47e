"""Exact solution of a linear system, by p-adic lifting (Dixon, 1982) where one call into FLINT would take too long."""

from __future__ import annotations

import contextlib
import itertools
import math
from collections.abc import Iterable, Iterator, Mapping, Sequence

import numpy as np
from flint import fmpq, fmpz, fmpz_mat

from symchain import budget

# About a second of FLINT's solver.
_ONE_CALL = 2e10
_LIMB_BITS = 24


def over_common_denominator(values: Iterable[fmpq]) -> tuple[list[fmpz], fmpz]:
    denominator = fmpz(1)
    for value in values:
        denominator = denominator.lcm(value.q)
    return [value.p * (denominator // value.q) for value in values], denominator


def _modulo(values: np.ndarray, prime: int) -> np.ndarray:
    """Residues around zero. They are whole floats, so that BLAS multiplies them, and exactly."""
    return values - prime * np.rint(values / prime)


def _inverse(square: np.ndarray, prime: int) -> np.ndarray:
    """Modulo the prime, by blocks. The leading minors here are not zero, so nearly every prime needs no pivoting."""
    budget.checkpoint()
    if len(square) == 1:
        if not square[0, 0]:
            raise ZeroDivisionError
        return _modulo(np.array([[float(pow(int(square[0, 0]), -1, prime))]]), prime)
    half = len(square) // 2
    first = _inverse(square[:half, :half], prime)
    right, below = _modulo(first @ square[:half, half:], prime), _modulo(square[half:, :half] @ first, prime)
    second = _inverse(_modulo(square[half:, half:] - square[half:, :half] @ right, prime), prime)
    corner = _modulo(-second @ below, prime)
    return np.block([[_modulo(first - right @ corner, prime), _modulo(-right @ second, prime)], [corner, second]])


def _from_digits(digits: Sequence[np.ndarray], base: fmpz) -> np.ndarray:
    while len(digits) > 1:
        budget.checkpoint()
        pairs = itertools.zip_longest(digits[::2], digits[1::2], fillvalue=0)
        digits, base = [low + np.asarray(high, dtype=object) * base for low, high in pairs], base * base
    return digits[0]


def _denominator(residue: fmpz, modulus: fmpz) -> fmpz | None:
    """That of the one short fraction with this residue, if there is one with some bits to spare."""
    bound = modulus.isqrt() >> 20
    (above, rest), (before, denominator) = (modulus, residue % modulus), (fmpz(0), fmpz(1))
    while rest > bound:
        budget.checkpoint()
        quotient, remainder = divmod(above, rest)
        above, rest, before, denominator = rest, remainder, denominator, before - quotient * denominator
    return abs(denominator) if abs(denominator) <= bound else None


class _Lifting:
    """A x = b over the integers. Each round finds the next digit of x in base p, and the clock is read in between."""

    def __init__(self, rows: np.ndarray, cols: np.ndarray, data: np.ndarray, sides: np.ndarray) -> None:
        from scipy.sparse import csr_array

        size = len(sides)
        self.rows, self.cols, self.data, self.sides = rows, cols, data, sides
        self.prime = math.isqrt(2**54 // (size + 1))
        while True:
            self.prime -= 1
            if fmpz(self.prime).is_prime():
                square = np.zeros((size, size))
                square[rows, cols] = (data % self.prime).astype(np.int64)
                with contextlib.suppress(ZeroDivisionError):  # it divides a minor
                    self.inverse = _inverse(_modulo(square, self.prime), self.prime)
                    break
        signs = np.where(data < 0, -1, 1)
        sizes = data * signs
        shifts = range(0, max(x.bit_length() for x in sizes), _LIMB_BITS)
        limbs = (((sizes >> shift) % (1 << _LIMB_BITS)).astype(np.int64) * signs for shift in shifts)
        self.limbs = [(shift, csr_array((limb, (rows, cols)), square.shape)) for shift, limb in zip(shifts, limbs)]

    def digits(self) -> Iterator[np.ndarray]:
        rest = self.sides
        while True:
            budget.checkpoint()
            residues = _modulo((rest % self.prime).astype(float), self.prime)
            digit = _modulo(self.inverse @ residues, self.prime).astype(np.int64)
            yield digit
            rest = (rest - sum((limb @ digit).astype(object) << shift for shift, limb in self.limbs)) // self.prime

    def _fractions(self, found: Sequence[np.ndarray]) -> list[fmpq] | None:
        """The solution, if these digits determine it. It is checked exactly."""
        base, size = fmpz(self.prime), len(self.sides)
        modulus = base ** len(found)
        # A mixture of the unknowns nearly always has their common denominator, and is quick to try.
        mixture = np.random.default_rng(len(found)).integers(1, 2**20, size)
        mixed = _from_digits([np.array([digit @ mixture], dtype=object) for digit in found], base)[0]
        if (denominator := _denominator(fmpz(mixed), modulus)) is None:
            return None
        pairs = itertools.zip_longest(found[::2], found[1::2], fillvalue=0)
        tops = _from_digits([np.asarray(low + high * self.prime).astype(object) for low, high in pairs], base * base)
        for i in budget.paced(range(size)):
            tops[i] = (tops[i] * denominator + modulus // 2) % modulus - modulus // 2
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


def solve(equations: Sequence[Mapping[int, fmpq]], sides: Sequence[fmpq], by_column: bool = False) -> list[fmpq]:
    """Each equation maps an unknown to its coefficient. `by_column` says that columns share denominators, not rows."""
    size = len(equations)
    entries = [(i, j, x) for i, equation in enumerate(equations) for j, x in equation.items()]
    scales = [fmpz(1)] * size
    for i, j, x in entries:
        scales[j if by_column else i] = scales[j if by_column else i].lcm(x.q)
    data = [(x * scales[j if by_column else i]).p for i, j, x in entries]
    whole, denominator = over_common_denominator(sides if by_column else [b * s for b, s in zip(sides, scales)])
    bits = max(x.bit_length() for x in data) + 10
    budget.require_number(size * bits)
    if size <= 20 or size**3 * bits * (1 + bits / 500) < _ONE_CALL:
        system = fmpz_mat(size, size)
        for (i, j, _), x in zip(entries, data):
            system[i, j] = x
        found = system.solve(fmpz_mat(size, 1, whole)).entries()
    else:
        rows, cols = np.array([entry[:2] for entry in entries]).T
        found = _Lifting(
            rows, cols, *(np.array(list(map(int, part)), dtype=object) for part in (data, whole))
        ).solution()
    return [x * (scale if by_column else 1) / denominator for x, scale in budget.paced(zip(found, scales))]
