"""A model fitted by maximum likelihood: its checks, its comparison between cohorts, and its report."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

import numpy as np

from symchain.aliases import ByLabel, State, Transition
from symchain.analysis.chain_checks import ALPHA, p_text
from symchain.display.table import Table
from symchain.errors import NoValueError, SymchainError
from symchain.findings import as_finding, caution, is_caution, is_mended_by
from symchain.inference.estimate import Estimate, difference
from symchain.inference.significance import TestResult, chi_square_tail
from symchain.likelihood.fitting import fitted_model
from symchain.likelihood.profiles import Profile
from symchain.likelihood.result import ModelFit
from symchain.likelihood.segments import Data
from symchain.models.chain import Chain
from symchain.models.generator import Generator
from symchain.reports import sections
from symchain.reports.figures import side_by_side
from symchain.reports.page import Page
from symchain.reports.sections import Request, interval_text, milestones
from symchain.samples.counts import Counts
from symchain.samples.histories import Histories
from symchain.samples.paths import Paths
from symchain.samples.visits import Visits

# Observed shares are rough, so a smaller gap than this is not reported.
_LEAST_GAP = 0.05


@dataclass(frozen=True)
class Specification:
    """What to fit, and at which covariates to give results."""

    model: Chain | Generator | Sequence[Transition] | None = None
    covariates: Sequence[str] = ()
    exact: Sequence[State] = ()
    given: Mapping[str, object] = field(default_factory=dict)

    def fit(self, data: Data) -> ModelFit:
        """Covariates that keep pace with the clock move within intervals, where that matters."""
        fitted = fitted_model(self.model, data, self.covariates, self.exact)
        if (
            lag := next(
                (note for note in fitted.notes if is_mended_by(note, "width") and fitted.inner.segments.cuts is None),
                None,
            )
        ) is None:
            return fitted
        # With a parameter on a boundary, the search through cut intervals takes minutes, and often finds nothing.
        if all(map(math.isfinite, fitted.se.values())):
            return fitted_model(self.model, data, self.covariates, self.exact, moving=True)
        remedy = "Leave out the transitions that sit on a boundary (--allow), and it will move within intervals."
        fitted.notes = tuple(
            caution(f"{as_finding(lag).found} {remedy}") if note is lag else note for note in fitted.notes
        )
        return fitted

    def trend_test(self, data: Paths | Visits | Histories, fitted: ModelFit) -> TestResult:
        weighted, moving = data.inner.roster.weights is not None, fitted.inner.segments.cuts is not None
        # The limits on a boundary take most of a fit's time, and only Wald's test needs to know of them.
        larger = fitted_model(
            self.model, data, [*self.covariates, "time"], self.exact, with_limits=weighted, moving=moving
        )
        trends = [name for name in larger.coefficients if name not in fitted.coefficients]
        if weighted:
            return larger.wald_test(trends)
        return larger.likelihood_ratio_test(fitted if larger.inner.segments.cuts is None else trends)

    def open_covariates(self) -> list[str]:
        return [name for name in self.covariates if name not in self.given and name != "time"]

    def profile(self, fitted: ModelFit) -> Profile:
        return fitted.average(self.given) if self.open_covariates() else fitted.given(self.given)

    def whose(self) -> str:
        parts = [
            f"{name} from {value[0]:g} to {value[-1]:g}" if isinstance(value, list) else f"{name} = {value}"
            for name, value in self.given.items()
        ]
        parts += [f"averaged over each person's own {name}" for name in self.open_covariates()]
        return f" ({'; '.join(parts)})" * bool(parts)


def _inexact(fitted: ModelFit) -> list[str]:
    return [text for text in fitted.notes if is_mended_by(text, "exact")]


def cautions(specification: Specification, data: Data, fitted: ModelFit) -> list[str]:
    """What the data have against the model."""
    if isinstance(data, Counts):
        return []
    found: list[str] = []
    timed = "time" in specification.covariates or fitted.inner.segments.clock_columns()
    if not isinstance(specification.model, Chain | Generator) and not timed:
        try:
            test = specification.trend_test(data, fitted)
            advice = "Try --covariate time." + " Exact times without --exact can cause this too." * bool(
                _inexact(fitted)
            )
            if test.p_value < ALPHA:
                what = f"the transitions change with time ({p_text(test.p_value)})"
                found.append(f"The data contradict the model: {what}. {advice}")
        except SymchainError:
            found.append("Whether the transitions change with time could not be tested, as no trends could be fitted.")
    shares = fitted.prevalence()
    gaps = [
        (abs(seen - expected), time, state, seen, expected)
        for time, state, seen, expected, people in shares.rows
        if people and abs(seen - expected) > max(_LEAST_GAP, 3 * math.sqrt(abs(expected * (1 - expected)) / people))
    ]
    if gaps:
        _, time, state, seen, expected = max(gaps)
        finding = f"At time {time:g} the model has {expected:.0%} in “{state}”, and the data show about {seen:.0%}."
        found.append(" ".join([finding, *(note for note in shares.notes if is_caution(note))]))
    return list(map(caution, found))


def times_for(curves: Sequence[Estimate], horizon: float | None) -> tuple[list[float], list[str]]:
    """Where to report the curves, and a caution if that is beyond the data."""
    longest, whole = min(float(curve.points.max()) for curve in curves), curves[0].axis == "step"
    if horizon is None:
        return milestones(0.75 * longest, whole), []
    if not 0 < horizon < math.inf:
        raise SymchainError(f"The horizon must be positive; got {horizon:g}.")
    beyond = caution(f"The longest follow-up is {longest:.4g}. Later values rest on the model alone.")
    return sorted({*milestones(horizon, whole), int(horizon) if whole else horizon}), [beyond] * (horizon > longest)


def differences(curves: ByLabel[Estimate], times: Sequence[float], title: str) -> Table:
    (first, base), *others = curves.items()
    tables = {f"{name} - {first}": difference(curve, base).table(at=times) for name, curve in others}
    rows = [(*row, name) for name, table in tables.items() for row in table.rows]
    return Table(
        f"{title}: differences, with 95% limits", [base.axis, "value", "se", "lower", "upper", "cohorts"], rows
    )


def equality_test(fits: Sequence[ModelFit]) -> TestResult:
    """Wald's test that independent cohorts agree in the parameters that all of them estimate."""
    names = [name for name in fits[0].coefficients if all(fit.se.get(name, math.nan) > 0 for fit in fits)]
    if not names:
        raise NoValueError("No parameter has an error in every cohort, so they cannot be compared. Merge cohorts.")
    places = [[list(fit.coefficients).index(name) for name in names] for fit in fits]
    scale = np.array([fits[0].se[name] for name in names])
    values = [np.array([fit.coefficients[name] for name in names]) / scale for fit in fits]
    weights = [np.linalg.pinv(fit.covariance[np.ix_(i, i)] / np.outer(scale, scale)) for fit, i in zip(fits, places)]
    pooled = np.linalg.lstsq(np.sum(weights, axis=0), sum(w @ x for w, x in zip(weights, values)), rcond=None)[0]
    statistic, df = (
        float(sum((x - pooled) @ w @ (x - pooled) for w, x in zip(weights, values))),
        len(names) * (len(fits) - 1),
    )
    return TestResult(
        "Wald test that the cohorts have the same parameters", statistic, df, chi_square_tail(statistic, df)
    )


def _cohorts(
    page: Page, specification: Specification, data: Data, request: Request, target: list[State], times: list[float]
) -> None:
    if isinstance(data, Counts):
        raise SymchainError("A table of counts has no cohorts. Leave out --by.")
    fits = {
        name: specification.fit(group) for name, group in sections.cohort_sizes(page, data, str(request.by)).items()
    }
    page.notes(caution(f"{name}: {text}") for name, fit in fits.items() for text in fit.notes if is_caution(text))
    test, title = equality_test(list(fits.values())), f"Share who have reached {sections.route(target, request)}"
    page.finding(
        f"By {request.by}: {'the cohorts differ' if test.p_value < ALPHA else 'no clear difference'} "
        f"({p_text(test.p_value)})."
    )
    curves = {
        name: specification.profile(fit).time_to_absorption(target, request.start, list(request.taboo))
        for name, fit in fits.items()
    }
    page.figure(side_by_side(curves, f"{title}, with 95% limits", times[-1]), "The cohorts' curves", lead=True)
    page.table(differences(curves, times, title))


def model_report(page: Page, data: Data, request: Request, specification: Specification) -> None:
    fitted = specification.fit(data)
    profile = specification.profile(fitted)
    page.heading("The data")
    if isinstance(data, Visits):
        page.table(data.summary())
    page.notes(data.notes)
    page.notes(map(caution, _inexact(fitted)))
    page.heading("Time to the event")
    chosen = sections.targets(page, fitted.model, request)
    for target in chosen:
        curve = profile.time_to_absorption(target, request.start, list(request.taboo))
        (times, notes), name = times_for([curve], request.horizon), sections.route(target, request)
        page.answer(
            f"By {curve.axis} {times[-1]:,g}, {interval_text(curve.at(times[-1]))} have reached "
            f"{name}{specification.whose()}."
        )
        title, table = f"Share who have reached {name}, with 95% limits", curve.table(at=times)
        page.figure(side_by_side({"fitted model": curve}, title, times[-1]), title, lead=not request.by)
        page.table(Table(title, table.columns, table.rows, [*table.notes, *notes]))
        sections.planning(page, name, {time: curve.at(time).value for time in times}, "the fitted model")
    if request.by:
        _cohorts(page, specification, data, request, chosen[0], times)
    page.heading("The fitted model")
    sections.diagram(page, fitted.model, request.target or fitted.model.absorbing_states(), request.taboo)
    page.table(fitted.table())
    page.table(profile.table())
    if not isinstance(data, Counts):
        page.heading("Checks of the model")
        page.notes(cautions(specification, data, fitted))
        page.figure(fitted.plot, "Observed and expected shares")
        page.table(fitted.prevalence())
