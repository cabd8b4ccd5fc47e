"""Event times, from one row a person, or from one row for each person and event."""

from __future__ import annotations

import dataclasses
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from symchain.errors import SymchainError, listing, unknown
from symchain.findings import flag
from symchain.readers.columns.labels import encode_cells, encode_ids, one_row_each, renamed
from symchain.readers.columns.people import roster_of, sample_of
from symchain.readers.columns.status import read_status, status_columns, time_column
from symchain.readers.columns.times import columns_clock, since_first
from symchain.readers.data_sheet import DataSheet
from symchain.readers.histories.event_columns import Event, event_columns
from symchain.readers.histories.passed_over import mention_entry, mention_other_events, mention_people
from symchain.readers.options import column_flag, flags
from symchain.samples.event_times import EventTimes
from symchain.samples.ranked_events import Rules, ranked_events
from symchain.samples.times import Timescale
from symchain.tables.cells import Stored


@dataclass(frozen=True)
class Purpose:
    """What the events are wanted for. Python's readers keep the events and the states that were asked for."""

    finds_death: bool = False  # whether a status that records deaths is an event, though it was not named
    guesses_final: bool = False


def _rules(sheet: DataSheet, names: Sequence[str], events: Sequence[Event], purpose: Purpose, dated: bool) -> Rules:
    known = {name: name for name in names}
    for name, event in zip(names, events):
        known = {event.name: name, sheet.header[event.time if event.status is None else event.status]: name} | known
    known = {name.casefold(): event for name, event in known.items()} | known
    given = [name if name in known or name.casefold() not in known else name.casefold() for name in sheet.reading.final]
    declared = [x for x in given if x != "none" or x in known]
    if strays := [name for name in declared if name not in known]:
        raise sheet.error(f"in {flag('final')}: {unknown('event', strays[0], names)}")
    sheet.heeded.update(["events", "final"])
    return Rules(
        declared=tuple(
            dict.fromkeys([*(known[x] for x in declared), *(n for n, x in zip(names, events) if x.ends_follow_up)])
        ),
        guesses_final=purpose.guesses_final and not sheet.reading.final,
        dated=dated,
        joins_ties=any(columns != (name,) for name, columns in sheet.reading.events.items()),
        before=renamed(sheet, ["0"], Stored())[0],
    )


def _each_person(values: np.ndarray, rows: np.ndarray, person: np.ndarray, size: int) -> np.ndarray:
    """The greatest value among each person's rows of these, or None."""
    found = np.full(size, None, dtype=object)
    order = np.flatnonzero(rows)[np.argsort(values[rows], kind="stable")]
    found[person[order]] = values[order].astype(object)
    return found


def _declare(sheet: DataSheet, events: Sequence[Event], until: int | None, final: tuple[str, ...]) -> None:
    sheet.record.pop("censored", None)  # each status has codes of its own
    sheet.declare(layout="events", id=sheet.find("id"), start=sheet.find("start"), until=until)
    if sheet.given("event_type"):
        sheet.declare(time=events[0].time, status=events[0].status)
    elif not sheet.given("status") or sheet.reading.events:
        columns = {x.name: [x.time] if x.status is None else [x.time, x.status] for x in events if not x.ends_follow_up}
        sheet.declare(events={name: tuple(sheet.header[i] for i in own) for name, own in columns.items()})
        sheet.declare(status=next((event.status for event in events if event.ends_follow_up), None))
    sheet.declare(final=final or None)


def _event_times(
    sheet: DataSheet, events: Sequence[Event], until: int | None, people: tuple[np.ndarray, list[str]], purpose: Purpose
) -> EventTimes:
    (person, ids), entry = people, sheet.find("start")
    used = list(dict.fromkeys(i for i in (entry, *(event.time for event in events), until) if i is not None))
    clock = columns_clock(sheet, used, person)
    if dated := clock.floating:
        if entry is None:
            raise sheet.unclear(
                f"the times are dates, so a start is needed. Name its column with {column_flag('start')}."
            )
        sheet.filled(entry)
        clock = since_first(sheet, clock, clock.values[0])
    times, given = dict(zip(used, clock.in_units())), {i: sheet[i].is_not_null().to_numpy() for i in used}

    def own(column: int, rows: np.ndarray | bool = True) -> np.ndarray:
        return _each_person(times[column], given[column] & rows, person, len(ids))

    if until is None:
        columns = [event.time for event in events]
        every = (np.concatenate([part[i] for i in columns]) for part in (times, given))
        last = _each_person(next(every), next(every), np.tile(person, len(columns)), len(ids))
    else:
        last = own(until)
    censored = (own(event.time, event.censored) for event in events if event.censored is not None)
    if early := sum(a is not None and b is not None and a < b for ends in censored for a, b in zip(ends, last)):
        sheet.caution(
            f"In {early:,} cases one event is censored before the person's last time. It is taken not to have happened "
            "up to that time."
        )
    names = renamed(sheet, [event.name for event in events], Stored())
    if len(set(names)) < len(names):
        raise sheet.error(f"the events are called {listing(names)}. Give each a name of its own.")
    when = {name: own(event.time, event.had) for name, event in zip(names, events)}
    rules = _rules(sheet, names, events, purpose, dated or bool(sheet.reading.origin))
    try:
        found, notes = ranked_events(when, last, None if entry is None else own(entry), ids, rules)
    except SymchainError as error:
        raise sheet.error(str(error)) from None
    marks = [event.status for event in events if event.status is not None]
    how = "a time and a status for each of" if len(marks) == len(events) else "the times of"
    span = "".join(f", {word} {sheet.header[i]!r}" for word, i in (("from", entry), ("until", until)) if i is not None)
    sheet.notes.append(f"Read {sheet.name} as {len(ids):,} people with {how} {listing(found.events)}{span}.")
    taken = [sheet.find("id"), *sheet.given("event_type"), *used, *marks]
    _declare(sheet, events, until, found.rules.final)
    mention_people(sheet)
    mention_entry(sheet, taken, used[-1])
    if until is not None:
        mention_other_events(sheet, taken, until)
    roster = roster_of(sheet, taken, person, ids)
    found = dataclasses.replace(
        found, roster=roster, last_in_ties=found.final_event() if marks else None, clock=Timescale(None, clock.unit)
    )
    return sample_of(sheet, EventTimes, found, *notes, read_as=None if purpose.finds_death else "event times")


def stacked_events(sheet: DataSheet, purpose: Purpose) -> EventTimes:
    """Each row has a time and a status for one person and one type of event."""
    kind, who, time = sheet.require("event_type"), sheet.require("id"), time_column(sheet)
    status = next(iter(sheet.given("status") or [i for i in status_columns(sheet) if i != kind]), None)
    if time is None or status is None:
        raise sheet.error(f"each type of event needs a time and a status. Name them with {flags('time', 'status')}.")
    roles = {"id": who, "type": kind, "time": time, "status": status}
    sheet = sheet.taken_as("one row for each person and event", roles, f"If not, give {flag('event_type', 'none')}.")
    (person, ids), (codes, labels) = encode_ids(sheet, who), encode_cells(sheet, sheet.labelled(kind, True), "type")
    firsts = np.unique(person * len(labels) + codes, return_index=True)[1]
    if len(again := np.setdiff1d(np.arange(len(person)), firsts)):
        raise sheet.error(f"person {ids[person[again[0]]]!r} has this type of event twice. Keep one row.", again[0])
    if lacking := len(ids) * len(labels) - len(person):
        sheet.caution(f"In {lacking:,} cases a person has no row for an event, which is taken not to have happened.")
    sheet.filled(time)
    had, names = read_status(sheet, status)[0] >= 0, renamed(sheet, labels, sheet.stored(kind))
    names = [f"{sheet.header[kind]} {name}" if name.isdigit() else name for name in names]
    events = [
        Event(name, time, had & (codes == i), status, censored=~had & (codes == i)) for i, name in enumerate(names)
    ]
    return _event_times(sheet, events, None, (person, ids), purpose)


def sheet_events(sheet: DataSheet, purpose: Purpose) -> EventTimes:
    if sheet.given("event_type") and not sheet.reading.events:
        return stacked_events(sheet, purpose)
    who = sheet.find("id")
    sheet = sheet.taken_as(
        "a time for each event", {"id": who}, f"For one time and status, give {flags('time', 'status')}."
    )
    events, until = event_columns(sheet, purpose.finds_death)
    ids = one_row_each(sheet, who)
    return _event_times(sheet, events, until, (np.arange(len(ids)), ids), purpose)
