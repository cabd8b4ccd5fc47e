"""Gosper's (1978) algorithm, with the one unknown that Zeilberger's (1991) adds for a recurrence of first order."""

from __future__ import annotations

import itertools

from symchain import budget
from symchain.arithmetic.symbolic.field import SymbolicArithmetic
from symchain.arithmetic.symbolic.rational_function import RationalFunction, factors
from symchain.arithmetic.systems.dependence import combinations

_HIGHEST_DEGREE = 40


class Gosper:
    """Rational functions of the field's generator at `place`, which is the index i of a sum."""

    def __init__(self, field: SymbolicArithmetic, place: int) -> None:
        self.field, self.place = field, place
        self.index = field.convert(field.generators[place])

    def shifted(self, function: RationalFunction, by: int) -> RationalFunction:
        images = [x + by if i == self.place else x for i, x in enumerate(self.field.context.gens())]
        top, bottom = (self.field.polynomial(x.compose(*images)) for x in (function.numerator, function.denominator))
        return top / bottom

    def coefficients(self, polynomial: RationalFunction) -> list[RationalFunction]:
        """From the constant term up. The denominator must be free of the index."""
        rest, scale, found = polynomial.numerator, self.field.polynomial(polynomial.denominator), []
        while not rest.is_zero():
            found.append(self.field.polynomial(constant := rest.subs({self.place: 0})) / scale)
            rest = (rest - constant) / self.index.numerator
        return found

    def _distance(self, upper: RationalFunction, lower: RationalFunction) -> int | None:
        """The h ≥ 1 for which upper(i) is a multiple of lower(i + h)."""
        first, second = self.coefficients(upper), self.coefficients(lower)
        if not 1 < len(first) == len(second):
            return None
        shift = (first[-2] / first[-1] - second[-2] / second[-1]) / (len(first) - 1)
        if (
            not shift
            or not shift.is_rational()
            or (whole := shift.rational()).q != 1
            or not 0 < whole <= _HIGHEST_DEGREE
        ):
            return None
        return int(whole.p) if upper / first[-1] == self.shifted(lower, int(whole.p)) / second[-1] else None

    def _normal_form(self, ratio: RationalFunction) -> tuple[RationalFunction, RationalFunction, RationalFunction]:
        """a(i), b(i - 1) and c(i) in ratio = a(i) c(i + 1) / (b(i) c(i)), where a(i) and b(i + h) share no factor."""
        polynomial, c = self.field.polynomial, self.field.one
        while True:
            budget.checkpoint()
            rest = ratio * c / self.shifted(c, 1)
            pairs = itertools.product(
                *([polynomial(x) for x, _ in factors(part)] for part in (rest.numerator, rest.denominator))
            )
            distances = [(h, upper) for upper, lower in pairs if (h := self._distance(upper, lower))]
            if not distances:
                return polynomial(rest.numerator), self.shifted(polynomial(rest.denominator), -1), c
            distance, upper = min(distances, key=lambda pair: pair[0])
            for back in range(1, distance + 1):
                c *= self.shifted(upper, -back)

    def certificate(
        self, ratio: RationalFunction, wanted: RationalFunction, free: RationalFunction | None = None
    ) -> tuple[RationalFunction, RationalFunction] | None:
        """R and s with (wanted - s free) t(i) = R(i + 1) t(i + 1) - R(i) t(i), where `ratio` is t(i + 1) / t(i)."""
        a, b, c = self._normal_form(ratio)
        sides = [c * wanted] if free is None else [c * free, c * wanted]
        upper, lower = self.coefficients(a), self.coefficients(b)
        degree = max(len(self.coefficients(side)) for side in sides) - max(len(upper), len(lower)) + 1
        if len(upper) == len(lower) > 1 and upper[-1] == lower[-1]:
            cancelling = (lower[-2] - upper[-2]) / upper[-1]
            if cancelling and cancelling.is_rational() and cancelling.rational().q == 1:
                degree = max(degree, int(cancelling.rational().p))
        powers = [self.index**d for d in range(min(max(degree, 0), _HIGHEST_DEGREE) + 1)]
        vectors = [self.coefficients(x) for x in (*(a * self.shifted(x, 1) - b * x for x in powers), *sides)]
        longest = max(map(len, vectors))
        weights = combinations([[*x, *[self.field.zero] * (longest - len(x))] for x in vectors])[-1]
        if weights is None:
            return None
        solution = self.field.total(weights.get(d, self.field.zero) * x for d, x in enumerate(powers))
        return b * solution / c, self.field.convert(weights.get(len(powers), 0))
