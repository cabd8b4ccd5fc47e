"""The least and the greatest value over a box, by branch and bound."""

from __future__ import annotations

import math
from collections.abc import Mapping
from dataclasses import dataclass
from fractions import Fraction

import numpy as np

from symchain import budget
from symchain.aliases import Entry, Ranges
from symchain.arithmetic.entries import scalar
from symchain.curves.bounds.enclosing import Enclosure
from symchain.curves.bounds.lifting import Lifting
from symchain.curves.extent import Extent
from symchain.curves.tree import Tree
from symchain.display.table import Printable, Table
from symchain.errors import LimitError, SymchainError

_FINEST = 2.0**-44
_FEW = 12
_MOST_LIFTED, _FINEST_LIFTED = 128, 2.0**-24


@dataclass(frozen=True, repr=False)
class Bounds(Printable):
    """Bounds that hold at every point of a box.

    Attributes:
        name: What is bounded.
        lower: No value is below it.
        upper: No value is above it.
        lowest_at: A point whose value is within the tolerance of `lower`.
        highest_at: A point whose value is within the tolerance of `upper`.
    """

    name: str
    lower: float
    upper: float
    lowest_at: Mapping[str, Fraction]
    highest_at: Mapping[str, Fraction]

    def table(self) -> Table:
        """The bounds, and where they are approached.

        Returns:
            A table with a row for each.
        """
        rows = [
            ("lower", self.lower, *map(float, self.lowest_at.values())),
            ("upper", self.upper, *map(float, self.highest_at.values())),
        ]
        return Table(
            f"Guaranteed bounds of {self.name}", ["bound", "value", *(f"at {name}" for name in self.lowest_at)], rows
        )


def positive(value: Entry, what: str) -> float:
    number = scalar(value, what)
    if not (found := number.arithmetic.approximate(number.data[0]) or 0) > 0:
        raise SymchainError(f"{what} must be a positive number; got {value!r}.")
    return found


def described(name: str, step: float) -> str:
    return f"the limit of {name}" if step == math.inf else f"{name} at step {step}"


def halved(centres: np.ndarray, radius: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Boxes of one shape, cut across their longest side."""
    cut = radius * (np.arange(len(radius)) == radius.argmax()) / 2
    return np.hstack([centres - cut[:, None], centres + cut[:, None]]), radius - cut


class _Search:
    """Two searches for a least value at once: that of the curve, and that of its negative."""

    def __init__(self, enclose: Enclosure, extent: Extent, tolerance: float, relative: bool) -> None:
        self.enclose, self.tolerance, self.relative = enclose, tolerance, relative
        self.least = np.array(extent.ends) * [1, -1]
        self.radius = np.array([0.5 * (enclose.ends[name][0] != enclose.ends[name][1]) for name in enclose.names])
        self.centres, self.points = self.radius[:, None], [self.radius, self.radius]
        self.settled, self.attained, self.allowed = np.full(2, np.inf), np.full(2, np.inf), np.zeros(2)

    def _trials(self, terms: np.ndarray, unbounded: np.ndarray) -> np.ndarray:
        """Points that promise a low or a high value; and where boxes have no bound, points that may be the cause."""
        centres, radius, tried = self.centres, self.radius[:, None], []
        for sign in (1, -1):
            middle, slopes = sign * terms[0], sign * terms[1:]
            best, steepest = np.argsort(middle)[:2], np.argsort(middle - abs(slopes).sum(axis=0))[:2]
            tried += [centres[:, best], (centres - radius * np.sign(slopes))[:, np.union1d(best, steepest)]]
        if (suspects := centres[:, unbounded]).size:
            suspects = suspects[:, np.unique(np.linspace(0, suspects.shape[1] - 1, 4).astype(int))]
            tried.append(np.where(suspects <= radius, 0, np.where(suspects >= 1 - radius, 1, suspects)))
        return np.hstack(tried)

    def _note(self, trials: np.ndarray, low: np.ndarray, high: np.ndarray) -> None:
        for side, values in enumerate((high, -low)):
            if values[best := values.argmin()] < self.attained[side]:
                self.attained[side], self.points[side] = values[best], trials[:, best]
                self.allowed[side] = self.tolerance * (abs(values[best]) if self.relative else 1)
                if self.relative and low[best] <= 0 <= high[best]:  # of zero, rounding is all that can be asked
                    self.allowed[side] = 1_000 * (high - low)[best]

    def _attain(self, trials: np.ndarray) -> None:
        low, high, _ = self.enclose(trials, 0 * trials)
        if (valueless := np.isinf(high - low)).any():  # every box around such a point has no bound either
            raise self.enclose.no_bound(trials[:, valueless.argmax()])
        self._note(trials, low, high)
        if 100 * self.allowed.max() < (high - low).min():  # rounding alone is too much, and no cut helps
            raise self.enclose.no_bound(trials[:, 0])

    def _settle(self, low: np.ndarray, high: np.ndarray) -> np.ndarray:
        """Take in the boxes that cannot beat what is attained, and say which stay open."""
        floors = np.maximum([low, -high], self.least[:, None])
        is_open: np.ndarray = np.isinf(high - low) | ~(floors >= (self.attained - self.allowed)[:, None]).all(axis=0)
        self.settled = np.minimum(self.settled, floors[:, ~is_open].min(axis=1, initial=np.inf))
        return is_open

    def lift(self, lifting: Lifting) -> None:
        """Lifting is cheap, but its bounds close in only as fast as the boxes shrink. It goes on while few are open."""
        self.least[0] = max(self.least[0], 0)  # it adds up nothing negative
        while 0 < self.centres.shape[1] <= _MOST_LIFTED and self.radius.max() > _FINEST_LIFTED:
            budget.checkpoint()
            low, high = lifting.over(self.centres, self.radius)
            if np.isinf(high).any():
                return
            promising = self.centres[:, list({low.argmin(), high.argmax()})]
            corners = promising[:, :, None] + (self.radius[:, None] * lifting.corners)[:, None]
            trials = np.hstack([corners.reshape(len(corners), -1), promising])
            if np.isinf((values := lifting.at(trials))[1]).any():
                return
            self._note(trials, *values)
            self.centres, self.radius = halved(self.centres[:, self._settle(low, high)], self.radius)

    def refine(self) -> None:
        while self.radius.any() and self.centres.shape[1] < 2 * _FEW:
            self.centres, self.radius = halved(self.centres, self.radius)
        centres, radius = self.centres, self.radius
        budget.require("cells", 30 * centres.size, "A search among boxes of {} numbers", "Raise the tolerance")
        low, high, terms = self.enclose(centres, np.broadcast_to(radius[:, None], centres.shape))
        unbounded = np.isinf(high - low)
        self._attain(self._trials(terms, unbounded))
        is_open = self._settle(low, high)
        if is_open.any() and (radius.max() < _FINEST or (unbounded.sum() > 4_000 and radius.max() < 1e-3)):
            raise self.enclose.no_bound(centres[:, (unbounded if unbounded.any() else is_open).argmax()])
        self.centres, self.radius = halved(centres[:, is_open], radius)


def bounds(tree: Tree, name: str, step: float, where: Ranges, tolerance: Entry, relative: bool) -> Bounds:
    allowed = positive(tolerance, "The tolerance") * (1 - 1e-9)
    with budget.timed():
        search = _Search(enclose := Enclosure(tree, step, where), tree.extent, allowed, relative)
        try:
            if (lifting := enclose.lifting()) is not None:
                search.lift(lifting)
            while search.centres.size:
                search.refine()
        except LimitError as error:
            if search.radius.max() > 1e-2:
                raise
            place = enclose.place(search.centres[:, search.centres.shape[1] // 2])
            raise LimitError(
                f"The bounds do not close in around {place}. Raise the tolerance, or keep the box off that point. "
                + str(error)
            ) from None
    lower, upper = float(search.settled[0]), float(-search.settled[1])
    return Bounds(described(name, step), lower + 0.0, upper + 0.0, *map(enclose.point, search.points))
