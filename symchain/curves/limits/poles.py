"""The limit of a linear recurrence, from the poles of its generating function.

Every pole of a curve's generating function lies on or outside the unit circle, and those on it are roots of unity.
So a curve converges exactly when no cyclotomic factor other than a single 1 - z divides the denominator.
"""

from __future__ import annotations

from symchain.arithmetic.base import Arithmetic
from symchain.arithmetic.sparse import Element
from symchain.arithmetic.symbolic.rational_function import RationalFunction, factors
from symchain.curves.formulas.series import Series
from symchain.errors import NoValueError
from symchain.long_run.equilibrium import Unbounded

OSCILLATES = (
    "The curve oscillates for ever, because the chain is periodic, so it has no limit. For the long-run average use "
    "limiting_distribution(start, average=True)."
)


def growth(series: Series, function: RationalFunction) -> tuple[int, RationalFunction]:
    """(k, c), where the sequence is c n^k / k! in the end; with k = 0, c is its limit."""
    at_one, oscillating = 0, 0
    for factor, power in factors(function.denominator):
        terms = series.split(factor)
        if len(terms) > 1 and all(term.is_rational() for term in terms) and terms[0] in (terms[-1], -terms[-1]):
            if len(terms) == 2 and terms[0] == -terms[1]:
                at_one = power
            else:
                oscillating = max(oscillating, power)
    for order in range(max(at_one, 1), 0, -1):
        if oscillating >= order:
            raise NoValueError(OSCILLATES)
        leading = series.at(function * (1 - series.z) ** order, series.field.one)
        if order == 1 or not series.field.vanishes(leading):
            break
        function -= leading / (1 - series.z) ** order
    return order - 1, leading


def unbounded(arithmetic: Arithmetic, factor: Element, sign: int = 1) -> Exception:
    """What to raise for growth in the direction of sign · factor."""
    if (own := arithmetic.sign(factor)) is None:
        return NoValueError("The curve grows without bound, in a direction that depends on the parameters. Use subs().")
    return Unbounded(own * sign)
