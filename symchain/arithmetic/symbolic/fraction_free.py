"""Linear systems over polynomials, without fractions until the end.

Each row maps a column to a polynomial; the column after the last holds the right side. Both methods return the
determinant d and the products d · x_i, up to one common sign.
"""

from __future__ import annotations

import itertools
import operator
from collections.abc import Callable, Collection, Iterator

import numpy as np
from flint import fmpz_mpoly

from symchain import budget
from symchain.arithmetic.symbolic.rational_function import bounded, multiply

Equations = list[dict[int, fmpz_mpoly]]
_ALWAYS_BY_MINORS, _EVER_BY_MINORS, _MOST_HELD = 6, 14, 100


def _extensions(rows: Equations, wanted: Collection[int]) -> Iterator[Callable[[int], bool]]:
    """For each row, which sets of columns can still grow into a wanted minor: only one column is ever left out."""
    size, spare = len(rows), sum(1 << i for i in {*wanted, len(rows)})
    later = list(itertools.accumulate((sum(1 << j for j in row) for row in reversed(rows)), operator.or_, initial=0))
    for used in reversed(later[:-1]):
        closed = ((2 << size) - 1) & ~used
        yield lambda columns, closed=closed: (out := closed & ~columns).bit_count() <= 1 and not out & ~spare  # type: ignore[misc]


def _in_band(rows: Equations, wanted: Collection[int]) -> Equations | None:
    """The rows in an order for which few minors are ever held, as in a narrow band; or None."""
    from scipy.sparse import csr_array
    from scipy.sparse.csgraph import reverse_cuthill_mckee

    size = len(rows)
    places = np.array([(i, j) for i, row in enumerate(rows) for j in row if j < size]).T
    order = reverse_cuthill_mckee(csr_array((np.ones(places.shape[1]), tuple(places)), shape=(size, size)))
    rows, held = [rows[i] for i in order], {0}
    for row, lives in zip(rows, _extensions(rows, wanted)):
        held = set(filter(lives, {columns | 1 << j for columns in held for j in row if not columns >> j & 1}))
        if len(held) > _MOST_HELD:
            return None
    return rows


def _by_minors(rows: Equations, one: fmpz_mpoly, wanted: Collection[int]) -> tuple[fmpz_mpoly, list[fmpz_mpoly]]:
    """Cramer's rule, with minors built up row by row. A large polynomial is only ever multiplied by an entry."""
    size, minors = len(rows), {0: one}
    for row, lives in zip(rows, _extensions(rows, wanted)):
        larger: dict[int, fmpz_mpoly] = {}
        for columns, minor in minors.items():
            for j, entry in row.items():
                if not columns >> j & 1 and lives(columns | 1 << j):
                    term = multiply(minor, -entry if (columns >> j).bit_count() % 2 else entry)
                    wider = columns | 1 << j
                    larger[wider] = bounded(larger[wider] + term) if wider in larger else term
        minors = larger
        held = sum(map(len, minors.values()))
        budget.require("terms", held / 10, f"A set of minors with {held:,} terms in all, ten counting as one,")
    every = (2 << size) - 1
    lacking = [minors.get(every ^ 1 << i, 0 * one) for i in range(size + 1)]
    return lacking[size], [minor if (size - i) % 2 else -minor for i, minor in enumerate(lacking[:size])]


def _by_elimination(rows: Equations, one: fmpz_mpoly) -> tuple[fmpz_mpoly, list[fmpz_mpoly]]:
    """Bareiss's method. A row that a pivot does not touch is brought up to date only when it is next needed."""
    size = len(rows)
    waiting, order, previous = set(range(size)), [], one
    level = [one] * size
    while waiting:
        # Rows of plain numbers go first, which keeps the polynomials small for longest.
        k = min(waiting, key=lambda i: (sum(len(x) - x.is_constant() for x in rows[i].values()), len(rows[i]), i))
        waiting.remove(k)
        order.append(k)
        if level[k] is not previous:
            rows[k] = {j: multiply(entry, previous) / level[k] for j, entry in rows[k].items()}
        pivot = rows[k][k]
        for i in waiting:
            factor = rows[i].pop(k, None)
            if factor is None:
                continue
            merged = {j: multiply(entry, pivot) for j, entry in rows[i].items()}
            for j, entry in rows[k].items():
                if j != k:
                    merged[j] = merged.get(j, 0) - multiply(factor, entry)
            rows[i] = {j: bounded(entry / level[i]) for j, entry in merged.items() if not entry.is_zero()}
            level[i] = pivot
        previous = pivot
    scaled: dict[int, fmpz_mpoly] = {}
    for i in reversed(order):
        total = multiply(rows[i].get(size, 0 * one), previous)
        for j, entry in rows[i].items():
            if j not in (i, size):
                total = total - multiply(entry, scaled[j])
        scaled[i] = bounded(total / rows[i][i])
    return previous, [scaled[i] for i in range(size)]


def solve(rows: Equations, one: fmpz_mpoly, wanted: Collection[int]) -> tuple[fmpz_mpoly, list[fmpz_mpoly]]:
    """Only the `wanted` unknowns are right. Minors suit a small system with many parameters, where elimination's
    products dwarf its results, and a band of which few unknowns are wanted."""
    many_parameters = one.context().nvars() > 2 * len(rows)
    if len(rows) <= (_EVER_BY_MINORS if many_parameters else _ALWAYS_BY_MINORS):
        return _by_minors(rows, one, wanted)
    band = _in_band(rows, wanted) if len(rows) > _EVER_BY_MINORS and len(wanted) <= _ALWAYS_BY_MINORS else None
    return _by_elimination(rows, one) if band is None else _by_minors(band, one, wanted)
