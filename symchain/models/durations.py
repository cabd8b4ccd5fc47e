"""The questions of a model in continuous time. The starting stay is never constrained, and is no arrival."""

from __future__ import annotations

import itertools
from fractions import Fraction

import numpy as np

from symchain.aliases import RandomTimes, Seed, Start, StateSet, Value
from symchain.arithmetic.entries import common
from symchain.arithmetic.floating import FLOAT
from symchain.arithmetic.matrix import Matrix, Vector
from symchain.arithmetic.pieces import blocks, stacked
from symchain.arithmetic.rational import RATIONAL
from symchain.arithmetic.sparse import support
from symchain.curves.flows import advanced
from symchain.curves.time_curve import TimeCurve
from symchain.long_run.passage import Passage
from symchain.long_run.staged import StagedPassage
from symchain.models.history_simulation import simulate_histories
from symchain.models.questions import Questions
from symchain.samples.histories import Histories


class InTime(Questions):
    def _unfolded(self, start: Start, stop: np.ndarray) -> tuple[Matrix, np.ndarray, np.ndarray]:
        """Rates with the `stop` states made absorbing, the start, and each state's original.

        Start mass in a stop state moves to a copy of it, which has the original's exits and is never entered.
        """
        initial = self.inner.start(start).inner.entries
        field = common([self.inner.entries.arithmetic, initial.arithmetic])
        matrix, vector = self.inner.entries.to(field), initial.to(field).data
        size, copied = len(vector), np.flatnonzero(stop & support(vector))
        place = np.arange(size)
        place[copied] = size + np.arange(len(copied))
        kept = (piece.keep_rows(~stop | (place >= size)) for piece in blocks(matrix, size))
        rates = stacked([Matrix.of(field, size + len(copied), place[part.rows], part.cols, part.data) for part in kept])
        return (
            rates,
            np.append(matrix.arithmetic.masked(vector, ~stop), vector[copied]),
            np.append(np.arange(size), copied),
        )

    def _settled(self, start: Start) -> tuple[Matrix, np.ndarray]:
        vector, pieces = self.inner.start(start).inner.entries, list(self.inner.pieces.items())
        for (since, piece), (until, _) in itertools.pairwise(pieces):
            vector = advanced(piece.entries, vector, until - since)
        field = common([vector.arithmetic, self.inner.entries.arithmetic])
        return pieces[-1][1].entries.to(field), vector.to(field).data

    def _passage(self, start: Start, target: StateSet, taboo: StateSet) -> Passage | StagedPassage:
        masks = self.inner.states.target(target), self.inner.states.taboo(taboo)
        rates, vector, _ = self._unfolded(start, masks[0] | masks[1])
        arrives, forbidden = (np.pad(mask, (0, len(vector) - len(mask))) for mask in masks)
        if not self.inner.breaks:
            return Passage(rates, vector, arrives, forbidden, continuous=True)

        def transition(piece: Matrix, span: Fraction) -> np.ndarray:
            units = (Vector(RATIONAL, RATIONAL.indicator(np.arange(piece.size) == i)) for i in range(piece.size))
            rows = (advanced(piece, unit, span) for unit in units)
            return np.array([[row.arithmetic.public(x) for x in row.data] for row in rows], dtype=object)

        pieces = dict(zip(self.inner.breaks, blocks(rates, len(vector))))
        return StagedPassage(pieces, vector, (arrives, forbidden), transition)

    def _curve(self, kind: str, start: Start, target: np.ndarray, taboo: np.ndarray) -> TimeCurve:
        initial = self.inner.start(start)
        stop = taboo if kind in ("P", "survival") else target | taboo
        rates, vector, original = self._unfolded(initial, stop)
        field, copies = rates.arithmetic, np.arange(len(vector)) >= len(stop)
        end = field.indicator(target[original] & (copies | ~taboo[original] if stop is taboo else ~copies))
        end = np.tile(end, len(self.inner.pieces))
        if kind == "density":
            end = rates.apply(end)
        route = (
            f"avoiding {self.inner.states.describe(taboo)}"
            if kind == "survival"
            else f"→ {self.inner.states.route(target, taboo)}"
        )
        name = f"{kind}({initial.inner.describe()} {route})"
        return TimeCurve(
            name,
            rates,
            Vector(field, vector),
            Vector(field, end),
            (self.inner, initial.inner),
            False,
            self.inner.breaks,
        )

    def transition(self, start: Start, target: StateSet, taboo: StateSet = ()) -> TimeCurve:
        """The probability of being in the target at time t, without having entered a taboo state.

        Args:
            start: A state, or a mapping from state to probability.
            target: The state, or states, to reach.
            taboo: States to avoid.

        Returns:
            A curve in t.
        """
        return self._curve("P", start, self.inner.states.target(target), self.inner.states.taboo(taboo))

    def first_passage(self, start: Start, target: StateSet, taboo: StateSet = ()) -> TimeCurve:
        """The density of first entering the target at time t, with no taboo state before.

        Args:
            start: A state, or a mapping from state to probability.
            target: The state, or states, to reach.
            taboo: States to avoid.

        Returns:
            A curve in t.
        """
        return self._curve("density", start, self.inner.states.target(target), self.inner.states.taboo(taboo))

    def time_to_absorption(self, start: Start, target: StateSet, taboo: StateSet = ()) -> TimeCurve:
        """The probability of entering the target by time t, with no taboo state before.

        Args:
            start: A state, or a mapping from state to probability.
            target: The state, or states, to reach.
            taboo: States to avoid.

        Returns:
            A curve in t.
        """
        return self._curve("F", start, self.inner.states.target(target), self.inner.states.taboo(taboo))

    def survival(self, start: Start, states: StateSet) -> TimeCurve:
        """The probability of entering none of `states` by time t. Its integral is the restricted mean time to them.

        Args:
            start: A state, or a mapping from state to probability.
            states: The state, or states, that end survival.

        Returns:
            A curve in t.
        """
        return self._curve(
            "survival", start, np.ones(len(self.inner.states), dtype=bool), self.inner.states.mask(states)
        )

    def restricted_mean(self, start: Start, target: StateSet, taboo: StateSet = ()) -> TimeCurve:
        """The expected time spent in the target up to time t.

        Args:
            start: A state, or a mapping from state to probability.
            target: The state, or states, to reach.
            taboo: States to avoid.

        Returns:
            A curve in t.
        """
        return self.transition(start, target, taboo).integral()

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
