"""Finding a column of joined states, such as A-B-B-C, and what joins them."""

from __future__ import annotations

import polars as pl

from symchain.readers.data_sheet import DataSheet
from symchain.tables.storage import plain_name

_NAMES = ("sequence", "sequences", "seq", "path", "trajectory", "history", "states", "pattern", "journey")
_JOINERS = ("->", "→", ">", "-", "|", ";", ",", "/", "_", " ")
_SAMPLE = 1_000


def joiner(cells: pl.Series) -> str | None:
    return next((sign for sign in _JOINERS if 2 * cells.str.contains(sign, literal=True).sum() > len(cells)), None)


def joined_column(sheet: DataSheet) -> int | None:
    """The one with a usual name; or the only one beside an id, if it is made of few pieces, often repeated."""
    if sheet.reading.state:
        candidates = [sheet.require("state")]
    else:
        named = [i for i, name in enumerate(sheet.header) if plain_name(name) in _NAMES]
        rest = sheet.others([sheet.find("id"), *sheet.given("weight"), *sheet.given("frequency")])
        candidates = named or rest * (len(rest) == 1)
    for column in candidates:
        cells, named_so = sheet[column].drop_nulls().head(_SAMPLE), plain_name(sheet.header[column]) in _NAMES
        if sheet.reading.layout == "joined":
            return column
        if (sign := joiner(cells)) is None:
            if (
                named_so
                and len(cells)
                and cells.str.contains(r"^([A-Z]+|[01]{3,})$").all()
                and cells.str.len_chars().max() != 1
            ):
                return column
        elif (named_so or sign != " ") and not cells.str.contains(r"\d{4}").all():
            pieces = pl.Series([piece.strip() for cell in cells for piece in cell.split(sign)])
            if len(pieces) >= (1.5 if named_so else 3) * len(cells) and pieces.n_unique() < len(pieces):
                return column
    return None
