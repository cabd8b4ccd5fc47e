"""Levin's growth model: logit P(X_i = 1) = λ + φ(i, A_i), with λ removed by conditioning on each person's total."""

from __future__ import annotations

import math
import numbers
from collections.abc import Callable, Mapping, Sequence
from concurrent.futures import Executor
from dataclasses import dataclass
from functools import partial
from typing import Any, Literal

import numpy as np

from symchain.errors import NoValueError, SymchainError, one_of, warn, whole_number
from symchain.findings import Finding, Remedy, flag
from symchain.inference.estimate import Estimate, single
from symchain.inference.replication import replicate
from symchain.matched.future_risk import FutureRisk, fit_odds
from symchain.matched.likelihood import Likelihood
from symchain.matched.measure import Factored, Measure, Tabulated, estimate_measure
from symchain.matched.regression import ConditionalLogit
from symchain.portable import Portable
from symchain.samples.columns import numeric_column
from symchain.samples.sequences import Occasions, Sequences

# From the arrays (order, age) to named columns.
Terms = Callable[[np.ndarray, np.ndarray], Mapping[str, np.ndarray]]
# The number of occasions, the mean ages, and whether the odds are made isotonic.
OddsRequest = tuple[int, np.ndarray, bool]


@dataclass(frozen=True)
class _Quadratic:
    """An effect for each order after the first, and a quadratic in age or log age about the reference age."""

    scale: str
    reference: float
    per_order: bool
    top: int

    def __call__(self, order: np.ndarray, age: np.ndarray) -> dict[str, np.ndarray]:
        if order.max() > self.top:
            if self.per_order:
                raise NoValueError(
                    f"Each order has its own curve in age, and the fit ends at order {self.top}, so nothing is known "
                    "of later ones. Fit common terms, or raise truncate."
                )
            warn(f"The fit ends at order {self.top}. Later orders are taken to have the same effect as that one.")
            order = order.clip(max=self.top)
        if self.scale == "log-age" and age.min() <= 0:
            raise SymchainError('Log age needs positive ages. Correct them, or use terms="age".')
        x, name = (
            (np.log(age / self.reference), "log age") if self.scale == "log-age" else (age - self.reference, "age")
        )
        curve, orders = {name: x, f"{name}^2": x * x}, range(1, self.top + 1)
        if self.per_order:
            curve = {f"{term}, order {i}": column * (order == i) for i in orders for term, column in curve.items()}
        return {f"order {i}": 1.0 * (order == i) for i in orders[1:]} | curve


@dataclass(frozen=True)
class _Problem:
    """Everything needed to fit again on a bootstrap sample. A `measure` of None is estimated each time."""

    data: Occasions
    terms: Terms
    measure: Factored | Tabulated | None
    truncate: int | None

    def design(self, order: np.ndarray, age: np.ndarray) -> dict[str, np.ndarray]:
        terms = self.terms(order, age)
        if (
            not isinstance(terms, Mapping)
            or not terms
            or any(np.shape(column) != age.shape for column in terms.values())
        ):
            raise SymchainError('terms must return a mapping from name to array, like {"age": age - 20}.')
        return {str(name): numeric_column(column, name) for name, column in terms.items()}

    def effect(self, beta: np.ndarray, order: np.ndarray, age: np.ndarray) -> np.ndarray:
        return beta @ np.array(list(self.design(order, age).values()))

    def likelihood(self) -> tuple[Likelihood, Factored | Tabulated]:
        measure = self.measure or estimate_measure(self.data, self.truncate)
        return measure.likelihood(self.data, self.design(self.data.order, self.data.age)), measure

    def resampled(self, random: np.random.Generator) -> _Problem:
        people = random.integers(len(self.data), size=len(self.data))
        data, measure = self.data.take(people), self.measure
        if measure is not None:
            measure = (
                measure.take(self.data, people) if isinstance(measure, Tabulated) else Factored(np.zeros(len(data.age)))
            )
        return _Problem(data, self.terms, measure, self.truncate)

    def solve(self, odds: OddsRequest | None = None) -> np.ndarray:
        """The coefficients; then, for `odds` = (size, mean ages, isotonic), those of the posterior odds."""
        likelihood, measure = self.likelihood()
        beta, data = likelihood.maximize().beta, self.data
        if odds is None:
            return beta
        normalisers = measure.log_normalisers(data, self.effect(beta, data.order, data.age), odds[0])
        return np.append(beta, fit_odds(data, normalisers, *odds))


def _solve_resampled(problem: _Problem, odds: OddsRequest | None, random: np.random.Generator) -> np.ndarray | None:
    try:
        return problem.resampled(random).solve(odds)
    except NoValueError:
        return None


def _bootstrap(
    problem: _Problem,
    odds: OddsRequest | None,
    replicates: int,
    seed: int | None,
    executor: Executor | None,
    progress: bool | None,
) -> tuple[np.ndarray, str]:
    found = replicate(
        partial(_solve_resampled, problem, odds), replicates, seed, executor, progress, "Bootstrap over people"
    )
    solved = [one for one in found if one is not None]
    note = f"Errors are from {replicates:,} bootstrap samples of people."
    if len(solved) < max(2, replicates / 2):
        raise NoValueError(
            "Most bootstrap samples cannot be fitted: the data are too few. Use truncate, or fewer terms."
        )
    if len(solved) < replicates:
        note += f" {replicates - len(solved)} could not be fitted and are left out, so the errors may be too small."
        warn(note)
    return np.array(solved), note


class GrowthModel(ConditionalLogit):
    """The fitted effects of order and age. With an estimated measure, `se` and `covariance` are the bootstrap's."""

    _title = "Growth model"

    def __init__(self, problem: _Problem, notes: Sequence[str], replicates: int, *options: Any) -> None:
        super().__init__(problem.likelihood()[0], notes)
        self._problem = problem
        if problem.measure is None and replicates:
            samples, note = _bootstrap(problem, None, replicates, *options)
            self.covariance = np.atleast_2d(np.cov(samples.T))
            self.notes = (*self.notes, note)
        elif problem.measure is None:
            self.notes += ("With no bootstrap, the errors ignore that the measure is estimated.",)

    def _terms_at(self, order: int, age: float) -> np.ndarray:
        orders = np.array([whole_number(order, "The order", 1)])
        ages = numeric_column([age], "age")
        return np.concatenate(list(self._problem.design(orders, ages).values()))

    def effect(self, order: int, age: float) -> Estimate:
        """φ(order, age): the log odds ratio against a first occasion at the reference age.

        Args:
            order: The number of the occasion, from 1.
            age: The age at it.

        Returns:
            A single estimate.
        """
        terms = self._terms_at(order, age)
        value = float(terms @ list(self.coefficients.values()))
        se = math.sqrt(terms @ self.covariance @ terms)
        return single(f"Effect at order {order}, age {age:g}", value, se, "linear", data=self)

    def future_risk(
        self,
        size: int,
        isotonic: bool = False,
        replicates: int = 200,
        seed: int | None = None,
        executor: Executor | None = None,
        progress: bool | None = None,
    ) -> FutureRisk:
        """Posterior odds of the outcome, given a person's history so far.

        Args:
            size: The number of occasions so far; at the order of truncation, that many or more.
            isotonic: Whether to make the odds rise with the number of events.
            replicates: The number of bootstrap samples.
            seed: Makes the random draws repeatable.
            executor: A `concurrent.futures` executor to spread the replicates over.
            progress: Whether to show a bar; by default, on a terminal or in a notebook.

        Returns:
            The odds after each number of events.
        """
        data = self._problem.data
        if whole_number(size, "The number of occasions", 1) not in data.sizes:
            raise NoValueError(
                f"Nobody has exactly {size} occasions in the fitted data, which go up to {data.sizes.max()}."
            )
        odds = size, np.average(data.age[data.rows_of(size)], 1, data.weights_of(size)), bool(isotonic)
        estimate = self._problem.solve(odds)
        samples, note = _bootstrap(self._problem, odds, replicates, seed, executor, progress)
        people = np.bincount(data.outcome[data.rows_of(size)].sum(axis=0), minlength=size + 1)
        reference = [remark for remark in self.notes if "reference age" in remark]
        return FutureRisk(estimate, samples, odds[1], people, self._terms_at, [*reference, note])


def growth_model(
    data: Sequences,
    terms: Literal["log-age", "age"] | Terms = "log-age",
    *,
    per_order: bool = False,
    reference_age: float = 20,
    truncate: int | None = None,
    measure: Literal["estimate"] | Measure | None = "estimate",
    replicates: int = 200,
    seed: int | None = None,
    executor: Executor | None = None,
    progress: bool | None = None,
) -> GrowthModel:
    """Effects of order and age within people, free of their unequal risks (Levin, 1986).

    Args:
        data: The repeated outcomes.
        terms: A quadratic in "log-age" or "age", or a function of the arrays (order, age) that returns named columns.
        per_order: Whether each order has its own curve in age.
        reference_age: Where the effect of age is zero.
        truncate: If given, only each person's first so many occasions are used.
        measure: How to allow for selective continuation and spacing: "estimate", None for not at all, or a function of
            (ages, outcomes, truncated) that returns a history's weight μν.
        replicates: The number of bootstrap samples.
        seed: Makes the random draws repeatable.
        executor: A `concurrent.futures` executor to spread the replicates over.
        progress: Whether to show a bar; by default, on a terminal or in a notebook.

    Returns:
        The fitted model.

    Example:
        >>> import symchain as sc
        >>> survey = sc.simulate_survey(1000, seed=1)
        >>> list(sc.growth_model(survey, "age", truncate=2, replicates=20, seed=1).coefficients)
        ['order 2', 'age', 'age^2']
    """
    if not isinstance(data, Sequences):
        raise SymchainError(f"growth_model takes Sequences, not {type(data).__name__}. Use read_sequences.")
    rows = data.inner if truncate is None else data.inner.take(most=whole_number(truncate, "truncate", 2))
    remarks: list[str] = []
    if not callable(terms):
        one_of("choice of terms", terms, ("age", "log-age"))
        if (
            not isinstance(reference_age, numbers.Real)
            or not 0 <= reference_age < math.inf
            or (terms, reference_age) == ("log-age", 0)
        ):
            raise SymchainError(f"The reference age must be a positive number; got {reference_age!r}.")
        terms = _Quadratic(terms, reference_age, per_order, int(rows.sizes.max()))
        remarks.append(f"Effects are against a first occasion at the reference age, {reference_age:g}.")
        low, high = rows.age.min(), rows.age.max()
        if not low - (high - low) / 10 <= reference_age <= high + (high - low) / 10:
            found = (
                f"The reference age {reference_age:g} is outside the data, {low:.4g} to {high:.4g}, so odds at it are "
                "extrapolated."
            )
            typical = float(f"{np.median(rows.age):.3g}")
            remarks.append(Finding(found, Remedy("Give one in the data's unit, such as {}.", "reference_age", typical)))
            warn(remarks[-1])
    known: Factored | Tabulated | None
    if callable(measure):
        known = Tabulated.of(rows, measure, truncate)
        note = "The dominating measure was supplied."
    elif measure is None:
        known = Factored(np.zeros(len(rows.age)))
        note = "There is no adjustment for selective continuation or spacing."
    else:
        one_of("measure", measure, ("estimate", None))
        known = None
        note = "Selective continuation and spacing are estimated from the data, and adjusted for."
    try:
        return GrowthModel(
            _Problem(rows, Portable(terms), known, truncate),
            [*data.notes, *remarks, note],
            whole_number(replicates, "replicates"),
            seed,
            executor,
            progress,
        )
    except NoValueError as error:
        hint = f" Rare high orders often cause this: try {flag('truncate')}." if "'order" in str(error) else ""
        raise NoValueError(f"{error}{hint}") from None
