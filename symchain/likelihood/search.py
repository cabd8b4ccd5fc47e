"""Climbing to the maximum, by BFGS in coordinates that the curvature has made round, so that no unit matters."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from symchain.likelihood.guide import Guide
from symchain.likelihood.objective import Objective

_LONGEST_STEP = 3.0  # in the logarithm of any entry
_ITERATIONS, _ROUNDS = 40, 25


@dataclass(frozen=True)
class Place:
    """The log-likelihood and the guide's pull at z, each with its gradient."""

    z: np.ndarray
    value: float
    gradient: np.ndarray
    pull: float
    pulling: np.ndarray

    def total(self, weight: float) -> float:
        return self.value + weight * self.pull if self.pull > -np.inf else -np.inf

    def slope(self, weight: float) -> np.ndarray:
        return self.gradient + weight * self.pulling


def whitening(metric: np.ndarray, free: np.ndarray) -> np.ndarray:
    """Columns along which the metric is 1. They move only the free parameters."""
    block = metric[np.ix_(free, free)]
    scale = np.sqrt(abs(block.diagonal()))
    scale[scale == 0] = 1
    values, vectors = np.linalg.eigh(block / np.outer(scale, scale))
    axes = np.zeros((len(free), len(block)))
    axes[free] = vectors / np.sqrt(np.maximum(abs(values), 1e-15 * abs(values).max(initial=0) + 1e-30)) / scale[:, None]
    return axes


class Search:
    def __init__(self, objective: Objective, guide: Guide, report: Callable[[float], object]) -> None:
        self.objective, self.guide, self._report = objective, guide, report

    def at(self, z: np.ndarray) -> Place:
        pull, pulling = self.guide.pull(z)
        if pull == -np.inf:  # the data are never asked about an invalid model
            return Place(z, pull, pulling, pull, pulling)
        found = self.objective(self.guide.theta(z))
        self._report(found.value)
        return Place(z, found.value, found.gradient * self.guide.stretch(z), pull, pulling)

    def rough_axes(self, place: Place, weight: float, free: np.ndarray) -> np.ndarray:
        """By the outer product of the scores."""
        stretch = self.guide.stretch(place.z)
        scores = self.objective(self.guide.theta(place.z), stretch).by_segment
        return whitening(scores + weight * self.guide.metric(place.z), free)

    def information(self, place: Place, weight: float, axes: np.ndarray, central: bool = True) -> np.ndarray:
        """Minus the Hessian along the axes, from differences of the exact gradient."""
        reach, columns = abs(self.guide.jacobian(place.z) @ axes).max(axis=0, initial=0), []
        for axis, length in zip(axes.T, (1e-4 if central else 1e-5) / np.maximum(reach, 0.1)):
            ahead, behind = self.at(place.z + length * axis), self.at(place.z - length * axis) if central else place
            ends = [end if end.total(1) > -np.inf else place for end in (ahead, behind)]
            span = length * max(sum(end is not place for end in ends), 1)
            columns.append((ends[1].slope(weight) - ends[0].slope(weight)) @ axes / span)
        found = np.array(columns).reshape(len(columns), len(columns))
        return (found + found.T) / 2

    def exact_axes(self, place: Place, weight: float, axes: np.ndarray) -> np.ndarray:
        values, vectors = np.linalg.eigh(self.information(place, weight, axes, central=False))
        return axes @ vectors / np.sqrt(np.maximum(abs(values), 1e-6))

    def _along(self, place: Place, weight: float, step: np.ndarray, length: float) -> tuple[Place, float] | None:
        rise, noise = place.slope(weight) @ step, 1e-14 * (abs(place.value) + 100)
        for _ in range(40):
            trial = self.at(place.z + length * step)
            if trial.total(weight) >= place.total(weight) + 1e-4 * length * rise - noise:
                return trial, length
            length /= 3
        return None

    def climb(
        self, place: Place, weight: float, axes: np.ndarray, tolerance: float, most: int = _ITERATIONS
    ) -> tuple[Place, np.ndarray, int]:
        """The place reached, the axes as BFGS has bent them, and the steps taken, which are `most` if it fell short."""
        inverse, jacobian = np.eye(axes.shape[1]), self.guide.jacobian(place.z) @ axes
        for taken in range(most):
            slope = place.slope(weight) @ axes
            step = inverse @ slope
            if step @ slope < tolerance:
                break
            length = min(1.0, _LONGEST_STEP / max(abs(jacobian @ step).max(), 1e-300))
            if (found := self._along(place, weight, axes @ step, length)) is None:
                taken = most
                break
            place, moved = found[0], found[1] * step
            change = slope - place.slope(weight) @ axes
            if (bend := moved @ change) > 1e-10 * np.linalg.norm(moved) * np.linalg.norm(change):
                turn = np.eye(len(step)) - np.outer(moved, change) / bend
                inverse = turn @ inverse @ turn.T + np.outer(moved, moved) / bend
            if abs(jacobian @ moved).max() > 0.3:
                jacobian = self.guide.jacobian(place.z) @ axes
        else:
            taken = most
        values, vectors = np.linalg.eigh(inverse)
        return place, axes @ vectors * np.sqrt(np.maximum(values, 1e-12)), taken

    def approach(self, place: Place, weight: float, free: np.ndarray) -> tuple[Place, np.ndarray]:
        """Near the maximum. The axes are renewed on the way, as a poor start misleads them."""
        for most in (4, *[_ITERATIONS] * 4):
            place, axes, taken = self.climb(place, weight, self.rough_axes(place, weight, free), 1e-5, most)
            if taken < most:
                break
        return place, axes

    def converge(
        self, place: Place, weight: float, free: np.ndarray, tolerance: float, axes: np.ndarray | None = None
    ) -> tuple[Place, bool, np.ndarray]:
        """To where a Newton step with the exact curvature gains less than the tolerance; and the axes there.

        The `axes` of a neighbouring maximum save most of the curvatures, each of which costs a pass for each parameter.
        """
        if axes is not None:
            place, axes, taken = self.climb(place, weight, axes, tolerance / 10)
            if taken < _ITERATIONS:
                return place, True, axes
        for _ in range(_ROUNDS):
            axes = self.exact_axes(place, weight, self.rough_axes(place, max(weight, 1e-8), free))
            place, axes, taken = self.climb(place, weight, axes, tolerance)
            if taken <= 2:
                return place, True, axes
        assert axes is not None
        return place, False, axes
