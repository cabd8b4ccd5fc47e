"""Repeated binary outcomes: one row an occasion, such as a pregnancy."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from symchain.aliases import Ids, Records
from symchain.arithmetic.sparse import ranges
from symchain.display.table import Printable, Table
from symchain.errors import SymchainError
from symchain.samples.columns import as_columns, number_people, numeric_column
from symchain.samples.states import plain_label

COLUMNS = ("id", "order", "age", "outcome")


@dataclass(frozen=True, eq=False)
class Occasions:
    """The inside of sequences: rows in order of person and occasion, `sizes` rows for each person."""

    ids: Ids
    sizes: np.ndarray
    age: np.ndarray
    outcome: np.ndarray
    weights: np.ndarray | None = None  # for each person

    def __len__(self) -> int:
        return len(self.sizes)

    @property
    def order(self) -> np.ndarray:
        return ranges(np.ones_like(self.sizes), self.sizes)

    @property
    def firsts(self) -> np.ndarray:
        return np.cumsum(self.sizes) - self.sizes

    def rows_of(self, size: int) -> np.ndarray:
        """The rows, as an array (order, person), of those with exactly `size` occasions."""
        return np.arange(size)[:, None] + self.firsts[self.sizes == size]

    def weights_of(self, size: int) -> np.ndarray | None:
        return None if self.weights is None else self.weights[self.sizes == size]

    def take(self, people: np.ndarray | slice = slice(None), most: int | None = None) -> Occasions:
        """Some people, each with at most their first `most` occasions."""
        sizes = self.sizes[people] if most is None else self.sizes[people].clip(max=most)
        rows = ranges(self.firsts[people], sizes)
        weights = None if self.weights is None else self.weights[people]
        return Occasions(np.asarray(self.ids)[people], sizes, self.age[rows], self.outcome[rows], weights)


class Sequences(Printable):
    """Repeated binary outcomes, one row for each occasion, such as a pregnancy.

    Args:
        rows: Rows of (id, order, age, outcome), or a mapping of those columns. Each person's orders run 1, 2, 3, ...
        notes: Remarks to keep with the data.

    Attributes:
        ids: Each person's label.

    Example:
        >>> import symchain as sc
        >>> sc.Sequences([(1, 1, 24, 1), (1, 2, 27, 0), (2, 1, 30, 0)]).summary().rows
        ((1, 2, 27.0, 0.5), (2, 1, 27.0, 0.0))
    """

    def __init__(self, rows: Records, notes: Sequence[str] = ()) -> None:
        columns = as_columns(rows, COLUMNS, "read_sequences")
        person, self.ids = number_people(columns["id"])
        order, age = (numeric_column(columns[name], name) for name in ("order", "age"))
        rank = np.lexsort((order, person))
        outcome = numeric_column(columns["outcome"], "outcome", binary=True)
        self.inner = Occasions(self.ids, np.bincount(person), age[rank], outcome[rank])
        self.notes = tuple(notes)
        for wrong, problem in (
            (order[rank] != self.inner.order, "the orders must run 1, 2, 3, ... with none missing or repeated"),
            (
                (self.inner.order > 1) & (self.inner.age < np.roll(self.inner.age, 1)),
                "the age is lower than at the order before",
            ),
        ):
            if wrong.any():
                row = rank[wrong.argmax()]
                raise SymchainError(
                    f"Person {plain_label(self.ids[person[row]])!r}, data row {row + 1}: {problem}. Correct it."
                )

    def __len__(self) -> int:
        return len(self.inner.sizes)

    def table(self) -> Table:
        """The sequences as they could be written to a file.

        Returns:
            A table with a row for each occasion.
        """
        columns = (
            np.repeat(np.asarray(self.ids), self.inner.sizes),
            self.inner.order,
            self.inner.age,
            self.inner.outcome.astype(int),
        )
        weights = [] if self.inner.weights is None else [np.repeat(self.inner.weights, self.inner.sizes)]
        rows = zip(*(column.tolist() for column in (*columns, *weights)))
        return Table("Sequences", [*COLUMNS, *["weight"] * len(weights)], rows, self.notes)

    def summary(self) -> Table:
        """The marginal rates, which heterogeneity and selection can make misleading.

        Returns:
            A table with a row for each order.
        """
        data = self.inner
        weights = np.repeat(np.ones(len(data)) if data.weights is None else data.weights, data.sizes)
        total, events, ages = (np.bincount(data.order, weights * x)[1:] for x in (1, data.outcome, data.age))
        people = np.bincount(data.order)[1:]
        rows = zip(range(1, len(people) + 1), people.tolist(), (ages / total).tolist(), (events / total).tolist())
        return Table(f"Sequences of {len(self):,} people", ["order", "people", "mean_age", "rate"], rows, self.notes)

    _preview = summary
