"""FLINT polynomials as sympy expressions.

`Add(*terms)` spends nearly all its time sorting and collecting terms that are already distinct. Here the few
distinct factors are put in sympy's canonical order once, and the terms are assembled in that order directly.
A property test holds the result structurally equal to what sympy builds.
"""

from __future__ import annotations

from functools import cmp_to_key

from flint import fmpq, fmpz, fmpz_mpoly

from symchain.aliases import Expr


def _rational(value: fmpq) -> Expr:
    import sympy

    return sympy.Rational.from_coprime_ints(int(value.p), int(value.q))


def polynomial_expression(polynomial: fmpz_mpoly, generators: dict[str, Expr], divisor: int | fmpz = 1) -> Expr:
    """polynomial / divisor, for an integer divisor. `generators` maps FLINT's variable names to sympy objects."""
    import sympy

    if polynomial.is_constant():
        return _rational(fmpq(polynomial.leading_coefficient(), divisor))
    # FLINT prints much faster than it hands over exponent tuples.
    text = str(polynomial).replace(" - ", " + -").replace("-x", "-1*x")
    if divisor != 1:
        text = (" + " + text).replace(" + x", " + 1*x")[3:]
    terms = [term.split("*") for term in text.split(" + ")]
    factors = {}
    for token in {token for term in terms for token in term}:
        name, _, exponent = token.partition("^")
        factors[token] = (
            generators[name] ** int(exponent or 1) if name[0] == "x" else _rational(fmpq(fmpz(name), divisor))
        )
    if not all(generator.is_Symbol for generator in generators.values()):
        return sympy.Add(*(sympy.Mul(*(factors[token] for token in term)) for term in terms))
    ordered = sorted(set(factors.values()), key=cmp_to_key(sympy.Basic.compare))
    place = {factor: i for i, factor in enumerate(ordered)}
    rank = {token: place[factor] for token, factor in factors.items()}.__getitem__
    unit = place.get(sympy.S.One)
    ranked = [sorted(map(rank, term)) for term in terms]
    if unit is not None:
        ranked = [term[1:] if term[0] == unit and len(term) > 1 else term for term in ranked]
    ranked.sort()
    ranked.sort(key=len)
    new = sympy.Expr.__new__
    product = sympy.Mul
    factor_at = ordered.__getitem__
    parts = []
    for term in ranked:
        if len(term) == 1:
            parts.append(factor_at(term[0]))
        else:
            part = new(product, *map(factor_at, term))
            part.is_commutative = True
            parts.append(part)
    return sympy.Add._from_args(parts, is_commutative=True)


def fraction_expression(numerator: fmpz_mpoly, denominator: fmpz_mpoly, generators: dict[str, Expr]) -> Expr:
    import sympy

    if denominator.is_constant():
        return polynomial_expression(numerator, generators, denominator.leading_coefficient())
    top = polynomial_expression(numerator, generators)
    bottom = polynomial_expression(denominator, generators)
    if top.is_Add and bottom.is_Add and len(top.args) + len(bottom.args) > 20:
        return sympy.Mul._from_args([sympy.Pow(bottom, -1, evaluate=False), top], is_commutative=True)
    return top / bottom
