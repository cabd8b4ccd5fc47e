"""Solving a system one strongly connected part at a time, so that only cycles cost an elimination."""

from __future__ import annotations

from graphlib import TopologicalSorter

import numpy as np

from symchain import budget
from symchain.arithmetic.base import Arithmetic
from symchain.arithmetic.sparse import Sparse

_SMALL = 12


def parts_in_order(matrix: Sparse) -> list[np.ndarray] | None:
    """Each part before those that lead to it; None if splitting is not worth while."""
    if matrix.size <= _SMALL:
        return None
    from scipy.sparse.csgraph import connected_components

    count, member = connected_components(matrix.sparse(np.ones(len(matrix.rows))), connection="strong")
    if (sizes := np.bincount(member)).max() > 0.9 * matrix.size:
        return None
    order: TopologicalSorter[int] = TopologicalSorter(dict.fromkeys(range(count), ()))
    for a, b in set(zip(member[matrix.rows].tolist(), member[matrix.cols].tolist())):
        if a != b:
            order.add(a, b)
    members = np.split(np.argsort(member, kind="stable"), np.cumsum(sizes)[:-1])
    return [members[part] for part in order.static_order()]


def solve_by_parts(
    field: Arithmetic, matrix: Sparse, parts: list[np.ndarray], leak: np.ndarray, vector: np.ndarray, left: bool
) -> np.ndarray:
    """As `Arithmetic.solve`."""
    result, known, starts = field.zeros(matrix.size), vector.copy(), matrix.row_starts
    for part in reversed(parts) if left else parts:
        budget.checkpoint()
        inside, lost = set(part.tolist()), leak[part].copy()
        exits = [
            (k, e) for k, i in enumerate(part) for e in range(starts[i], starts[i + 1]) if matrix.cols[e] not in inside
        ]
        for k, e in exits:
            lost[k] += matrix.data[e]
            if not left and result[matrix.cols[e]]:
                known[part[k]] += matrix.data[e] * result[matrix.cols[e]]
        if len(part) == 1:
            result[part[0]] = known[part[0]] / lost[0]
        else:
            result[part] = field.solve(matrix.restrict(np.isin(np.arange(matrix.size), part)), lost, known[part], left)
        for k, e in exits if left else ():
            known[matrix.cols[e]] += result[part[k]] * matrix.data[e]
        budget.require_number(field.bits(result[part[0]]))
    return result
