"""Parts that the analyses of paths, histories and models have in common."""

from __future__ import annotations

import dataclasses
import math
from collections.abc import Sequence
from typing import TypeVar

import numpy as np

from symchain.aliases import ByLabel, Label, State
from symchain.analysis import wording
from symchain.analysis.request import Request, Times
from symchain.analysis.result import Diagram, Result
from symchain.cohorts.planning import sample_size
from symchain.curves.curve import Curve
from symchain.display.colours import state_colours
from symchain.display.diagram import MOST_STATES
from symchain.display.table import Table
from symchain.errors import NoValueError, SymchainError
from symchain.findings import Remedy
from symchain.models.model import Model
from symchain.models.process import Process
from symchain.samples.cohort import People
from symchain.samples.states import States
from symchain.samples.times import Timescale

Sample = TypeVar("Sample", bound=People)

USUAL_HORIZON = 30
_EVENTS = (25, 50, 100, 200)
_MOST_TARGETS, _MOST_COHORTS, _WIDEST_MATRIX = 6, 12, 9


def check_horizon(horizon: float | None, whole: bool) -> None:
    if horizon is None:
        return
    if not isinstance(horizon, int | float) or not 0 < horizon < 1e300 or (whole and horizon % 1):
        rule = "positive, and a whole number of steps" if whole else "positive"
        raise SymchainError(f"The horizon must be {rule}; got {horizon!r}.")


def milestones(horizon: float, whole: bool = True, asked: bool = False) -> list[float]:
    """Up to seven round times, to the horizon; and the horizon itself, if it was `asked` for."""
    rough = max(horizon, 1e-300) / 7
    unit = 10 ** math.floor(math.log10(rough))
    width = next(unit * factor for factor in (1, 2, 5, 10) if unit * factor >= rough)
    if whole or width >= 1:
        width = max(1, int(width))
    multiples = [width * k for k in range(1, int(horizon / width + 1e-9) + 1)]
    if width < 1:
        multiples = [float(f"{time:.12g}") for time in multiples]
    if multiples and not (asked and multiples[-1] < horizon):
        return multiples
    return [*multiples, horizon]


def common_start(states: States, firsts: np.ndarray) -> State | None:
    """The state that everyone begins in, if there is one. `firsts` has the code of each person's first."""
    return states.labels[firsts[0]] if len(firsts) > 1 and (firsts == firsts[0]).all() else None


def for_each_target(result: Result, model: Process, request: Request, start: State | None = None) -> list[Request]:
    """The target that was asked for; or else the absorbing states, each alone; or else other states.

    `start` is where everyone begins, which is no target.
    """
    if request.target:
        result.targets = list(request.target)
        return [request]
    start = start if request.start is None else None
    allowed = [state for state in model.states if state not in request.taboo and state != start]
    if ends := [state for state in model.absorbing_states() if state in allowed]:
        chosen, what = ends[:_MOST_TARGETS], "the states that are never left"
    elif start is not None and allowed:
        chosen, what = allowed[-1:], f"the last state, as everyone begins in “{start}”"
    else:
        chosen, what = allowed[:_MOST_TARGETS], "the states, one at a time"
    result.note(f"No target was named, so this shows the time to {what}.", Remedy("Choose one with {}.", "target"))
    result.targets = chosen
    return [dataclasses.replace(request, target=[state]) for state in chosen]


def cohorts(data: Sample, by: str) -> dict[Label, Sample]:
    found = data.split(by)
    if not 2 <= len(found) <= _MOST_COHORTS:
        raise SymchainError(
            f"{by!r} has {len(found)} values, and a comparison needs 2 to {_MOST_COHORTS}. Choose another column."
        )
    return found


def cohort_sizes(result: Result, data: Sample, by: str) -> dict[str, Sample]:
    """Opens the comparison, and returns its cohorts."""
    groups = {f"{by} = {value}": group for value, group in cohorts(data, by).items()}
    result.heading(f"Cohorts by {by}")
    result.paragraph("; ".join(f"{name}: {len(group):,} people" for name, group in groups.items()) + ".")
    return groups


def colour(result: Result, model: Process) -> None:
    result.colours = state_colours(model.states, set(model.absorbing_states()))


def diagram(result: Result, model: Process, target: Sequence[State], taboo: Sequence[State]) -> None:
    if len(model.states) <= MOST_STATES:
        result.figure(Diagram(model, list(target), list(taboo)), "The state diagram")
    else:
        result.note(f"There is no diagram, as {len(model.states):,} states are too many to read.")


def matrix(model: Process, title: str) -> Table:
    """The matrix in decimals; the list of its entries where it would be too wide to print."""
    if model.parameters:
        return Table(title, model.table().columns, model.table().rows)
    if not isinstance(model, Model) or model.inner.breaks:
        return Table(title, model.table().columns, model.to_float().table().rows)
    if len(model.states) > _WIDEST_MATRIX:
        rows = [(str(model.states[i]), str(model.states[j]), x) for i, j, x in model.to_float().inner.entries.entries()]
        return Table(title, ["from", "to", "value"], rows)
    square = [(str(state), *row) for state, row in zip(model.states, model.to_numpy().tolist())]
    return Table(title, ["from \\ to", *model.states], square)


def planning(result: Result, name: str, shares: ByLabel[float], basis: str) -> None:
    """`shares` maps each length of follow-up to the share who reach the target by then."""

    def people(events: int, share: float) -> str:
        try:
            average, sure = (sample_size(Curve.constant(share), events, 0, chance) for chance in (None, 0.9))
        except NoValueError:
            return "none is enough"
        return f"{average:,} ({sure:,})"

    rows = [(time, share, *(people(events, share) for events in _EVENTS)) for time, share in shares.items()]
    columns = ["follow-up", "share", *(f"{events} events" for events in _EVENTS)]
    note = "People needed for that many events on average, and in brackets with 90% probability, if nobody withdraws."
    result.table(Table(f"Sample size for reaching {name}, by {basis}", columns, rows, [note]))


def differences(tables: ByLabel[Table], first: Label, title: str) -> Table:
    """Each cohort's difference from the first, in one table."""
    rows = [(*row, f"{name} - {first}") for name, table in tables.items() for row in table.rows]
    return Table(title, [*next(iter(tables.values())).columns, "cohorts"], rows)


def by_state(tables: ByLabel[Table], title: str) -> Table:
    """Each state's table over time, in one."""
    rows = [(row[0], str(state), *row[1:]) for state, table in tables.items() for row in table.rows]
    first = next(iter(tables.values()))
    return Table(title, ["time", "state", *first.columns[1:]], rows, first.notes)


def last_difference(result: Result, table: Table, request: Request, clock: Timescale) -> None:
    """The answer in a table of `differences`: at the last time, the one that is clearest beside its error."""
    lasts = list({row[-1]: row for row in table.rows}.values())
    time, value, *rest, pair = max(lasts, key=lambda row: abs(row[1]) / (row[2] or 1 if len(row) > 3 else 1))
    what = "the cohorts' difference" if len(lasts) == 1 else f"the clearest of {len(lasts)} differences"
    limits = f" (95% limits {wording.percent(rest[1])} to {wording.percent(rest[2])})" if rest else ""
    size = f"{wording.percent(value)} percentage points{limits}"
    when = clock.words(f"{time:,g}")
    result.answer(f"By {when}, {what} ({pair}) in reaching {wording.route(request)} is {size}.")


def who_is_where(result: Result, table: Table, clock: Timescale, times: Times) -> None:
    """The answer in a table `by_state`: the largest shares, or mean times, at the last time that was asked for.

    Otherwise it is the last at which a tenth of the people are left.
    """
    last, is_time = max(row[0] for row in table.rows), times.mean
    if not times.at and table.columns[-1] == "at_risk":
        most = max(row[-1] for row in table.rows)
        last = max(row[0] for row in table.rows if 10 * row[-1] >= most)
    rows = sorted((row for row in table.rows if row[0] == last), key=lambda row: -float(row[2]))[:4]
    amounts = (wording.figures(float(row[2])) if is_time else f"{wording.percent(float(row[2]))}%" for row in rows)
    parts = wording.listed([f"{amount} in {wording.quoted([row[1]])}" for amount, row in zip(amounts, rows)])
    when = clock.words(f"{float(last):,g}")
    result.answer(f"Up to {when}, the mean time is {parts}." if is_time else f"At {when}, there are {parts}.")
