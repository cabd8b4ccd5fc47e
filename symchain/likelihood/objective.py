"""The log-likelihood of a model on segments, with its gradient. It is a sum over parts, each of whole people."""

from __future__ import annotations

from concurrent.futures import Executor
from dataclasses import dataclass
from functools import partial

import numpy as np

from symchain import budget
from symchain.errors import SymchainError
from symchain.likelihood.formulas import Formulas
from symchain.likelihood.recursion import Recursion, recursion_of
from symchain.likelihood.segments import Rows, Segments

# The most segments in a part, and the most entries of their matrices.
_PART, _CELLS = 20_000, 5_000_000
# What rounding can leave of an entry that is meant to be zero.
_SPECK = 1e-15

_LARGE_BLOCK = 30 * 2**20


@dataclass(frozen=True)
class Pass:
    """The log-likelihood and its gradient; and if asked for, the scores' cross products by segment and by person."""

    value: float
    gradient: np.ndarray
    by_segment: np.ndarray | float = 0.0
    by_person: np.ndarray | float = 0.0
    impossible: int | None = None


def _part(formulas: Formulas, recursion: Recursion, theta: np.ndarray, units: np.ndarray | None, rows: Rows) -> Pass:
    values, pull_back = formulas(theta, rows.x)
    if not (values.min() >= -_SPECK * (not formulas.model.continuous) and values.max() < 1e200):
        return Pass(-np.inf, 0 * theta)
    factors, slopes = recursion(rows, values.T)
    if not np.isfinite(value := float(factors @ rows.weight)):
        return Pass(-np.inf, 0 * theta, impossible=int(np.isfinite(factors).argmin()))
    scores = pull_back(slopes)
    if not np.isfinite(gradient := scores @ rows.weight).all():  # 0 × log 0, as in a power of time at time 0
        gradient = (scores := np.nan_to_num(scores, posinf=0, neginf=0)) @ rows.weight
    if units is None:
        return Pass(value, gradient)
    scores *= units[:, None]  # first, as the score of a tiny rate would overflow when squared
    own = np.add.reduceat(scores * rows.weight, np.flatnonzero(np.diff(rows.person, prepend=-1)), axis=1)
    return Pass(value, gradient, (scores * rows.weight) @ scores.T, own @ own.T)


class Objective:
    def __init__(self, formulas: Formulas, segments: Segments, executor: Executor | None = None) -> None:
        if executor is not None and not hasattr(executor, "map"):
            raise SymchainError(f"The executor must be a concurrent.futures executor; got {executor!r}.")
        self.formulas, self.segments, self._executor, rows = formulas, segments, executor, segments.pieces
        budget.require(
            "dense_states", 20 * len(segments.states), "A fit of {} states, counting each as 20,", "Merge states"
        )
        # Until it has freed one large block, glibc returns each pass's arrays to the system, which doubles the time.
        np.empty(_LARGE_BLOCK, np.uint8)
        size, self._recursion = len(segments.states), recursion_of(formulas, segments)
        self._firsts = np.unique(
            np.searchsorted(rows.person, rows.person[:: min(_PART, _CELLS // max(size**2, len(formulas.names)) + 1)])
        )
        self._parts = [rows.take(slice(a, b)) for a, b in zip(self._firsts, [*self._firsts[1:], len(rows)])]

    def __call__(self, theta: np.ndarray, units: np.ndarray | None = None) -> Pass:
        """With the parameters' `units`, it has the cross products too."""
        task = partial(_part, self.formulas, self._recursion, theta, units)
        parts = list((map if self._executor is None else self._executor.map)(task, self._parts))
        impossible = next(
            (int(first) + p.impossible for first, p in zip(self._firsts, parts) if p.impossible is not None), None
        )
        value, gradient, by_segment, by_person = (
            sum(getattr(p, x) for p in parts) for x in ("value", "gradient", "by_segment", "by_person")
        )
        return Pass(value, np.asarray(gradient), by_segment, by_person, impossible)
