"""Event times, from one row a person."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np
import polars as pl

from symchain.errors import SymchainError, listing
from symchain.readers.columns.labels import one_row_each
from symchain.readers.columns.people import covariates
from symchain.readers.columns.times import days_since, is_indicator, read_times
from symchain.readers.data_sheet import DataSheet
from symchain.readers.options import column_flag
from symchain.samples.event_times import EventTimes


def _holds_times(cells: pl.Series) -> bool:
    return 2 * cells.str.contains(r"^[-+.]?\d|\d{4}$").sum() >= len(cells.drop_nulls())


def sheet_events(sheet: DataSheet, events: Sequence[str] = ()) -> EventTimes:
    who, until, entry = (sheet.find(role) for role in ("id", "until", "start"))
    rest = sheet.others([who, until, entry])
    columns = [sheet.named(name) for name in events] or [i for i in rest if _holds_times(sheet[i])]
    if not events and len(columns) != 2:
        raise sheet.error(
            f"it is not clear which of {listing(sheet.header[i] for i in rest)} hold event times. Name each with "
            "--event (events=[...] in Python)."
        )
    if until is None and any(sheet[i].has_nulls() for i in columns):
        raise sheet.error(
            "some events were not seen, so the end of observation is needed. Name its column with "
            f"{column_flag('until')}."
        )
    for i in () if events else columns:
        if is_indicator(sheet[i]) and not sheet[i].has_nulls():
            raise sheet.error(
                f"{sheet.header[i]!r} holds only 0 and 1, which looks like yes and no. Give each event's time, empty "
                "if it was not seen; or if these are times, name the events with --event (events=[...] in Python)."
            )
    height, ids = len(sheet.lines), one_row_each(sheet, who)
    used = [*columns, *(i for i in (until, entry) if i is not None)]
    times, dated = read_times(sheet, used)
    if dated:
        sheet.filled(sheet.require("start"))
        times = days_since(sheet, times, times[-1])
    cells: dict[int | None, list[Any]] = {
        i: [None if empty else time for time, empty in zip(row.tolist(), sheet[i].is_null())]
        for i, row in zip(used, times)
    }
    extra = covariates(sheet, sheet.others([who, *used]), np.arange(height), ids)
    try:
        found = EventTimes(
            {sheet.header[i]: cells[i] for i in columns},
            cells.get(until, [None] * height),
            cells.get(entry),
            ids,
            extra,
        )
    except SymchainError as error:
        raise sheet.error(str(error)) from None
    span = "".join(f", {word} {sheet.header[i]!r}" for word, i in (("from", entry), ("until", until)) if i is not None)
    found.notes = (
        *sheet.notes,
        f"Read {sheet.name} as {height:,} people with the times of {listing(found.events)}{span}.",
    )
    return found
