"""Cox's regression for one transition, and the state probabilities that it gives for a profile."""

from __future__ import annotations

import dataclasses
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from symchain.aliases import Label, Start, State, Transition
from symchain.arithmetic.floating import FLOAT
from symchain.errors import Caution, NoValueError, SymchainError, listing, warn
from symchain.histories.partial_likelihood import PartialLikelihood
from symchain.histories.risk_sets import Exposure, WeightedRisk, require_histories, window
from symchain.inference.coefficients import Regression
from symchain.inference.estimate import Estimate
from symchain.inference.intervals import Spread
from symchain.inference.jackknife import carry_back
from symchain.inference.product_limit import product_limit
from symchain.inference.significance import Part, TestResult, chi_square_tail, holm
from symchain.models.distribution import Distribution
from symchain.samples.design import Design
from symchain.samples.histories import Histories
from symchain.samples.states import States


@dataclass(frozen=True)
class _Data:
    """One transition's stays. Each tick has a time and a stratum."""

    histories: Histories
    design: Design
    strata: str | None
    likelihood: PartialLikelihood
    times: np.ndarray
    stratum: np.ndarray
    notes: list[str]
    name: str


def _prepared(histories: Histories, transition: Transition, covariates: Sequence[str], strata: str | None) -> _Data:
    data, exposure = require_histories(histories).inner, Exposure(histories, transition, by_stop=True)
    person = data.stays.person.take(exposure.rows)
    design = Design.of(data.roster, covariates, person, exposure.start, {})
    times, kept, notes = np.unique(exposure.event_times), design.complete, design.notes()
    risk = exposure.on_ticks(times)
    if not kept.all():
        notes.append(Caution(f"{(~kept).sum():,} of {len(kept):,} rows lack a covariate, and are left out."))
        warn(notes[-1])
    if not (risk.moved & kept).any():
        raise NoValueError(f"{exposure.name} is never seen, so there is nothing to fit.")
    ticks, x = np.arange(len(times)), design.values
    if strata or not kept.all():
        offset = data.roster.groups(strata)[0][person].astype(np.int64) * len(times) if strata else 0
        rows = np.flatnonzero(kept)
        rows = rows[np.argsort((offset + risk.beyond)[rows], kind="stable")]
        first, beyond, moved = (offset + risk.first)[rows], (offset + risk.beyond)[rows], risk.moved[rows]
        ticks, x, person = np.unique(beyond[moved] - 1), x.take(rows, 1), person[rows]
        risk = WeightedRisk(
            ticks.searchsorted(first), ticks.searchsorted(beyond), moved, risk.weights[rows], len(ticks)
        )
    likelihood = PartialLikelihood(design.columns, x, risk, None if exposure.weights is None else person)
    design = dataclasses.replace(design, values=x[:, :0].copy())
    notes.append(
        f"{len(likelihood.events):,} events in {len(person):,} rows" + f", within {strata}" * bool(strata) + "."
    )
    return _Data(
        histories, design, strata, likelihood, times[ticks % len(times)], ticks // len(times), notes, exposure.name
    )


class CoxModel(Regression):
    """A fitted proportional hazards model. `cox` makes one.

    Attributes:
        coefficients: Each term's log hazard ratio.
        covariance: Their covariance matrix; with sampling weights, the jackknife's by person.
        log_likelihood: The partial log-likelihood at its maximum.
        notes: What the fit rests on.
    """

    _kind = "hazard"

    def __init__(self, data: _Data) -> None:
        super().__init__(data.likelihood, data.notes)
        self._data, self._title = data, f"Cox regression of {data.name}"

    def hazard_ratio(self, name: str) -> Estimate:
        """The exponential of one coefficient.

        Args:
            name: The term.

        Returns:
            A single estimate.
        """
        return self._ratio(name, "hazard")

    def proportionality_test(self) -> TestResult:
        """Do the hazard ratios change with the rank of the event time? A score test (Grambsch and Therneau, 1994).

        Returns:
            The test for all terms; `by_state` has it for each.
        """
        likelihood, size = self._data.likelihood, len(self.coefficients)
        sums, times = likelihood.sums(np.array(list(self.coefficients.values()))), self._data.times[likelihood.tick]
        ranks = (np.searchsorted(np.sort(times), times) + np.searchsorted(np.sort(times), times, side="right")) / 2
        if not np.ptp(ranks):
            raise NoValueError("All events are at one time, so a change with time cannot be seen.")
        trend = (ranks - ranks.mean()) / ranks.std()
        score, (plain, cross, square) = (
            likelihood.schoenfeld(sums) @ trend,
            (likelihood.information(sums, trend**k) for k in range(3)),
        )
        explained = np.linalg.solve(plain, cross).T
        variance = square - explained @ cross
        if likelihood.weighted:
            influence = likelihood.influences(sums, trend) - explained @ likelihood.influences(sums)
            variance = influence @ influence.T
        statistics = dict(zip(self.coefficients, (score**2 / variance.diagonal()).tolist()))
        each = {name: chi_square_tail(statistic, 1) for name, statistic in statistics.items()}
        parts = {name: Part(statistics[name], 1, each[name], p_value) for name, p_value in holm(each).items()}
        total = float(score @ np.linalg.lstsq(variance, score, rcond=None)[0])
        return TestResult("Test of proportional hazards", total, size, chi_square_tail(total, size), parts)

    def given(self, covariates: Mapping[str, object], start: Start) -> dict[Label, Estimate]:
        """Each state's probability over time, for one profile. Every other transition gets a model with the same terms.

        Args:
            covariates: A value for each covariate, and for the strata.
            start: A state, or a mapping from state to probability.

        Returns:
            A mapping from each state to its estimate over time.
        """
        data = self._data
        data.histories.inner.roster.refuse_weights(
            "The error of a profile's probabilities", "Use aalen_johansen on a cohort."
        )
        if set(covariates) != (needed := {*data.design.levels, *filter(None, [data.strata])}):
            raise SymchainError(f"Give one value for each of {listing(sorted(needed))}.")
        hazards = {
            (a, b): _hazard(_prepared(data.histories, (a, b), list(data.design.levels), data.strata), covariates)
            for a, b in data.histories.transitions
            if a != b
        }
        return _probabilities(data.histories, hazards, start)


@dataclass(frozen=True)
class _Hazard:
    """At each time: the increment, its variance given the coefficients, and its standardised slopes in them."""

    times: np.ndarray
    increments: np.ndarray
    variances: np.ndarray
    slopes: np.ndarray


def _hazard(data: _Data, covariates: Mapping[str, object]) -> _Hazard:
    likelihood = data.likelihood
    columns: dict[str, np.ndarray] = {}
    for name in data.design.levels:
        columns |= data.design.profile(name, covariates[name])
    if any(len(values) > 1 for values in columns.values()):
        raise SymchainError("A profile has one value for each covariate.")
    try:
        maximum = likelihood.maximize()
    except NoValueError as error:
        raise NoValueError(f"For {data.name}: {error}") from None
    x = np.array([columns[name][0] for name in likelihood.names]) - likelihood.centre
    sums, kept = likelihood.sums(maximum.beta), np.ones(len(data.times), dtype=bool)
    if data.strata:
        levels = States(map(str, data.histories.inner.roster.groups(data.strata)[1]))
        kept = data.stratum == levels.position(str(covariates[data.strata]), f"level of {data.strata}")
    own = sums.hazard * np.exp(maximum.beta @ x)
    slopes = np.linalg.cholesky(maximum.covariance).T @ ((x[:, None] - sums.means) * own)
    totals = np.array([np.bincount(likelihood.tick, part, len(kept))[kept] for part in (own, own**2, *slopes)])
    return _Hazard(data.times[kept], totals[0], totals[1], totals[2:])


def _probabilities(
    histories: Histories, hazards: dict[tuple[State, State], _Hazard], start: Start
) -> dict[Label, Estimate]:
    states, (first, last, checked) = histories.inner.states, window(histories.inner, None)
    times, size = np.unique(np.concatenate([one.times for one in hazards.values()])), len(states)
    tick = np.concatenate([np.searchsorted(times, one.times) for one in hazards.values()])
    origin, end = np.repeat(
        [states.pair(pair) for pair in hazards], [len(one.times) for one in hazards.values()], axis=0
    ).T
    order = np.lexsort((end, origin, tick))
    tick, origin, end = tick[order], origin[order], end[order]
    increments, variances = (
        np.concatenate([getattr(one, part) for one in hazards.values()])[order] for part in ("increments", "variances")
    )
    row = np.unique(tick * size + origin, return_inverse=True)[1]
    leaving = np.bincount(row, increments)[row]
    shares = increments * -np.expm1(-leaving) / leaving  # so that with two states the result is exp(-Λ)
    initial = Distribution.read(states, start).inner.entries.to(FLOAT).data
    found = product_limit(initial, np.zeros(len(times)), tick, origin, end, shares, np.ones(len(shares))).value
    bounds, scale = np.searchsorted(tick, np.arange(len(times) + 1)), found[tick, origin] * np.exp(-leaving)
    edges = np.cumsum([len(one.times) for one in hazards.values()])[:-1]

    def error(column: int, passed: int) -> float:
        b, jumps = 1.0 * (np.arange(size) == column), np.zeros(len(shares))
        carry = carry_back.for_work(passed * size)
        carry(bounds, origin, end, shares, scale, np.zeros(passed), column, b, jumps, np.zeros((len(times) + 1, size)))
        own = np.split(jumps[np.argsort(order)], edges)
        return float(
            np.sqrt(jumps**2 @ variances + sum(((one.slopes @ x) ** 2).sum() for one, x in zip(hazards.values(), own)))
        )

    def estimate(column: int) -> Estimate:
        def compute(points: np.ndarray) -> Spread:
            passed = np.searchsorted(times, checked(points), side="right")
            return Spread(found[passed, column], np.array([error(column, count) for count in passed.tolist()]))

        details = {"clock": histories.inner.clock, "initial": initial[column]}
        name = f"Probability of {states.labels[column]}, by Cox's model"
        return Estimate(
            name, compute, "probability", "time", np.union1d(times, [first, last]), (), details, histories.inner
        )

    return {label: estimate(i) for i, label in enumerate(states.labels)}


def cox(histories: Histories, transition: Transition, covariates: Sequence[str], strata: str | None = None) -> CoxModel:
    """Cox's proportional hazards regression for one transition, with late entry and Efron's rule for ties.

    Args:
        histories: The event histories.
        transition: A pair of states: from, to.
        covariates: Their names. They may change from row to row; categories are compared with their first level.
        strata: A covariate whose levels each have a baseline of their own.

    Returns:
        The fitted coefficients, with errors and tests.

    Example:
        >>> import symchain as sc
        >>> stays = sc.read_histories(sc.example_file("icu-histories.csv"))
        >>> round(sc.cox(stays, ("breathing", "left"), ["sex"]).coefficients["sex_M"], 4)
        -0.1284
    """
    names = [covariates] if isinstance(covariates, str) else list(covariates)
    if not names:
        raise SymchainError("Name at least one covariate. For none, use nelson_aalen.")
    return CoxModel(_prepared(histories, transition, names, strata))
