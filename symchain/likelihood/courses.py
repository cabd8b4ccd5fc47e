"""The covariates of a profile's members over time. Times run from the start of a curve."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

import numpy as np

from symchain.likelihood.segments import Segments, period_marks


@dataclass(frozen=True)
class Run:
    """A column that moves on at its pace in the data until the time `end`, which may be each member's own."""

    end: np.ndarray | float
    from_middle: bool  # whether a piece has the value at its middle, rather than at its start


@dataclass(frozen=True, eq=False)
class Courses:
    """`base` is an array (column, member), and `since` has each member's time on the data's clock at the start.

    Pieces begin at the times of the `grid`, and at those of the `clock_grid`, which are on the data's clock. A column
    in `lists` has those values from those times on. A chain's `step` is that long, and each step is a piece.
    """

    segments: Segments
    base: np.ndarray
    since: np.ndarray
    step: float | None
    grid: np.ndarray
    clock_grid: np.ndarray
    runs: Mapping[int, Run] = field(default_factory=dict)
    lists: Mapping[int, tuple[np.ndarray, np.ndarray]] = field(default_factory=dict)

    def __len__(self) -> int:
        return self.base.shape[1]

    def _breaks(self, members: np.ndarray) -> np.ndarray:
        own = (self.clock_grid - self.since[members, None]).clip(0)
        if self.step:
            steps = np.ceil(max(self.grid.max(), own.max(initial=0)) / self.step - 1e-9)
            return np.tile(np.arange(steps + 1) * self.step, (len(members), 1))
        return np.sort(np.hstack([np.tile(self.grid, (len(members), 1)), own]), axis=1)

    def values(self, members: np.ndarray, start: np.ndarray, stop: np.ndarray | None = None) -> np.ndarray:
        """An array (column, member, time). With `stop`, for pieces that last until then."""
        x = np.repeat(self.base[:, members, None], start.shape[1], axis=2)
        for row, (starts, values) in self.lists.items():
            x[row] = values[np.searchsorted(starts, start * (1 + 1e-9), "right") - 1]
        for row, run in self.runs.items():
            end = run.end[members, None] if isinstance(run.end, np.ndarray) else run.end
            passed = (
                start if stop is None or not run.from_middle else (start + np.minimum(stop, np.maximum(end, start))) / 2
            )
            x[row] = self.base[row, members, None] + self.segments.paces[row] * np.minimum(passed, np.maximum(end, 0))
        x[self.segments.period_columns()] = period_marks(self.segments.periods, start + self.since[members, None])
        return x

    def pieces(self, members: Sequence[int] | np.ndarray, until: float = np.inf) -> tuple[np.ndarray, np.ndarray]:
        """The times (member, piece) at which the pieces begin, in steps for a chain, and their covariates."""
        members = np.asarray(members)
        breaks = self._breaks(members)
        stops = np.column_stack([breaks[:, 1:], np.full(len(members), np.inf)])
        # A piece of no length has the covariates of the next.
        stops = np.minimum.accumulate(np.where(stops > breaks, stops, np.inf)[:, ::-1], axis=1)[:, ::-1]
        needed = slice(max(int((breaks / (self.step or 1) <= until).sum(axis=1).max()), 1))
        x = self.values(members, breaks[:, needed], stops[:, needed])
        return breaks[:, needed] / (self.step or 1), x
