"""The symbols that a model's tables give values to: by the clock, and by the state of a tunnel."""

from __future__ import annotations

import dataclasses
import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from fractions import Fraction

import numpy as np

from symchain.aliases import Entry, Label
from symchain.arithmetic.base import Arithmetic
from symchain.arithmetic.entries import common, read, vector_of
from symchain.arithmetic.matrix import Vector
from symchain.arithmetic.parsing import rebuild
from symchain.arithmetic.pieces import piece_at
from symchain.arithmetic.rational import RATIONAL
from symchain.arithmetic.substitution import Substitution
from symchain.arithmetic.tabulated.cells import Axis, Cells, names_of
from symchain.errors import SymchainError
from symchain.samples.states import States

Moment = int | Fraction  # a step, or an exact time


def _column(values: Sequence[Entry], name: str) -> tuple[Vector, Arithmetic]:
    """The values exactly, and the arithmetic that they ask for."""
    given = [read(value, f"A value of {name}") for value in values]
    rounding = vector_of([x for x in given if not hasattr(x, "free_symbols")]).arithmetic
    return vector_of([x if hasattr(x, "free_symbols") else RATIONAL.convert(x) for x in given]), rounding


@dataclass(frozen=True)
class Columns:
    """Row i of `by_time` holds from `moments[i]` on."""

    moments: tuple[Moment, ...] = ()
    by_time: Mapping[str, Sequence[Entry]] = dataclasses.field(default_factory=dict)
    by_state: Mapping[str, Mapping[Label, Entry]] = dataclasses.field(default_factory=dict)

    @property
    def names(self) -> set[str]:
        return {*self.by_time, *self.by_state}

    def moved(self, moments: Sequence[Moment]) -> Columns:
        """With the rows holding from these moments instead. Of several that begin together, the last one stands."""
        rows = dict(zip(moments, range(len(moments))))
        by_time = {name: tuple(values[i] for i in rows.values()) for name, values in self.by_time.items()}
        return dataclasses.replace(self, moments=tuple(rows), by_time=by_time)

    def since(self, moment: Moment) -> Columns:
        return self.moved([max(x - moment, 0) for x in self.moments])

    def in_cycles(self, length: Fraction) -> Columns:
        """For steps of that length, each of which has the values of the moment at which it begins."""
        return self.moved([math.ceil(x / length) for x in self.moments])

    def merged(self, old: States, new: States, place: np.ndarray) -> Columns:
        """A merged state keeps a value that all its parts have."""
        by_state = {}
        for name, values in self.by_state.items():
            seen: dict[Label, list[Entry | None]] = {}
            for label, i in zip(old.labels, place):
                seen.setdefault(new.labels[i], []).append(values.get(label))
            by_state[name] = {
                label: parts[0]
                for label, parts in seen.items()
                if parts[0] is not None and all(x is not None and read(x) == read(parts[0]) for x in parts[1:])
            }
        return dataclasses.replace(self, by_state=by_state)

    def substituted(self, substitution: Substitution) -> Columns:
        given = {
            name: x if hasattr(x, "free_symbols") else RATIONAL.public(x) for name, x in substitution.values.items()
        }

        def changed(value: Entry) -> Entry:
            is_formula = hasattr(value, "free_symbols") or (isinstance(value, str) and any(x in value for x in given))
            try:
                return rebuild(found, given) if is_formula and hasattr(found := read(value), "free_symbols") else value
            except SymchainError:  # a column of text, which no formula can use
                return value

        by_time = {name: tuple(map(changed, values)) for name, values in self.by_time.items()}
        by_state = {name: {x: changed(value) for x, value in values.items()} for name, values in self.by_state.items()}
        return Columns(self.moments, by_time, by_state)

    def cells(
        self,
        formulas: Vector,
        which: np.ndarray,
        times: Sequence[Moment],
        pieces: np.ndarray,
        states: States,
        origins: np.ndarray,
    ) -> Cells:
        """Cells with those formulas, in the pieces that begin at `times` and in the states at `origins`."""
        used, axes, roundings = set().union(*map(names_of, formulas.data)), [], list[Arithmetic]()
        for names, rows in ((used & set(self.by_time), pieces), (used & set(self.by_state), origins)):
            columns = {}
            for name in sorted(names):
                values = (
                    self.by_time[name] if name in self.by_time else self._in_states(name, formulas, which, states, rows)
                )
                columns[name], rounding = _column(values, name)
                roundings.append(rounding)
            if columns:
                axes.append(Axis(columns, piece_at(self.moments, np.array(times))[rows] if rows is pieces else rows))
        return Cells(formulas, which, tuple(axes), common(roundings))

    def _in_states(
        self, name: str, formulas: Vector, which: np.ndarray, states: States, origins: np.ndarray
    ) -> list[Entry]:
        values, uses = self.by_state[name], np.array([name in names_of(x) for x in formulas.data])
        for i in np.unique(origins[uses[which]]):
            if states.labels[i] not in values:
                raise SymchainError(
                    f"{name} counts the stay in a tunnel, and has no one value in {states.labels[i]!r}. Use it for the "
                    "tunnel's states only."
                )
        return [values.get(label, 0) for label in states.labels]
