"""Reading a square table of entries from mappings, lists, arrays, sparse matrices and data frames."""

from __future__ import annotations

import itertools
from collections.abc import Iterable, Mapping
from fractions import Fraction
from typing import Any, NamedTuple

import numpy as np

from symchain.aliases import ByLabel, Share, State
from symchain.arithmetic.base import Arithmetic
from symchain.arithmetic.entries import has_floats, read, vector_of
from symchain.arithmetic.floating import FLOAT
from symchain.arithmetic.masks import refuse_masked
from symchain.arithmetic.matrix import Matrix
from symchain.arithmetic.probabilities import differs, show, tolerance
from symchain.arithmetic.rational import RATIONAL
from symchain.arithmetic.sparse import Element
from symchain.errors import SymchainError, unknown
from symchain.findings import flag
from symchain.models.transitions import Transitions
from symchain.samples.states import States


class Entered(NamedTuple):
    """The entries without those written `...`; for each row that has one, its column; and whether any was a float."""

    states: States
    matrix: Matrix
    rest: dict[int, int]
    rounding: Arithmetic = RATIONAL


def _from_entries(states: States, entries: Iterable[tuple[int, int, Share]]) -> Entered:
    """Each distinct text or number is read once."""
    rows, cols, which, rest = [], [], [], {}
    values: list[Element] = []
    seen: dict[type, dict[Share, int]] = {str: {}, float: {}, int: {}}
    for i, j, value in entries:
        if value is ...:
            if i in rest:
                raise SymchainError(f"Row {states.labels[i]!r} has ... more than once. Only one can take what remains.")
            rest[i] = j
            continue
        known = seen.get(type(value))
        place = len(values) if known is None else known.setdefault(value, len(values))
        if place == len(values):
            try:
                values.append(read(value))
            except SymchainError as error:
                raise type(error)(f"The entry from {states.labels[i]!r} to {states.labels[j]!r}: {error}") from None
        rows.append(i)
        cols.append(j)
        which.append(place)
    vector = vector_of(values)
    matrix = Matrix.of(vector.arithmetic, len(states), rows, cols, vector.data[np.array(which, dtype=np.int64)])
    return Entered(
        states, matrix, rest, FLOAT if vector.arithmetic.parameters and any(map(has_floats, values)) else RATIONAL
    )


def _from_mapping(source: ByLabel[ByLabel[Share]], labels: Iterable[State] | None, implied_rows: bool) -> Entered:
    for origin, row in source.items():
        if not isinstance(row, Mapping):
            raise SymchainError(f"Row {origin!r} must map each next state to its entry; got {row!r}.")
    if labels is None:
        labels = dict.fromkeys(itertools.chain(source, *source.values())) if implied_rows else source
    states = States(labels)
    places = states.positions
    for origin, row in source.items():
        states.position(origin)
        if not row.keys() <= places.keys():
            stray = next(state for state in row if state not in places)
            raise SymchainError(
                f"Row {origin!r} leads to a state that has no row. {unknown('state', stray, states.labels)} "
                f"If it is absorbing, add the row {stray!r}: {{{stray!r}: 1}}."
            )
    return _from_entries(states, ((places[a], places[b], v) for a, row in source.items() for b, v in row.items()))


def _frame_as_mapping(frame: Any) -> dict[State, dict[State, Share]]:
    """Rows are named by the first column if there is one to spare, else by the index, else like the columns."""
    import narwhals

    table = narwhals.from_native(frame, eager_only=True)
    columns = list(table.columns)
    rows = table.rows()
    index = getattr(frame, "index", None)
    indexed = index is not None and type(index).__name__ != "RangeIndex"
    if index is not None and indexed and set(map(str, index)) <= set(map(str, columns)):
        labels = list(index)  # as in a crosstab, where a state that is never left has no row
    elif len(columns) == len(rows) + 1:
        labels = [row[0] for row in rows]
        columns = columns[1:]
        rows = [row[1:] for row in rows]
    elif len(columns) != len(rows):
        raise SymchainError(f"The data frame has {len(rows)} rows and {len(columns)} columns; it must be square.")
    else:
        labels = list(index) if index is not None and indexed else columns
    by_text = {str(label): label for label in States(labels).labels}
    columns = [by_text.get(str(column), column) for column in columns]
    return {label: dict(zip(columns, row)) for label, row in zip(labels, rows)}


def _from_floats(states: States, rows: np.ndarray, cols: np.ndarray, data: np.ndarray) -> Entered:
    finite = np.isfinite(data)
    if not finite.all():
        i = int(finite.argmin())
        _from_entries(states, [(rows[i], cols[i], data[i])])
    return Entered(states, Matrix.of(FLOAT, len(states), rows, cols, data.astype(float)), {})


def _states_for(shape: tuple[int, ...], labels: Iterable[State] | None) -> States:
    if len(shape) != 2 or shape[0] != shape[1]:
        raise SymchainError(f"The matrix must be square; its shape is {shape}.")
    states = States(range(shape[0]) if labels is None else labels)
    if len(states) != shape[0]:
        raise SymchainError(f"There are {len(states)} states for {shape[0]} rows. Give one label for each row.")
    return states


def _from_lists(source: Any, labels: Iterable[State] | None) -> Entered:
    if not isinstance(source, list | tuple) or not all(isinstance(row, list | tuple | np.ndarray) for row in source):
        raise SymchainError("Give a mapping of rows, a square list of lists, an array, a sympy Matrix or a data frame.")
    size = len(source)
    states = _states_for((size, size), labels)
    for label, row in zip(states.labels, source):
        if len(row) != size:
            raise SymchainError(f"Row {label!r} has {len(row)} entries, but there are {size} rows. Make it square.")
    kinds = set(map(type, itertools.chain.from_iterable(source)))
    if kinds - {int} and kinds <= {int, float, np.float64}:
        flat = np.fromiter(itertools.chain.from_iterable(source), float, size * size)
        return read_rows(flat.reshape(size, size), labels)
    plain = kinds <= {int, Fraction}
    return _from_entries(
        states, ((i, j, v) for i, row in enumerate(source) for j, v in enumerate(row) if not plain or v)
    )


def read_rows(source: Any, labels: Iterable[State] | None = None, implied_rows: bool = False) -> Entered:
    """With `implied_rows`, a mapping may lead to states that have no row of their own."""
    if hasattr(source, "columns") and not hasattr(source, "is_Matrix"):
        source = _frame_as_mapping(source)
    refuse_masked(source, "The matrix")
    if isinstance(source, Mapping) and not hasattr(source, "tocoo"):
        return _from_mapping(source, labels, implied_rows)
    if hasattr(source, "tocoo"):
        states, entries = _states_for(source.shape, labels), source.tocoo()
        if entries.dtype.kind == "f":
            return _from_floats(states, entries.row, entries.col, entries.data)
        return _from_entries(states, zip(entries.row.tolist(), entries.col.tolist(), entries.data.tolist()))
    if isinstance(source, np.ndarray):
        states = _states_for(source.shape, labels)
        if source.dtype.kind == "f":
            flat = np.asarray(source).ravel()
            places = np.flatnonzero(flat != 0)
            return _from_floats(states, *np.divmod(places, max(len(states), 1)), flat[places])
    return _from_lists(source.tolist() if hasattr(source, "tolist") else source, labels)


def wrong_row(matrix: Matrix) -> tuple[int, Element] | None:
    arithmetic, sums = matrix.arithmetic, matrix.row_sums()
    suspects = np.flatnonzero(abs(sums - 1) > tolerance(FLOAT) if arithmetic is FLOAT else sums != arithmetic.one)
    return next(((int(i), sums[i]) for i in suspects if differs(arithmetic, sums[i], arithmetic.one)), None)


def checked_sums(chain: Transitions) -> Transitions:
    if (wrong := wrong_row(chain.entries)) is None:
        return chain
    remedy = (
        f"Correct it, write ... for the entry that takes what remains, or give {flag('normalize', True)} to divide "
        "each row by its sum."
        if wrong_row(chain.entries.transposed())
        else "The columns sum to 1 instead. Transpose the matrix, so that each row is one origin."
    )
    total = show(chain.entries.arithmetic, wrong[1])
    raise SymchainError(f"Row {chain.states.labels[wrong[0] % len(chain.states)]!r} sums to {total}, not 1. {remedy}")
