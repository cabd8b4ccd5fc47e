"""Estimate: a value, or a curve of values, with its standard error and interval."""

from __future__ import annotations

import copy
import math
import numbers
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import numpy.typing as npt

from symchain import budget
from symchain.aliases import Axes, Seed, Time, Value
from symchain.display.lines import axes, draw_line, finish
from symchain.display.table import Printable, Table
from symchain.errors import NoValueError, SymchainError, open_fraction
from symchain.inference.intervals import IntervalEnds, Spread, interval, normal_quantile, simultaneous_quantile
from symchain.portable import Portable

_COLUMNS = ("value", "se", "lower", "upper")
_MOST_PLOTTED = 2_000


@dataclass(frozen=True, repr=False)
class Point(Printable):
    """One estimated value, its standard error, and the ends of its interval.

    Attributes:
        value: The estimate.
        se: Its standard error.
        lower: The lower end of its interval.
        upper: The upper end.
    """

    value: Value
    se: Value
    lower: float
    upper: float

    def table(self) -> Table:
        """The four numbers.

        Returns:
            A table of one row.
        """
        return Table("Estimate", _COLUMNS, [(self.value, self.se, self.lower, self.upper)])


@dataclass(frozen=True, eq=False)
class Estimator:
    """The inside of an estimate. `scale` is that of its intervals, and `data` what it was estimated from."""

    compute: Callable[[np.ndarray], Spread]
    scale: str
    notes: tuple[str, ...]
    data: object

    def columns(self, points: np.ndarray, level: float, band: float | None = None) -> list[np.ndarray]:
        """The value, the error and the two limits. A `band` is their distance in standard errors."""
        spread = self.compute(points)
        if spread.limits is not None and band is None:
            return [spread.value, spread.se, *spread.limits(level)]
        width = normal_quantile(level) if band is None else band
        return [spread.value, spread.se, *interval(spread.value, spread.se, width, self.scale)]


class Estimate(Printable):
    """An estimate with its uncertainty: a curve over steps or times, or a single number.

    Read a curve with `at`, and a single number with `value`, `se`, `lower` and `upper`. For a curve those four are
    arrays over `points`. Estimates come from fits and estimators; the constructor is for the package's own use.

    Attributes:
        name: What is estimated.
        axis: "step", "time", or None for a single number.
        points: The steps or times that the data cover.
        level: The confidence level.
        notes: What the numbers rest on.
        details: The ingredients, such as numbers at risk.

    Example:
        >>> import symchain as sc
        >>> point = sc.life_table(sc.Paths([["a", "b"], ["a", "a"], ["a", "a"], ["a", "b"]]), "b").at(1)
        >>> point.value, point.se
        (0.5, 0.25)
    """

    def __init__(
        self,
        name: str,
        compute: Callable[[np.ndarray], Spread],
        scale: str,
        axis: str | None = None,
        points: npt.ArrayLike = (0,),
        notes: Sequence[str] = (),
        details: Mapping[str, Any] | None = None,
        data: object = None,
    ) -> None:
        self.name = name
        self.axis = axis
        self.points = np.asarray(points)
        self.level = 0.95
        self.notes, self.details = tuple(notes), dict(details or {})
        self.inner = Estimator(Portable(compute), scale, self.notes, data)
        self._band: float | None = None

    def _changed(self, **changes: object) -> Estimate:
        changed = copy.copy(self)
        changed.__dict__.update(changes)
        return changed

    def with_level(self, level: float) -> Estimate:
        """Change the confidence level from 0.95.

        Args:
            level: A number between 0 and 1.

        Returns:
            The same estimate with pointwise intervals at that level.
        """
        return self._changed(level=open_fraction(level, "The level"), _band=None, notes=self.inner.notes)

    def _where(self, horizon: float | None = None, at: float | Sequence[Time] | None = None) -> np.ndarray:
        if self.axis is None and (horizon is not None or at is not None):
            raise SymchainError(f"{self.name} is a single number, not a curve. Read its value, se, lower and upper.")
        at = at if at is None or isinstance(at, Iterable) else [at]
        if self.axis == "step" and at is not None:
            return np.array([budget.step_number(step, "The step") for step in at], dtype=int)
        if self.axis == "step" and horizon is not None:
            return np.arange(budget.step_number(horizon) + 1)
        for time in [horizon] if at is None and horizon is not None else () if at is None else at:
            if not isinstance(time, numbers.Real) or not math.isfinite(time):
                raise SymchainError(f"A time must be a finite number; got {time!r}.")
        if at is not None:
            return np.array(list(at))
        return self.points if horizon is None else self.points[self.points <= horizon]

    def _columns(self, points: np.ndarray) -> list[np.ndarray]:
        if not len(points):
            return [np.empty(0)] * 4
        if self._band is not None and points.max() > self.points.max():
            raise SymchainError(f"The band covers steps up to {self.points.max()}. Ask for a longer one.")
        return self.inner.columns(points, self.level, self._band)

    def at(self, point: Time) -> Point:
        """The estimate at one step or time.

        Args:
            point: The step or time.

        Returns:
            The value, its standard error and its limits.
        """
        value, se, lower, upper = (column.tolist()[0] for column in self._columns(self._where(at=[point])))
        if value != value:
            raise NoValueError(f"{self.name} has no value at {self.axis} {point}: its condition has probability zero.")
        return Point(value, se, lower, upper)

    def _whole(self, column: int) -> Value:
        values = self._columns(self.points)[column]
        return values.tolist()[0] if self.axis is None else values

    @property
    def value(self) -> Value:
        """The estimate: a number, or for a curve an array over `points`."""
        return self._whole(0)

    @property
    def se(self) -> Value:
        """Its standard error."""
        return self._whole(1)

    @property
    def lower(self) -> Value:
        """The lower end of its interval."""
        return self._whole(2)

    @property
    def upper(self) -> Value:
        """The upper end of its interval."""
        return self._whole(3)

    def to_numpy(self, horizon: float | None = None) -> np.ndarray:
        """The values, without their errors.

        Args:
            horizon: The last step or time; by default, where the data end.

        Returns:
            An array of floats.
        """
        return np.array(self._columns(self._where(horizon))[0], dtype=float)

    def band(self, horizon: int | None = None, seed: Seed = 0) -> Estimate:
        """Make the limits hold at all steps up to the horizon at once.

        Args:
            horizon: The last step or time; by default, where the data end.
            seed: Makes the random draws repeatable.

        Returns:
            The same estimate with wider limits.
        """
        points = self._where(horizon)
        influence = self.inner.compute(points).influence if self.axis == "step" else None
        if influence is None:
            raise SymchainError("Simultaneous bands are for fitted curves, life tables and their differences.")
        width = simultaneous_quantile(influence(), self.level, seed)
        note = f"The limits are simultaneous over steps 0 to {points.max()}: {width:.2f} standard errors wide."
        return self._changed(_band=width, points=points, notes=(*self.inner.notes, note))

    def table(self, horizon: float | None = None, at: Sequence[Time] | None = None) -> Table:
        """The values with their errors and limits.

        Args:
            horizon: The last step or time; by default, where the data end.
            at: The steps or times to show instead.

        Returns:
            A table with a row for each step or time.
        """
        points = self._where(horizon, at)
        columns = [column.tolist() for column in self._columns(points)]
        title = f"{self.name}, with {100 * self.level:g}% limits"
        if self.axis is None:
            return Table(title, _COLUMNS, zip(*columns), self.notes)
        return Table(title, [self.axis, *_COLUMNS], zip(points.tolist(), *columns), self.notes)

    def _preview(self) -> Table:
        return self.table() if self.axis is None else self.table(at=thinned(self.points, 12).tolist())

    def plot(self, ax: Axes | None = None, horizon: float | None = None, label: str | None = None) -> Axes:
        """Draw the curve with its limits.

        Args:
            ax: The matplotlib axes to draw on; by default, new ones.
            horizon: The last step or time; by default, where the data end.
            label: The curve's entry in the legend.

        Returns:
            The axes.
        """
        if self.axis is None:
            raise SymchainError(f"{self.name} is a single number, so there is no curve to plot.")
        points = thinned(self._where(horizon), _MOST_PLOTTED)
        if self.axis == "time" and horizon is not None and horizon < self.points.max():
            points = np.append(points, horizon)
        value, _, lower, upper = (np.array(column, dtype=float) for column in self._columns(points))
        stairs = self.axis == "time" and not self.details.get("continuous")
        draw_line(ax := axes(ax), points.astype(float), value, (lower, upper), label, stairs)
        return finish(ax, self.name, self.axis)


def thinned(points: np.ndarray, most: int) -> np.ndarray:
    return points if len(points) <= most else points[np.unique(np.linspace(0, len(points) - 1, most).astype(int))]


def single(name: str, value: float, se: float, scale: str, limits: IntervalEnds | None = None, **more: Any) -> Estimate:
    return Estimate(name, lambda _: Spread(np.array([value]), np.array([se]), limits=limits), scale, **more)


def difference(first: Estimate, second: Estimate) -> Estimate:
    """Compare two independent cohorts.

    Args:
        first: An estimate from one cohort.
        second: The same kind of estimate from the other.

    Returns:
        The estimate of first - second.

    Example:
        >>> import symchain as sc
        >>> first, second = (sc.life_table(sc.Paths([["a", "b"]] * n + [["a", "a"]] * (4 - n)), "b") for n in (3, 1))
        >>> sc.difference(first, second).at(1).value
        0.5
    """
    if not (isinstance(first, Estimate) and isinstance(second, Estimate)) or first.axis != second.axis:
        raise SymchainError("A difference needs two estimates of one kind, such as two cohorts' curves.")
    if first.inner.data is not None and first.inner.data is second.inner.data:
        raise SymchainError(
            "Both estimates come from the same data, so they are not independent. For two curves of one fit, use "
            "fit.estimate(curve_a - curve_b); otherwise use sc.bootstrap."
        )

    def compute(points: np.ndarray) -> Spread:
        a, b = first.inner.compute(points), second.inner.compute(points)
        se = np.hypot(a.se.astype(float), b.se.astype(float))
        one, other, value = a.influence, b.influence, a.value - b.value

        def limits(level: float) -> tuple[np.ndarray, np.ndarray]:
            """Limits that are not normal ones are combined side by side, after Newcombe."""
            (low, high), (least, most) = (part.inner.columns(points, level)[2:] for part in (first, second))
            below = np.hypot(a.value - low, most - b.value)
            above = np.hypot(high - a.value, b.value - least)
            return value - below, value + above

        influence = (lambda: np.vstack([one(), -other()])) if one and other else None
        return Spread(value, se, influence, limits if a.limits or b.limits else None)

    shared = np.union1d(first.points, second.points)
    points = shared[shared <= min(first.points.max(), second.points.max())]
    scale = "difference" if first.inner.scale == second.inner.scale == "probability" else "linear"
    name = f"Difference in {first.name}" if first.name == second.name else f"{first.name} minus {second.name}"
    return Estimate(
        name, compute, scale, first.axis, points, list(dict.fromkeys(first.inner.notes + second.inner.notes))
    )
