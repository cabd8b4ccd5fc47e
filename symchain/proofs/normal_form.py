"""A tree of recurrences as one rational function of a few sequences, with common factors cancelled.

The variables are linear-recurrence sequences that are linearly independent, and running sums and products that
obey no linear recurrence. The form agrees with the tree from the step `settled` on, wherever the tree has a value.
"""

from __future__ import annotations

import random
from collections.abc import Iterator
from functools import cache
from typing import Any

from flint import fmpq, fmpq_mat, fmpq_poly, fmpz, fmpz_mpoly

from symchain.aliases import Symbol
from symchain.arithmetic.matrix import Vector
from symchain.arithmetic.symbolic.field import symbolic
from symchain.arithmetic.symbolic.rational_function import RationalFunction
from symchain.curves.formulas.series import Series
from symchain.curves.recurrences import (
    ZERO,
    Absolute,
    Constant,
    Convolution,
    Deconvolution,
    Lag,
    Node,
    NotLinear,
    Product,
    Quotient,
    Running,
    Sum,
    Window,
    add,
)

# A node, and the number of steps by which it is delayed.
Delayed = tuple[Any, int]


@cache
def _dummy(number: int) -> Symbol:
    import sympy

    return sympy.Dummy(f"u{number}")


class NormalForm:
    def __init__(self, series: Series, root: Node) -> None:
        self.series, self.settled = series, 0
        self.linear = cache(self._linear)
        self.atoms: dict[Delayed, RationalFunction] = {}
        self._oldest: dict[Running, int] = {}
        self._seen: set[Delayed] = set()
        self.relations: dict[Delayed, dict[int, fmpq]] = {}  # in terms of 1 and then the atoms
        self._root = root

    def _linear(self, node: Node) -> RationalFunction | None:
        """The generating function, unless the node is better seen as arithmetic on other sequences."""
        if isinstance(node, Sum | Product | Quotient | Lag | Window):
            parts = [self.linear(child) for child in node.children]
            known = [part for part in parts if part is not None]
            if len(known) < len(parts):
                return None
            if isinstance(node, Product) and all(self.series.final_value(part) is None for part in known):
                return None
            if isinstance(node, Quotient) and not self.series.constant(known[1]):
                return None
        try:
            return self.series.of(node)
        except NotLinear:
            return None

    def _collect(self, node: Any, delay: int) -> None:
        if (node, delay) in self._seen:
            return
        self._seen.add((node, delay))
        self.settled = max(self.settled, delay)
        if (function := self.linear(node)) is not None:
            if self.series.constant(function) is None:
                self.atoms[node, delay] = function * self.series.z**delay
        elif isinstance(node, Absolute):
            raise NotLinear("An absolute value whose sign changes is beyond this method.")
        elif isinstance(node, Convolution | Deconvolution):
            raise NotLinear("A convolution of quotients is beyond the method.")
        elif isinstance(node, Running):
            # Every use of one running total is written in terms of its most delayed use.
            delays = [d for other, d in self._seen if other is node]
            self._oldest[node] = max(delays)
            for between in range(min(delays), max(delays)):
                self._collect(node.child, between)
        elif isinstance(node, Window):
            self.settled = max(self.settled, delay + (node.first if node.last is None else node.last + 1))
            if node.last is None:
                self._collect(node.child, delay)
        else:
            for child in node.children:
                self._collect(child, delay + (node.by if isinstance(node, Lag) else 0))

    def dies_out(self, function: RationalFunction) -> bool:
        """Whether the sequence is zero from some step on, which then counts toward `settled`."""
        order, irregular = self.series.recurrence(function)
        self.settled = self.settled if order else max(self.settled, irregular)
        return not order

    def _fingerprints(self, functions: list[RationalFunction], chance: random.Random) -> list[list[fmpq]]:
        """Each sequence's lasting part at random parameter values, over a common denominator."""
        point = {
            i: chance.randrange(2, 2**20) for i in range(len(self.series.field.generators)) if i != self.series.index
        }

        def numeric(polynomial: fmpz_mpoly) -> fmpq_poly:
            terms = {int(powers[self.series.index]): c for powers, c in polynomial.subs(point).terms()}
            return fmpq_poly([terms.get(power, 0) for power in range(max(terms, default=0) + 1)])

        pairs = [(numeric(f.numerator), numeric(f.denominator) or fmpq_poly(1)) for f in functions]
        common = fmpq_poly(1)
        for _, bottom in pairs:
            common *= bottom // common.gcd(bottom)
        lasting = [top % bottom * (common // bottom) for top, bottom in pairs]
        return [[polynomial[k] for polynomial in lasting] for k in range(common.degree())]

    def _relations(self, functions: list[RationalFunction]) -> Iterator[dict[int, fmpq] | None]:
        """Each sequence as a combination of earlier ones, or None. Numbers suggest a relation; it is then proved."""
        chance = random.Random(0)
        echelon, rank = fmpq_mat([row for _ in range(2) for row in self._fingerprints(functions, chance)]).rref()
        rows = echelon.tolist()[:rank]
        pivots = [next(j for j, entry in enumerate(row) if entry) for row in rows]
        for j, function in enumerate(functions):
            guess = {pivot: row[j] for pivot, row in zip(pivots, rows) if row[j]}
            proved = j not in pivots and self.dies_out(function - sum(functions[i] * c for i, c in guess.items()))
            yield guess if proved else None

    def build(self, *others: Node) -> RationalFunction:
        """The form itself, in variables that also serve `of` for the `others`.

        Raises ZeroDivisionError if a denominator is zero at every step from `settled` on.
        """
        for node in (self._root, *others):
            self._collect(node, 0)
        functions = [1 / (1 - self.series.z), *self.atoms.values()]
        relations = list(self._relations(functions))
        free = [key for key, relation in zip(self.atoms, relations[1:]) if relation is None]
        keys = [*free, *self._oldest.items()]
        symbols = [_dummy(i) for i in range(len(keys))]  # asked for once, as two threads may each make their own
        self.field = symbolic([*self.series.field.generators, *symbols])
        self.variables = {self.field.index(symbol): key for symbol, key in zip(symbols, keys)}
        self._values = {key: self.field.convert(symbol) for symbol, key in zip(symbols, keys)}
        elements = [self.field.one]
        for key, relation in zip(self.atoms, relations[1:]):
            if relation is not None:
                self.relations[key] = relation
                self._values[key] = self.field.total(elements[i] * c for i, c in relation.items())
            elements.append(self._values[key])
        return self._form(self._root, 0)

    def of(self, node: Node) -> RationalFunction:
        return self._form(node, 0)

    def _form(self, node: Any, delay: int) -> RationalFunction:
        if (node, delay) not in self._values:
            self._values[node, delay] = self._combine(node, delay)
        return self._values[node, delay]

    def _combine(self, node: Any, delay: int) -> RationalFunction:
        if (function := self.linear(node)) is not None:
            return self.field.convert(self.series.constant(function))
        match node:
            case Sum():
                return self.field.total(self._form(t, delay) * sign for t, sign in zip(node.terms, node.signs))
            case Product():
                return self._form(node.left, delay) * self._form(node.right, delay)
            case Quotient():
                return self._form(node.top, delay) / self._form(node.bottom, delay)
            case Lag():
                return self._form(node.child, delay + node.by)
            case Window():
                return self._form(node.child, delay) if node.last is None else self.field.zero
        before = self._form(node, delay + 1)
        latest = self._form(node.child, delay)
        return before * latest if node.multiply else before + latest

    def function_of(self, variable: int) -> RationalFunction | None:
        """A variable's generating function; None for a running total."""
        return self.atoms.get(self.variables[variable])

    def monomials(self, polynomial: fmpz_mpoly) -> dict[tuple[tuple[int, int], ...], RationalFunction]:
        """The polynomial as a mapping from ((variable, exponent), ...) to a coefficient in the parameters."""
        grouped: dict[tuple[tuple[int, int], ...], dict[tuple[int, ...], fmpz]] = {}
        for powers, coefficient in polynomial.terms():
            monomial = tuple((i, int(powers[i])) for i in self.variables if powers[i])
            rest = tuple(0 if i in self.variables else power for i, power in enumerate(powers))
            grouped.setdefault(monomial, {})[rest] = coefficient
        convert, context = self.series.field.convert, self.field.context
        return {
            monomial: convert(self.field.polynomial(context.from_dict(terms))) for monomial, terms in grouped.items()
        }

    def tree(self, monomials: dict[tuple[tuple[int, int], ...], RationalFunction]) -> Node:
        """Back from monomials to a tree of recurrences."""
        total: Node = ZERO
        for monomial, coefficient in monomials.items():
            term: Node = Constant(Vector(self.series.field, self.series.field.pack([coefficient])))
            for variable, exponent in monomial:
                for _ in range(exponent):
                    term = Product(term, Lag(*self.variables[variable]))
            total = add(total, term)
        return total
