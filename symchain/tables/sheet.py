"""A table of trimmed text cells under a header."""

from __future__ import annotations

import dataclasses
import itertools
import re
import unicodedata
from collections import Counter
from collections.abc import Iterable, Iterator, Mapping, Sequence
from typing import Self

import numpy as np
import polars as pl

from symchain import budget
from symchain.aliases import TableSource
from symchain.errors import SymchainError, unknown, warn
from symchain.findings import Remedy, caution, flag, worded
from symchain.tables.cells import Grid, Stored
from symchain.tables.decoding import source_name
from symchain.tables.flaws import flaw_in
from symchain.tables.grid import grids
from symchain.tables.storage import Storage, plain_name

_PADDING = " \t\n\r\u00a0\u2007\u202f\u200b\ufeff\u3000"
_HEAD_ROWS = 60
_WORKING_COPIES = 6
_FOOTER = re.compile(r"[^\W\d]\S* \S+ \S|[^\W\d]: |^(Total|End)\b|\d rows|^[-=_*`]{3,}$")


@dataclasses.dataclass(frozen=True)
class UsualNames:
    """Column names that give a header away, and those of them under which a last row may hold totals."""

    headers: frozenset[str]
    ids: frozenset[str]


@dataclasses.dataclass(frozen=True)
class Sheet:
    """`lines` holds each row's number in the source, and `notes` says how it was read.

    The cells are as they are stored: a value label is looked up only for a role that wants it.
    """

    name: str
    header: list[str]
    cells: pl.DataFrame
    lines: np.ndarray
    reading: Storage
    delimiter: str | None
    notes: list[str]
    types: Mapping[str, Stored]
    flaws: Sequence[str]
    guess: str = ""  # what the table was taken for, which every error then says
    parsed: dict[str, object] = dataclasses.field(default_factory=dict)  # the typed columns, once they are asked for

    def __getitem__(self, column: int) -> pl.Series:
        return self.cells.to_series(column)

    def rows(self, which: slice | np.ndarray) -> Self:
        cells = self.cells[which] if isinstance(which, slice) else self.cells.filter(which)
        return dataclasses.replace(self, cells=cells, lines=self.lines[which], parsed={})

    def columns(self, which: Sequence[int]) -> Self:
        return dataclasses.replace(self, header=[self.header[i] for i in which], cells=self.cells[:, list(which)])

    def trimmed(self) -> Self:
        """Without the columns that have neither a name nor a value."""
        return self.columns([i for i, name in enumerate(self.header) if name or self[i].null_count() < len(self.lines)])

    def joined(self, others: Iterable[Self]) -> Self:
        parts, size = [], 0.0
        for part in itertools.chain([self], others):
            parts.append(part)
            size += part.cells.estimated_size() + 16 * part.cells.width * len(part.lines)
            remedy = "Split it" + worded(
                python="; or, for a long table with each person's rows together, count it with read_counts", command=""
            )
            budget.require_memory(_WORKING_COPIES * size, f"Holding {self.name}", remedy)
        cells = pl.concat([part.cells for part in parts])
        return dataclasses.replace(self, cells=cells, lines=np.concatenate([part.lines for part in parts]), parsed={})

    def error(self, problem: str, row: int | np.integer | None = None) -> SymchainError:
        """A flawed cell can throw off every guess, so it comes before any other problem."""
        if flaws := [mark for mark in self.flaws if not mark.startswith("#N/A")]:
            return SymchainError(f"{self.name}: {flaw_in(flaws[0])}")
        place = "" if row is None else f", row {self.lines[int(row)]}"
        return SymchainError(f"{self.name}{place}: {problem} {self.guess}".rstrip())

    def stored(self, column: int) -> Stored:
        return self.types.get(self[column].name, Stored())

    def labelled(self, column: int, filled: bool = False) -> pl.Series:
        """The cells, with value labels in place of their codes."""
        cells, labels = self.filled(column) if filled else self[column], self.stored(column).labels
        return cells.replace(labels) if labels else cells

    def spellings(self, column: int, given: Iterable[str]) -> list[str]:
        """Values that a user gave by code or by label, under both."""
        labels = self.stored(column).labels
        codes = {label: code for code, label in labels.items()}
        return list(dict.fromkeys(x for one in given for x in (one, labels.get(one, one), codes.get(one, one))))

    def caution(self, found: str, *remedies: Remedy) -> None:
        """A note that a program must not miss, so it is a warning too."""
        self.notes.append(note := caution(found, *remedies))
        warn(note)

    def named(self, name: str) -> int:
        for same in (
            lambda a: a == name,
            lambda a: a.casefold() == name.strip().casefold(),
            lambda a: plain_name(a) == plain_name(name),
        ):
            if found := [i for i, header in enumerate(self.header) if header and same(header)]:
                if len(found) > 1:
                    raise self.error(f"two columns are called {name!r}. Rename one.")
                return found[0]
        raise self.error(str(unknown("column", name, filter(None, self.header))))

    def filled(self, column: int) -> pl.Series:
        if (values := self[column]).has_nulls():
            raise self.error(
                f"{repr(self.header[column]) if self.header[column] else 'the label'} is missing. Fill it in, or "
                "remove the row.",
                values.is_null().arg_max(),
            )
        return values

    def others(self, used: Sequence[int | None]) -> list[int]:
        """The named columns that have no role."""
        return [i for i, header in enumerate(self.header) if header and i not in used]


def _extent(row: Sequence[str | None]) -> int:
    return max((i + 1 for i, cell in enumerate(row) if cell), default=0)


def _is_number(cell: str | None) -> bool:
    return bool(re.fullmatch(r"[-+]?[\d.,]+%?", cell or ""))


def _header_row(rows: list[tuple[str | None, ...]], names: UsualNames) -> int:
    """The first row about as wide as the data. Titles and comments above it are narrower, or have no column names."""
    usable = [i for i, row in enumerate(rows) if sum(map(bool, row)) > 1 and not re.match(r"#\s*\w+ \w", row[0] or "")]
    if not usable:
        return 0
    widths = Counter(_extent(rows[i]) for i in usable)
    width = max(widths, key=lambda extent: (widths[extent], extent))

    def known(i: int) -> int:
        return len({plain_name(cell or "") for cell in rows[i]} & names.headers)

    # R's write.table leaves the header one cell short.
    first = next(i for i in usable if _extent(rows[i]) >= width - 1)
    for i in usable[usable.index(first) + 1 : 12]:
        textual = not any(map(_is_number, rows[i]))
        widens = i == first + 1 + sum(not any(row) for row in rows[first + 1 : i]) and _extent(rows[first]) < _extent(
            rows[i]
        )
        if (known(first) < 2 <= known(i) and textual) or (
            widens and (not rows[i][0] or (textual and any(map(_is_number, rows[-1]))))
        ):
            return i
    return first


def _clean_name(cell: str | None) -> str:
    name = unicodedata.normalize("NFC", (cell or "").strip(_PADDING))
    return "" if re.fullmatch(r"Unnamed: \d+|\.\.\.1|_duplicated_\d+|__UNNAMED__\d+", name) else name


def _split_header(
    grid: Grid, cells: pl.DataFrame, reading: Storage, names: UsualNames, notes: list[str]
) -> tuple[list[str], int]:
    """The header, and the number of rows that it and any title take up."""
    if grid.names is not None:
        return list(map(_clean_name, grid.names)), 0
    if not reading.header:
        return [f"V{i + 1}" for i in range(cells.width)], 0
    rows = cells.head(_HEAD_ROWS).rows()
    first = _header_row(rows, names)
    if any(map(any, rows[:first])):
        notes.append(f"The header is in row {grid.lines[first]}; what stands above it is taken as a title.")
    header = list(map(_clean_name, rows[first]))
    width = _extent(header)
    data = [row for row in rows[first + 1 :] if any(row)]
    if (
        header[0]
        and sum(_extent(row) == width + 1 for row in data) > len(data) / 2
        and len({row[0] for row in data}) == len(data)
    ):
        if all(row[width] in header[:width] and row[0] not in header for row in data):
            return [*header[:width], ""], first + 1  # a square table with its row labels on the right
        notes.append(
            "The rows have one more cell than the header, so their first is taken as a row name, as R writes it."
        )
        return ["", *header[:width]], first + 1
    return header[:width], first + 1


def _tidy(sheet: Sheet, cells: pl.DataFrame, lines: np.ndarray, names: UsualNames) -> Sheet:
    """Fit rows to the header, and set aside blank rows, comments, repeated headers and a footer."""
    width = len(sheet.header)
    cells = cells.with_columns(pl.lit(None, pl.String).alias(f"c{i}") for i in range(cells.width, width))
    given = [pl.col(name).fill_null("") != "" for name in cells.columns]
    count, comment, repeated, surplus = (
        cells.select(
            pl.sum_horizontal(given).alias("count"),
            pl.col("c0").str.contains(r"^#\s").fill_null(False).alias("comment"),
            pl.all_horizontal(
                pl.col(f"c{i}").fill_null("").str.strip_prefix("\ufeff") == name for i, name in enumerate(sheet.header)
            ).alias("repeated"),
            pl.any_horizontal(*given[width:], False).alias("surplus"),
        )
        .to_dict()
        .values()
    )
    kept = (
        (count > 0) & ~comment & ~(repeated & any(plain_name(name) in names.headers for name in sheet.header))
    ).to_numpy(writable=True)
    skipped = int((count.to_numpy() > 0).sum() - kept.sum())
    for row in itertools.islice(np.flatnonzero(kept)[::-1].tolist(), 5):
        first = cells[row, 0] or ""
        totals = plain_name(sheet.header[0]) in names.ids and plain_name(first) in ("total", "totals", "sum")
        joined = width == 1 and re.search(r" (->|[->→]) ", first)
        if not totals and (count[row] > 1 or joined or not _FOOTER.search(first)):
            break
        kept[row], skipped = False, skipped + 1
    whole = dataclasses.replace(sheet, cells=cells[:, :width], lines=lines, parsed={})
    if (wrong := surplus.to_numpy() & kept).any():
        raise whole.error(
            f"there are more cells than the header's {width}. Name the column, or put quotes around cells that hold "
            f"the delimiter. If it is another, give {flag('delimiter', ';')}.",
            wrong.argmax(),
        )
    if skipped:
        whole.caution(
            f"{skipped} rows of {sheet.name} are comments, repeated headers, totals or a footer, and are skipped."
        )
    return whole if kept.all() else whole.rows(kept)


def sheet_pieces(source: TableSource, reading: Storage, names: UsualNames) -> Iterator[Sheet]:
    """The table in consecutive pieces, which share one list of notes."""
    notes: list[str] = []
    sheet, name, rows = None, source_name(source), 0
    for grid in grids(source, reading, notes):
        if not grid.cells.width or not grid.cells.height:
            continue
        cells, skip = grid.cells.select(pl.all().str.strip_chars(_PADDING)), 0
        if sheet is None:
            header, skip = _split_header(grid, cells, reading, names, notes)
            if not header:
                continue
            sheet = Sheet(name, header, cells, grid.lines, reading, grid.delimiter, notes, grid.types, grid.flaws)
            if absent := [mark for mark in grid.flaws if mark.startswith("#N/A")]:
                sheet.caution(f"{absent[0]} is read as missing ({len(absent):,} such cells in all).")
        piece = _tidy(sheet, cells[skip:], grid.lines[skip:], names)
        if len(piece.lines):
            rows += len(piece.lines)
            yield piece
    if not rows:
        raise SymchainError(f"{name} has no data: a header and at least one row are needed. Check the file.")
