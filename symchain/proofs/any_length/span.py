"""The levels k and lengths N that a claim is for, and the signs of polynomials on them."""

from __future__ import annotations

import dataclasses
from collections.abc import Iterator
from dataclasses import dataclass

import sympy

from symchain.aliases import Expr, Symbol

LEVEL = sympy.Symbol("k")
ABOVE, BELOW = sympy.Dummy("x"), sympy.Dummy("y")  # how far k is above its least value, and below its greatest


@dataclass(frozen=True)
class Span:
    """`least` ≤ k ≤ N - `gap`, and N ≥ `shortest`. `ranges` has the indices of enclosing sums, the innermost last."""

    top: Symbol
    least: int = 1
    gap: int = 1
    shortest: int = 2
    ranges: tuple[tuple[Symbol, Expr, Expr], ...] = ()

    @property
    def indices(self) -> set[Symbol]:
        return {LEVEL, self.top, *(index for index, _, _ in self.ranges)}

    @property
    def first_length(self) -> int:
        return max(self.shortest, self.least + self.gap)

    def within(self, index: Symbol, low: Expr, high: Expr) -> Span:
        return dataclasses.replace(self, ranges=(*self.ranges, (index, sympy.S(low), sympy.S(high))))

    def with_ends(self) -> Span:
        return dataclasses.replace(self, least=0, gap=0, shortest=self.first_length)

    def narrowed(self, margin: Expr) -> Span | None:
        """Where that is not negative too; None unless it bounds k, N or N - k from below."""
        offset, rest = sympy.expand(margin).as_coeff_Add()
        field = {LEVEL: "least", self.top - LEVEL: "gap", self.top: "shortest"}.get(rest)
        if field is None:
            return None
        return dataclasses.replace(self, **{field: max(getattr(self, field), int(sympy.ceiling(-offset)))})

    def pieces(self, has_level: bool = True) -> Iterator[dict[Symbol, Expr]]:
        """k and N in terms of whole numbers from 0 on, in as many ways as cover the span."""
        if not has_level:
            yield {self.top: self.first_length + BELOW}
            return
        apex = self.first_length - self.gap
        yield {LEVEL: apex + ABOVE, self.top: self.first_length + ABOVE + BELOW}
        yield from ({LEVEL: sympy.S(k), self.top: self.first_length + BELOW} for k in range(self.least, apex))

    def is_positive(self, polynomial: Expr) -> bool:
        """False where that does not show."""
        polynomial = sympy.expand(polynomial)
        if not polynomial.free_symbols <= self.indices or not polynomial.is_polynomial():
            return False
        if self.ranges:
            (index, low, high), outer = self.ranges[-1], dataclasses.replace(self, ranges=self.ranges[:-1])
            if sympy.degree(polynomial, index) <= 1:
                return all(outer.is_positive(polynomial.subs(index, end)) for end in (low, high))
            *higher, constant = sympy.Poly(polynomial.subs(index, low + index), index).all_coeffs()
            return outer.is_positive(constant) and all(x == 0 or outer.is_positive(x) for x in higher)
        shifted = (sympy.Poly(polynomial.xreplace(piece), ABOVE, BELOW) for piece in self.pieces())
        return all(min(x.coeffs()) > 0 and x.coeff_monomial(1) > 0 for x in shifted)

    def is_nonzero(self, polynomial: Expr) -> bool:
        """Parameters count as generic: it is enough that the polynomial in them is not zero."""
        parameters = sorted(polynomial.free_symbols - self.indices, key=str)
        parts = sympy.Poly(polynomial, *parameters).coeffs() if parameters else [polynomial]
        return any(self.is_positive(part) or self.is_positive(-part) for part in parts)

    def is_whole(self, formula: Expr) -> bool:
        """Whether it is a sum of whole multiples of the indices and of 1."""
        terms = sympy.expand(formula).as_coefficients_dict().items()
        return all(factor.is_Integer and (term == 1 or term in self.indices) for term, factor in terms)

    def describe(self, has_level: bool) -> str:
        lengths = f"every {self.top} ≥ {self.first_length}"
        return f"{lengths} and {self.least} ≤ k ≤ {self.top - self.gap}" if has_level else lengths
