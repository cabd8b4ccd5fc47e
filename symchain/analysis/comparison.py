"""Cohorts or models side by side: the differences of their curves, and a test that they are alike."""

from __future__ import annotations

import contextlib
import dataclasses
from collections.abc import Mapping

from symchain.aliases import ByLabel
from symchain.analysis import chain_checks, sections, wording
from symchain.analysis.chain_checks import Resampling
from symchain.analysis.choice import analysis_of
from symchain.analysis.counts import CountAnalysis
from symchain.analysis.given_models import GeneratorAnalysis
from symchain.analysis.histories import compare_histories
from symchain.analysis.likelihood import LikelihoodAnalysis, compare_fits
from symchain.analysis.paths import PathAnalysis, by_life_table
from symchain.analysis.request import Request
from symchain.analysis.result import Curves, Result
from symchain.analysis.specification import Specification
from symchain.analysis.steps import StepAnalysis
from symchain.display.table import Table
from symchain.errors import SymchainError
from symchain.findings import flag
from symchain.inference.estimate import Estimate, difference
from symchain.likelihood.segments import Data
from symchain.readers.anything import Contents
from symchain.readers.square.counts import require_one_step
from symchain.samples.cohort import People
from symchain.samples.histories import Histories
from symchain.samples.times import Timescale
from symchain.samples.visits import Visits


def split(data: Contents, by: str) -> ByLabel[Contents]:
    if not isinstance(data, People):
        raise SymchainError("Only data on people have cohorts. Give a file for each.")
    return sections.cohorts(data, by)


def compare(groups: ByLabel[Contents], specification: Specification, request: Request) -> Result:
    if specification or any(isinstance(group, Visits) for group in groups.values()):
        fits = {str(name): LikelihoodAnalysis(x, specification) for name, x in groups.items() if isinstance(x, Data)}
        if len(fits) < len(groups):
            raise SymchainError("A fit to uneven visits is compared with data, and not with a model. Take each alone.")
        return compare_fits(fits, request)
    if len(histories := {str(name): x for name, x in groups.items() if isinstance(x, Histories)}) == len(groups):
        return compare_histories(histories, request)
    cohorts = {name: _in_steps(group, request) for name, group in groups.items()}
    data = {name: one.data for name, one in cohorts.items() if isinstance(one, CountAnalysis)}
    require_one_step(data.values())
    result, observed = Result(), len(data) == len(cohorts)
    if request.target:
        _curves(result, cohorts, dataclasses.replace(request, replicates=0))
    elif not observed:
        raise SymchainError(f"Models are compared by their curves. Give {flag('target')} and {flag('start')}.")
    weighted = any(isinstance(one, CountAnalysis) and one.counts.inner.weighted for one in cohorts.values())
    if observed and not (request.target and (request.method != "chain" or weighted)):
        verdict = chain_checks.homogeneity_verdict(data, Resampling(request.replicates, request.seed))
        if not request.target and verdict.test is not None:
            found = "follow different chains" if verdict.rejected else "do not clearly differ"
            result.answer(f"The cohorts {found} ({wording.p_text(verdict.test.p_value, request.replicates)}).")
        chain_checks.tabulate(result, "Do the cohorts follow one chain?", [verdict])
    return result


def _in_steps(data: Contents, request: Request) -> StepAnalysis:
    analysis = analysis_of(data)
    if isinstance(analysis, GeneratorAnalysis):
        return analysis.in_steps(request)
    if not isinstance(analysis, StepAnalysis):
        raise SymchainError(f"{analysis.subject.capitalize()} are compared only with their like. Give {flag('step')}.")
    return analysis


def _curves(result: Result, cohorts: ByLabel[StepAnalysis], request: Request) -> None:
    requests = {name: request.about(one.states) for name, one in cohorts.items()}
    curves = {name: one.reached(requests[name], result) for name, one in cohorts.items()}
    estimates = {name: curve for name, curve in curves.items() if isinstance(curve, Estimate)}
    last, (first, *others), title = request.last_step(sections.USUAL_HORIZON), curves, wording.share_reached(request)
    if request.method != "chain":
        last = min(last, *(int(curve.points.max()) for curve in estimates.values()))
    opinions = [one.second_opinion(requests[name], result, None) for name, one in cohorts.items()]
    if any(opinion is not None for opinion in opinions):
        with contextlib.suppress(SymchainError):  # a cohort has no life table
            _by_life_tables(result, cohorts, requests, last)
    if len(estimates) == len(curves):
        tables = {name: difference(estimates[name], estimates[first]).table(last) for name in others}
        result.table(table := sections.differences(tables, first, f"{title}: differences, with 95% limits"))
    else:
        gaps = {name: curves[name].to_numpy(last) - curves[first].to_numpy(last) for name in others}
        tables = {name: Table("", ["step", "value"], enumerate(gap.tolist())) for name, gap in gaps.items()}
        result.table(table := sections.differences(tables, first, f"{title}: differences"))
    if not any(finding.severity == "answer" for finding in result.findings):
        sections.last_difference(result, table, request, Timescale("step"))
    result.figure(Curves(curves, title, last))


def _by_life_tables(result: Result, cohorts: ByLabel[StepAnalysis], requests: Mapping[str, Request], last: int) -> None:
    paths = {name: one.data for name, one in cohorts.items() if isinstance(one, PathAnalysis)}
    first, *others = cohorts
    for name in others:
        if {name, first} <= paths.keys():
            gap = difference(*(by_life_table(paths[x], requests[x]) for x in (name, first)))
            step = min(last, int(gap.points.max()))
            size = wording.interval_text(gap.at(step), " percentage points")
            result.answer(f"By the life tables, {name} - {first} is {size} at step {step}.")
