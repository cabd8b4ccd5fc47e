"""What paths and histories share: people with covariates, who can be split into cohorts."""

from __future__ import annotations

import dataclasses
import re
import uuid
from collections.abc import Hashable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, Protocol, Self, TypeVar

import numpy as np

from symchain.aliases import Column, Ids, Label
from symchain.display.table import Printable, Table
from symchain.errors import NoValueError, SymchainError, listing, unknown
from symchain.inner import around
from symchain.samples.columns import numeric_column
from symchain.samples.covariates import Covariate, covariate_of
from symchain.samples.states import plain_label


def symbol_name(text: object) -> str:
    """A column's name as a formula can hold it: ph.ecog is ph_ecog."""
    return re.sub(r"^(?=\d)", "x", re.sub(r"\W", "_", str(text)))


def covariates_of(
    columns: Mapping[str, Column], roles: Sequence[str], person: np.ndarray, ids: Ids, times: np.ndarray
) -> dict[str, Covariate]:
    """The columns of a program's own rows that have none of these roles."""
    return {
        name: covariate_of(name, values).by_person(name, person, ids, times)
        for name, values in columns.items()
        if name not in roles
    }


@dataclass(frozen=True)
class Roster:
    """Who the people are."""

    ids: Ids
    covariates: Mapping[str, Covariate] = dataclasses.field(default_factory=dict)
    weights: np.ndarray | None = None
    # Which sample they were taken from, and their places in it, so that estimates can tell if they share people.
    sample: Hashable = dataclasses.field(default_factory=uuid.uuid4)
    places: np.ndarray | None = None

    @classmethod
    def of(cls, ids: Ids, covariates: Mapping[str, Column] | None) -> Roster:
        checked = {}
        for name, values in (covariates or {}).items():
            if len(values) != len(ids):
                raise SymchainError(f"The covariate {name!r} has {len(values)} values for {len(ids)} people.")
            checked[name] = covariate_of(name, values)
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

    def covariate(self, name: str) -> Covariate:
        """By its exact name; or else by another case, or as a formula spells it, if only one fits."""
        if name in self.covariates:
            return self.covariates[name]
        for spelling in (str.casefold, symbol_name):
            matches = [known for known in self.covariates if spelling(known) == spelling(str(name))]
            if len(matches) > 1:
                raise SymchainError(f"The covariate {name!r} could be any of {listing(matches)}. Give its exact name.")
            if matches:
                return self.covariates[matches[0]]
        raise unknown("covariate", name, self.covariates)

    def on_clock(self, unit: float) -> Roster:
        """With the times of changing covariates counted in that unit."""
        covariates = {
            name: x if x.time is None else dataclasses.replace(x, time=np.round(x.time / unit, 9))
            for name, x in self.covariates.items()
        }
        return dataclasses.replace(self, covariates=covariates)

    def refuse_weights(self, what: str, instead: str) -> None:
        if self.weights is not None:
            raise NoValueError(f"{what} has no version for sampling weights. {instead}")

    def groups(self, covariate: str) -> tuple[np.ndarray, list[Label]]:
        """Each person's code for the covariate, and its values."""
        codes, labels = self.covariate(covariate).cohorts()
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
