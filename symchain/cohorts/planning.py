"""Planning a follow-up study: the share of events that will be seen, the sample size, and the length."""

from __future__ import annotations

import bisect
import math
from collections.abc import Mapping
from fractions import Fraction
from typing import TypeGuard

from symchain import budget
from symchain.aliases import ByLabel, Entry, Share, StateSet
from symchain.arithmetic.entries import read, vector_of
from symchain.arithmetic.floating import nearest_float
from symchain.arithmetic.matrix import Vector
from symchain.arithmetic.probabilities import tolerance
from symchain.arithmetic.rational import RATIONAL
from symchain.cohorts.life_table import WITHDRAWN, FollowUp, path_weights
from symchain.curves.curve import Curve
from symchain.curves.recurrences import Constant
from symchain.errors import NoValueError, SymchainError, open_fraction, whole_number
from symchain.inference.estimate import Estimate
from symchain.inner import around
from symchain.models.distribution import Distribution
from symchain.samples.coded_paths import coded_paths
from symchain.samples.paths import Paths
from symchain.samples.states import States


class _Tabulated(Curve):
    """A curve that comes from an estimate's values, which end at step `last`."""

    last: int


def _curve(absorption: Curve | Estimate) -> Curve:
    curve = absorption.details.get("curve") if isinstance(absorption, Estimate) else absorption
    if not isinstance(curve, Curve):
        raise SymchainError("Planning needs a time to absorption: a chain's curve, or an estimate over steps or time.")
    return curve


def _empirical(absorption: Curve | Estimate) -> TypeGuard[Estimate]:
    """Whether it is an estimate with no chain behind it, such as a life table."""
    return isinstance(absorption, Estimate) and absorption.axis is not None and "curve" not in absorption.details


def _as_curve(estimate: Estimate) -> Curve:
    """An estimate's values, with none beyond the data unless everyone has had an event by then."""
    if estimate.axis != "step":
        raise SymchainError("Withdrawals are given by step, so they need an estimate over steps.")
    values, last = estimate.to_numpy().tolist(), int(estimate.points.max())
    known = None if estimate.details.get("settled") else last
    parts = [Curve.constant(x).between(n, n if n < last else None) for n, x in enumerate(values)]
    return (sum(parts[1:], parts[0]) / Curve.constant(1).between(0, known)).named(estimate.name)


def withdrawal_distribution(paths: Paths, target: StateSet, taboo: StateSet = ()) -> dict[int, Fraction]:
    """The probability of being last observed at each step, had the event not come first (reverse Kaplan–Meier).

    The end of the original study counts as withdrawal, so the probabilities may sum to 1.

    Args:
        paths: The sample paths.
        target: The state, or states, to reach.
        taboo: Competing ends.

    Returns:
        A mapping from step to probability, for `observed_absorption`.

    Example:
        >>> import symchain as sc
        >>> sc.withdrawal_distribution(sc.Paths([["a", "a"], ["a", "a", "b"]]), "b")
        {1: Fraction(1, 2)}
    """
    coded = coded_paths(paths, "Estimating withdrawals")
    at_risk, ends = FollowUp.of(coded, target, taboo).tally(path_weights(coded, exact=True))
    staying, shares = Fraction(1), {}
    for step, (withdrawn, exposed) in enumerate(
        zip(ends[WITHDRAWN].tolist(), (at_risk - ends[1:].sum(axis=0)).tolist())
    ):
        if withdrawn:
            shares[step] = staying * Fraction(withdrawn, exposed)
            staying -= shares[step]
    return shares


def observed_absorption(absorption: Curve | Estimate, withdrawal: Mapping[int, Entry]) -> Curve:
    """The share whose event is seen by step n, when some people withdraw.

    Args:
        absorption: A chain's time-to-absorption curve, or any estimate of one, such as a life table.
        withdrawal: For each step, the share who are last observed there, which may be symbolic. The rest never
            withdraw.

    Returns:
        A curve in n.

    Example:
        >>> import symchain as sc
        >>> reached = sc.Chain([["1/2", "1/2"], [0, 1]]).time_to_absorption(0, 1)
        >>> sc.observed_absorption(reached, {1: "1/2"}).at(2)
        5/8
    """
    curve = _as_curve(absorption) if _empirical(absorption) else _curve(absorption)
    if not isinstance(withdrawal, Mapping):
        raise SymchainError('Give withdrawals as a mapping from step to probability, such as {12: "0.1", 24: "0.2"}.')
    steps = [budget.step_number(step, "A withdrawal step") for step in withdrawal]
    given: ByLabel[Share] = {"never": ..., **dict(zip(steps, withdrawal.values()))}
    shares = Distribution.read(States(["never", *steps]), given, "withdrawal")
    arithmetic, data = shares.inner.entries.arithmetic, shares.inner.entries.data
    never, *weights = (
        Curve(Constant(Vector(arithmetic, data[i : i + 1])), "r", (shares.inner,)) for i in range(len(data))
    )
    seen = never * curve
    for step, weight in zip(steps, weights):
        seen = seen + weight * (curve.between(0, step) + curve.held_at(step).between(step + 1))
    seen = seen.named(f"observed {curve.name}")
    if _empirical(absorption):
        return around(_Tabulated, seen.inner, name=seen.name, last=int(absorption.points.max()))
    return seen


def _chance_of_enough(events: int, sample: int, share: float) -> float:
    from scipy.special import betainc

    return float(betainc(events, sample - events + 1, share))


def sample_size(absorption: Curve | Estimate, events: int, horizon: float, probability: float | None = None) -> int:
    """How many people give a number of events by a step.

    Args:
        absorption: A chain's time-to-absorption curve, or any estimate of one, such as a life table.
        events: The number of events wanted.
        horizon: The length of follow-up, in steps or in the estimate's time.
        probability: The chance of seeing that many; by default they are seen on average.

    Returns:
        The number of people.

    Example:
        >>> import symchain as sc
        >>> reached = sc.Chain([["1/2", "1/2"], [0, 1]]).time_to_absorption(0, 1)
        >>> sc.sample_size(reached, events=30, horizon=2)
        40
    """
    events, curve = whole_number(events, "events", 1), absorption if _empirical(absorption) else _curve(absorption)
    horizon = horizon if isinstance(curve, Estimate) else budget.step_number(horizon, "The step")
    value = read(curve.at(horizon).value if isinstance(curve, Estimate) else curve.at(int(horizon)))
    share, earlier = (
        nearest_float(value),
        curve.to_numpy(horizon) if isinstance(curve, Estimate) else curve.to_numpy(int(horizon)),
    )
    if not 0 < share <= 1 + 1e-12 or (earlier > share * (1 + 1e-12)).any():
        raise NoValueError(
            f"No sample gives events: {curve.name} is {share:g} at step {horizon}. It must be a time-to-absorption "
            "curve, and positive there. Take a longer horizon."
        )
    if probability is None:
        given = vector_of([value])
        if given.arithmetic.name == "symbolic":
            return int(-(-events / value // 1))
        # A quotient that is whole but for rounding must not round up.
        slack = RATIONAL.convert(tolerance(given.arithmetic)) / 10
        return int((events * (1 - slack) / RATIONAL.convert(value)).ceil())
    level = open_fraction(probability, "The probability")
    share = min(share, 1.0)
    most = events
    while _chance_of_enough(events, most, share) < level:
        if (most := 2 * most) > 2**53:
            raise NoValueError(f"The event is too rare ({share:g} by step {horizon}) for any real sample.")
    return bisect.bisect_left(
        range(most + 1), level, events, key=lambda sample: _chance_of_enough(events, sample, share)
    )


def follow_up(absorption: Curve | Estimate, events: int, sample: int, probability: float | None = None) -> int:
    """How long a sample must be followed for a number of events.

    Args:
        absorption: A chain's time-to-absorption curve, or any estimate of one, such as a life table.
        events: The number of events wanted.
        sample: The number of people.
        probability: The chance of seeing that many; by default they are seen on average.

    Returns:
        The number of steps.

    Example:
        >>> import symchain as sc
        >>> reached = sc.Chain([["1/2", "1/2"], [0, 1]]).time_to_absorption(0, 1)
        >>> sc.follow_up(reached, events=35, sample=40)
        3
    """
    events = whole_number(events, "events", 1)
    sample = whole_number(sample, f"The sample for {events} events", events)
    needed: Fraction | float = Fraction(events, sample)
    if probability is not None:
        from scipy.special import betaincinv

        needed = float(betaincinv(events, sample - events + 1, open_fraction(probability, "The probability")))
    if _empirical(absorption):
        if math.isinf(time := absorption.quantile(float(needed)).value):
            raise NoValueError(f"{absorption.name} is not seen to reach {float(needed):.3g}. Take a larger sample.")
        return time
    curve = _curve(absorption)
    if isinstance(curve, _Tabulated):
        if not (reached := curve.to_numpy(curve.last) >= float(needed) * (1 - 1e-12)).any():
            raise NoValueError(f"{curve.name} is not seen to reach {float(needed):.3g}. Take a larger sample.")
        return int(reached.argmax())
    steps = curve.quantile(needed)
    if steps == math.inf:
        raise NoValueError(
            f"No follow-up is long enough: {sample:,} people give {sample * float(curve.limit()):.4g} expected events "
            "in the long run. Take a larger sample."
        )
    return int(steps)
