"""Exact points on the faces and at the corners of a domain, where claims fail that hold at usual values."""

from __future__ import annotations

import itertools
from collections.abc import Iterator, Sequence

import numpy as np
from flint import fmpq, fmpq_poly

from symchain import budget
from symchain.curves.domain import Margin, Point

_MOST_PLANS = 16
_FAR = 30  # how many times its size a parameter grows where nothing stops it
_NEAR = (fmpq(1, 100), fmpq(1, 10**9))
Plan = list[tuple[str, int]]  # parameters to move in turn, and the direction of each


def _roots(margin: Margin, point: Point, name: str) -> list[fmpq]:
    """The rational values of one parameter at which the margin is zero, the others staying as they are."""
    if name not in margin.names or not margin.is_rational_function:
        return []
    names = [getattr(generator, "name", "") for generator in margin.value.field.generators]
    line = fmpq_poly(0)
    for powers, coefficient in margin.value.numerator.terms():
        term = fmpq_poly(int(coefficient))
        for other, power in zip(names, powers):
            if power:
                term *= (fmpq_poly([0, 1]) if other == name else point[other]) ** int(power)
        line += term
    return [root for root, _ in line.roots()] if line.degree() > 0 else []


def repaired(bounds: Sequence[Margin], point: Point, random: np.random.Generator) -> Point | None:
    """A valid point near an invalid one. It finds domains too thin for floats, such as a single point."""
    point = dict(point)
    for _ in range(20 + 4 * len(point)):
        budget.checkpoint()
        if not (broken := [margin for margin in bounds if not margin.holds_at(point)]):
            return point
        margin = broken[random.integers(len(broken))]
        if not margin.names:
            return None
        name = margin.names[random.integers(len(margin.names))]
        point[name] = min(_roots(margin, point, name), key=lambda root: abs(root - point[name]), default=fmpq(0))
    return None


def _pushed(bounds: Sequence[Margin], point: Point, name: str, direction: int) -> Point:
    """The point, with one parameter moved as far as the domain allows."""
    here, margins = point[name], [margin for margin in bounds if name in margin.names]

    def is_valid(value: fmpq) -> bool:
        return all(margin.holds_at(point | {name: value}) for margin in margins)

    stops = {fmpq(0), here + direction * _FAR * (abs(here) + 1)}
    stops.update(root for margin in margins for root in _roots(margin, point, name))
    for stop in sorted((x for x in stops if (x - here) * direction > 0), key=lambda x: abs(x - here)):
        if not is_valid(stop):
            for _ in range(10):  # the edge is irrational, or belongs to no valid point
                middle = (here + stop) / 2
                here, stop = (middle, stop) if is_valid(middle) else (here, middle)
            break
        here = stop
        if any(margin.sign_at(point | {name: stop}) == 0 for margin in margins):
            break
    return point | {name: here}


def _plans(names: tuple[str, ...], random: np.random.Generator) -> Iterator[Plan]:
    """Corners, then faces, then what lies between. Lowering comes first, as it makes room in a row."""
    if 2 ** len(names) <= _MOST_PLANS:
        corners = list(itertools.product((-1, 1), repeat=len(names)))
    else:
        corners = [(-1,) * len(names), *map(tuple, random.choice([-1, 1], (_MOST_PLANS, len(names))).tolist())]
    faces = [(name, direction) for name in names for direction in (-1, 1)]
    between = random.choice([-1, 0, 0, 1], (_MOST_PLANS // 2 if len(names) > 2 else 0, len(names))).tolist()

    def ordered(directions: tuple[int, ...]) -> Plan:
        moves = [(names[i], directions[i]) for i in random.permutation(len(names)) if directions[i]]
        return sorted(moves, key=lambda move: move[1]) * 2  # twice, as one move may free another

    yield from map(ordered, corners)
    yield from ([faces[i]] for i in random.permutation(len(faces))[: 3 * _MOST_PLANS])
    yield from map(ordered, between)


def extremes(bounds: Sequence[Margin], inside: Point, random: np.random.Generator) -> Iterator[Point]:
    """Points on the boundary; then points just inside them, for claims that have no value on it."""
    ends: list[Point] = []
    for plan in _plans(tuple(inside), random):
        point = inside
        for name, direction in budget.paced(plan):
            point = _pushed(bounds, point, name, direction)
        if point != inside and point not in ends:
            ends.append(point)
            yield point
    for share in _NEAR:
        for end in ends:
            yield {name: value + share * (inside[name] - value) for name, value in end.items()}
