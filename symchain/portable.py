"""Functions that pickle, so that a result which holds one can return from a worker process."""

from __future__ import annotations

import pickle
from collections.abc import Callable
from typing import Generic, TypeVar

Result = TypeVar("Result")


def _restored(content: bytes) -> Portable[object]:
    return Portable(pickle.loads(content))


class Portable(Generic[Result]):
    def __init__(self, function: Callable[..., Result]) -> None:
        self._function = function
        self.__name__ = getattr(function, "__name__", "function")

    def __call__(self, /, *arguments: object, **named: object) -> Result:
        return self._function(*arguments, **named)

    def __reduce__(self) -> tuple[Callable[[bytes], Portable[object]], tuple[bytes]]:
        import cloudpickle

        return _restored, (cloudpickle.dumps(self._function),)
