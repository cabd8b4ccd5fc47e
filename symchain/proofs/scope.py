"""A verdict's domain in words: the models and values that it covers, and everything that a proof takes for granted."""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterator, Sequence

from symchain.arithmetic.symbolic.rational_function import factors
from symchain.curves.box import Box
from symchain.curves.domain import Domain
from symchain.curves.sources import with_parents
from symchain.display.table import brief
from symchain.errors import listing
from symchain.models.transitions import Transitions
from symchain.proofs.every_chain.excursions import Excursions, excursions

_MOST_NAMED = 6
_MOST_FACTORED = 300  # terms
_RELATIONS = {"positive": "> 0", "negative": "< 0", "nonnegative": "≥ 0", "nonpositive": "≤ 0", "nonzero": "≠ 0"}


def _named(names: Sequence[str], many: str) -> str:
    return ", ".join(names) if len(names) <= _MOST_NAMED else f"{many} {len(names)} parameters"


def models(domain: Domain) -> list[Transitions]:
    return [source for source in domain.tree.sources if isinstance(source, Transitions)]


def region(domain: Domain) -> str:
    limits = [text for box in domain.tree.sources if isinstance(box, Box) for text in box.states.labels]
    return f", where {' and '.join(limits)}" if limits else ""


def scope(domain: Domain) -> str:
    if (source := excursions(domain.tree)) is not None:
        return source.family.describe() + region(domain)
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
    for bottom in dict.fromkeys(
        x.field.polynomial(x.denominator) for x in domain.elements if not x.denominator.is_constant()
    ):
        parts = (
            [x for x, _ in factors(bottom.numerator)] if len(bottom.numerator) < _MOST_FACTORED else [bottom.numerator]
        )
        yield from (brief(bottom.field.polynomial(part).expression()) for part in parts)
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
    named = [source for source in domain.tree.sources if isinstance(source, Transitions | Box | Excursions)]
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


def long_run_conditions(domain: Domain) -> tuple[str, ...]:
    """A hitting probability or mean time is a formula for chains in which every symbolic entry is possible."""
    if models(domain) and excursions(domain.tree) is None:
        return ("no entry of the chain is zero, if a side is one of its long-run quantities",)
    return ()


def conditions(domain: Domain) -> tuple[str, ...]:
    found = [f"{divisor} is not zero" for divisor in _divisors(domain)]
    found += [*_function_domains(domain), *_assumptions(domain), *_unseen_bounds(domain), *_shared(domain)]
    if (source := excursions(domain.tree)) is not None and source.family.is_in_long_run(domain.parameters):
        found.append("each limit, mean and variance in the claim exists and is finite")
    return tuple(dict.fromkeys(found))
