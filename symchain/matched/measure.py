"""The dominating measure μν: how going on, and the spacing, depend on earlier outcomes (Levin, section 4.1)."""

from __future__ import annotations

import contextlib
import numbers
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from symchain import budget
from symchain.errors import NoValueError, SymchainError
from symchain.matched.likelihood import Likelihood, logistic
from symchain.matched.symmetric import ratios
from symchain.samples.sequences import Occasions

_FEWEST_IN_CELL = 5
_EVENTS_FOR_SPLINE = 150


# From (ages, outcomes, whether the history is truncated) to that history's weight.
Measure = Callable[[tuple[float, ...], tuple[int, ...], bool], float]


@dataclass(frozen=True)
class Factored:
    """A measure that is a product over occasions, as under A7 and A8: one offset a row."""

    offsets: np.ndarray

    def likelihood(self, data: Occasions, terms: dict[str, np.ndarray]) -> Likelihood:
        return Likelihood(data.sizes, data.outcome, terms, self.offsets, data.weights)

    def log_normalisers(self, data: Occasions, effect: np.ndarray, size: int) -> np.ndarray:
        """log c(s), as an array (person, s), for those with `size` occasions."""
        eta = (effect + self.offsets)[data.rows_of(size)]
        centre = eta.mean(axis=0)
        steps = np.log(ratios(np.exp(eta - centre), size)[0]) + centre
        return np.vstack([np.zeros_like(centre), steps.cumsum(axis=0)]).T


def _vectors(size: int) -> np.ndarray:
    return np.arange(2**size)[:, None] >> np.arange(size) & 1


@dataclass(frozen=True)
class Tabulated:
    """Any measure: for each size, log μν as an array (person, outcome vector)."""

    tables: dict[int, np.ndarray]

    @classmethod
    def of(cls, data: Occasions, function: Measure, truncate: int | None) -> Tabulated:
        budget.require(
            "cells",
            30 * (2.0 ** data.sizes.clip(max=100)).sum(),
            "A sum over this many outcome vectors",
            "Use truncate",
        )
        tables = {}
        for size in np.unique(data.sizes).tolist():
            vectors = [tuple(vector) for vector in _vectors(size).tolist()]
            rows = data.rows_of(size)
            weights = [
                [function(tuple(ages), x, size == truncate) for x in vectors] for ages in data.age[rows].T.tolist()
            ]
            if not all(isinstance(w, numbers.Real) and 0 <= float(w) < np.inf for row in weights for w in row):
                raise SymchainError("The measure must return a finite weight, 0 or more, for each history.")
            table = np.array(weights, dtype=float)
            observed = table[np.arange(len(table)), (1 << np.arange(size)) @ data.outcome[rows]]
            if not observed.all():
                who = np.asarray(data.ids)[data.sizes == size].tolist()[observed.argmin()]
                raise SymchainError(
                    f"The measure gives weight 0 to the observed history of person {who!r}. Correct it."
                )
            with np.errstate(divide="ignore"):
                tables[size] = np.log(table)
        return cls(tables)

    def take(self, data: Occasions, people: np.ndarray) -> Tabulated:
        place = {size: np.cumsum(data.sizes == size) - 1 for size in self.tables}
        return Tabulated({g: table[place[g][people[data.sizes[people] == g]]] for g, table in self.tables.items()})

    def likelihood(self, data: Occasions, terms: dict[str, np.ndarray]) -> Likelihood:
        """Each person is a choice of one outcome vector among the possible ones with the same sum."""
        design, parts = np.column_stack(list(terms.values())), []
        for size, table in self.tables.items():
            rows, vectors = data.rows_of(size), _vectors(size)
            outcomes = data.outcome[rows]
            possible = (vectors.sum(axis=1) == outcomes.sum(axis=0)[:, None]) & np.isfinite(table)
            person, vector = np.nonzero(possible)
            sums = sum(design[rows[j, person]] * vectors[vector, j, None] for j in range(size))
            parts.append(
                (possible.sum(axis=1), vector == ((1 << np.arange(size)) @ outcomes)[person], sums, table[possible])
            )
        sizes, chosen, sums, offsets = map(np.concatenate, zip(*parts))
        weights = None if data.weights is None else data.weights[np.argsort(data.sizes, kind="stable")]
        return Likelihood(sizes, chosen, dict(zip(terms, sums.T)), offsets, weights)

    def log_normalisers(self, data: Occasions, effect: np.ndarray, size: int) -> np.ndarray:
        vectors = _vectors(size)
        weights = self.tables[size] + (vectors @ effect[data.rows_of(size)]).T
        return np.column_stack(
            [np.logaddexp.reduce(weights[:, vectors.sum(axis=1) == s], axis=1) for s in range(size + 1)]
        )


def _smooth(name: str, x: np.ndarray, flexible: bool) -> dict[str, np.ndarray]:
    """A natural cubic spline with four knots, or a straight line where the data are few."""
    if not np.ptp(x):
        return {}
    x = (x - x.mean()) / x.std()
    knots = np.quantile(x, [0.05, 0.35, 0.65, 0.95], method="lower")
    if not flexible or len(set(knots)) < 4:
        return {name: x}

    def bend(knot: float) -> np.ndarray:
        return (np.maximum(x - knot, 0) ** 3 - np.maximum(x - knots[-1], 0) ** 3) / (knots[-1] - knot)

    return {name: x, **{f"{name} spline {i + 1}": bend(knots[i]) - bend(knots[2]) for i in range(2)}}


def _order_levels(order: np.ndarray, *splits: np.ndarray) -> dict[str, np.ndarray]:
    """An intercept for each order, the highest ones pooled until every combination of the splits has some rows."""
    cell = sum(split * 2**i for i, split in enumerate(splits))
    cells = 2 ** len(splits)
    top = int(order.max())
    while (
        top > 1 and np.bincount((order.clip(max=top) - 1) * cells + cell, minlength=top * cells).min() < _FEWEST_IN_CELL
    ):
        top -= 1
    return {f"order {level}": 1.0 * (order.clip(max=top) == level) for level in range(1, top + 1)}


def _predict(columns: dict[str, np.ndarray], beta: np.ndarray) -> np.ndarray:
    return beta @ np.array(list(columns.values()))


def _continuation(
    order: np.ndarray, age: np.ndarray, outcome: np.ndarray, goes_on: np.ndarray, weights: np.ndarray | None
) -> np.ndarray:
    """log P(what the person did next | outcome 1) - the same given outcome 0."""
    if goes_on.all() or not goes_on.any():
        return np.zeros(len(order))
    fewest = np.bincount(2 * outcome + goes_on, minlength=4).min()
    base = _order_levels(order, outcome, goes_on) | _smooth("age", age, fewest >= _EVENTS_FOR_SPLINE)
    beta = logistic(
        goes_on, base | {f"{name} after an event": column * outcome for name, column in base.items()}, weights
    ).beta
    plain, shift = (np.where(goes_on, 1, -1) * _predict(base, half) for half in np.split(beta, 2))
    return np.logaddexp(0, -plain) - np.logaddexp(0, -plain - shift)


def _spacing(
    order: np.ndarray, age: np.ndarray, outcome: np.ndarray, gap: np.ndarray, weights: np.ndarray | None
) -> np.ndarray:
    """The gap's log density ratio, by Bayes' theorem: the outcome's log odds with the gap known, less without."""
    flexible = np.bincount(outcome, minlength=2).min() >= _EVENTS_FOR_SPLINE
    without = _order_levels(order, outcome) | _smooth("age", age, flexible)
    gap = gap + (0 if gap.all() else gap[gap > 0].min(initial=1) / 2)  # ages in whole years give gaps of zero
    plain = _smooth("log gap", np.log(gap), flexible)
    # Without a spline, the gap beside its logarithm is exact for gamma waits. A7 lets either vary with age.
    curved = plain if len(plain) > 1 else plain | _smooth("gap", gap, False)
    by_age = {
        f"{name} by age": x * years for name, x in curved.items() for years in _smooth("age", age, False).values()
    }
    baseline = _predict(without, logistic(outcome, without, weights).beta)
    for terms in (curved | by_age, curved):
        with contextlib.suppress(NoValueError):  # too few distinct gaps for these terms
            return _predict(without | terms, logistic(outcome, without | terms, weights).beta) - baseline
    return _predict(without | plain, logistic(outcome, without | plain, weights).beta) - baseline


def estimate_measure(data: Occasions, truncate: int | None) -> Factored:
    """Section 4.1(d). At the order of truncation the last stopping factor is left out."""
    order, age, outcome = data.order, data.age, data.outcome
    goes_on = order < np.repeat(data.sizes, data.sizes)
    decides = order != truncate
    offsets = np.zeros(len(order))

    def weights(rows: np.ndarray) -> np.ndarray | None:
        return None if data.weights is None else np.repeat(data.weights, data.sizes)[rows]

    try:
        if goes_on.any():
            offsets[decides] = _continuation(
                order[decides], age[decides], outcome[decides], goes_on[decides], weights(decides)
            )
            offsets[goes_on] += _spacing(
                order[goes_on], age[goes_on], outcome[goes_on], (np.roll(age, -1) - age)[goes_on], weights(goes_on)
            )
    except NoValueError as error:
        raise NoValueError(
            "The measure cannot be estimated: going on, or the spacing, is all but determined by the outcome, or the "
            f"data are too few. Supply it as a function, or pass measure=None. The regression said: {error}"
        ) from None
    return Factored(offsets)
