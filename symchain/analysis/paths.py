"""The analysis of paths: a chain is fitted and checked, and gives way to the life table if the data reject it."""

from __future__ import annotations

import contextlib
import dataclasses
from collections.abc import Sequence

import numpy as np

from symchain.aliases import State
from symchain.analysis import chain_checks, sections, wording
from symchain.analysis.chain_checks import Resampling
from symchain.analysis.counts import (
    CHAIN,
    LIFE_TABLE,
    CountAnalysis,
    Outline,
    by_chain,
    describe_chain,
    describe_curves,
    describe_plans,
)
from symchain.analysis.ordering import ordered
from symchain.analysis.outlook import has_one_long_run, long_run
from symchain.analysis.request import Request
from symchain.analysis.result import Curves, Result, Shares
from symchain.analysis.steps import Withdrawal
from symchain.cohorts.life_table import life_table, stepwise_absorption
from symchain.cohorts.planning import withdrawal_distribution
from symchain.display.table import Table
from symchain.errors import NoValueError, SymchainError
from symchain.findings import Finding, about, caution, flag
from symchain.inference.estimate import Estimate, difference
from symchain.samples.paths import Paths
from symchain.samples.times import Timescale

_ON_A_PAGE = Resampling(1999, only_if_sparse=True)
_MOST_STACKED = 10


def by_life_table(paths: Paths, request: Request) -> Estimate:
    return life_table(paths, request.target, start=request.start, taboo=request.taboo)


class PathAnalysis(CountAnalysis):
    subject = "paths"
    data: Paths

    def reached(self, request: Request, result: Result) -> Estimate:
        if request.method == "chain":
            return self._by_chain(request, result)
        request.refuse(["replicates", "absorbing", "order"], f"applies to {flag('method', 'chain')} only")
        estimator = life_table if request.method == "life-table" else stepwise_absorption
        estimate = estimator(self.data, request.target, start=request.start, taboo=request.taboo)
        result.notes(estimate.notes)
        return estimate

    def caution(self, request: Request, result: Result) -> bool:
        paths = self.data
        if paths.inner.roster.weights is not None:
            result.warn("With sampling weights the chain cannot be checked.", chain_checks.LIFE_TABLE)
            return len(paths) > 1
        verdicts = chain_checks.chain_verdicts(paths, request)
        if rejections := [verdict for verdict in verdicts if verdict.rejected]:
            tests = (f"{x.name} test, {wording.p_text(x.test.p_value)}" for x in rejections if x.test is not None)
            found = f"The data contradict the model, one first-order chain for all steps ({'; '.join(tests)})."
            result.warn(found, *chain_checks.remedies(paths, request, verdicts))
        return bool(rejections) and len(paths) > 1

    def second_opinion(self, request: Request, result: Result, last: int | None) -> Estimate | None:
        if request.method != "chain" or not self.caution(request, result):
            return None
        try:
            table = by_life_table(self.data, request)
        except NoValueError:  # nobody starts there
            return None
        if last is not None:
            step = min(last, int(table.points.max()))
            share = wording.interval_text(table.with_level(request.level).at(step), level=request.level)
            result.answer(f"By the life table, {share} have reached {wording.route(request)} by step {step}.")
        return table

    def _observed_withdrawal(self, request: Request) -> Withdrawal:
        return withdrawal_distribution(self.data, request.target, request.taboo)

    def check(self, request: Request) -> Result:
        """Whether a first-order, stationary chain fits."""
        paths, request, result = self.data, request.about(self.states), Result()
        if request.target:
            table = by_life_table(paths, request)
            curves = {LIFE_TABLE: table, CHAIN: self.fitted_for(request).time_to_absorption(request.target)}
            result.figure(Curves(curves, wording.share_reached(request), int(table.points.max())))
        verdicts = chain_checks.chain_verdicts(paths, request, Resampling(request.replicates, request.seed))
        failed = [verdict.name for verdict in verdicts if verdict.rejected]
        found = (
            f"is rejected by the {wording.listed(failed)} test{'s' * (len(failed) > 1)}"
            if failed
            else "is not rejected"
        )
        result.answer(f"One first-order chain for all steps {found}.")
        chain_checks.tabulate(result, "Model checks", verdicts, chain_checks.remedies(paths, request, verdicts))
        return result

    def report(self, request: Request) -> Result:
        sections.check_horizon(request.horizon, whole=True)
        request, result = request.about(self.states), Result()
        paths = ordered(self.data, request.states)
        usual = sections.USUAL_HORIZON if len(paths) == 1 else max(1, int(np.quantile(paths.inner.lengths - 1, 0.9)))
        chain = Result()
        fitted = describe_chain(chain, paths, request)
        ends, asked = fitted.chain.absorbing_states(), request.horizon is not None
        outline = Outline(ends, request.last_step(usual), _clock(paths), asked=asked)
        result.heading("The data")
        result.table(paths.summary())
        result.notes(paths.notes)
        _who_is_where(result, paths, outline)
        result.blocks += chain.blocks
        result.colours = chain.colours
        if len(paths) == 1 and not (ends or request.target) and has_one_long_run(fitted.chain):
            long_run(result, fitted.chain.to_float(), paths.states[0])
        start = sections.common_start(paths.inner.states, paths.inner.firsts)
        requests = sections.for_each_target(result, fitted.chain, request, start)
        if not _survives_checks(result, paths, requests):
            outline = dataclasses.replace(outline, basis=LIFE_TABLE)
        result.heading("Time to the event")
        plans = {}
        for one in requests:
            try:
                curves = _both_curves(paths, outline.absorbing, one)
                own = outline if LIFE_TABLE in curves else dataclasses.replace(outline, basis=CHAIN)
                plans[wording.route(one)] = describe_curves(result, curves, one, own), own.basis
            except NoValueError as error:
                result.note(f"{wording.route(one)}: {error}")
        if request.by:
            _cohorts(result, paths, request.by, requests, outline)
        describe_plans(result, plans)
        return result


def _clock(paths: Paths) -> str:
    scale, step = paths.inner.clock.scale, paths.inner.step
    if scale.column is None:
        return "step" if scale.unit is None or step is None else f"step (of {step})"
    if step == "1":
        return scale.column
    return scale.unit if scale.unit and step == f"1 {scale.unit}" else f"step ({scale.column}, in steps of {step})"


def _both_curves(paths: Paths, absorbing: Sequence[State], request: Request) -> dict[str, Estimate]:
    curves = {CHAIN: by_chain(paths, absorbing, request)}
    if len(paths) > 1:
        with contextlib.suppress(NoValueError):  # nobody starts there
            curves = {LIFE_TABLE: by_life_table(paths, request)} | curves
    return curves


def _who_is_where(result: Result, paths: Paths, outline: Outline) -> None:
    """The product of the matrices of each step, which assumes neither one matrix nor, for these shares, a chain."""
    data, size = paths.inner, len(paths.states)
    if size > _MOST_STACKED or len(paths) < 2:
        return
    places = data.runs(2)
    person = data.path_at(places)
    steps = places - data.offsets[person]
    weights = np.ones(len(paths)) if data.roster.weights is None else data.roster.weights
    counts = np.zeros((min(outline.horizon, int(steps.max()) + 1), size, size))
    kept = (steps < len(counts)) & ~data.states.mask(outline.absorbing)[data.codes[places]]
    np.add.at(counts, (steps[kept], data.codes[places[kept]], data.codes[places[kept] + 1]), weights[person[kept]])
    shares = [np.bincount(data.firsts, weights, size) / weights.sum()]
    for table in counts:
        table += np.diag(~table.any(axis=1))
        shares.append(shares[-1] @ (table / table.sum(axis=1, keepdims=True)))
    stack = Shares(np.arange(len(shares)), dict(zip(paths.states, np.array(shares).T)), "Who is where", outline.clock)
    result.figure(stack, "The share in each state over time")


def _survives_checks(result: Result, paths: Paths, requests: Sequence[Request]) -> bool:
    result.heading("Does the model fit?")
    if paths.inner.roster.weights is not None:
        result.warn("With sampling weights the chain cannot be checked, so the answers are from the life table.")
        result.paragraph("The tests have no version for sampling weights.")
        return False
    first = requests[0] if requests else Request()
    verdicts = chain_checks.chain_verdicts(paths, first, _ON_A_PAGE)
    if len(paths) > 1:
        verdicts += [chain_checks.agreement_verdict(paths, other, 1) for other in requests[1:]]
    if rejections := list(dict.fromkeys(verdict.found for verdict in verdicts if verdict.rejected)):
        remedies = chain_checks.remedies(paths, first, verdicts)
        if chain_checks.LIFE_TABLE in remedies:  # the page has followed that advice already
            remedies.remove(chain_checks.LIFE_TABLE)
            rejections.append("The answers here are from the life table.")
            result.aside(caution(" ".join(rejections), *remedies))
        else:
            result.warn(" ".join(rejections), *remedies)
    for verdict in verdicts:
        if not verdict.rejected:
            result.aside(Finding(verdict.found, severity="result"))
        if verdict.test is not None:
            result.table(verdict.test.table())
    return not rejections


def _cohorts(result: Result, paths: Paths, by: str, requests: Sequence[Request], outline: Outline) -> None:
    groups = sections.cohort_sizes(result, paths, by)
    if outline.basis == CHAIN:
        verdict = chain_checks.homogeneity_verdict(groups, _ON_A_PAGE)
        result.outcome(f"By {by}: {verdict.found}")
        if verdict.test is not None:
            result.table(verdict.test.table())
    for request in requests:
        curves, name = {}, wording.route(request)
        for label, group in groups.items():
            try:
                trusted = outline.basis == CHAIN
                curves[label] = (
                    by_chain(group, outline.absorbing, request) if trusted else by_life_table(group, request)
                )
                result.notes(about(label, note) for note in curves[label].notes)
            except SymchainError as error:
                result.note(f"{label}: {error}")
        if not curves:
            continue
        title = f"Share who have reached {name}, by the {outline.basis}"
        result.figure(Curves(curves, title, outline.horizon, outline.clock, "all"), "The cohorts' curves", leads=True)
        (first, base), *others = curves.items()
        for label, curve in others:
            gap, steps = difference(curve, base), outline.steps(curve, base)
            title, table = f"Reaching {name}, {label} against {first}", gap.table(at=steps)
            columns = [outline.unit, *table.columns[1:]]
            result.table(Table(f"{title}, by the {outline.basis}, with 95% limits", columns, table.rows))
            size = wording.interval_text(gap.at(steps[-1]), " percentage points")
            result.answer(f"{title}: by {Timescale(outline.unit).words(f'{steps[-1]:,}')} the difference is {size}.")
