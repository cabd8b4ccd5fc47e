"""What follows from the graph of possible transitions alone: classes and periods."""

from __future__ import annotations

import numpy as np

from symchain.arithmetic.matrix import Matrix


def classes(matrix: Matrix) -> tuple[np.ndarray, np.ndarray]:
    """Each state's communicating class, numbered by first state, and for each class whether it is closed."""
    from scipy.sparse.csgraph import connected_components

    count, found = connected_components(matrix.sparse(np.ones(len(matrix.rows))), connection="strong")
    member = np.argsort(np.argsort(np.unique(found, return_index=True)[1]))[found]
    closed = np.ones(count, dtype=bool)
    closed[member[matrix.rows][member[matrix.rows] != member[matrix.cols]]] = False
    return member, closed


def class_members(member: np.ndarray) -> list[np.ndarray]:
    return np.split(np.argsort(member, kind="stable"), np.cumsum(np.bincount(member))[:-1])


def recurrent(matrix: Matrix) -> np.ndarray:
    member, closed = classes(matrix)
    return closed[member]


def periods(matrix: Matrix) -> np.ndarray:
    """Each state's period: the gcd of the lengths of its return paths, and 0 where there is none."""
    from scipy.sparse.csgraph import dijkstra

    member, closed = classes(matrix)
    inner = matrix.select(member[matrix.rows] == member[matrix.cols])
    roots = np.unique(member, return_index=True)[1]
    graph = inner.sparse(np.ones(len(inner.rows))).tocoo()
    graph.coords = tuple(axis.astype(np.int32) for axis in graph.coords)
    depth = dijkstra(graph.tocsr(), indices=roots, min_only=True).astype(np.int64)
    period = np.zeros(len(closed), dtype=np.int64)
    np.gcd.at(period, member[inner.rows], depth[inner.rows] + 1 - depth[inner.cols])
    return period[member]
