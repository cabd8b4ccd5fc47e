"""The data files of Stata, SPSS and SAS. Declared missing values are missing, and value labels stay by their codes."""

from __future__ import annotations

import os
import re
import tempfile
from collections import Counter
from pathlib import Path

import numpy as np
import polars as pl

from symchain import budget
from symchain.errors import SymchainError
from symchain.findings import flag
from symchain.tables.cells import Grid, Stored, require_columns
from symchain.tables.date_formats import date_format, written_out

_MAGIC = {
    "dta": rb"<stata_dta>|[\x68-\x73][\x01\x02]\x01",
    "sav": rb"\$FL[23]",
    "sas7bdat": rb"\x00{12}\xc2\xea\x81\x60",
    "xport": rb"HEADER RECORD\*{7}LIB",
}
_PROGRAMS = {"dta": "Stata", "sav": "SPSS", "sas7bdat": "SAS", "xport": "SAS"}


def statistical_kind(head: bytes) -> str | None:
    return next((kind for kind, magic in _MAGIC.items() if re.match(magic, head)), None)


def _code(value: object) -> str:
    return str(value).removesuffix(".0") if isinstance(value, float) else str(value)


def _distinct(labels: dict[object, str]) -> dict[str, str]:
    """In the order of the codes. Two codes with one label stay two values."""
    uses = Counter(labels.values())
    ordered = sorted(labels.items(), key=lambda pair: (isinstance(pair[0], str), pair[0]))
    return {_code(c): text if uses[text] == 1 else f"{text} {_code(c)}".strip() for c, text in ordered if text}


def _texts(values: list[object], short: bool) -> pl.Series:
    """A `short` float stands for the decimal that it prints as."""
    if short:
        values = [float(str(np.float32(x))) if isinstance(x, float) else x for x in values]
    return pl.Series([None if x is None or x != x else _code(x) for x in values], dtype=pl.String)


def _catalogue(name: str) -> dict[str, str]:
    """SAS keeps value labels in a file of their own."""
    beside = (
        [Path(name).with_suffix(".sas7bcat"), Path(name).with_name("formats.sas7bcat")] if os.path.isfile(name) else []
    )
    return next(({"catalog_file": str(path)} for path in beside if path.is_file()), {})


def statistical_grid(content: bytes, kind: str, name: str, encoding: str | None, notes: list[str]) -> Grid:
    import pyreadstat

    read = getattr(pyreadstat, f"read_{kind}")
    with tempfile.TemporaryDirectory() as folder:
        (path := Path(folder) / "data").write_bytes(content)
        try:
            size = read(str(path), metadataonly=True, output_format="dict", encoding=encoding)[1]
            require_columns(size.number_columns, name)
            budget.require_memory(100 * size.number_columns * (size.number_rows or 0), name, "Save it as CSV")
            columns, meta = read(str(path), output_format="dict", encoding=encoding, disable_datetime_conversion=True)
            formats = meta.value_labels
            if kind == "sas7bdat" and (catalogue := _catalogue(name)):
                formats = pyreadstat.read_sas7bcat(catalogue["catalog_file"], output_format="dict")[1].value_labels
        except (pyreadstat.ReadstatError, pyreadstat.PyreadstatError, UnicodeError, OverflowError) as error:
            raise SymchainError(
                f"{name} is not a readable {_PROGRAMS[kind]} file: {error}. Save it again, or give its "
                f"{flag('encoding')}."
            ) from None
    cells, types = {}, {}
    for i, (column, values) in enumerate(columns.items()):
        storage = meta.readstat_variable_types.get(column)
        shown = date_format(_PROGRAMS[kind], meta.original_variable_types.get(column) or "")
        if shown is None or storage == "string":
            labels = _distinct(formats.get(meta.variable_to_label.get(column), {}))
            cells[f"c{i}"] = _texts(values, short=storage == "float")
            types[f"c{i}"] = Stored(is_number=storage != "string", labels=labels)
        else:
            cells[f"c{i}"] = written_out(np.array(values, dtype=float), shown)
            types[f"c{i}"] = Stored(is_number=shown.shows == "duration", period=shown.period)
    notes.append(f"{name} is a {_PROGRAMS[kind]} file.")
    frame = pl.DataFrame(cells)
    return Grid(frame, np.arange(1, frame.height + 1), names=list(columns), types=types)
