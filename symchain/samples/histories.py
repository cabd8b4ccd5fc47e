"""Event histories in continuous time: each row is a stay of one person in one state."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from symchain import budget
from symchain.display.table import Table
from symchain.errors import SymchainError, warn
from symchain.samples.cohort import People, per_person, ranges
from symchain.samples.columns import as_columns, number_people
from symchain.samples.paths import Paths
from symchain.samples.states import States, code_type, encode, natural_key, plain_label
from symchain.samples.times import exact_time, in_steps, time_arrays

COLUMNS = ("id", "start", "stop", "from", "to")
LAST_STAGE = 127


@dataclass(frozen=True)
class Stays:
    """Rows in order of person and time. `end` is -1 for censoring.

    Several things can happen to one person at one time; `stages` then orders them, as (stage at entry, stage at
    exit). Being there at the very beginning is stage 0, a first event stage 1, and censoring or late entry come last.
    """

    person: np.ndarray
    start: np.ndarray
    stop: np.ndarray
    origin: np.ndarray
    end: np.ndarray
    stages: np.ndarray | None = None

    def take(self, rows: np.ndarray) -> Stays:
        stages = None if self.stages is None else self.stages[rows]
        return Stays(self.person[rows], self.start[rows], self.stop[rows], self.origin[rows], self.end[rows], stages)


class Histories(People):
    """Rows of (id, start, stop, from, to), or a mapping of those columns and any covariates.

    The person is at risk in `from` at times start < t ≤ stop, and then moves to `to`, or is censored if that is
    None. A first row that starts late is a delayed entry.
    """

    _states: States
    _stays: Stays

    def __init__(self, rows: Any, states: Sequence[Any] | None = None) -> None:
        columns = as_columns(rows, COLUMNS, "read_histories")
        person, ids = number_people(columns["id"])
        times = time_arrays(
            [columns["start"], columns["stop"]], lambda i, row: f"The {COLUMNS[i + 1]} of row {row + 1}"
        )
        coded = [encode(columns[name]) for name in ("from", "to")]
        known = States(sorted({*coded[0][1], *coded[1][1]} - {""}, key=natural_key) if states is None else states)
        origin, end = (
            np.array([*(-1 if x == "" else known.position(x) for x in labels), -1], code_type(len(known)))[codes]
            for codes, labels in coded
        )
        self._load(known.labels, ids, person, times[0], times[1], origin, end)
        extra = {name: encode(values) for name, values in columns.items() if name not in COLUMNS}
        self._covariates = {name: per_person(name, *codes, person, ids) for name, codes in extra.items()}

    def _load(self, labels: Sequence[Any], ids: Any, *columns: np.ndarray, lines: np.ndarray | None = None) -> None:
        """Sort and check rows of (person, start, stop, from, to). `lines` numbers them as their source did."""
        self._states, self.ids, stays = States(labels), ids, Stays(*columns)
        person, start, order = stays.person, stays.start, None
        if ((person[1:] < person[:-1]) | ((person[1:] == person[:-1]) & (start[1:] < start[:-1]))).any():
            order = np.lexsort((np.unique(start, return_inverse=True)[1] if start.dtype == object else start, person))
        self._stays = stays if order is None else stays.take(order)

        def place(row: int) -> str:
            row = row if order is None else int(order[row])
            return f"person {plain_label(ids[person[row]])!r}, row {row + 1 if lines is None else lines[row]}"

        self.notes = self._check(place)

    def _check(self, place: Any) -> tuple[str, ...]:
        stays, labels = self._stays, self.states
        same = np.append(False, stays.person[1:] == stays.person[:-1])
        previous = np.roll(stays.stop, 1)
        left_in = np.roll(np.where(stays.end < 0, stays.origin, stays.end), 1)
        gap = same & (stays.start > previous)
        problems = [
            (stays.origin < 0, "the from state is missing. Fill it in."),
            (
                stays.stop < stays.start,
                "the times are reversed: it starts at {start} and stops at {stop}. Correct them.",
            ),
            (
                stays.stop == stays.start,
                "it starts and stops at {start}, so nobody is at risk in it. Remove it, or give events that share a "
                "time as one row a person (read_events).",
            ),
            (
                stays.end == stays.origin,
                "it goes from {origin!r} to itself. For censoring, leave the to state empty.",
            ),
            (
                same & (stays.start < previous),
                "it starts at {start} and overlaps the row before, which stops at {previous}. Correct one.",
            ),
            (
                same & (stays.origin != left_in),
                "it jumps to {origin!r}, though the row before ends in {left_in!r}. Add the missing transition, or "
                "give the later rows a new id.",
            ),
        ]
        for wrong, problem in problems:
            if wrong.any():
                i = int(wrong.argmax())
                times = {"start": stays.start[i], "stop": stays.stop[i], "previous": previous[i]}
                detail = problem.format(**times, origin=labels[stays.origin[i]], left_in=labels[left_in[i]])
                raise SymchainError(
                    f"For {place(i)}: {detail}" + f" ({wrong.sum():,} rows are like it.)" * int(wrong.sum() > 1)
                )
        return (f"{gap.sum():,} gaps between a person's rows count as time out of observation.",) * bool(gap.any())

    @classmethod
    def _of(
        cls, states: States, stays: Stays, ids: Any, covariates: Any = None, notes: Sequence[str] = ()
    ) -> Histories:
        histories = cls.__new__(cls)
        histories._states = states
        histories._stays = stays
        histories.ids = ids
        histories.notes = tuple(notes)
        histories._set_covariates(covariates)
        return histories

    @property
    def states(self) -> tuple[Any, ...]:
        return self._states.labels

    @cached_property
    def transitions(self) -> dict[tuple[Any, Any], int]:
        """How often each transition was seen."""
        stays, size = self._stays, len(self._states)
        cells, counts = np.unique(
            (stays.origin.astype(np.int64) * size + stays.end)[stays.end >= 0], return_counts=True
        )
        return {
            (self.states[cell // size], self.states[cell % size]): n for cell, n in zip(cells.tolist(), counts.tolist())
        }

    def _take(self, people: np.ndarray) -> Histories:
        stays = self._stays.take(np.isin(self._stays.person, people))
        stays = Stays(
            np.searchsorted(people, stays.person), stays.start, stays.stop, stays.origin, stays.end, stays.stages
        )
        return self._of(self._states, stays, [self.ids[i] for i in people.tolist()], self._covariates_of(people))

    def to_paths(self, step: Any = 1) -> Paths:
        """The state at times 0, step, 2 step, ..., after any event at that very time.

        An end state, from which nobody is followed, is recorded at the next such time.
        """
        width, stays = exact_time(step), self._stays
        if width is None or width <= 0:
            raise SymchainError(f"The step must be a positive number; got {step!r}.")
        span = float((stays.stop - stays.start).sum() / width)
        budget.require("cells", span, "A set of paths with {} steps", "Take a longer step")
        first = in_steps(stays.start, width, math.ceil)
        beyond = in_steps(stays.stop, width, math.ceil)
        final = np.append(np.bincount(stays.origin[stays.stop > stays.start], minlength=len(self._states)) == 0, False)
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
        return Paths._from_steps(
            self._states, person, steps, codes, [self.ids[i] for i in people], self._covariates_of(people), notes
        )

    def table(self) -> Table:
        stays, labels = self._stays, [*self.states, None]
        columns = (part.tolist() for part in (stays.person, stays.start, stays.stop, stays.origin, stays.end))
        rows = ((plain_label(self.ids[i]), start, stop, labels[a], labels[b]) for i, start, stop, a, b in zip(*columns))
        return Table("Histories", COLUMNS, rows, self.notes)

    def summary(self) -> Table:
        stays, size = self._stays, len(self._states)
        columns = (
            np.bincount(stays.origin, minlength=size),
            np.bincount(stays.origin, (stays.stop - stays.start).astype(float), size),
            np.bincount(stays.end[stays.end >= 0], minlength=size),
            np.bincount(stays.origin[stays.end < 0], minlength=size),
        )
        rows = zip(map(str, self.states), *(column.tolist() for column in columns))
        title = f"Histories of {len(self):,} people in {len(stays.person):,} rows"
        return Table(title, ["state", "stays", "time", "arrivals", "censored"], rows)

    _preview = summary
