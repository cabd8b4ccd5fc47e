"""The guesses that go beyond usual names. Each needs a name and evidence in the cells, and becomes a declaration."""

from __future__ import annotations

import numpy as np
import polars as pl

from symchain.findings import Finding, Remedy
from symchain.readers.columns.status import status_columns, time_column
from symchain.readers.columns.times import is_indicator
from symchain.readers.data_sheet import DataSheet
from symchain.readers.options import Options
from symchain.readers.recognition import names
from symchain.tables.columns import column
from symchain.tables.storage import plain_name

_MOST_CODES = 12


def comparable(sheet: DataSheet, first: int, second: int) -> tuple[np.ndarray, np.ndarray] | None:
    """The values of two columns of numbers, or two of dates."""
    a, b = column(sheet, first), column(sheet, second)
    if first == second or a.values is None or b.values is None or (a.kind == "date") != (b.kind == "date"):
        return None
    return a.values, b.values


def precedes(sheet: DataSheet, entry: int, exit: int, share: float = 1) -> bool:
    """Whether the one column could be an entry time for the other, in that share of the rows."""
    if (pair := comparable(sheet, entry, exit)) is None or is_indicator(sheet[entry]):
        return False
    return bool((pair[0] <= pair[1]).mean() >= share and (pair[0] < pair[1]).any() and pair[0].any())


def event_like(sheet: DataSheet, used: list[int | None], end: int, named: bool = True, late: bool = False) -> list[int]:
    """The columns that have blanks, and otherwise times up to the end; or dates that are `late` too.

    Numbers must be `named` as times are, and have more blanks than a measurement that is now and then missed.
    """
    found = []
    for index in sheet.others([*used, end]):
        name, cells = sheet.header[index], sheet[index]
        if not cells.has_nulls() or names.sounds_like_birth(name) or (pair := comparable(sheet, index, end)) is None:
            continue
        given, is_date = ~np.isnan(pair[0]), column(sheet, index).kind == "date"
        if not given.any() or is_indicator(cells):
            continue
        is_timed = is_date or (given.mean() < 0.95 and (not named or names.sounds_like_time(name)))
        is_within = (pair[0][given] > pair[1][given]).mean() <= 0.1 or (late and is_date)
        if names.sounds_like_death(name) or (is_timed and is_within):
            found.append(index)
    return found


def has_repeats(sheet: DataSheet, index: int | None) -> bool:
    return index is not None and sheet[index].n_unique() < len(sheet.lines)


def _rows_are_apart(sheet: DataSheet, person: int, start: int, stop: int) -> bool:
    if (pair := comparable(sheet, start, stop)) is None:
        return False
    rows = pl.DataFrame({"id": sheet[person], "start": pair[0], "stop": pair[1]}).sort("id", "start", "stop")
    return not rows.select(pl.col("start") < pl.col("stop").shift().over("id")).to_series().any()


def _person(sheet: DataSheet) -> Options:
    """A family's id has such a name too, so the rows must also make sense as one person's."""
    if sheet.reading.id or sheet.find("id") is not None:
        return {}
    candidates = [i for i in sheet.others([]) if names.sounds_like_id(sheet.header[i]) and not sheet[i].has_nulls()]
    if len(candidates) != 1:
        return {}
    person, start, time = candidates[0], sheet.find("start"), time_column(sheet)
    time = sheet.find("time") if time is None else time
    if not has_repeats(sheet, person):
        fits = sheet.header[person] not in sheet.reading.columns
    elif start is not None and time is not None:
        fits = _rows_are_apart(sheet, person, start, time)
    elif time is not None and status_columns(sheet) and not sheet.reading.state:
        # Visits share their times; the events of a family's members do not.
        most, once = sheet[person].value_counts()["count"].to_numpy().max(), sheet.cells[:, [person, time]].n_unique()
        is_text = column(sheet, status_columns(sheet)[0]).kind == "text"
        fits = once == len(sheet.lines) and (sheet[time].n_unique() <= 2 * most or (is_text and most > 2))
    else:
        fits = sheet.find("state") is not None or sheet.find("from_") is not None
    return {"id": sheet.header[person]} if fits else {}


def _status_of_times(sheet: DataSheet) -> Options:
    """A date of death that was named as the status says who died, and when."""
    marks, end = sheet.given("status"), time_column(sheet)
    if len(marks) != 1 or end is None or sheet.reading.events or (pair := comparable(sheet, marks[0], end)) is None:
        return {}
    given, name = ~np.isnan(pair[0]), sheet.header[marks[0]]
    if given.all() or not given.any() or is_indicator(sheet[marks[0]]):
        return {}
    is_date = column(sheet, marks[0]).kind == "date"
    many = len(np.unique(pair[0][given])) > _MOST_CODES and (pair[0][given] % 1).any()
    if not (is_date or many or (pair[0][given] == pair[1][given]).mean() >= 0.9):
        return {}
    sheet.notes.append(f"{name!r} holds times, not codes, so it is read as when the event happened.")
    event = names.without_date(name)
    return {"status": None, "events": {event: name}, "until": sheet.header[end], "final": sheet.reading.final or event}


def _entry(sheet: DataSheet) -> Options:
    end = time_column(sheet)
    if sheet.reading.start or sheet.find("start") is not None or end is None or len(sheet.given("time")) > 1:
        return {}
    if not (status_columns(sheet) or sheet.reading.status or sheet.reading.events) or sheet.reading.state:
        return {}
    found = [
        name
        for i, name in enumerate(sheet.header)
        if names.are_entry_and_exit(name, sheet.header[end]) and precedes(sheet, i, end)
    ]
    if len(found) != 1:
        return {}
    remedy = Remedy("If all are at risk from 0, give {}.", "start_column", "none")
    sheet.notes.append(Finding(f"People enter at {found[0]!r}, by its name and as it never exceeds the time.", remedy))
    return {"start": found[0]}


def event_type_column(sheet: DataSheet) -> int | None:
    """One that is named so, and has each of a few values once for everyone."""
    person = next((i for i, name in enumerate(sheet.header) if plain_name(name) == "id"), sheet.find("id"))
    for index in (i for i, name in enumerate(sheet.header) if plain_name(name) in names.EVENT_TYPES):
        if person is None or not 1 < (count := sheet[index].n_unique()) <= _MOST_CODES:
            continue
        has_status = any(i != index for i in sheet.given("status") or status_columns(sheet))
        complete = sheet.cells[:, [person, index]].n_unique() == len(sheet.lines) == count * sheet[person].n_unique()
        if has_status and complete and time_column(sheet) is not None:
            return index
    return None


def _event_type(sheet: DataSheet) -> Options:
    reading = sheet.reading
    if reading.event_type or reading.events or reading.layout or reading.state or sheet.by_row("id"):
        return {}
    index = event_type_column(sheet) if sheet.find("start") is None else None
    return {} if index is None else {"event_type": sheet.header[index]}


def _only(sheet: DataSheet, found: int | None, candidates: list[int]) -> int | None:
    return found if found is not None or len(candidates) != 1 else candidates[0]


def _cohort(sheet: DataSheet) -> Options:
    """One row a person, with columns that are named for entry and last contact, and the dates of events."""
    reading = sheet.reading
    if reading.layout not in (None, "events") or reading.state or reading.columns or reading.event_type:
        return {}
    if has_repeats(sheet, person := sheet.find("id")) or sheet.find("from_") is not None:
        return {}
    every, named_end = sheet.others([]), time_column(sheet)
    end = _only(sheet, named_end, [i for i in every if names.names_last_contact(sheet.header[i])])
    entries = [i for i in every if names.names_entry(sheet.header[i]) and not reading.start]
    if end is None or (start := _only(sheet, sheet.find("start"), entries)) == end:
        return {}
    start = start if start is not None and (reading.start or precedes(sheet, start, end, 0.5)) else None
    found = {} if start is None or sheet.find("start") is not None else {"start": sheet.header[start]}
    if named_end is not None and column(sheet, end).kind != "date":
        found = {}  # a duration needs no entry
    if reading.events or reading.status or status_columns(sheet):
        if named_end is not None:
            return found
        return (
            found | {"stop": sheet.header[end]}
            if start is not None or reading.origin or column(sheet, end).kind != "date"
            else {}
        )
    if start is None and column(sheet, end).kind == "date" and not reading.origin:
        return {}
    events = event_like(sheet, [person, start], end)
    if column(sheet, end).kind != "date" and not any(names.sounds_like_death(sheet.header[i]) for i in events):
        return {}
    if not events or (sheet.find("until") == end and len(sheet.others([person, start, end])) == 2):
        return {}
    called = {names.without_date(sheet.header[i]): sheet.header[i] for i in events}
    called = called if len(called) == len(events) else {sheet.header[i]: sheet.header[i] for i in events}
    return found | {"events": called, "until": sheet.header[end]}


def with_guesses(sheet: DataSheet) -> DataSheet:
    if sheet.reading.layout in ("counts", "matrix", "intensities", "sequences"):
        return sheet
    for guess in (_person, _status_of_times, _event_type, _entry, _cohort):
        if options := guess(sheet):
            sheet = sheet.with_options(options)
    return sheet
