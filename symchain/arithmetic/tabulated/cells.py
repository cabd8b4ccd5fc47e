"""Which formula each cell has, and at which row of each table."""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from flint import fmpq

from symchain import budget
from symchain.aliases import Expr
from symchain.arithmetic.base import Arithmetic
from symchain.arithmetic.batch import Batch
from symchain.arithmetic.entries import read, vector_of
from symchain.arithmetic.floating import nearest_float
from symchain.arithmetic.matrix import Vector
from symchain.arithmetic.parsing import rebuild
from symchain.arithmetic.rational import RATIONAL
from symchain.arithmetic.sparse import Element, support
from symchain.arithmetic.substitution import Substitution
from symchain.arithmetic.symbolic.rational_function import RationalFunction, evaluate
from symchain.arithmetic.tabulated.grids import Column, Grid, factored
from symchain.errors import SymchainError


class NoEntry(SymchainError):
    """A cell's formula has no value at its rows."""

    def __init__(self, problem: str, cell: int = 0) -> None:
        super().__init__(problem)
        self.cell = cell


def names_of(element: Element) -> set[str]:
    if not isinstance(element, RationalFunction):
        return set()
    return {symbol.name for i in element.used() for symbol in element.field.generators[i].free_symbols}


def _plain(element: Element) -> Element:
    if isinstance(element, RationalFunction):
        return element.rational() if element.is_rational() else element
    return RATIONAL.convert(element)


@dataclass(frozen=True, eq=False)
class Axis:
    """One table: its columns, which are exact or symbolic, and each cell's row."""

    columns: Mapping[str, Vector]
    rows: np.ndarray


@dataclass(frozen=True, eq=False)
class _Group:
    """The cells of one formula. On each axis it has some `rows`, and each cell has its `places` among them."""

    formula: Element
    cells: np.ndarray
    rows: list[np.ndarray]
    places: tuple[np.ndarray, ...]
    parameters: set[str]

    @cached_property
    def factors(self) -> tuple[float, list[tuple[RationalFunction, int]]]:
        return factored(self.formula)


@dataclass(frozen=True, eq=False)
class Cells:
    """`rounding` is the arithmetic of the result, once no parameter is left, if any number in it was rounded."""

    formulas: Vector
    which: np.ndarray
    axes: tuple[Axis, ...]
    rounding: Arithmetic = RATIONAL

    @cached_property
    def _homes(self) -> dict[str, int]:
        return {name: number for number, axis in enumerate(self.axes) for name in axis.columns}

    def _column(self, name: str) -> Vector:
        return self.axes[self._homes[name]].columns[name]

    @cached_property
    def _groups(self) -> list[_Group]:
        order, found = np.argsort(self.which, kind="stable"), []
        edges = np.searchsorted(self.which[order], np.arange(len(self.formulas.data) + 1))
        for formula, cells in zip(self.formulas.data, np.split(order, edges[1:-1])):
            if not (names := names_of(formula)) or not len(cells):
                continue
            used = {self._homes[name] for name in names if name in self._homes}
            rows, places = [], []
            for number, axis in enumerate(self.axes):
                own = axis.rows[cells] if number in used else np.zeros(len(cells), dtype=np.int64)
                present = np.bincount(own) > 0
                rows.append(np.flatnonzero(present))
                places.append((np.cumsum(present) - 1)[own])
            inside = (self._column(name).arithmetic.parameters if name in self._homes else [name] for name in names)
            found.append(_Group(formula, cells, rows, tuple(places), set().union(*inside)))
        return found

    @cached_property
    def parameters(self) -> tuple[str, ...]:
        return tuple(sorted(set().union(*(group.parameters for group in self._groups))))

    @cached_property
    def has_functions(self) -> bool:
        """Whether the values are likely to be irrational."""
        import sympy

        generators = getattr(self.formulas.arithmetic, "generators", ())
        return any(generator.has(sympy.exp, sympy.log) for generator in generators)

    def take(self, cells: np.ndarray) -> Cells:
        axes = tuple(Axis(axis.columns, axis.rows[cells]) for axis in self.axes)
        return Cells(self.formulas, self.which[cells], axes, self.rounding)

    def with_formulas(self, formulas: Vector) -> Cells:
        return Cells(formulas, self.which, self.axes, self.rounding)

    def substituted(self, substitution: Substitution) -> Cells:
        """The values become one more table, of a single row."""
        exact = substitution.exactly()
        axes = [Axis({name: exact(x) for name, x in axis.columns.items()}, axis.rows) for axis in self.axes]
        free = set(self.formulas.arithmetic.parameters) - set(self._homes)
        if given := {name: vector_of([value]) for name, value in substitution.values.items() if name in free}:
            axes.append(Axis(given, np.zeros(len(self.which), dtype=np.int64)))
        return Cells(self.formulas, self.which, tuple(axes), substitution.rounding)

    @cached_property
    def _rounded_columns(self) -> dict[str, np.ndarray]:
        columns = {name: self._column(name) for name in self._homes}
        return {
            name: np.array(list(map(nearest_float, x.data)))
            for name, x in columns.items()
            if not x.arithmetic.parameters
        }

    def _grid(self, group: _Group, batch: Batch) -> np.ndarray:
        """An array with an axis for each table, and the draws last."""
        columns = {}
        for name in names_of(group.formula):
            shape = [1] * (len(self.axes) + 1)
            if name not in self._homes:
                columns[name] = Column(batch.columns[name].reshape(*shape[:-1], -1))
                continue
            column, rows = self._column(name), group.rows[self._homes[name]]
            shape[self._homes[name]] = len(rows)
            if name not in self._rounded_columns:
                columns[name] = Column(np.atleast_2d(batch(column).full()).T[rows].reshape(*shape[:-1], -1))
                continue
            exact = column.data[rows].reshape(shape) if column.arithmetic is RATIONAL else None
            columns[name] = Column(self._rounded_columns[name][rows].reshape(shape), exact)
        values = Grid(columns)(*group.factors)
        return np.broadcast_to(values, (*map(len, group.rows), values.shape[-1] if values.ndim else 1))

    @cached_property
    def numbers(self) -> np.ndarray:
        """Each cell in floats; NaN where it has parameters, or no value."""
        found = np.array([np.nan if names_of(x) else nearest_float(x) for x in self.formulas.data])[self.which]
        for group in budget.paced(group for group in self._groups if not group.parameters):
            found[group.cells] = self._grid(group, Batch([], []))[group.places][..., 0]
        return found

    @cached_property
    def varying(self) -> np.ndarray:
        """The cells that have parameters, formula by formula."""
        return np.concatenate([np.empty(0, dtype=np.int64), *(x.cells for x in self._groups if x.parameters)])

    def for_batch(self, batch: Batch) -> np.ndarray:
        """The `varying` cells, as an array (cell, draw)."""
        found, first = np.empty((len(self.varying), batch.size)), 0
        for group in (group for group in self._groups if group.parameters):
            grid, part = self._grid(group, batch), found[first : first + len(group.cells)]
            places = np.ravel_multi_index(group.places, grid.shape[:-1]) if self.axes else 0 * group.cells
            table = np.broadcast_to(grid, (*grid.shape[:-1], batch.size)).reshape(-1, batch.size)
            np.take(table, places, axis=0, out=part, mode="clip")
            first += len(group.cells)
        return found

    def doubtful(self) -> np.ndarray:
        """The cells that floats cannot tell from zero, or from having no value, at arbitrary parameter values."""
        found = self.numbers.copy()
        arbitrary = Batch(self.parameters, [[0.3 + 0.4 / (2.1 + i)] for i in range(len(self.parameters))])
        found[self.varying] = self.for_batch(arbitrary)[:, 0]
        is_zero = ~support(self.formulas.data)[self.which]
        return np.flatnonzero(~(np.isfinite(found) & (abs(found) > 1e-300)) & ~is_zero)

    def _points(self, group: _Group) -> Iterator[tuple[tuple[int, ...], np.ndarray]]:
        """Each distinct combination of rows, with its cells."""
        keys = np.ravel_multi_index(group.places, tuple(map(len, group.rows))) if self.axes else 0 * group.cells
        order = np.argsort(keys, kind="stable")
        for members in np.split(order, np.flatnonzero(np.diff(keys[order])) + 1):
            yield (
                tuple(int(rows[places[members[0]]]) for rows, places in zip(group.rows, group.places)),
                group.cells[members],
            )

    def _image(self, generator: Expr, rows: Sequence[int], cell: int) -> Element | Expr:
        names = [symbol.name for symbol in generator.free_symbols if symbol.name in self._homes]
        given = {name: self._column(name).data[rows[self._homes[name]]] for name in names}
        if generator.is_Symbol:
            return given.get(generator.name, generator)
        try:
            return read(
                rebuild(generator, {name: self._column(name).arithmetic.public(x) for name, x in given.items()})
            )
        except SymchainError as error:
            raise NoEntry(f"{generator} has no value. {error}", cell) from None

    def exact(self) -> Vector:
        """Every cell as a fraction or a formula. Each function is worked out once for the rows that it depends on."""
        images: dict[tuple[int, ...], Element | Expr] = {}
        work, generators = [], getattr(self.formulas.arithmetic, "generators", ())
        axes_of = [sorted({self._homes[x.name] for x in g.free_symbols if x.name in self._homes}) for g in generators]
        for group in self._groups:
            used = group.formula.used()
            for rows, cells in budget.paced(self._points(group)):
                keys = {i: (i, *(rows[axis] for axis in axes_of[i])) for i in used}
                images |= {
                    key: self._image(generators[i], rows, cells[0]) for i, key in keys.items() if key not in images
                }
                work.append((group.formula, keys, cells))
        constants = [fmpq(0) if names_of(x) else _plain(x) for x in self.formulas.data]
        values = vector_of([*constants, *images.values()])
        field, known = values.arithmetic, dict(zip(images, values.data[len(constants) :]))
        data = values.data[self.which]
        for formula, keys, cells in budget.paced(work):
            point = [known[keys[i]] if i in keys else None for i in range(len(generators))]
            top, bottom = (evaluate(part, point, field.zero) for part in (formula.numerator, formula.denominator))
            if field.vanishes(bottom):
                raise NoEntry(f"{formula} divides by zero.", cells[0])
            data[cells] = field.pack([field.zero if field.vanishes(top) else top / bottom])
        return Vector(field, data)
