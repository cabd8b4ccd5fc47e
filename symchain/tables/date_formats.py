"""The display formats of Stata, SPSS and SAS that mark a stored number as a date or a time, known by their families."""

from __future__ import annotations

import re
from dataclasses import dataclass
from typing import Literal

import numpy as np
import polars as pl

from symchain.tables.cells import Period

_DAY = 86_400
_STATA_PERIODS: dict[str, Period] = {"w": "weeks", "m": "months", "q": "quarters", "h": "half-years"}
_MONTHS_IN = {"months": 1, "quarters": 3, "half-years": 6}
_SPSS_DATE = re.compile(r"[AEJS]?DATE|DATETIME|YMDHMS|QYR|MOYR|WKYR")
_SAS_DATETIME = re.compile(r"DATETIME|DATEAMPM|MDYAMPM|DT[A-Z]+|NLDATM[A-Z]*|[A-Z]{3}DFDT|(E|B|IS|ND)8601(D[TNXZ]|LX)")
_SAS_TIME = re.compile(r"TIME|TIMEAMPM|TOD|HHMM|HOUR|MMSS|NLTIM[A-Z]+|(E|B|IS|ND)8601(T[MXZ]|LZ)")
_SAS_DATE = re.compile(
    r"DATE|DAY|YEAR|MONTH|MONNAME|MONYY|DOWNAME|QTRR?|(DDMMYY|MMDDYY|YYMMDD|MMYY|YYMM|YYQR?)[BCDNPS]?|YYMON|YYQZ"
    r"|(YY)?WEEK[UVW]|WEEKDA(Y|TE|TX)|WORDDAT[EX]|JUL(IAN|DAY|DATE)|PDJUL[GI]|NLDATE[A-Z]*|[A-Z]{3}DF[A-Z]{2,3}"
    r"|(E|B|IS|ND)8601DA|MINGUO|NENGO|H(EB)?DATE"
)


@dataclass(frozen=True)
class DateFormat:
    """A stored number counts `seconds` each, or else whole periods, from the `epoch`."""

    shows: Literal["date", "time of day", "duration"]
    seconds: float = 1
    epoch: str = "1960-01-01"
    period: Period | None = None


def date_format(program: str, display: str) -> DateFormat | None:
    """None for a format that shows a plain number."""
    if program == "Stata":
        return _stata(display)
    family = re.sub(r"\d*(\.\d*)?$", "", display.upper())
    if program == "SPSS":
        if _SPSS_DATE.fullmatch(family):
            return DateFormat("date", epoch="1582-10-14")
        if family in ("DTIME", "MTIME"):
            return DateFormat("duration")
        return DateFormat("time of day") if family == "TIME" else None
    if _SAS_DATETIME.fullmatch(family):
        return DateFormat("date")
    if _SAS_TIME.fullmatch(family):
        return DateFormat("time of day")
    return DateFormat("date", _DAY) if _SAS_DATE.fullmatch(family) else None


def _stata(display: str) -> DateFormat | None:
    """Years, business days and generic times stay the numbers that they are."""
    if (found := re.match(r"%-?(?:t([cCdwmqh])|d)", display)) is None:
        return None
    letter = found[1] or "d"
    if letter in "cC":
        return DateFormat("date", 0.001)
    return DateFormat("date", _DAY, period=_STATA_PERIODS.get(letter))


def _period_starts(counts: np.ndarray, period: Period) -> np.ndarray:
    counts = np.floor(counts).astype(np.int64)
    if period == "weeks":  # Stata's year has 52, and the last takes the days that are left
        years = np.datetime64("1960", "Y") + counts // 52
        return years.astype("datetime64[D]") + 7 * (counts % 52)
    return np.datetime64("1960-01", "M") + counts * _MONTHS_IN[period]


def periods(microseconds: np.ndarray, period: Period) -> np.ndarray:
    """Dates as whole periods since 1970."""
    days = microseconds.astype("datetime64[us]").astype("datetime64[D]")
    if period == "weeks":
        years = days.astype("datetime64[Y]")
        return 52 * years.astype(np.int64) + (days - years).astype(np.int64) // 7
    return days.astype("datetime64[M]").astype(np.int64) // _MONTHS_IN[period]


def _time_of_day(microseconds: int) -> str:
    minutes, rest = divmod(abs(microseconds), 60_000_000)
    return f"{'-' * (microseconds < 0)}{minutes // 60:02}:{minutes % 60:02}:{rest / 1e6:09.6f}".removesuffix(".000000")


def written_out(numbers: np.ndarray, stored: DateFormat) -> pl.Series:
    """Dates as 2024-01-31, times of day as 08:30:00, and durations as days. NaN is missing."""
    absent = np.isnan(numbers)
    known = np.where(absent, 0, numbers)
    microseconds = np.round(known * stored.seconds * 1e6).clip(-(2**62), 2**62).astype(np.int64)
    if stored.shows == "duration":
        texts = pl.Series(known / _DAY).cast(pl.String)
    elif stored.shows == "time of day":
        texts = pl.Series(list(map(_time_of_day, microseconds.tolist())), dtype=pl.String)
    else:
        moments = np.datetime64(stored.epoch, "us") + microseconds
        moments = _period_starts(known, stored.period).astype("datetime64[us]") if stored.period else moments
        whole_days = (moments == moments.astype("datetime64[D]")).all()
        texts = pl.Series(np.datetime_as_string(moments, unit="D" if whole_days else "us"), dtype=pl.String)
    return texts.set(pl.Series(absent), None)
