"""A transition matrix from a table."""

from __future__ import annotations

import itertools
import re
from collections.abc import Iterable
from typing import Any, Unpack

import numpy as np

from symchain.aliases import Number, TableSource
from symchain.arithmetic.floating import nearest_float
from symchain.arithmetic.parsing import parse_number
from symchain.errors import SymchainError, listing
from symchain.models.chain import Chain
from symchain.readers.data_sheet import DataSheet, read_sheet
from symchain.readers.layouts import layout_of, wrong_layout
from symchain.readers.options import Case, Layout, OtherOptions, Reading, reader
from symchain.readers.square.cells import transition_cells
from symchain.tables.storage import DecimalMark


def _entry(text: str) -> str:
    text = re.sub(r"(?<=\d),(?=\d)|^,(?=\d)", ".", text).replace("…", "...")
    return f"{text[:-1].strip()}/100" if text.endswith("%") else text


def sheet_chain(sheet: DataSheet, normalize: bool) -> Chain:
    labels, rows, cols, cells = transition_cells(sheet, "probability")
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


@reader
def read_chain(
    source: TableSource,
    *,
    normalize: bool = False,
    layout: Layout | None = None,
    from_: str | None = None,
    to: str | None = None,
    case: Case | None = None,
    missing: Iterable[Number] | Number = (),
    decimal: DecimalMark | None = None,
    delimiter: str | None = None,
    encoding: str | None = None,
    sheet: str | None = None,
    header: bool = True,
    **other: Unpack[OtherOptions],
) -> Chain:
    """Read a transition matrix of decimals, fractions, percentages or formulas. Decimals are read exactly.

    Args:
        source: A file's name, "-" for standard input, an open file, or a data frame.
        normalize: Whether to divide each row by its sum.

    Returns:
        The chain.

    Example:
        >>> import symchain as sc
        >>> sc.read_chain({"from": ["a", "b"], "a": ["90%", "0"], "b": ["10%", "1"]})["a", "b"]
        1/10
    """
    if str(source).lower().endswith(".toml"):
        raise SymchainError(f"{source} is a model file, not a table. Use load_model.")
    table = read_sheet(source, Reading.of_call(locals()))
    if (found := layout_of(table, square="matrix")) not in ("matrix", "counts"):
        raise wrong_layout(table, found, "a transition matrix")
    return sheet_chain(table, normalize)
