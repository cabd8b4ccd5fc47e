"""Chains in continuous time: with one set of intensities, or with ones that change with the clock."""

from __future__ import annotations

import dataclasses
import functools
import itertools
import math
import operator
from collections.abc import Mapping, Sequence
from fractions import Fraction
from functools import cached_property
from typing import Any

import numpy as np

from symchain import budget
from symchain.aliases import (
    ByLabel,
    Entry,
    Parameter,
    Rows,
    Start,
    State,
    StateSet,
    Time,
    Timetable,
    Value,
)
from symchain.arithmetic.entries import common, read, vector_of
from symchain.arithmetic.floating import FLOAT
from symchain.arithmetic.matrix import Matrix, Vector
from symchain.arithmetic.probabilities import differs, show
from symchain.arithmetic.sparse import support
from symchain.curves.curve import Curve
from symchain.curves.exponential import exponential
from symchain.curves.flows import duration, plain_formula
from symchain.errors import SymchainError
from symchain.inner import around
from symchain.models import cycles, editing
from symchain.models.chain import Chain, PiecewiseChain, generic_rows
from symchain.models.clock import over_time
from symchain.models.durations import InTime
from symchain.models.model import Model
from symchain.models.rows import read_rows
from symchain.models.transitions import Transitions
from symchain.samples.states import States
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
            known, matrix, rest, rounding = read_rows(rows, states, implied_rows=True)
            inner = Transitions.of(known, matrix.off_diagonal(), continuous=True).in_range()
            self.__dict__["inner"] = dataclasses.replace(inner, rounding=rounding)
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
    def generic(
        cls, states: Sequence[State], absorbing: StateSet = (), prefix: str = "q", *, reversible: bool = False
    ) -> Generator:
        """The most general generator on these states: a symbol q_a_b for each move.

        Args:
            states: The labels.
            absorbing: States that are never left.
            prefix: The first part of each symbol's name.
            reversible: Whether to give the most general reversible generator instead. The rate from a to b is then
                q_a_b, one symbol for the pair, times q_b_b, to which the equilibrium is proportional.

        Returns:
            A symbolic generator.
        """
        rows = generic_rows(states, absorbing, prefix, symmetric=reversible)
        if reversible:
            shares = {a: row[a] for a, row in generic_rows(states, (), prefix).items()}
            rows = {a: {b: weight * shares[b] for b, weight in row.items()} for a, row in rows.items()}
        return cls({a: {b: rate for b, rate in row.items() if b != a} for a, row in rows.items()})

    @classmethod
    def from_chain(cls, chain: Chain) -> Generator:
        """The intensities that give a chain when they are looked at once a step: its principal logarithm, in floats.

        Args:
            chain: A chain of numbers. It is refused if the logarithm has a negative intensity.

        Returns:
            The generator, with the step as its unit of time.
        """
        if not isinstance(chain, Chain) or chain.parameters:
            raise SymchainError("The logarithm needs a Chain of numbers. Use subs first.")
        return around(cls, cycles.logarithm(chain.inner))

    def over_time(self, values: Timetable, width: Time = 1, clock: Parameter | None = None) -> PiecewiseGenerator:
        """Let symbols change with time, as age does.

        Args:
            values: For each symbol, its value in each interval; the last holds on. Rewards may use these symbols too.
            width: The length of an interval.
            clock: Instead of a width, the column that says from when each row holds, such as "age". Time 0 is then
                its least value.

        Returns:
            A generator that uses the nth values from the time n × width.
        """
        if (length := exact_time(width)) is None or length <= 0:
            raise SymchainError(f"The width must be a positive number; got {width!r}.")
        if clock is not None and length != 1:
            raise SymchainError("The clock says how long each row holds. Leave out the width.")
        return around(PiecewiseGenerator, over_time(self.inner, values, clock, length))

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
        found = plain_formula(found) if field.is_exact else found
        values = np.array(found, dtype=field.dtype).ravel()
        entries = vector_of([read(value) for value in values]) if field.is_exact else Vector(field, field.array(values))
        places = np.divmod(np.arange(len(values)), len(self.inner.states))
        return around(
            Chain,
            Transitions.of(
                self.inner.states, Matrix.of(entries.arithmetic, len(self.inner.states), *places, entries.data)
            ),
        )

    def visits_distribution(self, start: Start, target: StateSet, taboo: StateSet = ()) -> Curve:
        """The distribution whose mean is `expected_visits`.

        Args:
            start: A state, or a mapping from state to probability.
            target: The state, or states, whose visits are counted.
            taboo: States whose entry ends the count.

        Returns:
            A curve whose value at m is the probability of exactly m jumps into the target.
        """
        # Staying for good is no visit, so here an absorbing state moves on to one more state.
        own, size, initial = self.inner.states, len(self.states), self.inner.start(start)
        rates, states = self.inner.entries, States([*self.states, object()])
        resting = np.append(np.flatnonzero(~support(rates.row_sums())), size)
        places = np.append(rates.rows, resting), np.append(rates.cols, np.full(len(resting), size))
        ones = rates.arithmetic.indicator(np.ones(len(resting), dtype=bool))
        moves = Matrix.of(rates.arithmetic, size + 1, *places, np.append(rates.data, ones))
        jumps = around(Chain, self.inner.rescaled(states, moves, editing.normalized(moves, states, "")))
        return jumps.visits_distribution(initial, own.select(own.target(target)), own.select(own.taboo(taboo)))

    def jump_chain(self) -> Chain:
        """The chain of the states visited, whatever the waits. An absorbing state stays absorbing.

        Returns:
            A chain on the same states.
        """
        absorbing = self.inner.entries.arithmetic.indicator(~support(self.inner.entries.row_sums()))
        states, moves = self.inner.states, self.inner.entries.plus_diagonal(absorbing)
        return around(Chain, self.inner.rescaled(states, moves, editing.normalized(moves, states, "")))


def model_around(inner: Transitions) -> Any:
    """A Chain or a Generator, or their piecewise form."""
    kinds = (PiecewiseChain, PiecewiseGenerator) if inner.breaks or inner.columns.moments else (Chain, Generator)
    return around(kinds[inner.continuous], inner)


class PiecewiseGenerator(InTime):
    """Intensities that are constant between breaks in time. It answers the questions of a `Generator`.

    Args:
        pieces: For each time from which a generator applies, that generator. The earliest time is 0.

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
        given = dict(sorted(zip(times, pieces.values()), key=lambda piece: piece[0]))
        for time, piece in given.items():
            if not isinstance(piece, Generator) or piece.states != given[0].states:
                raise SymchainError(f"The piece from {time} must be a Generator on the same states, in the same order.")
        self.__dict__["inner"] = Transitions.of_pieces({time: piece.inner for time, piece in given.items()})

    @property
    def pieces(self) -> dict[Fraction, Generator]:
        """Each piece, by its first time. The last has the long run's classes and stationary distributions."""
        return {time: around(Generator, piece) for time, piece in self.inner.pieces.items()}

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
        pieces = list(self.pieces.values())
        rounded = isinstance(time, float) or isinstance(since, float) or any(p.arithmetic == "float" for p in pieces)
        breaks = [min(max(moment, first), last) for moment in (*self.pieces, last)]
        spans = [(piece, end - begin) for piece, begin, end in zip(pieces, breaks, breaks[1:]) if end > begin] or [
            (pieces[0], Fraction(0))
        ]
        return functools.reduce(
            operator.matmul, (p.transition_matrix(float(span) if rounded else span) for p, span in spans)
        )

    def at_interval(self, time: Time) -> PiecewiseChain:
        """The discrete chain that is seen by looking at a fixed interval.

        Args:
            time: The interval.

        Returns:
            A chain whose step n is at n times the interval.
        """
        if (width := exact_time(time)) is None or width <= 0:
            raise SymchainError(f"The interval must be a positive number; got {time!r}.")
        pieces, chains = self.pieces, {}
        for step in sorted({rounded(since / width) for since in pieces for rounded in (math.floor, math.ceil)}):
            cuts = [*(min(max(since, step * width), (step + 1) * width) for since in pieces), (step + 1) * width]
            spans = [(piece, b - a) for piece, (a, b) in zip(pieces.values(), itertools.pairwise(cuts)) if b > a]
            parts = [
                piece.at_interval(float(span) if isinstance(time, float) else span).inner.entries
                for piece, span in spans
            ]
            chains[step] = Transitions.of(self.inner.states, cycles.product(parts))
        found = dataclasses.replace(Transitions.of_pieces(chains), columns=self.inner.columns.in_cycles(width))
        return around(PiecewiseChain, found)


AnyModel = Chain | PiecewiseChain | Generator | PiecewiseGenerator
