"""The inside of a chain or a generator: its states, and the entries between them."""

from __future__ import annotations

import dataclasses
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from symchain import budget
from symchain.aliases import Start, Value
from symchain.arithmetic.base import Arithmetic
from symchain.arithmetic.entries import common
from symchain.arithmetic.floating import FLOAT
from symchain.arithmetic.matrix import Matrix, Vector
from symchain.arithmetic.pieces import blocks, piece_at, repeated, stacked, unrolled
from symchain.arithmetic.probabilities import check_range, settled
from symchain.arithmetic.rational import RATIONAL
from symchain.arithmetic.sparse import Element, distinct
from symchain.arithmetic.substitution import Substitution
from symchain.arithmetic.tabulated.cells import NoEntry
from symchain.arithmetic.tabulated.entries import matrix_over
from symchain.errors import SymchainError
from symchain.models.columns import Columns, Moment
from symchain.models.distribution import Distribution
from symchain.samples.states import States
from symchain.samples.times import exact_time

_MOST_ENTRIES = 4  # times the limit on states


@dataclass(frozen=True, eq=False)
class Template:
    """A model before its tables' values went in, and the substitutions that were made since."""

    model: Transitions
    later: tuple[Substitution, ...] = ()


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
    columns: Columns = dataclasses.field(default_factory=Columns)
    template: Template | None = None
    rounding: Arithmetic = RATIONAL  # that of the numbers in a model that still has parameters

    @classmethod
    def of(cls, states: States, matrix: Matrix, continuous: bool = False) -> Transitions:
        if not len(states):
            raise SymchainError("There are no states. Give at least one row.")
        return cls(states, settled(matrix), continuous)

    @classmethod
    def of_pieces(cls, pieces: Mapping[Any, Transitions]) -> Transitions:
        first = next(iter(pieces.values()))
        matrix = stacked([piece.entries for piece in pieces.values()])
        kinds = [kind for piece in pieces.values() for kind in (piece.rounding, piece.entries.arithmetic)]
        rounding = common(kind for kind in kinds if not kind.is_exact) if matrix.arithmetic.parameters else RATIONAL
        breaks = tuple(pieces) if len(pieces) > 1 else ()
        return cls(first.states, matrix, first.continuous, breaks=breaks, rounding=rounding)

    @cached_property
    def pieces(self) -> dict[Any, Transitions]:
        if not self.breaks:
            return {0: self}
        parts = blocks(self.entries, len(self.states))
        return {since: Transitions(self.states, part, self.continuous) for since, part in zip(self.breaks, parts)}

    @property
    def moments(self) -> tuple[Moment, ...]:
        """When each piece begins."""
        return self.breaks or (0,)

    def _with_pieces(self, moments: Sequence[Moment], pieces: np.ndarray) -> Transitions:
        places, rows, cols = repeated(self.entries, len(self.states), pieces)
        entries = self.entries.taken(places, len(pieces) * len(self.states), rows, cols)
        return dataclasses.replace(self, entries=entries, breaks=tuple(moments) if len(moments) > 1 else ())

    def refined(self, breaks: Iterable[Moment]) -> Transitions:
        """The same model, cut at these steps or times too."""
        if len(every := sorted({*self.moments, *breaks})) == len(self.moments):
            return self
        return self._with_pieces(every, piece_at(self.breaks, np.array(every)))

    def as_template(self) -> Transitions:
        """The model with its tables' symbols in it, as far as that is known."""
        if self.template is None:
            rounding = self.rounding if self.entries.arithmetic.is_exact else self.entries.arithmetic
            return dataclasses.replace(self, columns=Columns(), rounding=rounding)
        matrix = self.template.model.entries
        for substitution in self.template.later:
            matrix = substitution.exactly(leaving=self.columns.names)(matrix)
        return dataclasses.replace(self.template.model, entries=matrix, rounding=self.rounding)

    def tabulated(self, columns: Columns) -> Transitions:
        """This template, with the tables' values for its symbols."""
        moments, size = sorted({*self.moments, *columns.moments}), len(self.states)
        count = len(self.entries.rows) * len(moments) // len(self.moments)
        budget.require(
            "states", count / _MOST_ENTRIES, "A table of models with {} fours of entries", "Use fewer rows or states"
        )
        places, rows, cols = repeated(self.entries, size, piece_at(self.breaks, np.array(moments)))
        formulas, which = distinct(self.entries.data)
        field = self.entries.arithmetic
        cells = columns.cells(
            Vector(field, field.pack(formulas)), which[places], moments, rows // size, self.states, rows % size
        )
        cells = dataclasses.replace(cells, rounding=common([cells.rounding, self.rounding]))
        found = dataclasses.replace(
            self,
            breaks=tuple(moments) if len(moments) > 1 else (),
            columns=columns,
            template=Template(self),
            rounding=cells.rounding,
        )
        try:
            entries = matrix_over(size * len(moments), rows, cols, cells)
        except NoEntry as error:
            place = found.place_of(rows[error.cell], cols[error.cell])
            raise SymchainError(f"In {place}, {error} Correct the table or the entry.") from None
        return dataclasses.replace(found, entries=entries).in_range("With the table's values, ")

    def moment(self, value: object, name: str) -> Moment:
        """A user's step, or in continuous time an exact time."""
        if not self.continuous:
            return budget.step_number(value, name)
        if (time := exact_time(value)) is None or time < 0:
            raise SymchainError(f"{name} must be a time, 0 or more; got {value!r}.")
        return time

    def since(self, moment: Moment) -> Transitions:
        if not moment or not (self.breaks or self.columns.moments):
            return self
        # Of the pieces that have begun by then, the last one stands at 0.
        pieces = {max(since - moment, 0): i for i, since in enumerate(self.moments)}
        template = self.template and dataclasses.replace(self.template, model=self.template.model.since(moment))
        later = self._with_pieces(list(pieces), np.array(list(pieces.values())))
        return dataclasses.replace(later, columns=self.columns.since(moment), template=template)

    def in_each_piece(self, change: Callable[[Transitions], Transitions]) -> Transitions:
        if not self.breaks:
            return dataclasses.replace(change(self), columns=self.columns, template=None)
        changed = self.of_pieces({since: change(piece) for since, piece in self.pieces.items()})
        parameters = self.entries.arithmetic.parameters
        parent = self if parameters and changed.entries.arithmetic.parameters == parameters else None
        return dataclasses.replace(changed, columns=self.columns, parent=parent)

    def in_template(self, change: Callable[[Transitions], Transitions]) -> Transitions:
        """A change that may use the tables' symbols. It is made once, and the tables are applied afterwards."""
        if not self.columns.names:
            return self.in_each_piece(change)
        template = self.as_template()
        changed = template.in_each_piece(change)
        rounding = common([template.rounding, changed.rounding])
        found = dataclasses.replace(changed, parent=None, rounding=rounding).tabulated(self.columns)
        keeps_bounds = (
            changed.parent is not None and found.entries.arithmetic.parameters == self.entries.arithmetic.parameters
        )
        return dataclasses.replace(found, parent=self) if keeps_bounds and self.entries.arithmetic.parameters else found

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
        if not self.breaks and len(values) == len(self.states):
            return values
        by_piece = values.reshape(-1, len(self.states))
        layers = piece_at(self.breaks, np.arange(max(self.breaks, default=0) + 1))
        return by_piece[layers * (len(by_piece) > 1)].ravel()

    def with_matrix(self, matrix: Matrix) -> Transitions:
        return dataclasses.replace(
            self.of(self.states, matrix, self.continuous), breaks=self.breaks, columns=self.columns
        )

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
        return self.place_of(self.entries.rows[index], self.entries.cols[index])

    def place_of(self, row: int, col: int) -> str:
        (piece, origin), end = divmod(row, len(self.states)), col % len(self.states)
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
        template = self.template and Template(self.template.model, (*self.template.later, substitution.exactly()))
        rounding, columns = common([self.rounding, substitution.rounding]), self.columns.substituted(substitution)
        if not matrix.arithmetic.parameters:
            rounding = substitution.rounding
        found = dataclasses.replace(found, columns=columns, template=template, rounding=rounding)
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
