"""What bounds the parameters of a curve: the chains and distributions that it came from."""

from __future__ import annotations

from collections.abc import Iterable, Iterator
from typing import Protocol, Self

import numpy as np

from symchain.arithmetic.base import Arithmetic
from symchain.arithmetic.batch import Batch
from symchain.arithmetic.matrix import Matrix, Vector
from symchain.arithmetic.substitution import Substitution
from symchain.errors import SymchainError
from symchain.samples.states import States


class Source(Protocol):
    """Something whose entries must not be negative, and so bounds the values that parameters may take."""

    @property
    def states(self) -> States: ...

    @property
    def entries(self) -> Matrix | Vector: ...

    def place(self, index: int) -> str: ...

    def substituted(self, substitution: Substitution) -> Self: ...


def with_parents(sources: Iterable[Source]) -> Iterator[Source]:
    """The sources, and the models that they were derived from."""
    for source in sources:
        yield source
        yield from with_parents(filter(None, [getattr(source, "parent", None)]))


def roundings(sources: Iterable[Source]) -> list[Arithmetic]:
    """The arithmetics of the numbers that went into these while they still had parameters."""
    return [source.rounding for source in sources if hasattr(source, "rounding")]


def invalid_points(sources: tuple[Source, ...], batch: Batch, refuse: bool) -> np.ndarray:
    """Which points of a batch make an entry negative or undefined. With `refuse`, the first is an error."""
    invalid = np.zeros(batch.size, dtype=bool)
    for source in with_parents(sources):
        varying = batch(source.entries)
        if varying.values.min(initial=0) >= 0 and varying.values.max(initial=0) < np.inf:
            continue
        bad = ~((varying.values >= 0) & np.isfinite(varying.values))
        if refuse and bad.any():
            point, entry = np.argwhere(bad)[0]
            raise SymchainError(
                f"With {batch.point(point)}, {source.place(varying.index[entry])} is "
                f"{varying.values[point, entry]:g}, "
                'which is out of range. Choose other values; only lambdify can pass over them, with invalid="nan".'
            )
        invalid |= bad.any(axis=1)
    return invalid
