"""The questions that every model answers, in steps or in continuous time.

The start is never constrained and never counts as an arrival: a start in the taboo set is allowed, and a start in the
target gives the return time. In steps that is step 0, and in continuous time the first stay.
"""

from __future__ import annotations

import functools
import operator
from collections.abc import Sequence
from typing import Generic, TypeVar, cast

import numpy as np

from symchain import budget
from symchain.aliases import Amount, ByLabel, Conditioning, Entry, Start, StateSet, Time, Value, Variant
from symchain.arithmetic.matrix import Matrix
from symchain.curves.curve import Curve
from symchain.curves.indices import Index
from symchain.curves.time_curve import TimeCurve
from symchain.errors import SymchainError, one_of
from symchain.long_run import equilibrium, structure
from symchain.long_run.passage import Passage
from symchain.long_run.staged import StagedPassage
from symchain.models.columns import Moment
from symchain.models.discounting import discount_factor
from symchain.models.distribution import Distribution
from symchain.models.process import Process
from symchain.models.rewards import Payoff

AnyCurve = TypeVar("AnyCurve", Curve, TimeCurve)


class Questions(Process, Generic[AnyCurve]):
    """A model in steps answers with a `Curve`, and one in continuous time with a `TimeCurve`."""

    _until_label: str  # how a curve's name introduces `until`

    def _curve(
        self, kind: str, start: Start, target: StateSet, taboo: StateSet, *details: object, note: str = ""
    ) -> AnyCurve:
        """The curve that `taboo.Question`, or in continuous time `TimeQuestion`, defines under the name `kind`."""
        raise NotImplementedError

    def _survival(self, start: Start, states: StateSet) -> AnyCurve:
        raise NotImplementedError

    def _expected_visits(self, start: Start, target: StateSet, taboo: StateSet) -> Value:
        raise NotImplementedError

    def _length_of_stay(self, start: Start, target: StateSet, taboo: StateSet) -> Value:
        raise NotImplementedError

    def _reward(self, start: Start, payoff: Payoff) -> AnyCurve:
        raise NotImplementedError

    def _total_reward(self, start: Start, payoff: Payoff) -> Value:
        raise NotImplementedError

    def _until(self, until: Time) -> Moment | Index:
        raise NotImplementedError

    def _accumulated(self, curve: AnyCurve) -> AnyCurve:
        """The running sum, or the integral."""
        raise NotImplementedError

    def _arrived(self, passages: Sequence[AnyCurve]) -> AnyCurve:
        """The chance so far of any of these first passages, which exclude each other."""
        return self._accumulated(functools.reduce(operator.add, passages))

    def _time_spent(self, presence: AnyCurve) -> AnyCurve:
        """From the chance of being somewhere, the expected time there so far."""
        raise NotImplementedError

    def transition(
        self, start: Start, target: StateSet, taboo: StateSet = (), conditioning: Conditioning = "post"
    ) -> AnyCurve:
        r"""The probability of being in the target at step n or time t, with no taboo state before.

        Without a taboo this is :math:`P(X_n \in k)`.

        Args:
            start: A state, or a mapping from state to probability.
            target: The state, or states, to be in.
            taboo: States to avoid.
            conditioning: "post" for "and no taboo state before", or "pre" for "given none".

        Returns:
            A curve in n or t: POSTAB, or with "pre" PRETAB.
        """
        one_of("conditioning", conditioning, ("post", "pre"))
        return self._curve("postab" if conditioning == "post" else "pretab", start, target, taboo)

    def first_passage(
        self, start: Start, target: StateSet, taboo: StateSet = (), conditioning: Conditioning = "post"
    ) -> AnyCurve:
        r"""The probability of first reaching the target at step n, with no taboo state before; in time, its density.

        This is :math:`f_H(n) = P(X_n \in k,\ X_m \notin H \cup k \text{ for } 1 \le m < n)`. With "pre" it is given
        neither target nor taboo before: a hazard, whose sum is no distribution.

        Args:
            start: A state, or a mapping from state to probability.
            target: The state, or states, to reach.
            taboo: States to avoid.
            conditioning: "post" for "and no taboo state before", or "pre" for "given none".

        Returns:
            A curve in n or t: FOSTAB, or with "pre" FRETAB.
        """
        one_of("conditioning", conditioning, ("post", "pre"))
        return self._curve("fostab" if conditioning == "post" else "fretab", start, target, taboo)

    def time_to_absorption(self, start: Start, target: StateSet, taboo: StateSet = ()) -> AnyCurve:
        r"""The probability of reaching the target by step n or time t, with no taboo state before.

        This is :math:`F_H(n) = \sum_{m \le n} f_H(m)`, the running sum or the integral of `first_passage`.

        Args:
            start: A state, or a mapping from state to probability.
            target: The state, or states, to reach.
            taboo: States to avoid.

        Returns:
            A curve in n or t: F, or G for a start distribution.
        """
        return self._curve("reached", start, target, taboo)

    def survival(self, start: Start, states: StateSet) -> AnyCurve:
        """The probability of entering none of `states` by step n or time t. Unlike 1 - F, it is accurate when tiny.

        Args:
            start: A state, or a mapping from state to probability.
            states: The state, or states, that end survival.

        Returns:
            A curve in n or t.
        """
        return self._survival(start, states)

    def restricted_mean(self, start: Start, target: StateSet, taboo: StateSet = ()) -> AnyCurve:
        """The expected time spent in the target up to time t; for a chain, at the steps 0 to n - 1.

        Args:
            start: A state, or a mapping from state to probability.
            target: The state, or states, in which time is counted.
            taboo: States whose entry ends the count.

        Returns:
            A curve in n or t, which tends to `length_of_stay`.
        """
        return self._time_spent(self.transition(start, target, taboo))

    def dual_first_passage(
        self, start: Start, target: StateSet, taboo: StateSet, until: Time, lifted: bool = False
    ) -> AnyCurve:
        """First passage after `until`, given neither target nor taboo up to then.

        Args:
            start: A state, or a mapping from state to probability.
            target: The state, or states, to reach.
            taboo: States to avoid.
            until: The last step or time of the condition. In a claim it may be a name, such as "u", for every one.
            lifted: Whether the taboo ends after `until`.

        Returns:
            A curve in n or t, which is 0 up to `until`.
        """
        moment = self._until(until)
        note = f", {self._until_label} {moment}"
        if lifted:
            note += ", lifted"
        return self._curve("dual", start, target, taboo, moment, lifted, note=note)

    def dual_variant(self, start: Start, target: StateSet, taboo: StateSet, until: Time, variant: Variant) -> AnyCurve:
        """The variants of the dual probability: from the step `until` on, or after the time `until`, and 0 before.

        Args:
            start: A state, or a mapping from state to probability.
            target: The state, or states, to reach.
            taboo: States to avoid.
            until: The last step or time of the condition.
            variant: "i" is first passage given no arrival up to `until`; "ii" is first passage avoiding the taboo,
                given the same; "iii" is first passage avoiding the taboo, given no taboo state up to `until`.

        Returns:
            A curve in n or t.
        """
        one_of("variant", variant, ("i", "ii", "iii"))
        moment = self._until(until)
        note = f", {self._until_label} {moment}, {variant}"
        return self._curve("variant", start, target, taboo, moment, variant, note=note)

    def dual_time_to_absorption(
        self, start: Start, target: StateSet, taboo: StateSet, until: Time, lifted: bool = False
    ) -> AnyCurve:
        """FS: `dual_first_passage`, accumulated. A start distribution is conditioned along with the path.

        Args:
            start: A state, or a mapping from state to probability.
            target: The state, or states, to reach.
            taboo: States to avoid.
            until: The last step or time of the condition.
            lifted: Whether the taboo ends after `until`.

        Returns:
            A curve in n or t.
        """
        passage = self.dual_first_passage(start, target, taboo, until, lifted)
        return self._accumulated(passage).named("FS" + passage.name.removeprefix("dual"))

    def averaged_dual_time_to_absorption(
        self, start: Start, target: StateSet, taboo: StateSet, until: Time, lifted: bool = False
    ) -> AnyCurve:
        """GS: each start state's FS, averaged with the start probabilities as they were before conditioning.

        Args:
            start: A state, or a mapping from state to probability.
            target: The state, or states, to reach.
            taboo: States to avoid.
            until: The last step or time of the condition.
            lifted: Whether the taboo ends after `until`.

        Returns:
            A curve in n or t.
        """
        initial, moment = self.inner.start(start), self.inner.moment(until, "until")
        parts = [
            self._curve("weighted_dual", initial, target, taboo, moment, lifted, i)
            for i in np.flatnonzero(initial.inner.entries.data.astype(bool))
        ]
        name = self.dual_time_to_absorption(initial, target, taboo, until, lifted).name
        return self._arrived(parts).named("G" + name[1:])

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
        return Passage(*self.inner.with_start(start), self.inner.spread(masks[0]), self.inner.spread(masks[1])).lumped()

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

    def expected_visits(self, start: Start, target: StateSet, taboo: StateSet = ()) -> Value:
        """The expected number of steps n ≥ 1, or of jumps, that end in the target, up to one that enters a taboo state.

        Args:
            start: A state, or a mapping from state to probability.
            target: The state, or states, whose visits are counted.
            taboo: States whose entry ends the count.

        Returns:
            A number or a formula, which may be infinite.
        """
        return self._expected_visits(start, target, taboo)

    def length_of_stay(self, start: Start, target: StateSet, taboo: StateSet = ()) -> Value:
        """The expected total time in the target before a taboo state. For a chain: `expected_visits`, and step 0.

        Args:
            start: A state, or a mapping from state to probability.
            target: The state, or states, in which time is counted.
            taboo: States whose entry ends the count.

        Returns:
            A number or a formula, which may be infinite.
        """
        return self._length_of_stay(start, target, taboo)

    def _payoff(
        self, rewards: ByLabel[Amount], discount: Entry, taboo: StateSet, rate: Entry | None, half_cycle: bool
    ) -> Payoff:
        factor = discount_factor(discount, rate, "unit of time" if self.inner.continuous else "step")
        return Payoff(rewards, taboo, discount=factor, by_rate=rate is not None, half_cycle=half_cycle)

    def reward(
        self,
        start: Start,
        rewards: ByLabel[Amount],
        discount: Entry = 1,
        taboo: StateSet = (),
        *,
        discount_rate: Entry | None = None,
        half_cycle: bool = False,
    ) -> AnyCurve:
        """The expected reward at step n, or the rate of earning at time t, discounted to the start.

        A path earns nothing after the step or jump that enters a taboo state.

        Args:
            start: A state, or a mapping from state to probability.
            rewards: The amount earned in each state, for a step or a unit of time, or on each transition (from, to); 0
                where none is given. An amount may change with the clock. A chain's move from n to n + 1 earns the
                amount of step n, at step n + 1.
            discount: The factor by which each step, or unit of time, shrinks the rewards.
            taboo: States to avoid.
            discount_rate: Instead of the factor, a rate r, such as 0.03. Step n then weighs (1 + r)^-n, and the time t
                exp(-r t).
            half_cycle: For a chain, whether each cycle earns the mean of the states' discounted rewards at its two
                ends, and step 0 nothing: the trapezoid rule.

        Returns:
            A curve in n or t.
        """
        return self._reward(start, self._payoff(rewards, discount, taboo, discount_rate, half_cycle))

    def expected_reward(
        self,
        start: Start,
        rewards: ByLabel[Amount],
        discount: Entry = 1,
        taboo: StateSet = (),
        horizon: Entry | None = None,
        *,
        discount_rate: Entry | None = None,
        half_cycle: bool = False,
    ) -> Value:
        """The sum, or the integral, of `reward` from 0.

        Args:
            start: A state, or a mapping from state to probability.
            rewards: The amount earned in each state, or on each transition (from, to), as in `reward`.
            discount: The factor by which each step, or unit of time, shrinks the rewards.
            taboo: States to avoid.
            horizon: The last step or time to count; by default there is none.
            discount_rate: Instead of the factor, a rate, such as 0.03.
            half_cycle: For a chain, whether to apply the trapezoid rule.

        Returns:
            A number or a formula, which may be infinite.
        """
        payoff = self._payoff(rewards, discount, taboo, discount_rate, half_cycle)
        if horizon is None:
            return self._total_reward(start, payoff)
        return self._accumulated(self._reward(start, payoff)).at(cast(int, horizon))  # the curve checks it
