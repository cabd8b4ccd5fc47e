"""A check of the Markov property: given the state and the time, does it matter when the state was entered?"""

from __future__ import annotations

import numpy as np

from symchain.aliases import Transition
from symchain.errors import NoValueError
from symchain.histories.risk_sets import Exposure, require_histories
from symchain.inference.jackknife import at_risk
from symchain.inference.significance import Part, TestResult, chi_square_tail, holm
from symchain.samples.histories import Histories
from symchain.samples.stays import Stays

_FEWEST_EVENTS = 5


def _entry_ranks(stays: Stays) -> np.ndarray:
    """For each stay, the rank of the person's last event before it, from 0 for none to 1."""
    rows = np.arange(len(stays.person))
    first = np.maximum.accumulate(rows * (np.diff(stays.person, prepend=-1) != 0))
    event = np.append(-1, np.maximum.accumulate(np.where(stays.end >= 0, rows, -1)))[:-1]
    ranks = np.unique(stays.stop, return_inverse=True)[1] + 1
    return np.where(event >= first, ranks[event], 0) / ranks.max()


def _score(exposure: Exposure, entered: np.ndarray) -> tuple[float, float]:
    """Cox's score for the time of entry, and its variance."""
    risk = exposure.on_ticks(np.unique(exposure.event_times))
    mean, square = (
        at_risk(risk.first, risk.beyond, risk.weights * entered**k, risk.ticks) / risk.at_risk for k in (1, 2)
    )
    hazard = risk.events / risk.at_risk
    residuals = entered * risk.residuals(np.ones(risk.ticks), hazard) - risk.residuals(mean, hazard)
    if exposure.weights is not None:
        return residuals.sum(), (exposure.by_person(residuals) ** 2).sum()
    ties = (risk.at_risk - risk.events) / np.maximum(risk.at_risk - 1, 1)
    return residuals.sum(), (risk.events * ties * (square - mean**2)).sum()


def markov_test(histories: Histories) -> TestResult:
    """Does any intensity depend on when its state was entered? In a Markov process none does.

    Args:
        histories: The event histories.

    Returns:
        The sum of a score test for each transition; `by_state` has them by transition.

    Example:
        >>> import symchain as sc
        >>> stays = sc.illness_death(1, 1, 2).simulate(300, until=3, start="well", seed=1)
        >>> list(sc.markov_test(stays).by_state)
        [('ill', 'dead')]
    """
    entered = _entry_ranks(require_histories(histories).inner.stays)
    found: dict[Transition, float] = {}
    for transition, events in histories.transitions.items():
        exposure = Exposure(histories, transition)
        if events >= _FEWEST_EVENTS and np.ptp(entered[exposure.rows]):
            score, variance = _score(exposure, entered[exposure.rows])
            found |= {transition: float(score**2 / variance)} if variance > 1e-10 * (exposure.weights is None) else {}
    if not found:
        raise NoValueError(
            "No state is entered at different times and then left often enough to check the Markov property."
        )
    each = {transition: chi_square_tail(statistic, 1) for transition, statistic in found.items()}
    parts = {transition: Part(found[transition], 1, each[transition], p) for transition, p in holm(each).items()}
    total = sum(found.values())
    details = {"events": sum(histories.transitions[transition] for transition in found)}
    return TestResult(
        "Test of the Markov property", total, len(found), chi_square_tail(total, len(found)), parts, (), details
    )
