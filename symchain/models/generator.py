"""Chains in continuous time: with one set of intensities, or with ones that change with the clock."""

from __future__ import annotations

import functools
import operator
from collections.abc import Mapping, Sequence
from functools import cached_property
from typing import Any

import numpy as np

from symchain import budget
from symchain.aliases import (
    ByLabel,
    Entry,
    ParameterValues,
    RandomTimes,
    Rows,
    Seed,
    Start,
    State,
    StateSet,
    Time,
    Value,
)
from symchain.arithmetic.entries import common, read, vector_of
from symchain.arithmetic.floating import FLOAT
from symchain.arithmetic.matrix import Matrix, Vector
from symchain.arithmetic.probabilities import differs, show
from symchain.arithmetic.sparse import support
from symchain.arithmetic.substitution import Substitution
from symchain.curves.exponential import exponential
from symchain.curves.time_curve import duration
from symchain.display.table import Printable, Table
from symchain.errors import SymchainError
from symchain.inner import around
from symchain.models import editing
from symchain.models.chain import Chain, generic_rows
from symchain.models.durations import InTime
from symchain.models.history_simulation import simulate_histories
from symchain.models.model import Model
from symchain.models.rows import read_rows
from symchain.models.transitions import Transitions
from symchain.samples.histories import Histories
from symchain.samples.times import exact_time


def _remedy(given: Matrix) -> str:
    moves = given.off_diagonal()
    entering = moves.transposed().row_sums()
    pairs = [(entering[i], given.entry(i, i)) for i in range(given.size)]
    if all(not differs(given.arithmetic, a / b, -given.arithmetic.one) if b else not a for a, b in pairs):
        return "The columns sum to 0 instead. Transpose the matrix, so that each row is one origin."
    return "Write minus that sum, or leave the diagonal out."


class Generator(Model, InTime):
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


def model_around(inner: Transitions) -> Chain | Generator:
    return around(Generator, inner) if inner.continuous else around(Chain, inner)


class PiecewiseGenerator(Printable):
    """Intensities that are constant between breaks in time.

    Args:
        pieces: For each time from which a generator applies, that generator. The earliest time is 0.

    Attributes:
        states: The labels of the states.
        parameters: The names of the symbols in all the pieces.

    Example:
        >>> import symchain as sc
        >>> young, old = sc.Generator({"alive": {"dead": "1/100"}}), sc.Generator({"alive": {"dead": "1/10"}})
        >>> sc.PiecewiseGenerator({0: young, 50: old}).transition_matrix(60)[0, 0]
        exp(-3/2)
    """

    def __init__(self, pieces: ByLabel[Generator]) -> None:
        times: list[Any] = [exact_time(time) for time in pieces] if isinstance(pieces, Mapping) else []
        if not times or None in times or min(times) != 0 or len(set(times)) < len(times):
            raise SymchainError("Give a mapping from distinct start times, the earliest being 0, to generators.")
        self._pieces = dict(sorted(zip(times, pieces.values()), key=lambda piece: piece[0]))
        self._first = self._pieces[0]
        for time, piece in self._pieces.items():
            if not isinstance(piece, Generator) or piece.states != self._first.states:
                raise SymchainError(f"The piece from {time} must be a Generator on the same states, in the same order.")
        self.states = self._first.states
        self.parameters = tuple(sorted({name for piece in self._pieces.values() for name in piece.parameters}))

    def subs(self, values: ParameterValues) -> PiecewiseGenerator:
        """Give parameters values, or formulas.

        Args:
            values: A number or formula for each parameter named, as in `{"p": "1/5"}`.

        Returns:
            The model with these values in every piece.
        """
        change = Substitution(values, self.parameters)
        return PiecewiseGenerator(
            {time: around(Generator, piece.inner.substituted(change)) for time, piece in self._pieces.items()}
        )

    def stopped(self, states: StateSet) -> PiecewiseGenerator:
        """Make some states absorbing, so that P(t) holds the first-passage and taboo probabilities.

        Args:
            states: The state, or states, at which the process stops.

        Returns:
            A model on the same states.
        """
        return PiecewiseGenerator({time: piece.stopped(states) for time, piece in self._pieces.items()})

    def transition_matrix(self, time: Time, since: Time = 0) -> Value:
        """The probabilities of each state at one time, given each state at an earlier one.

        Args:
            time: The later time.
            since: The earlier time.

        Returns:
            A sympy matrix if all is exact, otherwise a numpy array.
        """
        first, last = exact_time(since), exact_time(time)
        if first is None or last is None or not 0 <= first <= last:
            raise SymchainError(f"The times must be numbers with 0 ≤ since ≤ time; got {since!r} and {time!r}.")
        pieces = list(self._pieces.values())
        rounded = isinstance(time, float) or isinstance(since, float) or any(p.arithmetic == "float" for p in pieces)
        breaks = [min(max(moment, first), last) for moment in (*self._pieces, last)]
        spans = [(piece, end - begin) for piece, begin, end in zip(pieces, breaks, breaks[1:]) if end > begin] or [
            (pieces[0], 0)
        ]
        return functools.reduce(
            operator.matmul, (p.transition_matrix(float(span) if rounded else span) for p, span in spans)
        )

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
            entry: When each person comes under observation.
            censoring: When each person is lost, if that is before `until`.
            seed: Makes the random draws repeatable.

        Returns:
            The histories of those who come under observation.
        """
        pieces = {float(time): piece.inner.entries.to(FLOAT) for time, piece in self._pieces.items()}
        initial: np.ndarray = self._first.inner.float_start(start)
        return simulate_histories(self._first.inner.states, pieces, initial, people, until, entry, censoring, seed)

    def table(self) -> Table:
        """The intensities.

        Returns:
            A table with a row for each piece and transition.
        """
        rows = [
            (float(time), str(self.states[i]), str(self.states[j]), piece.inner.entries.arithmetic.public(rate))
            for time, piece in self._pieces.items()
            for i, j, rate in piece.inner.entries.entries()
        ]
        return Table("Piecewise-constant intensities", ["since", "from", "to", "intensity"], rows)
