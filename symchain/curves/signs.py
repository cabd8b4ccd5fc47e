"""That a formula is not negative wherever the parameters are valid: it is written as a sum of products of what is known
not to be."""

from __future__ import annotations

import functools
import itertools
import math
from collections.abc import Iterable, Sequence

import numpy as np
from flint import fmpq, fmpq_mat, fmpz_mpoly, fmpz_mpoly_ctx

from symchain import budget
from symchain.arithmetic.base import Arithmetic
from symchain.arithmetic.entries import common
from symchain.arithmetic.floating import nearest_float
from symchain.arithmetic.matrix import Vector
from symchain.arithmetic.sparse import Element
from symchain.arithmetic.substitution import Substitution
from symchain.arithmetic.symbolic.field import symbolic
from symchain.arithmetic.symbolic.rational_function import evaluate, factors, multiply
from symchain.curves.sources import Source, with_parents

_MOST_PRODUCTS, _MOST_TERMS, _ELEVATIONS, _ORDERINGS = 2_500, 3_000, 8, 3


def _variables(polynomial: fmpz_mpoly) -> frozenset[int]:
    return frozenset(i for i, degree in enumerate(polynomial.degrees()) if degree > 0)


def _linear(polynomial: fmpz_mpoly) -> tuple[int, dict[int, int]]:
    terms = {powers.index(1) if any(powers) else -1: int(c) for powers, c in polynomial.terms()}
    return terms.pop(-1, 0), terms


class Signs:
    """`points` are valid values, which only spare hopeless attempts. `more` is also known not to be negative."""

    def __init__(
        self,
        arithmetic: Arithmetic,
        sources: Iterable[Source],
        points: Sequence[Substitution],
        more: Vector | None = None,
    ) -> None:
        entries = [source.entries for source in with_parents(sources)]
        if more is not None:
            entries.append(more)
        self.field = symbolic(getattr(common([arithmetic, *(part.arithmetic for part in entries)]), "generators", ()))
        known = [self.field.convert(x) for part in entries if part.arithmetic.parameters for x in part.data]
        for generator in self.field.generators:
            real = generator.func.__name__ in ("exp", "Abs") or (generator.is_Pow and generator.exp.is_Rational)
            known += [self.field.convert(generator)] * bool(real or generator.is_nonnegative)
            known += [-self.field.convert(generator)] * bool(generator.is_nonpositive)
        products = (multiply(x.numerator, x.denominator) for x in known if not x.is_rational())
        self._known = {str(x): x for x in (product / abs(product.content()) for product in products)}
        self._answers: dict[str, bool] = {}
        self._given = points
        self.points = [
            np.array([self._at(generator, point) for point in points]) for generator in self.field.generators
        ]
        self._count = len(points)
        valid = np.all([np.ones(self._count), *(~(self.sampled(x) < 0) for x in known if len(x.used()) == 1)], axis=0)
        self.points, self._count = [values[valid] for values in self.points], int(valid.sum())
        for generator in self.field.generators:  # exp(-x) ≤ 1 where x ≥ 0
            if (
                generator.func.__name__ == "exp"
                and set(generator.exp.free_symbols) <= set(self.field.generators)
                and generator.exp.is_polynomial()
            ):
                gap = (1 - self.field.convert(generator)).numerator
                self._known |= {str(gap): gap} if self.nonnegative(self.field.convert(-generator.exp)) else {}

    @staticmethod
    def _at(generator: Element, point: Substitution) -> float:
        if generator.is_Symbol:
            return nearest_float(point.values.get(generator.name, 0.5))
        value = generator.xreplace({x: nearest_float(point.values.get(x.name, 0.5)) for x in generator.free_symbols})
        return complex(value).real

    def sampled(self, element: Element) -> np.ndarray:
        """Its values at the points, roughly."""
        x, zero = self.field.convert(element), np.zeros(self._count)
        try:
            with np.errstate(all="ignore"):
                return evaluate(x.numerator, self.points, zero) / evaluate(x.denominator, self.points, zero)
        except (OverflowError, TypeError):
            return zero + np.nan

    def nonnegative(self, element: Element) -> bool:
        if (sign := self.field.sign(x := self.field.convert(element))) is not None:
            return sign >= 0
        if (key := f"{x.numerator}/{x.denominator}") not in self._answers:
            self._answers[key] = not (self.sampled(x) < -1e-9).any() and self._by_factors(
                multiply(x.numerator, x.denominator)
            )
        return self._answers[key]

    def _linked(self, polynomial: fmpz_mpoly, links: int) -> list[fmpz_mpoly]:
        """What is known about its variables, and about any that so many links tie to them."""
        used = _variables(polynomial)
        for _ in range(links):
            before, used = used, used.union(*(_variables(x) for x in self._known.values() if _variables(x) & used))
            if used == before:
                break
        return [x for x in self._known.values() if _variables(x) <= used]

    def is_rarely_zero(self, element: Element) -> bool:
        """Whether each valid point is a limit of valid ones at which it is not zero. One such shows that, if the
        region is convex."""
        if (polynomial := self.field.convert(element).numerator).is_constant():
            return bool(polynomial)
        generators = self.field.generators
        walls = self._linked(polynomial, len(generators))
        used = _variables(polynomial).union(*map(_variables, walls))
        if any(x.total_degree() > 1 for x in walls) or not all(generators[i].is_Symbol for i in used):
            return False
        points = ([point.values.get(str(x), fmpq(1, 2)) for x in generators] for point in self._given)
        return any(
            evaluate(polynomial, point, fmpq(0)) and all(evaluate(x, point, fmpq(0)) >= 0 for x in walls)
            for point in points
        )

    def _by_factors(self, polynomial: fmpz_mpoly) -> bool:
        if str(polynomial) in self._known or self._by_coefficients(polynomial, 0):
            return True
        sign, found = 1 if polynomial.leading_coefficient() > 0 else -1, factors(polynomial)
        for factor in (x if x.leading_coefficient() > 0 else -x for x, power in found if power % 2):
            sign *= next((s for s in (1, -1) if self._irreducible(s * factor)), 0)
        return sign > 0 or (not sign and len(found) > 1 and self._irreducible(polynomial))

    def _irreducible(self, polynomial: fmpz_mpoly) -> bool:
        if (sign := self.field.sign(x := self.field.polynomial(polynomial))) is not None:
            return sign >= 0
        if str(polynomial) in self._known:
            return True
        return not (self.sampled(x) < -1e-9).any() and (
            self._by_coefficients(polynomial, _ELEVATIONS)
            or self._by_products(polynomial)
            or self._by_ordering(polynomial, _ORDERINGS)
        )

    def _by_ordering(self, polynomial: fmpz_mpoly, depth: int) -> bool:
        """Of two variables one is the larger, and is then the other plus a gap. That finds squares such as (x - y)²."""
        floors, used = self._walls[0], sorted(_variables(polynomial))
        if len(polynomial) > _MOST_TERMS // 10 or len(used) > 5 or any(floors.get(i, (1,))[0] > 0 for i in used):
            return False
        symbols = self.field.context.gens()

        def holds(part: fmpz_mpoly, left: int) -> bool:
            if min(part.coeffs(), default=0) >= 0 or not left:
                return bool(min(part.coeffs(), default=0) >= 0)
            splits = [
                [
                    part.compose(*(x + symbols[low] if i == high else x for i, x in enumerate(symbols)))
                    for low, high in (pair, pair[::-1])
                ]
                for pair in budget.paced(itertools.combinations(used, 2))
            ]
            splits.sort(key=lambda cases: sum(c < 0 for case in cases for c in case.coeffs()))
            return any(all(holds(case, left - 1) for case in cases) for cases in splits[:2])

        return holds(polynomial, depth)

    @functools.cached_property
    def _walls(self) -> tuple[dict[int, tuple[int, int]], list[tuple[int, dict[int, int]]]]:
        """Each variable's greatest lower end as (a, b) with a + b x ≥ 0; and the forms c - Σ a x with every a > 0."""
        floors: dict[int, tuple[int, int]] = {}
        forms = [_linear(x) for x in self._known.values() if x.total_degree() == 1]
        for constant, terms in forms:
            if len(terms) == 1 and (slope := max(terms.values())) > 0:
                a, b = floors.setdefault(i := min(terms), (constant, slope))
                floors[i] = (constant, slope) if constant * b < a * slope else (a, b)
        return floors, [(c, terms) for c, terms in forms if max(terms.values()) < 0 and set(terms) <= set(floors)]

    def _by_coefficients(self, polynomial: fmpz_mpoly, elevations: int) -> bool:
        """Pólya's test: each row's remainder becomes a symbol of its own, and then nothing may be subtracted."""
        (floors, roofs), used = self._walls, _variables(polynomial)
        if not used <= set(floors):
            return False
        orders = (
            lambda x: (-len(used & set(x[1])), fmpq(x[0], -sum(x[1].values()))),
            lambda x: (len(x[1]), fmpq(x[0], -sum(x[1].values()))),
        )
        choices = []
        for order in orders:
            groups: list[tuple[int, dict[int, int]]] = []
            for roof in sorted(roofs, key=order):
                groups += [roof] * bool(used & set(roof[1]) and not any(set(roof[1]) & set(x[1]) for x in groups))
            choices += [groups] * (groups not in choices)
        return any(self._homogenised(polynomial, groups, elevations) for groups in choices)

    def _homogenised(self, polynomial: fmpz_mpoly, groups: list[tuple[int, dict[int, int]]], elevations: int) -> bool:
        floors, size = self._walls[0], len(self.field.generators)
        context = fmpz_mpoly_ctx.get(("y", size + len(groups)), "lex")
        y, scale = context.gens(), math.prod({b for _, b in floors.values()})
        # With x = (y - shift) / scale, every y is at least 0.
        shifts, degree = {i: a * scale // b for i, (a, b) in floors.items()}, int(polynomial.total_degree())
        whole = context.from_dict(
            {
                (*powers, *[0] * len(groups)): c * scale ** (degree - int(sum(powers)))
                for powers, c in polynomial.terms()
            }
        )
        whole, ones = (
            whole.compose(*(x - shifts.get(i, 0) for i, x in enumerate(y))) if any(shifts.values()) else whole,
            context.constant(1),
        )
        for k, (constant, terms) in enumerate(groups):
            if (room := constant * scale - sum(a * shifts[i] for i, a in terms.items())) <= 0:
                return False
            total = y[size + k] - sum(a * y[i] for i, a in terms.items())  # equal to room
            by_degree: dict[int, dict[tuple[int, ...], int]] = {}
            for powers, c in whole.terms():
                by_degree.setdefault(int(sum(powers[i] for i in terms)), {})[powers] = c
            whole, ones = context.constant(0), ones * total if len(ones) < _MOST_TERMS else ones
            for d in range(max(by_degree) + 1):
                whole = multiply(whole, total) + context.from_dict(by_degree.get(d, {})) * room**d
            if len(whole) > 10 * _MOST_TERMS:
                return False
        for _ in range(elevations):
            if min(whole.coeffs()) < 0 and len(whole) * len(ones) < 10 * _MOST_TERMS:
                whole *= ones
        return bool(min(whole.coeffs()) >= 0)

    def _by_products(self, polynomial: fmpz_mpoly) -> bool:
        """Handelman's test. A linear programme suggests the products, and their weights are then solved for exactly."""
        from scipy.optimize import linprog

        known, degree = self._linked(polynomial, 2), int(polynomial.total_degree())
        if not known or math.comb(len(known) + degree, degree) > _MOST_PRODUCTS:
            return False
        one = self.field.one.numerator
        products = [
            math.prod(x, start=one)
            for x in budget.paced(itertools.combinations_with_replacement([one, *known], degree))
        ]
        tables = [x.to_dict() for x in (*products, polynomial)]
        exact = np.array(
            [[int(table.get(powers, 0)) for table in tables] for powers in set().union(*tables)], dtype=object
        )
        rough = (exact / abs(exact).max(axis=0)).astype(float)
        if not (found := linprog(np.ones(len(products)), A_eq=rough[:, :-1], b_eq=rough[:, -1])).success:
            return False
        echelon, rank = fmpq_mat(exact[:, [*np.flatnonzero(found.x > 1e-13), -1]].tolist()).rref()
        return all(any(row[:-1]) and row[-1] >= 0 for row in echelon.tolist()[:rank])
