"""The errors and warnings that users see, and the checks of plain arguments."""

from __future__ import annotations

import difflib
import numbers
import os
import sys
import warnings
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from contextvars import ContextVar
from typing import NamedTuple, TypeVar

Failure = TypeVar("Failure", bound="SymchainError")

# Who hears of a warning: lists that collect them, and None for Python's own machinery.
_listeners: ContextVar[tuple[list[str] | None, ...]] = ContextVar("listeners", default=(None,))


class Mend(NamedTuple):
    """How a command that failed may be changed."""

    meant: tuple[str, str] | None = None  # a name that was given, and the nearest that there is
    adding: Sequence[str] = ()  # words to append
    instead: str | None = None  # another command, for the same file


class SymchainError(ValueError):
    """Bad input. The message names the cause, the place and the remedy.

    Example:
        >>> import symchain as sc
        >>> sc.Chain([["1/2", "1/3"], [0, 1]])
        Traceback (most recent call last):
        symchain.errors.SymchainError: Row 0 sums to 5/6, not 1. ...
    """

    _mend: Mend = Mend()


def mended(error: Failure, mend: Mend) -> Failure:
    error._mend = mend  # noqa: SLF001 (no public member)
    return error


def mend_of(error: SymchainError) -> Mend:
    return error._mend  # noqa: SLF001


class LimitError(SymchainError):
    """A request is past one of the adjustable limits; see `symchain.limits`.

    Example:
        >>> import symchain as sc
        >>> sc.Curve.step().at(10**9)
        Traceback (most recent call last):
        symchain.errors.LimitError: The step 1,000,000,000 is past the limit horizon=1,000,000. ...
    """


class NoValueError(SymchainError):
    """A quantity has no value: it conditions on an event of probability zero, or the data cannot determine it.

    Example:
        >>> import symchain as sc
        >>> (1 / sc.Curve.step()).at(0)
        Traceback (most recent call last):
        symchain.errors.NoValueError: (1 / n) has no value at step 0: ...
    """


class SymchainWarning(UserWarning):
    """A result stands, but rests on something the user should know.

    Example:
        >>> import symchain as sc
        >>> import warnings
        >>> with warnings.catch_warnings(action="error", category=sc.SymchainWarning):
        ...     sc.fit(sc.Paths([["a", "b"]]))
        Traceback (most recent call last):
        symchain.errors.SymchainWarning: Never seen to be left, and so made absorbing: 'b'. ...
    """


@contextmanager
def collected_warnings(silent: bool = False) -> Iterator[list[str]]:
    """The warnings of this thread, as they arise. Unlike `warnings.catch_warnings`, it leaves other threads alone."""
    found: list[str] = []
    token = _listeners.set((found,) if silent else (*_listeners.get(), found))
    try:
        yield found
    finally:
        _listeners.reset(token)


def warn(message: str) -> None:
    """Warn, pointing at the user's line rather than at ours."""
    for found in _listeners.get():
        if found is not None:
            found.append(message)
    if None not in _listeners.get():
        return
    package, frame, level = os.path.dirname(__file__), sys._getframe(), 1
    while frame.f_back is not None and frame.f_code.co_filename.startswith(package + os.sep):
        frame, level = frame.f_back, level + 1
    warnings.warn(message, SymchainWarning, stacklevel=level)


def listing(names: Iterable[object], most: int = 12) -> str:
    names = list(names)
    shown = ", ".join(map(repr, names[:most]))
    return shown if len(names) <= most else f"{shown} and {len(names) - most:,} more"


def unknown(kind: str, name: object, known: Iterable[object]) -> SymchainError:
    """The error for a name that is not among the known ones, suggesting the nearest."""
    known = list(known)
    if not known:
        return SymchainError(f"Unknown {kind} {name!r}: there are none.")
    by_text = {str(label).casefold(): label for label in known[:10_000]}
    near = difflib.get_close_matches(str(name).casefold(), by_text, n=1)
    hint = f" Did you mean {by_text[near[0]]!r}?" if near else ""
    error = SymchainError(f"Unknown {kind} {name!r}.{hint} Choose from {listing(known)}.")
    return mended(error, Mend(meant=(str(name), str(by_text[near[0]])))) if near else error


def one_of(kind: str, value: object, choices: Sequence[object]) -> None:
    if value not in choices:
        raise unknown(kind, value, choices)


def whole_number(value: object, name: str, least: int = 0) -> int:
    if isinstance(value, bool) or not isinstance(value, numbers.Integral) or int(value) < least:
        raise SymchainError(f"{name} must be a whole number, {least} or more; got {value!r}.")
    return int(value)


def open_fraction(value: object, name: str) -> float:
    """A level or probability strictly between 0 and 1."""
    if not isinstance(value, numbers.Real) or not 0 < float(value) < 1:
        raise SymchainError(f"{name} must be a number strictly between 0 and 1, such as 0.95; got {value!r}.")
    return float(value)
