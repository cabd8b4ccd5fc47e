"""The first step at which a curve reaches a level. Floats find the place, and exact numbers decide close calls."""

from __future__ import annotations

import math
from functools import cached_property

import numpy as np

from symchain import budget
from symchain.aliases import Entry, Value
from symchain.arithmetic.entries import common, scalar
from symchain.arithmetic.floating import FLOAT, nearest_float
from symchain.arithmetic.matrix import Vector
from symchain.arithmetic.probabilities import tolerance
from symchain.arithmetic.rational import RATIONAL
from symchain.curves.formulas.series import Series
from symchain.curves.limits.limit import limit_of
from symchain.curves.limits.trends import trend
from symchain.curves.recurrences import NotLinear, Running, last_irregular_step, subtracts, without_signs
from symchain.curves.tree import Tree
from symchain.curves.twins import exact_twin, is_rounded
from symchain.errors import NoValueError, SymchainError, warn

# Floats cannot be trusted to order values that are closer than this share, or are too small for them to hold.
_CLOSE, _TINY = 1e-9, 1e-290
_LONG = 4096


class _Search:
    def __init__(self, curve: Tree, level: Entry) -> None:
        self.curve, self.goal = curve, scalar(level, "The level")
        self.goal = self.goal if self.goal.arithmetic.is_exact else self.goal.to(RATIONAL)
        self.rough = min(max(nearest_float(self.goal.data[0]), -1e308), 1e308)
        self.noise = _TINY
        if not curve.arithmetic.is_exact and subtracts(curve.node):  # rounding is relative to the terms
            terms = Tree(without_signs(curve.node)).floats(64 + last_irregular_step(curve.node))
            self.noise += float(tolerance(curve.arithmetic)) * np.nanmax(terms, initial=0)
        self.margin = _CLOSE * abs(self.rough) + self.noise

    @cached_property
    def exact(self) -> Tree:
        return Tree(exact_twin(self.curve.node)) if is_rounded(self.curve.node) else self.curve

    def _compared(self, value: Vector) -> int:
        arithmetic = common([value.arithmetic, self.goal.arithmetic])
        if (sign := arithmetic.sign(value.to(arithmetic).data[0] - self.goal.to(arithmetic).data[0])) is None:
            raise NoValueError("A value of the curve cannot be told from the level. Choose a slightly different one.")
        return sign

    def reached_at(self, step: int, value: float) -> bool:
        if self.curve.arithmetic is FLOAT and abs(value - self.rough) > (step + 100) * 1e-15 * abs(value) + self.noise:
            return value > self.rough
        if abs(value - self.rough) > self.margin:
            return value > self.rough
        return self._compared(Vector(self.exact.arithmetic, self.exact.first(step + 1)[step:])) >= 0

    @cached_property
    def limit(self) -> float | None:
        """The limit if it is finite, and no higher than the level can be told to be."""
        try:
            with budget.timed():
                limit = nearest_float(limit_of(self.curve.node, self.curve.arithmetic))
        except NotLinear:
            return None
        return limit if math.isfinite(limit) and limit <= self.rough + self.margin else None

    @cached_property
    def ends_below(self) -> bool:
        """Whether the limit is lower than the level, or is the level and is never attained."""
        if self.limit is None or self.limit < self.rough - self.margin:
            return self.limit is not None
        with budget.timed():
            if sign := self._compared(scalar(limit_of(self.exact.node, self.exact.arithmetic))):
                return sign < 0
            series = Series(self.exact.arithmetic)
            return not series.settles(series.of(self.exact.node))

    @cached_property
    def rises(self) -> bool:
        node = self.curve.node
        evident = isinstance(node, Running) and not node.multiply and not subtracts(node)
        return evident or trend(self.exact.node) in (0, 1)


def quantile(curve: Tree, level: Entry, name: str) -> Value:
    search, most = _Search(curve, level), int(budget.current().horizon)
    horizon, passed = min(64 + last_irregular_step(curve.node), most), 0
    while True:
        floats = curve.floats(horizon + 1)
        if not (np.diff(floats) >= -1e-12 * abs(floats[1:]) - search.noise).all():
            raise SymchainError(f"Quantiles need a curve that never falls, and {name} does. Use cumulative().")
        # Asking the limit first spares the exact values of a curve that only creeps up to the level.
        hopeless = floats[-1] <= search.rough + search.margin and search.ends_below
        if hopeless and search.rises:
            return curve.arithmetic.infinity()
        if hopeless and horizon >= _LONG and math.isclose(floats[-1], search.limit or 0, rel_tol=_CLOSE):
            warn(
                f"{name} ends below the level. That it never falls, and so never passed it, is checked to "
                f"step {horizon:,} only."
            )
            return curve.arithmetic.infinity()
        for step in () if hopeless else np.flatnonzero(floats >= search.rough - search.margin).tolist():
            if step >= passed and search.reached_at(step, floats[step]):
                return step
        if horizon >= most:
            raise budget.refusal("horizon", f"The step at which the curve reaches {level}", "Ask for a lower level")
        horizon, passed = min(4 * horizon, most), 0 if hopeless else horizon
