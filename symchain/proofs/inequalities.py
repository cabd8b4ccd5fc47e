"""prove_at_most: decide an inequality for every step, by itself or through a gap that the user gives."""

from __future__ import annotations

import contextlib
import dataclasses
from collections.abc import Sequence

from symchain import budget
from symchain.aliases import Entry, Expectation, Parameter, Ranges, Time
from symchain.arithmetic.balls import precision
from symchain.arithmetic.entries import common
from symchain.arithmetic.rational import RATIONAL
from symchain.curves import evaluation
from symchain.curves.box import Box
from symchain.curves.curve import Curve
from symchain.curves.formulas.series import NotLinear
from symchain.curves.indices import indices_of
from symchain.curves.recurrences import Constant, Node, Product, Quotient, Sum, add, arithmetic_of
from symchain.curves.signs import Signs
from symchain.curves.time_curve import TimeCurve
from symchain.errors import LimitError, NoValueError, SymchainError
from symchain.models.process import Process
from symchain.proofs.identities import LONG_LOOK, LONG_RUN, claim, identity, outside_method, refuted
from symchain.proofs.in_time.verdict import in_time
from symchain.proofs.positivity.sequences import Positivity, evident, late_value
from symchain.proofs.proof import Counterexample, Proof, recorded
from symchain.proofs.sampling import Sampler
from symchain.proofs.scope import Domain
from symchain.proofs.sides import bounded_by, sides_of

_LATEST_EXACT = 1_500


def _pointwise_parts(node: Node) -> set[Node]:
    """The parts that must have a value at step n for the whole to have one."""
    parts = node.children if isinstance(node, Sum | Product | Quotient) else ()
    return {node}.union(*map(_pointwise_parts, parts))


def _has_value(gap: Node, given: set[Node]) -> bool:
    """Whether the gap has a value wherever the `given` nodes do."""
    if gap in given:
        return True
    if isinstance(gap, Quotient) and not (isinstance(gap.bottom, Constant) and gap.bottom.value.data[0]):
        return False
    return all(
        _has_value(child, given if isinstance(gap, Sum | Product | Quotient) else set()) for child in gap.children
    )


def _signs(sampler: Sampler, *more: Curve) -> Signs:
    trees = [sampler.claimed, *(curve.inner for curve in more)]
    return Signs(common(tree.arithmetic for tree in trees), sampler.claimed.sources, list(sampler.valid_values(4)))


def _late_failure(sampler: Sampler) -> Counterexample | None:
    """For numbers, the dominant root shows where the sides cross, however late."""
    import sympy

    for point in sampler.valid_values(3):
        left, right = (side.substituted(point).node for side in (sampler.lhs, sampler.rhs))
        if arithmetic_of(root := add(right, left, -1)) is not RATIONAL:
            continue
        search = Positivity(root, Signs(RATIONAL, (), [point]))
        with contextlib.suppress(NotLinear, LimitError, NoValueError):
            for step in sorted(search.late) if search.of(root, sampler.first) is None else ():
                if step <= _LATEST_EXACT:
                    lhs, rhs = (evaluation.values(side, RATIONAL, step + 1)[step] for side in (left, right))
                    if lhs - rhs is not evaluation.NO_VALUE and lhs > rhs:
                        return sampler.example(point, step, RATIONAL.public(lhs), RATIONAL.public(rhs))
                    continue
                with precision(400):
                    if late_value(root, step) < 0:
                        texts = (late_value(side, step).mid().str(60, radius=False) for side in (left, right))
                        return sampler.example(point, step, *(sympy.Float(text, 60) for text in texts))
    return None


def _without_gap(proof: Proof, sampler: Sampler, stepped: bool) -> Proof:
    root, argument = (sampler.sides[1] - sampler.sides[0]).inner.node, None
    reason = (
        "The difference could not be shown to be non-negative, and no valid chain was found on which it is negative."
    )
    try:
        with budget.timed():
            search = Positivity(root, signs := _signs(sampler))
            if stepped:
                argument = search.of(root, sampler.first)
            elif signs.nonnegative(-sampler.both.first(1)[0]):
                argument = ["The difference is a sum of products of quantities that are not negative."]
        reason = " ".join([reason, *search.obstacles[-1:]])
    except (LimitError, NotLinear, NoValueError) as error:
        reason = str(error)
    if argument is not None and (sampler.compared or not sampler.valueless):
        conditions = proof.conditions + (LONG_RUN,) * (not stepped and bool(sampler.domain.models))
        return dataclasses.replace(proof, status="proved", argument=tuple(argument), conditions=conditions)
    with budget.timed():
        found = sampler.search_widely(sampler.first + LONG_LOOK // 4 * stepped, 60) or sampler.on_larger_chains(
            sampler.first
        )
    with contextlib.suppress(LimitError), budget.timed():
        found = found or (_late_failure(sampler) if stepped else None)
    if found is not None:
        return refuted(proof, found)
    return dataclasses.replace(
        proof, argument=(reason,), checked_to=max(sampler.compared, default=None) if stepped else None
    )


def _by_gap(proof: Proof, sampler: Sampler, curves: tuple[Curve, Curve, Curve], stepped: bool) -> Proof:
    left, right, gap = curves
    if not evident(gap.inner.node, _signs(sampler, gap)):
        reason = "The gap subtracts, or has a factor of unknown sign, so it is not evidently non-negative."
        reason += " If its symbols are a chain's, give chain=." * bool(sampler.domain.unbounded)
    elif not _has_value(gap.inner.node, _pointwise_parts(sampler.claimed.node)):
        reason = "The gap divides by something that the two sides do not, so it may have no value where they have one."
    elif not (equality := identity(right - left, gap, sampler.first, None, "proved")):
        reason = f"That the gap is the difference of the two sides is {equality.status}."
    else:
        argument = (f"The difference equals {gap.name}, in which nothing is negative.", *equality.argument)
        conditions = equality.conditions + (LONG_RUN,) * (not stepped and bool(sampler.domain.models))
        return dataclasses.replace(proof, status="proved", argument=argument, conditions=conditions)
    return dataclasses.replace(proof, argument=(reason,), checked_to=max(sampler.compared, default=None))


def _may_be_no_chain(found: Counterexample, domain: Domain, sides: Sequence[Curve | Entry], gap: Curve | None) -> bool:
    """A sympy formula may have come from a chain that it no longer knows.

    Its symbols are then trusted only where they could all be one row's probabilities, and the gap one too.
    """
    formulas = {symbol.name for side in sides for symbol in getattr(side, "free_symbols", ()) if not symbol.is_real}
    values = [found.values[name] for name in domain.unbounded if name in formulas]
    if not values:
        return False
    if (outside := min(values) < 0 or sum(values) > 1) or gap is None:
        return bool(outside)
    with contextlib.suppress(SymchainError):
        return bool(gap.subs({name: found.values.get(name, 0) for name in gap.parameters}).at(found.step or 0) < 0)
    return False


def prove_at_most(
    small: Curve | TimeCurve | Entry,
    large: Curve | TimeCurve | Entry,
    gap: Curve | Entry | None = None,
    from_step: Time = 0,
    *,
    name: str | None = None,
    expect: Expectation = "proved",
    chain: Process | None = None,
    step: Parameter | None = None,
    where: Ranges | None = None,
) -> Proof:
    """Decide that one side is at most the other at every step or time, for all valid parameter values.

    Args:
        small: A curve, a number or a formula, without floats.
        large: Another.
        gap: A hint, for a claim that stays undecided without. It must equal large - small, and be made of
            probabilities, and of the two sides' parts, without subtraction.
        from_step: The first step of the claim. In continuous time, any but 0 is a time after which it holds.
        name: What `symchain verify` calls the claim.
        expect: How the claim is stated to come out.
        chain: A model that says which parameter values are valid, where the sides do not.
        step: The symbol that stands for the step in a formula. Beside a curve it is n, unless a chain has that.
        where: Narrower ranges for some parameters. An end may be a formula, as in `{"q": ("p", 1)}`.

    Returns:
        The verdict, which is true only when proved.

    Example:
        >>> import symchain as sc
        >>> chain = sc.Chain([[..., "p"], [0, 1]])
        >>> sc.prove_at_most(chain.time_to_absorption(0, 1), 1).status
        'proved'
    """
    if isinstance(small, TimeCurve) or isinstance(large, TimeCurve):
        if gap is not None:
            raise SymchainError("A claim in continuous time takes no gap. Leave it out.")
        return recorded(in_time((small, large), "≤", from_step, name, expect, chain, step, where))
    first = budget.step_number(from_step, "from_step")
    try:
        (left, right, *hint), stepped = sides_of((small, large, *([] if gap is None else [gap])), chain, step)
    except NotLinear as error:
        return recorded(outside_method((small, large), "≤", str(error), name, expect))
    between = hint[0] if hint else None
    if indices_of((left - right).inner.node):
        raise SymchainError("An inequality has no second index. Give a number in its place.")
    left = bounded_by(left, between.inner.sources) if between is not None else left
    left = left if where is None else bounded_by(left, (Box.read(where, (left - right).parameters),))
    proof = claim(left, "≤", right, first, name, expect)
    sampler = Sampler(left, right, first, lambda sign: sign == 1, interior=not stepped)
    with budget.timed():
        found = sampler.search(first + LONG_LOOK // 6, tries=4) or sampler.search_widely(first + 4)
    if found is None and between is not None:
        return recorded(_by_gap(proof, sampler, (left, right, between), stepped))
    if found is None:
        verdict = _without_gap(proof, sampler, stepped)
        if (found := verdict.counterexample) is None:
            return recorded(verdict)
    if _may_be_no_chain(found, sampler.domain, (small, large), between):
        if between is not None and (assuming := _by_gap(proof, sampler, (left, right, between), stepped)):
            return recorded(assuming)  # under the gap's assumptions
        values = ", ".join(f"{name} = {value}" for name, value in found.values.items())
        reason = (
            f"It fails where {values}, but nothing says whether those values make a chain. Give chain=; or, if every "
            "value is meant, declare the symbols real."
        )
        return recorded(dataclasses.replace(proof, argument=(reason,)))
    return recorded(refuted(proof, found))
