"""A linear part of a time curve is its Laplace transform, and the curve is a rational function of such parts."""

from __future__ import annotations

import functools
import math
from collections.abc import Iterator

import sympy
from flint import fmpz_mpoly

from symchain.arithmetic.entries import scalar
from symchain.arithmetic.symbolic.field import symbolic
from symchain.arithmetic.symbolic.rational_function import RationalFunction
from symchain.curves import time_operations as operations
from symchain.curves.flows import Flow
from symchain.curves.formulas.series import Series
from symchain.curves.time_operations import CONVOLUTION, ONE, POINTWISE, Operation, TimeNode, is_constant
from symchain.proofs.in_time.sides import joined


class Transforms:
    """Laplace transforms, in the series' variable. The curves keep one course throughout: see `stages`."""

    def __init__(self, root: TimeNode) -> None:
        self.series = Series(operations.arithmetic_of(root))
        self.of = functools.cache(self._of)
        self.field, self.s = self.series.field, self.series.z

    def _of(self, node: TimeNode) -> RationalFunction | None:
        if isinstance(node, Flow):
            return self.field.convert(node.transform()[1])
        assert isinstance(node, Operation)
        if node.sign == CONVOLUTION:
            return math.prod((self.whole(x) for x in (node.left, node.right)), start=self.field.one)
        left, right = self.of(node.left), self.of(node.right)
        if left is None or right is None:
            return None
        if node.sign in "+-":
            return POINTWISE[node.sign](left, right)
        if is_constant(node.right) or (node.sign == "*" and is_constant(node.left)):
            return left * right * self.s if node.sign == "*" else left / (right * self.s)
        return None

    def whole(self, node: TimeNode) -> RationalFunction:
        found = self.of(node)
        return self.field.convert(operations.as_flow(node).transform()[1]) if found is None else found

    def derivatives(self, function: RationalFunction) -> Iterator[RationalFunction]:
        return self.series.sequence(self.series.at(function, 1 / self.s) / self.s)


class Form:
    """A tree as a rational function of linear parts, of which those that are multiples of others, up to a constant,
    are one."""

    def __init__(self, transforms: Transforms, root: TimeNode) -> None:
        self.transforms = transforms
        self.parts: dict[TimeNode, RationalFunction] = {}
        self._collect(root)
        self.symbols = [sympy.Dummy(f"u{i}") for i in range(1, len(self.parts) + 1)]
        self.field = symbolic([*transforms.field.generators, *self.symbols])
        self.values: dict[TimeNode, RationalFunction] = {}
        # Gaussian elimination on the numerators over one denominator finds the linear relations.
        series, s, bottom = transforms.series, transforms.s, transforms.s.numerator
        for function in self.parts.values():
            bottom *= function.denominator / bottom.gcd(function.denominator)
        basis: list[tuple[int, RationalFunction, RationalFunction]] = []
        for node, function, symbol in ((ONE, 1 / s, 1), *zip(self.parts, self.parts.values(), self.symbols)):
            rest, known = function * transforms.field.polynomial(bottom), self.field.zero
            for degree, top, value in basis:
                if series.degree(rest.numerator) >= degree and (c := series.split(rest.numerator)[degree]):
                    ratio = c / transforms.field.polynomial(rest.denominator)
                    rest, known = rest - ratio * top, known + self.field.convert(ratio) * value
            self.values[node] = self.field.convert(symbol) if rest else known
            if rest:
                lead = series.split(rest.numerator)[-1] / transforms.field.polynomial(rest.denominator)
                basis.append(
                    (series.degree(rest.numerator), rest / lead, (self.values[node] - known) / self.field.convert(lead))
                )

    def _collect(self, node: TimeNode) -> None:
        if (function := self.transforms.of(node)) is not None:
            self.parts[node] = function
        elif isinstance(node, Operation):
            self._collect(node.left)
            self._collect(node.right)

    def of(self, node: TimeNode) -> RationalFunction:
        if isinstance(node, Flow) or node in self.values:
            return self.values[node]
        assert isinstance(node, Operation)
        return POINTWISE[node.sign](self.of(node.left), self.of(node.right))

    def divisors(self) -> list[RationalFunction]:
        """Polynomials in the parameters, at whose zeros the relations between the parts may fail."""
        convert = self.transforms.field.convert
        return [convert(self.field.polynomial(value.denominator)) for value in self.values.values()]

    def tree(self, polynomial: fmpz_mpoly) -> TimeNode:
        places = {self.field.index(symbol): node for symbol, node in zip(self.symbols, self.parts)}
        grouped: dict[tuple[int, ...], dict[tuple[int, ...], int]] = {}
        for powers, c in polynomial.terms():
            rest = tuple(0 if i in places else k for i, k in enumerate(powers))
            grouped.setdefault(tuple(i for i in places for _ in range(int(powers[i]))), {})[rest] = c
        terms, field = [], self.transforms.field
        for monomial, table in grouped.items():
            factor = scalar(field.convert(self.field.polynomial(self.field.context.from_dict(table))))
            terms.append(joined("*", [operations.constant(factor), *map(places.__getitem__, monomial)]))
        return joined("+", terms)
