"""Which covariates keep pace with the clock, as age does, though they may be rounded."""

from __future__ import annotations

import numpy as np

_FEWEST_PAIRS, _FEWEST_VALUES = 10, 5


def _is_a_count(person: np.ndarray, time: np.ndarray, x: np.ndarray) -> bool:
    """Whether it rises by the same at each visit, however long the gap."""
    same = np.diff(person) == 0
    gaps, changes = np.diff(time)[same], np.diff(x)[same]
    return len(gaps) >= _FEWEST_PAIRS and bool(not np.ptp(changes) and changes[0] and gaps.std() > 0.1 * gaps.mean())


def _pace(person: np.ndarray, time: np.ndarray, x: np.ndarray) -> float:
    heads = np.flatnonzero(np.diff(person, prepend=-1))
    if len(x) - len(heads) < _FEWEST_PAIRS or len(np.unique(x)) < _FEWEST_VALUES:
        return 0
    first = np.repeat(heads, counts := np.diff(heads, append=len(x)))
    passed, change = time - time[first], x - x[first]
    pace = change @ passed / (passed @ passed or 1)
    unit = next((unit for unit in (1, 0.1, 0.01) if abs(x / unit - np.round(x / unit)).max() < 1e-6), 0)
    miss = change - pace * passed
    spread = np.maximum.reduceat(miss, heads) - np.minimum.reduceat(miss, heads)
    within = spread <= 1.1 * unit + 0.02 * abs(pace) * np.maximum.reduceat(passed, heads)
    return float(pace) if within[counts > 1].mean() >= 0.99 else 0


def pace_of(*records: tuple[np.ndarray, np.ndarray, np.ndarray]) -> float:
    """The change in a unit of time, or 0 if it is uneven. Each record is a covariate's values by person and time."""
    for person, time, x in records:
        known = np.isfinite(x)
        if _is_a_count(*(record := (person[known], time[known], x[known]))):
            break
        if pace := _pace(*record):
            return pace
    return 0
