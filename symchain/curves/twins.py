"""The exact curve that a rounded one stands for."""

from __future__ import annotations

from typing import Any

import numpy as np

from symchain.arithmetic.matrix import Matrix, Vector
from symchain.arithmetic.rational import RATIONAL
from symchain.arithmetic.sparse import Element
from symchain.curves.recurrences import (
    Node,
    Walk,
    map_entries,
    replace,
    rewrite,
)
from symchain.long_run import structure


def _summing_to_one(entries: Any, groups: np.ndarray) -> Element:
    """Rounded probabilities as rationals, the largest of each group taking up the rounding."""
    data = RATIONAL.array(entries.data)
    for places in structure.class_members(groups):
        data[max(places, key=data.__getitem__)] += 1 - RATIONAL.total(data[places])
    return entries.replace(RATIONAL, data)


def exact_twin(root: Node) -> Node:
    """The same tree with float and mpmath entries read as the rationals that they stand for."""

    def repaired(node: Node) -> Node:
        if not isinstance(node, Walk) or not node.stochastic:
            return node
        changes: dict[str, Matrix | Vector] = {}
        if not node.matrix.arithmetic.is_exact:
            changes["matrix"] = _summing_to_one(node.matrix, node.matrix.rows)
        if not node.start.arithmetic.is_exact:
            changes["start"] = _summing_to_one(node.start, np.zeros(node.matrix.size, dtype=int))
        return replace(node, **changes)

    return map_entries(rewrite(root, repaired), lambda e: e if e.arithmetic.is_exact else e.unrounded or e.to(RATIONAL))
