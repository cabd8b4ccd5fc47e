"""From a value and its standard error to an interval that respects the value's range."""

from __future__ import annotations

import dataclasses
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from statistics import NormalDist

import numpy as np

from symchain.aliases import Seed
from symchain.errors import warn

_SUPREMUM_DRAWS = 20_000


# From a level to the lower and the upper ends at each point.
IntervalEnds = Callable[[float], Sequence[np.ndarray] | np.ndarray]


@dataclass(frozen=True)
class Spread:
    """Values and errors at some points.

    `influence` gives a matrix L with covariance LᵀL across the points; `limits` gives ends for a level, where
    they are not to come from the normal approximation. `unseen` gives them where nobody, or everybody, had the event,
    so that the error is zero. `moved` gives, for a level, the values with each parameter that sits on a boundary at
    its one-sided limit, as an array (parameter, point).
    """

    value: np.ndarray
    se: np.ndarray
    influence: Callable[[], np.ndarray] | None = None
    limits: IntervalEnds | None = None
    unseen: IntervalEnds | None = None
    moved: Callable[[float], np.ndarray] | None = None
    replicates: np.ndarray | None = None  # (replicate, point), where the spread is theirs

    @property
    def flat(self) -> np.ndarray:
        """Where the `unseen` limits apply."""
        return (self.se.astype(float) <= 1e-13 * abs(self.value.astype(float))) & (self.unseen is not None)

    @classmethod
    def from_influence(cls, value: np.ndarray, influence: np.ndarray) -> Spread:
        return cls(value, np.sqrt((influence**2).sum(axis=0)), lambda: influence)

    @classmethod
    def from_replicates(cls, value: np.ndarray, replicates: np.ndarray) -> Spread:
        """The bootstrap's standard errors and percentile limits, from an array (replicate, point)."""
        usable = ~np.isnan(replicates)
        if lost := int((~usable[:, ~np.isnan(value)]).sum(axis=0).max(initial=0)):
            warn(
                f"Up to {lost} of {len(replicates)} bootstrap samples give no value, and are left out of the interval."
            )
        counts = usable.sum(axis=0)
        with np.errstate(all="ignore"):
            centred = np.where(usable, replicates - np.where(usable, replicates, 0).sum(axis=0) / counts, 0)
            influence = centred / np.sqrt(counts - 1.0)

        def limits(level: float) -> tuple[np.ndarray, np.ndarray]:
            ordered, columns = np.sort(replicates, axis=0), np.arange(len(value))  # NaN sorts last
            tail = np.maximum(np.floor((counts + 1) * (1 - level) / 2 + 1e-9).astype(int) - 1, 0)
            return ordered[tail, columns], ordered[counts - 1 - tail, columns]

        return cls(value, np.sqrt((influence**2).sum(axis=0)), lambda: influence, limits, replicates=replicates)


def normal_quantile(level: float) -> float:
    return NormalDist().inv_cdf((1 + level) / 2)


def unseen_share(people: np.ndarray, level: float) -> np.ndarray:
    """The exact binomial limit for a chance, when none of so many people had the event (Clopper and Pearson, 1934)."""
    with np.errstate(divide="ignore"):
        return -np.expm1(np.log((1 - level) / 2) / people)


def with_room(spread: Spread, room: Callable[[float], np.ndarray], most: np.ndarray | float = 1) -> Spread:
    """Where the error is zero, the limits lie the `room` for a level to either side, within 0 and `most`."""

    def unseen(level: float) -> tuple[np.ndarray, np.ndarray]:
        value, margin = spread.value.astype(float), room(level)
        return np.maximum(value - margin, 0), np.minimum(value + margin, np.maximum(most, value))

    return dataclasses.replace(spread, unseen=unseen)


def widened(value: np.ndarray, limits: Sequence[np.ndarray], moved: np.ndarray, scale: str) -> list[np.ndarray]:
    """The limits with the shift that each boundary allows, added in squares on its own side (Newcombe, 1998)."""
    with np.errstate(invalid="ignore"):
        shifts = np.nan_to_num(moved - value, nan=0, posinf=np.inf, neginf=-np.inf)
        down, up = (
            np.sqrt((x - value) ** 2 + ((sign * shifts).clip(0) ** 2).sum(axis=0)) for x, sign in zip(limits, (-1, 1))
        )
    least, most = {"probability": (0, 1), "difference": (-1, 1), "positive": (0, np.inf)}.get(scale, (-np.inf, np.inf))
    lower = np.where(np.isinf(value), np.minimum(value, moved.min(axis=0)), value - down)
    return [np.clip(lower, least, most), np.clip(np.where(np.isinf(value), value, value + up), least, most)]


def interval(value: np.ndarray, se: np.ndarray, width: float, scale: str) -> tuple[np.ndarray, np.ndarray]:
    """value ± width · se: on the logit scale for a probability, and on the log scale for a positive quantity."""
    value, margin = value.astype(float), width * se.astype(float)
    lower, upper = value - margin, value + margin
    with np.errstate(all="ignore"):
        if scale == "positive":
            factor = np.exp(margin / value)
            return np.where(value > 0, value / factor, np.maximum(lower, 0)), np.where(value > 0, value * factor, upper)
        if scale == "probability":
            # Within rounding of 1 the logit is noise.
            inside = (value > 0) & (value < 1 - 1e-9)
            odds = value / (1 - value)
            factor = np.exp(margin / (value * (1 - value)))
            lower = np.where(inside, np.minimum(1 / (1 + factor / odds), value), lower)
            upper = np.where(inside, np.maximum(1 / (1 + 1 / (factor * odds)), value), upper)
    least, most = {"probability": (0, 1), "difference": (-1, 1)}.get(scale, (-np.inf, np.inf))
    return np.clip(lower, least, most), np.clip(upper, least, most)


def simultaneous_quantile(influence: np.ndarray, level: float, seed: Seed) -> float:
    """The quantile of the largest standardised error over all points, by simulating their joint normal limit."""
    se = np.sqrt((influence**2).sum(axis=0))
    varying = se > 1e-13 * np.nanmax(se, initial=0)
    if not varying.any():
        return normal_quantile(level)
    root = np.linalg.qr(influence[:, varying] / se[varying], mode="r")
    random = np.random.default_rng(seed)
    largest = [
        abs(random.standard_normal((1000, len(root))) @ root).max(axis=1) for _ in range(_SUPREMUM_DRAWS // 1000)
    ]
    return max(float(np.quantile(largest, level)), normal_quantile(level))
