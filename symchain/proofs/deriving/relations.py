"""Polynomials P and Q with T · Q(G) = P(G) on samples: a null space modulo a prime, and then in fractions."""

from __future__ import annotations

import functools
import itertools
import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass

import numpy as np
from flint import fmpq, fmpq_mat, nmod_mat

from symchain import budget

PRIME = 2**31 - 1  # so that a product of two residues fits a machine word
MOST_TERMS = 900
_MOST_SUBSETS = 1_500
Monomial = tuple[int, ...]  # the places of its variables, repeated for powers
Polynomial = dict[Monomial, fmpq]
Sample = Sequence[Sequence[fmpq]]  # the quantity's values on one model, and then each variable's


@dataclass(frozen=True)
class Relation:
    top: Polynomial
    bottom: Polynomial

    @property
    def variables(self) -> set[int]:
        return {place for monomial in (*self.top, *self.bottom) for place in monomial}

    @property
    def size(self) -> tuple[int, ...]:
        """Fewer terms are simpler, and then lower powers, earlier variables and smaller numbers."""
        terms = [*self.top.items(), *self.bottom.items()]
        digits = sum(int(c.height_bits()) for _, c in terms)
        return len(terms), sum(len(monomial) for monomial, _ in terms), sum(self.variables), digits


def _residue(value: fmpq) -> int:
    return int(value.p) * pow(int(value.q) % PRIME or 1, -1, PRIME) % PRIME


class Samples:
    """Values on random models. With `convolving` each begins a power series, and products are convolutions."""

    def __init__(self, draw: Callable[[], Sample], convolving: bool) -> None:
        self._draw, self.convolving = draw, convolving
        self._exact: list[Sample] = []
        self._columns: dict[tuple[bool, Monomial], np.ndarray] = {}
        self._residues = np.empty(0, dtype=np.int64)
        self.grow(4)

    @property
    def rows(self) -> int:
        return len(self._exact) * len(self._exact[0][0])

    def grow(self, models: int) -> None:
        self._exact += [self._draw() for _ in budget.paced(range(models))]
        residues = [[list(map(_residue, values)) for values in sample] for sample in self._exact[-models:]]
        fresh = np.array(residues, dtype=np.int64).swapaxes(0, 1)  # (variable, model, step)
        self._residues = fresh if len(self._exact) == models else np.concatenate([self._residues, fresh], axis=1)
        self._columns.clear()

    def _times(self, left: np.ndarray, right: np.ndarray, reduce: Callable[[np.ndarray], np.ndarray]) -> np.ndarray:
        if not self.convolving:
            return reduce(left * right)
        total = 0 * left
        for lag in range(left.shape[1]):
            total[:, lag:] += reduce(left[:, lag, None] * right[:, : left.shape[1] - lag])
        return reduce(total)

    def _one(self, like: np.ndarray) -> np.ndarray:
        return 0 * like + ((np.arange(like.shape[1]) == 0).astype(int) if self.convolving else 1)

    def column(self, with_quantity: bool, monomial: Monomial) -> np.ndarray:
        if (key := (with_quantity, monomial)) not in self._columns:
            if monomial:
                earlier, factor = self.column(with_quantity, monomial[:-1]), self._residues[1 + monomial[-1]]
                self._columns[key] = self._times(earlier, factor, lambda x: x % PRIME)
            else:
                self._columns[key] = self._residues[0] if with_quantity else self._one(self._residues[0])
        return self._columns[key]

    def exactly(self, terms: Sequence[tuple[bool, Monomial]]) -> list[list[fmpq]]:
        """Rows of these terms, on as many models as there are terms and two more."""
        values = np.array(self._exact[-len(terms) - 2 :], dtype=object).swapaxes(0, 1)
        columns = []
        for with_quantity, monomial in terms:
            first = values[0] if with_quantity else self._one(values[0])
            factors = (values[1 + place] for place in monomial)
            columns.append(functools.reduce(lambda x, y: self._times(x, y, lambda z: z), factors, first).ravel())
        return np.array(columns).T.tolist()


def _monomials(variables: Sequence[int], degree: int) -> list[Monomial]:
    return [x for d in range(degree + 1) for x in itertools.combinations_with_replacement(variables, d)]


def count_terms(variables: int, degrees: tuple[int, int]) -> int:
    return sum(math.comb(variables + degree, degree) for degree in degrees)


def _supports(
    samples: Samples, variables: Sequence[int], degrees: tuple[int, int]
) -> list[list[tuple[bool, Monomial]]]:
    """The terms of each relation that a basis of the null space has, but for those in which Q is zero."""
    terms = [
        (bool(side), monomial) for side, degree in enumerate(degrees) for monomial in _monomials(variables, degree)
    ]
    while samples.rows < 1.3 * len(terms) + 20:
        samples.grow(4)
    budget.checkpoint()
    # Steps are taken model by model, so that a few rows already span many models.
    table = np.array([samples.column(*term).T.ravel()[::-1] for term in terms]).T[: 3 * len(terms) + 60]
    echelon, rank = nmod_mat(table.tolist(), PRIME).rref()
    rows = np.array(list(map(int, echelon.entries()[: rank * len(terms)]))).reshape(rank, len(terms)) != 0
    pivots = rows.argmax(axis=1).tolist()
    found = []
    for j in (j for j, term in enumerate(terms) if term[0] and j not in pivots):
        is_dependent = (False, terms[j][1]) in terms and terms.index((False, terms[j][1])) not in pivots
        if not is_dependent:
            found.append([*(terms[pivot] for pivot, used in zip(pivots, rows[:, j]) if used), terms[j]])
    return found


def _solved(samples: Samples, terms: list[tuple[bool, Monomial]]) -> Relation | None:
    echelon, rank = fmpq_mat(samples.exactly(terms)).rref()
    if rank != len(terms) - 1 or (rank and echelon[rank - 1, rank - 1] != 1):
        return None
    weights = [*(-echelon[i, rank] for i in range(rank)), fmpq(1)]
    scale = next(weight for weight, (is_bottom, _) in zip(weights, terms) if is_bottom and weight)
    sides: tuple[Polynomial, Polynomial] = {}, {}
    for weight, (is_bottom, monomial) in zip(weights, terms):
        if weight:
            sides[is_bottom][monomial] = weight / scale * (1 if is_bottom else -1)
    return Relation(*sides)


def _holding(samples: Samples, variables: Sequence[int], degrees: tuple[int, int]) -> list[list[tuple[bool, Monomial]]]:
    """Supports that stay the same when more models are drawn. Too few models leave relations that are accidents."""
    found = _supports(samples, variables, degrees)
    while found:
        samples.grow(3)
        before, found = found, _supports(samples, variables, degrees)
        if found == before:
            break
    return found


def simplest(samples: Samples, count: int, degrees: tuple[int, int]) -> Iterator[Relation]:
    """Relations of these degrees of P and Q, the simplest first. They use as few of the variables as will do."""
    if not (found := _holding(samples, range(count), degrees)):
        return
    needed = min(len({place for _, monomial in terms for place in monomial}) for terms in found)
    subsets = (subset for size in range(needed + 1) for subset in itertools.combinations(range(count), size))
    fewest = needed
    for subset in itertools.islice(subsets, _MOST_SUBSETS):
        if len(subset) > fewest:
            break
        if more := _supports(samples, subset, degrees):
            found, fewest = found + more, len(subset)
    shortest = sorted({tuple(terms) for terms in found}, key=lambda terms: (len(terms), terms))[:12]
    relations = (_solved(samples, list(terms)) for terms in shortest)
    yield from sorted(filter(None, relations), key=lambda relation: relation.size)
