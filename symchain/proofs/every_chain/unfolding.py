"""Finite chains that stand in for an AnyChain.

After a named state a come the states a+1, a+2, ..., which count the steps spent among the others. With `depth` of them,
every chain at all is matched up to step depth + 1.
"""

from __future__ import annotations

import functools

import numpy as np

from symchain.aliases import Label
from symchain.arithmetic.entries import vector_of
from symchain.arithmetic.matrix import Matrix, Vector
from symchain.curves.curve import Curve
from symchain.curves.recurrences import Node, Walk, Watched, descendants, rewrite
from symchain.errors import SymchainError
from symchain.models.chain import generic_rows
from symchain.models.transitions import Transitions
from symchain.samples.states import States


def watched(root: Node) -> list[Watched]:
    found = [node for node in descendants(root) if isinstance(node, Watched)]
    if len({node.labels for node in found}) > 1:
        raise SymchainError("The claim mixes AnyChains with different states. Take all its curves from one.")
    return found


@functools.lru_cache(maxsize=32)
def _finite(matrix: Matrix, labels: tuple[Label, ...], depth: int) -> Transitions:
    size = len(labels)
    cells = [(a, size + a if b == size else b, x) for a, b, x in matrix.entries() if a < size]
    for m in range(1, depth + 1):
        for a, row in enumerate(generic_rows(labels, (), f"later{m + 1}").values()):
            cells += [(m * size + a, b, x) for b, x in enumerate(row.values())]
            cells.append((m * size + a, min(m + 1, depth) * size + a, 1 - sum(row.values())))
    rows, cols, values = zip(*cells)
    entries, states = vector_of(values), list(labels)
    for name in (f"{a}+{m}" for m in range(1, depth + 1) for a in labels):
        while name in states:
            name += "'"
        states.append(name)
    return Transitions(States(states), Matrix.of(entries.arithmetic, len(states), rows, cols, entries.data))


def unfolded(root: Node, depth: int) -> Node:
    def change(node: Node) -> Node:
        if not isinstance(node, Watched):
            return node
        matrix = _finite(node.matrix, node.labels, depth).entries
        original = np.minimum(np.arange(matrix.size), len(node.labels))
        start, end = (Vector(x.arithmetic, x.data[original]) for x in (node.start, node.end))
        early = None if node.allowed_early is None else node.allowed_early[original]
        return Walk(matrix, start, end, node.allowed[original], early, node.until)

    return rewrite(root, change)


def on_finite_chain(curve: Curve, depth: int) -> Curve:
    if not (leaves := {node.matrix: node.labels for node in watched(curve.inner.node)}):
        return curve
    chains = [_finite(matrix, labels, depth) for matrix, labels in leaves.items()]
    others = [source for source in curve.inner.sources if source.entries not in leaves]
    return Curve(unfolded(curve.inner.node, depth), curve.name, (*chains, *others))
