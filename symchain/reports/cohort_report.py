"""The report on paths, on counts, and on a given chain."""

from __future__ import annotations

import numpy as np

from symchain.aliases import Axes, State, StateSet
from symchain.cohorts.fitting import Fit
from symchain.cohorts.life_table import life_table
from symchain.display.table import Table
from symchain.errors import NoValueError, SymchainError
from symchain.inference.estimate import Estimate, difference
from symchain.models.chain import Chain
from symchain.reports import sections
from symchain.reports.figures import side_by_side
from symchain.reports.page import Page
from symchain.reports.sections import Request, interval_text, milestones
from symchain.reports.verdicts import Verdict, chain_verdicts, verdict
from symchain.samples.counts import Counts
from symchain.samples.paths import Paths

_RESAMPLES = 1999
_USUAL_HORIZON = 30


def _explain(page: Page, found: Verdict) -> None:
    page.text(f"{found.finding} {found.advice}".strip(), found.rejected)
    if found.test is not None:
        page.table(found.test.table())


def _checks(page: Page, paths: Paths) -> bool:
    """Whether the data contradict the model."""
    page.heading("Does the model fit?")
    verdicts = chain_verdicts(paths, _RESAMPLES, if_sparse=True)
    for found in verdicts:
        _explain(page, found)
        page.finding(found.finding + f" What to do next: {found.advice}" * found.rejected, found.rejected)
    if rejected := any(found.rejected for found in verdicts):
        page.text(
            "The chain's curves and limits below rest on the model. Where the life table differs, trust it.", True
        )
    return rejected


def _life_table(paths: Paths, target: list[State], request: Request) -> Estimate | None:
    """From the same start as the chain's curve; None if nobody starts there."""
    try:
        return life_table(paths, target, start=request.start, taboo=list(request.taboo))
    except NoValueError:
        return None


def _curves(
    page: Page, fitted: Fit, paths: Paths | None, target: list[State], request: Request, horizon: int
) -> tuple[dict[int, float], dict[int, float]]:
    """Returns the shares at round steps: by the chain, and by the life table as far as it goes."""
    estimate = fitted.time_to_absorption(target, request.start, list(request.taboo))
    steps = milestones(horizon)
    table = None if paths is None else _life_table(paths, target, request)
    title = f"Share who have reached {sections.route(target, request)}"
    known = -1 if table is None else min(horizon, int(table.points.max()))

    def draw(ax: Axes) -> None:
        if table is not None:
            table.plot(ax, known, "life table")
        side_by_side({"chain": estimate}, f"{title}, with 95% limits", horizon)(ax)

    page.figure(draw, title)
    columns = ["step", "chain", "lower", "upper"]
    rows = [(row[0], row[1], *row[3:]) for row in estimate.table(at=steps).rows]
    if table is not None:
        points = [table.at(n) if n <= known else None for n in steps]
        rows = [(*row, *((p.value, p.lower, p.upper) if p else (None,) * 3)) for row, p in zip(rows, points)]
        columns += ["life table", "lower", "upper"]
    page.table(Table(title, columns, rows, [note for note in (table or estimate).notes if note not in fitted.notes]))
    beside = (
        f"; by the life table, {interval_text(table.at(steps[-1]))}" if table is not None and steps[-1] <= known else ""
    )
    page.finding(f"{title} by step {steps[-1]}: by the chain, {interval_text(estimate.at(steps[-1]))}{beside}.")
    by_table = {n: table.at(n).value for n in steps if table is not None and n <= known}
    return {n: estimate.at(n).value for n in steps}, by_table


def _comparison(
    page: Page, paths: Paths, absorbing: StateSet, chosen: list[list[State]], request: Request, horizon: int
) -> None:
    groups = sections.cohort_sizes(page, paths, str(request.by))
    _explain(page, found := verdict("homogeneity", groups, _RESAMPLES, if_sparse=True))
    page.finding(f"By {request.by}: {found.finding}")
    steps = milestones(horizon)
    for target in chosen:
        name, curves = sections.route(target, request), {}
        for label, group in groups.items():
            try:
                curves[label] = Fit(group, absorbing).time_to_absorption(target, request.start, list(request.taboo))
                page.notes(f"{label}: {note}" for note in curves[label].notes)
            except SymchainError as error:
                page.notes([f"{label}: {error}"])
        if curves:
            page.figure(
                side_by_side(curves, f"Share who have reached {name}, by {request.by}", horizon),
                "The cohorts' curves",
            )
        first = next(iter(curves), None)
        for label in list(curves)[1:]:
            gap = difference(curves[label], curves[first])
            title = f"Reaching {name}, {label} minus {first}"
            table = gap.table(at=steps)
            page.table(Table(f"{title}, by their chains, with 95% limits", table.columns, table.rows))
            # Curves can differ where the chains do not, as cohorts may start in different states.
            page.finding(f"{title}, by step {steps[-1]}: {interval_text(gap.at(steps[-1]), ' percentage points')}.")


def data_report(page: Page, data: Paths | Counts, request: Request) -> None:
    paths, fitted = data if isinstance(data, Paths) else None, Fit(data)
    if paths is None and request.by:
        raise SymchainError("A table of counts has no covariates. To compare two tables, use symchain compare.")
    page.heading("The data")
    page.table(data.summary() if isinstance(data, Paths) else data.table())
    page.notes(data.notes)
    page.heading("The fitted chain")
    sections.diagram(page, fitted.chain, request.target or fitted.chain.absorbing_states(), request.taboo)
    page.table(sections.matrix(fitted.chain, "Probability of each next state"))
    if ends := fitted.chain.absorbing_states():
        page.notes([f"Nobody is seen to leave {sections.quoted(ends)}, so the chain never does."])
    page.table(Fit(data, ends).table())
    if paths is None:
        page.finding("Counts do not show whether a first-order chain fits, so that is assumed here.", True)
    rejected = paths is not None and _checks(page, paths)
    page.heading("Time to the event")
    if paths is None and request.start is None:
        page.text("Counts do not say where people start. Give --start for the curves and the planning table.")
        return
    usual = _USUAL_HORIZON if paths is None else max(1, int(np.quantile(paths.inner.lengths - 1, 0.9)))
    horizon, estimates = int(request.horizon or usual), {}
    chosen = sections.targets(page, fitted.chain, request)
    for target in chosen:
        try:
            estimates[sections.route(target, request)] = _curves(page, fitted, paths, target, request, horizon)
        except NoValueError as error:
            page.notes([f"{sections.quoted(target)}: {error}"])
    if paths is not None and request.by:
        _comparison(page, paths, ends, chosen, request, horizon)
    page.heading("Planning a study")
    for name, (by_chain, by_table) in estimates.items():
        shares, basis = (by_table, "the life table") if rejected and by_table else (by_chain, "the chain")
        sections.planning(page, name, shares, basis)


def chain_report(page: Page, chain: Chain, request: Request) -> None:
    sections.given_model(page, chain, request, "The chain", "Probability of each next state")
    page.heading("Time to the event")
    if request.start is None or chain.parameters:
        page.text("Give --start, and --set for any parameters, for the curves and the planning table.")
        return
    horizon = int(request.horizon or _USUAL_HORIZON)
    for target in sections.targets(page, chain, request):
        curve = chain.to_float().time_to_absorption(request.start, target, list(request.taboo))
        name = sections.route(target, request)
        page.figure(
            side_by_side({request.start: curve}, f"Share who have reached {name}", horizon), "The time to the event"
        )
        sections.planning(page, name, {n: curve[n] for n in milestones(horizon)}, "the chain")
