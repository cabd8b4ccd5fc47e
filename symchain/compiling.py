"""Sequential kernels: interpreted while the work is small, compiled by numba once that pays."""

from __future__ import annotations

import pickle
from collections.abc import Callable
from typing import Any

# About the number of interpreted inner-loop passes that take as long as loading numba does.
_BREAK_EVEN = 400_000


class Kernel:
    """A plain Python loop over arrays. Both ways of running it do the same operations in the same order."""

    def __init__(self, function: Callable[..., Any]) -> None:
        self.interpreted = function
        self._compiled: Callable[..., Any] | None = None
        self._work = 0

    def for_work(self, passes: int) -> Callable[..., Any]:
        self._work += passes
        return self.interpreted if self._work < _BREAK_EVEN else self._run_compiled

    def _run_compiled(self, *arguments: object) -> Any:
        import numba

        if self._compiled is None:
            try:
                self._compiled = numba.njit(cache=True, nogil=True)(self.interpreted)
            except (OSError, RuntimeError):  # no writable place for the compiled code
                self._compiled = numba.njit(nogil=True)(self.interpreted)
        try:
            return self._compiled(*arguments)
        except (OSError, EOFError, pickle.UnpicklingError):
            # The cache is full, locked or damaged. numba meets that before the loop runs, so nothing is half done.
            self._compiled = numba.njit(nogil=True)(self.interpreted)
            return self._compiled(*arguments)
