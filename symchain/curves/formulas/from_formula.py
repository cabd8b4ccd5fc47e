"""A sympy formula in the step, as a tree of recurrences: the way back from a closed form."""

from __future__ import annotations

import functools
import itertools
import operator
from collections.abc import Sequence

import numpy as np
import sympy

from symchain import budget
from symchain.aliases import Expr, Symbol
from symchain.arithmetic.entries import read, scalar, vector_of
from symchain.arithmetic.matrix import Matrix
from symchain.arithmetic.parsing import bounded_power
from symchain.curves.formulas.root_sums import ROOT, RootSum
from symchain.curves.recurrences import (
    ONE,
    ZERO,
    Constant,
    Lag,
    Node,
    NotLinear,
    Product,
    Quotient,
    Running,
    Step,
    Sum,
    Walk,
    Window,
    add,
)
from symchain.display.table import brief


def _walk(square: Sequence[Sequence[Expr]], start: Sequence[Expr], end: Sequence[Expr]) -> Walk:
    size = len(start)
    entries, first, last = (
        vector_of([read(x) for x in part]) for part in ([x for row in square for x in row], start, end)
    )
    rows, cols = np.divmod(np.arange(size * size), size)
    matrix = Matrix.of(entries.arithmetic, size, rows, cols, entries.data)
    return Walk(matrix, first, last, np.ones(size, dtype=bool), stochastic=False)


def _slope(exponent: Expr, n: Symbol) -> tuple[Expr, Expr]:
    """(a, b) in a n + b."""
    offset, rest = sympy.expand(exponent).as_independent(n, as_Add=True)
    if (slope := sympy.expand(rest / n)).has(n):
        raise NotLinear(f"The exponent {brief(exponent)} is not linear in the step, so it obeys no linear recurrence.")
    return slope, offset


def _complex_power(part: Expr, n: Symbol) -> Node:
    """The real or the imaginary part of (a + i b)^(n + k), which turns as a 2 × 2 matrix does."""
    base, exponent = part.args[0].as_base_exp()
    slope, offset = _slope(exponent, n)
    if base.free_symbols or not (slope.is_Integer and offset.is_Integer):
        raise NotLinear(f"{brief(part)} is not a whole power of a complex number.")
    (a, b), start = (sympy.expand_complex(base**power).as_real_imag() for power in (slope, offset))
    return _walk([[a, b], [-b, a]], start, [1, 0] if isinstance(part, sympy.re) else [0, 1])


def _root_sum(formula: RootSum, n: Symbol) -> Node:
    """Each power of n multiplies a recurrence that has the polynomial as its characteristic one."""
    mark = sympy.Dummy()
    powers = [power for power in formula.fun.expr.atoms(sympy.Pow) if power.base == ROOT and power.exp.has(n)]
    marked = formula.fun.expr.xreplace({power: mark * ROOT ** (power.exp - n) for power in powers})
    weight = marked.diff(mark)
    if weight.has(mark) or marked.subs(mark, 0) != 0 or not weight.is_polynomial(n):
        raise NotLinear("This sum over roots is not one that closed_form gives.")
    leading, *lower = formula.poly.all_coeffs()
    size = len(lower)
    companion = [[int(i == j + 1) for j in range(size - 1)] + [-lower[-1 - i] / leading] for i in range(size)]
    total: Node = ZERO
    for coefficient in sympy.Poly(weight, n).all_coeffs():
        firsts = [RootSum(formula.expr, sympy.Lambda(ROOT, coefficient * ROOT**k)) for k in range(size)]
        total = add(Product(total, Step()), _walk(companion, firsts, [1] + [0] * (size - 1)))
    return total


def _cases(formula: Expr, n: Symbol) -> Node:
    bounds = [abs(bound) for _, condition in formula.args for bound in condition.atoms(sympy.Rational)]
    comparisons = {r for _, condition in formula.args for r in condition.atoms(sympy.core.relational.Relational)}
    if not all(r.lhs == n and r.rhs.is_Rational for r in map(operator.attrgetter("canonical"), comparisons)):
        raise NotLinear("Each case must compare the step with a number.")
    edges = sorted({0, *(budget.step_number(int(bound) + k) for bound in bounds for k in (0, 1))})
    total: Node = ZERO
    for first, following in itertools.zip_longest(edges, edges[1:]):
        chosen = next((value for value, condition in formula.args if condition.subs(n, first)), None)
        if chosen is None:
            raise NotLinear(f"The formula has no case for step {first}.")
        total = add(total, Window(from_formula(chosen, n), first, None if following is None else following - 1))
    return total


def _running(term: Node, limits: Expr, n: Symbol, multiply: bool) -> Node:
    _, first, last = limits
    delay = n - last
    # With a longer delay the range would run backward at first, which sympy counts as negative.
    if not (first.is_Integer and delay.is_Integer and first >= 0 and 0 <= delay <= 1 - first):
        raise NotLinear("A sum or product must run from 0 or 1 to n, or from 0 to n - 1.")
    terms: Node = Lag(Window(term, int(first)), int(delay))
    return Running(add(terms, Window(ONE, 0, 0)) if multiply and first + delay else terms, multiply)


def from_formula(formula: Expr, n: Symbol) -> Node:
    """Raises NotLinear for a formula such as sqrt(n)."""
    budget.checkpoint()
    if not formula.has(n):
        return Constant(scalar(formula))
    if formula == n:
        return Step()
    if formula.is_Add or formula.is_Mul:
        constant, varying = formula.as_independent(n)
        parts = [from_formula(part, n) for part in (constant, *formula.make_args(varying))]
        return Sum(tuple(parts), (1,) * len(parts)) if formula.is_Add else functools.reduce(Product, parts)
    if formula.is_Pow or isinstance(formula, sympy.exp):
        base, exponent = formula.args if formula.is_Pow else (sympy.E, formula.exp)
        if not base.has(n):
            ratio, first = (bounded_power(base, power) for power in _slope(exponent, n))
            return _walk([[ratio]], [first], [1])
        if exponent.is_Integer:
            budget.require("nesting", abs(int(exponent)), "The power {} of a formula in the step", "Lower it")
            power = functools.reduce(Product, [from_formula(base, n)] * abs(int(exponent)))
            return power if exponent > 0 else Quotient(ONE, power)
    if isinstance(formula, sympy.KroneckerDelta):
        slope, offset = _slope(formula.args[0] - formula.args[1], n)
        if (step := -offset / slope).is_Rational:
            return Window(ONE, budget.step_number(int(step)), int(step)) if step.is_Integer and step >= 0 else ZERO
    if isinstance(formula, sympy.re | sympy.im):
        return _complex_power(formula, n)
    if isinstance(formula, RootSum):
        return _root_sum(formula, n)
    if isinstance(formula, sympy.Piecewise):
        return _cases(formula, n)
    if isinstance(formula, sympy.Sum | sympy.Product):
        *inner, limits = formula.limits
        term = formula.func(formula.function, *inner) if inner else formula.function
        if not term.has(n):
            return _running(from_formula(term, limits[0]), limits, n, isinstance(formula, sympy.Product))
    if isinstance(formula, sympy.binomial) and formula.args[1].is_Integer and 0 <= formula.args[1] <= 20:
        return from_formula(sympy.expand_func(formula), n)
    raise NotLinear(f"{brief(formula)} obeys no linear recurrence in the step, so the claim is outside the method.")
