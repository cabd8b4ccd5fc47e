"""The first step at which a curve reaches a level. Floats find the place; its own arithmetic decides close calls."""

from __future__ import annotations

import math

import numpy as np

from symchain import budget
from symchain.aliases import Entry, Value
from symchain.arithmetic.base import Arithmetic
from symchain.arithmetic.entries import common, read, scalar
from symchain.arithmetic.floating import FLOAT
from symchain.arithmetic.rational import RATIONAL
from symchain.arithmetic.sparse import Element
from symchain.curves.formulas.series import NotLinear, Series
from symchain.curves.limits.limit import limit_of
from symchain.curves.recurrences import Running, arithmetic_of, subtracts
from symchain.curves.tree import Tree
from symchain.curves.twins import exact_twin
from symchain.errors import SymchainError

_CLOSE = 1e-9
_LONG = 4096


def _stays_below(curve: Tree, floats: np.ndarray, goal: Element, arithmetic: Arithmetic) -> bool:
    """Whether the goal is never reached: the limit is lower, or is the goal and is never attained."""
    try:
        with budget.timed():
            limit = limit_of(curve.node, curve.arithmetic)
    except NotLinear:
        return False
    if abs(limit) == math.inf:
        return False
    # A sum of non-negative terms cannot overshoot its limit. Any other curve is followed until it has settled.
    rising = isinstance(curve.node, Running) and not curve.node.multiply and not subtracts(curve.rounded().node)
    if not rising and not (math.isclose(floats[-1], limit, rel_tol=_CLOSE) and (limit or len(floats) > _LONG)):
        return False
    gap = arithmetic.convert(read(limit)) - goal
    if gap if arithmetic.is_exact else abs(gap) > 1e-14:
        return arithmetic.sign(gap) == -1
    series = Series(arithmetic_of(twin := exact_twin(curve.node)))
    return series.final_value(series.of(twin)) is None


def quantile(curve: Tree, level: Entry, name: str) -> Value:
    wanted = scalar(level, "The level")
    wanted = wanted.to(RATIONAL) if wanted.arithmetic is FLOAT and curve.arithmetic.is_exact else wanted
    arithmetic = common([curve.arithmetic, wanted.arithmetic])
    goal = arithmetic.convert(wanted.data[0])
    rough = wanted.to(FLOAT).data[0]
    horizon = min(64, int(budget.current().horizon))
    margin = _CLOSE * abs(rough)
    while True:
        floats = curve.floats(horizon + 1)
        if not (np.diff(floats) >= -1e-12 * abs(floats[1:])).all():
            raise SymchainError(f"Quantiles need a curve that never falls, and {name} does. Use cumulative().")
        if floats[-1] <= rough + margin and _stays_below(curve, floats, goal, arithmetic):
            return curve.arithmetic.infinity()
        for step in np.flatnonzero(floats >= rough - margin).tolist():
            if (
                floats[step] > rough + margin
                or arithmetic.sign(arithmetic.convert(curve.first(step + 1)[step]) - goal) != -1
            ):
                return step
        if horizon >= budget.current().horizon:
            raise budget.refusal("horizon", f"The step at which the curve reaches {level}", "Ask for a lower level")
        horizon = min(4 * horizon, int(budget.current().horizon))
