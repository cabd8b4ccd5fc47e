"""prove_at_most: decide an inequality for every step, by itself or through a gap that the user gives."""

from __future__ import annotations

import contextlib
import dataclasses
import itertools
from collections.abc import Sequence

from flint import arb

from symchain import budget
from symchain.aliases import Entry, Expectation, Parameter, Ranges, Time, Value
from symchain.arithmetic.balls import binary_order, precision
from symchain.arithmetic.rational import RATIONAL
from symchain.curves import evaluation
from symchain.curves.box import Box
from symchain.curves.curve import Curve
from symchain.curves.domain import Domain
from symchain.curves.indices import indices_of
from symchain.curves.recurrences import Node, NotLinear, add, arithmetic_of
from symchain.curves.signs import Signs
from symchain.curves.time_curve import TimeCurve
from symchain.errors import LimitError, NoValueError, SymchainError
from symchain.models.process import Process
from symchain.proofs import absolute, hints
from symchain.proofs.any_length.birth_death import BirthDeath
from symchain.proofs.claims import verdict
from symchain.proofs.every_chain.any_chain import AnyChain
from symchain.proofs.hypotheses import Equations
from symchain.proofs.identities import LONG_LOOK, claim, identity, outside_method, refuted
from symchain.proofs.in_time.verdict import in_time
from symchain.proofs.positivity.sequences import Positivity, evident, late_value
from symchain.proofs.proof import Counterexample, Proof, recorded
from symchain.proofs.sampling import Sampler
from symchain.proofs.scope import long_run_conditions
from symchain.proofs.sides import Side, Sources, bounded_by, hint_for, sides_of

_LATEST_EXACT = 1_500
_LONGEST_SIDE = 1_000_000  # bits


def _rounded_sides(right: Node, gap: arb, step: int) -> tuple[Value, Value]:
    """The two sides in as many digits as it takes to show that the left is larger by `gap`."""
    import sympy

    value = late_value(right, step)
    rhs, excess = (sympy.Float(x.mid().str(60, radius=False), 60) for x in (value, gap))
    hidden = 0 if value.is_zero() else max(binary_order(value) - binary_order(gap), 0)  # bits
    if hidden > _LONGEST_SIDE:
        return sympy.Add(rhs, excess, evaluate=False), rhs
    return sympy.Float(rhs, precision=200 + hidden) + excess, rhs


def _late_failure(sampler: Sampler) -> Counterexample | None:
    """For numbers, the dominant root shows where the sides cross, however late."""
    for point in itertools.chain(sampler.valid_values(3), itertools.islice(sampler.extreme_values(), 8)):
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
                    if (difference := late_value(root, step)) < 0:
                        return sampler.example(point, step, *_rounded_sides(right, -difference, step))
    return None


def _proved(proof: Proof, argument: Sequence[str], sampler: Sampler, stepped: bool) -> Proof:
    provided = proof.conditions
    if not stepped:
        provided += long_run_conditions(Domain(sampler.claimed))
    if sampler.valueless:
        provided += (f"the claim has a value, which at step {min(sampler.valueless)} it has not",)
    return sampler.witnessed(dataclasses.replace(proof, status="proved", argument=tuple(argument), conditions=provided))


def _without_gap(proof: Proof, sampler: Sampler, stepped: bool) -> Proof:
    root, argument = (sampler.sides[1] - sampler.sides[0]).inner.node, None
    reason = (
        "The difference could not be shown to be non-negative, and no valid chain was found on which it is negative."
    )
    try:
        with budget.timed():
            search = Positivity(root, signs := sampler.signs())
            if absolute.has_absolute(root) and not evident(root, signs):
                argument = absolute.never_negative(root, signs, sampler.first)
            elif stepped:
                argument = search.of(root, sampler.first)
            elif signs.nonnegative(-sampler.claimed.first(1)[0]):
                argument = ["The difference is a sum of products of quantities that are not negative."]
        reason = " ".join([reason, *search.obstacles[-1:]])
    except (LimitError, NotLinear, NoValueError) as error:
        reason = str(error)
    if argument is not None and (sampler.compared or not sampler.valueless):
        return _proved(proof, argument, sampler, stepped)
    last = sampler.first + LONG_LOOK // 4 if stepped else sampler.first
    with budget.timed():
        found = sampler.search_widely(last, 60) or sampler.on_larger_chains(sampler.first)
    with budget.timed():
        found = found or sampler.search_boundary(min(last, sampler.first + LONG_LOOK // 10))
    with contextlib.suppress(LimitError), budget.timed():
        found = found or (_late_failure(sampler) if stepped else None)
    if found is not None:
        return refuted(proof, found)
    return dataclasses.replace(
        proof, argument=(reason,), checked_to=max(sampler.compared, default=None) if stepped else None
    )


def _by_gap(proof: Proof, sampler: Sampler, gap: Curve, stepped: bool) -> Proof:
    """A gap that does not serve is set aside, so the verdict is at worst the one without it."""
    (left, right), gap = sampler.sides, hints.bare(gap, Domain(sampler.claimed))
    try:
        with budget.timed():
            reason = hints.obstacle(gap, sampler)
    except LimitError as error:
        reason = str(error)
    if reason is None:
        if equality := identity(right - left, gap, sampler.first, None, "proved"):
            opening = f"The difference equals {gap.name}, in which nothing is negative."
            return _proved(proof, (opening, *equality.argument), sampler, stepped)
        reason = f"That the gap is the difference of the two sides is {equality.status}."
    alone = _without_gap(proof, sampler, stepped)
    if alone.status == "undecided":
        return dataclasses.replace(alone, argument=(reason,))
    return dataclasses.replace(alone, argument=(*alone.argument, f"The gap was not used. {reason}"))


def _may_be_no_chain(found: Counterexample, domain: Domain, sides: Sequence[Side]) -> bool:
    """A sympy formula may have come from a chain that it no longer knows.

    Its symbols are then trusted only where they could all be one row's probabilities.
    """
    formulas = {symbol.name for side in sides for symbol in getattr(side, "free_symbols", ()) if not symbol.is_real}
    values = [found.values[name] for name in domain.unbounded if name in formulas & set(found.values)]
    return bool(values) and bool(min(values) < 0 or sum(values) > 1)


def _inequality(
    sides: Sequence[Side],
    sources: Sources,
    from_step: Time,
    name: str | None,
    expect: Expectation,
    step: Parameter | None,
    where: Ranges | None,
) -> Proof:
    small, large, gap = (*sides, None)[:3]
    if isinstance(small, TimeCurve) or isinstance(large, TimeCurve):
        if gap is not None:
            raise SymchainError("A claim in continuous time takes no gap. Leave it out.")
        return in_time((small, large), "≤", from_step, name, expect, sources, step, where)
    first = budget.step_number(from_step, "from_step")
    try:
        (left, right), stepped = sides_of((small, large), sources, step)
    except NotLinear as error:
        return outside_method((small, large), "≤", str(error), name, expect)
    hint = None if gap is None else hint_for(gap, (small, large), sources, step)
    if indices_of((left - right).inner.node):
        raise SymchainError("An inequality has no second index. Give a number in its place.")
    left = left if where is None else bounded_by(left, (Box.read(where, (left - right).parameters),))
    proof = claim(left, "≤", right, first, name, expect)
    sampler = Sampler(left, right, first, lambda sign: sign == 1, interior=not stepped)
    with budget.timed():
        found = sampler.search(first + LONG_LOOK // 6, tries=4) or sampler.search_widely(first + 4)
    if found is not None:
        outcome = refuted(proof, found)
    else:
        outcome = _without_gap(proof, sampler, stepped) if hint is None else _by_gap(proof, sampler, hint, stepped)
    if (found := outcome.counterexample) is not None and _may_be_no_chain(
        found, Domain(sampler.claimed), (small, large)
    ):
        values = ", ".join(f"{name} = {value}" for name, value in found.values.items())
        reason = (
            f"It fails where {values}, but nothing says whether those values make a chain. Give chain=; or, if every "
            "value is meant, declare the symbols real."
        )
        return dataclasses.replace(proof, argument=(reason,))
    return outcome


def prove_at_most(
    small: Curve | TimeCurve | Entry,
    large: Curve | TimeCurve | Entry,
    gap: Curve | Entry | None = None,
    from_step: Time = 0,
    *,
    name: str | None = None,
    expect: Expectation = "proved",
    chain: Process | AnyChain | BirthDeath | None = None,
    step: Parameter | None = None,
    where: Ranges | None = None,
    assuming: Equations = (),
) -> Proof:
    """Decide that one side is at most the other at every step or time, for all valid parameter values.

    Args:
        small: A curve, a number or a formula, without floats.
        large: Another.
        gap: A hint, for a claim that stays undecided without. It must equal large - small, and be made of
            probabilities, and of the two sides' parts, without subtraction. It never narrows the claim's values.
        from_step: The first step of the claim. In continuous time, any but 0 is a time after which it holds.
        name: What `symchain verify` calls the claim.
        expect: How the claim is stated to come out.
        chain: A model that says which parameter values are valid, where the sides do not.
        step: The symbol that stands for the step in a formula. Beside a curve it is n, unless a chain has that.
        where: Narrower ranges for some parameters. An end may be a formula, as in `{"q": ("p", 1)}`.
        assuming: Hypotheses: pairs of formulas in the parameters that are equal.

    Returns:
        The verdict, which is true only when proved.

    Example:
        >>> import symchain as sc
        >>> chain = sc.Chain([[..., "p"], [0, 1]])
        >>> sc.prove_at_most(chain.time_to_absorption(0, 1), 1).status
        'proved'
    """

    def decide(sides: Sequence[Side], sources: Sources) -> Proof:
        region = None if assuming else where  # with hypotheses it is among the sources
        return _inequality(sides, sources, from_step, name, expect, step, region)

    sides = (small, large) if gap is None else (small, large, gap)
    return recorded(verdict(sides, "≤", chain, where, assuming, name, expect, decide))
