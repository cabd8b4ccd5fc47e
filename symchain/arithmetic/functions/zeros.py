"""Whether a formula with functions in it is zero, and the sign and value of a constant one.

An interval that leaves zero out shows that a formula is not zero. Only algebra shows that it is.
"""

from __future__ import annotations

import functools
import math

from symchain.aliases import Expr, Symbol, mpf
from symchain.arithmetic.functions.enclosures import enclose, interval_sign, middle
from symchain.arithmetic.parsing import bounded_power, prime_powers
from symchain.display.table import brief
from symchain.errors import LimitError, NoValueError, SymchainError
from symchain.findings import substituting

_PRECISIONS = (64, 512, 4096, 32_768)
_MOST_TERMS = 5_000
_LARGEST_DEGREE = 32
_MOST_SIMPLIFIED = 60


def _terms(expression: Expr) -> float:
    """At most how many terms expanding the expression gives."""
    parts = [_terms(part) for part in expression.args]
    if expression.is_Add:
        return sum(parts)
    if expression.is_Pow and expression.exp.is_Rational:
        power, base = min(int(abs(expression.exp)) + 1, _MOST_TERMS), min(int(parts[0]), _MOST_TERMS)
        return min(math.comb(base + power - 1, power), 10**9)
    return min(math.prod(parts), 10**9) if expression.is_Mul else max(parts, default=1)


def _in_one_spelling(expression: Expr, powers: dict[tuple[Expr, Expr], Symbol]) -> Expr:
    """Rewrite by laws that hold wherever the expression is real, so that equal parts come to look alike."""
    import sympy

    if not expression.args or isinstance(expression, sympy.CRootOf | sympy.RootSum | sympy.Piecewise):
        return expression
    parts = [_in_one_spelling(part, powers) for part in expression.args]
    if isinstance(expression, sympy.Min | sympy.Max):
        sign = 1 if isinstance(expression, sympy.Max) else -1
        return functools.reduce(lambda a, b: (a + b + sign * sympy.sqrt(sympy.expand((a - b) ** 2))) / 2, parts)
    if isinstance(expression, sympy.Abs):
        return sympy.sqrt(sympy.expand(parts[0] ** 2))
    if isinstance(expression, sympy.log):
        factor, rest = parts[0].as_coeff_Mul(rational=True)
        primes = prime_powers(abs(factor))
        return sympy.log(rest * sympy.sign(factor)) + sum(power * sympy.log(prime) for prime, power in primes)
    if isinstance(expression, sympy.exp) or (expression.is_Pow and not parts[1].is_Rational):
        base, exponent = parts if expression.is_Pow else (sympy.E, parts[0])
        bases = prime_powers(base) if base.is_Rational and base > 0 else [(sympy.expand(base), 1)]
        result = sympy.S.One
        for term in sympy.Add.make_args(sympy.expand(exponent)):
            factor, rest = term.as_coeff_Mul(rational=True)
            for root, power in bases:
                stand_in = sympy.S(root) if rest == 1 else powers.setdefault((root, rest), sympy.Dummy(positive=True))
                result *= bounded_power(stand_in, factor * power)
        return result
    if expression.is_Pow and not parts[1].is_Integer:
        return bounded_power(sympy.expand(parts[0]), parts[1])
    return expression.func(*parts)


def _is_small_algebraic(constant: Expr) -> bool:
    import sympy

    if constant.free_symbols or constant.atoms(sympy.Function, sympy.NumberSymbol, sympy.RootSum):
        return False
    degrees = [power.exp.q if power.exp.is_Rational else math.inf for power in constant.atoms(sympy.Pow)]
    return math.prod([*degrees, *(root.poly.degree() for root in constant.atoms(sympy.CRootOf))]) <= _LARGEST_DEGREE


def provably_zero(expression: Expr) -> bool:
    """True only if algebra shows that the expression is zero wherever it has a real value."""
    import sympy

    if expression.is_Number or _terms(expression) > _MOST_TERMS:
        return bool(expression == 0)
    try:
        plain = sympy.together(_in_one_spelling(expression, {})).as_numer_denom()[0]
    except LimitError:
        return False
    if _terms(plain) > _MOST_TERMS:
        return False
    if (plain := sympy.expand(plain)).is_Number:
        return bool(plain == 0)
    if _is_small_algebraic(plain):
        return bool(sympy.minimal_polynomial(plain).is_Symbol)
    others = [f for f in plain.atoms(sympy.Function) if not isinstance(f, sympy.log)]
    return bool(others) and sympy.count_ops(plain) <= _MOST_SIMPLIFIED and sympy.simplify(plain) == 0


def constant_sign(constant: Expr) -> int | None:
    """-1, 0 or 1; or None if the constant is closer to zero than can be told, and not provably zero."""
    for bits in _PRECISIONS:
        if (sign := interval_sign(enclose(constant, bits))) is not None:
            return sign
        if bits == _PRECISIONS[1] and provably_zero(constant):
            return 0
    return None


def constant_value(constant: Expr, bits: int) -> mpf:
    """The constant to a relative 2^-bits."""
    import mpmath

    if constant.free_symbols:
        names = ", ".join(sorted(symbol.name for symbol in constant.free_symbols))
        raise SymchainError(f"A number is needed, but {names} has no value. Give values with {substituting()}.")
    for extra in _PRECISIONS:
        if (value := middle(enclose(constant, bits + extra), bits)) is not None:
            return value
        if extra == _PRECISIONS[1] and provably_zero(constant):
            return mpmath.mp.zero
    raise NoValueError(
        f"The value of {brief(constant)} cannot be found: it is too large, or cannot be told from zero, or divides by "
        "such a number. Simplify the entries, or give them as floats."
    )
