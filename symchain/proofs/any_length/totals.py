"""Sums and products that sympy works out term by term.

Left to itself it closes an inner sum while the outer index is still a symbol, and its form may be wrong at some values.
"""

from __future__ import annotations

import sympy

from symchain.aliases import Expr
from symchain.proofs.any_length.terms import one_limit


class _TermByTerm:
    def doit(self: Expr, **hints: object) -> Expr:
        term, index, low, high = one_limit(self)
        if not (low.is_Integer and high.is_Integer and low <= high + 1):
            return self
        terms = (term.subs(index, i).doit(**hints) for i in range(low, high + 1))
        return (sympy.Add if isinstance(self, sympy.Sum) else sympy.Mul)(*terms)

    def _eval_evalf(self: Expr, precision: int) -> Expr | None:
        return None if (value := self.doit()) is self else value._eval_evalf(precision)  # noqa: SLF001


class Sum(_TermByTerm, sympy.Sum):
    """Printers go by the name of the class."""


class Product(_TermByTerm, sympy.Product):
    """Printers go by the name of the class."""


def term_by_term(formula: Expr) -> Expr:
    if not formula.has(sympy.Sum, sympy.Product):
        return formula
    kind = Sum if isinstance(formula, sympy.Sum) else Product if isinstance(formula, sympy.Product) else formula.func
    return kind(*map(term_by_term, formula.args))
