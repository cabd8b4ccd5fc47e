"""The two sources of a fitted chain's errors: the delta method, and a bootstrap over whole paths."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np

from symchain import budget
from symchain.aliases import sparray
from symchain.arithmetic.batch import Varying
from symchain.arithmetic.floating import FLOAT
from symchain.arithmetic.matrix import Matrix, Vector
from symchain.arithmetic.pieces import unrolled
from symchain.cohorts.counting import moves
from symchain.curves.evaluation import float_values
from symchain.curves.recurrences import Node
from symchain.curves.sensitivity import gradient
from symchain.errors import NoValueError
from symchain.inference.intervals import Spread, unseen_share
from symchain.inference.replication import replicate
from symchain.long_run.passage import Passage
from symchain.models.transitions import Transitions
from symchain.samples.coded_paths import CodedPaths

_MOST_CROSSED = 2_000
_DIFFERENCE_STEP = 1e-5  # relative to the probability
Variation = tuple[np.ndarray, np.ndarray]  # a chain's entries, and a start
# The counts behind each start distribution that was estimated from the data.
Observed = Mapping[Vector, np.ndarray]


@dataclass(frozen=True)
class Arrival:
    """A hitting probability, or with `mean` a mean time."""

    target: np.ndarray
    taboo: np.ndarray
    mean: bool
    given_arrival: bool
    breaks: tuple[int, ...] = ()

    def folded(self, matrix: Matrix, slopes: np.ndarray) -> np.ndarray:
        """Derivatives in the entries and the start of the chain over (step, state), as ones in the pieces'."""
        if not self.breaks:
            return slopes
        places = unrolled(matrix, len(self.target), self.breaks)[1]
        return np.append(
            np.bincount(places, slopes[: len(places)], len(matrix.data)), slopes[len(places) :][: len(self.target)]
        )

    def of(self, matrix: Matrix, start: np.ndarray) -> tuple[float, Passage]:
        matrix = unrolled(matrix, len(start), self.breaks)[0] if self.breaks else matrix
        target, taboo = (np.resize(mask, matrix.size) for mask in (self.target, self.taboo))
        passage = Passage(matrix, np.pad(start, (0, matrix.size - len(start))), target, taboo)
        if not self.mean:
            return passage.probability, passage
        return passage.mean() if passage.certain or self.given_arrival else np.inf, passage


def counts_by_path(chain: Transitions, paths: CodedPaths) -> sparray:
    """A column for each path: its weighted counts of the chain's entries, and then of the first states."""
    from scipy.sparse import csr_array

    matrix, (person, rows, cols) = chain.entries, moves(paths, chain.breaks)
    edges, made = matrix.rows * matrix.size + matrix.cols, rows * matrix.size + cols
    fitted = np.isin(made, edges)
    cells = np.append(np.searchsorted(edges, made[fitted]), len(edges) + paths.firsts.astype(np.int64))
    people = np.append(person[fitted], np.arange(len(paths)))
    weights = np.ones(len(cells)) if paths.roster.weights is None else paths.roster.weights[people]
    return csr_array((weights, (cells, people)), (len(edges) + len(paths.states), len(paths)))


@dataclass(frozen=True)
class DeltaMethod:
    """Each row, and the start, is multinomial on its count: Var = Σ_i g_iᵀ (diag p_i - p_i p_iᵀ) g_i / N_i.

    Given each person's counts, or any matrix with their cross products, the errors are the jackknife's by person.
    """

    matrix: Matrix
    totals: np.ndarray
    by_person: np.ndarray | sparray | None = None

    @classmethod
    def jackknife(cls, chain: Transitions, totals: np.ndarray, paths: CodedPaths) -> DeltaMethod:
        counts, matrix = counts_by_path(chain, paths), chain.entries
        if counts.shape[0] > min(len(paths), _MOST_CROSSED):
            return cls(matrix, totals, counts.T)
        values, vectors = np.linalg.eigh((counts @ counts.T).toarray())
        return cls(matrix, totals, (vectors * np.sqrt(np.maximum(values, 0))).T)

    def _influence(self, slopes: np.ndarray, starts: np.ndarray | None) -> np.ndarray:
        size = self.matrix.size
        counts = np.zeros(len(slopes) - len(self.matrix.data)) if starts is None else starts
        group = np.append(self.matrix.rows, np.full(len(counts), size))
        chance = np.append(FLOAT.array(self.matrix.data), counts / (counts.sum() or 1))
        totals = np.append(self.totals, counts.sum())
        totals = np.where(totals > 0, totals, 1)
        means = np.zeros((size + 1, slopes.shape[1]))
        np.add.at(means, group, chance[:, None] * slopes)
        if self.by_person is not None:
            return self.by_person @ (((chance > 0) / totals[group])[:, None] * (slopes - means[group]))
        if self.totals.dtype.kind == "f":
            raise NoValueError(
                "Weighted counts do not say how large the sample was, so they give no errors. Fit the paths."
            )
        return np.sqrt(chance / totals[group])[:, None] * (slopes - means[group])

    def entry(self, edge: int, value: float, states: int) -> Spread:
        slopes = np.zeros((len(self.matrix.data) + states, 1))
        slopes[edge] = 1
        return Spread.from_influence(np.array([value]), self._influence(slopes, None))

    def curve(self, root: Node, steps: np.ndarray, observed: Observed, value: np.ndarray) -> Spread:
        slopes = gradient(root, self.matrix, int(steps.max()) + 1, observed)[:, steps]
        return Spread.from_influence(value, self._influence(slopes, next(iter(observed.values()), None)))

    def arrival(self, question: Arrival, start: Vector, observed: Observed) -> Spread:
        vector = start.to(FLOAT).data
        value, passage = question.of(self.matrix.to(FLOAT), vector)
        if np.isinf(value):
            return Spread(np.array([value]), np.array([np.nan]))
        slopes, of_time = (
            question.folded(self.matrix, part)
            for part in passage.gradients(np.pad(vector, (0, passage.matrix.size - len(vector))))
        )
        if question.mean:
            slopes = (of_time - value * slopes) / passage.probability
        return Spread.from_influence(np.array([value]), self._influence(slopes[:, None], observed.get(start)))

    def _free(self, start: Vector, observed: Observed) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """The entries and then the start; the row of each, the start being one more; and those that are estimated."""
        chance = np.append(FLOAT.array(self.matrix.data), start.to(FLOAT).data)
        row = np.append(self.matrix.rows, np.full(len(start.data), self.matrix.size))
        estimated = (row < self.matrix.size) | (start in observed)
        return chance, row, np.flatnonzero(estimated & (chance > 0) & (chance < 1))

    def variations(self, start: Vector, observed: Observed) -> Iterator[Variation]:
        """Each estimated probability a little higher and a little lower, with the rest of its row rescaled."""
        chance, row, free = self._free(start, observed)
        budget.require(
            "cells", 20 * len(free) * len(chance), "Errors from chains with {} entries in all", "Merge states"
        )
        for place in free:
            for step in (_DIFFERENCE_STEP * chance[place], -_DIFFERENCE_STEP * chance[place]):
                varied = np.where(row == row[place], chance * (1 - step), chance)
                varied[place] += step
                yield varied[: len(self.matrix.data)], varied[len(self.matrix.data) :]

    def spread(self, value: np.ndarray, varied: np.ndarray, start: Vector, observed: Observed) -> Spread:
        """From the answers on the `variations`. Central differences give each slope less its row's mean."""
        chance, _, free = self._free(start, observed)
        slopes = np.zeros((len(chance), len(value)))
        with np.errstate(invalid="ignore"):  # an infinite answer has no error
            slopes[free] = (varied[::2] - varied[1::2]) / (2 * _DIFFERENCE_STEP * chance[free, None])
            return Spread.from_influence(value, self._influence(slopes + 0 * value, observed.get(start)))


def _resample(by_path: sparray, random: np.random.Generator) -> np.ndarray:
    people = by_path.shape[1]
    return by_path @ np.bincount(random.integers(people, size=people), minlength=people)


@dataclass(frozen=True)
class Bootstrap:
    """The fitted entries and the start counts of each bootstrap sample."""

    matrix: Matrix
    entries: np.ndarray
    starts: np.ndarray
    unvisited: int

    @classmethod
    def of(cls, chain: Transitions, paths: CodedPaths, *options: Any) -> Bootstrap:
        matrix, samples = chain.entries, np.array(replicate(partial(_resample, counts_by_path(chain, paths)), *options))
        counts, starts = np.split(samples, [len(matrix.rows)], axis=1)
        totals = np.add.reduceat(counts, matrix.row_starts[:-1], axis=1)[:, matrix.rows]
        fit = FLOAT.array(matrix.data)
        entries = np.where(totals > 0, counts / np.where(totals > 0, totals, 1), fit)
        return cls(matrix, entries, starts, int(((totals == 0) & (fit < 1)).any(axis=1).sum()))

    def _starts(self, start: Vector, observed: Observed) -> np.ndarray:
        if start not in observed:
            return np.tile(start.to(FLOAT).data, (len(self.starts), 1))
        counts = self.starts * (observed[start] > 0)
        with np.errstate(invalid="ignore"):
            return counts / counts.sum(axis=1, keepdims=True)

    def entry(self, edge: int, value: float, states: int) -> Spread:
        return Spread.from_replicates(np.array([value]), self.entries[:, [edge]])

    def curve(self, root: Node, steps: np.ndarray, observed: Observed, value: np.ndarray) -> Spread:
        def batched(entries: Matrix | Vector) -> Varying:
            if entries is not self.matrix and entries not in observed:
                return Varying(FLOAT.array(entries.data), np.empty(0, dtype=int), np.empty((len(self.entries), 0)))
            values = self.entries if isinstance(entries, Matrix) else self._starts(entries, observed)
            return Varying(np.zeros(values.shape[1]), np.arange(values.shape[1]), values)

        replicates = float_values(root, int(steps.max()) + 1, batched)[..., steps]
        return Spread.from_replicates(value, np.broadcast_to(replicates, (len(self.entries), len(steps))))

    def variations(self, start: Vector, observed: Observed) -> Iterator[Variation]:
        return zip(self.entries, self._starts(start, observed))

    def spread(self, value: np.ndarray, varied: np.ndarray, start: Vector, observed: Observed) -> Spread:
        return Spread.from_replicates(value, varied)


def straying(
    matrix: Matrix, totals: np.ndarray, start: np.ndarray, going: np.ndarray, level: float
) -> tuple[Matrix, np.ndarray]:
    """The chain with one more state, for the moves that were never seen, and its start.

    Each row that is `going` loses the binomial limit for none of its count. The others stop, except at step 0.
    """
    size, matrix = matrix.size, matrix.to(FLOAT)
    leak = np.where(totals > 0, unseen_share(np.maximum(totals, 1e-9), level), 0)
    copies = np.arange(size) + size + 1
    first, later = matrix.data * (1 - leak[matrix.rows]), matrix.data * ((1 - leak) * going)[matrix.rows]
    rows = np.concatenate([matrix.rows, copies[matrix.rows], np.arange(size), copies, np.flatnonzero(~going), [size]])
    cols = np.concatenate([matrix.cols, matrix.cols, np.full(2 * size, size), np.flatnonzero(~going), [size]])
    data = np.concatenate([later, first, leak * going, leak, np.ones((~going).sum() + 1)])
    return Matrix.of(FLOAT, 2 * size + 1, rows, cols, data), np.concatenate([np.zeros(size + 1), start])
