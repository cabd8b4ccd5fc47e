"""The checks of a chain in plain words, with only such advice as helps on the data at hand."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import partial

import numpy as np

from symchain.aliases import ByLabel
from symchain.analysis.request import Request
from symchain.analysis.result import Result
from symchain.analysis.wording import ALPHA, no_finding, p_text
from symchain.cohorts.agreement import life_table_test
from symchain.cohorts.model_checks import Cohort, homogeneity_test, order_test, stationarity_test
from symchain.cohorts.second_order import pair_paths
from symchain.display.table import Table
from symchain.errors import NoValueError, SymchainError, collected_warnings, listing
from symchain.findings import Remedy
from symchain.inference.significance import TestResult
from symchain.inner import around
from symchain.samples.counts import Counts
from symchain.samples.paths import Paths

_MOST_PERIODS, _MOVES_A_PERIOD, _MOST_UNPOOLED, _MOST_PAIRS = 5, 30, 12, 400

# For each check: what a rejection means, and what it looks for.
_WORDS = {
    "order": (
        "A first-order chain does not fit: the next state depends on the previous state as well as on the current one",
        "the next state depends on more than the current one",
    ),
    "stationarity": (
        "One matrix does not fit all times: the transition probabilities change with time",
        "the transition probabilities change with time",
    ),
    "life table": (
        "The chain's curve disagrees with the life table",
        "the chain's curve disagrees with the life table",
    ),
    "homogeneity": ("The cohorts do not follow one chain", "the cohorts follow different chains"),
}
SECOND_ORDER = Remedy(
    "Refit as a second-order chain: {}.", "order", 2, python="sc.fit(paths, order=2)", command="absorption"
)
LIFE_TABLE = Remedy(
    "For the time to an event, use the life table, which assumes no chain: {}.",
    "method",
    "life-table",
    python="sc.life_table(paths, target)",
    command="absorption",
)


@dataclass(frozen=True)
class Verdict:
    name: str
    test: TestResult | None
    rejected: bool
    found: str


@dataclass(frozen=True)
class Resampling:
    """With `only_if_sparse`, a p-value is resampled only where the tables are sparse."""

    replicates: int = 0
    seed: int = 0
    only_if_sparse: bool = False


NO_RESAMPLING = Resampling()


def _moves(data: Cohort) -> int:
    table = (data if isinstance(data, Counts) else data.counts).inner.table
    return int(table.sum() - table.trace())


def _judged(name: str, run: Callable[..., TestResult], events: int, resampling: Resampling = NO_RESAMPLING) -> Verdict:
    replicates = resampling.replicates
    try:
        with collected_warnings(silent=True):  # sparseness is said in the finding
            test = run()
            if resampling.only_if_sparse and not test.details["sparse"]:
                replicates = 0
            if replicates:
                test = run(replicates=replicates, seed=resampling.seed)
    except NoValueError as error:
        return Verdict(name, None, False, f"Not checked. {error}")
    how = ""
    if replicates:
        how = ", by resampling"
    elif test.details.get("sparse"):
        how = ", approximate because the tables are sparse"
    evidence, (rejection, what) = f" ({name} test, {p_text(test.p_value, replicates)}{how}).", _WORDS[name]
    if test.p_value >= ALPHA:
        events = int(test.details["observed"].sum()) if "observed" in test.details else events
        return Verdict(name, test, False, no_finding(what, events, test.df) + evidence)
    if states := [state for state, part in test.by_state.items() if part.holm_p_value < ALPHA]:
        evidence += f" It shows in {listing(states)}."
    return Verdict(name, test, True, rejection + evidence)


def homogeneity_verdict(groups: ByLabel[Cohort], resampling: Resampling) -> Verdict:
    events = 2 * min(map(_moves, groups.values()))
    verdict = _judged("homogeneity", partial(homogeneity_test, groups), events, resampling)
    if not verdict.rejected:
        return verdict
    found = f"{verdict.found} Their curves can be alike even so: look at the difference."
    return Verdict(verdict.name, verdict.test, True, found)


def _periods(paths: Paths) -> int | None:
    """Many steps, or sparse ones, are pooled."""
    pooled = int(np.clip(_moves(paths) // _MOVES_A_PERIOD, 2, _MOST_PERIODS))
    if (paths.inner.lengths + paths.inner.origins).max() - paths.inner.origins.min() > _MOST_UNPOOLED:
        return pooled
    test = _judged("stationarity", partial(stationarity_test, paths), 0).test
    return pooled if test is not None and test.details["sparse"] else None


def agreement_verdict(paths: Paths, request: Request, order: int) -> Verdict:
    run = partial(life_table_test, paths, request.target, start=request.start, taboo=request.taboo, order=order)
    return _judged("life table", run, 0)


def chain_verdicts(paths: Paths, request: Request, resampling: Resampling = NO_RESAMPLING) -> list[Verdict]:
    """Of the order, of stationarity, and where there is a target, of its curve against the life table."""
    runs = {"order": partial(order_test, paths)} if request.order == 1 else {}
    runs["stationarity"] = partial(stationarity_test, paths, periods=request.periods or _periods(paths))
    verdicts = [_judged(name, run, _moves(paths), resampling) for name, run in runs.items()]
    if request.target and len(paths) > 1:
        verdicts.append(agreement_verdict(paths, request, request.order))
    return verdicts


def _second_order_helps(paths: Paths, request: Request) -> bool:
    if len((pairs := pair_paths(paths.inner)).states) > _MOST_PAIRS:
        return False
    drift = partial(stationarity_test, around(Paths, pairs), periods=_periods(paths))
    if _judged("stationarity", drift, 0).rejected:
        return False
    return not (request.target and agreement_verdict(paths, request, 2).rejected)


def remedies(paths: Paths, request: Request, verdicts: Sequence[Verdict]) -> list[Remedy]:
    rejected, found = [verdict.name for verdict in verdicts if verdict.rejected], []
    if "order" in rejected and _second_order_helps(paths, request):
        found.append(SECOND_ORDER)
    if rejected and len(paths) > 1:
        found.append(LIFE_TABLE)
    return found


def tabulate(result: Result, title: str, verdicts: Sequence[Verdict], advice: Sequence[Remedy] = ()) -> None:
    """The verdicts as findings, and their tests in one table. The advice comes once, with the last rejection."""
    tables = [(verdict.name, verdict.test.table()) for verdict in verdicts if verdict.test is not None]
    if not tables:
        raise SymchainError(" ".join(["No test could be made.", *dict.fromkeys(verdict.found for verdict in verdicts)]))
    rejected = [verdict for verdict in verdicts if verdict.rejected]
    for verdict in verdicts:
        if not verdict.rejected:
            result.outcome(verdict.found)
        else:
            result.warn(verdict.found, *(advice if verdict is rejected[-1] else ()))
    rows = [(name, *(row if len(row) > 3 else ("(all)", *row, None))) for name, table in tables for row in table.rows]
    columns = ["test", "state", "statistic", "df", "p_value", "holm_p_value"]
    result.table(Table(title, columns, rows, [text for _, table in tables for text in table.notes]))
