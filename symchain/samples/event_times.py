"""One row a person, with a time for each event."""

from __future__ import annotations

import dataclasses
from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from symchain.aliases import Column, Ids
from symchain.display.table import Table
from symchain.errors import SymchainError, listing
from symchain.findings import flag, worded
from symchain.inner import around
from symchain.samples.cohort import People, Roster
from symchain.samples.histories import Histories
from symchain.samples.states import States, is_missing
from symchain.samples.stays import LAST_STAGE, CodedHistories, Stays
from symchain.samples.times import caution_near_ties, time_arrays

_MOST_EVENTS = 20


@dataclass(frozen=True, eq=False)
class RankedEvents:
    """The inside of event times. Whatever their type, times are ranks in `times`; one past the last means never."""

    events: tuple[str, ...]
    times: np.ndarray
    zero: int
    when: np.ndarray  # (person, event)
    entry: np.ndarray
    until: np.ndarray
    roster: Roster
    final: str | None = None  # an event that ends follow-up, and so comes last in a tie

    @property
    def never(self) -> int:
        return len(self.times)

    def observed(self) -> np.ndarray:
        """For each person and event, whether it happened under observation."""
        entry = self.entry[:, None]
        return (self.when < self.never) & ((self.when > entry) | (entry == self.zero))

    def tied(self) -> np.ndarray:
        when = np.sort(np.where(self.observed(), self.when, self.never), axis=1)
        return ((when[:, 1:] == when[:, :-1]) & (when[:, 1:] < self.never)).any(axis=1)

    def final_event(self) -> str | None:
        """The only event after which nobody is followed, if there is just one."""
        had = self.when < self.never
        ends = had.any(axis=0) & ~(had & (self.when < self.until[:, None])).any(axis=0)
        return self.events[int(ends.argmax())] if ends.sum() == 1 else None

    def take(self, people: np.ndarray) -> RankedEvents:
        parts = self.when[people], self.entry[people], self.until[people]
        return RankedEvents(self.events, self.times, self.zero, *parts, self.roster.take(people), self.final)

    def label(self, had: int) -> str:
        """The state of having had the events whose bits are set."""
        names = [str(event) for i, event in enumerate(self.events) if had >> i & 1]
        return ("" if all(len(str(event)) == 1 for event in self.events) else "+").join(names) or "0"


class EventTimes(People):
    """One row a person, with a time for each event.

    Args:
        events: For each event's name, a time for each person; None where it was not seen.
        until: The end of each person's observation. It may be None for someone who had every event.
        entry: Its beginning, by default 0. An event at time 0 is counted; events up to a later entry set the state at
            entry.
        ids: A label for each person.
        covariates: For each covariate's name, a value for each person.

    Example:
        >>> import symchain as sc
        >>> sc.EventTimes({"A": [1, None], "B": [2, 3]}, until=[5, 4]).to_histories().transitions
        {('0', 'A'): 1, ('0', 'B'): 1, ('A', 'AB'): 1}
    """

    inner: RankedEvents

    def __init__(
        self,
        events: Mapping[str, Column],
        until: Column,
        entry: Column | None = None,
        ids: Ids | None = None,
        covariates: Mapping[str, Column] | None = None,
    ) -> None:
        if not isinstance(events, Mapping) or not 1 <= len(events) <= _MOST_EVENTS:
            raise SymchainError(
                f'Give 1 to {_MOST_EVENTS} events as a mapping, such as {{"A": [3, None], "B": [5, 2]}}.'
            )
        who = range(1, len(until) + 1) if ids is None else tuple(ids)
        columns = [list(column) for column in (*events.values(), until, [0] * len(until) if entry is None else entry)]
        if {len(column) for column in columns} != {len(who)} or not len(who):
            raise SymchainError("Every column needs one value, or None, for each person.")
        names = [*(f"time of {event}" for event in events), "end of observation", "entry time"]
        given = np.array([[not is_missing(time) for time in column] for column in columns])
        filled = [[time if known else 0 for time, known in zip(*pair)] for pair in zip(columns, given)]
        arrays = time_arrays([*filled, [0]], lambda i, row: f"The {names[i]} of person {who[row]!r}")
        times, ranks = np.unique(np.concatenate(arrays), return_inverse=True)
        self.notes = tuple(caution_near_ties(times))
        zero, ranks = int(ranks[-1]), ranks[:-1].reshape(given.shape)
        when = np.where(given[:-2], ranks[:-2], len(times)).T
        latest = np.where(given[:-2], ranks[:-2], -1).max(axis=0)
        last = np.where(given[-2], ranks[-2], latest)
        self.inner = RankedEvents(tuple(events), times, zero, when, ranks[-1], last, Roster.of(who, covariates))
        for wrong, problem in (
            (~given[-1], "has no entry time. Fill it in"),
            (~given[-2] & ~given[:-2].all(axis=0), "lacks an event and has no end of observation. Fill that in"),
            (latest > self.inner.until, "has an event after the end of observation. Correct one of the times"),
            (given[-2] & (self.inner.until < self.inner.entry), "leaves before entering. Correct the reversed times"),
            (
                (self.inner.when.min(axis=1) < self.inner.zero) & (self.inner.entry == self.inner.zero),
                "has an event before time 0. Correct it",
            ),
        ):
            if wrong.any():
                raise SymchainError(f"Person {who[int(wrong.argmax())]!r}, data row {wrong.argmax() + 1}, {problem}.")

    @property
    def events(self) -> tuple[str, ...]:
        """The events' names."""
        return self.inner.events

    def to_histories(self, order: Sequence[str] | None = None) -> Histories:
        """Histories whose states say which events have happened: 0, A, B, AB.

        Args:
            order: Which event came first where a person has two at one time. It is needed only then.

        Returns:
            The histories.
        """
        remarks = []
        if order is None and (final := self.inner.final) is not None and self.inner.tied().any():
            others = [event != final for event in self.events]
            if not dataclasses.replace(self.inner, when=self.inner.when[:, others]).tied().any():
                order = sorted(self.events, key=lambda event: event == final)
                remarks.append(f"Nobody is followed after {final!r}, so it comes last where two events share a time.")
        if order is None and (tied := self.inner.tied()).any():
            order = worded(python=f"to_histories(order={list(self.events)!r})", command=flag("ties", list(self.events)))
            raise SymchainError(
                f"Person {self.ids[int(tied.argmax())]!r} has two events at one time ({tied.sum()} people in all). Say "
                f"which comes first with {order}, or use interaction, which tries both."
            )
        if order is not None and (not isinstance(order, list | tuple) or Counter(order) != Counter(self.events)):
            raise SymchainError(f"The order must list each of the events {listing(self.events)} once.")
        count, observed = len(self.events), self.inner.observed()
        priority = np.array([list(order or self.events).index(event) for event in self.events])
        when = np.where(observed, self.inner.when, self.inner.never)
        sequence = np.argsort(when * count + priority, axis=1)
        everyone = np.arange(len(self))
        earlier = (self.inner.when < self.inner.never) & ~observed
        had, time = earlier @ (1 << np.arange(count)), self.inner.entry
        stage = np.where(time == self.inner.zero, 0, LAST_STAGE)
        going = had < 2**count - 1
        parts = []
        for k in range(count):
            next_time = when[everyone, sequence[:, k]]
            happens = next_time < self.inner.never
            stop = np.where(happens, next_time, self.inner.until)
            after = np.where(happens, had | 1 << sequence[:, k], -1)
            leaving = np.where(happens, np.where(stop == time, stage + 1, 1), LAST_STAGE)
            parts.append(np.column_stack([everyone, time, stop, had, after, stage, leaving])[going])
            had = after
            time = stop
            stage = leaving
            going = going & happens & (after < 2**count - 1)
        rows = np.concatenate(parts)
        if not len(rows):
            raise SymchainError("Everyone had every event before entry, so nobody is at risk.")
        person, start, stop, origin, end = (rows := rows[np.argsort(rows[:, 0], kind="stable")])[:, :5].T
        sets = sorted({0, *origin.tolist(), *end.tolist(), *range(4 * (count == 2))} - {-1})
        origin = np.asarray(np.searchsorted(sets, origin))
        end = np.where(end < 0, -1, np.searchsorted(sets, end))
        stays = Stays(person, self.inner.times[start], self.inner.times[stop], origin, end, rows[:, 5:])
        notes = [f"{earlier.sum():,} events at or before entry set the state at entry, and are not counted."] * bool(
            earlier.any()
        )
        coded = CodedHistories(States(map(self.inner.label, sets)), stays, self.inner.roster)
        return around(Histories, coded, notes=(*self.notes, *remarks, *notes))

    def table(self) -> Table:
        """The times.

        Returns:
            A table with a row for each person.
        """
        times = np.array([*self.inner.times.tolist(), None], dtype=object)
        rows = zip(self.ids, times[self.inner.entry], *times[self.inner.when.T], times[self.inner.until])
        table = Table(f"Event times of {len(self):,} people", ["id", "entry", *self.events, "until"], rows, self.notes)
        return self._with_weights(table, np.arange(len(self)))
