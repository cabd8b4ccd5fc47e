"""The limit of a curve of an AnyChain: its generating function, expanded about z = 1 in the moments of excursions.

By Abel's theorem that is the limit wherever there is one.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass

import sympy
from flint import fmpq, fmpz_mpoly

from symchain import budget
from symchain.aliases import Expr
from symchain.arithmetic.symbolic.field import SymbolicArithmetic, symbolic
from symchain.arithmetic.symbolic.rational_function import RationalFunction
from symchain.curves.recurrences import (
    Absolute,
    Lag,
    Node,
    NotLinear,
    Product,
    Quotient,
    Running,
    Sum,
    Watched,
    Window,
    subtracts,
)
from symchain.errors import NoValueError, SymchainError
from symchain.proofs.every_chain.excursions import HIGHEST_MOMENT, Family
from symchain.proofs.every_chain.watching import WatchedSeries

Terms = list[RationalFunction]  # the first coefficients of a series in z - 1
_DEPENDS = (
    "In some chains this is infinite or has another form, as a path may never return. Give irreducible=True; or, for "
    "a mean or a variance, given_arrival=True."
)


def _product(field: SymbolicArithmetic, left: Terms, right: Terms) -> Terms:
    return [field.total(left[i] * right[k - i] for i in range(k + 1) if left[i]) for k in range(len(left))]


class _Expansion:
    def __init__(self, series: WatchedSeries, family: Family, count: int) -> None:
        moments = {
            i: [family.moment(k, a, b) * family.weight(a) for k in range(count)] for i, (a, b) in series.unknown.items()
        }
        symbols = {symbol for row in moments.values() for moment in row for symbol in moment.free_symbols}
        self.field = field = symbolic([*series.field.generators, *symbols])
        zeros = [field.zero] * count
        self.images = [[field.convert(generator), *zeros[1:]] for generator in series.field.generators]
        self.images[series.index] = z = [field.one, field.one, *zeros][:count]
        for i, row in moments.items():
            self.images[i] = _product(field, z, [field.convert(x) / math.factorial(k) for k, x in enumerate(row)])

    def of(self, polynomial: fmpz_mpoly) -> Terms:
        return self._horner([(tuple(map(int, powers)), int(c)) for powers, c in polynomial.terms()], 0)

    def _horner(self, terms: Sequence[tuple[tuple[int, ...], int]], variable: int) -> Terms:
        total = [self.field.zero] * len(self.images[0])
        if not terms or variable == len(self.images):
            return [self.field.number(fmpq(sum(c for _, c in terms))), *total[1:]]
        for power in budget.paced(range(max(powers[variable] for powers, _ in terms), -1, -1)):
            inner = self._horner([term for term in terms if term[0][variable] == power], variable + 1)
            total = [x + y for x, y in zip(_product(self.field, total, self.images[variable]), inner)]
        return total


def _about_one(series: WatchedSeries, family: Family, function: RationalFunction, order: int) -> Terms | None:
    """The function's coefficients up to that power of z - 1; None if it has a pole."""
    for count in range(order + 1, HIGHEST_MOMENT + 2):
        expansion = _Expansion(series, family, count)
        top, bottom = expansion.of(function.numerator), expansion.of(function.denominator)
        zeros = next((k for k, x in enumerate(bottom) if x), count)
        if any(top[:zeros]):
            return None
        if zeros + order < count:
            found: Terms = []
            for k in range(order + 1):
                past = expansion.field.total(x * y for x, y in zip(bottom[zeros + 1 :], reversed(found)))
                found.append((top[zeros + k] - past) / bottom[zeros])
            return found
    raise SymchainError(f"For any number of states, moments are known up to the order {HIGHEST_MOMENT}. Ask for less.")


def _is_steady(walk: Watched) -> bool:
    """Whether the walk counts alike all the states among which a path may wander for ever."""
    wandering = [i for i in (*walk.family.rows, len(walk.labels)) if walk.allowed[i]]
    return all(walk.end.data[i] == walk.end.data[-1] for i in wandering)


def _require_uniform(node: Node, summed: bool) -> None:
    """Without `irreducible`, formulas are for chains that lose paths. Other chains share only some of their limits."""
    if isinstance(node, Watched) and not _is_steady(node) and not (summed and not node.end.data[-1]):
        raise SymchainError(_DEPENDS)
    if isinstance(node, Running):
        summed = not subtracts(node)
    for child in node.children:
        _require_uniform(child, summed)


@dataclass(frozen=True)
class Limits:
    """What a curve of an AnyChain asks for its limit."""

    family: Family

    def _linear(self, series: WatchedSeries, node: Node, moment: int | None) -> Expr:
        function = series.of(node)
        terms = _about_one(series, self.family, function * (1 - series.z) if moment is None else function, moment or 0)
        if terms is None and self.family.irreducible and not subtracts(node):
            return sympy.oo
        if terms is None:
            raise NoValueError("The curve grows without bound." if self.family.irreducible else _DEPENDS)
        # n^k is a sum of falling factorials, whose totals are the derivatives at 1.
        weights = [int(sympy.functions.combinatorial.numbers.stirling(moment or 0, j)) for j in range(len(terms))]
        parts = [term * (weight * math.factorial(j)) for j, (term, weight) in enumerate(zip(terms, weights))]
        return sum(parts[1:], parts[0]).expression()

    def _limit(self, series: WatchedSeries, node: Node, moment: int | None) -> Expr:
        try:
            return self._linear(series, node, moment)
        except NotLinear:
            if moment is not None or not isinstance(node, Sum | Product | Quotient | Lag | Window | Absolute):
                raise SymchainError(
                    "For any number of states, a sum over the steps of a product or quotient of curves has no formula. "
                    "For a sum weighted by n, use moment()."
                ) from None
        parts = [self._limit(series, child, None) for child in node.children]
        if any(part.has(sympy.oo) for part in parts) or (isinstance(node, Quotient) and parts[1] == 0):
            raise NoValueError("This limit depends on how fast the parts move, and so on the unnamed states.")
        match node:
            case Sum():
                return sympy.Add(*(part * sign for part, sign in zip(parts, node.signs)))
            case Product():
                return parts[0] * parts[1]
            case Quotient():
                return parts[0] / parts[1]
        return abs(parts[0]) if isinstance(node, Absolute) else parts[0]

    def __call__(self, root: Node, moment: int | None) -> Expr:
        if not self.family.irreducible:
            _require_uniform(root if moment is None else Running(root), summed=False)
        found = self._limit(WatchedSeries(root), root, moment)
        if any(symbol.name.startswith("later") for symbol in found.free_symbols):
            raise SymchainError("This limit depends on the first steps among the unnamed states. Use Chain.generic.")
        return found
