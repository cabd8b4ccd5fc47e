"""Walks in floats beyond the plain one: with wide exponents, for a batch of matrices, and with derivatives."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from symchain import budget
from symchain.aliases import sparray
from symchain.arithmetic.batch import Varying
from symchain.arithmetic.floating import FLOAT
from symchain.arithmetic.matrix import Matrix
from symchain.arithmetic.wide import Wide
from symchain.curves.recurrences import Tangent, Walk

# Floats in the working arrays of one piece of a batch, so that they stay in the outer cache.
_CACHE = 1 << 20


def wide(node: Walk, data: Sequence[np.ndarray], count: int) -> Wide:
    entries, start, end = data
    pattern = node.matrix
    batch_shape = np.broadcast_shapes(*(part.shape[:-1] for part in data))
    vector = Wide(np.broadcast_to(start, (*batch_shape, pattern.size)))
    weights = Wide(entries)
    result = Wide(np.zeros((*batch_shape, count)))
    for n in range(count):
        result[..., n] = (vector * end).sum()
        vector = ((vector * node.mask(n))[..., pattern.rows] * weights).scatter(pattern.cols, pattern.size)
    return result


def tangents(node: Tangent, count: int, lift: Callable[[np.ndarray], Any]) -> Any:
    """Differentiate the recurrence itself: d(vP) = dv P + v dP, for all entries of P and of the start at once."""
    matrix = Matrix(FLOAT, node.matrix.size, node.matrix.rows, node.matrix.cols, FLOAT.array(node.matrix.data))
    size, edges = matrix.size, np.arange(len(matrix.rows))
    cells = 4 * (len(edges) + size) * max(size, count)
    budget.require("cells", cells, "A gradient of {} numbers", "Ask for fewer steps, or use a bootstrap")
    vector, end = lift(node.start.to(FLOAT).data), node.end.to(FLOAT).data
    slopes = lift(np.vstack([np.zeros((len(edges), size)), np.eye(size) * node.in_start]))
    result = lift(np.zeros((len(edges) + size, count)))
    for n in range(count):
        result[:, n] = (slopes * end).sum(axis=-1)
        vector = vector * node.mask(n)
        slopes = matrix.times(slopes * node.mask(n))
        slopes[edges, matrix.cols] = slopes[edges, matrix.cols] + vector[matrix.rows]
        vector = matrix.times(vector)
    return result


def batch(node: Walk, parts: Sequence[Varying], count: int) -> np.ndarray:
    """The walk for each member of a batch, as an array of shape (batch, count)."""
    entries, start, end = parts
    size, varying = node.matrix.size, len(entries.index)
    sources = len(np.unique(node.matrix.rows[entries.index]))
    few = not (node.until or len(start.index) or len(end.index)) and varying * (sources + 1) * count < size * size
    advance = (_by_renewal if few else _by_steps)(node, entries, start, end, count)
    width = max(64, _CACHE // max(varying * count if few else size + varying, 1))
    result = np.empty((len(entries.values), count))
    for first in range(0, len(result), width):
        result[first : first + width] = advance(slice(first, first + width)).T
    return result


def _columns(part: Varying, piece: slice) -> np.ndarray:
    return np.atleast_2d(Varying(part.fixed, part.index, part.values[piece]).full()).T


def _by_steps(node: Walk, entries: Varying, start: Varying, end: Varying, count: int) -> Callable[[slice], np.ndarray]:
    """One matrix product a step. The flows along the varying entries are extra rows below the state vector."""
    from scipy.sparse import csr_array

    pattern, size = node.matrix, node.matrix.size
    sources, height = pattern.rows[entries.index], size + len(entries.index)
    places = np.append(pattern.cols, pattern.cols[entries.index]), np.append(pattern.rows, np.arange(size, height))

    def operator(step: int) -> np.ndarray | sparray:
        mask = node.mask(step)
        sparse = csr_array((np.append(entries.fixed * mask[pattern.rows], mask[sources]), places), (size, height))
        sparse.eliminate_zeros()
        return sparse.toarray() if size * height < 25 * sparse.nnz else sparse

    operators = operator(0), operator(1), operator(node.until + 1)

    def advance(piece: slice) -> np.ndarray:
        values = np.ascontiguousarray(entries.values[piece].T)
        weights = _columns(end, piece)
        stack = np.empty((height, values.shape[1]))
        result = np.empty((count, values.shape[1]))
        stack[:size] = _columns(start, piece)
        used = np.flatnonzero(weights.any(axis=1))
        for n in range(count):
            result[n] = (stack[used] * weights[used]).sum(axis=0)
            np.multiply(stack[sources], values, out=stack[size:])
            stack[:size] = operators[(n > 0) + (n > node.until)] @ stack
        return result

    return advance


def _by_renewal(
    node: Walk, entries: Varying, start: Varying, end: Varying, count: int
) -> Callable[[slice], np.ndarray]:
    """With few varying entries, follow only the flows along them.

    What the fixed part of the matrix does with a unit of flow is the same for the whole batch, so it is worked out
    once; each step is then a convolution of past flows with those responses. Nothing is subtracted.
    """
    pattern, varying = node.matrix, len(entries.index)
    fixed = Matrix(FLOAT, pattern.size, pattern.rows, pattern.cols, entries.fixed)
    sources, source_of = np.unique(pattern.rows[entries.index], return_inverse=True)
    vectors = np.zeros((varying + 1, pattern.size))
    vectors[np.arange(varying), pattern.cols[entries.index]], vectors[-1] = 1, start.fixed
    seen = np.empty((count, varying + 1, len(sources) + 1))
    for n in range(count):
        seen[n, :, :-1], seen[n, :, -1] = vectors[:, sources], vectors @ end.fixed
        vectors[: varying + (n > 0)] *= node.allowed
        vectors = fixed.times(vectors)
    responses = np.ascontiguousarray(seen[::-1, :-1].reshape(count * varying, len(sources) + 1).T)
    going = node.allowed[sources][source_of, None]

    def advance(piece: slice) -> np.ndarray:
        values = np.ascontiguousarray(entries.values[piece].T)
        later = values * going
        flows = np.empty((count * varying, values.shape[1]))
        result = np.empty((count, values.shape[1]))
        for n in range(count):
            now = responses[:, (count - n) * varying :] @ flows[: n * varying]
            now += seen[n, -1, :, None]
            result[n] = now[-1]
            np.multiply(now[source_of], later if n else values, out=flows[n * varying : (n + 1) * varying])
        return result

    return advance
