"""Sparse square matrices and vectors that know their arithmetic."""

from __future__ import annotations

import dataclasses
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, Self, TypeVar

import numpy as np

from symchain.arithmetic.base import Arithmetic
from symchain.arithmetic.sparse import Element, Sparse, support
from symchain.arithmetic.systems.by_parts import ByParts
from symchain.arithmetic.systems.components import Parts
from symchain.arithmetic.systems.envelopes import solve_in_order

_SMALL_SYSTEM = 12


class Deferred:
    """Entries that are built only on request, and that can do these things without."""

    def substituted(self, substitution: Any) -> Any:
        raise NotImplementedError

    def for_batch(self, batch: Any) -> Any:
        raise NotImplementedError

    def numbers(self) -> np.ndarray:
        """In floats, with NaN for the entries that have parameters."""
        raise NotImplementedError


def converted(entries: Any, arithmetic: Arithmetic, data: np.ndarray) -> Any:
    """Entries in another arithmetic. Rounded ones remember the exact ones, because limits depend on exact poles."""
    rounding = entries.arithmetic.is_exact and not arithmetic.is_exact
    return dataclasses.replace(entries.replace(arithmetic, data), unrounded=entries if rounding else entries.unrounded)


@dataclass(frozen=True, eq=False)
class Vector:
    arithmetic: Arithmetic
    data: np.ndarray
    unrounded: Vector | None = None

    def replace(self, arithmetic: Arithmetic, data: np.ndarray) -> Vector:
        return Vector(arithmetic, data)

    def to(self, arithmetic: Arithmetic) -> Vector:
        if arithmetic is self.arithmetic:
            return self
        data, used = arithmetic.zeros(len(self.data)), support(self.data)  # a start is nearly all zeros
        data[used] = arithmetic.array(self.data[used])
        return converted(self, arithmetic, data)


@dataclass(frozen=True, eq=False)
class Matrix(Sparse):
    """A sparse matrix of one arithmetic's elements."""

    arithmetic: Arithmetic
    size: int
    rows: np.ndarray
    cols: np.ndarray
    data: np.ndarray
    unrounded: Matrix | None = None
    multiple_of: tuple[Matrix, float] | None = None  # so that a batch need not evaluate the formulas twice

    @classmethod
    def of(
        cls,
        arithmetic: Arithmetic,
        size: int,
        rows: Sequence[int] | np.ndarray,
        cols: Sequence[int] | np.ndarray,
        data: np.ndarray,
    ) -> Matrix:
        """From entries in any order. Entries at one place are added, and zeros are dropped."""
        places = np.asarray(rows, dtype=np.int64) * size + np.asarray(cols, dtype=np.int64)
        if (places[1:] <= places[:-1]).any():
            order = np.argsort(places, kind="stable")
            places = places[order]
            firsts = np.flatnonzero(np.diff(places, prepend=-1))
            places, data = places[firsts], np.add.reduceat(data[order], firsts)
        kept = support(data)
        origins, ends = np.divmod(places[kept], max(size, 1))
        return cls(arithmetic, size, origins, ends, data[kept])

    def _like(self, size: int, rows: np.ndarray, cols: np.ndarray, data: np.ndarray) -> Self:
        return type(self)(self.arithmetic, size, rows, cols, data)

    def _zeros(self, shape: int | tuple[int, ...]) -> np.ndarray:
        return self.arithmetic.zeros(shape)

    def replace(self, arithmetic: Arithmetic, data: np.ndarray) -> Matrix:
        return Matrix(arithmetic, self.size, self.rows, self.cols, data).select(support(data))

    def to(self, arithmetic: Arithmetic) -> Matrix:
        return self if arithmetic is self.arithmetic else converted(self, arithmetic, arithmetic.array(self.data))

    def taken(self, entries: np.ndarray, size: int, rows: np.ndarray, cols: np.ndarray) -> Matrix:
        """A matrix with some of these entries, at other places that are in order."""
        return Matrix(self.arithmetic, size, rows, cols, self.data[entries])

    def transposed(self) -> Matrix:
        return Matrix.of(self.arithmetic, self.size, self.cols, self.rows, self.data)

    def plus_diagonal(self, diagonal: np.ndarray) -> Matrix:
        states = np.arange(self.size)
        places = np.append(self.rows, states), np.append(self.cols, states)
        return Matrix.of(self.arithmetic, self.size, *places, np.concatenate([self.data, diagonal]))

    def entry(self, row: int, col: int) -> Element:
        first, last = self.row_starts[row : row + 2]
        place = first + np.searchsorted(self.cols[first:last], col)
        return self.data[place] if place < last and self.cols[place] == col else self.arithmetic.zero

    def _block(self, mask: np.ndarray, leak: np.ndarray | None) -> tuple[Matrix, np.ndarray]:
        lost = self.select(mask[self.rows] & ~mask[self.cols]).row_sums()
        return self.restrict(mask).off_diagonal(), (lost if leak is None else lost + leak)[mask]

    def _in_parts(self, mask: np.ndarray, parts: Parts | None) -> Parts | None:
        """None where the system is better solved whole."""
        if (size := np.count_nonzero(mask)) <= _SMALL_SYSTEM:
            return None
        parts = parts or Parts.within(self, mask)
        if self.arithmetic.dtype is object and np.diff(parts.firsts).max() > 0.9 * size:
            return None  # the long values of the other parts would only slow the large one
        return parts

    def solve_within(
        self,
        mask: np.ndarray,
        vector: np.ndarray,
        left: bool = False,
        leak: np.ndarray | None = None,
        parts: Parts | None = None,
    ) -> np.ndarray:
        """Solve x = b + Q x for the block Q of the states in `mask`; x is zero elsewhere.

        Rows lose what they send outside the block, and `leak` besides. For intensities this solves -Q x = b. `parts`
        spares the search for them, if the mask holds whole ones.
        """
        field, result = self.arithmetic, self.arithmetic.zeros(self.size)
        if (parts := self._in_parts(mask, parts)) is None:
            if mask.any():
                result[mask] = field.solve(*self._block(mask, leak), vector[mask], left)
            return result
        leak = result if leak is None else leak
        if field.dtype is object:
            return ByParts(field, self, parts, mask, leak).solve(vector, left)
        return solve_in_order(self, parts, mask, leak, vector, left, field.solve)

    def solve_weighted(
        self,
        mask: np.ndarray,
        vector: np.ndarray,
        weights: np.ndarray,
        leak: np.ndarray | None = None,
        parts: Parts | None = None,
    ) -> Element:
        """weights · x for the x of `solve_within`."""
        field = self.arithmetic
        if not mask.any():
            return field.zero
        if (parts := self._in_parts(mask, parts)) is None:
            return field.solve_weighted(*self._block(mask, leak), vector[mask], weights[mask])
        if field.dtype is not object:
            return field.dot(weights, self.solve_within(mask, vector, leak=leak, parts=parts))
        lost = field.zeros(self.size) if leak is None else leak
        return ByParts(field, self, parts, mask, lost).weighted(vector, weights)


Entries = TypeVar("Entries", Matrix, Vector)
