"""Intensities that are constant between breaks in time."""

from __future__ import annotations

import functools
import operator
from collections.abc import Mapping
from typing import Any

import numpy as np

from symchain.aliases import ByLabel, ParameterValues, RandomTimes, Seed, Start, StateSet, Time, Value
from symchain.arithmetic.floating import FLOAT
from symchain.arithmetic.substitution import Substitution
from symchain.display.table import Printable, Table
from symchain.errors import SymchainError
from symchain.inner import around
from symchain.models.generator import Generator
from symchain.models.history_simulation import simulate_histories
from symchain.samples.histories import Histories
from symchain.samples.times import exact_time


class PiecewiseGenerator(Printable):
    """Intensities that are constant between breaks in time.

    Args:
        pieces: For each time from which a generator applies, that generator. The earliest time is 0.

    Attributes:
        states: The labels of the states.
        parameters: The names of the symbols in all the pieces.

    Example:
        >>> import symchain as sc
        >>> young, old = sc.Generator({"alive": {"dead": "1/100"}}), sc.Generator({"alive": {"dead": "1/10"}})
        >>> sc.PiecewiseGenerator({0: young, 50: old}).transition_matrix(60)[0, 0]
        exp(-3/2)
    """

    def __init__(self, pieces: ByLabel[Generator]) -> None:
        times: list[Any] = [exact_time(time) for time in pieces] if isinstance(pieces, Mapping) else []
        if not times or None in times or min(times) != 0 or len(set(times)) < len(times):
            raise SymchainError("Give a mapping from distinct start times, the earliest being 0, to generators.")
        self._pieces = dict(sorted(zip(times, pieces.values()), key=lambda piece: piece[0]))
        self._first = self._pieces[0]
        for time, piece in self._pieces.items():
            if not isinstance(piece, Generator) or piece.states != self._first.states:
                raise SymchainError(f"The piece from {time} must be a Generator on the same states, in the same order.")
        self.states = self._first.states
        self.parameters = tuple(sorted({name for piece in self._pieces.values() for name in piece.parameters}))

    def subs(self, values: ParameterValues) -> PiecewiseGenerator:
        """Give parameters values, or formulas.

        Args:
            values: A number or formula for each parameter named, as in `{"p": "1/5"}`.

        Returns:
            The model with these values in every piece.
        """
        change = Substitution(values, self.parameters)
        return PiecewiseGenerator(
            {time: around(Generator, piece.inner.substituted(change)) for time, piece in self._pieces.items()}
        )

    def stopped(self, states: StateSet) -> PiecewiseGenerator:
        """Make some states absorbing, so that P(t) holds the first-passage and taboo probabilities.

        Args:
            states: The state, or states, at which the process stops.

        Returns:
            A model on the same states.
        """
        return PiecewiseGenerator({time: piece.stopped(states) for time, piece in self._pieces.items()})

    def transition_matrix(self, time: Time, since: Time = 0) -> Value:
        """The probabilities of each state at one time, given each state at an earlier one.

        Args:
            time: The later time.
            since: The earlier time.

        Returns:
            A sympy matrix if all is exact, otherwise a numpy array.
        """
        first, last = exact_time(since), exact_time(time)
        if first is None or last is None or not 0 <= first <= last:
            raise SymchainError(f"The times must be numbers with 0 ≤ since ≤ time; got {since!r} and {time!r}.")
        pieces = list(self._pieces.values())
        rounded = isinstance(time, float) or isinstance(since, float) or any(p.arithmetic == "float" for p in pieces)
        breaks = [min(max(moment, first), last) for moment in (*self._pieces, last)]
        spans = [(piece, end - begin) for piece, begin, end in zip(pieces, breaks, breaks[1:]) if end > begin] or [
            (pieces[0], 0)
        ]
        return functools.reduce(
            operator.matmul, (p.transition_matrix(float(span) if rounded else span) for p, span in spans)
        )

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
            entry: When each person comes under observation.
            censoring: When each person is lost, if that is before `until`.
            seed: Makes the random draws repeatable.

        Returns:
            The histories of those who come under observation.
        """
        pieces = {float(time): piece.inner.entries.to(FLOAT) for time, piece in self._pieces.items()}
        initial: np.ndarray = self._first.inner.float_start(start)
        return simulate_histories(self._first.inner.states, pieces, initial, people, until, entry, censoring, seed)

    def table(self) -> Table:
        """The intensities.

        Returns:
            A table with a row for each piece and transition.
        """
        rows = [
            (float(time), str(self.states[i]), str(self.states[j]), piece.inner.entries.arithmetic.public(rate))
            for time, piece in self._pieces.items()
            for i, j, rate in piece.inner.entries.entries()
        ]
        return Table("Piecewise-constant intensities", ["since", "from", "to", "intensity"], rows)
