"""The columns that describe people: covariates, weights and frequencies."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from symchain.errors import SymchainError
from symchain.readers.columns.labels import encode_cells
from symchain.readers.data_sheet import DataSheet
from symchain.samples.cohort import Unusable, per_person

_MOST_LEVELS = 10_000


def covariates(
    sheet: DataSheet, columns: Sequence[int], person: np.ndarray, ids: Sequence[str]
) -> dict[str, np.ndarray | Unusable]:
    """The other columns, one value a person. A flaw in one matters only if it is used."""
    found: dict[str, np.ndarray | Unusable] = {}
    for column in columns:
        name = sheet.header[column]
        try:
            if sheet[column].n_unique() > _MOST_LEVELS:
                raise sheet.error(f"{name!r} has over {_MOST_LEVELS:,} values, too many to define cohorts. Group them.")
            found[name] = per_person(name, *encode_cells(sheet, sheet[column], f"{name} value"), person, ids)
        except SymchainError as error:
            found[name] = Unusable(str(error))
    return found
