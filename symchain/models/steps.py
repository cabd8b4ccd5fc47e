"""The questions of a model in discrete time."""

from __future__ import annotations

import copy
from collections.abc import Sequence
from typing import Self

import numpy as np

from symchain import budget
from symchain.aliases import (
    Entry,
    Seed,
    Start,
    State,
    StateSet,
    Time,
    Timetable,
    Value,
)
from symchain.arithmetic.entries import common, read, scalar
from symchain.arithmetic.floating import FLOAT
from symchain.arithmetic.matrix import Matrix, Vector
from symchain.arithmetic.rational import RATIONAL
from symchain.curves.curve import Curve
from symchain.curves.extent import Extent
from symchain.curves.indices import Index, step_or_index
from symchain.curves.recurrences import (
    Constant,
    Lag,
    Node,
    Product,
    Quotient,
    Walk,
    Window,
    add,
    arithmetic_of,
    descendants,
)
from symchain.errors import SymchainError, whole_number
from symchain.inner import around
from symchain.long_run import equilibrium
from symchain.long_run.returns import visit_chain
from symchain.models import clock, cycles, events, simulation
from symchain.models.columns import Moment
from symchain.models.discounting import discounted
from symchain.models.distribution import Distribution
from symchain.models.events import Conditional, Event
from symchain.models.questions import Questions
from symchain.models.rewards import Payoff, Rewards
from symchain.models.taboo import Question
from symchain.samples.coded_paths import CodedPaths
from symchain.samples.paths import Paths
from symchain.samples.states import code_type
from symchain.samples.times import exact_time

_TITLES = {"postab": "POSTAB", "pretab": "PRETAB", "fostab": "FOSTAB", "fretab": "FRETAB", "reached": "F"}


def _known(curve: Curve, extent: Extent) -> Curve:
    curve.inner.extent = extent
    return curve


class InSteps(Questions[Curve]):
    _until_label = "t ="

    def over_stay(self, state: State, values: Timetable) -> Self:
        """Let symbols in one state's row change with the time spent in it, by splitting it into tunnel states.

        Args:
            state: The state. It becomes "ill 1", "ill 2", ... for "ill". Its old name then stands for all of them, and
                as a start for the first.
            values: For each symbol, its value in each step of a stay; the last holds on. Rewards may use them too.

        Returns:
            The chain with a state for each value.
        """
        return self._changed(clock.with_tunnel(self.inner, state, values))

    def with_cycle(self, length: Time) -> Self:
        """The same process with another cycle length. A fraction takes the principal root of the matrix, in floats.

        Args:
            length: The new cycle in present ones, such as 12 or "1/12". It is refused if the root is no valid chain.

        Returns:
            The chain with that step.
        """
        exact = exact_time(length)
        exact = exact.limit_denominator(10_000) if exact is not None and isinstance(length, float) else exact
        if exact is None or exact <= 0:
            raise SymchainError(f'The cycle length must be a positive number, such as 12 or "1/12"; got {length!r}.')
        budget.require("exponent", exact.numerator, "A cycle of {} steps", "Take a shorter one")
        if exact.denominator > 1 and self.parameters:
            raise SymchainError("A shorter cycle needs numbers. Use subs first, or a Generator's at_interval.")
        return self._changed(cycles.with_cycle(self.inner, exact.numerator, exact.denominator))

    def _curve(
        self, kind: str, start: Start, target: StateSet, taboo: StateSet, *details: object, note: str = ""
    ) -> Curve:
        initial = self.inner.start(start)
        masks = (self.inner.states.target(target), self.inner.states.taboo(taboo))
        node = getattr(Question(self.inner.entries, initial.inner.entries, self.inner.breaks), kind)(*masks, *details)
        name = f"{_TITLES.get(kind, kind)}({initial.inner.describe()} → {self.inner.states.route(*masks)}{note})"
        conditional = any(isinstance(part, Quotient) for part in descendants(node))
        divisors = (f"the probability of the condition of {name}",) if conditional else ()
        extent = Extent.MASS if kind in ("fostab", "dual", "variant", "weighted_dual") else Extent.PROBABILITY
        return _known(Curve(node, name, (self.inner, initial.inner), divisors), extent)

    def _survival(self, start: Start, states: StateSet) -> Curve:
        initial, mask = self.inner.start(start), self.inner.states.mask(states)
        name = f"survival({initial.inner.describe()} avoiding {self.inner.states.describe(mask)})"
        node = Question(self.inner.entries, initial.inner.entries, self.inner.breaks).survival(mask)
        return _known(Curve(node, name, (self.inner, initial.inner)), Extent.PROBABILITY)

    def _time_spent(self, presence: Curve) -> Curve:
        return presence.cumulative().lag(1)

    def _until(self, until: Time) -> Moment | Index:
        return step_or_index(until, "until")

    def _accumulated(self, curve: Curve) -> Curve:
        return curve.cumulative()

    def _arrived(self, passages: Sequence[Curve]) -> Curve:
        return _known(super()._arrived(passages), Extent.PROBABILITY)

    def probability(self, event: Event | Conditional, given: events.Event | None = None, *, start: Start) -> Value:
        """The probability of any event about a path.

        Args:
            event: An event built from `at`, `avoids` and `visits`.
            given: An event to condition on.
            start: A state, or a mapping from state to probability.

        Returns:
            A number or a formula.
        """

        def mask(states: StateSet) -> np.ndarray:
            return self.inner.spread(self.inner.states.mask(states))

        matrix, vector = self.inner.with_start(start)
        with budget.timed():
            return matrix.arithmetic.public(events.probability(matrix, mask, vector, event, given))

    def _settled(self, start: Start) -> tuple[Matrix, np.ndarray]:
        initial, everywhere = self.inner.start(start).inner.entries, np.ones(len(self.states), dtype=bool)
        walk = Walk(self.inner.entries, initial, initial, everywhere, breaks=self.inner.breaks)
        return walk.unroll(arithmetic_of(walk))[1:3]

    def _total(
        self, start: Start, rewards: Rewards, taboo: StateSet, first: Entry, discount: Vector | None = None
    ) -> Value:
        """`first` is the share of step 0's reward that counts."""
        chain, parts = rewards.chain, [part for part in (rewards.in_states, rewards.on_moves, discount) if part]
        matrix, vector = chain.with_start(start, *parts)
        field = matrix.arithmetic
        shares = discount.to(field).data if discount else None
        factor = field.one if shares is None else shares[0]
        amounts = chain.spread(rewards.in_states.to(field).data)
        now, each = field.dot(vector, amounts) * field.convert(read(first)), amounts
        if rewards.on_moves is not None:
            moves = chain.spread(rewards.on_moves.to(field).data) * factor
            now, each = now + field.dot(vector, moves), amounts + moves
        going = chain.spread(~chain.states.taboo(taboo))
        with budget.timed():
            try:
                later = equilibrium.total(matrix, matrix.times(vector), each, going, shares)
            except equilibrium.Unbounded as growth:
                return growth.sign * field.infinity()
            return field.public(later * factor + now)

    def _counting(self, target: StateSet) -> Rewards:
        return Rewards(self.inner, Vector(RATIONAL, RATIONAL.indicator(self.inner.states.target(target))), None)

    def _expected_visits(self, start: Start, target: StateSet, taboo: StateSet) -> Value:
        return self._total(start, self._counting(target), taboo, 0)

    def _length_of_stay(self, start: Start, target: StateSet, taboo: StateSet) -> Value:
        return self._total(start, self._counting(target), taboo, 1)

    def visits_distribution(self, start: Start, target: StateSet, taboo: StateSet = ()) -> Curve:
        """The distribution whose mean is `expected_visits`.

        Args:
            start: A state, or a mapping from state to probability.
            target: The state, or states, whose visits are counted.
            taboo: States whose entry ends the count.

        Returns:
            A curve whose value at m is the probability of exactly m visits. What its sum lacks of 1 is the probability
            of visiting for ever.
        """
        return self._visits(self.inner.start(start), target, taboo, with_start=False)

    def stay_distribution(self, start: Start, target: StateSet, taboo: StateSet = ()) -> Curve:
        """The distribution whose mean is `length_of_stay`: `visits_distribution`, with step 0 counted too.

        Args:
            start: A state, or a mapping from state to probability.
            target: The state, or states, in which time is counted.
            taboo: States whose entry ends the count.

        Returns:
            A curve whose value at m is the probability of exactly m steps in the target.
        """
        return self._visits(self.inner.start(start), target, taboo, with_start=True)

    def _visits(self, initial: Distribution, target: StateSet, taboo: StateSet, with_start: bool) -> Curve:
        (matrix, vector), states = self.inner.with_start(initial), self.inner.states
        route = states.route(states.target(target), states.taboo(taboo))
        field, masks = (
            matrix.arithmetic,
            [self.inner.spread(mask) for mask in (states.target(target), states.taboo(taboo))],
        )

        def counted(starts: np.ndarray) -> Walk:
            with budget.timed():
                watched, first, last = visit_chain(matrix, matrix.times(field.masked(vector, starts)), *masks)
            return Walk(
                watched, Vector(field, first), Vector(field, last), np.ones(watched.size, dtype=bool), stochastic=False
            )

        node = (
            add(counted(~masks[0]), Lag(counted(masks[0]), 1))
            if with_start
            else counted(np.ones(matrix.size, dtype=bool))
        )
        name = f"{'stay' if with_start else 'visits'}({initial.inner.describe()} → {route})"
        return _known(Curve(node, name, (self.inner, initial.inner)), Extent.MASS)

    def _reward(self, start: Start, payoff: Payoff) -> Curve:
        banned, initial = self.inner.states.taboo(payoff.taboo), self.inner.start(start)
        given, factor = Rewards.read(self.inner, payoff.rewards, banned), payoff.discount
        chain, shares = given.chain, factor.inner.entries
        plain = not shares.data[1]
        matrix = (
            chain.entries
            if plain
            else discounted(chain.entries, shares, common([chain.entries.arithmetic, shares.arithmetic]))
        )

        def earned(amounts: Vector, matrix: Matrix = matrix) -> Node:
            return Walk(matrix, initial.inner.entries, amounts, ~banned, stochastic=plain, breaks=chain.breaks)

        node = earned(given.in_states)
        if payoff.half_cycle:
            node = Product(Constant(scalar("1/2")), Window(add(node, Lag(node, 1)), 1))
        if given.on_moves is not None:
            # These amounts hold probabilities, which a gradient in the matrix would miss. A copy is given none.
            on_moves = earned(given.on_moves, copy.copy(matrix))
            node = add(node, Product(Constant(Vector(shares.arithmetic, shares.data[:1])), Lag(on_moves, 1)))
        return Curve(node, f"reward({initial.inner.describe()})", (self.inner, initial.inner, factor.inner))

    def _total_reward(self, start: Start, payoff: Payoff) -> Value:
        given = Rewards.read(self.inner, payoff.rewards, self.inner.states.taboo(payoff.taboo))
        return self._total(start, given, payoff.taboo, "1/2" if payoff.half_cycle else 1, payoff.discount.inner.entries)

    def simulate(self, paths: int, steps: int, start: Start, seed: Seed = None) -> Paths:
        """Draw sample paths.

        Args:
            paths: The number of paths.
            steps: The number of moves in each.
            start: A state, or a mapping from state to probability.
            seed: Makes the random draws repeatable.

        Returns:
            The paths, each holding the states at steps 0 to `steps`.
        """
        paths = whole_number(paths, "paths", 1)
        steps = whole_number(steps, "steps")
        initial = self.inner.float_start(start)
        codes = simulation.simulate(self.inner.flat.to(FLOAT), initial, paths, steps, seed)
        codes = (codes % len(initial)).astype(code_type(len(initial))) if self.inner.breaks else codes
        return around(
            Paths,
            CodedPaths.of(self.inner.states, codes, np.full(paths, steps + 1)),
            notes=("These paths are simulated.",),
        )
