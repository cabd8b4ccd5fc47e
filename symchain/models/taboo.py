"""The taboo probabilities of Shachtman, Schoenfelder and Hogue (1980b), each as a tree of recurrences.

A conditional quantity is one walk divided by another. The denominator is a walk of its own, never one minus a
distribution function, so nothing cancels in floats and the theorems that relate the two remain to be proved.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from symchain.aliases import Variant
from symchain.arithmetic.matrix import Matrix, Vector
from symchain.arithmetic.rational import RATIONAL
from symchain.curves.recurrences import ONE, Frozen, Node, Product, Quotient, Running, Walk, Window, add


@dataclass(frozen=True)
class Question:
    matrix: Matrix
    start: Vector
    breaks: tuple[int, ...] = ()

    def _indicator(self, mask: np.ndarray) -> Vector:
        field = RATIONAL if self.matrix.arithmetic.is_exact else self.matrix.arithmetic
        return Vector(field, field.indicator(mask))

    def postab(self, target: np.ndarray, taboo: np.ndarray) -> Walk:
        """P(X_n in target, and X_m not in taboo for 1 ≤ m < n)."""
        return Walk(self.matrix, self.start, self._indicator(target), ~taboo, breaks=self.breaks)

    def fostab(self, target: np.ndarray, taboo: np.ndarray, first: int = 1) -> Node:
        return Window(self.postab(target, target | taboo), first)

    def reached(self, target: np.ndarray, taboo: np.ndarray) -> Node:
        return Running(self.fostab(target, taboo))

    def avoided_before(self, states: np.ndarray) -> Node:
        """P(X_m not in states for 1 ≤ m < n)."""
        return self.postab(np.ones(len(states), dtype=bool), states)

    def survival(self, states: np.ndarray) -> Node:
        """P(X_m not in states for 1 ≤ m ≤ n)."""
        return add(Window(ONE, 0, 0), Window(self.postab(~states, states), 1))

    def pretab(self, target: np.ndarray, taboo: np.ndarray) -> Node:
        if not taboo.any():
            return self.postab(target, taboo)
        return Quotient(self.postab(target, taboo), self.avoided_before(taboo))

    def fretab(self, target: np.ndarray, taboo: np.ndarray) -> Node:
        return Quotient(self.fostab(target, taboo), self.avoided_before(target | taboo))

    def _given_avoided(self, event: Node, states: np.ndarray, until: int) -> Node:
        return Quotient(event, Frozen(self.avoided_before(states), until + 1))

    def dual(self, target: np.ndarray, taboo: np.ndarray, until: int, lifted: bool) -> Node:
        both = target | taboo
        walk = self.postab(target, both)
        if lifted:
            walk = Walk(self.matrix, self.start, walk.end, ~target, ~both, until, breaks=self.breaks)
        return self._given_avoided(Window(walk, until + 1), both, until)

    def weighted_dual(self, target: np.ndarray, taboo: np.ndarray, until: int, lifted: bool, state: int) -> Node:
        """One state's dual probability times its start probability, which is a walk seen at step 0."""
        only = np.arange(len(target)) == state
        weight = Frozen(self.postab(only, taboo), 0)
        return Product(
            weight, Question(self.matrix, self._indicator(only), self.breaks).dual(target, taboo, until, lifted)
        )

    def variant(self, target: np.ndarray, taboo: np.ndarray, until: int, variant: Variant) -> Node:
        """Variants (i) to (iii) of section 1E, which the paper defines for n ≥ until."""
        if variant == "i":
            taboo = np.zeros(len(taboo), dtype=bool)
        event = self.fostab(target, taboo, until + 1)
        if variant != "iii":
            return self._given_avoided(event, target, until)
        # This condition, unlike the others, allows an arrival at step `until` itself.
        event = add(event, Window(Window(self.postab(target & ~taboo, target | taboo), 1), until, until))
        return self._given_avoided(event, taboo, until)
