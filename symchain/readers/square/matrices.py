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
from symchain.findings import flag
from symchain.models.chain import Chain
from symchain.models.generator import Generator
from symchain.readers.data_sheet import DataSheet, read_sheet
from symchain.readers.options import Case, Layout, OtherOptions, Reading, reader
from symchain.readers.recognition.layouts import layout_of, wrong_layout
from symchain.readers.square.cells import transition_cells
from symchain.tables.storage import DecimalMark


def _entry(text: str) -> str:
    text = re.sub(r"(?<=\d),(?=\d)|^,(?=\d)", ".", text).replace("…", "...")
    return f"{text[:-1].strip()}/100" if text.endswith("%") else text


def _with_complements(texts: list[str], rows: np.ndarray) -> list[str]:
    """C or # stands for the rest of its row, unless it is there twice, or is a symbol in some formula."""
    for mark in ("#", "C", "c"):
        marked = np.array([text == mark for text in texts])
        symbol = any(text != mark and re.search(rf"\b{mark}\b", text) for text in texts)
        if marked.any() and not symbol and np.bincount(rows[marked]).max() == 1:
            return ["..." if text == mark else text for text in texts]
    return texts


def _holds_intensities(texts: list[str], diagonal: np.ndarray) -> bool:
    """Whether the diagonal is negative where it is not zero."""
    own = [text.replace("−", "-") for text in itertools.compress(texts, diagonal) if text.strip("0.") or text == "..."]
    return bool(own) and all(text.startswith("-") and not re.search(r"\+ *1$", text) for text in own)


def _generator(sheet: DataSheet, table: dict[str, dict[str, Any]]) -> Generator:
    """A printed diagonal may miss minus the sum of its row by the rounding of their digits."""
    for state, row in table.items():
        numbers = [None if text is ... else parse_number(text) for text in row.values()]
        if state not in row or any(number is None for number in numbers) or not (excess := sum(filter(None, numbers))):
            continue
        decimals = max(len(found[1]) if (found := re.search(r"\.(\d+)$", text)) else 0 for text in row.values())
        if sheet.reading.layout == "intensities" and not parse_number(row[state]):
            del row[state]
        elif decimals > 1 and abs(nearest_float(excess)) <= max(len(row) * 10.0**-decimals / 2, 1e-13):
            del row[state]
            sheet.notes.append(f"The diagonal of {state!r} is rounded, and is taken as minus the sum of its row.")
    return Generator(table)


def _probabilities(sheet: DataSheet, entries: list[Any], rows: np.ndarray, cols: np.ndarray) -> list[Any]:
    numbers: list[Any] = [None if text is ... else parse_number(text) for text in entries]
    if any(number is None for number in numbers):
        return entries
    sums = np.bincount(rows, [nearest_float(number) for number in numbers])[np.unique(rows)]
    if (abs(sums - 100) < 5).all():
        sheet.caution(f"The rows of {sheet.name} sum to about 100, so the entries are read as percentages.")
        entries, sums = [number / 100 for number in numbers], sums / 100
        numbers = entries
    by_column = np.bincount(cols, [nearest_float(number) for number in numbers])
    if abs(by_column - 1).max() < 1e-6 < abs(sums - 1).max():
        raise SymchainError("The columns sum to 1 and the rows do not. Transpose it: each row is one origin.")
    # Digits that a program printed from floats sum to 1 only up to rounding.
    if (abs(sums - 1) < 1e-12).all() and any(sum(itertools.compress(numbers, rows == i)) != 1 for i in np.unique(rows)):
        sheet.notes.append("The entries are rounded floats, and are read as floats.")
        return list(map(nearest_float, numbers))
    return entries


def sheet_model(sheet: DataSheet, normalize: bool) -> Chain | Generator:
    labels, rows, cols, cells = transition_cells(sheet, "probability")
    texts = list(map(_entry, cells))
    texts = texts if normalize and "#" not in texts else _with_complements(texts, rows)
    continuous = sheet.reading.layout == "intensities" or _holds_intensities(texts, rows == cols)
    entries: list[Any] = [... if text == "..." else text for text in texts]
    try:
        table: dict[str, dict[str, Any]] = {label: {} for label in labels}
        for i, j, entry in zip(rows, cols, entries if continuous else _probabilities(sheet, entries, rows, cols)):
            table[labels[i]][labels[j]] = entry
        if ends := [label for label, row in table.items() if not row]:
            sheet.caution(f"There is no row for {listing(ends)}, so nobody leaves there.")
        if continuous and normalize:
            raise SymchainError(
                f"The diagonal is negative, so these are intensities. Leave out {flag('normalize', True)}."
            )
        model = (
            _generator(sheet, table)
            if continuous
            else Chain(table | {end: {end: 1} for end in ends}, normalize=normalize)
        )
    except SymchainError as error:
        raise type(error)(f"{sheet.name}: {error}") from None
    what, rescaled = "an intensity" if continuous else "a transition", ", each row divided by its sum" * normalize
    sheet.notes.append(f"Read {sheet.name} as {what} matrix, from row to column{rescaled}; states {listing(labels)}.")
    return model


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
) -> Chain | Generator:
    """Read a transition matrix of decimals, fractions, percentages or formulas. Decimals are read exactly.

    `...`, `C` or `#` stands for the rest of its row. A state without a row is never left.

    Args:
        source: A file's name, "-" for standard input, an open file, or a data frame.
        normalize: Whether to divide each row by its sum.

    Returns:
        The chain; or a generator, if the diagonal is negative.

    Example:
        >>> import symchain as sc
        >>> sc.read_chain({"from": ["a", "b"], "a": ["90%", "0"], "b": ["10%", "1"]})["a", "b"]
        1/10
    """
    if str(source).lower().endswith(".toml"):
        raise SymchainError(f"{source} is a model file, not a table. Use load_model.")
    table = read_sheet(source, Reading.of_call(locals()))
    if (found := layout_of(table, square="matrix")) not in ("matrix", "intensities", "counts"):
        raise wrong_layout(table, found, "a transition matrix")
    return sheet_model(table, normalize)
