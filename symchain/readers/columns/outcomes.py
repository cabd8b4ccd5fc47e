"""Cells as binary outcomes, and as the numeric covariates of a regression."""

from __future__ import annotations

import numpy as np
import polars as pl

from symchain.readers.columns.labels import canonical, encode_cells
from symchain.readers.data_sheet import DataSheet
from symchain.samples.design import coded
from symchain.tables.numbers import floats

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


def read_covariate(sheet: DataSheet, name: str) -> dict[str, np.ndarray]:
    """Its column of numbers; or for categories, a column for each level but the first."""
    cells = sheet.filled(column := sheet.named(name))
    if cells.str.to_lowercase().is_in(BINARY_WORDS).all():
        return {name: _binary(sheet, column).to_numpy()}
    if 2 * cells.str.contains(r"^[-+−']?[\d.,' ]+([eE][-+]?\d+)?$").sum() > len(cells):
        return {name: floats(sheet, column).to_numpy()}
    codes, labels = encode_cells(sheet, cells, f"{name} value")
    columns, levels = coded(name, np.array(labels, dtype=object)[codes])
    sheet.notes.extend(f"The levels of {name!r} are compared with {level!r}." for level in levels[:1])
    return columns
