"""Whether what was taken for states can be states. A guess that fails is refused; a declaration is warned of."""

from __future__ import annotations

import re
from collections.abc import Sequence

import numpy as np

from symchain.errors import listing
from symchain.findings import Remedy, flag
from symchain.readers.data_sheet import DataSheet
from symchain.tables.columns import column
from symchain.tables.storage import plain_name

_ALWAYS_FEW = 5
_FEW_WORDS, _MOST_NUMBERED, _MOST_FRACTIONS = 20, 100, 20
_CENSORED = re.compile(r"(?i)\W*(right.?)?cens(ored|oring|or)?\W*")


def _doubt(sheet: DataSheet, columns: Sequence[int], codes: np.ndarray, labels: Sequence[str]) -> str | None:
    kinds, seen = {column(sheet, i).kind for i in columns}, int((codes >= 0).sum())
    if "date" in kinds:
        return "they are dates"
    if kinds == {"category"} or len(labels) <= _ALWAYS_FEW:
        return None
    if "number" not in kinds:
        return (
            f"{len(labels):,} different ones stand in {seen:,} cells"
            if len(labels) > max(_FEW_WORDS, seen / 2)
            else None
        )
    fractions = sum("." in label for label in labels)
    if len(labels) > min(_MOST_NUMBERED, seen / 2) or fractions > _MOST_FRACTIONS:
        return f"{len(labels):,} different numbers stand in {seen:,} cells, as times or measurements would"
    if codes.ndim == 2:
        steps = sum(np.bincount(step[step >= 0], minlength=len(labels)) > 0 for step in codes.T)
        if (np.asarray(steps)[codes[codes >= 0]] > 1).mean() < 0.5:
            return "most values stand in one column only"
    return None


def check_states(sheet: DataSheet, columns: Sequence[int], codes: np.ndarray, labels: Sequence[str]) -> None:
    """`codes` has a state for each row, or for a wide table an array (person, step)."""
    reading, is_wide = sheet.reading, codes.ndim == 2
    declared = bool(reading.state or reading.columns or reading.layout)
    place = listing(sheet.header[i] for i in columns)
    if doubt := _doubt(sheet, columns, codes, labels):
        # A column that is named "state" has that much for it, and a queue has many states.
        name, whole = plain_name(sheet.header[columns[0]]), not any("." in label for label in labels)
        is_named = not is_wide and column(sheet, columns[0]).kind != "date" and (whole or name == "state")
        if not declared and not is_named:
            confirm = flag("layout", "wide") if is_wide else flag("state", sheet.header[columns[0]])
            raise sheet.unclear(
                f"the values in {place} are hardly states: {doubt}. If they are, say so with {confirm}."
            )
        sheet.caution(f"The values in {place} are each read as a state, though {doubt}.")
    for label in filter(_CENSORED.fullmatch, labels):
        remedy = Remedy("If it means that the state is not known, give {}.", "missing", label)
        if not declared:
            raise sheet.unclear(f"{label!r} in {place} is no state. {remedy}")
        sheet.caution(f"{label!r} is read as a state.", remedy)
