"""The storage of a sparse square matrix, its products and its paths: all that an arithmetic's kernels need."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Callable, Hashable
from functools import cached_property
from typing import Any, Self, TypeAlias, TypeVar

import numpy as np
from flint import fmpq

from symchain.aliases import sparray
from symchain.arithmetic.wide import Wide

# An fmpq, a RationalFunction, an mpf or a float. Which one is settled at run time, by the entries of a model.
Element: TypeAlias = Any

DENSE_SIZE = 256
# Up to here a plain search is quicker than building scipy's graph, and spares small jobs its import.
_FEW_STATES = 40
_MANY_OBJECTS, _MOST_REMEMBERED = 300, 4
_Found = TypeVar("_Found")


def ranges(firsts: np.ndarray, lengths: np.ndarray) -> np.ndarray:
    """The concatenation of range(first, first + length) for each pair."""
    return np.arange(lengths.sum()) + np.repeat(firsts - np.cumsum(lengths) + lengths, lengths)


def _addresses(data: np.ndarray) -> np.ndarray:
    """The identity of each object, without a call for each."""
    return np.frombuffer(data.tobytes(), dtype=np.intp)


def support(data: np.ndarray) -> np.ndarray:
    if data.dtype != object or data.ndim != 1 or len(data) < _MANY_OBJECTS:
        return data.astype(bool)
    # A long vector mostly holds one object, its zero, which need be asked only once.
    addresses, middle = _addresses(data), len(data) // 2
    others, found = addresses != addresses[middle], np.full(len(data), bool(data[middle]))
    found[others] = data[others].astype(bool)
    return found


def distinct(data: np.ndarray) -> tuple[list[Element], np.ndarray]:
    """The distinct elements, and each one's place among them."""
    if data.dtype != object:
        values, which = np.unique(data, return_inverse=True)
        return values.tolist(), which
    addresses = _addresses(data)
    ordered = np.sort(addresses)
    known = ordered[np.diff(ordered, prepend=0) != 0]
    which, firsts = np.searchsorted(known, addresses), np.empty(len(known), dtype=np.int64)
    firsts[which[::-1]] = np.arange(len(data))[::-1]
    numbers, order = np.empty(len(known), dtype=np.int64), np.argsort(firsts)
    elements, places = data[firsts[order]], dict[Hashable, int]()
    # FLINT hashes a fraction by way of Python's, which is slow.
    keys = ((x.p, x.q) if type(x) is fmpq else x for x in elements)
    numbers[order] = [places.setdefault(key, len(places)) for key in keys]
    return elements[np.unique(numbers[order], return_index=True)[1]].tolist(), numbers[which]


class Sparse(ABC):
    """The non-zero entries, in order of row and then column."""

    size: int
    rows: np.ndarray
    cols: np.ndarray
    data: np.ndarray

    @abstractmethod
    def _like(self, size: int, rows: np.ndarray, cols: np.ndarray, data: np.ndarray) -> Self: ...

    @abstractmethod
    def _zeros(self, shape: int | tuple[int, ...]) -> np.ndarray: ...

    def select(self, entries: np.ndarray) -> Self:
        return self._like(self.size, self.rows[entries], self.cols[entries], self.data[entries])

    def keep_rows(self, mask: np.ndarray) -> Self:
        return self if mask.all() else self.select(mask[self.rows])

    @cached_property
    def _remembered(self) -> dict[Hashable, Any]:
        return {}

    def remembered(self, key: Hashable, find: Callable[[], _Found]) -> _Found:
        """What `find` gives, which is kept for the latest few keys."""
        try:
            found: _Found = self._remembered[key]
        except KeyError:
            found = self._remembered[key] = find()
            for old in list(self._remembered)[:-_MOST_REMEMBERED]:
                self.forget(old)
        return found

    def forget(self, key: Hashable) -> None:
        self._remembered.pop(key, None)

    def entries_of(self, states: np.ndarray) -> np.ndarray:
        """The places of these rows' entries."""
        firsts = self.row_starts[states]
        return ranges(firsts, self.row_starts[states + 1] - firsts)

    def among(self, states: np.ndarray) -> tuple[Self, np.ndarray]:
        """The block of these ascending states, without its diagonal; and the places of the entries that leave it."""
        entries = self.entries_of(states)
        if len(entries) < self.size / 50:
            place = np.searchsorted(states, self.cols[entries])
            place[states[place % len(states)] != self.cols[entries]] = -1
        else:
            everywhere = np.full(self.size, -1)
            everywhere[states] = np.arange(len(states))
            place = everywhere[self.cols[entries]]
        rows = np.repeat(np.arange(len(states)), self.row_starts[states + 1] - self.row_starts[states])
        kept = (place >= 0) & (place != rows)
        return self._like(len(states), rows[kept], place[kept], self.data[entries[kept]]), entries[place < 0]

    def off_diagonal(self) -> Self:
        return self.select(self.rows != self.cols)

    def restrict(self, mask: np.ndarray) -> Self:
        """The block of the states in `mask`."""
        kept, place = mask[self.rows] & mask[self.cols], np.cumsum(mask) - 1
        return self._like(int(mask.sum()), place[self.rows[kept]], place[self.cols[kept]], self.data[kept])

    def entries(self) -> list[tuple[int, int, Element]]:
        return list(zip(self.rows.tolist(), self.cols.tolist(), self.data))

    @cached_property
    def row_starts(self) -> np.ndarray:
        starts = np.zeros(self.size + 1, dtype=np.int64)
        np.cumsum(np.bincount(self.rows, minlength=self.size), out=starts[1:])
        return starts

    @cached_property
    def pattern(self) -> tuple[np.ndarray, np.ndarray]:
        """The row starts and the columns, in the one form for which the kernels are compiled."""
        return self.row_starts, np.require(self.cols, np.int64, ["C", "W"])

    def dense(self) -> np.ndarray:
        square = self._zeros((self.size, self.size))
        square[self.rows, self.cols] = self.data
        return square

    def sparse(self, data: np.ndarray | None = None) -> sparray:
        """As a scipy matrix: of the float entries, or of `data` in their places."""
        from scipy.sparse import csr_array

        parts = self.data if data is None else data, self.cols, self.row_starts
        return csr_array(tuple(map(np.ascontiguousarray, parts)), shape=(self.size,) * 2)

    @cached_property
    def _operator(self) -> np.ndarray | sparray:
        return self.dense().T if self.size <= DENSE_SIZE else self.sparse().T.tocsr()

    def _gather(self, vector: np.ndarray, source: np.ndarray, sink: np.ndarray) -> np.ndarray:
        result, used = self._zeros(self.size), support(vector)[source]
        np.add.at(result, sink[used], vector[source[used]] * self.data[used])
        return result

    def times(self, vector: Any) -> Any:
        """Row vector times matrix. Float vectors may be `Wide`, or stacked along a first axis."""
        if isinstance(vector, Wide):
            return (vector[..., self.rows] * self.data).scatter(self.cols, self.size)
        if self.data.dtype == object:
            return self._gather(vector, self.rows, self.cols)
        is_first = self.size > DENSE_SIZE and vector.ndim == 1 and "_operator" not in vars(self)
        if is_first and np.count_nonzero(vector) <= _FEW_STATES:  # as in a start, which is not worth transposing for
            entries = self.entries_of(np.flatnonzero(vector))
            flows = vector[self.rows[entries]] * self.data[entries]
            return np.bincount(self.cols[entries], flows, self.size).astype(float, copy=False)
        return (self._operator @ vector.T).T

    def apply(self, vector: np.ndarray) -> np.ndarray:
        """Matrix times column vector."""
        if self.data.dtype == object:
            return self._gather(vector, self.cols, self.rows)
        return self.row_sums(self.data * vector[self.cols])

    def row_sums(self, data: np.ndarray | None = None) -> np.ndarray:
        """The sum over each row of the entries, or of `data` in their places."""
        data = self.data if data is None else data
        if data.dtype != object:
            return np.bincount(self.rows, data, self.size).astype(float, copy=False)
        sums = self._zeros(self.size)
        np.add.at(sums, self.rows, data)
        return sums

    def reachable(self, seeds: np.ndarray, backward: bool = False) -> np.ndarray:
        """The states that the seeds lead to in zero or more steps, or with `backward` that lead to the seeds."""
        tails, heads = (self.cols, self.rows) if backward else (self.rows, self.cols)
        if self.size <= _FEW_STATES:
            found = seeds.astype(bool)
            while not found[ahead := heads[found[tails]]].all():
                found[ahead] = True
            return found
        from scipy.sparse import csr_array
        from scipy.sparse.csgraph import breadth_first_order

        roots = np.flatnonzero(seeds)
        edges = np.concatenate([tails, np.full(len(roots), self.size)]), np.concatenate([heads, roots])
        graph = csr_array((np.ones(len(edges[0])), edges), shape=(self.size + 1,) * 2)
        found = np.zeros(self.size + 1, dtype=bool)
        found[breadth_first_order(graph, self.size, return_predecessors=False)] = True
        return found[:-1]

    def linking(self, start: np.ndarray, end: np.ndarray) -> np.ndarray:
        """The states on some path from the support of `start` to that of `end`: the only ones that matter."""
        return self.reachable(support(start)) & self.reachable(support(end), backward=True)
