"""Running seeded replicates, here or on any `concurrent.futures` executor."""

from __future__ import annotations

import sys
from collections.abc import Callable, Iterable
from concurrent.futures import Executor
from typing import Any

import numpy as np

from symchain import budget
from symchain.aliases import Item
from symchain.errors import SymchainError, whole_number

_PIECES = 40


def _run(
    task: Callable[[np.random.Generator], Item], entropy: int, numbers: range, limits: budget.Limits
) -> list[Item]:
    with budget.using(limits):
        return [task(np.random.default_rng(np.random.SeedSequence(entropy, spawn_key=(i,)))) for i in numbers]


def replicate(
    task: Callable[[np.random.Generator], Item],
    count: int,
    seed: int | None,
    executor: Executor | None,
    progress: bool | None,
    label: str,
) -> list[Item]:
    """Each replicate's random stream depends on the seed and its own number only, so any split gives one result.

    With `progress=None` a bar is shown on standard error when that is a terminal or a notebook.
    """
    count = whole_number(count, "The number of replicates", 2)
    budget.require("horizon", count, "A run of {} replicates", "Ask for fewer")
    entropy: Any = np.random.SeedSequence().entropy if seed is None else whole_number(seed, "The seed")
    size = -(-count // _PIECES)
    pieces = [range(first, min(first + size, count)) for first in range(0, count, size)]
    if executor is not None and not hasattr(executor, "submit"):
        raise SymchainError(f"The executor must be a concurrent.futures executor; got {executor!r}.")
    futures = (
        [] if executor is None else [executor.submit(_run, task, entropy, piece, budget.current()) for piece in pieces]
    )
    results: Iterable[list[Item]] = (
        (_run(task, entropy, piece, budget.current()) for piece in pieces)
        if executor is None
        else (f.result() for f in futures)
    )
    if progress or (progress is None and (sys.stderr.isatty() or "ipykernel" in sys.modules)):
        from rich.console import Console
        from rich.progress import track

        results = track(results, label, total=len(pieces), console=Console(stderr=True))
    try:
        return [result for piece in results for result in piece]
    finally:
        for future in futures:
            future.cancel()
