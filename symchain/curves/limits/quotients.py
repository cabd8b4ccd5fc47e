"""The limit of a quotient of two linear recurrences."""

from __future__ import annotations

from flint import acb, fmpz_poly

from symchain.aliases import Expr
from symchain.arithmetic.symbolic.rational_function import RationalFunction, factors
from symchain.curves.formulas.series import Series
from symchain.errors import NoValueError, SymchainError


def _poles(series: Series, function: RationalFunction) -> list[tuple[acb, fmpz_poly, int]]:
    """Each pole as (isolating ball, irreducible factor, multiplicity), for numeric coefficients."""
    poles = []
    for factor, power in factors(function.denominator):
        polynomial = fmpz_poly([term.rational().p for term in series.split(factor)])
        poles += [(ball, polynomial, power) for ball, _ in polynomial.complex_roots()]
    return poles


def ratio_limit(series: Series, top: RationalFunction, bottom: RationalFunction) -> Expr:
    """The limit of a quotient of two sequences that both die out: the ratio at the pole that dominates."""
    import flint
    import sympy

    if not series.degree(bottom.denominator):
        raise NoValueError("The condition has probability zero from some step on, so the curve has no limit.")
    if not series.degree(top.denominator):
        return sympy.S.Zero
    ratio = top / bottom
    distinct = {str(f): f for part in (top, bottom) for f, _ in factors(part.denominator) if series.degree(f)}
    if len(distinct) == 1 and len(terms := series.split(*distinct.values())) == 2:
        try:
            return series.at(ratio, -terms[0] / terms[1]).expression()
        except ZeroDivisionError:
            pass
    if {*top.used(), *bottom.used()} != {series.index}:
        raise SymchainError("This limit depends on which eigenvalue is the largest. Give the parameters values first.")
    with flint.ctx.workprec(300):
        below, above = _poles(series, bottom), _poles(series, top)
        nearest = min(abs(ball).mid() for ball, _, _ in below)
        close = [[p for p in poles if not abs(p[0]) > nearest * (1 + flint.arb(2) ** -200)] for poles in (below, above)]
        ball, factor, power = max(close[0], key=lambda pole: pole[2])
        rivals = [p for poles in close for p in poles if not p[0].overlaps(ball)]
        if (
            not ball.real > 0
            or not ball.imag.contains(0)
            or any(p[2] >= power or abs(p[0]) < abs(ball) for p in rivals)
        ):
            raise NoValueError("No single eigenvalue dominates this quotient, so it oscillates or grows. Evaluate it.")
        if any(p[2] > power for p in close[1]):
            raise NoValueError("This quotient grows without bound, so it has no finite limit.")
        rank = sum(other.imag.contains(0) and other.real < ball.real for other, f, _ in below if f == factor)
    root = sympy.rootof(sympy.Poly([int(c) for c in factor.coeffs()[::-1]], sympy.Symbol("z")), rank)
    if not close[1] or max(p[2] for p in close[1]) < power:
        return sympy.S.Zero
    return ratio.expression().xreplace({series.symbol: root})
