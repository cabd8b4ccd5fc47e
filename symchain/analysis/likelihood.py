"""The analysis by maximum likelihood: of uneven visits, and of any data with covariates or a model of the user's."""

from __future__ import annotations

import json
import math
from collections.abc import Mapping, Sequence
from functools import cached_property

import numpy as np

from symchain.analysis import ratios, sections, wording
from symchain.analysis.protocol import Analysis
from symchain.analysis.recorded import as_recorded
from symchain.analysis.request import Request
from symchain.analysis.result import Curves, Result
from symchain.analysis.specification import Specification
from symchain.analysis.wording import ALPHA, p_text
from symchain.display.table import Table
from symchain.errors import NoValueError, SymchainError
from symchain.findings import Finding, Remedy, about, as_finding, caution, is_caution, is_mended_by
from symchain.inference.estimate import Estimate, difference
from symchain.inference.significance import TestResult, chi_square_tail
from symchain.likelihood.profiles import Profile
from symchain.likelihood.result import ModelFit
from symchain.likelihood.segments import Data
from symchain.models.process import Process
from symchain.samples.counts import Counts
from symchain.samples.histories import Histories
from symchain.samples.paths import Paths
from symchain.samples.times import Timescale
from symchain.samples.visits import Visits

# Observed shares are rough, so a smaller gap than this is not reported.
_LEAST_GAP = 0.05
_BEYOND_DOUBT = 1e-3  # a p-value below which a trend is not checked by a slow second fit
_NO_TREND = (
    "The data contradict the model: the rates depend on when an interval begins ({}), but no trend in time explains "
    "it. That happens where the state prompts the visits, or the time in a state matters, so the rates are averages."
)
_FOR_COUNTED_CHAINS = ("method", "order", "absorbing", "replicates", "merge", "periods", "states")


class LikelihoodAnalysis(Analysis):
    subject = "uneven visits, covariates or a model to be fitted"

    def __init__(self, data: Data, specification: Specification) -> None:
        self.data, self.specification, self.states = data, specification, specification.states(data)

    @cached_property
    def fitted(self) -> ModelFit:
        return self.specification.fit(self.data)

    @cached_property
    def profile(self) -> Profile:
        return self.specification.profile(self.fitted)

    def checked(self, request: Request) -> Request:
        request.refuse(_FOR_COUNTED_CHAINS, f"does not apply to {self.subject}")
        return request.about(self.states)

    def reached(self, request: Request) -> Estimate:
        return self.profile.time_to_absorption(request.target, request.start, request.taboo)

    def findings(self) -> list[str]:
        """The fit's notes, and what the data have against it."""
        if self.specification.given:
            self.profile  # noqa: B018 (a mistake in what is given shows before the checks take their time)
        return [*self.fitted.notes, *self._doubts()]

    def _inexact(self) -> list[Finding]:
        return [as_finding(note) for note in self.fitted.notes if is_mended_by(note, "exact")]

    def _doubts(self) -> list[Finding]:
        if isinstance(self.data, Counts):
            return []
        found = []
        has_time = "time" in self.specification.covariates or self.fitted.inner.segments.clock_columns()
        if self.specification.model is None and not has_time and not self.specification.periods:
            try:
                test = self.specification.trend_test(self.data, self.fitted)
            except SymchainError:
                reason = "could not be tested, as no trends could be fitted"
                found.append(caution(f"Whether the transitions change with time {reason}."))
            else:
                if _BEYOND_DOUBT < test.p_value < ALPHA and not self.specification.has_trend(self.data):
                    found.append(caution(_NO_TREND.format(p_text(test.p_value))))
                elif test.p_value < ALPHA:
                    in_python = f"covariates={json.dumps([*self.specification.covariates, 'time'], ensure_ascii=False)}"
                    remedies = [Remedy("Try {}.", "covariates", ["time"], python=in_python)]
                    if self._inexact():
                        remedies.append(Remedy("Exact times without {} can cause this too.", "exact"))
                    what = f"the transitions change with time ({p_text(test.p_value)})"
                    found.append(caution(f"The data contradict the model: {what}.", *remedies))
        shares = self.prevalence
        gaps = [
            (abs(seen - expected), time, state, seen, expected)
            for time, state, seen, expected, people in shares.rows
            if people and abs(seen - expected) > max(_LEAST_GAP, 3 * math.sqrt(abs(expected * (1 - expected)) / people))
        ]
        if gaps:
            _, time, state, seen, expected = max(gaps)
            gap = f"At time {time:g} the model has {expected:.0%} in “{state}”, and the data show about {seen:.0%}."
            found.append(caution(" ".join([gap, *filter(is_caution, shares.notes)])))
        return found

    @cached_property
    def prevalence(self) -> Table:
        return self.fitted.prevalence()

    def fit(self, request: Request) -> Result:
        self.checked(request)
        result, wanted = Result(model=self.model), self.specification
        result.notes(self.findings())
        result.figure(self.fitted.plot)
        table = self.fitted.table()
        result.record(Table(table.title, table.columns, table.rows))
        if not self._show_parameters(result):
            count, fit = len(table.rows), f"a log-likelihood of {self.fitted.log_likelihood:,.2f}"
            result.answer(f"By {self._model_name}, {count:,} parameter{'s' * (count != 1)} reach {fit}.")
        if wanted.given or not wanted.open_covariates():
            table = self.profile.table()
            result.notes(self.profile.notes)
            table = Table(table.title + wanted.whose(), table.columns, table.rows)
            (result.table if wanted else result.record)(table)  # a plain fit's rates are its parameters
        return result

    @property
    def _model_name(self) -> str:
        if self.specification.model is not None:
            return "the model that was given"
        if not self.fitted.inner.formulas.model.continuous:
            return "a Markov chain with logistic moves"
        changes = "time" in self.specification.covariates or self.specification.periods
        return f"a Markov model with {'changing' if changes else 'constant'} hazards"

    def _show_parameters(self, result: Result) -> bool:
        """The covariates' ratios first, and then the other parameters. Returns whether there are ratios."""
        (kind, found), table = ratios.ratios_of_fit(self.fitted), self.fitted.table()
        if found:
            ratios.show(result, list(found.values()), kind, self._model_name)
        others = [row for row in table.rows if row[0] not in found]
        width = 6 if any(row[5:6] not in ((), (None,)) for row in others) else 5
        title = table.title.replace("Fitted", "The other") if found else table.title
        if others:
            result.exhibit(Table(title, table.columns[:width], (row[:width] for row in others)))
        return bool(found)

    @property
    def _clock(self) -> Timescale:
        return self.data.inner.clock if isinstance(self.data, Visits | Histories) else Timescale("step")

    def _answer(self, result: Result, curve: Estimate, request: Request, time: float) -> None:
        share, clock = wording.interval_text(curve.at(time), level=request.level), self._clock
        when = (clock if (clock.column or "").casefold() != "age" else Timescale(None, clock.unit)).words(f"{time:,g}")
        result.answer(f"By {when}, {share} have reached {wording.route(request)}{self.specification.whose()}.")

    def model(self) -> Process:
        """At the given covariates; if there are none, with the covariates as symbols."""
        wanted = self.specification
        if wanted.given or not wanted.open_covariates():
            return self.fitted.given(wanted.given, wanted.width).model
        return self.fitted.model

    def absorption(self, request: Request) -> Result:
        request, result = self.checked(request), Result()
        result.notes(self.findings())
        curve = self.reached(request).with_level(request.level)
        result.notes(curve.notes)
        times, notes = _times([curve], request.horizon)
        self._answer(result, curve, request, times[-1])
        if request.band:
            curve = curve.band(math.ceil(times[-1]), request.seed)
        table = curve.table(times[-1]) if curve.axis == "step" else curve.table(at=times)
        in_words = wording.curve_title(request, "the fitted model")
        result.table(Table(table.title + self.specification.whose(), table.columns, table.rows, notes), in_words)
        result.figure(lambda ax: curve.plot(ax, times[-1]))
        return result

    def report(self, request: Request) -> Result:
        request, result, fitted = self.checked(request), Result(), self.fitted
        sections.colour(result, fitted.model)
        result.heading("The fitted model")
        result.paragraph(self._description())
        sections.diagram(result, fitted.model, request.target or fitted.model.absorbing_states(), request.taboo)
        self._show_parameters(result)
        result.notes(fitted.notes)
        if self.specification.given:
            table = self.profile.table()
            result.table(Table(table.title + self.specification.whose(), table.columns, table.rows, table.notes))
        result.heading("The data")
        if isinstance(self.data, Visits):
            result.table(self.data.summary())
        result.notes(self.data.notes)
        result.notes(caution(note.found, *note.remedies) for note in self._inexact())
        result.heading("Time to the event")
        segments = fitted.inner.segments
        start = sections.common_start(segments.states, segments.rows.origin[segments.firsts])
        requests = sections.for_each_target(result, fitted.model, request, None if segments.roster is None else start)
        for one in requests:
            curve, name = self.reached(one), wording.route(one)
            times, notes = _times([curve], one.horizon)
            self._answer(result, curve, one, times[-1])
            title, table = f"Share who have reached {name}, with 95% limits", curve.table(at=times)
            plain = None if self.specification.given else as_recorded(self.data, one, fitted.model.absorbing_states())
            beside = {} if plain is None else {"as recorded, with no model": plain}
            clock = f"{self._clock.name} since entry" if curve.axis == "time" else None
            figure = Curves({"fitted model": curve}, title, times[-1], clock, states=one.target[:1], fitted=beside)
            result.figure(figure, title, leads=not one.by)
            result.table(Table(title, table.columns, table.rows, [*table.notes, *notes]))
            sections.planning(result, name, {time: curve.at(time).value for time in times}, "the fitted model")
        if request.by and requests:
            self._cohorts(result, requests[0], times)
        if not isinstance(self.data, Counts):
            result.heading("Checks of the model")
            result.notes(self._doubts())
            result.figure(fitted.plot, "Observed and expected shares")
            result.table(self.prevalence)
        return result

    def _description(self) -> str:
        parts = [f"This is {self._model_name}, fitted by maximum likelihood."]
        if isinstance(self.data, Visits):
            parts.append("A change of state may have happened at any time between two visits.")
        if self.specification.model is None and self.specification.covariates:
            scale = "hazard" if self.fitted.inner.formulas.model.continuous else "odds against staying"
            parts.append(f"Each covariate multiplies each move's {scale} by a ratio of its own.")
        return " ".join(parts)

    def _cohorts(self, result: Result, request: Request, times: Sequence[float]) -> None:
        if isinstance(self.data, Counts):
            request.refuse(["by"], "splits people into cohorts, and a table of counts has none")
            return
        groups = sections.cohort_sizes(result, self.data, str(request.by))
        cohorts = {name: LikelihoodAnalysis(group, self.specification) for name, group in groups.items()}
        result.notes(
            about(name, note) for name, one in cohorts.items() for note in one.fitted.notes if is_caution(note)
        )
        test = _equality_test([one.fitted for one in cohorts.values()])
        verdict = "the cohorts differ" if test.p_value < ALPHA else "no clear difference"
        result.outcome(f"By {request.by}: {verdict} ({p_text(test.p_value)}).")
        curves, title = (
            {name: one.reached(request) for name, one in cohorts.items()},
            f"Share who have reached {wording.route(request)}",
        )
        result.figure(Curves(curves, f"{title}, with 95% limits", times[-1]), "The cohorts' curves", leads=True)
        result.table(_differences(curves, times, title))


def compare_fits(cohorts: Mapping[str, LikelihoodAnalysis], request: Request) -> Result:
    """Each cohort is fitted by itself."""
    if len({isinstance(one.data, Paths | Counts) for one in cohorts.values()}) > 1:
        remedy = Remedy("Read all alike, with {}.", "layout", "visits", python="read_visits")
        raise SymchainError(Finding("Some files have equal steps and some do not.", remedy))
    requests, result = {name: one.checked(request) for name, one in cohorts.items()}, Result()
    for name, one in cohorts.items():
        try:
            result.notes(about(name, note) for note in one.findings())
        except NoValueError as error:
            raise NoValueError(f"{name}: {error}") from None
    if request.target:
        curves = {name: one.reached(requests[name]) for name, one in cohorts.items()}
        result.notes(
            note for name, curve in curves.items() for note in curve.notes if note not in cohorts[name].fitted.notes
        )
        times, notes = _times(list(curves.values()), request.horizon)
        result.notes(notes)
        title = wording.share_reached(request) + next(iter(cohorts.values())).specification.whose()
        result.table(table := _differences(curves, times, title))
        sections.last_difference(result, table, request, Timescale(next(iter(curves.values())).axis))
        result.figure(Curves(curves, title, times[-1]))
    result.table((test := _equality_test([one.fitted for one in cohorts.values()])).table())
    if not request.target:
        result.answer(
            f"The cohorts {'differ' if test.p_value < ALPHA else 'do not clearly differ'} ({p_text(test.p_value)})."
        )
    return result


def _times(curves: Sequence[Estimate], horizon: float | None) -> tuple[list[float], list[Finding]]:
    """Where to report the curves, and a caution if that is beyond the data."""
    longest, whole = min(float(curve.points.max()) for curve in curves), curves[0].axis == "step"
    if horizon is None:
        return sections.milestones(0.75 * longest, whole), []
    sections.check_horizon(horizon, whole=False)
    times = sorted({*sections.milestones(horizon, whole), int(horizon) if whole else horizon})
    if horizon <= longest:
        return times, []
    return times, [caution(f"The longest follow-up is {longest:.4g}. Later values rest on the model alone.")]


def _differences(curves: Mapping[str, Estimate], times: Sequence[float], title: str) -> Table:
    (first, base), *others = curves.items()
    tables = {name: difference(curve, base).table(at=times) for name, curve in others}
    return sections.differences(tables, first, f"{title}: differences, with 95% limits")


def _equality_test(fits: Sequence[ModelFit]) -> TestResult:
    """Wald's test that independent cohorts agree in the parameters that all of them estimate."""
    names = [name for name in fits[0].coefficients if all(fit.se.get(name, math.nan) > 0 for fit in fits)]
    if not names:
        raise NoValueError("No parameter has an error in every cohort, so they cannot be compared. Merge cohorts.")
    places = [[list(fit.coefficients).index(name) for name in names] for fit in fits]
    scale = np.array([fits[0].se[name] for name in names])
    values = [np.array([fit.coefficients[name] for name in names]) / scale for fit in fits]
    weights = [np.linalg.pinv(fit.covariance[np.ix_(i, i)] / np.outer(scale, scale)) for fit, i in zip(fits, places)]
    pooled = np.linalg.lstsq(np.sum(weights, axis=0), sum(w @ x for w, x in zip(weights, values)), rcond=None)[0]
    statistic = float(sum((x - pooled) @ w @ (x - pooled) for w, x in zip(weights, values)))
    df = len(names) * (len(fits) - 1)
    return TestResult(
        "Wald test that the cohorts have the same parameters", statistic, df, chi_square_tail(statistic, df)
    )
