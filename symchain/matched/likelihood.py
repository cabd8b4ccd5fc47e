"""The conditional likelihood of matched sets, and its maximum.

The same code fits the binary and multinomial logits of this package: each is a matched set with one case.
"""

from __future__ import annotations

import copy
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from symchain import budget
from symchain.errors import NoValueError
from symchain.inference.newton import Concave, Maximum
from symchain.matched.symmetric import moments

_PIECE = 1 << 17

# An item this far in log odds from a set's marginal item is certainly 1, or certainly 0.
_CERTAIN = 300.0


@dataclass(frozen=True)
class Block:
    """Sets of one size and one sum: outcomes and offsets (item, set), and covariates (covariate, item, set)."""

    total: int
    outcomes: np.ndarray
    covariates: np.ndarray
    offsets: np.ndarray
    weights: np.ndarray | None

    def evaluate(self, beta: np.ndarray) -> tuple[float, np.ndarray, np.ndarray]:
        """The log-likelihood, each set's weighted mean of the covariate sum, and the information."""
        eta = self.linear(beta) + self.offsets
        eta -= eta.max(axis=0) if self.total == 1 else np.partition(eta, -self.total, axis=0)[-self.total]
        odds = np.exp(np.clip(eta, -_CERTAIN, _CERTAIN))
        ratio, mean, information = moments(odds, self.covariates, self.total, self.weights)
        excess = np.maximum(eta - _CERTAIN, 0).sum(axis=0) if self.total > 1 else 0
        own = (eta * self.outcomes).sum(axis=0) - np.log(ratio).sum(axis=0) - excess
        return float(self.counted(own).sum()), self.counted(mean), information

    def counted(self, by_set: np.ndarray) -> np.ndarray:
        return by_set if self.weights is None else by_set * self.weights

    def linear(self, beta: np.ndarray) -> np.ndarray:
        return np.tensordot(beta, self.covariates, 1)

    def overlap(self, direction: np.ndarray) -> float:
        """How far a control ranks above a case along `direction`, at worst."""
        score = self.linear(direction)
        cases = np.where(self.outcomes, score, np.inf)
        controls = np.where(self.outcomes, -np.inf, score)
        return float((controls.max(axis=0) - cases.min(axis=0)).max())


def _blocks(
    sizes: np.ndarray,
    outcomes: np.ndarray,
    columns: Sequence[np.ndarray],
    offsets: np.ndarray,
    weights: np.ndarray | None,
) -> Iterator[Block]:
    firsts = np.cumsum(sizes) - sizes
    totals = np.add.reduceat(outcomes.astype(np.int64), firsts)
    span = int(sizes.max()) + 1
    kinds = np.where((totals > 0) & (totals < sizes), sizes * span + totals, 0)
    for kind in np.unique(kinds[kinds > 0]).tolist():
        size, total = divmod(kind, span)
        # With more cases than controls, swapping their roles gives the same likelihood for less work.
        sign, total, starts = (
            (1, total, firsts[kinds == kind]) if 2 * total <= size else (-1, size - total, firsts[kinds == kind])
        )
        budget.require(
            "cells", 3 * size * total, f"A matched set of {size:,} rows, needing {{}} numbers,", "Match more finely"
        )
        width = max(1, _PIECE // (size * max(total, len(columns))))
        for first in range(0, len(starts), width):
            rows = np.arange(size)[:, None] + starts[first : first + width]
            covariates = np.array([column[rows] for column in columns], dtype=float).reshape(len(columns), *rows.shape)
            covariates -= covariates[:, :1].copy()  # exactly zero where a covariate does not vary
            covariates -= covariates.mean(axis=1, keepdims=True)
            covariates *= sign
            own = None if weights is None else weights[np.searchsorted(firsts, rows[0])]
            yield Block(total, outcomes[rows] == (sign > 0), covariates, sign * offsets[rows], own)


class Likelihood(Concave):
    """Rows come set by set, `sizes` rows each. Sets whose outcomes are all alike say nothing, and are only counted."""

    within = "a set that has both outcomes, so matching removes its effect"

    def __init__(
        self,
        sizes: np.ndarray,
        outcomes: np.ndarray,
        columns: dict[str, np.ndarray],
        offsets: np.ndarray | None = None,
        weights: np.ndarray | None = None,
    ) -> None:
        """Sampling `weights` are for each set."""
        self.weighted = weights is not None
        weights = None if weights is None else weights / weights.mean()
        offsets = np.zeros(len(outcomes)) if offsets is None else offsets
        self.names, self.sets = list(columns), len(sizes)
        self.blocks = list(_blocks(sizes, outcomes, list(columns.values()), offsets, weights))
        self.uninformative = self.sets - sum(block.outcomes.shape[1] for block in self.blocks)
        if not self.blocks:
            raise NoValueError("No set has both outcomes, so the data say nothing. Check the outcome and the sets.")

    @cached_property
    def observed(self) -> np.ndarray:
        return np.sum([np.tensordot(b.covariates, b.counted(b.outcomes.astype(float)), 2) for b in self.blocks], axis=0)

    def without(self, names: Sequence[str]) -> Likelihood:
        kept = [i for i, name in enumerate(self.names) if name not in names]
        smaller = copy.copy(self)
        smaller.names = [self.names[i] for i in kept]
        smaller.blocks = [replace(block, covariates=block.covariates[kept]) for block in self.blocks]
        smaller.observed = self.observed[kept]
        return smaller

    def evaluate(self, beta: np.ndarray) -> tuple[float, np.ndarray, np.ndarray]:
        """The log-likelihood, the score and the information."""
        values, means, informations = zip(*(block.evaluate(beta) for block in self.blocks))
        return sum(values), self.observed - sum(mean.sum(axis=1) for mean in means), np.sum(informations, axis=0)

    def _covariance(self, beta: np.ndarray, inverse: np.ndarray) -> np.ndarray:
        """With weights, the jackknife's by set."""
        if not self.weighted:
            return inverse
        scores = [b.counted((b.covariates * b.outcomes).sum(axis=1)) - b.evaluate(beta)[1] for b in self.blocks]
        influence = inverse @ np.hstack(scores)
        return influence @ influence.T

    def _cross(self) -> np.ndarray:
        flat = [block.covariates.reshape(len(self.names), -1) for block in self.blocks]
        return np.sum([part @ part.T for part in flat], axis=0) / sum(part.shape[1] for part in flat)

    def _refuse_separation(self, directions: Sequence[np.ndarray], scales: np.ndarray) -> None:
        for direction in directions:
            if max(block.overlap(direction / scales) for block in self.blocks) < 1e-9 * abs(direction).max():
                raise NoValueError(
                    f"There is separation: {self._involved(direction)} never ranks a control above a case in any set, "
                    "so the likelihood has no maximum and the estimate is infinite. Leave it out, or pool its rare "
                    "levels."
                )


def logistic(outcomes: np.ndarray, columns: dict[str, np.ndarray], weights: np.ndarray | None = None) -> Maximum:
    """An ordinary logistic regression: each row is matched with a row of zeros."""
    paired = {name: np.column_stack([column, np.zeros(len(column))]).ravel() for name, column in columns.items()}
    both = np.column_stack([outcomes, ~outcomes]).ravel()
    return Likelihood(np.full(len(outcomes), 2), both, paired, weights=weights).maximize()
