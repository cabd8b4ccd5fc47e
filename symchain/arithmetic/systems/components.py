"""The strongly connected parts of a matrix's graph, in the order in which they can be solved (Tarjan, 1972)."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from symchain.arithmetic.sparse import Sparse
from symchain.compiling import Kernel, helper

# A search counts as several passes an edge, as the other way to make it would wait for scipy.
PASSES_AN_EDGE = 4
_UNSEEN, _DONE = -1, 2**31 - 1


@Kernel
def _search(
    starts: np.ndarray,
    cols: np.ndarray,
    going: np.ndarray,
    seeds: np.ndarray,
    rank: np.ndarray,
    leading: np.ndarray,
    passing: np.ndarray,
    order: np.ndarray,
    firsts: np.ndarray,
) -> int:
    """Depth first, without recursion. `rank` is the earliest state that each can still return to."""
    size = len(rank)
    path, edges, own = np.empty(size, np.int32), np.empty(size, np.int64), np.empty(size, np.int32)
    waiting, held, placed, parts = np.empty(size, np.int32), 0, 0, 0
    for seed in seeds:
        if rank[seed] != _UNSEEN:
            continue
        i, depth, edge = seed, 0, starts[seed]
        rank[i], own[0], waiting[held] = held, held, i
        held += 1
        while depth >= 0:
            if going[i] and edge < starts[i + 1]:
                j = cols[edge]
                if rank[j] == _UNSEEN:  # this edge is looked at again on the way back
                    path[depth], edges[depth] = i, edge
                    i, depth, edge = j, depth + 1, starts[j]
                    rank[i], own[depth], waiting[held] = held, held, i
                    held += 1
                    continue
                edge += 1
                leading[i] |= leading[j]
                passing[i] |= passing[j] | (rank[j] == _DONE)
                rank[i] = min(rank[i], rank[j])
                continue
            if rank[i] == own[depth]:
                while held > own[depth]:
                    held -= 1
                    j = waiting[held]
                    rank[j], leading[j], passing[j], order[placed] = _DONE, leading[i], passing[i], j
                    placed += 1
                parts += 1
                firsts[parts] = placed
            depth -= 1
            if depth >= 0:
                i, edge = path[depth], edges[depth]
    return parts


@helper
def deepest_first(starts: np.ndarray, cols: np.ndarray, members: np.ndarray, place: np.ndarray) -> None:
    """Put one part's `members` in reverse order of a breadth-first search, and note each one's `place`.

    `place` must be -1 for all states. In this order the matrix has a narrow envelope, and iteration runs against the
    flow.
    """
    for i in members:
        place[i] = -2
    free = now = len(members) - 1
    place[members[now]] = now
    while now >= free:
        i = members[now]
        for edge in range(starts[i], starts[i + 1]):
            if place[cols[edge]] == -2:
                free -= 1
                members[free], place[cols[edge]] = cols[edge], free
        now -= 1


@dataclass(frozen=True)
class Parts:
    """The states that were reached, part by part. A part comes before those that lead to it."""

    order: np.ndarray
    firsts: np.ndarray  # where each part begins in `order`, and where the last ends
    reached: np.ndarray
    leading: np.ndarray  # the reached states from which the goal can be reached
    recurrent: np.ndarray  # those of parts that no edge leaves

    @classmethod
    def reached_from(cls, matrix: Sparse, seeds: np.ndarray, going: np.ndarray, goal: np.ndarray) -> Parts:
        """Only the rows of the `going` states are followed."""
        size, leading = matrix.size, goal.copy()
        rank, passing = np.full(size, _UNSEEN, dtype=np.int32), np.zeros(size, dtype=bool)
        order, firsts = np.empty(size, dtype=np.int32), np.zeros(size + 1, dtype=np.int32)
        search = _search.for_work(PASSES_AN_EDGE * (size + len(matrix.cols)))
        count = search(*matrix.pattern, going, np.flatnonzero(seeds), rank, leading, passing, order, firsts)
        reached = rank == _DONE
        return cls(order[: firsts[count]], firsts[: count + 1], reached, leading & reached, reached & ~passing)

    @classmethod
    def within(cls, matrix: Sparse, mask: np.ndarray) -> Parts:
        """Each state next to the mask is a part of its own."""
        return cls.reached_from(matrix, mask, mask, mask)
