"""Gauss-Seidel iteration for one strongly connected part, until guaranteed bounds on each component meet.

With G for a sweep, x is the sum of the G^k b. The sum of the G^k leak has the known tail G^k 1. So the extremes of
G^k b / G^k leak bound the tail that is wanted, and they close at the rate at which the chain mixes, however slowly it
leaks. Nothing is subtracted, and a small change is never taken for convergence (Haddad and Monmege, 2014).
"""

from __future__ import annotations

import math

import numpy as np

from symchain.arithmetic.sparse import Sparse
from symchain.arithmetic.systems.components import deepest_first
from symchain.compiling import Kernel

_TOLERANCE, _BETWEEN_LOOKS = 2e-13, 4
_FEW_SWEEPS, _MOST_SWEEPS, _HOPELESS = 200, 20_000, 1e12


@Kernel
def _reordered(
    starts: np.ndarray, cols: np.ndarray, data: np.ndarray, leak: np.ndarray, order: np.ndarray
) -> tuple[np.ndarray, np.ndarray, np.ndarray, np.ndarray]:
    """The jump chain with its states in the order of a sweep, and each state's total outflow."""
    place = np.full(len(order), -1)
    deepest_first(starts, cols, order, place)
    ends, targets = np.zeros(len(order) + 1, np.uint64), np.empty(len(cols), np.uint32)
    shares, outflow, count = np.empty(len(cols)), np.empty(len(order)), 0
    for k, i in enumerate(order):
        outflow[k] = leak[i]
        for edge in range(starts[i], starts[i + 1]):
            outflow[k] += data[edge]
        for edge in range(starts[i], starts[i + 1]):
            targets[count], shares[count] = place[cols[edge]], data[edge] / outflow[k]
            count += 1
        ends[k + 1] = count
    return ends, targets, shares, outflow


@Kernel
def _sweep(
    ends: np.ndarray, targets: np.ndarray, shares: np.ndarray, terms: np.ndarray, fresh: bool, sweeps: int
) -> tuple[float, float, float]:
    """Each state's `terms` are G^k b, G^k leak, G^k 1 and the sum so far. At first they hold the right sides.

    Returns the extremes of the ratio, and the widest relative gap between a component's bounds.
    """
    for sweep in range(sweeps):
        is_first = fresh and sweep == 0
        for i in range(len(terms)):
            wanted, known, staying = (terms[i, 0], terms[i, 1], 0.0) if is_first else (0.0, 0.0, 0.0)
            for edge in range(ends[i], ends[i + 1]):
                j, share = targets[edge], shares[edge]
                if is_first and j > i:
                    staying += share
                else:
                    wanted += share * terms[j, 0]
                    known += share * terms[j, 1]
                    staying += share * terms[j, 2]
            terms[i, 0], terms[i, 1], terms[i, 2] = wanted, known, staying
            terms[i, 3] += wanted
    low, high, gap = math.inf, -math.inf, 0.0
    for i in range(len(terms)):
        if terms[i, 1] > 1e-290:
            low, high = min(low, terms[i, 0] / terms[i, 1]), max(high, terms[i, 0] / terms[i, 1])
        elif terms[i, 2] > 0 or terms[i, 0] != 0:  # the leak has not come this far, or has underflowed
            return low, high, math.inf
    if low > high:  # every path has ended
        return 0.0, 0.0, 0.0
    for i in range(len(terms)):
        width = (high - low) * terms[i, 2]
        if width > 0:
            gap = max(gap, width / abs(terms[i, 3] + low * terms[i, 2]))
    return low, high, gap


def solve(matrix: Sparse, leak: np.ndarray, vector: np.ndarray, is_patient: bool) -> np.ndarray | None:
    """None if the bounds do not meet in time. The matrix is strongly connected, and has no diagonal."""
    order, work = np.arange(matrix.size, dtype=np.int32), matrix.size + len(matrix.cols)
    jumps = _reordered.for_work(4 * work)(*matrix.pattern, np.ascontiguousarray(matrix.data), leak, order)
    terms, sweeps = np.zeros((matrix.size, 4)), 0
    terms[:, 0], terms[:, 1] = vector[order] / jumps[3], leak[order] / jumps[3]
    while sweeps < (_MOST_SWEEPS if is_patient else _FEW_SWEEPS):
        more = max(_BETWEEN_LOOKS * (1 + 2 * (sweeps == 0)), sweeps // 6)
        low, high, gap = _sweep.for_work(3 * more * work)(*jumps[:3], terms, sweeps == 0, more)
        sweeps += more
        if gap <= _TOLERANCE:
            solution = np.empty(matrix.size)
            solution[order] = terms[:, 3] + (low + high) / 2 * terms[:, 2]
            return solution
        if not is_patient and sweeps > _FEW_SWEEPS / 10 and gap > _HOPELESS:
            break
    return None
