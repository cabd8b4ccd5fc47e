"""Uncertain parameters, carried through to curves and numbers in batches."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from typing import overload

import numpy as np

from symchain import budget
from symchain.aliases import ByLabel, Entry, Label, Seed, Time
from symchain.cohorts.draws import Uncertain, drawn, grouped
from symchain.curves.curve import Curve
from symchain.curves.time_curve import TimeCurve
from symchain.errors import NoValueError, SymchainError, listing, unknown
from symchain.inference.estimate import Estimate, Shared
from symchain.inference.intervals import Spread

Quantity = Curve | TimeCurve | Entry
_PIECE = 1 << 21  # values of a curve that are held at a time
_FIRST_LOOK = 2_000_000  # entries times draws that are checked at once; the rest are when they are evaluated


class _Draws(Shared, str):
    """Results of one call share it, and can be paired. As text it equals that of any other call, whose results may
    have the same parameters, and so are not independent either."""


class Propagation(Estimate):
    """An `Estimate` from `propagate`. Its `details["draws"]` has the draws of each parameter."""

    def draws(self, point: Time | None = None) -> np.ndarray:
        """The quantity's value for each draw, in the order that all quantities of the call share.

        Args:
            point: The step or time, for a curve.

        Returns:
            An array.
        """
        if point is None and self.axis is not None:
            raise SymchainError(f"{self.name} is a curve. Give the {self.axis}, as in draws(20).")
        found = self.inner.compute(self._where(at=None if point is None else [point])).replicates
        assert found is not None
        return found[:, 0].copy()


def _in_pieces(
    curve: Curve | TimeCurve, values: Mapping[str, np.ndarray], count: int, points: tuple[float, ...]
) -> np.ndarray:
    """An array (draw, point). No more than that is kept, however long the curve."""
    budget.require(
        "cells", 4 * count * len(points), "A summary of {} numbers", "Take fewer draws, or ask at() one point"
    )
    budget.require_memory(32 * count * len(points), "The summary", "Take fewer draws, or ask at() one point")
    function: Callable[..., np.ndarray]
    if isinstance(curve, TimeCurve):
        function, kept, length = curve.lambdify(curve.parameters, points), np.arange(len(points)), len(points)
    else:
        kept = np.array(points, dtype=int)
        function, length = curve.lambdify(curve.parameters, int(kept.max())), int(kept.max()) + 1
    found, width = np.empty((count, len(points))), max(_PIECE // length, 1)
    for first in range(0, count, width):
        piece = slice(first, min(first + width, count))
        found[piece] = function(*(values[name][piece] for name in curve.parameters))[..., kept]
    return found


def _estimate(quantity: Quantity, curve: Curve | TimeCurve, values: dict[str, np.ndarray], data: _Draws) -> Propagation:
    axis = "time" if isinstance(quantity, TimeCurve) else "step" if isinstance(quantity, Curve) else None
    count = len(next(iter(values.values())))

    latest: dict[tuple[float, ...], np.ndarray] = {}  # not an lru_cache, which does not pickle

    def evaluated(points: tuple[float, ...]) -> np.ndarray:
        if (found := latest.get(points)) is None:
            latest.clear()
            found = latest[points] = _in_pieces(curve, values, count, points)
        return found

    def compute(points: np.ndarray) -> Spread:
        found = evaluated(tuple(points.tolist()))
        if (undefined := np.isnan(found).any(axis=0)).any():  # limits of the other draws would be biased
            found = np.where(undefined, np.nan, found)
        return Spread.from_replicates(found.mean(axis=0), found)

    if axis is not None:
        entries = sum(len(getattr(source.entries, "rows", ())) for source in curve.inner.sources)
        _in_pieces(curve, values, min(count, max(_FIRST_LOOK // max(entries, 1) // 10, 1)), (0,))
    elif (undefined := np.isnan(evaluated((0,))[:, 0])).any():
        draw = ", ".join(f"{name} = {values[name][undefined.argmax()]:g}" for name in curve.parameters)
        raise NoValueError(
            f"The formula divides 0 by 0 at {draw}, as a formula may where rates coincide or vanish. Give the curve "
            "that it came from, such as reward(...).integral(), or leave such draws out."
        )
    return Propagation(
        curve.name,
        compute,
        "linear",
        axis,
        points={"time": np.linspace(0, 10, 51), "step": np.arange(61), None: np.zeros(1, dtype=int)}[axis],
        notes=[f"The value is the mean of {count:,} draws, and the limits are their percentiles."],
        details={"continuous": axis == "time", "draws": values},
        data=data,
        endless=True,
    )


@overload
def propagate(
    quantity: ByLabel[Quantity], parameters: ByLabel[Uncertain], draws: int = ..., seed: Seed = ...
) -> dict[Label, Propagation]: ...


@overload
def propagate(
    quantity: Quantity, parameters: ByLabel[Uncertain], draws: int = ..., seed: Seed = ...
) -> Propagation: ...


def propagate(
    quantity: Quantity | ByLabel[Quantity], parameters: ByLabel[Uncertain], draws: int = 10_000, seed: Seed = 0
) -> Propagation | dict[Label, Propagation]:
    """Probabilistic sensitivity analysis: the mean, spread and percentile limits of quantities over their parameters.

    Args:
        quantity: A curve or a formula; or a mapping from names to several, which then share their draws. A curve is
            evaluated without expanding it, so it suits a large model.
        parameters: For each parameter, a scipy distribution, a function of (numpy generator, count), an array of draws,
            or a number. A tuple of names takes a joint distribution, such as a Dirichlet row. Arrays go together
            element by element, which keeps their correlation.
        draws: How many to take, unless arrays are given.
        seed: Makes the random draws repeatable.

    Returns:
        An estimate, or a mapping from each name to one. A draw that makes no valid model is an error.

    Example:
        >>> import symchain as sc
        >>> reached = sc.Chain([[..., "p"], [0, 1]]).time_to_absorption(0, 1)
        >>> found = sc.propagate(reached, {"p": [0.25, 0.75]})
        >>> found.at(2).value, found.draws(2).tolist()
        (0.6875, [0.4375, 0.9375])
    """
    groups = grouped(parameters)
    quantities = dict(quantity) if isinstance(quantity, Mapping) else {None: quantity}
    curves = {key: x if isinstance(x, Curve | TimeCurve) else Curve.constant(x) for key, x in quantities.items()}
    needed = sorted({name for curve in curves.values() for name in curve.parameters})
    # One part of a joint draw may be unused, as the remainder of a row is.
    if stray := [names[0] for names in groups if set(names).isdisjoint(needed)]:
        raise unknown("parameter", stray[0], needed)
    if missing := [name for name in needed if not any(name in names for names in groups)]:
        raise SymchainError(f"The parameters lack {listing(missing)}. Give each a distribution, or a number.")
    if not groups:
        raise SymchainError("There is no parameter to be uncertain of. Give a quantity that has symbols.")
    values, data = drawn(groups, draws, seed), _Draws("the draws")
    found = {key: _estimate(quantities[key], curve, values, data) for key, curve in curves.items()}
    return found if isinstance(quantity, Mapping) else found[None]
