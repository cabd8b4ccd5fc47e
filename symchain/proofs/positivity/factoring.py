"""The sign of a rational function of several curves, from the signs of its factors."""

from __future__ import annotations

from collections.abc import Callable

from flint import fmpz_mpoly

from symchain.arithmetic.symbolic.rational_function import RationalFunction, factors


def by_factors(value: RationalFunction, argue: Callable[[fmpz_mpoly], str | None]) -> list[str] | None:
    """Why the value is never negative, or None. `argue` says the same of one polynomial."""
    argument = ["Over a common denominator the difference is a product."]
    if not value:
        return argument
    sign = 1 if value.numerator.leading_coefficient() > 0 else -1
    for factor in (x for x, power in (*factors(value.numerator), *factors(value.denominator)) if power % 2):
        upright = factor if factor.leading_coefficient() > 0 else -factor
        if (found := argue(upright)) is None:
            sign, found = -sign, argue(-upright)
        sign *= found is not None  # the search goes on, as a later factor may show where the claim fails
        argument.append(f"Up to its sign, a factor {found}.")
    return list(dict.fromkeys(argument)) if sign > 0 else None
