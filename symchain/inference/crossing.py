"""When an estimated curve, and its limits, first reach a level."""

from __future__ import annotations

import math
from collections.abc import Callable

import numpy as np

Values = Callable[[np.ndarray], np.ndarray]

_MOST_AT_ONCE = 2_000
_FURTHEST_STEP = 1 << 16
_ROUNDING = 1e-12


def _first(reached: Values, points: np.ndarray) -> int | None:
    """In a long curve, a coarse look comes first."""
    stride = -(-len(points) // _MOST_AT_ONCE)
    coarse = np.unique(np.append(np.arange(0, len(points), stride), len(points) - 1))
    if not (hits := reached(points[coarse])).any():
        return None
    last = int(coarse[hits.argmax()])
    first = max(last - stride + 1, 0)
    return last if stride == 1 else first + int(reached(points[first : last + 1]).argmax())


def crossing(values: Values, points: np.ndarray, level: float, rising: bool, endless: bool, smooth: bool) -> float:
    """The first point at which the values reach the level; infinite if they are not seen to.

    An `endless` curve goes on beyond its points, and a `smooth` one has values between them.
    """

    def reached(where: np.ndarray) -> np.ndarray:
        return (values(where).astype(float) - level) * (1 if rising else -1) >= -_ROUNDING * abs(level)

    for _ in range(30):
        if (place := _first(reached, points)) is not None:
            break
        if not endless or (not smooth and points[-1] >= _FURTHEST_STEP):
            return math.inf
        last = max(points[-1], 1 if not smooth else 1e-300)
        points = np.linspace(last, 4 * last, 30) if smooth else np.arange(points[-1], 4 * last + 1)
    else:
        return math.inf
    if not smooth or not place:
        return points.tolist()[place]
    low, high = float(points[place - 1]), float(points[place])
    while high - low > 1e-11 * abs(high):
        inside = np.linspace(low, high, 17)
        place = int(np.append(reached(inside[1:-1]), True).argmax())
        low, high = inside[place], inside[place + 1]
    return float(high)
