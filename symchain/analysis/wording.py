"""Numbers and states, as they stand in a sentence."""

from __future__ import annotations

import math
from collections.abc import Sequence

import numpy as np

from symchain.aliases import State
from symchain.analysis.request import Request
from symchain.display.rounding import significant
from symchain.inference.estimate import Estimate, Point
from symchain.samples.times import Timescale

ALPHA = 0.05
NO_EVENT = "no event"  # the first state, where the data name only what happens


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
    return significant(number).replace("inf", "infinity")


def percent(share: float) -> str:
    """What falls short of 1 does not read as 100."""
    if not 0.9995 <= share < 1:
        return figures(100 * share)
    return f"{math.floor(1e4 * share) / 100:.2f}"


def interval_text(point: Point, unit: str = "%", level: float = 0.95) -> str:
    value, lower, upper = map(percent, (point.value, point.lower, point.upper))
    return f"{value}{unit} ({100 * level:g}% limits {lower} to {upper})"


def listed(parts: Sequence[str]) -> str:
    return " and ".join(filter(None, [", ".join(parts[:-1]), *parts[-1:]]))


def _time_text(time: float) -> str:
    if math.isinf(time):
        return "beyond the data"
    return f"{time:,.0f}" if time == round(time) else figures(time)


def median_text(estimate: Estimate, clock: Timescale) -> str:
    """Empty if half is not seen to be reached."""
    if math.isinf((median := estimate.median()).value):
        return ""
    value, lower, upper = map(_time_text, (median.value, median.lower, median.upper))
    return f" Half have got there by {clock.words(value)} ({lower} to {upper})."


def quoted(states: Sequence[State]) -> str:
    """A bare number would not read as a name."""
    return " or ".join(f"state {state}" if str(state).isdecimal() else f"“{state}”" for state in states)


def route(request: Request) -> str:
    return quoted(request.target) + (f" avoiding {quoted(request.taboo)}" if request.taboo else "")


def share_reached(request: Request) -> str:
    return f"Share who have reached {' or '.join(map(str, request.target))}"


def curve_title(request: Request, basis: str) -> str:
    limits = "band for all steps at once" if request.band else "limits"
    return f"Share who have reached {route(request)}, by {basis}, with {100 * request.level:g}% {limits}"
