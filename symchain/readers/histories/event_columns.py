"""Which columns of a table with one row a person hold events, and who had each."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
import polars as pl

from symchain.errors import listing
from symchain.findings import Finding, Remedy, flag
from symchain.readers.columns.status import caution_status, event_pairs, read_status, status_columns, time_column
from symchain.readers.columns.times import is_indicator
from symchain.readers.data_sheet import DataSheet
from symchain.readers.options import column_flag
from symchain.samples.states import END_STATE
from symchain.tables.columns import column
from symchain.tables.storage import plain_name

_TOO_MANY_FOR_CHANCE = 20


@dataclass(frozen=True)
class Event:
    """`had` marks the rows in which it happened at the time in the column `time`."""

    name: str
    time: int
    had: np.ndarray
    status: int | None = None  # the column that says so; without one, a time is given only if it happened
    censored: np.ndarray | None = None  # the rows whose time is when it was last looked for
    ends_follow_up: bool = False


def end_column(sheet: DataSheet) -> int | None:
    """The end of observation."""
    for role in ("until", "stop", "time"):
        if len(given := sheet.given(role)) == 1:
            return given[0]
    return None if sheet.given("time") else sheet.find("until")


def _timed(sheet: DataSheet, name: str, index: int) -> Event:
    return Event(name, index, sheet[index].is_not_null().to_numpy())


def _paired(sheet: DataSheet, name: str, time: int, status: int) -> Event:
    had = read_status(sheet, status)[0] >= 0
    if (lacking := had & sheet[time].is_null().to_numpy()).any():
        raise sheet.error(f"{sheet.header[time]!r} is missing. Fill it in, or remove the row.", lacking.argmax())
    return Event(name, time, had, status, censored=~had)


def paired(sheet: DataSheet, pairs: dict[str, tuple[int, int]]) -> list[Event]:
    return [_paired(sheet, name, *pair) for name, pair in pairs.items()]


def _marks_events(sheet: DataSheet, index: int, until: int | None) -> bool:
    """Whether a column of events holds yes and no, where times would be expected."""
    if not is_indicator(sheet[index]) or sheet[index].has_nulls() or until is None or is_indicator(sheet[until]):
        return False
    return index in status_columns(sheet) or len(sheet.lines) >= _TOO_MANY_FOR_CHANCE


def _one_column(sheet: DataSheet, name: str, index: int, until: int | None) -> Event:
    """A column that was named for an event may turn out to be half of a pair."""
    header, is_full = sheet.header[index], not sheet[index].has_nulls()
    if is_full and (pairs := [(own, pair) for own, pair in event_pairs(sheet).items() if index in pair]):
        own, (time, status) = pairs[0]
        if time != until or index == time:
            sheet.notes.append(f"{sheet.header[status]!r} says whether the event happened at {sheet.header[time]!r}.")
            return _paired(sheet, own if name == header and until is None else name, time, status)
    if until is not None and _marks_events(sheet, index, until):
        sheet.caution(f"{header!r} holds yes and no, not times, so it is read as an event at {sheet.header[until]!r}.")
        return _paired(sheet, name, until, index)
    if is_full and is_indicator(sheet[index]):
        sheet.caution(
            f"{header!r} holds only 0 and 1, which looks like yes and no. It is read as times.",
            Remedy("If it is a status, give {} instead.", "status", header),
        )
    return _timed(sheet, name, index)


def _declared(sheet: DataSheet, until: int | None) -> list[Event]:
    found = []
    for name, names in sheet.reading.events.items():
        if (whole := f"{name}={','.join(names)}") in sheet.header:  # a column's own name may hold those signs
            name, names = whole, (whole,)
        columns = [sheet.named(x) for x in ([",".join(names)] if ",".join(names) in sheet.header else names)]
        if len(columns) > 2:
            raise sheet.error(
                f"the event {name!r} needs a column of times, or a time and a status; got {len(columns)}."
            )
        if len(columns) == 2:
            found.append(_paired(sheet, name, *columns))
        else:
            own = sheet.header[columns[0]] if names == (name,) else name
            found.append(_one_column(sheet, own, columns[0], until))
    return found


def _holds_times(cells: pl.Series) -> bool:
    return 2 * cells.str.contains(r"^[-+.]?\d|\d{4}$").sum() >= len(cells.drop_nulls())


def _only_two(sheet: DataSheet, until: int | None) -> list[Event]:
    """Undeclared, the events are the only two columns of times beside the end of observation."""
    roles = [sheet.find("id"), sheet.find("start"), until]
    roles += [i for i, name in enumerate(sheet.header) if name == sheet.reading.origin]
    rest = sheet.others([*roles, *sheet.given("weight"), *sheet.given("frequency")])
    columns = [i for i in rest if _holds_times(sheet[i])]
    plausible = len(columns) == 2 and not any(
        column(sheet, i).problem is None and column(sheet, i).values is None for i in columns
    )
    if plausible and until is not None and len(sheet.lines) >= _TOO_MANY_FOR_CHANCE:
        # Of so many people, someone lacks an event or is last seen with it. Otherwise these are measurements.
        plausible = any(sheet[i].has_nulls() or (sheet[i] == sheet[until]).any() for i in columns)
    if not plausible:
        raise sheet.unclear(
            f"it is not clear which of {listing(sheet.header[i] for i in rest)} hold event times. Name each with "
            f"{flag('events')}."
        )
    for name in (sheet.header[i] for i in columns if is_indicator(sheet[i]) and not sheet[i].has_nulls()):
        raise sheet.unclear(
            f"{name!r} holds only 0 and 1, which looks like yes and no. If it is a status, give "
            f"{flag('status', name)}; if these are times, name the events with {flag('events')}."
        )
    return [_timed(sheet, sheet.header[i], i) for i in columns]


def _at_the_end(sheet: DataSheet, status: int, until: int) -> list[Event]:
    """A status says how observation ended. Each of its causes is an event."""
    codes, labels = read_status(sheet, status)
    if len(labels) == 1 and (labels[0].isdigit() or labels[0].casefold() in ("true", "yes")):
        labels = [sheet.header[status]]
    labels = [f"{sheet.header[status]} {label}" if label.isdigit() else label for label in labels]
    return [Event(label, until, codes == i, status, ends_follow_up=True) for i, label in enumerate(labels)]


def _names_death(sheet: DataSheet, index: int) -> bool:
    texts = [sheet.header[index], *sheet.labelled(index).drop_nulls().unique()]
    return plain_name(sheet.header[index]) == "fustat" or any(map(END_STATE.search, texts))


def _with_ending(sheet: DataSheet, events: list[Event], until: int | None, finds_death: bool) -> list[Event]:
    """Deaths that only a status records would otherwise pass for censoring."""
    if sheet.is_none("status"):
        return events
    if marks := sheet.given("status"):
        if until is None:
            raise sheet.error(
                f"the status needs the time at which observation ended. Name it with {column_flag('until')}."
            )
        return [*events, *_at_the_end(sheet, marks[0], until)]
    used = [until, *(i for event in events for i in (event.time, event.status))]
    for status in (i for i in status_columns(sheet) if i not in used):
        if is_indicator(sheet[status]) and not sheet[status].has_nulls():
            marked = sheet[status].str.contains("(?i)^(1|true)").to_numpy()
            if any((event.had == marked).all() for event in events):
                used.append(status)  # it says again what a column of times has said
                continue
        lacks_death = finds_death and not any(END_STATE.search(event.name) for event in events)
        if lacks_death and until is not None and _names_death(sheet, status):
            found = f"{sheet.header[status]!r} says how observation ended, and so it is an event too."
            sheet.notes.append(Finding(found, Remedy("To count it as censoring, give {}.", "status", "none")))
            return [*events, *_at_the_end(sheet, status, until)]
    caution_status(sheet, used, "it tells nobody's end from censoring")
    return events


def event_columns(sheet: DataSheet, finds_death: bool) -> tuple[list[Event], int | None]:
    """The events, and the end of observation. Without that, each person's latest time is the end."""
    named, marks = sheet.reading.events, sheet.given("status")
    times = [sheet.named(names[0]) for names in named.values() if len(names) == 1 and marks]
    if marks and (not named or (len(times) == len(marks) and not any(sheet[i].has_nulls() for i in times))):
        times = sheet.given("time") or times or [time_column(sheet) or sheet.require("time")]
        if len(times) != len(marks):
            raise sheet.error(f"{flag('status')} must list one column for each event's time, in the same order.")
        return paired(sheet, event_pairs(sheet) or {sheet.header[x]: (time, x) for time, x in zip(times, marks)}), None
    if not named and len(pairs := event_pairs(sheet)) > 1:
        return paired(sheet, pairs), None
    until = end_column(sheet)
    events = _declared(sheet, until) if named else _only_two(sheet, until)
    if until is None and any(event.status is None and not event.had.all() for event in events):
        raise sheet.unclear(
            "some events were not seen, so the end of observation is needed. Name its column with "
            f"{column_flag('until')}."
        )
    events = _with_ending(sheet, events, until, finds_death)
    is_own_time = any(event.time == until for event in events) and all(event.status is not None for event in events)
    return events, None if is_own_time and not sheet.reading.until else until
