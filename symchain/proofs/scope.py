"""A verdict's domain in words: the models and values that it covers, and everything that a proof takes for granted."""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterator, Sequence

from symchain.curves.box import Box
from symchain.curves.domain import Domain
from symchain.curves.sources import with_parents
from symchain.display.table import brief
from symchain.errors import listing
from symchain.models.transitions import Transitions
from symchain.proofs.every_chain.unfolding import watched

_MOST_NAMED = 6
_RELATIONS = {"positive": "> 0", "negative": "< 0", "nonnegative": "≥ 0", "nonpositive": "≤ 0", "nonzero": "≠ 0"}


def _named(names: Sequence[str], many: str) -> str:
    return ", ".join(names) if len(names) <= _MOST_NAMED else f"{many} {len(names)} parameters"


def models(domain: Domain) -> list[Transitions]:
    return [source for source in domain.tree.sources if isinstance(source, Transitions)]


def region(domain: Domain) -> str:
    limits = [text for box in domain.tree.sources if isinstance(box, Box) for text in box.states.labels]
    return f", where {' and '.join(limits)}" if limits else ""


def scope(domain: Domain) -> str:
    if leaves := watched(domain.tree.node):
        return f"every chain, finite or countable, that has the states {listing(leaves[0].labels)}" + region(domain)
    kinds = " and ".join(
        f"the {model.entries.arithmetic.name} {'generator' if model.continuous else 'chain'} of "
        f"{len(model.states)} states"
        for model in models(domain)
    )
    values = []
    if bounded := [name for name in domain.parameters if name not in domain.unbounded]:
        values.append(f"all valid values of {_named(bounded, 'its')}")
    if domain.unbounded:
        values.append(f"all real values of {_named(domain.unbounded, 'the')}, whether or not they make a chain")
    return ", at ".join(filter(None, [kinds, " and ".join(values)])) + region(domain) or "these exact numbers"


def _divisors(domain: Domain) -> Iterator[str]:
    yield from domain.tree.divisors
    for element in domain.elements:
        if not element.denominator.is_constant():
            yield brief(element.field.polynomial(element.denominator).expression())
    for model in with_parents(models(domain)):
        if (sums := getattr(model, "divisors", None)) is not None:
            yield from (brief(total.expression()) for total in sums.data if not total.is_rational())


def _function_domains(domain: Domain) -> Iterator[str]:
    for function in domain.functions():
        if not (function.is_Pow and function.exp.is_Integer):
            yield f"{brief(function)} is real"
        elif function.exp < 0:
            yield f"{brief(function.base)} is not zero"


def _assumptions(domain: Domain) -> Iterator[str]:
    for symbol in domain.assumed:
        for fact, holds in symbol._assumptions_orig.items():
            if holds and fact in _RELATIONS:
                yield f"{symbol.name} {_RELATIONS[fact]}"
            elif fact != "commutative" and (fact, holds) != ("real", True):
                yield f"{symbol.name} is {'' if holds else 'not '}{fact.replace('_', ' ')}"


def _unseen_bounds(domain: Domain) -> Iterator[str]:
    """What restricts the parameters besides the models that the scope names: their origins, starts and discounts."""
    named = [source for source in domain.tree.sources if isinstance(source, Transitions | Box)]
    others = [source for source in with_parents(domain.tree.sources) if not any(source is x for x in named)]
    if not (others := [source for source in others if source.entries.arithmetic.parameters]):
        return
    seen = {str(x) for source in named if source.entries.arithmetic.parameters for x in set(source.entries.data)}
    for source in others:
        for entry in dict.fromkeys(source.entries.data):
            if not entry.is_rational() and str(entry) not in seen:
                yield f"{brief(entry.expression())} ≥ 0"


def _shared(domain: Domain) -> Iterator[str]:
    uses = Counter(name for model in models(domain) for name in model.entries.arithmetic.parameters)
    if shared := sorted(name for name, count in uses.items() if count > 1):
        yield f"the chains share the symbols {listing(shared, _MOST_NAMED)}, which have one value in all of them"


def conditions(domain: Domain) -> tuple[str, ...]:
    found = [f"{divisor} is not zero" for divisor in _divisors(domain)]
    found += [*_function_domains(domain), *_assumptions(domain), *_unseen_bounds(domain), *_shared(domain)]
    return tuple(dict.fromkeys(found))
