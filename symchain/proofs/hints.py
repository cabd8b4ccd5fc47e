"""The gap that a user may give with an inequality. It is checked on the claim's domain, and never narrows it."""

from __future__ import annotations

from collections.abc import Iterable, Iterator

from flint import fmpq

from symchain.arithmetic.entries import common, scalar, vector_of
from symchain.arithmetic.substitution import Substitution
from symchain.arithmetic.symbolic.rational_function import RationalFunction, factors
from symchain.curves.curve import Curve
from symchain.curves.domain import Domain
from symchain.curves.recurrences import Constant, Node, Product, Quotient, Sum, descendants, map_entries
from symchain.curves.signs import Signs
from symchain.display.table import brief
from symchain.proofs.positivity.sequences import evident
from symchain.proofs.sampling import Sampler

_CLEAR_OF_ZERO = fmpq(1, 10**9)


def bare(gap: Curve, domain: Domain) -> Curve:
    """The gap without the chains that it came from, and with the claim's assumptions in place of its own."""
    import sympy

    claimed = {symbol.name: symbol for symbol in domain.assumed}
    if not (own := [symbol.name for symbol in Domain(gap.inner).assumed if symbol not in domain.assumed]):
        return Curve(gap.inner.node, gap.name)
    plain = Substitution({name: claimed.get(name, sympy.Symbol(name)) for name in own}, own)
    return Curve(map_entries(gap.inner.node, plain), gap.name)


def _pointwise_parts(node: Node) -> set[Node]:
    """The parts that must have a value at step n for the whole to have one."""
    parts = node.children if isinstance(node, Sum | Product | Quotient) else ()
    return {node}.union(*map(_pointwise_parts, parts))


def _divides_by_curve(gap: Node, given: set[Node]) -> bool:
    """Whether it does so anywhere but in the `given` nodes."""
    if gap in given:
        return False
    if isinstance(gap, Quotient) and not (isinstance(gap.bottom, Constant) and gap.bottom.value.data[0]):
        return True
    given = given if isinstance(gap, Sum | Product | Quotient) else set()
    return any(_divides_by_curve(child, given) for child in gap.children)


def _divisors(domain: Domain, nodes: Iterable[Node]) -> Iterator[RationalFunction]:
    """The irreducible formulas that the entries, and these nodes, divide by."""
    bottoms = [x.field.polynomial(x.denominator) for x in domain.elements if not x.denominator.is_constant()]
    for function in domain.functions():
        if not function.is_Pow or not function.exp.is_positive:
            bottoms.append(scalar(function.args[0]).data[0])
    for node in nodes:
        if isinstance(node, Quotient) and isinstance(node.bottom, Constant):
            bottoms.append(node.bottom.value.data[0])
    for bottom in bottoms:
        if isinstance(bottom, RationalFunction):
            yield from (bottom.field.polynomial(factor) for factor, _ in factors(bottom.numerator))


def _signs_for(value: RationalFunction, claim: Domain) -> Signs:
    """They know none of the gap's other functions, whose being real is not yet shown."""
    return Signs(common([claim.tree.arithmetic, vector_of([value]).arithmetic]), claim.tree.sources, [])


def obstacle(gap: Curve, sampler: Sampler) -> str | None:
    """Why a `bare` gap may be negative, or lack a value, somewhere in the claim's domain."""
    claim, own = Domain(sampler.claimed), Domain(gap.inner)
    signs = Signs(
        common([claim.tree.arithmetic, own.tree.arithmetic]), claim.tree.sources, list(sampler.valid_values(4))
    )
    real = {margin.place for margin in claim.margins}
    for margin in own.margins:
        if margin.place not in real and not _signs_for(margin.value, claim).nonnegative(margin.value):
            return f"In the gap, {margin.place} may be negative where the claim has a value."
    parts = _pointwise_parts(claim.tree.node)
    if _divides_by_curve(gap.inner.node, parts):
        return "The gap divides by something that the two sides do not, so it may have no value where they have one."
    nonzero = {str(sign * divisor) for divisor in _divisors(claim, parts) for sign in (1, -1)}
    for divisor in _divisors(own, descendants(gap.inner.node)):
        known = _signs_for(divisor, claim)
        is_exponential = len(divisor.numerator) == 1 and divisor.expression().func.__name__ == "exp"
        if str(divisor) in nonzero or is_exponential or known.field.sign(known.field.convert(divisor)):
            continue
        if not any(known.nonnegative(sign * divisor - _CLEAR_OF_ZERO) for sign in (1, -1)):
            return f"The gap divides by {brief(divisor.expression())}, which may be zero where the claim has a value."
    if not evident(gap.inner.node, signs):
        reason = "The gap subtracts, or has a factor of unknown sign, so it is not evidently non-negative."
        return reason + " If its symbols are a chain's, give chain=." if claim.unbounded else reason
    return None
