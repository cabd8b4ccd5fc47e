"""Formulas in n or t, as sums of residues of a rational transform.

A sequence with generating function G is the sum of the residues of G(1/x) x^(n-1), and a function of time with
Laplace transform L is the sum of the residues of L(x) exp(x t). Repeated roots give polynomial factors, and the
root 0 gives Kronecker deltas, so the formulas hold from the very start.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator, Sequence

import numpy as np
from flint import fmpq_poly, fmpz_mpoly

from symchain.aliases import Expr, Parameter
from symchain.arithmetic.batch import Batch
from symchain.arithmetic.matrix import Vector
from symchain.arithmetic.symbolic.rational_function import RationalFunction, factors
from symchain.curves.formulas.series import Series
from symchain.curves.recurrences import (
    Absolute,
    Deconvolution,
    Lag,
    Node,
    NotLinear,
    Product,
    Quotient,
    Running,
    Sum,
    Window,
)
from symchain.errors import NoValueError, SymchainError

Turn = Callable[[Expr, Expr, int], tuple[Expr, Expr]]


def _taylor(series: Series, polynomial: fmpz_mpoly, count: int) -> Iterator[RationalFunction]:
    for k in range(count):
        yield series.field.polynomial(polynomial) / math.factorial(k)
        polynomial = polynomial.derivative(series.index)


def _modulo(series: Series, function: RationalFunction, factor: fmpz_mpoly) -> RationalFunction:
    """The same value at each root of `factor`, written as a polynomial of low degree where all is numeric."""
    if {*function.used(), *series.field.polynomial(factor).used()} != {series.index}:
        return function
    top, bottom, modulus = (
        fmpq_poly([coefficient.rational() for coefficient in series.split(part)])
        for part in (function.numerator, function.denominator, factor)
    )
    return series.join((top * bottom.xgcd(modulus)[1] % modulus).coeffs())


def _pole_coefficients(
    series: Series, transform: RationalFunction, factor: fmpz_mpoly, power: int
) -> list[RationalFunction]:
    """The coefficients of (x - root)^-1, (x - root)^-2, ... at a root of `factor`, as functions of that root."""
    linear = series.split(factor) if series.degree(factor) == 1 else None

    def at_root(function: RationalFunction) -> RationalFunction:
        return series.at(function, -linear[0] / linear[1]) if linear else _modulo(series, function, factor)

    top = [at_root(term) for term in _taylor(series, transform.numerator, power)]
    bottom = [at_root(term) for term in list(_taylor(series, transform.denominator, 2 * power))[power:]]
    found: list[RationalFunction] = []
    for k in range(power):
        past = series.field.total(b * x for b, x in zip(bottom[1:], reversed(found)))
        found.append(at_root((top[k] - past) / bottom[0]))
    return found[::-1]


def _with_equal_roots_merged(series: Series, transform: RationalFunction) -> RationalFunction:
    """Roots such as log(4) and 2 log(2) look distinct, and must be one double root."""
    seen = [series.field.zero]
    for factor, power in factors(transform.denominator) if series.field.has_functions else ():
        if series.degree(factor) == 1:
            constant, slope = series.split(factor)
            root = -constant / slope
            twin = next((other for other in seen if series.field.vanishes(root - other)), root)
            transform *= ((series.z - root) / (series.z - twin)) ** power
            seen.append(twin)
    return transform


def _complex_pair(
    series: Series, weights: Sequence[RationalFunction], centre: RationalFunction, square: RationalFunction
) -> Iterator[tuple[Expr, Expr]]:
    """The real and imaginary parts of each weight at the root centre + i √square."""
    import sympy

    def at_root(polynomial: fmpz_mpoly) -> tuple[RationalFunction, RationalFunction]:
        u = v = series.field.zero  # u + i v √square
        for coefficient in reversed(series.split(polynomial)):
            u, v = u * centre - v * square + coefficient, u + v * centre
        return u, v

    for weight in weights:
        (a, b), (c, d) = at_root(weight.numerator), at_root(weight.denominator)
        norm = c * c + d * d * square
        real, imaginary = (a * c + b * d * square) / norm, (b * c - a * d) / norm
        yield series.field.public(real), series.field.public(imaginary) * sympy.sqrt(square.expression())


def _may_be_negative(series: Series, discriminant: RationalFunction) -> bool:
    """Whether small positive parameters can make the roots complex. Their sum is real, which sympy must be told."""
    names = series.parameters
    points = np.random.default_rng(0).uniform(0.02, 1, (len(names), 200)) / max(len(names), 1)
    if not names or series.field.has_functions:
        return False
    batch = Batch([*names, series.symbol.name], [*points, 0])
    return bool((batch(Vector(series.field, series.field.pack([discriminant]))).values < -1e-12).any())


def sum_of_residues(
    series: Series, transform: RationalFunction, kernel: Callable[[Expr, int], Expr], turn: Turn
) -> Expr:
    """`kernel(root, j)` is the j-th Taylor coefficient, at a root, of the function that the transform multiplies.

    `turn(a, b, j)` gives its real and imaginary parts at a + i b, so that a pair of complex roots makes a real formula.
    """
    import sympy

    from symchain.arithmetic.functions.cancelling import unwrapped
    from symchain.curves.formulas.root_sums import ROOT, RootSum

    parts = []
    transform = _with_equal_roots_merged(series, transform)
    for factor, power in factors(transform.denominator):
        if series.degree(factor) < 1:
            continue
        coefficients = _pole_coefficients(series, transform, factor, power)
        weights = [unwrapped(series.field.public(c)) for c in coefficients]

        def residue(at: Expr, weights: list[Expr] = weights) -> Expr:
            return sympy.Add(*(w.xreplace({series.symbol: at}) * kernel(at, j) for j, w in enumerate(weights)))

        terms = series.split(factor)
        if len(terms) == 2:
            parts.append(residue((-terms[0] / terms[1]).expression()))
        elif len(terms) == 3:
            centre = -terms[1] / terms[2] / 2
            discriminant = centre * centre - terms[0] / terms[2]
            if series.field.vanishes(discriminant):
                raise NoValueError(
                    "Two eigenvalues coincide only through a relation between functions. Simplify the entries."
                )
            if series.field.sign(discriminant) == -1:
                root = centre.expression(), sympy.sqrt(-discriminant.expression())
                for j, (real, imaginary) in enumerate(_complex_pair(series, coefficients, centre, -discriminant)):
                    along, across = turn(*root, j)
                    parts.append(2 * real * along - 2 * imaginary * across)
            else:
                spread = sympy.sqrt(discriminant.expression())
                pair = residue(centre.expression() + spread) + residue(centre.expression() - spread)
                parts.append(sympy.re(pair, evaluate=False) if _may_be_negative(series, discriminant) else pair)
        else:
            polynomial = sympy.Add(*(term.expression() * ROOT**k for k, term in enumerate(terms)))
            parts.append(RootSum(polynomial, sympy.Lambda(ROOT, residue(ROOT))))
    return sympy.Add(*parts)


def index_symbol(symbol: Parameter, series: Series, role: str) -> Expr:
    import sympy

    symbol = sympy.Symbol(symbol) if isinstance(symbol, str) else symbol
    if not getattr(symbol, "is_Symbol", False):
        raise SymchainError(f"The {role} must be a name or a sympy Symbol; got {symbol!r}.")
    if symbol.name in series.parameters:
        raise SymchainError(f"{symbol.name} is already a parameter. Choose another name for the {role}.")
    return symbol


def _linear_form(series: Series, node: Node, n: Expr) -> Expr:
    import sympy

    def choose(j: int) -> Expr:
        return sympy.Mul(*(n - i for i in range(j))) / math.factorial(j)

    def kernel(root: Expr, j: int) -> Expr:
        return sympy.KroneckerDelta(n, j) if root == 0 else choose(j) * root ** (n - j)

    def turn(a: Expr, b: Expr, j: int) -> tuple[Expr, Expr]:
        # Not cosines, so that a whole n gives exact numbers again.
        power = (a + b * sympy.I) ** (n - j)
        return choose(j) * sympy.re(power, evaluate=False), choose(j) * sympy.im(power, evaluate=False)

    return sum_of_residues(series, series.at(series.of(node), 1 / series.z) / series.z, kernel, turn)


def closed_form(series: Series, node: Node, n: Expr) -> Expr:
    import sympy

    if not isinstance(node, Product):  # a product is shorter as the product of two formulas
        try:
            return _linear_form(series, node, n)
        except NotLinear:
            pass
    # A fixed index for each depth of nesting, so that two calls give equal formulas.
    m = sympy.Dummy("m", integer=True, dummy_index=n.dummy_index + 1 if n.is_Dummy else 1)
    match node:
        case Sum():
            return sympy.Add(*(sign * closed_form(series, term, n) for term, sign in zip(node.terms, node.signs)))
        case Product():
            return closed_form(series, node.left, n) * closed_form(series, node.right, n)
        case Quotient():
            if not _is_nonzero(series, node.bottom):
                raise NoValueError("The curve divides by zero at every step, so it has no formula.")
            return closed_form(series, node.top, n) / closed_form(series, node.bottom, n)
        case Lag():
            return sympy.Piecewise((0, n < node.by), (closed_form(series, node.child, m).subs(m, n - node.by), True))
        case Window():
            inside = n >= node.first if node.last is None else (n >= node.first) & (n <= node.last)
            return sympy.Piecewise((closed_form(series, node.child, n), inside), (0, True))
        case Absolute():
            return sympy.Abs(closed_form(series, node.child, n), evaluate=False)
        case Deconvolution():
            raise NotLinear("A curve that was solved for from a convolution of quotients has no formula.")
        case Running():
            return (sympy.Product if node.multiply else sympy.Sum)(closed_form(series, node.child, m), (m, 0, n))
    left, right = (closed_form(series, child, m) for child in node.children)
    return sympy.Sum(left * right.subs(m, n - m), (m, 0, n))


def _is_nonzero(series: Series, node: Node) -> bool:
    try:
        return bool(series.of(node))
    except NotLinear:
        return True
