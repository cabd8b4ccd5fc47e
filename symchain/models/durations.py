"""The questions of a model in continuous time."""

from __future__ import annotations

import itertools
from dataclasses import replace
from fractions import Fraction

import numpy as np

from symchain.aliases import RandomTimes, Seed, Start, StateSet, Time, Value
from symchain.arithmetic.entries import common
from symchain.arithmetic.floating import FLOAT
from symchain.arithmetic.matrix import Matrix, Vector
from symchain.arithmetic.pieces import blocks
from symchain.arithmetic.rational import RATIONAL
from symchain.arithmetic.sparse import support
from symchain.curves.flows import advanced
from symchain.curves.indices import Index, time_or_index
from symchain.curves.time_curve import TimeCurve, time_curve
from symchain.curves.time_operations import TimeTree
from symchain.errors import SymchainError
from symchain.long_run.passage import Passage
from symchain.long_run.staged import StagedPassage, working_values
from symchain.models.columns import Moment
from symchain.models.discounting import discounted_flow
from symchain.models.distribution import Distribution
from symchain.models.history_simulation import simulate_histories
from symchain.models.questions import Questions
from symchain.models.rewards import Payoff, Rewards
from symchain.models.time_taboo import TimeQuestion
from symchain.samples.histories import Histories

_TITLES = {"postab": "P", "pretab": "conditional P", "fostab": "density", "fretab": "hazard", "reached": "F"}


class InTime(Questions[TimeCurve]):
    _until_label = "after"

    def _settled(self, start: Start) -> tuple[Matrix, np.ndarray]:
        vector, pieces = self.inner.start(start).inner.entries, list(self.inner.pieces.items())
        for (since, piece), (until, _) in itertools.pairwise(pieces):
            vector = advanced(piece.entries, vector, until - since)
        field = common([vector.arithmetic, self.inner.entries.arithmetic])
        return pieces[-1][1].entries.to(field), vector.to(field).data

    def _passage(self, start: Start, target: StateSet, taboo: StateSet) -> Passage | StagedPassage:
        masks = self.inner.states.target(target), self.inner.states.taboo(taboo)
        process = self._question(self.inner.start(start)).stopped(masks[0] | masks[1])
        rates, vector = process.rates, process.start.data
        arrives, forbidden = (np.pad(mask, (0, len(vector) - len(mask))) for mask in masks)
        if not self.inner.breaks:
            return Passage(rates, vector, arrives, forbidden, continuous=True).lumped()

        def transition(piece: Matrix, span: Fraction) -> np.ndarray:
            units = (Vector(RATIONAL, RATIONAL.indicator(np.arange(piece.size) == i)) for i in range(piece.size))
            rows = (advanced(piece, unit, span) for unit in units)
            return np.array([working_values(row.arithmetic, row.data) for row in rows], dtype=object)

        pieces = dict(zip(self.inner.breaks, blocks(rates, len(vector))))
        return StagedPassage(pieces, vector, (arrives, forbidden), transition)

    def _question(self, start: Distribution) -> TimeQuestion:
        return TimeQuestion(self.inner, start.inner.entries)

    def _curve(
        self, kind: str, start: Start, target: StateSet, taboo: StateSet, *details: object, note: str = ""
    ) -> TimeCurve:
        initial, states = self.inner.start(start), self.inner.states
        masks = states.target(target), states.taboo(taboo)
        node = getattr(self._question(initial), kind)(*masks, *details)
        name = f"{_TITLES.get(kind, kind)}({initial.inner.describe()} → {states.route(*masks)}{note})"
        return time_curve(name, TimeTree(node, (self.inner, initial.inner)))

    def _survival(self, start: Start, states: StateSet) -> TimeCurve:
        initial, mask = self.inner.start(start), self.inner.states.mask(states)
        name = f"survival({initial.inner.describe()} avoiding {self.inner.states.describe(mask)})"
        return time_curve(name, TimeTree(self._question(initial).survival(mask), (self.inner, initial.inner)))

    def _until(self, until: Time) -> Moment | Index:
        moment = time_or_index(until, "until")
        if isinstance(moment, Index) and self.inner.breaks:
            raise SymchainError(f"For rates that change with time, until must be a number; got {until!r}.")
        return moment

    def _accumulated(self, curve: TimeCurve) -> TimeCurve:
        return curve.integral()

    def _time_spent(self, presence: TimeCurve) -> TimeCurve:
        return presence.integral()

    def _expected_visits(self, start: Start, target: StateSet, taboo: StateSet) -> Value:
        process = self._question(self.inner.start(start)).stopped(self.inner.states.taboo(taboo))
        jumps = replace(process.entering(self.inner.states.target(target)), integrated=True)
        if jumps.end.arithmetic.parameters:
            # A symbolic rate has no known sign, but time without end where such jumps are made means endless jumps.
            field = jumps.end.arithmetic
            waiting = replace(jumps, end=Vector(field, field.indicator(support(jumps.end.data)))).limit()
            if waiting == field.infinity():
                return waiting
        return jumps.limit()

    def _length_of_stay(self, start: Start, target: StateSet, taboo: StateSet) -> Value:
        return self.restricted_mean(start, target, taboo).limit()

    def _reward(self, start: Start, payoff: Payoff) -> TimeCurve:
        if payoff.half_cycle:
            raise SymchainError(
                "Continuous time has no cycles, so its totals need no correction. Leave out half_cycle."
            )
        initial, taboo = self.inner.start(start), self.inner.states.taboo(payoff.taboo)
        rewards = Rewards.read(self.inner, payoff.rewards, taboo)
        process = TimeQuestion(rewards.chain, initial.inner.entries).stopped(taboo)
        flow = discounted_flow(
            process.earning(rewards.rate_of_earning()), payoff.discount.inner.entries, payoff.by_rate
        )
        sources = self.inner, initial.inner, payoff.discount.inner
        return time_curve(f"reward({initial.inner.describe()})", TimeTree(flow, sources))

    def _total_reward(self, start: Start, payoff: Payoff) -> Value:
        return self._reward(start, payoff).integral().limit()

    def simulate(
        self,
        people: int,
        until: float,
        start: Start,
        entry: RandomTimes = 0,
        censoring: RandomTimes | None = None,
        seed: Seed = None,
    ) -> Histories:
        """Draw event histories from time 0.

        Args:
            people: The number of people.
            until: When observation ends for everyone.
            start: A state, or a mapping from state to probability.
            entry: When each person comes under observation. Whoever is absorbed or censored before is never seen.
            censoring: When each person is lost, if that is before `until`.
            seed: Makes the random draws repeatable.

        Returns:
            The histories of those who come under observation.
        """
        initial = self.inner.float_start(start)
        pieces = {float(since): piece.entries.to(FLOAT) for since, piece in self.inner.pieces.items()}
        return simulate_histories(self.inner.states, pieces, initial, people, until, entry, censoring, seed)
