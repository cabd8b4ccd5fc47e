"""The forward recursion over each person's observations, and its adjoint, which gives the exact gradient.

With B = (Q + λ I) d, which has no negative entry, P(d) = exp(-λ d) Σ Bᵏ / k!. A vector is taken through that series by
Horner's rule. Where λ d is large, the matrix of a short time is squared up instead.
"""

from __future__ import annotations

import math

import numpy as np

from symchain.compiling import Kernel

_LONGEST_SERIES = 24.0
_MOST_SQUARINGS = 100


@Kernel
def forward_and_back(
    kind: int,
    moves: int,
    rows: np.ndarray,
    cols: np.ndarray,
    masks: np.ndarray,
    length: np.ndarray,
    origin: np.ndarray,
    seen: np.ndarray,
    jump: np.ndarray,
    values: np.ndarray,
    factors: np.ndarray,
    slopes: np.ndarray,
) -> None:
    """`factors` gets each segment's log-likelihood given the past, and `slopes` the derivatives in its entries.

    The first `moves` entries are the model's; any others are the chances of each record. `values` has a row for each
    segment, or one for all. `kind` is 0 for visits, 1 for stays, and 2 for steps.
    """
    size, count = masks.shape[1], len(length)
    terms, powers = np.zeros((size + 120, size)), np.zeros((_MOST_SQUARINGS + 1, size, size))
    out, stay, flow, allowed = np.zeros(size), np.zeros(size), np.zeros(moves), np.zeros(size)
    unit, beta, later, gain = np.zeros(size), np.zeros(size), np.zeros(size), np.zeros(size)
    pull, pulled, entered = np.zeros((size, size)), np.zeros((size, size)), np.zeros(size)
    # For each segment of a run: the distribution at its start, after its time, after its jump, and its normaliser.
    kept, totals = np.zeros((16, 3, size)), np.zeros(16)

    def series(start: np.ndarray, order: int) -> None:
        for i in range(size):
            terms[order, i] = start[i]
        for k in range(order, 0, -1):
            share = 1.0 / k
            for i in range(size):
                terms[k - 1, i] = start[i] + terms[k, i] * stay[i] * share
            for e in range(moves):
                terms[k - 1, cols[e]] += terms[k, rows[e]] * flow[e] * share

    def back(n: int, order: int, span: float) -> None:
        """From `beta` at the end of the last series to `gain` at its start."""
        for i in range(size):
            gain[i] = beta[i]
        for k in range(1, order + 1):
            share = 1.0 / k
            for i in range(size):
                later[i] = stay[i] * beta[i] * share
            for e in range(moves):
                slopes[n, e] += span * share * terms[k, rows[e]] * (beta[cols[e]] - beta[rows[e]])
                later[rows[e]] += flow[e] * beta[cols[e]] * share
            for i in range(size):
                beta[i] = later[i]
                gain[i] += later[i]

    first = 0
    while first < count:
        stop = first + 1
        while stop < count and origin[stop] < 0:
            stop += 1
        if stop - first > len(totals):
            kept, totals = np.zeros((stop - first, 3, size)), np.zeros(stop - first)
        for i in range(size):
            kept[0, 0, i] = 1.0 * (i == origin[first])
        # Forward through the run and then back. The last segment does both at once, while its series is at hand.
        for turn in range(2 * (stop - first) - 1):
            at = min(turn, 2 * (stop - first) - 2 - turn)
            n, forward, backward = first + at, turn < stop - first, turn >= stop - first - 1
            v, fastest, order, squarings, span, decay = min(n, len(values) - 1), 0.0, 0, 0, length[n], 1.0
            for i in range(size):
                out[i], allowed[i] = 0.0, masks[seen[n], i] * (moves == len(rows))
            for e in range(moves):
                out[rows[e]] += values[v, e]
                fastest = max(fastest, out[rows[e]])
            for e in range(moves, len(rows)):
                allowed[rows[e]] += values[v, e] * masks[seen[n], cols[e]]
            if kind == 0:
                if fastest * span > _LONGEST_SERIES:
                    squarings = min(math.ceil(math.log2(fastest * span)), _MOST_SQUARINGS)
                    span = min(span / 2.0**squarings, 1 / fastest)
                decay, term = math.exp(-fastest * span), 1.0
                while term * decay > 1e-16 or order < fastest * span:
                    order += 1
                    term *= fastest * span / order
                order += size - 2  # a rare state may be that many moves away
                for i in range(size):
                    stay[i] = (fastest - out[i]) * span
                for e in range(moves):
                    flow[e] = values[v, e] * span
                for row in range(size if squarings else 1):
                    for i in range(size):
                        unit[i] = 1.0 * (i == row) if squarings else kept[at, 0, i]
                    series(unit, order)
                    for i in range(size):
                        powers[0, row, i] = terms[0, i] * decay
                for level in range(squarings):
                    for i in range(size):
                        total = 0.0
                        for j in range(size):
                            product = 0.0
                            for k in range(size):
                                product += powers[level, i, k] * powers[level, k, j]
                            powers[level + 1, i, j] = product
                            total += product
                        for j in range(size):  # or rounding would compound
                            powers[level + 1, i, j] /= total
            if forward:
                shift = 0.0
                for j in range(size):
                    reached = 0.0
                    if kind == 0 and not squarings:
                        reached = powers[0, 0, j]
                    elif kind == 0:
                        for i in range(size):
                            reached += kept[at, 0, i] * powers[squarings, i, j]
                    elif kind == 1:  # a stay starts in a known state, so its factor can stay a logarithm
                        reached, shift = kept[at, 0, j], shift - kept[at, 0, j] * out[j] * span
                    kept[at, 1, j] = reached
                for e in range(moves if kind == 2 else 0):
                    kept[at, 1, cols[e]] += kept[at, 0, rows[e]] * values[v, e]
                for i in range(size):
                    kept[at, 2, i] = 0.0 if jump[n] else kept[at, 1, i]
                for e in range(moves if jump[n] else 0):
                    kept[at, 2, cols[e]] += kept[at, 1, rows[e]] * values[v, e]
                total = 0.0
                for i in range(size):
                    total += kept[at, 2, i] * allowed[i]
                if not total > 1e-300:
                    factors[n] = -np.inf
                    break
                totals[at], factors[n] = total, math.log(total) + shift
                for i in range(size if n + 1 < stop else 0):
                    kept[at + 1, 0, i] = kept[at, 2, i] * allowed[i] / total
            if not backward:
                continue
            for i in range(size):
                gain[i] = (1.0 if forward else gain[i]) / totals[at]
                entered[i] = gain[i] * allowed[i]
                beta[i] = 0.0 if jump[n] else entered[i]
            for e in range(moves, len(rows)):
                slopes[n, e] += kept[at, 2, rows[e]] * gain[rows[e]] * masks[seen[n], cols[e]]
            for e in range(moves if jump[n] else 0):
                slopes[n, e] += kept[at, 1, rows[e]] * entered[cols[e]]
                beta[rows[e]] += values[v, e] * entered[cols[e]]
            if kind == 1:
                for e in range(moves):
                    slopes[n, e] -= span * kept[at, 0, rows[e]]
            elif kind == 2:
                for i in range(size):
                    gain[i] = 0.0
                for e in range(moves):
                    slopes[n, e] += kept[at, 0, rows[e]] * beta[cols[e]]
                    gain[rows[e]] += values[v, e] * beta[cols[e]]
            else:
                for i in range(size if squarings else 0):
                    entered[i] = 0.0
                    for j in range(size):
                        pull[i, j] = kept[at, 0, i] * beta[j]
                        entered[i] += powers[squarings, i, j] * beta[j]
                for level in range(squarings - 1, -1, -1):
                    for i in range(size):
                        for j in range(size):
                            pulled[i, j] = 0.0
                            for k in range(size):
                                pulled[i, j] += pull[i, k] * powers[level, j, k] + powers[level, k, i] * pull[k, j]
                    for i in range(size):
                        for j in range(size):
                            pull[i, j] = pulled[i, j]
                for row in range(size if squarings else 1):
                    for i in range(size):
                        unit[i], beta[i] = 1.0 * (i == row), (pull[row, i] if squarings else beta[i]) * decay
                    if squarings:
                        series(unit, order)
                    back(n, order, span)
                for i in range(size if squarings else 0):
                    gain[i] = entered[i]
        first = stop
