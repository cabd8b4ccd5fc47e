"""Event times, from one row a person."""

from __future__ import annotations

import dataclasses
from collections.abc import Sequence
from typing import Any

import numpy as np
import polars as pl

from symchain.errors import SymchainError, listing
from symchain.findings import Remedy, flag
from symchain.readers.columns.labels import one_row_each
from symchain.readers.columns.people import roster_of, sample_of
from symchain.readers.columns.status import caution_status, event_pairs, read_status, status_columns, time_column
from symchain.readers.columns.times import columns_clock, is_indicator, since_first
from symchain.readers.data_sheet import DataSheet
from symchain.readers.options import column_flag, flags
from symchain.samples.event_times import EventTimes

_TOO_MANY_FOR_TIMES = 20


def _holds_times(cells: pl.Series) -> bool:
    return 2 * cells.str.contains(r"^[-+.]?\d|\d{4}$").sum() >= len(cells.drop_nulls())


def _marks_events(sheet: DataSheet, column: int, until: int | None) -> bool:
    """Whether a column of events holds yes and no, where times would be expected."""
    if not is_indicator(sheet[column]) or sheet[column].has_nulls() or until is None or is_indicator(sheet[until]):
        return False
    return column in status_columns(sheet) or len(sheet.lines) >= _TOO_MANY_FOR_TIMES


def _event_times(
    sheet: DataSheet, events: dict[str, tuple[int, np.ndarray]], until: int | None, others: Sequence[int], how: str
) -> EventTimes:
    """For each event, the column of its times and who had it. Without `until`, observation ends at the latest."""
    who, entry = sheet.find("id"), sheet.find("start")
    height, ids = len(sheet.lines), one_row_each(sheet, who)
    used = list(dict.fromkeys([*(i for i, _ in events.values()), *(i for i in (until, entry) if i is not None)]))
    clock = columns_clock(sheet, used, np.arange(height))
    if clock.floating:
        sheet.filled(sheet.require("start"))
        clock = since_first(sheet, clock, clock.values[used.index(sheet.require("start"))])
    times = clock.in_units()

    def cells(column: int, kept: np.ndarray | bool = True) -> list[Any]:
        known = sheet[column].is_not_null().to_numpy() & kept
        return np.where(known, times[used.index(column)].astype(object), np.array(None)).tolist()

    latest = times[: len({i for i, _ in events.values()})].max(axis=0)
    if early := sum(int((~had & (times[used.index(i)] < latest)).sum()) for i, had in events.values() if until is None):
        sheet.caution(
            f"In {early:,} cases one event is censored before the person's last time. It is taken not to have happened "
            "up to that time."
        )
    try:
        found = EventTimes(
            {name: cells(*event) for name, event in events.items()},
            latest.tolist() if until is None else cells(until),
            None if entry is None else cells(entry),
            ids,
        ).inner
    except SymchainError as error:
        raise sheet.error(str(error)) from None
    span = "".join(f", {word} {sheet.header[i]!r}" for word, i in (("from", entry), ("until", until)) if i is not None)
    sheet.notes.append(f"Read {sheet.name} as {height:,} people with {how} {listing(found.events)}{span}.")
    roster = roster_of(sheet, [who, *used, *others], np.arange(height), ids)
    return sample_of(
        sheet, EventTimes, dataclasses.replace(found, roster=roster, final=found.final_event() if others else None)
    )


def paired_events(sheet: DataSheet, pairs: dict[str, tuple[int, int]]) -> EventTimes:
    roles = {f"{name}'s {role}": i for name, pair in pairs.items() for role, i in zip(("time", "status"), pair)}
    sheet = sheet.taken_as(
        "a time and a status for each event", roles, f"Choose one pair with {flags('time', 'status')}."
    )
    events = {}
    for name, (time, status) in pairs.items():
        sheet.filled(time)
        events[name] = time, read_status(sheet, status)[0] >= 0
    return _event_times(
        sheet, events, None, [status for _, status in pairs.values()], "a time and a status for each of"
    )


def sheet_events(sheet: DataSheet, events: Sequence[str] = ()) -> EventTimes:
    pairs = event_pairs(sheet)
    if marks := sheet.given("status"):
        times = (
            sheet.given("time")
            or [sheet.named(name) for name in events]
            or [time_column(sheet) or sheet.require("time")]
        )
        if len(times) != len(marks):
            raise sheet.error(f"{flag('status')} must list one column for each event's time, in the same order.")
        return paired_events(sheet, pairs or {sheet.header[mark]: (time, mark) for time, mark in zip(times, marks)})
    if len(pairs) > 1 and not events:
        return paired_events(sheet, pairs)
    who, until, entry = (sheet.find(role) for role in ("id", "until", "start"))
    sheet = sheet.taken_as(
        "a time for each event",
        {"id": who, "until": until},
        f"For a time and a status, give {flag('status', 'COLUMN')}.",
    )
    rest = sheet.others([who, until, entry, *sheet.given("weight"), *sheet.given("frequency")])
    columns = [sheet.named(name) for name in events] or [i for i in rest if _holds_times(sheet[i])]
    named = {name: pair for name, pair in pairs.items() if set(pair) & set(columns)}
    if events and until is None and len(named) == len(columns) and len(pairs) > 1:
        return paired_events(sheet, named)
    if not events and len(columns) != 2:
        raise sheet.error(
            f"it is not clear which of {listing(sheet.header[i] for i in rest)} hold event times. Name each with "
            f"{flag('events')}."
        )
    if until is None and any(sheet[i].has_nulls() for i in columns):
        raise sheet.error(
            "some events were not seen, so the end of observation is needed. Name its column with "
            f"{column_flag('until')}."
        )
    found, marks = {}, []
    for i in columns:
        name = sheet.header[i]
        if events and until is not None and _marks_events(sheet, i, until):
            sheet.caution(
                f"{name!r} holds yes and no, not times, so it is read as an event at {sheet.header[until]!r}."
            )
            found[name] = until, read_status(sheet, i)[0] >= 0
            marks.append(i)
            continue
        if is_indicator(sheet[i]) and not sheet[i].has_nulls():
            problem = f"{name!r} holds only 0 and 1, which looks like yes and no."
            if not events:
                raise sheet.error(
                    f"{problem} If it is a status, give {flag('status', name)}; if these are times, name the "
                    f"events with {flag('events')}."
                )
            sheet.caution(
                f"{problem} It is read as times.", Remedy("If it is a status, give {} instead.", "status", name)
            )
        found[name] = i, sheet[i].is_not_null().to_numpy()
    caution_status(sheet, [*columns, until], "every time that is given counts as an event")
    return _event_times(sheet, found, until, marks, "the times of")
