"""Many float values of the parameters at once."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import numpy.typing as npt
from flint import fmpq

from symchain.aliases import Expr
from symchain.arithmetic.floating import FLOAT, nearest_float
from symchain.arithmetic.functions.enclosures import NotANumber, enclose, middle
from symchain.arithmetic.masks import refuse_masked
from symchain.arithmetic.matrix import Matrix, Vector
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

    def point(self, i: int) -> str:
        return ", ".join(f"{name} = {column[i]:g}" for name, column in self.columns.items())

    def __call__(self, entries: Matrix | Vector) -> Varying:
        if id(entries) not in self._done:
            self._done[id(entries)] = entries, self._evaluate(entries)
        return self._done[id(entries)][1]

    def _generator(self, generator: Expr) -> tuple[np.ndarray, np.ndarray]:
        """Its values, and where a sum inside it has cancelled or a logarithm is near zero."""
        import sympy

        if generator.is_Symbol:
            return self.columns[generator.name], np.zeros(self.size, dtype=bool)
        symbols = sorted(generator.free_symbols, key=str)
        # Dummies keep users' names out of the code that sympy generates.
        dummies = [sympy.Dummy() for _ in symbols]
        plain = generator.xreplace(dict(zip(symbols, dummies)))
        parts = [[plain], *(list(part.args) for part in plain.atoms(sympy.Add))]
        parts += [[part.args[0], sympy.S.NegativeOne] for part in plain.atoms(sympy.log)]
        (values,), *sums = sympy.lambdify(dummies, parts, ["scipy", "numpy"])(*(self.columns[s.name] for s in symbols))
        doubtful = np.zeros(self.size, dtype=bool)
        for terms in sums:
            doubtful |= abs(sum(terms)) < self._CANCELLED * sum(map(abs, terms))
        return np.broadcast_to(np.asarray(values, dtype=float), self.size), doubtful

    def _evaluate(self, entries: Matrix | Vector) -> Varying:
        field, data = entries.arithmetic, entries.data
        if not isinstance(field, SymbolicArithmetic):
            return Varying(FLOAT.array(data), np.empty(0, dtype=int), np.empty((self.size, 0)))
        index = [i for i, element in enumerate(data) if not element.is_rational()]
        fixed = FLOAT.array(element.rational() if element.is_rational() else 0.0 for element in data)
        values, known = np.empty((len(index), self.size)), {}
        with np.errstate(all="ignore"):
            points, doubts = zip(*map(self._generator, field.generators))
            for row, i in enumerate(index):
                if data[i] not in known:
                    known[data[i]] = self._element(data[i], points, doubts)
                values[row] = known[data[i]]
        return Varying(fixed, np.array(index, dtype=int), values.T)

    def _element(
        self, element: RationalFunction, points: Sequence[np.ndarray], doubts: Sequence[np.ndarray]
    ) -> np.ndarray:
        zero, sizes = np.zeros(self.size), [abs(point) for point in points]
        parts = element.numerator, element.denominator
        top, bottom = (evaluate(part, points, zero) for part in parts)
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
                found.append(_rounded(formula, point))
        return found


def _rounded(formula: Expr, point: Mapping[str, fmpq]) -> float:
    try:
        for bits in (160, 1300):  # the second is enough for 1 - exp(-r) at the smallest float
            if (value := middle(interval := enclose(formula, bits, point), 60)) is not None:
                return float(value)
    except NotANumber:
        return np.nan
    return 0.0 if float(abs(interval).b) == 0 else np.nan
