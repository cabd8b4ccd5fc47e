"""Are intensities equal? The generalised Savage test, and the likelihood-ratio test for constant intensities."""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import Any, Literal, get_args

import numpy as np

from symchain.aliases import Transition
from symchain.errors import NoValueError, SymchainError, one_of, warn
from symchain.histories.risk_sets import Exposure, require_histories
from symchain.histories.sweep import sweep
from symchain.inference.significance import TestResult, chi_square_tail
from symchain.samples.histories import Histories

Method = Literal["savage", "log-rank", "likelihood-ratio"]

_EVENTS_A_PERIOD, _MATERIAL_TIES = 5, 0.9


def _savage_scores(groups: Sequence[Exposure]) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Observed less expected events; their covariance with no correction for ties; and the hypergeometric one."""
    events, shares = sweep(groups)
    shares /= (total := shares.sum(axis=0))
    weighted, tied = shares * events, np.flatnonzero(events > 1)

    def covariance(left: np.ndarray, right: np.ndarray) -> np.ndarray:
        shared = np.einsum("it,jt->ij", left, right)
        np.fill_diagonal(shared, 0)
        return np.diag(shared.sum(axis=1)) - shared

    plain = covariance(weighted, shares)
    excess = covariance(weighted[:, tied] * (events[tied] - 1) / (total[tied] - 1), shares[:, tied])
    return np.array([group.events for group in groups]) - weighted.sum(axis=1), plain, plain - excess


def _weighted_scores(groups: Sequence[Exposure]) -> np.ndarray:
    """Each person's share of the weighted scores, as an array (group, person), after Binder (1992)."""
    times = np.unique(np.concatenate([group.event_times for group in groups]))
    risks = [group.on_ticks(times) for group in groups]
    total = np.sum([risk.at_risk for risk in risks], axis=0)
    hazard = np.sum([risk.events for risk in risks], axis=0) / total
    return np.array(
        [
            sum(
                g.by_person(own.residuals((own is risk) - risk.at_risk / total, hazard))
                for g, own in zip(groups, risks)
            )
            for risk in risks
        ]
    )


def _savage(strata: Sequence[Sequence[Exposure]], log_rank: bool) -> tuple[float, int, float, dict[str, Any]]:
    if strata[0][0].weights is None:
        score, plain, corrected = (np.sum(part, axis=0) for part in zip(*map(_savage_scores, strata)))
    else:
        by_person = np.hstack([_weighted_scores(groups) for groups in strata])
        score, plain = by_person.sum(axis=1), by_person @ by_person.T
        corrected = plain
    covariance = corrected if log_rank else plain
    df = int(np.linalg.matrix_rank(covariance, tol=1e-10 * plain.trace()))
    if not df:
        raise NoValueError(
            "No event happens while two of the groups are at risk, so the intensities cannot be compared."
        )
    details = {"score": score, "covariance": covariance, "tie_factor": float(corrected.trace() / plain.trace())}
    if len(score) == 2:
        z = float(score[0] / math.sqrt(covariance[0, 0]))
        return z, 1, math.erfc(abs(z) / math.sqrt(2)), details
    statistic = float(score @ np.linalg.pinv(covariance, rtol=1e-10, hermitian=True) @ score)
    return statistic, df, chi_square_tail(statistic, df), details


def _poisson_deviance(cells: Sequence[tuple[int, float]]) -> tuple[float, int]:
    """One rate for each cell of (events, time at risk), against one for all."""
    if any(events and not time for events, time in cells):
        raise NoValueError("A group has events but no time at risk, so its constant intensity is not finite.")
    total, exposure = (sum(column) for column in zip(*cells))
    statistic = 2 * sum(events * math.log(events / time * exposure / total) for events, time in cells if events)
    return statistic, sum(time > 0 for _, time in cells) - 1 if total else 0


def constancy_test(histories: Histories, transition: Transition) -> TestResult:
    """Is the intensity constant? The likelihood ratio against up to four periods with equally many events."""
    exposure = Exposure(histories, transition)
    histories.inner.roster.refuse_weights("The test of constancy", "Look at the cumulative intensity.")
    times = exposure.event_times.astype(float)
    periods = min(4, exposure.events // _EVENTS_A_PERIOD)
    cuts = np.unique(times[[len(times) * k // periods for k in range(1, periods)]])
    cuts = cuts[[0 < exposure.time_until(cut) < exposure.time_until(np.inf) for cut in cuts]]
    if not len(cuts):
        raise NoValueError(f"{exposure.name} has too few events to compare periods.")
    edges = [-np.inf, *cuts, np.inf]
    events = np.diff(np.searchsorted(times, edges, side="right"))
    spent = np.diff([exposure.time_until(edge) for edge in edges])
    statistic, df = _poisson_deviance(list(zip(events.tolist(), spent.tolist())))
    name = f"Test that {exposure.name} has a constant intensity"
    return TestResult(name, statistic, df, chi_square_tail(statistic, df), details={"events": exposure.events})


def _likelihood_ratio(strata: Sequence[Sequence[Exposure]]) -> tuple[float, int, float, dict[str, Any]]:
    parts = [_poisson_deviance([(group.events, group.time) for group in groups]) for groups in strata]
    statistic = sum(part[0] for part in parts)
    df = sum(part[1] for part in parts)
    if not df:
        raise NoValueError("The test needs an event, and time at risk in two of the groups.")
    return max(statistic, 0.0), df, chi_square_tail(statistic, df), {}


def intensity_test(
    histories: Histories,
    first: Transition,
    second: Transition | None = None,
    method: Method = "savage",
    *,
    others: Sequence[Transition] = (),
    by: str | None = None,
    strata: str | None = None,
) -> TestResult:
    """Test that transitions have one intensity, or that one transition has the same in every cohort.

    Args:
        histories: The event histories.
        first: A transition.
        second: The transition to compare it with.
        method: "savage" assumes nothing about time, and "log-rank" also allows for ties; "likelihood-ratio" assumes
            constant intensities.
        others: Further transitions to compare.
        by: A covariate that defines cohorts, to compare on the first transition.
        strata: A covariate within whose levels the comparison is made.

    Returns:
        The test. For two intensities Savage's statistic is a z, positive when the first is the larger; for more it is a
        χ².

    Example:
        >>> import symchain as sc
        >>> stays = sc.Histories([(1, 0, 1, "ill", "dead"), (2, 0, 2, "well", "dead")])
        >>> sc.intensity_test(stays, ("ill", "dead"), ("well", "dead")).statistic
        1.0
    """
    test = compared_intensities(histories, [first, *([] if second is None else [second]), *others], method, by, strata)
    for note in test.notes:
        warn(note)
    return test


def compared_intensities(
    histories: Histories,
    transitions: Sequence[Transition],
    method: Method,
    by: str | None = None,
    strata: str | None = None,
) -> TestResult:
    """`intensity_test` without its warnings, for callers that show the log-rank test anyway."""
    one_of("method", method, get_args(Method))
    first = transitions[0]
    if (by is None) == (len(transitions) == 1) or any(transitions.count(one) > 1 for one in transitions):
        raise SymchainError("Give two or more different transitions, or one transition and by=<covariate>.")
    roster = require_histories(histories).inner.roster
    levels = roster.groups(by)[1] if by else []
    if method == "likelihood-ratio":
        roster.refuse_weights("The likelihood-ratio test", "Use Savage's, whose variance is then by person.")

    def groups(part: Histories) -> list[Exposure]:
        if by is None:
            return [Exposure(part, transition) for transition in transitions]
        codes, present = part.inner.roster.groups(by)
        return [Exposure(part, first, codes == (present.index(x) if x in present else -1)) for x in levels]

    parts = [groups(part) for part in (histories.split(strata).values() if strata else [histories])]
    statistic, df, p_value, details = (
        _likelihood_ratio(parts) if method == "likelihood-ratio" else _savage(parts, method == "log-rank")
    )
    notes = []
    if method == "savage" and details["tie_factor"] < _MATERIAL_TIES:
        notes.append(
            "Many events are tied, so Savage's variance is too large: the log-rank test's is "
            f"{details['tie_factor']:.0%} "
            'of it. Prefer method="log-rank".'
        )
    compared = (
        f"{parts[0][0].name} by {by} ({', '.join(map(str, levels))})"
        if by
        else " against ".join(g.name for g in parts[0])
    )
    name = f"{method.capitalize()} test of {compared}" + (f", within {strata}" if strata else "")
    details["events"] = np.sum([[group.events for group in part] for part in parts], axis=0)
    return TestResult(name, statistic, df, p_value, notes=tuple(notes), details=details)
