"""Paths from a long table: one row a visit."""

from __future__ import annotations

import dataclasses

import numpy as np

from symchain.errors import SymchainError, listing
from symchain.inner import around
from symchain.readers.columns.labels import encode_cells, encode_ids
from symchain.readers.columns.people import covariates
from symchain.readers.columns.steps import Clock, equal_steps, read_clock
from symchain.readers.data_sheet import DataSheet
from symchain.readers.options import usual
from symchain.samples.coded_paths import CodedPaths
from symchain.samples.cohort import Roster
from symchain.samples.paths import Paths
from symchain.samples.states import States
from symchain.tables.storage import flag, plain_name

_COUNTERS = ("step", "visit", "wave", "period", "cycle", "timepoint")


def observed_paths(
    sheet: DataSheet,
    labels: list[str],
    roster: Roster,
    person: np.ndarray,
    steps: np.ndarray,
    codes: np.ndarray,
    step: str,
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
    paths = CodedPaths.from_steps(States(labels), person, steps, codes, roster)
    notes = [f"{len(paths):,} paths; states {listing(labels)}."]
    if missing := int((paths.codes < 0).sum()):
        notes.append(f"{missing:,} steps are missing inside paths; no transition is counted across them.")
    if np.ptp(paths.origins):
        notes.append("People are first seen at different times. Each path's steps count from its own first state.")
    paths = dataclasses.replace(paths, step=step if step[0].isdigit() and paths.lengths.max() > 1 else None)
    return around(Paths, paths, notes=(*sheet.notes, *notes))


def _single_visits(
    sheet: DataSheet,
    rows: np.ndarray,
    person: np.ndarray,
    steps: np.ndarray,
    codes: np.ndarray,
    names: tuple[list[str], list[str]],
) -> np.ndarray:
    """Which of the sorted rows to keep, so that each person has one state a step."""
    kept, known = np.ones(len(rows), dtype=bool), np.flatnonzero(codes >= 0)
    again = (np.diff(person[known]) == 0) & (np.diff(steps[known]) == 0)
    earlier = known[:-1][again]
    later = known[1:][again]
    ids, labels = names
    if (conflict := codes[earlier] != codes[later]).any() and sheet.reading.duplicates is None:
        a, b = earlier[conflict][0], later[conflict][0]
        raise sheet.error(
            f"person {ids[person[b]]!r} is {labels[codes[b]]!r} here, and {labels[codes[a]]!r} at the same time in row "
            f"{sheet.lines[rows[a]]}. Correct one, or choose with {flag('duplicates', 'first')} or --duplicates last.",
            rows[b],
        )
    if again.any():
        kept[earlier if sheet.reading.duplicates == "last" else later] = False
        sheet.caution(
            f"{again.sum():,} rows repeat a person's time, and are left out; {conflict.sum():,} had another state."
        )
    return kept


def _check_other_clocks(sheet: DataSheet, time: int, rows: np.ndarray, heads: np.ndarray, steps: np.ndarray) -> None:
    """A time column that was chosen by its name must not be contradicted by another."""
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
        if clock.unit and plain_name(sheet.header[time]) in _COUNTERS and len(pace) and not wrong.any():
            wrong = abs(pace - np.median(pace)) > np.median(pace) / 4
            problem = "shows that the visits are uneven"
        if wrong.any():
            raise sheet.error(
                f"in the order of {sheet.header[time]!r}, {sheet.header[other]!r} {problem}. Name the one column that "
                f"holds the time with {flag('time', 'COLUMN')}; a year and a month must be joined, as in 2024-01.",
                rows[1:][advances > 0][wrong.argmax()],
            )


def long_paths(sheet: DataSheet, with_covariates: bool = True) -> Paths:
    by_row = sheet.reading.time == "row" and "row" not in sheet.header
    if not by_row and sheet.find("time") is None:
        raise sheet.error(
            f"there is no time column among {listing(sheet.header)}. Name it with {flag('time', 'COLUMN')}, or give "
            "--time row if each person's rows are consecutive steps."
        )
    state = sheet.require("state")
    time = None if by_row else sheet.find("time")
    who = sheet.find("id")
    if who is None and (time is None or sheet[time].n_unique() < len(sheet.lines) or len(sheet.others([state, time]))):
        who = sheet.require("id")
    if len({state, time, who} - {None}) < 3 - (time is None) - (who is None):
        raise sheet.error(
            "the id, the time and the state must be different columns. Name them with --id, --time and --state."
        )
    person, ids = (np.zeros(len(sheet.lines), dtype=np.int64), ["1"]) if who is None else encode_ids(sheet, who)
    codes, labels = encode_cells(sheet, sheet[state])
    extra = covariates(sheet, sheet.others([who, time, state]), person, ids) if with_covariates else {}
    clock = None if time is None else read_clock(sheet, sheet.filled(time))
    values = np.arange(len(person)) if clock is None else clock.values
    moved = np.diff(person)
    rows = (
        np.lexsort((values, person))
        if ((moved < 0) | ((moved == 0) & (np.diff(values) < 0))).any()
        else np.arange(len(person))
    )
    person, codes = person[rows], codes[rows]
    heads = np.diff(person, prepend=-1) != 0
    if clock is None:
        steps = np.arange(len(rows)) - np.flatnonzero(heads)[person]
        words = "one row"
    else:
        ordered = Clock(values[rows], clock.unit, clock.per_unit)
        steps, words = equal_steps(
            sheet, ordered, heads, lambda i, problem: sheet.error(f"for person {ids[person[i]]!r} {problem}", rows[i])
        )
    if time is not None and sheet.reading.time is None:
        _check_other_clocks(sheet, time, rows, heads, steps)
    kept = _single_visits(sheet, rows, person, steps, codes, (ids, labels))
    roles = ", ".join(
        f"{role} in {sheet.header[i]!r}" for role, i in (("id", who), ("time", time), ("state", state)) if i is not None
    )
    sheet.notes.append(f"Read {sheet.name} as one row a visit: {roles}; a step is {words}.")
    return observed_paths(sheet, labels, Roster(ids, extra), person[kept], steps[kept], codes[kept], words)
