"""From one model with symbols to pieces: by a table of values, or by the time spent in a state."""

from __future__ import annotations

import dataclasses
from collections.abc import Mapping
from typing import Any

import numpy as np

from symchain import budget
from symchain.aliases import Entry, State, Timetable
from symchain.arithmetic.entries import parameter_name
from symchain.arithmetic.matrix import Matrix
from symchain.arithmetic.pieces import stacked
from symchain.arithmetic.substitution import Substitution
from symchain.errors import SymchainError, listing, unknown
from symchain.models.transitions import Transitions
from symchain.samples.states import States, plain_label


def read_timetable(values: Timetable, parameters: tuple[str, ...]) -> dict[str, tuple[Entry, ...]]:
    table: Any = values
    if not isinstance(values, Mapping) and not hasattr(values, "columns"):
        raise SymchainError('Give the values as a mapping such as {"age": range(50, 111)}, or as a data frame.')
    columns = {parameter_name(name): table[name] for name in (table if isinstance(table, Mapping) else table.columns)}
    if not set(columns) & set(parameters):
        raise unknown("parameter", next(iter(columns), ""), parameters)
    if not all(
        hasattr(column, "__len__") and not isinstance(column, str | Mapping | set) for column in columns.values()
    ):
        raise SymchainError("Each symbol needs a list of values, one for each step. For a single value, use subs.")
    if len(lengths := {len(column) for column in columns.values()}) > 1 or 0 in lengths:
        raise SymchainError(f"The lists for {listing(columns)} must be equally long, and not empty.")
    budget.require(
        "horizon", 100 * max(lengths), "A table whose rows, counted a hundredfold, are {},", "Use fewer pieces"
    )
    return {name: tuple(map(plain_label, column)) for name, column in columns.items()}


def _at_each(model: Transitions, clock: Mapping[str, tuple[Entry, ...]]) -> list[Transitions]:
    names = [name for name in clock if name in model.entries.arithmetic.parameters]
    entries = len(model.entries.data) * len(clock[names[0]])
    budget.require("states", entries, "A table of models with {} entries in all", "Use fewer rows or states")
    return [model.substituted(Substitution(dict(zip(names, row)), names)) for row in zip(*map(clock.get, names))]


def over_time(model: Transitions, values: Timetable, width: Any = 1) -> Transitions:
    clock = read_timetable(values, model.entries.arithmetic.parameters)
    pieces = {n * width: piece for n, piece in enumerate(_at_each(model, clock))}
    return dataclasses.replace(Transitions.of_pieces(pieces), clock=clock)


def with_tunnel(chain: Transitions, state: State, values: Timetable) -> Transitions:
    """The state becomes one for each value. Entering leads to the first, and staying to the next."""
    place, size, field = chain.states.position(state), len(chain.states), chain.entries.arithmetic
    clock = read_timetable(values, field.parameters)
    for i, _, entry in chain.entries.entries():
        if i != place and (used := {symbol.name for symbol in entry.expression().free_symbols} & set(clock)):
            raise SymchainError(
                f"{listing(sorted(used))} is also in the row of {chain.states.labels[i]!r}, where time in {state!r} "
                "has no meaning. Give that row its own symbol."
            )
    matrix = stacked([piece.entries for piece in _at_each(chain, clock)])
    count, (piece, rows), cols = matrix.size // size, np.divmod(matrix.rows, size), matrix.cols % size
    stays = (rows == place) & (cols == place)
    new_rows = rows + (rows > place) * (count - 1) + (rows == place) * piece
    new_cols = cols + (cols > place) * (count - 1) + stays * np.minimum(piece + 1, count - 1)
    kept, labels = (piece == 0) | (rows == place), chain.states.labels
    states = States([*labels[:place], *(f"{state} {n}" for n in range(1, count + 1)), *labels[place + 1 :]])
    return Transitions.of(
        states, Matrix.of(matrix.arithmetic, len(states), new_rows[kept], new_cols[kept], matrix.data[kept])
    )
