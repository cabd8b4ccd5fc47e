"""Subtraction-free solution of (I - Q) x = b in floats, after Grassmann, Taksar and Heyman (1985).

Only sums, products and quotients of non-negative numbers enter the elimination, so a leak of 1e-19 beside a
self-loop of 1.0 keeps its full relative accuracy.
"""

from __future__ import annotations

import numpy as np

from symchain import budget
from symchain.aliases import sparray
from symchain.arithmetic.sparse import Sparse
from symchain.arithmetic.systems import certified
from symchain.errors import LimitError, SymchainError

_ALWAYS_DENSE, _SMALL = 400, 1_000
_MOST_FILL = 6_000_000
_MOST_SWEEPS = 20_000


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


def _iterate(matrix: Sparse, leak: np.ndarray, vector: np.ndarray) -> np.ndarray | None:
    """Sum the series of Q^k b until guaranteed bounds on its tail meet; None if they do not.

    The series of Q^k leak has the known tail Q^k 1. So the extremes of Q^k b / Q^k leak bound the tail that is
    wanted, and they close at the rate at which the chain mixes, however slowly it leaks.
    """
    from scipy.sparse import diags_array

    half = 0.5 / (leak + matrix.row_sums())
    jump = diags_array(half) @ matrix.sparse()
    terms = np.column_stack([vector * half, leak * half, np.ones(len(leak))])
    total = np.zeros(len(leak))
    for _ in range(_MOST_SWEEPS):
        total += terms[:, 0]
        terms = terms / 2 + jump @ terms  # staying put half the time removes any period
        ratio = terms[:, 0] / terms[:, 1]
        low = total + terms[:, 2] * np.nanmin(ratio)
        high = total + terms[:, 2] * np.nanmax(ratio)
        if np.isfinite(high + low).all() and (high - low <= 1e-13 * abs(low)).all():
            return (low + high) / 2
    return None


def solve(matrix: Sparse, leak: np.ndarray, vector: np.ndarray, left: bool) -> np.ndarray:
    with np.errstate(all="ignore"):
        try:
            if matrix.size <= _ALWAYS_DENSE:
                solution = _solve_dense(matrix.dense(), leak, vector, left)
            else:
                moves = matrix.sparse()
                narrow = matrix.size > _SMALL and certified.band_width(moves) ** 2 <= _MOST_FILL
                quick = certified.solve(moves, leak, vector, left) if narrow else None
                solution = _solve_sparse(moves, leak, vector, left) if quick is None else quick
        except TooMuchFill:
            iterated = None if left else _iterate(matrix, leak, vector)
            if iterated is None:
                raise
            solution = iterated
    if not np.isfinite(solution).all():
        raise SymchainError("The answer, or a step toward it, is outside the range of float64. Use to_mpmath().")
    return solution
