"""The rows of a long table: who was in which state when. Paths, visits and dated changes are all made from them."""

from __future__ import annotations

import dataclasses
from dataclasses import dataclass

import numpy as np

from symchain.errors import listing
from symchain.findings import Remedy, flag
from symchain.readers.columns.labels import check_ends, encode_cells, encode_ids
from symchain.readers.columns.plausibility import check_states
from symchain.readers.columns.repeated_status import status_rows
from symchain.readers.columns.status import as_status, caution_status, status_columns, time_column
from symchain.readers.columns.steps import column_clock
from symchain.readers.columns.times import Clock
from symchain.readers.data_sheet import DataSheet
from symchain.readers.options import as_layout, flags, usual
from symchain.tables.storage import plain_name

_TOO_MANY_TO_STAY = 20  # people, none of whom changes state


def _otherwise() -> str:
    status = Remedy("For a time and a status, give {}.", "status", "COLUMN", 'read_histories(..., status="COLUMN")')
    wide = as_layout("For one row a person, read it with {}.", "wide")
    return f"Name other columns with {flags('id', 'time', 'state')}. {status} {wide}"


@dataclass(frozen=True)
class Observations:
    """In order of person and time. `rows` holds their places in the sheet."""

    sheet: DataSheet
    roles: dict[str, int | None]
    ids: list[str]
    labels: list[str]
    rows: np.ndarray
    person: np.ndarray
    codes: np.ndarray
    clock: Clock

    @property
    def heads(self) -> np.ndarray:
        return np.diff(self.person, prepend=-1) != 0

    def declare(self, layout: str) -> None:
        time = "row" if self.roles["time"] is None and self.roles["id"] is not None else self.roles["time"]
        self.sheet.declare(layout=layout, id=self.roles["id"], time=time, state=self.roles["state"])

    def in_sheet_order(self, values: np.ndarray) -> np.ndarray:
        found = np.empty_like(values)
        found[self.rows] = values
        return found

    def lists_changes(self) -> bool:
        """Whether a state is repeated only by a person's last row, as where each row dates a change."""
        again = ~self.heads & (self.codes == np.roll(self.codes, 1))
        return not (again & ~np.roll(self.heads, -1)).any()

    def single(self, times: np.ndarray) -> np.ndarray:
        """Which rows to keep, so that each person has one state at each of these times."""
        sheet, person, codes, labels = self.sheet, self.person, self.codes, self.labels
        kept, known = np.ones(len(codes), dtype=bool), np.flatnonzero(codes >= 0)
        again = (np.diff(person[known]) == 0) & (np.diff(times[known]) == 0)
        earlier, later = known[:-1][again], known[1:][again]
        if (conflict := codes[earlier] != codes[later]).any() and sheet.reading.duplicates is None:
            a, b = earlier[conflict][0], later[conflict][0]
            remedy = (
                f"Correct one, or choose with {flag('duplicates', 'first')} or {flag('duplicates', 'last')}."
                if self.clock.values[a] == self.clock.values[b]
                else "They fall on one step only by snapping. "
                + str(as_layout("Take a shorter step, or read them with {}.", "visits"))
            )
            raise sheet.error(
                f"person {self.ids[person[b]]!r} is {labels[codes[b]]!r} here, and {labels[codes[a]]!r} at the same "
                f"time in row {sheet.lines[self.rows[a]]}. {remedy}",
                self.rows[b],
            )
        if again.any():
            kept[earlier if sheet.reading.duplicates == "last" else later] = False
            sheet.caution(
                f"{again.sum():,} rows repeat a person's time, and are left out; {conflict.sum():,} had another state."
            )
        seen = known[kept[known]]
        linked = np.diff(person[seen]) == 0
        check_ends(sheet, labels, codes[seen[:-1][linked]], codes[seen[1:][linked]])
        return kept


def _changes_within(person: np.ndarray, codes: np.ndarray) -> bool:
    own, known = np.zeros(person.max() + 1, dtype=codes.dtype), codes >= 0
    own[person[known]] = codes[known]
    return bool((own[person] != codes)[known].any())


def _check_constant(sheet: DataSheet, state: int, person: np.ndarray) -> None:
    """A column that never changes within a person says how follow-up ended, not where it stood at a visit."""
    quiet = dataclasses.replace(sheet, notes=[], reading=dataclasses.replace(sheet.reading, case="keep"))
    others = [
        sheet.header[i]
        for i in sheet.others([state])
        if plain_name(sheet.header[i]) in usual("state")
        and _changes_within(person, encode_cells(quiet, sheet[i], "")[0])
    ]
    problem = f"{sheet.header[state]!r} never changes within a person."
    if others:
        problem += f" {others[0]!r} does: for the state at each visit, give {flag('state', others[0])}."
    if ends := state in status_columns(sheet) and (end := time_column(sheet)) is not None:
        problem += f" {as_status('For the time to that outcome, give {}.', sheet, state, end)}"
    is_no_chance = person.max() >= _TOO_MANY_TO_STAY and not sheet.reading.layout
    if sheet.reading.state is None and (others or is_no_chance or (ends and end != sheet.find("time"))):
        raise sheet.unclear(problem)
    sheet.caution(problem)


def _check_censoring(sheet: DataSheet, who: int | None, time: int | None, state: int) -> None:
    """A status whose 0 only ever comes last, in rows that follow no schedule, marks censoring and no state."""
    if sheet.reading.state or sheet.reading.layout or who is None or time is None or state not in status_columns(sheet):
        return
    shape = status_rows(sheet, who, time, state)
    if shape is not None and not shape.scheduled:
        name = sheet.header[state]
        raise sheet.unclear(
            f"in {name!r} the code for censoring only ever comes last, so these are hardly visits. If they are, give "
            f"{flag('state', name)}."
        )


def series_column(sheet: DataSheet) -> int | None:
    """The states of a table with neither id nor time: its only column, but for others that are codes for it."""
    columns = sheet.others([])
    if sheet.reading.state or not columns:
        return sheet.find("state")
    values = [set(sheet[i].drop_nulls().unique()) for i in columns]
    one_thing = sheet.cells[:, columns].n_unique() == min(sheet[i].n_unique() for i in columns) < len(sheet.lines)
    if not one_thing or sum(map(len, values)) > len(set().union(*values)):
        return None
    return min(columns, key=lambda i: sheet[i].str.contains(r"^\d+$").all())


def _columns(sheet: DataSheet) -> dict[str, int | None]:
    time, who = sheet.find("time"), sheet.find("id")
    if time is None and who is None and (series := series_column(sheet)) is not None:
        return {"id": None, "time": None, "state": series}
    if time is None and not sheet.by_row("time"):
        raise sheet.unclear(
            f"there is no time column among {listing(filter(None, sheet.header))}. Name it with "
            f"{flag('time', 'COLUMN')}, or give {flag('time', 'row')} if each person's rows are consecutive steps."
        )
    state = sheet.require("state")
    if who is None and time is not None and (sheet[time].n_unique() < len(sheet.lines) or sheet.others([state, time])):
        who = sheet.require("id")
    if len({state, time, who} - {None}) < 3 - (time is None) - (who is None):
        raise sheet.unclear(
            f"the id, the time and the state must be different columns. Name them with {flags('id', 'time', 'state')}."
        )
    return {"id": who, "time": time, "state": state}


def _row_clock(sheet: DataSheet, person: np.ndarray) -> Clock:
    """In a table of one column, a blank line is a missing step, unless the lines are all that far apart."""
    gaps = np.diff(sheet.lines)
    if len(sheet.header) == 1 and len(gaps) and not (gaps % gaps.min()).any():
        return Clock((sheet.lines - sheet.lines[0]) // gaps.min())
    return Clock(np.arange(len(person)))


def observations(sheet: DataSheet, what: str = "one row a visit") -> Observations:
    roles = _columns(sheet.taken_as(what, {}, _otherwise()))
    sheet, (who, time, state) = sheet.taken_as(what, roles, _otherwise()), roles.values()
    assert state is not None
    person, ids = (np.zeros(len(sheet.lines), dtype=np.int64), ["1"]) if who is None else encode_ids(sheet, who)
    codes, labels = encode_cells(sheet, sheet.labelled(state))
    check_states(sheet, [state], codes, labels)
    _check_censoring(sheet, who, time, state)
    if len(ids) < len(person) and len(labels) > 1 and not _changes_within(person, codes):
        _check_constant(sheet, state, person)
    caution_status(sheet, list(roles.values()), "it ends nobody's follow-up")
    clock = _row_clock(sheet, person) if time is None else column_clock(sheet, time, person)
    moved = np.diff(person)
    unsorted = ((moved < 0) | ((moved == 0) & (np.diff(clock.values) < 0))).any()
    rows = np.lexsort((clock.values, person)) if unsorted else np.arange(len(person))
    ordered = dataclasses.replace(clock, values=clock.values[rows])
    return Observations(sheet, roles, ids, labels, rows, person[rows], codes[rows], ordered)
