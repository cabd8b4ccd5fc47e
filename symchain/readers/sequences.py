"""Repeated binary outcomes, from one row an occasion."""

from __future__ import annotations

import dataclasses
from collections.abc import Iterable
from typing import Unpack

import numpy as np

from symchain.aliases import Column, Number, TableSource
from symchain.errors import SymchainError
from symchain.inner import around
from symchain.readers.columns.labels import encode_ids
from symchain.readers.columns.outcomes import read_outcomes
from symchain.readers.columns.people import caution_unused, repeated, weights_and_repeats
from symchain.readers.data_sheet import DataSheet, read_sheet
from symchain.readers.options import Case, OtherOptions, Reading, reader
from symchain.samples.sequences import Sequences
from symchain.tables.numbers import floats
from symchain.tables.storage import DecimalMark


def sheet_sequences(sheet: DataSheet) -> Sequences:
    who, order, age, outcome = (sheet.require(role) for role in ("id", "order", "age", "outcome"))
    person, ids = encode_ids(sheet, who)
    columns: dict[str, Column] = {
        "order": floats(sheet, order).to_numpy(),
        "age": floats(sheet, age).to_numpy(),
        "outcome": read_outcomes(sheet, outcome),
    }
    roles = ", ".join(f"{role} in {sheet.header[i]!r}" for role, i in zip(("id", *columns), (who, order, age, outcome)))
    columns["id"] = [ids[i] for i in person]
    try:
        found = Sequences(columns).inner
    except SymchainError as error:
        raise sheet.error(str(error)) from None
    caution_unused(sheet, sheet.others([who, order, age, outcome]))
    weights, repeats = weights_and_repeats(sheet, person, ids)
    place = {name: i for i, name in enumerate(ids)}
    own = np.array([place[str(name)] for name in found.ids])
    found = dataclasses.replace(found, weights=None if weights is None else weights[own])
    if repeats is not None:
        found = found.take(repeated(sheet, repeats[own]))
        found = dataclasses.replace(found, ids=range(1, len(found) + 1)) if repeats.max() > 1 else found
    notes = (*sheet.notes, f"Read {sheet.name} as one row an occasion: {roles}.")
    return around(Sequences, found, ids=found.ids, notes=notes)


@reader
def read_sequences(
    source: TableSource,
    *,
    id: str | None = None,
    order: str | None = None,
    age: str | None = None,
    outcome: str | None = None,
    weight: str | None = None,
    frequency: str | None = None,
    case: Case | None = None,
    missing: Iterable[Number] | Number = (),
    decimal: DecimalMark | None = None,
    delimiter: str | None = None,
    encoding: str | None = None,
    sheet: str | None = None,
    header: bool = True,
    **other: Unpack[OtherOptions],
) -> Sequences:
    """Read repeated binary outcomes, one row an occasion: id, order, age and outcome.

    Args:
        source: A file's name, "-" for standard input, an open file, or a data frame.

    Returns:
        The sequences.

    Example:
        >>> import symchain as sc
        >>> len(sc.read_sequences({"id": [1, 1, 2], "order": [1, 2, 1], "age": [24, 27, 30], "outcome": [1, 0, 0]}))
        2
    """
    return sheet_sequences(read_sheet(source, Reading.of_call(locals())))
