"""A grid of text cells with their row numbers, before anything is known of its meaning."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

import numpy as np
import polars as pl

from symchain import budget


@dataclass(frozen=True)
class Grid:
    """`names` is the header where the source has one apart from its rows."""

    cells: pl.DataFrame
    lines: np.ndarray
    delimiter: str | None = None
    names: Sequence[str] | None = None
    value_labels: Mapping[str, Mapping[str, str]] = field(default_factory=dict)  # by column and code
    flaws: Sequence[str] = ()  # a workbook's cells that hold no value


def require_columns(count: int, name: str) -> None:
    what = f"The width of {name.replace('{}', '')}, {{}} columns,"
    budget.require("columns", count, what, "Give a long table, with one row a visit")
