"""A system in floats, one strongly connected part at a time, by elimination without subtraction.

A part's rows fill in only between their first and last entries. That envelope foretells the work, and a part for which
it is too much is handed to a solver that suits large ones.
"""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

from symchain.arithmetic.sparse import Sparse
from symchain.arithmetic.systems.components import PASSES_AN_EDGE, Parts, deepest_first
from symchain.arithmetic.systems.elimination import in_range
from symchain.compiling import Kernel, compiled_as, helper

Solver = Callable[[Sparse, np.ndarray, np.ndarray, bool], np.ndarray]

# Operations that a part may take in any case, and for each of its entries.
_ALWAYS, _AN_ENTRY = 700_000, 60


def _add_scaled_loop(target: np.ndarray, source: np.ndarray, factor: float) -> None:
    for k in range(len(target)):
        target[k] += factor * source[k]


@compiled_as(_add_scaled_loop)
def _add_scaled(target: np.ndarray, source: np.ndarray, factor: float) -> None:
    target += factor * source


@helper
def _envelope(starts: np.ndarray, cols: np.ndarray, members: np.ndarray, place: np.ndarray) -> np.ndarray:
    """For each row its first column, one past its last, and where its column 0 would be stored; empty if too wide."""
    shape, last, stored, work, entries = np.empty((len(members), 3), np.int64), 0, 0, 0, 0
    for k in range(len(members)):
        i, first, last = members[k], k, max(last, k + 1)
        for edge in range(starts[i], starts[i + 1]):
            if place[cols[edge]] >= 0:
                first, last = min(first, place[cols[edge]]), max(last, place[cols[edge]] + 1)
        shape[k, 0], shape[k, 1], shape[k, 2] = first, last, stored - first
        stored, entries = stored + last - first, entries + starts[i + 1] - starts[i]
        work += last - first + (k - first) * (2 * last - k - first) // 2
    return shape if work <= _ALWAYS + _AN_ENTRY * entries else shape[:0]


@helper
def _factor(square: np.ndarray, shape: np.ndarray, lost: np.ndarray) -> None:
    """Multipliers go below the diagonal. A pivot is the sum of what its row still loses (Grassmann et al., 1985)."""
    for k in range(len(shape)):
        row = shape[k, 2]
        for m in range(shape[k, 0], k):
            if square[row + m] != 0:
                last, above = shape[m, 1], shape[m, 2]
                factor = square[row + m] / square[above + m]
                square[row + m] = factor
                lost[k] += factor * lost[m]
                _add_scaled(square[row + m + 1 : row + last], square[above + m + 1 : above + last], factor)
        pivot = lost[k]
        for m in range(k + 1, shape[k, 1]):
            pivot += square[row + m]
        square[row + k] = pivot


@helper
def _substitute(square: np.ndarray, shape: np.ndarray, x: np.ndarray, left: bool) -> None:
    for k in range(len(shape)):
        first, last, row = shape[k, 0], shape[k, 1], shape[k, 2]
        if left:
            x[k] /= square[row + k]
            _add_scaled(x[k + 1 : last], square[row + k + 1 : row + last], x[k])
        else:
            for m in range(first, k):
                x[k] += square[row + m] * x[m]
    for k in range(len(shape) - 1, -1, -1):
        first, last, row = shape[k, 0], shape[k, 1], shape[k, 2]
        if left:
            _add_scaled(x[first:k], square[row + first : row + k], x[k])
        else:
            for m in range(k + 1, last):
                x[k] += square[row + m] * x[m]
            x[k] /= square[row + k]


@Kernel
def _in_order(
    starts: np.ndarray,
    cols: np.ndarray,
    data: np.ndarray,
    order: np.ndarray,
    firsts: np.ndarray,
    mask: np.ndarray,
    leak: np.ndarray,
    x: np.ndarray,
    place: np.ndarray,
    left: bool,
    done: int,
) -> int:
    """`x` holds each state's right side until it holds its value. Returns how many parts are done."""
    count = len(firsts) - 1
    for turn in range(done, count):
        part = count - 1 - turn if left else turn
        i = order[firsts[part]]
        if not mask[i]:
            continue
        if firsts[part + 1] - firsts[part] == 1:
            pivot, total = leak[i], x[i]
            for edge in range(starts[i], starts[i + 1]):
                if cols[edge] != i:
                    pivot += data[edge]
                    total += 0.0 if left else data[edge] * x[cols[edge]]
            x[i] = value = total / pivot
            for edge in range(starts[i], starts[i + 1] if left else 0):
                if cols[edge] != i and mask[cols[edge]]:
                    x[cols[edge]] += value * data[edge]
            continue
        members = order[firsts[part] : firsts[part + 1]].copy()
        deepest_first(starts, cols, members, place)
        shape = _envelope(starts, cols, members, place)
        if not len(shape):
            return turn
        square, lost, side = np.zeros(shape[-1, 2] + shape[-1, 1]), np.empty(len(shape)), np.empty(len(shape))
        for k, i in enumerate(members):
            lost[k], side[k] = leak[i], x[i]
            for edge in range(starts[i], starts[i + 1]):
                if place[cols[edge]] >= 0:
                    square[shape[k, 2] + place[cols[edge]]] = data[edge]
                else:
                    lost[k] += data[edge]
                    side[k] += 0.0 if left else data[edge] * x[cols[edge]]
        _factor(square, shape, lost)
        _substitute(square, shape, side, left)
        for k, i in enumerate(members):
            x[i] = side[k]
            for edge in range(starts[i], starts[i + 1] if left else 0):
                if place[cols[edge]] < 0 and mask[cols[edge]]:
                    x[cols[edge]] += side[k] * data[edge]
        for i in members:
            place[i] = -1
    return count


def _solve_large(
    matrix: Sparse, members: np.ndarray, leak: np.ndarray, x: np.ndarray, left: bool, solve: Solver
) -> None:
    block, exits = matrix.among(members)
    origins, ends, amounts = np.searchsorted(members, matrix.rows[exits]), matrix.cols[exits], matrix.data[exits]
    side = x[members] if left else x[members] + np.bincount(origins, amounts * x[ends], len(members))
    x[members] = solve(block, leak[members] + np.bincount(origins, amounts, len(members)), side, left)
    if left:
        np.add.at(x, ends, x[members][origins] * amounts)


def solve_in_order(
    matrix: Sparse, parts: Parts, mask: np.ndarray, leak: np.ndarray, vector: np.ndarray, left: bool, solve: Solver
) -> np.ndarray:
    """As `Matrix.solve_within`. The mask holds whole parts."""
    x, place, count, done = np.where(mask, vector, 0.0), np.full(matrix.size, -1), len(parts.firsts) - 1, 0
    in_cycles = len(parts.order) - count
    kernel = _in_order.for_work(PASSES_AN_EDGE * (matrix.size + len(matrix.cols)) + 100 * in_cycles)
    arguments = (
        *matrix.pattern,
        np.ascontiguousarray(matrix.data),
        parts.order,
        parts.firsts,
        mask,
        leak,
        x,
        place,
        left,
    )
    with np.errstate(all="ignore"):
        while (done := kernel(*arguments, done)) < count:
            part = count - 1 - done if left else done
            members = np.sort(parts.order[parts.firsts[part] : parts.firsts[part + 1]])
            _solve_large(matrix, members, leak, x, left, solve)
            place[members], done = -1, done + 1
    return in_range(np.where(mask, x, 0.0) if left else x)
