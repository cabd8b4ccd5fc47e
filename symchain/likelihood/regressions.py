"""The usual regressions as symbolic models: log-linear intensities, or a multinomial logit against staying."""

from __future__ import annotations

from collections.abc import Sequence

from symchain.aliases import Entry, State, Transition
from symchain.errors import SymchainError
from symchain.models.chain import Chain
from symchain.models.generator import Generator
from symchain.samples.cohort import symbol_name
from symchain.samples.states import States


def regression(
    states: States, allowed: Sequence[Transition], columns: Sequence[str], continuous: bool
) -> Chain | Generator:
    """The symbols are rate_a_b, or intercept_a_b, and an effect x_a_b for each column x."""
    import sympy

    tags = [symbol_name(f"_{label}") for label in states.labels]
    tags = tags if len(set(tags)) == len(tags) else [f"_{i}" for i in range(len(tags))]
    rows: dict[State, dict[State, Entry]] = {label: {} for label in states.labels}
    for i, j in dict.fromkeys(map(states.pair, allowed)):
        if i == j:
            raise SymchainError(f"Staying in {states.labels[i]!r} is always allowed. List only the moves.")
        tag = tags[i] + tags[j]
        effects = sympy.Add(*(sympy.Symbol(name + tag) * sympy.Symbol(name) for name in map(symbol_name, columns)))
        rows[states.labels[i]][states.labels[j]] = (
            sympy.Symbol(f"rate{tag}") * sympy.exp(effects)
            if continuous
            else sympy.exp(sympy.Symbol(f"intercept{tag}") + effects)
        )
    if continuous:
        return Generator(rows)
    return Chain(
        {
            a: {b: odds / sympy.Add(1, *row.values()) for b, odds in {a: sympy.S.One, **row}.items()}
            for a, row in rows.items()
        }
    )
