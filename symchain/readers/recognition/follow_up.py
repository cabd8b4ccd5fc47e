"""Telling a time and a status, or spells, from tables that have the same columns' names."""

from __future__ import annotations

import re

import numpy as np
import polars as pl

from symchain.readers.columns.labels import canonical
from symchain.readers.columns.status import event_pairs, means_censoring, status_columns, time_column
from symchain.readers.columns.times import is_indicator
from symchain.readers.data_sheet import DataSheet
from symchain.tables.storage import plain_name

_STEP_STEM = re.compile(r"(t|time|wave|visit|step|state|status|stage|day|week|month|year|period|cycle|[ywvsqm])?\d.*")


_MOST_IN_CLUSTER = 4


def _is_series(sheet: DataSheet, time: int) -> bool:
    """Whether a table of just a time and a status counts its rows off in mostly equal steps."""
    times = sheet[time].cast(pl.Float64, strict=False).to_numpy()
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


def follow_up_layout(sheet: DataSheet, families: list[list[int]], asked: bool) -> str | None:
    """ "status" or "spells", if the table is one of them. If histories were `asked` for, it is never a series."""
    stepped = any(_STEP_STEM.fullmatch(plain_name(sheet.header[family[0]])) for family in families)
    person, start, time = sheet.find("id"), sheet.find("start"), time_column(sheet)
    several = person is not None and sheet[person].n_unique() < len(sheet.lines)
    marks = [] if sheet.reading.state else [i for i in status_columns(sheet) if i != time]
    if sheet.reading.columns or (stepped and not several and not asked):
        return None
    if start is not None and time is not None:
        moving = person is not None and sheet.cells[:, [person, start]].n_unique() > sheet[person].n_unique()
        if several and moving:
            return _interval_layout(sheet, marks, several)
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
