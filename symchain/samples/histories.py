"""Event histories in continuous time: each row is a stay of one person in one state."""

from __future__ import annotations

import dataclasses
import math
from collections.abc import Sequence
from functools import cached_property

import numpy as np

from symchain import budget
from symchain.aliases import Label, Records, State, Time, Transition
from symchain.arithmetic.sparse import ranges
from symchain.display.table import Table
from symchain.errors import SymchainError, warn
from symchain.inner import around
from symchain.samples.coded_paths import CodedPaths, StepClock
from symchain.samples.cohort import People, Roster, covariates_of
from symchain.samples.columns import as_columns, number_people
from symchain.samples.paths import Paths
from symchain.samples.states import States, code_type, encode, natural_key, plain_label
from symchain.samples.stays import CodedHistories, Stays, checked_stays
from symchain.samples.times import Timescale, exact_time, in_steps, time_arrays

COLUMNS = ("id", "start", "stop", "from", "to")


class Histories(People):
    """Event histories in continuous time, one row for each stay in a state.

    The person is at risk in `from` at times start < t ≤ stop, and then moves to `to`, or is censored if that is None. A
    first row that starts late is a delayed entry.

    Args:
        rows: Rows of (id, start, stop, from, to), or a mapping of those columns and any covariates.
        states: The states in the order to show them; by default they are sorted.

    Example:
        >>> import symchain as sc
        >>> sc.Histories([(1, 0, 2, "well", "ill"), (1, 2, 5, "ill", None)]).transitions
        {('well', 'ill'): 1}
    """

    inner: CodedHistories

    def __init__(self, rows: Records, states: Sequence[State] | None = None) -> None:
        columns = as_columns(rows, COLUMNS, "read_histories")
        person, ids = number_people(columns["id"])
        times = time_arrays(
            [columns["start"], columns["stop"]], lambda i, row: f"The {COLUMNS[i + 1]} of row {row + 1}"
        )
        coded = [encode(columns[name]) for name in ("from", "to")]
        known = States(sorted({*coded[0][1], *coded[1][1]} - {""}, key=natural_key) if states is None else states)
        origin, end = (
            np.array([*(-1 if x == "" else known.position(x) for x in labels), -1], code_type(len(known))).take(codes)
            for codes, labels in coded
        )
        stays, self.notes = checked_stays(Stays(person, times[0], times[1], origin, end), known.labels, ids)
        covariates = covariates_of(columns, COLUMNS, person, ids, times[0])
        self.inner = CodedHistories(known, stays, Roster(ids, covariates))

    @property
    def states(self) -> tuple[Label, ...]:
        """The labels of the states."""
        return self.inner.states.labels

    @cached_property
    def transitions(self) -> dict[Transition, int]:
        """How often each transition was seen in the sample, whatever its weights. (a, a) is a recurrence."""
        stays, size = self.inner.stays, len(self.inner.states)
        cells, counts = np.unique(
            (stays.origin.astype(np.int64) * size + stays.end)[stays.end >= 0], return_counts=True
        )
        return {
            (self.states[cell // size], self.states[cell % size]): n for cell, n in zip(cells.tolist(), counts.tolist())
        }

    def to_paths(self, step: Time = 1) -> Paths:
        """The state at times 0, step, 2 step, ..., after any event at that very time.

        An end state, from which nobody is followed, is recorded at the next such time.

        Args:
            step: The time from step to step.

        Returns:
            The paths.
        """
        width, stays = exact_time(step), self.inner.stays
        if width is None or width <= 0:
            raise SymchainError(f"The step must be a positive number; got {step!r}.")
        span = float((stays.stop - stays.start).sum() / width)
        budget.require("cells", span, "A set of paths with {} steps", "Take a longer step")
        first = in_steps(stays.start, width, math.ceil)
        beyond = in_steps(stays.stop, width, math.ceil)
        final = np.append(
            np.bincount(stays.origin[stays.stop > stays.start], minlength=len(self.inner.states)) == 0, False
        )
        closing = (in_steps(stays.stop, width, math.floor) == beyond) | final[stays.end]
        # A row's own steps come after the closing step of the row before, so they overwrite it.
        rows = np.flatnonzero(closing)
        person = np.append(stays.person[rows], np.repeat(stays.person, beyond - first))
        steps = np.append(beyond[rows], ranges(first, beyond - first))
        codes = np.append(
            np.where(stays.end < 0, stays.origin, stays.end)[rows], np.repeat(stays.origin, beyond - first)
        )
        people, person = np.unique(person, return_inverse=True)
        if not len(people):
            raise SymchainError(f"Nobody is under observation at a multiple of {step}. Take a shorter step.")
        notes = [f"{len(self) - len(people):,} people are never observed at a step."] * (len(people) < len(self))
        last = np.append(stays.person[1:] != stays.person[:-1], True) | (stays.end < 0)
        if (unseen := int((last & ~closing).sum())) and final[stays.end[closing]].any():
            notes.append(
                f"{unseen:,} people leave observation between two steps, so their last part-step is lost, while an end "
                "state reached in a part-step is kept. That overstates the events; a shorter step reduces it."
            )
            warn(notes[-1])
        roster = self.inner.roster.take(people).on_clock(float(width))
        coded = CodedPaths.from_steps(self.inner.states, person, steps, codes, roster)
        return around(
            Paths,
            dataclasses.replace(coded, clock=StepClock(0, float(width), Timescale(None, self.inner.clock.unit))),
            notes=tuple(notes),
        )

    def table(self) -> Table:
        """The histories as they could be written to a file.

        Returns:
            A table with a row for each stay.
        """
        stays, labels = self.inner.stays, [*self.states, None]
        columns = (part.tolist() for part in (stays.person, stays.start, stays.stop, stays.origin, stays.end))
        rows = ((plain_label(self.ids[i]), start, stop, labels[a], labels[b]) for i, start, stop, a, b in zip(*columns))
        return self._with_weights(Table("Histories", COLUMNS, rows, self.notes), stays.person)

    def summary(self) -> Table:
        """The stays, time at risk, arrivals and censorings.

        Returns:
            A table with a row for each state.
        """
        stays, size = self.inner.stays, len(self.inner.states)
        columns = (
            np.bincount(stays.origin, minlength=size),
            np.bincount(stays.origin, (stays.stop - stays.start).astype(float), size),
            np.bincount(stays.end[stays.end >= 0], minlength=size),
            np.bincount(stays.origin[stays.end < 0], minlength=size),
        )
        rows = zip(map(str, self.states), *(column.tolist() for column in columns))
        title = f"Histories of {len(self):,} people in {len(stays.person):,} rows"
        return Table(title, ["state", "stays", "time", "arrivals", "censored"], rows, self._unweighted())

    _preview = summary
