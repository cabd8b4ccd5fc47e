"""Sequential kernels: interpreted while the work is small, compiled by numba once that pays."""

from __future__ import annotations

import pickle
import sys
import threading
from collections.abc import Callable
from typing import Any, TypeVar

Function = TypeVar("Function", bound=Callable[..., Any])

# About the number of interpreted inner-loop passes that take as long as loading numba does. Once it is loaded, one more
# kernel takes a small share of that.
_BREAK_EVEN, _SHARE = 400_000, 1 / 40
_unregistered: list[tuple[Callable[..., Any], Callable[..., Any]]] = []
_REGISTERING = threading.Lock()


def helper(function: Function) -> Function:
    """A function that kernels may call."""
    _unregistered.append((function, function))
    return function


def compiled_as(loop: Callable[..., Any]) -> Callable[[Function], Function]:
    """A helper that is written in numpy for the interpreter, and as `loop` for numba."""

    def register(function: Function) -> Function:
        _unregistered.append((function, loop))
        return function

    return register


def _register_helpers() -> None:
    from numba.extending import overload

    with _REGISTERING:
        while _unregistered:
            function, loop = _unregistered.pop()
            overload(function, jit_options={"error_model": "numpy"}, strict=False)(_always(loop))


def _always(loop: Callable[..., Any]) -> Callable[..., Any]:
    return lambda *_: loop


class Kernel:
    """A plain Python loop over arrays. Both ways of running it do the same operations in the same order."""

    _all_work = 0

    def __init__(self, function: Callable[..., Any]) -> None:
        self.interpreted = function
        self._compiled: Callable[..., Any] | None = None
        self._work = 0

    def for_work(self, passes: float) -> Callable[..., Any]:
        self._work += int(passes)
        Kernel._all_work += int(passes)
        is_worth_loading = Kernel._all_work >= _BREAK_EVEN or "numba" in sys.modules
        return self._run_compiled if is_worth_loading and self._work >= _SHARE * _BREAK_EVEN else self.interpreted

    def _run_compiled(self, *arguments: object) -> Any:
        if self._compiled is None:
            import numba

            _register_helpers()
            try:
                self._compiled = numba.njit(cache=True, nogil=True, error_model="numpy")(self.interpreted)
            except (OSError, RuntimeError):  # no writable place for the compiled code
                self._compiled = self._uncached()
        try:
            return self._compiled(*arguments)
        except (OSError, EOFError, pickle.UnpicklingError):
            # The cache is full, locked or damaged. numba meets that before the loop runs, so nothing is half done.
            self._compiled = self._uncached()
            return self._compiled(*arguments)

    def _uncached(self) -> Callable[..., Any]:
        import numba

        compiled: Callable[..., Any] = numba.njit(nogil=True, error_model="numpy")(self.interpreted)
        return compiled
