"""The report on event histories."""

from __future__ import annotations

import itertools
from collections.abc import Sequence

import numpy as np

from symchain.aliases import Axes, ByLabel, State, Transition
from symchain.analysis.chain_checks import ALPHA, no_finding, p_text
from symchain.display.lines import finish
from symchain.display.table import Cell, Table
from symchain.errors import NoValueError
from symchain.histories.aalen_johansen import Occupation, aalen_johansen
from symchain.histories.comparison import compared_intensities, constancy_test
from symchain.histories.intensities import constant_intensity, fit_generator, nelson_aalen
from symchain.histories.markov import markov_test
from symchain.inference.estimate import difference
from symchain.inference.significance import TestResult, holm
from symchain.models.generator import Generator
from symchain.reports import sections
from symchain.reports.figures import Drawing, side_by_side, stacked
from symchain.reports.page import Page
from symchain.reports.sections import Request, interval_text, median_text, milestones
from symchain.samples.histories import Histories

_MOST_LINES = 8


def intensity_table(histories: Histories) -> Table:
    rows = []
    for (a, b), events in histories.transitions.items():
        estimate = constant_intensity(histories, (a, b))
        rows.append((str(a), str(b), events, estimate.details["exposure"], *estimate.table().rows[0]))
    columns = ["from", "to", "events", "time", "intensity", "se", "lower", "upper"]
    return Table("Constant intensities, with 95% limits", columns, rows)


def cumulative_intensities(histories: Histories, horizon: float | None = None) -> Drawing:
    common = sorted(histories.transitions, key=lambda transition: -histories.transitions[transition])[:_MOST_LINES]
    curves = {f"{a} → {b}": nelson_aalen(histories, (a, b)) for a, b in common}
    some = f" of the {len(common)} commonest transitions" * (len(common) < len(histories.transitions))
    return side_by_side(curves, f"Cumulative intensities{some}, with 95% limits", horizon)


def _constancy(page: Page, histories: Histories) -> None:
    tests = {}
    for a, b in histories.transitions:
        try:
            tests[f"{a} → {b}"] = constancy_test(histories, (a, b))
        except NoValueError as error:
            page.notes([str(error)])
    if not tests:
        return
    adjusted = holm({name: test.p_value for name, test in tests.items()})
    if changing := [f"{name} ({p_text(p_value)})" for name, p_value in adjusted.items() if p_value < ALPHA]:
        page.finding(
            f"Constant intensities do not fit: the intensity changes with time for {', '.join(changing)}. The state "
            "probabilities and the comparisons allow for that; the table of constant rates does not.",
            caution=True,
        )
    else:
        weakest = min(tests.values(), key=lambda test: test.details["events"])
        page.finding(no_finding("any intensity changes with time", weakest.details["events"], weakest.df) + ".")
    rows = [(name, test.statistic, test.df, test.p_value, adjusted[name]) for name, test in tests.items()]
    columns = ["transition", "statistic", "df", "p_value", "holm_p_value"]
    page.table(Table("One intensity against one for each period", columns, rows))


def _markov(page: Page, histories: Histories) -> None:
    try:
        test = markov_test(histories)
    except NoValueError as error:
        page.notes(
            [str(error)] * bool((np.diff(histories.inner.stays.person) == 0).any() and len(histories.transitions) > 1)
        )
        return
    what, evidence = "an intensity depends on when its state was entered", f" (Markov test, {p_text(test.p_value)})."
    if test.p_value >= ALPHA:
        page.finding(no_finding(what, test.details["events"], test.df) + evidence)
    else:
        page.finding(
            f"The process is not Markov: {what}{evidence} State probabilities from the start still hold. From a later "
            "time, use symchain occupation --since TIME --start STATE --landmark.",
            caution=True,
        )
    rows = [(f"{a} → {b}", part.statistic, part.p_value, part.holm_p_value) for (a, b), part in test.by_state.items()]
    page.table(Table("Does the time of entry matter?", ["transition", "statistic", "p_value", "holm_p_value"], rows))


def rank_test(
    histories: Histories, transitions: Sequence[Transition], by: str | None = None, strata: str | None = None
) -> TestResult:
    """Savage's test; or where events are tied, the log-rank test."""
    test = compared_intensities(histories, transitions, "savage", by, strata)
    return (
        test
        if test.details["tie_factor"] == 1
        else compared_intensities(histories, transitions, "log-rank", by, strata)
    )


def _rank_table(
    page: Page, title: str, histories: Histories, tests: dict[str, list[Transition]], by: str | None = None
) -> dict[str, float]:
    """Returns the p-values."""
    rows: list[tuple[Cell, ...]] = []
    for name, transitions in tests.items():
        try:
            test = rank_test(histories, transitions, by)
            finding = "they differ" if test.p_value < ALPHA else "no clear difference"
            rows.append((name, test.name.split()[0].lower(), test.statistic, test.df, test.p_value, finding))
        except NoValueError:
            rows.append((name, None, None, None, None, "cannot be tested"))
    note = "For two intensities the statistic is a z, positive when the first is the larger. P-values are not adjusted."
    page.table(Table(title, ["intensities", "test", "statistic", "df", "p_value", "finding"], rows, [note]))
    return {row[0]: row[4] for row in rows if row[4] is not None}


def _comparison(
    page: Page, histories: Histories, chosen: list[list[State]], request: Request, times: list[float]
) -> None:
    groups, clock = sections.cohort_sizes(page, histories, str(request.by)), histories.inner.clock or "time"
    tests = {f"{a} → {b}": [(a, b)] for a, b in histories.transitions}
    p_values = _rank_table(page, f"Intensities in the cohorts {'; '.join(groups)}", histories, tests, request.by)
    differing = [f"{name} ({p_text(p_value)})" for name, p_value in p_values.items() if p_value < ALPHA]
    page.finding(
        f"By {request.by}: "
        + (f"the cohorts differ in {', '.join(differing)}." if differing else "no intensity clearly differs.")
    )
    occupations = {label: aalen_johansen(group, request.start) for label, group in groups.items()}
    for state in itertools.chain(*chosen):
        curves = {label: occupation[state] for label, occupation in occupations.items()}
        draw = side_by_side(curves, f"Probability of “{state}”, with 95% limits", times[-1], clock, at_risk=True)
        page.figure(draw, "The cohorts' curves", lead=True)
        page.notes(f"{label}:{text}" for label, curve in curves.items() if (text := median_text(curve, clock)))
        (first, base), *others = curves.items()
        for label, curve in others:
            gap = difference(curve, base)
            if known := [time for time in times if time <= gap.points.max()]:
                title, table = f"Probability of “{state}”, {label} against {first}", gap.table(at=known)
                page.table(Table(f"{title}, with 95% limits", [clock, *table.columns[1:]], table.rows))
                size = interval_text(gap.at(known[-1]), " percentage points")
                page.answer(f"{title}: at {clock} {known[-1]:,g} the difference is {size}.")


def _probabilities(
    page: Page, occupation: Occupation, chosen: list[list[State]], request: Request, times: list[float]
) -> None:
    curves = {state: occupation[state] for state in itertools.chain(*chosen)}
    clock, last = next(iter(occupation.values())).details["clock"] or "time", times[-1]
    for state, curve in curves.items():
        point = interval_text(curve.at(last))
        page.answer(f"Probability of “{state}” at {clock} {last:,g}: {point}.{median_text(curve, clock)}")

    def draw(ax: Axes) -> None:
        for i, (state, curve) in enumerate(curves.items()):
            curve.plot(ax, last, str(state) if len(curves) > 1 else None, at_risk=not i)
        finish(ax, f"Probability of {sections.quoted(list(curves))}, with 95% limits", clock)

    page.figure(draw, "The probability of the event over time", lead=not request.by)
    grid = np.linspace(float(occupation.inner.points[0]), last, 400)
    shares = dict(zip(occupation, occupation.inner.shares(grid).T))
    page.figure(stacked(grid, shares, "Who is where", clock), "The share in each state over time")
    table = occupation.table(at=times, at_risk=True)
    page.table(Table(table.title, [clock, *table.columns[1:]], table.rows, table.notes))
    page.notes(
        ["These probabilities include all routes. The taboo applies to the planning table."] * bool(request.taboo)
    )
    means = [(str(state), *occupation.restricted_mean(state).table(at=[last]).rows[0][1:]) for state in occupation]
    page.table(
        Table(f"Mean time in each state up to {clock} {last:,g}", ["state", "value", "se", "lower", "upper"], means)
    )


def _planning(
    page: Page, generator: Generator, start: ByLabel[float], target: list[State], request: Request, span: float
) -> None:
    outside = {state: share for state, share in start.items() if share and state not in target}
    if outside:
        initial = {state: share / sum(outside.values()) for state, share in outside.items()}
        curve = generator.to_float().time_to_absorption(initial, target, list(request.taboo))
        times = milestones(span, whole=False)
        shares = dict(zip(times, curve.to_numpy(times).tolist()))
        sections.planning(page, sections.route(target, request), shares, "constant intensities")


def history_report(page: Page, histories: Histories, request: Request) -> None:
    generator, stays = fit_generator(histories), histories.inner.stays
    first = float(stays.start.min())
    horizon = request.horizon or float(np.quantile(stays.stop.astype(float), 0.9))
    page.heading("The data")
    page.table(histories.summary())
    page.notes(histories.notes)
    page.heading("State probabilities")
    chosen, occupation = sections.targets(page, generator, request), aalen_johansen(histories, request.start)
    times = [time for time in milestones(horizon, whole=False) if time > first] or [horizon]
    _probabilities(page, occupation, chosen, request, times)
    if request.by:
        _comparison(page, histories, chosen, request, times)
    page.heading("Transition intensities")
    sections.diagram(page, generator, request.target or generator.absorbing_states(), request.taboo)
    page.table(intensity_table(histories))
    page.figure(cumulative_intensities(histories, horizon), "Cumulative intensities")
    page.notes(["A constant intensity would give a straight line."])
    pairs = [(x, y) for x, y in itertools.combinations(histories.transitions, 2) if x[1] == y[1]]
    if tests := {f"{x[0]} → {x[1]} against {y[0]} → {y[1]}": [x, y] for x, y in pairs}:
        _rank_table(page, "Does the intensity depend on the state that is left?", histories, tests)
    page.heading("Checks of the model")
    _constancy(page, histories)
    _markov(page, histories)
    page.heading("Planning a study")
    for target in chosen:
        if request.taboo or not set(target) <= set(generator.absorbing_states()):
            _planning(page, generator, occupation.inner.initial, target, request, horizon - first)
        else:  # being in a state that is never left is having reached it, so constancy need not be assumed
            shares = {time - first: sum(occupation[state].at(time).value for state in target) for time in times}
            sections.planning(page, sections.quoted(target), shares, "the state probabilities")


def generator_report(page: Page, generator: Generator, request: Request) -> None:
    sections.given_model(page, generator, request, "Transition intensities", "Intensities")
    page.heading("State probabilities")
    if request.start is None or request.horizon is None or generator.parameters:
        page.text("Give --start, --horizon, and --set for any parameters, for the curves and the planning table.")
        return
    curves = {state: generator.transition(request.start, [state]) for state in generator.states}
    page.figure(
        side_by_side(curves, f"State probabilities from {request.start}", request.horizon),
        "State probabilities",
        lead=True,
    )
    page.heading("Planning a study")
    for target in sections.targets(page, generator, request):
        _planning(page, generator, {request.start: 1.0}, target, request, request.horizon)
