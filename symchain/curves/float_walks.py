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
from symchain.arithmetic.pieces import blocks, bounds, piece_at
from symchain.arithmetic.wide import Wide
from symchain.compiling import Kernel
from symchain.curves.recurrences import Tangent, Walk

# Floats in the working arrays of one piece of a batch, so that they stay in the outer cache.
_CACHE, _WIDTH = 1 << 20, 512


def _pieces(node: Walk) -> list[tuple[slice, np.ndarray, np.ndarray]]:
    """For each piece: its entries' places, rows and columns."""
    edges = bounds(node.matrix, node.size)
    parts = map(slice, edges[:-1], edges[1:])
    return [(part, node.matrix.rows[part] % node.size, node.matrix.cols[part] % node.size) for part in parts]


def wide(node: Walk, data: Sequence[np.ndarray], count: int) -> Wide:
    entries, start, end = data
    batch_shape, pieces = np.broadcast_shapes(*(part.shape[:-1] for part in data)), _pieces(node)
    vector = Wide(np.broadcast_to(start, (*batch_shape, node.size)))
    weights = Wide(entries)
    result = Wide(np.zeros((*batch_shape, count)))
    for n in range(count):
        part, rows, cols = pieces[node.piece(n)]
        result[..., n] = (vector * end[..., node.end_part(n)]).sum()
        vector = ((vector * node.mask(n))[..., rows] * weights[..., part]).scatter(cols, node.size)
    return result


def tangents(node: Tangent, count: int, lift: Callable[[np.ndarray], Any]) -> Any:
    """Differentiate the recurrence itself: d(vP) = dv P + v dP, for all entries of P and of the start at once."""
    matrix = Matrix(FLOAT, node.matrix.size, node.matrix.rows, node.matrix.cols, FLOAT.array(node.matrix.data))
    size, edges, matrices, pieces = node.size, np.arange(len(matrix.rows)), blocks(matrix, node.size), _pieces(node)
    cells = 4 * (len(edges) + size) * max(size, count)
    budget.require("cells", cells, "A gradient of {} numbers", "Ask for fewer steps, or use a bootstrap")
    vector, end = lift(node.start.to(FLOAT).data), node.end.to(FLOAT).data
    slopes = lift(np.vstack([np.zeros((len(edges), size)), np.eye(size) * node.in_start]))
    result = lift(np.zeros((len(edges) + size, count)))
    for n in range(count):
        matrix, (part, rows, cols) = matrices[node.piece(n)], pieces[node.piece(n)]
        result[:, n] = (slopes * end[node.end_part(n)]).sum(axis=-1)
        vector = vector * node.mask(n)
        slopes = matrix.times(slopes * node.mask(n))
        slopes[edges[part], cols] = slopes[edges[part], cols] + vector[rows]
        vector = matrix.times(vector)
    return result


def batch(node: Walk, parts: Sequence[Varying], count: int) -> np.ndarray:
    """The walk for each member of a batch, as an array of shape (batch, count)."""
    entries, start, end = parts
    if node.breaks:
        return _by_pieces(node, entries, start, end, count)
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


@Kernel
def _through_pieces(
    firsts: np.ndarray,
    stops: np.ndarray,
    masks: np.ndarray,
    rows: np.ndarray,
    cols: np.ndarray,
    fixed: np.ndarray,
    places: np.ndarray,
    values: np.ndarray,
    ends: np.ndarray,
    end_firsts: np.ndarray,
    vectors: np.ndarray,
    out: np.ndarray,
) -> None:
    """The batch runs along the last axis. Entry e is `values[places[e]]`, or `fixed[e]` where its place is -1."""
    for n in range(len(out)):
        now, following = vectors[n % 2], vectors[1 - n % 2]
        following[:] = 0
        for i in range(len(now)):
            total, mass, weight = out[n], now[i], ends[end_firsts[n] + i]
            for b in range(len(total)):
                total[b] += mass[b] * weight[b]
        for e in range(firsts[n], stops[n]):
            if masks[n, rows[e]]:
                source, sink = now[rows[e]], following[cols[e]]
                if places[e] < 0:
                    for b in range(len(sink)):
                        sink[b] += source[b] * fixed[e]
                else:
                    value = values[places[e]]
                    for b in range(len(sink)):
                        sink[b] += source[b] * value[b]


def _by_pieces(node: Walk, entries: Varying, start: Varying, end: Varying, count: int) -> np.ndarray:
    size, steps, edges = node.size, np.arange(count), bounds(node.matrix, node.size)
    piece, places = piece_at(node.breaks, steps), np.full(len(entries.fixed), -1)
    places[entries.index] = np.arange(len(entries.index))
    masks = np.array([node.mask(0), node.mask(1), node.mask(node.until + 1)])[(steps > 0) * 1 + (steps > node.until)]
    pattern = (
        edges[piece],
        edges[piece + 1],
        masks,
        node.matrix.rows % size,
        node.matrix.cols % size,
        entries.fixed,
        places,
    )
    result = np.empty((len(entries.values), count))
    walk = _through_pieces.for_work(len(result) * int(np.diff(edges)[piece].sum()))
    for first in range(0, len(result), _WIDTH):
        part = slice(first, first + _WIDTH)
        values = np.ascontiguousarray(entries.values[part].T)
        vectors, out = np.zeros((2, size, values.shape[1])), np.zeros((count, values.shape[1]))
        vectors[0] = _columns(start, part)
        ends = np.broadcast_to(_columns(end, part), (len(end.fixed), values.shape[1])).copy()
        walk(*pattern, values, ends, piece * size * (len(end.fixed) > size), vectors, out)
        result[part] = out.T
    return result
