"""The questions of a model in continuous time."""

from __future__ import annotations

import itertools
from fractions import Fraction

import numpy as np

from symchain.aliases import RandomTimes, Seed, Start, StateSet, Time, Value
from symchain.arithmetic.entries import common
from symchain.arithmetic.floating import FLOAT
from symchain.arithmetic.matrix import Matrix, Vector
from symchain.arithmetic.pieces import blocks
from symchain.arithmetic.rational import RATIONAL
from symchain.curves.flows import advanced
from symchain.curves.indices import Index, time_or_index
from symchain.curves.time_curve import TimeCurve, time_curve
from symchain.curves.time_operations import TimeTree
from symchain.errors import SymchainError
from symchain.long_run.passage import Passage
from symchain.long_run.staged import StagedPassage, working_values
from symchain.models.distribution import Distribution
from symchain.models.history_simulation import simulate_histories
from symchain.models.questions import Questions
from symchain.models.time_taboo import TimeQuestion
from symchain.models.transitions import Moment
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
            return Passage(rates, vector, arrives, forbidden, continuous=True)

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

    def length_of_stay(self, start: Start, target: StateSet, taboo: StateSet = ()) -> Value:
        """The expected total time in the target before a taboo state.

        Args:
            start: A state, or a mapping from state to probability.
            target: The state, or states, to reach.
            taboo: States to avoid.

        Returns:
            A number or a formula, which may be infinite.
        """
        return self.restricted_mean(start, target, taboo).limit()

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
