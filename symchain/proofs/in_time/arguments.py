"""Why two time curves are equal, or one is at most the other."""

from __future__ import annotations

import contextlib
import math
from collections.abc import Sequence

from flint import fmpq, fmpq_poly

from symchain import budget
from symchain.arithmetic.balls import binary_order, precision
from symchain.arithmetic.substitution import Substitution
from symchain.arithmetic.symbolic.rational_function import RationalFunction, factors
from symchain.curves import time_operations as operations
from symchain.curves.indices import Index
from symchain.curves.recurrences import NotLinear
from symchain.curves.signs import Signs
from symchain.curves.time_operations import POINTWISE, Operation, TimeNode
from symchain.proofs.in_time.stages import Moment, Restart, Timeline, with_formulas, with_free_states
from symchain.proofs.in_time.transforms import Form, Transforms
from symchain.proofs.positivity.factoring import by_factors
from symchain.proofs.positivity.orders import System
from symchain.proofs.positivity.roots import Expansion, is_mixture
from symchain.proofs.sampling import Sampler
from symchain.proofs.work import Work, equation, is_short


def _taylor(transforms: Transforms, node: TimeNode, count: int) -> list[RationalFunction]:
    if (function := transforms.of(node)) is not None:
        return (
            [x / math.factorial(k) for k, x in zip(range(count), transforms.derivatives(function))]
            if function
            else [function] * count
        )
    assert isinstance(node, Operation)
    left, right = (_taylor(transforms, part, count) for part in (node.left, node.right))
    if node.sign == "*":
        return [transforms.field.total(a * b for a, b in zip(left, right[k::-1])) for k in range(count)]
    return list(map(POINTWISE[node.sign], left, right))


def _order(transforms: Transforms, node: TimeNode) -> int:
    if (function := transforms.of(node)) is not None:
        return transforms.series.degree(function.denominator)
    assert isinstance(node, Operation)
    left, right = _order(transforms, node.left), _order(transforms, node.right)
    return left * right if node.sign == "*" else left + right


def equal(left: TimeNode, right: TimeNode) -> tuple[list[str] | None, Work]:
    transforms = Transforms(root := Operation("-", left, right))
    if (gap := transforms.of(root)) is not None:
        sides = [transforms.whole(left), transforms.whole(right)]
        work = (
            (
                ("The left side's Laplace transform", equation("L", sides[0], "s")),
                ("The right side's", equation("R", sides[1], "s")),
            )
            if is_short(sides)
            else ()
        )
        return [
            "Both sides solve linear differential equations, and have the same Laplace transform."
        ] if transforms.field.vanishes(gap) else None, work
    form = Form(transforms, root)
    if not (gap := form.of(root)):
        return [
            "Given the linear relations between their parts, both sides are the same rational function of them."
        ], ()
    for factor, _ in factors(gap.numerator):
        order = _order(transforms, tree := form.tree(factor))
        if not any(_taylor(transforms, tree, min(order, 4))):
            budget.require("proof_steps", order, "A differential equation of order {}", "Use a smaller model")
            if not any(_taylor(transforms, tree, order)):
                return [
                    "Cross-multiplied, the difference has a factor that solves a linear differential equation of "
                    f"order at most {order}, and so many of its derivatives at 0 are zero."
                ], ()
    return None, ()


def _linear_sign(transforms: Transforms, node: TimeNode, signs: Signs) -> str | None:
    with contextlib.suppress(NotLinear):
        matrix, start, end = operations.system(node, signs.field)
        system = System(signs, continuous=True)
        system.extend([{j + 1: x for j, x in enumerate(row) if x} for row in matrix], list(end))
        if (count := system.never_negative({i + 1: x for i, x in enumerate(start) if x})) is not None:
            return (
                f"follows from {count} inequalities between its values from different states, which hold at 0 and "
                f"are preserved"
            )
    function, series = transforms.whole(node), transforms.series
    if is_mixture(series, function, signs, True):
        return "is a sum of convolutions of exponentials, with no negative weight"
    if set(function.used()) <= {series.index}:
        with precision(64):
            poles = fmpq_poly([c.rational() for c in series.split(function.denominator)]).complex_roots()
            rate = 16 * fmpq(2) ** max((binary_order(abs(x)) for x, _ in poles if not x.is_zero()), default=0)
        with contextlib.suppress(NotLinear):
            if Expansion(series, series.at(function, rate / series.z - rate) / series.z).first_negative(0)[0] is None:
                return (
                    "is a Poisson mixture of a sequence of numbers, which its dominant root and a finite check show to "
                    "be non-negative"
                )
    return None


def at_most(left: TimeNode, right: TimeNode, signs: Signs) -> list[str] | None:
    transforms = Transforms(root := Operation("-", right, left))
    with contextlib.suppress(NotLinear):
        if (found := _linear_sign(transforms, root, signs)) is not None:
            return [f"The difference {found}."]
    if transforms.of(root) is not None:
        return None
    form = Form(transforms, root)
    # Where a relation between the parts divides by zero, the claim follows only by continuity.
    if not all(map(signs.is_rarely_zero, form.divisors())):
        return None
    return by_factors(form.of(root), lambda factor: _linear_sign(transforms, form.tree(factor), signs))


def _at_most_in_stage(restart: Restart, sampler: Sampler) -> list[str] | None:
    sources, points = sampler.both.sources, list(sampler.valid_values(4))
    share = dict.fromkeys(restart.symbols, fmpq(1, 2 * len(restart.symbols) + 2))
    points = [Substitution(point.values | share, [*point.values, *share]) for point in points]
    signs = Signs(restart.field, sources, points, restart.probabilities)
    # Where a relation between the states divides by zero, the claim follows only by continuity.
    if not all(signs.is_rarely_zero(x.field.polynomial(x.denominator)) for state in restart.states for x in state):
        return None
    return at_most(restart.sides[0], restart.sides[1], signs)


def _in_stage(timeline: Timeline, sides: Sequence[TimeNode], stage: int, relation: str, sampler: Sampler) -> str | None:
    ways = {"With the states at its start as free symbols, but for their linear relations": with_free_states}
    if not isinstance(timeline.moments[-1], Index):
        ways["With the states at its start worked out"] = with_formulas
    for how, way in ways.items():
        restart = way(timeline, sides, stage)
        argument = equal(*restart.sides)[0] if relation == "=" else _at_most_in_stage(restart, sampler)
        if argument is not None:
            return f"{how}: {' '.join(argument)}"
    return None


def argued(sides: Sequence[TimeNode], relation: str, first: Moment, sampler: Sampler) -> tuple[list[str] | None, Work]:
    """Why the claim holds after the time `first`, or None; and the work."""
    timeline = Timeline(Operation("-", *sides), first)
    if first == 0 and not [moment for side in sides for moment in operations.moments(side)]:
        if relation == "=":
            return equal(*sides)
        return at_most(sides[0], sides[1], sampler.signs()), ()
    argument = []
    for claimed, stage in timeline.claims(sides):
        if (reason := _in_stage(timeline, claimed, stage, relation, sampler)) is None:
            return None, ()
        where = "In the stage from" if claimed is sides else "At the time"
        argument.append(f"{where} {timeline.moments[stage]}. {reason}")
    return argument, ()
