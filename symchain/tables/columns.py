"""Typed columns. What a cell holds is settled here; what its column is for is the readers' concern."""

from __future__ import annotations

import dataclasses
from dataclasses import dataclass
from typing import Literal

import numpy as np
import polars as pl

from symchain.errors import SymchainError
from symchain.tables.dates import MICROSECONDS_A_DAY, dates
from symchain.tables.numbers import NUMBER, plain_numbers
from symchain.tables.sheet import Sheet
from symchain.tables.storage import Storage

_MEASURED = r"^[-+]?[0-9][0-9.,]*( ?%| [\p{L}°][\p{L}/²2]*|[kmµ]?g|[cm]m|[md][lL]|lbs?|yrs?)$"  # 77 kg
_SAMPLE = 1_000


@dataclass(frozen=True, eq=False)
class Column:
    """A column's type, and its values.

    A category is one that its source declares, with its `levels` in order. It has `values` too if its codes are
    numbers, as its role decides whether codes or labels count.
    """

    kind: Literal["number", "date", "category", "text"]
    values: np.ndarray | None = None  # NaN where missing; a date is in days since 1970
    levels: tuple[str, ...] = ()
    problem: str | None = None  # why what looks like numbers or dates cannot be read as such
    notes: tuple[str, ...] = ()
    plain: pl.Series | None = None  # a number's text, with a decimal point and no grouping
    has_units: bool = False  # whether every text is like "5 mg"


def column(sheet: Sheet, index: int) -> Column:
    """Parsed on first use, and kept."""
    if (key := sheet[index].name) not in sheet.parsed:
        sheet.parsed[key] = _parsed(dataclasses.replace(sheet, notes=[], guess=""), index)
    found = sheet.parsed[key]
    assert isinstance(found, Column)
    return found


def _parsed(sheet: Sheet, index: int) -> Column:
    cells, levels = sheet[index], _levels(sheet, index)
    is_plain = cells.cast(pl.Float64, strict=False).null_count() == cells.null_count()
    try:
        if not is_plain and (moments := dates(sheet, cells)) is not None:
            found = Column("date", moments.to_numpy() / MICROSECONDS_A_DAY)
        elif is_plain or _looks_numeric(cells):
            plain = plain_numbers(sheet, cells, sheet.header[index])
            found = Column("number", plain.cast(pl.Float64).to_numpy(), plain=plain)
        else:
            found = Column("text", has_units=cells.head(_SAMPLE).str.contains(_MEASURED).all())
    except SymchainError as error:
        found = Column("text", problem=str(error))
    if levels:
        return Column("category", found.values, levels, plain=found.plain)
    return dataclasses.replace(found, notes=tuple(sheet.notes))


def _levels(sheet: Sheet, index: int) -> tuple[str, ...]:
    """A count with labels on a few of its values, such as "none" for 0, is still a count."""
    stored = sheet.stored(index)
    if not stored.labels:
        return stored.levels
    seen = set(sheet[index].drop_nulls().unique())
    return tuple(stored.labels.values()) if seen <= set(stored.labels) else ()


def _looks_numeric(cells: pl.Series) -> bool:
    """Whether the cells are numbers but for a few mistakes. Beside 1 and 2, "3+" is a level; "77 kg" is not."""
    distinct = cells.drop_nulls().unique(maintain_order=True).head(_SAMPLE)
    numeric = distinct.str.normalize("NFKC").str.contains(NUMBER)
    count, strays = int(numeric.sum()), distinct.filter(~numeric)
    if strays.str.contains(_MEASURED).all() and count:
        return True
    return count > len(strays) + 2


def text_column(name: str, texts: list[str], rows: np.ndarray | None = None) -> Column:
    """Texts that a program gave in place of numbers, typed as those of a file are. `rows` numbers them for errors."""
    cells = pl.DataFrame({"c0": texts}, schema={"c0": pl.String}).select(pl.all().str.strip_chars())
    lines = np.arange(1, len(texts) + 1) if rows is None else rows
    return column(Sheet("The data", [name], cells, lines, Storage(), None, [], {}, ()), 0)
