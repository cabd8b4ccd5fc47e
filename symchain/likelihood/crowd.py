"""Many float models with one pattern of moves, followed through time together. Models run along the last axis.

This answers the plain questions for every person and every parameter vector of an average at once.
"""

from __future__ import annotations

from dataclasses import dataclass
from typing import Literal

import numpy as np

from symchain.likelihood.uniformization import Moves

Reading = Literal["share", "time", "total time"]

_LONGEST_SERIES, _GONE = 30.0, 1e-18


class NotCertain(Exception):
    """Some people never arrive, so a total may be infinite. The models themselves must say."""


def _by_series(moves: Moves, rates: np.ndarray, length: np.ndarray, start: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Uniformization: the shares after N ~ Poisson moves, and the time before each move."""
    flows = rates * length
    leaving = moves.by_row @ flows
    reach = np.maximum(leaving.max(axis=0), 1e-3)
    flows, staying = flows / reach, 1 - leaving / reach
    chance, more, term, count = np.exp(-reach), -np.expm1(-reach), start, 0
    shares, area = chance * start, more * start
    while count < moves.size or count < reach.max() or chance.max() > 1e-15:
        count += 1
        term = term * staying + moves.by_col @ (term[moves.rows] * flows)
        chance = chance * reach / count
        more = np.maximum(more - chance, 0)
        shares += chance * term
        area += more * term
    return shares, area * length / reach


def _matrices(moves: Moves, entries: np.ndarray) -> np.ndarray:
    found = np.zeros((entries.shape[1], moves.size, moves.size))
    found[:, moves.rows, moves.cols] = entries.T
    return found


def _by_matrices(
    moves: Moves, rates: np.ndarray, length: np.ndarray, start: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """The exponential of [[Q, 0], [start, 0]] has the integral in its last row (Van Loan, 1978)."""
    from scipy.linalg import expm

    size = moves.size
    whole = np.pad(_matrices(moves, rates), ((0, 0), (0, 1), (0, 1)))
    whole[:, range(size), range(size)] = -whole.sum(axis=2)[:, :size]
    whole[:, size, :size] = start.T
    found = expm(whole * length[:, None, None])
    return np.einsum("in,nij->jn", start, found[:, :size, :size]), found[:, size, :size].T


@dataclass(frozen=True)
class Crowd:
    """`entries` is an array (piece, move, model), and `breaks` one (piece, model) of the times at which pieces begin.

    A chain's piece is a step. Nobody leaves the `stopped` states.
    """

    moves: Moves
    entries: np.ndarray
    breaks: np.ndarray
    continuous: bool
    stopped: np.ndarray

    def _going(self, entries: np.ndarray) -> np.ndarray:
        return entries * ~self.stopped[self.moves.rows, None]

    def _advance(self, entries: np.ndarray, length: np.ndarray, start: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The shares at the end, and the time spent in each state."""
        moves, entries = self.moves, self._going(entries)
        if not self.continuous:
            return moves.by_col @ (start[moves.rows] * entries) + start * self.stopped[:, None], start
        stiff = (moves.by_row @ entries).max(axis=0) * length > _LONGEST_SERIES
        if not stiff.any():
            return _by_series(moves, entries, length, start)
        shares, area = start.copy(), start * length
        for way, chosen in ((_by_series, ~stiff), (_by_matrices, stiff & (start[moves.rows].max(axis=0) > _GONE))):
            if chosen.any():
                shares[:, chosen], area[:, chosen] = way(moves, entries[:, chosen], length[chosen], start[:, chosen])
        return shares, area

    def _at_breaks(self, start: np.ndarray, count: int) -> tuple[np.ndarray, np.ndarray]:
        """Arrays (piece, state, model) of the shares and the times so far, when the first pieces begin."""
        shares, areas = [start], [0 * start]
        for piece in range(count - 1):
            entries = self.entries[min(piece, len(self.entries) - 1)]
            length = self.breaks[piece + 1] - self.breaks[piece] if self.continuous else np.ones(1)
            after, area = self._advance(entries, length, shares[-1])
            shares.append(after)
            areas.append(areas[-1] + area)
        return np.array(shares), np.array(areas)

    def _rest(self, shares: np.ndarray) -> np.ndarray:
        """The time in each state that can be left, from the last piece on."""
        moves, entries = self.moves, self._going(self.entries[-1]) * (self.moves.rows != self.moves.cols)[:, None]
        open_ = (moves.by_row @ entries.max(axis=1)) > 0
        leads_out = ~open_
        for _ in range(moves.size):
            leads_out = leads_out | (moves.by_row @ (leads_out[moves.cols] * entries.min(axis=1)) > 0)
        if not leads_out.all():
            raise NotCertain
        matrices = -_matrices(moves, entries)
        matrices[:, range(moves.size), range(moves.size)] = -matrices.sum(axis=2)
        area = np.where(shares > 0, np.inf, 0)
        area[open_] = np.linalg.solve(matrices[:, open_][:, :, open_].mT, shares[open_].T[..., None])[..., 0].T
        return area

    def answer(self, reading: Reading, counted: np.ndarray, start: np.ndarray, points: np.ndarray) -> np.ndarray:
        """An array (model, point) of the share in the `counted` states, or of the time in them."""
        if reading == "total time":
            shares, areas = self._at_breaks(start, len(self.entries))
            if (
                (self.moves.by_row @ (self.entries[-1].min(axis=1) * (self.moves.rows != self.moves.cols)))[counted]
                <= 0
            ).any():
                raise NotCertain
            return (areas[-1] + self._rest(shares[-1]))[counted].sum(axis=0)[:, None]
        if not self.continuous:
            return self._at_breaks(start, int(points.max()) + 1)[0][points][:, counted].sum(axis=1).T
        (shares, areas), every, found = self._at_breaks(start, len(self.entries)), np.arange(start.shape[1]), []
        for time in points:
            piece = (self.breaks <= time).sum(axis=0) - 1
            entries, before = self.entries[piece, :, every].T, shares[piece, :, every].T
            after, area = self._advance(entries, time - self.breaks[piece, every], before)
            found.append((after if reading == "share" else area + areas[piece, :, every].T)[counted].sum(axis=0))
        return np.array(found).T
