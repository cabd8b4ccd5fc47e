"""The inside of a curve: its tree of recurrences, where it came from, and the values found so far."""

from __future__ import annotations

import dataclasses
import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from symchain.arithmetic.base import Arithmetic
from symchain.arithmetic.floating import FLOAT, OutOfRange, nearest_float
from symchain.arithmetic.substitution import Substitution
from symchain.curves import evaluation, recurrences
from symchain.curves.evaluation import NO_VALUE
from symchain.curves.extent import Extent
from symchain.curves.notation import Notation
from symchain.curves.recurrences import Node, Sum
from symchain.curves.sources import Source
from symchain.errors import LimitError, SymchainError
from symchain.findings import worded


@dataclass(eq=False)
class Tree:
    """`sources` bound the parameters, `divisors` name what is divided by, and `depth` counts nested operations."""

    node: Node
    sources: tuple[Source, ...] = ()
    divisors: tuple[str, ...] = ()
    depth: int = 0
    terms: str = ""  # the curve's name without the parentheses that arithmetic put around it
    notation: Notation = Notation("name", detail="")  # noqa: RUF009 (frozen)
    extent: Extent = Extent.ANY

    def __post_init__(self) -> None:
        self._known = np.empty(0)

    @cached_property
    def arithmetic(self) -> Arithmetic:
        return recurrences.arithmetic_of(self.node)

    def first(self, count: int) -> np.ndarray:
        """The elements at steps 0 to count - 1."""
        if count > len(known := self._known):  # read once, as another thread may replace it
            # Doubling makes a loop over steps cheap. Formulas grow too fast to compute ahead.
            ahead = count if self.arithmetic.name == "symbolic" else max(count, 2 * len(known))
            try:
                known = evaluation.widened_values(self.node, self.arithmetic, ahead)
            except LimitError:
                if ahead == count:
                    raise
                known = evaluation.widened_values(self.node, self.arithmetic, count)
            self._known = known
        return known[:count]

    def floats(self, count: int) -> np.ndarray:
        if self.arithmetic is FLOAT:
            return self.first(count).copy()
        if self.arithmetic.parameters:
            names = ", ".join(self.arithmetic.parameters)
            remedy = worded(python="subs(), or use lambdify()", command="--set NAME=VALUE")
            raise SymchainError(f"The curve depends on {names}. Give values with {remedy}.")
        try:
            # Without subtraction floats lose nothing but rounding; with it, exact values are rounded at the end.
            if self.arithmetic.is_exact and not recurrences.subtracts((rounded := self.rounded()).node):
                return rounded.floats(count)
        except OutOfRange:
            pass
        return np.array([math.nan if value is NO_VALUE else nearest_float(value) for value in self.first(count)])

    def rounded(self) -> Tree:
        return dataclasses.replace(self, node=recurrences.map_entries(self.node, lambda entries: entries.to(FLOAT)))

    def substituted(self, substitution: Substitution) -> Tree:
        sources = tuple(source.substituted(substitution) for source in self.sources)
        return dataclasses.replace(self, node=recurrences.map_entries(self.node, substitution), sources=sources)

    def derived(self, node: Node, *others: Tree, divisor: str | None = None) -> Tree:
        """The tree of an operation on this one and `others`."""
        sources = {id(source): source for tree in (self, *others) for source in tree.sources}
        flat = isinstance(node, Sum) and isinstance(self.node, Sum)
        depth = max([self.depth + (not flat), *(other.depth + 1 for other in others)])
        divisors = [name for tree in (self, *others) for name in tree.divisors] + ([] if divisor is None else [divisor])
        return Tree(node, tuple(sources.values()), tuple(dict.fromkeys(divisors)), depth)
