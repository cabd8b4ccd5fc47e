"""Whether the target is reached, and the mean and variance of when.

With h the probability of arrival from each state, g = E[T; arrival] solves (I - Q) g = h, and the second moment
solves the same system with 2g - h on the right (2g in continuous time).
"""

from __future__ import annotations

from functools import cached_property

import numpy as np

from symchain.arithmetic.floating import FLOAT
from symchain.arithmetic.lumping import lumping
from symchain.arithmetic.matrix import Matrix
from symchain.arithmetic.sparse import Element, support
from symchain.arithmetic.systems.components import Parts
from symchain.errors import NoValueError


class Passage:
    """First passage into `target` before `taboo`. A start in either set takes one step before they apply."""

    def __init__(
        self, matrix: Matrix, start: np.ndarray, target: np.ndarray, taboo: np.ndarray, continuous: bool = False
    ) -> None:
        self.matrix = matrix
        self.arithmetic = matrix.arithmetic
        self.continuous = continuous
        self.free = ~(target | taboo)
        self.start, self.target, self.taboo = start, target, taboo

    def lumped(self) -> Passage:
        """One with the same probability and moments, on fewer states where that pays."""
        found = lumping(self.matrix, self.start, self.free, self.target) if self.arithmetic is not FLOAT else None
        if found is None:
            return self
        masks = self.target[found.firsts], self.taboo[found.firsts]
        return Passage(found.matrix, found.gathered(self.arithmetic, self.start), *masks, self.continuous)

    @cached_property
    def early(self) -> np.ndarray:
        return self.arithmetic.masked(self.start, self.free)

    @cached_property
    def late(self) -> np.ndarray:
        return self.matrix.times(self.arithmetic.masked(self.start, ~self.free))

    @cached_property
    def entry(self) -> np.ndarray:
        return self.early + self.late if (support(self.start) & ~self.free).any() else self.start

    @cached_property
    def _parts(self) -> Parts:
        return Parts.reached_from(self.matrix, support(self.entry), self.free, self.target)

    @cached_property
    def live(self) -> np.ndarray:
        return self._parts.leading & self.free

    @cached_property
    def certain(self) -> bool:
        return not (self._parts.reached & ~self._parts.leading).any()

    def _solved(self, vector: np.ndarray) -> np.ndarray:
        return self.matrix.solve_within(self.live, vector, parts=self._parts)

    def _from_entry(self, vector: np.ndarray) -> Element:
        return self.matrix.solve_weighted(self.live, vector, self.entry, parts=self._parts)

    @cached_property
    def arrival(self) -> np.ndarray:
        """h, on the states that the start can lead to."""
        if self.certain:
            return self.arithmetic.indicator(self.live | self.target)
        arrived = self.arithmetic.indicator(self.target)
        return self._solved(self.matrix.apply(arrived)) + arrived

    @cached_property
    def time(self) -> np.ndarray:
        """g."""
        return self._solved(self.arrival)

    @cached_property
    def probability(self) -> Element:
        if self.certain:
            return self.arithmetic.one
        if self.arithmetic.is_exact and "arrival" not in vars(self):  # one exact value costs far less than one a state
            arrived = self.arithmetic.indicator(self.target)
            later = self._from_entry(self.matrix.apply(arrived))
            return later + self.arithmetic.dot(self.entry, arrived)
        value = self.arithmetic.dot(self.entry, self.arrival)
        return min(value, 1.0) if self.arithmetic is FLOAT else value

    def _given_arrival(self, value: Element) -> Element:
        if not self.probability:
            raise NoValueError(
                "The target is reached with probability zero, so the time given arrival has no value. "
                "Check the start, target and taboo states."
            )
        return value / self.probability

    def mean(self) -> Element:
        """The mean time, given arrival."""
        spent = self._from_entry(self.arrival)
        return self._given_arrival(spent + self.arithmetic.dot(self.late, self.arrival))

    def gradients(self, start: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The derivatives of P(arrival) and of E[T; arrival] in each entry of the matrix, and then of the start."""
        matrix, h, g = self.matrix, self.arrival, self.time
        visits = matrix.solve_within(self.live, self.entry, left=True)
        weighted = matrix.solve_within(self.live, visits + self.late, left=True)
        held, i, j = start - self.early, matrix.rows, matrix.cols
        return (
            np.append((visits + held)[i] * h[j], np.where(self.free, h, matrix.apply(h))),
            np.append(
                (visits + held)[i] * g[j] + (weighted + held)[i] * h[j], np.where(self.free, g, matrix.apply(h + g))
            ),
        )

    def variance(self) -> Element:
        """The variance of the time, given arrival."""
        h, g, dot = self.arrival, self.time, self.arithmetic.dot
        mean = self._given_arrival(dot(self.entry, g) + dot(self.late, h))
        square = self._from_entry(g + g if self.continuous else g + g - h)
        variance = self._given_arrival(square + dot(self.late, g + g + h)) - mean * mean
        if not self.arithmetic.is_exact and not self.continuous and variance < mean * mean / 100:
            return self._total_variance(mean)
        return variance

    def _total_variance(self, mean: Element) -> Element:
        """The law of total variance, step by step: a sum of squares, where the raw moments would cancel."""
        h, matrix, dot = self.arrival, self.matrix, self.arithmetic.dot
        means, possible = self.arithmetic.zeros(matrix.size), support(h)
        means[possible] = self.time[possible] / h[possible]
        spread = matrix.row_sums(matrix.data * h[matrix.cols] * (1 + means[matrix.cols] - means[matrix.rows]) ** 2)
        between = dot(self.early, h * (means - mean) ** 2) + dot(self.late, h * (1 + means - mean) ** 2)
        return self._given_arrival(self._from_entry(spread) + between)
