"""Linear systems over polynomials, without fractions until the end.

Each row maps a column to a polynomial; the column after the last holds the right side. Both methods return the
determinant d and the products d · x_i, up to one common sign.
"""

from __future__ import annotations

from flint import fmpz_mpoly

from symchain import budget
from symchain.arithmetic.symbolic.rational_function import bounded, multiply

Equations = list[dict[int, fmpz_mpoly]]
_ALWAYS_BY_MINORS, _EVER_BY_MINORS = 6, 14


def _by_minors(rows: Equations, one: fmpz_mpoly) -> tuple[fmpz_mpoly, list[fmpz_mpoly]]:
    """Cramer's rule, with all minors built up row by row. A large polynomial is only ever multiplied by an entry."""
    size, minors = len(rows), {0: one}
    for row in rows:
        larger: dict[int, fmpz_mpoly] = {}
        for columns, minor in minors.items():
            for j, entry in row.items():
                if not columns >> j & 1:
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


def solve(rows: Equations, one: fmpz_mpoly) -> tuple[fmpz_mpoly, list[fmpz_mpoly]]:
    """Minors suit a small system with many parameters, where elimination's products dwarf its results."""
    many_parameters = one.context().nvars() > 2 * len(rows)
    small = len(rows) <= (_EVER_BY_MINORS if many_parameters else _ALWAYS_BY_MINORS)
    return (_by_minors if small else _by_elimination)(rows, one)
