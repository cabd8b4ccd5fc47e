"""The analysis of a model that is given, and not fitted. It has no errors, and nothing to be checked against."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from decimal import ROUND_CEILING, ROUND_FLOOR, Context

from symchain.aliases import ByLabel, Entry, State
from symchain.analysis import sections, wording
from symchain.analysis.outlook import outlook, usual_horizon
from symchain.analysis.protocol import Analysis
from symchain.analysis.request import Request, Study, Times
from symchain.analysis.result import Curves, Result
from symchain.analysis.steps import StepAnalysis
from symchain.curves.curve import Curve
from symchain.display.table import Table
from symchain.errors import Mend, SymchainError, mended
from symchain.findings import flag, substituting
from symchain.models.chain import Chain, PiecewiseChain
from symchain.models.generator import AnyModel, Generator, PiecewiseGenerator
from symchain.models.process import Process
from symchain.samples.times import UNNAMED


def _opened(model: AnyModel, request: Request) -> Result:
    request.refuse(["by"], "splits data into cohorts, and a model has none")
    request.refuse(["states"], "orders the states of data, and a model's are shown in its own order")
    sections.check_horizon(request.horizon, whole=not model.inner.continuous)
    result = Result()
    sections.colour(result, model)
    result.heading("What the model implies")
    result.note("This is a given model, not data, so there are no errors and no checks of fit.")
    if model.parameters or request.start is None:
        outlook(result, model, request)
        needed = [flag("start")] * (request.start is None) + [f"values with {substituting()}"] * bool(model.parameters)
        result.paragraph(f"Give {' and '.join(needed)} for the curves from one start, and the planning table.")
    return result


def _described(result: Result, model: AnyModel, request: Request, heading: str, caption: str) -> Result:
    result.heading(heading)
    sections.diagram(result, model, request.target, request.taboo)
    result.table(sections.matrix(model, caption))
    return result


def plan_by_intensities(
    result: Result, model: Generator | PiecewiseGenerator, start: ByLabel[float], request: Request, span: float
) -> None:
    if outside := {state: share for state, share in start.items() if share and state not in request.target}:
        initial = {state: share / sum(outside.values()) for state, share in outside.items()}
        curve = model.to_float().time_to_absorption(initial, request.target, request.taboo)
        times = sections.milestones(span, whole=False)
        basis = "the model" if model.inner.breaks else "constant intensities"
        sections.planning(result, wording.route(request), dict(zip(times, curve.to_numpy(times).tolist())), basis)


def _outward(bound: float, rounding: str) -> str:
    return f"{Context(7, rounding).create_decimal(bound).normalize():f}" if 1e-9 < bound < 1e9 else repr(bound)


class ChainAnalysis(StepAnalysis):
    subject = "a chain"

    def __init__(self, chain: Chain | PiecewiseChain, notes: Sequence[str] = ()) -> None:
        self.chain, self.states, self._notes = chain, chain.inner.states, notes

    def model(self) -> Process:
        return self.chain

    def reached(self, request: Request, result: Result) -> Curve:
        request.refuse(["method", "replicates", "band", "order"], "applies to data, not to a given model")
        if request.start is None:
            error = SymchainError(f"A model does not say where people start. Give {flag('start')}.")
            raise mended(error, Mend(adding=[flag("start"), str(self.states.labels[0])]))
        result.notes(self._notes)
        chain = self.chain.stopped(request.absorbing) if request.absorbing else self.chain
        return chain.time_to_absorption(request.start, request.target, request.taboo)

    def absorption(self, request: Request) -> Result:
        request, result = request.about(self.states), Result()
        curve, last = self.reached(request, result), request.last_step(sections.USUAL_HORIZON)
        shares = curve.to_numpy(last).tolist()
        result.answer(f"By step {last:,}, {wording.percent(shares[-1])}% have reached {wording.route(request)}.")
        result.table(
            Table(curve.name, ["step", "value"], enumerate(shares)), f"Share who have reached {wording.route(request)}"
        )
        result.figure(lambda ax: curve.plot(ax, last))
        return result

    def bounds(
        self,
        request: Request,
        box: Mapping[str, Sequence[Entry]],
        tolerance: Entry,
        below: Entry | None,
        relative: bool,
    ) -> Result:
        """Of the share who reach the target, over ranges of the parameters; or where it is `below` a level."""
        request, result = request.about(self.states), Result()
        curve, step = self.reached(request, result), float("inf") if request.horizon is None else request.horizon
        if below is None:
            found = curve.bounds(step, box, tolerance, relative=relative)
            ends = f"{_outward(found.lower, ROUND_FLOOR)} and {_outward(found.upper, ROUND_CEILING)}"
            result.answer(f"Throughout these ranges, the share who reach {wording.route(request)} lies between {ends}.")
            result.table(found.table())
        else:
            region = curve.region(step, box, below)
            is_found = "in the parts marked inside" if len(region.inside) else "in no part that can be vouched for"
            result.answer(f"The share who reach {wording.route(request)} is surely at most {below} {is_found}.")
            result.table(region.table())
            result.figure(region.plot)
        return result

    def report(self, request: Request) -> Result:
        chain, request = self.chain, request.about(self.states)
        result = _opened(chain, request)
        if request.start is not None and not chain.parameters:
            self._from_the_start(result, request)
        return _described(result, chain, request, "The chain", "Probability of each next state")

    def _from_the_start(self, result: Result, request: Request) -> None:
        chain = self.chain
        horizon = request.last_step(sections.USUAL_HORIZON)
        for one in sections.for_each_target(result, chain, request):
            curve, name = chain.to_float().time_to_absorption(one.start, one.target, one.taboo), wording.route(one)
            result.answer(f"By step {horizon}, {wording.percent(curve.at(horizon))}% have reached {name}.")
            figure = Curves({None: curve}, f"Share who have reached {name}", horizon, states=one.target[:1])
            result.figure(figure, "The time to the event", leads=True)
            sections.planning(result, name, {n: curve.at(int(n)) for n in sections.milestones(horizon)}, "the chain")


class GeneratorAnalysis(Analysis):
    subject = "a continuous-time model"

    def __init__(self, generator: Generator | PiecewiseGenerator) -> None:
        self.generator, self.states = generator, generator.inner.states

    def model(self) -> Process:
        return self.generator

    def in_steps(self, request: Request) -> ChainAnalysis:
        """The model, stopped at the target and the taboo, and looked at once a step."""
        request = request.about(self.states)
        ends = [*request.target, *request.taboo]
        if request.start in ends:
            raise SymchainError("For a continuous-time model, give a start outside the target and taboo states.")
        chain = self.generator.to_float().stopped([*ends, *request.absorbing]).at_interval(request.step)
        return ChainAnalysis(chain, [f"A step is {request.step} of the model's units of time."])

    def absorption(self, request: Request) -> Result:
        return self.in_steps(request).absorption(request)

    def plan(self, request: Request, study: Study) -> Result:
        return self.in_steps(request).plan(request, study)

    def occupation(self, request: Request, times: Times) -> Result:
        request, result = request.about(self.states), Result()
        if request.start is None or not times.at or times.since is not None or times.landmark:
            raise SymchainError(
                f"For a model, give {flag('start')} and at least one {flag('at', 'TIME')}, and no {flag('since')}."
            )
        ask = self.generator.restricted_mean if times.mean else self.generator.transition
        curves = {state: ask(request.start, [state]) for state in self.generator.states}
        title = "Mean time in each state" if times.mean else "State probabilities"
        result.table(
            table := sections.by_state({state: curve.table(times.at) for state, curve in curves.items()}, title)
        )
        sections.who_is_where(result, table, UNNAMED, times)
        result.figure(Curves(curves, title, max(times.at)))
        return result

    def report(self, request: Request) -> Result:
        generator, request = self.generator, request.about(self.states)
        result = _opened(generator, request)
        if request.start is not None and not generator.parameters:
            self._from_the_start(result, request, request.start)
        return _described(result, generator, request, "Transition intensities", "Intensities")

    def _from_the_start(self, result: Result, request: Request, start: State) -> None:
        generator, horizon = self.generator.to_float(), request.horizon
        for one in sections.for_each_target(result, generator, request):
            if start in one.target or not generator.hitting_probability(start, one.target, one.taboo):
                continue
            horizon = horizon or usual_horizon(generator, [start], one)
            share = wording.percent(generator.time_to_absorption(start, one.target, one.taboo).at(horizon))
            result.answer(f"By time {horizon:,g}, {share}% have reached {wording.route(one)}.")
            plan_by_intensities(result, generator, {start: 1.0}, one, horizon)
        curves = {state: generator.transition(start, [state]) for state in generator.states}
        figure = Curves(curves, f"State probabilities from {start}", horizon, states=generator.states)
        result.figure(figure, "State probabilities", leads=True)
