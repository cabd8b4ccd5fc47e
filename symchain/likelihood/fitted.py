"""What all the profiles of one fit share."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from symchain.findings import Remedy
from symchain.inference.estimate import Shared
from symchain.likelihood import ageing
from symchain.likelihood.boundaries import Boundary
from symchain.likelihood.formulas import Formulas
from symchain.likelihood.segments import Segments

USUAL_STEPS = 60


@dataclass(frozen=True, eq=False)
class Fitted(Shared):
    """`thetas` holds the estimate, then it shifted each way along each axis."""

    formulas: Formulas
    segments: Segments
    thetas: np.ndarray
    notes: tuple[str, ...]
    positive: np.ndarray  # the parameters whose z is their logarithm
    boundaries: Sequence[Boundary] = ()

    @property
    def roster(self) -> object:
        return self.segments.roster

    @cached_property
    def points(self) -> np.ndarray:
        rows, firsts = self.segments.rows, self.segments.firsts
        if self.formulas.model.continuous:
            return np.linspace(0, np.add.reduceat(rows.length, firsts).max(), 41)
        return np.arange(
            USUAL_STEPS + 1 if self.segments.roster is None else np.diff(firsts, append=len(rows)).max() + 1
        )

    @cached_property
    def span(self) -> tuple[float, float]:
        return ageing.span(self.segments.rows)

    @property
    def starts_late(self) -> bool:
        """Whether the data's clock is far from starting at 0, as ages and calendar years are."""
        return self.span[0] > (self.span[1] - self.span[0]) / 5

    def late_start(self) -> tuple[str, Remedy]:
        first = self.span[0]
        found = (
            f"The data's clock starts at {first:g}, but a curve's time 0 is its own start, so 10 means {first + 10:g}."
        )
        return found, Remedy("For times on the data's clock, give {}.", "since", first, f"given(..., since={first:g})")

    def at_limits(self, level: float) -> np.ndarray:
        """The parameters with each that sits on a boundary at its limit."""
        z = np.array([boundary.limit(level)[0] for boundary in self.boundaries])
        return np.where(self.positive, np.exp(np.minimum(z, 700)), z)
