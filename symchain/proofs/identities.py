"""prove: decide an identity for every step, or show a counterexample."""

from __future__ import annotations

import dataclasses
import math

from symchain import budget
from symchain.aliases import Entry, Expectation
from symchain.curves.curve import Curve
from symchain.curves.formulas.series import NotLinear
from symchain.curves.recurrences import ZERO, descendants
from symchain.display.table import brief
from symchain.errors import LimitError, NoValueError, SymchainError
from symchain.models.chain import Chain
from symchain.models.generator import Generator
from symchain.models.model import Model
from symchain.models.transitions import Transitions
from symchain.proofs.decision import Decision
from symchain.proofs.proof import Counterexample, Proof, Relation, recorded
from symchain.proofs.sampling import Sampler

_FIRST_LOOK = 8
LONG_LOOK = 120


def exact_curve(side: Curve | Entry, chain: Model | None = None) -> Curve:
    curve = side if isinstance(side, Curve) else Curve.constant(side)
    if chain is not None:
        if not isinstance(chain, Model):
            raise SymchainError(f"chain must be a Chain or a Generator; got {type(chain).__name__}.")
        notation, curve = curve.inner.notation, (curve + Curve(ZERO, "0", (chain.inner,))).named(curve.inner.terms)
        curve.inner.notation = notation
    entries = [entries for node in descendants(curve.inner.node) for entries in node.entries]
    if not all(part.arithmetic.is_exact for part in [*entries, *(source.entries for source in curve.inner.sources)]):
        raise SymchainError(
            f"{curve.name} holds floats, and rounded numbers prove nothing. Write the entries exactly, like "
            '"0.1" or Fraction(1, 10), or use to_exact().'
        )
    return curve


def claim(left: Curve, relation: str, right: Curve, first: int | None, name: str | None, expect: Expectation) -> Proof:
    """The claim with its scope and conditions, as yet undecided."""
    both = left - right
    models = [source for source in both.inner.sources if isinstance(source, Transitions)]
    scope = " and ".join(
        f"the {m.entries.arithmetic.name} {'generator' if m.continuous else 'chain'} of {len(m.states)} states"
        for m in models
    )
    if names := both.parameters:
        shown = ", ".join(names) if len(names) <= 6 else f"its {len(names)} parameters"
        scope = (f"{scope}, at " if scope else "") + f"all valid values of {shown}"
    parts = {id(e): e for node in descendants(both.inner.node) for e in node.entries if e.arithmetic.parameters}
    fractions = [x for part in parts.values() for x in part.data if not x.denominator.is_constant()]
    bottoms = dict.fromkeys(brief(x.field.polynomial(x.denominator).expression()) for x in fractions)
    conditions = tuple(f"{divisor} is not zero" for divisor in (*both.inner.divisors, *bottoms))
    statement = f"{left.inner.terms} {relation} {right.inner.terms}"
    inner = Relation(left.inner.notation, relation, right.inner.notation)
    scope = scope or "these exact numbers"
    return Proof("undecided", statement, name, expect, scope, first, conditions=conditions, inner=inner)


def refuted(proof: Proof, found: Counterexample) -> Proof:
    found = dataclasses.replace(found, step=None) if proof.from_step is None else found
    return dataclasses.replace(proof, status="refuted", counterexample=found, argument=("Exact evaluation.",))


def _decide(proof: Proof, sampler: Sampler) -> tuple[Proof, int]:
    """The proof, or the reason why there is none with how far a counterexample may lie."""
    decision, root = Decision(sampler.both.inner.node), sampler.both.inner.node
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
        gap = sampler.both.inner.first(1)[0]
        argument = "Both sides reduce to the same rational function."
        if gap and getattr(sampler.both.inner.arithmetic, "has_functions", False):
            gap = sampler.both[0].simplify() != 0
            argument = "sympy's rules for functions reduce the difference to zero."
    if gap:
        return dataclasses.replace(proof, argument=("The sides differ in form, but no values were found to show it.",))
    # A hitting probability or mean time is a formula for chains in which every symbolic entry is possible.
    caveat = ("no entry of the chain is zero, if a side is one of its long-run quantities",) * bool(
        sampler.both.inner.sources
    )
    return dataclasses.replace(proof, status="proved", argument=(argument,), conditions=proof.conditions + caveat)


def identity(left: Curve, right: Curve, first: int | None, name: str | None, expect: Expectation) -> Proof:
    """Decide left = right from step `first`; None means that both sides are constants."""
    proof = claim(left, "=", right, first, name, expect)
    sampler = Sampler(left, right, first or 0, bool)
    with budget.timed():
        found = sampler.search(0, tries=3) if first is None else sampler.search(first + _FIRST_LOOK)
    if found is not None:
        return refuted(proof, found)
    if first is None:
        return _scalar(proof, sampler)
    proof, horizon = _decide(proof, sampler)
    if not proof or (sampler.valueless and not sampler.compared):
        with budget.timed():
            found = sampler.search(max(horizon, first) + LONG_LOOK, tries=2)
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
    chain: Chain | Generator | None = None,
) -> Proof:
    """Decide that two sides are equal at every step and for all valid parameter values, wherever both have a value.

    Args:
        lhs: A curve, a number or a formula, without floats.
        rhs: Another.
        from_step: The first step of the claim.
        name: What `symchain verify` calls the claim.
        expect: How the claim is stated to come out.
        chain: A model that says which parameter values are valid, where the sides do not.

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
    return recorded(identity(exact_curve(lhs, chain), exact_curve(rhs), first if curves else None, name, expect))
