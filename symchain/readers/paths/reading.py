"""Paths from a table of either shape."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from typing import Unpack

from symchain.aliases import Number, TableSource, Time
from symchain.readers.data_sheet import DataSheet, read_sheet
from symchain.readers.histories.spells import spell_paths
from symchain.readers.histories.suggestions import read_or_offer
from symchain.readers.options import Case, Categories, Duplicates, Labels, Layout, OtherOptions, Reading, reader
from symchain.readers.paths.joined import joined_paths
from symchain.readers.paths.long_table import long_paths
from symchain.readers.paths.wide_table import wide_paths
from symchain.readers.recognition.layouts import layout_of, wrong_layout
from symchain.samples.paths import Paths
from symchain.tables.storage import DateOrder, DecimalMark


def sheet_paths(sheet: DataSheet, layout: str) -> Paths:
    readers = {"long": long_paths, "wide": wide_paths, "joined": joined_paths, "spells": spell_paths}
    if layout not in readers:
        raise wrong_layout(sheet, layout, "paths")
    return readers[layout](sheet)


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
) -> Paths:
    """Read sample paths from a long table, one row a visit, or a wide one, one row a person.

    One series without an id, joined strings such as A-B-B, and spells in whole steps are read too.

    Args:
        source: A file's name, "-" for standard input, an open file, or a data frame.

    Returns:
        The paths. Their labels are strings, and their `notes` say how the table was read.

    Example:
        >>> import symchain as sc
        >>> list(sc.read_paths({"id": [1, 1, 1], "day": [0, 7, 21], "state": ["a", "b", "b"]}, step=7))
        [['a', 'b', None, 'b']]
    """
    table = read_sheet(source, Reading.of_call(locals()))
    return read_or_offer(table, lambda own: sheet_paths(own, layout_of(own)))
