"""What curves in steps and curves in time share: parameters, and numpy functions of them."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Sequence

import numpy as np
import numpy.typing as npt

from symchain import budget
from symchain.aliases import Invalid, Parameter
from symchain.arithmetic.base import Arithmetic
from symchain.arithmetic.batch import Batch
from symchain.arithmetic.entries import parameter_name
from symchain.arithmetic.matrix import Deferred, Matrix, Vector
from symchain.curves.sources import Source, invalid_points
from symchain.errors import SymchainError, listing, one_of, unknown
from symchain.portable import Portable

_CACHE = 1 << 19


def all_parameters(arithmetic: Arithmetic, sources: Iterable[Source]) -> tuple[str, ...]:
    return tuple(sorted({*arithmetic.parameters, *(p for s in sources for p in s.entries.arithmetic.parameters)}))


def _count_formulas(entries: Matrix | Vector) -> int:
    if isinstance(entries, Deferred):
        return int(np.isnan(entries.numbers()).sum())
    return sum(not x.is_rational() for x in entries.data)


def numpy_function(
    given: Parameter | Iterable[Parameter],
    parameters: Sequence[str],
    sources: tuple[Source, ...],
    invalid: Invalid,
    evaluate: Callable[[Batch], np.ndarray],
) -> Callable[..., np.ndarray]:
    """A broadcasting function of the `given` parameters. `evaluate` maps a flat batch to an array (batch, points)."""
    one_of("choice for invalid", invalid, ("raise", "nan"))
    names = [
        parameter_name(p) for p in (given if isinstance(given, Iterable) and not isinstance(given, str) else [given])
    ]
    for name in names:
        if name not in parameters:
            raise unknown("parameter", name, parameters)
    if missing := [name for name in parameters if name not in names]:
        raise SymchainError(
            f"lambdify needs every parameter, and lacks {listing(missing)}. List it, or use subs() first."
        )
    if len(set(names)) < len(names):
        raise SymchainError(f"lambdify lists a parameter twice: {listing(names)}.")

    # With many formulas, the points are taken a few at a time, so that their values stay in cache.
    formulas = sum(_count_formulas(source.entries) for source in sources if source.entries.arithmetic.parameters)
    width = max(_CACHE // formulas, 64) if formulas > 200 else 1 << 62

    def checked(batch: Batch) -> np.ndarray:
        bad = invalid_points(sources, batch, refuse=invalid == "raise")
        result = evaluate(batch)
        if result.ndim == 1:
            result = np.tile(result, (batch.size, 1))
        result[bad] = np.nan
        return result

    def function(*arguments: npt.ArrayLike, **named: npt.ArrayLike) -> np.ndarray:
        values = dict(zip(names, arguments)) | named
        if len(arguments) + len(named) != len(names) or values.keys() != set(names):
            raise SymchainError(f"This function takes one value, or array, for each of {listing(names)}.")
        batch = Batch(names, [values[name] for name in names])
        if batch.size <= width:
            result = checked(batch)
        else:
            parts = (
                Batch(names, [x[i : i + width] for x in batch.columns.values()]) for i in range(0, batch.size, width)
            )
            found = [checked(next(parts))]
            budget.require("cells", batch.size * found[0].shape[-1], "A result of {} numbers", "Split the values")
            result = np.concatenate([*found, *map(checked, parts)])
        return result.reshape(*batch.shape, result.shape[-1])

    return Portable(function)
