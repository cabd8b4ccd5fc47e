"""Subtraction-free solution of (I - Q) x = b in floats, after Grassmann, Taksar and Heyman (1985).

Only sums, products and quotients of non-negative numbers enter the elimination, so a leak of 1e-19 beside a
self-loop of 1.0 keeps its full relative accuracy.
"""

from __future__ import annotations

import numpy as np

from symchain import budget
from symchain.aliases import sparray
from symchain.arithmetic.sparse import Sparse
from symchain.arithmetic.systems import certified, iteration
from symchain.errors import LimitError, SymchainError

_SPARSE, _ALWAYS_DENSE, _SMALL = 64, 400, 1_000
_MOST_FILL = 6_000_000


class TooMuchFill(LimitError):
    """Elimination would turn a large sparse matrix into a dense one."""


def _dense(square: np.ndarray, leak: np.ndarray, sides: np.ndarray) -> np.ndarray:
    """Eliminate the first half of the states, then the second. The work is in matrix products."""
    size = len(leak)
    if size == 1:
        return sides / leak[0]
    half = size // 2
    out, back = square[:half, half:], square[half:, :half]
    first = _dense(square[:half, :half], leak[:half] + out.sum(1), np.column_stack([out, leak[:half], sides[:half]]))
    passed, rest = back @ first, size - half
    second = _dense(
        square[half:, half:] + passed[:, :rest], leak[half:] + passed[:, rest], sides[half:] + passed[:, rest + 1 :]
    )
    return np.vstack([first[:, rest + 1 :] + first[:, :rest] @ second, second])


def _solve_dense(square: np.ndarray, leak: np.ndarray, vector: np.ndarray, left: bool) -> np.ndarray:
    if left:
        return vector @ _dense(square, leak, np.eye(len(leak)))
    return _dense(square, leak, vector[:, None])[:, 0]


def independent_states(sparse: sparray, order: np.random.Generator) -> np.ndarray:
    """States of low degree, no two of them adjacent, which can be eliminated together."""
    size, edges = sparse.shape[0], sparse.tocoo()
    fill = np.bincount(edges.row, minlength=size) * np.bincount(edges.col, minlength=size) + order.random(size)
    chosen = fill <= 2 * np.median(fill) + 1
    chosen[np.where(fill[edges.row] > fill[edges.col], edges.row, edges.col)] = False
    return chosen


def _solve_sparse(sparse: sparray, leak: np.ndarray, vector: np.ndarray, left: bool) -> np.ndarray:
    from scipy.sparse import diags_array

    rounds, order = [], np.random.default_rng(0)
    while (size := len(leak)) > _ALWAYS_DENSE:
        if size <= budget.current().dense_states and sparse.nnz > size * size / 50:
            break
        if sparse.nnz > _MOST_FILL:
            raise TooMuchFill(
                f"Eliminating states leaves {size:,} densely linked ones, too many to solve for accurately. "
                "Merge states, or use a curve at a finite horizon."
            )
        gone = independent_states(sparse, order)
        out, back = sparse[gone][:, ~gone], sparse[~gone][:, gone]
        pivot = leak[gone] + out.sum(axis=1)
        out = diags_array(1 / pivot) @ out
        rounds.append((gone, vector[gone], pivot, back.T if left else out))
        vector = vector[~gone] + (out.T @ vector[gone] if left else back @ (vector[gone] / pivot))
        leak = leak[~gone] + back @ (leak[gone] / pivot)
        sparse = (sparse[~gone][:, ~gone] + back @ out).tocsr()
        sparse.data[sparse.indices == np.repeat(np.arange(len(leak)), np.diff(sparse.indptr))] = 0
        sparse.eliminate_zeros()
    solution = _solve_dense(sparse.toarray(), leak, vector, left) if len(leak) else vector
    for gone, side, pivot, link in reversed(rounds):
        whole = np.empty(len(gone))
        whole[~gone] = solution
        whole[gone] = (side + link @ solution) / pivot if left else side / pivot + link @ solution
        solution = whole
    return solution


def _solve_large(matrix: Sparse, leak: np.ndarray, vector: np.ndarray, left: bool) -> np.ndarray:
    """Iteration suits a chain that mixes quickly, and is tried briefly; or at length, if the factors would be dense."""
    if not left and (found := iteration.solve(matrix, leak, vector, is_patient=False)) is not None:
        return found
    moves = matrix.sparse()
    fill = certified.band_width(moves) ** 2
    is_solid = matrix.size > 3 * _SMALL and fill > 4 * matrix.size  # as in three dimensions, and not in two
    if is_solid and (found := certified.solve(moves, leak, vector, left, iterated=True)) is not None:
        return found
    if fill > _MOST_FILL:
        found = None if left else iteration.solve(matrix, leak, vector, is_patient=True)
    else:
        found = certified.solve(moves, leak, vector, left) if matrix.size > _SMALL else None
    return _solve_sparse(moves, leak, vector, left) if found is None else found


def solve(matrix: Sparse, leak: np.ndarray, vector: np.ndarray, left: bool) -> np.ndarray:
    """A large matrix must be strongly connected."""
    with np.errstate(all="ignore"):
        if matrix.size <= _ALWAYS_DENSE and (left or len(matrix.rows) > matrix.size**2 / 8 or matrix.size < _SPARSE):
            return in_range(_solve_dense(matrix.dense(), leak, vector, left))
        return in_range(_solve_large(matrix, leak, vector, left))


def in_range(solution: np.ndarray) -> np.ndarray:
    if not np.isfinite(solution).all():
        raise SymchainError("The answer, or a step toward it, is outside the range of float64. Use to_mpmath().")
    return solution
