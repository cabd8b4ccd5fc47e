"""The limit of a quotient of two linear recurrences: the ratio of their parts at the pole that dominates."""

from __future__ import annotations

import math
from dataclasses import dataclass

from flint import acb, fmpz_poly

from symchain.aliases import Expr
from symchain.arithmetic.balls import precision
from symchain.arithmetic.functions.zeros import constant_sign, provably_zero
from symchain.arithmetic.pieces import blocks
from symchain.arithmetic.symbolic.rational_function import RationalFunction, factors
from symchain.curves.formulas.series import Series
from symchain.curves.limits.poles import OSCILLATES
from symchain.curves.recurrences import ONE, ZERO, Lag, Node, Product, Quotient, Sum, Walk, Window, add, descendants
from symchain.errors import NoValueError, SymchainError
from symchain.long_run import structure


@dataclass(frozen=True, eq=False)
class _Pole:
    ball: acb
    factor: fmpz_poly
    rank: int  # among the factor's real roots
    above: int  # its multiplicity in the numerator's series
    below: int

    @property
    def is_positive(self) -> bool:
        return bool(self.ball.imag.is_zero() and self.ball.real > 0)


def _poles(series: Series, top: RationalFunction, bottom: RationalFunction) -> list[_Pole]:
    powers = [{str(f): (f, power) for f, power in factors(part.denominator)} for part in (top, bottom)]
    poles = []
    for key, (factor, _) in (powers[0] | powers[1]).items():
        polynomial = fmpz_poly([term.rational().p for term in series.split(factor)])
        balls = [ball for ball, _ in polynomial.complex_roots()]
        for ball in balls:
            rank = sum(other.imag.is_zero() and other.real < ball.real for other in balls)
            poles.append(_Pole(ball, polynomial, rank, *(part.get(key, (None, 0))[1] for part in powers)))
    return poles


def _dominant(series: Series, top: RationalFunction, bottom: RationalFunction) -> _Pole:
    """The pole that is certainly nearer to zero than any other."""
    for bits in (128, 4096):
        with precision(bits):
            poles = _poles(series, top, bottom)
            nearest = min(poles, key=lambda pole: abs(pole.ball).mid())
            if nearest.is_positive and all(abs(p.ball) > abs(nearest.ball) for p in poles if p is not nearest):
                return nearest
    raise NoValueError("No single eigenvalue dominates this quotient, so its limit cannot be found. Evaluate it.")


def _aperiodic_limit(series: Series, top: RationalFunction, bottom: RationalFunction) -> Expr:
    import sympy

    if not series.degree(bottom.denominator):
        raise NoValueError("The condition has probability zero from some step on, so the curve has no limit.")
    if not series.degree(top.denominator):
        return sympy.S.Zero
    ratio, field = top / bottom, series.field
    distinct = {str(f): f for part in (top, bottom) for f, _ in factors(part.denominator) if series.degree(f)}
    if len(distinct) == 1 and len(terms := series.split(*distinct.values())) == 2:
        root = -terms[0] / terms[1]
        if not field.vanishes(series.join(series.split(ratio.denominator), root)):
            return field.public(series.at(ratio, root))
    if {*top.used(), *bottom.used()} != {series.index}:
        remedy = "Give the parameters values first." if series.parameters else "Use to_mpmath() first."
        raise SymchainError(f"This limit depends on which eigenvalue is the largest. {remedy}")
    pole = _dominant(series, top, bottom)
    if pole.above > pole.below:
        raise NoValueError("This quotient grows without bound, so it has no finite limit.")
    if pole.above < pole.below:
        return sympy.S.Zero
    root = sympy.rootof(sympy.Poly([int(c) for c in pole.factor.coeffs()[::-1]], sympy.Symbol("z")), pole.rank)
    return ratio.expression().xreplace({series.symbol: root})


def _period(root: Node) -> int:
    inner = (
        blocks(walk.matrix, walk.size)[-1].keep_rows(walk.allowed)
        for walk in descendants(root)
        if isinstance(walk, Walk)
    )
    return math.lcm(*(period for matrix in inner for period in structure.periods(matrix).tolist() if period))


def _as_fraction(node: Node) -> tuple[Node, Node]:
    """Linear recurrences whose quotient is the node from some step on."""
    if not any(isinstance(part, Quotient) for part in descendants(node)):
        return node, ONE
    match node:
        case Window(last=None):
            return _as_fraction(node.child)
        case Lag():
            top, bottom = _as_fraction(node.child)
            return Lag(top, node.by), Lag(bottom, node.by)
        case Product() | Quotient():
            (a, b), (c, d) = map(_as_fraction, node.children)
            # Where the divisor has no value neither has the quotient, so its denominator stays below the line too.
            whole = d if d is ONE else Product(d, d)
            return (
                (Product(a, c), Product(b, d))
                if isinstance(node, Product)
                else (Product(a, whole), Product(b, Product(c, d)))
            )
        case Sum():
            top, bottom = ZERO, ONE
            for (a, b), sign in zip(map(_as_fraction, node.terms), node.signs):
                top, bottom = add(Product(top, b), Product(a, bottom), sign), Product(bottom, b)
            return top, bottom
    return node, ONE


def ratio_limit(series: Series, node: Node) -> Expr:
    """In a periodic chain several poles tie, so each phase of the period is taken by itself."""
    top, bottom = map(series.of, _as_fraction(node))
    period = _period(node)
    first, *others = (
        _aperiodic_limit(series, *pair) for pair in zip(series.phases(top, period), series.phases(bottom, period))
    )
    for other in others:
        if not provably_zero(first - other):
            if (first - other).free_symbols or constant_sign(first - other):
                raise NoValueError(OSCILLATES)
            raise NoValueError("Whether the curve has one limit in all phases of its period cannot be told.")
    return first
