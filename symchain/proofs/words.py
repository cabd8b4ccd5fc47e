"""Matrix expressions of symbolic size in normal form: sums of words in matrix symbols.

A word that runs from a row vector to a column vector is a number, and becomes an ordinary commuting symbol. The
only facts used besides the laws of matrix algebra are the given row sums, so equal forms are equal at every size.
"""

from __future__ import annotations

from collections.abc import Mapping

import sympy

from symchain.aliases import Expr

Word = tuple[Expr, ...]


class Words:
    """`sums[(M, ones)]` says what M · ones is in terms of other words."""

    def __init__(self, terms: Mapping[Word, Expr], sums: Mapping[Word, Mapping[Word, int]]) -> None:
        cancelled = {word: sympy.cancel(coefficient) for word, coefficient in terms.items()}
        self.terms = {word: coefficient for word, coefficient in cancelled.items() if coefficient != 0}
        self.sums = sums

    @classmethod
    def of(cls, symbol: sympy.MatrixExpr, sums: Mapping[Word, Mapping[Word, int]]) -> Words:
        return cls({(): sympy.Symbol(symbol.name)} if symbol.shape == (1, 1) else {(symbol,): 1}, sums)

    def _appended(self, word: Word, symbol: sympy.MatrixExpr) -> list[tuple[Word, Expr]]:
        if word and (word[-1], symbol) in self.sums:
            replacement = self.sums[word[-1], symbol].items()
            return [(new, sign * c) for tail, sign in replacement for new, c in self._joined(word[:-1], tail)]
        rows = [i for i, part in enumerate(word) if part.shape[0] == 1]
        if symbol.shape[1] != 1 or not rows:
            return [((*word, symbol), 1)]
        return [(word[: rows[-1]], sympy.Symbol("·".join(repr(part.name) for part in (*word[rows[-1] :], symbol))))]

    def _joined(self, first: Word, second: Word) -> list[tuple[Word, Expr]]:
        found: list[tuple[Word, Expr]] = [(first, 1)]
        for symbol in second:
            found = [(new, c * d) for word, c in found for new, d in self._appended(word, symbol)]
        return found

    def _collected(self, terms: list[tuple[Word, Expr]]) -> Words:
        total: dict[Word, Expr] = {}
        for word, coefficient in terms:
            total[word] = total.get(word, 0) + coefficient
        return Words(total, self.sums)

    def __add__(self, other: Words) -> Words:
        return self._collected([*self.terms.items(), *other.terms.items()])

    def __mul__(self, other: Words | Expr) -> Words:
        theirs = other.terms if isinstance(other, Words) else {(): other}
        pairs = ((a, b, c * d) for a, c in self.terms.items() for b, d in theirs.items())
        return self._collected([(word, c * d) for a, b, c in pairs for word, d in self._joined(a, b)])

    def inv(self) -> Words:
        if not self.terms:
            raise ZeroDivisionError
        return Words({(): 1 / self.terms[()]}, self.sums)
