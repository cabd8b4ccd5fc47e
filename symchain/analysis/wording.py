"""Numbers and states, as they stand in a sentence."""

from __future__ import annotations

import math
from collections.abc import Sequence

import numpy as np

from symchain.aliases import State
from symchain.analysis.request import Request
from symchain.inference.estimate import Estimate, Point
from symchain.samples.times import Timescale

ALPHA = 0.05


def p_text(p_value: float, resamples: int = 0) -> str:
    if resamples and p_value <= 1 / (resamples + 1):
        return f"p ≤ {p_value:.2g}"
    return "p < 0.0001" if p_value < 1e-4 else f"p = {p_value:.2g}"


def no_finding(what: str, events: float, df: int) -> str:
    """ "No sign" needs a test that would see, four times in five, a doubling of the rates between two halves."""
    from scipy.special import chdtri, chndtr

    if chndtr(chdtri(df, ALPHA), df, events * np.log(2) ** 2 / 4) <= 0.2:
        return f"There is no sign that {what}"
    return f"The data are too few to tell whether {what}"


def figures(number: float) -> str:
    """Three significant digits, without an exponent for a large number."""
    if not number:
        return "0"
    return f"{number:,.0f}" if abs(number) >= 1000 else f"{number:#.3g}".rstrip(".")


def interval_text(point: Point, unit: str = "%") -> str:
    value, lower, upper = (figures(100 * x) for x in (point.value, point.lower, point.upper))
    return f"{value}{unit} (95% limits {lower} to {upper})"


def _time_text(time: float) -> str:
    if math.isinf(time):
        return "beyond the data"
    return f"{time:,}" if isinstance(time, int) else figures(time)


def median_text(estimate: Estimate, clock: Timescale) -> str:
    """Empty if half is not seen to be reached."""
    if math.isinf((median := estimate.median()).value):
        return ""
    value, lower, upper = map(_time_text, (median.value, median.lower, median.upper))
    return f" Half is reached at {clock.words(value)} ({lower} to {upper})."


def quoted(states: Sequence[State]) -> str:
    return " or ".join(f"“{state}”" for state in states)


def route(request: Request) -> str:
    return quoted(request.target) + (f" avoiding {quoted(request.taboo)}" if request.taboo else "")


def share_reached(request: Request) -> str:
    return f"Share who have reached {' or '.join(map(str, request.target))}"
