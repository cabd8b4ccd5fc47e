"""The columns that describe people: covariates, weights and frequencies."""

from __future__ import annotations

import dataclasses
import os
import re
from collections.abc import Sequence
from typing import TypeVar

import numpy as np
import polars as pl

from symchain import budget
from symchain.findings import Remedy, flag, worded
from symchain.inner import around
from symchain.readers.columns.covariates import declared_categories, row_covariate
from symchain.readers.columns.labels import check_heeded
from symchain.readers.data_sheet import DataSheet
from symchain.readers.offers import declared, spelt
from symchain.readers.shown import Inside, first_people
from symchain.samples.cohort import People, Roster, with_roster
from symchain.samples.covariates import Covariate
from symchain.samples.ranked_events import RankedEvents
from symchain.tables.numbers import plain_numbers
from symchain.tables.storage import plain_name

_ABOUT_CELLS = {"dates", "decimal", "delimiter", "encoding", "sheet", "header", "case", "missing", "duplicates", "snap"}
_BYTES_A_PERSON = 400
_REPEATS = " repeats"  # frequencies travel as a covariate until the people are repeated; no header starts with a space
_LOOKS_LIKE = {
    "frequency": re.compile(r"freq(uency|uencies)?|counts?|n|num(ber)?|fw(eigh)?t|n(people|persons|patients|cases)"),
    "weight": re.compile(
        r"(?!body|birth).*(weights?|wgh?t)|w|(s|p|ip|ipt|ipc)w|(p|s|per|samp|final)?wts?|wt[a-z]+\dyr"
    ),
}
Sample = TypeVar("Sample", bound=People)


def caution_unused(sheet: DataSheet, columns: Sequence[int], fate: str = "is not used") -> None:
    for column in () if sheet.reading.weight or sheet.reading.frequency else columns:
        name = sheet.header[column]
        role = next((role for role, pattern in _LOOKS_LIKE.items() if pattern.fullmatch(plain_name(name))), None)
        if role and sheet[column].str.contains(r"^[\d.,]+([eE][-+]?\d+)?$").all() and sheet[column].n_unique() > 1:
            sheet.caution(
                f"The column {name!r} {fate}, and everyone counts once.",
                Remedy("If it holds sampling weights, give {}.", "weight", name),
                Remedy("If it counts identical people, give {}.", "frequency", name),
            )


def row_numbers(sheet: DataSheet, role: str) -> np.ndarray:
    """The weight or the frequency of each row, NaN where the cell is empty."""
    name = sheet.header[column := sheet.require(role)]
    numbers = plain_numbers(sheet, sheet[column], name, whole=role == "frequency").cast(pl.Float64).to_numpy()
    if (wrong := (numbers < 0) | np.isinf(numbers)).any():
        raise sheet.error(
            f"the {role} is {numbers[wrong.argmax()]:g}, and must be 0 or more. Correct it.", wrong.argmax()
        )
    if role == "frequency" and (wrong := numbers % 1 > 0).any():
        raise sheet.error(
            f"the frequency {numbers[wrong.argmax()]:g} is no whole number. For sampling weights, give "
            f"{flag('weight', name)} instead.",
            wrong.argmax(),
        )
    return numbers


def _own_number(sheet: DataSheet, role: str, person: np.ndarray, ids: Sequence[str]) -> np.ndarray | None:
    if getattr(sheet.reading, role) is None:
        return None
    numbers, own = row_numbers(sheet, role), np.full(len(ids), np.nan)
    given = ~np.isnan(numbers)
    own[person[given]] = numbers[given]
    for wrong, problem in ((np.isnan(own)[person], "no"), (given & (own[person] != numbers), "more than one")):
        if wrong.any():
            row = wrong.argmax()
            raise sheet.error(f"{ids[person[row]]!r} has {problem} {role}. Give each person one.", row)
    return own


def weights_and_repeats(
    sheet: DataSheet, person: np.ndarray, ids: Sequence[str]
) -> tuple[np.ndarray | None, np.ndarray | None]:
    """Each person's sampling weight, and how often they are to be repeated, which for a weight of 0 is never."""
    weights, repeats = (_own_number(sheet, role, person, ids) for role in ("weight", "frequency"))
    if weights is not None:
        sheet.notes.append(
            f"{sheet.reading.weight!r} holds sampling weights, so errors are the jackknife's, by person."
        )
        repeats = repeats if weights.all() else (weights > 0) * (1.0 if repeats is None else repeats)
    if repeats is not None and not repeats.any():
        raise sheet.error("every weight or frequency is 0, so nobody is left. Name another column.")
    if repeats is not None and not repeats.all():
        sheet.notes.append(f"{(repeats == 0).sum():,} people with a weight or frequency of 0 are left out.")
    return weights, repeats


def repeated(sheet: DataSheet, repeats: np.ndarray) -> np.ndarray:
    """Each person's number, as often as they count."""
    size = float(repeats.sum()) * (_BYTES_A_PERSON + 100 * len(sheet.lines) / len(repeats))
    remedy = worded(python="For the transition counts alone, use read_counts", command="Give a table of counts")
    budget.require_memory(size, f"Holding the {repeats.sum():,.0f} people of {sheet.name}", remedy)
    if sheet.reading.frequency:
        sheet.notes.append(f"By the frequencies in {sheet.reading.frequency!r}, there are {repeats.sum():,.0f} people.")
    return np.repeat(np.arange(len(repeats)), repeats.astype(np.int64))


def roster_of(
    sheet: DataSheet,
    used: Sequence[int | None],
    person: np.ndarray,
    ids: Sequence[str],
    times: np.ndarray | None = None,
    with_covariates: bool = True,
) -> Roster:
    """The columns without a role are covariates. Each row's values hold from its time on."""
    rest = sheet.others([*used, *sheet.given("weight"), *sheet.given("frequency")])
    caution_unused(sheet, rest)
    for index in declared_categories(sheet).keys() - set(rest):
        sheet.caution(
            f"{sheet.header[index]!r} is declared a category, but is no covariate here, so that has no effect."
        )
    found = {
        sheet.header[i]: row_covariate(sheet, i).by_person(sheet.header[i], person, ids, times)
        for i in (rest if with_covariates else ())
    }
    weights, repeats = weights_and_repeats(sheet, person, ids)
    roster = Roster(ids, found | ({} if repeats is None else {_REPEATS: Covariate(repeats)}), weights)
    if not with_covariates or not os.path.isfile(sheet.name):
        return roster
    file = os.stat(sheet.name)  # one file that is read twice holds the same people
    return dataclasses.replace(
        roster, sample=(file.st_dev, file.st_ino, file.st_mtime_ns, file.st_size, sheet.reading.sheet)
    )


def sample_of(sheet: DataSheet, kind: type[Sample], inner: Inside, *notes: str, read_as: str | None = None) -> Sample:
    """The public data, with each person as often as their frequency says."""
    check_heeded(sheet, inner.events if isinstance(inner, RankedEvents) else inner.states.labels)
    roles = {name: value for name, value in declared(sheet.reading).items() if name not in _ABOUT_CELLS}
    options = {"layout": None, **roles, **sheet.record}
    shown = [
        *first_people(inner),
        f"To declare this reading, give {spelt(options, read_as or str(options['layout']))}.",
    ]
    covariates = dict(inner.roster.covariates)
    if _REPEATS in covariates:
        repeats = covariates.pop(_REPEATS).values
        inner = with_roster(inner, covariates=covariates).take(people := repeated(sheet, repeats))
        inner = with_roster(inner, ids=range(1, len(people) + 1)) if repeats.max() > 1 else inner
    return around(kind, inner, notes=tuple(dict.fromkeys([*sheet.notes, *notes, *shown])))
