"""The chain that is seen by watching only a target: its steps count the visits."""

from __future__ import annotations

import numpy as np

from symchain import budget
from symchain.arithmetic.matrix import Matrix


def visit_chain(
    matrix: Matrix, first: np.ndarray, target: np.ndarray, taboo: np.ndarray
) -> tuple[Matrix, np.ndarray, np.ndarray]:
    """A matrix, a start and an end, such that start · matrix^m · end is the chance of exactly m visits.

    `first` is the distribution at step 1. Counting stops with the step that enters a taboo state. State 0 of the result
    is the beginning, and the others are the target's.
    """
    field, places = matrix.arithmetic, np.flatnonzero(target)
    budget.require("cells", 20 * len(places) * matrix.size, "A table of {} chances of return", "Take a smaller target")
    free = ~(target | taboo)
    live = free & matrix.keep_rows(free).reachable(target, backward=True)
    # Each column is the chance that the next visit is to one state; the last, that there is none. Nothing is
    # subtracted.
    outcomes = [np.arange(matrix.size) == place for place in places] + [~live & ~target]
    chances = [
        field.indicator(mask) + matrix.solve_within(live, matrix.apply(field.indicator(mask))) for mask in outcomes
    ]
    table = field.zeros((len(places) + 1, len(places) + 1))
    for j, chance in enumerate(chances):
        table[0, j], table[1:, j] = field.dot(first, chance), field.masked(matrix.apply(chance), ~taboo)[places]
    table[1:, -1][taboo[places]] = field.one
    rows, cols = np.divmod(np.arange(len(table) * len(places)), len(places))
    start = field.indicator(np.arange(len(table)) == 0)
    return Matrix.of(field, len(table), rows, cols + 1, table[:, :-1].ravel()), start, table[:, -1].copy()
