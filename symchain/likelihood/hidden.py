"""The true state at each record, given all the records: its chances, and the likeliest path (Viterbi, 1967)."""

from __future__ import annotations

import numpy as np

from symchain import budget
from symchain.display.table import Table
from symchain.likelihood.formulas import Formulas
from symchain.likelihood.recursion import recursion_of
from symchain.likelihood.segments import STAYING, Segments
from symchain.samples.states import plain_label


def _by_rank(groups: np.ndarray) -> list[np.ndarray]:
    """The rows that are first in their group, then those that are second, and so on."""
    rank = np.arange(len(groups)) - np.searchsorted(groups, groups)
    return np.split(np.argsort(rank, kind="stable"), np.bincount(rank).cumsum()[:-1])


def _factors(formulas: Formulas, theta: np.ndarray, segments: Segments) -> np.ndarray:
    """An array (row, from, to). From a row that starts in a known state, no other state leads on."""
    pieces, rows, size = segments.pieces, segments.scored, len(segments.states) + (formulas.initial is not None)
    budget.require("cells", 3 * size**2 * len(pieces), "Hidden states that need {} numbers", "Split the people")
    if segments.kind == STAYING:
        return np.broadcast_to(np.eye(size)[rows.seen][:, None], (len(rows), size, size))
    parts = recursion_of(formulas, segments).factors(pieces, formulas(theta, pieces.x)[0].T).transpose(2, 0, 1)
    source = np.arange(len(rows)) if segments.source is None else segments.source
    found = np.tile(np.eye(size), (len(rows), 1, 1))
    for own in _by_rank(source):
        found[source[own]] @= parts[own]
    return found


def _smoothed(factors: np.ndarray, origin: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """At the end of each row: the chance of each state, and the state on the likeliest path."""
    unit, levels = np.eye(factors.shape[1]), _by_rank(np.cumsum(origin >= 0))
    forward, best = np.empty(factors.shape[:2]), np.empty(factors.shape[:2])
    came_from, backward = np.zeros(factors.shape[:2], dtype=np.int64), np.ones(factors.shape[:2])
    for rank, own in enumerate(levels):
        before, best_before = (x[own - 1] if rank else unit[origin[own]] for x in (forward, best))
        ways = best_before[:, :, None] * factors[own]
        came_from[own] = ways.argmax(axis=1)
        for shares, found in ((forward, np.einsum("ni,nij->nj", before, factors[own])), (best, ways.max(axis=1))):
            shares[own] = found / found.sum(axis=1, keepdims=True)
    path = best.argmax(axis=1)
    for own in reversed(levels[1:]):
        later = np.einsum("nij,nj->ni", factors[own], backward[own])
        backward[own - 1], path[own - 1] = later / later.max(axis=1, keepdims=True), came_from[own, path[own]]
    chances = forward * backward
    return chances / chances.sum(axis=1, keepdims=True), path


def hidden_states(formulas: Formulas, theta: np.ndarray, segments: Segments) -> Table:
    assert segments.roster is not None
    rows, labels, ids = segments.scored, segments.states.labels, segments.roster.ids
    chances, path = _smoothed(_factors(formulas, theta, segments), rows.origin)
    size, heads, found = len(labels), np.diff(rows.person, prepend=-1) != 0, []
    records = [*segments.names[:-1], None]
    for row in range(len(rows)):
        who, origin = plain_label(ids[rows.person[row]]), rows.origin[row]
        if heads[row] and origin < size:  # the first record is taken as true
            sure = (1.0 * (np.arange(size) == origin)).tolist()
            found.append((who, float(rows.time[row]), records[origin], *sure, str(labels[origin])))
        time, own = float(rows.time[row] + rows.length[row]), chances[row, :size].tolist()
        found.append((who, time, records[rows.seen[row]], *own, str(labels[path[row]])))
    note = "The chances are given all of a person's records. The last column is the likeliest path as a whole."
    return Table(
        "The true state at each record", ["id", "time", "record", *map(str, labels), "likeliest"], found, [note]
    )
