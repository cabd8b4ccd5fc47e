"""The Aalen–Johansen estimate of the probability of each state, and of the time spent in it."""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence
from functools import cached_property

import numpy as np

from symchain import budget
from symchain.aliases import Axes, Label, Start, State, Time
from symchain.arithmetic.floating import FLOAT
from symchain.display.lines import axes, finish
from symchain.display.table import Printable, Table
from symchain.errors import NoValueError, SymchainError
from symchain.histories.risk_sets import (
    count_at_risk,
    describe_empty,
    empty_intervals,
    numbers_at_risk,
    require_histories,
    window,
)
from symchain.inference.estimate import Estimate, thinned
from symchain.inference.intervals import Spread, unseen_share, with_room
from symchain.inference.jackknife import Risks, WeightedLimit
from symchain.inference.product_limit import product_limit
from symchain.models.distribution import Distribution
from symchain.portable import Portable
from symchain.samples.histories import Histories
from symchain.samples.stays import LAST_STAGE, CodedHistories, Stays


def _clock(stays: Stays) -> tuple[np.ndarray, np.ndarray]:
    """Starts and stops on a clock that also orders one person's events at one time, so that mass follows them."""
    if stays.stages is None:
        return stays.start, stays.stop
    ranks = np.unique(np.append(stays.start, stays.stop), return_inverse=True)[1].reshape(2, -1)
    return tuple(ranks * (LAST_STAGE + 1) + stays.stages.T)


class StateProbabilities:
    """The inside of an `Occupation`: the product-limit over the histories' event times, from the `initial` shares."""

    def __init__(self, histories: CodedHistories, start: Start | None, since: Time | None) -> None:
        self._histories = histories
        self.states, self.clock = histories.states, histories.clock
        stays = histories.stays
        self._first, last, checked = window(histories, since)
        self._checked = Portable(checked)
        size, (opens, closes) = len(self.states), _clock(stays)
        rows = np.flatnonzero(
            (stays.end >= 0) & (stays.end != stays.origin) & (since is None or stays.stop > self._first)
        )
        rows = rows[np.argsort(closes[rows])]
        new = np.append(True, closes[rows[1:]] != closes[rows[:-1]])[: len(rows)]
        self._times = np.append(self._first, stays.stop[rows[new]])
        ticks = closes[rows[new]]
        budget.require("cells", 5 * len(ticks) * size, "An estimate of {} numbers", "Merge states, or round the times")
        cells = ((np.cumsum(new) - 1) * size + stays.origin[rows]) * size + stays.end[rows]
        cells, events = np.unique(cells, return_counts=True)
        tick, origin, end = cells // size**2, cells // size % size, cells % size
        at_risk, self.empty_risk_sets = np.empty(len(cells), dtype=np.int64), {}
        for state in np.flatnonzero(np.bincount(stays.origin)):
            here = np.flatnonzero(stays.origin == state)
            mine = np.flatnonzero(origin == state)
            ends = np.sort(opens[here]), np.sort(closes[here])
            at_risk[mine] = count_at_risk(*ends, ticks[tick[mine]])
            ends = ends if stays.stages is None else (np.sort(stays.start[here]), np.sort(stays.stop[here]))
            if len(mine) or (stays.stop[here] > stays.start[here]).any():
                self.empty_risk_sets[self.states.labels[state]] = empty_intervals(*ends, self._first, last)
        gaps, self._weighted = np.diff(self._times).astype(float), None
        initial, covariance, source = self._start(start, since)
        if (weights := histories.roster.weights) is None:
            self._found = product_limit(initial, gaps, tick, origin, end, events, at_risk, covariance)
        else:
            spans = (np.searchsorted(ticks, clock, side="right") for clock in (opens, closes))
            risks, starts = Risks(stays.person, stays.origin, next(spans), next(spans), stays.end), None
            if start is None:
                starts, present = np.full(len(weights), -1), self._present(since)
                starts[stays.person[present]] = stays.origin[present]
            self._weighted = WeightedLimit(size, gaps, risks, weights, starts, None if start is None else initial)
            self._found = self._weighted.found
        self.initial = dict(zip(self.states.labels, self._found.value[0].tolist()))
        self.source = f"{source} at time {float(self._first):g}"
        self.points = np.union1d(self._times, [max(last, self._first)])
        self.notes = [note for state, empty in self.empty_risk_sets.items() for note in describe_empty(state, empty)]

    def _present(self, since: Time | None) -> np.ndarray:
        """The stays that are under way when the clock starts."""
        stays = self._histories.stays
        present = (stays.start <= self._first) & (self._first < stays.stop)
        if since is None and stays.stages is not None:
            at_the_outset = (stays.stages[:, 0] == 0) & (stays.start == self._first)
            present = at_the_outset if at_the_outset.any() else present
        if not present.any():
            raise NoValueError(f"Nobody is under observation at time {self._first}. Give start=..., or another time.")
        return present

    def _start(self, start: Start | None, since: Time | None) -> tuple[np.ndarray, np.ndarray | int, str]:
        if start is not None:
            given = Distribution.read(self.states, start)
            return given.inner.entries.to(FLOAT).data, 0, given.inner.describe()
        present = self._present(since)
        shares = np.bincount(self._histories.stays.origin[present], minlength=len(self.states)) / present.sum()
        return shares, (np.diag(shares) - np.outer(shares, shares)) / present.sum(), "the observed states"

    @cached_property
    def _leavable(self) -> np.ndarray:
        stays, size = self._histories.stays, len(self.states)
        left = np.bincount(stays.origin[(stays.end >= 0) & (stays.end != stays.origin)], minlength=size) > 0
        return left if left.any() else np.bincount(stays.origin, minlength=size) > 0

    @cached_property
    def _spans(self) -> tuple[np.ndarray, np.ndarray]:
        stays = self._histories.stays
        rows = self._leavable[stays.origin]
        return np.sort(stays.start[rows]), np.sort(stays.stop[rows])

    def at_risk(self, times: np.ndarray) -> np.ndarray:
        """Those under observation in a state that is seen to be left."""
        return numbers_at_risk(*self._spans, times)

    def shares(self, times: np.ndarray) -> np.ndarray:
        """An array (time, state)."""
        return self._found.value[np.maximum(np.searchsorted(self._times.astype(float), times, side="right") - 1, 0)]

    def _size(self, times: np.ndarray) -> np.ndarray:
        """Peto's effective size: those at risk, over the share who are in such states just before."""
        times, roster = np.minimum(times, self._spans[1][-1]), self._histories.roster
        waiting = self._found.value[np.maximum(np.searchsorted(self._times, times) - 1, 0)] @ self._leavable
        return np.clip(self.at_risk(times) / np.maximum(waiting, 1e-300), 1, len(roster.ids)) * roster.efficiency

    def estimate(self, state: State, area: bool) -> Estimate:
        found, column = self._found, self.states.position(state)

        def compute(points: np.ndarray) -> Spread:
            points = np.maximum(self._checked(points), self._first)
            elapsed = (points - self._first).astype(float)
            scale = elapsed if area else 1.0 * (elapsed > 0)
            return with_room(
                spread_at(points), lambda level: scale * unseen_share(self._size(points), level), elapsed if area else 1
            )

        def spread_at(points: np.ndarray) -> Spread:
            at = np.searchsorted(self._times, points, side="right") - 1, column
            extra = (points - self._times[at[0]]).astype(float)
            value = found.area[at] + extra * found.value[at] if area else found.value[at]
            if self._weighted is not None:
                return self._weighted.spread(value, column, at[0], extra if area else None)
            if not area:
                return Spread(value, np.sqrt(found.variance[at]))
            variance = found.area_variance[at] + extra * (2 * found.area_covariance[at] + extra * found.variance[at])
            return Spread(value, np.sqrt(np.maximum(variance, 0)))

        name = f"{'Mean time in' if area else 'Probability of'} {state}, from {self.source}"
        details = {
            "empty_risk_sets": self.empty_risk_sets,
            "continuous": area,
            "clock": self._histories.clock.name,
            "initial": 0 if area else found.value[0, column],
        }
        scale = "positive" if area else "probability"
        return Estimate(name, compute, scale, "time", self.points, self.notes, details, self._histories, self.at_risk)


class Occupation(Printable, Mapping[Label, Estimate]):
    """Maps each state to the estimated probability of being in it, over time.

    Attributes:
        notes: What the estimates rest on.
        empty_risk_sets: For each state, the intervals in which nobody was at risk in it.
    """

    def __init__(self, inner: StateProbabilities) -> None:
        self.inner = inner
        self.notes = inner.notes
        self.empty_risk_sets = inner.empty_risk_sets

    def __getitem__(self, state: State) -> Estimate:
        return self.inner.estimate(state, area=False)

    def restricted_mean(self, state: State) -> Estimate:
        """The mean time spent in a state from the start up to time t.

        Args:
            state: One state.

        Returns:
            An estimate over time.
        """
        return self.inner.estimate(state, area=True)

    def __contains__(self, state: object) -> bool:
        return state in self.inner.states

    def __iter__(self) -> Iterator[Label]:
        return iter(self.inner.states.labels)

    def __len__(self) -> int:
        return len(self.inner.states)

    def table(self, horizon: float | None = None, at: Sequence[Time] | None = None, at_risk: bool = False) -> Table:
        """Each state's probability, with errors and limits.

        Args:
            horizon: The last time; by default, where the data end.
            at: The times to show instead.
            at_risk: Whether to add the numbers at risk.

        Returns:
            A table with a row for each state and time.
        """
        rows = [
            (row[0], str(state), *row[1:]) for state in self for row in self[state].table(horizon, at, at_risk).rows
        ]
        title = f"State probabilities from {self.inner.source}, with 95% limits"
        return Table(
            title, ["time", "state", "value", "se", "lower", "upper", *["at_risk"] * at_risk], rows, self.notes
        )

    def _preview(self) -> Table:
        return self.table(at=thinned(self.inner.points, 5).tolist(), at_risk=True)

    def plot(self, ax: Axes | None = None, horizon: float | None = None) -> Axes:
        """Draw each state's probability over time.

        Args:
            ax: The matplotlib axes to draw on; by default, new ones.
            horizon: The last time; by default, where the data end.

        Returns:
            The axes.
        """
        ax = axes(ax)
        for state, estimate in self.items():
            estimate.plot(ax, horizon, str(state))
        return finish(ax, f"State probabilities from {self.inner.source}", ax.get_xlabel())


def _at_landmark(histories: CodedHistories, start: Start | None, since: Time | None) -> CodedHistories:
    if since is None or start not in histories.states:
        raise SymchainError("A landmark estimate is for one state at one time. Give start and since.")
    stays, time = histories.stays, window(histories, since)[0]
    here = (stays.origin == histories.states.position(start)) & (stays.start <= time) & (time < stays.stop)
    if not here.any():
        raise NoValueError(f"Nobody is under observation in {start!r} at time {since}. Choose another landmark.")
    return histories.take(stays.person[here])


def aalen_johansen(
    histories: Histories, start: Start | None = None, since: Time | None = None, *, landmark: bool = False
) -> Occupation:
    r"""Each state's probability over time, from the product :math:`\prod (I + dA)` over the event times.

    Args:
        histories: The event histories.
        start: A state, or a mapping from state to probability; by default the states observed when the clock starts.
        since: When the clock starts; by default, at the earliest entry.
        landmark: Whether to use only the people who are in `start` at `since`. That needs no Markov property (Putter
            and Spitoni, 2018).

    Returns:
        A mapping from each state to its estimate over time, with Greenwood-type errors; with weights, the jackknife's.

    Example:
        >>> import symchain as sc
        >>> stays = sc.Histories([(1, 0, 1, "well", "dead"), (2, 0, 2, "well", None), (3, 0, 3, "well", "dead")])
        >>> round(sc.aalen_johansen(stays)["dead"].at(2).value, 4)
        0.3333
    """
    data = require_histories(histories).inner
    return Occupation(StateProbabilities(_at_landmark(data, start, since) if landmark else data, start, since))
