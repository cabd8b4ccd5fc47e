"""Cells as labels: states, ids and covariates."""

from __future__ import annotations

import re
import unicodedata
from collections.abc import Sequence

import numpy as np
import polars as pl

from symchain.errors import SymchainError, listing, unknown
from symchain.findings import Remedy, flag
from symchain.readers.data_sheet import DataSheet
from symchain.samples.states import END_STATE, code_type, natural_key
from symchain.tables.cells import Stored
from symchain.tables.flaws import flaw_in

_PLACEHOLDER = re.compile(
    r"[-–—?*]{1,3}|missing|n\.?a\.?|n/?k|dk|unk|unknown|not ?(known|recorded|available|stated|assessed)|don'?t know"
    r"|refused|no answer|9{1,4}|-[1789]|-9{2,4}|77|88|9{1,3}[78]"
)
_MOST_STATES = 50
_WHOLE = r"^(-?\d+)[.,]0+$"
_HALF_WIDTH = {code: code - 0xFEE0 for code in range(0xFF01, 0xFF5F)}


def canonical(label: str) -> str:
    """One spelling for what is one label: 1 and 1.0, 1,5 and 1.5, composed and decomposed accents, spacing."""
    label = " ".join(unicodedata.normalize("NFC", label).translate(_HALF_WIDTH).split())
    if re.fullmatch(r"[0-9](\.[0-9]+)?E\+0[0-9]", label) and float(label).is_integer():
        return str(int(float(label)))
    if label.startswith("#") and (flaw := flaw_in(label)):
        raise SymchainError(flaw)
    return re.sub(r"^(-?\d+),(\d{1,2})$", r"\1.\2", re.sub(_WHOLE, r"\1", label))


def fold(label: str) -> str:
    """Labels with one fold are probably one label, mistyped."""
    return re.sub(r"^0+(?=\d+$)|(?<=\w)\.$", "", label).casefold()


def is_placeholder(label: str, labels: Sequence[str]) -> bool:
    """Whether it is a usual code for "missing". A number that continues the scale is not."""
    return bool(_PLACEHOLDER.fullmatch(label.casefold())) and not (
        label[-1].isdigit() and str(int(label) - 1) in labels
    )


def _check_states(sheet: DataSheet, labels: list[str]) -> None:
    if len(labels) > _MOST_STATES:  # among so many numbers, 99 is one more
        return
    for label in labels:
        if is_placeholder(label, labels):
            sheet.caution(f"{label!r} is read as a state.", Remedy("If it means missing, give {}.", "missing", label))


def check_ends(sheet: DataSheet, labels: Sequence[str], origin: np.ndarray, end: np.ndarray) -> None:
    """Moves out of a state that is named as an end are probably mistakes."""
    for code, label in enumerate(labels):
        if END_STATE.search(label) and (left := int(((origin == code) & (end != code) & (end >= 0)).sum())):
            sheet.caution(
                f"{label!r} is named as an end, but is left again ({left:,} in all). If those rows are mistakes, "
                "remove them.",
                Remedy("A fitted chain leaves them out with {}.", "absorbing", label, f"fit(..., absorbing={label!r})"),
            )


def renamed(sheet: DataSheet, labels: Sequence[str], stored: Stored) -> list[str]:
    """With the labels that the user declared, for codes or for the file's own labels."""
    names = {}
    for code, name in sheet.reading.labels.items():
        spellings = {canonical(code), canonical(stored.labels.get(code, code))}
        for spelling in spellings.intersection(labels) or [x for x in labels if x.casefold() == code.casefold()]:
            names[spelling] = name
            sheet.heeded.add(f"label {code}")
    return [names.get(label, label) for label in labels]


def check_heeded(sheet: DataSheet, labels: Sequence[object]) -> None:
    """A declaration that had no effect is never passed over in silence."""
    reading = sheet.reading
    if strays := [code for code in reading.labels if f"label {code}" not in sheet.heeded]:
        if len(strays) == len(reading.labels):
            raise sheet.error(f"in {flag('labels')}: {unknown('code', strays[0], labels)}")
        sheet.caution(f"No state has the code {listing(strays)}, so its label is not used.")
    for option in ("events", "final"):
        if getattr(reading, option) and option not in sheet.heeded:
            raise sheet.error(f"this table is not read as a time for each event, so leave out {flag(option)}.")
    if reading.origin and "origin" not in sheet.heeded:
        raise sheet.error(f"this table has no column of times to count from an origin. Leave out {flag('origin')}.")


def encode_cells(sheet: DataSheet, cells: pl.Series, what: str = "state") -> tuple[np.ndarray, list[str]]:
    """Codes, -1 where missing, and labels in natural order. `cells` is one column, or several end to end."""
    spellings = dict(cells.drop_nulls().rename("cell").value_counts().rows())

    def row_of(spelling: str) -> int:
        return int((cells == spelling).arg_max() or 0) % len(sheet.lines)

    label_of: dict[str, str] = {}
    usual: dict[str, str] = {}
    for spelling in sorted(spellings, key=lambda spelling: (-spellings[spelling], spelling)):
        try:
            label = canonical(spelling)
        except SymchainError as error:
            raise sheet.error(str(error), row_of(spelling)) from None
        twin = usual.setdefault(fold(label), label)
        if twin != label and sheet.reading.case is None:
            raise sheet.error(
                f"the {what} {label!r} differs from {twin!r} only in case, leading zeros or a full stop. If they are "
                f"the same, give {flag('case', 'merge')}; if not, {flag('case', 'keep')}.",
                row_of(spelling),
            )
        if twin != label and sheet.reading.case == "merge":
            sheet.notes.append(f"The {what} {label!r} is read as {twin!r}.")
        label_of[spelling] = label if sheet.reading.case == "keep" else twin
    labels = sorted(set(label_of.values()), key=natural_key)
    if what == "state":
        named = dict(zip(labels, renamed(sheet, labels, sheet.types.get(cells.name, Stored()))))
        label_of = {spelling: named[label] for spelling, label in label_of.items()}
        labels = list(dict.fromkeys(named.values()))
        _check_states(sheet, labels)
    place = {label: i for i, label in enumerate(labels)}
    codes = np.array([*(place[label] for label in label_of.values()), -1], dtype=code_type(len(labels)))
    return codes[_positions(cells, list(label_of))], labels


def _positions(cells: pl.Series, spellings: list[str]) -> np.ndarray:
    return cells.cast(pl.Enum(spellings)).to_physical().cast(pl.Int32).fill_null(-1).to_numpy()


def encode_ids(sheet: DataSheet, column: int) -> tuple[np.ndarray, list[str]]:
    """Each row's person, numbered by first appearance, and the ids."""
    cells = sheet.labelled(column, filled=True)
    runs = cells.rle().struct.unnest()
    written = runs["value"].str.replace(_WHOLE, "$1")
    ids = written.unique(maintain_order=True)
    if sheet.reading.case != "keep" and ids.str.to_lowercase().n_unique() < len(ids):
        codes, labels = encode_cells(sheet, cells, "id")
        return codes.astype(np.int64), labels
    if sheet.flaws and any(map(flaw_in, ids)):
        raise sheet.error("an id is a spreadsheet's error. Correct the formula.")
    if (rounded := ids.str.contains(r"^\d\.\d{1,5}E\+\d\d$")).any():
        raise sheet.error(f"the id {ids.filter(rounded)[0]} was rounded by a spreadsheet. Store the ids as text.")
    numbers = (
        np.arange(len(ids)) if len(ids) == len(written) else written.replace_strict(ids, np.arange(len(ids))).to_numpy()
    )
    return np.repeat(numbers, runs["len"].to_numpy()), ids.to_list()


def people_of(sheet: DataSheet, column: int | None) -> tuple[np.ndarray, list[str]]:
    """As `encode_ids`; without an id column, each row is a person."""
    return (np.arange(len(sheet.lines)), one_row_each(sheet, None)) if column is None else encode_ids(sheet, column)


def one_row_each(sheet: DataSheet, column: int | None, advice: str = "Correct it.") -> list[str]:
    """The ids of a table with one row a person; without an id column, the rows' numbers."""
    if column is None:
        return list(map(str, range(1, len(sheet.lines) + 1)))
    person, ids = encode_ids(sheet, column)
    if len(ids) < len(person):
        again = np.setdiff1d(np.arange(len(person)), np.unique(person, return_index=True)[1])[0]
        raise sheet.unclear(
            f"the id {ids[person[again]]!r} comes twice, but each person has one row here. {advice}", again
        )
    return [ids[i] for i in person]
