"""New transition matrices from old: rescaled, with states removed, with entries changed, with states lumped."""

from __future__ import annotations

from collections.abc import Mapping

import numpy as np

from symchain.aliases import ByLabel, Rebalance, Share, StateSet
from symchain.arithmetic.entries import common, read, vector_of
from symchain.arithmetic.matrix import Matrix
from symchain.arithmetic.probabilities import check_range, differs, remainder, show
from symchain.arithmetic.sparse import Element, support
from symchain.errors import SymchainError, one_of
from symchain.samples.states import States


def normalized(matrix: Matrix, states: States, problem: str) -> Matrix:
    sums = matrix.row_sums()
    if not support(sums).all():
        raise SymchainError(f"Row {states.labels[int(support(sums).argmin()) % len(states)]!r} {problem}")
    return matrix.replace(matrix.arithmetic, matrix.data / sums[matrix.rows])


def with_entries(matrix: Matrix, states: States, changes: ByLabel[Share], rebalance: Rebalance) -> Matrix:
    one_of("rule for rebalancing", rebalance, ("proportional", "stay"))
    if not isinstance(changes, Mapping):
        raise SymchainError('Give the changes as a mapping, such as {("well", "ill"): "1/5"}.')
    places = [states.pair(transition) for transition in changes]
    given = vector_of([read(v, f"The new entry for {key!r}") for key, v in changes.items() if v is not ...])
    arithmetic = common([matrix.arithmetic, given.arithmetic])
    matrix, values = matrix.to(arithmetic), iter(given.to(arithmetic).data)
    rows: dict[int, dict[int, Element]] = {}
    for (i, j), value in zip(places, changes.values()):
        rows.setdefault(i, {})[j] = ... if value is ... else next(values)
    entries = [entry for entry in matrix.entries() if entry[0] not in rows]
    for i, changed in rows.items():
        others = {j: p for row, j, p in matrix.select(matrix.rows == i).entries() if j not in changed}
        takers = [j for j, value in changed.items() if value is ...] or [i] * (rebalance == "stay" and i not in changed)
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


def lumped(matrix: Matrix, states: States, groups: ByLabel[StateSet]) -> tuple[States, Matrix, str | None]:
    """The matrix between groups, and the obstacle if a group's states do not all enter each group alike."""
    merged, place = states.merged(groups)
    arithmetic = matrix.arithmetic
    leaders = np.unique(place, return_index=True)[1]
    into = Matrix.of(arithmetic, matrix.size, matrix.rows, place[matrix.cols], matrix.data)
    rows: list[dict[int, Element]] = [{} for _ in range(matrix.size)]
    for i, group, value in into.entries():
        rows[i][group] = value
    obstacle = None
    for i, leader in enumerate(leaders[place].tolist()):
        for group in sorted(rows[i].keys() | rows[leader].keys()):
            mine = rows[i].get(group, arithmetic.zero)
            theirs = rows[leader].get(group, arithmetic.zero)
            # Relative, so that in floats 1e-19 and 3e-19 differ.
            if (
                obstacle is None
                and mine != theirs
                and (not theirs or differs(arithmetic, mine / theirs, arithmetic.one))
            ):
                obstacle = (
                    f"{states.labels[leader]!r} enters {merged.labels[group]!r} with {show(arithmetic, theirs)}, "
                    f"but {states.labels[i]!r} with {show(arithmetic, mine)}"
                )
    kept = into.select(np.isin(into.rows, leaders))
    return merged, Matrix.of(arithmetic, len(merged), place[kept.rows], kept.cols, kept.data), obstacle
