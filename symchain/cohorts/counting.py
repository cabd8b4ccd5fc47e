"""From counts to a chain in exact fractions: one for all steps, or one for each period."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Sequence
from fractions import Fraction
from typing import Literal

import numpy as np
from flint import fmpq

from symchain import budget
from symchain.arithmetic.matrix import Matrix
from symchain.arithmetic.pieces import piece_at
from symchain.arithmetic.rational import RATIONAL
from symchain.errors import SymchainError, listing, whole_number
from symchain.findings import Finding, Remedy
from symchain.models.transitions import Transitions
from symchain.samples.coded_paths import CodedPaths
from symchain.samples.states import States

Periods = int | Literal["step"] | Sequence[int]


def shares(counts: np.ndarray, groups: np.ndarray) -> np.ndarray:
    """Each count over its group's sum. Sums of weights are cut to the digits that rounding has left whole."""
    exact = counts.tolist()
    if counts.dtype.kind == "f":
        exact = [fmpq(*Fraction(f"{count:.14g}").as_integer_ratio()) for count in exact]
    totals: dict[int, fmpq] = defaultdict(fmpq)
    for group, count in zip(groups.tolist(), exact):
        totals[group] += count
    return RATIONAL.pack(count / totals[group] for group, count in zip(groups.tolist(), exact))


def moves(paths: CodedPaths, breaks: Sequence[int]) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Each transition's path, and its row and column in the blocks of the pieces."""
    person = paths.path_at(places := paths.runs(2))
    shift = piece_at(breaks, places - paths.offsets[person]) * len(paths.states)
    return person, shift + paths.codes[places], shift + paths.codes[places + 1]


def period_starts(paths: CodedPaths, periods: Periods) -> tuple[int, ...]:
    """The first step of each period, counted from each path's own start; none if there is only one."""
    places = paths.runs(2)
    counts = np.bincount(places - paths.offsets[paths.path_at(places)])
    if isinstance(periods, str) and periods == "step":
        firsts = list(range(len(counts)))
    elif isinstance(periods, str):
        raise SymchainError(f'periods is a number, a list of first steps, or "step"; got {periods!r}.')
    elif isinstance(periods, Sequence):
        firsts = sorted({0, *(budget.step_number(step, "A period's first step") for step in periods)})
        if firsts[-1] >= len(counts):
            raise SymchainError(f"No transition is seen from step {firsts[-1]} on. End the periods earlier.")
    else:
        firsts = np.flatnonzero(np.diff(pooled(counts, whole_number(periods, "periods", 1)), prepend=-1)).tolist()
    return tuple(firsts) * (len(firsts) > 1)


def tables_by_period(paths: CodedPaths, breaks: Sequence[int]) -> np.ndarray:
    """An array (period, from, to)."""
    size, (person, rows, cols) = len(paths.states), moves(paths, breaks)
    budget.require("cells", 10 * len(breaks) * size**2, "Count tables of {} numbers", "Take fewer periods")
    weights = None if paths.roster.weights is None else paths.roster.weights[person]
    return np.bincount(rows * size + cols % size, weights, len(breaks) * size**2).reshape(-1, size, size)


def estimated_chain(
    states: States, tables: np.ndarray, breaks: tuple[int, ...], declared: np.ndarray, starts: np.ndarray | None
) -> tuple[Transitions, list[str]]:
    """The chain, and notes on it. A row that nobody is in during a period takes the counts of all periods."""
    table, size = tables.sum(axis=0), len(states)
    notes: list[str] = []
    exits = (table - np.diag(table.diagonal())).sum(axis=1)
    if (undeclared := (exits == 0) & ~declared).any():
        ends = list(states.select(undeclared))
        remedy = Remedy("If that is right, declare it with {}.", "absorbing")
        notes.append(Finding(f"Never seen to be left, and so made absorbing: {listing(ends)}.", remedy))
    if ignored := exits[declared].sum():
        names = listing(states.select(declared & (exits > 0)))
        notes.append(f"{ignored:,.12g} observed transitions out of {names}, declared absorbing, are not used.")
    shut, empty = np.flatnonzero(declared | undeclared), ~tables.any(axis=2) & ~(declared | undeclared)
    tables = np.where(empty[..., None], table, tables)
    tables[:, shut] = 0
    tables[:, shut, shut] = 1
    piece, rows, cols = np.nonzero(tables)
    matrix = Matrix(
        RATIONAL,
        len(tables) * size,
        piece * size + rows,
        piece * size + cols,
        shares(tables[piece, rows, cols], piece * size + rows),
    )
    chain = Transitions(states, matrix, breaks=breaks)
    if starts is not None and empty.any():
        reached = chain.flat.reachable(np.pad(starts > 0, (0, chain.flat.size - size))) & chain.spread(empty.ravel())
        if reached.any():
            step, state = divmod(int(reached.argmax()), size)
            notes.append(
                "In some periods nobody is followed from a state that the chain reaches, first "
                f"{states.labels[state]!r} at step {step}. There it takes that state's row over all periods."
            )
    return chain, notes


def pooled(counts: np.ndarray, periods: int) -> np.ndarray:
    """Each step's period, so that the periods have about equal shares of the counts. Each cut is the nearest one."""
    period, total = np.zeros(len(counts), dtype=int), np.cumsum(counts)
    if np.count_nonzero(counts) <= periods:
        return np.maximum(np.cumsum(counts > 0) - 1, 0)
    last = -1
    for left in range(periods, 1, -1):
        last += 1 + int(abs(total[last + 1 :] - total[-1] * (periods - left + 1) / periods).argmin())
        if total[last] == total[-1]:
            break
        period[last + 1 :] += 1
    return period
