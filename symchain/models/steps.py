"""The questions of a model in discrete time.

Throughout, step 0 is never constrained and never counts as an arrival: a start in the taboo set is allowed, and a
start in the target gives the return time.
"""

from __future__ import annotations

from collections.abc import Mapping
from typing import Self

import numpy as np

from symchain import budget
from symchain.aliases import (
    ByLabel,
    Conditioning,
    Entry,
    Seed,
    Start,
    StateSet,
    Value,
    Variant,
)
from symchain.arithmetic.entries import common, read, vector_of
from symchain.arithmetic.floating import FLOAT
from symchain.arithmetic.matrix import Vector
from symchain.arithmetic.rational import RATIONAL
from symchain.curves.curve import Curve
from symchain.curves.recurrences import Lag, Quotient, Walk, add, descendants
from symchain.errors import SymchainError, one_of, whole_number
from symchain.inner import around
from symchain.long_run import equilibrium
from symchain.long_run.returns import visit_chain
from symchain.models import editing, events, simulation
from symchain.models.discounting import discount_factor, discounted
from symchain.models.distribution import Distribution
from symchain.models.events import Conditional, Event
from symchain.models.process import Process
from symchain.models.rows import checked_sums
from symchain.models.taboo import Question
from symchain.samples.coded_paths import CodedPaths
from symchain.samples.paths import Paths


class InSteps(Process):
    def to_exact(self, normalize: bool = False) -> Self:
        """Read each float as the decimal that it prints as.

        Args:
            normalize: Whether to divide each row by its sum. Otherwise the decimals must sum to exactly 1.

        Returns:
            An exact chain.
        """
        if self.inner.entries.arithmetic.is_exact:
            return self
        matrix = self.inner.entries.to(RATIONAL)
        matrix = editing.normalized(matrix, self.inner.states, "is empty.") if normalize else matrix
        return self._changed(checked_sums(self.inner.with_matrix(matrix)))

    def _curve(
        self, kind: str, start: Start, target: StateSet, taboo: StateSet, *details: object, note: str = ""
    ) -> Curve:
        initial = self.inner.start(start)
        masks = (self.inner.states.target(target), self.inner.states.taboo(taboo))
        node = getattr(Question(self.inner.entries, initial.inner.entries), kind)(*masks, *details)
        title = kind.upper() if kind.endswith("tab") else kind
        name = f"{title}({initial.inner.describe()} → {self.inner.states.route(*masks)}{note})"
        conditional = any(isinstance(part, Quotient) for part in descendants(node))
        return Curve(
            node, name, (self.inner, initial.inner), (f"the probability of the condition of {name}",) * conditional
        )

    def transition(
        self, start: Start, target: StateSet, taboo: StateSet = (), conditioning: Conditioning = "post"
    ) -> Curve:
        r"""The probability of being in the target at step n, with no taboo state at steps 1 to n - 1.

        Without a taboo this is :math:`P(X_n \in k)`.

        Args:
            start: A state, or a mapping from state to probability.
            target: The state, or states, to reach.
            taboo: States to avoid.
            conditioning: "post" for "and no taboo state before", or "pre" for "given none".

        Returns:
            POSTAB, or with "pre" PRETAB, as a curve in n.
        """
        one_of("conditioning", conditioning, ("post", "pre"))
        return self._curve("postab" if conditioning == "post" else "pretab", start, target, taboo)

    def first_passage(
        self, start: Start, target: StateSet, taboo: StateSet = (), conditioning: Conditioning = "post"
    ) -> Curve:
        r"""The probability of first reaching the target at step n, with no taboo state before.

        This is :math:`f_H(n) = P(X_n \in k,\ X_m \notin H \cup k \text{ for } 1 \le m < n)`. With "pre" it is given
        neither target nor taboo before: a hazard, whose sum is no distribution.

        Args:
            start: A state, or a mapping from state to probability.
            target: The state, or states, to reach.
            taboo: States to avoid.
            conditioning: "post" for "and no taboo state before", or "pre" for "given none".

        Returns:
            FOSTAB, or with "pre" FRETAB, as a curve in n.
        """
        one_of("conditioning", conditioning, ("post", "pre"))
        return self._curve("fostab" if conditioning == "post" else "fretab", start, target, taboo)

    def time_to_absorption(self, start: Start, target: StateSet, taboo: StateSet = ()) -> Curve:
        r"""The probability of reaching the target by step n, with no taboo state before.

        This is :math:`F_H(n) = \sum_{m \le n} f_H(m)`, the running sum of `first_passage`.

        Args:
            start: A state, or a mapping from state to probability.
            target: The state, or states, to reach.
            taboo: States to avoid.

        Returns:
            A curve in n: F, or G for a start distribution.
        """
        passage = self.first_passage(start, target, taboo)
        return passage.cumulative().named("F" + passage.name.removeprefix("FOSTAB"))

    def survival(self, start: Start, states: StateSet) -> Curve:
        """The probability of entering none of `states` at steps 1 to n. Unlike 1 - F, it is accurate when tiny.

        Args:
            start: A state, or a mapping from state to probability.
            states: The state, or states, that end survival.

        Returns:
            A curve in n.
        """
        initial, mask = self.inner.start(start), self.inner.states.mask(states)
        name = f"survival({initial.inner.describe()} avoiding {self.inner.states.describe(mask)})"
        return Curve(
            Question(self.inner.entries, initial.inner.entries).survival(mask), name, (self.inner, initial.inner)
        )

    def dual_first_passage(
        self, start: Start, target: StateSet, taboo: StateSet, until: int, lifted: bool = False
    ) -> Curve:
        """First passage at step n > until, given neither target nor taboo up to step `until`.

        Args:
            start: A state, or a mapping from state to probability.
            target: The state, or states, to reach.
            taboo: States to avoid.
            until: The last step of the condition.
            lifted: Whether the taboo ends after `until`.

        Returns:
            A curve in n, which is 0 up to `until`.
        """
        until = budget.step_number(until, "until")
        return self._curve(
            "dual", start, target, taboo, until, lifted, note=f", t = {until}" + ", lifted" * bool(lifted)
        )

    def dual_variant(self, start: Start, target: StateSet, taboo: StateSet, until: int, variant: Variant) -> Curve:
        """The variants of the dual probability, for n ≥ until, and 0 before.

        Args:
            start: A state, or a mapping from state to probability.
            target: The state, or states, to reach.
            taboo: States to avoid.
            until: The last step of the condition.
            variant: "i" is first passage given no arrival up to `until`; "ii" is first passage avoiding the taboo,
                given the same; "iii" is first passage avoiding the taboo, given no taboo state up to `until`.

        Returns:
            A curve in n.
        """
        one_of("variant", variant, ("i", "ii", "iii"))
        until = budget.step_number(until, "until")
        return self._curve("variant", start, target, taboo, until, variant, note=f", t = {until}, {variant}")

    def dual_time_to_absorption(
        self, start: Start, target: StateSet, taboo: StateSet, until: int, lifted: bool = False
    ) -> Curve:
        """FS: `dual_first_passage`, accumulated. A start distribution is conditioned along with the path.

        Args:
            start: A state, or a mapping from state to probability.
            target: The state, or states, to reach.
            taboo: States to avoid.
            until: The last step of the condition.
            lifted: Whether the taboo ends after `until`.

        Returns:
            A curve in n.
        """
        passage = self.dual_first_passage(start, target, taboo, until, lifted)
        return passage.cumulative().named("FS" + passage.name.removeprefix("dual"))

    def averaged_dual_time_to_absorption(
        self, start: Start, target: StateSet, taboo: StateSet, until: int, lifted: bool = False
    ) -> Curve:
        """GS: each start state's FS, averaged with the start probabilities as they were before conditioning.

        Args:
            start: A state, or a mapping from state to probability.
            target: The state, or states, to reach.
            taboo: States to avoid.
            until: The last step of the condition.
            lifted: Whether the taboo ends after `until`.

        Returns:
            A curve in n.
        """
        initial = self.inner.start(start)
        parts = [
            self._curve("weighted_dual", initial, target, taboo, budget.step_number(until, "until"), lifted, i)
            for i in np.flatnonzero(initial.inner.entries.data.astype(bool))
        ]
        name = self.dual_time_to_absorption(initial, target, taboo, until, lifted).name
        return sum(parts[1:], parts[0]).cumulative().named("G" + name[1:])

    def probability(self, event: Event | Conditional, given: events.Event | None = None, *, start: Start) -> Value:
        """The probability of any event about a path.

        Args:
            event: An event built from `at`, `avoids` and `visits`.
            given: An event to condition on.
            start: A state, or a mapping from state to probability.

        Returns:
            A number or a formula.
        """
        matrix, vector = self.inner.with_start(start)
        with budget.timed():
            return matrix.arithmetic.public(events.probability(matrix, self.inner.states, vector, event, given))

    def _total(
        self, start: Start, weights: Vector, taboo: StateSet, with_start: bool, discount: Vector | None = None
    ) -> Value:
        matrix, vector = self.inner.with_start(start, weights, *([] if discount is None else [discount]))
        arithmetic = matrix.arithmetic
        amounts = weights.to(arithmetic).data
        shares = discount.to(arithmetic).data if discount else None
        factor = arithmetic.one if shares is None else shares[0]
        with budget.timed():
            try:
                later = equilibrium.total(
                    matrix, matrix.times(vector), amounts, ~self.inner.states.taboo(taboo), shares
                )
            except equilibrium.Unbounded as growth:
                return growth.sign * arithmetic.infinity()
            return arithmetic.public(later * factor + (arithmetic.dot(vector, amounts) if with_start else 0))

    def expected_visits(self, start: Start, target: StateSet, taboo: StateSet = ()) -> Value:
        """The expected number of steps n ≥ 1 in the target, up to the step that enters a taboo state.

        Args:
            start: A state, or a mapping from state to probability.
            target: The state, or states, to reach.
            taboo: States to avoid.

        Returns:
            A number or a formula, which may be infinite.
        """
        return self._total(start, Vector(RATIONAL, RATIONAL.indicator(self.inner.states.target(target))), taboo, False)

    def length_of_stay(self, start: Start, target: StateSet, taboo: StateSet = ()) -> Value:
        """The expected total time in the target before a taboo state: `expected_visits`, with step 0 counted too.

        Args:
            start: A state, or a mapping from state to probability.
            target: The state, or states, to reach.
            taboo: States to avoid.

        Returns:
            A number or a formula, which may be infinite.
        """
        return self._total(start, Vector(RATIONAL, RATIONAL.indicator(self.inner.states.target(target))), taboo, True)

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
        field, masks = matrix.arithmetic, (states.target(target), states.taboo(taboo))

        def counted(starts: np.ndarray) -> Walk:
            with budget.timed():
                watched, first, last = visit_chain(matrix, matrix.times(field.masked(vector, starts)), *masks)
            return Walk(
                watched, Vector(field, first), Vector(field, last), np.ones(watched.size, dtype=bool), stochastic=False
            )

        node = (
            add(counted(~masks[0]), Lag(counted(masks[0]), 1))
            if with_start
            else counted(np.ones(len(states), dtype=bool))
        )
        name = f"{'stay' if with_start else 'visits'}({initial.inner.describe()} → {states.route(*masks)})"
        return Curve(node, name, (self.inner, initial.inner))

    def _rewards(self, rewards: ByLabel[Entry], discount: Entry, rate: Entry | None) -> tuple[Vector, Distribution]:
        if not isinstance(rewards, Mapping):
            raise SymchainError(
                'Give the rewards as a mapping from state to amount, such as {"well": 1, "ill": "0.6"}.'
            )
        given = vector_of([read(amount, f"The reward of {state!r}") for state, amount in rewards.items()])
        amounts = given.arithmetic.zeros(len(self.inner.states))
        amounts[[self.inner.states.position(state) for state in rewards]] = given.data
        factor = discount_factor(discount, rate)
        return Vector(given.arithmetic, amounts), factor

    def reward(
        self,
        start: Start,
        rewards: ByLabel[Entry],
        discount: Entry = 1,
        taboo: StateSet = (),
        *,
        discount_rate: Entry | None = None,
    ) -> Curve:
        """The expected reward at step n, times discount^n. A path earns nothing after the step that enters a taboo.

        Args:
            start: A state, or a mapping from state to probability.
            rewards: The amount earned in each state; 0 where none is given.
            discount: The factor by which each step shrinks the rewards.
            discount_rate: Instead of the factor, a rate r a step, such as 0.03. The factor is then 1 / (1 + r).
            taboo: States to avoid.

        Returns:
            A curve in n.
        """
        amounts, factor = self._rewards(rewards, discount, discount_rate)
        initial = self.inner.start(start)
        arithmetic = common([self.inner.entries.arithmetic, factor.inner.entries.arithmetic])
        plain = not factor.inner.entries.data[1]
        matrix = self.inner.entries if plain else discounted(self.inner.entries, factor.inner.entries, arithmetic)
        node = Walk(matrix, initial.inner.entries, amounts, ~self.inner.states.taboo(taboo), stochastic=plain)
        return Curve(node, f"reward({initial.inner.describe()})", (self.inner, initial.inner, factor.inner))

    def expected_reward(
        self,
        start: Start,
        rewards: ByLabel[Entry],
        discount: Entry = 1,
        taboo: StateSet = (),
        horizon: int | None = None,
        *,
        discount_rate: Entry | None = None,
    ) -> Value:
        """The sum of `reward` from step 0.

        Args:
            start: A state, or a mapping from state to probability.
            rewards: The amount earned in each state; 0 where none is given.
            discount: The factor by which each step shrinks the rewards.
            discount_rate: Instead of the factor, a rate r a step, such as 0.03. The factor is then 1 / (1 + r).
            taboo: States to avoid.
            horizon: The last step to count; by default there is none.

        Returns:
            A number or a formula, which may be infinite.
        """
        if horizon is not None:
            return self.reward(start, rewards, discount, taboo, discount_rate=discount_rate).cumulative()[horizon]
        amounts, factor = self._rewards(rewards, discount, discount_rate)
        return self._total(start, amounts, taboo, True, factor.inner.entries)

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
        codes = simulation.simulate(self.inner.entries.to(FLOAT), initial, paths, steps, seed)
        return around(
            Paths,
            CodedPaths.of(self.inner.states, codes, np.full(paths, steps + 1)),
            notes=("These paths are simulated.",),
        )
