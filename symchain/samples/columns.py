"""Users' rows and columns, checked."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from symchain.aliases import Column, Ids, Records
from symchain.arithmetic.masks import refuse_masked
from symchain.errors import SymchainError, listing
from symchain.samples.states import is_missing


def numeric_column(values: Column, name: str, binary: bool = False) -> np.ndarray:
    refuse_masked(values, f"The column {name!r}")
    try:
        numbers = np.asarray(values, dtype=float)
    except (TypeError, ValueError) as error:
        raise SymchainError(
            f"The column {name!r} must hold numbers: {error}. Code categories as 0/1 columns."
        ) from None
    if (wrong := ~((numbers == 0) | (numbers == 1) if binary else np.isfinite(numbers))).any():
        wanted = "0 or 1" if binary else "a finite number"
        raise SymchainError(
            f"In data row {wrong.argmax() + 1}, {name!r} is {numbers[wrong.argmax()]}; it must be {wanted}."
        )
    return numbers == 1 if binary else numbers


def number_people(ids: Column) -> tuple[np.ndarray, Ids]:
    """Each row's person, numbered from 0, and the ids."""
    refuse_masked(ids, "The ids")
    if isinstance(ids, np.ndarray) and ids.dtype.kind in "iu":
        if (ids[1:] > ids[:-1]).all():
            return np.arange(len(ids)), ids.copy()
        if (ids[1:] >= ids[:-1]).all():
            new = np.append(True, ids[1:] != ids[:-1])
            return np.cumsum(new) - 1, ids.compress(new)
        return np.unique(ids, return_inverse=True)[::-1]
    ids = ids.tolist() if isinstance(ids, np.ndarray) else list(ids)
    numbers = {person: i for i, person in enumerate(dict.fromkeys(ids))}
    if any(map(is_missing, numbers)):
        raise SymchainError(f"Row {next(i for i, x in enumerate(ids, 1) if is_missing(x))} has no id. Fill it in.")
    return np.fromiter(map(numbers.__getitem__, ids), np.int64, len(ids)), list(numbers)


def as_columns(rows: Records, names: Sequence[str], reader: str) -> dict[str, Any]:
    """Rows of values, or a mapping of columns, as a mapping of equally long columns."""
    if not isinstance(rows, Mapping):
        rows = list(rows) if isinstance(rows, list | tuple) or hasattr(rows, "__next__") else []
        if not rows or not all(isinstance(row, list | tuple) and len(row) == len(names) for row in rows):
            raise SymchainError(
                f"Give rows of ({', '.join(names)}), or a mapping of columns. For a file, use {reader}."
            )
        rows = dict(zip(names, zip(*rows)))
    if missing := [name for name in names if name not in rows]:
        raise SymchainError(f"The column {listing(missing)} is missing. The columns are {listing(names)}.")
    if len({len(column) for column in rows.values()}) > 1 or not len(rows[names[0]]):
        raise SymchainError("The columns must be equally long, and not empty.")
    return dict(rows)
