"""Cox's regression for one transition, and the state probabilities that it gives for a profile."""

from __future__ import annotations

import dataclasses
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from symchain import budget
from symchain.aliases import Label, Start, State, Transition
from symchain.arithmetic.floating import FLOAT
from symchain.errors import NoValueError, SymchainError, listing, warn
from symchain.findings import caution
from symchain.histories.partial_likelihood import PartialLikelihood
from symchain.histories.risk_sets import Exposure, WeightedRisk, require_histories, window
from symchain.inference.coefficients import Regression
from symchain.inference.estimate import Estimate, Shared
from symchain.inference.intervals import Spread
from symchain.inference.jackknife import carry_back
from symchain.inference.product_limit import product_limit
from symchain.inference.significance import Part, TestResult, chi_square_tail, holm
from symchain.models.distribution import Distribution
from symchain.samples.cohort import Roster
from symchain.samples.design import Design
from symchain.samples.histories import Histories
from symchain.samples.states import States


@dataclass(frozen=True, eq=False)
class _Data(Shared):
    """One transition's stays. Each tick has a time and a stratum."""

    histories: Histories
    design: Design
    strata: str | None
    likelihood: PartialLikelihood
    times: np.ndarray
    stratum: np.ndarray
    notes: list[str]
    name: str

    @property
    def roster(self) -> Roster:
        return self.histories.inner.roster


def _prepared(
    histories: Histories, transition: Transition, covariates: Sequence[str], strata: str | None, robust: bool = False
) -> _Data:
    data, exposure = require_histories(histories).inner, Exposure(histories, transition, by_stop=True)
    person = data.stays.person.take(exposure.rows)
    design = Design.of(data.roster, covariates, person, exposure.start, {})
    times, kept, notes = np.unique(exposure.event_times), design.complete, design.notes()
    risk = exposure.on_ticks(times)
    if not kept.all():
        notes.append(caution(f"{(~kept).sum():,} of {len(kept):,} rows lack a covariate, and are left out."))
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
    likelihood = PartialLikelihood(design.columns, x, risk, person if robust or exposure.weights is not None else None)
    if likelihood.weighted:
        notes.append("Errors are the jackknife's, by person.")
    elif len(data.stays.person) > len(data.roster.ids) and np.bincount(person.take(likelihood.events)).max() > 1:
        notes.append(
            "Some people have this event more than once, and their stays count as independent. For errors by person, "
            "give robust=True."
        )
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
        covariance: Their covariance matrix; with sampling weights or `robust`, the jackknife's by person.
        log_likelihood: The partial log-likelihood at its maximum.
        notes: What the fit rests on.
    """

    _kind = "hazard"

    def __init__(self, data: _Data) -> None:
        super().__init__(data.likelihood, data.notes)
        self._data, self._title, self._terms = data, f"Cox regression of {data.name}", data.design.terms()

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
        if data.likelihood.weighted:
            raise SymchainError("A profile's probabilities have no errors by person. Fit again without robust.")
        if set(covariates) != (needed := {*data.design.levels, *filter(None, [data.strata])}):
            raise SymchainError(f"Give one value for each of {listing(sorted(needed))}.")
        hazards = {
            (a, b): _hazard(_prepared(data.histories, (a, b), list(data.design.levels), data.strata), covariates)
            for a, b in data.histories.transitions
            if a != b
        }
        notes = []
        for name, x, centre in zip(self.coefficients, data.likelihood.x, data.likelihood.centre):
            if name in covariates:
                values = data.design.profile(name, covariates[name])[name]
                notes += data.design.beyond(name, values, x.min() + centre, x.max() + centre)
        return _probabilities(data, hazards, start, notes)


@dataclass(frozen=True)
class _Hazard:
    """At each time: the increment, its variance given the coefficients, and its standardised slopes in them.

    `kept` marks these times among those of all strata.
    """

    kept: np.ndarray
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
    return _Hazard(kept, data.times[kept], totals[0], totals[1], totals[2:])


def _probabilities(
    data: _Data, hazards: dict[tuple[State, State], _Hazard], start: Start, notes: list[str]
) -> dict[Label, Estimate]:
    histories = data.histories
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

    kept = np.concatenate([one.kept for one in hazards.values()])

    def influence(column: int, passed: int) -> np.ndarray:
        """The part of each increment, and then of each coefficient. Another profile has the same ones."""
        b, jumps = 1.0 * (np.arange(size) == column), np.zeros(len(shares))
        carry = carry_back.for_work(passed * size)
        carry(bounds, origin, end, shares, scale, np.zeros(passed), column, b, jumps, np.zeros((len(times) + 1, size)))
        own = np.split(jumps[np.argsort(order)], edges)
        noise = np.zeros(len(kept))
        noise[kept] = (jumps * np.sqrt(variances))[np.argsort(order)]
        return np.concatenate([noise, *(one.slopes @ x for one, x in zip(hazards.values(), own))])

    def estimate(column: int) -> Estimate:
        def compute(points: np.ndarray) -> Spread:
            passed = np.searchsorted(times, checked(points), side="right").tolist()

            def influences() -> np.ndarray:
                budget.require("cells", len(kept) * len(passed), "A table of {} influences", "Ask for fewer times")
                return np.array([influence(column, count) for count in passed]).T

            errors = np.array([np.linalg.norm(influence(column, count)) for count in passed])
            return Spread(found[passed, column], errors, influences)

        details = {"clock": histories.inner.clock.name, "initial": initial[column]}
        name = f"Probability of {states.labels[column]}, by Cox's model"
        return Estimate(name, compute, "probability", "time", np.union1d(times, [first, last]), notes, details, data)

    return {label: estimate(i) for i, label in enumerate(states.labels)}


def cox(
    histories: Histories,
    transition: Transition,
    covariates: Sequence[str],
    strata: str | None = None,
    *,
    robust: bool = False,
) -> CoxModel:
    """Cox's proportional hazards regression for one transition, with late entry and Efron's rule for ties.

    Args:
        histories: The event histories.
        transition: A pair of states: from, to.
        covariates: Their names. They may change from row to row; categories are compared with their first level.
        strata: A covariate whose levels each have a baseline of their own.
        robust: Whether errors are to be the jackknife's by person, as suits an event that recurs.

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
    return CoxModel(_prepared(histories, transition, names, strata, robust))
