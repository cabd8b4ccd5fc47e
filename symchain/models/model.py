"""What chains and generators share: labelled states, entries in one arithmetic, structure and the long run."""

from __future__ import annotations

from typing import Self

import numpy as np

from symchain import budget
from symchain.aliases import (
    Axes,
    Label,
    MatrixBase,
    ParameterValues,
    Start,
    State,
    StateSet,
    Transition,
    Value,
    sparray,
)
from symchain.arithmetic.base import Arithmetic
from symchain.arithmetic.entries import common
from symchain.arithmetic.floating import FLOAT
from symchain.arithmetic.matrix import Matrix, Vector
from symchain.arithmetic.multiprecision import multiprecision
from symchain.arithmetic.substitution import Substitution
from symchain.display.table import Printable, Table
from symchain.errors import SymchainError, listing, warn, whole_number
from symchain.inner import around
from symchain.long_run import equilibrium, structure
from symchain.long_run.passage import Passage
from symchain.models.distribution import Distribution
from symchain.models.transitions import Transitions

_WIDEST_TABLE = 12


class Model(Printable):
    inner: Transitions

    def _changed(self, inner: Transitions) -> Self:
        return self if inner is self.inner else around(type(self), inner)

    def _caution_against_clock(self, clock: str, unit: str) -> None:
        if clock in self.parameters:
            warn(
                f"{clock} in the entries is a constant parameter, not the {unit}. For entries that change with the "
                f'{unit}, use over_time({{"{clock}": ...}}); otherwise rename the parameter.'
            )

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

    def _square(self) -> Matrix:
        """The full matrix, as users index it."""
        return self.inner.entries

    def __getitem__(self, transition: Transition) -> Value:
        return self.inner.entries.arithmetic.public(self._square().entry(*self.inner.states.pair(transition)))

    __iter__ = None

    def __eq__(self, other: object) -> bool:
        if not isinstance(other, type(self)) or self.states != other.states:
            return False
        mine, theirs = self.inner.entries, other.inner.entries
        if mine.arithmetic.is_exact != theirs.arithmetic.is_exact:
            return False
        arithmetic = common([mine.arithmetic, theirs.arithmetic])
        return mine.to(arithmetic).entries() == theirs.to(arithmetic).entries()

    def __hash__(self) -> int:
        return hash((self.states, len(self.inner.entries.data)))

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

    def absorbing_states(self) -> tuple[Label, ...]:
        """The states that are never left.

        Returns:
            Their labels.
        """
        return self.inner.states.select(
            np.bincount(self.inner.entries.off_diagonal().rows, minlength=len(self.inner.states)) == 0
        )

    def transient_states(self) -> tuple[Label, ...]:
        """The states outside every closed class, which are left for good sooner or later.

        Returns:
            Their labels.
        """
        return self.inner.states.select(~structure.recurrent(self.inner.entries))

    def _distribution(
        self, arithmetic: Arithmetic, places: np.ndarray | slice, shares: np.ndarray, name: str
    ) -> Distribution:
        data = arithmetic.zeros(len(self.inner.states))
        data[places] = shares
        return Distribution(self.inner.states, Vector(arithmetic, data), name)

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
        if len(closed := self.closed_classes()) > 1:
            raise SymchainError(
                f"There are {len(closed)} closed classes ({listing(closed, 4)}), each with a stationary distribution. "
                "Use stationary_distributions(), or limiting_distribution(start)."
            )
        return self.stationary_distributions()[0]

    def limiting_distribution(self, start: Start, average: bool = False) -> Distribution:
        """Where the process is in the long run.

        Args:
            start: A state, or a mapping from state to probability.
            average: Whether to give the long-run share of time, which a periodic chain has too.

        Returns:
            A mapping from state to probability.
        """
        matrix, vector = self.inner.with_start(start)
        with budget.timed():
            shares = equilibrium.limiting(matrix, vector)
        if not average and not self.inner.continuous:
            cycling = shares.astype(bool) & (structure.periods(matrix) > 1)
            if cycling.any():
                raise SymchainError(
                    f"The state {self.inner.states.select(cycling)[0]!r} is periodic, so the distribution need not "
                    "settle. Pass average=True for the long-run share of time."
                )
        return self._distribution(matrix.arithmetic, slice(None), shares, "limiting")

    def _passage(self, start: Start, target: StateSet, taboo: StateSet) -> Passage:
        return Passage(*self.inner.with_start(start), self.inner.states.target(target), self.inner.states.taboo(taboo))

    def hitting_probability(self, start: Start, target: StateSet, taboo: StateSet = ()) -> Value:
        """The probability of ever reaching the target before a taboo state; from inside the target, of returning.

        Args:
            start: A state, or a mapping from state to probability.
            target: The state, or states, to reach.
            taboo: States to avoid.

        Returns:
            A number or a formula.
        """
        with budget.timed():
            passage = self._passage(start, target, taboo)
            return passage.arithmetic.public(passage.probability)

    def _passage_moment(
        self, moment: str, start: Start, target: StateSet, taboo: StateSet, given_arrival: bool
    ) -> Value:
        with budget.timed():
            passage = self._passage(start, target, taboo)
            if not given_arrival and not passage.certain:
                return passage.arithmetic.infinity()
            return passage.arithmetic.public(getattr(passage, moment)())

    def mean_passage_time(
        self, start: Start, target: StateSet, taboo: StateSet = (), given_arrival: bool = False
    ) -> Value:
        """The mean time to the target.

        Args:
            start: A state, or a mapping from state to probability.
            target: The state, or states, to reach.
            taboo: States to avoid.
            given_arrival: Whether to count only the paths that reach the target.

        Returns:
            A number or a formula, which is infinite unless arrival is certain or given.
        """
        return self._passage_moment("mean", start, target, taboo, given_arrival)

    def passage_time_variance(
        self, start: Start, target: StateSet, taboo: StateSet = (), given_arrival: bool = False
    ) -> Value:
        """The variance of the time to the target.

        Args:
            start: A state, or a mapping from state to probability.
            target: The state, or states, to reach.
            taboo: States to avoid.
            given_arrival: Whether to count only the paths that reach the target.

        Returns:
            A number or a formula, which is infinite where the mean is.
        """
        return self._passage_moment("variance", start, target, taboo, given_arrival)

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

        public = self.inner.entries.arithmetic.public
        edges = [(i, j, public(x)) for i, j, x in self.inner.entries.entries()]
        return draw_diagram(
            ax, self.states, edges, self.inner.states.mask(target, "target state"), self.inner.states.taboo(taboo)
        )
