"""Sample paths in discrete time."""

from __future__ import annotations

import contextlib
import itertools
from collections.abc import Iterable, Iterator, Mapping, Sequence
from functools import cached_property
from typing import Any, overload

import numpy as np

from symchain.aliases import ByLabel, Column, Ids, Label, State, StateSet
from symchain.display.table import Table
from symchain.errors import SymchainError
from symchain.inner import around
from symchain.samples.coded_paths import CodedPaths
from symchain.samples.cohort import People, Roster
from symchain.samples.counts import Counts
from symchain.samples.states import States, code_type, encode


def _flatten(paths: Any) -> tuple[Any, np.ndarray]:
    if isinstance(paths, np.ndarray) and paths.ndim == 2:
        return (np.asarray(paths) if isinstance(paths, np.matrix) else paths).ravel(), np.full(
            len(paths), paths.shape[1]
        )
    usable = isinstance(paths, Iterable) and not isinstance(paths, str | Mapping) and not hasattr(paths, "columns")
    paths = list(paths) if usable else [None]
    kinds = set(map(type, paths))
    if any(issubclass(kind, str | bytes | set | Mapping) or not hasattr(kind, "__len__") for kind in kinds):
        raise SymchainError(
            'Paths takes a list of paths, each a list of states, such as [["a", "b"], ["a", "a", "b"]]. '
            "For a file or a data frame, use read_paths."
        )
    lengths = np.fromiter(map(len, paths), np.int64, len(paths))
    if kinds == {np.ndarray}:
        with contextlib.suppress(TypeError, ValueError):  # arrays of several types are read value by value
            if (flat := np.concatenate(paths, casting="no")).ndim == 1:
                return flat, lengths
    rows = (path.tolist() if isinstance(path, np.ndarray) else path for path in paths)
    return list(itertools.chain.from_iterable(rows)), lengths


class Paths(People):
    """The states of each person at equal steps. Each path starts at its first observed state, which is its step 0.

    Args:
        paths: A list of states for each person, or an array with a row for each. None marks a missing step, across
            which nothing is counted.
        states: The states in the order to show them; by default they are sorted.
        ids: A label for each person.
        covariates: For each covariate's name, a value for each person.

    Example:
        >>> import symchain as sc
        >>> sc.Paths([["a", "a", "b"], ["a", None, "b"]]).counts["a", "b"]
        1
    """

    inner: CodedPaths

    def __init__(
        self,
        paths: Iterable[Sequence[State]] | np.ndarray,
        states: Sequence[State] | None = None,
        ids: Ids | None = None,
        covariates: Mapping[str, Column] | None = None,
    ) -> None:
        flat, lengths = _flatten(paths)
        codes, labels = encode(flat)
        known = States(labels if states is None else states)
        if states is not None:
            codes = np.array([*map(known.position, labels), -1], dtype=code_type(len(known)))[codes]
        ids = range(len(lengths)) if ids is None else tuple(ids)
        if len(lengths) and len(ids) != len(lengths):
            raise SymchainError(f"There are {len(ids)} ids for {len(lengths)} paths. Give one for each.")
        self.inner = CodedPaths.of(known, codes, lengths, Roster.of(ids, covariates))

    @property
    def states(self) -> tuple[Label, ...]:
        """The labels of the states."""
        return self.inner.states.labels

    @overload
    def __getitem__(self, index: int) -> list[Label]: ...

    @overload
    def __getitem__(self, index: slice) -> Paths: ...

    def __getitem__(self, index: int | slice) -> list[Label] | Paths:
        """One path as a list of states, or a slice of them as Paths."""
        if isinstance(index, slice):
            return around(Paths, self.inner.take(np.arange(len(self))[index]))
        index = range(len(self))[index]
        codes = self.inner.codes[self.inner.offsets[index] : self.inner.offsets[index + 1]]
        return [self.states[code] if code >= 0 else None for code in codes.tolist()]

    def __iter__(self) -> Iterator[list[Label]]:
        return (self[index] for index in range(len(self)))

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Paths) and list(self) == list(other)

    def merge(self, groups: ByLabel[StateSet]) -> Paths:
        """Merge states.

        Args:
            groups: The states to merge under each new label, as in `{"sick": ["mild", "severe"]}`.

        Returns:
            The same paths over the merged states.
        """
        states, places = self.inner.states.merged(groups)
        return around(Paths, self.inner.recoded(states, np.append(places, -1)[self.inner.codes]), notes=self.notes)

    @cached_property
    def counts(self) -> Counts:
        """The transitions between consecutive observed steps, and the first states."""
        return around(Counts, self.inner.tally)

    def table(self) -> Table:
        """The paths in long form, as they could be written to a file.

        Returns:
            A table with a row for each person and step.
        """
        rows = (
            (person, origin + step, state)
            for person, origin, path in zip(self.ids, self.inner.origins.tolist(), self)
            for step, state in enumerate(path)
        )
        person = np.repeat(np.arange(len(self)), self.inner.lengths)
        return self._with_weights(Table("Paths", ["id", "time", "state"], rows), person)

    def summary(self) -> Table:
        """How often each state is first, observed and last.

        Returns:
            A table with a row for each state.
        """
        size, observed = len(self.inner.states), self.inner.codes[self.inner.codes >= 0]
        columns = (
            np.bincount(codes, minlength=size).tolist()
            for codes in (self.inner.firsts, observed, self.inner.codes[self.inner.offsets[1:] - 1])
        )
        missing = len(self.inner.codes) - len(observed)
        title = f"{len(self):,} paths of up to {int(self.inner.lengths.max()) - 1:,} steps"
        return Table(
            title + (f", with {missing:,} missing steps" if missing else ""),
            ["state", "first", "observations", "last"],
            zip(map(str, self.states), *columns),
            self._unweighted(),
        )

    _preview = summary
