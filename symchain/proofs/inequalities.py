"""Inequalities: an identity for the gap, and a gap that is built from probabilities without subtraction."""

from __future__ import annotations

import contextlib
import dataclasses
from collections.abc import Sequence

from symchain import budget
from symchain.aliases import Entry, Expectation, Expr, Parameter
from symchain.arithmetic.base import Arithmetic
from symchain.arithmetic.sparse import Element
from symchain.curves.curve import Curve
from symchain.curves.formulas.series import NotLinear
from symchain.curves.recurrences import Constant, Node, Product, Quotient, Sum
from symchain.curves.sources import with_parents
from symchain.errors import SymchainError
from symchain.models.process import Process
from symchain.proofs.domain import Domain
from symchain.proofs.identities import LONG_LOOK, LONG_RUN, claim, identity, outside_method, refuted
from symchain.proofs.proof import Counterexample, Proof, recorded
from symchain.proofs.sampling import Sampler
from symchain.proofs.sides import bounded_by, sides_of


def _never_negative(curve: Curve, probabilities: set[Expr]) -> bool:
    """Whether every number in the curve is a probability or otherwise not negative, and nothing is subtracted."""

    def element_is(arithmetic: Arithmetic, element: Element) -> bool:
        if (sign := arithmetic.sign(element)) is not None:
            return bool(sign >= 0)
        return element.expression() in probabilities or element.expression().is_nonnegative is True

    def node_is(node: Node) -> bool:
        if isinstance(node, Product) and node.left is node.right:
            return True
        if isinstance(node, Sum) and min(node.signs) < 0:
            return False
        numbers = all(element_is(part.arithmetic, x) for part in node.entries for x in part.data)
        return numbers and all(map(node_is, node.children))

    return node_is(curve.inner.node)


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


def _by_gap(proof: Proof, sampler: Sampler, curves: tuple[Curve, Curve, Curve], stepped: bool) -> Proof:
    left, right, gap = curves
    entries = [source.entries for source in with_parents(sampler.both.sources)]
    probabilities = {part.arithmetic.public(x) for part in entries for x in part.data}
    if not _never_negative(gap, probabilities):
        reason = "The gap subtracts, or has a factor of unknown sign, so it is not evidently non-negative."
        reason += " If its symbols are a chain's, give chain=." * bool(sampler.domain.unbounded)
    elif not _has_value(gap.inner.node, _pointwise_parts(sampler.both.node)):
        reason = "The gap divides by something that the two sides do not, so it may have no value where they have one."
    elif not (equality := identity(right - left, gap, sampler.first, None, "proved")):
        reason = f"That the gap is the difference of the two sides is {equality.status}."
    else:
        argument = (f"The difference equals {gap.name}, in which nothing is negative.", *equality.argument)
        conditions = equality.conditions + (LONG_RUN,) * (not stepped and bool(entries))
        return dataclasses.replace(proof, status="proved", argument=argument, conditions=conditions)
    return dataclasses.replace(proof, argument=(reason,), checked_to=max(sampler.compared, default=None))


def _may_be_no_chain(found: Counterexample, domain: Domain, sides: Sequence[Curve | Entry], gap: Curve) -> bool:
    """A sympy formula may have come from a chain that it no longer knows.

    Its symbols are then trusted only where they could all be one row's probabilities, and the gap one too.
    """
    formulas = {symbol.name for side in sides for symbol in getattr(side, "free_symbols", ()) if not symbol.is_real}
    values = [found.values[name] for name in domain.unbounded if name in formulas]
    if not values:
        return False
    if min(values) < 0 or sum(values) > 1:
        return True
    with contextlib.suppress(SymchainError):
        return bool(gap.subs({name: found.values.get(name, 0) for name in gap.parameters}).at(found.step or 0) < 0)
    return False


def prove_at_most(
    small: Curve | Entry,
    large: Curve | Entry,
    gap: Curve | Entry,
    from_step: int = 0,
    *,
    name: str | None = None,
    expect: Expectation = "proved",
    chain: Process | None = None,
    step: Parameter | None = None,
) -> Proof:
    """Prove that one side is at most the other at every step, given the gap between them.

    Args:
        small: A curve, a number or a formula, without floats.
        large: Another.
        gap: It must equal large - small, and be made of probabilities, and of the two sides' parts, without
            subtraction.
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
        >>> sc.prove_at_most(chain.time_to_absorption(0, 1), 1, gap=chain.survival(0, 1)).status
        'proved'
    """
    first = budget.step_number(from_step, "from_step")
    try:
        (left, right, between), stepped = sides_of((small, large, gap), chain, step)
    except NotLinear as error:
        return recorded(outside_method((small, large), "≤", str(error), name, expect))
    left = bounded_by(left, between.inner.sources)
    proof = claim(left, "≤", right, first, name, expect)
    sampler = Sampler(left, right, first, lambda sign: sign == 1, interior=not stepped)
    with budget.timed():
        found = sampler.search(first + LONG_LOOK // 6, tries=4) or sampler.search_widely(first + 4)
    if found is None:
        return recorded(_by_gap(proof, sampler, (left, right, between), stepped))
    if _may_be_no_chain(found, sampler.domain, (small, large), between):
        if assuming := _by_gap(proof, sampler, (left, right, between), stepped):  # under the gap's assumptions
            return recorded(assuming)
        values = ", ".join(f"{name} = {value}" for name, value in found.values.items())
        reason = (
            f"It fails where {values}, but nothing says whether those values make a chain. Give chain=; or, if every "
            "value is meant, declare the symbols real."
        )
        return recorded(dataclasses.replace(proof, argument=(reason,)))
    return recorded(refuted(proof, found))
