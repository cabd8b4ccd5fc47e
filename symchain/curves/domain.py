"""The values that a curve's parameters may take. Proofs, bounds and regions all ask this one object."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from flint import fmpq

from symchain.aliases import Expr, Symbol
from symchain.arithmetic.entries import scalar, vector_of
from symchain.arithmetic.functions.enclosures import enclose, interval_sign
from symchain.arithmetic.matrix import Vector
from symchain.arithmetic.sparse import distinct
from symchain.arithmetic.substitution import Substitution
from symchain.arithmetic.symbolic.rational_function import RationalFunction, evaluate
from symchain.curves.box import Box
from symchain.curves.parametric import all_parameters
from symchain.curves.recurrences import descendants
from symchain.curves.signs import Signs
from symchain.curves.sources import with_parents
from symchain.curves.tree import Tree
from symchain.display.table import brief
from symchain.errors import SymchainError

Point = dict[str, fmpq]


def require_real(tree: Tree) -> None:
    """Refuse a tree that holds a number such as sqrt(1 - e)."""
    for entries in (part for node in descendants(tree.node) for part in node.entries):
        for element in entries.data if entries.arithmetic.name == "symbolic" else ():
            entries.arithmetic.sign(element)


@dataclass(frozen=True)
class Margin:
    """A formula that must not be negative: an entry, the distance to an end of a range, or a function's argument."""

    value: RationalFunction
    place: str
    always: bool = True  # the base of a power may be negative where the exponent happens to be whole

    @cached_property
    def formula(self) -> Expr:
        return self.value.expression()

    @cached_property
    def names(self) -> list[str]:
        generators = self.value.field.generators
        return sorted({symbol.name for i in self.value.used() for symbol in generators[i].free_symbols})

    @cached_property
    def is_rational_function(self) -> bool:
        return all(self.value.field.generators[i].is_Symbol for i in self.value.used())

    def sign_at(self, point: Mapping[str, fmpq]) -> int | None:
        """None where it has no value, or cannot be told from zero."""
        field = self.value.field
        if self.is_rational_function:
            values = [point.get(getattr(generator, "name", "")) for generator in field.generators]
            top, bottom = (evaluate(part, values, fmpq(0)) for part in (self.value.numerator, self.value.denominator))
            return None if not bottom else int(top / bottom > 0) - int(top / bottom < 0)
        try:
            if sign := interval_sign(enclose(self.formula, 64, point)):
                return sign
            number = Substitution({name: point[name] for name in self.names}, self.names)(vector_of([self.value]))
            return number.arithmetic.sign(number.data[0])
        except SymchainError:
            return None

    def holds_at(self, point: Mapping[str, fmpq]) -> bool:
        return self.sign_at(point) in (0, 1)


@dataclass(frozen=True)
class Domain:
    """It comes from the tree's own formulas and from its `sources`, and from nothing else."""

    tree: Tree

    @cached_property
    def parameters(self) -> tuple[str, ...]:
        return all_parameters(self.tree.arithmetic, self.tree.sources)

    @cached_property
    def unbounded(self) -> list[str]:
        """The parameters that no chain, distribution or range restricts."""
        bounded = {name for source in self.tree.sources for name in source.entries.arithmetic.parameters}
        return [name for name in self.parameters if name not in bounded]

    @cached_property
    def elements(self) -> list[RationalFunction]:
        """Every entry of the tree and of its sources that may hold a parameter."""
        parts = [entries for node in descendants(self.tree.node) for entries in node.entries]
        parts += [source.entries for source in with_parents(self.tree.sources)]
        symbolic = {id(part): part for part in parts if part.arithmetic.parameters}
        return [element for part in symbolic.values() for element in distinct(part.data)[0]]

    @cached_property
    def generators(self) -> list[Expr]:
        fields = {id(element.field): element.field for element in self.elements}
        return list(dict.fromkeys(generator for field in fields.values() for generator in field.generators))

    @cached_property
    def assumed(self) -> list[Symbol]:
        """The symbols that carry sympy assumptions."""
        symbols = {symbol for generator in self.generators for symbol in generator.free_symbols}
        return sorted((symbol for symbol in symbols if len(symbol.assumptions0) > 1), key=str)

    def functions(self) -> Iterator[Expr]:
        """The roots, powers and logarithms of formulas in the parameters, inner ones first."""
        import sympy

        for generator in self.generators:
            for part in sympy.postorder_traversal(generator):
                if (part.is_Pow or isinstance(part, sympy.log)) and part.args[0].free_symbols:
                    yield part

    @cached_property
    def margins(self) -> list[Margin]:
        """Each distinct one. The arguments of functions come first, as the entries need them to be real."""
        found = []
        for function in dict.fromkeys(self.functions()):
            argument = scalar(function.args[0])
            if argument.arithmetic.parameters and not (function.is_Pow and function.exp.is_Integer):
                always = not function.is_Pow or not function.exp.free_symbols
                found.append(Margin(argument.data[0], f"the argument of {brief(function)}", always))
        for source in with_parents(self.tree.sources):
            if source.entries.arithmetic.parameters:
                entries, which = distinct(source.entries.data)
                firsts = np.unique(which, return_index=True)[1].tolist()
                found += [Margin(x, source.place(first)) for x, first in zip(entries, firsts) if not x.is_rational()]
        return found

    @cached_property
    def necessary(self) -> list[Margin]:
        return [margin for margin in self.margins if margin.always]

    @cached_property
    def ranges(self) -> dict[str, tuple[fmpq, fmpq]]:
        """Those of `where` that have numbers for both ends."""
        boxes = (source for source in self.tree.sources if isinstance(source, Box))
        return {name: ends for box in boxes for name, ends in box.ends.items()}

    def contradiction(self) -> Margin | None:
        """A margin that is provably negative wherever the others hold, so that the domain is empty."""
        values: Vector = vector_of([margin.value for margin in self.necessary])
        signs = Signs(self.tree.arithmetic, self.tree.sources, [], values)
        ranges = {name: self.ranges.get(name, (None, None)) for name in self.parameters}
        for margin in self.necessary:
            try:
                if enclose(margin.formula, 64, ranges).b < 0:
                    return margin
            except SymchainError:  # it is nowhere real
                return margin
        for shortfall in (fmpq(1), fmpq(1, 10**6)):
            for margin in self.necessary:
                if signs.nonnegative(-margin.value - shortfall):
                    return margin
        return None
