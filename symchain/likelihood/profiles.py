"""A fitted model at given covariates, or averaged over the sample. Every question gets errors by the delta method."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from fractions import Fraction
from functools import cached_property
from typing import Any

import numpy as np

from symchain.aliases import Conditioning, Start, State, StateSet, Value
from symchain.arithmetic.floating import FLOAT
from symchain.arithmetic.matrix import Vector
from symchain.display.table import Printable, Table
from symchain.errors import NoValueError, SymchainError, one_of
from symchain.inference.estimate import Estimate, Shared
from symchain.inference.intervals import Spread
from symchain.likelihood.formulas import Formulas
from symchain.likelihood.segments import Segments
from symchain.models.distribution import Distribution
from symchain.models.generator import model_around
from symchain.models.process import Process
from symchain.models.transitions import Transitions
from symchain.samples.times import exact_time

NUDGE = 1e-4  # in standard errors
Question = Callable[[Any, Start], Any]


@dataclass(frozen=True, eq=False)
class Fitted(Shared):
    """What all the profiles of one fit share. `thetas` holds the estimate, then it nudged each way along each axis."""

    formulas: Formulas
    segments: Segments
    thetas: np.ndarray
    notes: tuple[str, ...]

    @property
    def roster(self) -> object:
        return self.segments.roster

    @cached_property
    def firsts(self) -> np.ndarray:
        """Each person's first segment."""
        return np.flatnonzero(np.diff(self.segments.rows.person, prepend=-1))

    @cached_property
    def points(self) -> np.ndarray:
        rows = self.segments.rows
        if self.formulas.model.continuous:
            return np.linspace(0, np.add.reduceat(rows.length, self.firsts).max(), 41)
        return np.arange(61 if self.segments.roster is None else np.diff(self.firsts, append=len(rows)).max() + 1)


@dataclass(frozen=True)
class Member:
    """One set of covariates (column, piece) and where the pieces begin; its weight; and in an average, its own first
    state."""

    x: np.ndarray
    breaks: tuple[Fraction | int, ...]
    weight: float = 1.0
    first: int | None = None


class Profile(Printable):
    """A fitted model at given covariates, or averaged over the sample. It has the questions of a `Fit`.

    Two profiles of one fit can be compared with `difference`, which allows for their shared parameters.

    Attributes:
        notes: What the estimates rest on.
    """

    def __init__(self, fitted: Fitted, members: Sequence[Member], notes: Sequence[str]) -> None:
        self._fitted, self._members = fitted, members
        self._states, self._continuous = fitted.segments.states, fitted.formulas.model.continuous
        self.notes = (*fitted.notes, *notes)
        for member in members:
            values = fitted.formulas(fitted.thetas[0], member.x)[0]
            if (wrong := ~((values >= -1e-12) & np.isfinite(values)).all(axis=0)).any():
                raise SymchainError(
                    f"At these covariates, {fitted.formulas.place(int(wrong.argmax()))} is out of range. Choose others."
                )

    @cached_property
    def _models(self) -> list[list[Any]]:
        formulas = self._fitted.formulas
        return [
            [
                model_around(formulas.numeric(formulas(theta, member.x)[0], member.breaks))
                for theta in self._fitted.thetas
            ]
            for member in self._members
        ]

    @property
    def model(self) -> Value:
        """The chain or generator at these covariates, in floats."""
        if len(self._members) > 1:
            raise SymchainError("An average over people is no single model. Use given(...).")
        return self._models[0][0]

    def _starts(self, start: Start | None, excluded: StateSet) -> list[tuple[int, float, list[Start]]]:
        """For each member that counts: its share, and its start followed by that start nudged as the estimate is."""
        states, rows, firsts = self._states, self._fitted.segments.rows, self._fitted.firsts
        if start is not None:
            return [(i, member.weight, [start]) for i, member in enumerate(self._members)]
        out = states.mask(excluded)
        if self._members[0].first is not None:
            own = [
                (i, m.weight, m.first) for i, m in enumerate(self._members) if m.first is not None and not out[m.first]
            ]
            return [(i, weight, [states.labels[first]]) for i, weight, first in own]
        if self._fitted.segments.roster is None:
            raise SymchainError("A table of counts does not say where people start. Give start=... (--start).")
        counts, squares = (
            np.bincount(rows.origin[firsts], rows.weight[firsts] ** k, len(states)) * ~out for k in (1, 2)
        )
        if not counts.any():
            raise NoValueError("Everyone begins in the target, so no start is left. Give start=... (--start).")
        shares = counts / counts.sum()
        axes = (np.eye(len(states)) - shares) * (np.sqrt(squares) / counts.sum())[:, None]
        nudged = [shares, *(shares + sign * NUDGE * axis for axis in axes[counts > 0] for sign in (1, -1))]
        return [
            (
                0,
                1.0,
                [
                    Distribution(states, Vector(FLOAT, x), "observed start")
                    for x in nudged[: 1 if (counts > 0).sum() == 1 else None]
                ],
            )
        ]

    def _estimate(
        self, question: Question, start: Start | None, excluded: StateSet, scale: str, name: str | None = None
    ) -> Estimate:
        """A curve; or with a `name`, a single number."""
        starts, count = self._starts(start, excluded), len(self._fitted.thetas)
        if not starts:
            raise NoValueError("Everyone begins in the target, so no start is left. Give start=... (--start).")
        weights = np.array([weight for _, weight, _ in starts])
        answers = [
            [question(model, first) for model in self._models[i]]
            + [question(self._models[i][0], other) for other in others]
            for i, _, (first, *others) in starts
        ]

        def compute(points: np.ndarray) -> Spread:
            def values(answer: Any) -> np.ndarray:
                if name is not None:
                    return np.array([answer], dtype=float)
                return answer.to_numpy(points) if self._continuous else answer.to_numpy(int(points.max()))[points]

            found = np.tensordot(weights / weights.sum(), [list(map(values, row)) for row in answers], 1)
            with np.errstate(invalid="ignore"):
                influence = np.zeros((count // 2 + len(self._states), found.shape[1]))
                influence[: len(found) // 2] = (found[1::2] - found[2::2]) / (2 * NUDGE)
            return Spread.from_influence(np.minimum(found[0], 1) if scale == "probability" else found[0], influence)

        if name is not None:
            return Estimate(name, compute, scale, notes=self.notes, data=self._fitted)
        details = {"continuous": self._continuous, "clock": self._fitted.segments.clock if self._continuous else None}
        axis = "time" if self._continuous else "step"
        return Estimate(
            answers[0][0].name,
            compute,
            scale,
            axis,
            self._fitted.points,
            self.notes,
            details,
            self._fitted,
            endless=True,
        )

    def estimate(self, question: Callable[[Value], Value]) -> Estimate:
        """Errors for any question to the model.

        Args:
            question: A function from a chain or generator to a curve or a number, such as `lambda model:
                model.expected_reward("well", costs)`.

        Returns:
            The estimate, with limits on the plain scale.
        """
        is_curve = hasattr(question(self._models[0][0]), "to_numpy")
        return self._estimate(
            lambda model, _: question(model), self._states.labels[0], (), "linear", None if is_curve else "Estimate"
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
        return self._estimate(lambda model, j: model.time_to_absorption(j, target, taboo), start, target, "probability")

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
        one_of("conditioning", conditioning, ("post", "pre"))

        def question(model: Any, j: Start) -> Any:
            if not self._continuous:
                return model.transition(j, target, taboo, conditioning)
            curve = model.transition(j, target, taboo)
            return (
                curve
                if conditioning == "post"
                else (curve / model.survival(j, taboo)).named(curve.name + ", given no taboo")
            )

        return self._estimate(question, start, (), "probability")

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
        one_of("conditioning", conditioning, ("post", "pre"))
        both = [*self._states.members(target), *self._states.members(taboo)]

        def question(model: Any, j: Start) -> Any:
            if not self._continuous:
                return model.first_passage(j, target, taboo, conditioning)
            curve = model.first_passage(j, target, taboo)
            return (
                curve if conditioning == "post" else (curve / model.survival(j, both)).named(f"hazard of {curve.name}")
            )

        return self._estimate(question, start, target, "positive" if self._continuous else "probability")

    def _dual(
        self, cumulative: bool, target: StateSet, start: Start | None, taboo: StateSet, until: float, lifted: bool
    ) -> Estimate:
        both = [*self._states.members(target), *self._states.members(taboo)]

        def question(model: Any, j: Start) -> Any:
            if not self._continuous:
                return (model.dual_time_to_absorption if cumulative else model.dual_first_passage)(
                    j, target, taboo, until, lifted
                )
            free = [state for state in model.states if state not in both]
            shares = np.array([model.transition(j, [state], both).to_numpy(until) for state in free])
            later = _from(model, exact_time(until) or Fraction(0))
            ask = later.time_to_absorption if cumulative else later.first_passage
            curve = ask(dict(zip(free, shares / shares.sum())), target, () if lifted else taboo)
            return _Delayed(
                f"{curve.name}, given none by {until}", lambda t: curve.to_numpy(np.maximum(t - until, 0)) * (t > until)
            )

        return self._estimate(
            question, start, target, "positive" if self._continuous and not cumulative else "probability"
        )

    def dual_first_passage(
        self, target: StateSet, start: Start | None = None, taboo: StateSet = (), *, until: float, lifted: bool = False
    ) -> Estimate:
        """First passage after `until`, given neither target nor taboo up to then.

        Args:
            target: The state, or states, to reach.
            start: A state, or a mapping from state to probability; by default the observed first states.
            taboo: States to avoid.
            until: The last step or time of the condition.
            lifted: Whether the taboo ends then.

        Returns:
            An estimate over steps or time.
        """
        return self._dual(False, target, start, taboo, until, lifted)

    def dual_time_to_absorption(
        self, target: StateSet, start: Start | None = None, taboo: StateSet = (), *, until: float, lifted: bool = False
    ) -> Estimate:
        """The probability of having reached the target, given neither target nor taboo up to `until`.

        Args:
            target: The state, or states, to reach.
            start: A state, or a mapping from state to probability; by default the observed first states.
            taboo: States to avoid.
            until: The last step or time of the condition.
            lifted: Whether the taboo ends then.

        Returns:
            An estimate over steps or time.
        """
        return self._dual(True, target, start, taboo, until, lifted)

    def restricted_mean(self, target: StateSet, start: Start | None = None, taboo: StateSet = ()) -> Estimate:
        """The expected time in the target so far; for a chain, the steps 0 to n - 1 that are spent there.

        Args:
            target: The state, or states, in which time is counted.
            start: A state, or a mapping from state to probability; by default the observed first states.
            taboo: States whose entry ends the count.

        Returns:
            An estimate over steps or time.
        """

        def question(model: Any, j: Start) -> Any:
            curve = model.transition(j, target, taboo)
            return curve.integral() if self._continuous else curve.cumulative().lag(1)

        return self._estimate(question, start, (), "positive")

    def length_of_stay(self, target: StateSet, start: Start | None = None, taboo: StateSet = ()) -> Estimate:
        """The expected total time in the target.

        Args:
            target: The state, or states, in which time is counted.
            start: A state, or a mapping from state to probability; by default the observed first states.
            taboo: States whose entry ends the count.

        Returns:
            A single estimate.
        """
        return self._estimate(
            lambda model, j: model.length_of_stay(j, target, taboo), start, (), "positive", "Length of stay"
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
        return self._estimate(
            lambda model, j: model.hitting_probability(j, target, taboo),
            start,
            target,
            "probability",
            "Hitting probability",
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
        return self._estimate(
            lambda model, j: model.mean_passage_time(j, target, taboo, given_arrival),
            start,
            target,
            "positive",
            "Mean time",
        )

    def transition_probability(self, origin: State, end: State) -> Estimate:
        """One entry of the model, at its first step or time: for a generator, an intensity.

        Args:
            origin: The state left.
            end: The state entered.

        Returns:
            A single estimate.
        """
        place, name = self._states.pair((origin, end)), f"{'Intensity' if self._continuous else 'P'}({origin} → {end})"
        scale = "positive" if self._continuous else "probability"
        return self._estimate(lambda model, _: model.inner.entries.entry(*place), origin, (), scale, name)

    def table(self) -> Table:
        """The entries of the model, at its first step or time.

        Returns:
            A table with a row for each transition.
        """
        formulas, labels = self._fitted.formulas, self._states.labels
        pairs = [(labels[i], labels[j]) for i, j in zip(formulas.rows[: formulas.moves], formulas.cols)]
        rows = [(str(a), str(b), *self.transition_probability(a, b).table().rows[0]) for a, b in pairs]
        moving = any(member.x.shape[1] > 1 for member in self._members)
        what = "intensity" if self._continuous else "probability"
        return Table(
            f"The {what} of each transition{' at the start' * moving}, with 95% limits",
            ["from", "to", what, "se", "lower", "upper"],
            rows,
            self.notes,
        )


@dataclass(frozen=True)
class _Delayed:
    """A time curve that starts late, as far as an estimate needs it."""

    name: str
    to_numpy: Callable[[np.ndarray], np.ndarray]


def _from(model: Process, time: Fraction) -> Value:
    """The model with its clock started at that time."""
    pieces = {max(since - time, 0): piece for since, piece in model.inner.pieces.items()}
    return model_around(Transitions.of_pieces(pieces))
