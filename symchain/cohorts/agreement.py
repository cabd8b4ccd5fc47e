"""A test of what LT ≡ MC predicts: that the chain's time to absorption is the life table's."""

from __future__ import annotations

from fractions import Fraction

import numpy as np

from symchain.aliases import StateSet
from symchain.cohorts.counting import pooled
from symchain.cohorts.fitting import Fit
from symchain.cohorts.life_table import ARRIVED, FollowUp
from symchain.errors import NoValueError
from symchain.inference.significance import TestResult, chi_square_tail
from symchain.samples.coded_paths import coded_paths
from symchain.samples.paths import Paths

_MOST_PERIODS = 10
_EVENTS_A_PERIOD = 5


def life_table_test(
    paths: Paths, target: StateSet, *, start: StateSet | None = None, taboo: StateSet = (), order: int = 1
) -> TestResult:
    """Does the fitted chain give the arrivals that the life table sees?

    In up to ten periods, the arrivals are set against the chain's hazard times the numbers at risk. The reference
    distribution allows for the chain being fitted to the same paths.

    Args:
        paths: The sample paths.
        target: The state, or states, to reach.
        start: If given, only the paths that begin in this state, or these states, are compared with the chain.
        taboo: Competing ends.
        order: The order of the chain.

    Returns:
        The test. Its `details` hold each period's last step, and the arrivals observed and expected.

    Example:
        >>> import symchain as sc
        >>> sc.life_table_test(sc.Paths([["a", "a", "b"]] * 40), "b").p_value < 0.001
        True
    """
    everyone = coded_paths(paths, "The life table test")
    everyone.roster.refuse_weights("The life table test", "Rely on the life table.")
    chosen, fitted = everyone.starting_in(start), Fit(paths, order=order)
    follow = FollowUp.of(chosen, target, taboo)
    at_risk, ends = follow.tally()
    if not ends[ARRIVED].any():
        raise NoValueError("Nobody reaches the target, so there are no arrivals to compare.")
    # The start is taken as given, and its share of the arrivals' variance is taken out below.
    firsts = np.bincount(chosen.firsts[follow.people], minlength=len(paths.states))
    shares = {paths.states[i]: Fraction(int(firsts[i]), len(follow.people)) for i in np.flatnonzero(firsts)}
    steps, waiting = np.arange(1, len(at_risk)), at_risk[1:]
    spread = fitted.first_passage(target, shares, taboo, "pre").inner.compute(steps)
    hazard = np.nan_to_num(spread.value)
    expected = waiting * hazard
    periods = min(_MOST_PERIODS, int(expected.sum() // _EVENTS_A_PERIOD))
    if periods < 2 or len(steps) < 2 or spread.influence is None:
        raise NoValueError("There are too few arrivals, or steps, to compare the chain with the life table.")
    member = np.eye(periods)[pooled(expected, periods)]
    member = member[:, (expected * (1 - hazard)) @ member > 1e-9]
    scale = np.sqrt((expected * (1 - hazard)) @ member)
    gaps = (ends[ARRIVED, 1:] - expected) @ member / scale
    explained = [(np.nan_to_num(spread.influence()) * waiting) @ member / scale]
    for state, share in shares.items() if len(shares) > 1 else ():
        own = fitted.first_passage(target, state, taboo).details["curve"].to_numpy(len(steps))[1:]
        stops = [*paths.inner.states.members(target), *paths.inner.states.members(taboo)]
        ended = fitted.time_to_absorption(stops, state).details["curve"].to_numpy(len(steps))[:-1]
        overall = fitted.time_to_absorption(stops, shares).details["curve"].to_numpy(len(steps))[:-1]
        slope = (own - hazard * (1 - ended)) / np.maximum(1 - overall, 1e-300)
        explained.append(np.sqrt(float(share) / len(follow.people)) * (slope * waiting)[None] @ member / scale)
    root = np.vstack(explained)
    weights = np.linalg.eigvalsh(np.eye(len(scale)) - root.T @ root).clip(0, 1)
    if weights.sum() < 0.1:
        raise NoValueError("The chain has as many parameters as the life table here, so the two cannot disagree.")
    # The statistic is a weighted sum of chi-squares, matched by a scaled one in its first two moments.
    df = weights.sum() ** 2 / (weights**2).sum()
    statistic = float(gaps @ gaps * df / weights.sum())
    details = {
        "last_step": (steps[:, None] * member).max(axis=0).astype(int),
        "observed": ends[ARRIVED, 1:] @ member,
        "expected": expected @ member,
        "df": float(df),
    }
    name = f"Test of the chain against the life table, for reaching {follow.route}"
    return TestResult(name, statistic, max(round(df), 1), chi_square_tail(statistic, df), details=details)
