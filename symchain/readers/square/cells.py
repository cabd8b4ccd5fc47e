"""The cells of a table from state to state, whether it is square or a list of transitions."""

from __future__ import annotations

import re

import numpy as np
import polars as pl

from symchain.errors import SymchainError, listing, unknown
from symchain.findings import flag
from symchain.readers.columns.labels import canonical, check_heeded, encode_cells, fold, renamed
from symchain.readers.data_sheet import DataSheet
from symchain.readers.options import column_flag
from symchain.readers.recognition.square import TOTALS, is_square, listed_ends, square_part, value_column
from symchain.samples.counts import require_table
from symchain.tables.cells import Stored
from symchain.tables.flaws import flaw_in
from symchain.tables.numbers import plain_numbers
from symchain.tables.storage import plain_name

# The states, each cell's row and column among them, and the cells, which are in the sheet's columns end to end.
Cells = tuple[list[str], np.ndarray, np.ndarray, pl.Series]


def _listed_cells(sheet: DataSheet, role: str) -> Cells:
    """One row a transition: from, to, and a count or probability. Without a count, each row counts once."""
    codes, labels = encode_cells(
        sheet, pl.concat([sheet.labelled(end, filled=True) for end in listed_ends(sheet, role)])
    )
    rows, cols = codes.astype(np.int64).reshape(2, -1)
    _, firsts, repeats = np.unique(rows * len(labels) + cols, return_index=True, return_counts=True)
    if role == "count" and value_column(sheet, role) is None:
        if rest := [i for i in sheet.others(listed_ends(sheet, role)) if i != sheet.find("id")]:
            raise sheet.error(
                f"it is not clear what {listing(sheet.header[i] for i in rest)} holds. Name a column of counts with "
                f"{flag('frequency', 'COLUMN')}, or the times of histories with {column_flag('stop')}."
            )
        return labels, rows[firsts], cols[firsts], pl.Series(repeats).cast(pl.String)
    if len(firsts) < len(rows):
        again = np.setdiff1d(np.arange(len(rows)), firsts)[0]
        raise sheet.error("this transition is listed twice. Keep one row for it.", again)
    return (
        labels,
        rows,
        cols,
        sheet.filled(sheet.require("frequency" if role == "count" and sheet.reading.frequency else role)),
    )


def _square_cells(sheet: DataSheet) -> Cells:
    height, names = len(sheet.lines), list(map(canonical, sheet.header))
    if (
        height + 1 == len(names)
        and all(re.fullmatch(r"[\d./%]+", name) for name in names)
        and sheet[0].to_list() != names[1:]
    ):
        raise sheet.error(f"the first row holds numbers, not states. Add the states, or give {flag('header', False)}.")
    if (
        height == len(names)
        and sheet[0].str.contains(r"^[\d.,/%]+$").all()
        and names[0]
        and not set(sheet[0]) & set(names)
    ):
        sheet.notes.append("The rows have no labels, and are taken to be in the order of the columns.")
        cols, rows = np.divmod(np.arange(height * height), height)
        return names, rows, cols, pl.concat(sheet.cells.get_columns())
    origins, ends = list(map(canonical, sheet.labelled(0, filled=True))), names[1:]
    # R puts an X before a column name that is a number.
    if all(re.fullmatch(r"X\d+", name) for name in ends) and all(map(str.isdigit, origins)):
        ends = [name[1:] for name in ends]
    spelt = {fold(name): name for name in origins}
    respelt = [spelt.get(fold(name), name) for name in ends]
    if respelt != ends and len(spelt) == height and len(set(respelt)) == len(ends) and sheet.reading.case != "keep":
        sheet.notes.append("The columns are spelt a little differently from the rows, and are matched to them.")
        ends = respelt
    for side, word in ((origins, "rows"), (ends, "columns")):
        if len(set(side)) < len(side) or "" in side:
            raise sheet.error(f"the {word} are labelled {listing(side)}. Give each state one of its own.")
    if (strays := [name for name in origins if name not in ends]) and not set(ends) <= set(origins):
        raise sheet.error(f"the row has no column. {unknown('state', strays[0], ends)}", origins.index(strays[0]))
    labels = origins if set(ends) <= set(origins) else ends
    cols, rows = np.meshgrid(
        [labels.index(name) for name in ends], [labels.index(name) for name in origins], indexing="ij"
    )
    return labels, rows.ravel(), cols.ravel(), pl.concat(sheet.cells.get_columns()[1:])


def transition_cells(sheet: DataSheet, role: str) -> Cells:
    listed = listed_ends(sheet, role) and not is_square(sheet)
    if sheet.reading.weight or (sheet.reading.frequency and not (listed and role == "count")):
        raise sheet.error("this is a table from state to state, with no people to weight. Leave out the weights.")
    if sheet.flaws and (not listed or pl.concat(sheet.cells.get_columns()).str.starts_with("#").any()):
        raise SymchainError(f"{sheet.name}: {flaw_in(sheet.flaws[0])}")
    if listed:
        labels, rows, cols, cells = _listed_cells(sheet, role)
    else:
        labels, rows, cols, cells = _square_cells(_entries_only(sheet, role))
        labels = renamed(sheet, labels, Stored())
        if len(set(labels)) < len(labels):
            raise sheet.error("in a square table each state needs a label of its own. Merge states after reading.")
    check_heeded(sheet, labels)
    require_table(len(labels))
    if cells.has_nulls():
        sheet.notes.append(f"{cells.null_count():,} empty cells are read as 0.")
    return labels, rows, cols, cells.fill_null("0").replace(["-", "–", "—"], "0")


def _entries_only(sheet: DataSheet, role: str) -> DataSheet:
    """Without remarks, and without margins, which are known by their sums and by their names."""
    sheet, remarks = square_part(sheet)
    if remarks:
        sheet.caution(f"The column {listing(remarks)} holds text, sizes or checks, and is no state, so it is left out.")
    cells = pl.concat([pl.Series([], dtype=pl.String), *sheet.cells.get_columns()[1:]]).str.strip_suffix("%")
    if len(sheet.header) < 4 or not cells.str.contains(r"^[\d.,' \u00a0\u202f]+$").all():
        return sheet
    texts = plain_numbers(sheet, cells, "entry", whole=role == "count")
    table = texts.cast(pl.Float64).fill_null(0).to_numpy().reshape(-1, len(sheet.lines))
    names = sheet.header[1:], sheet[0].fill_null("").to_list()
    sums = [
        {name for name, line in zip(side, lines) if line.any() and np.allclose(2 * line, lines.sum(axis=0), rtol=1e-9)}
        for side, lines in zip(names, (table, table.T))
    ]
    margins: list[set[str]] = [set(), set()]
    for side, (word, other) in enumerate((("column", 1), ("row", 0))):
        for name in names[side]:
            is_state = name in names[other] and not (name in sums[0] and name in sums[1])
            if is_state or (not (named := plain_name(name) in TOTALS) and name not in sums[side]):
                continue
            if named and name not in sums[side]:
                raise sheet.error(f"{name!r} is not the sum of the other entries. Correct it, or remove it.")
            if named:
                sheet.notes.append(f"The {word} {name!r} holds totals, and is left out.")
                margins[side].add(name)
            elif role == "count" and sheet.reading.layout is None and min(table.shape) > 1 and len(names[side]) > 2:
                raise sheet.error(
                    f"the {word} {name!r} is the sum of the others. If it holds totals, call it Total; if it is a "
                    f"state, give {flag('layout', 'counts')}."
                )
    kept = sheet.rows(np.array([name not in margins[1] for name in names[1]]))
    return kept.columns([i for i, name in enumerate(sheet.header) if not i or name not in margins[0]])
