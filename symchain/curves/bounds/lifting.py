"""Bounds of a long-run total by parameter lifting (Quatmann et al., 2016).

Where each entry is affine in each parameter, a row is extreme at a corner of the box. Letting every state take its own
corner gives bounds in one pass. They are attained where all the states agree, as they do if the value is monotone.
"""

from __future__ import annotations

import itertools
from collections.abc import Mapping, Sequence

import numpy as np
from flint import fmpq

from symchain.arithmetic.entries import common
from symchain.arithmetic.floating import nearest_float
from symchain.arithmetic.matrix import Matrix
from symchain.arithmetic.sparse import distinct, support
from symchain.arithmetic.symbolic.field import SymbolicArithmetic
from symchain.arithmetic.symbolic.rational_function import RationalFunction, evaluate
from symchain.arithmetic.systems.components import Parts
from symchain.compiling import Kernel
from symchain.curves.bounds.taylor import EPS, TINY
from symchain.curves.recurrences import Node, Running, Walk, Window

_MOST_PARAMETERS, _MOST_SWEEPS = 6, 1_000
_LONGEST_CYCLE = 20  # states; a larger part is solved sooner than swept
_SLACK = 1e-10  # by which a cycle's upper bounds are raised, so that a sweep can end without raising any


@Kernel
def _sweep(
    starts: np.ndarray,
    cols: np.ndarray,
    which: np.ndarray,
    varies: np.ndarray,
    order: np.ndarray,
    firsts: np.ndarray,
    entries: np.ndarray,
    found: np.ndarray,
) -> None:
    """`entries` is an array (box, corner, distinct entry, lower or upper). State 0 is worth 1, and the last is wanted.

    Both bounds rise from 0. The upper ones hold once a sweep leaves them all unchanged.
    """
    for box in range(len(entries)):
        x = np.zeros((len(varies), 2))
        x[0, 0], x[0, 1] = 1.0, 1.0
        for part in range(len(firsts) - 1):
            is_cycle, is_rising = firsts[part + 1] - firsts[part] > 1, True
            for _ in range(_MOST_SWEEPS):
                is_rising = False
                for k in range(firsts[part], firsts[part + 1]):
                    i, least, most = order[k], np.inf, 0.0
                    rounding = (starts[i + 1] - starts[i] + 8) * EPS
                    for corner in range(entries.shape[1] if varies[i] else 1):
                        low, high, leaving_most, leaving_least = 0.0, TINY, 1.0, 1.0
                        for edge in range(starts[i], starts[i + 1]):
                            j, entry = cols[edge], which[edge]
                            small, large = entries[box, corner, entry, 0], entries[box, corner, entry, 1]
                            if j == i:
                                leaving_most, leaving_least = max(1 - small, TINY), 1 - large
                            else:
                                low += small * x[j, 0]
                                high += large * x[j, 1]
                        least = min(least, max(low - TINY, 0.0) / leaving_most)
                        most = max(most, high / leaving_least if leaving_least > 0 else np.inf)
                    x[i, 0] = max(x[i, 0], min(least, 1 / TINY) * (1 - rounding))
                    if most * (1 + rounding) > x[i, 1]:
                        x[i, 1], is_rising = most * (1 + rounding + _SLACK * is_cycle), is_cycle
                if not is_rising:
                    break
            if is_rising:
                return
        found[box, 0], found[box, 1] = x[-1, 0], x[-1, 1]


def _as_one_system(walk: Walk, from_step_0: bool) -> Matrix:
    """State 0 stands for the number 1. The walk's states follow, then a copy of each start, and last the total."""
    field = common(part.arithmetic for part in walk.entries)
    matrix, start, end = walk.matrix.to(field), walk.start.to(field).data, walk.end.to(field).data
    starts, counted = np.flatnonzero(support(start)), np.flatnonzero(support(end))
    copies = np.zeros(walk.size, dtype=np.int64)
    copies[starts] = 1 + walk.size + np.arange(len(starts))
    going, leaving, last = matrix.keep_rows(walk.allowed), matrix.keep_rows(copies > 0), 1 + walk.size + len(starts)
    pieces = [
        (1 + counted, 0 * counted, end[counted]),
        (1 + going.rows, 1 + going.cols, going.data),
        (copies[leaving.rows], 1 + leaving.cols, leaving.data),
        (np.full(len(starts), last), copies[starts], start[starts]),
    ]
    if from_step_0:
        pieces.append((copies[starts], 0 * starts, end[starts]))
    rows, cols, data = map(np.concatenate, zip(*pieces))
    return Matrix.of(field, last + 1, rows, cols, data)


def _is_nowhere_negative(
    formulas: Sequence[RationalFunction], field: SymbolicArithmetic, ends: Mapping[str, Sequence[fmpq]]
) -> bool:
    """An amount, unlike a probability, may be negative. The corners decide."""
    corners = list(itertools.product(*(ends.get(symbol.name, [fmpq(0)]) for symbol in field.generators)))
    for formula in formulas:
        for corner in corners[:1] if formula.is_rational() else corners:
            if evaluate(formula.numerator, corner, fmpq(0)) < 0:
                return False
    return True


class Lifting:
    """Boxes and points are given in unit coordinates, as arrays (parameter, box)."""

    def __init__(self, system: Matrix, sides: np.ndarray, which: np.ndarray, coefficients: np.ndarray) -> None:
        self._sides, self._coefficients = sides, coefficients
        self.corners = np.array(list(itertools.product((-1.0, 1.0), repeat=len(sides)))).T
        states = np.arange(system.size)
        parts = Parts.reached_from(system, states == system.size - 1, states > 0, states == 0)
        kept = (parts.leading & (states > 0))[parts.order]
        firsts = np.unique(np.append(0, np.cumsum(kept))[parts.firsts])
        varies = np.bincount(system.rows, np.count_nonzero(coefficients[1:], axis=0)[which], system.size) > 0
        self._system = *system.pattern, which, varies, parts.order[kept], firsts
        self._work = len(which) + _MOST_SWEEPS // 2 * (kept.sum() + 1 - len(firsts))
        self._longest_cycle = np.diff(firsts).max(initial=0)

    @classmethod
    def of(cls, root: Node, ends: Mapping[str, Sequence[fmpq]]) -> Lifting | None:
        """None unless the limit is the sum of one walk, whose entries are affine in each of a few parameters."""
        match root:
            case Running(multiply=False, child=Window(first=1, last=None, child=Walk(breaks=(), until=0) as walk)):
                system = _as_one_system(walk, from_step_0=False)
            case Running(multiply=False, child=Walk(breaks=(), until=0) as walk):
                system = _as_one_system(walk, from_step_0=True)
            case _:
                return None
        field, names = system.arithmetic, list(ends)
        if not isinstance(field, SymbolicArithmetic) or field.has_functions or len(names) > _MOST_PARAMETERS:
            return None
        formulas, which = distinct(system.data)
        bits = [1 << names.index(symbol.name) if symbol.name in names else 0 for symbol in field.generators]
        coefficients = np.zeros((1 << len(names), len(formulas)))
        for k, formula in enumerate(formulas):
            if not formula.denominator.is_constant() or max(formula.numerator.degrees()) > 1:
                return None
            for powers, coefficient in formula.numerator.terms():
                value = nearest_float(fmpq(coefficient, formula.denominator.leading_coefficient()))
                if not 1e-40 < abs(value) < 1e40:  # so that no product leaves the range of floats
                    return None
                coefficients[sum(bit for bit, power in zip(bits, powers) if power), k] = value
        sides = np.array([(nearest_float(low), nearest_float(high - low)) for low, high in ends.values()])
        is_moderate = ((sides == 0) | ((abs(sides) > 1e-30) & (abs(sides) < 1e30))).all()
        if not is_moderate or not _is_nowhere_negative(formulas, field, ends):
            return None
        found = cls(system, sides, which, coefficients)
        return found if found._longest_cycle <= _LONGEST_CYCLE else None

    def _entries(self, points: np.ndarray) -> np.ndarray:
        """From an array (parameter, box, corner) to one (box, corner, entry, lower or upper)."""
        values, sizes = np.ones((*points.shape[1:], 1)), np.ones((*points.shape[1:], 1))
        for (low, width), unit in zip(self._sides, points[..., None]):
            values = np.concatenate([values, values * (low + width * unit)], axis=-1)
            sizes = np.concatenate([sizes, sizes * (abs(low) + width * unit)], axis=-1)
        middle = values @ self._coefficients
        error = (len(self._coefficients) + 4 * len(self._sides) + 4) * EPS * (sizes @ abs(self._coefficients)) + TINY
        return np.stack([np.maximum(middle - error, 0), middle + error], axis=-1)

    def _bounds(self, points: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        found = np.tile([0.0, np.inf], (points.shape[1], 1))
        with np.errstate(all="ignore"):
            _sweep.for_work(3 * self._work * points[0].size)(*self._system, self._entries(points), found)
        return found[:, 0], found[:, 1]

    def over(self, centres: np.ndarray, radius: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The lower and the upper bound for each box. The upper is infinite where none was found."""
        return self._bounds(centres[:, :, None] + (radius[:, None] * self.corners)[:, None])

    def at(self, points: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        return self._bounds(points[:, :, None])
