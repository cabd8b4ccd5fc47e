"""What chains and generators share: one matrix, its structure and its equilibrium."""

from __future__ import annotations

from typing import Self

import numpy as np

from symchain import budget
from symchain.aliases import (
    Label,
    MatrixBase,
    State,
    StateSet,
    Transition,
    Value,
    sparray,
)
from symchain.arithmetic.base import Arithmetic
from symchain.arithmetic.floating import FLOAT
from symchain.arithmetic.matrix import Matrix
from symchain.display.table import Table
from symchain.errors import SymchainError, listing, warn
from symchain.long_run import equilibrium, structure
from symchain.models import transforms
from symchain.models.distribution import Distribution
from symchain.models.process import Process

_WIDEST_TABLE = 12


class Model(Process):
    def _caution_against_clock(self, clock: str, unit: str) -> None:
        if clock in self.parameters:
            warn(
                f"{clock} in the entries is a constant parameter, not the {unit}. For entries that change with the "
                f'{unit}, use over_time({{"{clock}": ...}}); otherwise rename the parameter.'
            )

    def _square(self) -> Matrix:
        """The full matrix, as users index it."""
        return self.inner.entries

    def __getitem__(self, transition: Transition) -> Value:
        return self.inner.entries.arithmetic.public(self._square().entry(*self.inner.states.pair(transition)))

    __iter__ = None

    def _dense(self, arithmetic: Arithmetic) -> np.ndarray:
        budget.require("dense_states", len(self.inner.states), "A dense matrix of {} states", "Use to_sparse()")
        return self._square().to(arithmetic).dense()

    def to_numpy(self) -> np.ndarray:
        """The matrix, in the order of `states`.

        Returns:
            A square array of floats.
        """
        return self._dense(FLOAT)

    def to_sparse(self) -> sparray:
        """The matrix, in the order of `states`, without storing its zeros.

        Returns:
            A scipy sparse array of floats.
        """
        return self._square().to(FLOAT).sparse().copy()

    def to_sympy(self) -> MatrixBase:
        """The matrix, in the order of `states`, with its formulas and fractions as they are.

        Returns:
            An immutable sympy matrix.
        """
        import sympy

        arithmetic = self.inner.entries.arithmetic
        return sympy.ImmutableMatrix([[arithmetic.public(x) for x in row] for row in self._dense(arithmetic)])

    def _classes(self, closed_only: bool) -> list[tuple[Label, ...]]:
        member, closed = structure.classes(self.inner.entries)
        groups = zip(structure.class_members(member), closed)
        return [tuple(self.states[i] for i in places) for places, shut in groups if shut or not closed_only]

    def communicating_classes(self) -> list[tuple[Label, ...]]:
        """The sets of states that lead to each other. An entry with parameters counts as possible.

        Returns:
            A tuple of states for each class.
        """
        return self._classes(closed_only=False)

    def closed_classes(self) -> list[tuple[Label, ...]]:
        """The communicating classes that are never left.

        Returns:
            A tuple of states for each class.
        """
        return self._classes(closed_only=True)

    def transient_states(self) -> tuple[Label, ...]:
        """The states outside every closed class, which are left for good sooner or later.

        Returns:
            Their labels.
        """
        return self.inner.states.select(~structure.recurrent(self.inner.entries))

    def stationary_distributions(self) -> list[Distribution]:
        """The distributions that the process keeps. Every stationary distribution is a mixture of these.

        Returns:
            One distribution for each closed class.
        """
        with budget.timed():
            by_class = equilibrium.stationary_by_class(self.inner.entries)
        budget.require(
            "cells", len(by_class) * len(self.inner.states), "A result of {} numbers", "Use limiting_distribution"
        )
        return [self._distribution(self.inner.entries.arithmetic, *found, "stationary") for found in by_class]

    def stationary_distribution(self) -> Distribution:
        """The stationary distribution, where there is only one.

        Returns:
            A mapping from state to probability.
        """
        if structure.classes(self.inner.entries)[1].sum() > 1:
            closed = self.closed_classes()
            raise SymchainError(
                f"There are {len(closed)} closed classes ({listing(closed, 4)}), each with a stationary distribution. "
                "Use stationary_distributions(), or limiting_distribution(start)."
            )
        return self.stationary_distributions()[0]

    def reversed(self) -> Self:
        """The process in equilibrium, run backward in time. A reversible model is its own reversal.

        Returns:
            A model on the same states, whose entry from a to b is π(b) P(b, a) / π(a).
        """
        with budget.timed():
            return self._changed(transforms.reversed_model(self.inner))

    def conditioned(self, target: StateSet, taboo: StateSet = ()) -> Self:
        """The process as it is among the paths that reach the target before a taboo state: Doob's h-transform.

        Args:
            target: The state, or states, that every path reaches. It stops there.
            taboo: States that no path enters before.

        Returns:
            A model on the states from which that is possible.
        """
        masks = self.inner.states.target(target), self.inner.states.taboo(taboo)
        with budget.timed():
            return self._changed(transforms.conditioned(self.inner, *masks))

    def mean_sojourn(self, state: State) -> Value:
        """The mean length of one unbroken stay in a state.

        Args:
            state: One state.

        Returns:
            A number or a formula, which is infinite for an absorbing state.
        """
        arithmetic = self.inner.entries.arithmetic
        leaving = self.inner.entries.off_diagonal().row_sums()[self.inner.states.position(state)]
        return arithmetic.public(arithmetic.one / leaving) if leaving else arithmetic.infinity()

    def table(self) -> Table:
        """The matrix, from row to column; for a large one, the list of its non-zero entries.

        Returns:
            A table.
        """
        arithmetic, labels = self.inner.entries.arithmetic, self.states
        title = f"{type(self).__name__} of {len(labels):,} states, {self.arithmetic}"
        if len(labels) <= _WIDEST_TABLE:
            rows = [(str(a), *map(arithmetic.public, row)) for a, row in zip(labels, self._dense(arithmetic))]
            return Table(title, ["from", *labels], rows)
        listed = [(str(labels[i]), str(labels[j]), arithmetic.public(x)) for i, j, x in self.inner.entries.entries()]
        return Table(title, ["from", "to", "intensity" if self.inner.continuous else "probability"], listed)
