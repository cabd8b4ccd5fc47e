"""The product of I + dA over event times, with its Greenwood-type covariance (Aalen and Johansen, 1978).

One recursion serves the life table, the chain fitted step by step and continuous time, in floats or fractions:

    p ← p A,    V ← Aᵀ V A + Σ_i p_i² Cov(row i of A)

with each row of A multinomial on its risk set. The area R under p, and its covariance with p, are carried along.
"""

from __future__ import annotations

from dataclasses import dataclass
from fractions import Fraction
from typing import Any

import numpy as np

from symchain.compiling import Kernel


@Kernel
def _recurse(
    bounds: np.ndarray,
    gaps: np.ndarray,
    origin: np.ndarray,
    end: np.ndarray,
    share: np.ndarray,
    stay: np.ndarray,
    weight: np.ndarray,
    state: np.ndarray,
    flows: np.ndarray,
    out: np.ndarray,
) -> None:
    """`state` stacks V, Cov(R, p) and p by rows. `out[t]` gets p, Var p, R, Var R and Cov(R, p) after time t."""
    size = state.shape[1]
    last = 2 * size
    for t in range(len(gaps)):
        first, stop, gap = bounds[t], bounds[t + 1], gaps[t]
        for a in range(size):
            out[t + 1, 2, a] = out[t, 2, a] + gap * state[last, a]
            out[t + 1, 3, a] = out[t, 3, a] + gap * (2 * state[size + a, a] + gap * state[a, a])
            for b in range(size):
                state[size + a, b] += gap * state[a, b]
        for e in range(first, stop):
            for a in range(last + 1):
                flows[e - first, a] = state[a, origin[e]]
        for e in range(first, stop):
            for a in range(last + 1):
                state[a, origin[e]] *= stay[e]
        for e in range(first, stop):
            for a in range(last + 1):
                state[a, end[e]] += flows[e - first, a] * share[e]
        for e in range(first, stop):
            for a in range(size):
                flows[e - first, a] = state[origin[e], a]
        for e in range(first, stop):
            for a in range(size):
                state[origin[e], a] *= stay[e]
        for e in range(first, stop):
            i = origin[e]
            for a in range(size):
                state[end[e], a] += flows[e - first, a] * share[e]
            for f in range(first, stop):
                if origin[f] == i:
                    added = flows[e - first, last] ** 2 * weight[e] * share[e] * (int(e == f) - share[f])
                    state[end[e], end[f]] += added
                    state[end[e], i] -= added
                    state[i, end[f]] -= added
                    state[i, i] += added
        for a in range(size):
            out[t + 1, 0, a] = state[last, a]
            out[t + 1, 1, a] = state[a, a]
            out[t + 1, 4, a] = state[size + a, a]


@dataclass(frozen=True)
class ProductLimit:
    """Arrays (time, state); row 0 is the start."""

    value: np.ndarray
    variance: np.ndarray
    area: np.ndarray
    area_variance: np.ndarray
    area_covariance: np.ndarray


def product_limit(
    start: np.ndarray,
    gaps: np.ndarray,
    time: np.ndarray,
    origin: np.ndarray,
    end: np.ndarray,
    events: np.ndarray,
    at_risk: np.ndarray,
    start_covariance: np.ndarray | int = 0,
) -> ProductLimit:
    """One entry for each distinct (time, origin, end), in that order. `time` indexes `gaps`, the waits between times.

    A `start` of fractions, in an object array, makes the whole result exact.
    """

    def plain(number: Any) -> int | Fraction:
        return number if isinstance(number, Fraction) else int(number)

    size, exact = len(start), start.dtype == object
    ratio: Any = np.frompyfunc(lambda a, b: Fraction(plain(a)) / Fraction(plain(b)), 2, 1) if exact else np.divide
    heads = np.flatnonzero(np.diff(time * size + origin, prepend=-1))
    staying = at_risk.copy()
    if len(heads):
        staying[heads] -= np.add.reduceat(events, heads)
    bounds = np.searchsorted(time, np.arange(len(gaps) + 1))
    state = np.zeros((2 * size + 1, size), start.dtype)
    out = np.zeros((len(gaps) + 1, 5, size), start.dtype)
    state[:size], state[-1] = start_covariance, start
    out[0, 0], out[0, 1] = start, state.diagonal()
    flows = np.zeros((np.diff(bounds).max(initial=0), 2 * size + 1), start.dtype)
    recurse = _recurse.interpreted if exact else _recurse.for_work((len(gaps) + len(time)) * size * (size + 12))
    shares = ratio(events, at_risk), ratio(staying, at_risk), ratio(1, at_risk)
    recurse(bounds, gaps.astype(start.dtype), origin.astype(np.int64), end.astype(np.int64), *shares, state, flows, out)
    value, variance = out[:, 0], out[:, 1]
    if not exact:  # rounding leaves specks where a probability has reached 1
        np.minimum(value, 1, out=value)
        variance[(variance < 0) | (value > 1 - 1e-14)] = 0
    return ProductLimit(value, variance, out[:, 2], out[:, 3], out[:, 4])
