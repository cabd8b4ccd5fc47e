"""Drawing paths by Walker's alias method. A draw can only pick an entry of the current row."""

from __future__ import annotations

import numpy as np

from symchain import budget
from symchain.aliases import Seed
from symchain.arithmetic.matrix import Matrix
from symchain.compiling import Kernel
from symchain.errors import SymchainError
from symchain.samples.states import code_type

_CHUNK = 1 << 15


def random_source(seed: Seed) -> np.random.Generator:
    try:
        return np.random.default_rng(seed)
    except (TypeError, ValueError):
        raise SymchainError(f"The seed must be a whole number, 0 or more; got {seed!r}.") from None


@Kernel
def _pair_up(bounds: np.ndarray, shares: np.ndarray, choices: np.ndarray, small: np.ndarray, large: np.ndarray) -> None:
    """Top up each slot whose share is below 1 from a slot that has more."""
    for row in range(len(bounds) - 1):
        smalls = larges = 0
        for slot in range(bounds[row], bounds[row + 1]):
            if shares[slot] < 1:
                small[smalls] = slot
                smalls += 1
            else:
                large[larges] = slot
                larges += 1
        while smalls and larges:
            smalls -= 1
            low, high = small[smalls], large[larges - 1]
            choices[2 * low + 1] = choices[2 * high]
            shares[high] -= 1 - shares[low]
            if shares[high] < 1:
                larges -= 1
                small[smalls] = high
                smalls += 1


@Kernel
def _draw(
    bounds: np.ndarray,
    widths: np.ndarray,
    shares: np.ndarray,
    choices: np.ndarray,
    uniforms: np.ndarray,
    codes: np.ndarray,
    first: int,
    length: int,
) -> None:
    """Fill codes[first:], as far as the uniforms go. Every `length`-th place already holds a start."""
    state, step = np.uint32(codes[max(first - 1, 0)]), first % length
    for i in range(len(uniforms)):
        if step == 0:
            state = np.uint32(codes[first + i])
        else:
            scaled = uniforms[i] * widths[state]
            whole = np.uint32(scaled)
            slot = bounds[state] + whole
            state = choices[np.uint32(2) * slot + np.uint32(scaled - whole >= shares[slot])]
            codes[first + i] = state
        step = step + 1 if step + 1 < length else 0


def draw_starts(start: np.ndarray, count: int, random: np.random.Generator) -> np.ndarray:
    possible = np.flatnonzero(start)
    return possible[random.choice(len(possible), count, p=start[possible] / start.sum())]


def simulate(matrix: Matrix, start: np.ndarray, paths: int, steps: int, seed: Seed) -> np.ndarray:
    """The codes of `paths` paths of steps + 1 states each, end to end."""
    total, random = paths * (steps + 1), random_source(seed)
    budget.require("cells", total, "A simulation of {} states in all", "Simulate in several parts")
    bounds = matrix.row_starts
    widths = np.diff(matrix.row_starts).astype(float)
    shares = matrix.data * (widths / matrix.row_sums())[matrix.rows]
    choices = np.repeat(matrix.cols, 2).astype(np.uint32)
    stacks = np.empty((2, matrix.size), dtype=np.int64)
    _pair_up.for_work(len(shares))(bounds, shares, choices, stacks[0], stacks[1])
    codes = np.zeros(total, dtype=code_type(matrix.size))
    codes[:: steps + 1] = draw_starts(start, paths, random)
    draw, bounds = _draw.for_work(4 * total), bounds.astype(np.uint32)
    for first in range(0, total, _CHUNK):
        draw(bounds, widths, shares, choices, random.random(min(_CHUNK, total - first)), codes, first, steps + 1)
    return codes
