"""Square tables from state to state: transition counts, and transition matrices."""

from __future__ import annotations

import itertools
import re
from collections.abc import Iterable
from typing import Any

import numpy as np
import polars as pl

from symchain.arithmetic.floating import nearest_float
from symchain.arithmetic.parsing import parse_number
from symchain.errors import SymchainError, listing, unknown
from symchain.files.labels import canonical, encode_cells, fold
from symchain.files.layouts import TOTALS, is_square, layout_of, listed_ends, square_part, wrong_layout
from symchain.files.numbers import plain_numbers
from symchain.files.options import Reading, flag, plain_name
from symchain.files.paths import sheet_paths
from symchain.files.sheet import Sheet, read_sheet, sheet_pieces
from symchain.files.streaming import stream_counts
from symchain.models.chain import Chain
from symchain.samples.counts import Counts, require_table

# The states, each cell's row and column among them, and the cells, which are in the sheet's columns end to end.
Cells = tuple[list[str], np.ndarray, np.ndarray, pl.Series]


def _listed_cells(sheet: Sheet, role: str) -> Cells:
    """One row a transition: from, to, and a count or probability. Without a count, each row counts once."""
    codes, labels = encode_cells(sheet, pl.concat([sheet.filled(end) for end in listed_ends(sheet, role)]))
    rows, cols = codes.astype(np.int64).reshape(2, -1)
    _, firsts, repeats = np.unique(rows * len(labels) + cols, return_index=True, return_counts=True)
    if role == "count" and sheet.find(role) is None:
        if rest := [i for i in sheet.others(listed_ends(sheet, role)) if i != sheet.find("id")]:
            raise sheet.error(
                f"it is not clear what {listing(sheet.header[i] for i in rest)} holds. Call a column of counts "
                f"'count', or name the times of histories with {flag('stop', 'COLUMN')}."
            )
        return labels, rows[firsts], cols[firsts], pl.Series(repeats).cast(pl.String)
    if len(firsts) < len(rows):
        again = np.setdiff1d(np.arange(len(rows)), firsts)[0]
        raise sheet.error("this transition is listed twice. Keep one row for it.", again)
    return labels, rows, cols, sheet.filled(sheet.require(role))


def _square_cells(sheet: Sheet) -> Cells:
    height, names = len(sheet.lines), list(map(canonical, sheet.header))
    if (
        height + 1 == len(names)
        and all(re.fullmatch(r"[\d./%]+", name) for name in names)
        and sheet[0].to_list() != names[1:]
    ):
        raise sheet.error("the first row holds numbers, not states. Add the states, or give --no-header.")
    if (
        height == len(names)
        and sheet[0].str.contains(r"^[\d.,/%]+$").all()
        and names[0]
        and not set(sheet[0]) & set(names)
    ):
        sheet.notes.append("The rows have no labels, and are taken to be in the order of the columns.")
        cols, rows = np.divmod(np.arange(height * height), height)
        return names, rows, cols, pl.concat(sheet.cells.get_columns())
    origins, ends = list(map(canonical, sheet.filled(0))), names[1:]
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


def _cells(sheet: Sheet, role: str) -> Cells:
    if listed_ends(sheet, role) and not is_square(sheet):
        labels, rows, cols, cells = _listed_cells(sheet, role)
    else:
        labels, rows, cols, cells = _square_cells(_entries_only(sheet, role))
    require_table(len(labels))
    if cells.has_nulls():
        sheet.notes.append(f"{cells.null_count():,} empty cells are read as 0.")
    return labels, rows, cols, cells.fill_null("0").replace(["-", "–", "—"], "0")


def _entries_only(sheet: Sheet, role: str) -> Sheet:
    """Without remarks, and without margins, which are known by their sums and by their names."""
    sheet, remarks = square_part(sheet)
    if remarks:
        sheet.caution(f"The column {listing(remarks)} holds text and is no state, so it is left out.")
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


def sheet_counts(sheet: Sheet) -> Counts:
    labels, rows, cols, cells = _cells(sheet, "count")
    numbers = plain_numbers(sheet, cells, "count", whole=True).cast(pl.Float64).to_numpy()
    if (wrong := ~((numbers >= 0) & (numbers == np.floor(numbers)))).any():
        problem = (
            f"{cells[int(wrong.argmax())]!r} is not a count. For probabilities use read_chain, or --layout matrix."
        )
        raise sheet.error(problem, wrong.argmax() % len(sheet.lines))
    table = np.zeros((len(labels),) * 2)
    table[rows, cols] = numbers
    note = f"Read {sheet.name} as {table.sum():,.0f} transition counts, from row to column; states {listing(labels)}."
    return Counts(table, labels, notes=[*sheet.notes, note])


def _entry(text: str) -> str:
    text = re.sub(r"(?<=\d),(?=\d)|^,(?=\d)", ".", text).replace("…", "...")
    return f"{text[:-1].strip()}/100" if text.endswith("%") else text


def sheet_chain(sheet: Sheet, normalize: bool) -> Chain:
    labels, rows, cols, cells = _cells(sheet, "probability")
    entries: list[Any] = [... if text == "..." else text for text in map(_entry, cells)]
    try:
        numbers: list[Any] = [None if text is ... else parse_number(text) for text in entries]
        if all(number is not None for number in numbers):
            sums = np.bincount(rows, [nearest_float(number) for number in numbers])[np.unique(rows)]
            if (abs(sums - 100) < 5).all():
                sheet.caution(f"The rows of {sheet.name} sum to about 100, so the entries are read as percentages.")
                entries, sums = [number / 100 for number in numbers], sums / 100
                numbers = entries
            by_column = np.bincount(cols, [nearest_float(number) for number in numbers])
            if abs(by_column - 1).max() < 1e-6 < abs(sums - 1).max():
                raise SymchainError("The columns sum to 1 and the rows do not. Transpose it: each row is one origin.")
            # Digits that a program printed from floats sum to 1 only up to rounding.
            if (abs(sums - 1) < 1e-12).all() and any(
                sum(itertools.compress(numbers, rows == i)) != 1 for i in np.unique(rows)
            ):
                sheet.notes.append("The entries are rounded floats, and are read as floats.")
                entries = list(map(nearest_float, numbers))
        table: dict[str, dict[str, Any]] = {label: {} for label in labels}
        for i, j, entry in zip(rows, cols, entries):
            table[labels[i]][labels[j]] = entry
        chain = Chain(table, normalize=normalize)
    except SymchainError as error:
        raise type(error)(f"{sheet.name}: {error}") from None
    rescaled = ", each row divided by its sum" * normalize
    sheet.notes.append(
        f"Read {sheet.name} as a transition matrix, from row to column{rescaled}; states {listing(labels)}."
    )
    return chain


def read_chain(source: Any, *, normalize: bool = False, **options: Any) -> Chain:
    """A chain from a table of decimals, fractions, percentages or formulas. Decimals are read exactly."""
    if str(source).lower().endswith(".toml"):
        raise SymchainError(f"{source} is a model file, not a table. Use load_model.")
    sheet = read_sheet(source, Reading.of(options))
    if (layout := layout_of(sheet, square="matrix")) not in ("matrix", "counts"):
        raise wrong_layout(sheet, layout, "a transition matrix")
    return sheet_chain(sheet, normalize)


def _source_counts(source: Any, reading: Reading) -> Counts:
    pieces = sheet_pieces(source, reading)
    first, second = next(pieces), next(pieces, None)
    if second is not None and layout_of(first) == "long":
        return stream_counts(itertools.chain([first, second], pieces))
    sheet = first.joined(*([] if second is None else [second]), *pieces).trimmed()
    layout = layout_of(sheet, square="counts")
    if layout == "counts":
        return sheet_counts(sheet)
    if layout not in ("long", "wide"):
        raise wrong_layout(sheet, layout, "counts")
    paths = sheet_paths(sheet, layout)
    counts = Counts(paths.counts._table, paths.states, paths.counts._starts, paths.notes)
    counts._step = paths._step
    return counts


def require_one_step(parts: Iterable[Any]) -> None:
    if len(steps := {getattr(part, "_step", None) for part in parts} - {None}) > 1:
        raise SymchainError(
            f"The files have different steps ({listing(sorted(map(str, steps)))}), so their transitions do not "
            f"compare. Put their times in one unit, and give {flag('step', 'LENGTH')}."
        )


def added(parts: list[Any], options: dict[str, Any]) -> Counts:
    """The counts of several files' paths or counts. Spellings of a state are settled as within one file."""
    require_one_step(parts)
    counts: list[Counts] = [getattr(part, "counts", part) for part in parts]
    total = sum(counts[1:], counts[0])
    spellings: dict[str, list[str]] = {}
    for label in total.states:
        spellings.setdefault(fold(label), []).append(label)
    twins = {labels[0]: labels for labels in spellings.values() if len(labels) > 1}
    if twins and options.get("case") is None:
        raise SymchainError(
            f"The files spell a state in different ways: {listing(next(iter(twins.values())))}. If they are the same, "
            f"give {flag('case', 'merge')}; if not, --case keep."
        )
    return total.merge(twins) if options.get("case") == "merge" else total


def read_counts(*sources: Any, **options: Any) -> Counts:
    """Transition counts from count tables or from paths, added over the sources. A large long table is streamed."""
    if not sources:
        raise SymchainError("read_counts needs at least one file or data frame.")
    return added([_source_counts(source, Reading.of(options)) for source in sources], options)
