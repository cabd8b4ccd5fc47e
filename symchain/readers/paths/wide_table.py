"""Paths from a wide table: one row a person."""

from __future__ import annotations

import dataclasses
import re
from dataclasses import dataclass

import numpy as np
import polars as pl

from symchain.errors import SymchainError, listing
from symchain.findings import flag, worded
from symchain.readers.columns.labels import canonical, check_ends, encode_cells, one_row_each
from symchain.readers.columns.people import roster_of
from symchain.readers.columns.plausibility import check_states
from symchain.readers.columns.status import caution_status, time_column
from symchain.readers.columns.steps import equal_steps
from symchain.readers.columns.times import Clock, in_declared_unit, read_clock
from symchain.readers.data_sheet import DataSheet
from symchain.readers.options import flags
from symchain.readers.paths.long_table import observed_paths
from symchain.readers.recognition.layouts import step_families
from symchain.samples.coded_paths import StepClock
from symchain.samples.cohort import Roster
from symchain.samples.paths import Paths
from symchain.tables.columns import column
from symchain.tables.dates import MONTH_NAME
from symchain.tables.storage import plain_name

_SOUNDS_LIKE_A_VISIT = re.compile(r"base|^bl$|start|initial|entry|first|final|last|end$|week|month|year|day|visit|\d")


def _is_doubtful(name: str, values: set[str], states: set[str]) -> bool:
    """Whether a column beside the numbered ones may be a step too."""
    if not values.isdisjoint(states) and not all(re.fullmatch(r"[-\d.]+", value) for value in values):
        return True
    coded_alike = not values.isdisjoint(states) and len(values - states) <= 2
    return plain_name(name) == "baseline" or (coded_alike and bool(_SOUNDS_LIKE_A_VISIT.search(plain_name(name))))


def _step_columns(sheet: DataSheet, who: int | None) -> tuple[list[int], bool]:
    """The columns that hold states, and whether their names give their times."""
    families = [[i for i in family if i != who] for family in step_families(sheet)]
    if sheet.reading.columns:
        chosen = [sheet.named(name) for name in sheet.reading.columns]
        return chosen, any(set(chosen) <= set(family) for family in families)
    rest = sheet.others([who, *sheet.given("weight"), *sheet.given("frequency")])
    chosen = families[0] if families else rest
    steps = set(chosen)
    labelled = ((i, sheet.labelled(i)) for i in rest)
    seen = ((i, (cells if len(cells) <= 1000 else cells.unique().head(1000)).to_list()) for i, cells in labelled)
    values = {i: {canonical(cell.removeprefix("#")) for cell in set(cells) - {None}} for i, cells in seen}
    states = set().union(*(values[i] for i in chosen))
    advice = f"List the step columns in order with {flag('columns', 'A,B,C')}."
    if not families and sheet.reading.header and {canonical(sheet.header[i]) for i in chosen} <= states:
        raise sheet.error(f"the first row holds states, not column names. Give {flag('header', False)}.")
    # Without names that say so, only words that the columns share are evidence of steps.
    unnamed_numbers = not families and any(column(sheet, i).kind in ("number", "date") for i in chosen if values[i])
    if unnamed_numbers and (sheet.reading.layout or not sheet.reading.header):
        unnamed_numbers = all(map(str.isdigit, states))
    if len(families) > 1 or len(chosen) < 2 or unnamed_numbers:
        raise sheet.unclear(f"it is not clear which of {listing(filter(None, sheet.header))} hold the states. {advice}")
    if who is None and (weight := sheet.find("count")) is not None:
        raise sheet.unclear(
            f"{sheet.header[weight]!r} looks like a frequency, but each row counts as one person. Give "
            f"{flag('frequency', sheet.header[weight])}; or if it is none, say so. {advice}"
        )
    for i in rest:
        alone = not families and values[i] and all(values[i].isdisjoint(values[j]) for j in chosen if j != i)
        if alone or (i not in steps and _is_doubtful(sheet.header[i], values[i], states)):
            raise sheet.unclear(f"the column {sheet.header[i]!r} may or may not be a step. {advice}")
    return chosen, bool(families)


def _header_clock(sheet: DataSheet, columns: list[int]) -> tuple[list[int], Clock]:
    """The columns in order of the times in their names, and those times."""
    names = [sheet.header[i] for i in columns]
    pattern = rf"(?i)(\d+[ -])?\b{MONTH_NAME}\W*\d[\d, ]*|\d{{4}}[- ]?Q\d|(?:(?<![^ _])-)?\d[\d.,/: -]*"
    clock = read_clock(
        sheet, pl.Series([match[0].rstrip(" .,-") for name in names if (match := re.search(pattern, name))])
    )
    if len(np.unique(clock.values)) < len(columns):
        raise sheet.error(
            f"two of the columns {listing(names)} have the same time. Rename one, or give {flag('header', False)}."
        )
    if (np.diff(clock.values) < 0).all() and re.search(r"[^\W\d]-\d", names[0]):
        raise sheet.error(f"in {listing(names)} the hyphen may be a minus sign. Put a space before it, or remove it.")
    return [columns[i] for i in np.argsort(clock.values)], in_declared_unit(
        sheet, dataclasses.replace(clock, values=np.sort(clock.values))
    )


def _timed_steps(sheet: DataSheet, columns: list[int], times: Clock) -> tuple[np.ndarray, str, StepClock]:
    def fail(i: int, problem: str) -> SymchainError:
        return sheet.error(f"at {sheet.header[columns[i]]!r} {problem}")

    steps, words, clock = equal_steps(sheet, times, np.arange(len(columns)) == 0, fail, schedule=True)
    if not np.diff(steps).all():
        raise sheet.error(
            f"two columns fall on one step. Take a shorter {flag('step')}, or leave one out of {flag('columns')}."
        )
    return steps, words, clock


@dataclass(frozen=True)
class WideTable:
    """`codes` is an array (person, column). `times` are those in the columns' names, if they have any."""

    sheet: DataSheet
    columns: list[int]
    times: Clock | None
    labels: list[str]
    codes: np.ndarray
    roster: Roster

    def note(self, remark: str = "") -> None:
        first, last = (self.sheet.header[self.columns[i]] for i in (0, -1))
        beside = [name for name in self.roster.covariates if name in self.sheet.header]
        self.sheet.notes.append(
            f"Read {self.sheet.name} as one row a person: steps from {first!r} to {last!r}{remark}"
            + (f"; covariates {listing(beside)}." if beside else ".")
        )


def wide_table(sheet: DataSheet) -> WideTable:
    who, height = sheet.find("id"), len(sheet.lines)
    if_long = f"For one row a visit, name the columns with {flags('id', 'time', 'state')}."
    in_reader = worded(python=" in read_histories", command="")
    otherwise = f"For a time and a status, name the columns with {flags('time', 'status')}{in_reader}. {if_long}"
    sheet = sheet.taken_as("one row a person, with a column for each step", {"id": who}, otherwise)
    if who is None and not sheet.header[0]:
        who = 0
    elif who is None and not (sheet.reading.header or sheet.reading.columns) and sheet[0].n_unique() == height > 1:
        raise sheet.error(
            f"the first column may hold ids or states. Give {flag('id', 'V1')}, or list the steps with "
            f"{flag('columns')}."
        )
    columns, timed = _step_columns(sheet, who)
    ids = one_row_each(sheet, who, if_long)
    columns, times = _header_clock(sheet, columns) if timed else (columns, None)
    codes, labels = encode_cells(sheet, pl.concat([sheet.labelled(i) for i in columns]))
    codes = codes.reshape(len(columns), height).T
    check_states(sheet, columns, codes, labels)
    sheet.declare(layout="wide", id=who, columns=tuple(sheet.header[i] for i in columns))
    check_ends(sheet, labels, codes[:, :-1], codes[:, 1:])
    if time_column(sheet) not in (None, *columns):
        caution_status(sheet, [*columns], "it ends nobody's follow-up")
    return WideTable(sheet, columns, times, labels, codes, roster_of(sheet, [who, *columns], np.arange(height), ids))


def wide_paths(sheet: DataSheet) -> Paths:
    table = wide_table(sheet)
    (height, width), sheet = table.codes.shape, table.sheet
    steps, words, clock = (
        (np.arange(width), "one column", StepClock())
        if table.times is None
        else _timed_steps(sheet, table.columns, table.times)
    )
    table.note(f"; a step is {words}")
    person, steps = np.repeat(np.arange(height), width), np.tile(steps, height)
    return observed_paths(sheet, table.labels, table.roster, person, steps, table.codes.ravel(), words, clock)
