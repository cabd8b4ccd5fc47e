"""Times that compare exactly: whole numbers stay whole, and fractions stay fractions where floats would merge them."""

from __future__ import annotations

import math
import numbers
import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from decimal import Decimal
from fractions import Fraction
from typing import Any

import numpy as np

from symchain.aliases import Column, Times
from symchain.arithmetic.masks import refuse_masked
from symchain.arithmetic.parsing import parse_number
from symchain.errors import SymchainError, warn
from symchain.findings import caution

_MOST_COMPARED = 100_000

_CLOCK_WORDS = ("age", "cycle", "day", "hour", "month", "period", "step", "visit", "wave", "week", "year")


@dataclass(frozen=True)
class Timescale:
    """What is known of the data's times: the column that holds them, and their unit."""

    column: str | None = None
    unit: str | None = None

    @property
    def name(self) -> str:
        """For an axis, or a table's heading."""
        if self.unit is None:
            return self.column or "time"
        return self.unit if self.column in (None, "time", self.unit) else f"{self.column} ({self.unit})"

    def words(self, time: str) -> str:
        """As in "at 8 months", or "at age 70". A column's name is used only if it is a word for time."""
        column = (self.column or "").casefold()
        plural = re.fullmatch(r"(?:.*[\W_])?(hours|days|weeks|months|years)", column)
        if unit := self.unit or (plural and plural[1]):
            return f"{time} {unit}"
        return f"{column if column in _CLOCK_WORDS else 'time'} {time}"


UNNAMED = Timescale()


def exact_time(value: object) -> Fraction | None:
    """A time as a fraction, a float being the decimal that it prints as; None if it is no finite number."""
    if isinstance(value, str | Decimal):
        number = parse_number(str(value))
        return None if number is None else Fraction(int(number.p), int(number.q))
    if isinstance(value, numbers.Rational):
        return Fraction(int(value.numerator), int(value.denominator))
    return Fraction(repr(float(value))) if isinstance(value, numbers.Real) and math.isfinite(value) else None


def time_arrays(columns: Sequence[Column], place: Callable[[int, int], str]) -> list[np.ndarray]:
    """The columns in one type: int64, float64, or fractions. `place(column, row)` names a value in errors."""
    for column in columns:
        refuse_masked(column, "The times")
    arrays = [np.asarray(column) for column in columns]
    if any(array.dtype.kind in "mM" for array in arrays):
        raise SymchainError("Times must be numbers here. For dates and durations, use read_histories or read_events.")
    # A short float stands for the decimal that it prints as, not for its own binary value.
    arrays = [array.astype(str).astype(float) if array.dtype in ("f2", "f4") else array for array in arrays]
    kinds = {array.dtype.kind for array in arrays if len(array)}
    if kinds <= {"i"}:
        return [array.astype(np.int64) for array in arrays]
    if kinds <= {"i", "f"} and all(x.min(initial=0) > -(2**53) and x.max(initial=0) < 2**53 for x in arrays):
        return [array.astype(float) for array in arrays]
    exact = [[exact_time(value) for value in column] for column in columns]
    for i, column in enumerate(exact):
        if None in column:
            row = column.index(None)
            raise SymchainError(f"{place(i, row)} is {list(columns[i])[row]!r}. A time must be a finite number.")
    distinct: set[Any] = {time for column in exact for time in column}
    if all(time.denominator == 1 and abs(time) < 2**62 for time in distinct):
        return [np.array(column, dtype=np.int64) for column in exact]
    faithful = all(abs(time) < 2**53 and Fraction(repr(float(time))) == time for time in distinct)
    return [np.array(column, dtype=float if faithful else object) for column in exact]


def like(times: np.ndarray, values: Times) -> np.ndarray:
    """Users' times in a form that compares exactly with `times`."""
    values = np.asarray(values)
    if times.dtype == object or (values.dtype.kind in "UO" and times.dtype != float):
        return np.array([exact_time(value) for value in values.tolist()], dtype=object)
    if values.dtype.kind in "UO":
        return np.array([exact_time(value) for value in values.tolist()], dtype=float)
    return values.astype(float) if times.dtype == float else values


def in_steps(times: np.ndarray, step: Fraction, rounding: Callable[[Any], int]) -> np.ndarray:
    """times / step, rounded by math.ceil or math.floor. Close calls are decided in fractions."""
    rough = times.astype(float) / float(step)
    steps = (np.ceil if rounding is math.ceil else np.floor)(rough).astype(np.int64)
    close = abs(rough - np.round(rough)) <= 1e-12 * abs(rough)
    distinct, which = np.unique(times[close], return_inverse=True)
    steps[close] = np.array([rounding((exact_time(time) or 0) / step) for time in distinct.tolist()], dtype=np.int64)[
        which
    ]
    return steps


def caution_near_ties(*columns: np.ndarray) -> list[str]:
    """Warn of times that differ only by rounding, as 0.1 + 0.2 does from 0.3. They are compared exactly."""
    if columns[0].dtype.kind == "i" or not len(columns[0]):
        return []
    # Sorting all of a million times would double a test's cost, and near ties that matter show in a sample.
    stride = -(-len(columns[0]) // _MOST_COMPARED)
    times = np.concatenate([x[:1] if x.min() == x.max() else x[::stride] for x in columns]).astype(float, copy=False)
    times.sort()
    gaps = np.diff(times)
    # Among very many times, some lie close together by chance.
    nearness = min(max(1e-4 / max(int(np.count_nonzero(apart := gaps > 0)), 1) ** 2, 5e-16), 1e-10)
    close = np.flatnonzero(apart & (gaps <= nearness * max(-times[0], times[-1])))
    if not len(close := close[gaps[close] <= nearness * abs(times[close + 1])]):
        return []
    first, second = times[close[0] :][:2].tolist()
    warn(
        note := f"The times {first!r} and {second!r} differ only by rounding, but count as different. Round the times."
    )
    return [caution(note)]
