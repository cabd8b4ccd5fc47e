"""A fitted model at given covariates, or averaged over the sample. Every question gets errors by the delta method."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from fractions import Fraction
from functools import cached_property

import numpy as np

from symchain.aliases import Start, State, Time, Value
from symchain.arithmetic.floating import FLOAT
from symchain.arithmetic.matrix import Vector
from symchain.curves.time_curve import TimeCurve
from symchain.display.table import Table
from symchain.errors import SymchainError
from symchain.inference.estimate import Estimate, Shared
from symchain.inference.intervals import Spread
from symchain.likelihood.formulas import Formulas
from symchain.likelihood.segments import Segments
from symchain.models.distribution import Distribution
from symchain.models.fitted import (
    FittedQuestions,
    Question,
    Route,
    all_in_target,
    any_question,
    no_observed_start,
    values_of,
)
from symchain.models.generator import AnyModel, model_around

DIFFERENCE_STEP = 1e-4  # in standard errors
_USUAL_STEPS = 60


@dataclass(frozen=True, eq=False)
class Fitted(Shared):
    """What all the profiles of one fit share. `thetas` holds the estimate, then it shifted each way along each axis."""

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
        return np.arange(
            _USUAL_STEPS + 1 if self.segments.roster is None else np.diff(self.firsts, append=len(rows)).max() + 1
        )


@dataclass(frozen=True)
class Member:
    """One set of covariates (column, piece) and where the pieces begin; its weight; and in an average, its own first
    state."""

    x: np.ndarray
    breaks: tuple[Fraction | int, ...]
    weight: float = 1.0
    first: int | None = None


class Profile(FittedQuestions):
    """A fitted model at given covariates, or averaged over the sample. It answers its model's questions with errors.

    Two profiles of one fit can be compared with `difference`, which allows for their shared parameters.

    Attributes:
        notes: What the estimates rest on.
    """

    def __init__(self, fitted: Fitted, members: Sequence[Member], notes: Sequence[str]) -> None:
        self._fitted, self._people = fitted, members
        self._states, self._continuous = fitted.segments.states, fitted.formulas.model.continuous
        self.notes = (*fitted.notes, *notes)
        for member in members:
            values = fitted.formulas(fitted.thetas[0], member.x)[0]
            if (wrong := ~((values >= -1e-12) & np.isfinite(values)).all(axis=0)).any():
                raise SymchainError(
                    f"At these covariates, {fitted.formulas.place(int(wrong.argmax()))} is out of range. Choose others."
                )

    @cached_property
    def _models(self) -> list[list[AnyModel]]:
        formulas = self._fitted.formulas
        return [
            [
                model_around(formulas.numeric(formulas(theta, member.x)[0], member.breaks))
                for theta in self._fitted.thetas
            ]
            for member in self._people
        ]

    @property
    def model(self) -> Value:
        """The chain or generator at these covariates, in floats."""
        if len(self._people) > 1:
            raise SymchainError("An average over people is no single model. Use given(...).")
        return self._models[0][0]

    def _starts(self, route: Route | None) -> list[tuple[int, float, list[Start]]]:
        """For each member that counts: its share, and its start followed by that start shifted as the estimate is."""
        if route is None or route.start is not None:
            start = None if route is None else route.start
            return [(i, member.weight, [start]) for i, member in enumerate(self._people)]
        states, rows, firsts = self._states, self._fitted.segments.rows, self._fitted.firsts
        if self._fitted.segments.roster is None:
            raise no_observed_start(states.labels)
        left_out = states.mask(route.target if route.arrival else ())
        counts, squares = (
            np.bincount(rows.origin[firsts], rows.weight[firsts] ** k, len(states)) * ~left_out for k in (1, 2)
        )
        if not counts.any():
            raise all_in_target()
        if self._people[0].first is not None:
            own = [(i, member, member.first) for i, member in enumerate(self._people) if member.first is not None]
            return [(i, member.weight, [states.labels[first]]) for i, member, first in own if not left_out[first]]
        shares = counts / counts.sum()
        starts = [shares]
        if np.count_nonzero(counts) > 1:
            axes = (np.eye(len(states)) - shares) * (np.sqrt(squares) / counts.sum())[:, None]
            starts += [shares + sign * DIFFERENCE_STEP * axis for axis in axes[counts > 0] for sign in (1, -1)]
        return [(0, 1.0, [Distribution(states, Vector(FLOAT, x), "observed start") for x in starts])]

    def _estimate(self, question: Question) -> Estimate:
        """The delta method, by central differences along each axis of the estimate's covariance."""
        starts, count = self._starts(question.route), len(self._fitted.thetas)
        if not starts:
            raise all_in_target()
        weights = np.array([weight for _, weight, _ in starts])
        answers = [
            [question.ask(model, first) for model in self._models[i]]
            + [question.ask(self._models[i][0], other) for other in others]
            for i, _, (first, *others) in starts
        ]

        def compute(points: np.ndarray) -> Spread:
            found = np.tensordot(weights / weights.sum(), [[values_of(x, points) for x in row] for row in answers], 1)
            with np.errstate(invalid="ignore"):
                influence = np.zeros((count // 2 + len(self._states), found.shape[1]))
                influence[: len(found) // 2] = (found[1::2] - found[2::2]) / (2 * DIFFERENCE_STEP)
            value = np.minimum(found[0], 1) if question.scale == "probability" else found[0]
            return Spread.from_influence(value, influence)

        notes = list(self.notes)
        if len(starts) > 1 and (question.is_conditional or question.passage == "variance"):
            notes.append("This is the mean of each person's own answer, which is not the answer for the whole cohort.")
        if question.title is not None:
            notes += question.remarks(compute(np.zeros(1, dtype=int)).value[0])
            name = question.name(self._states, self._start_in_words(question.route))
            return Estimate(name, compute, question.scale, notes=notes, data=self._fitted)
        in_time = isinstance(answers[0][0], TimeCurve)
        return Estimate(
            answers[0][0].name,
            compute,
            question.scale,
            axis="time" if in_time else "step",
            points=self._fitted.points if in_time == self._continuous else np.arange(_USUAL_STEPS + 1),
            notes=notes,
            details={"continuous": in_time, "clock": self._fitted.segments.clock if in_time else None},
            data=self._fitted,
            endless=True,
        )

    def _start_in_words(self, route: Route | None) -> str:
        if route is None or route.start is None:
            return "the observed start"
        return Distribution.read(self._states, route.start).inner.describe()

    def estimate(self, question: Callable[[Value], Value]) -> Estimate:
        """Errors for any other question to the model.

        Args:
            question: A function from a chain or generator to a curve or a number, such as `lambda model:
                model.without("ill").mean_passage_time("well", "dead")`.

        Returns:
            The estimate, with limits on the plain scale.
        """
        return self._estimate(any_question(question, self._models[0][0]))

    def transition_probability(self, origin: State, end: State, step: Time = 0) -> Estimate:
        """One entry of the model: for a generator, an intensity.

        Args:
            origin: The state left.
            end: The state entered.
            step: For a model that changes with the clock, the step or time at which the move is made.

        Returns:
            A single estimate.
        """
        place, name = self._states.pair((origin, end)), f"{'Intensity' if self._continuous else 'P'}({origin} → {end})"
        return self._estimate(
            Question(lambda model, _: model.since(step).inner.entries.entry(*place), self._density_scale, title=name)
        )

    def table(self) -> Table:
        """The entries of the model, at its first step or time.

        Returns:
            A table with a row for each transition.
        """
        formulas, labels = self._fitted.formulas, self._states.labels
        pairs = [(labels[i], labels[j]) for i, j in zip(formulas.rows[: formulas.moves], formulas.cols)]
        rows = [(str(a), str(b), *self.transition_probability(a, b).table().rows[0]) for a, b in pairs]
        moving = any(member.x.shape[1] > 1 for member in self._people)
        what = "intensity" if self._continuous else "probability"
        return Table(
            f"The {what} of each transition{' at the start' * moving}, with 95% limits",
            ["from", "to", what, "se", "lower", "upper"],
            rows,
            self.notes,
        )
