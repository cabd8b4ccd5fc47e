"""From visit times to equal steps. Uneven visits are never taken for equal steps."""

from __future__ import annotations

import dataclasses
from collections.abc import Callable

import numpy as np

from symchain.errors import SymchainError
from symchain.findings import flag, worded
from symchain.readers.columns.times import Clock, columns_clock
from symchain.readers.data_sheet import DataSheet
from symchain.readers.options import as_layout
from symchain.samples.coded_paths import StepClock
from symchain.samples.times import Timescale, exact_time
from symchain.tables.dates import MICROSECONDS_A_DAY
from symchain.tables.storage import DAYS_IN

# Times that were computed in floats, such as thirds, miss the grid by this share of a step.
_SLACK = 1e-6
# Further from the grid than this share of a step, snapping biases the estimates.
_JITTER = 0.25


def _own_times() -> str:
    how = worded(python="read_visits", command="--layout visits, which fit, absorption, compare and report can use")
    return f"No step suits these times. Keep them as they are with {how}."


class UnevenVisits(SymchainError):
    """The times lie near no grid of equal steps."""


def column_clock(sheet: DataSheet, column: int, person: np.ndarray) -> Clock:
    """The times of visits, which need not be more exact than floats."""
    sheet.filled(column)
    clock = columns_clock(sheet, [column], person, follow_up=False)
    values = clock.values[0]
    if values.dtype == object:
        if (too_large := abs(values) > 1e300).any():
            raise sheet.error("the time is too large. Correct it.", too_large.argmax())
        values = values.astype(float)
    return dataclasses.replace(clock, values=values)


def _calendar_months(clock: Clock, heads: np.ndarray) -> Clock:
    """Dates that keep each person's day of the month, or the month's end, are whole months apart."""
    days = (clock.values // MICROSECONDS_A_DAY).astype("datetime64[D]")
    months = days.astype("datetime64[M]")
    day = (days - months).astype(int)
    last = ((months + np.timedelta64(1, "M")).astype("datetime64[D]") - months).astype(int) - 1
    own = np.maximum.reduceat(day, np.flatnonzero(heads))[np.cumsum(heads) - 1]
    monthly = (day == np.minimum(own, last)).all() and (np.diff(months.astype(int))[~heads[1:]] > 0).any()
    return Clock(months.astype(np.int64), "months", floating=True) if monthly else clock


def _hole_for_most(steps: np.ndarray, heads: np.ndarray) -> int | None:
    """A row before which most people skip a step that nobody has: a schedule of visits, not a missed one."""
    since = steps - steps[heads][np.cumsum(heads) - 1]
    seen = np.unique(since)
    if (np.diff(seen) == 1).all():
        return None
    beyond = seen[1:][np.diff(seen) > 1][0]
    spanning = (since[np.append(heads[1:], True)] >= beyond).sum()
    return int((since == beyond).argmax()) if spanning >= max(2, heads.sum() / 2) else None


def _whole_days(clock: Clock, heads: np.ndarray) -> Clock:
    """Daily visits stay whole days apart when the clocks change for summer time."""
    first = clock.values[heads][np.cumsum(heads) - 1]
    days = np.round((clock.values - first) / MICROSECONDS_A_DAY).astype(np.int64) * MICROSECONDS_A_DAY
    shifted = np.isin(abs(clock.values - first - days), (0, MICROSECONDS_A_DAY // 24))
    distinct = (np.diff(days) > 0) == (np.diff(clock.values) > 0)
    return dataclasses.replace(clock, values=first + days) if shifted.all() and distinct[~heads[1:]].all() else clock


def _uneven_row(steps: np.ndarray, off: np.ndarray, heads: np.ndarray, schedule: bool) -> int | None:
    advances = np.diff(steps, prepend=0) * ~heads
    if off.any() or not (advances > 1).any():
        return int(off.argmax()) if off.any() else None
    mostly = 2 * (advances > 1).sum() > (advances > 0).sum()
    return int((advances > 1).argmax()) if schedule or mostly else _hole_for_most(steps, heads)


def _suits(clock: Clock, heads: np.ndarray, width: float) -> bool:
    """Whether visits lie so near to steps of this width, and so often one apart, that nothing much is lost or moved."""
    exact = (clock.values - clock.values[heads][np.cumsum(heads) - 1]) / width
    advances = np.diff(np.round(exact))[~heads[1:] & (np.diff(clock.values) > 0)]
    near = (abs(exact - np.round(exact)) > _JITTER).mean() <= 0.02
    return not len(advances) or bool(near and advances.all() and (advances == 1).mean() >= 0.25)


def _uneven(clock: Clock, heads: np.ndarray, widths: list[float], problem: str) -> tuple[str, bool]:
    """The problem with its remedy, and whether a step is one."""
    for width in widths:
        if _suits(clock, heads, (step := float(f"{width / clock.per_unit:g}")) * clock.per_unit):
            return (
                f"{problem} Give the step with {flag('step', f'{step:g}')}: longer gaps then count as missing steps. "
                f"Add {flag('snap', True)} to move each visit to the nearest step."
            ), True
    return f"{problem} {_own_times()}", False


def equal_steps(
    sheet: DataSheet, clock: Clock, heads: np.ndarray, fail: Callable[[int, str], SymchainError], schedule: bool = False
) -> tuple[np.ndarray, str, StepClock]:
    """Step numbers for times sorted within people, whose first rows are `heads`; the step in words; and the clock.

    With `schedule` the times are everyone's, so that any skipped step makes them uneven.
    """
    given, snap = sheet.reading.step, sheet.reading.snap
    if given is not None and (exact_time(given) or 0) <= 0:
        raise SymchainError(f"The step must be a positive number; got {given!r}.")
    if given is None and snap:
        raise SymchainError(f"To snap visits to steps, also give {flag('step', 'LENGTH')}.")
    if clock.on_calendar and given is None:
        clock = _calendar_months(clock, heads)
        clock = _whole_days(clock, heads) if clock.on_calendar else clock
    values, person = clock.values, np.cumsum(heads) - 1
    gaps = np.diff(values, prepend=values[0]) * ~heads
    positive = gaps[gaps > 0]
    width = positive.min() if len(positive) else 1
    width = width if given is None else float((exact_time(given) or 1) * clock.per_unit)
    exact = (values - values[heads][person]) / width
    steps = np.round(exact).clip(max=2**53).astype(np.int64)
    words = clock.words(width)
    off = abs(exact - steps) > _SLACK * np.maximum(1, steps / 100)
    if given is None and (row := _uneven_row(steps, off, heads, schedule)) is not None:
        problem = (
            f"the visits are at uneven times (here {clock.words(gaps[row])} apart, elsewhere "
            f"{words}), and cannot be taken for equal steps."
        )
        problem, curable = _uneven(clock, heads, [width] * (not off.any()) + [float(np.median(positive))], problem)
        raise fail(row, problem) if curable else UnevenVisits(str(fail(row, problem)))
    suits = given is None or _suits(clock, heads, width)
    if off.any() and not snap:
        remedy = f"Add {flag('snap', True)} to move it." if suits else _own_times()
        raise fail(int(off.argmax()), f"the visit is not a whole number of steps of {words} after the first. {remedy}")
    if not suits:
        harm = "Snapping them biases the estimates" if off.any() else "Most of their transitions are lost"
        sheet.caution(
            f"The visits are far from one step of {words} apart. {harm}.",
            as_layout("To keep them, read them with {}.", "visits"),
        )
    if off.any():
        furthest = abs(exact - steps).max()
        sheet.caution(f"{off.sum():,} visits are moved to the nearest step, by up to {furthest:.2f} steps.")
    origins = np.floor((values[heads] - values.min()) / width + 0.5).clip(max=2**53).astype(np.int64)
    zero, length = 0 if clock.floating else float(values.min()) / clock.per_unit, float(width) / clock.per_unit
    unit = sheet.reading.unit or clock.unit
    if unit != clock.unit and unit and clock.unit:  # whole calendar months
        length *= DAYS_IN[clock.unit] / DAYS_IN[unit]
    return steps + origins[person], words, StepClock(zero, length, Timescale(None, unit))
