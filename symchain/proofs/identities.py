"""prove: decide an identity for every step, or show a counterexample."""

from __future__ import annotations

import contextlib
import dataclasses
from collections.abc import Sequence

from symchain import budget
from symchain.aliases import Entry, Expectation, Parameter, Time
from symchain.curves.curve import Curve
from symchain.curves.domain import Domain
from symchain.curves.indices import Index, indices_of, step_or_index
from symchain.curves.recurrences import NotLinear, descendants, last_irregular_step
from symchain.curves.time_curve import TimeCurve
from symchain.display.escaping import latex_name
from symchain.display.table import brief
from symchain.errors import LimitError, NoValueError, SymchainError
from symchain.models.process import Process
from symchain.proofs import absolute
from symchain.proofs.any_length.birth_death import BirthDeath
from symchain.proofs.claims import verdict
from symchain.proofs.every_chain.any_chain import AnyChain
from symchain.proofs.every_chain.watching import decision_for
from symchain.proofs.hypotheses import Equations
from symchain.proofs.in_time.verdict import in_time
from symchain.proofs.proof import Counterexample, Proof, Relation, recorded
from symchain.proofs.sampling import Sampler
from symchain.proofs.scope import conditions, long_run_conditions, scope
from symchain.proofs.sides import Side, Sources, is_infinite, sides_of
from symchain.proofs.two_indices import as_any_index, at_index, for_later_indices
from symchain.proofs.work import shown

_FIRST_LOOK = 8
LONG_LOOK = 120


def claim(left: Curve, relation: str, right: Curve, first: int | None, name: str | None, expect: Expectation) -> Proof:
    """The claim with its scope and conditions, as yet undecided."""
    domain, statement = Domain((left - right).inner), f"{left.inner.terms} {relation} {right.inner.terms}"
    inner = Relation(left.inner.notation, relation, right.inner.notation)
    return Proof("undecided", statement, name, expect, scope(domain), first, conditions=conditions(domain), inner=inner)


def outside_method(
    sides: Sequence[Curve | Entry], relation: str, reason: str, name: str | None, expect: Expectation
) -> Proof:
    statement = f" {relation} ".join(side.inner.terms if isinstance(side, Curve) else brief(side) for side in sides)
    return Proof("undecided", statement, name, expect, argument=(reason,))


def refuted(proof: Proof, found: Counterexample) -> Proof:
    found = dataclasses.replace(found, step=None) if proof.from_step is None else found
    return dataclasses.replace(proof, status="refuted", counterexample=found, argument=("Exact evaluation.",))


def _decide(proof: Proof, sampler: Sampler) -> tuple[Proof, int]:
    """The proof, or the reason why there is none with how far a counterexample may lie."""
    root = sampler.claimed.node
    with contextlib.suppress(LimitError, NoValueError), budget.timed():
        if sampler.stand_in is not None and (argument := as_any_index(root, sampler.first)) is not None:
            return dataclasses.replace(proof, status="proved", argument=tuple(argument)), sampler.first
    decision = decision_for(root)
    try:
        with budget.timed():
            plain = absolute.resolved(root, sampler.signs()) if absolute.has_absolute(root) else root
            argument = absolute.by_cases(plain, lambda case: decision.vanishes(case, sampler.first))
        reason = "The two sides could not be shown equal, and no valid chain was found on which they differ."
    except (LimitError, NotLinear, NoValueError) as error:
        argument, reason = None, str(error)
    if argument is None:
        return dataclasses.replace(proof, argument=(reason,)), decision.horizon
    provided = proof.conditions
    with contextlib.suppress(LimitError, NotLinear), budget.timed():
        sides = sampler.sides[0].inner.node, sampler.sides[1].inner.node
        proof = dataclasses.replace(
            proof, work=shown(decision.outermost, root, sides) if decision.outermost and plain is root else ()
        )
    if sampler.valueless:
        provided += (f"the claim has a value, which at step {min(sampler.valueless)} it has not",)
    return dataclasses.replace(proof, status="proved", argument=tuple(argument), conditions=provided), decision.horizon


def _scalar(proof: Proof, sampler: Sampler) -> Proof:
    with budget.timed():
        gap = sampler.claimed.first(1)[0]
        if not sampler.claimed.arithmetic.vanishes(gap):
            found = sampler.search_widely(0) or sampler.search_boundary(0) or sampler.on_larger_chains(0)
            undecided = ("The sides differ in form, but no values were found to show it.",)
            return dataclasses.replace(proof, argument=undecided) if found is None else refuted(proof, found)
    argument = "The laws of powers, roots and other functions reduce the difference to zero."
    return dataclasses.replace(
        proof,
        status="proved",
        argument=(argument if gap else "Both sides reduce to the same rational function.",),
        conditions=proof.conditions + long_run_conditions(Domain(sampler.claimed)),
    )


def identity(left: Curve, right: Curve, first: int | None, name: str | None, expect: Expectation) -> Proof:
    """Decide left = right from step `first`; None means that both sides are constants."""
    proof = claim(left, "=", right, first, name, expect)
    sampler = Sampler(left, right, first or 0, bool, interior=first is None)
    with budget.timed():
        found = sampler.search(0, tries=3) if first is None else sampler.search(first + _FIRST_LOOK)
    if found is not None:
        return refuted(proof, found)
    if first is None:
        return sampler.witnessed(_scalar(proof, sampler))
    proof, horizon = _decide(proof, sampler)
    if not proof or (sampler.valueless and not sampler.compared):
        with budget.timed():
            found = sampler.search(max(horizon, first) + LONG_LOOK, tries=2) or sampler.search_widely(
                first + _FIRST_LOOK
            )
        with budget.timed():
            found = found or sampler.search_boundary(first + _FIRST_LOOK)
        found = found or sampler.on_larger_chains(first + _FIRST_LOOK)
    if found is not None:
        return refuted(proof, found)
    if sampler.valueless and not sampler.compared:
        reason = "A side has no value at any step tried: it divides by zero, so the claim says nothing."
        return dataclasses.replace(proof, status="undecided", argument=(reason,))
    if proof:
        return sampler.witnessed(proof)
    gaps = (f"A side divides by zero at step {step}." for step in sorted(sampler.valueless)[:1])
    return dataclasses.replace(proof, argument=(*proof.argument, *gaps), checked_to=max(sampler.compared, default=None))


def _late_indices(first_one: Curve, after: int) -> list[int]:
    """Values of a second index worth a look: around each lag and window, past the longest path, and some others."""
    parts = list(descendants(first_one.inner.node))
    marks = {last_irregular_step(part) for part in parts}
    longest = max(getattr(part, "size", 1) for part in parts)
    found = {mark + shift for mark in marks for shift in (-1, 0, 1, 2, longest, longest + 1)} | {7, 12, 25, 60}
    return sorted(t for t in found if t > after)


def _with_second_index(left: Curve, right: Curve, first: int | Index, name: str | None, expect: Expectation) -> Proof:
    root, moving = (left - right).inner.node, isinstance(first, Index)
    index, *others = sorted(indices_of(root) | ({first.name} if isinstance(first, Index) else set()))
    if others or index in (*left.parameters, *right.parameters):
        raise SymchainError(f"A claim has one index besides n, whose name is no parameter's. Rename or fix {index}.")
    offset = first.offset if isinstance(first, Index) else first
    proof = claim(left, "=", right, offset, name, expect)
    start = f"{latex_name(index)} + " * moving + str(offset)
    proof = dataclasses.replace(
        proof,
        statement=f"{proof.statement}, for every {index} ≥ 0" + f" and n ≥ {first}" * moving,
        inner=Relation(left.inner.notation, "=", right.inner.notation, rf"{latex_name(index)} \ge 0,\ n \ge {start}"),
    )
    try:
        with budget.timed():
            argument, base = for_later_indices(root, first)
        reason = f"The two sides could not be shown equal for every {index}."
    except (LimitError, NotLinear, NoValueError) as error:
        argument, base, reason = None, 0, str(error)
    for t in range(_FIRST_LOOK // 2 + 1 if argument is None else base + 1):
        try:
            one = identity(at_index(left, t), at_index(right, t), offset + t * moving, name, expect)
        except NotLinear:
            return dataclasses.replace(proof, argument=(reason,))
        if (found := one.counterexample) is not None:
            return refuted(proof, dataclasses.replace(found, values={index: t, **found.values}))
        if not one and argument is not None:
            return dataclasses.replace(proof, argument=(f"For {index} = {t}:", *one.argument))
    if argument is None:
        with contextlib.suppress(LimitError, NotLinear), budget.timed():
            for late in budget.paced(_late_indices(at_index(left - right, 0), t)):
                sampler = Sampler(at_index(left, late), at_index(right, late), offset + late * moving, bool)
                if (found := sampler.search(max(sampler.first, late) + _FIRST_LOOK)) is not None:
                    return refuted(proof, dataclasses.replace(found, values={index: late, **found.values}))
        return dataclasses.replace(proof, argument=(reason,))
    opening = (
        f"Each {index} up to {base} is proved by itself. Beyond, the values at {index} are taken as free "
        f"symbols, but for their proved linear relations."
    )
    return dataclasses.replace(proof, status="proved", argument=(opening, *argument), witness=one.witness)


def _infinite_identity(lhs: Curve | Entry, rhs: Curve | Entry, name: str | None, expect: Expectation) -> Proof:
    if lhs == rhs:
        return Proof("proved", f"{lhs} = {rhs}", name, expect, argument=("Both sides are infinite.",))
    return Proof("refuted", f"{lhs} = {rhs}", name, expect, counterexample=Counterexample(None, {}, None, lhs, rhs))


def _equality(
    sides: Sequence[Side],
    sources: Sources,
    from_step: Time,
    name: str | None,
    expect: Expectation,
    step: Parameter | None,
) -> Proof:
    if any(isinstance(side, TimeCurve) for side in sides):
        return in_time(sides, "=", from_step, name, expect, sources, step)
    first = step_or_index(from_step, "from_step")
    curves = any(isinstance(side, Curve) for side in sides)
    if not curves and any(is_infinite(side) for side in sides):
        return _infinite_identity(sides[0], sides[1], name, expect)
    try:
        (left, right), stepped = sides_of(sides, sources, step)
    except NotLinear as error:
        return outside_method(sides, "=", str(error), name, expect)
    if isinstance(first, Index) or indices_of((left - right).inner.node):
        return _with_second_index(left, right, first, name, expect)
    return identity(left, right, first if stepped else None, name, expect)


def prove(
    lhs: Curve | TimeCurve | Entry,
    rhs: Curve | TimeCurve | Entry,
    from_step: Time = 0,
    *,
    name: str | None = None,
    expect: Expectation = "proved",
    chain: Process | AnyChain | BirthDeath | None = None,
    step: Parameter | None = None,
    assuming: Equations = (),
) -> Proof:
    """Decide that two sides are equal at every step and for all valid parameter values, wherever both have a value.

    Args:
        lhs: A curve in steps or time, a number or a formula, without floats. Beside a time curve, t is the time.
        rhs: Another.
        from_step: The first step of the claim; with a second index, it may be like "t + 1". In continuous time,
            any but 0 is a time after which the claim holds, or the name of one.
        name: What `symchain verify` calls the claim.
        expect: How the claim is stated to come out.
        chain: A model that says which parameter values are valid, where the sides do not.
        step: The symbol that stands for the step in a formula. Beside a curve it is n, unless a chain has that.
        assuming: Hypotheses: pairs of formulas in the parameters that are equal, as in `[("p", "2*q")]`.

    Returns:
        The verdict, which is true only when proved.

    Example:
        >>> import symchain as sc
        >>> chain = sc.Chain([[..., "p"], [0, 1]])
        >>> sc.prove(chain.time_to_absorption(0, 1), 1 - chain.survival(0, 1)).status
        'proved'
    """

    def decide(sides: Sequence[Side], sources: Sources) -> Proof:
        return _equality(sides, sources, from_step, name, expect, step)

    return recorded(verdict((lhs, rhs), "=", chain, None, assuming, name, expect, decide))
