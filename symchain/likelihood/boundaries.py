"""The one-sided limit of a parameter on a boundary, by its profile likelihood. It is found when it is asked for."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass, field

import numpy as np

from symchain.likelihood.guide import Guide
from symchain.likelihood.objective import Objective
from symchain.likelihood.search import Place, Search
from symchain.likelihood.segments import Segments

_WEIGHT = 1e-3  # of the guide's pull
_CLOSE = 2e-3  # in the log-likelihood
_FADING = math.log(1e4)  # of that weight, from the point inside to the maximum


@dataclass(frozen=True, eq=False)
class Boundary:
    """The parameter `index` is at its `end` at the maximum, `place`. One that is `pinned` is finite there."""

    guide: Guide
    segments: Segments
    place: Place
    inside: np.ndarray
    index: int
    free: np.ndarray
    end: float
    pinned: bool
    embed: Callable[[np.ndarray], np.ndarray] = np.asarray  # into the parameters of a whole of which this is a part
    _found: dict[float, tuple[np.ndarray, bool]] = field(default_factory=dict)

    def limit(self, level: float) -> tuple[np.ndarray, bool]:
        """All of z at the limit, and whether the data set one. For a rate without events it is the exact Poisson's."""
        if level not in self._found:
            with np.errstate(all="ignore"):
                self._found[level] = self._profile(-math.log((1 - level) / 2))
        z, is_finite = self._found[level]
        return self.embed(z), is_finite

    def _z(self, distance: float) -> float:
        """The boundary is at 0, and the point inside at 1."""
        i, guide = self.index, self.guide
        if not self.pinned:
            return self.inside[i] + math.log(distance) * (self.inside[i] - self.place.z[i]) / _FADING
        edge, first = guide.theta(self.place.z)[i], guide.theta(self.inside)[i]
        theta = edge + (first - edge) * distance
        return math.log(max(theta, 1e-300)) if guide.positive[i] else theta

    def _profile(self, wanted: float) -> tuple[np.ndarray, bool]:
        search = Search(Objective(self.guide.formulas, self.segments), self.guide, lambda _: None)
        own = np.arange(len(self.free)) == self.index
        others, best = self.free & ~own, self.inside.copy()
        low, high, distance, axes, last = 1e-3, math.inf, 1.0, None, None
        for _ in range(30):
            trial, fall = search.at(np.where(own, self._z(distance), best)), math.inf
            if trial.total(1) > -np.inf:
                if axes is not None:
                    trial, axes, _ = search.climb(trial, _WEIGHT, axes, _CLOSE / 10)
                elif others.any():
                    trial, axes, _ = search.climb(
                        trial, _WEIGHT, search.rough_axes(trial, _WEIGHT, others), _CLOSE / 10
                    )
                best, fall = trial.z, self.place.value - trial.value
            if abs(fall - wanted) < _CLOSE:
                break
            low, high = (distance, high) if fall < wanted else (low, distance)
            # A fall that stays short while the distance grows fivefold has levelled off.
            levelled = (
                last is not None
                and distance > 5 * last[0]
                and last[1] > 0.1
                and fall < min(1.02 * last[1], 0.9 * wanted)
            )
            if low > 1e12 or (levelled and high == math.inf):
                return best, False
            # The fall grows as a power of the distance, which the last two trials show.
            power = 1.0
            if last is not None and 1e-6 < min(fall, last[1]) <= max(fall, last[1]) < math.inf:
                power = min(max(math.log(fall / last[1]) / math.log(distance / last[0]), 0.1), 4)
            guess, last = distance * min(wanted / max(fall, 1e-9), 300**power) ** (1 / power), (distance, fall)
            distance = guess if low < guess < high else math.sqrt(low * high)
        return best, True
