"""The values start · M^n · end in floats, for a sparse matrix."""

from __future__ import annotations

import numpy as np

from symchain.arithmetic.sparse import Sparse
from symchain.compiling import Kernel, compiled_as

_NARROW = 16  # a move that is followed on its own costs about four of a whole step's


def _step_loop(
    runs: np.ndarray, rows: np.ndarray, cols: np.ndarray, data: np.ndarray, vector: np.ndarray, result: np.ndarray
) -> None:
    """Rows of one length come together, so the processor foresees where each ends."""
    edge, one = np.uint64(0), np.uint64(1)
    for run in range(len(runs)):
        length = runs[run, 2]
        for i in range(runs[run, 0], runs[run, 1]):
            total = 0.0
            for _ in range(length):
                total += data[edge] * vector[cols[edge]]
                edge += one
            result[i] = total


@compiled_as(_step_loop)
def _step(
    runs: np.ndarray, rows: np.ndarray, cols: np.ndarray, data: np.ndarray, vector: np.ndarray, result: np.ndarray
) -> None:
    result[:] = np.bincount(rows, data * vector[cols], len(result))


@Kernel
def _steps(
    runs: np.ndarray,
    rows: np.ndarray,
    cols: np.ndarray,
    data: np.ndarray,
    vector: np.ndarray,
    used: np.ndarray,
    weights: np.ndarray,
    values: np.ndarray,
) -> None:
    following = np.empty_like(vector)
    for n in range(len(values)):
        values[n] = np.cumsum(weights * vector[used])[-1]
        if n % 16 == 15 and not vector.any():  # every path has ended
            return
        _step(runs, rows, cols, data, vector, following)
        vector, following = following, vector


@Kernel
def _frontier(
    starts: np.ndarray,
    cols: np.ndarray,
    data: np.ndarray,
    allowed: np.ndarray,
    mass: np.ndarray,
    end: np.ndarray,
    most: int,
    values: np.ndarray,
) -> bool:
    following, seen = np.zeros(len(mass)), np.full(len(mass), -1, np.int32)
    occupied, entered, first = np.empty(len(mass), np.int64), np.empty(len(mass), np.int64), np.flatnonzero(mass)
    occupied[: len(first)], count = first, len(first)
    for n in range(len(values)):
        arrivals, moves = 0, 0
        for i in occupied[:count]:
            values[n] += mass[i] * end[i]
            for edge in range(starts[i], starts[i + 1] if allowed[i] or n == 0 else 0):
                j, moves = cols[edge], moves + 1
                following[j] += mass[i] * data[edge]
                if seen[j] != n:
                    seen[j], entered[arrivals] = n, j
                    arrivals += 1
            mass[i] = 0.0
        if moves > most:
            return False
        mass, following, occupied, entered, count = following, mass, entered, occupied, arrivals
    return True


def narrow_walk(
    matrix: Sparse, allowed: np.ndarray, start: np.ndarray, end: np.ndarray, count: int
) -> np.ndarray | None:
    """Follow only the states that hold mass, through `allowed` ones after step 0. None once they are too many."""
    values, most = np.zeros(count), len(matrix.cols) // _NARROW
    parts = np.ascontiguousarray(matrix.data), allowed, start.copy(), np.ascontiguousarray(end)
    return values if _frontier.for_work(count * most)(*matrix.pattern, *parts, most, values) else None


def walk(matrix: Sparse, start: np.ndarray, end: np.ndarray, count: int) -> np.ndarray:
    values, used = np.zeros(count), np.flatnonzero(start)
    if not len(used):
        return values
    lengths = np.diff(matrix.row_starts)
    order, place = np.argsort(lengths.astype(np.min_scalar_type(lengths.max())), kind="stable"), np.empty_like(lengths)
    place[order], entries, counts = np.arange(matrix.size), matrix.entries_of(order), np.bincount(lengths)
    ends = np.cumsum(counts)
    runs = np.column_stack([ends - counts, ends, np.arange(len(counts))])[counts > 0].astype(np.uint64)
    pattern = place[matrix.rows[entries]], place[matrix.cols[entries]].astype(np.uint32), matrix.data[entries]
    steps = _steps.for_work(count * (10 + len(entries) / 100))
    steps(runs, *pattern, end[order].astype(float), place[used], start[used], values)
    return values
