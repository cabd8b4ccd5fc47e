"""The ways in which known quantities may combine: as numbers, step by step, or as generating functions."""

from __future__ import annotations

import functools
import math
import operator
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import sympy
from flint import fmpq

from symchain.aliases import Expr
from symchain.arithmetic.rational import RATIONAL
from symchain.curves.curve import Curve
from symchain.curves.indices import Index
from symchain.proofs.deriving.relations import Monomial, Polynomial

STEP, TIME, EARLIER, Z = sympy.symbols("n t m z")


@dataclass(frozen=True)
class Operand:
    """A known quantity, as it is or changed.

    `lag` delays it, `summed` takes its running sum or integral, `slope` its derivative, and `held` its value at a step.
    With no name it is the unit: 1 at step 0 and 0 later, or in continuous time what convolution leaves unchanged.
    """

    name: str | None
    summed: bool = False
    lag: int = 0
    held: int | Index | None = None
    slope: bool = False

    def of_values(self, known: Mapping[str, np.ndarray], index: int = 0) -> np.ndarray:
        """From arrays with the steps along the last axis. `index` is the value of a second index."""
        like = next(iter(known.values()))
        values = known[self.name] if self.name is not None else 0 * like + (np.arange(like.shape[-1]) == 0).astype(int)
        if self.summed:
            values = np.cumsum(values, axis=-1)
        if self.held is not None:
            step = index + self.held.offset if isinstance(self.held, Index) else self.held
            return 0 * values + values[..., step : step + 1]
        return np.concatenate([0 * values[..., : self.lag], values[..., : values.shape[-1] - self.lag]], axis=-1)

    def of_curves(self, known: Mapping[str, Any]) -> Any:
        """From curves in steps or in time."""
        curve: Any = known[self.name] if self.name is not None else Curve.constant(1).between(0, 0)
        if self.summed:
            curve = curve.cumulative() if isinstance(curve, Curve) else curve.integral()
        if self.held is not None:
            return curve.held_at(self.held)
        if self.slope:
            return curve.derivative()
        return curve.lag(self.lag) if self.lag else curve

    def formula(self, at: Expr, in_time: bool = False) -> Expr:
        function, inner = sympy.Function(str(self.name)), _fresh(at, in_time, self.name)
        if isinstance(self.held, Index):
            at = sympy.Symbol(self.held.name) + self.held.offset
        elif self.held is not None:
            at = sympy.S(self.held)
        if self.summed:
            return (sympy.Integral if in_time else sympy.Sum)(function(inner), (inner, 0, at - self.lag))
        return function(at).diff(at) if self.slope else function(at - self.lag)


def _letters(in_time: bool) -> Sequence[Expr]:
    return sympy.symbols("u v w x y u1:9" if in_time else "m j i l i1:9")


def _fresh(at: Expr, in_time: bool, name: str | None) -> Expr:
    return next(x for x in _letters(in_time) if x not in at.free_symbols and x.name != name)


def combined(polynomial: Polynomial, term: Callable[[Monomial], Any], number: Callable[[fmpq], Any]) -> Any:
    """The sum of the terms, written as a person would: no factor of 1, and differences for negative ones."""
    terms = []
    for monomial, weight in sorted(polynomial.items(), key=lambda item: item[1] < 0):
        if (part := term(monomial)) is None:
            part = number(abs(weight))
        elif abs(weight) != 1:
            part = number(abs(weight)) * part
        terms.append((part, weight > 0))
    if not terms:
        return number(fmpq(0))
    total = terms[0][0] if terms[0][1] else -terms[0][0]
    for part, is_added in terms[1:]:
        total = total + part if is_added else total - part
    return total


def product_of(parts: Sequence[Any], multiply: Callable[[Any, Any], Any] = operator.mul) -> Any:
    return functools.reduce(multiply, parts) if parts else None


def convolved_values(left: np.ndarray, right: np.ndarray) -> np.ndarray:
    count = left.shape[-1]
    return np.stack([(left[..., : n + 1] * right[..., n::-1]).sum(axis=-1) for n in range(count)], axis=-1)


def deconvolved_values(top: np.ndarray, bottom: np.ndarray, skip: int) -> np.ndarray:
    """The last `skip` steps would need later values, and are NaN."""
    top, bottom = (x[..., skip:] for x in np.broadcast_arrays(top, bottom))
    found = np.full((*top.shape[:-1], top.shape[-1] + skip), math.nan)
    for n in range(top.shape[-1]):
        found[..., n] = (top[..., n] - (found[..., :n] * bottom[..., n:0:-1]).sum(axis=-1)) / bottom[..., 0]
    return found


def convolution_formula(operands: Sequence[Operand], at: Expr, in_time: bool) -> Expr | None:
    """A product of generating functions, or of Laplace transforms, as sums over the steps or integrals."""
    named, units = [x for x in operands if x.name is not None], [x for x in operands if x.name is None]
    at -= sum(unit.lag for unit in units)
    totals = sum(unit.summed for unit in units)

    def built(rest: Sequence[Operand], sums: int, point: Expr, taken: frozenset[Expr]) -> Expr:
        inner, total = next(x for x in _letters(in_time) if x not in taken), sympy.Integral if in_time else sympy.Sum
        if sums and not rest:
            return point**sums / math.factorial(sums) if in_time else sympy.binomial(point + sums - 1, sums - 1)
        if sums:
            return total(built(rest, sums - 1, inner, taken | {inner}), (inner, 0, point))
        if not rest:
            return sympy.KroneckerDelta(point, 0)
        first = sympy.Function(str(rest[0].name))
        if len(rest) == 1:
            return first(point)
        return total(first(inner) * built(rest[1:], 0, point - inner, taken | {inner}), (inner, 0, point))

    if in_time and not named:
        return TIME ** (totals - 1) / math.factorial(totals - 1) if totals else None
    return built(named, totals, at, frozenset(sympy.Symbol(str(x.name)) for x in named))


def exact(weight: fmpq) -> Expr:
    return RATIONAL.public(weight)
