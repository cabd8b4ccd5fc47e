"""First-order Taylor models: c + Σ g δ ± error for every δ in [-1, 1]. The error takes in all rounding."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from symchain.aliases import sparray

EPS, TINY = 2.0**-52, 1e-300


def padded(error: np.ndarray, magnitude: np.ndarray, operations: int) -> np.ndarray:
    """An error, with the rounding of so many operations on numbers of this size, of its own sum, and underflow."""
    return error + (operations + 16) * EPS * (error + magnitude) + TINY


@dataclass(frozen=True)
class Taylor:
    """`terms` is an array (item, 1 + parameters, box), and `error` one (item, box)."""

    terms: np.ndarray
    error: np.ndarray

    @classmethod
    def of_numbers(cls, values: np.ndarray, like: Taylor) -> Taylor:
        """Numbers that are rounded to the nearest float."""
        terms = np.zeros((len(values), *like.terms.shape[1:]))
        terms[:, 0] = values[:, None]
        return cls(terms, EPS * abs(terms[:, 0]) + TINY)

    @classmethod
    def joined(cls, parts: list[Taylor]) -> Taylor:
        return cls(np.concatenate([part.terms for part in parts]), np.concatenate([part.error for part in parts]))

    @cached_property
    def slope(self) -> np.ndarray:
        return abs(self.terms[:, 1:]).sum(axis=1)

    @cached_property
    def size(self) -> np.ndarray:
        return abs(self.terms[:, 0]) + self.slope

    def ends(self) -> tuple[np.ndarray, np.ndarray]:
        radius, centre = padded(self.slope + self.error, self.size, 0), self.terms[:, 0]
        known = np.isfinite(radius)
        return np.where(known, centre - radius, -np.inf), np.where(known, centre + radius, np.inf)

    def __getitem__(self, items: slice | np.ndarray | list[int]) -> Taylor:
        return Taylor(self.terms[items], self.error[items])

    def masked(self, kept: np.ndarray) -> Taylor:
        return Taylor(np.where(kept[:, None, None], self.terms, 0), np.where(kept[:, None], self.error, 0))

    def __neg__(self) -> Taylor:
        return Taylor(-self.terms, self.error)

    def __add__(self, other: Taylor) -> Taylor:
        return Taylor(self.terms + other.terms, padded(self.error + other.error, self.size + other.size, 0))

    def __mul__(self, other: Taylor) -> Taylor:
        terms = self.terms[:, :1] * other.terms
        terms[:, 1:] += self.terms[:, 1:] * other.terms[:, :1]
        error = self.slope * other.slope + self.error * (other.size + other.error) + other.error * self.size
        return Taylor(terms, padded(error, self.size * other.size, 0))

    def __pow__(self, exponent: int) -> Taylor:
        if exponent < 0:
            return self.reciprocal() ** -exponent
        if exponent == 1:
            return self
        half = self ** (exponent // 2)
        return half * half * self if exponent % 2 else half * half

    def combined(self, weights: sparray) -> Taylor:
        """A matrix of rounded numbers, times the items."""
        terms = (weights @ self.terms.reshape(len(self.terms), -1)).reshape(-1, *self.terms.shape[1:])
        sizes = abs(weights)
        return Taylor(terms, padded(sizes @ self.error, sizes @ self.size, int(np.diff(weights.indptr).max(initial=0))))

    def total(self) -> Taylor:
        error = padded(self.error.sum(axis=0), self.size.sum(axis=0), len(self.error))
        return Taylor(self.terms.sum(axis=0)[None], error[None])

    def cumulative(self) -> Taylor:
        return Taylor(
            self.terms.cumsum(axis=0), padded(self.error.cumsum(axis=0), self.size.cumsum(axis=0), len(self.error))
        )

    def _mapped(self, value: np.ndarray, terms: np.ndarray, error: np.ndarray) -> Taylor:
        terms[:, 0] = value
        return Taylor(terms, padded(error, abs(terms).sum(axis=1), 16))

    def _relative(self) -> tuple[Taylor, np.ndarray]:
        """The model over its centre, in which no power underflows; and the least that this can be."""
        centre = self.terms[:, 0]
        ratio = self._mapped(np.ones_like(centre), self.terms / centre[:, None], self.error / abs(centre))
        return ratio, np.maximum(ratio.ends()[0], 0)

    def reciprocal(self) -> Taylor:
        (ratio, least), centre = self._relative(), self.terms[:, 0]
        error = ratio.error + (ratio.slope + ratio.error) ** 2 / least
        return self._mapped(1 / centre, -ratio.terms / centre[:, None], error / abs(centre))

    def exp(self) -> Taylor:
        value, bend = np.exp(self.terms[:, 0]), np.exp(self.ends()[1]) + TINY
        error = value * self.error + bend * (self.slope + self.error) ** 2 / 2
        return self._mapped(value, self.terms * value[:, None], error)

    def log(self) -> Taylor:
        ratio, least = self._relative()
        error = ratio.error + ((ratio.slope + ratio.error) / least) ** 2 / 2
        return self._mapped(np.log(self.terms[:, 0]), ratio.terms.copy(), error)

    def power(self, exponent: Taylor) -> Taylor:
        """For a base that is nowhere negative. Where it may be 0, a positive power lies between 0 and that of the
        base's upper end."""
        smooth, (low, high) = (exponent * self.log()).exp(), self.ends()
        top = Taylor(np.zeros_like(self.terms), np.zeros_like(self.error))
        top.terms[:, 0] = np.maximum(high, TINY)
        half = (exponent * top.log()).exp().ends()[1] / 2
        rough, terms = (low <= 0) & (high >= 0) & (exponent.ends()[0] > 0), np.zeros_like(smooth.terms)
        terms[:, 0] = half
        return Taylor(np.where(rough[:, None], terms, smooth.terms), np.where(rough, half, smooth.error))

    def __abs__(self) -> Taylor:
        low, high = self.ends()
        across, half = (low < 0) & (high > 0), np.maximum(-low, high) / 2
        terms = self.terms * np.where(across, 0, np.sign(self.terms[:, 0]))[:, None]
        terms[:, 0] = np.where(across, half, terms[:, 0])
        return Taylor(terms, np.where(across, half, self.error))


class Operator:
    """A sparse matrix of Taylor models. Products are summed over a row before their size is taken, so that the slopes
    of a row that sums to 1 cancel."""

    def __init__(self, size: int, rows: np.ndarray, cols: np.ndarray, entries: Taylor) -> None:
        from scipy.sparse import csr_array

        self.size, self.rows, self.cols, self.entries = size, rows, cols, entries
        self._sums = csr_array((np.ones(len(rows)), (rows, np.arange(len(rows)))), shape=(size, len(rows)))
        used = [np.flatnonzero(part.any(axis=1)) for part in entries.terms.swapaxes(0, 1)]
        self._parts = [(self._sums[:, at], cols[at], entries.terms[at, k]) for k, at in enumerate(used)]
        self._longest = int(np.bincount(rows).max(initial=0))
        # A bound on |entry| - entry lets errors pass through the entries themselves.
        self._slack = entries.error + 2 * np.maximum(-entries.ends()[0], 0)

    def _times(self, k: int, vectors: np.ndarray) -> np.ndarray:
        sums, cols, values = self._parts[k]
        products = vectors[cols] * values[:, None]
        return (sums @ products.reshape(len(cols), vectors[0].size)).reshape(self.size, *vectors.shape[1:])

    def spread(self, error: np.ndarray) -> np.ndarray:
        """A bound on |matrix| · error over each box."""
        total = sum(abs(self._times(k, error[:, None])[:, 0]) for k in range(len(self._parts)))
        return padded(
            total + self._sums @ (self._slack * error[self.cols]),
            self._sums @ (self.entries.size * error[self.cols]),
            self._longest,
        )

    def slopes_times(self, vector: np.ndarray) -> np.ndarray:
        return np.concatenate([self._times(k, vector[:, None]) for k in range(1, len(self._parts))], axis=1)

    def __matmul__(self, vector: Taylor) -> Taylor:
        products = [self._times(k, vector.terms) for k in range(len(self._parts))]
        terms, error = products[0], self._sums @ (self.entries.error * (sizes := vector.size[self.cols]))
        for k in range(1, len(products)):
            terms[:, k] += products[k][:, 0]
            error += abs(products[k][:, k]) + sum(abs(products[k][:, j] + products[j][:, k]) for j in range(1, k))
        error += self.spread(vector.error) if vector.error.any() else 0
        return Taylor(
            terms, padded(error, self._sums @ (self.entries.size * sizes), self._longest + len(products) ** 2)
        )

    def _solver(self) -> Callable[[np.ndarray], np.ndarray]:
        """Roughly (I - matrix)^-1 at each box's centre, for arrays (state, column, box)."""
        from scipy.sparse import csc_array, eye_array
        from scipy.sparse.linalg import splu

        count = self.entries.error.shape[1]
        shift, whole = np.arange(count) * self.size, count * self.size
        places = (self.rows[:, None] + shift).ravel(), (self.cols[:, None] + shift).ravel()
        matrix = csc_array((np.nan_to_num(self.entries.terms[:, 0]).ravel(), places), shape=(whole, whole))
        # The small shift keeps a box with a trapped state from stopping the others.
        factors = splu(
            (eye_array(whole, format="csc") * (1 + 4 * EPS) - matrix).tocsc(), "MMD_AT_PLUS_A", 0, panel_size=1
        )
        return lambda sides: (
            factors.solve(sides.transpose(2, 0, 1).reshape(whole, -1)).reshape(count, self.size, -1).transpose(1, 2, 0)
        )

    def fixed_point(self, side: Taylor) -> Taylor:
        """The x = side + matrix · x. A guess is solved for in floats; an error w with |matrix| w + residual < w proves
        it."""
        solve = self._solver()
        centre = solve(side.terms[:, :1])
        terms = np.concatenate([centre, solve(side.terms[:, 1:] + self.slopes_times(centre[:, 0]))], axis=1)
        guess = Taylor(terms, 0 * side.error)
        miss = side + self @ guess + -guess
        residual = padded(miss.size + miss.error, miss.size, 0) + TINY
        # Some room is asked of every state, in proportion to its value, so that rare events keep their digits.
        room = 0.02 * guess.size * residual.sum(axis=0) / (guess.size.sum(axis=0) + TINY)
        need, error = residual + room, np.full_like(residual, np.inf)
        for _ in range(3):
            trial = abs(solve(need[:, None])[:, 0])
            left = trial * (1 - 4 * EPS) - self.spread(trial)
            scaled = trial * (residual / left).max(axis=0) * (1 + 64 * EPS)
            better = (left > 0).all(axis=0) & (scaled.sum(axis=0) < error.sum(axis=0))
            error = np.where(better, scaled, error)
            if (left > need / 2).all():
                break
            need = need + 1.5 * np.maximum(need - left, 0)
        return Taylor(terms, error)
