"""Event histories from a table of any layout."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from typing import Unpack

from symchain.aliases import Number, TableSource
from symchain.readers.data_sheet import read_sheet
from symchain.readers.histories.events import sheet_events
from symchain.readers.histories.intervals import interval_histories
from symchain.readers.layouts import layout_of, wrong_layout
from symchain.readers.options import Case, Layout, OtherOptions, Reading, reader
from symchain.samples.event_times import EventTimes
from symchain.samples.histories import Histories
from symchain.tables.storage import DateOrder, DecimalMark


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
