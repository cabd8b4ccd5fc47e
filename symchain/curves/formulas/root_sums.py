"""Sums over the roots of a polynomial that stay quick to evaluate."""

from __future__ import annotations

import sympy

from symchain.aliases import Expr


class RootSum(sympy.RootSum):
    """sympy's RootSum, with a faster way to the exact sum once a step has been substituted.

    sympy expands the sum in symmetric functions, which takes minutes from degree six on. But the sum of g over the
    roots of q is the top coefficient of g q' modulo q, over that of q.
    """

    @classmethod
    def over(cls, polynomial: Expr, function: Expr) -> Expr:
        # The polynomial is already irreducible, and the public constructor would factor it again.
        return cls._new(polynomial, function, auto=False)

    @classmethod
    def _rational_case(cls, poly: Expr, func: Expr) -> Expr:
        (x,), parts = func.variables, sympy.fraction(sympy.together(func.expr))
        (top, bottom, modulus), _ = sympy.parallel_poly_from_expr([*parts, poly.as_expr(x)], x, field=True)
        remainder = (top.rem(modulus) * bottom.invert(modulus) * modulus.diff(x)).rem(modulus)
        return remainder.nth(modulus.degree() - 1) / modulus.LC()
