"""Telling a time and a status, or spells, from tables that have the same columns' names."""

from __future__ import annotations

import re

import numpy as np
import polars as pl

from symchain.readers.columns.labels import canonical
from symchain.readers.columns.repeated_status import status_rows
from symchain.readers.columns.status import event_pairs, means_censoring, status_columns, time_column
from symchain.readers.columns.times import is_indicator
from symchain.readers.data_sheet import DataSheet
from symchain.tables.columns import column
from symchain.tables.storage import plain_name

_STEP_STEM = re.compile(r"(t|time|wave|visit|step|state|status|stage|day|week|month|year|period|cycle|[ywvsqm])?\d.*")


_MOST_IN_CLUSTER = 4


def _is_series(sheet: DataSheet, time: int) -> bool:
    """Whether a table of just a time and a status counts its rows off in mostly equal steps."""
    times = column(sheet, time).values
    if times is None or column(sheet, time).kind == "date":
        times = np.full(len(sheet.lines), np.nan)
    if len(sheet.others([])) > 2 or sheet[time].n_unique() < len(times) or len(times) < 2:
        return False
    gaps = np.diff(times)
    return bool(np.isnan(times).any() or (gaps.min() > 0 and np.isclose(gaps, gaps.min()).mean() > 0.5))


def _interval_layout(sheet: DataSheet, marks: list[int], several: bool) -> str | None:
    state = sheet.find("state")
    if state is None or not several:
        return "status" if marks else None
    if state not in marks:
        return "spells" if sheet.reading.state or not marks else "status"
    codes = [canonical(cell) for cell in pl.concat([sheet[state], sheet.labelled(state)]).drop_nulls().unique()]
    return "status" if any(map(means_censoring, codes)) or set(codes) <= {"1", "2"} else "spells"


def _is_clustered(sheet: DataSheet, person: int, time: int, status: int) -> bool:
    """Whether each person has the same few rows of a time and a 0/1 status, as for two eyes, from no common start."""
    sizes = sheet[person].value_counts()["count"]
    if not is_indicator(sheet[status]) or sizes.n_unique() > 1 or sizes[0] > _MOST_IN_CLUSTER:
        return False
    rows = pl.DataFrame({"id": sheet[person], "time": sheet[time].cast(pl.Float64, strict=False)})
    spans = rows.group_by("id").agg(first=pl.min("time"), span=pl.max("time") - pl.min("time"))
    return min(spans["first"].n_unique(), spans["span"].n_unique()) > _MOST_IN_CLUSTER


def entered_column(sheet: DataSheet) -> int | None:
    """The states entered: the to column; or, as R's survival has it, an event that is named as the from states are."""
    if (to := sheet.find("to")) is not None or (origin := sheet.find("from_")) is None:
        return to
    left = set(map(canonical, sheet.labelled(origin).drop_nulls().unique()))
    for index in sheet.given("status") or status_columns(sheet):
        entered = set(map(canonical, sheet.labelled(index).drop_nulls().unique()))
        named = plain_name(sheet.header[origin]) == "istate" or sheet.reading.from_
        if index != origin and not is_indicator(sheet[index]) and (named or entered & left):
            return index
    return None


def is_recurrent(sheet: DataSheet) -> bool:
    """Whether people have a row for each event, and a last one that closes their observation."""
    person, time = sheet.find("id"), time_column(sheet)
    marks = sheet.given("status") or [i for i in status_columns(sheet) if i != time]
    if person is None or time is None or not marks or sheet.reading.state or len(sheet.given("time")) > 1:
        return False
    if (start := sheet.find("start")) is not None and _changes_within(sheet, person, start):
        return False
    shape = status_rows(sheet, person, time, marks[0]) if sheet[person].n_unique() < len(sheet.lines) else None
    if shape is None or shape.equally_many or (shape.scheduled and not sheet.reading.status):
        return False
    return shape.closed == 1


def _changes_within(sheet: DataSheet, person: int, index: int) -> bool:
    return index != person and sheet.cells[:, [person, index]].n_unique() > sheet[person].n_unique()


def follow_up_layout(sheet: DataSheet, families: list[list[int]], asked: bool) -> str | None:
    """The layout, if the table has a status or spells. If histories were `asked` for, it is never a series."""
    stepped = any(_STEP_STEM.fullmatch(plain_name(sheet.header[family[0]])) for family in families)
    person, start, time = sheet.find("id"), sheet.find("start"), time_column(sheet)
    several = person is not None and sheet[person].n_unique() < len(sheet.lines)
    marks = [] if sheet.reading.state else [i for i in status_columns(sheet) if i != time]
    if sheet.reading.columns or (stepped and not several and not asked):
        return None
    if (
        several
        and person is not None
        and start is not None
        and time is not None
        and _changes_within(sheet, person, start)
    ):
        return _interval_layout(sheet, marks, several)
    if several and is_recurrent(sheet):
        return "recurrent"
    if several and marks and person is not None and time is not None and _is_clustered(sheet, person, time, marks[0]):
        return "status"
    if several or sheet.reading.state:
        return None
    if len(event_pairs(sheet)) > 1:
        return "status"
    if (
        not marks
        or time is None
        or (person is None and not asked and sheet.find("state") in marks and _is_series(sheet, time))
    ):
        return None
    # Two columns of times with gaps beside the end of observation are two events.
    rest = [i for i in sheet.others([person, start, time]) if sheet[i].str.contains(r"\d").all()]
    return (
        None if sheet.find("until") == time and len(rest) == 2 and all(sheet[i].has_nulls() for i in rest) else "status"
    )
