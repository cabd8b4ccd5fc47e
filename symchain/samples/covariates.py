"""A covariate from the reader to the estimator: a number or a category, fixed for each person or changing with time."""

from __future__ import annotations

import dataclasses
import numbers
from collections.abc import Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np

from symchain.aliases import Column, Ids, Label
from symchain.arithmetic.sparse import ranges
from symchain.errors import SymchainError
from symchain.samples.states import encode, plain_label

if TYPE_CHECKING:
    from symchain.tables import columns

_YES_OR_NO = {"0": 0.0, "1": 1.0, "false": 0.0, "true": 1.0, "no": 0.0, "yes": 1.0}
_MOST_LEVELS = 50
_MOST_DOSES = 10  # a few values such as "5 mg" that recur are levels


def rows_of(person: np.ndarray, people: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Of rows sorted by person, those of `people`, who may repeat, and each row's place among them."""
    firsts = np.searchsorted(person, people)
    lengths = np.searchsorted(person, people, side="right") - firsts
    return ranges(firsts, lengths), np.repeat(np.arange(len(people)), lengths)


@dataclass(frozen=True, eq=False)
class Covariate:
    """`values` has one entry for each person; or, with `person` and `time`, for each row, which holds until the next.

    With `labels` the values are places among them, and -1 is missing. It is then a number if each label has one in
    `numbers`, and otherwise a category whose first label is the reference. Without labels the values are the numbers.

    A flaw matters only once the covariate is used: `no_cohorts` and `no_term` say why it cannot split the people, or
    enter a regression.
    """

    values: np.ndarray
    labels: Sequence[Label] | None = None
    numbers: np.ndarray | None = None
    person: np.ndarray | None = None
    time: np.ndarray | None = None
    no_cohorts: str | None = None
    no_term: str | None = None
    notes: tuple[str, ...] = ()  # for a regression that uses it

    @classmethod
    def flawed(cls, problem: str, size: int) -> Covariate:
        return cls(np.full(size, np.nan), no_cohorts=problem, no_term=problem)

    @property
    def is_category(self) -> bool:
        return self.labels is not None and self.numbers is None

    def take(self, people: np.ndarray) -> Covariate:
        if self.person is None or self.time is None:
            return dataclasses.replace(self, values=self.values.take(people))
        rows, person = rows_of(self.person, people)
        return dataclasses.replace(self, values=self.values[rows], person=person, time=self.time[rows])

    def at(self, person: np.ndarray, time: np.ndarray) -> np.ndarray:
        """The numbers in force, or a category's places. Before a person's first row, that row's hold."""
        if self.no_term:
            raise SymchainError(self.no_term)
        rows = person
        if self.person is not None and self.time is not None:
            # Complex numbers sort by their real part, and then by their imaginary part.
            rows = np.searchsorted(self.person + 1j * self.time, person + 1j * time.astype(float), side="right") - 1
            rows = np.maximum(rows, np.searchsorted(self.person, person))
        found = self.values.take(rows)
        if self.numbers is not None:
            return np.append(self.numbers, np.nan).take(found)
        return found if self.is_category else found.astype(float, copy=False)

    def cohorts(self) -> tuple[np.ndarray, list[Label]]:
        """Each person's place among the values that someone has, -1 where it is missing; and those values."""
        if self.no_cohorts:
            raise SymchainError(self.no_cohorts)
        if self.labels is None:
            return encode(self.values)
        seen = np.bincount(self.values[self.values >= 0], minlength=len(self.labels)) > 0
        places = np.append(np.cumsum(seen) - 1, -1)
        return places[self.values], [label for label, there in zip(self.labels, seen) if there]

    def in_order(self, first: Sequence[Label]) -> Covariate:
        """As a category with these levels first. Those that nobody has are passed over."""
        assert self.labels is not None
        old = {label: i for i, label in enumerate(self.labels)}
        order = list(dict.fromkeys([*(old[label] for label in first if label in old), *old.values()]))
        places = np.append(np.argsort(order), -1).astype(self.values.dtype)
        labels = [self.labels[i] for i in order]
        return dataclasses.replace(
            self, values=places[self.values], labels=labels, numbers=None, no_term=None, notes=()
        )

    def by_person(self, name: str, person: np.ndarray, ids: Ids, times: np.ndarray | None) -> Covariate:
        """From a value for each row. If it never changes, a value on one of a person's rows is enough."""
        absent = np.nan if self.labels is None else -1
        given = self.values == self.values if self.labels is None else self.values >= 0
        own = np.full(len(ids), absent, dtype=float if self.labels is None else self.values.dtype)
        own[person[given]] = self.values[given]
        if not (changed := given & (own[person] != self.values)).any():
            return dataclasses.replace(self, values=own)
        who = plain_label(ids[person[changed.argmax()]])
        problem = f"The covariate {name!r} changes within person {who!r}. Give each person one value."
        if times is None:
            return Covariate.flawed(problem, len(ids))
        rows = np.lexsort((times := times.astype(float), person))
        return dataclasses.replace(
            self, values=self.values[rows], person=person[rows], time=times[rows], no_cohorts=problem
        )


def typed(name: str, coded: Covariate, column: columns.Column, numbers: np.ndarray | None) -> Covariate:
    """The `coded` values with the type that their column has. `numbers` holds each label's, if they have any."""
    labels = list(coded.labels or ())
    if column.kind == "category":
        return _category(coded.in_order(column.levels))
    if column.problem:
        problem = f"{column.problem} If the values are levels, declare {name!r} a category."
        return dataclasses.replace(coded, no_term=problem)
    if column.kind == "number":
        return dataclasses.replace(coded, numbers=numbers, notes=column.notes)
    if column.kind == "date" and len(labels) > min(_MOST_LEVELS, len(coded.values) / 5):
        note = f"The dates in {name!r} count in days since 1970."
        return dataclasses.replace(coded, numbers=numbers, notes=(*column.notes, note))
    if all(str(label).casefold() in _YES_OR_NO for label in labels):
        return dataclasses.replace(coded, numbers=np.array([_YES_OR_NO[str(label).casefold()] for label in labels]))
    if column.has_units and len(labels) > min(_MOST_DOSES, max(2, len(coded.values) / 2)):
        problem = (
            f"The covariate {name!r} has units in its cells, as in {labels[0]!r}. Remove them, or declare a category."
        )
        return dataclasses.replace(coded, no_term=problem)
    if len(labels) > _MOST_LEVELS:
        problem = (
            f"The covariate {name!r} has {len(labels):,} values, such as {labels[-1]!r}, and is no number. Group "
            "them; or if each is a level, declare it a category."
        )
        return dataclasses.replace(coded, no_term=problem)
    return coded


def _category(coded: Covariate) -> Covariate:
    """No and yes, or 1 and 2, need no term of their own: as numbers they have the same effect."""
    texts = [str(label).casefold() for label in coded.labels or ()]
    if len(texts) == 2:
        low, high = (float(text) if text.isdecimal() else _YES_OR_NO.get(text, np.nan) for text in texts)
        if high - low == 1:
            return dataclasses.replace(coded, numbers=np.array([low, high]))
    return coded


def _declared_levels(values: Column) -> Sequence[Label] | None:
    """Of a pandas category or a polars Enum."""
    dtype = getattr(values, "dtype", None)
    levels = None if type(dtype).__name__ == "Categorical" else getattr(dtype, "categories", None)
    return None if levels is None else list(levels)


def covariate_of(name: str, values: Column) -> Covariate:
    """From a program's own values. Numbers need no labels, which are slow to make."""
    if type(values) is np.ndarray and values.dtype.kind == "f" and (values[:100] % 1).any():
        return Covariate(values.astype(float))
    coded = Covariate(*encode(values))
    labels = list(coded.labels or ())
    if (levels := _declared_levels(values)) is not None:
        return _category(coded.in_order(levels))
    if all(isinstance(label, numbers.Real) for label in labels):
        return dataclasses.replace(coded, numbers=np.array(labels, dtype=float))
    from symchain.tables.columns import text_column

    column = text_column(
        name, list(map(str, labels)), np.unique(coded.values, return_index=True)[1][-len(labels) :] + 1
    )
    return typed(name, coded, column, column.values)
