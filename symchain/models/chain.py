"""Chains in discrete time: with one matrix, or with matrices that change with the step."""

from __future__ import annotations

import dataclasses
import re
from collections.abc import Mapping, Sequence

import numpy as np

from symchain import budget
from symchain.aliases import (
    Label,
    Parameter,
    Rows,
    State,
    StateSet,
    Symbol,
    Timetable,
)
from symchain.arithmetic.matrix import Matrix
from symchain.arithmetic.probabilities import check_range, remainder
from symchain.errors import SymchainError, warn
from symchain.inner import around
from symchain.long_run import structure
from symchain.models import editing
from symchain.models.clock import over_time
from symchain.models.model import Model
from symchain.models.rows import checked_sums, read_rows, wrong_row
from symchain.models.steps import InSteps
from symchain.models.transitions import Transitions
from symchain.samples.states import States


def generic_rows(
    states: Sequence[State], absorbing: StateSet, prefix: str, symmetric: bool = False
) -> dict[State, dict[Label, Symbol]]:
    """A symbol for each entry of each row that is not absorbing, named after the states if their labels allow."""
    import sympy

    known = States(states)
    budget.require("parameters", len(known) * (len(known) - 1), "A generic model of {} symbols", "Use fewer states")
    shut = known.select(known.mask(absorbing))
    names = [str(label) for label in known.labels]
    if len(set(names)) < len(names) or not all(re.fullmatch(r"[^\W_]+", name) for name in names):
        names = [str(i) for i in range(len(names))]

    def symbol(i: int, j: int) -> Symbol:
        first, second = sorted((i, j)) if symmetric else (i, j)
        return sympy.Symbol(f"{prefix}_{names[first]}_{names[second]}")

    labels = list(enumerate(known.labels))
    return {a: {b: symbol(i, j) for j, b in labels if a not in shut} for i, a in labels}


class Chain(Model, InSteps):
    """An immutable, validated transition matrix with labelled states.

    The entries pick the arithmetic: symbolic, exact, mpmath or float. Step 0 is never constrained and never counts as
    an arrival, so a start in the target gives the return time.

    Args:
        rows: A mapping from each state to its row, or a square table. `...` stands for what remains of a row.
        states: The labels of a table's rows; by default 0, 1, 2, ...
        normalize: Whether to divide each row by its sum. Otherwise a row that does not sum to 1 is refused.

    Example:
        >>> import symchain as sc
        >>> chain = sc.Chain({"well": {"well": ..., "ill": "p"}, "ill": {"ill": 1}})
        >>> chain["well", "well"], chain.mean_passage_time("well", "ill")
        (1 - p, 1/p)
    """

    def __init__(self, rows: Rows, states: Sequence[State] | None = None, *, normalize: bool = False) -> None:
        with budget.timed():
            known, matrix, rest, rounding = read_rows(rows, states)
            arithmetic = matrix.arithmetic
            bounds = matrix.row_starts if rest else ()
            if rest:
                left = arithmetic.pack(remainder(arithmetic, matrix.data[bounds[i] : bounds[i + 1]]) for i in rest)
                places = np.append(matrix.rows, list(rest)), np.append(matrix.cols, list(rest.values()))
                matrix = Matrix.of(arithmetic, matrix.size, *places, np.concatenate([matrix.data, left]))
            inner = Transitions.of(known, matrix)
            if normalize:
                check_range(matrix, inner.place, "Before normalizing, ", rates=True)
                if wrong_row(matrix) and not wrong_row(matrix.transposed()):
                    warn("The columns sum to 1 and the rows do not. If each column is one origin, transpose instead.")
                problem = "is empty, so it cannot be rescaled. Fill it in."
                inner = inner.rescaled(known, matrix, editing.normalized(matrix, known, problem))
            self.__dict__["inner"] = dataclasses.replace(checked_sums(inner).in_range(), rounding=rounding)
        self._caution_against_clock("n", "step")

    @classmethod
    def generic(
        cls, states: Sequence[State], absorbing: StateSet = (), prefix: str = "p", *, reversible: bool = False
    ) -> Chain:
        """The most general chain on these states: a symbol p_a_b for each entry, the last column taking the rest.

        Args:
            states: The labels.
            absorbing: States that are never left.
            prefix: The first part of each symbol's name.
            reversible: Whether to give the most general reversible chain instead. Each pair of states then has one
                symbol, its weight, and each row of weights is divided by its sum.

        Returns:
            A symbolic chain.
        """
        rows = generic_rows(states, absorbing, prefix, symmetric=reversible)
        if reversible:
            return cls({a: row or {a: 1} for a, row in rows.items()}, normalize=True)
        last = next(reversed(rows), None)
        return cls({a: {**row, last: ...} if row else {a: 1} for a, row in rows.items()})

    def period(self, state: State) -> int:
        """The greatest common divisor of a state's return times.

        Args:
            state: One state.

        Returns:
            The period, or 0 if the state cannot be returned to.
        """
        return int(structure.periods(self.inner.entries)[self.inner.states.position(state)])

    def periods(self) -> dict[Label, int]:
        """The `period` of every state.

        Returns:
            A mapping from state to period.
        """
        return dict(zip(self.states, structure.periods(self.inner.entries).tolist()))

    def over_time(self, values: Timetable, clock: Parameter | None = None) -> PiecewiseChain:
        """Let symbols change with the step, as age does.

        Args:
            values: For each symbol, its value at each step; the last holds on. Rewards may use these symbols too.
            clock: The column that says from when each row holds, such as "age". Step 0 is then its least value, and a
                row holds until the next one's, whatever their order.

        Returns:
            A chain whose move from n to n + 1 uses the nth values.
        """
        return around(PiecewiseChain, over_time(self.inner, values, clock))


class PiecewiseChain(InSteps):
    """A chain that changes with the step. It answers the questions of a `Chain`, with the same arguments.

    Args:
        pieces: For each step from which a chain applies, that chain. The move from n to n + 1 uses the last piece that
            has begun by n, and the earliest begins at 0.

    Example:
        >>> import symchain as sc
        >>> alive = sc.Chain({"alive": {"alive": ..., "dead": "q"}, "dead": {"dead": 1}})
        >>> ageing = sc.PiecewiseChain({0: alive.subs({"q": "1/10"}), 2: alive.subs({"q": "1/2"})})
        >>> ageing.mean_passage_time("alive", "dead")
        88/25
    """

    def __init__(self, pieces: Mapping[int, Chain]) -> None:
        steps = (
            sorted(budget.step_number(step, "A piece's step") for step in pieces) if isinstance(pieces, Mapping) else []
        )
        if steps[:1] != [0]:
            raise SymchainError("Give a mapping from steps, the earliest being 0, to chains.")
        for step in steps:
            if not isinstance(pieces[step], Chain) or pieces[step].states != pieces[0].states:
                raise SymchainError(f"The piece from {step} must be a Chain on the same states, in the same order.")
        self.__dict__["inner"] = Transitions.of_pieces({step: pieces[step].inner for step in steps})

    @property
    def pieces(self) -> dict[int, Chain]:
        """Each piece, by its first step. The last has the long run's classes, periods and stationary distributions."""
        return {step: around(Chain, piece) for step, piece in self.inner.pieces.items()}
