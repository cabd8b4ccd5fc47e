"""A grid of text cells with their row numbers, before anything is known of its meaning."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Literal

import numpy as np
import polars as pl

from symchain import budget

Period = Literal["weeks", "months", "quarters", "half-years"]


@dataclass(frozen=True)
class Stored:
    """What a source with types of its own says of a column. A text file says nothing."""

    is_number: bool = False  # so its point is a decimal point, whatever the file's text uses
    levels: tuple[str, ...] = ()  # of a category, in order
    labels: Mapping[str, str] = field(default_factory=dict)  # by code, in the order of the codes
    period: Period | None = None  # of dates that are counted in whole weeks or months


@dataclass(frozen=True)
class Grid:
    """`names` is the header where the source has one apart from its rows."""

    cells: pl.DataFrame
    lines: np.ndarray
    delimiter: str | None = None
    names: Sequence[str] | None = None
    types: Mapping[str, Stored] = field(default_factory=dict)  # by the names of the columns of `cells`
    flaws: Sequence[str] = ()  # a workbook's cells that hold no value


def require_columns(count: int, name: str) -> None:
    what = f"The width of {name.replace('{}', '')}, {{}} columns,"
    budget.require("columns", count, what, "Give a long table, with one row a visit")
