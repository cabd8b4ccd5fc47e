"""What every model shares, whether or not it changes with the clock: states, parameters, and changed copies."""

from __future__ import annotations

from typing import Self

import numpy as np

from symchain.aliases import (
    Axes,
    Label,
    ParameterValues,
    StateSet,
)
from symchain.arithmetic.base import Arithmetic
from symchain.arithmetic.entries import common
from symchain.arithmetic.floating import FLOAT
from symchain.arithmetic.matrix import Vector
from symchain.arithmetic.multiprecision import multiprecision
from symchain.arithmetic.substitution import Substitution
from symchain.display.table import Printable, Table
from symchain.errors import whole_number
from symchain.inner import around
from symchain.models.distribution import Distribution
from symchain.models.transitions import Transitions


class Process(Printable):
    inner: Transitions

    def _changed(self, inner: Transitions) -> Self:
        return self if inner is self.inner else around(type(self), inner)

    def __setattr__(self, name: str, value: object) -> None:
        raise AttributeError(
            f"A {type(self).__name__} is immutable. Make a changed copy with subs() or with_entries()."
        )

    @property
    def states(self) -> tuple[Label, ...]:
        """The labels of the states, in the order of the rows."""
        return self.inner.states.labels

    @property
    def arithmetic(self) -> str:
        """One of "symbolic", "exact", "mpmath" and "float"."""
        return self.inner.entries.arithmetic.name

    @property
    def parameters(self) -> tuple[str, ...]:
        """The names of the symbols in the entries, sorted."""
        return self.inner.entries.arithmetic.parameters

    def __eq__(self, other: object) -> bool:
        if not isinstance(other, type(self)) or (self.states, self.inner.breaks) != (other.states, other.inner.breaks):
            return False
        mine, theirs = self.inner.entries, other.inner.entries
        if mine.arithmetic.is_exact != theirs.arithmetic.is_exact:
            return False
        arithmetic = common([mine.arithmetic, theirs.arithmetic])
        return mine.to(arithmetic).entries() == theirs.to(arithmetic).entries()

    def __hash__(self) -> int:
        return hash((self.states, len(self.inner.entries.data)))

    def table(self) -> Table:
        """The entries that are not zero.

        Returns:
            A table with a row for each piece and transition.
        """
        continuous, public = self.inner.continuous, self.inner.entries.arithmetic.public
        rows = [
            (float(since) if continuous else since, str(self.states[i]), str(self.states[j]), public(entry))
            for since, piece in self.inner.pieces.items()
            for i, j, entry in piece.entries.entries()
        ]
        title, name = (
            ("Piecewise-constant intensities", "intensity") if continuous else ("Piecewise chain", "probability")
        )
        return Table(title, ["since", "from", "to", name], rows)

    def subs(self, values: ParameterValues) -> Self:
        """Give parameters values, or formulas. Values that put an entry out of range are refused.

        Args:
            values: A number or formula for each parameter named, as in `{"p": "1/5"}`.

        Returns:
            The model with these values, in the arithmetic that they pick.
        """
        return self._changed(self.inner.substituted(Substitution(values, self.parameters)))

    def to_float(self) -> Self:
        """Round the entries to float64, for speed.

        Returns:
            A model with float entries.
        """
        return self._changed(self.inner.to(FLOAT))

    def to_mpmath(self, digits: int = 50) -> Self:
        """Compute with mpmath. Float entries are read as the decimals that they print as.

        Args:
            digits: The number of significant digits.

        Returns:
            A model with mpmath entries.
        """
        digits = whole_number(digits, "digits", 1)
        return self._changed(self.inner.to(multiprecision(digits)))

    def absorbing_states(self) -> tuple[Label, ...]:
        """The states that are never left.

        Returns:
            Their labels.
        """
        size = len(self.inner.states)
        return self.inner.states.select(np.bincount(self.inner.entries.off_diagonal().rows % size, minlength=size) == 0)

    def _distribution(
        self, arithmetic: Arithmetic, places: np.ndarray | slice, shares: np.ndarray, name: str
    ) -> Distribution:
        data = arithmetic.zeros(len(self.inner.states))
        data[places] = shares
        return Distribution(self.inner.states, Vector(arithmetic, data), name)

    def plot(self, ax: Axes | None = None, target: StateSet = (), taboo: StateSet = ()) -> Axes:
        """Draw the state diagram.

        Args:
            ax: The matplotlib axes to draw on; by default, new ones.
            target: States to mark as the target.
            taboo: States to mark as taboo.

        Returns:
            The axes.
        """
        from symchain.display.diagram import draw_diagram

        edges = self.inner.edges()
        return draw_diagram(
            ax, self.states, edges, self.inner.states.mask(target, "target state"), self.inner.states.taboo(taboo)
        )
