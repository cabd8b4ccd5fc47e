"""New models from old: with states stopped, removed or lumped, or with entries changed. Each has one piece."""

from __future__ import annotations

import dataclasses
from collections.abc import Mapping

import numpy as np

from symchain.aliases import ByLabel, Rebalance, Share, StateSet, Transition
from symchain.arithmetic.entries import common, has_floats, read, vector_of
from symchain.arithmetic.floating import FLOAT
from symchain.arithmetic.matrix import Matrix
from symchain.arithmetic.probabilities import check_range, differs, remainder, show
from symchain.arithmetic.rational import RATIONAL
from symchain.arithmetic.sparse import Element, support
from symchain.errors import SymchainError, one_of
from symchain.models.transitions import Transitions
from symchain.samples.states import States

Changes = dict[int, dict[int, Element]]  # new entries, by row and column


def normalized(matrix: Matrix, states: States, problem: str) -> Matrix:
    sums = matrix.row_sums()
    if not support(sums).all():
        raise SymchainError(f"Row {states.labels[int(support(sums).argmin()) % len(states)]!r} {problem}")
    return matrix.replace(matrix.arithmetic, matrix.data / sums[matrix.rows])


def stopped(model: Transitions, states: np.ndarray) -> Transitions:
    matrix = model.entries.keep_rows(~states)
    if not model.continuous:
        matrix = matrix.plus_diagonal(matrix.arithmetic.indicator(states))
    return model.derived(model.states, matrix, model.continuous)


def without(model: Transitions, removed: np.ndarray) -> Transitions:
    left, block = model.states.kept(~removed), model.entries.restrict(~removed)
    if model.continuous:
        return model.derived(left, block, continuous=True)
    problem = "leads only to removed states, so it cannot be rescaled. Remove it too, or use with_entries()."
    return model.rescaled(left, block, normalized(block, left, problem))


def _moves(states: States, key: Transition) -> list[Transition]:
    """A tunnel's name stands for each of its states as an origin. As an end it is its first state, or the next."""
    if not isinstance(key, tuple) or len(key) != 2 or not any(map(states.is_tunnel, key)):
        return [key]
    origins, ends = (states.members([label]) for label in key)
    following = dict(zip(ends, [*ends[1:], ends[-1]]))
    return [(origin, following.get(origin, ends[0])) for origin in origins]


def with_entries(model: Transitions, changes: ByLabel[Share], rebalance: Rebalance) -> Transitions:
    one_of("rule for rebalancing", rebalance, ("proportional", "stay"))
    if not isinstance(changes, Mapping):
        raise SymchainError('Give the changes as a mapping, such as {("well", "ill"): "1/5"}.')
    states = model.states
    changes = {move: value for key, value in changes.items() for move in _moves(states, key)}
    places = [states.pair(transition) for transition in changes]
    values = [read(v, f"The new entry for {key!r}") for key, v in changes.items() if v is not ...]
    given = vector_of(values)
    rounding = common([model.rounding, FLOAT if any(map(has_floats, values)) else RATIONAL])
    if not model.entries.arithmetic.is_exact:
        rounding = common([rounding, model.entries.arithmetic])
    arithmetic = common([model.entries.arithmetic, given.arithmetic])
    matrix, new = model.entries.to(arithmetic), iter(given.to(arithmetic).data)
    rows: Changes = {}
    for (i, j), value in zip(places, changes.values()):
        rows.setdefault(i, {})[j] = ... if value is ... else next(new)
    if model.continuous:
        found = Transitions.of(states, _with_intensities(matrix, states, rows), continuous=True).in_range()
    else:
        found = Transitions.of(states, _rebalanced(matrix, states, rows, rebalance))
    return dataclasses.replace(found, rounding=rounding)


def _with_intensities(matrix: Matrix, states: States, rows: Changes) -> Matrix:
    entries = {(i, j): rate for i, j, rate in matrix.entries()}
    for i, changed in rows.items():
        for j, rate in changed.items():
            if (i == j) != (rate is ...):
                raise SymchainError(
                    f"In row {states.labels[i]!r} of a generator, the diagonal alone takes what remains. Give the "
                    "intensities of moves to other states."
                )
            if i != j:
                entries[i, j] = rate
    origins, ends = [i for i, _ in entries], [j for _, j in entries]
    return Matrix.of(matrix.arithmetic, matrix.size, origins, ends, matrix.arithmetic.pack(entries.values()))


def _rebalanced(matrix: Matrix, states: States, rows: Changes, rebalance: Rebalance) -> Matrix:
    arithmetic = matrix.arithmetic
    entries = [entry for entry in matrix.entries() if entry[0] not in rows]
    for i, changed in rows.items():
        others = {j: p for row, j, p in matrix.select(matrix.rows == i).entries() if j not in changed}
        takers = [j for j, value in changed.items() if value is ...]
        if not takers and rebalance == "stay" and i not in changed:
            takers = [i]
        if len(takers) > 1:
            raise SymchainError(f"Row {states.labels[i]!r} has ... more than once. Only one can take what remains.")
        row = {j: p for j, p in (others | changed).items() if j not in takers}
        if takers:
            row[takers[0]] = remainder(arithmetic, row.values())
        elif others and rebalance == "proportional":
            scale = remainder(arithmetic, changed.values()) / arithmetic.total(others.values())
            row |= {j: p * scale for j, p in others.items()}
        elif differs(arithmetic, arithmetic.total(row.values()), arithmetic.one):
            raise SymchainError(
                f"Row {states.labels[i]!r} would sum to {show(arithmetic, arithmetic.total(row.values()))}, and the "
                f"rule {rebalance!r} has no other entry to adjust. Write ... for the entry that should take what "
                "remains."
            )
        entries += [(i, j, p) for j, p in row.items()]
    origins, ends, data = zip(*entries)
    result = Matrix.of(arithmetic, matrix.size, origins, ends, arithmetic.pack(data))
    labels = states.labels
    check_range(
        result, lambda e: f"the entry from {labels[result.rows[e]]!r} to {labels[result.cols[e]]!r}", "Rebalanced, "
    )
    return result


def _into_groups(model: Transitions, place: np.ndarray) -> Matrix:
    """Each state's total entry into each group. In continuous time a move within a group is no move."""
    matrix = model.entries
    if model.continuous:
        matrix = matrix.select(place[matrix.rows] != place[matrix.cols])
    return Matrix.of(matrix.arithmetic, matrix.size, matrix.rows, place[matrix.cols], matrix.data)


def obstacle_to_lumping(model: Transitions, groups: ByLabel[StateSet]) -> str | None:
    """Two states of one group that do not enter some group alike, in words."""
    merged, place = model.states.merged(groups)
    arithmetic, labels = model.entries.arithmetic, model.states.labels
    leaders = np.unique(place, return_index=True)[1]
    rows: list[dict[int, Element]] = [{} for _ in labels]
    for i, group, value in _into_groups(model, place).entries():
        rows[i][group] = value
    for i, leader in enumerate(leaders[place].tolist()):
        for group in sorted(rows[i].keys() | rows[leader].keys()):
            mine = rows[i].get(group, arithmetic.zero)
            theirs = rows[leader].get(group, arithmetic.zero)
            # Relative, so that in floats 1e-19 and 3e-19 differ.
            if mine != theirs and (not theirs or differs(arithmetic, mine / theirs, arithmetic.one)):
                return (
                    f"{labels[leader]!r} enters {merged.labels[group]!r} with {show(arithmetic, theirs)}, "
                    f"but {labels[i]!r} with {show(arithmetic, mine)}"
                )
    return None


def lumped(model: Transitions, groups: ByLabel[StateSet]) -> Transitions:
    if obstacle := obstacle_to_lumping(model, groups):
        raise SymchainError(f"The groups are not lumpable: {obstacle}. To approximate, merge the data and refit.")
    merged, place = model.states.merged(groups)
    into = _into_groups(model, place)
    kept = into.select(np.isin(into.rows, np.unique(place, return_index=True)[1]))
    matrix = Matrix.of(into.arithmetic, len(merged), place[kept.rows], kept.cols, kept.data)
    return model.derived(merged, matrix, model.continuous)
