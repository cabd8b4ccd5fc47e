"""The analysis of event histories: state probabilities that assume no model, and constant intensities beside them."""

from __future__ import annotations

import dataclasses
import itertools
from collections.abc import Mapping, Sequence

import numpy as np

from symchain.aliases import Label, State, Transition
from symchain.analysis import history_checks, sections, wording
from symchain.analysis.given_models import plan_by_intensities
from symchain.analysis.ordering import ordered
from symchain.analysis.protocol import Analysis
from symchain.analysis.request import Request, Times, labels
from symchain.analysis.result import Curves, Result, Shares
from symchain.analysis.wording import ALPHA, figures, interval_text, median_text, p_text
from symchain.display.table import Table
from symchain.errors import SymchainError
from symchain.findings import flag
from symchain.histories.aalen_johansen import Occupation, aalen_johansen
from symchain.histories.intensities import constant_intensity, fit_generator, nelson_aalen
from symchain.histories.interaction import Effect, interaction
from symchain.inference.estimate import difference
from symchain.inner import around
from symchain.models.process import Process
from symchain.samples.event_times import EventTimes
from symchain.samples.histories import Histories
from symchain.samples.states import END_STATE, States

_MOST_LINES = 8


def in_words(histories: Histories, request: Request) -> tuple[Histories, Request]:
    """The states in the order in which they are shown, and those that are bare codes called by their column."""
    request = request.about(histories.inner.states)
    data, names = ordered(histories, request.states).inner, dict[Label, Label]()
    others = [state for state in data.states.labels if state != "0"]
    if data.status is not None:
        is_named = others == ["1"] and END_STATE.search(data.status)
        names = {x: data.status if is_named else f"{data.status} = {x}" for x in others if str(x).isdecimal()}
    if (data.status is not None or data.after_event) and "0" in data.states:
        names["0"] = wording.NO_EVENT
    if any(name in data.states for name in names.values()):
        names = {}

    def called(states: Sequence[State]) -> list[Label]:
        return [names.get(state, state) for state in states]

    start = names.get(request.start, request.start)
    request = dataclasses.replace(request, target=called(request.target), taboo=called(request.taboo), start=start)
    renamed = dataclasses.replace(data, states=States(called(data.states.labels)))
    return around(Histories, renamed, notes=histories.notes), request


def _horizon(histories: Histories, request: Request) -> float:
    return request.horizon or float(np.quantile(histories.inner.stays.stop.astype(float), 0.9))


def _times(histories: Histories, request: Request) -> list[float]:
    horizon = _horizon(histories, request)
    rounded = sections.milestones(horizon, whole=False, asked=request.horizon is not None)
    return [time for time in rounded if time > histories.inner.stays.start.min()] or [horizon]


def last_time(histories: Histories, request: Request) -> float:
    """That of a page's answers."""
    return _times(histories, request)[-1]


class HistoryAnalysis(Analysis):
    subject = "event histories"

    def __init__(self, histories: Histories) -> None:
        self.data, self.states = histories, histories.inner.states

    def model(self) -> Process:
        return fit_generator(self.data)

    def _transition(self, text: str) -> Transition:
        """From FROM:TO, where a label may hold a colon too."""
        known = {f"{a}:{b}": (a, b) for a in self.data.states for b in self.data.states}
        return known.get(text) or tuple(labels(self.states, text.split(":")))

    def intensities(self, tested: Sequence[str], by: str | None, strata: str | None, with_figure: bool) -> Result:
        """The constant intensities, and tests that those named are equal: to each other, or between cohorts."""
        result = Result(model=self.model)
        if tested:
            history_checks.compare_intensities(result, self.data, [*map(self._transition, tested)], by, strata)
        result.table(table := _intensity_table(self.data))
        if table.rows and not tested:
            a, b, events, _, rate, _, lower, upper = max(table.rows, key=lambda row: row[2])
            limits = f"95% limits {figures(lower)} to {figures(upper)}"
            result.answer(
                f"The commonest move, {a} → {b}, has {events:,} events, at a rate of {figures(rate)} ({limits})."
            )
        if with_figure:
            result.figure(_cumulative_intensities(self.data))
        return result

    def occupation(self, request: Request, times: Times) -> Result:
        request, result = request.about(self.states), Result()
        found = aalen_johansen(self.data, request.start, times.since, landmark=times.landmark)
        curves = {state: found.restricted_mean(state) if times.mean else found[state] for state in found}
        title = "Mean time in each state" if times.mean else "State probabilities"
        tables = {state: curve.table(at=times.at or None, at_risk=True) for state, curve in curves.items()}
        clock = self.data.inner.clock
        result.table(table := sections.by_state(tables, title))
        sections.who_is_where(result, table, clock, times)
        for state in found:
            if not (times.mean or found.inner.initial[state]) and (median := median_text(found[state], clock)):
                result.note(f"For {state!r}:{median}")
        result.figure(Curves(curves, title, max(times.at, default=None)))
        return result

    def report(self, request: Request) -> Result:
        sections.check_horizon(request.horizon, whole=False)
        (histories, request), result = in_words(self.data, request), Result()
        generator, stays = fit_generator(histories), histories.inner.stays
        first = float(stays.start.min())
        horizon = _horizon(histories, request)
        sections.colour(result, generator)
        result.heading("The data")
        result.table(histories.summary())
        result.notes(histories.notes)
        result.heading("State probabilities")
        start = sections.common_start(histories.inner.states, stays.origin[np.diff(stays.person, prepend=-1) != 0])
        requests = sections.for_each_target(result, generator, request, start)
        shown = [state for one in requests for state in one.target]
        occupation = aalen_johansen(histories, request.start)
        times = _times(histories, request)
        arrivals = _arrivals(requests if request.target or request.taboo else [], request, histories, generator)
        ends_lead = not (request.target or request.taboo) and (not request.events or set(request.events) & set(shown))
        if ends_lead:
            _probabilities(result, occupation, shown, request, times)
        for what, one in arrivals.items():
            _first_arrival(result, histories, one, what, times)
        if not ends_lead:
            _probabilities(result, occupation, shown, request, times)
        if request.by:
            _cohorts(result, histories, shown, request, times)
        result.heading("Transition intensities")
        sections.diagram(result, generator, request.target or generator.absorbing_states(), request.taboo)
        result.table(_intensity_table(histories))
        result.figure(_cumulative_intensities(histories, horizon), "Cumulative intensities")
        result.note("A constant intensity would give a straight line.")
        pairs = [(x, y) for x, y in itertools.combinations(histories.transitions, 2) if x[1] == y[1]]
        if tests := {f"{x[0]} → {x[1]} against {y[0]} → {y[1]}": [x, y] for x, y in pairs}:
            history_checks.rank_table(result, "Does the intensity depend on the state that is left?", histories, tests)
        result.heading("Checks of the model")
        history_checks.check_constancy(result, histories)
        history_checks.check_markov(result, histories)
        result.heading("Planning a study")
        for one in requests:
            if one.taboo or not set(one.target) <= set(generator.absorbing_states()):
                plan_by_intensities(result, generator, occupation.inner.initial, one, horizon - first)
            else:  # being in a state that is never left is having reached it, so constancy need not be assumed
                shares = {t - first: sum(occupation[state].at(t).value for state in one.target) for t in times}
                sections.planning(result, wording.quoted(one.target), shares, "the state probabilities")
        return result


def compare_histories(cohorts: Mapping[str, Histories], request: Request) -> Result:
    """The cohorts' shares who have reached a target, and a test that they are alike."""
    request.refuse(["method", "replicates"], "does not apply to event histories")
    if not request.target:
        raise SymchainError(f"Event histories are compared by the share who reach a state. Give {flag('target')}.")
    result, curves = Result(), {}
    for name, histories in cohorts.items():
        own, states = request.about(histories.inner.states), histories.inner.states
        target = [state for one in own.target for state in histories.inner.after_event.get(str(one), [one])]
        cut = histories.inner.until_reached(states.target(target), states.taboo(own.taboo))
        curves[name] = aalen_johansen(around(Histories, cut), own.start)[cut.states.labels[-1]]
    horizon = request.horizon or min(float(curve.points.max()) for curve in curves.values())
    times, title = sections.milestones(horizon, False, request.horizon is not None), wording.share_reached(request)
    (first, base), *others = curves.items()
    tables = {name: difference(curve, base).table(at=times) for name, curve in others}
    result.table(table := sections.differences(tables, first, f"{title}: differences, with 95% limits"))
    sections.last_difference(result, table, request, histories.inner.clock)
    result.figure(Curves(curves, title, times[-1]))
    if request.start is None and not request.taboo:
        history_checks.compare_incidence(result, list(cohorts.values()), own.target, "Between the cohorts", always=True)
    return result


def _effect_in_words(effect: Effect) -> str:
    cause, other = wording.quoted([effect.cause]), wording.quoted([effect.effect])
    if effect.conclusion in ("raises", "lowers"):
        return f"{cause} {effect.conclusion} the intensity of {other}"
    return f"{cause} on {other}: {effect.conclusion}"


def event_interaction(data: EventTimes | Histories, alpha: float) -> Result:
    """Does one event change the intensity of another, and the reverse?"""
    found, result = interaction(data, alpha), Result()
    result.answer("; ".join(dict.fromkeys(map(_effect_in_words, found.effects))) + ".")
    result.table(found.table())
    result.figure(found.plot)
    return result


def _intensity_table(histories: Histories) -> Table:
    rows = []
    for (a, b), events in histories.transitions.items():
        estimate = constant_intensity(histories, (a, b))
        rows.append((str(a), str(b), events, estimate.details["exposure"], *estimate.table().rows[0]))
    columns = ["from", "to", "events", "time", "intensity", "se", "lower", "upper"]
    return Table("Constant intensities, with 95% limits", columns, rows)


def _cumulative_intensities(histories: Histories, horizon: float | None = None) -> Curves:
    common = sorted(histories.transitions, key=lambda transition: -histories.transitions[transition])[:_MOST_LINES]
    curves = {f"{a} → {b}": nelson_aalen(histories, (a, b)) for a, b in common}
    some = f" of the {len(common)} commonest transitions" if len(common) < len(histories.transitions) else ""
    return Curves(curves, f"Cumulative intensities{some}, with 95% limits", horizon, states=[b for _, b in common])


def _arrivals(
    asked: Sequence[Request], request: Request, histories: Histories, generator: Process
) -> dict[str, Request]:
    """The questions that being in a state does not answer, as it can be left: by what is to be said of them."""
    after_event, ends = histories.inner.after_event, set(generator.absorbing_states())
    found = {}
    for one in asked or [dataclasses.replace(request, target=[event]) for event in after_event]:
        states = [state for name in one.target for state in after_event.get(str(name), [name])]
        if states and (one.taboo or states != list(one.target) or not set(states) <= ends):
            verb = "had" if set(one.target) <= set(after_event) else "reached"
            found[f"{verb} {wording.route(one)}"] = dataclasses.replace(one, target=states)
    return found


def _first_arrival(result: Result, histories: Histories, request: Request, what: str, times: Sequence[float]) -> None:
    """The share who have been in the target, whether or not they have left it since."""
    states = histories.inner.states
    cut = histories.inner.until_reached(states.target(request.target), states.taboo(request.taboo))
    if not len(cut.stays.person) or request.start in request.target:
        return
    curve, clock = aalen_johansen(around(Histories, cut), request.start)[cut.states.labels[-1]], cut.clock
    result.answer(f"By {clock.words(f'{times[-1]:,g}')}, {interval_text(curve.at(times[-1]))} have {what}.")
    table = curve.table(at=times)
    result.table(Table(f"Share who have {what}, with 95% limits", [clock.name, *table.columns[1:]], table.rows))
    if already := len(np.unique(histories.inner.stays.person)) - len(np.unique(cut.stays.person)):
        result.note(f"The {already:,} people who had {what} at entry are not in that share.")


def _probabilities(
    result: Result, occupation: Occupation, shown: Sequence[State], request: Request, times: Sequence[float]
) -> None:
    curves = {state: occupation[state] for state in shown}
    clock, last = occupation.inner.clock, times[-1]
    for state, curve in curves.items():
        point = interval_text(curve.at(last))
        name = wording.quoted([state]) + ", by any route," * bool(request.taboo)
        median = "" if occupation.inner.initial[state] else median_text(curve, clock)
        result.answer(f"Probability of {name} at {clock.words(f'{last:,g}')}: {point}.{median}")
    in_legend = curves if len(curves) > 1 else dict(zip([None], curves.values()))
    title = f"Probability of {wording.quoted(shown)}, with 95% limits"
    figure = Curves(in_legend, title, last, clock.name, "first", states=shown)
    result.paragraph(
        "These are Aalen–Johansen estimates, which for one event are Kaplan–Meier's. They assume no shape of hazard, "
        "only that leaving the study says nothing of the risk."
    )
    result.figure(figure, "The probability of the event over time", leads=not request.by)
    grid = np.linspace(float(occupation.inner.points[0]), last, 400)
    shares = dict(zip(occupation, occupation.inner.shares(grid).T))
    result.figure(Shares(grid, shares, "Who is where", clock.name), "The share in each state over time")
    table = occupation.table(at=times, at_risk=True)
    result.table(Table(table.title, [clock.name, *table.columns[1:]], table.rows, table.notes))
    means = [(str(state), *occupation.restricted_mean(state).table(at=[last]).rows[0][1:]) for state in occupation]
    columns = ["state", "value", "se", "lower", "upper"]
    result.table(Table(f"Mean time in each state up to {clock.words(f'{last:,g}')}", columns, means))


def _cohorts(
    result: Result, histories: Histories, shown: Sequence[State], request: Request, times: Sequence[float]
) -> None:
    groups, clock = sections.cohort_sizes(result, histories, str(request.by)), histories.inner.clock
    tests = {f"{a} → {b}": [(a, b)] for a, b in histories.transitions}
    title = f"Intensities in the cohorts {'; '.join(groups)}"
    p_values = history_checks.rank_table(result, title, histories, tests, request.by)
    if differing := [f"{name} ({p_text(p_value)})" for name, p_value in p_values.items() if p_value < ALPHA]:
        result.outcome(f"By {request.by}: the cohorts differ in {', '.join(differing)}.")
    else:
        result.outcome(f"By {request.by}: no intensity clearly differs.")
    for state in dict.fromkeys([*shown, *(() if request.target else histories.inner.after_event)]):
        history_checks.compare_incidence(result, list(groups.values()), [state], f"By {request.by}")
    occupations = {label: aalen_johansen(group, request.start) for label, group in groups.items()}
    for state in shown:
        curves = {label: occupation[state] for label, occupation in occupations.items()}
        figure = Curves(
            curves, f"Probability of {wording.quoted([state])}, with 95% limits", times[-1], clock.name, "all"
        )
        result.figure(figure, "The cohorts' curves", leads=True)
        result.notes(f"{label}:{text}" for label, curve in curves.items() if (text := median_text(curve, clock)))
        (first, base), *others = curves.items()
        for label, curve in others:
            gap = difference(curve, base)
            if known := [time for time in times if time <= gap.points.max()]:
                title, table = f"Probability of {wording.quoted([state])}, {label} against {first}", gap.table(at=known)
                result.table(Table(f"{title}, with 95% limits", [clock.name, *table.columns[1:]], table.rows))
                size = interval_text(gap.at(known[-1]), " percentage points")
                result.answer(f"{title}: at {clock.words(f'{known[-1]:,g}')} the difference is {size}.")
