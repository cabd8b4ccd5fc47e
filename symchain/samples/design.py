"""Covariates as the numeric columns of a regression. Categories become a 0/1 column for each level but the first."""

from __future__ import annotations

import contextlib
import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from symchain.aliases import Label
from symchain.errors import SymchainError, listing, unknown, warn
from symchain.samples.cohort import Roster, Unusable
from symchain.samples.states import encode

_WORDS = {"false": 0.0, "true": 1.0, "no": 0.0, "yes": 1.0}
_MOST_LEVELS = 50


def symbol_name(text: object) -> str:
    """A column's name as a formula can hold it: ph.ecog is ph_ecog."""
    return re.sub(r"^(?=\d)", "x", re.sub(r"\W", "_", str(text)))


def _number(label: Label) -> float | None:
    try:
        number = _WORDS.get(str(label).casefold())
        number = float(str(label).replace(",", ".")) if number is None else number
    except ValueError:
        return None
    return number if np.isfinite(number) else None


def coded(name: str, values: np.ndarray) -> tuple[dict[str, np.ndarray], list[Label]]:
    """The columns, NaN where the value is missing, and the levels if it is a category."""
    if values.dtype.kind in "fiub":
        return {name: values.astype(float, copy=False)}, []
    with contextlib.suppress(ValueError, TypeError):  # plain numbers need no codes, which are slow to make
        if np.isfinite(plain := values.astype(float)).all():
            return {name: plain}, []
    codes, labels = encode(values)
    if None not in (numbers := list(map(_number, labels))):
        return {name: np.array([*numbers, np.nan])[codes]}, []
    if len(labels) > _MOST_LEVELS or numbers.count(None) < (len(labels) - 2) / 2:
        raise SymchainError(
            f"The covariate {name!r} has {len(labels):,} values, and {labels[numbers.index(None)]!r} is no number. "
            "Correct it, declare it missing, or group the categories."
        )
    if len(labels) < 2:
        raise SymchainError(f"The covariate {name!r} is {labels[0]!r} for everyone. Leave it out.")
    return {f"{name}_{label}": np.where(codes < 0, np.nan, codes == i) for i, label in enumerate(labels) if i}, labels


@dataclass(frozen=True)
class Design:
    """`values` is an array (column, row). `levels` has those of each covariate, which are none for a number."""

    columns: list[str]
    values: np.ndarray
    levels: dict[str, list[Label]]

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
        columns: dict[str, np.ndarray] = {}
        levels = {}
        spelt = {symbol_name(name): name for name in roster.covariates}
        for name in names:
            if name in clocks and name not in roster.covariates:
                values = clocks[name]
            elif not isinstance(known := roster.covariate(spelt.get(name, name)), Unusable):
                values = known
            elif known.rows is None:
                raise SymchainError(known.problem)
            else:
                values = known.rows.at(person, time)
            own, levels[name] = coded(name, values)
            by_person = name in roster.covariates or name not in clocks
            by_person = by_person and not isinstance(roster.covariate(spelt.get(name, name)), Unusable)
            columns |= {column: x.take(person) if by_person else x for column, x in own.items()}
        return cls(list(columns), np.array(list(columns.values())).reshape(len(columns), len(person)), levels)

    @property
    def complete(self) -> np.ndarray:
        return np.isfinite(self.values).all(axis=0)

    def notes(self) -> list[str]:
        return [
            f"The levels of {name!r} are compared with {levels[0]!r}." for name, levels in self.levels.items() if levels
        ]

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
            if not given or None in (numbers := list(map(_number, given))):
                raise SymchainError(f"{name} needs a number, or a list of numbers; got {value!r}.")
            return {name: np.array(numbers)}
        if strays := [x for x in given if str(x) not in levels]:
            raise unknown(f"level of {name}", strays[0], levels)
        return {f"{name}_{level}": np.array([float(str(x) == level) for x in given]) for level in levels[1:]}
