"""A fast sparse solution of (I - Q) x = b, kept only if its error is proved small in every component.

The inverse has no negative entry. So if (I - Q) w exceeds the residual, w exceeds the error.
"""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

from symchain.aliases import sparray

# The bound is for the worst case. After refinement the error itself is usually the last bit.
_TOLERANCE = 1e-10
_MOST_STEPS = 1_000
Solver = Callable[[np.ndarray], np.ndarray]


def band_width(moves: sparray) -> float:
    """The mean, after reordering. Its square is about the fill of the largest dense block."""
    from scipy.sparse.csgraph import reverse_cuthill_mckee

    place = np.argsort(reverse_cuthill_mckee(moves))
    return float(2 * abs(np.repeat(place, np.diff(moves.indptr)) - place[moves.indices]).mean()) if moves.nnz else 0.0


def _by_factors(system: sparray) -> Solver | None:
    from scipy.sparse.linalg import splu

    try:
        solver: Solver = splu(system.tocsc(), "MMD_AT_PLUS_A", 0, options={"SymmetricMode": True}).solve
    except (RuntimeError, MemoryError):  # a leak was lost in rounding
        return None
    return solver


def _by_krylov(system: sparray) -> Solver:
    """Van der Vorst's (1992) BiCGSTAB. Whether it has converged is left to the proof."""
    from scipy.sparse import diags_array
    from scipy.sparse.linalg import bicgstab

    diagonal = system.diagonal()
    scaled = (diags_array(1 / diagonal) @ system).tocsr()

    def solve(side: np.ndarray) -> np.ndarray:
        size = abs(side := side / diagonal).max() or 1.0
        # From zero, a sparse side soon makes the method break down.
        first = np.full(len(side), 1e-3)
        return np.asarray(size * bicgstab(scaled, side / size, first, rtol=1e-9, maxiter=_MOST_STEPS)[0])

    return solve


def solve(
    moves: sparray, leak: np.ndarray, vector: np.ndarray, left: bool, iterated: bool = False
) -> np.ndarray | None:
    from scipy.sparse import diags_array

    wide = moves.astype(np.longdouble)
    diagonal = leak + wide @ np.ones(len(leak), dtype=np.longdouble)
    operations = np.diff(moves.indptr) + 3 + (np.bincount(moves.indices, minlength=len(leak)) if left else 0)
    wide, rounding = wide.T if left else wide, operations * np.finfo(np.longdouble).eps
    system = diags_array(diagonal.astype(float)) - (moves.T if left else moves)
    if (roughly := _by_krylov(system) if iterated else _by_factors(system)) is None:
        return None
    x = roughly(vector).astype(np.longdouble)
    x += roughly((vector - diagonal * x + wide @ x).astype(float))
    miss = abs(vector - diagonal * x + wide @ x) + rounding * (abs(vector) + diagonal * abs(x) + wide @ abs(x)) + 1e-305
    error = 2 * abs(roughly(miss.astype(float))).astype(np.longdouble)
    proved = ((1 - rounding) * diagonal * error - (1 + rounding) * (wide @ error) >= miss).all()
    return x.astype(float) if proved and (error <= _TOLERANCE * abs(x)).all() else None
