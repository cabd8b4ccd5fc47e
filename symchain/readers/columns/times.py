"""Cells as times in continuous time, which must compare exactly."""

from __future__ import annotations

from collections.abc import Sequence
from fractions import Fraction

import numpy as np
import polars as pl

from symchain.readers.data_sheet import DataSheet
from symchain.samples.times import time_arrays
from symchain.tables.dates import MICROSECONDS_A_DAY, dates
from symchain.tables.numbers import plain_numbers

_FLOAT_DIGITS = 15


def read_times(sheet: DataSheet, columns: Sequence[int]) -> tuple[np.ndarray, bool]:
    """An array (column, row), with 0 in the empty cells, and whether it holds dates in microseconds."""
    cells = pl.concat([sheet[i] for i in columns])
    if (moments := dates(sheet, cells)) is not None:
        return moments.fill_null(0).to_numpy().reshape(len(columns), -1), True
    texts = plain_numbers(sheet, cells, "time").fill_null("0")
    whole = texts.cast(pl.Int64, strict=False)
    rounded = texts.cast(pl.Float64)
    values = (rounded if whole.has_nulls() else whole).to_numpy()
    if whole.has_nulls() and (
        ((texts.str.len_bytes() > _FLOAT_DIGITS).any() and rounded.n_unique() < texts.n_unique())
        or not np.isfinite(values).all()
    ):
        (values,) = time_arrays(
            [texts.to_list()], lambda _, row: f"{sheet.name}, row {sheet.lines[row % len(sheet.lines)]}: the time"
        )
    return values.reshape(len(columns), -1), False


def days_since(sheet: DataSheet, moments: np.ndarray, origin: np.ndarray) -> np.ndarray:
    sheet.notes.append(
        "Dates are read as days since each person's first. For another clock, such as age, give numbers."
    )
    elapsed = moments - origin
    if not (elapsed % MICROSECONDS_A_DAY).any():
        return elapsed // MICROSECONDS_A_DAY
    days = elapsed / MICROSECONDS_A_DAY
    return (
        days
        if len(np.unique(days)) == len(np.unique(elapsed))
        else elapsed.astype(object) * Fraction(1, MICROSECONDS_A_DAY)
    )


def own_times(sheet: DataSheet, columns: Sequence[int], person: np.ndarray) -> tuple[np.ndarray, bool]:
    """As `read_times`, with dates as days since the person's earliest in the first column."""
    times, dated = read_times(sheet, columns)
    if dated:
        first = np.full(person.max() + 1, times.max())
        np.minimum.at(first, person, times[0])
        times = days_since(sheet, times, first[person])
    return times, dated


def in_order(person: np.ndarray, times: np.ndarray) -> np.ndarray:
    return np.lexsort((np.unique(times, return_inverse=True)[1] if times.dtype == object else times, person))


def is_indicator(cells: pl.Series) -> bool:
    return bool(len(cells.drop_nulls()) and cells.str.contains(r"(?i)^([01]([.,]0+)?|true|false)$").all())
