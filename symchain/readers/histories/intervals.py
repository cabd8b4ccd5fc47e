"""Event histories from interval rows."""

from __future__ import annotations

import numpy as np
import polars as pl

from symchain.errors import SymchainError, listing
from symchain.inner import around
from symchain.readers.columns.labels import encode_cells, encode_ids
from symchain.readers.columns.people import covariates
from symchain.readers.columns.times import days_since, is_indicator, read_times
from symchain.readers.data_sheet import DataSheet
from symchain.readers.options import column_flag
from symchain.samples.cohort import Roster
from symchain.samples.histories import Histories
from symchain.samples.states import States
from symchain.samples.stays import CodedHistories, Stays, checked_stays
from symchain.tables.storage import flag, plain_name

_STATUS_NAMES = ("status", "event", "delta", "cens", "censor", "censored", "observed")


def _check_censoring(sheet: DataSheet, origin: int, end: int, censored: pl.Series) -> None:
    """Censoring that is marked in another way than by an empty `to` must not pass for events."""
    for i, name in enumerate(sheet.header):
        marks = plain_name(name) in _STATUS_NAMES and i not in (origin, end) and is_indicator(sheet[i])
        if marks and sheet.reading.to is None and sheet[i].filter(~censored).n_unique() > 1:
            raise sheet.error(
                f"{name!r} seems to mark censoring, but every row with a to state counts as an event. Empty the to "
                "state of censored rows; or if it means something else, confirm with "
                f"{column_flag('to', sheet.header[end])}."
            )
    if "0" in sheet[end] and "0" not in sheet[origin]:
        sheet.caution(f"The to state '0' is read as a state. If it means censoring, give {flag('missing', 0)}.")


def interval_histories(sheet: DataSheet) -> Histories:
    who, stop, origin, end = (sheet.require(role) for role in ("id", "stop", "from_", "to"))
    (person, ids), start = encode_ids(sheet, who), sheet.find("start")
    if start is None and plain_name(sheet.header[stop]) != "time":
        start = sheet.require("start")
    for column in (stop, origin, stop if start is None else start):
        sheet.filled(column)
    times, dated = read_times(sheet, [stop] if start is None else [start, stop])
    if start is None:
        if dated:
            sheet.require("start")
        order = np.lexsort((times[0].astype(float), person))
        begins = np.zeros_like(times[0])
        begins[order[1:]] = times[0][order[:-1]] * (np.diff(person[order]) == 0)
        times = np.stack([begins, times[0]])
        sheet.notes.append(
            "There is no start column, so each row starts where the one before stops, and the first at 0."
        )
    elif dated:
        first = np.full(len(ids), times.max())
        np.minimum.at(first, person, times[0])
        times = days_since(sheet, times, first[person])
    censored = sheet[end].str.contains(r"(?i)^\W*cens(or|ored|oring)?\W*$").fill_null(False)
    codes, labels = encode_cells(sheet, pl.concat([sheet[origin], sheet[end].set(censored, None)]))
    _check_censoring(sheet, origin, end, censored | sheet[end].is_null())
    try:
        stays, notes = checked_stays(Stays(person, *times, *codes.reshape(2, -1)), labels, ids, sheet.lines)
    except SymchainError as error:
        raise sheet.error(str(error)) from None
    roster = Roster(ids, covariates(sheet, sheet.others([who, start, stop, origin, end]), person, ids))
    columns = listing(sheet.header[i] for i in (who, start, stop, origin, end) if i is not None)
    note = f"Read {sheet.name} as the histories of {len(ids):,} people, from {columns}; states {listing(labels)}."
    return around(Histories, CodedHistories(States(labels), stays, roster), notes=(*sheet.notes, note, *notes))
