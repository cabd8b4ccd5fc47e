"""The model checks in plain words."""

from __future__ import annotations

import warnings
from collections.abc import Callable
from dataclasses import dataclass

from symchain.aliases import ByLabel, Seed
from symchain.cohorts.model_checks import Cohort, homogeneity_test, order_test, stationarity_test
from symchain.errors import NoValueError, SymchainWarning, listing
from symchain.inference.significance import TestResult
from symchain.samples.paths import Paths

ALPHA = 0.05

# For each check: the test, what a rejection means, what to do then, and what no rejection means.
_CHECKS: dict[str, tuple[Callable[..., TestResult], str, str, str]] = {
    "order": (
        order_test,
        "A first-order chain does not fit: the next state depends on the previous state as well as on the current one",
        "Refit as a second-order chain (symchain absorption --order 2), or split the states by what came before. "
        "For the time to an event, the life table (symchain absorption --method life-table) assumes no chain.",
        "There is no sign that the next state depends on more than the current one",
    ),
    "stationarity": (
        stationarity_test,
        "One matrix does not fit all times: the transition probabilities change from step to step",
        "Use the life table (symchain absorption --method life-table) or a chain fitted at each step (--method "
        "stepwise), and do not extrapolate beyond the data.",
        "There is no sign that the transition probabilities change with time",
    ),
    "homogeneity": (
        homogeneity_test,
        "The cohorts do not follow one chain",
        "Fit each cohort separately. Their curves can be alike even so: look at the difference.",
        "There is no clear sign that the cohorts follow different chains",
    ),
}


@dataclass(frozen=True)
class Verdict:
    name: str
    test: TestResult | None
    rejected: bool
    finding: str
    advice: str = ""


def p_text(p_value: float, resamples: int = 0) -> str:
    if resamples and p_value <= 1 / (resamples + 1):
        return f"p ≤ {p_value:.2g}"
    return "p < 0.0001" if p_value < 1e-4 else f"p = {p_value:.2g}"


def verdict(
    name: str, data: Paths | ByLabel[Cohort], resamples: int = 0, seed: Seed = 0, if_sparse: bool = False
) -> Verdict:
    """With `if_sparse`, the p-value is resampled only where the tables are sparse."""
    run, rejection, advice, acceptance = _CHECKS[name]
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", SymchainWarning)  # sparseness is said in the finding
            test = run(data)
            resamples *= not if_sparse or test.details["sparse"]
            test = run(data, replicates=resamples, seed=seed) if resamples else test
    except NoValueError as error:
        return Verdict(name, None, False, f"Not checked. {error}")
    how = ", by resampling" if resamples else ", approximate because the tables are sparse" * test.details["sparse"]
    evidence = f" ({name} test, {p_text(test.p_value, resamples)}{how})."
    if test.p_value >= ALPHA:
        return Verdict(name, test, False, acceptance + evidence)
    states = [state for state, part in test.by_state.items() if part.holm_p_value < ALPHA]
    return Verdict(name, test, True, rejection + evidence + f" It shows in {listing(states)}." * bool(states), advice)


def chain_verdicts(paths: Paths, resamples: int = 0, seed: Seed = 0, if_sparse: bool = False) -> list[Verdict]:
    return [verdict(name, paths, resamples, seed, if_sparse) for name in ("order", "stationarity")]
