"""A fast sparse solution of (I - Q) x = b, kept only if its error is proved small in every component.

The inverse has no negative entry. So if (I - Q) w exceeds the residual, w exceeds the error.
"""

from __future__ import annotations

import numpy as np

from symchain.aliases import sparray

# The bound is for the worst case. After refinement the error itself is usually the last bit.
_TOLERANCE = 1e-10


def band_width(moves: sparray) -> float:
    """The mean, after reordering. Its square is about the fill of the largest dense block."""
    from scipy.sparse.csgraph import reverse_cuthill_mckee

    place = np.argsort(reverse_cuthill_mckee(moves))
    return float(2 * abs(np.repeat(place, np.diff(moves.indptr)) - place[moves.indices]).mean()) if moves.nnz else 0.0


def solve(moves: sparray, leak: np.ndarray, vector: np.ndarray, left: bool) -> np.ndarray | None:
    from scipy.sparse import diags_array
    from scipy.sparse.linalg import splu

    wide = moves.astype(np.longdouble)
    diagonal = leak + wide @ np.ones(len(leak), dtype=np.longdouble)
    operations = np.diff(moves.indptr) + 3 + (np.bincount(moves.indices, minlength=len(leak)) if left else 0)
    wide, rounding = wide.T if left else wide, operations * np.finfo(np.longdouble).eps
    system = diags_array(diagonal.astype(float)) - (moves.T if left else moves)
    try:
        factors = splu(system.tocsc(), "MMD_AT_PLUS_A", 0, options={"SymmetricMode": True})
    except (RuntimeError, MemoryError):  # a leak was lost in rounding
        return None
    x = factors.solve(vector).astype(np.longdouble)
    x += factors.solve((vector - diagonal * x + wide @ x).astype(float))
    miss = abs(vector - diagonal * x + wide @ x) + rounding * (abs(vector) + diagonal * abs(x) + wide @ abs(x)) + 1e-305
    error = 2 * abs(factors.solve(miss.astype(float))).astype(np.longdouble)
    proved = ((1 - rounding) * diagonal * error - (1 + rounding) * (wide @ error) >= miss).all()
    return x.astype(float) if proved and (error <= _TOLERANCE * abs(x)).all() else None
