"""Sums over the roots of a polynomial, which differentiate, evaluate and compare as formulas should."""

from __future__ import annotations

import mpmath
import sympy

from symchain.aliases import Expr, Symbol, mpf
from symchain.arithmetic.functions.zeros import constant_value
from symchain.errors import NoValueError

# One bound variable for all sums, in every process, so that equal sums compare equal.
ROOT = sympy.Dummy("x", dummy_index=0)
_MOST_BITS = 20_000


class RootSum(sympy.RootSum):
    """sympy's own RootSum takes its polynomial for constant, and evaluates at a fixed precision whatever cancels."""

    def __new__(cls, polynomial: Expr, function: Expr, variable: Symbol | None = None, **_: object) -> Expr:
        # Not factored: the polynomial is irreducible, or has been given values.
        poly = sympy.PurePoly(polynomial, variable or ROOT)
        if function.expr.is_rational_function(*function.variables):
            return cls._rational_case(poly, function)
        return cls._new(poly, function, auto=False)

    @classmethod
    def _rational_case(cls, poly: Expr, func: Expr) -> Expr:
        """The sum of g over the roots of q is the top coefficient of g q' modulo q, over that of q.

        sympy would expand the sum in symmetric functions, which takes minutes from degree six on.
        """
        (x,), parts = func.variables, sympy.fraction(sympy.together(func.expr))
        (top, bottom, modulus), _ = sympy.parallel_poly_from_expr([*parts, poly.as_expr(x)], x, field=True)
        try:
            remainder = (top.rem(modulus) * bottom.invert(modulus) * modulus.diff(x)).rem(modulus)
        except sympy.polys.polyerrors.NotInvertible:
            return sympy.nan  # a term divides by zero, as where eigenvalues coincide
        return remainder.nth(modulus.degree() - 1) / modulus.LC()

    def _hashable_content(self) -> tuple[Expr, ...]:
        return self.expr, self.fun

    def _eval_subs(self, old: Expr, new: Expr) -> Expr:
        if not old.free_symbols & self.free_symbols:
            return self
        # Floats stand for the decimals that they print as; polynomial algebra on them would lose digits.
        exact = sympy.nsimplify(new, rational=True) if new.has(sympy.Float) else new
        changed = RootSum(self.expr.subs(old, exact), sympy.Lambda(ROOT, self.fun.expr.subs(old, exact)))
        return changed.evalf() if exact is not new and changed.is_number else changed

    def _eval_derivative(self, symbol: Symbol) -> Expr:
        """The roots move with the symbol too."""
        term, moves = self.fun.expr, -self.expr.diff(symbol) / self.expr.diff(ROOT)
        return RootSum(self.expr, sympy.Lambda(ROOT, term.diff(symbol) + term.diff(ROOT) * moves))

    def doit(self, **hints: object) -> Expr:
        return RootSum(self.expr, self.fun.doit(**hints))

    def _sum_at(self, bits: int) -> mpf:
        context = mpmath.MPContext()  # a private one, as finding roots changes its precision
        context.prec = bits

        def value(part: Expr, root: mpf) -> mpf:
            if not part.has(ROOT):
                real, imaginary = (context.mpf(constant_value(x, bits)) for x in part.as_real_imag())
                return context.mpc(real, imaginary) if imaginary else real
            parts = [value(argument, root) for argument in part.args]
            if part.is_Add or part.is_Mul:
                return (context.fsum if part.is_Add else context.fprod)(parts)
            return root if part == ROOT else getattr(context, "power" if part.is_Pow else type(part).__name__)(*parts)

        coefficients = [value(coefficient, 0) for coefficient in self.poly.all_coeffs()]
        roots = context.polyroots(coefficients, maxsteps=200 + bits, extraprec=2 * bits, cleanup=False)
        return context.fsum(value(self.fun.expr, root) for root in roots)

    def _eval_evalf(self, prec: int) -> Expr | None:
        if self.free_symbols:
            return None
        bits, previous = prec + 64, None
        while bits < _MOST_BITS + 4 * prec:
            try:
                found = self._sum_at(bits)
            except (ZeroDivisionError, mpmath.libmp.NoConvergence):
                found = None
            if found and previous and abs(found - previous) * 2 ** (prec + 4) <= abs(found):
                real = abs(found.imag) * 2 ** (prec + 4) <= abs(found)
                parts = (sympy.Float(part._mpf_, precision=prec) for part in (found.real, found.imag))
                return next(parts) + (0 if real else sympy.I * next(parts))
            bits, previous = 2 * bits, found
        raise NoValueError(
            "This formula has no value here: eigenvalues coincide, or its terms cancel beyond any precision. "
            "Substitute into the chain or the curve instead."
        )
