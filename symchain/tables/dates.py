"""Cells as dates. The order of day and month is never guessed."""

from __future__ import annotations

import numpy as np
import polars as pl

from symchain.findings import flag
from symchain.tables.sheet import Sheet

MICROSECONDS_A_DAY = 86_400_000_000
SPREADSHEET_1970 = 25_569
MONTH_NAME = r"(jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec)[a-z]*"
_CLOCKS = ("", " %H:%M:%S%.f", " %H:%M", " %I:%M:%S %p", " %I:%M %p", " %H:%M:%S%.f%#z", " %H:%M%#z")
_SHAPES = (
    r"\d{1,4}[-/.]\d{1,2}[-/.]\d{1,4}(\b|T)",  # 2024-01-31, 31/01/24
    r"\d{4}([-/]\d\d|[- ]?Q[1-4])$",  # 2024-01, 2024Q1
    rf"(\d{{1,2}}[ -]?)?{MONTH_NAME}[ -]?\d",  # 31 Jan 2024, Jan 31, 2024, Jan-24
    r"(19|20)\d\d(0[1-9]|1[0-2])([0-3]\d)?$",  # 20240131, 202401
)
_RESPELLINGS = (
    (r"(\d)T(\d)", "$1 $2"),
    (r" ?(Z|UTC)$", "+00:00"),
    (",", ""),
    (r"^(\d{1,4})[/.](\d{1,2})[/.](\d{1,4})", "$1-$2-$3"),
    *((rf"^(\d{{4}})[- ]?[Qq]{quarter}$", f"$1-{3 * quarter - 2:02}") for quarter in (1, 2, 3, 4)),
    (r"^(\d{4})[-/]?(\d\d)$", "$1-$2-01"),
    (r"^(\d{4})(\d\d)(\d\d)$", "$1-$2-$3"),
    (r"^(\p{L}+)[ -]?(\d+)$", "1 $1 $2"),
    (r"^(\d{1,2})[ -]?(\p{L}+)[ -]?(\d+)", "$1 $2 $3"),
)
TIME_OF_DAY = r"^(-?)(\d+):([0-5]\d):([0-5]\d(?:\.\d+)?)$"
_LONGEST_SHORT_SPAN = 60 * 365 * MICROSECONDS_A_DAY


def _parsed(texts: pl.Series, days: list[str]) -> pl.Series:
    found = pl.Series([None] * len(texts), dtype=pl.Int64)
    for day in days:
        for clock in _CLOCKS:
            if not found.has_nulls():
                return found
            found = found.fill_null(texts.str.to_datetime(day + clock, time_unit="us", strict=False).dt.epoch("us"))
    return found


def _readings(distinct: pl.Series, order: str | None) -> tuple[dict[str, pl.Series], bool]:
    """The dates under each possible order of day and month, and whether their years have two digits."""
    texts = distinct
    for pattern, replacement in _RESPELLINGS:
        texts = texts.str.replace(pattern, replacement)
    year = "%Y" if texts.str.contains(r"\d{4}").all() else "%y"
    plain = _parsed(texts.set(~texts.str.contains(r"^\d{4}-"), None), ["%Y-%m-%d"])
    if texts.str.contains(f"(?i){MONTH_NAME}").any():
        plain = plain.fill_null(_parsed(texts, [f"%d %B {year}", f"%B %d {year}"]))
    if not plain.has_nulls():
        return {"": plain}, year == "%y"
    formats = {"dmy": f"%d-%m-{year}", "mdy": f"%m-%d-{year}"}
    order = order or ("dmy" if distinct.str.contains(r"^\d+\.").all() else None)  # dots are a day-first habit
    orders = [order] if order else list(formats)
    return {order: plain.fill_null(_parsed(texts, [formats[order]])) for order in orders}, year == "%y"


def spreadsheet_dates(numbers: np.ndarray) -> np.ndarray:
    """A spreadsheet's day numbers, to the second, as microseconds since 1970."""
    return np.round((numbers.astype(float) - SPREADSHEET_1970) * 86_400).astype(np.int64) * 1_000_000


def _since_midnight(cells: pl.Series) -> pl.Series:
    sign, *parts = cells.str.extract_groups(TIME_OF_DAY).struct.unnest().get_columns()
    hours, minutes, seconds = (part.cast(pl.Float64) for part in parts)
    return (((hours * 60 + minutes) * 60 + seconds) * 1e6).round().cast(pl.Int64) * (
        1 - 2 * (sign == "-").cast(pl.Int64)
    )


def dates(sheet: Sheet, cells: pl.Series) -> pl.Series | None:
    """Microseconds since 1970, or None if the cells are not dates. A time of day is one on the first day."""
    first = cells.drop_nulls().head(50)
    if len(first) and first.str.contains(TIME_OF_DAY).all() and cells.str.contains(TIME_OF_DAY).all():
        return _since_midnight(cells)
    if not len(first) or not first.str.contains(f"(?i)^({'|'.join(_SHAPES)})").all():
        return None
    distinct = cells.drop_nulls().unique(maintain_order=True)
    readings, short_years = _readings(distinct, sheet.reading.dates if sheet.reading.dates in ("dmy", "mdy") else None)
    possible = [order for order, moments in readings.items() if not moments.has_nulls()]

    def fail(which: pl.Series, problem: str) -> Exception:
        text = distinct.filter(which)[0]
        return sheet.error(f"{text!r} {problem}", ((cells == text).arg_max() or 0) % len(sheet.lines))

    if not possible:
        unread = min(readings.values(), key=pl.Series.null_count).is_null()
        raise fail(unread, "is not a date that can be read. Write it like 2024-01-31.")
    if len(possible) == 2 and (differing := readings["dmy"] != readings["mdy"]).any():
        raise fail(
            differing,
            f"could be day/month or month/day. Say which with {flag('dates', 'dmy')} or {flag('dates', 'mdy')}.",
        )
    moments = readings[possible[0]]
    # Jan-24 is a month in Excel, but could be a day if the numbers change faster than the months.
    brief = distinct.str.extract_groups(r"^(\p{L}+)[ -]?(\d{1,2})$").struct.unnest().drop_nulls()
    days_or_years = len(brief) > 1 and brief[:, 1].n_unique() >= brief[:, 0].n_unique() + (len(brief) == 2)
    if short_years and (
        days_or_years or int(moments.to_numpy().max() - moments.to_numpy().min()) > _LONGEST_SHORT_SPAN
    ):
        raise fail(moments == moments.max(), "leaves the year in doubt. Write years with four digits.")
    if possible[0]:
        sheet.notes.append(f"Dates are read {'day' if possible[0] == 'dmy' else 'month'} first.")
    return cells.replace_strict(distinct, moments, default=None, return_dtype=pl.Int64)
