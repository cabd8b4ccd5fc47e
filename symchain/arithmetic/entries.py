"""Users' numbers and formulas, and the arithmetic that they pick."""

from __future__ import annotations

import math
import numbers
from collections.abc import Iterable, Sequence
from decimal import Decimal
from fractions import Fraction
from typing import Any

import numpy as np
from flint import fmpq

from symchain import budget
from symchain.aliases import Expr, Parameter
from symchain.arithmetic.base import Arithmetic
from symchain.arithmetic.floating import FLOAT
from symchain.arithmetic.matrix import Vector
from symchain.arithmetic.multiprecision import GUARD_DIGITS, MultiprecisionArithmetic, multiprecision
from symchain.arithmetic.parsing import parse, parse_number
from symchain.arithmetic.rational import RATIONAL
from symchain.arithmetic.sparse import Element
from symchain.arithmetic.symbolic.field import DeferredField, SymbolicArithmetic, generators_of, symbolic
from symchain.arithmetic.symbolic.rational_function import RationalFunction
from symchain.errors import SymchainError


def _read_sympy(value: Expr) -> Element | Expr:
    import sympy

    if not isinstance(value, sympy.Expr) or not value.is_commutative or value.is_Matrix:
        raise SymchainError(f"{value!r} is not a number or a formula.")
    if value.is_Rational:
        return fmpq(int(value.p), int(value.q))
    if value.is_Float:
        return float(value)
    if not value.is_Symbol and value.has(sympy.oo, -sympy.oo, sympy.zoo, sympy.nan, sympy.I):
        raise SymchainError(f"{value} is not a finite real number.")
    if value.is_Symbol:
        return value
    from symchain.arithmetic.functions.cancelling import unwrapped

    return unwrapped(value)


def _read(value: Any) -> Element | Expr:
    kind = type(value)
    if kind is int:
        return fmpq(value)
    if kind is Fraction:
        return fmpq(value.numerator, value.denominator)
    if isinstance(value, fmpq | RationalFunction):
        return value
    if isinstance(value, str):
        number = parse_number(value)
        return _read_sympy(parse(value)) if number is None else number
    if hasattr(value, "free_symbols"):
        return _read_sympy(value)
    if isinstance(value, Decimal) and value.is_finite():
        return _read(str(value))
    if isinstance(value, numbers.Rational):
        return fmpq(int(value.numerator), int(value.denominator))
    if hasattr(value, "_mpf_") and value - value == 0:
        return value
    if isinstance(value, float | np.floating) and math.isfinite(value):
        return float(value)
    raise SymchainError(f'{value!r} is not a finite number or a formula. Write it like 0.25, "1/4" or "1 - p".')


def read(value: object, place: str = "") -> Element | Expr:
    """A user's value as an exact rational, a float, an mpf or a sympy expression. Errors name the `place`."""
    try:
        return _read(value)
    except SymchainError as error:
        raise type(error)(f"{place}: {error}" if place else str(error)) from None


def has_floats(value: Element | Expr) -> bool:
    """Of a value from `read`."""
    if hasattr(value, "free_symbols") and not value.is_Symbol:
        return any(atom.is_Float for atom in value.atoms())
    return isinstance(value, float)


def common(arithmetics: Iterable[Arithmetic]) -> Arithmetic:
    """The arithmetic that holds them all. Parameters come first, then mpmath, then floats, then exact numbers."""
    distinct = list({id(arithmetic): arithmetic for arithmetic in arithmetics}.values())
    if len(distinct) <= 1:
        return distinct[0] if distinct else RATIONAL
    fields = [arithmetic for arithmetic in distinct if isinstance(arithmetic, SymbolicArithmetic)]
    if not any(field.parameters for field in fields):
        digits = [arithmetic.digits for arithmetic in distinct if isinstance(arithmetic, MultiprecisionArithmetic)]
        if digits:
            return multiprecision(max(digits))
        if FLOAT in distinct:
            return FLOAT
    if len(fields) > 1 and any(isinstance(field, DeferredField) for field in fields):
        return DeferredField((name for field in fields for name in field.parameters), fields.copy)
    return fields[0] if len(fields) == 1 else symbolic(g for field in fields for g in field.generators)


def vector_of(values: Sequence[Element | Expr]) -> Vector:
    """Values from `read`, in the arithmetic that they pick."""
    found: list[Arithmetic] = [RATIONAL]
    generators: set[Expr] = set()
    for value in values:
        if isinstance(value, fmpq):
            continue
        if isinstance(value, float):
            found.append(FLOAT)
        elif isinstance(value, RationalFunction):
            generators.update(value.field.generators[i] for i in value.used())
        elif hasattr(value, "free_symbols"):
            generators.update(generators_of(value))
        else:
            found.append(multiprecision(max(value.context.dps, int(value._mpf_[3] * 0.301) - GUARD_DIGITS)))
    arithmetic = common([*found, symbolic(generators)] if generators else found)
    with budget.timed():
        return Vector(arithmetic, arithmetic.array(values))


def scalar(value: object, place: str = "") -> Vector:
    return vector_of([read(value, place)])


def parameter_name(parameter: Parameter) -> str:
    if not isinstance(parameter, str) and not getattr(parameter, "is_Symbol", False):
        raise SymchainError(f"A parameter is a name or a sympy Symbol; got {parameter!r}.")
    return str(getattr(parameter, "name", parameter))
