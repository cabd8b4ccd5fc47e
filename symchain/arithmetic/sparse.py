"""The storage of a sparse square matrix, its products and its paths: all that an arithmetic's kernels need."""

from __future__ import annotations

from abc import ABC, abstractmethod
from functools import cached_property
from typing import Any, Self, TypeAlias

import numpy as np

from symchain.aliases import sparray
from symchain.arithmetic.wide import Wide

# An fmpq, a RationalFunction, an mpf or a float. Which one is settled at run time, by the entries of a model.
Element: TypeAlias = Any

DENSE_SIZE = 256
# Up to here a plain search is quicker than building scipy's graph, and spares small jobs its import.
_FEW_STATES = 40


def support(data: np.ndarray) -> np.ndarray:
    return data.astype(bool)


def distinct(data: np.ndarray) -> tuple[list[Element], np.ndarray]:
    """The distinct elements, and each one's place among them."""
    if data.dtype != object:
        values, which = np.unique(data, return_inverse=True)
        return values.tolist(), which
    by_identity = {id(element): element for element in data}
    places: dict[Element, int] = {}
    numbers = {key: places.setdefault(element, len(places)) for key, element in by_identity.items()}
    return list(places), np.fromiter(map(numbers.__getitem__, map(id, data)), dtype=np.int64, count=len(data))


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
        return np.searchsorted(self.rows, np.arange(self.size + 1))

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
            return np.bincount(self.rows, data, self.size).astype(float)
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
