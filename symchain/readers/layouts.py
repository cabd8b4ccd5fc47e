"""Telling what kind of table a sheet is. Where two readings are plausible, the user is asked."""

from __future__ import annotations

import re
from collections import defaultdict

import polars as pl

from symchain.errors import SymchainError, listing
from symchain.readers.columns.labels import canonical, fold
from symchain.readers.data_sheet import DataSheet
from symchain.readers.options import usual
from symchain.tables.dates import MONTH_NAME
from symchain.tables.storage import flag, plain_name

TOTALS = ("total", "sum", "all", "totals", "grandtotal", "rowtotal", "columntotal", "rowsum")
_LARGEST_STATE_CODE = 20
_MOST_LABELS = 10_000
_COUNTS_OR_PATHS = "transition counts, or paths with one row a person"


def square_part(sheet: DataSheet) -> tuple[DataSheet, list[str]]:
    """The column of row labels and the columns of entries, and the names of any columns of remarks beside them."""
    order = list(range(len(sheet.header)))
    if sheet.header[0] and sheet.header.count("") == 1:
        order.insert(0, order.pop(sheet.header.index("")))
    elif not sheet.header[0] and len(order) > 2 and sheet[0].str.contains(r"^\d+$").all():
        # R's and pandas' unnamed row numbers, where a column of labels follows them.
        named = plain_name(sheet.header[1]) in (*usual("from_"), *usual("state"), "")
        order = order[1:] if named or not sheet[1].str.contains(r"\d").any() else order
    labels = {fold(cell) for cell in sheet[order[0]].head(_MOST_LABELS).drop_nulls()}
    strays = [i for i in order[1:] if fold(sheet.header[i]) not in labels]
    strays = strays if len(order) - len(strays) >= 3 else []  # else there is nothing square about it
    remarks = [
        i for i in strays if (sheet[i].str.contains(r"^\p{L}[\p{L} ,.]{3,}$")).sum() == len(sheet[i].drop_nulls()) > 0
    ]

    return sheet.columns([i for i in order if i not in remarks]), [sheet.header[i] for i in remarks]


def step_families(sheet: DataSheet) -> list[list[int]]:
    """Groups of two or more columns whose names differ only in a number or are dates, such as t0, t1, t2."""
    groups = defaultdict(list)
    for i, name in enumerate(sheet.header):
        if re.search(r"\d", name):
            groups[
                re.sub(rf"((?<![^ _])-)?(\b{MONTH_NAME}\W*)?\d[\d.,/: -]*(\b{MONTH_NAME}\W*\d+)?", "#", name.casefold())
            ].append(i)
    return [group for group in groups.values() if len(group) > 1]


def _numeric_square(sheet: DataSheet, cells: pl.Series, expected: str | None) -> str:
    cells = cells.map_elements(canonical, pl.String) if cells.str.contains(r"\dE\+\d\d$|[０-９]").any() else cells
    numbers = cells.str.replace(r"[.,]0+$", "").cast(pl.Int64, strict=False)
    if not cells.str.contains(r"^(\d+([.,]0{1,2}|[.,]0{4,})?|[1-9]\d{0,2}([., '\u00a0\u202f]\d{3})+)$").all():
        return "matrix"
    sums = set(numbers.fill_null(0).to_numpy().reshape(-1, len(sheet.lines)).sum(axis=0).tolist())
    if sums == {100}:
        return _ambiguous(sheet, expected, "counts or percentages, as every row sums to 100", "matrix")
    return "matrix" if sums == {1} else "counts"


def _ambiguous(sheet: DataSheet, expected: str | None, readings: str, other: str) -> str:
    if expected:
        return expected
    raise sheet.error(
        f"this square table could be {readings}. Say which with {flag('layout', 'counts')} or --layout {other}.", 0
    )


def _square_layout(sheet: DataSheet, expected: str | None) -> str | None:
    height = len(sheet.lines)
    if len(sheet.header) < 2 or height > 2 * len(sheet.header) + 2:
        return None
    sheet = square_part(sheet)[0]
    width = len(sheet.header)
    corner = plain_name(sheet.header[0])
    rows = {fold(canonical(cell)) for cell in sheet[0].drop_nulls()} - set(TOTALS)
    columns = {fold(canonical(name)) for name in sheet.header[1:]} - set(TOTALS)
    columns = {name[1:] for name in columns} if all(re.fullmatch(r"x\d+", name) for name in columns) else columns
    cells = pl.concat(sheet.cells.get_columns()[1:])
    numeric = cells.str.contains(r"^[\d.,]+$").all()
    if not numeric and set(map(fold, cells.drop_nulls())) <= rows | columns:
        return None  # the cells are states, so these are paths
    # Absorbing states often have no row, so few rows will do if each has its column.
    labelled = 2 * len(rows & columns) >= max(len(rows), len(columns), 1) or (bool(rows) and rows <= columns)
    if not labelled or (corner in usual("id") and (rows != columns or not numeric)):
        unlabelled = height == width or (
            height + 1 == width and all(re.fullmatch(r"[\d.,]+", name) for name in sheet.header)
        )
        if unlabelled and corner not in ("", *usual("id")) and sheet[0].str.contains(r"^[\d.,/%]+$").all():
            if _numeric_square(sheet, pl.concat([sheet[0], cells]), expected) == "matrix" and (
                numeric or "/" in "".join(cells.drop_nulls())
            ):
                return "matrix"
            if numeric:
                return _ambiguous(sheet, expected, _COUNTS_OR_PATHS, "wide")
        return None
    if all(name.isdigit() for name in rows) and not corner.startswith("from"):
        if not cells.str.contains(r"[\d…]|\.\.\.").any():
            return "wide"
        largest = cells.cast(pl.Float64, strict=False).drop_nulls().to_numpy().max(initial=0)
        if _numeric_square(sheet, cells, expected) == "counts" and (
            corner in usual("id") or largest <= _LARGEST_STATE_CODE
        ):
            return _ambiguous(sheet, expected, _COUNTS_OR_PATHS, "wide")
    return _numeric_square(sheet, cells, expected)


def is_square(sheet: DataSheet) -> bool:
    return _square_layout(sheet, "counts") in ("counts", "matrix")


def listed_ends(sheet: DataSheet, role: str) -> list[int]:
    """In a list of transitions, the columns of the two ends: by name, or as the only two beside a count."""
    ends, value = [sheet.find("from_"), sheet.find("to")], sheet.find(role)
    if None not in ends:
        return [end for end in ends if end is not None]
    others = sheet.others([value])
    return others if value is not None and role == "count" and len(others) == 2 and value > others[1] else []


def layout_of(sheet: DataSheet, square: str | None = None) -> str:
    """`square` is how to take an ambiguous square table, where the choice of reader has said so."""
    reading = sheet.reading
    if reading.layout:
        return reading.layout
    if not (reading.columns or reading.state or reading.time or reading.from_) and (
        found := _square_layout(sheet, square)
    ):
        return found
    families, person = step_families(sheet), sheet.find("id")
    repeats = person is None or sheet[person].n_unique() < len(sheet.lines)
    visits = sheet.find("state") is not None and (not families or (repeats and sheet.find("time") is not None))
    if sheet.find("from_") is not None and (
        sheet.find("to") is not None or (sheet.find("stop") is not None and not visits)
    ):
        if sheet.find("stop") is not None:
            return "histories"
        return "matrix" if sheet.find("probability") is not None and sheet.find("count") is None else "counts"
    if reading.state or reading.time or (visits and not reading.columns):
        return "long"
    if person is None and not reading.columns and listed_ends(sheet, "count"):
        return "counts"
    if all(sheet.find(role) is not None for role in ("age", "outcome")) and not families:
        return "sequences"
    if sheet.find("until") is not None and not families:
        return "events"
    if person is not None and repeats and not families:
        return "long"
    if reading.columns or families or person is not None or not sheet.header[0] or not reading.header:
        return "wide"
    raise sheet.error(
        f"the columns {listing(sheet.header)} are not recognised. For one row a visit, name the columns with --id, "
        f"--time and --state; for one row a person give {flag('layout', 'wide')}; if the first row is data, add "
        "--no-header."
    )


def wrong_layout(sheet: DataSheet, layout: str, wanted: str) -> SymchainError:
    readers = {"counts": "read_counts", "matrix": "read_chain", "long": "read_paths", "wide": "read_paths"}
    return sheet.error(
        f"this looks like a table of the kind {layout!r}, not {wanted}. Use {readers.get(layout, f'read_{layout}')}, "
        f"or say what it is with {flag('layout', 'KIND')}."
    )
