"""From any source to grids of text cells."""

from __future__ import annotations

import csv
import io
import itertools
import os
import re
from collections.abc import Iterator, Mapping, Sequence
from typing import Any, BinaryIO

import numpy as np
import polars as pl

from symchain import budget
from symchain.aliases import TableSource
from symchain.errors import SymchainError
from symchain.forking import polars_would_hang
from symchain.tables.cells import Grid, Stored, require_columns
from symchain.tables.decoding import opened, source_name, text_blocks
from symchain.tables.statistical import statistical_grid, statistical_kind
from symchain.tables.storage import Storage
from symchain.tables.workbook import workbook_grid

_SAMPLE_ROWS = 200
_FAST_PARSE = 1 << 18
_PARQUET_ROWS = 2_000_000


def _reader(text: str, delimiter: str, strict: bool = False) -> Any:
    if delimiter == " ":
        text = re.sub(r"(?m)^ +| +$", "", text.replace("\t", " "))
    # Spaces after a closing quote are padding, which the strict reader would refuse.
    text = re.sub(rf'" +(?={re.escape(delimiter)}|$)', '"', text, flags=re.M) if strict and delimiter != " " else text
    return csv.reader(io.StringIO(text), delimiter=delimiter, skipinitialspace=True, strict=strict)


def _delimiter(text: str) -> str:
    """The sign that splits most rows. Commas come late, because they may be decimal commas."""
    sample = "\n".join(line for line in text[: 1 << 16].split("\n")[:_SAMPLE_ROWS] if not line.startswith("#"))
    splits = {sign: sum(len(row) > 1 for row in _reader(sample, sign)) for sign in "\t;|,"}
    most, (head, *rows) = max(splits.values()), sample.strip().split("\n")
    widths = {len(row) for row in _reader(sample, ",") if row}
    if len(widths) == 1 and widths != {1} and not any(sign in head for sign in "\t;|"):
        return ","  # any other sign is then inside cells
    # Under a header of one word, spaces may be inside the cells of a single column.
    if (
        not most
        and " " not in head.strip()
        and any(re.fullmatch(r"\S+|.* (->|[->→]) .*", row.strip()) for row in rows[:-1])
    ):
        return ","
    return (
        next(sign for sign, count in splits.items() if count >= 0.6 * most)
        if most > 1 or " " not in sample.strip()
        else " "
    )


def _from_rows(rows: list[list[str]], lines: Sequence[int], delimiter: str | None) -> Grid:
    columns = {f"c{i}": column for i, column in enumerate(itertools.zip_longest(*rows))}
    return Grid(
        pl.DataFrame(columns, schema=dict.fromkeys(columns, pl.String)), np.array(lines, dtype=np.int64), delimiter
    )


def _parse(text: str, delimiter: str, first_line: int, name: str) -> Grid:
    count = text.count("\n") + (not text.endswith("\n"))
    if len(text) > budget.current().columns:
        require_columns(
            max(line.count(delimiter) for line in text.split("\n", _SAMPLE_ROWS)[:_SAMPLE_ROWS]) * (delimiter != " "),
            name,
        )
    if len(text) > _FAST_PARSE and delimiter != " " and delimiter.isascii() and ' "' not in text and '" ' not in text:
        try:
            cells = pl.read_csv(text.encode(), has_header=False, separator=delimiter, infer_schema=False)
            if cells.height == count and cells.width > 1:
                cells.columns = [f"c{i}" for i in range(cells.width)]
                return Grid(cells, np.arange(first_line, first_line + count), delimiter)
        except pl.exceptions.PolarsError:
            pass  # ragged or oddly quoted: the reader below copes, or names the row
    reader = _reader(text, delimiter, strict=True)
    rows = []
    lines = [first_line]
    try:
        for row in reader:
            rows.append(row or [""])
            lines.append(first_line + reader.line_num)
    except csv.Error as error:
        raise SymchainError(
            f"{name}, row {lines[-1]}: a quotation mark is misplaced or not closed ({error}). Correct it."
        ) from None
    width = max(map(len, rows), default=0)
    require_columns(width, name)
    budget.require_memory(40 * width * len(rows), f"{name}, whose longest row has {width:,} cells,", "Check that row")
    return _from_rows(rows, lines[:-1], delimiter)


def _text_grids(stream: BinaryIO, name: str, storage: Storage, notes: list[str]) -> Iterator[Grid]:
    delimiter = {"tab": "\t", "space": " "}.get(storage.delimiter or "", storage.delimiter)
    line = 1
    for text in text_blocks(stream, name, storage.encoding, notes):
        text = text.lstrip("\ufeff")
        if line == 1 and (declared := re.match(r'"?sep=(.)"?.*\n', text, re.I)):
            delimiter = delimiter or declared[1]
            text = text[declared.end() :]
            line = 2
        if line <= 2 and text.lstrip()[:1] in ("<", "{") and text.rstrip()[-1:] in (">", "}"):
            raise SymchainError(f"{name} is markup or JSON, not a table. Save it as CSV, xlsx or Parquet.")
        delimiter = delimiter or _delimiter(text)
        yield _parse(text, delimiter, line, name)
        line += text.count("\n")


def _as_text(column: Any) -> pl.Series:
    if not isinstance(column, pl.Series):
        if hasattr(getattr(column, "dtype", None), "categories") and hasattr(column, "array"):
            # Through its codes, or a missing value would turn the level 1 into 1.0.
            codes = pl.Series(column.array.codes, dtype=pl.Int64)
            return _as_text(column.dtype.categories).gather(codes.set(codes < 0, None))
        column = column.tolist() if isinstance(column, np.ma.MaskedArray) else column
        values = column.to_numpy() if hasattr(column, "to_numpy") else column
        if isinstance(values, np.ndarray) and values.dtype.kind == "m":
            column = pl.Series(values / np.timedelta64(1, "D"))
        elif isinstance(values, np.ndarray) and values.dtype.kind in "iufb":
            column = pl.Series(values)
        else:
            column = pl.Series(
                [None if x is None else str(x) for x in (column.to_list() if hasattr(column, "to_list") else column)],
                dtype=pl.String,
            )
    if column.dtype == pl.Duration:
        return _as_text(column.to_numpy())
    try:
        return column.cast(pl.String)
    except pl.exceptions.PolarsError:
        return pl.Series([None if x is None else str(x) for x in column.to_list()], dtype=pl.String)


def _stored(column: Any) -> Stored:
    """A column of any library's frame. Polars' plain Categorical has no order of its own."""
    dtype = getattr(column, "dtype", None)
    if (categories := getattr(dtype, "categories", None)) is not None and not isinstance(dtype, pl.Categorical):
        return Stored(levels=tuple(_as_text(categories if hasattr(categories, "dtype") else list(categories))))
    if isinstance(column, pl.Series):
        return Stored(is_number=column.dtype.is_numeric() or column.dtype == pl.Duration)
    if isinstance(column, list | tuple):
        return Stored(is_number=all(x is None or isinstance(x, int | float) for x in column))
    return Stored(is_number=getattr(dtype, "kind", "O") in "iufm")


def _frame_grid(frame: Any, first_line: int = 1) -> Grid:
    frame = frame.collect() if isinstance(frame, pl.LazyFrame) else frame
    frame = frame.to_frame() if hasattr(frame, "reset_index") and not hasattr(frame, "columns") else frame
    if hasattr(frame, "reset_index"):  # a pandas index that is more than row numbers holds ids or states
        numbered = frame.index.name is None and frame.index.nlevels == 1 and frame.index.dtype.kind == "i"
        named = not numbered or set(map(str, frame.index)) <= set(map(str, frame.columns))
        index = [(level or "", frame.index.get_level_values(i)) for i, level in enumerate(frame.index.names)]
        columns = [*(index if named else []), *((label, frame.iloc[:, i]) for i, label in enumerate(frame.columns))]
    elif isinstance(frame, Mapping | pl.DataFrame):
        columns = list(frame.items() if isinstance(frame, Mapping) else frame.to_dict().items())
    else:
        import narwhals

        try:
            columns = list(narwhals.from_native(frame, eager_only=True).to_dict().items())
        except TypeError:
            raise SymchainError(
                f"Expected a file name, an open file or a data frame; got {type(frame).__name__}."
            ) from None
    require_columns(len(columns), "the table")
    if not all(hasattr(column, "__len__") for _, column in columns) or len({len(column) for _, column in columns}) > 1:
        raise SymchainError("The columns must be lists or arrays of one length.")
    cells = pl.DataFrame({f"c{i}": _as_text(column) for i, (_, column) in enumerate(columns)})
    types = {f"c{i}": _stored(column) for i, (_, column) in enumerate(columns)}
    names = [str(label) for label, _ in columns]
    return Grid(cells, np.arange(first_line, first_line + cells.height), names=names, types=types)


def _parquet_grids(stream: BinaryIO, source: TableSource, name: str) -> Iterator[Grid]:
    try:
        if isinstance(source, str | os.PathLike) and os.path.isfile(source):
            # An absolute path, so that polars never takes the name for a web address or a pattern.
            frame = pl.scan_parquet(os.path.abspath(source), glob=False)
        else:
            frame = pl.read_parquet(stream.read()).lazy()
        for first in range(0, frame.select(pl.len()).collect().item(), _PARQUET_ROWS):
            yield _frame_grid(frame.slice(first, _PARQUET_ROWS), first + 1)
    except pl.exceptions.PolarsError as error:
        raise SymchainError(f"{name} is not a readable Parquet file: {error}. Save it again.") from None


def grids(source: TableSource, storage: Storage, notes: list[str]) -> Iterator[Grid]:
    """The source in consecutive pieces. The kind of file is told from its content, not from its name."""
    if polars_would_hang():
        raise SymchainError(
            "Tables cannot be read in a process that was forked after polars had been used. Read them in the parent "
            'and pass the data, or start workers with mp_context=multiprocessing.get_context("spawn").'
        )
    if not isinstance(source, str | os.PathLike) and not hasattr(type(source), "read"):
        yield _frame_grid(source)
        return
    name = source_name(source)
    with opened(source) as stream:
        magic = stream.peek(4)[:4]
        if kind := statistical_kind(stream.peek(32)):
            yield statistical_grid(stream.read(), kind, name, storage.encoding, notes)
        elif magic == b"PAR1":
            yield from _parquet_grids(stream, source, name)
        elif magic in (b"PK\x03\x04", b"\xd0\xcf\x11\xe0"):
            yield workbook_grid(stream.read(), name, storage.sheet, notes)
        else:
            yield from _text_grids(stream, name, storage, notes)
