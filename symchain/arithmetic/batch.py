"""Many float values of the parameters at once."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import numpy.typing as npt

from symchain.aliases import Expr
from symchain.arithmetic.floating import FLOAT, nearest_float
from symchain.arithmetic.matrix import Matrix, Vector
from symchain.arithmetic.rational import RATIONAL
from symchain.arithmetic.sparse import Element
from symchain.arithmetic.substitution import ROUNDING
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

    def _function(self, generator: Expr, module: str | list[str]) -> tuple[Callable[..., Element], list[np.ndarray]]:
        import sympy

        symbols = sorted(generator.free_symbols, key=str)
        # Dummies keep users' names out of the code that sympy generates.
        dummies = [sympy.Dummy() for _ in symbols]
        function = sympy.lambdify(dummies, generator.xreplace(dict(zip(symbols, dummies))), module)
        return function, [self.columns[symbol.name] for symbol in symbols]

    def _evaluate(self, entries: Matrix | Vector) -> Varying:
        field, data = entries.arithmetic, entries.data
        if not isinstance(field, SymbolicArithmetic):
            return Varying(FLOAT.array(data), np.empty(0, dtype=int), np.empty((self.size, 0)))
        index = [i for i, element in enumerate(data) if not element.is_rational()]
        fixed = FLOAT.array(element.rational() if element.is_rational() else 0.0 for element in data)
        values, known = np.empty((len(index), self.size)), {}
        with np.errstate(all="ignore"):
            points = []
            for generator in field.generators:
                function, columns = (None, []) if generator.is_Symbol else self._function(generator, ["scipy", "numpy"])
                points.append(function(*columns) if function else self.columns[generator.name])
            for row, i in enumerate(index):
                if data[i] not in known:
                    known[data[i]] = self._element(data[i], points)
                values[row] = known[data[i]]
        return Varying(fixed, np.array(index, dtype=int), values.T)

    def _element(self, element: RationalFunction, points: list[Element]) -> np.ndarray:
        zero, sizes = np.zeros(self.size), [abs(point) for point in points]
        parts = element.numerator, element.denominator
        top, bottom = (evaluate(part, points, zero) for part in parts)
        top_size, bottom_size = (evaluate(part, sizes, zero, absolute=True) for part in parts)
        values = top / bottom
        doubtful = np.flatnonzero(
            (abs(top) < self._CANCELLED * top_size) | (abs(bottom) < self._CANCELLED * bottom_size)
        )
        if len(doubtful):
            values[doubtful] = self._exactly(element, doubtful)
        return np.where((values < 0) & (values > -ROUNDING), 0, values)

    def _exactly(self, element: RationalFunction, places: np.ndarray) -> list[float]:
        import mpmath

        points = [[RATIONAL.zero] * len(element.field.generators) for _ in places]
        for g in element.used():
            generator = element.field.generators[g]
            function, columns = (None, []) if generator.is_Symbol else self._function(generator, "mpmath")
            with mpmath.workdps(340):  # enough for 1 - exp(-r) at the smallest float
                for point, i in zip(points, places):
                    given = (mpmath.mpf(repr(float(column[i]))) for column in columns)
                    value = mpmath.mpf(function(*given)) if function else self.columns[generator.name][i]
                    point[g] = RATIONAL.convert(value)
        pairs = (
            [evaluate(part, point, RATIONAL.zero) for part in (element.numerator, element.denominator)]
            for point in points
        )
        return [nearest_float(top / bottom) if bottom else np.nan for top, bottom in pairs]
