"""Cells as binary outcomes."""

from __future__ import annotations

import numpy as np
import polars as pl

from symchain.readers.columns.labels import canonical
from symchain.readers.data_sheet import DataSheet

_BINARY = {"0": 0, "1": 1, "false": 0, "true": 1, "no": 0, "yes": 1, "control": 0, "case": 1}
BINARY_WORDS = [word for word in _BINARY if word.isalpha()]


def _binary(sheet: DataSheet, column: int) -> pl.Series:
    cells = sheet.filled(column)
    if sheet.labelled(column).str.to_lowercase().is_in(BINARY_WORDS).all():  # 1 may stand for yes, and 2 for no
        cells = sheet.labelled(column)
    spellings = cells.unique()
    values = [_BINARY.get(canonical(text).casefold()) if text[0] != "#" else None for text in spellings]
    return cells.replace_strict(spellings, values, return_dtype=pl.Int8)


def read_outcomes(sheet: DataSheet, column: int) -> np.ndarray:
    if (values := _binary(sheet, column)).has_nulls():
        row = values.is_null().arg_max() or 0
        raise sheet.error(
            f"the outcome {sheet[column][row]!r} is not 0 or 1, no or yes, false or true. Recode it.", row
        )
    return values.to_numpy()
