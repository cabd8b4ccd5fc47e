"""How the uncertainty of a chain that is fitted by counting reaches each answer."""

from __future__ import annotations

import dataclasses
from collections.abc import Callable, Mapping

import numpy as np

from symchain import budget
from symchain.aliases import Label, Start, StateSet, Value
from symchain.arithmetic.floating import FLOAT
from symchain.arithmetic.matrix import Matrix, Vector
from symchain.arithmetic.rational import RATIONAL
from symchain.cohorts.counting import shares
from symchain.cohorts.uncertainty import Arrival, Bootstrap, DeltaMethod, straying
from symchain.curves.curve import Curve
from symchain.curves.sensitivity import walks
from symchain.errors import LimitError, SymchainError, warn
from symchain.inference.estimate import Estimate
from symchain.inference.intervals import Spread, with_room
from symchain.long_run.passage import Passage
from symchain.models.chain import Chain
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
from symchain.models.generator import model_around
from symchain.samples.coded_paths import CodedPaths
from symchain.samples.counts import Counts
from symchain.samples.paths import Paths

_USUAL_HORIZON = 60
Compute = Callable[[np.ndarray], Spread]


def _doubt_no_error(spread: Spread) -> list[str]:
    if not (np.isfinite(spread.value) & (spread.se <= 1e-9 * abs(spread.value))).all():
        return []
    note = (
        "The observed transitions leave no doubt about this answer, so its limits have no width. They say nothing "
        "about moves that were never seen."
    )
    warn(note)
    return [note]


class FittedChain(FittedQuestions):
    counts: Counts
    chain: Chain
    order: int
    notes: tuple[str, ...]
    _data: Paths | Counts
    _paths: CodedPaths | None  # in the chain's states
    _absorbing: StateSet
    _tables: np.ndarray  # the counts of each period
    _errors: DeltaMethod | Bootstrap
    _starts: dict[bytes, tuple[Distribution, np.ndarray]]  # the observed starts that were asked for, with their counts

    def start_distribution(self, excluding: StateSet = ()) -> Distribution:
        """The observed first states.

        Args:
            excluding: States whose paths are left out, usually the target.

        Returns:
            A mapping from state to share, whose sampling error `estimate` includes.
        """
        return self._observed_start(self._members(excluding, "state"))

    def _observed_start(self, excluded: list[Label]) -> Distribution:
        tally = self.counts.inner
        if tally.starts is None:
            raise no_observed_start(self.counts.states)
        counts = tally.starts * ~tally.states.mask(excluded)
        if not counts.any():
            raise all_in_target()
        observed = Vector(RATIONAL, shares(counts, np.zeros(len(counts), dtype=int)))
        start = Distribution(tally.states, observed, "observed start")
        return self._starts.setdefault(counts.tobytes(), (start, counts))[0]

    def _start(self, route: Route | None) -> Distribution:
        if route is None:  # any will do
            return self.chain.inner.start({self.chain.states[0]: 1})
        if (start := route.start) is None:
            return self._observed_start(route.target if route.arrival else [])
        if self.order == 2 and not isinstance(start, Distribution):
            if isinstance(start, list | set):
                raise SymchainError(f"The start is one state, or a mapping from state to probability; got {start!r}.")
            given = start if isinstance(start, Mapping) else {start: 1}
            start = {state if state in self.counts.inner.states else (None, state): p for state, p in given.items()}
        return self.chain.inner.start(start)

    def _observed(self, used: set[Vector]) -> dict[Vector, np.ndarray]:
        observed = {
            start.inner.entries: counts for start, counts in list(self._starts.values()) if start.inner.entries in used
        }
        if len(observed) > 1 and isinstance(self._errors, DeltaMethod):
            raise SymchainError(
                "This curve mixes two observed start distributions. Use fit.bootstrap() for its errors."
            )
        return observed

    def _remarks(self, start: Distribution, route: Route | None) -> tuple[list[str], dict[str, object]]:
        """Notes and details."""
        notes: list[str] = list(self.notes)
        details: dict[str, object] = {}
        chain, tally = self.chain.inner, self.counts.inner
        for counts in self._observed({start.inner.entries}).values():
            starts = np.asarray(tally.starts) if self._paths is None else np.bincount(self._paths.firsts)
            details["left_out"] = left_out = int(starts[counts[: len(starts)] == 0].sum())
            if left_out:
                notes.append(f"{left_out:,} paths begin in the target and are left out of the start.")
        if chain.breaks:
            notes.append(f"The last period begins at step {chain.breaks[-1]}, and is taken to hold on for ever.")
        if route is None or not route.target:
            return notes, details
        matrix, vector = chain.with_start(start)
        going = chain.spread(~tally.states.mask(route.taboo))
        reached = matrix.keep_rows(going).reachable(matrix.times(vector).astype(bool))
        if not (reached & chain.spread(tally.states.mask(route.target))).any():
            notes.append(
                "No observed transitions lead from the start to the target, so the fitted chain never gets there. "
                "That does not show that it cannot happen."
            )
            warn(notes[-1])
        return notes, details

    def estimate(self, curve: Curve | Callable[[Value], Value]) -> Estimate:
        """Errors for any other question, such as the difference of two curves, or a changed chain's mean time.

        Args:
            curve: A curve of `chain`, or arithmetic on such curves. Or a function from a chain to a curve or a number,
                such as `lambda chain: chain.without("ill").mean_passage_time("well", "dead")`.

        Returns:
            The estimate, with limits on the plain scale.
        """
        if not isinstance(curve, Curve):
            return self._estimate(any_question(curve, self.chain.to_float()))
        if {walk.matrix for walk in walks(curve.inner.node)} != {self.chain.inner.entries}:
            raise SymchainError(
                "A curve gets errors only if it is of this fit's own chain, with no discount and no reward on a "
                "transition. Give a function instead, as in fit.estimate(lambda chain: chain.reward(...))."
            )
        return self._curve_estimate(curve, self._in_the_matrix(curve, "linear"), "linear", list(self.notes), {})

    def _estimate(self, question: Question) -> Estimate:
        start, route = self._start(question.route), question.route
        if question.title is not None:
            return self._number_estimate(question, start)
        curve = question.ask(self.chain if question.in_the_matrix else self.chain.to_float(), start)
        notes, details = self._remarks(start, route)
        if question.in_the_matrix:
            compute = self._in_the_matrix(curve, question.scale)
        else:
            compute = self._by_asking_again(question, start)
        if route is not None and question.in_the_matrix and question.scale == "probability":
            compute = self._with_unseen_moves(compute, curve, start, route)
        else:
            notes += _doubt_no_error(compute(self._steps))
        return self._curve_estimate(curve, compute, question.scale, notes, details)

    @property
    def _steps(self) -> np.ndarray:
        """Those that the data cover."""
        return np.arange(_USUAL_HORIZON + 1 if self._paths is None else int(self._paths.lengths.max()))

    def _curve_estimate(
        self, curve: Curve, compute: Compute, scale: str, notes: list[str], details: dict[str, object]
    ) -> Estimate:
        return Estimate(
            curve.name,
            compute,
            scale,
            axis="step",
            points=self._steps,
            notes=notes,
            details={**details, "curve": curve},
            data=self._data.inner,
            endless=True,
        )

    def _number_estimate(self, question: Question, start: Distribution) -> Estimate:
        route, states, errors = question.route, self.counts.inner.states, self._errors
        notes, details = self._remarks(start, route)
        has_room = route is not None and question.passage in ("probability", "mean")
        if route is not None and has_room and isinstance(errors, DeltaMethod):
            masks, is_mean = (states.target(route.target), states.taboo(route.taboo)), question.passage == "mean"
            arrival = Arrival(*masks, is_mean, question.is_conditional, self.chain.inner.breaks)
            spread = errors.arrival(arrival, start.inner.entries, self._observed({start.inner.entries}))
        else:
            compute = self._by_asking_again(question, start)
            spread = compute(np.zeros(1, dtype=int))
        notes += question.remarks(spread.value[0])
        name = question.name(states, start.inner.describe())
        if route is None or not has_room:
            notes += _doubt_no_error(compute(np.arange(question.size)))
            return Estimate(name, compute, question.scale, notes=notes, details=details, data=self._data.inner)

        def room(level: float) -> np.ndarray:
            matrix, vector, strayed = self._straying(start, [*route.target, *route.taboo], level)
            chance = Passage(matrix, vector, strayed, np.zeros_like(strayed)).probability
            return spread.value * chance / max(1 - chance, 1e-300) if question.passage == "mean" else np.array([chance])

        widened = with_room(spread, room, np.inf if question.passage == "mean" else 1)
        return Estimate(name, lambda _: widened, question.scale, notes=notes, details=details, data=self._data.inner)

    def _in_the_matrix(self, curve: Curve, scale: str) -> Compute:
        """For a curve whose recurrence can be differentiated, or run on all bootstrap samples at once."""
        observed, errors = self._observed({walk.start for walk in walks(curve.inner.node)}), self._errors

        def compute(steps: np.ndarray) -> Spread:
            value = values_of(curve, steps)
            return errors.curve(
                curve.inner.node, steps, observed, np.minimum(value, 1) if scale == "probability" else value
            )

        return compute

    def _by_asking_again(self, question: Question, start: Distribution) -> Compute:
        """For any other answer: the question is put to slightly changed chains, or to each bootstrap sample's."""
        chain, errors, observed = self.chain.inner, self._errors, self._observed({start.inner.entries})

        def answer(entries: np.ndarray, initial: np.ndarray) -> Value:
            model = model_around(dataclasses.replace(chain, entries=chain.entries.replace(FLOAT, entries)))
            return question.ask(model, Distribution(chain.states, Vector(FLOAT, initial), start.name))

        def answer_if_any(entries: np.ndarray, initial: np.ndarray) -> Value:
            try:
                return np.nan if np.isnan(initial).any() else answer(entries, initial)
            except LimitError:
                raise
            except SymchainError:  # a bootstrap sample may lack a transition that the answer needs
                return np.nan

        own = answer(FLOAT.array(chain.entries.data), start.inner.entries.to(FLOAT).data)
        others = [answer_if_any(*variation) for variation in errors.variations(start.inner.entries, observed)]

        def compute(points: np.ndarray) -> Spread:
            value = values_of(own, points)
            varied = np.array([values_of(other, points) for other in others]).reshape(-1, len(points))
            value = np.minimum(value, 1) if question.scale == "probability" else value
            return errors.spread(value, varied, start.inner.entries, observed)

        return compute

    def _with_unseen_moves(self, compute: Compute, curve: Curve, start: Distribution, route: Route) -> Compute:
        """Where a probability has no error, its limits are the chance of a move that was never seen."""
        stops, before = (
            [*route.taboo, *(route.target if route.arrival else [])],
            budget.step_number(route.until, "until"),
        )

        def room(level: float, steps: np.ndarray) -> np.ndarray:
            # A curve that only tends to 0 or 1 has lost its error to rounding, not for want of events.
            last = before + len(self.counts.states) + max(self.chain.inner.pieces)
            early = curve.to_numpy(last)[np.minimum(steps, last)]
            exactly = (steps > before) & ((steps <= last) | (early == 0) | (early > 1 - 1e-15))
            matrix, vector, strayed = self._straying(start, stops, level)
            return FLOAT.walk(matrix, vector, 1.0 * strayed, int(steps.max()) + 1)[steps] * exactly

        return lambda steps: with_room(compute(steps), lambda level: room(level, steps))

    def _straying(self, start: Start, stops: StateSet, level: float) -> tuple[Matrix, np.ndarray, np.ndarray]:
        """For the chance of a move that was never seen, which bounds an estimate that has no error."""
        states = self.counts.inner.states
        chain = self.chain.inner
        totals = chain.spread(
            (self._tables.sum(axis=2) * ~states.mask(self._members(self._absorbing, "state"))).ravel()
        )
        if self._paths is not None and (weights := self._paths.roster.weights) is not None:
            totals = totals / weights.mean() * self._paths.roster.efficiency
        initial = np.pad(chain.float_start(start), (0, len(totals) - len(states)))
        matrix, vector = straying(chain.flat, totals, initial, chain.spread(~states.mask(stops)), level)
        return matrix, vector, np.arange(matrix.size) == len(totals)
