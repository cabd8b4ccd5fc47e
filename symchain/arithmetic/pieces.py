"""Matrices that change with the clock, held as the blocks of one block-diagonal matrix.

Whatever treats entries one by one, such as substitution, rounding and batches, then needs to know nothing of pieces.
"""

from __future__ import annotations

from collections.abc import Sequence
from fractions import Fraction

import numpy as np

from symchain.arithmetic.entries import common
from symchain.arithmetic.matrix import Matrix, Vector
from symchain.arithmetic.sparse import ranges


def stacked(pieces: Sequence[Matrix]) -> Matrix:
    if len(pieces) == 1:
        return pieces[0]
    field, size = common(piece.arithmetic for piece in pieces), pieces[0].size
    pieces = [piece.to(field) for piece in pieces]
    shift = np.repeat(np.arange(len(pieces)) * size, [len(piece.data) for piece in pieces])
    rows, cols, data = (np.concatenate([getattr(piece, part) for piece in pieces]) for part in ("rows", "cols", "data"))
    return Matrix(field, size * len(pieces), rows + shift, cols + shift, data)


def joined(vectors: Sequence[Vector]) -> Vector:
    field = common(vector.arithmetic for vector in vectors)
    return Vector(field, np.concatenate([vector.to(field).data for vector in vectors]))


def bounds(matrix: Matrix, size: int) -> np.ndarray:
    """Where each piece's entries begin, and where the last piece's end."""
    return matrix.row_starts[::size]


def blocks(matrix: Matrix, size: int) -> list[Matrix]:
    if matrix.size == size:
        return [matrix]
    parts = map(slice, (edges := bounds(matrix, size))[:-1], edges[1:])
    return [
        Matrix(matrix.arithmetic, size, matrix.rows[p] % size, matrix.cols[p] % size, matrix.data[p]) for p in parts
    ]


def piece_at(breaks: Sequence[int | Fraction], steps: np.ndarray) -> np.ndarray:
    return np.searchsorted(np.array(breaks or [0]), steps, side="right") - 1


def repeated(matrix: Matrix, size: int, pieces: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """For a matrix whose blocks are those pieces of this one: each entry's place here, its row and its column."""
    edges = bounds(matrix, size)
    lengths = np.diff(edges)[pieces]
    places = ranges(edges[pieces], lengths)
    first = np.repeat(np.arange(len(pieces)) * size, lengths)
    return places, first + (matrix.rows % size)[places], first + (matrix.cols % size)[places]


def unrolled(matrix: Matrix, size: int, breaks: Sequence[int]) -> tuple[Matrix, np.ndarray]:
    """One matrix over (step, state), whose last step repeats; and for each of its entries, the place in `matrix`."""
    places, rows, cols = repeated(matrix, size, piece_at(breaks, np.arange(breaks[-1] + 1)))
    onward = np.where(rows < breaks[-1] * size, size, 0)
    return Matrix(matrix.arithmetic, size * (breaks[-1] + 1), rows, cols + onward, matrix.data[places]), places
