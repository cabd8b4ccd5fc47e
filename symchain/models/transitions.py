"""The inside of a chain or a generator: its states, and the entries between them."""

from __future__ import annotations

import dataclasses
from dataclasses import dataclass

import numpy as np

from symchain.aliases import Start
from symchain.arithmetic.base import Arithmetic
from symchain.arithmetic.entries import common
from symchain.arithmetic.floating import FLOAT
from symchain.arithmetic.matrix import Matrix, Vector
from symchain.arithmetic.probabilities import check_range, settled
from symchain.arithmetic.substitution import Substitution
from symchain.errors import SymchainError
from symchain.models.distribution import Distribution
from symchain.samples.states import States


@dataclass(frozen=True, eq=False)
class Transitions:
    """`entries` are probabilities; or, when `continuous`, the intensities off the diagonal."""

    states: States
    entries: Matrix
    continuous: bool = False
    parent: Transitions | None = None  # a symbolic model that this one came from, and whose bounds still hold
    divisors: Vector | None = None  # what its rows were divided by

    @classmethod
    def of(cls, states: States, matrix: Matrix, continuous: bool = False) -> Transitions:
        if not len(states):
            raise SymchainError("There are no states. Give at least one row.")
        return cls(states, settled(matrix), continuous)

    def with_matrix(self, matrix: Matrix) -> Transitions:
        return self.of(self.states, matrix, self.continuous)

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

    def place(self, index: int) -> str:
        origin, end = (self.states.labels[axis[index]] for axis in (self.entries.rows, self.entries.cols))
        return f"the entry from {origin!r} to {end!r}"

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
        """The entries and the start, in the arithmetic that holds them and `more`."""
        vector = self.start(start).inner.entries
        arithmetic = common([self.entries.arithmetic, *(part.arithmetic for part in (vector, *more))])
        return self.entries.to(arithmetic), vector.to(arithmetic).data
