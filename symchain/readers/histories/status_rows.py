"""Event histories from a time and a status. People start in state 0, and each event's code is the state entered."""

from __future__ import annotations

import dataclasses

import numpy as np

from symchain.errors import listing
from symchain.findings import Remedy, flag
from symchain.readers.columns.labels import people_of, renamed
from symchain.readers.columns.people import roster_of
from symchain.readers.columns.status import read_status, status_columns, time_column
from symchain.readers.columns.times import own_times
from symchain.readers.data_sheet import DataSheet
from symchain.readers.histories.assembly import histories_of
from symchain.readers.histories.passed_over import mention_entry, mention_events, mention_people
from symchain.readers.options import as_layout, column_flag, flags
from symchain.samples.histories import Histories
from symchain.samples.states import END_STATE
from symchain.samples.stays import LAST_STAGE, Stays, in_order
from symchain.samples.times import Timescale
from symchain.tables.cells import Stored

_WHAT = "a time and a status"


def _otherwise() -> str:
    visits = Remedy("For states at visits, give {}.", "state", "COLUMN", 'read_visits(..., state="COLUMN")')
    spells = as_layout("For spells, read it with {}.", "spells")
    return f"Name other columns with {flags('time', 'status')}. {visits} {spells}"


def _columns(sheet: DataSheet) -> tuple[int, int]:
    events = [names[0] for names in sheet.reading.events.values()]
    stop = sheet.named(events[0]) if events and not sheet.reading.time else time_column(sheet)
    sheet.heeded.update(["events", "final"])  # each code is one state already
    marks = sheet.given("status") or [i for i in status_columns(sheet) if i != stop]
    for role, absent in (("time", stop is None), ("status", not marks)):
        if absent:
            raise sheet.unclear(
                f"there is no {role} column among {listing(filter(None, sheet.header))}. Name it with "
                f"{flag(role, 'COLUMN')}."
            )
    if len(marks) > 1:
        others = listing(sheet.header[i] for i in marks[1:])
        sheet.caution(
            f"The status is read from {sheet.header[marks[0]]!r}, not from {others}.",
            Remedy("Choose with {}.", "status"),
        )
    return stop or 0, marks[0]


def _from_time_zero(sheet: DataSheet, stays: Stays, ids: list[str]) -> tuple[Stays, np.ndarray]:
    """One row a person. An outcome that is only repeated on each of a person's rows counts once."""
    rows = np.unique(stays.person, return_index=True)[1]
    if (differs := (stays.stop != stays.stop[rows][stays.person]) | (stays.end != stays.end[rows][stays.person])).any():
        raise sheet.unclear(
            f"person {ids[stays.person[differs.argmax()]]!r} has several times. If each row runs from time 0, as for "
            f"two eyes, give {flag('id', 'row')}, and the errors take them as independent; if they are different "
            "events, keep the rows of one. If each starts where another stops, name a column of "
            f"starts with {column_flag('start')}.",
            differs.argmax(),
        )
    if len(rows) < len(stays.person):
        sheet.notes.append("Each person's rows repeat one time and status, which count once.")
    stays = stays.take(rows)
    if (negative := stays.stop < 0).any():
        raise sheet.error("the time is negative. Correct it.", rows[negative.argmax()])
    # Everyone is at risk at time 0 itself.
    stages = np.column_stack([np.zeros(len(rows), dtype=int), np.where(stays.end < 0, LAST_STAGE, 1)])
    return (dataclasses.replace(stays, stages=stages) if (stays.stop == 0).any() else stays), rows


def _one_after_another(sheet: DataSheet, stays: Stays) -> Stays:
    """Each row starts where the person's one before stops. Of two at one time, censoring or an end comes last."""
    if (negative := stays.stop < stays.start).any():
        raise sheet.error("the time is before the start. Correct it.", negative.argmax())
    rows = in_order(stays.person, stays.stop)
    latest = np.zeros(stays.person.max() + 1, dtype=stays.stop.dtype)
    latest[stays.person[rows]] = stays.stop[rows]
    if (early := (stays.end < 0) & (stays.stop < latest[stays.person])).any():
        sheet.caution(f"{early.sum():,} censored rows are not a person's last, and only extend the observation.")
    recurs = np.isin(stays.end, stays.end[(stays.stop < latest[stays.person]) & (stays.end >= 0)])
    rows = in_order(stays.person, stays.stop, np.where(stays.end < 0, 2, ~recurs))
    start = stays.start.copy()
    later = np.flatnonzero(np.diff(stays.person[rows]) == 0)
    start[rows[later + 1]] = stays.stop[rows[later]]
    if unclosed := int(recurs[rows[np.append(np.diff(stays.person[rows]) != 0, True)]].sum()):
        sheet.caution(
            f"{unclosed:,} people are last seen at an event that recurs, so any time after it is lost. If they were "
            "followed longer, add a censored row for each."
        )
    return dataclasses.replace(stays, start=start)


def _in_sequence(sheet: DataSheet, stays: Stays, final: list[bool]) -> tuple[Stays, np.ndarray]:
    """Each row is spent in the state that the person's last event entered."""
    rows = in_order(stays.person, stays.start, stays.stop, np.append(final, True)[stays.end])
    stays, places = stays.take(rows), np.arange(len(rows))
    first = np.maximum.accumulate(places * (np.diff(stays.person, prepend=-1) != 0))
    last_event = np.append(-1, np.maximum.accumulate(np.where(stays.end >= 0, places, -1)))[:-1]
    origin = np.where(last_event >= first, stays.end[last_event], 0)
    if later := int(((origin > 0) & ((stays.start < stays.stop) | (stays.end >= 0))).sum()):
        remark = (
            f"{later:,} rows follow an event, and are time in the state that it entered. A repeated code is a "
            f"recurrence."
        )
        if np.array(final)[origin].any():
            sheet.caution(f"{remark} Some follow an event that is named as an end; if they are mistakes, remove them.")
        else:
            sheet.notes.append(remark)
    return dataclasses.replace(stays, origin=origin), rows


def status_histories(sheet: DataSheet, recurrent: bool = False) -> Histories:
    """If `recurrent`, a person has a row for each event, and one for the end of observation."""
    stop, status = _columns(sheet.taken_as(_WHAT, {}, _otherwise()))
    who, start = sheet.find("id"), sheet.find("start")
    roles = {"id": who, "start": start, "time": stop, "status": status}
    sheet = sheet.taken_as(_WHAT, roles, _otherwise())
    (person, ids), clocks = people_of(sheet, who), [stop] if start is None else [start, stop]
    for column in clocks:
        sheet.filled(column)
    times, unit = own_times(sheet, clocks, person, from_entry=start is not None)
    codes, entered = read_status(sheet, status, times[-1] if len(ids) == len(person) else None)
    (first,) = renamed(sheet, ["0"], Stored())
    first = "0" if first in entered else first  # 0 is then the code of an event
    labels = [first, *("event" if label == "0" else label for label in entered)]
    begins = np.zeros_like(times[0]) if start is None else times[0]
    stays = Stays(person, begins, times[-1], np.zeros_like(codes), np.where(codes < 0, -1, codes + 1))
    final = [False, *(bool(END_STATE.search(f"{sheet.header[status]} {label}")) for label in entered)]
    if recurrent:
        stays = _one_after_another(sheet, stays)
    starts = stays.start
    if start is None and not recurrent:
        stays, rows = _from_time_zero(sheet, stays, ids)
    else:
        stays, rows = _in_sequence(sheet, stays, final)
    sheet.declare(layout="recurrent" if recurrent else "status", id=who, start=start, time=stop, status=status)
    used = list(roles.values())
    mention_people(sheet)
    mention_entry(sheet, used, stop)
    if len(ids) == len(person):
        mention_events(sheet, used, stop, status, codes >= 0)
    roster = roster_of(sheet, used, person, ids, starts)
    clock = Timescale(sheet.header[stop] if start is None and not sheet.reading.origin else None, unit)
    how = sheet.described("recurrent events" if recurrent else _WHAT, roles)
    return histories_of(sheet, stays, rows, labels, roster, how, clock, status=sheet.header[status])
