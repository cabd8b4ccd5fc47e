"""Paths from a table of either shape."""

from __future__ import annotations

from typing import Any

from symchain.readers.data_sheet import DataSheet, read_sheet
from symchain.readers.layouts import layout_of, wrong_layout
from symchain.readers.long_table import long_paths
from symchain.readers.options import Reading
from symchain.readers.wide_table import wide_paths
from symchain.samples.paths import Paths


def sheet_paths(sheet: DataSheet, layout: str) -> Paths:
    if layout not in ("long", "wide"):
        raise wrong_layout(sheet, layout, "paths")
    return long_paths(sheet) if layout == "long" else wide_paths(sheet)


def read_paths(source: Any, **options: Any) -> Paths:
    """Paths from a long or wide table: a file, "-" for standard input, or a data frame. Labels are strings.

    `paths.notes` says how it was read, and docs/files.md lists the options.
    """
    sheet = read_sheet(source, Reading.of(options))
    return sheet_paths(sheet, layout_of(sheet))
