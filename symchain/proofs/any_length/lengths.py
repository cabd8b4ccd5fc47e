"""A claim about every length, tried at some lengths and valid values. That can refute it, and never prove it."""

from __future__ import annotations

import contextlib
import itertools
from collections.abc import Iterable, Iterator, Mapping, Sequence

import sympy
from sympy.core.function import AppliedUndef

from symchain import budget
from symchain.aliases import Expr, Symbol
from symchain.arithmetic.functions.zeros import constant_sign
from symchain.arithmetic.rational import RATIONAL
from symchain.curves.box import Box
from symchain.curves.curve import Curve
from symchain.errors import LimitError, SymchainError
from symchain.proofs.any_length.birth_death import BirthDeath, function_symbol
from symchain.proofs.any_length.span import LEVEL, Span
from symchain.proofs.any_length.terms import one_limit
from symchain.proofs.proof import Counterexample
from symchain.proofs.sampling import Sampler
from symchain.proofs.sides import bounded_by

Point = dict[str, Expr]


class Evaluation:
    """Exact values of formulas at one point. Sums are added up term by term, and remembered."""

    def __init__(self, point: Point) -> None:
        self._point = point
        self._known: dict[tuple[Expr, frozenset[tuple[Symbol, Expr]]], Expr] = {}
        self._free: dict[Expr, set[Symbol]] = {}

    def __call__(self, formula: Expr, indices: Mapping[Symbol, Expr]) -> Expr:
        if formula.is_Symbol:
            return indices[formula] if formula in indices else self._point[formula.name]
        if not formula.args:
            return formula
        if not isinstance(formula, sympy.Sum | sympy.Product):
            found = formula.func(*(self(part, indices) for part in formula.args))
            if isinstance(found, AppliedUndef):
                return self._point.get(function_symbol(found).name, sympy.nan)
            return sympy.expand_func(found) if isinstance(found, sympy.gamma) else found
        if formula not in self._free:
            self._free[formula] = formula.free_symbols
        key = formula, frozenset(pair for pair in indices.items() if pair[0] in self._free[formula])
        if key not in self._known:
            self._known[key] = self._total(formula, indices)
        return self._known[key]

    def _total(self, total: Expr, indices: Mapping[Symbol, Expr]) -> Expr:
        budget.checkpoint()
        term, index, *ends = one_limit(total)
        low, high = (self(end, indices) for end in ends)
        if not (low.is_Integer and high.is_Integer and low <= high + 1):
            return sympy.nan
        terms = (self(term, {**indices, index: sympy.S(i)}) for i in range(low, high + 1))
        return (sympy.Add if isinstance(total, sympy.Sum) else sympy.Mul)(*terms)


def _sign(value: Expr) -> int | None:
    if value.is_Rational:
        return int(sympy.sign(value))
    with contextlib.suppress(SymchainError):
        return None if value.has(sympy.nan, sympy.zoo, sympy.oo, -sympy.oo) else constant_sign(value)
    return None


class Lengths:
    """`bounds` restrict the parameters at every length, besides the chain itself."""

    def __init__(
        self, chain: BirthDeath, sides: Sequence[Expr], relation: str, span: Span, bounds: Sequence[Box]
    ) -> None:
        self.chain, self.sides, self.relation, self.span, self.bounds = chain, sides, relation, span, bounds
        self.witness: Point | None = None
        self.longest = 0
        self._points: list[Point] = []

    def _sampled(self, length: int, at_edges: bool) -> list[Point]:
        symbols = set().union(*(side.free_symbols for side in self.sides)) - self.span.indices
        try:
            model = self.chain.subs({self.span.top: length})
            free = bounded_by(sum(map(Curve.constant, symbols), Curve.constant(0)), (model.inner, *self.bounds))
            sampler = Sampler(free, Curve.constant(0), 0, bool, interior=True)
        except LimitError:
            raise
        except SymchainError:  # no chain of this length is valid
            return []
        found = itertools.chain(sampler.valid_values(2), itertools.islice(sampler.extreme_values(), 12 * at_edges))
        return [{name: RATIONAL.public(value) for name, value in point.values.items()} for point in found]

    def _is_valid(self, point: Point, length: int) -> bool:
        levels, value = self.chain.inner, Evaluation(point)
        for k in range(length + 1):
            at, end = {LEVEL: sympy.S(k), levels.top: sympy.S(length)}, levels.top if k == length else sympy.S(k)
            rising, falling = k < length and end not in levels.absorbing, k > 0 and end not in levels.absorbing
            moves = [
                value(move, at) for move, made in ((levels.up, rising), (levels.down, falling)) if made and move != 0
            ]
            if any(_sign(move) != 1 for move in moves) or not (
                levels.rates or _sign(1 - sum(moves, sympy.S.Zero)) in (0, 1)
            ):
                return False
        return True

    def _valid_points(self, length: int) -> Iterator[Point]:
        """Those of a shorter chain serve while they stay valid."""
        is_short = length <= self.span.first_length + 2
        if is_short or not any(self._is_valid(point, length) for point in self._points[:2]):
            self._points = self._sampled(length, at_edges=is_short and self.relation != "=")
        return (point for point in self._points[: None if is_short else 2] if self._is_valid(point, length))

    def values(self, lengths: Iterable[int]) -> Iterator[tuple[Point, list[Expr]]]:
        """Valid values of N, k and the parameters, each with the sides there, where they all have a value."""
        span, has_level = self.span, any(LEVEL in side.free_symbols for side in self.sides)
        for length in lengths:
            every = range(span.least, length - span.gap + 1)
            some = every if len(every) < 40 else sorted({*every[:3], *every[-3:], every[len(every) // 2]})
            for point in self._valid_points(length):
                value = Evaluation(point)
                for k in budget.paced(some if has_level else every[:1]):
                    at = {span.top: sympy.S(length), LEVEL: sympy.S(k)}
                    sides = [value(side, at) for side in self.sides]
                    if None not in map(_sign, sides):
                        indices = {index.name: at[index] for index in at if has_level or index != LEVEL}
                        self.witness, self.longest = self.witness or indices | point, max(self.longest, length)
                        yield indices | point, sides

    def counterexample(self, lengths: Iterable[int]) -> Counterexample | None:
        for point, (left, right) in self.values(lengths):
            if (sign := _sign(left - right)) == 1 or (sign and self.relation == "="):
                model = self.chain.subs({self.span.top: point[self.span.top.name]})
                return Counterexample(
                    model.subs({name: point[name] for name in model.parameters}), point, None, left, right
                )
        return None
