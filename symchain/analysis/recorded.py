"""The share who have reached a target, straight from the records, to set beside a fitted model's."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from symchain.aliases import State
from symchain.analysis.request import Request
from symchain.errors import collected_warnings
from symchain.histories.aalen_johansen import aalen_johansen
from symchain.inference.estimate import Estimate
from symchain.inner import around
from symchain.likelihood.segments import Data
from symchain.samples.histories import Histories
from symchain.samples.paths import Paths
from symchain.samples.states import States
from symchain.samples.stays import CodedHistories, Stays
from symchain.samples.visits import Visits


def _sightings(data: Paths | Visits | Histories) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Rows of person, time and state, in order. The state is -1 where none is recorded."""
    if isinstance(data, Visits):
        return data.inner.person, data.inner.time.astype(float), data.inner.codes
    if isinstance(data, Paths):
        places = np.arange(len(data.inner.codes))
        return data.inner.path_at(places), places.astype(float), data.inner.codes
    stays = data.inner.stays
    times, codes = np.column_stack([stays.start, stays.stop]), np.column_stack([stays.origin, stays.end])
    return stays.person.repeat(2), times.astype(float).ravel(), codes.ravel()


def as_recorded(data: Data, request: Request, ends: Sequence[State]) -> Estimate | None:
    """By the time since each person's entry, an arrival being dated when it is first recorded. None if the records do
    not name these states, or the question is about another start than theirs."""
    states = data.inner.states
    if not isinstance(data, Paths | Visits | Histories) or request.start is not None:
        return None
    if not all(state in states for state in (*request.target, *request.taboo)):
        return None
    outcome = np.full(len(states) + 1, -1)
    outcome[:-1][states.mask([state for state in (*ends, *request.taboo) if state in states])] = 2
    outcome[:-1][states.mask(request.target)] = 1
    person, time, codes = _sightings(data)
    firsts = np.flatnonzero(np.diff(person, prepend=-1))
    is_last, ending = np.diff(person, append=-1) != 0, outcome[codes]
    if (ending[firsts] == 1).any():
        return None
    ending[firsts] = -1
    stops = np.flatnonzero((ending > 0) | is_last)
    stops = stops[np.diff(person[stops], prepend=-1) != 0]
    spans = time[stops] - time[firsts]
    stays = Stays(person[stops], 0 * spans, spans, np.zeros(len(stops), dtype=np.int64), ending[stops]).take(spans > 0)
    if not (stays.end == 1).any():
        return None
    with collected_warnings(silent=True):  # it is only drawn
        cut = CodedHistories(States(["at risk", "target", "other"]), stays, data.inner.roster)
        return aalen_johansen(around(Histories, cut))["target"]
