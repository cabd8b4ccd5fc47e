"""Transition counts, which can be added across files and cohorts."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from symchain import budget
from symchain.aliases import ByLabel, Label, State, StateSet, Transition, sparray
from symchain.arithmetic.masks import refuse_masked
from symchain.display.table import Printable, Table
from symchain.errors import SymchainError
from symchain.inner import around
from symchain.samples.cohort import Roster
from symchain.samples.states import States


def require_table(size: int) -> None:
    budget.require("dense_states", size, "A count table of {} states", "Check the state column, or merge states")


def _whole(values: object, shape: tuple[int, ...], states: States) -> np.ndarray:
    refuse_masked(values, "The counts")
    try:
        numbers = np.array(values)
        floats = numbers.astype(float)
    except (TypeError, ValueError, OverflowError):
        raise SymchainError("Counts must be a square table of whole numbers.") from None
    if numbers.shape != shape:
        raise SymchainError(f"The counts have shape {numbers.shape}, but there are {len(states)} states.")
    bad = np.argwhere(~((floats >= 0) & (floats < 2**53) & (floats == np.floor(floats))))
    if len(bad):
        place = " to ".join(repr(states.labels[i]) for i in bad[0])
        raise SymchainError(
            f"The count for {place} is {numbers[tuple(bad[0])]}. Counts are whole numbers, 0 or more; "
            "for probabilities, build a Chain."
        )
    whole = floats.astype(np.int64)
    whole.flags.writeable = False
    return whole


@dataclass(frozen=True, eq=False)
class Tally:
    """The inside of counts: `table` is from row to column, and `starts` counts the first states, if known."""

    states: States
    table: np.ndarray
    starts: np.ndarray | None
    step: str | None = None  # its length in words, where a file gave it
    roster: Roster | None = None  # whose transitions they are, if that is known

    @property
    def weighted(self) -> bool:
        """Whether these are sums of sampling weights, which say nothing of the sample's size."""
        return self.table.dtype.kind == "f"

    def moved(self, states: States, places: np.ndarray) -> Tally:
        """With each state's counts added to those at its new place."""
        table = np.zeros((len(states),) * 2, dtype=self.table.dtype)
        starts = np.zeros(len(states), dtype=self.table.dtype)
        np.add.at(table, np.ix_(places, places), self.table)
        np.add.at(starts, places, 0 if self.starts is None else self.starts)
        return Tally(states, table, None if self.starts is None else starts, roster=self.roster)

    def over(self, states: States) -> Tally:
        return self.moved(states, np.array([states.position(label) for label in self.states.labels], dtype=int))


class Counts(Printable):
    """How often each transition was seen. `counts[a, b]` is one count, and tables add with `+`.

    Args:
        counts: A square table from row to column, or a mapping of mappings.
        states: The labels of a table's rows; by default 0, 1, 2, ...
        starts: How many paths began in each state, if that is known.
        notes: Remarks to keep with the data.

    Example:
        >>> import symchain as sc
        >>> (sc.Counts({"a": {"a": 3, "b": 1}}) + sc.Counts({"a": {"b": 2}}))["a", "b"]
        3
    """

    notes: tuple[str, ...] = ()

    def __init__(
        self,
        counts: ByLabel[ByLabel[int]] | Sequence[Sequence[int]] | np.ndarray | sparray,
        states: Sequence[State] | None = None,
        starts: Sequence[int] | np.ndarray | None = None,
        notes: Sequence[str] = (),
    ) -> None:
        if hasattr(counts, "toarray") and hasattr(counts, "shape"):
            require_table(max(counts.shape))
            counts = counts.toarray()
        if isinstance(counts, Mapping) and all(isinstance(row, Mapping) for row in counts.values()):
            seen = dict.fromkeys([*counts, *(b for row in counts.values() for b in row)])
            states = list(seen) if states is None else states
            States(states).mask(list(seen))
            counts = [[counts.get(a, {}).get(b, 0) for b in states] for a in states]
        if not hasattr(counts, "__len__") or hasattr(counts, "columns"):
            raise SymchainError("Counts takes a square table of whole numbers. For a data frame, use read_counts.")
        known = States(range(len(counts)) if states is None else states)
        table = _whole(counts, (len(known),) * 2, known)
        self.inner = Tally(known, table, None if starts is None else _whole(starts, (len(known),), known))
        self.notes = tuple(notes)

    @property
    def states(self) -> tuple[Label, ...]:
        """The labels of the states, in the order of the rows."""
        return self.inner.states.labels

    @property
    def starts(self) -> dict[Label, int] | None:
        """How many paths began in each state, or None if that is not known."""
        return None if self.inner.starts is None else dict(zip(self.states, self.inner.starts.tolist()))

    @property
    def total(self) -> int:
        """The number of transitions; of weighted paths, the sum of their weights, as a float."""
        return self.inner.table.sum().item()

    def __getitem__(self, transition: Transition) -> int:
        return self.inner.table[self.inner.states.pair(transition)].item()

    def to_numpy(self) -> np.ndarray:
        """The counts, in the order of `states`.

        Returns:
            A square array.
        """
        return self.inner.table.copy()

    def merge(self, groups: ByLabel[StateSet]) -> Counts:
        """Merge states.

        Args:
            groups: The states to merge under each new label, as in `{"sick": ["mild", "severe"]}`.

        Returns:
            The counts between the merged states.
        """
        return around(Counts, self.inner.moved(*self.inner.states.merged(groups)), notes=self.notes)

    def __add__(self, other: Counts | int) -> Counts:
        if not isinstance(other, Counts):
            return self if isinstance(other, int) and other == 0 else NotImplemented
        states = self.inner.states.union(other.states)
        first, second = self.inner.over(states), other.inner.over(states)
        starts = None if first.starts is None or second.starts is None else first.starts + second.starts
        return around(Counts, Tally(states, first.table + second.table, starts), notes=self.notes + other.notes)

    __radd__ = __add__

    def __eq__(self, other: object) -> bool:
        if not isinstance(other, Counts) or set(self.states) != set(other.states):
            return False
        return np.array_equal(self.inner.table, other.inner.over(self.inner.states).table)

    def table(self) -> Table:
        """The counts.

        Returns:
            A table from row to column.
        """
        rows = [(str(label), *row) for label, row in zip(self.states, self.inner.table.tolist())]
        return Table(
            f"{'Weighted t' if self.inner.weighted else 'T'}ransition counts, from row to column",
            ["from", *self.states],
            rows,
        )
