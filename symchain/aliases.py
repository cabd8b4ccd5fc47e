"""Names for the flexible arguments of the public functions, so that a signature says what it takes."""

from __future__ import annotations

import os
from collections.abc import Callable, Collection, Hashable, Iterable, Mapping, Sequence
from decimal import Decimal
from fractions import Fraction
from types import EllipsisType
from typing import IO, TYPE_CHECKING, Any, Literal, Protocol, TypeAlias, TypeVar

import numpy as np

if TYPE_CHECKING:
    from matplotlib.axes import Axes as Axes
    from mpmath import mpf as mpf
    from scipy.sparse import sparray as sparray
    from sympy import Expr as Expr
    from sympy import MatrixBase as MatrixBase
    from sympy import Symbol as Symbol
else:  # these libraries are slow to import, so at run time annotations hold stand-ins of the same names
    Axes, mpf, sparray, Expr, MatrixBase, Symbol = (
        type(name, (), {}) for name in ("Axes", "mpf", "sparray", "Expr", "MatrixBase", "Symbol")
    )

Item = TypeVar("Item")


class DataFrame(Protocol):
    """A pandas or polars data frame, or any other that narwhals knows."""

    @property
    def columns(self) -> Iterable[Hashable]: ...


State: TypeAlias = Hashable
"""A state's label, such as a string, a number or a tuple. A label is never a position."""

Label: TypeAlias = Any  # Hashable would make users cast every label that they get back
"""A state or another label as it comes back: the very object that was given, or text if it was read from a file."""

StateSet: TypeAlias = State | Iterable[State]
"""One state, or a list or set of them. A tuple that is itself a state is that state."""

Transition: TypeAlias = tuple[State, State]
"""A pair of states: from, to."""

ByLabel: TypeAlias = Mapping[Any, Item]  # mappings are invariant in their keys, so State would refuse dict[str, ...]
"""A mapping whose keys are states, or other labels."""

Number: TypeAlias = int | float | Fraction | Decimal | np.number | str
"""A number. In a string, such as ``"0.1"`` or ``"1/3"``, it is exact."""

Entry: TypeAlias = Number | Expr | mpf
"""A number, or a formula such as ``"1 - exp(-r)"``. The entries of a model pick its arithmetic."""

Amount: TypeAlias = Entry | Sequence[Entry] | np.ndarray | ByLabel[Entry]
"""A reward: one amount, a list with one for each step, or a mapping from a step or time to the amount from then on."""

Share: TypeAlias = Entry | EllipsisType
"""An entry, or ``...`` for what remains of 1."""

Start: TypeAlias = State | ByLabel[Share]
"""Where the process starts: one state, or a mapping from state to probability."""

Rows: TypeAlias = ByLabel[ByLabel[Share]] | Sequence[Sequence[Share]] | np.ndarray | sparray | MatrixBase | DataFrame
"""A square table from row to column: a mapping of mappings, lists, an array, a matrix or a data frame."""

Parameter: TypeAlias = str | Symbol
"""A parameter's name, or its sympy symbol."""

ParameterValues: TypeAlias = ByLabel[Entry]
"""A mapping from parameter to number or formula, such as ``{"p": "1/5"}``."""

Ranges: TypeAlias = ByLabel[Sequence[Entry | None]]
"""For some parameters a lower and an upper end, such as ``{"p": (0, "1/5")}``. None leaves a side open."""

Timetable: TypeAlias = ByLabel[Collection[Entry]] | DataFrame
"""For each symbol, its value at each step, such as ``{"age": range(50, 111)}``; or a data frame of such columns."""

Value: TypeAlias = Any  # the type follows from a model's entries, which a type checker cannot see
"""A result in the model's arithmetic: a sympy expression if it is symbolic or exact, else an mpf or a float."""

Time: TypeAlias = Number
"""A point in continuous time, or a length of it."""

Times: TypeAlias = Time | Sequence[Time] | np.ndarray
"""One time, or several."""

RandomTimes: TypeAlias = Times | Callable[[np.random.Generator, int], np.ndarray]
"""One time for all, one for each person, or a function of (numpy generator, number of people) that draws them."""

Column: TypeAlias = Collection[Any] | np.ndarray
"""One value for each row or person: a list, an array or a series."""

Ids: TypeAlias = Sequence[Hashable] | np.ndarray
"""A label for each person."""

Records: TypeAlias = Iterable[Sequence[object]] | Mapping[str, Column]
"""Rows of values, or a mapping from name to column."""

FileSource: TypeAlias = str | os.PathLike[str] | IO[str] | IO[bytes]
"""A file's name, ``"-"`` for standard input, or an open file."""

TableSource: TypeAlias = FileSource | DataFrame | Mapping[str, Column]
"""A file, a data frame, or a mapping from name to column."""

Seed: TypeAlias = int | np.random.Generator | None
"""A whole number that makes a simulation repeatable, a numpy generator, or None for fresh randomness."""

Conditioning: TypeAlias = Literal["post", "pre"]
"""Whether avoiding the taboo is part of the event (``"post"``), or is given (``"pre"``)."""

Variant: TypeAlias = Literal["i", "ii", "iii"]
"""A variant of the dual probability of Shachtman, Schoenfelder and Hogue (1980b)."""

Rebalance: TypeAlias = Literal["proportional", "stay"]
"""Which entries of a row make up for a changed one."""

Invalid: TypeAlias = Literal["raise", "nan"]
"""What parameter values that make no valid model give."""

Expectation: TypeAlias = Literal["proved", "refuted", "undecided", "checked"]
"""How a claim is stated to come out."""
