"""Equations among the parameters. Each is solved for one of them, which leaves a claim without hypotheses."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import sympy

from symchain import budget
from symchain.aliases import Entry, Expr
from symchain.arithmetic.entries import read, scalar
from symchain.arithmetic.parsing import rebuild
from symchain.arithmetic.substitution import Substitution
from symchain.arithmetic.symbolic.field import SymbolicArithmetic
from symchain.arithmetic.symbolic.rational_function import RationalFunction, factors
from symchain.curves.recurrences import NotLinear
from symchain.display.table import brief
from symchain.errors import SymchainError

Equations = Sequence[Sequence[Entry]]


@dataclass(frozen=True)
class Solution:
    """Formulas for some parameters in the others. They hold where none of the `divisors` is zero."""

    values: dict[str, Expr]
    divisors: tuple[Expr, ...] = ()

    @property
    def substitution(self) -> Substitution:
        return Substitution(self.values, list(self.values))

    def __str__(self) -> str:
        return ", ".join(f"{name} = {brief(value)}" for name, value in self.values.items()) or "nothing new"


def read_equations(assuming: Equations) -> list[tuple[Expr, Expr]]:
    def side(value: Entry) -> Expr:
        if hasattr(value, "inner"):
            raise SymchainError("A hypothesis is an equation among the parameters, not among curves. Use at(step).")
        found = scalar(value, "A hypothesis")
        if not found.arithmetic.is_exact:
            raise SymchainError(f'A hypothesis holds the float {value!r}. Write it exactly, like "0.1".')
        return found.arithmetic.public(found.data[0])

    pairs = list(assuming) if isinstance(assuming, Sequence | Iterator) else [None]
    if not all(isinstance(pair, list | tuple) and len(pair) == 2 for pair in pairs):
        raise SymchainError('Give assuming as a list of pairs that are equal, such as [("p", "2*q")].')
    return [(side(pair[0]), side(pair[1])) for pair in pairs if pair is not None]


def _solved(field: SymbolicArithmetic, factor: RationalFunction) -> Iterator[tuple[str, Expr, Expr]]:
    """For the parameter that is easiest to isolate: its name, each formula for it, and what that divides by."""
    inside = {
        symbol
        for i in factor.used()
        if not field.generators[i].is_Symbol
        for symbol in field.generators[i].free_symbols
    }
    degrees = factor.numerator.degrees()
    free = [i for i in factor.used() if field.generators[i].is_Symbol and field.generators[i] not in inside]
    if not free or min(degrees[i] for i in free) > 2:
        raise NotLinear(f"The hypothesis {brief(factor.expression())} = 0 cannot be solved for one parameter.")

    def difficulty(i: int) -> tuple[int, ...]:
        slope = factor.numerator.derivative(i)
        return int(degrees[i]), int(slope.total_degree()), len(slope), -i

    symbol = field.generators[min(free, key=difficulty)]
    lead, *lower = sympy.Poly(factor.expression(), symbol).all_coeffs()
    if len(lower) == 1:
        yield symbol.name, -lower[0] / lead, lead
        return
    if not (discriminant := sympy.expand(lower[0] ** 2 - 4 * lead * lower[1])).is_negative:
        yield from ((symbol.name, (sign * sympy.sqrt(discriminant) - lower[0]) / (2 * lead), lead) for sign in (1, -1))


def solutions(differences: Sequence[Expr], known: Solution | None = None) -> Iterator[Solution]:
    """The ways in which all of these are zero. A product is zero in one way for each factor."""
    known = known or Solution({})
    if not differences:
        yield known
        return
    budget.checkpoint()
    try:
        found = known.substitution(scalar(differences[0]))
    except SymchainError:  # the equation has no value in this case
        return
    field, (value,) = found.arithmetic, found.data
    if field.vanishes(value):
        yield from solutions(differences[1:], known)
        return
    if not isinstance(field, SymbolicArithmetic):
        return
    for factor, _ in factors(value.numerator):
        part = field.polynomial(factor)
        if field.sign(part) or isinstance(part.expression(), sympy.exp):
            continue
        for name, formula, divisor in _solved(field, part):
            earlier = {other: rebuild(old, {name: formula}) for other, old in known.values.items()}
            divisors = [rebuild(old, {name: formula}) for old in (*known.divisors, divisor)]
            if not any(x.has(sympy.zoo, sympy.nan) for x in earlier.values()):
                kept = tuple(x for x in divisors if read(x) == 0 or x.free_symbols)
                yield from solutions(differences[1:], Solution(earlier | {name: formula}, kept))
