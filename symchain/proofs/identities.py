"""prove: decide an identity for every step, or show a counterexample."""

from __future__ import annotations

import dataclasses
import math
from collections.abc import Sequence

from symchain import budget
from symchain.aliases import Entry, Expectation, Parameter
from symchain.curves.curve import Curve
from symchain.curves.formulas.series import NotLinear
from symchain.display.table import brief
from symchain.errors import LimitError, NoValueError
from symchain.models.process import Process
from symchain.proofs.decision import Decision
from symchain.proofs.domain import Domain
from symchain.proofs.proof import Counterexample, Proof, Relation, recorded
from symchain.proofs.sampling import Sampler
from symchain.proofs.sides import sides_of

_FIRST_LOOK = 8
LONG_LOOK = 120
# A hitting probability or mean time is a formula for chains in which every symbolic entry is possible.
LONG_RUN = "no entry of the chain is zero, if a side is one of its long-run quantities"


def claim(left: Curve, relation: str, right: Curve, first: int | None, name: str | None, expect: Expectation) -> Proof:
    """The claim with its scope and conditions, as yet undecided."""
    domain, statement = Domain((left - right).inner), f"{left.inner.terms} {relation} {right.inner.terms}"
    inner = Relation(left.inner.notation, relation, right.inner.notation)
    return Proof(
        "undecided", statement, name, expect, domain.scope(), first, conditions=domain.conditions(), inner=inner
    )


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
    decision, root = Decision(sampler.both.node), sampler.both.node
    try:
        with budget.timed():
            argument = decision.vanishes(root, sampler.first)
        reason = "The two sides could not be shown equal, and no valid chain was found on which they differ."
    except (LimitError, NotLinear, NoValueError) as error:
        argument, reason = None, str(error)
    if argument is None:
        return dataclasses.replace(proof, argument=(reason,)), decision.horizon
    conditions = proof.conditions
    if sampler.valueless:
        conditions += (f"the claim has a value, which at step {min(sampler.valueless)} it has not",)
    return dataclasses.replace(
        proof, status="proved", argument=tuple(argument), conditions=conditions
    ), decision.horizon


def _scalar(proof: Proof, sampler: Sampler) -> Proof:
    with budget.timed():
        gap = sampler.both.first(1)[0]
        if not sampler.both.arithmetic.vanishes(gap):
            found = sampler.search_widely(0)
            undecided = ("The sides differ in form, but no values were found to show it.",)
            return dataclasses.replace(proof, argument=undecided) if found is None else refuted(proof, found)
    argument = "The laws of powers, roots and other functions reduce the difference to zero."
    return dataclasses.replace(
        proof,
        status="proved",
        argument=(argument if gap else "Both sides reduce to the same rational function.",),
        conditions=proof.conditions + (LONG_RUN,) * bool(sampler.both.sources),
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
        return _scalar(proof, sampler)
    proof, horizon = _decide(proof, sampler)
    if not proof or (sampler.valueless and not sampler.compared):
        with budget.timed():
            found = sampler.search(max(horizon, first) + LONG_LOOK, tries=2) or sampler.search_widely(
                first + _FIRST_LOOK
            )
    if found is not None:
        return refuted(proof, found)
    if sampler.valueless and not sampler.compared:
        reason = "A side has no value at any step tried: it divides by zero, so the claim says nothing."
        return dataclasses.replace(proof, status="undecided", argument=(reason,))
    if proof:
        return proof
    gaps = (f"A side divides by zero at step {step}." for step in sorted(sampler.valueless)[:1])
    return dataclasses.replace(proof, argument=(*proof.argument, *gaps), checked_to=max(sampler.compared, default=None))


def _infinite_identity(lhs: Curve | Entry, rhs: Curve | Entry, name: str | None, expect: Expectation) -> Proof:
    if lhs == rhs:
        return Proof("proved", f"{lhs} = {rhs}", name, expect, argument=("Both sides are infinite.",))
    return Proof("refuted", f"{lhs} = {rhs}", name, expect, counterexample=Counterexample(None, {}, None, lhs, rhs))


def prove(
    lhs: Curve | Entry,
    rhs: Curve | Entry,
    from_step: int = 0,
    *,
    name: str | None = None,
    expect: Expectation = "proved",
    chain: Process | None = None,
    step: Parameter | None = None,
) -> Proof:
    """Decide that two sides are equal at every step and for all valid parameter values, wherever both have a value.

    Args:
        lhs: A curve, a number or a formula, without floats.
        rhs: Another.
        from_step: The first step of the claim.
        name: What `symchain verify` calls the claim.
        expect: How the claim is stated to come out.
        chain: A model that says which parameter values are valid, where the sides do not.
        step: The symbol that stands for the step in a formula. Beside a curve it is n, unless a chain has that.

    Returns:
        The verdict, which is true only when proved.

    Example:
        >>> import symchain as sc
        >>> chain = sc.Chain([[..., "p"], [0, 1]])
        >>> sc.prove(chain.time_to_absorption(0, 1), 1 - chain.survival(0, 1)).status
        'proved'
    """
    first = budget.step_number(from_step, "from_step")
    curves = isinstance(lhs, Curve) or isinstance(rhs, Curve)
    if not curves and any(getattr(side, "is_Number", False) and side in (math.inf, -math.inf) for side in (lhs, rhs)):
        return recorded(_infinite_identity(lhs, rhs, name, expect))
    try:
        (left, right), stepped = sides_of((lhs, rhs), chain, step)
    except NotLinear as error:
        return recorded(outside_method((lhs, rhs), "=", str(error), name, expect))
    return recorded(identity(left, right, first if stepped else None, name, expect))
