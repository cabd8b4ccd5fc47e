"""Cells as numbers, in whichever way a locale writes them."""

from __future__ import annotations

import polars as pl

from symchain.findings import flag
from symchain.tables.sheet import Sheet

_GROUPING = r"[ '’\u00a0\u202f]"


def _pattern(decimal: str, group: str) -> str:
    whole = rf"(\d+|[1-9]\d{{0,2}}(({group}|{_GROUPING})\d{{3}})+)"
    return rf"^[-+]?({whole}({decimal}\d*)?|{decimal}\d+)([eE][-+]?\d+)?$".replace(r"\d", "[0-9]")


def plain_numbers(sheet: Sheet, cells: pl.Series, what: str, whole: bool = False) -> pl.Series:
    """The cells with a decimal point and no grouping. 1.234 and 1,234 are refused where nothing settles them."""
    if cells.cast(pl.Int64, strict=False).null_count() == cells.null_count():
        return cells
    if cells.str.contains("[０-９]").any():
        cells = cells.str.normalize("NFKC")
    cells = cells.str.replace("−", "-", literal=True).str.strip_prefix("'")
    fits = {"point": cells.str.contains(_pattern(r"\.", ",")), "comma": cells.str.contains(_pattern(",", r"\."))}
    bare = cells.str.replace_all(_GROUPING, "")
    versions = {
        "point": bare.str.replace_all(",", "", literal=True),
        "comma": bare.str.replace_all(".", "", literal=True).str.replace(",", ".", literal=True),
    }
    allowed = [sheet.reading.decimal] if sheet.reading.decimal else list(fits)
    possible = [style for style in allowed if fits[style].all()]
    if not possible:
        row = (~fits[max(allowed, key=lambda style: fits[style].sum())]).arg_max() or 0
        problem = f"{cells[row]!r} is not a number in the style of its column, {what!r}. Correct it."
        raise sheet.error(problem, row % len(sheet.lines))
    if len(possible) == 2 and (differing := versions["point"] != versions["comma"]).any():
        row = differing.arg_max() or 0
        if whole and not versions["comma" if "," in cells[row] else "point"].str.contains(r"^\d+(\.0*)?$").all():
            possible = ["point" if "," in cells[row] else "comma"]
        elif ("," in cells[row]) != (sheet.delimiter == ";"):
            raise sheet.error(
                f"in {cells[row]!r} the mark could be decimal or separate thousands. Say which is the decimal mark "
                f"with {flag('decimal', 'point')} or {flag('decimal', 'comma')}.",
                row % len(sheet.lines),
            )
        else:
            possible = ["comma" if sheet.delimiter == ";" else "point"]
    if possible == ["comma"] and "Numbers have decimal commas." not in sheet.notes:
        sheet.notes.append("Numbers have decimal commas.")
    return versions[possible[0]]


def floats(sheet: Sheet, column: int) -> pl.Series:
    return plain_numbers(sheet, sheet.filled(column), sheet.header[column]).cast(pl.Float64)
