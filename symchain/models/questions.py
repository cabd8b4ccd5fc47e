"""The questions that every model answers, in steps or in continuous time."""

from __future__ import annotations

import numpy as np

from symchain import budget
from symchain.aliases import Start, StateSet, Value
from symchain.arithmetic.matrix import Matrix
from symchain.errors import SymchainError
from symchain.long_run import equilibrium, structure
from symchain.long_run.passage import Passage
from symchain.long_run.staged import StagedPassage
from symchain.models.distribution import Distribution
from symchain.models.process import Process


class Questions(Process):
    def _settled(self, start: Start) -> tuple[Matrix, np.ndarray]:
        """The last piece, and the distribution with which it begins."""
        raise NotImplementedError

    def limiting_distribution(self, start: Start, average: bool = False) -> Distribution:
        """Where the process is in the long run.

        Args:
            start: A state, or a mapping from state to probability.
            average: Whether to give the long-run share of time, which a periodic chain has too.

        Returns:
            A mapping from state to probability.
        """
        with budget.timed():
            matrix, vector = self._settled(start)
            shares = equilibrium.limiting(matrix, vector)
        if not average and not self.inner.continuous:
            cycling = shares.astype(bool) & (structure.periods(matrix) > 1)
            if cycling.any():
                raise SymchainError(
                    f"The state {self.inner.states.select(cycling)[0]!r} is periodic, so the distribution need not "
                    "settle. Pass average=True for the long-run share of time."
                )
        return self._distribution(matrix.arithmetic, slice(None), shares, "limiting")

    def _passage(self, start: Start, target: StateSet, taboo: StateSet) -> Passage | StagedPassage:
        masks = self.inner.states.target(target), self.inner.states.taboo(taboo)
        return Passage(*self.inner.with_start(start), self.inner.spread(masks[0]), self.inner.spread(masks[1]))

    def hitting_probability(self, start: Start, target: StateSet, taboo: StateSet = ()) -> Value:
        """The probability of ever reaching the target before a taboo state; from inside the target, of returning.

        Args:
            start: A state, or a mapping from state to probability.
            target: The state, or states, to reach.
            taboo: States to avoid.

        Returns:
            A number or a formula.
        """
        with budget.timed():
            passage = self._passage(start, target, taboo)
            return passage.arithmetic.public(passage.probability)

    def _passage_moment(
        self, moment: str, start: Start, target: StateSet, taboo: StateSet, given_arrival: bool
    ) -> Value:
        with budget.timed():
            passage = self._passage(start, target, taboo)
            if not given_arrival and not passage.certain:
                return passage.arithmetic.infinity()
            return passage.arithmetic.public(getattr(passage, moment)())

    def mean_passage_time(
        self, start: Start, target: StateSet, taboo: StateSet = (), given_arrival: bool = False
    ) -> Value:
        """The mean time to the target.

        Args:
            start: A state, or a mapping from state to probability.
            target: The state, or states, to reach.
            taboo: States to avoid.
            given_arrival: Whether to count only the paths that reach the target.

        Returns:
            A number or a formula, which is infinite unless arrival is certain or given.
        """
        return self._passage_moment("mean", start, target, taboo, given_arrival)

    def passage_time_variance(
        self, start: Start, target: StateSet, taboo: StateSet = (), given_arrival: bool = False
    ) -> Value:
        """The variance of the time to the target.

        Args:
            start: A state, or a mapping from state to probability.
            target: The state, or states, to reach.
            taboo: States to avoid.
            given_arrival: Whether to count only the paths that reach the target.

        Returns:
            A number or a formula, which is infinite where the mean is.
        """
        return self._passage_moment("variance", start, target, taboo, given_arrival)
