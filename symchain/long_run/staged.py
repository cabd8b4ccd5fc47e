"""First passage in continuous time, where the intensities change at given times.

The chance of arrival from each state, and the first two moments of its time, are carried back from the last piece.
"""

from __future__ import annotations

import itertools
from collections.abc import Callable, Iterable, Sequence
from fractions import Fraction
from types import SimpleNamespace

import numpy as np

from symchain.aliases import Value
from symchain.arithmetic.base import Arithmetic
from symchain.arithmetic.entries import read
from symchain.arithmetic.floating import FLOAT
from symchain.arithmetic.matrix import Matrix
from symchain.arithmetic.sparse import Element, support
from symchain.errors import NoValueError
from symchain.long_run.passage import Passage


def working_values(field: Arithmetic, elements: Iterable[Element]) -> np.ndarray:
    """Formulas become sympy's, as each piece has exponentials of its own."""
    return np.array([field.working(field.public(x)) for x in elements], dtype=field.dtype)


def _for_ever(rates: Matrix, target: np.ndarray, free: np.ndarray) -> list[np.ndarray]:
    """The three moments if these intensities never changed."""
    field = rates.arithmetic
    passage = Passage(rates, field.indicator(free), target, ~free & ~target, continuous=True)
    moments = passage.arrival, passage.time, rates.solve_within(passage.live, passage.time + passage.time)
    return [working_values(field, part) for part in moments]


def _back_in_floats(rates: Matrix, free: np.ndarray, span: float, moments: list[np.ndarray]) -> list[np.ndarray]:
    """The moments obey one linear equation, which spares the subtractions of the exact way."""
    from scipy.linalg import expm

    square = rates.dense() - np.diag(rates.row_sums())
    system = np.kron(np.eye(3), square) + np.kron(np.diag([1, 2], -1), np.diag(1.0 * free))
    return np.split(expm(system * span) @ np.concatenate(moments), 3)


class StagedPassage:
    """Like `Passage`, but its results are `working` values. The pieces' target and taboo states are absorbing."""

    def __init__(
        self,
        pieces: dict[Fraction, Matrix],
        start: np.ndarray,
        masks: Sequence[np.ndarray],
        transition: Callable[[Matrix, Fraction], np.ndarray],
    ) -> None:
        (target, taboo), times, matrices = masks, list(pieces), list(pieces.values())
        field, free, reached = matrices[0].arithmetic, ~(masks[0] | masks[1]), support(start)
        self.arithmetic = SimpleNamespace(public=field.shown, infinity=field.infinity)
        for rates in matrices:
            reached = rates.reachable(reached)
        self.certain = not (reached & ~matrices[-1].reachable(target, backward=True) | reached & taboo & ~target).any()
        m = _for_ever(matrices[-1], target, free)
        for rates, span in reversed(list(zip(matrices, (b - a for a, b in itertools.pairwise(times))))):
            if field is FLOAT:
                m = _back_in_floats(rates, free, float(span), m)
                continue
            own, d = _for_ever(rates, target, free), working_values(field, [field.convert(read(span))])[0]
            a, b, c = (later - steady for later, steady in zip(m, own))
            square = transition(rates, span)
            m = [steady + square @ gap for steady, gap in zip(own, (a, b + a * d, c + b * (2 * d) + a * d * d))]
        initial = working_values(field, start)
        self._moments = [float(initial @ part) if field is FLOAT else initial @ part for part in m]
        self.probability = working_values(field, [field.one])[0] if self.certain else self._moments[0]

    def _given_arrival(self, order: int) -> Value:
        if self.probability == 0:
            raise NoValueError("The target is reached with probability zero, so the time given arrival has no value.")
        return self._moments[order] / self.probability

    def mean(self) -> Value:
        return self._given_arrival(1)

    def variance(self) -> Value:
        return self._given_arrival(2) - self.mean() ** 2
