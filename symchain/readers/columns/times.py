"""Cells as times. They must compare exactly, and a date counts from an origin."""

from __future__ import annotations

import dataclasses
import re
from collections.abc import Sequence
from dataclasses import dataclass
from fractions import Fraction

import numpy as np
import polars as pl

from symchain.errors import listing, unknown
from symchain.findings import Finding, Remedy
from symchain.readers.data_sheet import DataSheet
from symchain.readers.offers import Offer
from symchain.readers.options import column_flag
from symchain.samples.times import time_arrays
from symchain.tables.columns import column, text_column
from symchain.tables.date_formats import periods
from symchain.tables.dates import MICROSECONDS_A_DAY, TIME_OF_DAY, dates, spreadsheet_dates
from symchain.tables.numbers import plain_numbers
from symchain.tables.storage import DAYS_IN

_FLOAT_DIGITS = 15
_FIRST_SERIAL, _LAST_SERIAL = 20_000, 55_000  # 1954 and 2050, as a spreadsheet counts days
_FIRST_YEAR, _LAST_YEAR = 1800, 2100
_STEM = r"^[^\W\d]+[ _.-]?"  # of "visit 1", "visit 2"


@dataclass(frozen=True)
class Clock:
    """Times as numbers, `per_unit` of which make the `unit`. Dates are `floating`: their 0 means nothing."""

    values: np.ndarray
    unit: str | None = None
    per_unit: int = 1
    floating: bool = False

    @property
    def on_calendar(self) -> bool:
        """Whether the values are microseconds since 1970."""
        return self.floating and self.per_unit > 1

    def words(self, length: float) -> str:
        return f"{length / self.per_unit:g} {self.unit or ''}".strip()

    def in_units(self) -> np.ndarray:
        if self.per_unit == 1:
            return self.values
        if not (self.values % self.per_unit).any():
            return self.values // self.per_unit
        rounded = self.values / self.per_unit
        if len(np.unique(rounded)) == len(np.unique(self.values)):
            return rounded
        return self.values.astype(object) * Fraction(1, self.per_unit)


def _time_cells(sheet: DataSheet, index: int) -> pl.Series:
    """A time's codes count, unless all have labels that are times themselves, as 2001 or "month 6" are."""
    if not (sheet.stored(index).labels and column(sheet, index).kind == "category"):
        return sheet[index]
    cells = sheet.labelled(index)
    labels = cells.drop_nulls().unique().sort()
    if labels.str.extract(f"({_STEM})").n_unique() == 1:
        bare = labels.str.replace(_STEM, "")
        if any(text_column("", texts.to_list()).values is not None for texts in (labels, bare)):
            return cells
    if labels.str.contains(r"\d").any():
        sheet.caution(
            f"The times in {sheet.header[index]!r} are its codes, though its labels hold numbers too, such as "
            f"{labels.filter(labels.str.contains(r'[0-9]'))[0]!r}. If those are the times, recode the column."
        )
    return sheet[index]


def read_clock(sheet: DataSheet, cells: pl.Series, what: str = "time") -> Clock:
    """With 0 in the empty cells. `cells` is one column, or several end to end."""
    if (moments := dates(sheet, cells)) is not None:
        return Clock(moments.fill_null(0).to_numpy(), "days", MICROSECONDS_A_DAY, floating=True)
    if stem := re.match(rf"({_STEM})\d", cells[0] or ""):
        cells = cells.str.strip_prefix(stem[1])
    texts = plain_numbers(sheet, cells, what).fill_null("0")
    whole = texts.cast(pl.Int64, strict=False)
    if not whole.has_nulls():
        return Clock(whole.to_numpy())
    rounded = texts.cast(pl.Float64)
    merged = (texts.str.len_bytes() > _FLOAT_DIGITS).any() and rounded.n_unique() < texts.n_unique()
    if not merged and rounded.is_finite().all():
        return Clock(rounded.to_numpy())
    (exact,) = time_arrays(
        [texts.to_list()], lambda _, row: f"{sheet.name}, row {sheet.lines[row % len(sheet.lines)]}: the time"
    )
    return Clock(exact)


def _check_numbers(sheet: DataSheet, columns: Sequence[int], values: np.ndarray, follow_up: bool) -> None:
    """Numbers that are dates in disguise would put everyone on the calendar's clock."""
    names = listing(dict.fromkeys(sheet.header[i] for i in columns))
    given = values[np.concatenate([sheet[i].is_not_null().to_numpy() for i in columns])]
    if values.dtype == object or not len(given):
        return
    low, high = given.min(), given.max()
    possible = low >= _FIRST_SERIAL and high <= _LAST_SERIAL and not (given % 1).any()
    likely = possible and (low > 90 * 365 or high > 110 * 365)  # too old for ages in days
    problem = f"the times in {names} could be a spreadsheet's day numbers, which stand for dates."
    if likely and follow_up:
        raise sheet.ask(
            problem,
            Offer("they are dates", {"dates": "spreadsheet"}),
            Offer("they count from 0, as ages do", {"origin": "0"}),
        )
    if possible:
        found = f"T{problem[1:]} They are read as numbers."
        remedy = Remedy("If they are dates, give {}.", "dates", "spreadsheet")
        if follow_up or likely:
            sheet.caution(found, remedy)
        else:
            sheet.notes.append(Finding(found, remedy))
    elif follow_up and len(columns) > 1 and low > _FIRST_YEAR and high < _LAST_YEAR:
        sheet.caution(
            f"The times in {names} look like calendar years, so the clock is the calendar.",
            Remedy("For the time since entry, give {}.", "origin", sheet.header[columns[0]]),
            Remedy("To keep the calendar, give {}.", "origin", "0"),
        )


def _origin_column(sheet: DataSheet) -> int | None:
    sheet.heeded.add("origin")
    origin = sheet.reading.origin
    return None if origin is None or (origin == "0" and origin not in sheet.header) else sheet.named(origin)


def in_declared_unit(sheet: DataSheet, clock: Clock) -> Clock:
    """Dates are converted to it, and numbers are in it already."""
    if (unit := sheet.reading.unit) is None or not clock.floating:
        return clock if unit is None else dataclasses.replace(clock, unit=unit)
    if unit not in DAYS_IN:
        raise sheet.error(f"dates cannot be counted in {unit!r}. {unknown('unit', unit, DAYS_IN)}")
    return Clock(clock.values, unit, round(DAYS_IN[unit] * MICROSECONDS_A_DAY), floating=True)


def _counted_from(sheet: DataSheet, origin: int, clock: Clock, person: np.ndarray, is_time: bool) -> Clock:
    """The last row of the clock holds the origin. If that `is_time` too, each person's earliest counts."""
    given, name = sheet[origin].is_not_null().to_numpy(), sheet.header[origin]
    own = np.full(person.max() + 1, clock.values[-1].max())
    np.minimum.at(own, person[given], clock.values[-1][given])
    if (wrong := ~np.isin(person, person[given])).any():
        raise sheet.error(f"the origin, {name!r}, is missing. Fill it in, or remove the person.", wrong.argmax())
    if not is_time and (wrong := given & (clock.values[-1] != own[person])).any():
        raise sheet.error(f"the origin, {name!r}, changes within a person. Give each person one.", wrong.argmax())
    elapsed = clock.values[:-1] - own[person]
    if elapsed.dtype == float:  # 2000.4 - 2000.1 must tie with 0.3
        elapsed = elapsed.round(_FLOAT_DIGITS - 1 - len(str(int(abs(clock.values).max()))))
    sheet.notes.append(f"Times count from {name!r}" + (f", in {clock.unit}." if clock.unit else "."))
    return Clock(elapsed, clock.unit, clock.per_unit)


def columns_clock(sheet: DataSheet, columns: Sequence[int], person: np.ndarray, follow_up: bool = True) -> Clock:
    """The values are an array (column, row), counted from the origin if one is declared.

    In `follow_up` it matters where the clock's 0 lies; between visits only the differences do.
    """
    origin = _origin_column(sheet)
    every = [*columns] if origin is None else [*columns, origin]
    kinds = {column(sheet, i).kind == "date" for i in every if sheet[i].null_count() < len(sheet.lines)}
    if len(kinds) > 1 and all(column(sheet, i).values is not None for i in every):
        dated = [sheet.header[i] for i in every if column(sheet, i).kind == "date"]
        others = [sheet.header[i] for i in every if sheet.header[i] not in dated]
        raise sheet.error(f"{listing(dated)} holds dates, but {listing(others)} numbers. Name columns of one kind.")
    what = " or ".join(dict.fromkeys(sheet.header[i] for i in every))
    clock = read_clock(sheet, pl.concat([_time_cells(sheet, i) for i in every]), what)
    period, *other_periods = {sheet.stored(i).period for i in every}
    if not clock.floating and sheet.reading.dates == "spreadsheet":
        clock = Clock(spreadsheet_dates(clock.values), "days", MICROSECONDS_A_DAY, floating=True)
    elif not clock.floating and sheet.reading.origin is None:
        _check_numbers(sheet, every, clock.values, follow_up)
    elif period and not other_periods and origin is None and sheet.reading.unit in (None, period):
        # Stata's monthly dates are counted in months.
        return Clock(periods(clock.values, period).reshape(len(every), -1), period, floating=True)
    clock = in_declared_unit(sheet, dataclasses.replace(clock, values=clock.values.reshape(len(every), -1)))
    return clock if origin is None else _counted_from(sheet, origin, clock, person, origin in columns)


def since_first(sheet: DataSheet, clock: Clock, firsts: np.ndarray) -> Clock:
    """Dates count from each person's first; numbers stay as they are."""
    if not clock.floating:
        return clock
    remedy = Remedy("For another clock, such as age, give {}.", "origin", "COLUMN")
    sheet.notes.append(Finding(f"Dates are read as {clock.unit} since each person's first.", remedy))
    return Clock(clock.values - firsts, clock.unit, clock.per_unit)


def own_times(
    sheet: DataSheet, columns: Sequence[int], person: np.ndarray, from_entry: bool = True
) -> tuple[np.ndarray, str | None]:
    """An array (column, row), and its unit. `from_entry` says that the first column holds each person's beginning."""
    clock = columns_clock(sheet, columns, person)
    if clock.floating and not from_entry:
        if not sheet[columns[0]].str.contains(TIME_OF_DAY).all():
            raise sheet.unclear(
                f"{sheet.header[columns[0]]!r} holds dates, and there is no start column to count them from. Name it "
                f"with {column_flag('start')}."
            )
        clock = dataclasses.replace(clock, floating=False)  # alone, 1:30:00 is a duration
    if clock.floating:
        first = np.full(person.max() + 1, clock.values.max())
        np.minimum.at(first, person, clock.values[0])
        clock = since_first(sheet, clock, first[person])
    return clock.in_units(), clock.unit


def is_indicator(cells: pl.Series) -> bool:
    return bool(len(cells.drop_nulls()) and cells.str.contains(r"(?i)^([01]([.,]0+)?|true|false)$").all())
