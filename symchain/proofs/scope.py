"""The models and values that a verdict covers, and everything that a proof takes for granted."""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property

from symchain.aliases import Expr, Symbol
from symchain.arithmetic.symbolic.rational_function import RationalFunction
from symchain.curves.box import Box
from symchain.curves.parametric import all_parameters
from symchain.curves.recurrences import descendants
from symchain.curves.sources import with_parents
from symchain.curves.tree import Tree
from symchain.display.table import brief
from symchain.errors import listing
from symchain.models.transitions import Transitions
from symchain.proofs.unfolding import watched

_MOST_NAMED = 6
_RELATIONS = {"positive": "> 0", "negative": "< 0", "nonnegative": "≥ 0", "nonpositive": "≤ 0", "nonzero": "≠ 0"}


def _named(names: Sequence[str], many: str) -> str:
    return ", ".join(names) if len(names) <= _MOST_NAMED else f"{many} {len(names)} parameters"


@dataclass(frozen=True)
class Domain:
    """`tree` holds both sides of a claim."""

    tree: Tree

    @cached_property
    def models(self) -> list[Transitions]:
        return [source for source in self.tree.sources if isinstance(source, Transitions)]

    @cached_property
    def parameters(self) -> tuple[str, ...]:
        return all_parameters(self.tree.arithmetic, self.tree.sources)

    @cached_property
    def unbounded(self) -> list[str]:
        """The parameters that no chain or distribution restricts."""
        bounded = {name for source in self.tree.sources for name in source.entries.arithmetic.parameters}
        return [name for name in self.parameters if name not in bounded]

    @cached_property
    def _elements(self) -> list[RationalFunction]:
        parts = [
            *(e for node in descendants(self.tree.node) for e in node.entries),
            *(s.entries for s in self.tree.sources),
        ]
        symbolic = {id(part): part for part in parts if part.arithmetic.parameters}
        return [element for part in symbolic.values() for element in part.data]

    @cached_property
    def _generators(self) -> list[Expr]:
        fields = {id(element.field): element.field for element in self._elements}
        return list(dict.fromkeys(generator for field in fields.values() for generator in field.generators))

    @cached_property
    def assumed(self) -> list[Symbol]:
        """The symbols that carry sympy assumptions."""
        symbols = {symbol for generator in self._generators for symbol in generator.free_symbols}
        return sorted((symbol for symbol in symbols if len(symbol.assumptions0) > 1), key=str)

    def _region(self) -> str:
        limits = [text for box in self.tree.sources if isinstance(box, Box) for text in box.states.labels]
        return f", where {' and '.join(limits)}" * bool(limits)

    def scope(self) -> str:
        if leaves := watched(self.tree.node):
            return f"every chain, finite or countable, that has the states {listing(leaves[0].labels)}" + self._region()
        kinds = (f"the {m.entries.arithmetic.name} {'generator' if m.continuous else 'chain'}" for m in self.models)
        models = " and ".join(f"{kind} of {len(m.states)} states" for kind, m in zip(kinds, self.models))
        values = []
        if bounded := [name for name in self.parameters if name not in self.unbounded]:
            values.append(f"all valid values of {_named(bounded, 'its')}")
        if self.unbounded:
            values.append(f"all real values of {_named(self.unbounded, 'the')}, whether or not they make a chain")
        return ", at ".join(filter(None, [models, " and ".join(values)])) + self._region() or "these exact numbers"

    def _assumptions(self) -> Iterator[str]:
        for symbol in self.assumed:
            for fact, holds in symbol._assumptions_orig.items():
                if holds and fact in _RELATIONS:
                    yield f"{symbol.name} {_RELATIONS[fact]}"
                elif fact != "commutative" and (fact, holds) != ("real", True):
                    yield f"{symbol.name} is {'' if holds else 'not '}{fact.replace('_', ' ')}"

    def _function_domains(self) -> Iterator[str]:
        import sympy

        for generator in self._generators:
            for part in sympy.preorder_traversal(generator) if generator.free_symbols and generator.args else ():
                if part.is_Pow and part.exp.is_Integer and part.exp < 0:
                    yield f"{brief(part.base)} is not zero"
                elif (part.is_Pow and not part.exp.is_Integer) or isinstance(part, sympy.log):
                    yield from [f"{brief(part)} is real"] * bool(part.args[0].free_symbols)

    def _shared(self) -> Iterator[str]:
        uses = Counter(name for model in self.models for name in model.entries.arithmetic.parameters)
        if shared := sorted(name for name, count in uses.items() if count > 1):
            yield f"the chains share the symbols {listing(shared, _MOST_NAMED)}, which have one value in all of them"

    def conditions(self) -> tuple[str, ...]:
        fractions = [x for x in self._elements if not x.denominator.is_constant()]
        bottoms = dict.fromkeys(brief(x.field.polynomial(x.denominator).expression()) for x in fractions)
        sums = [part for model in with_parents(self.models) if (part := getattr(model, "divisors", None))]
        bottoms |= {brief(x.expression()): None for part in sums for x in part.data if not x.is_rational()}
        divisors = (f"{divisor} is not zero" for divisor in (*self.tree.divisors, *bottoms))
        return tuple(dict.fromkeys([*divisors, *self._function_domains(), *self._assumptions(), *self._shared()]))
