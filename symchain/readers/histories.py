"""Event histories from interval rows."""

from __future__ import annotations

from collections.abc import Iterable
from typing import Unpack

import numpy as np
import polars as pl

from symchain.aliases import Number, TableSource
from symchain.errors import SymchainError, listing
from symchain.inner import around
from symchain.readers.columns.labels import covariates, encode_cells, encode_ids
from symchain.readers.columns.times import days_since, is_indicator, read_times
from symchain.readers.data_sheet import DataSheet, read_sheet
from symchain.readers.events import sheet_events
from symchain.readers.layouts import layout_of, wrong_layout
from symchain.readers.options import Case, Layout, OtherOptions, Reading, column_flag, reader
from symchain.samples.cohort import Roster
from symchain.samples.histories import Histories
from symchain.samples.states import States
from symchain.samples.stays import CodedHistories, Stays, checked_stays
from symchain.tables.storage import DateOrder, DecimalMark, flag, plain_name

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


@reader
def read_histories(
    source: TableSource,
    *,
    layout: Layout | None = None,
    id: str | None = None,
    start: str | None = None,
    stop: str | None = None,
    from_: str | None = None,
    to: str | None = None,
    until: str | None = None,
    dates: DateOrder | None = None,
    case: Case | None = None,
    missing: Iterable[Number] | Number = (),
    decimal: DecimalMark | None = None,
    delimiter: str | None = None,
    encoding: str | None = None,
    sheet: str | None = None,
    header: bool = True,
    **other: Unpack[OtherOptions],
) -> Histories:
    """Read event histories from rows of id, start, stop, from and to, where an empty `to` is censoring.

    A table with one row a person is read too. To choose its events, or order simultaneous ones, use `read_events`.

    Args:
        source: A file's name, "-" for standard input, an open file, or a data frame.

    Returns:
        The histories. Their `notes` say how the table was read.

    Example:
        >>> import symchain as sc
        >>> sc.read_histories(sc.example_file("icu-histories.csv")).states
        ('breathing', 'left', 'ventilated')
    """
    table = read_sheet(source, Reading.of_call(locals()))
    if (found := layout_of(table)) not in ("histories", "events"):
        raise wrong_layout(table, found, "histories with the columns id, start, stop, from and to")
    return interval_histories(table) if found == "histories" else sheet_events(table).to_histories()
