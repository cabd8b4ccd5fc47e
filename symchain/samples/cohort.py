"""What paths and histories share: people with covariates, who can be split into cohorts."""

from __future__ import annotations

import dataclasses
import uuid
from collections.abc import Hashable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, Protocol, Self, TypeVar

import numpy as np

from symchain.aliases import Column, Ids, Label, State
from symchain.display.table import Printable, Table
from symchain.errors import NoValueError, SymchainError, unknown
from symchain.inner import around
from symchain.samples.columns import numeric_column
from symchain.samples.states import encode, plain_label


@dataclass(frozen=True, eq=False)
class RowValues:
    """A covariate as it was given: rows in order of person and time, each holding until the person's next."""

    person: np.ndarray
    time: np.ndarray
    values: np.ndarray

    @classmethod
    def of(cls, person: np.ndarray, time: np.ndarray, values: np.ndarray) -> RowValues:
        time = time.astype(float)
        if ((np.diff(person) > 0) | ((np.diff(person) == 0) & (np.diff(time) >= 0))).all():
            return cls(person, time, values)
        order = np.lexsort((time, person))
        return cls(person[order], time[order], values[order])

    def take(self, people: np.ndarray) -> RowValues:
        rows, person = rows_of(self.person, people)
        return RowValues(person, self.time[rows], self.values[rows])

    def at(self, person: np.ndarray, time: np.ndarray) -> np.ndarray:
        """The values in force; before a person's first row, that row's."""
        # Complex numbers sort by their real part, and then by their imaginary part.
        rows = np.searchsorted(self.person + 1j * self.time, person + 1j * time.astype(float), side="right") - 1
        return self.values[np.maximum(rows, np.searchsorted(self.person, person))]


@dataclass(frozen=True, eq=False)
class Unusable:
    """A covariate that cannot define cohorts, which is an error only once someone asks for them.

    A regression can still use it if it has `rows`.
    """

    problem: str
    rows: RowValues | None = None

    def take(self, people: np.ndarray) -> Unusable:
        return self if self.rows is None else Unusable(self.problem, self.rows.take(people))


def per_person(
    name: str, codes: np.ndarray, labels: Sequence[State], person: np.ndarray, ids: Ids, times: np.ndarray | None = None
) -> np.ndarray | Unusable:
    """A covariate given row by row, as one value a person. A value on one of a person's rows is enough."""
    own, given = np.full(len(ids), -1), codes >= 0
    own[person[given]] = codes[given]
    changed, values = given & (own[person] != codes), np.fromiter([*labels, None], dtype=object)
    if changed.any():
        who = plain_label(ids[person[changed.argmax()]])
        problem = f"The covariate {name!r} changes within person {who!r}. Give each person one value."
        return Unusable(problem, None if times is None else RowValues.of(person, times, values[codes]))
    return values[own]


def covariate_of(name: str, values: Column, person: np.ndarray, ids: Ids, times: np.ndarray) -> np.ndarray | Unusable:
    """As `per_person`. Measurements that are fixed for each person need no codes, which are slow to make."""
    if type(values) is np.ndarray and values.dtype.kind == "f" and (values[:100] % 1).any():
        own = np.empty(len(ids))
        own[person] = values
        if (own[person] == values).all():
            return own
    return per_person(name, *encode(values), person, ids, times)


@dataclass(frozen=True)
class Roster:
    """Who the people are. Each covariate is an array with a value for each of them, or is unusable."""

    ids: Ids
    covariates: Mapping[str, np.ndarray | Unusable] = dataclasses.field(default_factory=dict)
    weights: np.ndarray | None = None
    # Which sample they were taken from, and their places in it, so that estimates can tell if they share people.
    sample: Hashable = dataclasses.field(default_factory=uuid.uuid4)
    places: np.ndarray | None = None

    @classmethod
    def of(cls, ids: Ids, covariates: Mapping[str, Any] | None) -> Roster:
        checked = {}
        for name, values in (covariates or {}).items():
            if not isinstance(values, Unusable):
                if len(values) != len(ids):
                    raise SymchainError(f"The covariate {name!r} has {len(values)} values for {len(ids)} people.")
                values = values.copy() if isinstance(values, np.ndarray) else np.fromiter(values, dtype=object)
            checked[name] = values
        return cls(ids, checked)

    def take(self, people: np.ndarray) -> Roster:
        covariates = {name: values.take(people) for name, values in self.covariates.items()}
        weights = None if self.weights is None else self.weights[people]
        places = people if self.places is None else self.places[people]
        return Roster([self.ids[i] for i in people.tolist()], covariates, weights, self.sample, places)

    def overlaps(self, other: Roster) -> bool:
        if self.sample != other.sample:
            return False
        return self.places is None or other.places is None or bool(np.isin(self.places, other.places).any())

    @property
    def efficiency(self) -> float:
        """Kish's effective share of the sample."""
        return 1.0 if self.weights is None else float(self.weights.mean() ** 2 / (self.weights**2).mean())

    def covariate(self, name: str) -> np.ndarray | Unusable:
        matches = [known for known in self.covariates if known.casefold() == str(name).casefold()]
        if not matches:
            raise unknown("covariate", name, self.covariates)
        return self.covariates[name if name in matches else matches[0]]

    def on_clock(self, unit: float) -> Roster:
        """With the times of changing covariates counted in that unit."""
        covariates = dict(self.covariates)
        for name, values in self.covariates.items():
            if isinstance(values, Unusable) and (rows := values.rows) is not None:
                moved = dataclasses.replace(rows, time=np.round(rows.time / unit, 9))
                covariates[name] = Unusable(values.problem, moved)
        return dataclasses.replace(self, covariates=covariates)

    def refuse_weights(self, what: str, instead: str) -> None:
        if self.weights is not None:
            raise NoValueError(f"{what} has no version for sampling weights. {instead}")

    def groups(self, covariate: str) -> tuple[np.ndarray, list[Label]]:
        """Each person's code for the covariate, and its values."""
        if isinstance(values := self.covariate(covariate), Unusable):
            raise SymchainError(values.problem)
        codes, labels = encode(values)
        if (codes < 0).any():
            raise SymchainError(
                f"The covariate {covariate!r} is missing for person {plain_label(self.ids[int(codes.argmin())])!r} "
                f"({int((codes < 0).sum())} in all). Fill it in, for example with 'unknown', or remove those people."
            )
        return codes, labels


class AboutPeople(Protocol):
    """The inside of any data about people."""

    @property
    def roster(self) -> Roster: ...

    def take(self, people: np.ndarray) -> Self: ...


Inside = TypeVar("Inside", bound=AboutPeople)


def with_roster(inner: Inside, **changes: Any) -> Inside:
    data: Any = inner  # every inside is a dataclass, which a protocol cannot say
    return dataclasses.replace(data, roster=dataclasses.replace(inner.roster, **changes))


class People(Printable):
    inner: AboutPeople
    notes: tuple[str, ...] = ()

    @property
    def ids(self) -> Ids:
        """Each person's label."""
        return self.inner.roster.ids

    def __len__(self) -> int:
        return len(self.ids)

    def split(self, covariate: str) -> dict[Label, Self]:
        """Split the people into cohorts.

        Args:
            covariate: The name of a covariate that has one value for each person.

        Returns:
            A mapping from each value to its cohort.
        """
        codes, labels = self.inner.roster.groups(covariate)
        members = (np.flatnonzero(codes == code) for code in range(len(labels)))
        return {label: around(type(self), self.inner.take(people)) for label, people in zip(labels, members)}

    def weighted(self, weights: Column) -> Self:
        """Give the people sampling weights, as the readers' option `weight` does.

        Args:
            weights: A positive number for each person. Only their ratios matter.

        Returns:
            The same data, whose estimates are weighted and have errors by person.
        """
        numbers = numeric_column(weights, "weights")
        if numbers.shape != (len(self),) or not (numbers > 0).all():
            raise SymchainError(f"Give a positive weight for each of the {len(self):,} people.")
        return around(type(self), with_roster(self.inner, weights=numbers.copy()), notes=self.notes)

    def _with_weights(self, table: Table, person: np.ndarray) -> Table:
        """A table of rows about people, with their weights if they have any."""
        if (weights := self.inner.roster.weights) is None:
            return table
        rows = ((*row, weight) for row, weight in zip(table.rows, weights[person].tolist()))
        return Table(table.title, [*table.columns, "weight"], rows, table.notes)

    def _unweighted(self) -> list[str]:
        return ["These numbers are of the sample itself, without its weights."] * (
            self.inner.roster.weights is not None
        )


def ranges(firsts: np.ndarray, lengths: np.ndarray) -> np.ndarray:
    """The concatenation of range(first, first + length) for each pair."""
    return np.arange(lengths.sum()) + np.repeat(firsts - np.cumsum(lengths) + lengths, lengths)


def rows_of(person: np.ndarray, people: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Of rows sorted by person, those of `people`, who may repeat, and each row's place among them."""
    firsts = np.searchsorted(person, people)
    lengths = np.searchsorted(person, people, side="right") - firsts
    return ranges(firsts, lengths), np.repeat(np.arange(len(people)), lengths)
