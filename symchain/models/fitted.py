"""The questions of a fitted model. Each is its model's, and a kind of fit says only how uncertainty reaches it."""

from __future__ import annotations

import functools
import operator
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Literal, TypeVar

import numpy as np

from symchain.aliases import Amount, ByLabel, Conditioning, Entry, Label, Start, State, StateSet, Time, Value, Variant
from symchain.arithmetic.floating import nearest_float
from symchain.curves.curve import Curve
from symchain.curves.time_curve import TimeCurve
from symchain.display.table import Printable
from symchain.errors import NoValueError, SymchainError, listing
from symchain.findings import Finding, Remedy, flag
from symchain.inference.estimate import Estimate
from symchain.models.chain import Chain, PiecewiseChain
from symchain.models.distribution import Distribution
from symchain.models.events import Conditional, Event, relabelled
from symchain.models.generator import AnyModel, Generator
from symchain.samples.states import States

Moment = TypeVar("Moment")


@dataclass(frozen=True)
class Route:
    """From where to where, in the model's own states. Without a `start`, people start as they were observed to."""

    start: Start | None
    target: list[Label]
    taboo: list[Label]
    arrival: bool  # whether it is about first reaching the target, so that those who begin there are left out
    until: Time  # the end of a dual quantity's condition, or 0


@dataclass(frozen=True)
class Question:
    """`ask` puts the question to a model, from a start. It gives a curve or, if there is a `title`, numbers."""

    ask: Callable[[AnyModel, Start], Value]
    scale: Literal["probability", "positive", "linear"]  # that of the limits
    route: Route | None = None  # a question that has none needs no start
    title: str | None = None
    size: int = 1  # how many numbers that is
    passage: Literal["probability", "mean", "variance"] | None = None  # what is asked of the time to the target
    is_conditional: bool = False
    in_the_matrix: bool = True  # whether a curve follows a chain's own matrix, step by step
    # What is asked, where that is plain enough to be found for many models at once.
    plain: Literal["in", "reached", "not reached", "time in", "total time in", "time until"] | None = None

    def name(self, states: States, start: str) -> str:
        if self.route is None:
            return str(self.title)
        way = f" → {states.route(states.mask(self.route.target), states.mask(self.route.taboo))}"
        name = f"{self.title}({start}{way if self.route.target else ''})"
        return f"{name}, given arrival" if self.passage and self.is_conditional else name

    def remarks(self, value: float) -> list[str]:
        """On a single number."""
        if not np.isinf(value):
            return []
        if self.passage is None:
            return ["In the fitted model this goes on for ever, so the answer is infinite."]
        return [
            f"Arrival is not certain, so the {self.passage} is infinite. Pass given_arrival=True for those who arrive."
        ]


def any_question(ask: Callable[[Value], Value], model: AnyModel) -> Question:
    """A user's own function of the model."""
    if not callable(ask):
        raise SymchainError(
            "Give a function of the model, such as lambda model: model.mean_passage_time(start, target)."
        )
    is_curve = isinstance(ask(model), Curve | TimeCurve)
    return Question(lambda model, _: ask(model), "linear", title=None if is_curve else "Estimate", in_the_matrix=False)


def values_of(answer: Value, points: np.ndarray) -> np.ndarray:
    """A curve's values at the points, those of an array of shares at these places, or the one number."""
    if isinstance(answer, TimeCurve):
        return answer.to_numpy(points)
    if isinstance(answer, Curve):
        return answer.to_numpy(int(points.max()))[points]
    if isinstance(answer, np.ndarray) and answer.ndim:
        return answer[points]
    return np.full(len(points), nearest_float(answer))


def no_observed_start(states: Sequence[Label]) -> SymchainError:
    return SymchainError(
        f"A table of counts does not say where people start. Give {flag('start')}, one of {listing(states)}."
    )


def all_in_target() -> NoValueError:
    return NoValueError(Finding("Everyone begins in the target, so no start is left.", Remedy("Give {}.", "start")))


def _in_steps(model: AnyModel) -> Chain | PiecewiseChain:
    if not isinstance(model, Chain | PiecewiseChain):
        raise SymchainError(
            "This question counts steps, and the model is in continuous time. Choose a length of step, and ask it of "
            "model.at_interval(length) in estimate()."
        )
    return model


def _constant(model: AnyModel) -> Chain | Generator:
    if not isinstance(model, Chain | Generator):
        raise SymchainError(
            "This model changes with the clock, so the answer depends on when. Ask it of one of model.pieces in "
            "estimate()."
        )
    return model


def _counting(model: AnyModel) -> Chain | PiecewiseChain | Generator:
    if not isinstance(model, Chain | PiecewiseChain | Generator):
        raise SymchainError(
            "Where rates change with time, the number of visits obeys no recurrence. Use expected_visits for its mean."
        )
    return model


class FittedQuestions(Printable):
    """The target comes first, as the start is optional."""

    _states: States  # as the data have them
    _continuous: bool

    def _estimate(self, question: Question) -> Estimate:
        raise NotImplementedError

    def _members(self, states: StateSet, role: str) -> list[Label]:
        """States of the data, as states of the model."""
        return list(self._states.select(self._states.mask(states, role)))

    def _rewards(self, rewards: ByLabel[Amount]) -> ByLabel[Amount]:
        """Likewise for rewards."""
        return rewards

    def _elapsed(self, time: Moment) -> Moment:
        """A step or time of the user's, as the model counts it."""
        return time

    def _route(
        self, target: StateSet, start: Start | None, taboo: StateSet, arrival: bool = False, until: Time = 0
    ) -> Route:
        return Route(start, self._members(target, "target state"), self._members(taboo, "taboo state"), arrival, until)

    @property
    def _density_scale(self) -> Literal["probability", "positive"]:
        return "positive" if self._continuous else "probability"

    def transition(
        self, target: StateSet, start: Start | None = None, taboo: StateSet = (), conditioning: Conditioning = "post"
    ) -> Estimate:
        """The probability of being in the target, with no taboo state before.

        Args:
            target: The state, or states, to be in.
            start: A state, or a mapping from state to probability; by default the observed first states.
            taboo: States to avoid.
            conditioning: "post" for "and no taboo state before", or "pre" for "given none".

        Returns:
            An estimate over steps or time.
        """
        route = self._route(target, start, taboo)
        return self._estimate(
            Question(
                lambda model, j: model.transition(j, route.target, route.taboo, conditioning),
                "probability",
                route,
                is_conditional=conditioning == "pre",
                plain="in" if conditioning == "post" else None,
            )
        )

    def first_passage(
        self, target: StateSet, start: Start | None = None, taboo: StateSet = (), conditioning: Conditioning = "post"
    ) -> Estimate:
        """The probability, or in continuous time the density, of first reaching the target, with no taboo state before.

        Args:
            target: The state, or states, to reach.
            start: A state, or a mapping from state to probability; by default the observed first states.
            taboo: States to avoid.
            conditioning: "post", or "pre" for the hazard: given neither target nor taboo before.

        Returns:
            An estimate over steps or time.
        """
        route = self._route(target, start, taboo, arrival=True)
        return self._estimate(
            Question(
                lambda model, j: model.first_passage(j, route.target, route.taboo, conditioning),
                self._density_scale,
                route,
                is_conditional=conditioning == "pre",
            )
        )

    def time_to_absorption(self, target: StateSet, start: Start | None = None, taboo: StateSet = ()) -> Estimate:
        """The probability of having reached the target, with no taboo state before.

        Args:
            target: The state, or states, to reach.
            start: A state, or a mapping from state to probability; by default the observed first states.
            taboo: States to avoid.

        Returns:
            An estimate over steps or time.
        """
        route = self._route(target, start, taboo, arrival=True)
        return self._estimate(
            Question(
                lambda model, j: model.time_to_absorption(j, route.target, route.taboo),
                "probability",
                route,
                plain="reached",
            )
        )

    def survival(self, states: StateSet, start: Start | None = None) -> Estimate:
        """The probability of having entered none of `states`.

        Args:
            states: The state, or states, that end survival.
            start: A state, or a mapping from state to probability; by default the observed first states.

        Returns:
            An estimate over steps or time.
        """
        route = self._route(states, start, (), arrival=True)
        return self._estimate(
            Question(lambda model, j: model.survival(j, route.target), "probability", route, plain="not reached")
        )

    def restricted_mean(self, target: StateSet, start: Start | None = None, taboo: StateSet = ()) -> Estimate:
        """The expected time in the target so far; for a chain, the steps 0 to n - 1 that are spent there.

        Args:
            target: The state, or states, in which time is counted.
            start: A state, or a mapping from state to probability; by default the observed first states.
            taboo: States whose entry ends the count.

        Returns:
            An estimate over steps or time.
        """
        route = self._route(target, start, taboo)
        return self._estimate(
            Question(
                lambda model, j: model.restricted_mean(j, route.target, route.taboo), "positive", route, plain="time in"
            )
        )

    def dual_first_passage(
        self, target: StateSet, start: Start | None = None, taboo: StateSet = (), *, until: Time, lifted: bool = False
    ) -> Estimate:
        """First passage after `until`, given neither target nor taboo up to then.

        Args:
            target: The state, or states, to reach.
            start: A state, or a mapping from state to probability; by default the observed first states.
            taboo: States to avoid.
            until: The last step or time of the condition.
            lifted: Whether the taboo ends after `until`.

        Returns:
            An estimate over steps or time.
        """
        route = self._route(target, start, taboo, arrival=True, until=(until := self._elapsed(until)))
        return self._estimate(
            Question(
                lambda model, j: model.dual_first_passage(j, route.target, route.taboo, until, lifted),
                self._density_scale,
                route,
                is_conditional=True,
            )
        )

    def dual_variant(
        self, target: StateSet, start: Start | None = None, taboo: StateSet = (), *, until: Time, variant: Variant
    ) -> Estimate:
        """The variants of the dual probability, as for a model.

        Args:
            target: The state, or states, to reach.
            start: A state, or a mapping from state to probability; by default the observed first states.
            taboo: States to avoid.
            until: The last step or time of the condition.
            variant: "i", "ii" or "iii".

        Returns:
            An estimate over steps or time.
        """
        route = self._route(target, start, taboo, arrival=True, until=(until := self._elapsed(until)))
        return self._estimate(
            Question(
                lambda model, j: model.dual_variant(j, route.target, route.taboo, until, variant),
                self._density_scale,
                route,
                is_conditional=True,
            )
        )

    def dual_time_to_absorption(
        self, target: StateSet, start: Start | None = None, taboo: StateSet = (), *, until: Time, lifted: bool = False
    ) -> Estimate:
        """The probability of having reached the target, given neither target nor taboo up to `until`.

        Args:
            target: The state, or states, to reach.
            start: A state, or a mapping from state to probability; by default the observed first states.
            taboo: States to avoid.
            until: The last step or time of the condition.
            lifted: Whether the taboo ends after `until`.

        Returns:
            An estimate over steps or time.
        """
        route = self._route(target, start, taboo, arrival=True, until=(until := self._elapsed(until)))
        return self._estimate(
            Question(
                lambda model, j: model.dual_time_to_absorption(j, route.target, route.taboo, until, lifted),
                "probability",
                route,
                is_conditional=True,
            )
        )

    def averaged_dual_time_to_absorption(
        self, target: StateSet, start: Start | None = None, taboo: StateSet = (), *, until: Time, lifted: bool = False
    ) -> Estimate:
        """Each start state's `dual_time_to_absorption`, averaged with the unconditioned start probabilities.

        Args:
            target: The state, or states, to reach.
            start: A state, or a mapping from state to probability; by default the observed first states.
            taboo: States to avoid.
            until: The last step or time of the condition.
            lifted: Whether the taboo ends after `until`.

        Returns:
            An estimate over steps or time.
        """
        route = self._route(target, start, taboo, arrival=True, until=(until := self._elapsed(until)))
        return self._estimate(
            Question(
                lambda model, j: model.averaged_dual_time_to_absorption(j, route.target, route.taboo, until, lifted),
                "probability",
                route,
            )
        )

    def hitting_probability(self, target: StateSet, start: Start | None = None, taboo: StateSet = ()) -> Estimate:
        """The probability of ever reaching the target before a taboo state.

        Args:
            target: The state, or states, to reach.
            start: A state, or a mapping from state to probability; by default the observed first states.
            taboo: States to avoid.

        Returns:
            A single estimate.
        """
        route = self._route(target, start, taboo, arrival=True)
        return self._estimate(
            Question(
                lambda model, j: model.hitting_probability(j, route.target, route.taboo),
                "probability",
                route,
                title="Hitting probability",
                passage="probability",
            )
        )

    def mean_passage_time(
        self, target: StateSet, start: Start | None = None, taboo: StateSet = (), given_arrival: bool = False
    ) -> Estimate:
        """The mean time to the target.

        Args:
            target: The state, or states, to reach.
            start: A state, or a mapping from state to probability; by default the observed first states.
            taboo: States to avoid.
            given_arrival: Whether to count only those who reach the target.

        Returns:
            A single estimate, which is infinite unless arrival is certain or given.
        """
        route = self._route(target, start, taboo, arrival=True)
        return self._estimate(
            Question(
                lambda model, j: model.mean_passage_time(j, route.target, route.taboo, given_arrival),
                "positive",
                route,
                title="Mean time",
                passage="mean",
                plain=None if given_arrival or route.taboo else "time until",
                is_conditional=given_arrival,
            )
        )

    def passage_time_variance(
        self, target: StateSet, start: Start | None = None, taboo: StateSet = (), given_arrival: bool = False
    ) -> Estimate:
        """The variance of the time to the target.

        Args:
            target: The state, or states, to reach.
            start: A state, or a mapping from state to probability; by default the observed first states.
            taboo: States to avoid.
            given_arrival: Whether to count only those who reach the target.

        Returns:
            A single estimate, which is infinite where the mean is.
        """
        route = self._route(target, start, taboo, arrival=True)
        return self._estimate(
            Question(
                lambda model, j: model.passage_time_variance(j, route.target, route.taboo, given_arrival),
                "positive",
                route,
                title="Variance of the time",
                passage="variance",
                is_conditional=given_arrival,
            )
        )

    def expected_visits(self, target: StateSet, start: Start | None = None, taboo: StateSet = ()) -> Estimate:
        """The expected number of steps n ≥ 1, or of jumps, that end in the target.

        Args:
            target: The state, or states, whose visits are counted.
            start: A state, or a mapping from state to probability; by default the observed first states.
            taboo: States whose entry ends the count.

        Returns:
            A single estimate.
        """
        route = self._route(target, start, taboo)
        return self._estimate(
            Question(
                lambda model, j: model.expected_visits(j, route.target, route.taboo),
                "positive",
                route,
                title="Expected visits",
            )
        )

    def length_of_stay(self, target: StateSet, start: Start | None = None, taboo: StateSet = ()) -> Estimate:
        """The expected total time in the target.

        Args:
            target: The state, or states, in which time is counted.
            start: A state, or a mapping from state to probability; by default the observed first states.
            taboo: States whose entry ends the count.

        Returns:
            A single estimate.
        """
        route = self._route(target, start, taboo)
        return self._estimate(
            Question(
                lambda model, j: model.length_of_stay(j, route.target, route.taboo),
                "positive",
                route,
                title="Length of stay",
                plain="total time in",
            )
        )

    def visits_distribution(self, target: StateSet, start: Start | None = None, taboo: StateSet = ()) -> Estimate:
        """The distribution whose mean is `expected_visits`.

        Args:
            target: The state, or states, whose visits are counted.
            start: A state, or a mapping from state to probability; by default the observed first states.
            taboo: States whose entry ends the count.

        Returns:
            An estimate whose value at m is the probability of exactly m visits.
        """
        route = self._route(target, start, taboo)
        return self._estimate(
            Question(
                lambda model, j: _counting(model).visits_distribution(j, route.target, route.taboo),
                "probability",
                route,
                in_the_matrix=False,
            )
        )

    def stay_distribution(self, target: StateSet, start: Start | None = None, taboo: StateSet = ()) -> Estimate:
        """For a chain, the distribution whose mean is `length_of_stay`.

        Args:
            target: The state, or states, in which time is counted.
            start: A state, or a mapping from state to probability; by default the observed first states.
            taboo: States whose entry ends the count.

        Returns:
            An estimate whose value at m is the probability of exactly m steps in the target.
        """
        route = self._route(target, start, taboo)
        return self._estimate(
            Question(
                lambda model, j: _in_steps(model).stay_distribution(j, route.target, route.taboo),
                "probability",
                route,
                in_the_matrix=False,
            )
        )

    def reward(
        self,
        rewards: ByLabel[Amount],
        start: Start | None = None,
        discount: Entry = 1,
        taboo: StateSet = (),
        *,
        discount_rate: Entry | None = None,
        half_cycle: bool = False,
    ) -> Estimate:
        """The expected reward at each step, or the rate of earning at each time, discounted to the start.

        Args:
            rewards: The amount earned in each state, or on each transition (from, to), as for a model.
            start: A state, or a mapping from state to probability; by default the observed first states.
            discount: The factor by which each step, or unit of time, shrinks the rewards.
            taboo: States to avoid.
            discount_rate: Instead of the factor, a rate, such as 0.03.
            half_cycle: For a chain, whether to apply the trapezoid rule.

        Returns:
            An estimate over steps or time, with limits on the plain scale.
        """
        route, amounts = self._route((), start, taboo), self._rewards(rewards)

        def ask(model: AnyModel, j: Start) -> Value:
            return model.reward(j, amounts, discount, route.taboo, discount_rate=discount_rate, half_cycle=half_cycle)

        return self._estimate(Question(ask, "linear", route, in_the_matrix=False))

    def expected_reward(
        self,
        rewards: ByLabel[Amount],
        start: Start | None = None,
        discount: Entry = 1,
        taboo: StateSet = (),
        horizon: Entry | None = None,
        *,
        discount_rate: Entry | None = None,
        half_cycle: bool = False,
    ) -> Estimate:
        """The sum, or the integral, of `reward` from 0.

        Args:
            rewards: The amount earned in each state, or on each transition (from, to), as for a model.
            start: A state, or a mapping from state to probability; by default the observed first states.
            discount: The factor by which each step, or unit of time, shrinks the rewards.
            taboo: States to avoid.
            horizon: The last step or time to count; by default there is none.
            discount_rate: Instead of the factor, a rate, such as 0.03.
            half_cycle: For a chain, whether to apply the trapezoid rule.

        Returns:
            A single estimate, with limits on the plain scale.
        """
        if np.ndim(horizon):  # type: ignore[arg-type]
            raise SymchainError("A fit's expected reward has one horizon. Ask for each in turn.")
        route, amounts = self._route((), start, taboo), self._rewards(rewards)
        horizon = None if horizon is None else self._elapsed(horizon)

        def ask(model: AnyModel, j: Start) -> Value:
            return model.expected_reward(
                j, amounts, discount, route.taboo, horizon, discount_rate=discount_rate, half_cycle=half_cycle
            )

        return self._estimate(Question(ask, "linear", route, title="Expected reward"))

    def probability(
        self, event: Event | Conditional, given: Event | None = None, *, start: Start | None = None
    ) -> Estimate:
        """For a chain, the probability of any event about a path.

        Args:
            event: An event built from `at`, `avoids` and `visits`.
            given: An event to condition on.
            start: A state, or a mapping from state to probability; by default the observed first states.

        Returns:
            A single estimate.
        """
        asked = event.event if isinstance(event, Conditional) else event
        conditions = [x for x in (event.condition if isinstance(event, Conditional) else None, given) if x is not None]
        asked, *conditions = (
            relabelled(x, lambda states: self._members(states, "state")) for x in (asked, *conditions)
        )
        condition = functools.reduce(operator.and_, conditions) if conditions else None
        return self._estimate(
            Question(
                lambda model, j: _in_steps(model).probability(asked, condition, start=j),
                "probability",
                self._route((), start, ()),
                title="Probability",
                is_conditional=bool(conditions),
            )
        )

    def mean_sojourn(self, state: State) -> Estimate:
        """The mean length of one unbroken stay in a state, for a model that does not change with the clock.

        Args:
            state: One state.

        Returns:
            A single estimate, which is infinite for an absorbing state.
        """
        if self._members([state], "state") != [state]:
            raise SymchainError("In a second-order chain a stay depends on the state before it. Use length_of_stay.")
        return self._estimate(
            Question(lambda model, _: _constant(model).mean_sojourn(state), "positive", title=f"Mean stay in {state}")
        )

    def limiting_distribution(self, start: Start | None = None, average: bool = False) -> dict[Label, Estimate]:
        """Where the process is in the long run.

        Args:
            start: A state, or a mapping from state to probability; by default the observed first states.
            average: Whether to give the long-run share of time, which a periodic chain has too.

        Returns:
            A mapping from each state to a single estimate.
        """
        return self._shares(
            lambda model, j: model.limiting_distribution(j, average), self._route((), start, ()), "Limiting"
        )

    def stationary_distribution(self) -> dict[Label, Estimate]:
        """The stationary distribution, where the model does not change with the clock and has only one.

        Returns:
            A mapping from each state to a single estimate.
        """
        return self._shares(lambda model, _: _constant(model).stationary_distribution(), None, "Stationary")

    def _shares(
        self, ask: Callable[[AnyModel, Start], Distribution], route: Route | None, title: str
    ) -> dict[Label, Estimate]:
        groups = [self._members([state], "state") for state in self._states.labels]

        def shares(model: AnyModel, start: Start) -> np.ndarray:
            found = ask(model, start)
            return np.array([sum(float(found[member]) for member in group) for group in groups])

        whole = self._estimate(
            Question(shares, "probability", route, title=f"{title} distribution", size=len(groups))
        ).inner

        def of_state(place: int) -> Estimate:
            spread = whole.compute(np.array([place]))
            name = f"{title} share of {self._states.labels[place]}"
            return Estimate(name, lambda _: spread, "probability", notes=whole.notes, data=whole.data)

        return {state: of_state(place) for place, state in enumerate(self._states.labels)}
