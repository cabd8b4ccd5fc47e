"""Generator: a finite Markov chain in continuous time.

As in discrete time, the starting stay is never constrained and never counts as an arrival.
"""

from __future__ import annotations

from collections.abc import Sequence
from functools import cached_property

import numpy as np

from symchain import budget
from symchain.aliases import Entry, RandomTimes, Rows, Seed, Start, State, StateSet, Value
from symchain.arithmetic.entries import common, read, vector_of
from symchain.arithmetic.floating import FLOAT
from symchain.arithmetic.matrix import Matrix, Vector
from symchain.arithmetic.probabilities import differs, show
from symchain.arithmetic.sparse import support
from symchain.curves.exponential import exponential
from symchain.curves.time_curve import TimeCurve, duration
from symchain.errors import SymchainError
from symchain.inner import around
from symchain.long_run.passage import Passage
from symchain.models import editing
from symchain.models.chain import Chain, generic_rows
from symchain.models.history_simulation import simulate_histories
from symchain.models.model import Model
from symchain.models.rows import read_rows
from symchain.models.transitions import Transitions
from symchain.samples.histories import Histories


def _remedy(given: Matrix) -> str:
    moves = given.off_diagonal()
    entering = moves.transposed().row_sums()
    pairs = [(entering[i], given.entry(i, i)) for i in range(given.size)]
    if all(not differs(given.arithmetic, a / b, -given.arithmetic.one) if b else not a for a, b in pairs):
        return "The columns sum to 0 instead. Transpose the matrix, so that each row is one origin."
    return "Write minus that sum, or leave the diagonal out."


class Generator(Model):
    """A Markov chain in continuous time, given by its transition intensities.

    The starting stay is never constrained and never counts as an arrival.

    Args:
        rows: A mapping from each state to its intensities, or a square table. The diagonal may be left out, `...` or 0;
            otherwise it must be minus the sum of its row. A state without a row is absorbing.
        states: The labels of a table's rows; by default 0, 1, 2, ...

    Example:
        >>> import symchain as sc
        >>> model = sc.Generator({"well": {"ill": "a"}, "ill": {"dead": "b"}})
        >>> model.mean_passage_time("well", "dead")
        (a + b)/(a*b)
    """

    def __init__(self, rows: Rows, states: Sequence[State] | None = None) -> None:
        with budget.timed():
            known, matrix, rest = read_rows(rows, states, implied_rows=True)
            self.__dict__["inner"] = Transitions.of(known, matrix.off_diagonal(), continuous=True).in_range()
            arithmetic, leaving = matrix.arithmetic, self.inner.entries.row_sums()
            if misplaced := [i for i, j in rest.items() if i != j]:
                raise SymchainError(
                    f"Row {known.labels[misplaced[0]]!r} has ... off the diagonal. Give that intensity."
                )
            for i, _, given in matrix.select(matrix.rows == matrix.cols).entries():
                if differs(arithmetic, leaving[i] / given, -arithmetic.one):
                    raise SymchainError(
                        f"Row {known.labels[i]!r} has {show(arithmetic, given)} on the diagonal, but its intensities "
                        f"sum to {show(arithmetic, leaving[i])}. {_remedy(matrix)}"
                    )
        self._caution_against_clock("t", "time")

    @classmethod
    def generic(cls, states: Sequence[State], absorbing: StateSet = (), prefix: str = "q") -> Generator:
        """The most general generator on these states: a symbol q_a_b for each move.

        Args:
            states: The labels.
            absorbing: States that are never left.
            prefix: The first part of each symbol's name.

        Returns:
            A symbolic generator.
        """
        rows = generic_rows(states, absorbing, prefix)
        return cls({a: {b: rate for b, rate in row.items() if b != a} for a, row in rows.items()})

    @cached_property
    def _full(self) -> Matrix:
        return self.inner.entries.plus_diagonal(-self.inner.entries.row_sums())

    def _square(self) -> Matrix:
        return self._full

    def _unfolded(self, start: Start, stop: np.ndarray) -> tuple[Matrix, np.ndarray, np.ndarray]:
        """Rates with the `stop` states made absorbing, the start, and each state's original.

        Start mass in a stop state moves to a copy of it, which has the original's exits and is never entered.
        """
        matrix, vector = self.inner.with_start(start)
        size, copied = matrix.size, np.flatnonzero(stop & support(vector))
        place = np.arange(size)
        place[copied] = size + np.arange(len(copied))
        kept = matrix.keep_rows(~stop | (place >= size))
        rates = Matrix.of(matrix.arithmetic, size + len(copied), place[kept.rows], kept.cols, kept.data)
        return (
            rates,
            np.append(matrix.arithmetic.masked(vector, ~stop), vector[copied]),
            np.append(np.arange(size), copied),
        )

    def _passage(self, start: Start, target: StateSet, taboo: StateSet) -> Passage:
        masks = self.inner.states.target(target), self.inner.states.taboo(taboo)
        rates, vector, _ = self._unfolded(start, masks[0] | masks[1])
        arrives, forbidden = (np.pad(mask, (0, rates.size - len(mask))) for mask in masks)
        return Passage(rates, vector, arrives, forbidden, continuous=True)

    def _curve(self, kind: str, start: Start, target: np.ndarray, taboo: np.ndarray) -> TimeCurve:
        initial = self.inner.start(start)
        stop = taboo if kind in ("P", "survival") else target | taboo
        rates, vector, original = self._unfolded(initial, stop)
        field, copies = rates.arithmetic, np.arange(rates.size) >= len(stop)
        end = field.indicator(target[original] & (copies | ~taboo[original] if stop is taboo else ~copies))
        if kind == "density":
            end = rates.apply(end)
        route = (
            f"avoiding {self.inner.states.describe(taboo)}"
            if kind == "survival"
            else f"→ {self.inner.states.route(target, taboo)}"
        )
        return TimeCurve(
            f"{kind}({initial.inner.describe()} {route})",
            rates,
            Vector(field, vector),
            Vector(field, end),
            (self.inner, initial.inner),
        )

    def transition(self, start: Start, target: StateSet, taboo: StateSet = ()) -> TimeCurve:
        """The probability of being in the target at time t, without having entered a taboo state.

        Args:
            start: A state, or a mapping from state to probability.
            target: The state, or states, to reach.
            taboo: States to avoid.

        Returns:
            A curve in t.
        """
        return self._curve("P", start, self.inner.states.target(target), self.inner.states.taboo(taboo))

    def first_passage(self, start: Start, target: StateSet, taboo: StateSet = ()) -> TimeCurve:
        """The density of first entering the target at time t, with no taboo state before.

        Args:
            start: A state, or a mapping from state to probability.
            target: The state, or states, to reach.
            taboo: States to avoid.

        Returns:
            A curve in t.
        """
        return self._curve("density", start, self.inner.states.target(target), self.inner.states.taboo(taboo))

    def time_to_absorption(self, start: Start, target: StateSet, taboo: StateSet = ()) -> TimeCurve:
        """The probability of entering the target by time t, with no taboo state before.

        Args:
            start: A state, or a mapping from state to probability.
            target: The state, or states, to reach.
            taboo: States to avoid.

        Returns:
            A curve in t.
        """
        return self._curve("F", start, self.inner.states.target(target), self.inner.states.taboo(taboo))

    def survival(self, start: Start, states: StateSet) -> TimeCurve:
        """The probability of entering none of `states` by time t. Its integral is the restricted mean time to them.

        Args:
            start: A state, or a mapping from state to probability.
            states: The state, or states, that end survival.

        Returns:
            A curve in t.
        """
        return self._curve(
            "survival", start, np.ones(len(self.inner.states), dtype=bool), self.inner.states.mask(states)
        )

    def restricted_mean(self, start: Start, target: StateSet, taboo: StateSet = ()) -> TimeCurve:
        """The expected time spent in the target up to time t.

        Args:
            start: A state, or a mapping from state to probability.
            target: The state, or states, to reach.
            taboo: States to avoid.

        Returns:
            A curve in t.
        """
        return self.transition(start, target, taboo).integral()

    def length_of_stay(self, start: Start, target: StateSet, taboo: StateSet = ()) -> Value:
        """The expected total time in the target before a taboo state.

        Args:
            start: A state, or a mapping from state to probability.
            target: The state, or states, to reach.
            taboo: States to avoid.

        Returns:
            A number or a formula, which may be infinite.
        """
        return self.restricted_mean(start, target, taboo).limit()

    def transition_matrix(self, time: Entry) -> Value:
        """The matrix :math:`P(t) = e^{Qt}`, in the order of `states`.

        Args:
            time: A length of time, which may be exact or a formula.

        Returns:
            A sympy matrix if all is exact, otherwise a numpy array.
        """
        when = duration(time)
        field = common([self.inner.entries.arithmetic, when.arithmetic])
        if field.is_exact:
            import sympy

            with budget.timed():
                return sympy.ImmutableMatrix(
                    [[self.transition(a, [b])(time) for b in self.states] for a in self.states]
                )
        budget.require(
            "dense_states", len(self.inner.states), "A dense matrix of {} states", "Use transition(start, target)"
        )
        with budget.timed():
            found = exponential(self.inner.entries.to(field).dense() * when.to(field).data[0], field)
        return found if field is FLOAT else np.frompyfunc(field.public, 1, 1)(found)

    def at_interval(self, time: Entry) -> Chain:
        """The discrete chain that is seen by looking at a fixed interval.

        Args:
            time: A length of time, which may be exact or a formula.

        Returns:
            A chain on the same states.
        """
        field = common([self.inner.entries.arithmetic, duration(time).arithmetic])
        found = self.transition_matrix(time)
        if field.is_exact:
            import sympy

            if found.has(sympy.RootSum, sympy.I):
                raise SymchainError("With these cycles P(t) has no plain formula. Use to_float() or to_mpmath() first.")
        values = np.array(found, dtype=field.dtype).ravel()
        entries = vector_of([read(value) for value in values]) if field.is_exact else Vector(field, field.array(values))
        places = np.divmod(np.arange(len(values)), len(self.inner.states))
        return around(
            Chain,
            Transitions.of(
                self.inner.states, Matrix.of(entries.arithmetic, len(self.inner.states), *places, entries.data)
            ),
        )

    def jump_chain(self) -> Chain:
        """The chain of the states visited, whatever the waits. An absorbing state stays absorbing.

        Returns:
            A chain on the same states.
        """
        absorbing = self.inner.entries.arithmetic.indicator(~support(self.inner.entries.row_sums()))
        states, moves = self.inner.states, self.inner.entries.plus_diagonal(absorbing)
        return around(Chain, self.inner.rescaled(states, moves, editing.normalized(moves, states, "")))

    def stopped(self, states: StateSet) -> Generator:
        """The same process with some states made absorbing.

        Args:
            states: The state, or states, at which it stops.

        Returns:
            A generator on the same states.
        """
        moves = self.inner.entries.keep_rows(~self.inner.states.mask(states))
        return self._changed(self.inner.derived(self.inner.states, moves, continuous=True))

    def simulate(
        self,
        people: int,
        until: float,
        start: Start,
        entry: RandomTimes = 0,
        censoring: RandomTimes | None = None,
        seed: Seed = None,
    ) -> Histories:
        """Draw event histories from time 0.

        Args:
            people: The number of people.
            until: When observation ends for everyone.
            start: A state, or a mapping from state to probability.
            entry: When each person comes under observation. Whoever is absorbed or censored before is never seen.
            censoring: When each person is lost, if that is before `until`.
            seed: Makes the random draws repeatable.

        Returns:
            The histories of those who come under observation.
        """
        initial = self.inner.float_start(start)
        return simulate_histories(
            self.inner.states, {0.0: self.inner.entries.to(FLOAT)}, initial, people, until, entry, censoring, seed
        )


def model_around(inner: Transitions) -> Chain | Generator:
    return around(Generator, inner) if inner.continuous else around(Chain, inner)
