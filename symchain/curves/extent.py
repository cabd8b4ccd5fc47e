"""What a curve's definition says of its values, for every valid chain. Bounds never reach beyond it."""

from __future__ import annotations

import math
from enum import IntEnum


class Extent(IntEnum):
    """Each implies those before it."""

    ANY = 0
    NONNEGATIVE = 1
    PROBABILITY = 2
    MASS = 3  # the probabilities of events that exclude each other, so that their sum is one too

    @property
    def ends(self) -> tuple[float, float]:
        return 0.0 if self >= Extent.NONNEGATIVE else -math.inf, 1.0 if self >= Extent.PROBABILITY else math.inf

    def after(self, operation: str) -> Extent:
        if operation in ("lag", "between"):
            return self
        if operation in ("held", "prod"):
            return min(self, Extent.PROBABILITY)
        if operation == "abs":
            return max(self, Extent.NONNEGATIVE)
        if operation == "sum":
            return Extent.PROBABILITY if self is Extent.MASS else min(self, Extent.NONNEGATIVE)
        return Extent.ANY

    def combined(self, sign: str, other: Extent) -> Extent:
        weaker, stronger = sorted((self, other))
        if sign == "-":
            return Extent.ANY
        if sign == "*" and weaker >= Extent.PROBABILITY:
            return stronger
        if sign == "convolved with" and stronger is Extent.MASS:
            return weaker
        return min(weaker, Extent.NONNEGATIVE)
