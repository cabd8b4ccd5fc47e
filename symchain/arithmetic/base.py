"""The interface that every quantity is written against."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable, Sequence
from typing import Any, NamedTuple

import numpy as np

from symchain import budget
from symchain.aliases import Value
from symchain.arithmetic.sparse import Element, Sparse, support


class Ring(NamedTuple):
    """Elements in a form that adds and multiplies quickly; the way back; and a check that refuses one too large."""

    elements: list[Element]
    restore: Callable[[Element], Element]
    check: Callable[[Element], object]


class Arithmetic(ABC):
    """A field. Its elements support + - * /, and are false exactly when they are zero."""

    name: str
    dtype: Any = object
    is_exact = False
    parameters: tuple[str, ...] = ()
    zero: Element
    one: Element

    @abstractmethod
    def convert(self, value: object) -> Element:
        """An element, from an element of any arithmetic or from what `entries.read` returns."""

    @abstractmethod
    def public(self, element: Element) -> Value:
        """The element as users see it: a sympy object, an mpf or a float."""

    @abstractmethod
    def infinity(self) -> Value:
        """Infinity as users see it."""

    @abstractmethod
    def solve(self, matrix: Sparse, leak: np.ndarray, vector: np.ndarray, left: bool = False) -> np.ndarray:
        """Solve x = b + Q x, or x = b + x Q when `left`.

        The diagonal of Q is not read. `leak` is what each row loses, so 1 - Q_ii is the leak plus the row's other
        entries: a sum, where a difference would cancel. Every state must lead to a leak.
        """

    def solve_weighted(self, matrix: Sparse, leak: np.ndarray, vector: np.ndarray, weights: np.ndarray) -> Element:
        """weights · x for the x of `solve`."""
        return self.dot(weights, self.solve(matrix, leak, vector))

    def ring(self, elements: Sequence[Element]) -> Ring | None:
        """For work that never divides; None if there is no quicker form."""
        return None

    def walk(self, matrix: Sparse, start: np.ndarray, end: np.ndarray, count: int) -> np.ndarray:
        """The values start · matrix^n · end for n below `count`."""
        values = [self.dot(start, end)]
        last_step = matrix.apply(end)  # spares the last and largest vector
        for n in range(1, count):
            budget.checkpoint()
            values.append(self.dot(start, last_step))
            if n < count - 1:
                start = matrix.times(start)
        return self.pack(values[:count])

    def working(self, value: Value) -> Value:
        """A result as users see it, in a form that keeps its precision in further arithmetic."""
        return value

    def shown(self, value: Value) -> Value:
        """The reverse of `working`."""
        return value

    def approximate(self, element: Element) -> float | None:
        """The element as a float, or None when it depends on parameters."""
        return float(element)

    def vanishes(self, element: Element) -> bool:
        """Whether the element is surely zero."""
        return not element

    def bits(self, element: Element) -> int:
        """About how much room the element takes, where that can grow."""
        return 0

    def sign(self, element: Element) -> int | None:
        """-1, 0 or 1; or None when it depends on parameters, or cannot be told."""
        return int(element > 0) - int(element < 0)

    def pack(self, elements: Iterable[Element]) -> np.ndarray:
        return np.fromiter(elements, dtype=self.dtype)

    def array(self, values: Iterable[object]) -> np.ndarray:
        return self.pack(map(self.convert, values))

    def zeros(self, shape: int | tuple[int, ...]) -> np.ndarray:
        return np.full(shape, self.zero, dtype=self.dtype)

    def indicator(self, mask: np.ndarray) -> np.ndarray:
        vector = self.zeros(len(mask))
        vector[mask] = self.one
        return vector

    def masked(self, vector: np.ndarray, mask: np.ndarray) -> np.ndarray:
        kept = vector.copy()
        kept[~mask] = self.zero
        return kept

    def total(self, elements: Iterable[Element]) -> Element:
        return sum(elements, self.zero)

    def dot(self, first: np.ndarray, second: np.ndarray) -> Element:
        used = support(first) & support(second)
        return self.total(first[used] * second[used])

    def __repr__(self) -> str:
        return self.name
