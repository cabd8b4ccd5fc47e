"""Gray's (1988) test that cohorts have one cumulative incidence of an event, where other events compete with it.

In each cohort, S is the chance of no event yet, F the incidence, and Y the number at risk. The test compares the events
with their share of the risk sets Y (1 - F) / S, in which those who had a competing event stay. Its variance sums the
effect of each event, of either kind, on that score and on the later risk sets.
"""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from symchain.aliases import StateSet
from symchain.errors import NoValueError
from symchain.histories.risk_sets import require_histories
from symchain.inference.significance import TestResult, chi_square_tail
from symchain.samples.histories import Histories

CENSORED, REACHED, COMPETING = range(3)


def first_events(histories: Histories, target: StateSet) -> tuple[np.ndarray, np.ndarray]:
    """Each person's time, and what happened then. A state that nobody is followed in competes with the target."""
    data = require_histories(histories).inner
    data.roster.refuse_weights("Gray's test", "Compare the cohorts' curves with difference.")
    members = [state for name in data.states.members(target) for state in data.after_event.get(str(name), [name])]
    wanted = data.states.target(members)
    stays = data.until_reached(wanted, np.zeros_like(wanted)).stays
    heads = np.diff(stays.person, prepend=-1) != 0
    if not len(heads) or (stays.start != np.where(heads, stays.start[0], np.roll(stays.stop, 1))).any():
        raise NoValueError(
            "Gray's test needs everyone to be followed from one time on, without gaps. With late entry, compare the "
            "intensities, or the curves with difference."
        )
    last = stays.take(np.roll(heads, -1))
    return last.stop, np.select([last.end < 0, last.end == len(wanted) + 1], [CENSORED, REACHED], COMPETING)


def _before(values: np.ndarray, first: float) -> np.ndarray:
    return np.vstack([np.full(values.shape[1], first), values[:-1]])


def _ratio(top: np.ndarray, bottom: np.ndarray) -> np.ndarray:
    top, bottom = np.broadcast_arrays(top, bottom)
    return np.divide(top, bottom, out=np.zeros(top.shape), where=bottom > 0)


def gray_test(cohorts: Sequence[tuple[np.ndarray, np.ndarray]], name: str) -> TestResult:
    """From each cohort's `first_events`. All arrays here are (time, cohort)."""
    times, ticks = np.unique(np.concatenate([time for time, _ in cohorts]), return_inverse=True)
    counts = np.zeros((3, len(times), len(cohorts)))
    group = np.repeat(np.arange(len(cohorts)), [len(time) for time, _ in cohorts])
    np.add.at(counts, (np.concatenate([kind for _, kind in cohorts]), ticks, group), 1)
    at_risk, events, others = counts.sum(axis=0)[::-1].cumsum(axis=0)[::-1], counts[REACHED], counts[COMPETING]
    free = np.cumprod(1 - _ratio(events + others, at_risk), axis=0)
    free_before = _before(free, 1)
    incidence = np.cumsum(free_before * _ratio(events, at_risk), axis=0)
    uncensored = _ratio(at_risk, free_before)
    risk_sets, total = uncensored * (1 - _before(incidence, 0)), uncensored.sum(axis=1, keepdims=True)
    seen = events.sum(axis=1, keepdims=True)
    score = (events - seen * _ratio(risk_sets, risk_sets.sum(axis=1, keepdims=True))).sum(axis=0)
    pooled = np.cumsum(seen / total, axis=0)
    hazard, left = _ratio(seen / total, 1 - _before(pooled, 0)), _ratio(1 - pooled, free)
    # The variances of each cohort's two increments at each time, less for ties.
    of_events = _ratio(free_before * seen, total * at_risk) * (
        1 - _ratio(seen - 1, total * free_before - 1) * (seen > 1)
    )
    of_others = _ratio(free_before**2 * others, at_risk**2) * (1 - _ratio(others - 1, at_risk - 1) * (others > 1))
    variance = np.zeros((len(cohorts),) * 2)
    for k, unit in enumerate(np.eye(len(cohorts))):
        direct = uncensored[:, [k]] * (unit - uncensored / total)
        later = (direct * hazard).sum(axis=0) - np.cumsum(direct * hazard, axis=0)
        for effect, size in ((direct + (1 - left[:, [k]]) * later, of_events), (left[:, [k]] * later, of_others)):
            variance += (effect * size[:, [k]]).T @ effect
    if not (df := int(np.linalg.matrix_rank(variance[1:, 1:], hermitian=True)) if len(cohorts) > 1 else 0):
        raise NoValueError("The test needs an event while two of the cohorts are at risk.")
    statistic = float(score[1:] @ np.linalg.pinv(variance[1:, 1:], hermitian=True) @ score[1:])
    details = {"events": events.sum(axis=0).astype(int), "competing": others.sum(axis=0).astype(int)}
    return TestResult(name, statistic, df, chi_square_tail(statistic, df), details=details)


def incidence_test(histories: Histories, target: StateSet, by: str) -> TestResult:
    """Gray's test that cohorts have the same chance of having reached a state, at every time.

    Where other events compete, that is not the same as having one intensity, which `intensity_test` tests.

    Args:
        histories: The event histories, all from one time on.
        target: The state, or states, to reach.
        by: The covariate that defines the cohorts.

    Returns:
        A χ² test.

    Example:
        >>> import symchain as sc
        >>> rows = {"time": [1, 2, 3, 4], "status": ["ill", "dead", "ill", "censored"], "arm": list("ABAB")}
        >>> sc.incidence_test(sc.read_histories(rows), "ill", by="arm").df
        1
    """
    groups = require_histories(histories).split(by)
    first_events(histories, target)  # the cohorts must share their start, too
    shown = " or ".join(map(str, histories.inner.states.members(target)))
    name = f"Gray's test of the incidence of {shown} by {by} ({', '.join(map(str, groups))})"
    return gray_test([first_events(group, target) for group in groups.values()], name)
