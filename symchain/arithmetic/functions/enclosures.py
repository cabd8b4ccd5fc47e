"""Intervals that surely hold a formula's value. Each precision has its own context, so no global setting changes."""

from __future__ import annotations

import functools
import operator
import threading
from collections.abc import Callable, Mapping
from functools import cache, lru_cache
from typing import Any, TypeAlias

from flint import fmpq

from symchain import budget
from symchain.aliases import Expr, mpf
from symchain.arithmetic.parsing import rebuild
from symchain.display.table import brief
from symchain.errors import SymchainError

Interval: TypeAlias = Any  # mpmath makes a class for each context
Range: TypeAlias = tuple[fmpq | None, fmpq | None]  # None for no end
_SYMPY_EVALUATES = threading.Lock()  # it does so by changing mpmath's global precision for a while


class NotANumber(SymchainError):
    """A formula has no real value."""


@lru_cache(maxsize=64)
def _context(bits: int) -> Interval:
    from mpmath.ctx_iv import MPIntervalContext

    context = MPIntervalContext()
    context.prec = bits
    return context


def _power(base: Interval, exponent: Expr, within: Callable[[Expr], Interval], iv: Interval) -> Interval:
    if exponent.is_Integer:
        return base ** int(exponent)
    power = within(exponent)
    if power.a == power.b and iv.isint(power):
        return base ** int(power.a)
    if base.b < 0:
        raise ArithmeticError
    if base.a > 0:
        return iv.sqrt(base) if 2 * exponent == 1 else iv.exp(iv.log(base) * power)
    if not power.a > 0:
        return iv.mpf(["-inf", "inf"])
    return iv.mpf([0, iv.exp(iv.log(base.b) * power).b if base.b > 0 else 0])


def _by_sympy(constant: Expr, iv: Interval) -> Interval:
    """For functions that intervals lack, sympy's own bound on its error is trusted."""
    from sympy.core.evalf import PrecisionExhausted

    try:
        with _SYMPY_EVALUATES:
            value = constant.evalf(iv.dps + 5, maxn=2 * iv.dps, strict=True)
    except PrecisionExhausted:
        return iv.mpf(["-inf", "inf"])
    if not value.is_Number or not value.is_finite:
        raise ArithmeticError
    return iv.make_mpf((value._mpf_,) * 2) * (1 + iv.mpf([-1, 1]) / 2**iv.prec) if value else iv.mpf(0)


def enclose(expression: Expr, bits: int, values: Mapping[str, fmpq | Range] | None = None) -> Interval:
    """An interval around the expression, with values or ranges for its symbols. Working in more `bits` narrows it."""
    import sympy

    iv, given = _context(bits), values or {}

    def number(value: fmpq | Expr) -> Interval:
        return iv.mpf(int(value.p)) / int(value.q)

    @cache
    def within(part: Expr) -> Interval:
        budget.checkpoint()
        if part.is_Symbol and isinstance(ends := given[part.name], tuple):
            low, high = ends
            return iv.mpf(["-inf" if low is None else number(low).a, "inf" if high is None else number(high).b])
        if part.is_Symbol:
            return number(given[part.name])
        if part.is_Rational:
            return number(part)
        if part.is_Add or part.is_Mul:
            return functools.reduce(operator.add if part.is_Add else operator.mul, map(within, part.args))
        if part.is_Pow:
            return _power(within(part.base), part.exp, within, iv)
        if part in (sympy.E, sympy.pi):
            return iv.exp(1) if part is sympy.E else +iv.pi
        if isinstance(part, sympy.Min | sympy.Max):
            choose, parts = min if isinstance(part, sympy.Min) else max, [within(arg) for arg in part.args]
            return iv.mpf([choose(x.a for x in parts), choose(x.b for x in parts)])
        if isinstance(part, sympy.Abs):
            return abs(within(part.args[0]))
        if isinstance(part, sympy.log):
            if (inside := within(part.args[0])).b <= 0:
                raise ArithmeticError
            return iv.log(iv.mpf([max(inside.a, iv.mpf(0)), inside.b]))
        if isinstance(part, sympy.exp | sympy.sin | sympy.cos):
            if abs(inside := within(part.args[0])).b > 2**64:  # too large to reduce in reasonable time
                tiny = isinstance(part, sympy.exp) and inside.b < -(2**32)
                return iv.mpf([0, iv.exp(-(2**32)).b] if tiny else ["-inf", "inf"])
            return getattr(iv, type(part).__name__)(inside)
        if isinstance(part, sympy.CRootOf) and part.is_real:
            width = sympy.Rational(1, 2**bits)
            with _SYMPY_EVALUATES:
                return number(part.eval_rational(dx=width)) + iv.mpf([-1, 1]) * number(width)
        if not part.free_symbols:
            return _by_sympy(part, iv)
        numbers = {name: sympy.Rational(int(x.p), int(x.q)) for name, x in given.items() if isinstance(x, fmpq)}
        if any(symbol.name not in numbers for symbol in part.free_symbols):
            return iv.mpf(["-inf", "inf"])
        return within(rebuild(part, numbers))

    try:
        return within(expression)
    except ArithmeticError:
        raise NotANumber(f"{brief(expression)} is not a real number. Check the values of the parameters.") from None


def interval_sign(interval: Interval) -> int | None:
    if interval.a > 0 or interval.b < 0:
        return 1 if interval.a > 0 else -1
    return 0 if interval.a == interval.b else None


def middle(interval: Interval, bits: int) -> mpf | None:
    """The interval's value to a relative 2^-bits, or None if it is too wide for that."""
    import mpmath

    if interval_sign(interval) is None or not interval.delta * 2**bits <= abs(interval).a:
        return None
    return mpmath.mp.make_mpf(interval.mid._mpi_[0])
