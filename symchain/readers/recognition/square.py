"""Whether a sheet is a table from state to state, and which of its columns are no states."""

from __future__ import annotations

import re

import polars as pl

from symchain.findings import flag
from symchain.readers.columns.labels import canonical, fold
from symchain.readers.data_sheet import DataSheet
from symchain.readers.options import usual
from symchain.tables.storage import plain_name

TOTALS = ("total", "sum", "all", "totals", "grandtotal", "rowtotal", "columntotal", "rowsum", "rowsums")
_SIZES = re.compile(r"(number|no|n)?(of)?(issuers|obligors|issuercount|ratings|atrisk|samplesize)")
_REMARKS = re.compile(rf"(sum|row|total)?check(sum)?s?|{_SIZES.pattern}")
_LARGEST_STATE_CODE = 20
_MOST_LABELS = 10_000
_MOST_STRAYS = 20
_COUNTS_OR_PATHS = "transition counts, or paths with one row a person"


def _is_beside(sheet: DataSheet, column: int, columns: list[int]) -> bool:
    """Whether a column without a row counts issuers or checks sums: by its name, or as the rest are whole rows."""
    name = plain_name(sheet.header[column])
    if _REMARKS.fullmatch(name) or name in TOTALS or len(sheet.lines) < 2:
        return bool(_REMARKS.fullmatch(name))
    cells = sheet.cells[:, columns].select(
        pl.all().str.strip_suffix("%").str.replace(",", ".").cast(pl.Float64, strict=False)
    )
    table = cells.fill_null(0).to_numpy()
    own = table[:, columns.index(column)]
    rest = table.sum(axis=1) - own
    return any((abs(rest - whole) <= whole / 500).all() and (own >= 0.9 * whole).any() for whole in (1, 100))


def square_part(sheet: DataSheet) -> tuple[DataSheet, list[str]]:
    """The column of row labels and the columns of entries, and the names of any columns of remarks beside them."""
    order = list(range(len(sheet.header)))
    if sheet.header[0] and sheet.header.count("") == 1:
        order.insert(0, order.pop(sheet.header.index("")))
    elif not sheet.header[0] and len(order) > 2 and sheet[0].str.contains(r"^\d+$").all():
        # R's and pandas' unnamed row numbers, where a column of labels follows them.
        named = plain_name(sheet.header[1]) in (*usual("from_"), *usual("state"), "")
        order = order[1:] if named or not sheet[1].str.contains(r"\d").any() else order
    labels = {fold(cell) for cell in sheet.labelled(order[0]).head(_MOST_LABELS).drop_nulls()}
    strays = [i for i in order[1:] if fold(sheet.header[i]) not in labels]
    strays = strays if len(order) - len(strays) >= 3 else []  # else there is nothing square about it
    remarks = [
        i for i in strays if (sheet[i].str.contains(r"^\p{L}[\p{L} ,.]{3,}$")).sum() == len(sheet[i].drop_nulls()) > 0
    ]
    entries = [i for i in order[1:] if i not in remarks and plain_name(sheet.header[i]) not in TOTALS]
    remarks += [i for i in strays if i in entries and len(strays) < _MOST_STRAYS and _is_beside(sheet, i, entries)]
    return sheet.columns([i for i in order if i not in remarks]), [sheet.header[i] for i in remarks]


def _numeric_square(sheet: DataSheet, cells: pl.Series, expected: str | None) -> str:
    cells = cells.map_elements(canonical, pl.String) if cells.str.contains(r"\dE\+\d\d$|[０-９]").any() else cells
    numbers = cells.str.replace(r"[.,]0+$", "").cast(pl.Int64, strict=False)
    if not cells.str.contains(r"^(\d+([.,]0{1,2}|[.,]0{4,})?|[1-9]\d{0,2}([., '\u00a0\u202f]\d{3})+)$").all():
        return "matrix"
    sums = set(numbers.fill_null(0).to_numpy().reshape(-1, len(sheet.lines)).sum(axis=0).tolist())
    if sums == {100} and cells.str.contains(r"[.,]\d$").all() and expected is None:
        return "matrix"
    if sums == {100}:
        return _ambiguous(sheet, expected, "counts or percentages, as every row sums to 100", "matrix")
    return "matrix" if sums == {1} else "counts"


def _ambiguous(sheet: DataSheet, expected: str | None, readings: str, other: str) -> str:
    if expected:
        return expected
    raise sheet.error(
        f"this square table could be {readings}. Say which with {flag('layout', 'counts')} or {flag('layout', other)}.",
        0,
    )


def _has_other_sizes(whole: DataSheet, square: DataSheet, remarks: list[str]) -> bool:
    """Whether a column gives each row's size, and the row does not sum to it: its entries are then no counts."""
    sums = square.cells[:, 1:].cast(pl.Float64, strict=False).sum_horizontal()
    sizes = [name for name in remarks if plain_name(name) == "n" or _SIZES.fullmatch(plain_name(name))]
    return any(
        (whole[whole.header.index(name)].str.replace_all(r"\D", "").cast(pl.Float64, strict=False) != sums).any()
        for name in sizes
    )


def square_layout(sheet: DataSheet, expected: str | None) -> str | None:
    height = len(sheet.lines)
    if sheet.find("time") is not None and not set(usual("status")).isdisjoint(map(plain_name, sheet.header)):
        return None
    if len(sheet.header) < 2 or height > 2 * len(sheet.header) + 2:
        return None
    whole, (sheet, remarks) = sheet, square_part(sheet)
    width = len(sheet.header)
    corner = plain_name(sheet.header[0])
    rows = {fold(canonical(cell)) for cell in sheet.labelled(0).drop_nulls()} - set(TOTALS)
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
    return "matrix" if _has_other_sizes(whole, sheet, remarks) else _numeric_square(sheet, cells, expected)


def is_square(sheet: DataSheet) -> bool:
    return square_layout(sheet, "counts") in ("counts", "matrix")


def value_column(sheet: DataSheet, role: str) -> int | None:
    return sheet.find("frequency" if role == "count" and sheet.reading.frequency else role)


def listed_ends(sheet: DataSheet, role: str) -> list[int]:
    """In a list of transitions, the columns of the two ends: by name, or as the only two beside a count."""
    ends, value = [sheet.find("from_"), sheet.find("to")], value_column(sheet, role)
    if None not in ends:
        return [end for end in ends if end is not None]
    others = sheet.others([value])
    return others if value is not None and role == "count" and len(others) == 2 and value > others[1] else []
