"""A valid model and a time at which a claim fails."""

from __future__ import annotations

import dataclasses
import math
from collections.abc import Sequence

import mpmath
import sympy
from flint import arb, arb_mat, ctx, fmpq

from symchain import budget
from symchain.arithmetic.floating import nearest_float
from symchain.arithmetic.functions.enclosures import enclose
from symchain.arithmetic.rational import RATIONAL
from symchain.arithmetic.sparse import Element
from symchain.curves import time_operations as operations
from symchain.curves.time_operations import CONVOLUTION, POINTWISE, Operation, TimeNode
from symchain.proofs.positivity.roots import precision
from symchain.proofs.proof import Counterexample
from symchain.proofs.sampling import Sampler


def _ball(element: Element) -> arb:
    if isinstance(element, fmpq):
        return arb(element)
    interval = enclose(element.expression(), ctx.prec)
    low, high = (mpmath.mp.make_mpf(end) for end in interval._mpi_)
    return arb(low).union(arb(high))


def _balls(node: TimeNode, times: Sequence[fmpq]) -> list[arb]:
    if isinstance(node, Operation) and node.sign != CONVOLUTION:
        return list(map(POINTWISE[node.sign], _balls(node.left, times), _balls(node.right, times)))
    matrix, start, end = operations.system(node, operations.arithmetic_of(node))
    if not len(start):
        return [arb(0)] * len(times)
    square, row, column = (
        arb_mat([[_ball(x) for x in line] for line in part]) for part in (matrix, start[None], end[:, None])
    )
    found, power = [], (square * times[0]).exp()
    for _ in budget.paced(times):  # each time is twice the last
        found.append((row * power * column)[0, 0])
        power *= power
    return found


def counterexample(
    sides: list[TimeNode], sampler: Sampler, relation: str, name: str, tries: int
) -> Counterexample | None:
    """Ball arithmetic at times that double, from far below the model's scale to far above it."""
    for point in sampler.valid_values(tries):
        nodes = [operations.map_entries(side, point) for side in sides]
        rates = [abs(nearest_float(x)) for node in nodes for flow in operations.flows(node) for x in flow.rates.data]
        for unit in (8, 9, 10, 11, 12, 13, 14, 15)[:: 1 if tries > 1 else 8]:
            first = fmpq(2) ** -math.ceil(math.log2(max(rates, default=1)) + 12) * unit
            times = [first * 2**k for k in range(24 + int(math.log2(max(rates, default=1) / min(rates, default=1))))]
            with precision(400 if tries == 1 else 3000):
                pairs = list(zip(times, *(_balls(node, times) for node in nodes)))
                failing = [x for x in pairs if x[1] > x[2] or (relation == "=" and x[1] < x[2])]
                if failing:
                    time, lhs, rhs = min(failing, key=lambda x: abs(math.log(float(x[0]) * max(rates, default=1))))
                    digits = 20 + int(float(((abs(lhs) + abs(rhs)) / abs(lhs - rhs)).log()) / 2.3)
                    found = sampler.example(
                        point, None, *(sympy.Float(x.mid().str(digits, radius=False), digits) for x in (lhs, rhs))
                    )
                    return dataclasses.replace(found, values={name: RATIONAL.public(time), **found.values})
    return None
