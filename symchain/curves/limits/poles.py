"""The limit of a linear recurrence, from the poles of its generating function."""

from __future__ import annotations

from symchain.arithmetic.symbolic.rational_function import RationalFunction, factors
from symchain.curves.formulas.series import Series
from symchain.errors import NoValueError
from symchain.long_run.equilibrium import Unbounded


def series_limit(series: Series, function: RationalFunction) -> RationalFunction:
    """The limit of the sequence that `function` generates."""
    at_one, oscillating = 0, 0
    for factor, power in factors(function.denominator):
        terms = series.split(factor)
        if len(terms) > 1 and all(term.is_rational() for term in terms) and terms[0] in (terms[-1], -terms[-1]):
            if len(terms) == 2 and terms[0] == -terms[1]:
                at_one = power
            else:
                oscillating = max(oscillating, power)
    if oscillating and oscillating >= at_one:
        raise NoValueError(
            "The curve oscillates for ever, because the chain is periodic, so it has no limit. For the long-run "
            "average use limiting_distribution(start, average=True)."
        )
    leading = series.at(function * (1 - series.z) ** max(at_one, 1), series.field.one)
    if at_one <= 1:
        return leading
    if (sign := series.field.sign(leading)) is None:
        raise NoValueError("The curve grows without bound, in a direction that depends on the parameters. Use subs().")
    raise Unbounded(sign, series.field.approximate(leading))
