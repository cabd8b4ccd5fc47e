"""Another cycle length: powers of a transition matrix, its roots and its logarithm."""

from __future__ import annotations

import dataclasses
import functools
import warnings
from collections.abc import Sequence
from fractions import Fraction

import numpy as np

from symchain import budget
from symchain.arithmetic.entries import common
from symchain.arithmetic.floating import FLOAT
from symchain.arithmetic.matrix import Matrix
from symchain.errors import NoValueError
from symchain.models.transitions import Transitions

_ROUNDING = 1e-12


def _from_dense(like: Matrix, square: np.ndarray) -> Matrix:
    return Matrix.of(like.arithmetic, len(square), *np.divmod(np.arange(square.size), len(square)), square.ravel())


def product(matrices: Sequence[Matrix]) -> Matrix:
    field = common(matrix.arithmetic for matrix in matrices)
    budget.require("dense_states", matrices[0].size, "A product of matrices of {} states", "Use a curve")

    def times(rows: np.ndarray, matrix: Matrix) -> np.ndarray:
        return np.array([matrix.to(field).times(row) for row in budget.paced(rows)], dtype=field.dtype)

    first = matrices[0].to(field)
    return _from_dense(first, functools.reduce(times, matrices[1:], first.dense()))


def _principal(chain: Transitions, power: float | None) -> Matrix:
    """A fractional power in floats, or for None the logarithm's intensities; refused unless it is a valid model."""
    from scipy import linalg

    budget.require(
        "dense_states", 4 * len(chain.states), "A matrix function of {} states, counting each as 4,", "Merge states"
    )
    matrix, what = chain.entries.to(FLOAT), "logarithm" if power is None else "root"
    remedy = "Write the model as a Generator, and take at_interval for any cycle length."
    roots = np.linalg.eigvals(square := matrix.dense())
    if power is None and abs(roots).min() < _ROUNDING:
        raise NoValueError(f"The matrix is singular, so it has no logarithm. {remedy}")
    with warnings.catch_warnings(action="ignore"):  # the result is checked below
        found = linalg.logm(square) if power is None else linalg.fractional_matrix_power(square, power)
    if not np.isfinite(found).all() or abs(found.imag).max() > _ROUNDING:
        raise NoValueError(f"The matrix has no real principal {what}, as an eigenvalue is not positive. {remedy}")
    found = np.where(abs(found) < _ROUNDING * np.where(square > 0, 0, 1), 0, found.real)
    if power is None:
        np.fill_diagonal(found, 0)
    if found.min() < 0:
        i, j = np.unravel_index(found.argmin(), found.shape)
        raise NoValueError(
            f"The principal {what} is no valid model: from {chain.states.labels[i]!r} to {chain.states.labels[j]!r} it "
            f"has {found[i, j]:.3g}. That happens where a move is rarer than its indirect routes would make it. "
            f"{remedy}"
        )
    back = (
        linalg.expm(found - np.diag(found.sum(axis=1)))
        if power is None
        else np.linalg.matrix_power(found, round(1 / power))
    )
    if abs(back - square).max() > 1e-10:
        raise NoValueError(f"The matrix has no principal {what} that can be computed. {remedy}")
    return _from_dense(matrix, found if power is None else found / found.sum(axis=1, keepdims=True))


def logarithm(chain: Transitions) -> Transitions:
    return Transitions.of_pieces(
        {n: Transitions(chain.states, _principal(piece, None), True) for n, piece in chain.pieces.items()}
    )


def with_cycle(chain: Transitions, steps: int, parts: int) -> Transitions:
    """A cycle of `steps` / `parts` of the present one."""
    pieces = {
        n * parts: piece.entries if parts == 1 else _principal(piece, 1 / parts) for n, piece in chain.pieces.items()
    }
    firsts = sorted({first for n in pieces for first in (n // steps, -(-n // steps))})

    def cycle(first: int) -> Transitions:
        places = np.searchsorted(list(pieces), np.arange(first * steps, (first + 1) * steps), side="right") - 1
        matrices = list(pieces.values())
        return Transitions.of(chain.states, product([matrices[i] for i in places]))

    with budget.timed():
        found = Transitions.of_pieces({first: cycle(first) for first in firsts})
    return dataclasses.replace(found, columns=chain.columns.in_cycles(Fraction(steps, parts)))
