"""Stationary and limiting distributions, and totals over all time."""

from __future__ import annotations

import numpy as np

from symchain.arithmetic.floating import FLOAT
from symchain.arithmetic.lumping import lumping
from symchain.arithmetic.matrix import Matrix
from symchain.arithmetic.sparse import Element, support
from symchain.arithmetic.systems.components import Parts
from symchain.arithmetic.systems.elimination import TooMuchFill
from symchain.errors import NoValueError, warn
from symchain.long_run import structure

_MOST_SWEEPS = 20_000


def _sweep(block: Matrix, sweeps: int) -> tuple[np.ndarray, bool]:
    """Damped Jacobi iteration for the balance equations, and whether it settled."""
    moves = block.off_diagonal()
    leaving, weights = moves.row_sums(), np.full(block.size, 1 / block.size)
    for _ in range(sweeps):
        previous = weights
        weights = (weights + moves.times(weights) / leaving) / 2
        weights /= weights.sum()
        if (abs(weights - previous) <= 1e-14 * weights).all():
            return weights, True
    return weights, False


def stationary(block: Matrix) -> np.ndarray:
    """The stationary distribution of an irreducible block: time spent in each state between visits to one of them."""
    arithmetic = block.arithmetic
    if block.size == 1:
        return arithmetic.pack([arithmetic.one])
    # In floats the reference state must be a likely one, or the others' weights overflow.
    reference = np.arange(block.size) == (_sweep(block, 200)[0].argmax() if arithmetic is FLOAT else 0)
    try:
        weights = block.solve_within(~reference, block.times(arithmetic.indicator(reference)), left=True)
    except TooMuchFill:
        weights, settled = _sweep(block, _MOST_SWEEPS)
        if not settled:
            raise
        warn(
            "The chain is too densely linked for elimination, so the stationary distribution was found by iteration. "
            "It balances to 1e-14, which can hide an error where parts of the chain are almost separate."
        )
        return weights
    weights[reference] = arithmetic.one
    return weights * (arithmetic.one / arithmetic.total(weights))


def stationary_by_class(matrix: Matrix, wanted: np.ndarray | None = None) -> list[tuple[np.ndarray, np.ndarray]]:
    """The positions and the stationary distribution of each closed class that has a `wanted` state."""
    member, closed = structure.classes(matrix)
    found = []
    for number, places in enumerate(structure.class_members(member)):
        if closed[number] and (wanted is None or wanted[places].any()):
            single = matrix.arithmetic.pack([matrix.arithmetic.one])
            found.append((places, single if len(places) == 1 else stationary(matrix.restrict(member == number))))
    return found


def limiting(matrix: Matrix, start: np.ndarray) -> np.ndarray:
    """The long-run share of time in each state. Each closed class has the mass that ends in it."""
    arithmetic, recurrent = matrix.arithmetic, structure.recurrent(matrix)
    reached = matrix.reachable(support(start))
    by_class = stationary_by_class(matrix, reached)
    result = arithmetic.zeros(matrix.size)
    if len(by_class) == 1:
        result[by_class[0][0]] = by_class[0][1] * arithmetic.total(start)
        return result
    entering = start + matrix.times(matrix.solve_within(reached & ~recurrent, start, left=True))
    for places, shares in by_class:
        result[places] = shares * arithmetic.total(entering[places])
    return result


class Unbounded(Exception):
    """A total that grows without bound, upward when `sign` is 1."""

    def __init__(self, sign: int) -> None:
        self.sign = sign


def total(
    matrix: Matrix, start: np.ndarray, weights: np.ndarray, going: np.ndarray, discount: np.ndarray | None = None
) -> Element:
    """The sum over n ≥ 0 of discount^n start · M^n · weights, where M is the matrix with only the `going` rows.

    The discount comes as the factor and 1 less it, which a subtraction would lose.
    """
    arithmetic = matrix.arithmetic
    later = arithmetic.masked(start, going)
    at_once = arithmetic.dot(arithmetic.masked(start, ~going), weights)
    if arithmetic is not FLOAT and (merged := lumping(matrix, later, going, weights)):
        matrix, later = merged.matrix, merged.gathered(arithmetic, later)
        weights, going = weights[merged.firsts], going[merged.firsts]
    counted, leak = support(weights), None
    if discount is not None and discount[1]:
        matrix, leak = matrix.replace(arithmetic, matrix.data * discount[0]), arithmetic.zeros(matrix.size)
        leak[going] = discount[1]
    parts = Parts.reached_from(matrix, support(later), going, counted)
    if leak is None:
        signs = {arithmetic.sign(weight) for weight in weights[parts.recurrent & going & counted]}
        if signs in ({1}, {-1}):
            raise Unbounded(signs.pop() or 0)
        if signs:
            raise NoValueError(
                "Amounts of mixed or unknown sign accrue for ever, so there is no total. Give a discount or a horizon."
            )
    if (counted & ~going).any():
        weights = weights + matrix.apply(arithmetic.masked(weights, ~going))
    return at_once + matrix.solve_weighted(parts.leading & going, weights, later, leak, parts)
