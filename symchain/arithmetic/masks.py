"""numpy drops an array's mask when it converts it, and would use the values underneath."""

from __future__ import annotations

import numpy as np

from symchain.errors import SymchainError


def refuse_masked(values: object, what: str) -> None:
    rows = values if isinstance(values, list | tuple) and values and isinstance(values[0], np.ndarray) else [values]
    if any(isinstance(row, np.ndarray) and np.any(getattr(row, "mask", False)) for row in rows):
        raise SymchainError(
            f"{what}: some values are masked, and none may be missing. Fill them in, as with filled(0)."
        )
