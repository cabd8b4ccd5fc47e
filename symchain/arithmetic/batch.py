"""Many float values of the parameters at once."""

from __future__ import annotations

import contextlib
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from functools import lru_cache
from typing import Any
from weakref import WeakKeyDictionary

import numpy as np
import numpy.typing as npt
from flint import fmpq

from symchain.aliases import Expr
from symchain.arithmetic.floating import FLOAT, nearest_float
from symchain.arithmetic.functions.enclosures import NotANumber, enclose, middle
from symchain.arithmetic.masks import refuse_masked
from symchain.arithmetic.matrix import Deferred, Matrix, Vector
from symchain.arithmetic.monomials import Monomials
from symchain.arithmetic.probabilities import ROUNDING
from symchain.arithmetic.rational import RATIONAL
from symchain.arithmetic.symbolic.field import SymbolicArithmetic
from symchain.arithmetic.symbolic.rational_function import RationalFunction, evaluate
from symchain.errors import SymchainError


@dataclass(frozen=True)
class Varying:
    """Float entries for a batch of parameter values: `fixed`, except that `values[b]` stands at the places `index`."""

    fixed: np.ndarray
    index: np.ndarray
    values: np.ndarray

    def full(self) -> np.ndarray:
        if not len(self.index):
            return self.fixed
        data = np.tile(self.fixed, (len(self.values), 1))
        data[:, self.index] = self.values
        return data


@lru_cache(maxsize=4096)
def _compiled(generator: Expr) -> tuple[list[str], Callable[..., list[list[Any]]]]:
    """Its symbols' names, and a function of them for its value and for the terms of each sum inside it."""
    import sympy

    symbols = sorted(generator.free_symbols, key=str)
    # Dummies keep users' names out of the code that sympy generates.
    dummies = [sympy.Dummy() for _ in symbols]
    plain = generator.xreplace(dict(zip(symbols, dummies)))
    parts = [[plain], *(list(part.args) for part in plain.atoms(sympy.Add))]
    parts += [[part.args[0], sympy.S.NegativeOne] for part in plain.atoms(sympy.log)]
    return [symbol.name for symbol in symbols], sympy.lambdify(dummies, parts, ["scipy", "numpy"])


@dataclass(frozen=True)
class _Layout:
    """Which entries have parameters, the others' values, and for many of them a plan."""

    fixed: np.ndarray
    index: np.ndarray
    plan: Monomials | None


_layouts: WeakKeyDictionary[Matrix | Vector, _Layout] = WeakKeyDictionary()
_MANY = 64


def _layout(entries: Matrix | Vector, field: SymbolicArithmetic) -> _Layout:
    if (found := _layouts.get(entries)) is None:
        numbers = [element.rational() if element.is_rational() else None for element in entries.data]
        index = np.array([i for i, number in enumerate(numbers) if number is None], dtype=int)
        plan = None
        if len(index) >= _MANY:
            with contextlib.suppress(OverflowError):  # a coefficient that no float holds
                plan = Monomials(field, entries.data[index].tolist())
        found = _layouts[entries] = _Layout(FLOAT.array(0.0 if x is None else x for x in numbers), index, plan)
    return found


class Batch:
    """Many float values of the parameters at once."""

    # An entry smaller than this share of its terms has lost digits, and is worked out again exactly.
    _CANCELLED = 1e-3

    def __init__(self, names: Sequence[str], arguments: Sequence[npt.ArrayLike]) -> None:
        for name, argument in zip(names, arguments):
            refuse_masked(argument, name)
        try:
            arrays = np.broadcast_arrays(*(np.asarray(argument, dtype=float) for argument in arguments))
        except (TypeError, ValueError) as error:
            raise SymchainError(f"The values of {', '.join(names)} must be numbers that broadcast: {error}") from None
        self.shape = arrays[0].shape if arrays else ()
        self.size = int(np.prod(self.shape))
        self.columns = {name: array.ravel() for name, array in zip(names, arrays)}
        self._done: dict[int, tuple[Any, Varying]] = {}
        self._generators: dict[Expr, tuple[np.ndarray, np.ndarray]] = {}

    def point(self, i: int) -> str:
        return ", ".join(f"{name} = {column[i]:g}" for name, column in self.columns.items())

    def __call__(self, entries: Matrix | Vector) -> Varying:
        if id(entries) not in self._done:
            self._done[id(entries)] = entries, self._evaluate(entries)
        return self._done[id(entries)][1]

    def _generator(self, generator: Expr) -> tuple[np.ndarray, np.ndarray]:
        """Its values, and where a sum inside it has cancelled or a logarithm is near zero."""
        if generator.is_Symbol:
            return self.columns[generator.name], np.zeros(self.size, dtype=bool)
        if generator not in self._generators:
            names, function = _compiled(generator)
            (values,), *sums = function(*(self.columns[name] for name in names))
            doubtful = np.zeros(self.size, dtype=bool)
            for terms in sums:
                doubtful |= abs(sum(terms)) < self._CANCELLED * sum(abs(term) for term in terms)
            self._generators[generator] = np.broadcast_to(np.asarray(values, dtype=float), self.size), doubtful
        return self._generators[generator]

    def _trusted(self, generator: Expr) -> np.ndarray:
        if generator.is_Symbol:
            return self.columns[generator.name]
        values, doubtful = self._generator(generator)
        return np.where(doubtful, np.nan, values)

    def _evaluate(self, entries: Matrix | Vector) -> Varying:
        if not isinstance(field := entries.arithmetic, SymbolicArithmetic):
            return Varying(FLOAT.array(entries.data), np.empty(0, dtype=int), np.empty((self.size, 0)))
        if (multiple := getattr(entries, "multiple_of", None)) is not None:
            base = self(multiple[0])
            return Varying(base.fixed * multiple[1], base.index, base.values * multiple[1])
        if isinstance(entries, Deferred):
            return entries.for_batch(self)
        layout, data, known = _layout(entries, field), entries.data, {}
        with np.errstate(all="ignore"):
            if layout.plan is None:
                values, doubtful = np.empty((len(layout.index), self.size)), np.ones(len(layout.index), dtype=bool)
            else:
                values, doubtful = layout.plan.evaluate(self._trusted, self.size, self._CANCELLED)
            for row in np.flatnonzero(doubtful):
                if (element := data[layout.index[row]]) not in known:
                    known[element] = self._element(element)
                values[row] = known[element]
        return Varying(layout.fixed, layout.index, values.T)

    def _element(self, element: RationalFunction) -> np.ndarray:
        zero, generators = np.zeros(self.size), element.field.generators
        points, sizes, doubts = [zero] * len(generators), [zero] * len(generators), {}
        for i in element.used():
            points[i], doubts[i] = self._generator(generators[i])
            sizes[i] = abs(points[i])
        parts = element.numerator, element.denominator
        try:
            top, bottom = (evaluate(part, points, zero) for part in parts)
        except OverflowError:  # a coefficient that no float holds
            return np.array(self._exactly(element, np.arange(self.size)))
        top_size, bottom_size = (evaluate(part, sizes, zero, absolute=True) for part in parts)
        values = top / bottom
        cancelled = (abs(top) < self._CANCELLED * top_size) | (abs(bottom) < self._CANCELLED * bottom_size)
        doubtful = np.flatnonzero(np.any([cancelled, *(doubts[i] for i in element.used())], axis=0))
        if len(doubtful):
            values[doubtful] = self._exactly(element, doubtful)
        return np.where((values < 0) & (values > -ROUNDING * top_size / abs(bottom)), 0, values)

    def _exactly(self, element: RationalFunction, places: np.ndarray) -> list[float]:
        generators, found = element.field.generators, []
        plain = all(generators[g].is_Symbol for g in element.used())
        formula = None if plain else element.expression()
        names = {symbol.name for g in element.used() for symbol in generators[g].free_symbols}
        for i in places:
            if not all(np.isfinite(self.columns[name][i]) for name in names):
                found.append(np.nan)
                continue
            point = {name: RATIONAL.convert(self.columns[name][i]) for name in names}
            if formula is None:
                values = [point.get(getattr(generator, "name", "")) for generator in generators]
                top, bottom = (
                    evaluate(part, values, RATIONAL.zero) for part in (element.numerator, element.denominator)
                )
                found.append(nearest_float(top / bottom) if bottom else np.nan)
            else:
                found.append(rounded_value(formula, point))
        return found


def rounded_value(formula: Expr, point: Mapping[str, fmpq]) -> float:
    try:
        for bits in (160, 1300):  # the second is enough for 1 - exp(-r) at the smallest float
            if (value := middle(interval := enclose(formula, bits, point), 60)) is not None:
                return float(value)
    except NotANumber:
        return np.nan
    return 0.0 if float(abs(interval).b) == 0 else np.nan
