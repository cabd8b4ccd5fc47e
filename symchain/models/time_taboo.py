"""The taboo probabilities in continuous time, each as a tree of flows. `taboo.py` has their twins in steps.

With S(t) the chance of having entered neither target nor taboo by t, the hazard is the density over S(t). S is a flow
of its own, never one minus a distribution function, so nothing cancels in floats.
"""

from __future__ import annotations

from dataclasses import dataclass, replace
from fractions import Fraction

import numpy as np

from symchain.aliases import Variant
from symchain.arithmetic.entries import common
from symchain.arithmetic.matrix import Matrix, Vector
from symchain.arithmetic.pieces import blocks, stacked
from symchain.arithmetic.rational import RATIONAL
from symchain.arithmetic.sparse import support
from symchain.curves.flows import Flow
from symchain.curves.indices import Index
from symchain.curves.time_operations import Held, Operation, TimeNode, constant
from symchain.models.transitions import Transitions


@dataclass(frozen=True)
class Stopped:
    """A process that ends on entering certain states.

    The first stay is no entry. So a start in such a state is moved to a copy of it, which has the original's exits and
    is never entered. The copies come after the model's own states.
    """

    rates: Matrix
    breaks: tuple[Fraction | Index, ...]
    start: Vector
    original: np.ndarray  # for each state, the one that it is or copies
    going: np.ndarray  # the states in which the process has not ended

    def _flow(self, amounts: np.ndarray) -> Flow:
        """The expected amount of the state at time t. `amounts` has one for each piece and state."""
        return Flow(self.rates, self.start, Vector(self.rates.arithmetic, amounts), breaks=self.breaks)

    def _indicator(self, states: np.ndarray) -> np.ndarray:
        return np.tile(self.rates.arithmetic.indicator(states), len(self.breaks) or 1)

    def _own(self, states: np.ndarray) -> np.ndarray:
        return np.pad(states, (0, len(self.original) - len(states)))

    def still_in(self, states: np.ndarray) -> Flow:
        return self._flow(self._indicator(states[self.original] & self.going))

    def ended_in(self, states: np.ndarray) -> Flow:
        return self._flow(self._indicator(self._own(states)))

    def earning(self, amounts: Vector) -> Flow:
        """The rate of earning. `amounts` has one for each piece and each of the model's own states."""
        field, pieces = amounts.arithmetic, amounts.data.reshape(len(self.breaks) or 1, -1)
        end = np.concatenate([field.masked(piece[self.original], self.going) for piece in pieces])
        return Flow(self.rates, self.start, Vector(field, end), breaks=self.breaks)

    def entering(self, states: np.ndarray) -> Flow:
        """The rate of jumps into the states."""
        return self._flow(self.rates.apply(self._indicator(self._own(states))))


@dataclass(frozen=True)
class TimeQuestion:
    model: Transitions
    start: Vector

    def stopped(self, stop: np.ndarray) -> Stopped:
        field = common([self.model.entries.arithmetic, self.start.arithmetic])
        vector, size = self.start.to(field).data, len(stop)
        copied = np.flatnonzero(stop & support(vector))
        place = np.arange(size)
        place[copied] = size + np.arange(len(copied))
        entries = self.model.entries.to(field)

        def stopping() -> Matrix:
            kept = [piece.keep_rows(~stop | (place >= size)) for piece in blocks(entries, size)]
            if len(copied):
                kept = [Matrix.of(field, size + len(copied), place[x.rows], x.cols, x.data) for x in kept]
            return stacked(kept)

        rates = entries.remembered(("stopped", stop.tobytes(), copied.tobytes()), stopping)
        return Stopped(
            rates,
            self.model.breaks,
            start=Vector(field, np.append(field.masked(vector, ~stop), vector[copied])),
            original=np.append(np.arange(size), copied),
            going=np.append(~stop, np.ones(len(copied), dtype=bool)),
        )

    def postab(self, target: np.ndarray, taboo: np.ndarray) -> Flow:
        """P(in the target at t, and no taboo state entered by then)."""
        return self.stopped(taboo).still_in(target)

    def fostab(self, target: np.ndarray, taboo: np.ndarray) -> Flow:
        """The density of first entering the target at t, with no taboo state entered before."""
        return self.stopped(target | taboo).entering(target)

    def reached(self, target: np.ndarray, taboo: np.ndarray) -> Flow:
        return self.stopped(target | taboo).ended_in(target)

    def survival(self, states: np.ndarray) -> Flow:
        """P(none of the states entered by t)."""
        return self.postab(np.ones(len(states), dtype=bool), states)

    def pretab(self, target: np.ndarray, taboo: np.ndarray) -> TimeNode:
        if not taboo.any():
            return self.postab(target, taboo)
        return Operation("/", self.postab(target, taboo), self.survival(taboo))

    def fretab(self, target: np.ndarray, taboo: np.ndarray) -> TimeNode:
        return Operation("/", self.fostab(target, taboo), self.survival(target | taboo))

    def _given_avoided(self, density: Flow, states: np.ndarray, until: Fraction | Index) -> TimeNode:
        if until == 0:
            return density
        return Operation("/", replace(density, opens=until), Held(self.survival(states), until))

    def dual(self, target: np.ndarray, taboo: np.ndarray, until: Fraction | Index, lifted: bool) -> TimeNode:
        """After `until`, the density over S(until)."""
        if not lifted:
            return self._given_avoided(self.fostab(target, taboo), target | taboo, until)
        if until == 0:
            return self.fostab(target, np.zeros_like(taboo))
        # Up to `until`, jumps into the taboo go to the target instead. That ends the process, and is never counted, as
        # the curve is 0 until then.
        process, size = self.stopped(target), len(target)
        pieces = dict(zip(self.model.pieces, blocks(process.rates, len(process.original))))
        early = {since: piece for since, piece in pieces.items() if since == 0 or since < until}
        late = {since: piece for since, piece in pieces.items() if since not in early}
        late = {until: list(early.values())[-1]} | late
        place = np.append(np.where(taboo, target.argmax(), np.arange(size)), np.arange(size, len(process.original)))
        ended = (Matrix.of(x.arithmetic, x.size, x.rows, place[x.cols], x.data) for x in early.values())
        process = replace(process, rates=stacked([*ended, *late.values()]), breaks=(*early, *late))
        return self._given_avoided(process.entering(target), target | taboo, until)

    def weighted_dual(
        self, target: np.ndarray, taboo: np.ndarray, until: Fraction, lifted: bool, state: int
    ) -> TimeNode:
        """One state's dual density times its start probability."""
        weight = constant(Vector(self.start.arithmetic, self.start.data[[state]]))
        only = Vector(RATIONAL, RATIONAL.indicator(np.arange(len(target)) == state))
        return Operation("*", weight, TimeQuestion(self.model, only).dual(target, taboo, until, lifted))

    def variant(self, target: np.ndarray, taboo: np.ndarray, until: Fraction | Index, variant: Variant) -> TimeNode:
        if variant == "i":
            taboo = np.zeros_like(taboo)
        return self._given_avoided(self.fostab(target, taboo), taboo if variant == "iii" else target, until)
