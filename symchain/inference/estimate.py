"""Estimate: a value, or a curve of values, with its standard error and interval."""

from __future__ import annotations

import copy
import dataclasses
import functools
import math
import numbers
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import numpy.typing as npt

from symchain import budget
from symchain.aliases import Axes, Seed, Time, Value
from symchain.display.lines import axes, draw_at_risk, draw_line, finish
from symchain.display.table import Printable, Table
from symchain.errors import NoValueError, SymchainError, open_fraction
from symchain.inference.crossing import crossing
from symchain.inference.intervals import IntervalEnds, Spread, interval, normal_quantile, simultaneous_quantile, widened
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


class Shared:
    """The data of estimates whose influences have the same rows, so that their differences can be paired."""


@dataclass(frozen=True, eq=False)
class Estimator:
    """The inside of an estimate. `scale` is that of its intervals, and `data` what it was estimated from."""

    compute: Callable[[np.ndarray], Spread]
    scale: str
    notes: tuple[str, ...]
    data: object
    at_risk: Callable[[np.ndarray], np.ndarray] | None = None
    endless: bool = False  # whether a model carries it beyond the data

    def columns(self, points: np.ndarray, level: float, band: float | None = None) -> list[np.ndarray]:
        """The value, the error and the two limits. A `band` is their distance in standard errors."""
        spread = self.compute(points)
        if spread.limits is not None and band is None:
            limits = list(spread.limits(level))
        else:
            limits = list(
                interval(spread.value, spread.se, normal_quantile(level) if band is None else band, self.scale)
            )
        if spread.unseen is not None and (flat := spread.flat).any():
            wider = spread.unseen(level if band is None else math.erf(band / math.sqrt(2)))
            limits = [np.where(flat, *pair) for pair in zip(wider, limits)]
        if spread.moved is not None:
            limits = widened(spread.value, limits, spread.moved(level), self.scale)
        return [spread.value, spread.se, *limits]

    def shares_people(self, other: Estimator) -> bool:
        mine, theirs = (
            [x for x in (e.data if isinstance(e.data, tuple) else [e.data]) if x is not None] for e in (self, other)
        )
        rosters = [[roster for x in side if (roster := getattr(x, "roster", None))] for side in (mine, theirs)]
        return any(a is b or (isinstance(a, str) and a == b) for a in mine for b in theirs) or any(
            a.overlaps(b) for a in rosters[0] for b in rosters[1]
        )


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
        at_risk: Callable[[np.ndarray], np.ndarray] | None = None,
        endless: bool = False,
    ) -> None:
        self.name = name
        self.axis = axis
        self.points = np.asarray(points)
        self.level = 0.95
        self.notes, self.details = tuple(notes), dict(details or {})
        self.inner = Estimator(Portable(compute), scale, self.notes, data, at_risk and Portable(at_risk), endless)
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
            raise SymchainError(f"The band covers {self.axis}s up to {self.points.max():g}. Ask for a longer one.")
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

    def band(self, horizon: float | None = None, seed: Seed = 0) -> Estimate:
        """Make the limits hold at all steps or times up to the horizon at once.

        Args:
            horizon: The last step or time; by default, where the data end.
            seed: Makes the random draws repeatable.

        Returns:
            The same estimate with wider limits.
        """
        points = self._where(horizon)
        if (smooth := self.details.get("continuous")) and horizon is not None and self.inner.endless:
            points = np.linspace(0, horizon, len(self.points))
        influence = self.inner.compute(points).influence if self.axis == "step" or smooth else None
        if influence is None:
            raise SymchainError("Simultaneous bands are for fitted curves, life tables and their differences.")
        width = simultaneous_quantile(influence(), self.level, seed)
        span = f"{self.axis}s {points.min():g} to {points.max():g}"
        note = f"The limits are simultaneous over {span}: {width:.2f} standard errors wide."
        return self._changed(_band=width, points=points, notes=(*self.inner.notes, note))

    def quantile(self, level: float) -> Estimate:
        """The first step or time at which the estimate reaches a level: from below, or from above if it starts there.

        Args:
            level: The level, such as 0.25.

        Returns:
            A single estimate, whose limits are where the curve's limits reach the level. Any of the three is infinite
            if that is not seen to happen.
        """
        if self.axis is None:
            raise SymchainError(f"{self.name} is a single number, so it has no quantiles.")
        if not isinstance(level, numbers.Real) or not math.isfinite(level):
            raise SymchainError(f"The level of a quantile must be a number, such as 0.5; got {level!r}.")
        inner, smooth = self.inner, bool(self.details.get("continuous"))
        first = inner.compute(self.points[:1]).value[0]
        rising = not float(first) > level if self.details.get("initial") is None else self.details["initial"] <= level

        def when(column: int, confidence: float) -> float:
            def values(points: np.ndarray) -> np.ndarray:
                return inner.columns(points, confidence, self._band)[column]

            return crossing(values, self.points, float(level), rising, inner.endless and self._band is None, smooth)

        @functools.cache
        def ends(confidence: float) -> tuple[float, float]:
            return when(3 if rising else 2, confidence), when(2 if rising else 3, confidence)

        value, (lower, upper) = when(0, self.level), ends(self.level)
        se = (upper - lower) / (2 * normal_quantile(self.level)) if math.isfinite(upper) else math.nan
        notes = [*inner.notes, *[f"The estimate is not seen to reach {level:g}."] * math.isinf(value)]
        name = f"{self.axis.capitalize()} at which {self.name} reaches {level:g}"
        found = single(name, value, se, "linear", lambda c: np.array(ends(c))[:, None], notes=notes, data=inner.data)
        return found.with_level(self.level)

    def median(self) -> Estimate:
        """The `quantile` at 1/2.

        Returns:
            A single estimate.
        """
        return self.quantile(0.5)

    def at_risk(self, points: Time | Sequence[Time]) -> Value:
        """How many people of the sample are still under observation, and could have the event.

        Args:
            points: A step or time, or several.

        Returns:
            A number, or a list of them.
        """
        if self.inner.at_risk is None:
            raise NoValueError(f"{self.name} has no numbers at risk. Life tables and estimates from histories do.")
        several = isinstance(points, Iterable)
        found = self.inner.at_risk(self._where(at=list(points) if isinstance(points, Iterable) else [points])).tolist()
        return found if several else found[0]

    def table(self, horizon: float | None = None, at: Sequence[Time] | None = None, at_risk: bool = False) -> Table:
        """The values with their errors and limits.

        Args:
            horizon: The last step or time; by default, where the data end.
            at: The steps or times to show instead.
            at_risk: Whether to add the numbers at risk, where there are any.

        Returns:
            A table with a row for each step or time.
        """
        points = self._where(horizon, at)
        columns = [column.tolist() for column in self._columns(points)]
        title = f"{self.name}, with {100 * self.level:g}% limits"
        if self.axis is None:
            return Table(title, _COLUMNS, zip(*columns), self.notes)
        counts = [self.inner.at_risk(points).tolist()] if at_risk and self.inner.at_risk else []
        names = [self.axis, *_COLUMNS, *["at_risk"] * len(counts)]
        return Table(title, names, zip(points.tolist(), *columns, *counts), self.notes)

    def _preview(self) -> Table:
        return self.table() if self.axis is None else self.table(at=thinned(self.points, 12).tolist(), at_risk=True)

    def plot(
        self, ax: Axes | None = None, horizon: float | None = None, label: str | None = None, at_risk: bool = False
    ) -> Axes:
        """Draw the curve with its limits.

        Args:
            ax: The matplotlib axes to draw on; by default, new ones.
            horizon: The last step or time; by default, where the data end.
            label: The curve's entry in the legend.
            at_risk: Whether to print the numbers at risk under the plot, where there are any.

        Returns:
            The axes.
        """
        if self.axis is None:
            raise SymchainError(f"{self.name} is a single number, so there is no curve to plot.")
        points = thinned(self._where(horizon), _MOST_PLOTTED)
        if self.axis == "time" and horizon is not None and self.inner.endless:
            points = np.linspace(points[0], horizon, len(self.points))
        elif self.axis == "time" and horizon is not None and horizon < self.points.max():
            points = np.append(points, horizon)
        value, _, lower, upper = (np.array(column, dtype=float) for column in self._columns(points))
        stairs = self.axis == "time" and not self.details.get("continuous")
        draw_line(ax := axes(ax), points.astype(float), value, (lower, upper), label, stairs)
        if at_risk and self.inner.at_risk is not None:
            draw_at_risk(ax, self.inner.at_risk, (float(points[0]), float(points[-1])), self.axis == "step")
        return finish(ax, self.name, self.details.get("clock") or self.axis)


def thinned(points: np.ndarray, most: int) -> np.ndarray:
    return points if len(points) <= most else points[np.unique(np.linspace(0, len(points) - 1, most).astype(int))]


def single(name: str, value: float, se: float, scale: str, limits: IntervalEnds | None = None, **more: Any) -> Estimate:
    return Estimate(name, lambda _: Spread(np.array([value]), np.array([se]), limits=limits), scale, **more)


def difference(first: Estimate, second: Estimate) -> Estimate:
    """Compare two independent cohorts, two profiles of one fitted model, or two results of one call of `propagate`.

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
    paired = isinstance(first.inner.data, Shared) and first.inner.data is second.inner.data
    if not paired and first.inner.shares_people(second.inner):
        raise SymchainError(
            "Both estimates come from the same data, or share people, so they are not independent. For two curves of "
            "one fit, use fit.estimate(curve_a - curve_b); otherwise use sc.bootstrap."
        )

    def compute(points: np.ndarray) -> Spread:
        a, b = first.inner.compute(points), second.inner.compute(points)
        se = np.hypot(a.se.astype(float), b.se.astype(float))
        one, other, value = a.influence, b.influence, a.value - b.value
        if paired and a.replicates is not None and b.replicates is not None:
            return Spread.from_replicates(value, a.replicates - b.replicates)
        if paired and one and other:
            first_moved, second_moved = a.moved, b.moved
            moved = (lambda level: first_moved(level) - second_moved(level)) if first_moved and second_moved else None
            return dataclasses.replace(Spread.from_influence(value, one() - other()), moved=moved)

        def limits(level: float) -> tuple[np.ndarray, np.ndarray]:
            """Limits that are not normal ones are combined side by side, after Newcombe."""
            (low, high), (least, most) = (part.inner.columns(points, level)[2:] for part in (first, second))
            x, y = a.value.astype(float), b.value.astype(float)
            return x - y - np.hypot(x - low, most - y), x - y + np.hypot(high - x, y - least)

        influence = (lambda: np.vstack([one(), -other()])) if one and other else None
        has_own_limits = bool(a.limits or b.limits or a.moved or b.moved)
        if has_own_limits or not (flat := a.flat | b.flat).any():
            return Spread(value, se, influence, limits if has_own_limits else None)

        def mixed(level: float) -> list[np.ndarray]:
            normal = interval(value, se, normal_quantile(level), scale)
            return [np.where(flat, *pair).astype(float) for pair in zip(limits(level), normal)]

        return Spread(value, se, influence, mixed)

    shared = np.union1d(first.points, second.points)
    points = shared[shared <= min(first.points.max(), second.points.max())]
    scale = "difference" if first.inner.scale == second.inner.scale == "probability" else "linear"
    name = f"Difference in {first.name}" if first.name == second.name else f"{first.name} minus {second.name}"
    notes = list(dict.fromkeys(first.inner.notes + second.inner.notes))
    sources = tuple(
        x for e in (first, second) for x in (e.inner.data if isinstance(e.inner.data, tuple) else [e.inner.data])
    )
    data = first.inner.data if paired else sources
    details: dict[str, Any] = {key: first.details[key] for key in ("clock", "continuous") if key in first.details}
    return Estimate(
        name,
        compute,
        scale,
        first.axis,
        points,
        notes,
        details,
        data,
        endless=first.inner.endless and second.inner.endless,
    )
