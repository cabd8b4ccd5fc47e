"""Symbols for covariates and parameters. Each is the plain one unless two things would share it."""

from __future__ import annotations

from collections import Counter
from collections.abc import Collection, Sequence

from symchain.samples.cohort import symbol_name

_SIGNS = {"+": "plus", "-": "minus", "−": "minus", "<": "under", ">": "over", "≤": "upto", "≥": "from", "=": "eq"}
_SIGNS |= {"*": "by", "^": "to", "/": "per", ".": "dot", "%": "pct"}


def spelt_out(text: str) -> str:
    """B+ is B_plus, and B- is B_minus."""
    return symbol_name("".join(f"_{_SIGNS[sign]}_" if sign in _SIGNS else sign for sign in text).strip("_"))


def distinct(plain: Sequence[str], fuller: Sequence[str], taken: Collection[str] = ()) -> list[str]:
    """Each plain name; where that is shared or taken, its fuller one; and failing that, with a number."""
    uses = Counter([*plain, *taken])
    names = [name if uses[name] == 1 else other for name, other in zip(plain, fuller)]
    used = {*taken, *(name for name in plain if uses[name] == 1)}
    for i in (i for i, name in enumerate(plain) if uses[name] > 1):
        base, number = names[i], 1
        while names[i] in used:
            names[i], number = f"{base}_{number + 1}", number + 1
        used.add(names[i])
    return names


def column_symbols(columns: Sequence[str]) -> list[str]:
    """A column whose own name is a symbol keeps it."""
    exact = [column for column in columns if symbol_name(column) == column]
    others = sorted(set(columns) - set(exact))
    found = dict(zip(others, distinct(list(map(symbol_name, others)), list(map(spelt_out, others)), exact)))
    return [found.get(column, column) for column in columns]
