"""Probability distributions over labels: start distributions, long-run distributions, withdrawal times."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from dataclasses import dataclass

import numpy as np

from symchain.aliases import Axes, Label, Start, State, Value
from symchain.arithmetic.entries import read, vector_of
from symchain.arithmetic.floating import FLOAT
from symchain.arithmetic.matrix import Vector
from symchain.arithmetic.probabilities import check_range, differs, remainder, settled, show
from symchain.arithmetic.rational import RATIONAL
from symchain.arithmetic.sparse import support
from symchain.arithmetic.substitution import Substitution
from symchain.display.escaping import plot_text
from symchain.display.lines import axes, finish
from symchain.display.table import Printable, Table
from symchain.errors import SymchainError
from symchain.samples.states import States


@dataclass(frozen=True, eq=False)
class Shares:
    """The inside of a distribution."""

    states: States
    entries: Vector
    name: str

    def place(self, index: int) -> str:
        return f"the {self.name} probability of {self.states.labels[index]!r}"

    def substituted(self, substitution: Substitution) -> Shares:
        vector = substitution(self.entries)
        if vector is self.entries:
            return self
        check_range(vector, self.place, f"With {substitution}, ")
        return Shares(self.states, vector, self.name)

    def describe(self) -> str:
        mask = support(self.entries.data)
        return self.states.describe(mask) if mask.sum() == 1 else f"the {self.name} distribution"


class Distribution(Printable, Mapping[Label, Value]):
    """A mapping from each label to its probability, in the arithmetic of its model.

    Attributes:
        name: What it is a distribution of.
    """

    def __init__(self, states: States, vector: Vector, name: str) -> None:
        self.inner, self.name = Shares(states, vector, name), name

    @classmethod
    def read(cls, states: States, given: Start, name: str = "start") -> Distribution:
        """A distribution over a model's states, from what a user gave as a start.

        Args:
            states: The model's states.
            given: A state, or a mapping from state to probability.
            name: What errors call the distribution.

        Returns:
            The distribution, checked to sum to 1.
        """
        if isinstance(given, Distribution) and given.inner.states is states:
            return given
        if not hasattr(given, "items"):
            if given not in states and isinstance(given, list | set | np.ndarray):
                raise SymchainError(f"The {name} is one state, or a mapping from state to probability; got {given!r}.")
            certain = RATIONAL.zeros(len(states))
            certain[states.position(given, f"{name} state")] = RATIONAL.one
            return cls(states, Vector(RATIONAL, certain), name)
        given = dict(given.items())
        rest = [label for label, value in given.items() if value is ...]
        if len(rest) > 1:
            raise SymchainError(f"The {name} distribution has ... more than once. Only one can take what remains.")
        places = [states.position(label, f"{name} state") for label in given]
        known = vector_of([read(0 if v is ... else v, f"The {name} probability of {k!r}") for k, v in given.items()])
        arithmetic, data = known.arithmetic, known.arithmetic.zeros(len(states))
        data[places] = known.data
        if rest:
            data[states.position(rest[0])] = remainder(arithmetic, known.data)
        result = cls(states, settled(Vector(arithmetic, data)), name)
        check_range(Vector(arithmetic, data[places]), lambda i: "T" + result.inner.place(places[i])[1:])
        total = arithmetic.total(data[places])
        if differs(arithmetic, total, arithmetic.one):
            raise SymchainError(
                f"The {name} probabilities sum to {show(arithmetic, total)}, not 1. Correct them, or write ... for one."
            )
        return result

    def __getitem__(self, label: State) -> Value:
        return self.inner.entries.arithmetic.public(self.inner.entries.data[self.inner.states.position(label)])

    def __contains__(self, label: object) -> bool:
        return label in self.inner.states

    def get(self, label: State, default: object = None) -> Value:
        """Look up a label that may be unknown.

        Args:
            label: A state.
            default: What to return if there is no such state.

        Returns:
            The probability, or the default.
        """
        return self[label] if label in self.inner.states else default

    def __iter__(self) -> Iterator[Label]:
        return iter(self.inner.states.labels)

    def __len__(self) -> int:
        return len(self.inner.states)

    def table(self) -> Table:
        """The probabilities.

        Returns:
            A table with a row for each state.
        """
        rows = [(str(label), value) for label, value in self.items()]
        return Table(f"{self.name.capitalize()} distribution", ["state", "probability"], rows)

    def plot(self, ax: Axes | None = None) -> Axes:
        """Draw a bar for each state.

        Args:
            ax: The matplotlib axes to draw on; by default, new ones.

        Returns:
            The axes.
        """
        ax = axes(ax)
        ax.barh(range(len(self)), self.inner.entries.to(FLOAT).data, tick_label=[plot_text(label) for label in self])
        ax.invert_yaxis()
        return finish(ax, f"{self.name.capitalize()} distribution", "probability")
