"""Paths that are written as one string each, such as A-B-B-C."""

from __future__ import annotations

import dataclasses
import re

import numpy as np
import polars as pl

from symchain import budget
from symchain.findings import flag
from symchain.readers.columns.labels import check_ends, encode_cells, one_row_each
from symchain.readers.columns.people import roster_of
from symchain.readers.data_sheet import MISSING, DataSheet
from symchain.readers.options import as_layout
from symchain.readers.paths.long_table import observed_paths
from symchain.readers.recognition.strings import joined_column, joiner
from symchain.samples.paths import Paths

# A state and its length, as TraMineR writes them: (A,3) or A/3.
_RUN = re.compile(r"\((.+),\s*(\d+)\)|(.+)/(\d+)")


def _expanded(pieces: list[list[str]]) -> list[list[str]]:
    runs = [[_RUN.fullmatch(piece) for piece in path] for path in pieces]
    if not all(all(path) for path in runs):
        return pieces
    spells = [[(run[1] or run[3], int(run[2] or run[4])) for run in path if run] for path in runs]
    total = sum(length for path in spells for _, length in path)
    budget.require("cells", 20 * total, "A set of paths needing {} numbers", "Check the lengths of the runs")
    return [[state for state, length in path for _ in range(length)] for path in spells]


def joined_paths(sheet: DataSheet) -> Paths:
    if (column := joined_column(sheet)) is None:
        raise sheet.error(
            f"it is not clear which column holds the joined states. Name it with {flag('state', 'COLUMN')}."
        )
    who = None if sheet.find("id") == column else sheet.find("id")
    roles = {"id": who, "states": column}
    sheet = sheet.taken_as("one string a person", roles, as_layout("If each row is one step, read it with {}.", "long"))
    sign, ids = joiner(sheet[column].drop_nulls()), one_row_each(sheet, who)
    paths = [
        (cell.split() if sign == " " else cell.split(sign)) if sign else list(cell)
        for cell in sheet[column].fill_null("")
    ]
    paths = _expanded([[piece.strip() for piece in path] for path in paths])
    lengths, absent = np.array(list(map(len, paths))), {*MISSING, "*", "%", *sheet.reading.missing}
    cells = pl.Series([None if piece in absent else piece for path in paths for piece in path], dtype=pl.String)
    person = np.repeat(np.arange(len(paths)), lengths)
    codes, labels = encode_cells(dataclasses.replace(sheet, lines=sheet.lines[person]), cells)
    linked = np.diff(person) == 0
    check_ends(sheet, labels, codes[:-1][linked], codes[1:][linked])
    sheet.declare(layout="joined", id=who, state=column)
    how = f"joined by {sign!r}" if sign else "one character each"
    sheet.notes.append(f"Read {sheet.name} as {sheet.described('one string a person', roles)}, {how}.")
    steps = np.arange(len(person)) - (np.cumsum(lengths) - lengths)[person]
    roster = roster_of(sheet, [who, column], np.arange(len(ids)), ids)
    return observed_paths(sheet, labels, roster, person, steps, codes, "one state")
