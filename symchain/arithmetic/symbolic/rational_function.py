"""Rational functions in lowest terms over FLINT's integer polynomials, with their size kept in bounds."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterable
from typing import TYPE_CHECKING, Protocol

from flint import fmpq, fmpq_mpoly_ctx, fmpz_mpoly

from symchain import budget
from symchain.arithmetic.sparse import Element
from symchain.arithmetic.symbolic.to_sympy import fraction_expression

if TYPE_CHECKING:
    from sympy import Expr

# A product before cancellation may be this much larger than a result.
_INTERMEDIATE = 50
_VARIABLES_A_TERM = 100


def _bulk(polynomial: fmpz_mpoly) -> int:
    """A term stores an exponent for every variable, so with many variables it counts as several."""
    return 1 + int(polynomial.context().nvars()) // _VARIABLES_A_TERM


def multiply(first: fmpz_mpoly, second: fmpz_mpoly) -> fmpz_mpoly:
    """The product of two polynomials, refused beforehand if it could exhaust memory."""
    pairs = len(first) * len(second)
    budget.checkpoint()
    if pairs > 2_000:
        dense = math.prod(int(a + b) + 1 for a, b in zip(first.degrees(), second.degrees()))
        size, most = min(pairs, dense) * _bulk(first), budget.current().terms
        if size > _INTERMEDIATE * most or pairs > 5_000 * most:
            what = f"A product of polynomials of {len(first):,} and {len(second):,} terms"
            raise budget.refusal("terms", what, budget.USE_NUMBERS)
        budget.spend(size)
    return first * second


def bounded(polynomial: fmpz_mpoly) -> fmpz_mpoly:
    if (terms := len(polynomial)) > 1:
        bulk = _bulk(polynomial) if terms > 500 else 1
        if terms * bulk > budget.current().terms:
            what = f"A formula of {terms:,} terms" + f", each as large as {bulk}," * (bulk > 1)
            raise budget.refusal("terms", what, budget.USE_NUMBERS)
    return polynomial


def factors(polynomial: fmpz_mpoly) -> list[tuple[fmpz_mpoly, int]]:
    """The irreducible factors and their multiplicities."""
    budget.require("proof_steps", int(polynomial.total_degree()), "Factoring a polynomial of degree {}", "Ask for less")
    # Over the rationals, because python-flint 0.9 overflows when it sorts integer factors with large coefficients.
    context = polynomial.context()
    rational = fmpq_mpoly_ctx.get(context.names(), context.ordering()).from_dict(polynomial.to_dict())
    return [
        (context.from_dict({powers: coefficient.p for powers, coefficient in factor.terms()}), int(power))
        for factor, power in rational.factor()[1]
    ]


def evaluate(polynomial: fmpz_mpoly, values: Iterable[Element], zero: Element, absolute: bool = False) -> Element:
    """The polynomial at `values`, which may be rationals, rational functions or float arrays."""
    total = zero
    for exponents, coefficient in budget.paced(polynomial.terms()):
        term = abs(int(coefficient)) if absolute else int(coefficient)
        for value, exponent in zip(values, exponents):
            if exponent:
                term = value ** int(exponent) * term
        total = total + term
    return total


class Field(Protocol):
    """What a rational function needs of the arithmetic that it belongs to."""

    generators: tuple[Expr, ...]
    by_variable: dict[str, Expr]
    zero: RationalFunction
    one: RationalFunction

    def polynomial(self, polynomial: fmpz_mpoly) -> RationalFunction: ...

    def number(self, value: fmpq) -> RationalFunction: ...

    def convert(self, value: object) -> RationalFunction: ...


class RationalFunction:
    """numerator / denominator, coprime, the denominator's leading coefficient positive."""

    __slots__ = ("denominator", "field", "numerator")

    def __init__(self, field: Field, numerator: fmpz_mpoly, denominator: fmpz_mpoly) -> None:
        self.field = field
        self.numerator = bounded(numerator)
        self.denominator = bounded(denominator)

    @classmethod
    def reduced(cls, field: Field, numerator: fmpz_mpoly, denominator: fmpz_mpoly) -> RationalFunction:
        if not denominator.is_one():
            if denominator.is_zero():
                raise ZeroDivisionError
            common = numerator.gcd(denominator)
            common = -common if denominator.leading_coefficient() < 0 else common
            if not common.is_one():
                numerator, denominator = numerator / common, denominator / common
        return cls(field, numerator, denominator)

    def _peer(self, other: object) -> RationalFunction | None:
        if isinstance(other, RationalFunction):
            return other
        return self.field.convert(other) if isinstance(other, int | fmpq) else None

    def __bool__(self) -> bool:
        return not self.numerator.is_zero()

    def __eq__(self, other: object) -> bool:
        other = self._peer(other)
        return other is not None and self.numerator == other.numerator and self.denominator == other.denominator

    def __hash__(self) -> int:
        top = self.numerator
        return hash((len(top), len(self.denominator), top.leading_coefficient(), top.degrees()))

    def __neg__(self) -> RationalFunction:
        return RationalFunction(self.field, -self.numerator, self.denominator)

    def __add__(self, other: object) -> RationalFunction:
        other = self._peer(other)
        if other is None:
            return NotImplemented
        if not self or not other:
            return self or other
        if self.is_rational() and other.is_rational():
            return self.field.number(self.rational() + other.rational())
        if self.denominator == other.denominator:
            return self.reduced(self.field, self.numerator + other.numerator, self.denominator)
        shared = self.denominator.gcd(other.denominator)
        mine, theirs = self.denominator / shared, other.denominator / shared
        numerator = multiply(self.numerator, theirs) + multiply(other.numerator, mine)
        common = numerator.gcd(shared)  # only the shared part can cancel
        return RationalFunction(self.field, numerator / common, multiply(mine, other.denominator / common))

    def __sub__(self, other: RationalFunction | fmpq | int) -> RationalFunction:
        return self + -other

    def __rsub__(self, other: object) -> RationalFunction:
        return -self + other

    def __mul__(self, other: object) -> RationalFunction:
        other = self._peer(other)
        if other is None:
            return NotImplemented
        if self.denominator.is_one() and other.denominator.is_one():
            return RationalFunction(self.field, multiply(self.numerator, other.numerator), self.denominator)
        if not self or not other:
            return self.field.zero
        first = self.numerator.gcd(other.denominator)
        second = other.numerator.gcd(self.denominator)
        return RationalFunction(
            self.field,
            multiply(self.numerator / first, other.numerator / second),
            multiply(self.denominator / second, other.denominator / first),
        )

    __radd__, __rmul__ = __add__, __mul__

    def inverse(self) -> RationalFunction:
        if not self:
            raise ZeroDivisionError
        sign = -1 if self.numerator.leading_coefficient() < 0 else 1
        return RationalFunction(self.field, sign * self.denominator, sign * self.numerator)

    def __truediv__(self, other: object) -> RationalFunction:
        other = self._peer(other)
        return NotImplemented if other is None else self * other.inverse()

    def __rtruediv__(self, other: object) -> RationalFunction:
        return self.inverse() * other

    def __pow__(self, exponent: int) -> RationalFunction:
        if exponent < 0:
            return self.inverse() ** -exponent
        if exponent <= 1:
            return self if exponent else self.field.one
        half = self ** (exponent // 2)
        top = multiply(half.numerator, half.numerator)
        bottom = multiply(half.denominator, half.denominator)
        square = RationalFunction(self.field, top, bottom)
        return square * self if exponent % 2 else square

    def partial(self, index: int) -> RationalFunction:
        """The derivative in the generator at `index`."""
        top, bottom = self.numerator, self.denominator
        numerator = multiply(top.derivative(index), bottom) - multiply(top, bottom.derivative(index))
        return self.reduced(self.field, numerator, multiply(bottom, bottom))

    def is_rational(self) -> bool:
        return bool(self.numerator.is_constant() and self.denominator.is_constant())

    def rational(self) -> fmpq:
        return fmpq(self.numerator.leading_coefficient(), self.denominator.leading_coefficient())

    def used(self) -> list[int]:
        """The indices of the generators that occur."""
        if self.is_rational():
            return []
        return [i for i, pair in enumerate(zip(self.numerator.degrees(), self.denominator.degrees())) if max(pair) > 0]

    def expression(self) -> Expr:
        return fraction_expression(self.numerator, self.denominator, self.field.by_variable)

    def __reduce__(self) -> tuple[Callable[..., object], tuple[object, ...]]:
        # By terms, as sympy would merge functions such as sqrt(2) sqrt(3) into new ones.
        terms = ({powers: int(c) for powers, c in part.terms()} for part in (self.numerator, self.denominator))
        return _from_terms, (self.field, *({tuple(map(int, k)): c for k, c in part.items()} for part in terms))

    def __repr__(self) -> str:
        return str(self.expression())


def _from_terms(field: Field, *parts: dict[tuple[int, ...], int]) -> RationalFunction:
    return RationalFunction(field, *map(field.one.numerator.context().from_dict, parts))
