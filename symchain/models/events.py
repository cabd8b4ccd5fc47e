"""Events about a path, and their probabilities without enumerating paths.

The probability mass is carried forward step by step, sorted by what still has to happen for the event to hold.
Paths with the same outstanding obligation and the same state are merged, so the work is linear in the horizon.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cache
from typing import Any

import numpy as np

from symchain import budget
from symchain.aliases import StateSet
from symchain.arithmetic.floating import FLOAT
from symchain.arithmetic.matrix import Matrix
from symchain.arithmetic.sparse import Element
from symchain.arithmetic.wide import Wide
from symchain.curves.evaluation import NEAR_UNDERFLOW
from symchain.errors import NoValueError, SymchainError

# True, False, the number of an atom in a 1-tuple, or (operator, frozenset of operands).
Formula = Any


class Event:
    """Something that a path may do. Combine events with `&`, `|` and `~`, and pass them to `Chain.probability`."""

    def __and__(self, other: Event) -> Event:
        return _Combination.of("&", self, other)

    def __or__(self, other: Event) -> Event:
        return _Combination.of("|", self, other)

    def __invert__(self) -> Event:
        return _Combination("~", (self,))

    def given(self, condition: Event) -> Conditional:
        """This event, conditioned on another.

        Args:
            condition: The event that is given.

        Returns:
            A conditional event, for `Chain.probability`.
        """
        return Conditional(self, _event(condition))

    def __bool__(self) -> bool:
        raise SymchainError("Combine events with &, | and ~, not with and, or and not.")


@dataclass(frozen=True)
class Conditional:
    """One event, given another.

    Attributes:
        event: What is asked about.
        condition: What is given.
    """

    event: Event
    condition: Event


@dataclass(frozen=True, eq=False, repr=False)
class _Stay(Event):
    """The path is inside, or outside, a set of states at every step from `first` to `last`."""

    states: StateSet
    first: int
    last: int
    inside: bool

    def __repr__(self) -> str:
        return (
            f"at({self.states!r}, {self.first})"
            if self.inside
            else f"avoids({self.states!r}, {self.first}, {self.last})"
        )


@dataclass(frozen=True, eq=False, repr=False)
class _Combination(Event):
    operator: str
    parts: tuple[Event, ...]

    @classmethod
    def of(cls, operator: str, left: Event, right: Event) -> _Combination:
        parts = left.parts if isinstance(left, cls) and left.operator == operator else (left,)
        return cls(operator, (*parts, _event(right)))

    def __repr__(self) -> str:
        return (
            f"~{self.parts[0]!r}" if self.operator == "~" else f"({f' {self.operator} '.join(map(repr, self.parts))})"
        )


def _event(value: object) -> Event:
    if not isinstance(value, Event):
        raise SymchainError(f'Expected an event such as sc.at("ill", 5); got {value!r}.')
    return value


def relabelled(event: Event, rename: Callable[[StateSet], StateSet]) -> Event:
    """The same event about other states."""
    if isinstance(event, _Combination):
        return _Combination(event.operator, tuple(relabelled(part, rename) for part in event.parts))
    if isinstance(event, _Stay):
        return replace(event, states=rename(event.states))
    return _event(event)


def _snapshot(states: StateSet) -> StateSet:
    return list(states) if isinstance(states, list | set) else states


def at(states: StateSet, step: int) -> Event:
    """The path is in one of `states` at `step`.

    Args:
        states: A state, or a set of states.
        step: A whole number, 0 or more.

    Returns:
        An event, for `Chain.probability`.

    Example:
        >>> import symchain as sc
        >>> sc.Chain([["1/2", "1/2"], [0, 1]]).probability(sc.at(1, step=2), start=0)
        3/4
    """
    step = budget.step_number(step, "The step")
    return _Stay(_snapshot(states), step, step, inside=True)


def avoids(states: StateSet, first: int, last: int) -> Event:
    """The path is in none of `states` at steps `first` to `last`, both included. With last < first it is certain.

    Args:
        states: A state, or a set of states.
        first: The first step that counts.
        last: The last step that counts.

    Returns:
        An event, for `Chain.probability`.

    Example:
        >>> import symchain as sc
        >>> sc.Chain([["1/2", "1/2"], [0, 1]]).probability(sc.avoids(1, first=1, last=3), start=0)
        1/8
    """
    last = -1 if last == -1 else budget.step_number(last, "The last step")
    return _Stay(_snapshot(states), budget.step_number(first, "The first step"), last, inside=False)


def visits(states: StateSet, first: int, last: int) -> Event:
    """The path is in one of `states` at some step from `first` to `last`.

    Args:
        states: A state, or a set of states.
        first: The first step that counts.
        last: The last step that counts.

    Returns:
        An event, for `Chain.probability`.

    Example:
        >>> import symchain as sc
        >>> sc.Chain([["1/2", "1/2"], [1, 0]]).probability(sc.visits(1, first=1, last=2), start=0)
        3/4
    """
    return ~avoids(states, first, last)


def _combine(operator: str, parts: list[Formula]) -> Formula:
    if operator == "~":
        return not parts[0] if isinstance(parts[0], bool) else ("~", frozenset(parts))
    deciding = operator == "|"
    if any(part is deciding for part in parts):
        return deciding
    undecided = frozenset(part for part in parts if not isinstance(part, bool))
    return (operator, undecided) if len(undecided) > 1 else next(iter(undecided), not deciding)


def _settle(formula: Formula, verdicts: dict[int, bool]) -> Formula:
    if isinstance(formula, bool):
        return formula
    if len(formula) == 1:
        return verdicts.get(formula[0], formula)
    return _combine(formula[0], [_settle(part, verdicts) for part in formula[1]])


class _Tracker:
    def __init__(self, event: Event, mask: Callable[[StateSet], np.ndarray]) -> None:
        self.mask = mask
        self.atoms: dict[tuple[int, int, bytes], int] = {}
        self.formula = self._compile(event, 0)
        self.first, self.last = (np.array([atom[i] for atom in self.atoms], dtype=int) for i in (0, 1))
        self.keeps = np.array([np.frombuffer(atom[2], dtype=bool) for atom in self.atoms])

    def _compile(self, event: Event, depth: int) -> Formula:
        budget.require("nesting", depth, "An event nested {} deep", "Write it flatter")
        if isinstance(event, _Combination):
            return _combine(event.operator, [self._compile(part, depth + 1) for part in event.parts])
        assert isinstance(event, _Stay)
        keeps = self.mask(event.states) == event.inside
        if event.last < event.first:
            return True
        return (self.atoms.setdefault((event.first, event.last, keeps.tobytes()), len(self.atoms)),)

    def mass(self, matrix: Matrix, start: np.ndarray | Wide) -> Element:
        arithmetic = matrix.arithmetic

        def total(vector: Any) -> Any:
            return vector.sum() if arithmetic is FLOAT else arithmetic.total(vector)

        def part(vector: Any, mask: np.ndarray) -> Any:
            return vector * mask if arithmetic is FLOAT else arithmetic.masked(vector, mask)

        @cache
        def outcomes(formula: Formula, active: tuple[int, ...], ending: tuple[int, ...]) -> dict[Formula, np.ndarray]:
            """What remains of the formula after one step, and in which states."""
            if not active:
                return {formula: np.ones(matrix.size, dtype=bool)}
            patterns, member = np.unique(self.keeps[list(active)], axis=1, return_inverse=True)
            found: dict[Formula, np.ndarray] = {}
            for number, kept in enumerate(patterns.T.tolist()):
                rest = _settle(formula, {atom: ok for atom, ok in zip(active, kept) if not ok or atom in ending})
                found[rest] = found.get(rest, False) | (member.ravel() == number)
            return found

        holds = total(part(start, np.zeros(matrix.size, dtype=bool)))
        pending = {self.formula: start}
        step = 0
        while pending:
            active = tuple(np.flatnonzero((self.first <= step) & (step <= self.last)).tolist())
            ending = tuple(atom for atom in active if self.last[atom] == step)
            following: dict[Formula, Any] = {}
            for formula, vector in pending.items():
                if arithmetic is not FLOAT or len(pending) > 100:
                    budget.checkpoint()
                for rest, mask in outcomes(formula, active, ending).items():
                    if rest is True:
                        holds = holds + total(part(vector, mask))
                    elif rest is not False:
                        following[rest] = (
                            following[rest] + part(vector, mask) if rest in following else part(vector, mask)
                        )
            budget.require("cells", 10 * len(following) * matrix.size, "An event with this many open cases", "Split it")
            pending = {formula: matrix.times(vector) for formula, vector in following.items()}
            step = step + 1
        return holds


def probability(
    matrix: Matrix,
    mask: Callable[[StateSet], np.ndarray],
    start: np.ndarray,
    event: Event | Conditional,
    given: Event | None,
) -> Element:
    if isinstance(event, Conditional):
        given = event.condition if given is None else event.condition & given
        event = event.event
    if given is None:
        return _Tracker(_event(event), mask).mass(matrix, start)
    joint = _Tracker(_event(event) & given, mask)
    condition = _Tracker(given, mask)
    top, bottom = joint.mass(matrix, start), condition.mass(matrix, start)
    if matrix.arithmetic is FLOAT and min(top, bottom) < NEAR_UNDERFLOW and bottom < 1e-10:
        ratio = (joint.mass(matrix, Wide(start)) / condition.mass(matrix, Wide(start))).floats()
        top, bottom = ratio, float(not np.isnan(ratio))
    if matrix.arithmetic.vanishes(bottom):
        raise NoValueError(f"The condition {given!r} has probability zero, so nothing can be conditioned on it.")
    return top / bottom
