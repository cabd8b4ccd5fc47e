"""The inside of a chain or a generator: its states, and the entries between them."""

from __future__ import annotations

import bisect
import dataclasses
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass
from fractions import Fraction
from functools import cached_property
from typing import Any

import numpy as np

from symchain import budget
from symchain.aliases import Entry, Start, Value
from symchain.arithmetic.base import Arithmetic
from symchain.arithmetic.entries import common
from symchain.arithmetic.floating import FLOAT
from symchain.arithmetic.matrix import Matrix, Vector
from symchain.arithmetic.pieces import blocks, piece_at, stacked, unrolled
from symchain.arithmetic.probabilities import check_range, settled
from symchain.arithmetic.sparse import Element
from symchain.arithmetic.substitution import Substitution
from symchain.errors import SymchainError
from symchain.models.distribution import Distribution
from symchain.samples.states import States
from symchain.samples.times import exact_time

Moment = int | Fraction  # a step, or an exact time


@dataclass(frozen=True, eq=False)
class Transitions:
    """`entries` are probabilities; or, when `continuous`, the intensities off the diagonal.

    With `breaks`, the steps or times at which pieces begin, the entries have a block for each piece.
    """

    states: States
    entries: Matrix
    continuous: bool = False
    parent: Transitions | None = None  # a symbolic model that this one came from, and whose bounds still hold
    divisors: Vector | None = None  # what its rows were divided by
    breaks: tuple[Any, ...] = ()  # whole numbers for a chain, and fractions in continuous time
    clock: Mapping[str, Sequence[Entry]] = dataclasses.field(default_factory=dict)  # symbols' values at each step

    @classmethod
    def of(cls, states: States, matrix: Matrix, continuous: bool = False) -> Transitions:
        if not len(states):
            raise SymchainError("There are no states. Give at least one row.")
        return cls(states, settled(matrix), continuous)

    @classmethod
    def of_pieces(cls, pieces: Mapping[Any, Transitions]) -> Transitions:
        first = next(iter(pieces.values()))
        matrix = stacked([piece.entries for piece in pieces.values()])
        return cls(first.states, matrix, first.continuous, breaks=tuple(pieces) * (len(pieces) > 1))

    @cached_property
    def pieces(self) -> dict[Any, Transitions]:
        if not self.breaks:
            return {0: self}
        parts = blocks(self.entries, len(self.states))
        return {since: Transitions(self.states, part, self.continuous) for since, part in zip(self.breaks, parts)}

    def refined(self, breaks: Iterable[Moment]) -> Transitions:
        """The same model, cut at these steps or times too."""
        if (every := sorted({*self.pieces, *breaks})) == list(self.pieces):
            return self
        pieces = list(self.pieces.values())
        return self.of_pieces({step: pieces[i] for step, i in zip(every, piece_at(self.breaks, np.array(every)))})

    def moment(self, value: object, name: str) -> Moment:
        """A user's step, or in continuous time an exact time."""
        if not self.continuous:
            return budget.step_number(value, name)
        if (time := exact_time(value)) is None or time < 0:
            raise SymchainError(f"{name} must be a time, 0 or more; got {value!r}.")
        return time

    def clock_moments(self) -> list[Moment]:
        """The step or time from which each row of the `clock` holds."""
        return list(self.pieces if self.continuous else range(max(map(len, self.clock.values()), default=0)))

    def since(self, moment: Moment) -> Transitions:
        if not moment or not self.breaks:
            return self
        # Of the pieces that have begun by then, the last one stands at 0.
        later = self.of_pieces({max(since - moment, 0): piece for since, piece in self.pieces.items()})
        row = bisect.bisect_right(self.clock_moments(), moment) - 1
        clock = {name: values[row:] for name, values in self.clock.items()}
        return dataclasses.replace(later, clock=clock, parent=self.parent, divisors=self.divisors)

    def in_each_piece(self, change: Callable[[Transitions], Transitions]) -> Transitions:
        if not self.breaks:
            return dataclasses.replace(change(self), clock=self.clock)
        changed = self.of_pieces({since: change(piece) for since, piece in self.pieces.items()})
        parameters = self.entries.arithmetic.parameters
        parent = self if parameters and changed.entries.arithmetic.parameters == parameters else None
        return dataclasses.replace(changed, clock=self.clock, parent=parent)

    @cached_property
    def flat(self) -> Matrix:
        """A chain as one matrix: if it has pieces, over the pairs (step, state)."""
        if not self.breaks:
            return self.entries
        budget.require(
            "states", (self.breaks[-1] + 1) * len(self.states), "A chain over {} pairs of step and state", "Use a curve"
        )
        return unrolled(self.entries, len(self.states), self.breaks)[0]

    def spread(self, values: np.ndarray) -> np.ndarray:
        """A value for each state, or for each piece and state, as one for each state of `flat`."""
        by_piece = values.reshape(-1, len(self.states))
        layers = piece_at(self.breaks, np.arange(max(self.breaks, default=0) + 1))
        return by_piece[layers * (len(by_piece) > 1)].ravel()

    def with_matrix(self, matrix: Matrix) -> Transitions:
        return dataclasses.replace(self.of(self.states, matrix, self.continuous), breaks=self.breaks, clock=self.clock)

    def derived(self, states: States, matrix: Matrix, continuous: bool = False) -> Transitions:
        found = self.of(states, matrix, continuous)
        return dataclasses.replace(found, parent=self) if matrix.arithmetic.parameters else found

    def rescaled(self, states: States, before: Matrix, after: Matrix) -> Transitions:
        """The chain whose rows are those of `before`, each divided by its sum."""
        if (found := self.derived(states, after)).parent is None:
            return found
        parent = dataclasses.replace(self, continuous=True)  # bounded below only
        return dataclasses.replace(found, parent=parent, divisors=Vector(before.arithmetic, before.row_sums()))

    def to(self, arithmetic: Arithmetic) -> Transitions:
        return self.with_matrix(self.entries.to(arithmetic))

    def edges(self) -> list[tuple[int, int, Value]]:
        """Each possible move, with its entry as users see it, or "varies"."""
        size, public = len(self.states), self.entries.arithmetic.public
        seen: dict[tuple[int, int], list[Element]] = {}
        for i, j, x in self.entries.entries():
            seen.setdefault((i % size, j % size), []).append(x)
        steady = {edge for edge, values in seen.items() if values.count(values[0]) == len(self.pieces)}
        return [(*edge, public(seen[edge][0]) if edge in steady else "varies") for edge in sorted(seen)]

    def place(self, index: int) -> str:
        (piece, origin), end = (
            divmod(self.entries.rows[index], len(self.states)),
            self.entries.cols[index] % len(self.states),
        )
        when = f" from {'time' if self.continuous else 'step'} {self.breaks[piece]} on" if self.breaks else ""
        return f"the entry from {self.states.labels[origin]!r} to {self.states.labels[end]!r}{when}"

    def in_range(self, context: str = "") -> Transitions:
        """Itself, unless an entry is out of range. `context` opens the error."""
        place = self.place if context else lambda i: "T" + self.place(i)[1:]
        check_range(self.entries, place, context, self.continuous)
        return self

    def substituted(self, substitution: Substitution) -> Transitions:
        parent = self.parent and self.parent.substituted(substitution)
        divisors = self.divisors and substitution(self.divisors)
        if divisors is not None and not (kept := divisors.data.astype(bool)).all():
            raise SymchainError(
                f"With {substitution}, row {self.states.labels[int(kept.argmin())]!r} was divided by zero. Substitute "
                "into the model that this one came from instead."
            )
        if (matrix := substitution(self.entries)) is self.entries:
            return self
        found = self.with_matrix(matrix).in_range(f"With {substitution}, ")
        return dataclasses.replace(found, parent=parent, divisors=divisors) if matrix.arithmetic.parameters else found

    def start(self, start: Start) -> Distribution:
        return Distribution.read(self.states, start)

    def float_start(self, start: Start) -> np.ndarray:
        return self.start(start).inner.entries.to(FLOAT).data

    def with_start(self, start: Start, *more: Vector) -> tuple[Matrix, np.ndarray]:
        """The `flat` entries and the start, in the arithmetic that holds them and `more`."""
        vector = self.start(start).inner.entries
        arithmetic = common([self.entries.arithmetic, *(part.arithmetic for part in (vector, *more))])
        later = arithmetic.zeros(self.flat.size - len(self.states))
        return self.flat.to(arithmetic), np.concatenate([vector.to(arithmetic).data, later])
