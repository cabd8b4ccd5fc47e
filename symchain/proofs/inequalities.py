"""Inequalities: an identity for the gap, and a gap that is built from probabilities without subtraction."""

from __future__ import annotations

import dataclasses

from symchain import budget
from symchain.aliases import Entry, Expectation, Expr
from symchain.arithmetic.base import Arithmetic
from symchain.arithmetic.sparse import Element
from symchain.curves.curve import Curve
from symchain.curves.recurrences import Constant, Node, Product, Quotient, Sum
from symchain.proofs.identities import LONG_LOOK, claim, exact_curve, identity, refuted
from symchain.proofs.proof import Proof, recorded
from symchain.proofs.sampling import Sampler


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


def prove_at_most(
    small: Curve | Entry,
    large: Curve | Entry,
    gap: Curve | Entry,
    from_step: int = 0,
    *,
    name: str | None = None,
    expect: Expectation = "proved",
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

    Returns:
        The verdict, which is true only when proved.

    Example:
        >>> import symchain as sc
        >>> chain = sc.Chain([[..., "p"], [0, 1]])
        >>> sc.prove_at_most(chain.time_to_absorption(0, 1), 1, gap=chain.survival(0, 1)).status
        'proved'
    """
    first = budget.step_number(from_step, "from_step")
    left, right, between = map(exact_curve, (small, large, gap))
    proof = claim(left, "≤", right, first, name, expect)
    sampler = Sampler(left, right, first, lambda sign: sign == 1)
    with budget.timed():
        if (found := sampler.search(first + LONG_LOOK // 6, tries=4)) is not None:
            return recorded(refuted(proof, found))
    entries = [source.entries for source in (left - right).inner.sources]
    probabilities = {part.arithmetic.public(x) for part in entries for x in part.data}
    if not _never_negative(between, probabilities):
        reason = "The gap subtracts, or has a factor of unknown sign, so it is not evidently non-negative."
    elif not _has_value(between.inner.node, _pointwise_parts((left - right).inner.node)):
        reason = "The gap divides by something that the two sides do not, so it may have no value where they have one."
    elif not (equality := identity(right - left, between, first, None, "proved")):
        reason = f"That the gap is the difference of the two sides is {equality.status}."
    else:
        argument = (f"The difference equals {between.name}, in which nothing is negative.", *equality.argument)
        return recorded(dataclasses.replace(proof, status="proved", argument=argument, conditions=equality.conditions))
    return recorded(dataclasses.replace(proof, argument=(reason,), checked_to=max(sampler.compared, default=None)))
