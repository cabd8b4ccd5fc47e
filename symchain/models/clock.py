"""Tables for a model's symbols: by the clock, or by the time spent in a state."""

from __future__ import annotations

import dataclasses
import re
from collections.abc import Mapping
from fractions import Fraction
from itertools import pairwise
from typing import Any

import numpy as np

from symchain import budget
from symchain.aliases import Entry, Parameter, State, Timetable
from symchain.arithmetic.entries import parameter_name
from symchain.arithmetic.masks import refuse_masked
from symchain.arithmetic.matrix import Matrix
from symchain.arithmetic.sparse import distinct
from symchain.arithmetic.tabulated.cells import names_of
from symchain.errors import SymchainError, listing, unknown, warn
from symchain.models.columns import Moment
from symchain.models.transitions import Transitions
from symchain.samples.states import States, plain_label
from symchain.samples.times import exact_time

Table = dict[str, tuple[Entry, ...]]
_LIKE_A_CLOCK = re.compile(
    r"(?:.*[_. ])?(?:age|time|year|month|week|day|cycle|step)s?(?:[_. ].*)?|[tnx]", re.IGNORECASE
)


def _read(values: Timetable, model: Transitions) -> Table:
    table: Any = values
    if not isinstance(values, Mapping) and not hasattr(values, "columns"):
        raise SymchainError('Give the values as a mapping such as {"age": range(50, 111)}, or as a data frame.')
    columns = {parameter_name(name): table[name] for name in (table if isinstance(table, Mapping) else table.columns)}
    if not set(columns) & set(parameters := model.entries.arithmetic.parameters):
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
    for name, column in columns.items():
        refuse_masked(column, name)
    return {name: tuple(map(plain_label, column)) for name, column in columns.items()}


def _number(time: Fraction) -> str:
    return f"{float(time):g}"


def _caution_against_a_clock(table: Table, width: Moment, unit: str) -> None:
    for name, column in table.items():
        times = [exact_time(value) for value in column] if _LIKE_A_CLOCK.fullmatch(name) else []
        known = [time for time in times if time is not None]
        for earlier, later in pairwise(known if len(known) == len(times) else ()):
            # Rows that are closer than the step have an age in years and a step of a month, say.
            is_even = 0 < later - earlier < width and abs((later - earlier) / (known[1] - known[0] or 1) - 1) < 0.05
            if abs(later - earlier - width) > 1e-9 * width and not is_even:
                warn(
                    f"{name} goes from {_number(earlier)} to {_number(later)}, but each row is taken for one {unit}, "
                    f'in the order given. If {name} says from when a row holds, give clock="{name}".'
                )
                return


def _by_clock(table: Table, clock: Parameter, whole: bool) -> tuple[Table, list[Moment]]:
    """The rows in the order of the clock, and how long after the first each begins."""
    if (name := parameter_name(clock)) not in table:
        raise unknown("column", name, list(table))
    rows: dict[Fraction, int] = {}
    for row, value in enumerate(table[name]):
        if (time := exact_time(value)) is None:
            raise SymchainError(
                f"The clock {name} has {value!r} in row {row + 1}. Give the number at which each band begins."
            )
        if rows.setdefault(time, row) != row:
            raise SymchainError(
                f"The clock {name} lists {_number(time)} twice, in rows {rows[time] + 1} and {row + 1}. If the table "
                "is stacked, as by sex, keep the rows of one group."
            )
    times = sorted(rows)
    moments = [time - times[0] for time in times]
    if whole and (odd := [time for time, moment in zip(times, moments) if moment.denominator > 1]):
        raise SymchainError(
            f"The clock {name} has {_number(odd[0])}, which is no whole number of steps after {_number(times[0])}. "
            "Give the clock in steps, or use a Generator."
        )
    ordered = {column: tuple(values[rows[time]] for time in times) for column, values in table.items()}
    return ordered, [budget.step_number(int(x), "The step of a row") for x in moments] if whole else list(moments)


def timed(table: Table, clock: Parameter | None, width: Moment, continuous: bool) -> tuple[Table, list[Moment]]:
    """The rows in order, and the step or time from which each holds."""
    if clock is not None:
        return _by_clock(table, clock, whole=not continuous)
    _caution_against_a_clock(table, width, f"interval of {_number(Fraction(width))}" if continuous else "step")
    return table, [n * width for n in range(len(next(iter(table.values()))))]


def over_time(model: Transitions, values: Timetable, clock: Parameter | None, width: Moment = 1) -> Transitions:
    table = _read(values, model)
    if taken := sorted(set(table) & model.columns.names):
        raise SymchainError(f"{taken[0]} has its values from a tunnel's table already. Give this column another name.")
    table, moments = timed(table, clock, width, model.continuous)
    return model.as_template().tabulated(dataclasses.replace(model.columns, moments=tuple(moments), by_time=table))


def _split(chain: Transitions, place: int, count: int, states: States) -> Transitions:
    """The state becomes `count` of them, each with its row. Entering leads to the first, and staying to the next."""
    matrix, size = chain.entries, len(chain.states)
    copies = np.where(matrix.rows % size == place, count, 1)
    entries = np.repeat(np.arange(len(copies)), copies)
    stay = np.arange(len(entries)) - np.repeat(np.cumsum(copies) - copies, copies)
    (piece, rows), cols = np.divmod(matrix.rows[entries], size), matrix.cols[entries] % size
    stays, first = (rows == place) & (cols == place), piece * len(states)
    rows = first + rows + (rows > place) * (count - 1) + stay
    cols = first + cols + (cols > place) * (count - 1) + stays * np.minimum(stay + 1, count - 1)
    order = np.lexsort((cols, rows))
    split = Matrix(
        matrix.arithmetic, len(states) * len(chain.moments), rows[order], cols[order], matrix.data[entries[order]]
    )
    return Transitions(states, split, breaks=chain.breaks, rounding=chain.rounding)


def with_tunnel(chain: Transitions, state: State, values: Timetable) -> Transitions:
    place, labels, table, template = (
        chain.states.position(state),
        chain.states.labels,
        _read(values, chain),
        chain.as_template(),
    )
    if taken := sorted(set(table) & set(chain.columns.by_time)):
        raise SymchainError(f"{taken[0]} has its values from the table by time already. Give this column another name.")
    formulas, which = distinct(template.entries.data)
    origins = template.entries.rows % len(labels)
    for number, formula in enumerate(formulas):
        if names_of(formula) & set(table) and len(others := origins[(which == number) & (origins != place)]):
            raise SymchainError(
                f"{listing(sorted(names_of(formula) & set(table)))} is also in the row of {labels[others[0]]!r}, where "
                f"time in {state!r} has no meaning. Give that row its own symbol."
            )
    stages = [f"{state} {n}" for n in range(1, len(next(iter(table.values()))) + 1)]
    tunnels = {
        name: tuple(y for x in members for y in (stages if x == state else [x]))
        for name, members in chain.states.tunnels.items()
    }
    states = States([*labels[:place], *stages, *labels[place + 1 :]], tunnels | {state: tuple(stages)})
    by_state = {name: dict(known) for name, known in chain.columns.by_state.items()}
    for known in by_state.values():
        known |= dict.fromkeys(stages, known.pop(state)) if state in known else {}
    for name, column in table.items():
        by_state.setdefault(name, {}).update(zip(stages, column))
    return _split(template, place, len(stages), states).tabulated(dataclasses.replace(chain.columns, by_state=by_state))
