"""Linear dependence among a few short vectors of rational functions."""

from __future__ import annotations

from collections.abc import Sequence

from symchain import budget
from symchain.arithmetic.sparse import Element


def combinations(vectors: Sequence[Sequence[Element]]) -> list[dict[int, Element] | None]:
    """Each vector as a combination of the independent ones before it, by their positions; None if it is independent."""
    echelon: list[tuple[int, list[Element], dict[int, Element]]] = []  # a pivot, its row, and how that was made
    found: list[dict[int, Element] | None] = []
    for position, vector in enumerate(vectors):
        rest, weights = list(vector), dict[int, Element]()
        for pivot, row, made in budget.paced(echelon):
            if factor := rest[pivot]:
                rest = [x - factor * y if y else x for x, y in zip(rest, row)]
                for i, weight in made.items():
                    weights[i] = weights[i] + factor * weight if i in weights else factor * weight
        if (first := next((i for i, x in enumerate(rest) if x), None)) is None:
            found.append({i: weight for i, weight in weights.items() if weight})
            continue
        scale = 1 / rest[first]
        made = {i: -weight * scale for i, weight in weights.items()} | {position: scale}
        echelon.append((first, [x * scale for x in rest], made))
        found.append(None)
    return found
