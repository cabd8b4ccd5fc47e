"""What every model shares, whether or not it changes with the clock: states, parameters, and changed copies."""

from __future__ import annotations

import dataclasses
from collections.abc import Callable
from typing import Self

import numpy as np

from symchain import budget
from symchain.aliases import (
    Axes,
    ByLabel,
    Label,
    ParameterValues,
    Rebalance,
    Share,
    StateSet,
    Time,
)
from symchain.arithmetic.base import Arithmetic
from symchain.arithmetic.entries import common
from symchain.arithmetic.floating import FLOAT
from symchain.arithmetic.matrix import Vector
from symchain.arithmetic.multiprecision import multiprecision
from symchain.arithmetic.rational import RATIONAL
from symchain.arithmetic.substitution import Substitution
from symchain.display.table import Printable, Table
from symchain.errors import whole_number
from symchain.inner import around
from symchain.models import editing
from symchain.models.distribution import Distribution
from symchain.models.rows import checked_sums
from symchain.models.transitions import Transitions


class Process(Printable):
    inner: Transitions

    def _changed(self, inner: Transitions) -> Self:
        if inner.entries.arithmetic.parameters and inner.rounding.is_exact and not self.inner.rounding.is_exact:
            inner = dataclasses.replace(inner, rounding=self.inner.rounding)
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
        return hash((self.states, len(self.inner.entries.rows)))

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
            The model with these values. If it ever got a float, it is in floats once its last symbol has a value.
        """
        return self._changed(self.inner.substituted(Substitution(values, self.parameters, [self.inner.rounding])))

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

    def to_exact(self, normalize: bool = False) -> Self:
        """Read each float as the decimal that it prints as.

        Args:
            normalize: Whether to divide each row of a chain by its sum. Otherwise the decimals must sum to exactly 1.
                A generator's diagonal follows from its intensities, so it needs neither.

        Returns:
            An exact model.
        """
        if self.inner.entries.arithmetic.is_exact:
            return self
        matrix = self.inner.entries.to(RATIONAL)
        if self.inner.continuous:
            return self._changed(self.inner.with_matrix(matrix))
        if normalize:
            matrix = editing.normalized(matrix, self.inner.states, "is empty.")
        return self._changed(checked_sums(self.inner.with_matrix(matrix)))

    def since(self, time: Time) -> Self:
        """The same model from a later step or time on, which becomes its 0. One that never changes stays as it is.

        Args:
            time: The step, or in continuous time the time.

        Returns:
            The model with its clock moved. A table's symbols move with it.
        """
        return self._changed(self.inner.since(self.inner.moment(time, "since")))

    def _each_piece(self, change: Callable[[Transitions], Transitions]) -> Self:
        with budget.timed():
            return self._changed(self.inner.in_each_piece(change))

    def stopped(self, states: StateSet) -> Self:
        """The same process with some states made absorbing.

        Args:
            states: The state, or states, at which it stops.

        Returns:
            A model on the same states.
        """
        mask = self.inner.states.mask(states)
        with budget.timed():
            return self._changed(self.inner.in_template(lambda piece: editing.stopped(piece, mask)))

    def without(self, states: StateSet) -> Self:
        """The intervention that removes states. This is not conditioning on avoiding them.

        A chain's rows are rescaled to sum to 1. A generator keeps its other intensities.

        Args:
            states: The state, or states, to remove.

        Returns:
            A model on the other states.
        """
        mask = self.inner.states.mask(states)
        return self._each_piece(lambda piece: editing.without(piece, mask))

    def with_entries(self, changes: ByLabel[Share], rebalance: Rebalance = "proportional") -> Self:
        """Change some probabilities or intensities. In a model that changes with the clock, they change at all times.

        Args:
            changes: The new entry for each pair of states, as in `{("well", "ill"): "1/5"}`. An entry given as `...`
                takes up the difference, whatever the rule.
            rebalance: How a chain's row keeps its sum of 1: "proportional" rescales its other entries, and "stay" takes
                the difference from staying put. A generator keeps its other intensities under either rule.

        Returns:
            The changed model.
        """
        with budget.timed():
            return self._changed(self.inner.in_template(lambda piece: editing.with_entries(piece, changes, rebalance)))

    def is_lumpable(self, groups: ByLabel[StateSet]) -> bool:
        """Whether merging these groups of states leaves a Markov chain from every start (Kemeny and Snell, 1960).

        Args:
            groups: The states to merge under each new label, as in `{"sick": ["mild", "severe"]}`.

        Returns:
            True if it does, decided exactly for an exact model.
        """
        return all(editing.obstacle_to_lumping(piece, groups) is None for piece in self.inner.pieces.values())

    def lump(self, groups: ByLabel[StateSet]) -> Self:
        """Merge states, where the result is exactly a Markov chain.

        Args:
            groups: The states to merge under each new label, as in `{"sick": ["mild", "severe"]}`.

        Returns:
            A model on the groups and the states outside them.
        """
        found = self._each_piece(lambda piece: editing.lumped(piece, groups)).inner
        columns = found.columns.merged(self.inner.states, *self.inner.states.merged(groups))
        return self._changed(dataclasses.replace(found, columns=columns))

    def absorbing_states(self) -> tuple[Label, ...]:
        """The states that are never left.

        Returns:
            Their labels.
        """
        size = len(self.inner.states)
        return self.inner.states.select(
            np.bincount(
                self.inner.entries.rows[self.inner.entries.rows != self.inner.entries.cols] % size, minlength=size
            )
            == 0
        )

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
