"""Cells as times. They must compare exactly, and a date counts from an origin."""

from __future__ import annotations

import dataclasses
import re
from collections.abc import Sequence
from dataclasses import dataclass
from fractions import Fraction

import numpy as np
import polars as pl

from symchain.readers.data_sheet import DataSheet
from symchain.samples.times import time_arrays
from symchain.tables.columns import column, text_column
from symchain.tables.date_formats import periods
from symchain.tables.dates import MICROSECONDS_A_DAY, TIME_OF_DAY, dates
from symchain.tables.numbers import plain_numbers

_FLOAT_DIGITS = 15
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


def columns_clock(sheet: DataSheet, columns: Sequence[int]) -> Clock:
    """The values are an array (column, row)."""
    what = " or ".join(dict.fromkeys(sheet.header[i] for i in columns))
    clock = read_clock(sheet, pl.concat([_time_cells(sheet, i) for i in columns]), what)
    period, *others = {sheet.stored(i).period for i in columns}
    if period and not others:  # Stata's monthly dates are counted in months
        clock = Clock(periods(clock.values, period), period, floating=True)
    return dataclasses.replace(clock, values=clock.values.reshape(len(columns), -1))


def since_first(sheet: DataSheet, clock: Clock, firsts: np.ndarray) -> Clock:
    """Dates count from each person's first; numbers stay as they are."""
    if not clock.floating:
        return clock
    sheet.notes.append(
        f"Dates are read as {clock.unit} since each person's first. For another clock, such as age, give numbers."
    )
    return Clock(clock.values - firsts, clock.unit, clock.per_unit)


def own_times(
    sheet: DataSheet, columns: Sequence[int], person: np.ndarray, from_entry: bool = True
) -> tuple[np.ndarray, str | None]:
    """An array (column, row), and its unit. `from_entry` says that the first column holds each person's beginning."""
    clock = columns_clock(sheet, columns)
    if clock.floating and not from_entry:
        if not sheet[columns[0]].str.contains(TIME_OF_DAY).all():
            sheet.require("start")
        clock = dataclasses.replace(clock, floating=False)  # alone, 1:30:00 is a duration
    if clock.floating:
        first = np.full(person.max() + 1, clock.values.max())
        np.minimum.at(first, person, clock.values[0])
        clock = since_first(sheet, clock, first[person])
    return clock.in_units(), clock.unit


def in_order(person: np.ndarray, times: np.ndarray) -> np.ndarray:
    return np.lexsort((np.unique(times, return_inverse=True)[1] if times.dtype == object else times, person))


def is_indicator(cells: pl.Series) -> bool:
    return bool(len(cells.drop_nulls()) and cells.str.contains(r"(?i)^([01]([.,]0+)?|true|false)$").all())
