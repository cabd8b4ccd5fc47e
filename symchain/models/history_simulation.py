"""Simulating event histories under intensities that are constant between breaks."""

from __future__ import annotations

from collections.abc import Mapping

import numpy as np

from symchain import budget
from symchain.aliases import RandomTimes, Seed
from symchain.arithmetic.matrix import Matrix
from symchain.curves.flows import float_times
from symchain.errors import SymchainError, whole_number
from symchain.inner import around
from symchain.models.simulation import draw_starts, random_source
from symchain.samples.cohort import Roster
from symchain.samples.histories import Histories
from symchain.samples.states import States
from symchain.samples.stays import CodedHistories, Stays


def _times(given: RandomTimes, name: str, people: int, random: np.random.Generator) -> np.ndarray:
    times = float_times(given(random, people) if callable(given) else given)
    if times.shape not in ((), (people,)):
        raise SymchainError(f"{name} must be one time, or one for each of the {people} people.")
    return np.broadcast_to(times, people)


def _jump(rates: Matrix, states: np.ndarray, random: np.random.Generator) -> np.ndarray:
    """Pass over a row's entries until the drawn amount is used up, or the row ends."""
    slot, last = rates.row_starts[states], rates.row_starts[states + 1] - 1
    amount = random.random(len(states)) * rates.row_sums()[states]
    while (onward := (amount >= rates.data[slot]) & (slot < last)).any():
        amount, slot = amount - rates.data[slot] * onward, slot + onward
    return rates.cols[slot]


def simulate_histories(
    states: States,
    pieces: Mapping[float, Matrix],
    start: np.ndarray,
    people: int,
    until: RandomTimes,
    entry: RandomTimes,
    censoring: RandomTimes | None,
    seed: Seed,
) -> Histories:
    people, random = whole_number(people, "people", 1), random_source(seed)
    entry = _times(entry, "entry", people, random)
    leaves = _times(until, "until", people, random)
    if censoring is not None:
        leaves = np.minimum(leaves, _times(censoring, "censoring", people, random))
    state = draw_starts(start, people, random)
    since = np.zeros(people)
    rows = []
    total = 0
    for (begins, rates), ends in zip(pieces.items(), [*list(pieces)[1:], np.inf]):
        who = np.arange(people)
        now = np.full(people, begins)
        leaving = rates.row_sums()
        while len(who):
            with np.errstate(divide="ignore"):
                now = np.maximum(
                    now + random.exponential(size=len(who)) / leaving[state[who]], np.nextafter(now, np.inf)
                )
            moves = now < np.minimum(ends, leaves[who])
            who, now = who[moves], now[moves]
            following = _jump(rates, state[who], random)
            rows.append((who, since[who], now, state[who], following))
            state[who], since[who], total = following, now, total + len(who) + 1000
            budget.require("cells", 10 * total, "A simulation of this many transitions", "Simulate a shorter time")
    who = np.flatnonzero(np.sum([rates.row_sums() for rates in pieces.values()], axis=0)[state])
    rows.append((who, since[who], leaves[who], state[who], np.full(len(who), -1)))
    person, begin, stop, origin, end = map(np.concatenate, zip(*rows))
    begin = np.maximum(begin, entry[person])
    seen = np.flatnonzero(stop > begin)
    if not len(seen):
        raise SymchainError("Nobody is ever at risk under observation. Check the start, entry and censoring.")
    seen = seen[np.argsort(person[seen], kind="stable")]
    ids, numbers = np.unique(person[seen], return_inverse=True)
    notes = [f"These histories are simulated; {len(ids):,} of {people:,} people came under observation."]
    stays = Stays(numbers, begin[seen], stop[seen], origin[seen], end[seen])
    return around(Histories, CodedHistories(states, stays, Roster(ids + 1)), notes=tuple(notes))
