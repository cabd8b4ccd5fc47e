"""A bootstrap over whole paths for any statistic."""

from __future__ import annotations

from collections.abc import Callable
from concurrent.futures import Executor
from functools import partial

import numpy as np
import numpy.typing as npt

from symchain.errors import NoValueError, SymchainError, warn
from symchain.inference.estimate import Estimate
from symchain.inference.intervals import Spread
from symchain.inference.replication import replicate
from symchain.inner import around
from symchain.portable import Portable
from symchain.samples.coded_paths import CodedPaths, coded_paths
from symchain.samples.paths import Paths


def _on_sample(
    paths: CodedPaths, statistic: Callable[[Paths], npt.ArrayLike], shape: tuple[int, ...], random: np.random.Generator
) -> np.ndarray:
    try:
        return np.asarray(
            statistic(around(Paths, paths.take(random.integers(len(paths), size=len(paths))))), dtype=float
        )
    except NoValueError:
        return np.full(shape, np.nan)


def bootstrap(
    paths: Paths,
    statistic: Callable[[Paths], npt.ArrayLike],
    replicates: int = 1000,
    seed: int | None = None,
    executor: Executor | None = None,
    progress: bool | None = None,
) -> Estimate:
    """Errors for any statistic of paths, by resampling whole paths. For a fit's own, `Fit.bootstrap` is faster.

    Args:
        paths: The sample paths.
        statistic: A function of paths that returns a number, or an array over steps 0, 1, 2, ...
        replicates: The number of bootstrap samples.
        seed: Makes the random draws repeatable.
        executor: A `concurrent.futures` executor to spread the replicates over.
        progress: Whether to show a bar; by default, on a terminal or in a notebook.

    Returns:
        An estimate with percentile limits.

    Example:
        >>> import symchain as sc
        >>> paths = sc.Paths([["a", "b"], ["a", "a"]] * 20)
        >>> sc.bootstrap(paths, lambda sample: sample.counts["a", "b"] / len(sample), 200, seed=1).value
        0.5
    """
    coded = coded_paths(paths, "A bootstrap")
    try:
        value = np.asarray(statistic(paths), dtype=float)
    except TypeError as error:
        raise SymchainError(f"The statistic must return a number or an array, as to_numpy(30) does: {error}") from error
    task = partial(_on_sample, coded, Portable(statistic), value.shape)
    found = replicate(task, replicates, seed, executor, progress, "Bootstrap")
    if value.ndim > 1 or any(one.shape != value.shape for one in found):
        raise SymchainError("The statistic must return equally many numbers for every sample. Give it a fixed horizon.")
    values = value.reshape(-1)
    samples = np.array(found).reshape(len(found), -1)

    def compute(steps: np.ndarray) -> Spread:
        if steps.max() >= len(values):
            raise NoValueError(f"The statistic has values up to step {len(values) - 1} only. Make it return more.")
        return Spread.from_replicates(values[steps], samples[:, steps])

    notes = [f"Errors and percentile limits are from {replicates:,} bootstrap samples of whole paths."]
    if (samples[:, -1] == values[-1]).all():
        notes.append("Every sample gives the same last value, so its limits have no width and show nothing.")
        warn(notes[-1])
    return Estimate(
        "Bootstrap", compute, "linear", "step" if value.ndim else None, range(len(values)), notes, data=coded
    )
