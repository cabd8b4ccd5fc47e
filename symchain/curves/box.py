"""A region of parameter values, given by a lower and an upper end for some of them."""

from __future__ import annotations

import dataclasses
from collections.abc import Mapping, Sequence

from flint import fmpq

from symchain.aliases import Expr, Ranges
from symchain.arithmetic.entries import parameter_name, read, vector_of
from symchain.arithmetic.matrix import Vector
from symchain.arithmetic.rational import RATIONAL
from symchain.arithmetic.substitution import Substitution
from symchain.errors import SymchainError, unknown
from symchain.samples.states import States


def _end(value: object, name: str) -> Expr | None:
    if value is None or (isinstance(value, float) and abs(value) == float("inf")):
        return None
    found = read(value, f"An end of {name}")
    return found if hasattr(found, "free_symbols") else RATIONAL.public(RATIONAL.convert(found))


@dataclasses.dataclass(frozen=True)
class Box:
    """It bounds parameters as a chain does: its `entries` must not be negative. `ends` has the sides that are
    numbers."""

    states: States
    entries: Vector
    ends: dict[str, tuple[fmpq, fmpq]]

    @classmethod
    def read(cls, where: Ranges, parameters: Sequence[str]) -> Box:
        import sympy

        if not isinstance(where, Mapping):
            raise SymchainError('Give where as a mapping, such as {"p": (0, "1/5")}.')
        gaps: dict[str, Expr] = {}
        ends = {}
        for parameter, pair in where.items():
            if (name := parameter_name(parameter)) not in parameters:
                raise unknown("parameter", name, parameters)
            if isinstance(pair, str) or not isinstance(pair, Sequence) or len(pair) != 2:
                raise SymchainError(f'Give {name} a lower and an upper end, as in (0, "1/5"); got {pair!r}.')
            (low, high), symbol = (_end(x, name) for x in pair), sympy.Symbol(name)
            for symbol_used in (x for end in (low, high) if end is not None for x in end.free_symbols):
                if symbol_used.name not in parameters:
                    raise unknown("parameter", symbol_used.name, parameters)
            gaps |= {} if low is None else {f"{name} ≥ {low}": symbol - low}
            gaps |= {} if high is None else {f"{name} ≤ {high}": high - symbol}
            if low is not None and high is not None and (high - low).is_negative:
                raise SymchainError(f"The range of {name}, from {low} to {high}, is empty. Give the lower end first.")
            if low is not None and high is not None and low.is_Rational and high.is_Rational:
                ends[name] = read(low), read(high)
        return cls(States(gaps), vector_of([read(gap) for gap in gaps.values()]), ends)

    @classmethod
    def of_margins(cls, margins: Sequence[Expr]) -> Box:
        """The region where none of these formulas is negative."""
        distinct = list(dict.fromkeys(margins))
        return cls(States(f"{margin} ≥ 0" for margin in distinct), vector_of([read(x) for x in distinct]), {})

    def place(self, index: int) -> str:
        return f"the margin of {self.states.labels[index]}"

    def substituted(self, substitution: Substitution) -> Box:
        entries = substitution(self.entries)
        if any(entries.arithmetic.sign(x) == -1 for x in entries.data):
            raise SymchainError(f"{substitution} is outside the region.")
        return dataclasses.replace(self, entries=entries)
