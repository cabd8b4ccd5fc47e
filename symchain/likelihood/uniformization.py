"""Distributions carried through many intervals at once, each with its own intensities, and the exact derivatives.

With B = (Q + λ I) d, which has no negative entry, P(d) = exp(-λ d) Σ Bᵏ / k!. A vector is taken through that series by
Horner's rule. Where λ d is large, the matrix of a short time is squared up instead. Intervals run along the last axis.
"""

from __future__ import annotations

import math
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np

_LONGEST_SERIES = 24.0
_MOST_SQUARINGS = 100
# Intervals times entries in one group, so that its series stays in the cache; and the fewest intervals worth a group.
_CELLS, _FEW = 24_000, 200


@dataclass(frozen=True)
class Moves:
    """The places of a matrix's entries."""

    size: int
    rows: np.ndarray
    cols: np.ndarray

    @cached_property
    def by_row(self) -> np.ndarray:
        """Times an array (entry, interval), this sums the entries of each row."""
        return 1.0 * (np.arange(self.size)[:, None] == self.rows)

    @cached_property
    def by_col(self) -> np.ndarray:
        return 1.0 * (np.arange(self.size)[:, None] == self.cols)

    @cached_property
    def with_diagonal(self) -> Moves:
        return Moves(self.size, *(np.append(axis, np.arange(self.size)) for axis in (self.rows, self.cols)))


def _order(reach: float, size: int) -> int:
    """The terms that the series needs. A rare state may be nearly `size` moves away."""
    order, term = 0, math.exp(-reach)
    while term > 1e-16 or order < reach:
        order += 1
        term *= reach / order
    return max(order + size - 2, 1)


class Series:
    """`forward` takes distributions to the ends of the intervals. After it, `slopes` gives the derivatives in each
    intensity of those distributions, times `end`."""

    def __init__(self, moves: Moves, rates: np.ndarray, length: np.ndarray) -> None:
        leaving = moves.by_row @ rates
        fastest = leaving.max(axis=0)
        self._moves, self._length, self._decay = moves, length, np.exp(-fastest * length)
        self._entries = np.vstack([rates, fastest - leaving]) * length
        self._terms = np.empty((_order(float((fastest * length).max()), moves.size) + 1, moves.size, len(length)))

    def forward(self, start: np.ndarray) -> np.ndarray:
        moves, terms, flows = self._moves.with_diagonal, self._terms, np.empty_like(self._entries)
        shares = moves.by_col / np.arange(1, len(terms))[:, None, None]
        terms[-1] = start
        for k in range(len(terms) - 2, -1, -1):
            terms[k + 1].take(moves.rows, 0, flows, "clip")
            flows *= self._entries
            term = np.dot(shares[k], flows, terms[k])
            term += start
        return terms[0] * self._decay

    def slopes(self, end: np.ndarray) -> np.ndarray:
        moves, terms, flows = self._moves.with_diagonal, self._terms[1:], np.empty_like(self._entries)
        shares, gains = moves.by_row / np.arange(2, len(terms) + 1)[:, None, None], np.empty_like(terms)
        gains[0] = end * self._decay
        for k, share in enumerate(shares):
            gains[k].take(moves.cols, 0, flows, "clip")
            flows *= self._entries
            np.dot(share, flows, gains[k + 1])
        for i, j, flow in zip(moves.rows.tolist(), moves.cols.tolist(), flows):
            np.einsum("kn,kn->n", terms[:, i], gains[:, j], out=flow)
        return (flows[: -moves.size] - flows[-moves.size :][self._moves.rows]) * self._length


class Squared:
    """As `Series`, for intervals that hold very many moves."""

    def __init__(self, moves: Moves, rates: np.ndarray, length: np.ndarray) -> None:
        fastest, size = (moves.by_row @ rates).max(axis=0), moves.size
        squarings = min(math.ceil(math.log2((fastest * length).max())), _MOST_SQUARINGS)
        short = np.minimum(length / 2.0**squarings, 1 / fastest)
        self._series = Series(moves, np.repeat(rates, size, axis=1), np.repeat(short, size))
        self._powers = [self._series.forward(np.tile(np.eye(size), len(length))).T.reshape(-1, size, size)]
        for _ in range(squarings):
            square = self._powers[-1] @ self._powers[-1]
            self._powers.append(square / square.sum(axis=2, keepdims=True))  # or rounding would compound

    def forward(self, start: np.ndarray) -> np.ndarray:
        self._start = start
        return np.einsum("in,nij->jn", start, self._powers[-1])

    def slopes(self, end: np.ndarray) -> np.ndarray:
        pull = np.einsum("in,jn->nij", self._start, end)
        for power in reversed(self._powers[:-1]):
            pull = pull @ power.mT + power.mT @ pull
        by_start = self._series.slopes(pull.reshape(-1, len(end)).T)
        return by_start.reshape(len(by_start), -1, len(end)).sum(axis=2)


def groups(moves: Moves, rates: np.ndarray, length: np.ndarray) -> Iterator[tuple[np.ndarray, Series | Squared]]:
    """Intervals that need about as many terms, with their series. The few longest do not slow the rest."""
    reach = (moves.by_row @ rates).max(axis=0) * length
    order, plain = np.argsort(reach), int((reach <= _LONGEST_SERIES).sum())
    width, last = max(_CELLS // (len(rates) + moves.size), 1), plain - _FEW * (plain > 4 * _FEW)
    for kind, chosen, most in (
        (Series, order[:last], width),
        (Series, order[last:plain], width),
        (Squared, order[plain:], max(width // moves.size, 1)),
    ):
        for group in np.array_split(chosen, -(-len(chosen) // most)) if len(chosen) else ():
            yield group, kind(moves, rates.take(group, 1), length[group])
