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
from symchain.curves.tree import Tree
from symchain.display.table import Printable, Table
from symchain.errors import SymchainError

_FINEST = 2.0**-44
_FEW = 12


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


def bounds(tree: Tree, name: str, step: float, where: Ranges, tolerance: Entry) -> Bounds:
    allowed = positive(tolerance, "The tolerance") * (1 - 1e-9)
    with budget.timed():
        enclose = Enclosure(tree, step, where)
        radius = np.array([0.5 * (enclose.ends[name][0] != enclose.ends[name][1]) for name in enclose.names])
        # Both searches are for a least value: that of the curve, and that of its negative.
        centres, settled, attained = radius[:, None], np.full(2, np.inf), np.full(2, np.inf)
        points = [radius, radius]
        while centres.size:
            while radius.any() and centres.shape[1] < 2 * _FEW:
                centres, radius = halved(centres, radius)
            low, high, terms = enclose(centres, np.broadcast_to(radius[:, None], centres.shape))
            floors, tried = np.array([low, -high]), []
            for sign in (1, -1):
                middle, slopes = sign * terms[0], sign * terms[1:]
                best, steepest = np.argsort(middle)[:2], np.argsort(middle - abs(slopes).sum(axis=0))[:2]
                tried += [centres[:, best], (centres - radius[:, None] * np.sign(slopes))[:, steepest]]
            low, high, _ = enclose(trials := np.hstack(tried), 0 * trials)
            if 100 * allowed < (high - low).min() < np.inf:  # rounding alone is too much, and no cut helps
                raise enclose.no_bound(trials[:, 0])
            for side, values in enumerate((high, -low)):
                if values.min() < attained[side]:
                    attained[side], points[side] = values.min(), trials[:, values.argmin()]
            open_ = ~(floors >= (attained - allowed)[:, None]).all(axis=0)
            settled = np.minimum(settled, floors[:, ~open_].min(axis=1, initial=np.inf))
            unbounded = open_ & np.isinf(floors).any(axis=0)
            if open_.any() and (radius.max() < _FINEST or (unbounded.sum() > 4_000 and radius.max() < 1e-3)):
                raise enclose.no_bound(centres[:, (unbounded if unbounded.any() else open_).argmax()])
            centres, radius = halved(centres[:, open_], radius)
    return Bounds(described(name, step), float(settled[0]), float(-settled[1]), *map(enclose.point, points))
