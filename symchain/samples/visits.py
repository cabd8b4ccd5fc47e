"""States seen at any times, with nothing known of what happened in between."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from symchain.aliases import Label, Records, State
from symchain.display.table import Table
from symchain.errors import SymchainError
from symchain.samples.cohort import People, Roster, covariates_of
from symchain.samples.columns import as_columns, number_people, numeric_column
from symchain.samples.counts import require_table
from symchain.samples.covariates import rows_of
from symchain.samples.states import States, code_type, encode, plain_label
from symchain.samples.times import UNNAMED, Timescale

COLUMNS = ("id", "time", "state")


@dataclass(frozen=True, eq=False)
class CodedVisits:
    """The inside of visits: rows in order of person and time. A code of -1 is a visit without a state."""

    states: States
    person: np.ndarray
    time: np.ndarray
    codes: np.ndarray
    roster: Roster
    clock: Timescale = UNNAMED

    def take(self, people: np.ndarray) -> CodedVisits:
        rows, person = rows_of(self.person, people)
        return CodedVisits(self.states, person, self.time[rows], self.codes[rows], self.roster.take(people), self.clock)

    def pairs(self) -> np.ndarray:
        """How often each state is followed by each at the next visit that has one."""
        require_table(size := len(self.states))
        codes, person = self.codes[self.codes >= 0].astype(np.int64), self.person[self.codes >= 0]
        return np.bincount((codes[:-1] * size + codes[1:])[np.diff(person) == 0], minlength=size * size).reshape(
            size, size
        )


class Visits(People):
    """The state of each person at each visit. The visits may be at any times, and covariates may change between them.

    Args:
        rows: Rows of (id, time, state), or a mapping of those columns and any covariates. A state may be None.
        states: The states in the order to show them; by default they are sorted.

    Example:
        >>> import symchain as sc
        >>> sc.Visits([(1, 0, "well"), (1, 0.8, "well"), (1, 2.1, "ill")]).summary().rows[1]
        ('well', 1, 1)
    """

    inner: CodedVisits

    def __init__(self, rows: Records, states: Sequence[State] | None = None) -> None:
        columns = as_columns(rows, COLUMNS, "read_visits")
        (person, ids), time = number_people(columns["id"]), numeric_column(columns["time"], "time")
        codes, labels = encode(columns["state"])
        known = States(labels if states is None else states)
        codes = np.array([*map(known.position, labels), -1], dtype=code_type(len(known)))[codes]
        order = np.lexsort((time, person))
        if (again := (np.diff(person[order]) == 0) & (np.diff(time[order]) == 0)).any():
            row = order[again.argmax() + 1]
            raise SymchainError(
                f"Person {plain_label(ids[person[row]])!r}, row {row + 1}: a second visit at time {time[row]:g}. Keep "
                "one."
            )
        extra = covariates_of(columns, COLUMNS, person, ids, time)
        self.inner = CodedVisits(known, person[order], time[order], codes[order], Roster(ids, extra))

    @property
    def states(self) -> tuple[Label, ...]:
        """The labels of the states."""
        return self.inner.states.labels

    def table(self) -> Table:
        """The visits as they could be written to a file.

        Returns:
            A table with a row for each visit.
        """
        data, labels = self.inner, [*self.states, None]
        columns = (part.tolist() for part in (data.person, data.time, data.codes))
        rows = ((plain_label(self.ids[i]), time, labels[code]) for i, time, code in zip(*columns))
        return self._with_weights(Table("Visits", COLUMNS, rows, self.notes), data.person)

    def summary(self) -> Table:
        """How often each state is followed by each at the next visit. Moves in between are not seen.

        Returns:
            A table from row to column.
        """
        rows = [(str(label), *row) for label, row in zip(self.states, self.inner.pairs().tolist())]
        title = f"States at consecutive visits: {len(self):,} people, {len(self.inner.time):,} visits"
        return Table(title, ["from", *self.states], rows, self._unweighted())

    _preview = summary
