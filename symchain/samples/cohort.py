"""What paths and histories share: people with covariates, who can be split into cohorts."""

from __future__ import annotations

import dataclasses
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any, Protocol, Self

import numpy as np

from symchain.aliases import Ids, Label, State
from symchain.display.table import Printable
from symchain.errors import SymchainError, unknown
from symchain.inner import around
from symchain.samples.states import encode, plain_label


class Unusable:
    """Stands for a covariate that cannot define cohorts. That is an error only once someone asks for them."""

    def __init__(self, problem: str) -> None:
        self.problem = problem


def per_person(
    name: str, codes: np.ndarray, labels: Sequence[State], person: np.ndarray, ids: Ids
) -> np.ndarray | Unusable:
    """A covariate given row by row, as one value a person. A value on one of a person's rows is enough."""
    own, given = np.full(len(ids), -1), codes >= 0
    own[person[given]] = codes[given]
    changed = given & (own[person] != codes)
    if changed.any():
        who = plain_label(ids[person[changed.argmax()]])
        return Unusable(f"The covariate {name!r} changes within person {who!r}. Give each person one value.")
    return np.fromiter([*labels, None], dtype=object)[own]


@dataclass(frozen=True)
class Roster:
    """Who the people are. Each covariate is an array with a value for each of them, or is unusable."""

    ids: Ids
    covariates: Mapping[str, np.ndarray | Unusable] = dataclasses.field(default_factory=dict)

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
        covariates = {name: v if isinstance(v, Unusable) else v[people] for name, v in self.covariates.items()}
        return Roster([self.ids[i] for i in people.tolist()], covariates)

    def groups(self, covariate: str) -> tuple[np.ndarray, list[Label]]:
        """Each person's code for the covariate, and its values."""
        matches = [name for name in self.covariates if name.casefold() == str(covariate).casefold()]
        if not matches:
            raise unknown("covariate", covariate, self.covariates)
        values = self.covariates[covariate if covariate in matches else matches[0]]
        if isinstance(values, Unusable):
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


def ranges(firsts: np.ndarray, lengths: np.ndarray) -> np.ndarray:
    """The concatenation of range(first, first + length) for each pair."""
    return np.arange(lengths.sum()) + np.repeat(firsts - np.cumsum(lengths) + lengths, lengths)
