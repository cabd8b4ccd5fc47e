"""Paths from a long table: one row a visit."""

from __future__ import annotations

import dataclasses

import numpy as np

from symchain.errors import SymchainError, listing
from symchain.findings import flag
from symchain.readers.columns.observations import observations
from symchain.readers.columns.people import roster_of, sample_of
from symchain.readers.columns.status import status_columns
from symchain.readers.columns.steps import equal_steps
from symchain.readers.columns.times import read_clock
from symchain.readers.data_sheet import DataSheet
from symchain.readers.options import as_layout, usual
from symchain.samples.coded_paths import CodedPaths, StepClock
from symchain.samples.cohort import Roster
from symchain.samples.paths import Paths
from symchain.samples.states import States
from symchain.samples.times import Timescale
from symchain.tables.storage import plain_name

_COUNTERS = ("step", "visit", "wave", "period", "cycle", "timepoint")


def observed_paths(
    sheet: DataSheet,
    labels: list[str],
    roster: Roster,
    person: np.ndarray,
    steps: np.ndarray,
    codes: np.ndarray,
    step: str,
    clock: StepClock = StepClock(),  # noqa: B008 (frozen)
) -> Paths:
    """From observations in order of person and step."""
    known = codes >= 0
    if not known.any():
        raise sheet.error("no row has a state. Check the state column.")
    if not known.all():
        people, person = np.unique(person[known], return_inverse=True)
        steps, codes = steps[known], codes[known]
        if len(people) < len(roster.ids):
            sheet.caution(f"{len(roster.ids) - len(people):,} people have no state at all, and are left out.")
            roster = roster.take(people)
    if clock.scale.unit is None:
        clock = dataclasses.replace(clock, scale=Timescale(clock.scale.column, sheet.reading.unit))
    paths = dataclasses.replace(CodedPaths.from_steps(States(labels), person, steps, codes, roster), clock=clock)
    notes = [f"{len(paths):,} path{'s' * (len(paths) > 1)}; states {listing(labels)}."]
    if missing := int((paths.codes < 0).sum()):
        notes.append(f"{missing:,} steps are missing inside paths; no transition is counted across them.")
    if np.ptp(paths.origins):
        notes.append("People are first seen at different times. Each path's steps count from its own first state.")
    paths = dataclasses.replace(paths, step=step if step[0].isdigit() and paths.lengths.max() > 1 else None)
    return sample_of(sheet, Paths, paths, *notes)


def _check_other_clocks(sheet: DataSheet, time: int, rows: np.ndarray, heads: np.ndarray, steps: np.ndarray) -> None:
    """The time column must not be contradicted by another. If the user named it, that is only a caution."""
    advances = np.diff(steps) * ~heads[1:]
    for other in sheet.others([time]):
        if plain_name(sheet.header[other]) not in usual("time") or sheet[other].has_nulls():
            continue
        try:
            clock = read_clock(dataclasses.replace(sheet, notes=[]), sheet[other])
        except SymchainError:
            continue
        pace = np.diff(clock.values[rows])[advances > 0] / advances[advances > 0]
        wrong, problem = pace < 0, "runs backward"
        if clock.floating and plain_name(sheet.header[time]) in _COUNTERS and len(pace) and not wrong.any():
            wrong = abs(pace - np.median(pace)) > np.median(pace) / 4
            problem = "shows that the visits are uneven"
        if wrong.any() and sheet.reading.time is not None:
            sheet.caution(f"In the order of {sheet.header[time]!r}, {sheet.header[other]!r} {problem}.")
        elif wrong.any():
            raise sheet.error(
                f"in the order of {sheet.header[time]!r}, {sheet.header[other]!r} {problem}. Name the one column that "
                f"holds the time with {flag('time', 'COLUMN')}; a year and a month must be joined, as in 2024-01.",
                rows[1:][advances > 0][wrong.argmax()],
            )


def long_paths(sheet: DataSheet, with_covariates: bool = True) -> Paths:
    seen = observations(sheet)
    sheet, person, heads, time = seen.sheet, seen.person, seen.heads, seen.roles["time"]

    def fail(i: int, problem: str) -> SymchainError:
        changes = (
            f" {as_layout('If each row dates a change of state, read it with {}.', 'changes')}"
            if seen.lists_changes()
            else ""
        )
        return sheet.error(f"for person {seen.ids[person[i]]!r} {problem}{changes}", seen.rows[i])

    if time is None:
        places = seen.clock.values if len(seen.ids) == 1 else np.arange(len(person))
        steps, words, clock = places - places[heads][person], "one row", StepClock()
    else:
        steps, words, clock = equal_steps(sheet, seen.clock, heads, fail)
        clock = dataclasses.replace(clock, scale=Timescale(sheet.header[time], clock.scale.unit))
        _check_other_clocks(sheet, time, seen.rows, heads, steps)
    kept = seen.single(steps)
    seen.declare("long")
    sheet.notes.append(f"Read {sheet.name} as {sheet.described('one row a visit', seen.roles)}; a step is {words}.")
    if seen.roles["id"] is None and seen.roles["state"] in status_columns(sheet):
        sheet.caution(
            "The rows are read as one series.", as_layout("If each is a person, read them with {}.", "status")
        )
    rows = map(seen.in_sheet_order, (person, steps))
    roster = roster_of(sheet, list(seen.roles.values()), next(rows), seen.ids, next(rows), with_covariates)
    return observed_paths(sheet, seen.labels, roster, person[kept], steps[kept], seen.codes[kept], words, clock)
