"""The symbols in which the long run of any chain is written, and what is known of them.

An excursion runs from a named state a to the next named one, b. Its chance is g_a_b. The steps that it spends among
the others have the mean w_a, of which w_a_b falls to the excursions that end in b; w2 is their second factorial moment.
In a reversible chain these come from symmetric weights: g_a_b is c_a_b over the sum of a's, and w_a_b likewise v_a_b.
"""

from __future__ import annotations

import dataclasses
import itertools
import math
import re
from collections.abc import Collection, Iterator, Mapping
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import sympy

from symchain.aliases import Expr, Label, Symbol
from symchain.arithmetic.entries import read, vector_of
from symchain.arithmetic.matrix import Matrix, Vector
from symchain.arithmetic.probabilities import check_range
from symchain.arithmetic.sparse import Element
from symchain.arithmetic.substitution import Substitution
from symchain.curves.tree import Tree
from symchain.errors import listing
from symchain.models.chain import generic_rows
from symchain.models.transitions import Transitions
from symchain.samples.states import States

HIGHEST_MOMENT = 4


@dataclass(frozen=True)
class Family:
    """The chains that an AnyChain stands for."""

    labels: tuple[Label, ...]
    absorbing: tuple[bool, ...]
    irreducible: bool
    reversible: bool

    @cached_property
    def _names(self) -> list[str]:
        """The states, as the symbols spell them."""
        return [row[a].name.split("_")[1] for a, row in generic_rows(self.labels, (), "p").items()]

    def symbol(self, letter: str, order: int, *states: int) -> Symbol:
        """Of a reversible chain, a pair has one symbol whichever way it is passed."""
        places = sorted(states) if self.reversible else states
        return sympy.Symbol("_".join([letter + (str(order) if order > 1 else ""), *(self._names[i] for i in places)]))

    def weight(self, a: int) -> Expr:
        """What the symbols of a's row are divided by."""
        if not self.reversible:
            return sympy.S.One
        return sympy.Add(*(self.symbol("c", 0, a, b) for b in range(len(self.labels))))

    def moment(self, order: int, a: int, b: int) -> Expr:
        """That factorial moment of the steps among the others, over the excursions from a that end in b."""
        if self.reversible and (not order or a != b):
            return self.symbol("v" if order else "c", order, a, b) / self.weight(a)
        rest = a if self.reversible else len(self.labels) - 1
        if not self.irreducible or b != rest:
            return self.symbol("w" if order else "g", order, a, b)
        whole = self.symbol("w", order, a) if order else 1
        return whole - sympy.Add(*(self.moment(order, a, other) for other in range(len(self.labels)) if other != b))

    def step(self, a: int, b: int) -> Expr:
        return self.symbol("e", 0, a, b) / self.weight(a) if self.reversible else self.symbol("p", 0, a, b)

    @cached_property
    def rows(self) -> list[int]:
        return [a for a, is_absorbing in enumerate(self.absorbing) if not is_absorbing]

    @cached_property
    def meanings(self) -> dict[str, tuple[int, int, int | None]]:
        """Each long-run symbol's order and its states; a total has no second state, and one step the order -1."""
        found: dict[str, tuple[int, int, int | None]] = {}
        for order, a, b in itertools.product(range(HIGHEST_MOMENT + 1), self.rows, range(len(self.labels))):
            if self.reversible:
                found[self.symbol("e", 0, a, b).name] = -1, a, b
            top = sympy.numer(self.moment(order, a, b))
            if top.is_Symbol and not (order and re.fullmatch(r"w\d?_[^_]+", top.name)):
                found[top.name] = order, a, b
            if order and self.irreducible:
                found[self.symbol("w", order, a).name] = order, a, None
        return found

    def margins(self, used: Collection[str]) -> Iterator[Expr]:
        """What is never negative, among the formulas in these symbols."""
        places, known = range(len(self.labels)), [self.meanings[name] for name in used if name in self.meanings]
        yield from (sympy.Symbol(name) for name in used if name in self.meanings)
        for order, a in {(order, a) for order, a, b in known if order >= 0 and b is not None}:
            for row in self.rows if self.reversible else [a]:
                yield from (sympy.numer(sympy.together(self.moment(order, row, b))) for b in places)
            if not order and not self.irreducible:
                yield 1 - sympy.Add(*(self.moment(0, a, b) for b in places))
            for b in places if not order else ():
                if sympy.numer(self.step(a, b)).name in used:
                    yield sympy.numer(sympy.together(self.moment(0, a, b) - self.step(a, b)))

    def values(self, finite: Transitions, names: Collection[str]) -> dict[str, Element]:
        """The long-run symbols of a finite chain whose first states are the named ones."""
        matrix, size = finite.entries, len(self.labels)
        field, others = matrix.arithmetic, np.arange(matrix.size) >= size
        live, onward = others & matrix.reachable(~others, backward=True), matrix.select(others[matrix.cols])
        weights = list(finite.weights.to(field).data) if isinstance(finite, Weighted) else [field.one] * size
        moments: dict[tuple[int, int], np.ndarray] = {}
        for b in range(size):
            moments[-1, b] = step = matrix.apply(field.indicator(np.arange(matrix.size) == b))
            arrival = matrix.solve_within(live, step)
            moments[0, b] = step + onward.apply(arrival)
            for order in range(1, 1 + max((self.meanings[name][0] for name in names), default=0)):
                arrival = matrix.solve_within(live, arrival if order == 1 else onward.apply(arrival))
                moments[order, b] = onward.apply(arrival) * math.factorial(order)
        found = {}
        for name in names:
            order, a, end = self.meanings[name]
            total = field.total(moments[order, b][a] for b in range(size) if end in (b, None))
            found[name] = total if end is None else total * weights[a]
        return found

    def is_in_long_run(self, names: Collection[str]) -> bool:
        """Whether these symbols may come from a limit. The weights of a reversible chain are in its curves too."""
        return any(self.meanings[name][0] >= self.reversible for name in names if name in self.meanings)

    def describe(self) -> str:
        states = f"that has the states {listing(self.labels)}"
        if ends := [label for label, is_end in zip(self.labels, self.absorbing) if is_end]:
            states += f", and never leaves {listing(ends)}"
        if not self.irreducible:
            return f"every chain, finite or countable, {states}"
        kind = "irreducible, reversible" if self.reversible else "irreducible"
        return f"every {kind} chain, finite or positive recurrent, {states}"


@dataclass(frozen=True, eq=False)
class Weighted(Transitions):
    """A reversible chain, with each state's total weight."""

    weights: Vector = dataclasses.field(default_factory=lambda: vector_of([]))

    def substituted(self, substitution: Substitution) -> Weighted:
        found = super().substituted(substitution)
        return Weighted(found.states, found.entries, False, found.parent, weights=substitution(self.weights))


@dataclass(frozen=True, eq=False)
class Excursions:
    """It bounds the long-run symbols of a claim, as a chain bounds its parameters.

    `step` is the one-step matrix, and `fixed` has the symbols that hypotheses have replaced by formulas.
    """

    family: Family
    step: Matrix
    states: States
    entries: Vector
    fixed: Mapping[str, Expr] = dataclasses.field(default_factory=dict)

    @classmethod
    def of(cls, family: Family, step: Matrix, used: Collection[str]) -> Excursions:
        margins = sorted({margin for margin in family.margins(used) if margin.free_symbols}, key=str)
        return cls(family, step, States(map(str, margins)), vector_of(list(map(read, margins))))

    def place(self, index: int) -> str:
        return str(self.states.labels[index])

    def substituted(self, substitution: Substitution) -> Excursions:
        check_range(entries := substitution(self.entries), self.place, f"With {substitution}, ", rates=True)
        given = vector_of(list(substitution.values.values()))
        formulas = dict(zip(substitution.values, map(given.arithmetic.public, given.data)))
        fixed = {name: formula for name, formula in formulas.items() if name in self.family.meanings}
        return dataclasses.replace(self, step=substitution(self.step), entries=entries, fixed={**self.fixed, **fixed})


def excursions(tree: Tree) -> Excursions | None:
    return next((source for source in tree.sources if isinstance(source, Excursions)), None)
