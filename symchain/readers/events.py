"""Event times, from one row a person."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from typing import Any, Unpack

import numpy as np
import polars as pl

from symchain.aliases import Number, TableSource
from symchain.errors import SymchainError, listing
from symchain.readers.columns.labels import covariates, one_row_each
from symchain.readers.columns.times import days_since, is_indicator, read_times
from symchain.readers.data_sheet import DataSheet, read_sheet
from symchain.readers.options import Case, OtherOptions, Reading, column_flag, reader
from symchain.samples.event_times import EventTimes
from symchain.tables.storage import DateOrder, DecimalMark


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


@reader
def read_events(
    source: TableSource,
    events: Sequence[str] = (),
    *,
    id: str | None = None,
    start: str | None = None,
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
) -> EventTimes:
    """Read one row a person, with a column of times for each event and one for the end of observation.

    Args:
        source: A file's name, "-" for standard input, an open file, or a data frame.
        events: The columns of event times. They need not be named if there are just two.

    Returns:
        The event times.

    Example:
        >>> import symchain as sc
        >>> sc.read_events({"id": [1, 2], "ill": [2, None], "dead": [5, 3], "until": [5, 3]}).events
        ('ill', 'dead')
    """
    return sheet_events(read_sheet(source, Reading.of_call(locals())), [events] if isinstance(events, str) else events)
