"""The risk sets of several groups at every event time, from one sort.

Each entry and exit becomes an integer: its time in the high bits, and what happens to which group in the low ones.
"""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from symchain.histories.risk_sets import Exposure

# The order of what happens at one time, and the change that each makes to a risk set.
_PRESENT, _EVENT, _LEAVES, _ENTERS = range(4)
_CHANGES = np.array([1, -1, -1, 1])


def _in_order(times: np.ndarray, spare: int) -> np.ndarray:
    """Integers that compare as the times do, with `spare` high bits free. The times may be overwritten."""
    if times.dtype != object and times.min() >= 0:
        keys = times.view(np.int64)  # floats that are not negative are in the order of their bits
        base = int(keys.min(where=keys > 0, initial=np.iinfo(np.int64).max)) - 1
        if int(keys.max()) - base < 1 << 63 - spare:
            return np.subtract(np.maximum(keys, base, out=keys), base, out=keys)
    return np.unique(times, return_inverse=True)[1].astype(np.int64)


def sweep(groups: Sequence[Exposure]) -> tuple[np.ndarray, np.ndarray]:
    """The number of events at each event time, and the numbers at risk as an array (group, time)."""
    count = len(groups)
    spare, small = (4 * count - 1).bit_length(), np.min_scalar_type(4 * count)
    changes = np.kron(_CHANGES, np.eye(count, dtype=np.int64))
    times: list[np.ndarray] = []
    tags: list[np.ndarray] = []
    for g, group in enumerate(groups):
        start, closed = group.start, group.closed
        if len(start) and start.min() == start.max() and (closed is None or closed.all()):  # all enter as one
            changes[g, [_PRESENT * count + g, _ENTERS * count + g]] = len(start)
            start = start[:1]
        entering = np.full(len(start), _ENTERS) if closed is None else np.where(closed[: len(start)], _PRESENT, _ENTERS)
        times += start, group.stop
        tags += (stages.astype(small) * count + g for stages in (entering, _LEAVES - group.moved.view(np.uint8)))
    if not any(map(len, times)):
        return np.zeros(0, dtype=int), np.zeros((count, 0))
    keys = _in_order(np.concatenate(times), spare)
    keys <<= spare
    keys |= np.concatenate(tags)
    keys.sort()
    what = keys.astype(small) & (1 << spare) - 1
    places = np.flatnonzero(what // count == _EVENT)
    when = keys.take(places)
    when >>= spare
    heads = np.flatnonzero(np.append(True, when[1:] != when[:-1])[: len(when)])
    firsts, at_risk = places.take(heads), np.empty((count, len(heads)))
    keys[0] = 0
    for own, row in zip(changes, at_risk):
        own.take(what[:-1], out=keys[1:], mode="clip")
        row[:] = keys.cumsum(out=keys).take(firsts)
    return np.diff(heads, append=len(when)), at_risk
