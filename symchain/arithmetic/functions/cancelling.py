"""Exact numbers whose terms cancel beyond sympy's working precision, so that it would round them to noise."""

from __future__ import annotations

import sympy

from symchain.aliases import Expr
from symchain.arithmetic.functions.enclosures import NotANumber, enclose, middle
from symchain.arithmetic.functions.zeros import constant_value


class Cancelling(sympy.Expr):
    """Stands for its argument, and evaluates it with as many digits as that takes. `doit` unwraps it."""

    is_commutative = is_real = True

    def _eval_evalf(self, prec: int) -> Expr:
        return sympy.Float(constant_value(self.args[0], prec + 8)._mpf_, precision=prec)

    def doit(self, **hints: object) -> Expr:
        return self.args[0]

    def _sympystr(self, printer: sympy.printing.StrPrinter) -> str:
        return f"({printer.doprint(self.args[0])})"

    def _latex(self, printer: sympy.printing.latex.LatexPrinter) -> str:
        return rf"\left({sympy.latex(self.args[0])}\right)"


def safely_rounding(number: Expr) -> Expr:
    """The expression itself, unless it is a number that `float` would get wrong."""
    if number.is_Number or number.free_symbols or number.has(sympy.RootSum, sympy.I):
        return number
    try:
        return number if middle(enclose(number, 256), 64) is not None else Cancelling(number)
    except NotANumber:
        return number


def unwrapped(expression: Expr) -> Expr:
    return expression.replace(Cancelling, lambda inside: inside) if expression.has(Cancelling) else expression
