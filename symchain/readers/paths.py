"""Paths from a table of either shape."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from typing import Unpack

from symchain.aliases import Number, TableSource, Time
from symchain.readers.data_sheet import DataSheet, read_sheet
from symchain.readers.layouts import layout_of, wrong_layout
from symchain.readers.long_table import long_paths
from symchain.readers.options import Case, Duplicates, Layout, OtherOptions, Reading, reader
from symchain.readers.wide_table import wide_paths
from symchain.samples.paths import Paths
from symchain.tables.storage import DateOrder, DecimalMark


def sheet_paths(sheet: DataSheet, layout: str) -> Paths:
    if layout not in ("long", "wide"):
        raise wrong_layout(sheet, layout, "paths")
    return long_paths(sheet) if layout == "long" else wide_paths(sheet)


@reader
def read_paths(
    source: TableSource,
    *,
    layout: Layout | None = None,
    id: str | None = None,
    time: str | None = None,
    state: str | None = None,
    columns: Sequence[str] | str = (),
    step: Time | None = None,
    snap: bool = False,
    duplicates: Duplicates | None = None,
    dates: DateOrder | None = None,
    case: Case | None = None,
    missing: Iterable[Number] | Number = (),
    decimal: DecimalMark | None = None,
    delimiter: str | None = None,
    encoding: str | None = None,
    sheet: str | None = None,
    header: bool = True,
    **other: Unpack[OtherOptions],
) -> Paths:
    """Paths from a long or wide table: a file, "-" for standard input, or a data frame. Labels are strings.

    `paths.notes` says how it was read, and docs/files.md lists the options.
    """
    table = read_sheet(source, Reading.of_call(locals()))
    return sheet_paths(table, layout_of(table))
