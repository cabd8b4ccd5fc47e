"""Repeated binary outcomes, from one row an occasion."""

from __future__ import annotations

from typing import Any

from symchain.errors import SymchainError
from symchain.readers.columns.labels import encode_ids
from symchain.readers.columns.outcomes import read_outcomes
from symchain.readers.data_sheet import DataSheet, read_sheet
from symchain.readers.options import Reading
from symchain.samples.sequences import Sequences
from symchain.tables.numbers import floats


def sheet_sequences(sheet: DataSheet) -> Sequences:
    who, order, age, outcome = (sheet.require(role) for role in ("id", "order", "age", "outcome"))
    person, ids = encode_ids(sheet, who)
    columns = {"order": floats(sheet, order), "age": floats(sheet, age), "outcome": read_outcomes(sheet, outcome)}
    roles = ", ".join(f"{role} in {sheet.header[i]!r}" for role, i in zip(("id", *columns), (who, order, age, outcome)))
    try:
        return Sequences(
            {"id": [ids[i] for i in person], **columns},
            [*sheet.notes, f"Read {sheet.name} as one row an occasion: {roles}."],
        )
    except SymchainError as error:
        raise sheet.error(str(error)) from None


def read_sequences(source: Any, **options: Any) -> Sequences:
    """Repeated binary outcomes, one row an occasion: id, order, age, outcome."""
    return sheet_sequences(read_sheet(source, Reading.of(options)))
