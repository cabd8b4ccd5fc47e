"""The report on event histories."""

from __future__ import annotations

import itertools
from typing import Any

import numpy as np

from symchain.aliases import ByLabel, State
from symchain.display.table import Cell, Table
from symchain.errors import NoValueError
from symchain.histories.aalen_johansen import aalen_johansen
from symchain.histories.comparison import constancy_test, intensity_test
from symchain.histories.intensities import constant_intensity, fit_generator, nelson_aalen
from symchain.models.generator import Generator
from symchain.reports import sections
from symchain.reports.figures import Drawing, side_by_side
from symchain.reports.page import Page
from symchain.reports.sections import Request, interval_text, milestones
from symchain.reports.verdicts import ALPHA, p_text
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


def _checks(page: Page, histories: Histories) -> None:
    page.heading("Are the intensities constant?")
    tests = {}
    for a, b in histories.transitions:
        try:
            tests[f"{a} → {b}"] = constancy_test(histories, (a, b))
        except NoValueError as error:
            page.notes([str(error)])
    changing = [f"{name} ({p_text(test.p_value)})" for name, test in tests.items() if test.p_value < ALPHA]
    finding = (
        "There is no sign that any intensity changes with time."
        if tests
        else "Whether the intensities are constant could not be checked."
    )
    if changing:
        finding = (
            f"Constant intensities do not fit: the intensity changes with time for {', '.join(changing)}. Rely on the "
            "state probabilities and the Savage tests, which allow for that, rather than on the constant rates."
        )
    page.text(finding, bool(changing))
    page.finding(finding, bool(changing))
    rows = [(name, test.statistic, test.df, test.p_value) for name, test in tests.items()]
    page.table(Table("One intensity against one for each period", ["transition", "statistic", "df", "p_value"], rows))
    page.notes(["That the future depends on the current state and time alone is assumed, and is not checked."])


def _savage_rows(histories: Histories, tests: dict[str, dict[str, Any]]) -> list[tuple[Cell, ...]]:
    rows: list[tuple[Cell, ...]] = []
    for name, arguments in tests.items():
        try:
            test = intensity_test(histories, **arguments)
            rows.append(
                (
                    name,
                    test.statistic,
                    test.df,
                    test.p_value,
                    "they differ" if test.p_value < ALPHA else "no clear difference",
                )
            )
        except NoValueError:
            rows.append((name, None, None, None, "cannot be tested"))
    return rows


def _savage_table(page: Page, title: str, rows: list[tuple[Cell, ...]]) -> None:
    note = "For two intensities the statistic is a z, positive when the first is the larger. P-values are not adjusted."
    page.table(Table(title, ["intensities", "statistic", "df", "p_value", "finding"], rows, [note]))


def _comparison(page: Page, histories: Histories, chosen: list[list[State]], request: Request, horizon: float) -> None:
    groups = sections.cohort_sizes(page, histories, str(request.by))
    rows = _savage_rows(
        histories, {f"{a} → {b}": {"first": (a, b), "by": request.by} for a, b in histories.transitions}
    )
    _savage_table(page, f"Savage tests between the cohorts {', '.join(map(str, groups))}", rows)
    differing = [row[0] for row in rows if row[3] is not None and row[3] < ALPHA]
    page.finding(
        f"By {request.by}: "
        + (f"the cohorts differ in {', '.join(differing)}." if differing else "no intensity clearly differs.")
    )
    for state in itertools.chain(*chosen):
        curves = {label: aalen_johansen(group, request.start)[state] for label, group in groups.items()}
        page.figure(side_by_side(curves, f"Probability of “{state}”, by {request.by}", horizon), "The cohorts' curves")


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
    page.heading("Transition intensities")
    sections.diagram(page, generator, request.target or generator.absorbing_states(), request.taboo)
    page.table(intensity_table(histories))
    page.figure(cumulative_intensities(histories, horizon), "Cumulative intensities")
    page.notes(["A constant intensity would give a straight line."])
    pairs = [(x, y) for x, y in itertools.combinations(histories.transitions, 2) if x[1] == y[1]]
    if pairs:
        tests = {f"{x[0]} → {x[1]} against {y[0]} → {y[1]}": {"first": x, "second": y} for x, y in pairs}
        _savage_table(
            page, "Does the intensity depend on the state that is left? Savage tests", _savage_rows(histories, tests)
        )
    _checks(page, histories)
    page.heading("State probabilities")
    chosen = sections.targets(page, generator, request)
    occupation = aalen_johansen(histories, request.start)
    times = [time for time in milestones(horizon, whole=False) if time >= first] or [horizon]
    page.figure(lambda ax: occupation.plot(ax, horizon), "State probabilities over time")
    page.table(occupation.table(at=times))
    if request.taboo:
        page.notes(["These probabilities include all routes. The taboo applies to the planning table."])
    means = [(str(state), *occupation.restricted_mean(state).table(at=times[-1:]).rows[0][1:]) for state in occupation]
    page.table(
        Table(f"Mean time in each state up to time {times[-1]:g}", ["state", "value", "se", "lower", "upper"], means)
    )
    for state in itertools.chain(*chosen):
        page.finding(
            f"Probability of “{state}” at time {times[-1]:g}: {interval_text(occupation[state].at(times[-1]))}."
        )
    if request.by:
        _comparison(page, histories, chosen, request, horizon)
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
        side_by_side(curves, f"State probabilities from {request.start}", request.horizon), "State probabilities"
    )
    page.heading("Planning a study")
    for target in sections.targets(page, generator, request):
        _planning(page, generator, {request.start: 1.0}, target, request, request.horizon)
