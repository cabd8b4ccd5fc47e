"""One formula in floats, over a grid of table rows and draws.

It is taken factor by factor, as a factor mostly depends on few of the grid's axes. Each value carries a bound on its
rounding, and one that has lost its digits is worked out again exactly.
"""

from __future__ import annotations

import functools
import operator
from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
from flint import fmpq

from symchain.aliases import Expr
from symchain.arithmetic.batch import rounded_value
from symchain.arithmetic.floating import nearest_float
from symchain.arithmetic.probabilities import ROUNDING
from symchain.arithmetic.rational import RATIONAL
from symchain.arithmetic.symbolic.rational_function import RationalFunction, evaluate, factors

# A value, and the size of the terms behind it: its error is a few units in the last place of that size.
Rounded = tuple[np.ndarray, np.ndarray]
_MOST_CANCELLED = 1e4
_MOST_FACTORED = 200  # terms


@dataclass(frozen=True)
class Column:
    """A symbol's values, shaped to broadcast over the grid; and the fractions that they stand for, if known."""

    values: np.ndarray
    exact: np.ndarray | None = None


def factored(element: RationalFunction) -> tuple[float, list[tuple[RationalFunction, int]]]:
    """A number, and polynomials whose leading coefficient is 1, with their powers."""
    parts = []
    for polynomial, side in ((element.numerator, 1), (element.denominator, -1)):
        found = factors(polynomial) if len(polynomial) <= _MOST_FACTORED else [(polynomial, 1)]
        parts += [(element.field.polynomial(factor), side * power) for factor, power in found]
    parts = [(part / fmpq(part.numerator.leading_coefficient()), power) for part, power in parts]
    return nearest_float(
        fmpq(element.numerator.leading_coefficient(), element.denominator.leading_coefficient())
    ), parts


class Grid:
    def __init__(self, columns: Mapping[str, Column]) -> None:
        self._columns = columns
        self._known: dict[Expr, Rounded] = {}

    def _part(self, formula: Expr) -> Rounded:
        if formula not in self._known:
            self._known[formula] = self._computed(formula)
        return self._known[formula]

    def _computed(self, formula: Expr) -> Rounded:
        if formula.is_Symbol or formula.is_Rational:
            value = self._columns[formula.name].values if formula.is_Symbol else np.array(nearest_float(formula))
            return value, abs(value)
        kind = type(formula).__name__
        if kind not in ("Add", "Mul", "Pow", "exp", "log", "Abs", "Min", "Max"):
            value = np.array(np.nan if formula.free_symbols else nearest_float(formula))
            return value, abs(value)
        values, sizes = zip(*map(self._part, formula.args))
        if kind == "Add":
            return self._without_loss(formula, functools.reduce(np.add, values), functools.reduce(np.add, sizes))
        if kind == "Abs":
            return abs(values[0]), sizes[0]
        if kind in ("Min", "Max"):  # a part matters if rounding could make it the one chosen
            value = functools.reduce(np.minimum if kind == "Min" else np.maximum, values)
            close = (np.where(abs(x - value) <= 1e-14 * size, size, 0) for x, size in zip(values, sizes))
            return value, functools.reduce(np.maximum, close)
        losses = [np.where(size == 0, 1, size / abs(x)) for x, size in zip(values, sizes)]
        if kind == "Mul":
            value, loss = functools.reduce(operator.mul, values), functools.reduce(np.maximum, losses)
        elif kind == "Pow":
            value, loss = values[0] ** values[1], np.maximum(losses[0] * np.maximum(abs(values[1]), 1), losses[1])
        elif kind == "exp":
            value, loss = np.exp(values[0]), 1 + sizes[0]
        else:
            return np.log(values[0]), losses[0] + abs(np.log(values[0]))
        return value, abs(value) * loss

    def _without_loss(self, total: Expr, value: np.ndarray, size: np.ndarray) -> Rounded:
        """A sum such as d - 1 cancels at one row of its table, which must not spoil that row for every draw."""
        import sympy

        if (lost := size > _MOST_CANCELLED * abs(value)).any():
            columns = {symbol.name: self._columns[symbol.name].exact for symbol in total.free_symbols}
            if columns and all(exact is not None for exact in columns.values()):
                rows = zip(*(np.broadcast_to(exact, lost.shape)[lost] for exact in columns.values()))  # type: ignore[arg-type]
                value[lost] = [rounded_value(total, dict(zip(columns, row))) for row in rows]
                size[lost] = abs(value[lost])
            elif (product := sympy.factor_terms(total)).is_Mul and len(product.free_symbols) > 1:
                return self._part(product) if all(part != total for part in product.args) else (value, size)
        return value, size

    def _in_symbols(self, polynomial: RationalFunction) -> Rounded:
        """A product of symbols loses nothing, so only the sum can."""
        generators, scale = polynomial.field.generators, polynomial.denominator.leading_coefficient()
        terms = []
        for powers, coefficient in polynomial.numerator.terms():
            parts = (self._part(generators[i])[0] ** int(power) for i, power in enumerate(powers) if power)
            weight = np.array(nearest_float(fmpq(coefficient, scale)))
            terms.append(functools.reduce(operator.mul, sorted(parts, key=np.size), weight))
        terms.sort(key=np.size)
        return functools.reduce(operator.add, terms), functools.reduce(operator.add, map(abs, terms))

    def _summed(self, polynomial: RationalFunction) -> Rounded:
        """Its terms' exponentials enter as they are, or as 1 + expm1, whichever loses less."""
        generators, scale = polynomial.field.generators, polynomial.denominator.leading_coefficient()
        plain_size = plain = shifted_size = shifted = np.array(0.0)
        constants: dict[tuple[tuple[int, int], ...], tuple[fmpq, Rounded]] = {}
        for powers, coefficient in polynomial.numerator.terms():
            weight = nearest_float(fmpq(coefficient, scale))
            value, loss, exponent, exponent_size, key = np.array(1.0), np.array(1.0), np.array(0.0), np.array(0.0), []
            for i, power in ((i, int(power)) for i, power in enumerate(powers) if power):
                if type(generators[i]).__name__ == "exp":
                    argument, size = self._part(generators[i].args[0])
                    exponent, exponent_size = exponent + power * argument, exponent_size + power * size
                    continue
                base, size = self._part(generators[i])
                value, loss = value * base**power, np.maximum(loss, np.where(size == 0, 1, size / abs(base)))
                key.append((i, power))
            term, change = weight * value * np.exp(exponent), weight * value * np.expm1(exponent)
            plain, plain_size = plain + term, plain_size + abs(term) * (loss + exponent_size)
            shifted, shifted_size = shifted + change, shifted_size + abs(change) * loss + abs(term) * exponent_size
            total = constants.get(tuple(key), (fmpq(0), None))[0] + fmpq(coefficient, scale)
            constants[tuple(key)] = total, (value, loss)
        for total, (value, loss) in constants.values():
            shifted = shifted + nearest_float(total) * value
            shifted_size = shifted_size + abs(nearest_float(total) * value) * loss
        better = shifted_size < plain_size
        return np.where(better, shifted, plain), np.where(better, shifted_size, plain_size)

    def _exactly(
        self, polynomial: RationalFunction, shape: tuple[int, ...], places: tuple[np.ndarray, ...]
    ) -> list[float]:
        generators, points = polynomial.field.generators, dict[str, list[fmpq | None]]()
        for name in {symbol.name for i in polynomial.used() for symbol in generators[i].free_symbols}:
            column = self._columns[name]
            values = np.broadcast_to(column.values if column.exact is None else column.exact, shape)[places].tolist()
            points[name] = [RATIONAL.convert(x) if isinstance(x, fmpq) or np.isfinite(x) else None for x in values]
        is_plain = all(generators[i].is_Symbol for i in polynomial.used())
        formula, found = None if is_plain else polynomial.expression(), []
        for k in range(len(places[0])):
            point = {name: values[k] for name, values in points.items()}
            if any(value is None for value in point.values()):
                found.append(np.nan)
            elif formula is not None:
                found.append(rounded_value(formula, point))
            else:
                at = [point.get(getattr(generator, "name", "")) for generator in generators]
                found.append(
                    nearest_float(
                        evaluate(polynomial.numerator, at, fmpq(0)) / polynomial.denominator.leading_coefficient()
                    )
                )
        return found

    def _factor(self, polynomial: RationalFunction, sign: float) -> np.ndarray:
        used = [polynomial.field.generators[i] for i in polynomial.used()]
        value, size = self._in_symbols(polynomial) if all(x.is_Symbol for x in used) else self._summed(polynomial)
        names = {symbol.name for generator in used for symbol in generator.free_symbols}
        shape = np.broadcast_shapes((1,), value.shape, *(self._columns[name].values.shape for name in names))
        value, size = np.broadcast_to(value, shape), np.broadcast_to(size, shape)
        if not (kept := size <= _MOST_CANCELLED * abs(value)).all():
            value, places = value.copy(), np.nonzero(~kept)
            exact = np.array(self._exactly(polynomial, shape, places))
            # Floats that are meant to sum to 1 may overshoot by rounding, which leaves a speck below zero.
            has_floats = any(self._columns[name].exact is None for name in names)
            is_speck = has_floats & (sign * exact < 0) & (abs(exact) < ROUNDING * size[places])
            value[places] = np.where(is_speck, 0, exact)
        return value

    def __call__(self, scale: float, parts: list[tuple[RationalFunction, int]]) -> np.ndarray:
        """The values of what `factored` gave. They are NaN or infinite where it has none."""
        with np.errstate(all="ignore"):
            values = sorted(
                (self._factor(part, scale if len(parts) == 1 else 0) ** power for part, power in parts), key=np.size
            )
            return functools.reduce(operator.mul, values, np.array(scale))
