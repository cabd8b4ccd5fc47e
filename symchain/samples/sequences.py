"""Repeated binary outcomes: one row an occasion, such as a pregnancy."""

from __future__ import annotations

import copy
from collections.abc import Sequence
from typing import Any

import numpy as np

from symchain.display.table import Printable, Table
from symchain.errors import SymchainError
from symchain.samples.cohort import ranges
from symchain.samples.columns import as_columns, number_people, numeric_column
from symchain.samples.states import plain_label

COLUMNS = ("id", "order", "age", "outcome")


class Sequences(Printable):
    """Rows of (id, order, age, outcome), or a mapping of those columns. Each person's orders run 1, 2, 3, ..."""

    def __init__(self, rows: Any, notes: Sequence[str] = ()) -> None:
        columns = as_columns(rows, COLUMNS, "read_sequences")
        person, self.ids = number_people(columns["id"])
        order, age = (numeric_column(columns[name], name) for name in ("order", "age"))
        rank = np.lexsort((order, person))
        self._sizes = np.bincount(person)
        self.notes = tuple(notes)
        self._age = age[rank]
        self._outcome = numeric_column(columns["outcome"], "outcome", binary=True)[rank]
        for wrong, problem in (
            (order[rank] != self._order, "the orders must run 1, 2, 3, ... with none missing or repeated"),
            ((self._order > 1) & (self._age < np.roll(self._age, 1)), "the age is lower than at the order before"),
        ):
            if wrong.any():
                row = rank[wrong.argmax()]
                raise SymchainError(
                    f"Person {plain_label(self.ids[person[row]])!r}, data row {row + 1}: {problem}. Correct it."
                )

    def __len__(self) -> int:
        return len(self._sizes)

    @property
    def _order(self) -> np.ndarray:
        return ranges(np.ones_like(self._sizes), self._sizes)

    @property
    def _firsts(self) -> np.ndarray:
        return np.cumsum(self._sizes) - self._sizes

    def _rows_of(self, size: int) -> np.ndarray:
        """The rows, as an array (order, person), of those with exactly `size` occasions."""
        return np.arange(size)[:, None] + self._firsts[self._sizes == size]

    def _take(self, people: Any = slice(None), most: int | None = None) -> Sequences:
        """Some people, each with at most their first `most` occasions."""
        taken = copy.copy(self)
        taken._sizes = self._sizes[people].clip(max=most)
        rows = ranges(self._firsts[people], taken._sizes)
        taken._age = self._age[rows]
        taken._outcome = self._outcome[rows]
        taken.ids = np.asarray(self.ids)[people]
        return taken

    def table(self) -> Table:
        columns = np.repeat(self.ids, self._sizes), self._order, self._age, self._outcome.astype(int)
        return Table("Sequences", COLUMNS, zip(*(column.tolist() for column in columns)), self.notes)

    def summary(self) -> Table:
        """The marginal rates, which heterogeneity and selection can make misleading."""
        people, events, ages = (np.bincount(self._order, weights)[1:] for weights in (None, self._outcome, self._age))
        rows = zip(range(1, len(people) + 1), people.tolist(), (ages / people).tolist(), (events / people).tolist())
        return Table(f"Sequences of {len(self):,} people", ["order", "people", "mean_age", "rate"], rows, self.notes)

    _preview = summary
