"""The inside of a chain or a generator: its states, and the entries between them."""

from __future__ import annotations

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

    @classmethod
    def of(cls, states: States, matrix: Matrix, continuous: bool = False) -> Transitions:
        if not len(states):
            raise SymchainError("There are no states. Give at least one row.")
        return cls(states, settled(matrix), continuous)

    def with_matrix(self, matrix: Matrix) -> Transitions:
        return self.of(self.states, matrix, self.continuous)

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
        matrix = substitution(self.entries)
        return self if matrix is self.entries else self.with_matrix(matrix).in_range(f"With {substitution}, ")

    def start(self, start: Start) -> Distribution:
        return Distribution.read(self.states, start)

    def float_start(self, start: Start) -> np.ndarray:
        return self.start(start).inner.entries.to(FLOAT).data

    def with_start(self, start: Start, *more: Vector) -> tuple[Matrix, np.ndarray]:
        """The entries and the start, in the arithmetic that holds them and `more`."""
        vector = self.start(start).inner.entries
        arithmetic = common([self.entries.arithmetic, *(part.arithmetic for part in (vector, *more))])
        return self.entries.to(arithmetic), vector.to(arithmetic).data
