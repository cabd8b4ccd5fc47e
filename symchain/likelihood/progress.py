"""Showing that a slow fit is under way."""

from __future__ import annotations

import contextlib
import functools
import itertools
import sys
import time
from collections.abc import Callable, Iterator

_PATIENCE = 2  # seconds, after which progress is shown


@contextlib.contextmanager
def progress_of_fit(wanted: bool | None) -> Iterator[Callable[[float], object]]:
    """If it is not said whether it is wanted, it appears on a terminal or in a notebook once the fit is slow."""
    if wanted is None and not (sys.stderr.isatty() or "ipykernel" in sys.modules):
        wanted = False
    due, passes = time.monotonic() + (0 if wanted else _PATIENCE), itertools.count(1)
    with contextlib.ExitStack() as stack:

        @functools.cache
        def display() -> Callable[..., None]:
            from rich.console import Console
            from rich.progress import Progress, SpinnerColumn, TextColumn, TimeElapsedColumn

            words = TextColumn("Fitting: pass {task.completed:.0f}, log-likelihood {task.description}")
            shown = stack.enter_context(
                Progress(SpinnerColumn(), words, TimeElapsedColumn(), console=Console(stderr=True))
            )
            return functools.partial(shown.update, shown.add_task("", total=None))

        def report(value: float) -> None:
            count = next(passes)
            if wanted is not False and time.monotonic() >= due:
                display()(completed=count, description=f"{value:.3f}")

        yield report
