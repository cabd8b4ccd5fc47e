"""The inside of event times: who had which event when, checked, and which events are final."""

from __future__ import annotations

import dataclasses
from collections.abc import Iterable, Mapping
from dataclasses import dataclass

import numpy as np

from symchain.aliases import Column, Ids
from symchain.errors import SymchainError, warn
from symchain.findings import Remedy, caution
from symchain.samples.cohort import Roster
from symchain.samples.states import END_STATE, is_missing
from symchain.samples.times import UNNAMED, Timescale, caution_near_ties, time_arrays

_MOST_EVENTS = 20


@dataclass(frozen=True)
class Rules:
    """How a table's events become states."""

    declared: tuple[str, ...] = ()
    guesses_final: bool = False
    guessed: tuple[str, ...] = ()
    dated: bool = False  # whether times before 0 are meant, as the dates of earlier events are
    joins_ties: bool = False  # whether events that share a time are one move, rather than a question
    before: str = "0"  # the state of having had none

    @property
    def final(self) -> tuple[str, ...]:
        """Each of these events ends follow-up, and is one state whatever came before it."""
        return (*self.declared, *self.guessed)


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
    rules: Rules
    last_in_ties: str | None = None  # an event that nobody outlives, though it is not declared final
    clock: Timescale = UNNAMED

    @property
    def never(self) -> int:
        return len(self.times)

    @property
    def is_final(self) -> np.ndarray:
        return np.array([event in self.rules.final for event in self.events])

    def observed(self) -> np.ndarray:
        """For each person and event, whether it happened under observation. A death on the day of entry did."""
        entry = self.entry[:, None]
        at_entry = (self.when == entry) & ((entry == self.zero) | self.is_final)
        return (self.when < self.never) & ((self.when > entry) | at_entry)

    def tied(self, among: np.ndarray | bool = True) -> np.ndarray:
        when = np.sort(np.where(self.observed() & among, self.when, self.never), axis=1)
        return ((when[:, 1:] == when[:, :-1]) & (when[:, 1:] < self.never)).any(axis=1)

    def never_outlived(self) -> np.ndarray:
        """For each event, whether it happens and nobody is followed after it."""
        had = self.when < self.never
        last = np.maximum(self.until, np.where(had, self.when, -1).max(axis=1))
        return had.any(axis=0) & ~(had & (self.when < last[:, None])).any(axis=0)

    def final_event(self) -> str | None:
        """The only event after which nobody is followed, if there is just one."""
        ends = self.never_outlived()
        return self.events[int(ends.argmax())] if ends.sum() == 1 else None

    def take(self, people: np.ndarray) -> RankedEvents:
        rows = {name: getattr(self, name)[people] for name in ("when", "entry", "until")}
        return dataclasses.replace(self, **rows, roster=self.roster.take(people))

    def keeping_apart(self, states: Iterable[object]) -> RankedEvents:
        """Without the guess of final events, if one of these states needs it not to be made."""
        for state in map(str, states):
            parts = list(state) if all(len(event) == 1 for event in map(str, self.events)) else state.split("+")
            if len(parts) > 1 and set(parts) <= set(self.events) and set(parts) & set(self.rules.guessed):
                return dataclasses.replace(self, rules=dataclasses.replace(self.rules, guessed=()))
        return self

    def label(self, had: int) -> str:
        """The state of having had the events whose bits are set."""
        names = [str(event) for i, event in enumerate(self.events) if had >> i & 1]
        return ("" if all(len(str(event)) == 1 for event in self.events) else "+").join(names) or self.rules.before


def _with_guessed_final(data: RankedEvents) -> RankedEvents:
    """Two events that one person has cannot both be the end, so then only those that are named as an end are."""
    ends = data.never_outlived() & ~data.is_final
    named = ends & np.array([bool(END_STATE.search(str(event))) for event in data.events])
    for candidates in (ends, named):
        if ((data.when < data.never) & (candidates | data.is_final)).sum(axis=1).max() <= 1:
            guessed = tuple(event for event, is_new in zip(data.events, candidates) if is_new)
            return dataclasses.replace(data, rules=dataclasses.replace(data.rules, guessed=guessed))
    return data


def _ended_by_final(data: RankedEvents) -> tuple[RankedEvents, list[str]]:
    """Observation ends with a final event, whatever the column of last contacts says."""
    end, notes = np.where(data.is_final, data.when, data.never).min(axis=1), []
    if later := int(((end < data.never) & (end > data.until)).sum()):
        notes.append(
            caution(
                f"{later:,} people have a final event after their last contact, and are followed up to it. If the "
                "others' events would have been known as long, give that later time as their end too."
            )
        )
        warn(notes[-1])
    return dataclasses.replace(data, until=np.where(end < data.never, end, data.until)), list(notes)


def ranked_events(
    events: Mapping[str, Column], until: Column, entry: Column | None, ids: Ids | None, rules: Rules
) -> tuple[RankedEvents, list[str]]:
    """The times, checked; and notes on them."""
    if not isinstance(events, Mapping) or not 1 <= len(events) <= _MOST_EVENTS:
        raise SymchainError(f'Give 1 to {_MOST_EVENTS} events as a mapping, such as {{"A": [3, None], "B": [5, 2]}}.')
    who = range(1, len(until) + 1) if ids is None else tuple(ids)
    columns = [list(column) for column in (*events.values(), until, [0] * len(until) if entry is None else entry)]
    if {len(column) for column in columns} != {len(who)} or not len(who):
        raise SymchainError("Every column needs one value, or None, for each person.")
    names = [*(f"time of {event}" for event in events), "end of observation", "entry time"]
    given = np.array([[not is_missing(time) for time in column] for column in columns])
    filled = [[time if known else 0 for time, known in zip(*pair)] for pair in zip(columns, given)]
    arrays = time_arrays([*filled, [0]], lambda i, row: f"The {names[i]} of person {who[row]!r}")
    times, ranks = np.unique(np.concatenate(arrays), return_inverse=True)
    zero, ranks = int(ranks[-1]), ranks[:-1].reshape(given.shape)
    when = np.where(given[:-2], ranks[:-2], len(times)).T
    latest = np.where(given[:-2], ranks[:-2], -1).max(axis=0)
    data = RankedEvents(
        tuple(events), times, zero, when, ranks[-1], np.where(given[-2], ranks[-2], latest), Roster(who), rules
    )
    data, extended = _ended_by_final(_with_guessed_final(data) if rules.guesses_final else data)
    has_ended = (given[:-2].T & data.is_final).any(axis=1)
    remedy = Remedy("Or if that event ends follow-up, give {}.", "final", "EVENT") if rules.dated else ""
    for wrong, problem in (
        (~given[-1], "has no entry time. Fill it in."),
        (
            ~given[-2] & ~given[:-2].all(axis=0) & ~has_ended,
            "lacks an event and has no end of observation. Fill that in.",
        ),
        (has_ended & (latest > data.until), "has an event after a final one. Correct one of the times."),
        (latest > data.until, f"has an event after the end of observation. Correct one of the times. {remedy}"),
        ((given[-2] | has_ended) & (data.until < data.entry), "leaves before entering. Correct the reversed times."),
        (
            (when.min(axis=1) < zero) & (data.entry == zero) & (not rules.dated),
            "has an event before time 0. Correct it.",
        ),
    ):
        if wrong.any():
            raise SymchainError(
                f"Person {who[int(wrong.argmax())]!r}, data row {wrong.argmax() + 1}, {problem}".strip()
            )
    return data, [*caution_near_ties(times), *extended]
