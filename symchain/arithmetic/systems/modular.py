"""The inverse of a sparse integer matrix modulo a prime, held so that applying it costs about as much as its fill.

States are eliminated in rounds, none adjacent to another of its round, until the rest are densely linked. The
principal minors here are not zero, so nearly every prime needs no pivoting; any other raises ZeroDivisionError.
"""

from __future__ import annotations

import numpy as np

from symchain import budget
from symchain.aliases import sparray
from symchain.arithmetic.systems.elimination import independent_states

_ALWAYS_DENSE = 250


def _centred(values: np.ndarray, prime: int) -> np.ndarray:
    """Residues around zero. They are whole floats, so that BLAS multiplies them, and exactly."""
    return values - prime * np.rint(values / prime)


def _reciprocals(values: np.ndarray, prime: int) -> np.ndarray:
    if not values.all():
        raise ZeroDivisionError
    return np.array([pow(int(value), -1, prime) for value in values])


def _dense_inverse(square: np.ndarray, prime: int) -> np.ndarray:
    budget.checkpoint()
    if len(square) == 1:
        return _centred(_reciprocals(square[0], prime)[None], prime)
    half = len(square) // 2
    first = _dense_inverse(square[:half, :half], prime)
    right, below = _centred(first @ square[:half, half:], prime), _centred(square[half:, :half] @ first, prime)
    second = _dense_inverse(_centred(square[half:, half:] - square[half:, :half] @ right, prime), prime)
    whole = np.empty_like(square)
    whole[half:, half:], whole[half:, :half] = second, _centred(-second @ below, prime)
    whole[:half] = _centred(-right @ whole[half:] + np.pad(first, ((0, 0), (0, len(second)))), prime)
    return whole


class Inverse:
    """The prime's square, times the number of states, must be below 2^54."""

    def __init__(self, matrix: sparray, prime: int) -> None:
        from scipy.sparse import diags_array

        def reduced(part: sparray) -> sparray:
            part.data %= prime
            return part

        self._prime, self._rounds, order = prime, [], np.random.default_rng(0)
        while (size := matrix.shape[0]) > _ALWAYS_DENSE and matrix.nnz < size * size / 12:
            budget.checkpoint()
            links = matrix - diags_array(matrix.diagonal(), dtype=np.int64)
            chosen = independent_states(links, order)
            chosen[-1] &= not chosen.all()  # so that a core remains
            gone, kept = np.flatnonzero(chosen), np.flatnonzero(~chosen)
            pivots = _reciprocals(matrix.diagonal()[gone], prime)
            out, back = reduced(diags_array(pivots, dtype=np.int64) @ matrix[gone][:, kept]), matrix[kept][:, gone]
            self._rounds.append((gone, kept, pivots, out, back))
            matrix = reduced(matrix[kept][:, kept] - back @ out)
        self._core = _dense_inverse(_centred(matrix.toarray(), prime), prime)

    def __call__(self, vector: np.ndarray) -> np.ndarray:
        """From residues to residues, none negative."""
        prime, early = self._prime, []
        for gone, kept, pivots, _, back in self._rounds:
            early.append(vector[gone] * pivots % prime)
            vector = (vector[kept] - back @ early[-1]) % prime
        vector = (self._core @ vector).astype(np.int64) % prime
        for (gone, kept, _, out, _), part in zip(reversed(self._rounds), reversed(early)):
            whole = np.empty(len(gone) + len(kept), dtype=np.int64)
            whole[kept], whole[gone] = vector, (part - out @ vector) % prime
            vector = whole
        return vector
