"""Covariates as the numeric columns of a regression. Categories become a 0/1 column for each level but the first."""

from __future__ import annotations

import numbers
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass
from decimal import Decimal
from typing import Any, cast

import numpy as np

from symchain import budget
from symchain.aliases import Label
from symchain.errors import SymchainError, listing, unknown, warn
from symchain.samples.cohort import Roster
from symchain.samples.covariates import covariate_of


def _number(value: object) -> float | None:
    if isinstance(value, numbers.Real):
        return float(value) if np.isfinite(float(value)) else None
    found = covariate_of("", [value]).numbers if isinstance(value, str | Decimal | np.bool_) else None
    return None if found is None else float(found[0])


def level_place(name: str, value: object, levels: Sequence[Label]) -> int:
    """A file's level "1" is also 1.0 or True, as a frame's row has it."""
    texts = list(map(str, levels))
    if str(value) in texts:
        return texts.index(str(value))
    number = _number(value)
    same = [i for i, level in enumerate(levels) if number is not None and _number(level) == number]
    if len(same) != 1:
        raise unknown(f"level of {name}", value, texts)
    return same[0]


def profile_values(given: object, needed: Collection[str], roster: Roster | None) -> dict[str, object]:
    """From a mapping, or from a row of a data frame, whose other columns are passed over."""
    if not isinstance(given, Mapping) and hasattr(given, "columns"):
        import narwhals

        rows = narwhals.from_native(cast(Any, given), eager_only=True).rows(named=True)
        if len(rows) != 1:
            raise SymchainError(f"A profile is one row of a data frame; got {len(rows):,}.")
        return {name: value for name, value in rows[0].items() if name in needed}
    if not isinstance(given, Mapping) and hasattr(given, "to_dict"):
        return {name: value for name, value in given.to_dict().items() if name in needed}
    if not isinstance(given, Mapping):
        raise SymchainError('Give the covariates as a mapping, such as {"age": 50}, or as a row of a data frame.')
    is_whole_row = (
        roster is not None and len(given.keys() - roster.covariates) > 1 and given.keys() >= {*roster.covariates}
    )
    return {name: value for name, value in given.items() if name in needed or not is_whole_row}


def _indicators(
    name: str, places: np.ndarray, labels: Sequence[Label], complete: np.ndarray
) -> tuple[dict[str, np.ndarray], list[Label]]:
    """A column for each level but the first. A level that only incomplete rows have is none."""
    counted = places[complete] if complete.any() else places[places >= 0]
    seen = np.flatnonzero(np.bincount(counted, minlength=len(labels))).tolist()
    if len(seen) < 2:
        has = f"is {labels[seen[0]]!r}" if seen else "is missing"
        raise SymchainError(f"The covariate {name!r} {has} for everyone who counts. Leave it out.")
    budget.require("cells", len(seen) * len(places), f"A design for {name!r} of {{}} numbers", "Group its levels")
    columns = {f"{name}_{labels[i]}": np.where(places < 0, np.nan, places == i) for i in seen[1:]}
    return columns, [labels[i] for i in seen]


@dataclass(frozen=True)
class Design:
    """`values` is an array (column, row). `levels` has those of each covariate, which are none for a number."""

    columns: list[str]
    values: np.ndarray
    levels: dict[str, list[Label]]
    remarks: tuple[str, ...] = ()  # on how the covariates were read

    @classmethod
    def of(
        cls,
        roster: Roster,
        names: Sequence[str],
        person: np.ndarray,
        time: np.ndarray,
        clocks: Mapping[str, np.ndarray],
    ) -> Design:
        """The values in force for these people at these times. `clocks` are covariates that the data have anyway."""
        if len(set(names)) < len(names):
            raise SymchainError(f"The covariates {listing(names)} name one twice. Name each once.")
        own = {name: roster.covariate(name) for name in names if name in roster.covariates or name not in clocks}
        values = {name: own[name].at(person, time) if name in own else clocks[name].astype(float) for name in names}
        categories = {name: x.labels or () for name, x in own.items() if x.is_category}
        complete = np.ones(len(person), dtype=bool)
        for name, x in values.items() if categories else ():
            complete &= x >= 0 if name in categories else np.isfinite(x)
        columns: dict[str, np.ndarray] = {}
        levels: dict[str, list[Label]] = {name: [] for name in names}
        for name, x in values.items():
            new = {name: x}
            if name in categories:
                new, levels[name] = _indicators(name, x, categories[name], complete)
            if twice := columns.keys() & new.keys():
                raise SymchainError(f"Two covariates give a term called {twice.pop()!r}. Rename one.")
            columns |= new
        remarks = tuple(dict.fromkeys(note for x in own.values() for note in x.notes))
        return cls(list(columns), np.array(list(columns.values())).reshape(len(columns), len(person)), levels, remarks)

    @property
    def complete(self) -> np.ndarray:
        return np.isfinite(self.values).all(axis=0)

    def notes(self) -> list[str]:
        references = {name: levels[0] for name, levels in self.levels.items() if levels}
        return [*self.remarks, *(f"The levels of {name!r} are compared with {x!r}." for name, x in references.items())]

    def terms(self) -> dict[str, list[str]]:
        """The columns of each category."""
        return {name: [f"{name}_{level}" for level in levels[1:]] for name, levels in self.levels.items() if levels}

    def beyond(self, column: str, values: np.ndarray, low: float, high: float) -> list[str]:
        """Warn of values that lie well outside those of the data."""
        if low - (high - low) / 10 <= values.min() and values.max() <= high + (high - low) / 10:
            return []
        warn(note := f"{column} goes outside the data's range, {low:.4g} to {high:.4g}.")
        return [note]

    def profile(self, name: str, value: object) -> dict[str, np.ndarray]:
        """The columns for one value of a covariate, or for a list of values."""
        if name not in self.levels:
            raise unknown("covariate", name, self.levels)
        given = [value] if isinstance(value, str) or not isinstance(value, Sequence | np.ndarray) else list(value)
        if not (levels := list(map(str, self.levels[name]))):
            if not given or None in (amounts := list(map(_number, given))):
                raise SymchainError(f"{name} needs a number, or a list of numbers; got {value!r}.")
            return {name: np.array(amounts)}
        places = np.array([level_place(name, x, levels) for x in given])
        return {f"{name}_{level}": 1.0 * (places == i) for i, level in enumerate(levels) if i}
