"""The model checks in plain words, with only such advice as helps on the data at hand."""

from __future__ import annotations

import dataclasses
import warnings
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from functools import partial

import numpy as np

from symchain.aliases import ByLabel, Seed, State
from symchain.cohorts.agreement import life_table_test
from symchain.cohorts.model_checks import Cohort, homogeneity_test, order_test, stationarity_test
from symchain.cohorts.second_order import pair_paths
from symchain.errors import NoValueError, SymchainWarning, listing
from symchain.inference.significance import TestResult
from symchain.inner import around
from symchain.samples.counts import Counts
from symchain.samples.paths import Paths

ALPHA = 0.05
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


@dataclass(frozen=True)
class Verdict:
    name: str
    test: TestResult | None
    rejected: bool
    finding: str
    advice: str = ""


@dataclass(frozen=True)
class Aim:
    """The time to absorption that is asked about."""

    target: Sequence[State]
    start: State | None = None
    taboo: Sequence[State] = ()


def p_text(p_value: float, resamples: int = 0) -> str:
    if resamples and p_value <= 1 / (resamples + 1):
        return f"p ≤ {p_value:.2g}"
    return "p < 0.0001" if p_value < 1e-4 else f"p = {p_value:.2g}"


def no_finding(what: str, events: float, df: int) -> str:
    """ "No sign" needs a test that would see, four times in five, a doubling of the rates between two halves."""
    from scipy.special import chdtri, chndtr

    if chndtr(chdtri(df, ALPHA), df, events * np.log(2) ** 2 / 4) <= 0.2:
        return f"There is no sign that {what}"
    return f"The data are too few to tell whether {what}"


def _moves(data: Cohort) -> int:
    table = (data if isinstance(data, Counts) else data.counts).inner.table
    return int(table.sum() - table.trace())


def _judged(
    name: str, run: Callable[..., TestResult], events: int, resamples: int = 0, seed: Seed = 0, if_sparse: bool = False
) -> Verdict:
    """With `if_sparse`, the p-value is resampled only where the tables are sparse."""
    try:
        with warnings.catch_warnings(action="ignore", category=SymchainWarning):  # sparseness is said in the finding
            test = run()
            resamples *= not if_sparse or test.details["sparse"]
            test = run(replicates=resamples, seed=seed) if resamples else test
    except NoValueError as error:
        return Verdict(name, None, False, f"Not checked. {error}")
    how = (
        ", by resampling"
        if resamples
        else ", approximate because the tables are sparse" * test.details.get("sparse", False)
    )
    evidence, (rejection, what) = f" ({name} test, {p_text(test.p_value, resamples)}{how}).", _WORDS[name]
    if test.p_value >= ALPHA:
        events = int(test.details["observed"].sum()) if "observed" in test.details else events
        return Verdict(name, test, False, no_finding(what, events, test.df) + evidence)
    states = [state for state, part in test.by_state.items() if part.holm_p_value < ALPHA]
    return Verdict(name, test, True, rejection + evidence + f" It shows in {listing(states)}." * bool(states))


def homogeneity_verdict(
    groups: ByLabel[Cohort], resamples: int = 0, seed: Seed = 0, if_sparse: bool = False
) -> Verdict:
    events = 2 * min(map(_moves, groups.values()))
    found = _judged("homogeneity", partial(homogeneity_test, groups), events, resamples, seed, if_sparse)
    return dataclasses.replace(
        found, advice="Their curves can be alike even so: look at the difference." * found.rejected
    )


def _periods(paths: Paths) -> int | None:
    """Many steps, or sparse ones, are pooled."""
    pooled, steps = (
        int(np.clip(_moves(paths) // _MOVES_A_PERIOD, 2, _MOST_PERIODS)),
        paths.inner.lengths + paths.inner.origins,
    )
    if steps.max() - paths.inner.origins.min() > _MOST_UNPOOLED:
        return pooled
    test = _judged("stationarity", partial(stationarity_test, paths), 0).test
    return pooled if test is not None and test.details["sparse"] else None


def _agreement(paths: Paths, aim: Aim, order: int) -> Verdict:
    run = partial(life_table_test, paths, list(aim.target), start=aim.start, taboo=list(aim.taboo), order=order)
    return _judged("life table", run, 0)


def _advice(paths: Paths, aim: Aim | None, found: Mapping[str, Verdict], order: int) -> str:
    ways = []
    if order == 1 and found["order"].rejected and len((pairs := pair_paths(paths.inner)).states) <= _MOST_PAIRS:
        drift = partial(stationarity_test, around(Paths, pairs), periods=_periods(paths))
        helps = not _judged("stationarity", drift, 0).rejected and not (aim and _agreement(paths, aim, 2).rejected)
        ways += ["Refit as a second-order chain (symchain absorption --order 2)."] * helps
    if len(paths) > 1:
        ways.append("For the time to an event, use the life table (--method life-table), which assumes no chain.")
    return " ".join(ways)


def chain_verdicts(
    paths: Paths,
    resamples: int = 0,
    seed: Seed = 0,
    if_sparse: bool = False,
    aim: Aim | None = None,
    order: int = 1,
    periods: int | None = None,
) -> list[Verdict]:
    """The advice comes once, with the last rejection."""
    runs = {"order": partial(order_test, paths)} if order == 1 else {}
    runs["stationarity"] = partial(stationarity_test, paths, periods=periods or _periods(paths))
    found = {name: _judged(name, run, _moves(paths), resamples, seed, if_sparse) for name, run in runs.items()}
    if aim is not None and len(paths) > 1:
        found["life table"] = _agreement(paths, aim, order)
    if rejected := [name for name, one in found.items() if one.rejected]:
        found[rejected[-1]] = dataclasses.replace(found[rejected[-1]], advice=_advice(paths, aim, found, order))
    return list(found.values())
