"""The terms of a regression: columns, or formulas of columns such as age^2, log(bili) and sex*age."""

from __future__ import annotations

import itertools
from collections.abc import Callable, Collection, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from symchain.aliases import Expr
from symchain.errors import SymchainError, listing
from symchain.samples.cohort import Roster, symbol_name
from symchain.samples.design import Design


def _formula(name: str, roster: Roster, clocks: Collection[str]) -> Expr | None:
    """None for a column's own name."""
    if name in roster.covariates or name in clocks or not isinstance(name, str) or name.isidentifier():
        return None
    if any(str(known).casefold() == name.casefold() for known in roster.covariates):
        return None
    from symchain.arithmetic.parsing import parse

    try:
        formula = parse(name)
    except SymchainError:
        return None  # it is then reported as an unknown column
    return formula if formula.free_symbols and not formula.is_Symbol else None


def _column_of(symbol: str, names: Sequence[str], roster: Roster) -> str:
    """As the user spelt it among the other terms, or as the data do."""
    if symbol in names or symbol in roster.covariates:
        return symbol
    matches = [name for name in roster.covariates if symbol_name(name) == symbol]
    return matches[0] if len(matches) == 1 else symbol


def columns_used(names: Sequence[str], roster: Roster, clocks: Collection[str] = ()) -> list[str]:
    if len(set(names)) < len(names):
        raise SymchainError(f"The covariates {listing(names)} name one twice. Name each once.")
    found = []
    for name in names:
        formula = _formula(name, roster, clocks)
        symbols = () if formula is None else sorted(symbol.name for symbol in formula.free_symbols)
        found += [_column_of(symbol, names, roster) for symbol in symbols] or [name]
    return list(dict.fromkeys(found))


@dataclass(frozen=True)
class Term:
    """The product of some rows of a design, and perhaps of a formula whose symbols stand for the `arguments`."""

    name: str
    written: str  # as the user gave it, which for a category is several terms
    factors: tuple[int, ...]
    formula: Expr | None = None
    arguments: tuple[tuple[str, int], ...] = ()

    @property
    def rows(self) -> set[int]:
        return {*self.factors, *(row for _, row in self.arguments)}

    def __getstate__(self) -> dict[str, object]:
        return {name: value for name, value in vars(self).items() if name != "_function"}

    def expression(self, symbols: Sequence[Expr]) -> Expr:
        """With these symbols for the design's rows."""
        import sympy

        found = sympy.Mul(*(symbols[row] for row in self.factors))
        if self.formula is None:
            return found
        rows = dict(self.arguments)
        return found * self.formula.xreplace({x: symbols[rows[x.name]] for x in self.formula.free_symbols})

    @cached_property
    def _function(self) -> Callable[..., np.ndarray]:
        import sympy

        # Plain stand-ins keep users' names out of the code that sympy generates.
        standing = [sympy.Symbol(f"v{row}", real=True) for row in range(max(self.rows) + 1)]
        return sympy.lambdify(standing, self.expression(standing), "numpy", docstring_limit=0)

    def __call__(self, x: np.ndarray) -> np.ndarray:
        if self.formula is None:
            return x[self.factors[0]] if len(self.factors) == 1 else x[list(self.factors)].prod(axis=0)
        with np.errstate(all="ignore"):
            return self._function(*x[: max(self.rows) + 1])


def _of_formula(name: str, formula: Expr, names: Sequence[str], design: Design, roster: Roster) -> list[Term]:
    """A category can only multiply the rest, and gives a term for each of its levels but the first."""
    import sympy

    column = {symbol: _column_of(symbol.name, names, roster) for symbol in formula.free_symbols}
    categories = sorted((symbol for symbol in column if design.levels[column[symbol]]), key=lambda x: name.find(x.name))
    rest = formula / sympy.Mul(*categories)
    if misused := rest.free_symbols & set(categories):
        raise SymchainError(f"In {name!r}, {column[misused.pop()]!r} is a category, which can only multiply the rest.")
    arguments = tuple(sorted((symbol.name, design.columns.index(column[symbol])) for symbol in rest.free_symbols))
    found = []
    for levels in itertools.product(*(design.terms()[column[symbol]] for symbol in categories)):
        own = "*".join([*levels, *([str(rest).replace("**", "^")] if rest != 1 else [])]) if categories else name
        found.append(Term(own, name, tuple(map(design.columns.index, levels)), None if rest == 1 else rest, arguments))
    return found


def terms_of(names: Sequence[str], design: Design, roster: Roster, clocks: Collection[str] = ()) -> list[Term]:
    """`design` has the `columns_used`."""
    found = []
    for name in names:
        if (formula := _formula(name, roster, clocks)) is None:
            found += [Term(own, name, (design.columns.index(own),)) for own in design.terms().get(name, [name])]
        else:
            found += _of_formula(name, formula, names, design, roster)
    if len({term.name for term in found}) < len(found):
        raise SymchainError(f"The covariates {listing(names)} give one term twice. Name each once.")
    return found


def term_values(terms: Sequence[Term], x: np.ndarray) -> np.ndarray:
    """An array (term, ...) from one (row of the design, ...)."""
    if [term.factors for term in terms if term.formula is None] == [(row,) for row in range(len(terms))]:
        return x[: len(terms)]
    return np.array([term(x) for term in terms]).reshape(len(terms), *x.shape[1:])


def require_values(terms: Sequence[Term], design: Design, x: np.ndarray) -> None:
    for term in (term for term in terms if term.formula is not None):
        if (wrong := ~np.isfinite(term(x)) & np.isfinite(x).all(axis=0)).any():
            where = ", ".join(f"{design.columns[row]} = {x[row, wrong.argmax()]:g}" for _, row in term.arguments)
            raise SymchainError(f"{term.written} has no value at {where}. Shift it, as in log(x + 1), or take another.")
