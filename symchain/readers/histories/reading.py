"""Event histories from a table of any layout."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from typing import Unpack

from symchain.aliases import Number, TableSource
from symchain.readers.columns.observations import observations
from symchain.readers.columns.status import event_pairs, status_columns
from symchain.readers.data_sheet import DataSheet, read_sheet
from symchain.readers.histories.events import Purpose, sheet_events
from symchain.readers.histories.intervals import interval_histories
from symchain.readers.histories.spells import change_histories, spell_histories
from symchain.readers.histories.status_rows import status_histories
from symchain.readers.options import Case, Categories, Events, Labels, Layout, OtherOptions, Reading, reader
from symchain.readers.recognition.layouts import layout_of, wrong_layout
from symchain.samples.event_times import EventTimes
from symchain.samples.histories import Histories
from symchain.tables.storage import DateOrder, DecimalMark


def sheet_histories(sheet: DataSheet, layout: str, purpose: Purpose) -> Histories | EventTimes:
    if layout == "histories" and (
        sheet.find("from_") is not None or not (sheet.reading.status or status_columns(sheet))
    ):
        return interval_histories(sheet)
    if layout in ("histories", "status"):
        several = not sheet.reading.events and len(event_pairs(sheet)) > 1
        return sheet_events(sheet, purpose) if several else status_histories(sheet)
    if layout == "recurrent":
        return status_histories(sheet, recurrent=True)
    if layout == "spells":
        return spell_histories(sheet)[0]
    if layout == "events":
        return sheet_events(sheet, purpose)
    if layout == "changes" or (layout == "long" and has_changes(sheet)):
        return change_histories(sheet)
    raise wrong_layout(sheet, layout, "event histories")


def has_changes(sheet: DataSheet) -> bool:
    """Whether a long table looks like dated changes of state: no state is repeated, except by a closing row."""
    return sheet.find("time") is not None and observations(sheet).lists_changes()


@reader
def read_histories(
    source: TableSource,
    *,
    layout: Layout | None = None,
    id: str | None = None,
    time: str | None = None,
    status: str | None = None,
    censored: Iterable[Number] | Number = (),
    start: str | None = None,
    stop: str | None = None,
    from_: str | None = None,
    to: str | None = None,
    state: str | None = None,
    until: str | None = None,
    events: Events = (),
    final: Sequence[str] | str = (),
    event_type: str | None = None,
    weight: str | None = None,
    frequency: str | None = None,
    categories: Categories = (),
    labels: Labels | None = None,
    origin: str | None = None,
    unit: str | None = None,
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
    """Read event histories: a time and a status, stays from state to state, spells, or dated changes of state.

    With a status, people start in state "0", and each code but censoring is the state entered. Among stays, an empty
    `to` is censoring. With `events`, each row is a person, and the states say which events have happened.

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
    found = sheet_histories(table, layout_of(table, follow_up=True), Purpose(finds_death=True))
    return found.to_histories() if isinstance(found, EventTimes) else found


@reader
def read_events(
    source: TableSource,
    events: Events = (),
    *,
    id: str | None = None,
    start: str | None = None,
    until: str | None = None,
    time: str | None = None,
    status: str | None = None,
    censored: Iterable[Number] | Number = (),
    final: Sequence[str] | str = (),
    event_type: str | None = None,
    weight: str | None = None,
    frequency: str | None = None,
    categories: Categories = (),
    labels: Labels | None = None,
    origin: str | None = None,
    unit: str | None = None,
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

    A time and a status for each event are read too.

    Args:
        source: A file's name, "-" for standard input, an open file, or a data frame.
        events: The columns of event times, or a mapping from each event's name to its column, or to its columns of
            time and status. They need not be named if there are just two.

    Returns:
        The event times.

    Example:
        >>> import symchain as sc
        >>> sc.read_events({"id": [1, 2], "ill": [2, None], "dead": [5, 3], "until": [5, 3]}).events
        ('ill', 'dead')
    """
    return sheet_events(read_sheet(source, Reading.of_call(locals())), Purpose())
