"""The exact curve that a rounded one stands for. Limits depend on exact poles, which rounding moves."""

from __future__ import annotations

from functools import cache

import numpy as np

from symchain.arithmetic.matrix import Entries, Matrix
from symchain.arithmetic.rational import RATIONAL
from symchain.arithmetic.symbolic.field import SymbolicArithmetic
from symchain.curves.recurrences import Node, Walk, descendants, map_entries, replace, rewrite
from symchain.display.table import brief
from symchain.errors import NoValueError
from symchain.long_run import structure


def _summing_to_one(entries: Entries, groups: np.ndarray) -> Entries:
    """Rounded probabilities as rationals, the largest of each group taking up the rounding."""
    if entries.arithmetic.is_exact:
        return entries
    if entries.unrounded is not None and len(entries.unrounded.data) == len(entries.data):
        return entries.unrounded
    data = RATIONAL.array(entries.data)
    for places in structure.class_members(groups):
        data[max(places, key=data.__getitem__)] += 1 - RATIONAL.total(data[places])
    return entries.replace(RATIONAL, data)


def exact_rows(matrix: Matrix) -> Matrix:
    """A transition matrix in exact numbers. Read as plain decimals, the floats 1/3 and 2/3 would leak."""
    return _summing_to_one(matrix, matrix.rows)


def is_rounded(root: Node) -> bool:
    return any(not part.arithmetic.is_exact for node in descendants(root) for part in node.entries)


def exact_twin(root: Node) -> Node:
    """The same tree with float and mpmath entries read as the rationals that they stand for."""
    rows = cache(exact_rows)

    def repaired(node: Node) -> Node:
        if not isinstance(node, Walk) or not node.stochastic:
            return node
        start = _summing_to_one(node.start, np.zeros(node.size, dtype=int))
        return replace(node, matrix=rows(node.matrix), start=start)

    return map_entries(rewrite(root, repaired), lambda e: e if e.arithmetic.is_exact else e.unrounded or e.to(RATIONAL))


def _evidently_closed(matrix: Matrix) -> Matrix:
    field = matrix.arithmetic
    if not isinstance(field, SymbolicArithmetic) or not field.has_functions:
        return matrix
    member, data = structure.classes(matrix)[0], matrix.data.copy()
    within = member[matrix.rows] == member[matrix.cols]
    for i, total in enumerate(matrix.select(within).row_sums()):
        leak = 1 - total
        if leak and field.vanishes(leak):
            data[np.flatnonzero(within & (matrix.rows == i))[-1]] += leak
        elif field.is_constant(leak) and field.sign(leak) is None:
            raise NoValueError(
                f"Whether {brief(leak.expression())} is zero cannot be told, and the limit depends on it."
            )
    return matrix.replace(field, data)


def with_evident_poles(root: Node) -> Node:
    """Rows that keep their class's mass only through a relation between functions are rewritten so that it shows."""
    closed = cache(_evidently_closed)
    return rewrite(root, lambda node: replace(node, matrix=closed(node.matrix)) if isinstance(node, Walk) else node)
