"""Generating functions. In lowest terms, the denominator is the shortest recurrence that a sequence obeys."""

from __future__ import annotations

import itertools
from collections.abc import Hashable, Iterator, Sequence
from functools import cache

import numpy as np
from flint import fmpq_mat, fmpq_poly, fmpz_mpoly

from symchain import budget
from symchain.aliases import Symbol
from symchain.arithmetic.base import Arithmetic
from symchain.arithmetic.matrix import Matrix
from symchain.arithmetic.rational import RATIONAL
from symchain.arithmetic.sparse import Element
from symchain.arithmetic.symbolic.field import symbolic
from symchain.arithmetic.symbolic.rational_function import RationalFunction
from symchain.curves import evaluation
from symchain.curves.recurrences import (
    Constant,
    Convolution,
    Deconvolution,
    Frozen,
    Lag,
    Node,
    NotLinear,
    Product,
    Quotient,
    Running,
    Step,
    Sum,
    Walk,
    Watched,
    Window,
    arithmetic_of,
)
from symchain.errors import NoValueError, SymchainError


@cache
def _variable() -> Symbol:
    import sympy

    return sympy.Dummy("z")


class Series:
    """Rational functions of z over an exact arithmetic."""

    def __init__(self, arithmetic: Arithmetic) -> None:
        if not arithmetic.is_exact:
            raise SymchainError(f"A formula needs exact or symbolic entries, not {arithmetic.name}. Use to_exact().")
        self.parameters = arithmetic.parameters
        self.symbol = _variable()
        self.field = symbolic([*getattr(arithmetic, "generators", ()), self.symbol])
        self.index = self.field.index(self.symbol)
        self.z = self.field.convert(self.symbol)
        self._done: dict[Hashable, RationalFunction] = {}

    def degree(self, polynomial: fmpz_mpoly) -> int:
        return int(polynomial.degrees()[self.index])

    def split(self, polynomial: fmpz_mpoly) -> list[RationalFunction]:
        """A polynomial's coefficients in z, from the constant term up."""
        coefficients = []
        while not polynomial.is_zero():
            budget.checkpoint()
            constant = polynomial.subs({self.index: 0})
            coefficients.append(self.field.polynomial(constant))
            polynomial = (polynomial - constant) / self.z.numerator
        return coefficients

    def join(self, coefficients: Sequence[Element], at: RationalFunction | None = None) -> RationalFunction:
        """The polynomial with these coefficients, at z or at another point."""
        total = self.field.zero
        for coefficient in reversed(coefficients):
            total = total * (self.z if at is None else at) + self.field.convert(coefficient)
        return total

    def at(self, function: RationalFunction, point: RationalFunction) -> RationalFunction:
        return self.join(self.split(function.numerator), point) / self.join(self.split(function.denominator), point)

    def sequence(self, function: RationalFunction) -> Iterator[RationalFunction]:
        """The sequence that `function` generates."""
        top = self.split(function.numerator)
        bottom = self.split(function.denominator)
        found: list[RationalFunction] = []
        for n in itertools.count():
            past = self.field.total(b * x for b, x in zip(bottom[1:], reversed(found)))
            found.append(((top[n] if n < len(top) else self.field.zero) - past) / bottom[0])
            yield found[-1]

    def terms(self, function: RationalFunction, count: int) -> list[RationalFunction]:
        return list(itertools.islice(self.sequence(function), count))

    def recurrence(self, function: RationalFunction) -> tuple[int, int]:
        """The order of the shortest recurrence, and the number of first terms that stand outside it."""
        order = self.degree(function.denominator)
        return order, max(0, self.degree(function.numerator) - order + 1)

    def times_step(self, function: RationalFunction) -> RationalFunction:
        return self.z * function.partial(self.index)

    def final_value(self, function: RationalFunction) -> RationalFunction | None:
        """The value of a sequence that is constant from some step on, or None."""
        if self.degree(function.denominator) > 1:
            return None
        changes = function * (1 - self.z)
        return None if self.degree(changes.denominator) else self.at(changes, self.field.one)

    def settles(self, function: RationalFunction) -> bool:
        """Whether the sequence is constant from some step on, also where only a relation between functions makes it."""
        changes = function * (1 - self.z)
        order, irregular = self.recurrence(changes) if changes else (0, 0)
        if not order or not self.field.has_functions:
            return not order
        return all(map(self.field.vanishes, itertools.islice(self.sequence(changes), irregular, irregular + order)))

    def constant(self, function: RationalFunction) -> RationalFunction | None:
        """The value of a constant sequence, or None."""
        return None if function and self.recurrence(function) != (1, 0) else self.final_value(function)

    def resolvent(self, matrix: Matrix, start: np.ndarray, end: np.ndarray) -> RationalFunction:
        """start · (I - z M)^-1 · end."""
        kept, field = matrix.linking(start, end), self.field
        matrix, start, end = matrix.restrict(kept), start[kept], end[kept]
        if not matrix.size:
            return field.zero
        if matrix.arithmetic is RATIONAL:
            budget.require("formula_states", matrix.size, "A formula for {} states", "Evaluate the curve instead")
            bottom = fmpq_poly(fmpq_mat(matrix.dense().tolist()).charpoly().coeffs()[::-1])
            top = bottom * fmpq_poly(RATIONAL.walk(matrix, start, end, matrix.size).tolist())
            return self.join(top.coeffs()[: matrix.size]) / self.join(bottom.coeffs())
        scaled = matrix.replace(field, field.array(matrix.data) * self.z)
        ones = field.indicator(np.ones(matrix.size, dtype=bool))
        return field.solve_system(scaled, ones, field.array(end), field.array(start))[0]

    def of(self, node: Node) -> RationalFunction:
        key: Hashable = node
        if isinstance(node, Walk) and not node.until:  # questions to one chain often share a walk
            key = node.matrix, tuple(node.start.data), tuple(node.end.data), node.allowed.tobytes(), node.breaks
        if key not in self._done:
            self._done[key] = self._compute(node)
        return self._done[key]

    def _first_terms(self, node: Node, count: int) -> list[Element]:
        return list(evaluation.values(node, arithmetic_of(node), count))

    def _defined(self, values: list[Element]) -> list[Element]:
        if any(value is evaluation.NO_VALUE for value in values):
            raise NoValueError("The curve divides by a probability of zero, so it has no value. Check the condition.")
        return values

    def _compute(self, node: Node) -> RationalFunction:
        z, field = self.z, self.field
        match node:
            case Walk():
                walk = node.lumped()
                head, matrix, vector, end = walk.unroll(arithmetic_of(node))
                return self.join(head) + z ** len(head) * self.resolvent(matrix.keep_rows(walk.allowed), vector, end)
            case Watched():
                raise node.refusal()
            case Constant():
                return field.convert(node.value.data[0]) / (1 - z)
            case Step():
                return z / (1 - z) ** 2
            case Frozen():
                return field.convert(self._defined(self._first_terms(node, 1))[0]) / (1 - z)
            case Sum():
                return field.total(self.of(t) if sign > 0 else -self.of(t) for t, sign in zip(node.terms, node.signs))
            case Lag():
                return self.of(node.child) * z**node.by
            case Window() if node.last is not None:
                return self.join(self._defined(self._first_terms(node, node.last + 1)))
            case Window():
                return self.of(node.child) - self.join(self.terms(self.of(node.child), node.first))
            case Convolution():
                return self.of(node.left) * self.of(node.right)
            case Deconvolution():
                return self.of(node.top) / self._defined([self.of(node.bottom) or evaluation.NO_VALUE])[0]
            case Running(multiply=False):
                return self.of(node.child) / (1 - z)
            case Product():
                return self._termwise(self.of(node.left), self.of(node.right))
            case Quotient():
                divisor = self.constant(self.of(node.bottom))
                if divisor is not None:
                    return self.of(node.top) / self._defined([divisor or evaluation.NO_VALUE])[0]
        raise NotLinear(
            "A quotient, running product or absolute value obeys no linear recurrence, so it has no rational "
            "generating function. Take its parts separately, or evaluate it at a finite horizon."
        )

    def _termwise(self, first: RationalFunction, second: RationalFunction) -> RationalFunction:
        """The series of a product. Its order is at most the product of the orders, so twice as many terms fix it."""
        for one, other in ((first, second), (second, first)):
            if (factor := self.final_value(one)) is not None:
                early = self.recurrence(one)[1] if one else 0
                pairs = zip(self.terms(one, early), self.terms(other, early))
                return factor * other + self.join([(x - factor) * y for x, y in pairs])
            if one == self.z / (1 - self.z) ** 2:
                return self.times_step(other)
        a, a_extra = self.recurrence(first)
        b, b_extra = self.recurrence(second)
        count = 2 * (a * b + max(a_extra, b_extra))
        budget.require("proof_steps", count, "Finding the recurrence of a product from {} terms", "Use a smaller chain")
        sequence = [x * y for x, y in zip(self.terms(first, count), self.terms(second, count))]
        return self._generating(sequence)

    def phases(self, function: RationalFunction, period: int) -> list[RationalFunction]:
        """The series of every `period`-th term, from each of the first so many."""
        if period == 1:
            return [function]
        count = 2 * sum(self.recurrence(function)) * period if function else 0
        budget.require("proof_steps", count, "Splitting a periodic curve from {} terms", "Use a smaller chain")
        terms = self.terms(function, count)
        return [self._generating(terms[phase::period]) for phase in range(period)]

    def _generating(self, sequence: list[RationalFunction]) -> RationalFunction:
        """The series of a sequence, given twice as many terms as its recurrence is long."""
        bottom, length = self._shortest_recurrence(sequence)
        top = [self.field.total(c * x for c, x in zip(bottom, sequence[n::-1])) for n in range(length)]
        return self.join(top) / self.join(bottom)

    def _shortest_recurrence(self, sequence: list[RationalFunction]) -> tuple[list[RationalFunction], int]:
        """The Berlekamp–Massey algorithm."""
        zero, one = self.field.zero, self.field.one
        current, previous, length, gap, last = [one], [one], 0, 1, one
        for n in range(len(sequence)):
            error = self.field.total(c * x for c, x in zip(current, sequence[n::-1]))
            if error:
                updated = current + [zero] * (len(previous) + gap - len(current))
                ratio = error / last
                for i, coefficient in enumerate(previous):
                    updated[i + gap] -= ratio * coefficient
                if 2 * length <= n:
                    previous, length, gap, last = current, n + 1 - length, 0, error
                current = updated
            gap += 1
        return current, length
