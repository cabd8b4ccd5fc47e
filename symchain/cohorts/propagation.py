"""Uncertain parameters, carried through to any curve or number as one batch."""

from __future__ import annotations

import functools
import numbers
from collections.abc import Callable, Mapping, Sized
from typing import Protocol

import numpy as np
import numpy.typing as npt

from symchain.aliases import ByLabel, Entry, Seed
from symchain.arithmetic.entries import parameter_name
from symchain.curves.curve import Curve
from symchain.curves.time_curve import TimeCurve
from symchain.errors import NoValueError, SymchainError, whole_number
from symchain.inference.estimate import Estimate
from symchain.inference.intervals import Spread
from symchain.models.simulation import random_source


class Sampling(Protocol):
    """A frozen distribution of scipy.stats."""

    def rvs(self, size: int, random_state: np.random.Generator) -> np.ndarray: ...


Uncertain = Sampling | Callable[[np.random.Generator, int], np.ndarray] | npt.ArrayLike
# Any two results may share parameters, so none is independent of another.
_SHARED = "the draws"


def _drawn(given: Mapping[str, Uncertain], draws: int, seed: Seed) -> dict[str, np.ndarray]:
    random = random_source(seed)
    lengths = {len(x) for x in given.values() if isinstance(x, Sized) and not isinstance(x, str)}
    count, found = lengths.pop() if lengths else whole_number(draws, "draws", 2), {}
    for name, x in sorted(given.items()):
        values = x.rvs(size=count, random_state=random) if hasattr(x, "rvs") else x(random, count) if callable(x) else x
        try:
            found[name] = np.asarray(values, dtype=float)
        except (TypeError, ValueError):
            raise SymchainError(
                f"Give {name} a scipy distribution, a function that draws, an array of draws, or a number."
            ) from None
        if found[name].shape != (count,) and not isinstance(values, numbers.Real | str):
            raise SymchainError(
                f"{name} has draws of shape {found[name].shape}, and {count:,} are needed. Give equally many."
            )
    return {name: np.broadcast_to(values, count) for name, values in found.items()}


def propagate(
    quantity: Curve | TimeCurve | Entry, parameters: ByLabel[Uncertain], draws: int = 10_000, seed: Seed = 0
) -> Estimate:
    """Probabilistic sensitivity analysis: the mean, spread and percentile limits of a quantity over its parameters.

    Args:
        quantity: A curve, or a formula. A curve is evaluated without expanding it, so it suits a large model.
        parameters: For each parameter, a scipy distribution, a function of (numpy generator, count), an array of draws,
            or a number. Arrays go together element by element, which keeps their correlation.
        draws: How many to take, unless arrays are given.
        seed: Makes the random draws repeatable.

    Returns:
        An estimate. A draw that makes no valid model is an error.

    Example:
        >>> import symchain as sc
        >>> reached = sc.Chain([[..., "p"], [0, 1]]).time_to_absorption(0, 1)
        >>> sc.propagate(reached, {"p": [0.25, 0.75]}).at(2).value
        0.6875
    """
    if not isinstance(parameters, Mapping):
        raise SymchainError('Give the parameters as a mapping, such as {"p": scipy.stats.beta(2, 8)}.')
    values = _drawn({parameter_name(name): x for name, x in parameters.items()}, draws, seed)
    curve = quantity if isinstance(quantity, Curve | TimeCurve) else Curve.constant(quantity)
    axis = "time" if isinstance(quantity, TimeCurve) else "step" if isinstance(quantity, Curve) else None

    @functools.lru_cache(maxsize=2)
    def evaluated(points: tuple[float, ...]) -> np.ndarray:
        if isinstance(curve, TimeCurve):
            return curve.lambdify(list(values), points)(**values)
        return curve.lambdify(list(values), int(max(points)))(**values)[:, list(map(int, points))]

    def compute(points: np.ndarray) -> Spread:
        found = evaluated(tuple(points.tolist()))
        found = np.where(np.isnan(found).any(axis=0), np.nan, found)  # limits of the other draws would be biased
        return Spread.from_replicates(found.mean(axis=0), found)

    first = evaluated((0,))  # so that a missing parameter, or an invalid draw, is refused at once
    if axis is None and (undefined := np.isnan(first[:, 0])).any():
        draw = ", ".join(f"{name} = {x[undefined.argmax()]:g}" for name, x in values.items())
        raise NoValueError(
            f"The formula divides 0 by 0 at {draw}, as a formula may where rates coincide or vanish. Give the curve "
            "that it came from, such as reward(...).integral(), or leave such draws out."
        )
    notes = [
        f"The value is the mean of {len(next(iter(values.values()))):,} draws, and the limits are their percentiles."
    ]
    points = {"time": np.linspace(0, 10, 51), "step": np.arange(61), None: np.zeros(1, dtype=int)}[axis]
    return Estimate(
        curve.name,
        compute,
        "linear",
        axis,
        points,
        notes,
        {"continuous": axis == "time", "draws": values},
        _SHARED,
        endless=True,
    )
