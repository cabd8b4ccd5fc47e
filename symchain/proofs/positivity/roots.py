"""Signs from the roots of a recurrence: Newton's form where they are formulas, and the dominant one where numbers."""

from __future__ import annotations

import functools
import itertools

from flint import acb, acb_poly, arb, fmpq, fmpq_poly

from symchain import budget
from symchain.arithmetic.balls import precision
from symchain.arithmetic.symbolic.rational_function import RationalFunction, factors
from symchain.curves.formulas.series import Series
from symchain.curves.recurrences import NotLinear
from symchain.curves.signs import Signs

_EXACT_STEPS, _LATEST, _MOST_TRIES = 100, 2**80, 300


def is_mixture(series: Series, transform: RationalFunction, signs: Signs, continuous: bool) -> bool:
    """Whether N(x) / Π (x - root) is a sum of products of 1 / (x - root) with weights that are not negative.

    Each such product stands for a convolution of powers, or of exponentials. x is s, or 1 / z.
    """
    bottom, roots = series.split(transform.denominator), []
    for factor, power in factors(transform.denominator):
        if len(coefficients := series.split(factor)) > 2:
            return False
        roots += [-coefficients[0] / coefficients[1]] * power if len(coefficients) == 2 else []
    if not continuous and not all(map(signs.nonnegative, roots)):
        return False
    tries = itertools.count()

    def splits(top: list[RationalFunction], left: list[RationalFunction]) -> bool:
        for root in dict.fromkeys(left) if any(top) else ():
            *quotient, weight = itertools.accumulate(top, lambda total, c, root=root: total * root + c)  # type: ignore[misc]
            rest = left[:]
            rest.remove(root)
            if next(tries) < _MOST_TRIES and signs.nonnegative(weight) and splits(quotient, rest):
                return True
        return not any(top)

    return splits([c / bottom[-1] for c in reversed(series.split(transform.numerator))], roots)


class Expansion:
    """A recurrence of rational numbers as Σ weight · C(n + j, j) · root^n, in balls, from step `regular` on."""

    def __init__(self, series: Series, function: RationalFunction) -> None:
        top, bottom = (
            fmpq_poly([c.rational() for c in series.split(x)]) for x in (function.numerator, function.denominator)
        )
        self._series, self._function, self.regular = series, function, max(top.degree() - bottom.degree() + 1, 0)
        self._bits = 300 + 8 * bottom.degree() + 2 * max(top.numer().height_bits(), bottom.numer().height_bits())
        self.terms: list[tuple[acb, int, acb]] = []
        with precision(self._bits):
            for pole, power in bottom.complex_roots():
                near = acb_poly([pole, -pole])  # z in terms of u = 1 - z / pole
                above, below = ([*acb_poly(x)(near).coeffs(), *[acb(0)] * (2 * power)] for x in (top % bottom, bottom))
                weights: list[acb] = []
                for k in range(power):
                    weights.append(
                        (above[k] - sum(w * below[power + k - i] for i, w in enumerate(weights))) / below[power]
                    )
                self.terms += [(w, power - 1 - k, 1 / pole) for k, w in enumerate(weights)]

    def at(self, n: int) -> arb:
        with precision(self._bits):
            return sum((w * arb(n + j).bin(j) * root**n for w, j, root in self.terms), acb(0)).real

    @functools.cached_property
    def _ratios(self) -> tuple[int, list[tuple[acb, int, acb]]] | None:
        """The dominant term's degree, and the terms with their roots divided by its; None if no positive root
        dominates."""
        _, degree, lead = max(self.terms, key=lambda term: (abs(term[2]).mid(), term[1]))
        own = [root.mid() == lead.mid() for _, _, root in self.terms]
        if not (lead.imag.is_zero() and lead.real > 0) or not all(
            same or abs(x[2]) < lead.real for same, x in zip(own, self.terms)
        ):
            return None
        return degree, [(w, j, acb(1) if same else root / lead.real) for same, (w, j, root) in zip(own, self.terms)]

    def _floor(self, low: int, high: int | None) -> arb:
        """A lower bound on a positive multiple of the terms at steps `low` to `high`, or to no end."""
        if self._ratios is None:
            raise NotLinear("The difference oscillates for ever: no positive root of its recurrence is the largest.")
        (degree, terms), total = self._ratios, arb(0)

        def growth(n: int, j: int) -> arb:
            return arb(n + j).bin(j) / arb(n + degree).bin(degree)

        for weight, j, ratio in terms:
            gains = ratio.imag.is_zero() and ratio.real > 0 and weight.real > 0
            if high is None:
                falls = j <= degree or abs(ratio) * fmpq(low + 1 + j, low + 1) < 1
                lasting = gains and j == degree and ratio == 1
                total += (
                    weight.real
                    if lasting
                    else 0
                    if gains
                    else -abs(weight) * growth(low, j) * abs(ratio) ** low
                    if falls
                    else arb("-inf")
                )
            elif gains:
                total += weight.real * growth(low if j >= degree else high, j) * ratio.real**high
            else:
                total -= abs(weight) * growth(high if j >= degree else low, j) * abs(ratio) ** low
        return total

    def first_negative(self, first: int) -> tuple[int | None, int]:
        """The first step from `first` with a negative term, or None; and how far it was necessary to look."""
        low = max(first, self.regular) + _EXACT_STEPS
        early = self._series.terms(self._function, low)
        if (
            found := next((n for n in range(first, low) if early[n].rational() < 0), None)
        ) is not None or not self.terms:
            return found, low
        with precision(self._bits):
            width = 1
            while not self._floor(low, None) > 0:
                budget.checkpoint()
                if low > _LATEST:
                    raise NotLinear("The roots of the recurrence are too near each other to be told apart.")
                if width > 1 and not self._floor(low, low + width - 1) > 0:
                    width //= 2
                    continue
                if width == 1 and not (value := self.at(low)) > 0:
                    if not value < 0:
                        budget.require("proof_steps", low, "An exact term at step {}", "Shorten the claim")
                    if value < 0 or self._series.terms(self._function, low + 1)[low].rational() < 0:
                        return low, low
                low, width = low + width, 2 * width
        return None, low
