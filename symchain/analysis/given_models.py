"""The analysis of a model that is given, and not fitted. It has no errors, and nothing to be checked against."""

from __future__ import annotations

from collections.abc import Mapping, Sequence

from symchain.aliases import ByLabel, Entry
from symchain.analysis import sections, wording
from symchain.analysis.protocol import Analysis
from symchain.analysis.request import Request, Study, Times
from symchain.analysis.result import Curves, Result
from symchain.analysis.steps import StepAnalysis
from symchain.curves.curve import Curve
from symchain.display.table import Table
from symchain.errors import SymchainError
from symchain.findings import flag, substituting
from symchain.models.chain import Chain, PiecewiseChain
from symchain.models.generator import Generator, PiecewiseGenerator
from symchain.models.process import Process


def _describe(model: Process, request: Request, heading: str, caption: str) -> Result:
    request.refuse(["by"], "splits data into cohorts, and a model has none")
    request.refuse(["states"], "orders the states of data, and a model's are shown in its own order")
    sections.check_horizon(request.horizon, whole=not model.inner.continuous)
    result = Result()
    result.warn("This is a given model, not data, so there are no errors and no checks of fit.")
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


class ChainAnalysis(StepAnalysis):
    subject = "a chain"

    def __init__(self, chain: Chain | PiecewiseChain, notes: Sequence[str] = ()) -> None:
        self.chain, self.states, self._notes = chain, chain.inner.states, notes

    def model(self) -> Process:
        return self.chain

    def reached(self, request: Request, result: Result) -> Curve:
        request.refuse(["method", "replicates", "band", "order"], "applies to data, not to a given model")
        if request.start is None:
            raise SymchainError(f"A model does not say where people start. Give {flag('start')}.")
        result.notes(self._notes)
        chain = self.chain.stopped(request.absorbing) if request.absorbing else self.chain
        return chain.time_to_absorption(request.start, request.target, request.taboo)

    def absorption(self, request: Request) -> Result:
        request, result = request.about(self.states), Result()
        curve, last = self.reached(request, result), request.last_step(sections.USUAL_HORIZON)
        result.table(Table(curve.name, ["step", "value"], enumerate(curve.to_numpy(last).tolist())))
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
            result.table(curve.bounds(step, box, tolerance, relative=relative).table())
        else:
            result.table((region := curve.region(step, box, below)).table())
            result.figure(region.plot)
        return result

    def report(self, request: Request) -> Result:
        chain, request = self.chain, request.about(self.states)
        result = _describe(chain, request, "The chain", "Probability of each next state")
        result.heading("Time to the event")
        if request.start is None or chain.parameters:
            needed = f"Give {flag('start')}, and values for any parameters with {substituting()},"
            result.paragraph(f"{needed} for the curves and the planning table.")
            return result
        horizon = request.last_step(sections.USUAL_HORIZON)
        for one in sections.for_each_target(result, chain, request):
            curve, name = chain.to_float().time_to_absorption(one.start, one.target, one.taboo), wording.route(one)
            result.answer(f"By step {horizon}, {wording.figures(100 * curve.at(horizon))}% have reached {name}.")
            figure = Curves({one.start: curve}, f"Share who have reached {name}", horizon)
            result.figure(figure, "The time to the event", leads=True)
            sections.planning(result, name, {n: curve.at(int(n)) for n in sections.milestones(horizon)}, "the chain")
        return result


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
        result.table(sections.by_state({state: curve.table(times.at) for state, curve in curves.items()}, title))
        result.figure(Curves(curves, title, max(times.at)))
        return result

    def report(self, request: Request) -> Result:
        generator, request = self.generator, request.about(self.states)
        result = _describe(generator, request, "Transition intensities", "Intensities")
        result.heading("State probabilities")
        if request.start is None or request.horizon is None or generator.parameters:
            needed = f"Give {flag('start')}, {flag('horizon')}, and values for any parameters with {substituting()},"
            result.paragraph(f"{needed} for the curves and the planning table.")
            return result
        curves = {state: generator.transition(request.start, [state]) for state in generator.states}
        figure = Curves(curves, f"State probabilities from {request.start}", request.horizon)
        result.figure(figure, "State probabilities", leads=True)
        result.heading("Planning a study")
        for one in sections.for_each_target(result, generator, request):
            plan_by_intensities(result, generator, {request.start: 1.0}, one, request.horizon)
        return result
