"""Draws of uncertain parameters, from whatever a user gives for them."""

from __future__ import annotations

import numbers
from collections.abc import Callable, Mapping, Sized
from typing import Any, Protocol, TypeAlias

import numpy as np
import numpy.typing as npt

from symchain import budget
from symchain.aliases import ByLabel, Seed
from symchain.arithmetic.entries import parameter_name, read
from symchain.arithmetic.floating import nearest_float
from symchain.arithmetic.masks import refuse_masked
from symchain.errors import SymchainError, listing, whole_number
from symchain.models.simulation import random_source


class Sampling(Protocol):
    """A frozen distribution of scipy.stats."""

    def rvs(self, size: int, random_state: np.random.Generator) -> np.ndarray: ...


class NewSampling(Protocol):
    """One of scipy's newer distributions, such as `Uniform(a=0, b=1)`."""

    def sample(self, shape: int, *, rng: np.random.Generator) -> np.ndarray: ...


Uncertain: TypeAlias = Sampling | NewSampling | Callable[[np.random.Generator, int], np.ndarray] | npt.ArrayLike
Names: TypeAlias = tuple[str, ...]
_KINDS = "a scipy distribution, a function that draws, an array of draws, or a number"
_WORKING = 10  # arrays as long as the draws that a summary needs


def grouped(parameters: ByLabel[Uncertain]) -> dict[Names, Uncertain]:
    """The parameters that are drawn together, with their distribution."""
    if not isinstance(parameters, Mapping):
        raise SymchainError('Give the parameters as a mapping, such as {"p": scipy.stats.beta(2, 8)}.')
    groups = [
        (tuple(map(parameter_name, key if isinstance(key, tuple) else [key])), x) for key, x in parameters.items()
    ]
    names = [name for group, _ in groups for name in group]
    if twice := sorted({name for name in names if names.count(name) > 1}):
        raise SymchainError(f"{listing(twice)} is given more than once. Give each parameter one distribution.")
    return dict(sorted(groups, key=lambda group: group[0]))


def _sampled(source: Any, label: str, count: int, random: np.random.Generator) -> object:
    is_drawn = hasattr(source, "rvs") or (hasattr(source, "sample") and not isinstance(source, Sized))
    if not is_drawn:
        return source(random, count) if callable(source) else source
    try:
        return (
            source.rvs(size=count, random_state=random) if hasattr(source, "rvs") else source.sample(count, rng=random)
        )
    except (TypeError, AttributeError):
        raise SymchainError(
            f"The distribution of {label} lacks its own parameters. Give them, as in scipy.stats.beta(2, 8)."
        ) from None


def _array(values: object, names: Names, count: int) -> np.ndarray:
    """An array (draw, name)."""
    refuse_masked(values, label := ", ".join(names))
    try:
        if len(names) == 1 and (isinstance(values, numbers.Real | str) or getattr(values, "is_number", False)):
            return np.broadcast_to(nearest_float(read(values, label)), (count, 1))
        found = np.asarray(values, dtype=float)
    except (TypeError, ValueError):
        raise SymchainError(f"Give {label} {_KINDS}.") from None
    if len(names) == 1 and found.ndim == 2 and len(found) == count and found.shape[1] > 1:
        raise SymchainError(
            f"Each draw of {label} has {found.shape[1]} numbers. Name them all in a tuple, as in "
            '{("a", "b", "c"): scipy.stats.dirichlet([5, 3, 2])}.'
        )
    if found.shape != ((count,) if len(names) == 1 and found.ndim == 1 else (count, len(names))):
        wanted = f"{count:,}" if len(names) == 1 else f"{count:,} rows of {len(names)}"
        raise SymchainError(f"{label} has draws of shape {found.shape}, and {wanted} are needed. Give equally many.")
    return found.reshape(count, len(names))


def drawn(groups: Mapping[Names, Uncertain], draws: int, seed: Seed) -> dict[str, np.ndarray]:
    lengths = [len(x) for x in groups.values() if isinstance(x, Sized) and not isinstance(x, str) and np.ndim(x)]
    count, random = (
        whole_number(lengths[0] if lengths else draws, "The number of draws", 1 if lengths else 2),
        random_source(seed),
    )
    size = count * (sum(map(len, groups)) + _WORKING)
    budget.require("cells", size, f"A run of {count:,} draws, which holds {{}} numbers,", "Take fewer draws")
    budget.require_memory(8 * size, f"A run of {count:,} draws", "Take fewer draws")
    found: dict[str, np.ndarray] = {}
    for names, source in groups.items():
        found |= dict(zip(names, _array(_sampled(source, ", ".join(names), count, random), names, count).T))
    return found
