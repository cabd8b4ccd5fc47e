"""Event histories from a table of any layout."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from typing import Unpack

from symchain.aliases import Number, TableSource
from symchain.readers.data_sheet import read_sheet
from symchain.readers.histories.choice import sheet_histories
from symchain.readers.histories.events import Purpose, sheet_events
from symchain.readers.histories.suggestions import read_or_offer
from symchain.readers.options import Case, Categories, Events, Labels, Layout, OtherOptions, Reading, reader
from symchain.readers.recognition.layouts import layout_of
from symchain.samples.event_times import EventTimes
from symchain.samples.histories import Histories
from symchain.tables.storage import DateOrder, DecimalMark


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
    found = read_or_offer(
        table, lambda own: sheet_histories(own, layout_of(own, follow_up=True), Purpose(finds_death=True))
    )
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
    return read_or_offer(read_sheet(source, Reading.of_call(locals())), lambda own: sheet_events(own, Purpose()))
