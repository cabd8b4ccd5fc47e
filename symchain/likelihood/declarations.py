"""The arguments of `fit_model`, checked."""

from __future__ import annotations

from collections.abc import Iterable, Mapping, Sequence

from symchain.aliases import ByLabel, Share, State, StateSet, Time, Transition
from symchain.errors import SymchainError, unknown
from symchain.findings import worded
from symchain.likelihood.segments import Data
from symchain.models.chain import Chain
from symchain.models.distribution import Distribution
from symchain.models.transitions import Transitions
from symchain.samples.states import States
from symchain.samples.times import exact_time


def initial_moves(states: States, initial: ByLabel[Share] | State | None) -> Transitions | None:
    """As the moves from one more state."""
    if initial is None:
        return None
    given = dict(initial) if isinstance(initial, Mapping) else {initial: 1}
    by_text = {str(label): label for label in states.labels}
    shares = {label if label in states else by_text.get(str(label), label): share for label, share in given.items()}
    Distribution.read(states, shares, "initial")
    before = ("before the first record",)
    return Chain({**{state: {state: 1} for state in states.labels}, before: shares}, [*states.labels, before]).inner


def period_starts(periods: Sequence[Time] | Time) -> tuple[float, ...]:
    times = [
        exact_time(x)
        for x in (periods if isinstance(periods, Iterable) and not isinstance(periods, str) else [periods])
    ]
    known = [float(x) for x in times if x is not None]
    if len(set(known)) < len(times):
        raise SymchainError(f"Give the times at which periods begin, each once, as in [5, 10]; got {periods!r}.")
    return tuple(sorted(known))


def declared_paces(moving: Mapping[str, Time] | None) -> dict[str, float] | None:
    if moving is None:
        return None
    paces = {name: exact_time(pace) for name, pace in moving.items()} if isinstance(moving, Mapping) else {"": None}
    if None in paces.values():
        example = worded(python='moving={"age": 1}', command="--moving age=1")
        raise SymchainError(f"Give the rise of each moving covariate in a unit of time, as in {example}.")
    return {name: float(pace or 0) for name, pace in paces.items()}


def record_chances(states: States, recorded_as: ByLabel[ByLabel[Share]] | None) -> Transitions | None:
    if recorded_as is None:
        return None
    if not isinstance(recorded_as, Mapping):
        raise SymchainError('Give recorded_as like {"mild": {"mild": ..., "severe": "e"}}.')
    return Chain({state: {state: 1} for state in states.labels} | dict(recorded_as), states.labels).inner


def allowed_states(data: Data, allowed: Sequence[Transition] | None, one_of: ByLabel[StateSet]) -> States:
    if allowed is not None and (isinstance(allowed, str | Mapping) or not isinstance(allowed, Sequence) or not allowed):
        raise SymchainError(
            f"The model is a Chain, a Generator, or a list of allowed transitions; got {type(allowed).__name__}. For "
            "change with time, use a covariate."
        )
    states = States([label for label in data.inner.states.labels if str(label) not in set(map(str, one_of))])
    if strays := [state for pair in allowed or () for state in pair if state not in states]:
        raise unknown("state", strays[0], states.labels)
    return states


def positive_width(width: Time) -> float:
    if (length := exact_time(width)) is None or length <= 0:
        raise SymchainError(f"The width is a positive time; got {width!r}.")
    return float(length)
