"""Estimates of one transition's intensity: constant, or integrated without assumptions."""

from __future__ import annotations

import math

import numpy as np

from symchain.aliases import State, Time, Transition
from symchain.errors import NoValueError
from symchain.histories.risk_sets import Exposure, describe_empty, require_histories, window
from symchain.inference.estimate import Estimate, single
from symchain.inference.intervals import Spread, with_room
from symchain.models.generator import Generator
from symchain.samples.histories import Histories
from symchain.samples.times import like


def constant_intensity(histories: Histories, transition: Transition) -> Estimate:
    """Events over time at risk, with variance events / time². With no event, the limits are exact Poisson ones.

    Args:
        histories: The event histories.
        transition: A pair of states: from, to.

    Returns:
        A single estimate.

    Example:
        >>> import symchain as sc
        >>> stays = sc.Histories([(1, 0, 1, "well", "dead"), (2, 0, 3, "well", None)])
        >>> sc.constant_intensity(stays, ("well", "dead")).value
        0.25
    """
    exposure = Exposure(histories, transition)
    events, time = exposure.events, exposure.time
    if not time:
        raise NoValueError(f"Nobody spends any time in {transition[0]!r}, so {exposure.name} has no estimate.")
    rate, se, effective = events / time, math.sqrt(events) / time, time
    if (weights := histories.inner.roster.weights) is not None:
        own_events, own_time = exposure.weighted_totals()
        events, time = own_events.sum().item(), own_time.sum().item()
        rate, effective = events / time, time**2 / (weights @ own_time)
        se = float(np.linalg.norm(own_events - rate * own_time)) / time
    limits = None if events else lambda level: np.array([[0], [-math.log((1 - level) / 2) / effective]])
    details = {"events": events, "exposure": time}
    return single(
        f"Constant intensity of {exposure.name}", rate, se, "positive", limits, details=details, data=histories.inner
    )


def fit_generator(histories: Histories) -> Generator:
    """The generator with each observed transition's constant intensity.

    Args:
        histories: The event histories.

    Returns:
        A generator of floats.

    Example:
        >>> import symchain as sc
        >>> sc.fit_generator(sc.Histories([(1, 0, 1, "well", "dead"), (2, 0, 3, "well", None)]))["well", "dead"]
        0.25
    """
    rows: dict[State, dict[State, float]] = {state: {} for state in require_histories(histories).states}
    for a, b in histories.transitions:
        if a != b:  # a recurrence changes no state
            rows[a][b] = constant_intensity(histories, (a, b)).value
    return Generator(rows)


def nelson_aalen(histories: Histories, transition: Transition, since: Time | None = None) -> Estimate:
    r"""The cumulative intensity :math:`\sum d / Y`, with variance :math:`\sum d / Y^2`.

    Args:
        histories: The event histories.
        transition: A pair of states: from, to.
        since: Events up to this time are left out; by default none are.

    Returns:
        An estimate over time.

    Example:
        >>> import symchain as sc
        >>> stays = sc.Histories([(1, 0, 1, "well", "dead"), (2, 0, 3, "well", "dead")])
        >>> sc.nelson_aalen(stays, ("well", "dead")).at(3).value
        1.5
    """
    exposure = Exposure(histories, transition)
    first, last, checked = window(histories.inner, since)
    times, events = np.unique(exposure.event_times, return_counts=True)
    if since is not None:
        times, events = times[times > first], events[times > first]
    at_risk, empty = exposure.at_risk(times), exposure.empty(first, last)
    value, variance = (np.append(0, np.cumsum(events / at_risk.astype(float) ** power)) for power in (1, 2))
    weighted = None if exposure.weights is None else exposure.on_ticks(times)

    def compute(points: np.ndarray) -> Spread:
        def room(level: float) -> np.ndarray:
            people = exposure.shown_at_risk(np.minimum(like(times, points), last)) * histories.inner.roster.efficiency
            return -math.log((1 - level) / 2) / np.maximum(people, 1) * (like(times, points) > first)

        return with_room(spread_at(points), room, np.inf)

    def spread_at(points: np.ndarray) -> Spread:
        passed = np.searchsorted(times, checked(points), side="right")
        if weighted is None:
            return Spread(value[passed], np.sqrt(variance[passed]))
        hazard = weighted.events / weighted.at_risk
        influences = (weighted.residuals((np.arange(len(times)) < n) / weighted.at_risk, hazard) for n in passed)
        se = [np.linalg.norm(exposure.by_person(influence)) for influence in influences]
        return Spread(np.append(0, np.cumsum(hazard))[passed], np.array(se))

    details = {
        "times": times,
        "events": events,
        "at_risk": at_risk,
        "empty_risk_sets": empty,
        "clock": histories.inner.clock.name,
    }
    name = f"Cumulative intensity of {exposure.name}"
    points = np.union1d(times, [first, max(first, last)])
    return Estimate(
        name,
        compute,
        "positive",
        "time",
        points,
        describe_empty(transition[0], empty),
        details,
        histories.inner,
        exposure.shown_at_risk,
    )
