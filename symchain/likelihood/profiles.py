"""A fitted model at given covariates, or averaged over the sample. Every question gets errors by the delta method."""

from __future__ import annotations

import dataclasses
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from fractions import Fraction
from typing import cast

import numpy as np

from symchain.aliases import Start, State, Time, Value
from symchain.arithmetic.floating import FLOAT
from symchain.arithmetic.matrix import Vector
from symchain.curves.time_curve import TimeCurve
from symchain.display.table import Table
from symchain.errors import SymchainError, warn
from symchain.findings import caution
from symchain.inference.estimate import Estimate
from symchain.inference.intervals import Spread
from symchain.likelihood.courses import Courses
from symchain.likelihood.crowd import Crowd, NotCertain, Reading
from symchain.likelihood.fitted import USUAL_STEPS, Fitted
from symchain.likelihood.uniformization import Moves
from symchain.models.distribution import Distribution
from symchain.models.fitted import (
    FittedQuestions,
    Moment,
    Question,
    Route,
    all_in_target,
    any_question,
    no_observed_start,
    values_of,
)
from symchain.models.generator import AnyModel, model_around
from symchain.samples.times import exact_time

DIFFERENCE_STEP = 1e-4  # in standard errors
_BATCH = 4_000_000  # entries that are held at once
_FEW_PIECES = 8  # with no more, one model at a time is as quick
# For a question that is put to each model in turn: the people who give its errors, and its value.
_FOR_ERRORS, _FOR_VALUES = 50, 2_000
# An array (member, parameter vector, point), from members, parameter vectors and points.
Answering = Callable[[np.ndarray, np.ndarray, np.ndarray], np.ndarray]


@dataclass(frozen=True)
class Members:
    """In an average, people who are alike are one member. `of` and `weights` are by person, and `firsts` by member."""

    of: np.ndarray
    weights: np.ndarray
    firsts: np.ndarray


def _evenly_spread(weights: np.ndarray, count: int) -> np.ndarray:
    """Weights that rest on at most that many members."""
    if np.count_nonzero(weights) <= count:
        return weights
    marks = (np.arange(count) + 0.5) / count * weights.sum()
    return np.bincount(np.searchsorted(np.cumsum(weights), marks), minlength=len(weights)) / count


class Profile(FittedQuestions):
    """A fitted model at given covariates, or averaged over the sample. It answers its model's questions with errors.

    Two profiles of one fit can be compared with `difference`, which allows for their shared parameters.

    Attributes:
        notes: What the estimates rest on.
    """

    def __init__(
        self, fitted: Fitted, courses: Courses, members: Members | None, notes: Sequence[str], since: float | None
    ) -> None:
        self._fitted, self._courses, self._members_of = fitted, courses, members
        self._states, self._continuous = fitted.segments.states, fitted.formulas.model.continuous
        self._since = None if since is None else since if self._continuous else round(since / (courses.step or 1))
        self.notes = (*fitted.notes, *notes)
        self._models: dict[tuple[int, bytes], AnyModel] = {}
        for chunk in self._chunks(np.arange(len(courses)), 1):
            x = courses.pieces(chunk)[1]
            values = fitted.formulas(fitted.thetas[0], x.reshape(len(x), x[0].size if len(x) else 1))[0]
            if (wrong := ~((values >= -1e-12) & np.isfinite(values)).all(axis=0)).any():
                raise SymchainError(
                    f"At these covariates, {fitted.formulas.place(int(wrong.argmax()))} is out of range. Choose others."
                )

    def _chunks(self, members: np.ndarray, thetas: int) -> list[np.ndarray]:
        size = (self._courses.pieces(members[:1])[0].size + 40) * (len(self._fitted.formulas.rows) + 4) * thetas
        return np.array_split(members, min(-(-len(members) * size // _BATCH), len(members)))

    def _model(self, member: int, theta: np.ndarray) -> AnyModel:
        if (key := (member, theta.tobytes())) in self._models:
            return self._models[key]
        (times,), x = self._courses.pieces([member])
        # Of pieces that begin together, the last one counts.
        places = {Fraction(f"{time:.12g}") if self._continuous else round(time): i for i, time in enumerate(times)}
        values = self._fitted.formulas(theta, x[:, 0, list(places.values())])[0]
        found = model_around(self._fitted.formulas.numeric(values, tuple(places)))
        if len(self._models) < _FOR_VALUES:
            self._models[key] = found
        return found

    @property
    def model(self) -> Value:
        """The chain or generator at these covariates, in floats."""
        if len(self._courses) > 1:
            raise SymchainError("An average over people is no single model. Use given(...).")
        return self._model(0, self._fitted.thetas[0])

    def _elapsed(self, time: Moment) -> Moment:
        if self._since is None:
            return time
        if (exact := exact_time(time)) is None or exact < (since := Fraction(repr(self._since))):
            raise SymchainError(f"This profile starts at {self._since:g}, so it has no time {time!r}.")
        return cast(Moment, float(exact - since) if self._continuous else int(exact - since))

    def _first_states(self, members: np.ndarray, theta: np.ndarray, route: Route | None) -> np.ndarray:
        """An array (state, member) of the shares at the start. There is none in the target of an arrival."""
        formulas, size = self._fitted.formulas, len(self._states)
        shares = np.zeros((size, len(members)))
        if route is None:
            return shares + 1 / size
        if route.start is not None:
            return shares + Distribution.read(self._states, route.start).inner.entries.to(FLOAT).data[:, None]
        if self._fitted.segments.roster is None:
            raise no_observed_start(self._states.labels)
        if formulas.initial is not None:
            entries = formulas(theta, self._courses.base[:, members])[0]
            shares[formulas.cols[formulas.first_initial :]] = entries.T[formulas.first_initial :]
        elif self._members_of is not None:
            shares[self._members_of.firsts[members], np.arange(len(members))] = 1
        else:
            rows, firsts = self._fitted.segments.rows, self._fitted.segments.firsts
            shares += np.bincount(rows.origin[firsts], rows.weight[firsts], size)[:, None]
        shares[self._states.mask(route.target if route.arrival else ())] = 0
        return shares / shares.sum(axis=0).clip(1e-300)

    def _start(self, route: Route | None, shares: np.ndarray) -> Start:
        if route is None or route.start is not None:
            return None if route is None else route.start
        if self._members_of is not None and shares.max() == 1:
            return self._states.labels[shares.argmax()]
        return Distribution(self._states, Vector(FLOAT, shares), "observed start")

    def _one_by_one(self, question: Question, start: np.ndarray | None = None) -> Answering:
        answers: dict[tuple[int, bytes], Value] = {}

        def answer(member: int, theta: np.ndarray) -> Value:
            if (key := (member, theta.tobytes())) not in answers:
                shares = self._first_states(np.array([member]), theta, question.route)[:, 0] if start is None else start
                answers[key] = question.ask(self._model(member, theta), self._start(question.route, shares))
            return answers[key]

        return lambda members, thetas, points: np.array(
            [[values_of(answer(member, theta), points) for theta in thetas] for member in members.tolist()]
        )

    def _together(self, question: Question, starts: np.ndarray) -> Answering | None:
        """None if the question is not plain, or if there is little to gain. `starts` marks the states begun in."""
        route, formulas, courses = question.route, self._fitted.formulas, self._courses
        if question.plain is None or route is None or len(self._states) > 30:
            return None
        target, taboo = self._states.mask(route.target), self._states.mask(route.taboo)
        stopped = taboo | (target & route.arrival)
        is_small = len(courses) == 1 and courses.pieces([0])[0].size <= _FEW_PIECES
        if (
            is_small
            or (stopped & starts).any()
            or (target & taboo).any()
            or ("in" in question.plain.split()[1:] and not self._continuous)
        ):
            return None
        counted = ~target if question.plain in ("not reached", "time until") else target
        reading: Reading = "total time" if question.title else "time" if question.plain == "time in" else "share"
        moves = Moves(len(target), formulas.rows[: formulas.moves], formulas.cols[: formulas.moves])

        def answering(members: np.ndarray, thetas: np.ndarray, points: np.ndarray) -> np.ndarray:
            found = []
            for chunk in self._chunks(members, len(thetas)):
                breaks, x = courses.pieces(chunk, np.inf if question.title else float(points.max()))
                flat, shape = x.reshape(len(x), breaks.size), (breaks.size, moves.rows.size)
                entries = np.array(
                    [np.broadcast_to(formulas(theta, flat)[0][:, : formulas.moves], shape) for theta in thetas]
                )
                entries = entries.reshape(len(thetas) * len(chunk), -1, formulas.moves).transpose(1, 2, 0).clip(0)
                crowd = Crowd(
                    moves, np.ascontiguousarray(entries), np.tile(breaks.T, len(thetas)), self._continuous, stopped
                )
                start = np.hstack([self._first_states(chunk, theta, route) for theta in thetas])
                found.append(crowd.answer(reading, counted, start, points).reshape(len(thetas), len(chunk), -1))
            return np.concatenate(found, axis=1).transpose(1, 0, 2)

        if question.title:
            try:
                answering(np.arange(len(courses)), self._fitted.thetas[:1], np.zeros(1))
            except NotCertain:
                return None
        return answering

    def _from_people(
        self, question: Question, values: np.ndarray, shares: np.ndarray, points: np.ndarray
    ) -> np.ndarray:
        """Each person's influence through their covariates and first state. `values` has each member's answer."""
        segments, route, members = self._fitted.segments, question.route, self._members_of
        weights, firsts = segments.rows.weight[segments.firsts], segments.rows.origin[segments.firsts]
        if members is not None:
            own = weights * (shares[members.of] > 0)
            return (own / own.sum())[:, None] * (values - shares @ values)[members.of]
        found = np.zeros((len(self._states), len(points)))
        if route is None or route.start is not None or self._fitted.formulas.initial is not None:
            return found[firsts] if segments.roster is not None else found
        one, theta = np.zeros(1, dtype=int), self._fitted.thetas[:1]
        start = self._first_states(one, theta[0], route)[:, 0]
        for state in np.flatnonzero(start) if np.count_nonzero(start) > 1 else ():
            step = DIFFERENCE_STEP * start[state] * ((np.arange(len(start)) == state) - start)
            ahead, behind = (self._one_by_one(question, start + sign * step)(one, theta, points) for sign in (1, -1))
            found[state] = (ahead - behind)[0, 0] / (2 * DIFFERENCE_STEP * start[state])
        own = weights * (start[firsts] > 0)
        return (own / own.sum())[:, None] * found[firsts]

    def _check_reach(self, latest: float) -> None:
        """Warn of a time at which nobody was observed. `latest` counts from the start."""
        fitted, segments, courses = self._fitted, self._fitted.segments, self._courses
        time, longest = latest * (courses.step or 1), fitted.points[-1] * (courses.step or 1)
        if segments.roster is None:
            return
        if (
            self._since is None
            and self._members_of is None
            and fitted.starts_late
            and time >= max(fitted.span[0], longest)
        ):
            found, remedy = fitted.late_start()
            warn(caution(found, remedy))
        elif moving := [row for row in segments.declared or () if row in courses.runs]:
            for row in moving:
                seen, reached = segments.pieces.x[row], np.median(courses.base[row]) + segments.paces[row] * time
                segments.design.beyond(segments.design.columns[row], reached, seen.min(), seen.max())
        elif time > max(2 * longest, fitted.span[1] - courses.since.min() if segments.clock_columns() else 0):
            warn(caution(f"Nobody is followed for more than {longest:.4g}, so later values rest on the model alone."))

    def _estimate(self, question: Question, answering: Answering | None = None) -> Estimate:
        """The delta method, by central differences along each axis of the estimate's covariance."""
        fitted, route, members, notes = self._fitted, question.route, self._members_of, list(self.notes)
        starts = self._first_states(np.arange(len(self._courses)), fitted.thetas[0], route)
        weights = (np.ones(1) if members is None else np.bincount(members.of, members.weights)) * starts.any(axis=0)
        if not weights.any():
            raise all_in_target()
        weights /= weights.sum()
        first = int(weights.argmax())
        answering, for_value, for_errors = (
            answering or self._together(question, starts.sum(axis=1) > 0),
            weights,
            weights,
        )
        example = (
            None
            if answering and question.title
            else question.ask(self._model(first, fitted.thetas[0]), self._start(route, starts[:, first]))
        )
        if answering is None:
            answering = self._one_by_one(question)
            for_value, for_errors = _evenly_spread(weights, _FOR_VALUES), _evenly_spread(weights, _FOR_ERRORS)
        if is_sample := for_value is not weights:
            notes.append(f"This is the mean of {_FOR_VALUES:,} evenly spread people, and its limits allow for that.")
        in_time = isinstance(example, TimeCurve)
        on_clock = question.title is None and in_time == self._continuous
        since = (self._since or 0) if on_clock else 0

        def mean(shares: np.ndarray, thetas: np.ndarray, points: np.ndarray) -> np.ndarray:
            assert answering is not None
            parts = self._chunks(np.flatnonzero(shares), len(thetas))
            return np.sum([np.tensordot(shares[part], answering(part, thetas, points), 1) for part in parts], axis=0)

        @np.errstate(invalid="ignore")
        def compute(asked: np.ndarray) -> Spread:
            assert answering is not None
            if (asked < since).all():
                raise SymchainError(f"This curve starts at {since:g}, so it has no value at {asked.max():g}.")
            points, known = np.maximum(asked - since, 0), np.where(asked < since, np.nan, 1)
            if on_clock:
                self._check_reach(float(points.max()))
            values = np.zeros((len(weights), len(points)))
            values[for_value > 0] = answering(np.flatnonzero(for_value), fitted.thetas[:1], points)[:, 0]
            value = for_value[for_value > 0] @ values[for_value > 0]
            if question.plain in ("time until", "total time in") and np.isfinite(value).all():
                self._check_reach(float(value.max()))  # a mean time reaches at least as far as itself
            shifted = mean(for_errors, fitted.thetas[1:], points) if len(fitted.thetas) > 1 else values[:0]
            people = self._from_people(question, values, for_value, points)
            if is_sample:  # the people's part is then that of those taken, and that of the whole sample besides
                people *= np.sqrt(1 + np.count_nonzero(for_value) / len(people))
            influence = np.vstack([(shifted[::2] - shifted[1::2]) / (2 * DIFFERENCE_STEP), people]) * known

            def moved(level: float) -> np.ndarray:
                thetas = np.vstack([fitted.thetas[:1], fitted.at_limits(level)])
                found = mean(for_errors, thetas, points)
                return found[1:] + np.nan_to_num(value - found[0])

            spread = Spread.from_influence(
                known * (value.clip(0, 1) if question.scale == "probability" else value), influence
            )
            return dataclasses.replace(spread, moved=moved if fitted.boundaries else None)

        if (
            members is not None
            and np.count_nonzero(weights) > 1
            and (question.is_conditional or question.passage == "variance")
        ):
            notes.append("This is the mean of each person's own answer, which is not the answer for the whole cohort.")
        if question.title is not None:
            spread = compute(np.zeros(1, dtype=int)) if question.size == 1 else None
            notes += [] if spread is None else question.remarks(spread.value[0])
            name = question.name(self._states, self._start_in_words(route))
            return Estimate(name, lambda at: spread or compute(at), question.scale, notes=notes, data=fitted)
        return Estimate(
            cast(Value, example).name,
            compute,
            question.scale,
            axis="time" if in_time else "step",
            points=fitted.points + since if on_clock else np.arange(USUAL_STEPS + 1),
            notes=notes,
            details={"continuous": in_time, "clock": fitted.segments.clock if in_time else None},
            data=fitted,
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
        return self._estimate(any_question(question, self._model(0, self._fitted.thetas[0])))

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
        when = 0 if self._since is not None and step == 0 else self._elapsed(step)
        if (time := exact_time(when)) is None or time < 0 or not (self._continuous or time.denominator == 1):
            raise SymchainError(f"The step is a time, 0 or more, and for a chain a whole number; got {step!r}.")
        formulas, courses = self._fitted.formulas, self._courses
        entry = ((formulas.rows == place[0]) & (formulas.cols == place[1]))[: formulas.moves]

        def answering(members: np.ndarray, thetas: np.ndarray, _: np.ndarray) -> np.ndarray:
            if self._fitted.segments.declared:  # they move smoothly, though the models have pieces
                x = courses.values(members, np.full((len(members), 1), float(time) * (courses.step or 1)))[..., 0]
            else:
                breaks, pieces = courses.pieces(members, float(time))
                x = pieces[:, np.arange(len(members)), (breaks <= float(time) * (1 + 1e-12)).sum(axis=1) - 1]
            found = [formulas(theta, x)[0][:, : formulas.moves][:, entry].sum(axis=1) for theta in thetas]
            return np.broadcast_to(np.array(found).T, (len(members), len(thetas)))[..., None]

        return self._estimate(Question(lambda model, _: model, self._density_scale, title=name), answering)

    def table(self) -> Table:
        """The entries of the model, at its first step or time.

        Returns:
            A table with a row for each transition.
        """
        formulas, labels = self._fitted.formulas, self._states.labels
        pairs = [(labels[i], labels[j]) for i, j in zip(formulas.rows[: formulas.moves], formulas.cols)]
        rows = [(str(a), str(b), *self.transition_probability(a, b).table().rows[0]) for a, b in pairs]
        moving = self._courses.pieces([0])[0].size > 1
        what = "intensity" if self._continuous else "probability"
        return Table(
            f"The {what} of each transition{' at the start' * moving}, with 95% limits",
            ["from", "to", what, "se", "lower", "upper"],
            rows,
            self.notes,
        )
