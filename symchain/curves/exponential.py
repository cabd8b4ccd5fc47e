"""exp(Q t) without subtraction, so that small probabilities and stiff or coinciding rates keep their accuracy."""

from __future__ import annotations

import math
from collections.abc import Sequence

import numpy as np

from symchain import budget
from symchain.arithmetic.base import Arithmetic
from symchain.arithmetic.floating import FLOAT
from symchain.arithmetic.matrix import Matrix
from symchain.arithmetic.pieces import blocks, bounds
from symchain.errors import SymchainError

LARGEST_DENSE, _PIECE = 300, 1 << 18


def exponential(flows: np.ndarray, arithmetic: Arithmetic = FLOAT, amounts: np.ndarray | None = None) -> np.ndarray:
    """exp of stacked generators, given by their off-diagonal intensities times the time, in shape (..., K, K).

    Adding the largest exit rate to the diagonal makes every term of the Taylor series non-negative. The result is
    squared up from a short time, with rows rescaled to sum to 1 so that rounding does not compound. With `amounts`
    (times the time), an extra last column holds the integral of P(u) · amounts.
    """
    size, leaving = flows.shape[-1], flows.sum(axis=-1)
    fastest = leaving.max(axis=-1, keepdims=True)
    if not math.isfinite(largest := float(fastest.max())):
        raise SymchainError("An intensity times the time is outside the range of float64. Use other units.")
    halvings = math.ceil(math.log2(max(4 * size, 2 * largest)))
    paced = iter if arithmetic is FLOAT else budget.paced
    if arithmetic is not FLOAT:
        budget.require("operations", 20 * flows.size * size, "An mpmath matrix product of this size", "Use to_float()")
    full = size + (amounts is not None)
    shifted = arithmetic.zeros((*flows.shape[:-2], full, full))
    shifted[..., :size, :size] = flows
    shifted[..., range(size), range(size)] = fastest - leaving
    if amounts is not None:
        shifted[..., :size, size], shifted[..., size, size] = amounts, fastest[..., 0]
    shifted = shifted * (arithmetic.one / 2) ** halvings
    identity = arithmetic.indicator(np.eye(full, dtype=bool).ravel()).reshape(full, full)
    result = identity
    for k in paced(range(getattr(arithmetic, "digits", -2) + 20, 0, -1)):
        result = identity + shifted @ result / k
    for squaring in paced(range(halvings + 1)):
        result = result @ result if squaring else result
        result[..., :size, :] /= result[..., :size, :size].sum(axis=-1, keepdims=True)
        result[..., size:, size:] = arithmetic.one
    return result


def is_stiff(rates: Matrix, times: np.ndarray) -> bool:
    """Whether squaring a dense matrix for each time is less work than one step for each event of the fastest rate."""
    steps = rates.row_sums().max() * times.max()
    is_small = rates.size <= budget.current().dense_states / 2
    is_refused = steps > budget.current().horizon / 2
    return bool(is_small and (is_refused or 3 * len(times) * rates.size**3 < steps * (rates.size + len(rates.data))))


def _uniform_chain(rates: Matrix, time: float) -> tuple[Matrix, float, int]:
    """The chain that steps at the events of a Poisson process, that process's rate, and enough steps for the time."""
    leaving = rates.row_sums()
    fastest = leaving.max() or 1.0
    count = fastest * time + 40 * math.sqrt(fastest * time) + 200
    budget.require("horizon", count, "Uniformization over {} steps", "Ask for a shorter time")
    shifted = rates.plus_diagonal(fastest - leaving)
    return shifted.replace(FLOAT, shifted.data / fastest), fastest, int(count)


def _poisson(count: int, mean: float) -> np.ndarray:
    """The chances of 0 to count - 1 events, by ratios outward from the mode. The rest must be negligible."""
    mode, events = int(mean), np.arange(count)
    below, above = np.cumprod(events[mode:0:-1] / mean), np.cumprod(mean / events[mode + 1 :])
    chances = np.concatenate([below[::-1], [1.0], above])
    shares: np.ndarray = chances / chances.sum()
    return shares


def uniformized(rates: Matrix, start: np.ndarray, end: np.ndarray, times: np.ndarray, integrated: bool) -> np.ndarray:
    """start · P(t) · end, or its integral, for a large sparse generator.

    The last steps have tiny weights, and are taken only if a value is so small that they could matter.
    """
    steps, fastest, count = _uniform_chain(rates, times.max())
    mean, largest = fastest * times.max(), abs(start).sum() * abs(end).max()

    def weights(time: float) -> np.ndarray:
        chances = _poisson(count, fastest * time)
        return np.append(np.cumsum(chances[:0:-1])[::-1], 0) / fastest if integrated else chances

    for taken in (int(mean + 10 * math.sqrt(mean) + 40), count):
        values = FLOAT.walk(steps, start, end, taken)
        found, rest = np.array([(x[:taken] @ values, x[taken:].sum()) for x in map(weights, times)]).T
        if (rest * largest <= 1e-16 * abs(found)).all():
            break
    return np.asarray(found)


def uniformized_state(rates: Matrix, start: np.ndarray, time: float) -> np.ndarray:
    """start · P(time), likewise."""
    steps, fastest, count = _uniform_chain(rates, time)
    total = np.zeros(len(start))
    for weight in _poisson(count, fastest * time):
        total += weight * start
        start = steps.times(start)
    return total


def _exponentials(
    pattern: Matrix, data: np.ndarray, end: np.ndarray | None, times: np.ndarray, field: Arithmetic
) -> np.ndarray:
    flows = field.zeros((len(data), pattern.size, pattern.size))
    flows[:, pattern.rows, pattern.cols] = data * times[:, None]
    return exponential(flows, field, None if end is None else end * times[:, None])


def dense_values(
    pattern: Matrix,
    breaks: np.ndarray,
    parts: Sequence[np.ndarray],
    times: np.ndarray,
    field: Arithmetic,
    integrated: bool,
) -> np.ndarray:
    """start · P(t) · end, or its integral, as an array (member of a batch, time).

    The `parts` are the entries, the start and the end, each perhaps with the batch as its first axis.
    """
    size, count = parts[1].shape[-1], max(len(part) if part.ndim == 2 else 1 for part in parts)
    entries, start, ends = (np.broadcast_to(part, (count, part.shape[-1])) for part in parts)
    result, area, edges = field.zeros((count, len(times))), field.zeros(count), bounds(pattern, size)
    width, last = max(1, _PIECE // size**2), times.max()
    for k, piece in enumerate(blocks(pattern, size)):
        data, end = entries[:, edges[k] : edges[k + 1]], ends[:, k * size : (k + 1) * size]
        goes_on = k + 1 < len(breaks) and breaks[k + 1] <= last
        here = np.flatnonzero((times >= breaks[k]) & ((times < breaks[k + 1]) if goes_on else True))
        # The piece's own end is one more time, from which the next piece starts.
        spans, following, gained = (
            np.append(times[here], breaks[k + 1 : k + 1 + goes_on]) - breaks[k],
            start.copy(),
            area.copy(),
        )
        for first in range(0, count * len(spans), width):
            member, when = np.divmod(np.arange(first, min(first + width, count * len(spans))), len(spans))
            found = _exponentials(piece, data[member], end[member] if integrated else None, spans[when], field)
            reached = found[:, :size, size] if integrated else (found * end[member, None, :]).sum(axis=-1)
            values, inside = (start[member] * reached).sum(axis=-1) + area[member], when < len(here)
            result[member[inside], here[when[inside]]] = values[inside]
            following[member[~inside]] = (start[member[~inside], :, None] * found[~inside, :size, :size]).sum(axis=1)
            gained[member[~inside]] = values[~inside]
        if not goes_on:
            break
        start, area = following, gained if integrated else area
    return result
