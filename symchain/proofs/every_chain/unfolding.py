"""Finite chains that stand in for an AnyChain.

After a named state a come the states a+1, a+2, ..., which count the steps spent among the others. With `depth` of them,
every chain at all is matched up to step depth + 1. A reversible chain has instead a path of others, each of which is
linked to every named state.
"""

from __future__ import annotations

import functools
from collections.abc import Callable, Iterable, Sequence

import numpy as np
import sympy
from flint import fmpq

from symchain.aliases import Label
from symchain.arithmetic.entries import vector_of
from symchain.arithmetic.matrix import Matrix, Vector
from symchain.arithmetic.parsing import rebuild
from symchain.arithmetic.rational import RATIONAL
from symchain.arithmetic.substitution import Substitution
from symchain.curves.curve import Curve
from symchain.curves.recurrences import Node, Walk, Watched, descendants, rewrite
from symchain.errors import SymchainError
from symchain.models import editing
from symchain.models.chain import generic_rows
from symchain.models.transitions import Transitions
from symchain.proofs.every_chain.excursions import Excursions, Family, Weighted
from symchain.proofs.hypotheses import solutions
from symchain.samples.states import States


def watched(root: Node) -> list[Watched]:
    found = [node for node in descendants(root) if isinstance(node, Watched)]
    require_alike([node.family for node in found])
    return found


def require_alike(families: Sequence[Family]) -> None:
    if len({(family.labels, family.irreducible, family.reversible) for family in families}) > 1:
        raise SymchainError("The claim mixes AnyChains with different states or kinds. Take all its parts from one.")


def _with_others(labels: Sequence[Label], names: Iterable[str]) -> States:
    states = list(labels)
    for name in names:
        while name in states:
            name += "'"
        states.append(name)
    return States(states)


@functools.lru_cache(maxsize=32)
def _finite(matrix: Matrix, labels: tuple[Label, ...], depth: int, loses: bool = False) -> Transitions:
    """With `loses`, one more state holds the paths that never return."""
    size = len(labels)
    cells = [(a, size + a if b == size else b, x) for a, b, x in matrix.entries() if a < size]
    others, lost = [f"{a}+{m}" for m in range(1, depth + 1) for a in labels], (depth + 1) * size
    for m in range(1, depth + 1):
        for a, row in enumerate(generic_rows(labels, (), f"later{m + 1}").values()):
            moves = dict(enumerate(row.values()))
            if loses and m == depth:
                moves[lost] = sympy.Symbol(f"later_lost{a}")
            cells += [(m * size + a, b, x) for b, x in moves.items()]
            cells.append((m * size + a, min(m + 1, depth) * size + a, 1 - sum(moves.values())))
    if loses:
        cells.append((lost, lost, fmpq(1)))
        others.append("lost")
    rows, cols, values = zip(*cells)
    entries, states = vector_of(values), _with_others(labels, others)
    return Transitions(states, Matrix.of(entries.arithmetic, len(states), rows, cols, entries.data))


@functools.lru_cache(maxsize=32)
def _reversible(labels: tuple[Label, ...], depth: int) -> Weighted:
    size, states = len(labels), _with_others(labels, (f"other {m}" for m in range(1, depth + 1)))
    links = [(i, j) for i in range(len(states)) for j in range(len(states)) if min(i, j) < size or abs(i - j) <= 1]
    entries = vector_of([sympy.Symbol(f"weight_{min(link)}_{max(link)}") for link in links])
    rows, cols = zip(*links)
    weights = Matrix.of(entries.arithmetic, len(states), rows, cols, entries.data)
    parent, totals = Transitions(states, weights, continuous=True), Vector(weights.arithmetic, weights.row_sums())
    return Weighted(states, editing.normalized(weights, states, ""), parent=parent, weights=totals)


def _on(root: Node, finite: Callable[[Watched], Transitions]) -> Node:
    def change(node: Node) -> Node:
        if not isinstance(node, Watched):
            return node
        matrix = finite(node).entries
        original = np.minimum(np.arange(matrix.size), len(node.labels))
        start, end = (Vector(x.arithmetic, x.data[original]) for x in (node.start, node.end))
        early = None if node.allowed_early is None else node.allowed_early[original]
        return Walk(matrix, start, end, node.allowed[original], early, node.until)

    return rewrite(root, change)


def unfolded(root: Node, depth: int) -> Node:
    return _on(root, lambda node: _finite(node.matrix, node.labels, depth))


class StandIn:
    """The sides of a claim on a finite chain of its family. The long-run symbols, `derived`, follow from that chain."""

    def __init__(self, sides: Sequence[Curve], source: Excursions, depth: int) -> None:
        self.source, self.family = source, (family := source.family)
        used = {name for side in sides for name in side.parameters} | set(source.fixed)
        used |= {symbol.name for formula in source.fixed.values() for symbol in formula.free_symbols}
        self.derived = sorted(used & set(family.meanings))
        loses = bool(self.derived) and not family.irreducible

        def finite(matrix: Matrix) -> Transitions:
            return (
                _reversible(family.labels, depth) if family.reversible else _finite(matrix, family.labels, depth, loses)
            )

        steps = dict.fromkeys(node.matrix for side in sides for node in watched(side.inner.node))
        self.chain = finite(source.step)
        chains = dict.fromkeys([*([self.chain] if self.derived or not steps else []), *map(finite, steps)])
        self.sides = []
        for side in sides:
            others = [x for x in side.inner.sources if x is not source and x.entries not in (*steps, source.step)]
            self.sides.append(Curve(_on(side.inner.node, lambda x: finite(x.matrix)), side.name, (*chains, *others)))
        self._fixed = source.fixed
        if self._fixed:
            self._obey()

    def _obey(self) -> None:
        """Hypotheses about the long-run symbols become hypotheses about the chain."""
        formulas = {name: x.expression() for name, x in self.family.values(self.chain, self.derived).items()}
        for solution in solutions([formulas[name] - rebuild(x, formulas) for name, x in self._fixed.items()]):
            if all(formula != 0 for formula in solution.values.values()):
                self.chain = self.chain.substituted(change := solution.substitution)
                trees = (side.inner.substituted(change) for side in self.sides)
                self.sides = [Curve(tree.node, tree.terms, tree.sources) for tree in trees]
                return

    def long_run(self, substitution: Substitution) -> dict[str, fmpq]:
        """The derived symbols at a point."""
        if not self.derived:
            return {}
        values = self.family.values(self.chain.substituted(substitution), self.derived)
        if not all(isinstance(value, fmpq) for value in values.values()):
            raise SymchainError("The chain is not rational.")
        numbers = {name: RATIONAL.public(value) for name, value in (substitution.values | values).items()}
        if any(rebuild(formula, numbers) != numbers[name] for name, formula in self._fixed.items()):
            raise SymchainError("The chain does not satisfy the hypotheses.")
        return values
