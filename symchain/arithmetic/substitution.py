"""Giving parameters values, exactly."""

from __future__ import annotations

import copy
from collections.abc import Collection, Iterable, Mapping, Sequence
from typing import Any

import numpy as np
from flint import fmpq

from symchain import budget
from symchain.aliases import Expr, ParameterValues
from symchain.arithmetic.base import Arithmetic
from symchain.arithmetic.entries import common, has_floats, parameter_name, read, vector_of
from symchain.arithmetic.floating import FLOAT, nearest_float
from symchain.arithmetic.matrix import Deferred, Entries, Vector
from symchain.arithmetic.parsing import rebuild
from symchain.arithmetic.probabilities import ROUNDING, settled
from symchain.arithmetic.rational import RATIONAL
from symchain.arithmetic.sparse import distinct
from symchain.arithmetic.symbolic.field import SymbolicArithmetic
from symchain.arithmetic.symbolic.rational_function import evaluate
from symchain.errors import SymchainError, unknown


class Substitution:
    """Values for some parameters. Floats are substituted as the decimals they print as, and rounded afterwards.

    `earlier` has the arithmetics of numbers that went in before, while other parameters were left.
    """

    def __init__(self, values: ParameterValues, parameters: Sequence[str], earlier: Iterable[Arithmetic] = ()) -> None:
        if not isinstance(values, Mapping):
            raise SymchainError(f'subs takes a mapping such as {{"p": "1/5"}}; got {values!r}.')
        self.values: dict[str, fmpq | Expr] = {}
        inexact = list(earlier)
        for parameter, given in values.items():
            name = parameter_name(parameter)
            if name not in parameters:
                raise unknown("parameter", name, parameters)
            value = read(given, f"The value of {name}")
            if has_floats(value):
                inexact.append(FLOAT)
            if not hasattr(value, "free_symbols"):
                inexact.append(vector_of([value]).arithmetic)
                value = RATIONAL.convert(value)
            self.values[name] = value
        self.rounding = common(inexact)
        self._done: dict[int, tuple[Any, Any]] = {}

    def exactly(self, leaving: Collection[str] = ()) -> Substitution:
        """The same values, but for those of some names, with no rounding afterwards."""
        found = copy.copy(self)
        found.values = {name: value for name, value in self.values.items() if name not in leaving}
        found.rounding, found._done = RATIONAL, {}  # noqa: SLF001
        return found

    def __str__(self) -> str:
        shown = str if self.rounding.is_exact else lambda v: v if hasattr(v, "free_symbols") else nearest_float(v)
        return ", ".join(f"{name} = {shown(value)}" for name, value in self.values.items())

    def _image(self, generator: Expr) -> fmpq | Expr:
        if generator.is_Symbol:
            return self.values.get(generator.name, generator)
        given = {name: v if hasattr(v, "free_symbols") else RATIONAL.public(v) for name, v in self.values.items()}
        return read(rebuild(generator, given), f"With {self}, {generator}")

    def __call__(self, entries: Entries) -> Entries:
        field = entries.arithmetic
        if not isinstance(field, SymbolicArithmetic) or self.values.keys().isdisjoint(field.parameters):
            return entries
        if id(entries) not in self._done:  # the curves of one chain share its matrix
            if isinstance(entries, Deferred):
                return self._done.setdefault(id(entries), (entries, entries.substituted(self)))[1]
            with budget.timed():
                result = self._substitute(field, entries.data)
            self._done[id(entries)] = entries, self._rounded(settled(entries.replace(result.arithmetic, result.data)))
        return self._done[id(entries)][1]

    def _substitute(self, field: SymbolicArithmetic, entries: np.ndarray) -> Vector:
        images = vector_of([self._image(generator) for generator in field.generators])
        target, results, (data, which) = images.arithmetic, [], distinct(entries)
        longest = max(map(target.bits, images.data), default=0)
        for element in data:
            if element.is_rational():
                results.append(target.convert(element.rational()))
                continue
            degree = max(element.numerator.total_degree(), element.denominator.total_degree())
            budget.require_number(int(degree) * longest)
            top, bottom = (
                evaluate(part, images.data, target.zero) for part in (element.numerator, element.denominator)
            )
            if target.vanishes(bottom):
                raise SymchainError(f"With {self}, the entry {element} divides by zero. Choose other values.")
            value = top / bottom
            if self.rounding is FLOAT and not target.parameters and len(element.numerator) > 1:
                # Floats that are meant to sum to 1 may overshoot by rounding, which leaves a speck below zero.
                sizes = [abs(nearest_float(image)) for image in images.data]
                speck = ROUNDING * evaluate(element.numerator, sizes, 0.0, absolute=True) / abs(nearest_float(bottom))
                value = target.zero if -speck < nearest_float(value) < 0 else value
            results.append(value)
        return Vector(target, target.pack(results)[which])

    def _rounded(self, entries: Entries) -> Entries:
        if self.rounding.is_exact or entries.arithmetic.parameters:
            return entries
        return entries.to(self.rounding)
