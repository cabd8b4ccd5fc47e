"""Cells as numbers, in whichever way a locale writes them."""

from __future__ import annotations

import polars as pl

from symchain.findings import flag
from symchain.tables.sheet import Sheet

_GROUPING = r"[ '’\u00a0\u202f]"


def _pattern(decimal: str, group: str) -> str:
    whole = rf"(\d+|[1-9]\d{{0,2}}(({group}|{_GROUPING})\d{{3}})+)"
    return rf"^[-+]?({whole}({decimal}\d*)?|{decimal}\d+)([eE][-+]?\d+)?$".replace(r"\d", "[0-9]")


_STYLES = {"point": _pattern(r"\.", ","), "comma": _pattern(",", r"\.")}
NUMBER = r"^'?[-+−]?[.,]?[0-9][0-9.,'’ \u00a0\u202f]*([eE][-+−]?[0-9]+)?$"
_SAMPLE = 1_000


def _mark_elsewhere(sheet: Sheet) -> str | None:
    """The decimal mark of the file's cells that leave no doubt, such as 1.5, if they agree."""
    if sheet.delimiter is None:  # stored numbers say nothing of how text is written
        return None
    cells = pl.concat(sheet.cells.head(_SAMPLE).get_columns())
    clear = r"^-?(0%(mark)s[0-9]+|[0-9]+%(mark)s([0-9]{1,2}|[0-9]{4,}))$"
    marks = {"point": r"\.", "comma": ","}
    seen = [style for style, mark in marks.items() if cells.str.contains(clear % {"mark": mark}).any()]
    return seen[0] if len(seen) == 1 else None


def _is_grouped(cells: pl.Series, mark: str) -> bool:
    """Whether the mark separates thousands. As decimals, 2,400 would stand beside 950,000; or 2,4 beside 950."""
    marked = cells.str.contains(mark, literal=True)
    plain = cells.filter(~marked).str.strip_chars("-+")
    if not len(plain) or (plain.str.len_chars() > 3).any() or (plain.str.len_chars() < 2).all():
        return False
    return bool(cells.filter(marked).str.ends_with("0").any())


def _settled(sheet: Sheet, cells: pl.Series, versions: dict[str, pl.Series], row: int, whole: bool) -> str:
    """The style of a column whose marks are all followed by three digits."""
    as_decimal, as_grouping = ("comma", "point") if "," in cells[row] else ("point", "comma")
    if whole and not versions[as_decimal].str.contains(r"^\d+(\.0*)?$").all():
        return as_grouping
    if elsewhere := _mark_elsewhere(sheet):
        return elsewhere
    usual = "comma" if sheet.delimiter == ";" else "point"
    grouped = _is_grouped(cells, "," if as_decimal == "comma" else ".")
    if usual == as_grouping and grouped:
        return as_grouping
    if usual == as_decimal and not (grouped and (cells.str.len_chars() == 3).any()):
        return as_decimal
    raise sheet.error(
        f"in {cells[row]!r} the mark could be decimal or separate thousands. Say which is the decimal mark "
        f"with {flag('decimal', 'point')} or {flag('decimal', 'comma')}.",
        row % len(sheet.lines),
    )


def plain_numbers(sheet: Sheet, cells: pl.Series, what: str, whole: bool = False) -> pl.Series:
    """The cells with a decimal point and no grouping. 1.234 and 1,234 are refused where nothing settles them."""
    if cells.cast(pl.Int64, strict=False).null_count() == cells.null_count():
        return cells
    is_stored = cells.name in sheet.types and sheet.types[cells.name].is_number
    numbers = cells.cast(pl.Float64, strict=False)
    if numbers.null_count() == cells.null_count() and numbers.is_finite().all():
        leaves_no_doubt = cells.head(_SAMPLE).str.contains(r"\.([0-9]{1,2}|[0-9]{4,})$").any()
        if is_stored or (leaves_no_doubt and sheet.reading.decimal != "comma"):
            return cells
    if cells.str.contains("[０-９]").any():
        cells = cells.str.normalize("NFKC")
    cells = cells.str.replace_all("−", "-", literal=True).str.strip_prefix("'")
    fits = {style: cells.str.contains(pattern) for style, pattern in _STYLES.items()}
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
    style, note = possible[0], None
    if len(possible) == 2 and (differing := versions["point"] != versions["comma"]).any():
        row = differing.arg_max() or 0
        style = _settled(sheet, cells, versions, row, whole)
        if "." not in versions[style][row]:
            note = f"In {what!r}, {cells[row]!r} is read as {versions[style][row]}."
    if style == "comma" and note is None:
        note = "Numbers have decimal commas."
    if note and note not in sheet.notes:
        sheet.notes.append(note)
    return versions[style]


def floats(sheet: Sheet, column: int) -> pl.Series:
    return plain_numbers(sheet, sheet.filled(column), sheet.header[column]).cast(pl.Float64)
