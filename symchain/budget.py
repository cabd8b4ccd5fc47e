"""Stated limits, so that a request too large to finish is refused instead of hanging."""

from __future__ import annotations

import contextlib
import dataclasses
import math
import numbers
import os
import re
import threading
import time
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from typing import TypeVar

from symchain.errors import LimitError, Mend, SymchainError, mended, unknown, whole_number
from symchain.findings import command_line, flag, worded

_Item = TypeVar("_Item")


@dataclasses.dataclass(frozen=True)
class Limits:
    """The limits in force, one attribute for each."""

    states: int = 5_000_000
    dense_states: int = 4_000
    exact_states: int = 2_500
    formula_states: int = 200
    horizon: int = 1_000_000
    cells: int = 300_000_000
    parameters: int = 1_000
    terms: int = 200_000
    operations: int = 100_000_000
    digits: int = 500_000_000
    seconds: float = 20
    expression_length: int = 20_000
    nesting: int = 50
    exponent: int = 1_000
    proof_steps: int = 2_000
    columns: int = 25_000
    line_length: int = 100_000_000
    unpacking: int = 60


@dataclasses.dataclass
class _Request:
    """Its time is the processor time of its own thread, so other work on the machine does not use it up."""

    seconds: float
    operations: int = 0

    def __post_init__(self) -> None:
        self.thread = threading.get_ident()
        self._began = time.thread_time()
        self._next_look = time.monotonic() + self.seconds

    def is_overdue(self) -> bool:
        # The wall clock is far cheaper to read, and never runs slower than the thread's.
        if (now := time.monotonic()) < self._next_look:
            return False
        left = self.seconds - (time.thread_time() - self._began)
        self._next_look = now + left
        return left <= 0


_limits: ContextVar[Limits] = ContextVar("limits", default=Limits())  # noqa: B039 (frozen, so safe to share)
_request: ContextVar[_Request | None] = ContextVar("request", default=None)

USE_NUMBERS = "Give the parameters values with subs(), evaluate with lambdify() or to_float(), or ask for less"
USE_FLOATS = "Use to_float() or to_mpmath(), or ask for less"


def current() -> Limits:
    return _limits.get()


@contextmanager
def limits(**changes: float) -> Iterator[Limits]:
    """Change limits inside a `with` block. The manual lists them, with their defaults.

    Args:
        **changes: The new value of each limit named, such as `terms=10**6` or `seconds=300`.

    Returns:
        A context manager that gives the limits in force inside it.

    Example:
        >>> import symchain as sc
        >>> with sc.limits(horizon=10):
        ...     sc.Chain([[0, 1], [1, 0]]).transition(0, 0).at(11)
        Traceback (most recent call last):
        symchain.errors.LimitError: The step 11 is past the limit horizon=10. ...
    """
    names = [field.name for field in dataclasses.fields(Limits)]
    for name, value in changes.items():
        if name not in names:
            raise unknown("limit", name, names)
        if not isinstance(value, numbers.Real) or not value > 0:
            raise SymchainError(f"The limit {name} must be a positive number; got {value!r}.")
    with using(dataclasses.replace(current(), **changes)):  # type: ignore[arg-type]
        yield current()


def refusal(name: str, what: str, remedy: str, needed: float = 0) -> LimitError:
    names_a_function = re.search(r"\w\(\)|\w_\w", remedy)
    advice = worded(
        python=f"{remedy}; or raise the limit with sc.limits({name}=...)",
        command=f"{'Ask for less' if names_a_function else remedy}; or raise the limit with --limit {name}=N",
    )
    limit = getattr(current(), name)
    error = LimitError(f"{what} is past the limit {name}={limit:,}. {advice}.")
    is_in_reach = needed < 100 * limit and f"{name}=" not in " ".join(command_line())
    return (
        mended(error, Mend(adding=[flag("limit"), f"{name}={math.ceil(max(needed, 10 * limit))}"]))
        if is_in_reach
        else error
    )


def require(name: str, amount: float, what: str, remedy: str = USE_NUMBERS) -> None:
    """Refuse when `amount` is past the limit `name`. A `{}` in `what` stands for the amount."""
    if amount > getattr(current(), name):
        shown = f"{int(amount):,}" if amount < 1e30 else "over 10^30"
        raise refusal(name, what.replace("{}", shown), remedy, amount)


def step_number(value: object, name: str = "The horizon") -> int:
    step = whole_number(value, name)
    require("horizon", step, name + " {}", "Ask for fewer steps, or use limit() for the long run")
    return step


@contextmanager
def timed() -> Iterator[None]:
    """Start the clock for one symbolic or exact request. Nested requests share the outer one's."""
    outer = _request.get()
    shared = outer is not None and outer.thread == threading.get_ident()
    token = _request.set(outer if shared else _Request(current().seconds))
    try:
        yield
    finally:
        _request.reset(token)


def checkpoint() -> None:
    if (request := _request.get()) is not None and request.is_overdue():
        raise refusal("seconds", "The running time of this request", USE_NUMBERS)


def paced(items: Iterable[_Item]) -> Iterator[_Item]:
    """The items, with the clock read before each."""
    for item in items:
        checkpoint()
        yield item


def spend(operations: int) -> None:
    """Count products of terms, which gives a hopeless request away long before the clock does."""
    if (request := _request.get()) is not None:
        request.operations += operations
        require("operations", request.operations, "The work on this formula")


def _memory() -> float:
    """The bytes that this process may hold: the least of the machine's, its container's and its own cap."""
    caps = [math.inf]
    with contextlib.suppress(AttributeError, ImportError, OSError, ValueError):  # not on Windows
        import resource

        caps += [os.sysconf("SC_PAGE_SIZE") * os.sysconf("SC_PHYS_PAGES")]
        caps += [resource.getrlimit(kind)[0] for kind in (resource.RLIMIT_AS, resource.RLIMIT_DATA)]
    for name in ("memory.max", "memory/memory.limit_in_bytes"):
        with contextlib.suppress(OSError, ValueError), open(f"/sys/fs/cgroup/{name}") as file:
            caps.append(int(file.read()))
    return min(cap for cap in caps if cap > 0)


def require_memory(size: float, what: str, remedy: str) -> None:
    """Refuse what needs about `size` bytes if the process cannot have them, as libraries then abort it."""
    if size > 1 << 28 and size > (memory := _memory()):
        raise LimitError(f"{what} needs more than the {memory / 2**30:.1f} GB of memory that there is. {remedy}.")


def require_number(bits: float) -> None:
    """One product or common divisor of huge numbers cannot be interrupted, so each has a share of the digits."""
    require("digits", 30.2 * bits, "An exact number whose digits, counted a hundredfold, are {},", USE_FLOATS)


@contextmanager
def using(given: Limits) -> Iterator[None]:
    """Put limits in force, as in a worker that does not inherit them."""
    token = _limits.set(given)
    try:
        yield
    finally:
        _limits.reset(token)
