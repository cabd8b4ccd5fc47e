"""Event histories from rows that name both ends of a transition: one row a stay, or one for each way out of it."""

from __future__ import annotations

import dataclasses

import numpy as np
import polars as pl

from symchain.errors import listing
from symchain.findings import Remedy, flag
from symchain.readers.columns.labels import encode_cells, people_of
from symchain.readers.columns.people import roster_of
from symchain.readers.columns.status import as_status, read_status, status_columns
from symchain.readers.columns.times import is_indicator, own_times
from symchain.readers.data_sheet import DataSheet
from symchain.readers.histories.assembly import histories_of
from symchain.readers.options import as_layout, column_flag
from symchain.readers.recognition.follow_up import entered_column
from symchain.samples.histories import Histories
from symchain.samples.stays import Stays, in_order
from symchain.samples.times import Timescale
from symchain.tables.storage import plain_name

_OTHERWISE = as_layout("For counts of transitions, read it with {}.", "counts")


def _status(sheet: DataSheet, roles: dict[str, int | None], stays: Stays) -> int | None:
    """The column that says which rows are events. Censoring that is marked in one must not pass for events."""
    if sheet.reading.status:
        return sheet.require("status")
    for column in status_columns(sheet):
        if column in roles.values() or sheet[column].filter(stays.end >= 0).n_unique() < 2:
            continue
        stay = pl.DataFrame({"person": stays.person, "start": stays.start.astype(float), "origin": stays.origin})
        name, binary = sheet.header[column], is_indicator(sheet[column])
        if sheet.reading.censored or (binary and stay.n_unique() < len(stay)):
            return column
        problem = f"{name!r} seems to mark censoring, but every row with a to state counts as an event."
        if binary and sheet.reading.to is None:
            raise sheet.error(
                f"{problem} Give {flag('status', name)}; or if it means something else, confirm with "
                f"{column_flag('to', sheet.header[roles['to'] or 0])}."
            )
        sheet.caution(f"{problem} {as_status('If it does, give {}.', sheet, column)}")
    return None


def _one_row_a_stay(sheet: DataSheet, stays: Stays, happened: np.ndarray) -> tuple[Stays, np.ndarray]:
    """Of the rows for a stay's possible transitions, the one that happened, or else any, as censored."""
    rows = np.lexsort((~happened, stays.origin, stays.start.astype(float), stays.person))
    stays = dataclasses.replace(stays, end=np.where(happened, stays.end, -1)).take(rows)
    again = np.append(False, np.all([x[1:] == x[:-1] for x in (stays.person, stays.start, stays.origin)], axis=0))
    if (wrong := again & ((stays.end >= 0) | (stays.stop != np.roll(stays.stop, 1)))).any():
        problem = "the rows of one stay must stop at one time, and only one of them can be an event. Correct them."
        raise sheet.error(problem, rows[wrong.argmax()])
    return stays.take(~again), rows[~again]


def interval_histories(sheet: DataSheet) -> Histories:
    sheet = sheet.taken_as("one row a stay", {}, _OTHERWISE)
    stop, origin, end = sheet.require("stop"), sheet.require("from_"), entered_column(sheet)
    end, is_status = sheet.require("to") if end is None else end, end != sheet.find("to")
    (person, ids), start = people_of(sheet, who := sheet.find("id")), sheet.find("start")
    roles = {"id": who, "start": start, "stop": stop, "from": origin, "to": end}
    sheet = sheet.taken_as("one row a stay", roles, _OTHERWISE)
    if start is None and plain_name(sheet.header[stop]) != "time":
        start = sheet.require("start")
    for column in (stop, origin, stop if start is None else start):
        sheet.filled(column)
    times, unit = own_times(sheet, [stop] if start is None else [start, stop], person, from_entry=start is not None)
    if start is None:
        order = in_order(person, times[0])
        begins = np.zeros_like(times[0])
        begins[order[1:]] = times[0][order[:-1]] * (np.diff(person[order]) == 0)
        times = np.stack([begins, times[0]])
        sheet.notes.append(
            "There is no start column, so each row starts where the one before stops, and the first at 0."
        )
    left, entered = sheet.labelled(origin), sheet.labelled(end)
    censored = entered.str.contains(r"(?i)^\W*cens(or|ored|oring)?\W*$").fill_null(False)
    if is_status or (sheet.reading.censored and not status_columns(sheet) and not sheet.reading.status):
        censored, is_status = pl.Series(read_status(sheet, end)[0] < 0), True
    codes, labels = encode_cells(sheet, pl.concat([left, entered.set(censored, None)]))
    stays, rows = Stays(person, *times, *codes.reshape(2, -1)), np.arange(len(person))
    if "0" in entered and "0" not in left:
        sheet.caution("The to state '0' is read as a state.", Remedy("If it means censoring, give {}.", "missing", "0"))
    if who is None and np.isin(stays.end, stays.origin).any():
        sheet.caution(
            "There is no id, so each row is a person.", Remedy("If people have several, give {}.", "id", "COLUMN")
        )
    if (status := None if is_status else _status(sheet, roles, stays)) is not None:
        stays, rows = _one_row_a_stay(sheet, stays, read_status(sheet, status)[0] >= 0)
    elif sheet.reading.censored and not is_status:
        sheet.require("status")
    sheet.declare(layout="histories", id=who, start=start, stop=stop, from_=origin, status=end if is_status else status)
    sheet.declare(to=None if is_status else end)
    used = [*roles.values(), status]
    roster = roster_of(sheet, used, person, ids, times[0])
    how = listing(sheet.header[i] for i in used if i is not None)
    return histories_of(sheet, stays, rows, labels, roster, how, Timescale(None, unit), loose=False)
