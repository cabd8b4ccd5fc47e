"""Many formulas at many points at once. Their terms share few monomials, each of which is computed once.

An exponential enters as 1 + expm1, so that 1 - exp(-r) keeps its digits.
"""

from __future__ import annotations

from collections.abc import Callable, Sequence

import numpy as np
from flint import fmpz_mpoly

from symchain.aliases import Expr
from symchain.arithmetic.symbolic.field import SymbolicArithmetic
from symchain.arithmetic.symbolic.rational_function import RationalFunction
from symchain.compiling import Kernel

Powers = tuple[tuple[int, int], ...]


@Kernel
def _add_up(
    bounds: np.ndarray,
    coefficients: np.ndarray,
    firsts: np.ndarray,
    seconds: np.ndarray,
    factors: np.ndarray,
    cancelled: float,
    work: np.ndarray,
    out: np.ndarray,
    doubtful: np.ndarray,
) -> None:
    """Row i of `out` is polynomial 2i over polynomial 2i + 1, which is 1 if it has no terms."""
    for i in range(len(out)):
        for part in range(2):
            first, stop = bounds[2 * i + part], bounds[2 * i + part + 1]
            if first == stop:
                continue
            total, size = work[0] if part else out[i], work[1]
            total[:] = 0
            size[:] = 0
            for term in range(first, stop):
                x, y, c = factors[firsts[term]], factors[seconds[term]], coefficients[term]
                for b in range(len(total)):
                    value = c * x[b] * y[b]
                    total[b] += value
                    size[b] += abs(value)
            lost = 0
            for b in range(len(total)):
                lost += not abs(total[b]) >= cancelled * size[b]
            doubtful[i] |= lost > 0
            if part:
                out[i] /= total


class Monomials:
    """A plan for evaluating some elements of one field."""

    def __init__(self, field: SymbolicArithmetic, elements: Sequence[RationalFunction]) -> None:
        import sympy

        self.field = field
        self._exponents = {i: g.exp.as_coeff_Mul() for i, g in enumerate(field.generators) if isinstance(g, sympy.exp)}
        self._factors: dict[tuple[bool, Powers], int] = {(False, ()): 0}
        self._numbers = {name: i for i, name in enumerate(field.by_variable)}
        polynomials = []
        for element in elements:
            scale = int(element.denominator.leading_coefficient())
            constant = element.denominator.is_constant()
            polynomials += [
                self._terms(element.numerator, scale),
                [] if constant else self._terms(element.denominator, scale),
            ]
        self._bounds = np.cumsum([0, *map(len, polynomials)])
        self._coefficients, self._firsts, self._seconds = map(
            np.array, zip(*(t for terms in polynomials for t in terms))
        )
        self._arguments = list(dict.fromkeys(rest for _, rest in self._exponents.values()))
        self._rates = np.zeros((len(self._factors), len(self._arguments)))
        for (exponential, powers), row in self._factors.items():
            for i, power in powers if exponential else ():
                self._rates[row, self._arguments.index(self._exponents[i][1])] += float(power * self._exponents[i][0])
        self._exponential = np.array([exponential for exponential, _ in self._factors])

    def _terms(self, polynomial: fmpz_mpoly, scale: int) -> list[tuple[float, int, int]]:
        """Each is a coefficient and two factors: a plain monomial, and 1 or an expm1."""
        found: dict[tuple[int, int], int] = {}
        # FLINT prints much faster than it hands over exponent tuples.
        for term in str(polynomial).replace(" - ", " + -").replace("-x", "-1*x").split(" + "):
            tokens = [token.partition("^") for token in term.split("*")]
            coefficient = 1 if tokens[0][0][0] == "x" else int(tokens.pop(0)[0])
            powers = [(self._numbers[name], int(power or 1)) for name, _, power in tokens]
            plain, exponential = (
                self._factors.setdefault((kind and bool(part), part), len(self._factors))
                for kind in (False, True)
                for part in [tuple(p for p in powers if (p[0] in self._exponents) == kind)]
            )
            for key in {(plain, 0), (plain, exponential)}:
                found[key] = found.get(key, 0) + coefficient
        return [(coefficient / scale, *key) for key, coefficient in found.items() if coefficient]

    def evaluate(
        self, values_of: Callable[[Expr], np.ndarray], size: int, cancelled: float
    ) -> tuple[np.ndarray, np.ndarray]:
        """An array (element, point), and the elements that have lost digits somewhere."""
        factors = np.ones((len(self._factors), size))
        if self._exponential.any():
            factors[self._exponential] = np.expm1(
                self._rates[self._exponential] @ [values_of(x) for x in self._arguments]
            )
        for (exponential, powers), row in self._factors.items():
            for i, power in () if exponential else powers:
                values = values_of(self.field.generators[i])
                factors[row] *= values if power == 1 else values**power
        count = len(self._bounds) // 2
        out, doubtful = np.empty((count, size)), np.zeros(count, dtype=bool)
        terms = self._bounds, self._coefficients, self._firsts, self._seconds
        _add_up.for_work(len(self._firsts) * size)(*terms, factors, cancelled, np.empty((2, size)), out, doubtful)
        return out, doubtful
