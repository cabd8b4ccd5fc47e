"""A table as people read it: the digits that its errors justify, and a few of its rows."""

from __future__ import annotations

import bisect
import itertools
import math
from collections.abc import Iterator

from symchain.display.table import Cell, Numeral, Table

_CLOCKS = ("step", "time")
_FEW_ROWS, _ALWAYS_WHOLE = 13, 20


def significant(number: float, digits: int = 3) -> str:
    """With its trailing zeros, and without an exponent unless the number is extreme."""
    if not math.isfinite(number):
        return "NaN" if math.isnan(number) else str(number)
    if not number:
        return "0"
    if not 1e-5 <= abs(number) < 1e9:
        return f"{number:.{min(digits, 3) - 1}e}"
    magnitude = math.floor(math.log10(abs(float(f"{number:.{digits}g}"))))
    return f"{number:,.{max(digits - 1 - magnitude, 0)}f}"


def p_value_text(p_value: float) -> str:
    if p_value < 1e-4:
        return "<0.0001"
    return f"{p_value:.3f}" if 0.045 < p_value < 0.055 else significant(p_value, 2)


def _to_its_error(number: float, error: Cell) -> str:
    """Up to the second digit of the standard error. A number that this would turn into 0 keeps two of its own."""
    if not isinstance(error, float) or not 1e-12 < error < 1e6 or not abs(number) < 1e4 * max(error, 1):
        return f"{number:,.0f}" if number.is_integer() and abs(number) < 1e9 else significant(number, 4)
    decimals = max(1 - math.floor(math.log10(error)), 0)
    return f"{number:,.{decimals}f}" if round(number, decimals) else significant(number, 2)


def _with_error(columns: tuple[str, ...]) -> set[int]:
    """The estimate, its error, and the limits that follow them."""
    if "se" not in columns[1:]:
        return set()
    place = columns.index("se")
    return set(range(place - 1, place + (3 if columns[place + 1 : place + 3] == ("lower", "upper") else 1)))


def rounded(table: Table, digits: int) -> Table:
    """Numbers that have no error get so many digits."""
    tied, names = _with_error(table.columns), table.columns

    def shown(row: tuple[Cell, ...], place: int) -> Cell:
        cell = row[place]
        if not isinstance(cell, float):
            return cell
        if place in tied:
            return Numeral(_to_its_error(cell, row[names.index("se")]))
        if names[place].endswith("p_value") and cell == cell:
            return Numeral(p_value_text(cell))
        if names[place] in _CLOCKS or (cell.is_integer() and abs(cell) < 1e9):
            return Numeral(f"{cell:,.0f}" if cell.is_integer() or abs(cell) > 1e5 else f"{cell:,.6g}")
        is_rough = "ratio" in names[place] or names[place] == "statistic" or bool(tied)
        return Numeral(significant(cell, 3 if is_rough else digits))

    rows = [[shown(row, place) for place in range(len(names))] for row in table.rows]
    return Table(table.title, names, rows, table.notes)


def with_intervals(table: Table) -> Table:
    """For a narrow page: each pair of limits in one column, and no standard error beside them."""
    names = list(table.columns)
    pairs = [i for i, name in enumerate(names[:-1]) if name.endswith("lower") and names[i + 1].endswith("upper")]
    if not pairs:
        return table
    dropped = {i + 1 for i in pairs} | {i for i, name in enumerate(names) if name == "se"}

    def cell(row: tuple[Cell, ...], place: int) -> Cell:
        if place not in pairs or row[place] is None:
            return row[place]
        return Numeral(f"{row[place]} to {row[place + 1]}")

    kept = [i for i in range(len(names)) if i not in dropped]
    columns = ["limits" if i in pairs else names[i] for i in kept]
    return Table(table.title, columns, ([cell(row, i) for i in kept] for row in table.rows), table.notes)


def _strides(about: float) -> Iterator[float]:
    powers = itertools.count(math.floor(math.log10(about)))
    return (factor * 10.0**power for power in powers for factor in (1, 2, 5))


def few_rows(table: Table) -> Table:
    """A curve at evenly spaced steps, its last among them; or the first rows of any other long table."""
    rows, is_curve = table.rows, table.columns[0] in _CLOCKS
    if len(rows) <= (_FEW_ROWS if is_curve else _ALWAYS_WHOLE):
        return table
    if not is_curve:
        return Table(table.title, table.columns, rows[: _FEW_ROWS - 1], table.notes)
    times = sorted({row[0] for row in rows})
    wanted, span = max(_FEW_ROWS * len(times) // len(rows), 5), float(times[-1] - times[0])
    if len(times) <= wanted:
        return table
    stride = next(stride for stride in _strides(span / wanted) if span <= (wanted - 1) * stride)
    marks = (float(times[0]) + k * stride * (1 + 1e-9) for k in range(wanted))
    kept = {times[-1], *(times[max(bisect.bisect_right(times, mark) - 1, 0)] for mark in marks)}
    return Table(table.title, table.columns, [row for row in rows if row[0] in kept], table.notes)
