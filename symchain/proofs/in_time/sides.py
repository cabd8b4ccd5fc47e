"""A side of a claim as a time curve, also where it is a number or a formula in t."""

from __future__ import annotations

import functools

import sympy
from flint import fmpq

from symchain.aliases import Entry, Expr
from symchain.arithmetic.entries import read, scalar
from symchain.curves import time_operations as operations
from symchain.curves.curve import Curve
from symchain.curves.recurrences import NotLinear
from symchain.curves.time_curve import TimeCurve
from symchain.curves.time_operations import ONE, Operation, TimeNode, TimeTree
from symchain.display.table import brief
from symchain.errors import SymchainError
from symchain.inner import around


def joined(sign: str, parts: list[TimeNode]) -> TimeNode:
    return functools.reduce(lambda left, right: Operation(sign, left, right), parts)


def _from_formula(formula: Expr, t: Expr) -> TimeNode:
    if not formula.has(t):
        return operations.constant(scalar(formula))
    if formula == t:
        return operations.integral(ONE)
    if formula.is_Add or formula.is_Mul:
        return joined("+" if formula.is_Add else "*", [_from_formula(part, t) for part in formula.args])
    if formula.is_Pow and formula.exp.is_Integer and abs(formula.exp) < 50:
        power = joined("*", [_from_formula(formula.base, t)] * abs(int(formula.exp)))
        return power if formula.exp > 0 else Operation("/", ONE, power)
    if isinstance(formula, sympy.exp) and not (slope := formula.exp.diff(t)).has(t):
        field = (rate := scalar(slope)).arithmetic
        flow = operations.signed_flow(field, rate.data[None], *[field.array([fmpq(1)])] * 2)
        return Operation("*", operations.constant(scalar(formula.subs(t, 0))), flow)
    raise NotLinear(f"{brief(formula)} is not made of powers of t and of exponentials, so it is beyond the method.")


def as_curve(side: TimeCurve | Curve | Entry, name: str) -> TimeCurve:
    if isinstance(side, TimeCurve):
        return side
    if isinstance(side, Curve):
        raise SymchainError("One side is in steps and the other in continuous time. Use at_interval on the generator.")
    formula = read(side)
    times = [x for x in getattr(formula, "free_symbols", ()) if x.name == name]
    node = (
        _from_formula(formula.xreplace(dict.fromkeys(times, times[0])), times[0])
        if times
        else operations.constant(scalar(side))
    )
    return around(TimeCurve, TimeTree(node)).named(brief(side))
