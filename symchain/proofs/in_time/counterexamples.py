"""A valid model and a time at which a claim fails."""

from __future__ import annotations

import dataclasses
import itertools
import math
from collections.abc import Iterator, Sequence
from fractions import Fraction

import mpmath
import numpy as np
import sympy
from flint import arb, arb_mat, ctx, fmpq

from symchain import budget
from symchain.arithmetic.balls import binary_order, precision
from symchain.arithmetic.functions.enclosures import enclose
from symchain.arithmetic.rational import RATIONAL
from symchain.arithmetic.sparse import Element
from symchain.curves import time_operations as operations
from symchain.curves.indices import Index
from symchain.curves.time_operations import POINTWISE, Operation, TimeNode
from symchain.proofs.in_time.stages import Leaf, Moment, Timeline
from symchain.proofs.proof import Counterexample
from symchain.proofs.sampling import Sampler


def _ball(element: Element) -> arb:
    if isinstance(element, fmpq):
        return arb(element)
    interval = enclose(element.expression(), ctx.prec)
    low, high = (mpmath.mp.make_mpf(end) for end in interval._mpi_)
    return arb(low).union(arb(high))


def _matrix(elements: np.ndarray) -> arb_mat:
    return arb_mat([[_ball(x) for x in line] for line in elements])


def _exact(time: Fraction) -> fmpq:
    return fmpq(time.numerator, time.denominator)


def _leaf_balls(leaf: Leaf, begins: Sequence[fmpq], offsets: Sequence[fmpq]) -> list[arb]:
    part = leaf.part
    if not len(part.start):
        return [arb(0)] * len(offsets)
    row, column = _matrix(part.start[None]), _matrix(part.ends[leaf.stage][:, None])
    for stage in range(leaf.stage):
        row *= (_matrix(part.matrices[stage]) * (begins[stage + 1] - begins[stage])).exp()
    if leaf.held:
        return [(row * column)[0, 0]] * len(offsets)
    found, power = [], (_matrix(part.matrices[leaf.stage]) * offsets[0]).exp()
    for _ in budget.paced(offsets):  # each is twice the last
        found.append((row * power * column)[0, 0])
        power *= power
    return found


def _balls(
    timeline: Timeline, side: TimeNode, stage: int, begins: Sequence[fmpq], offsets: Sequence[fmpq]
) -> list[arb]:
    def combined(sign: str, left: list[arb], right: list[arb]) -> list[arb]:
        return list(map(POINTWISE[sign], left, right))

    return timeline.folded(side, stage, lambda leaf: _leaf_balls(leaf, begins, offsets), combined)


def _failures(
    timeline: Timeline, sides: Sequence[TimeNode], relation: str, begins: Sequence[fmpq], offsets: Sequence[fmpq]
) -> Iterator[tuple[fmpq, arb, arb]]:
    """Times at which the claim surely fails, with the two sides there. `begins` has the stages' first times."""
    for claimed, stage in timeline.claims(sides):
        if claimed is sides:
            within = [x for x in offsets if stage + 1 == len(begins) or begins[stage] + x < begins[stage + 1]]
        else:  # at the stage's first moment alone
            within = [fmpq(0)]
        if not within:
            within = [(begins[stage + 1] - begins[stage]) / 2]
        for offset, lhs, rhs in zip(within, *(_balls(timeline, side, stage, begins, within) for side in claimed)):
            if lhs > rhs or (relation == "=" and lhs < rhs):
                yield begins[stage] + offset, lhs, rhs


def counterexample(
    sides: list[TimeNode], sampler: Sampler, relation: str, name: str, first: Moment, tries: int
) -> Counterexample | None:
    """Ball arithmetic at times that double within each stage, from far below the model's scale to far above it."""
    points = sampler.valid_values(tries)
    if tries > 1:
        points = itertools.chain(points, sampler.extreme_values())
    for count, point in enumerate(points):
        nodes = [operations.map_entries(side, point) for side in sides]
        timeline = Timeline(Operation("-", *nodes), first)
        with precision(64):
            rates = [x for node in nodes for flow in operations.flows(node) for x in flow.rates.data]
            orders = [binary_order(_ball(rate)) for rate in rates] or [0]
        scale, doublings = fmpq(2) ** -max(orders), 24 + max(orders) - min(orders)
        is_thorough = tries > 1 and count < 2 * tries
        for unit in range(8, 16) if is_thorough else (8,):
            offsets = [scale * unit * fmpq(2) ** (k - 12) for k in range(doublings)]
            named = {x.name: scale * fmpq(2) ** (unit - 8) for x in timeline.moments if isinstance(x, Index)}
            begins = [named[x.name] if isinstance(x, Index) else _exact(x) for x in timeline.moments]
            with precision((3000 if is_thorough else 400) + 2 * doublings):
                if not (failing := list(_failures(timeline, nodes, relation, begins, offsets))):
                    continue
                time, lhs, rhs = min(
                    failing, key=lambda x: abs(binary_order(arb(x[0] / scale)) - 1) if x[0] else math.inf
                )
                digits = 20 + (binary_order(abs(lhs) + abs(rhs)) - binary_order(lhs - rhs)) // 3
                values = (sympy.Float(x.mid().str(digits, radius=False), digits) for x in (lhs, rhs))
                found = sampler.example(point, None, *values)
            times = {key: RATIONAL.public(value) for key, value in ({name: time} | named).items()}
            return dataclasses.replace(found, values={**times, **found.values})
    return None
