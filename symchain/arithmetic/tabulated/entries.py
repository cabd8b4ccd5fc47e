"""Matrices and vectors over tables. To whoever asks for their `data` they are ordinary ones, built on that request."""

from __future__ import annotations

from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np

from symchain import budget
from symchain.arithmetic.base import Arithmetic
from symchain.arithmetic.batch import Batch, Varying
from symchain.arithmetic.entries import common
from symchain.arithmetic.floating import FLOAT
from symchain.arithmetic.matrix import Deferred, Matrix, Vector
from symchain.arithmetic.probabilities import ROUNDING
from symchain.arithmetic.sparse import support
from symchain.arithmetic.symbolic.field import DeferredField
from symchain.arithmetic.tabulated.cells import Cells, NoEntry

if TYPE_CHECKING:
    from symchain.arithmetic.substitution import Substitution


class _OverTables(Deferred):
    cells: Cells

    @cached_property
    def _exact(self) -> Vector:
        with budget.timed():
            return self.cells.exact()

    @cached_property
    def arithmetic(self) -> Arithmetic:
        return DeferredField(self.cells.parameters, self._arithmetics)

    def _arithmetics(self) -> list[Arithmetic]:
        return [self._exact.arithmetic]

    @cached_property
    def data(self) -> np.ndarray:
        return self._exact.to(self.arithmetic).data

    def numbers(self) -> np.ndarray:
        return self.cells.numbers

    def for_batch(self, batch: Batch) -> Varying:
        cells = self.cells
        return Varying(np.nan_to_num(cells.numbers), cells.varying, cells.for_batch(batch).T)

    def __getstate__(self) -> dict[str, object]:
        return {name: x for name, x in vars(self).items() if name not in ("_exact", "arithmetic", "data")}


class TabulatedVector(_OverTables, Vector):
    def __init__(self, cells: Cells) -> None:
        self.__dict__.update(cells=cells)

    def substituted(self, substitution: Substitution) -> Vector:
        return vector_over(self.cells.substituted(substitution))

    def to(self, arithmetic: Arithmetic) -> Vector:
        if arithmetic is FLOAT and not self.cells.parameters:
            return Vector(FLOAT, _floats(self.cells), self)
        return super().to(arithmetic)


class TabulatedMatrix(_OverTables, Matrix):  # type: ignore[override]
    def __init__(self, size: int, rows: np.ndarray, cols: np.ndarray, cells: Cells) -> None:
        self.__dict__.update(size=size, rows=rows, cols=cols, cells=cells)

    def _like(self, size: int, rows: np.ndarray, cols: np.ndarray, data: np.ndarray) -> Any:
        return Matrix(self.arithmetic, size, rows, cols, data)

    def substituted(self, substitution: Substitution) -> Matrix:
        try:
            return matrix_over(self.size, self.rows, self.cols, self.cells.substituted(substitution))
        except NoEntry as error:
            raise NoEntry(f"With {substitution}, {error} Choose other values.", error.cell) from None

    def to(self, arithmetic: Arithmetic) -> Matrix:
        if arithmetic is FLOAT and not self.cells.parameters:
            return Matrix(FLOAT, self.size, self.rows, self.cols, _floats(self.cells), self)
        return super().to(arithmetic)

    def taken(self, entries: np.ndarray, size: int, rows: np.ndarray, cols: np.ndarray) -> Matrix:
        return TabulatedMatrix(size, rows, cols, self.cells.take(entries))

    def can_take(self, factor: Vector) -> bool:
        """Whether the factor is not zero, and holds no symbol that the tables would give a value."""
        bound = {name for axis in self.cells.axes for name in axis.columns}
        return bool(factor.data[0]) and bound.isdisjoint(factor.arithmetic.parameters)

    def scaled(self, factor: Vector) -> TabulatedMatrix:
        formulas = self.cells.formulas
        field = common([formulas.arithmetic, factor.arithmetic])
        cells = self.cells.with_formulas(Vector(field, formulas.to(field).data * factor.to(field).data[0]))
        return TabulatedMatrix(self.size, self.rows, self.cols, cells)


def _floats(cells: Cells) -> np.ndarray:
    found, doubtful = cells.numbers.copy(), cells.doubtful()
    found[doubtful] = _settled(cells, doubtful).to(FLOAT).data
    return found


def _settled(cells: Cells, doubtful: np.ndarray) -> Vector:
    try:
        with budget.timed():
            return cells.take(doubtful).exact()
    except NoEntry as error:
        raise NoEntry(str(error), int(doubtful[error.cell])) from None


def _is_deferred(cells: Cells) -> bool:
    return bool(cells.parameters) or (cells.has_functions and cells.rounding.is_exact)


def _values(cells: Cells) -> Vector:
    if cells.rounding is FLOAT:
        return Vector(FLOAT, _floats(cells))
    found = _settled(cells, np.arange(len(cells.which)))
    return found if cells.rounding.is_exact else found.to(cells.rounding)


def vector_over(cells: Cells) -> Vector:
    if not _is_deferred(cells):
        return _values(cells)
    _settled(cells, cells.doubtful())
    return TabulatedVector(cells)


def matrix_over(size: int, rows: np.ndarray, cols: np.ndarray, cells: Cells) -> Matrix:
    """The places must be in order. Cells that are zero are dropped, as the long run depends on that."""
    if not _is_deferred(cells):
        values = _values(cells)
        matrix = Matrix(values.arithmetic, size, rows, cols, values.data)
        if values.arithmetic is FLOAT:  # floats that are meant to sum to 1 may overshoot, which leaves a speck
            return matrix.select((values.data > 0) | (values.data < -ROUNDING))
        return matrix.select(support(values.data))
    doubtful, kept = cells.doubtful(), np.ones(len(rows), dtype=bool)
    kept[doubtful] = support(_settled(cells, doubtful).data)
    return (
        TabulatedMatrix(size, rows, cols, cells)
        if kept.all()
        else matrix_over(size, rows[kept], cols[kept], cells.take(kept))
    )
