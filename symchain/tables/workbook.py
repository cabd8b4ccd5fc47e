"""A workbook's sheet as a grid. Its reader cannot be interrupted and holds every empty cell, so sizes come first."""

from __future__ import annotations

import functools
import io
import math
import posixpath
import re
import signal
import subprocess
import sys
import zipfile
import zlib
from typing import Any
from xml.etree import ElementTree

import numpy as np
import polars as pl

from symchain import budget
from symchain.errors import LimitError, SymchainError, listing, unknown
from symchain.findings import flag
from symchain.tables.cells import Grid
from symchain.tables.flaws import marked
from symchain.tables.unpacking import require_ratio

_BYTES_A_CELL = 250
_MOST_EMPTY = 20_000_000
_PLACE = re.compile(rb'<(?:\w+:)?c\s[^>]*?\br=["\']([A-Z]+)(\d+)["\'][^>]*(?<!/)>')
_PROBE = """
import sys
try:
    import resource
    resource.setrlimit(resource.RLIMIT_DATA, (2 << 30, resource.getrlimit(resource.RLIMIT_DATA)[1]))
    resource.setrlimit(resource.RLIMIT_CORE, (0, 0))
    resource.setrlimit(resource.RLIMIT_CPU, (int(sys.argv[1]), resource.getrlimit(resource.RLIMIT_CPU)[1]))
except (ImportError, ValueError):
    pass
import fastexcel
try:
    book = fastexcel.read_excel(sys.stdin.buffer.read())
    for name in book.sheet_names:
        book.load_sheet(name, header_row=None, dtypes="string").to_polars()
except fastexcel.FastExcelError:
    pass
"""


def _column_number(letters: bytes) -> int:
    return functools.reduce(lambda number, letter: 26 * number + letter - 64, letters, 0)


def _parts(archive: zipfile.ZipFile) -> dict[str, str]:
    """Each sheet's file in an xlsx archive."""
    links = {
        link.get("Id"): link.get("Target", "")
        for link in ElementTree.fromstring(archive.read("xl/_rels/workbook.xml.rels"))
    }
    sheets = ElementTree.fromstring(archive.read("xl/workbook.xml")).iterfind(".//{*}sheet")
    ids = {sheet.get("name", ""): next(v for k, v in sheet.attrib.items() if k.endswith("}id")) for sheet in sheets}
    return {name: posixpath.normpath(posixpath.join("/xl", links[link]))[1:] for name, link in ids.items()}


def _check_extent(xml: bytes, place: str) -> None:
    cells = _PLACE.findall(xml)
    if not cells:
        return
    widest = max({letters for letters, _ in cells}, key=_column_number)
    columns, rows = _column_number(widest), max(int(row) for _, row in cells)
    if rows * columns > max(_MOST_EMPTY, 10 * len(cells)):
        letters, row = max(cells, key=lambda cell: _column_number(cell[0]) * int(cell[1]))
        raise LimitError(
            f"{place} reaches to row {rows:,} and column {widest.decode()}, with cell {(letters + row).decode()} the "
            f"farthest out, but has only {len(cells):,} cells in use. Delete the stray cells, and save it again."
        )
    budget.require_memory(_BYTES_A_CELL * rows * columns, place, "Save it as CSV")


def _probe(content: bytes, name: str) -> None:
    """Other kinds of workbook are tried in a process of their own, which may abort in place of this one."""
    seconds = math.ceil(min(budget.current().seconds, 100_000))
    overdue = budget.refusal("seconds", f"Opening {name}", "Save it as xlsx or CSV")
    try:
        tried = subprocess.run(
            [sys.executable, "-c", _PROBE, str(seconds)],
            input=content,
            capture_output=True,
            timeout=10 * seconds,  # for systems that cannot limit processor time
            check=False,
        )
    except subprocess.TimeoutExpired:
        raise overdue from None
    if -tried.returncode == getattr(signal, "SIGXCPU", None):
        raise overdue
    if tried.returncode:
        raise LimitError(f"{name} is too large to open, perhaps for a stray cell far out. Save it as xlsx or CSV.")


def _with_flaws_marked(
    archive: zipfile.ZipFile, name: str, wanted: str | None
) -> tuple[bytes | None, dict[str, list[str]]]:
    """The xlsx archive, if it had to be changed, and each sheet's flaws."""
    stale = bool(re.search(rb"""fullCalcOnLoad=["'](1|true)""", archive.read("xl/workbook.xml")))
    changed: dict[str, bytes] = {}
    flaws = {}
    for sheet, part in _parts(archive).items():
        if wanted in (None, sheet):
            _check_extent(xml := archive.read(part), f"{name}, sheet {sheet!r},")
            xml, flaws[sheet] = marked(xml, stale)
            changed |= {part: xml} if flaws[sheet] else {}
    if not changed:
        return None, flaws
    with zipfile.ZipFile(content := io.BytesIO(), "w") as copy:
        for part in dict.fromkeys(archive.namelist()):
            copy.writestr(part, changed.get(part) or archive.read(part))
    return content.getvalue(), flaws


def _checked(content: bytes, name: str, wanted: str | None) -> tuple[bytes, dict[str, list[str]]]:
    if not content.startswith(b"PK"):  # the old binary format has room for 256 columns only
        return content, {}
    try:
        with zipfile.ZipFile(io.BytesIO(content)) as archive:
            require_ratio(unpacked := sum(part.file_size for part in archive.infolist()), len(content), name)
            budget.require_memory(4 * unpacked, name, "Save it as CSV")
            if "xl/workbook.xml" not in archive.namelist():
                _probe(content, name)
                return content, {}
            changed, flaws = _with_flaws_marked(archive, name, wanted)
            return changed or content, flaws
    except (
        zipfile.BadZipFile,
        zlib.error,
        ElementTree.ParseError,
        KeyError,
        StopIteration,
        NotImplementedError,
    ) as error:
        raise SymchainError(f"{name} is not a readable workbook: {error}. Save it again.") from None


def workbook_grid(content: bytes, name: str, wanted: str | None, notes: list[str]) -> Grid:
    import fastexcel

    def load(sheet: str, kind: Any) -> pl.DataFrame:
        return book.load_sheet(sheet, header_row=None, skip_rows=0, dtypes=kind).to_polars()

    content, flaws = _checked(content, name, wanted)
    try:
        book = fastexcel.read_excel(content)
        if wanted is not None and wanted not in book.sheet_names:
            raise unknown("sheet", wanted, book.sheet_names)
        sheets = {sheet: load(sheet, "string") for sheet in ([wanted] if wanted else book.sheet_names)}
        tables = [sheet for sheet, cells in sheets.items() if min(cells.shape) > 1] or list(sheets)[:1]
        if len(tables) > 1:
            tables = [sheet for sheet in tables if book.load_sheet(sheet, n_rows=0).visible == "visible"] or tables
        if len(tables) > 1:
            advice = f"Choose one with {flag('sheet', tables[0])}."
            raise SymchainError(f"{name} has {len(tables)} sheets with a table: {listing(tables)}. {advice}")
        texts, floats = sheets[tables[0]], load(tables[0], "float")
    except fastexcel.FastExcelError as error:
        raise SymchainError(
            f"{name} is not a readable workbook: {str(error).splitlines()[0]}. Save it again."
        ) from None
    notes += [f"The table is on the sheet {tables[0]!r}."] * (len(book.sheet_names) > 1)
    # As text, numbers come rounded to nine decimals, so their digits are taken from the reading as floats.
    columns = [
        pl.select(
            pl.when(text.str.contains(r"^-?\d+(\.\d+)?$") & (number != text.cast(pl.Float64, strict=False)))
            .then(number.cast(pl.String))
            .otherwise(text)
        )
        .to_series()
        .alias(f"c{i}")
        for i, (text, number) in enumerate(zip(texts, floats))
    ]
    return Grid(pl.DataFrame(columns), np.arange(1, texts.height + 1), flaws=flaws.get(tables[0], ()))
