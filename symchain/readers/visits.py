"""States seen at any times, from a long table or a wide one."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from typing import Unpack

import numpy as np

from symchain.aliases import Number, TableSource
from symchain.errors import listing
from symchain.readers.columns.observations import observations
from symchain.readers.columns.people import roster_of, sample_of
from symchain.readers.columns.times import since_first
from symchain.readers.data_sheet import DataSheet, read_sheet
from symchain.readers.histories.suggestions import read_or_offer
from symchain.readers.options import Case, Categories, Duplicates, Labels, OtherOptions, Reading, reader
from symchain.readers.paths.wide_table import wide_table
from symchain.readers.recognition.layouts import step_families
from symchain.samples.states import States
from symchain.samples.times import Timescale
from symchain.samples.visits import CodedVisits, Visits
from symchain.tables.storage import DateOrder, DecimalMark


def _from_wide(sheet: DataSheet) -> CodedVisits:
    table = wide_table(sheet)
    if table.times is None:
        raise table.sheet.error("the columns' names give no times. Rename them, as in month0, month3 and month12.")
    table.note()
    sheet.declare(layout="visits")
    person, column = np.nonzero(table.codes >= 0)
    times = since_first(sheet, table.times, table.times.values[:1]).in_units().astype(float)[column]
    return CodedVisits(
        States(table.labels),
        person,
        times,
        table.codes[person, column],
        table.roster,
        Timescale(None, table.times.unit),
    )


def _from_long(sheet: DataSheet) -> CodedVisits:
    seen = observations(sheet)
    sheet, clock = seen.sheet, seen.roles["time"]
    times = since_first(sheet, seen.clock, seen.clock.values[seen.heads][seen.person]).in_units().astype(float)
    kept = seen.single(seen.clock.values)
    seen.declare("visits")
    sheet.notes.append(f"Read {sheet.name} as {sheet.described('visits at any times', seen.roles)}.")
    rows = map(seen.in_sheet_order, (seen.person, times))
    roster = roster_of(sheet, list(seen.roles.values()), next(rows), seen.ids, next(rows))
    name = Timescale(None if clock is None or seen.clock.floating else sheet.header[clock], seen.clock.unit)
    return CodedVisits(States(seen.labels), seen.person[kept], times[kept], seen.codes[kept], roster, name)


def sheet_visits(sheet: DataSheet) -> Visits:
    wide = sheet.reading.columns or (step_families(sheet) and None in (sheet.find("state"), sheet.find("time")))
    visits = _from_wide(sheet) if wide else _from_long(sheet)
    if not len(visits.states):
        raise sheet.error("no row has a state. Check the state column.")
    note = f"{len(visits.time):,} visits of {len(visits.roster.ids):,} people; states {listing(visits.states.labels)}."
    return sample_of(sheet, Visits, visits, note)


@reader
def read_visits(
    source: TableSource,
    *,
    id: str | None = None,
    time: str | None = None,
    state: str | None = None,
    columns: Sequence[str] | str = (),
    duplicates: Duplicates | None = None,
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
) -> Visits:
    """Read states that were seen at any times. Other columns are covariates, which may change from row to row.

    Args:
        source: A file's name, "-" for standard input, an open file, or a data frame.

    Returns:
        The visits. Their labels are strings, and their `notes` say how the table was read.

    Example:
        >>> import symchain as sc
        >>> sc.read_visits({"id": [1, 1, 1], "years": [0, 0.8, 2.1], "state": ["a", "a", "b"]}).table().rows[-1]
        ('1', 2.1, 'b')
    """
    return read_or_offer(read_sheet(source, Reading.of_call(locals())), sheet_visits)
