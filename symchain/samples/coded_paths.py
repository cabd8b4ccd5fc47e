"""The inside of sample paths: every path's state codes, end to end."""

from __future__ import annotations

import dataclasses
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from symchain import budget
from symchain.aliases import Ids, StateSet
from symchain.arithmetic.sparse import ranges
from symchain.errors import NoValueError, SymchainError
from symchain.samples.cohort import Roster
from symchain.samples.counts import Tally, require_table
from symchain.samples.states import States, code_type
from symchain.samples.times import UNNAMED, Timescale

_CHUNK = 1 << 16


@dataclass(frozen=True)
class StepClock:
    """The data's own time at step n is zero + n × width."""

    zero: float = 0
    width: float = 1
    scale: Timescale = UNNAMED


@dataclass(frozen=True, eq=False)
class CodedPaths:
    """Path i is codes[offsets[i]:offsets[i + 1]], with -1 for a missing step, and begins at the time origins[i]."""

    states: States
    codes: np.ndarray
    offsets: np.ndarray
    origins: np.ndarray
    roster: Roster
    step: str | None = None  # its length in words, where a file gave it
    clock: StepClock = StepClock()

    @classmethod
    def of(
        cls,
        states: States,
        codes: np.ndarray,
        lengths: np.ndarray,
        roster: Roster | None = None,
        origins: np.ndarray | None = None,
    ) -> CodedPaths:
        """Without the missing steps at either end of each path."""
        if not len(lengths):
            raise SymchainError("There are no paths. Give at least one.")
        roster = Roster(range(len(lengths))) if roster is None else dataclasses.replace(roster, ids=_frozen(roster.ids))
        offsets = np.concatenate([[0], np.cumsum(lengths)])
        origins = np.zeros(len(lengths), dtype=np.int64) if origins is None else origins
        if not lengths.all() or codes[offsets[:-1]].min() < 0 or codes[offsets[1:] - 1].min() < 0:
            observed = np.flatnonzero(codes >= 0)
            bounds = np.searchsorted(observed, offsets)
            if not np.diff(bounds).all():
                who = roster.ids[int(np.diff(bounds).argmin())]
                raise SymchainError(f"Path {who!r} has no state at all. Remove it.")
            firsts, lasts = observed[bounds[:-1]], observed[bounds[1:] - 1]
            origins = origins + firsts - offsets[:-1]
            codes = codes[ranges(firsts, lasts - firsts + 1)]
            offsets = np.concatenate([[0], np.cumsum(lasts - firsts + 1)])
        return cls(states, codes, offsets, origins, roster)

    @classmethod
    def from_steps(
        cls, states: States, person: np.ndarray, steps: np.ndarray, codes: np.ndarray, roster: Roster
    ) -> CodedPaths:
        """From observations in any order. Steps in between are missing; of two at one step, the later one counts."""
        origins = np.full(len(roster.ids), steps.max())
        lasts = np.full(len(roster.ids), steps.min())
        np.minimum.at(origins, person, steps)
        np.maximum.at(lasts, person, steps)
        lengths = lasts - origins + 1
        budget.require(
            "cells", lengths.sum(dtype=float), "A set of paths with {} steps", "Check the times and the step"
        )
        filled = np.full(lengths.sum(), -1, dtype=code_type(len(states)))
        filled[(np.cumsum(lengths) - lengths - origins)[person] + steps] = codes
        return cls.of(states, filled, lengths, roster, origins)

    def __len__(self) -> int:
        return len(self.origins)

    @property
    def lengths(self) -> np.ndarray:
        return np.diff(self.offsets)

    @property
    def firsts(self) -> np.ndarray:
        return self.codes[self.offsets[:-1]]

    def recoded(self, states: States, codes: np.ndarray) -> CodedPaths:
        found = self.of(states, codes.astype(code_type(len(states))), self.lengths, self.roster, self.origins)
        return dataclasses.replace(found, clock=self.clock)

    def take(self, people: np.ndarray) -> CodedPaths:
        lengths = self.lengths[people]
        codes = self.codes[ranges(self.offsets[people], lengths)]
        found = self.of(self.states, codes, lengths, self.roster.take(people), self.origins[people])
        return dataclasses.replace(found, step=self.step, clock=self.clock)

    def starting_in(self, states: StateSet) -> CodedPaths:
        """The paths whose first state is one of `states`; all of them for None."""
        if states is None:
            return self
        mask = self.states.mask(states, "start state")
        if not len(people := np.flatnonzero(mask[self.firsts])):
            raise NoValueError(f"No path starts in {self.states.describe(mask)}. Choose another start.")
        return self.take(people)

    def runs(self, length: int) -> np.ndarray:
        """Where `length` consecutive observed steps of one path begin."""
        observed = self.codes >= 0
        linked = np.append(observed[:-1] & observed[1:], False)
        linked[self.offsets[1:] - 1] = False
        begins = linked.copy()
        for ahead in range(1, length - 1):
            begins[:-ahead] &= linked[ahead:]
        return np.flatnonzero(begins)

    def path_at(self, places: np.ndarray) -> np.ndarray:
        return np.searchsorted(self.offsets, places, side="right") - 1

    def first_where(self, hit: np.ndarray) -> np.ndarray:
        """For each path, the first step at which `hit` holds, or the path's length."""
        places = np.append(np.flatnonzero(hit), len(hit))
        return np.minimum(places[np.searchsorted(places, self.offsets[:-1])], self.offsets[1:]) - self.offsets[:-1]

    def weighted_tally(self, weights: np.ndarray) -> Tally:
        size, places = len(self.states), self.runs(2)
        moves = self.codes[places].astype(np.int64) * size + self.codes[places + 1]
        table = np.bincount(moves, weights[self.path_at(places)], size * size).astype(float).reshape(size, size)
        return Tally(self.states, table, np.bincount(self.firsts, weights, size), self.step, self.roster)

    @cached_property
    def tally(self) -> Tally:
        size = len(self.states)
        require_table(size)
        if self.roster.weights is not None:
            return self.weighted_tally(self.roster.weights)
        side, codes = size + 1, self.codes

        def count(before: np.ndarray, after: np.ndarray) -> np.ndarray:
            cells: np.ndarray = before.astype(np.int16 if side < 180 else np.int32)
            cells *= side
            cells += after
            cells += side + 1  # moves the code -1 of a missing step into a row and a column of its own
            return np.bincount(cells, minlength=side * side)

        # All neighbours, in pieces that stay in cache, less the pairs that straddle two paths.
        table = -count(codes[self.offsets[1:-1] - 1], codes[self.offsets[1:-1]])
        piece = max(_CHUNK, 4 * side * side)
        for first in range(0, len(codes) - 1, piece):
            part = codes[first : first + piece + 1]
            table += count(part[:-1], part[1:])
        return Tally(
            self.states,
            table.reshape(side, side)[1:, 1:],
            np.bincount(self.firsts, minlength=size),
            self.step,
            self.roster,
        )


def _frozen(ids: Ids) -> Ids:
    return ids if isinstance(ids, range) else tuple(ids)


def coded_paths(paths: object, purpose: str) -> CodedPaths:
    if not isinstance(inner := getattr(paths, "inner", None), CodedPaths):
        raise SymchainError(f"{purpose} needs each person's path, not {type(paths).__name__}. Use read_paths or Paths.")
    return inner
