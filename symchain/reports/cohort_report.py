"""The report on paths, on counts, and on a given chain."""

from __future__ import annotations

import contextlib
import dataclasses
from dataclasses import dataclass

import numpy as np

from symchain.aliases import StateSet
from symchain.analysis.chain_checks import Aim, chain_verdicts, homogeneity_verdict
from symchain.cohorts.fitting import Fit
from symchain.cohorts.life_table import life_table
from symchain.display.table import Table
from symchain.errors import NoValueError, SymchainError
from symchain.inference.estimate import Estimate, difference
from symchain.models.chain import Chain
from symchain.reports import sections
from symchain.reports.figures import side_by_side, stacked
from symchain.reports.page import Page
from symchain.reports.sections import Request, interval_text, median_text, milestones
from symchain.samples.counts import Counts
from symchain.samples.paths import Paths

_RESAMPLES = 1999
_USUAL_HORIZON, _MOST_STACKED = 30, 10


@dataclass(frozen=True)
class _Question:
    """One target's curves. `trusted` says whether the chain survived its checks; otherwise life tables lead."""

    aim: Aim
    name: str
    horizon: int
    clock: str
    trusted: bool

    @property
    def basis(self) -> str:
        return "the chain" if self.trusted else "the life table"

    def by_chain(self, data: Paths | Counts, absorbing: StateSet) -> Estimate:
        return Fit(data, absorbing).time_to_absorption(list(self.aim.target), self.aim.start, list(self.aim.taboo))

    def by_table(self, paths: Paths) -> Estimate:
        return life_table(paths, list(self.aim.target), start=self.aim.start, taboo=list(self.aim.taboo))

    def steps(self, *curves: Estimate) -> list[int]:
        ends = [int(curve.points.max()) for curve in curves if not (curve.inner.endless or curve.details["settled"])]
        return milestones(min([self.horizon, *ends]))


def _clock(paths: Paths | None) -> str:
    if paths is None or (name := paths.inner.clock.name) is None:
        return "step"
    return name if paths.inner.step == "1" else f"step ({name}, in steps of {paths.inner.step})"


def _curves(page: Page, data: Paths | Counts, absorbing: StateSet, question: _Question, lead: bool) -> dict[int, float]:
    """Returns the leading estimate's shares at round steps."""
    curves = {"chain": question.by_chain(data, absorbing)}
    if isinstance(data, Paths) and len(data) > 1:
        with contextlib.suppress(NoValueError):  # nobody starts there
            curves = {"life table": question.by_table(data)} | curves
    if "life table" not in curves:
        question = dataclasses.replace(question, trusted=True)
    leading, title = curves["chain" if question.trusted else "life table"], f"Share who have reached {question.name}"
    steps, unit = question.steps(leading), question.clock.split(" (")[0]
    page.answer(
        f"By {unit} {steps[-1]}, {interval_text(leading.at(steps[-1]))} have reached {question.name}, by "
        f"{question.basis}.{median_text(leading, unit)}"
    )
    page.figure(side_by_side(curves, f"{title}, with 95% limits", question.horizon, question.clock, True), title, lead)
    for name, curve in curves.items():
        table = curve.table(at=question.steps(curve), at_risk=True)
        notes = [note for note in table.notes if not note.startswith("Never seen")]
        page.table(Table(f"{title}, by the {name}, with 95% limits", [unit, *table.columns[1:]], table.rows, notes))
    return {n: leading.at(n).value for n in steps}


def _comparison(page: Page, paths: Paths, absorbing: StateSet, questions: list[_Question], by: str) -> None:
    groups = sections.cohort_sizes(page, paths, by)
    if all(question.trusted for question in questions):
        found = homogeneity_verdict(groups, _RESAMPLES, if_sparse=True)
        page.finding(f"By {by}: {found.finding} {found.advice}".strip())
        if found.test is not None:
            page.table(found.test.table())
    for question in questions:
        curves, unit = {}, question.clock.split(" (")[0]
        for label, group in groups.items():
            try:
                curves[label] = question.by_chain(group, absorbing) if question.trusted else question.by_table(group)
                page.notes(f"{label}: {note}" for note in curves[label].notes)
            except SymchainError as error:
                page.notes([f"{label}: {error}"])
        if not curves:
            continue
        title = f"Share who have reached {question.name}, by {question.basis}"
        page.figure(
            side_by_side(curves, title, question.horizon, question.clock, True), "The cohorts' curves", lead=True
        )
        (first, base), *others = curves.items()
        for label, curve in others:
            gap, steps = difference(curve, base), question.steps(curve, base)
            title, table = f"Reaching {question.name}, {label} against {first}", gap.table(at=steps)
            page.table(Table(f"{title}, by {question.basis}, with 95% limits", [unit, *table.columns[1:]], table.rows))
            size = interval_text(gap.at(steps[-1]), " percentage points")
            page.answer(f"{title}: by {unit} {steps[-1]} the difference is {size}.")


def _who_is_where(page: Page, paths: Paths, absorbing: StateSet, horizon: int) -> None:
    """The product of the matrices of each step, which assumes neither one matrix nor, for these shares, a chain."""
    data, size = paths.inner, len(paths.states)
    places = data.runs(2)
    person = data.path_at(places)
    steps, weights = (
        places - data.offsets[person],
        np.ones(len(paths)) if data.roster.weights is None else data.roster.weights,
    )
    if size > _MOST_STACKED or len(paths) < 2:
        return
    counts = np.zeros((min(horizon, int(steps.max()) + 1), size, size))
    kept = (steps < len(counts)) & ~data.states.mask(absorbing)[data.codes[places]]
    np.add.at(counts, (steps[kept], data.codes[places[kept]], data.codes[places[kept] + 1]), weights[person[kept]])
    shares = [np.bincount(data.firsts, weights, size) / weights.sum()]
    for table in counts:
        table += np.diag(~table.any(axis=1))
        shares.append(shares[-1] @ (table / table.sum(axis=1, keepdims=True)))
    draw = stacked(np.arange(len(shares)), dict(zip(paths.states, np.array(shares).T)), "Who is where", _clock(paths))
    page.figure(draw, "The share in each state over time")


def _checks(page: Page, paths: Paths, aims: list[Aim]) -> bool:
    """Whether the chain survives."""
    page.heading("Does the model fit?")
    if paths.inner.roster.weights is not None:
        page.finding("With sampling weights the chain cannot be checked, so the answers are from the life table.", True)
        page.text("The tests have no version for sampling weights.")
        return False
    verdicts = [one for aim in aims[1:] for one in chain_verdicts(paths, aim=aim) if one.name == "life table"]
    verdicts = chain_verdicts(paths, _RESAMPLES, if_sparse=True, aim=aims[0] if aims else None) + verdicts
    if rejected := [one for one in verdicts if one.rejected]:
        advice = next((one.advice for one in rejected if one.advice), "")
        basis = " The answers here are from the life table." * (len(paths) > 1)
        page.finding(
            " ".join(dict.fromkeys(one.finding for one in rejected))
            + basis
            + f" What to do next: {advice}" * bool(advice),
            True,
        )
    for one in verdicts:
        if not one.rejected:
            page.finding(one.finding)
        if one.test is not None:
            page.table(one.test.table())
    return not rejected


def data_report(page: Page, data: Paths | Counts, request: Request) -> None:
    paths, fitted = data if isinstance(data, Paths) else None, Fit(data)
    if paths is None and request.by:
        raise SymchainError("A table of counts has no covariates. To compare two tables, use symchain compare.")
    usual = (
        _USUAL_HORIZON if paths is None or len(paths) == 1 else max(1, int(np.quantile(paths.inner.lengths - 1, 0.9)))
    )
    horizon, ends = int(request.horizon or usual), fitted.chain.absorbing_states()
    page.heading("The data")
    page.table(data.summary() if isinstance(data, Paths) else data.table())
    page.notes(data.notes)
    if paths is not None:
        _who_is_where(page, paths, ends, horizon)
    page.heading("The fitted chain")
    sections.diagram(page, fitted.chain, request.target or ends, request.taboo)
    page.table(sections.matrix(fitted.chain, "Probability of each next state"))
    page.notes([f"Nobody is seen to leave {sections.quoted(ends)}, so the chain never does."] * bool(ends))
    page.table(Fit(data, ends).table())
    if paths is None:
        page.finding("Counts do not show whether a first-order chain fits, so that is assumed here.", True)
    if paths is None and request.start is None:
        page.finding("Counts do not say where people start. Give --start for the curves and the planning table.")
        return
    aims = [Aim(target, request.start, request.taboo) for target in sections.targets(page, fitted.chain, request)]
    trusted = paths is None or _checks(page, paths, aims)
    questions = [_Question(aim, sections.route(aim.target, request), horizon, _clock(paths), trusted) for aim in aims]
    page.heading("Time to the event")
    estimates = []
    for question in questions:
        try:
            estimates.append((question, _curves(page, data, ends, question, lead=not request.by)))
        except NoValueError as error:
            page.notes([f"{question.name}: {error}"])
    if paths is not None and request.by:
        _comparison(page, paths, ends, questions, request.by)
    page.heading("Planning a study")
    for question, shares in estimates:
        sections.planning(page, question.name, shares, question.basis if paths and len(paths) > 1 else "the chain")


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
        page.answer(f"By step {horizon}, {sections.figures(100 * curve.at(horizon))}% have reached {name}.")
        draw = side_by_side({request.start: curve}, f"Share who have reached {name}", horizon)
        page.figure(draw, "The time to the event", lead=True)
        sections.planning(page, name, {n: curve[n] for n in milestones(horizon)}, "the chain")
