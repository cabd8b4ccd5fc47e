"""Showing states in the order in which people pass through them."""

from __future__ import annotations

import dataclasses
from collections.abc import Sequence
from typing import TypeVar

import numpy as np

from symchain.aliases import State
from symchain.inner import around
from symchain.samples.counts import Counts
from symchain.samples.histories import Histories
from symchain.samples.paths import Paths
from symchain.samples.states import States

Data = TypeVar("Data", Paths, Histories, Counts)


def _progression(size: int, origin: np.ndarray, end: np.ndarray) -> np.ndarray:
    """Ends come last. Before them, each next state is the one least often entered from those that remain."""
    flows = np.zeros((size, size))
    moved = (origin >= 0) & (end >= 0) & (origin != end)
    np.add.at(flows, (origin[moved], end[moved]), 1)
    order, left = [], np.ones(size, dtype=bool)
    ends, total = ~flows.any(axis=1), flows.sum(axis=0) + flows.sum(axis=1) + 1
    for _ in range(size):
        order.append(int(np.where(left, 2 * ends + (left @ flows) / total, np.inf).argmin()))
        left[order[-1]] = False
    return np.array(order)


def ordered(data: Data, first: Sequence[State]) -> Data:
    """With the states named `first`, and then the others in their order of progression, unless they are numbered."""
    states: States = data.inner.states
    order: np.ndarray = np.arange(len(states))
    if len(states) <= 100 and not all(str(label)[:1].isdigit() for label in states.labels):
        if isinstance(data, Histories):
            order = _progression(len(states), data.inner.stays.origin, data.inner.stays.end)
        elif isinstance(data, Paths):
            places = data.inner.runs(2)
            order = _progression(len(states), data.inner.codes[places], data.inner.codes[places + 1])
    shown: States = States(dict.fromkeys(states.labels[i] for i in [*map(states.position, first), *order.tolist()]))
    place = np.array([*map(shown.position, states.labels), -1])
    if isinstance(data, Counts):
        return around(Counts, data.inner.over(shown), notes=data.notes)
    if isinstance(data, Paths):
        return around(
            Paths,
            dataclasses.replace(data.inner.recoded(shown, place[data.inner.codes]), step=data.inner.step),
            notes=data.notes,
        )
    stays = dataclasses.replace(
        data.inner.stays, origin=place[data.inner.stays.origin], end=place[data.inner.stays.end]
    )
    return around(Histories, dataclasses.replace(data.inner, states=shown, stays=stays), notes=data.notes)
