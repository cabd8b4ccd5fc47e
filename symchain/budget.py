"""Stated limits, so that a request too large to finish is refused instead of hanging."""

from __future__ import annotations

import dataclasses
import numbers
import time
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar

from symchain.errors import LimitError, SymchainError, unknown, whole_number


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


@dataclasses.dataclass
class _Request:
    deadline: float
    operations: int = 0


_limits: ContextVar[Limits] = ContextVar("limits", default=Limits())  # noqa: B039 (frozen, so safe to share)
_request: ContextVar[_Request | None] = ContextVar("request", default=None)

USE_NUMBERS = "Give the parameters values with subs(), evaluate with lambdify() or to_float(), or ask for less"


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
    token = _limits.set(Limits(**dataclasses.asdict(current()) | changes))
    try:
        yield current()
    finally:
        _limits.reset(token)


def refusal(name: str, what: str, remedy: str) -> LimitError:
    return LimitError(
        f"{what} is past the limit {name}={getattr(current(), name):,}. {remedy}; or raise the limit with "
        f"sc.limits({name}=...) or --limit {name}=N."
    )


def require(name: str, amount: float, what: str, remedy: str = USE_NUMBERS) -> None:
    """Refuse when `amount` is past the limit `name`. A `{}` in `what` stands for the amount."""
    if amount > getattr(current(), name):
        shown = f"{int(amount):,}" if amount < 1e30 else "over 10^30"
        raise refusal(name, what.replace("{}", shown), remedy)


def step_number(value: object, name: str = "The horizon") -> int:
    step = whole_number(value, name)
    require("horizon", step, name + " {}", "Ask for fewer steps, or use limit() for the long run")
    return step


@contextmanager
def timed() -> Iterator[None]:
    """Start the clock for one symbolic or exact request. Nested requests share the outer one's."""
    token = _request.set(_request.get() or _Request(time.monotonic() + current().seconds))
    try:
        yield
    finally:
        _request.reset(token)


def checkpoint() -> None:
    if (request := _request.get()) is not None and time.monotonic() > request.deadline:
        raise refusal("seconds", "The running time of this request", USE_NUMBERS)


def spend(operations: int) -> None:
    """Count products of terms, which gives a hopeless request away long before the clock does."""
    if (request := _request.get()) is not None:
        request.operations += operations
        require("operations", request.operations, "The work on this formula")
