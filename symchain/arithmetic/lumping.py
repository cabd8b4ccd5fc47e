"""Merging states that no question about one target can tell apart (Kemeny and Snell, 1960).

Hashes propose the blocks, from the last strongly connected part back to the first. They are used only if the states of
each block have the same role and the very same entries into each block, so an answer never rests on a hash.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from symchain.arithmetic.base import Arithmetic
from symchain.arithmetic.matrix import Deferred, Matrix, Vector
from symchain.arithmetic.sparse import distinct, support
from symchain.arithmetic.systems.components import PASSES_AN_EDGE, Parts
from symchain.compiling import Kernel, helper

# Fewer states than these are solved sooner than merged, and merging must spare a tenth of them.
_FEWEST_FORMULAS, _FEWEST_NUMBERS, _MOST_KEPT = 16, 100, 0.9
_MOST_ROUNDS, _SMALL = 40, 2_000
_ODD, _SPREAD, _HALF = np.uint64(0x9E3779B97F4A7C15), np.uint64(0xD6E8FEB86659FD93), np.uint64(32)
_NOTHING = np.uint64(0)


@helper
def _mixed(first: np.uint64, second: np.uint64) -> np.uint64:
    value = first * _ODD + second + _SPREAD
    value = (value ^ (value >> _HALF)) * _SPREAD
    value = (value ^ (value >> _HALF)) * _ODD
    return value ^ (value >> _HALF)


@helper
def _number(colours: np.ndarray, members: np.ndarray, firsts: np.ndarray, numbers: np.ndarray) -> int:
    """Number the members' distinct colours, and note the first state of each. Returns how many there are."""
    slots = 4
    while slots < 2 * len(members):
        slots *= 2
    table, count = np.full(slots, -1, np.int32), 0
    for i in members:
        slot = np.int64(colours[i] >> _HALF) & (slots - 1)
        while table[slot] >= 0 and colours[firsts[table[slot]]] != colours[i]:
            slot = (slot + 1) & (slots - 1)
        if table[slot] < 0:
            table[slot], firsts[count] = count, i
            count += 1
        numbers[i] = table[slot]
    return count


@Kernel
def _propose(
    starts: np.ndarray,
    cols: np.ndarray,
    codes: np.ndarray,
    roles: np.ndarray,
    going: np.ndarray,
    leading: np.ndarray,
    order: np.ndarray,
    ends: np.ndarray,
    firsts: np.ndarray,
    blocks: np.ndarray,
) -> int:
    """A state's colour is a hash of its role, and of its entries with the colours that they lead to."""
    colours, later = np.zeros(len(roles), np.uint64), np.empty(len(roles), np.uint64)
    for part in range(len(ends) - 1):
        first, last = ends[part], ends[part + 1]
        if not leading[order[first]]:
            continue
        for k in range(first, last):
            colours[order[k]] = _mixed(roles[order[k]], _ODD)
        before, count = 0, 0
        for _ in range(_MOST_ROUNDS):
            for k in range(first, last):
                i, total = order[k], _NOTHING
                for edge in range(starts[i], starts[i + 1] if going[i] else 0):
                    total += _mixed(colours[cols[edge]], codes[edge])
                later[k] = _mixed(colours[i], total)
            for k in range(first, last):
                colours[order[k]] = later[k]
            if last - first == 1:
                break
            before, count = count, _number(colours, order[first:last], firsts, blocks)
            if count == before:
                break
        if last - first > 1:
            # States of two cycles are alike only if the cycles are. One that did not settle keeps its states apart.
            whole = _NOTHING
            for k in range(count):
                whole += colours[firsts[k]]
            for k in range(first, last):
                colours[order[k]] = _mixed(colours[order[k]], whole if count == before else np.uint64(k))
    return _number(colours, order, firsts, blocks)


@helper
def _sort_row(
    starts: np.ndarray, cols: np.ndarray, codes: np.ndarray, blocks: np.ndarray, i: int, row: np.ndarray
) -> None:
    """The pairs (block, entry) of state i, by Shell's sort."""
    length = starts[i + 1] - starts[i]
    for k in range(length):
        row[k, 0], row[k, 1] = blocks[cols[starts[i] + k]], codes[starts[i] + k]
    gap = length
    while gap > 1:
        gap = max(gap * 2 // 5, 1)
        for k in range(gap, length):
            block, code, m = row[k, 0], row[k, 1], k
            while m >= gap and (row[m - gap, 0] > block or (row[m - gap, 0] == block and row[m - gap, 1] > code)):
                row[m, 0], row[m, 1] = row[m - gap, 0], row[m - gap, 1]
                m -= gap
            row[m, 0], row[m, 1] = block, code


@Kernel
def _holds(
    starts: np.ndarray,
    cols: np.ndarray,
    codes: np.ndarray,
    roles: np.ndarray,
    going: np.ndarray,
    leading: np.ndarray,
    order: np.ndarray,
    firsts: np.ndarray,
    blocks: np.ndarray,
) -> bool:
    """Whether each state is like the first of its block."""
    longest = 0
    for i in order:
        longest = max(longest, starts[i + 1] - starts[i])
    mine, theirs = np.empty((longest, 2), np.uint64), np.empty((longest, 2), np.uint64)
    for i in order:
        j, length = firsts[blocks[i]], starts[i + 1] - starts[i]
        if leading[i] != leading[j] or (leading[i] and (roles[i] != roles[j] or going[i] != going[j])):
            return False
        if i == j or not (leading[i] and going[i]):
            continue
        if length != starts[j + 1] - starts[j]:
            return False
        is_in_order, shift = True, starts[j] - starts[i]
        for edge in range(starts[i], starts[i + 1]):
            is_in_order &= codes[edge] == codes[edge + shift] and blocks[cols[edge]] == blocks[cols[edge + shift]]
        if is_in_order:
            continue
        _sort_row(starts, cols, codes, blocks, i, mine)
        _sort_row(starts, cols, codes, blocks, j, theirs)
        for k in range(length):
            if mine[k, 0] != theirs[k, 0] or mine[k, 1] != theirs[k, 1]:
                return False
    return True


@dataclass(frozen=True)
class Lumping:
    """`blocks` has each state's block, or -1 if it is never reached; `firsts` has a state of each block.

    The states that cannot lead to the goal are one block, which like any block that ends a path is absorbing.
    """

    matrix: Matrix
    blocks: np.ndarray
    firsts: np.ndarray

    def gathered(self, field: Arithmetic, start: np.ndarray) -> np.ndarray:
        """The mass of each block."""
        found, used = field.zeros(len(self.firsts)), np.flatnonzero(support(start))
        np.add.at(found, self.blocks[used], start[used])
        return found

    def start(self, start: Vector) -> Vector:
        return Vector(start.arithmetic, self.gathered(start.arithmetic, start.data))

    def end(self, end: Vector) -> Vector:
        return Vector(end.arithmetic, end.data[self.firsts])


def _rows_differ(matrix: Matrix, codes: np.ndarray) -> bool:
    """Whether nearly every row has entries of its own, as in a fitted chain. It spares a small job the search."""
    sums = np.zeros(matrix.size, dtype=np.uint64)
    np.add.at(sums, matrix.rows, _mixed(codes, _ODD))  # type: ignore[arg-type]
    return len(np.unique(sums)) > _MOST_KEPT * matrix.size


def _merged(matrix: Matrix, seeds: np.ndarray, going: np.ndarray, roles: np.ndarray) -> Lumping | None:
    data = matrix.data
    codes = (distinct(data)[1] if data.dtype == object else np.ascontiguousarray(data)).view(np.uint64)
    if matrix.size <= _SMALL and _rows_differ(matrix, codes):
        return None
    parts = Parts.reached_from(matrix, seeds, going, roles > 1)
    firsts, blocks = np.empty(matrix.size, dtype=np.int32), np.full(matrix.size, -1, dtype=np.int32)
    given = *matrix.pattern, codes, (2 * roles + going).view(np.uint64), going, parts.leading, parts.order
    sizes = np.diff(parts.firsts)
    rounds = min(sizes.max(initial=0), _MOST_ROUNDS) * sizes[sizes > 1].sum() / matrix.size
    work = (2 * PASSES_AN_EDGE + rounds) * (matrix.size + len(data))
    with np.errstate(over="ignore"):
        count = _propose.for_work(work)(*given, parts.firsts, firsts, blocks)
        has_cycles = 1 < sizes.max(initial=0) < _MOST_KEPT * len(parts.order)  # one large cycle was refined just now
        if _MOST_KEPT * matrix.size < count and has_cycles and matrix.arithmetic.is_exact:
            # Slower, but it also finds a state outside a cycle to be like one inside.
            dead = parts.order[~parts.leading[parts.order]]
            given = *given[:-1], np.append(dead, parts.order[parts.leading[parts.order]])
            ends = np.unique([0, len(dead), len(parts.order)]).astype(np.int32)
            count = _propose.for_work(work)(*given, ends, firsts, blocks)
    if count > _MOST_KEPT * matrix.size or not _holds.for_work(work)(*given, firsts, blocks):
        return None
    firsts = firsts[:count].astype(np.int64)
    moving = going[firsts] & parts.leading[firsts]
    entries, resting = matrix.entries_of(firsts[moving]), np.flatnonzero(~moving)
    rows, cols = (np.append(blocks[side[entries]], resting) for side in (matrix.rows, matrix.cols))
    values = np.append(data[entries], matrix.arithmetic.indicator(np.ones(len(resting), dtype=bool)))
    return Lumping(Matrix.of(matrix.arithmetic, count, rows, cols, values), blocks, firsts)


def _coarsest(matrix: Matrix, seeds: np.ndarray, going: np.ndarray, roles: np.ndarray) -> Lumping | None:
    """Entries into one block are added up, which may show more states to be alike."""
    found = _merged(matrix, seeds, going, roles)
    if found is None or not matrix.arithmetic.is_exact or found.matrix.size < _FEWEST_FORMULAS:
        return found
    if found.matrix.size > _SMALL and not matrix.arithmetic.parameters:
        return found
    merged_seeds = np.bincount(found.blocks[seeds], minlength=len(found.firsts)) > 0
    again = _coarsest(found.matrix, merged_seeds, going[found.firsts], roles[found.firsts])
    if again is None:
        return found
    return Lumping(again.matrix, np.append(again.blocks, -1)[found.blocks], found.firsts[again.firsts])


def lumping(matrix: Matrix, start: np.ndarray, allowed: np.ndarray, end: np.ndarray) -> Lumping | None:
    """The quotient for paths from the `start` through `allowed` states, which are weighed by the `end`; or None.

    A start outside them takes one step. The matrix keeps the result for further questions about the same end.
    """
    fewest = _FEWEST_FORMULAS if matrix.arithmetic.parameters else _FEWEST_NUMBERS
    if matrix.size < fewest or isinstance(matrix, Deferred):
        return None
    seeds, counted = support(start), support(end)
    going, roles = allowed | seeds, allowed.astype(np.int64)
    roles[counted] += 2 + 2 * distinct(end[counted])[1]
    key = "lumping", going.tobytes(), roles.tobytes()
    found: Lumping | None = matrix.remembered(key, lambda: _coarsest(matrix, seeds, going, roles))
    if found is not None and (found.blocks[seeds] < 0).any():
        matrix.forget(key)
        return matrix.remembered(key, lambda: _coarsest(matrix, seeds | (found.blocks >= 0), going, roles))
    return found
