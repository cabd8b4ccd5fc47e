"""Who is at risk when. At risk means start < t ≤ stop, so ties share the risk set and censoring follows events."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from symchain.aliases import State, Time, Transition
from symchain.errors import SymchainError, warn
from symchain.inference.jackknife import at_risk
from symchain.samples.histories import Histories
from symchain.samples.stays import LAST_STAGE, CodedHistories
from symchain.samples.times import exact_time, like
from symchain.samples.visits import Visits


def require_histories(histories: object) -> Histories:
    if not isinstance(histories, Histories):
        remedy = (
            "Visits do not say when a move is made, so use fit_model."
            if isinstance(histories, Visits)
            else "Use read_histories or to_histories()."
        )
        raise SymchainError(f"Expected Histories, not {type(histories).__name__}. {remedy}")
    return histories


def count_at_risk(starts: np.ndarray, stops: np.ndarray, times: np.ndarray) -> np.ndarray:
    """All three sorted. A column of one repeated start, the usual case, needs no search."""
    same = len(starts) and starts[0] == starts[-1]
    return (len(starts) * (times > starts[0]) if same else np.searchsorted(starts, times)) - np.searchsorted(
        stops, times
    )


def numbers_at_risk(starts: np.ndarray, stops: np.ndarray, times: np.ndarray) -> np.ndarray:
    """For users' times, in any order. At the earliest entry, those who enter count."""
    times = like(stops, times)
    entered = np.where(
        times <= starts[:1].sum(), np.searchsorted(starts, times, side="right"), np.searchsorted(starts, times)
    )
    return entered - np.searchsorted(stops, times)


@dataclass(frozen=True)
class WeightedRisk:
    """Stays that are at risk at the ticks first ≤ t < beyond, and if `moved` have the event at the last."""

    first: np.ndarray
    beyond: np.ndarray
    moved: np.ndarray
    weights: np.ndarray
    ticks: int

    @cached_property
    def at_risk(self) -> np.ndarray:
        people = at_risk(self.first, self.beyond, np.ones(len(self.first), dtype=np.int64), self.ticks)
        return at_risk(self.first, self.beyond, self.weights, self.ticks) * (people > 0)

    @cached_property
    def events(self) -> np.ndarray:
        return np.bincount(self.beyond[self.moved] - 1, self.weights[self.moved], self.ticks).astype(float)

    def residuals(self, factor: np.ndarray, hazard: np.ndarray) -> np.ndarray:
        """For each stay, its weight times the sum over ticks of factor × (event - hazard)."""
        expected = np.append(0, np.cumsum(factor * hazard))
        return self.weights * (
            np.append(0, factor)[self.beyond] * self.moved - expected[self.beyond] + expected[self.first]
        )


class Exposure:
    """The stays in one state, and the times at which they end in a chosen transition."""

    def __init__(
        self, histories: Histories, transition: Transition, people: np.ndarray | None = None, by_stop: bool = False
    ) -> None:
        """`people` is a mask of those who count. The stays are in the order of people, or else `by_stop`."""
        states, stays = require_histories(histories).inner.states, histories.inner.stays
        if not isinstance(transition, tuple | list) or len(transition) != 2:
            raise SymchainError(f'A transition is a pair (from, to), such as ("well", "ill"); got {transition!r}.')
        origin = states.position(transition[0])
        ends = states.target(transition[1])
        if ends[origin] and not (stays.origin == stays.end).any():
            raise SymchainError(f"The transition {transition!r} goes nowhere. Name two different states.")
        self.name = f"{transition[0]} → {states.describe(ends)}"
        here = stays.origin == origin
        rows = np.flatnonzero(here if people is None else here & people[stays.person])
        rows = rows.take(np.argsort(stays.stop.take(rows))) if by_stop else rows
        self.rows, self._histories = rows, histories.inner
        self.start, self.stop = stays.start.take(rows), stays.stop.take(rows)
        self.moved = np.append(ends, False).take(stays.end.take(rows))
        # Also at risk at their start: those present at time 0, and those whose next event comes at the same time.
        stages = None if stays.stages is None else stays.stages[rows]
        self.closed = (
            None if stages is None else (stages[:, 0] == 0) | ((stages[:, 1] > 1) & (stages[:, 1] < LAST_STAGE))
        )

    @property
    def events(self) -> int:
        return int(self.moved.sum())

    @property
    def time(self) -> float:
        return float((self.stop - self.start).sum(dtype=object if self.stop.dtype == object else float))

    def time_until(self, time: float) -> float:
        return float(np.maximum(np.minimum(self.stop.astype(float), time) - self.start.astype(float), 0).sum())

    @cached_property
    def weights(self) -> np.ndarray | None:
        """For each stay."""
        weights = self._histories.roster.weights
        return None if weights is None else weights[self._histories.stays.person[self.rows]]

    def by_person(self, values: np.ndarray) -> np.ndarray:
        """The sums of a value for each stay."""
        person = self._histories.stays.person[self.rows]
        return np.bincount(person, values, len(self._histories.roster.ids)).astype(float)

    def weighted_totals(self) -> tuple[np.ndarray, np.ndarray]:
        """Each person's events and time at risk, times their weight."""
        weights = 1.0 if self.weights is None else self.weights
        return self.by_person(weights * self.moved), self.by_person(weights * (self.stop - self.start).astype(float))

    def on_ticks(self, times: np.ndarray) -> WeightedRisk:
        """`times` are sorted, and hold every event time from their first on."""
        first = np.searchsorted(times, self.start, side="right")
        if self.closed is not None:
            first[self.closed] = np.searchsorted(times, self.start[self.closed])
        beyond = np.searchsorted(times, self.stop, side="right")
        weights = np.ones(len(first)) if self.weights is None else self.weights
        return WeightedRisk(first, beyond, self.moved & (beyond > first), weights, len(times))

    @cached_property
    def event_times(self) -> np.ndarray:
        return np.sort(self.stop.compress(self.moved))

    @cached_property
    def _sorted(self) -> tuple[np.ndarray, np.ndarray]:
        return np.sort(self.start), np.sort(self.stop)

    def shown_at_risk(self, times: np.ndarray) -> np.ndarray:
        return numbers_at_risk(*self._sorted, times)

    def at_risk(self, times: np.ndarray) -> np.ndarray:
        count = count_at_risk(*self._sorted, times)
        if self.closed is not None:
            closed = np.sort(self.start[self.closed])
            count += np.searchsorted(closed, times, side="right") - np.searchsorted(closed, times)
        return count

    def empty(self, first: float, last: float) -> list[tuple[float, float]]:
        return empty_intervals(*self._sorted, first, last)


def empty_intervals(starts: np.ndarray, stops: np.ndarray, first: float, last: float) -> list[tuple[float, float]]:
    """The intervals (a, b] within (first, last] in which nobody is at risk, from sorted starts and stops."""
    begins = np.maximum(np.append(first, stops), first)
    ends = np.minimum(np.append(starts, last), last)
    return list(zip(begins[begins < ends].tolist(), ends[begins < ends].tolist()))


def describe_empty(state: State, intervals: list[tuple[float, float]]) -> list[str]:
    shown = ", ".join(f"({float(a):g}, {float(b):g}]" for a, b in intervals[:5]) + ", ..." * (len(intervals) > 5)
    return [f"Nobody is at risk in {state!r} during {shown}, which adds nothing."] if intervals else []


def window(histories: CodedHistories, since: Time | None) -> tuple[float, float, Callable[[np.ndarray], np.ndarray]]:
    """The first and last time of an estimate, and a check of the times at which it is asked for."""
    stays = histories.stays
    if since is not None and exact_time(since) is None:
        raise SymchainError(f"since must be a time; got {since!r}.")
    first = stays.start.min() if since is None else like(stays.start, [since])[0]
    last = stays.stop.max()

    def checked(times: np.ndarray) -> np.ndarray:
        times = like(stays.start, times)
        if since is not None and (times < first).any():
            raise SymchainError(f"The estimate starts at {since}, so it has no value at {times.min()}.")
        if (times > last).any():
            warn(f"Observation ends at time {last}. The estimate is carried forward from there, with nobody at risk.")
        return times

    return first, last, checked
