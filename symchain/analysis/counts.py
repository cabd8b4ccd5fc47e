"""The analysis of a table of transition counts: a chain is fitted, and cannot be checked."""

from __future__ import annotations

import dataclasses
from collections.abc import Sequence
from dataclasses import dataclass

from symchain.aliases import State, StateSet
from symchain.analysis import sections, wording
from symchain.analysis.ordering import ordered
from symchain.analysis.outlook import outlook
from symchain.analysis.request import Request
from symchain.analysis.result import Curves, Result
from symchain.analysis.steps import StepAnalysis
from symchain.cohorts.fitting import Fit, fit
from symchain.display.table import Table
from symchain.errors import NoValueError
from symchain.findings import Remedy, is_mended_by
from symchain.inference.estimate import Estimate
from symchain.models.process import Process
from symchain.samples.counts import Counts
from symchain.samples.paths import Paths
from symchain.samples.times import Timescale

CHAIN, LIFE_TABLE = "chain", "life table"
_BASES = {"chain": "the chain", "life-table": "the life table", "stepwise": "a matrix for each step"}
_NEARLY_ALL = 0.99  # a later step would say nothing


@dataclass(frozen=True)
class Outline:
    """How a page shows curves. `basis` is the method that leads: the chain, unless it failed its checks."""

    absorbing: Sequence[State]
    horizon: int
    clock: str = "step"
    basis: str = CHAIN
    asked: bool = False  # whether the user chose the horizon

    @property
    def unit(self) -> str:
        return self.clock.split(" (")[0]

    def steps(self, *curves: Estimate) -> list[float]:
        ends = [int(curve.points.max()) for curve in curves if not (curve.inner.endless or curve.details["settled"])]
        last = min([self.horizon, *ends])
        return sections.milestones(last, asked=self.asked and last == self.horizon)


def by_chain(data: Paths | Counts, absorbing: StateSet, request: Request) -> Estimate:
    return Fit(data, absorbing).time_to_absorption(request.target, request.start, request.taboo)


class CountAnalysis(StepAnalysis):
    subject = "transition counts"

    def __init__(self, data: Paths | Counts) -> None:
        self.data, self.states = data, data.inner.states

    @property
    def counts(self) -> Counts:
        return self.data.counts if isinstance(self.data, Paths) else self.data

    def model(self) -> Process:
        return fit(self.data).chain

    def fitted_for(self, request: Request) -> Fit:
        """A target that is never left needs no declaring."""
        counts = self.counts
        known = [state for state in request.target if state in counts.states]
        ends = [a for a in known if not any(counts[a, b] for b in counts.states if b != a)]
        return fit(self.data, [*request.absorbing, *ends], request.order)

    def reached(self, request: Request, result: Result) -> Estimate:
        self._needs_paths(request)
        return self._by_chain(request, result)

    def _by_chain(self, request: Request, result: Result) -> Estimate:
        fitted = self.fitted_for(request)
        if request.replicates:
            fitted = fitted.bootstrap(request.replicates, request.seed)
        estimate = fitted.time_to_absorption(request.target, request.start, request.taboo)
        result.notes(estimate.notes)
        return estimate

    def caution(self, request: Request, result: Result) -> bool:
        """Says so if the data contradict the chain, and returns whether a life table should be heard."""
        return False

    def fit(self, request: Request) -> Result:
        if merge := request.about(self.states).merge:
            return type(self)(self.data.merge(merge)).fit(
                Request(absorbing=request.absorbing, order=request.order, periods=request.periods)
            )
        request = request.about(self.states)
        fitted = fit(self.data, request.absorbing, request.order, request.periods)
        result = Result(model=lambda: fitted.chain)
        if request.periods is None:
            self.caution(request, result)
        moves = int(self.counts.inner.table.sum())
        likeliest = max((row for row in fitted.table().rows if row[0] != row[1]), key=lambda row: row[-4], default=None)
        if likeliest is not None and request.periods is None and not self.counts.inner.weighted:
            a, b, *_, value, _, lower, upper = likeliest
            share = f"{wording.figures(value)} (95% limits {wording.figures(lower)} to {wording.figures(upper)})"
            result.answer(f"In {moves:,} steps the likeliest move is {a} → {b}, with probability {share}.")
        else:
            kind = "One matrix" if request.periods is None else "A matrix for each period"
            result.answer(f"{kind} is fitted to the moves among {len(self.states):,} states.")
        result.table(fitted.table())
        result.figure(fitted.plot)
        return result

    def absorption(self, request: Request) -> Result:
        request, result = request.about(self.states), Result()
        estimate, last = self.reached(request, result), request.last_step(sections.USUAL_HORIZON)
        estimate = estimate.with_level(request.level)
        if request.method != "chain":
            last = request.last_step(min(last, int(estimate.points.max())))
        if (life_table := self.second_opinion(request, result, last)) is None:
            share = wording.interval_text(estimate.at(last), level=request.level)
            result.answer(f"By step {last:,}, {share} have reached {wording.route(request)}.")
        if request.method != "chain" and (median := wording.median_text(estimate, Timescale("step"))):
            result.note(median.strip())
        if request.band:
            estimate = estimate.band(last, request.seed)
        table = estimate.table(last, at_risk=True)
        if life_table is None:
            result.table(table, wording.curve_title(request, _BASES[request.method]))
        elif request.replicates or request.band or request.order > 1:  # these ask for the chain's own numbers
            result.table(table, wording.curve_title(request, "the rejected chain"))
        else:
            trusted = life_table.with_level(request.level).table(min(last, int(life_table.points.max())))
            rows = ((*row, own[1]) for row, own in zip(trusted.rows, table.rows))
            title = wording.curve_title(request, _BASES["life-table"])
            result.record(table)
            result.exhibit(Table(title, [*trusted.columns, "rejected chain"], rows))
        result.figure(lambda ax: estimate.plot(ax, last, at_risk=True))
        return result

    def report(self, request: Request) -> Result:
        request.refuse(["by"], "splits people into cohorts, and a table of counts has none")
        sections.check_horizon(request.horizon, whole=True)
        request, result = request.about(self.states), Result()
        counts = ordered(self.counts, request.states)
        result.heading("The data")
        result.table(counts.table())
        result.notes(counts.notes)
        fitted = describe_chain(result, counts, request)
        result.warn("Counts do not show whether a first-order chain fits, so that is assumed here.")
        if request.start is None:
            result.heading("What the chain implies")
            outlook(result, fitted.chain, request)
            remedy = Remedy("Give {} for limits, and the planning table.", "start")
            result.outcome("Counts do not say where people start.", remedy)
            return result
        last = request.last_step(sections.USUAL_HORIZON)
        outline = Outline(fitted.chain.absorbing_states(), last, asked=request.horizon is not None)
        requests = sections.for_each_target(result, fitted.chain, request)
        result.heading("Time to the event")
        plans = {}
        for one in requests:
            try:
                curves = {CHAIN: by_chain(counts, outline.absorbing, one)}
                plans[wording.route(one)] = describe_curves(result, curves, one, outline), CHAIN
            except NoValueError as error:
                result.note(f"{wording.route(one)}: {error}")
        describe_plans(result, plans)
        return result


def describe_chain(result: Result, data: Paths | Counts, request: Request) -> Fit:
    fitted = Fit(data)
    ends = fitted.chain.absorbing_states()
    sections.colour(result, fitted.chain)
    result.heading("The fitted chain")
    result.paragraph(
        "A Markov chain: the next state depends on the present one alone, with the same probabilities at every step."
    )
    sections.diagram(result, fitted.chain, request.target or ends, request.taboo)
    result.table(sections.matrix(fitted.chain, "Probability of each next state"))
    if ends:
        result.note(f"Nobody is seen to leave {wording.quoted(ends)}, so the chain never does.")
    result.table(Fit(data, ends).table())
    return fitted


def describe_curves(
    result: Result, curves: dict[str, Estimate], request: Request, outline: Outline
) -> dict[float, float]:
    """One target's answer, figure and tables. Returns the leading estimate's shares at round steps."""
    name, leading = wording.route(request), curves[outline.basis]
    if not outline.asked and leading.at(outline.steps(leading)[-1]).value > _NEARLY_ALL:
        early = [n for n in range(1, int(outline.steps(leading)[-1])) if leading.at(n).value <= _NEARLY_ALL]
        outline = dataclasses.replace(outline, horizon=max(early, default=1))
    title, steps = f"Share who have reached {name}", outline.steps(leading)
    clock, share = Timescale(outline.unit), wording.interval_text(leading.at(steps[-1]))
    found = f"By {clock.words(f'{steps[-1]:,}')}, {share} have reached {name}, by the {outline.basis}."
    result.answer(found + wording.median_text(leading, clock))
    others = {method: curve for method, curve in curves.items() if method != outline.basis}
    figure = Curves({outline.basis: leading}, f"{title}, with 95% limits", outline.horizon, outline.clock, "all")
    figure = dataclasses.replace(figure, states=request.target[:1], fitted=others)
    result.figure(figure, title, leads=not request.by)
    for method, curve in curves.items():
        table = curve.table(at=outline.steps(curve), at_risk=True)
        notes = [note for note in table.notes if not is_mended_by(note, "absorbing")]
        columns = [outline.unit, *table.columns[1:]]
        result.table(Table(f"{title}, by the {method}, with 95% limits", columns, table.rows, notes))
    return {step: leading.at(step).value for step in steps}


def describe_plans(result: Result, plans: dict[str, tuple[dict[float, float], str]]) -> None:
    """For each target: the shares that reach it, and the method that they come from."""
    result.heading("Planning a study")
    for name, (shares, basis) in plans.items():
        sections.planning(result, name, shares, f"the {basis}")
