"""From what a user states to the claims that are decided: by the kind of model, and by the hypotheses."""

from __future__ import annotations

from collections.abc import Sequence

from symchain.aliases import Expectation, Ranges
from symchain.errors import SymchainError
from symchain.proofs.any_length.birth_death import BirthDeath
from symchain.proofs.any_length.verdict import for_every_length
from symchain.proofs.assuming import Decide, under
from symchain.proofs.hypotheses import Equations
from symchain.proofs.proof import Proof
from symchain.proofs.sampling import EmptyDomain
from symchain.proofs.sides import Model, Side, sources_of


def verdict(
    sides: Sequence[Side],
    relation: str,
    chain: Model | BirthDeath | None,
    where: Ranges | None,
    assuming: Equations,
    name: str | None,
    expect: Expectation,
    decide: Decide,
) -> Proof:
    """`decide` settles a claim about models of a fixed size, or about an AnyChain, that has no hypotheses."""
    if isinstance(chain, BirthDeath):
        if assuming:
            raise SymchainError("A BirthDeath takes no hypotheses. Put them into it with subs, and ask it again.")
        return for_every_length(sides, relation, chain, where, name, expect)
    try:
        if assuming:
            return under(assuming, sides, chain, where, decide)
        return decide(sides, sources_of(sides[:2], chain))
    except EmptyDomain as error:
        raise SymchainError(str(error)) from None
