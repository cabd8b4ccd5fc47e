"""Data → counts → exact chain → estimates with errors."""

from __future__ import annotations

import copy
import dataclasses
from collections.abc import Callable, Mapping
from concurrent.futures import Executor

import numpy as np

from symchain import budget
from symchain.aliases import Amount, Axes, ByLabel, Label, Start, State, StateSet, Value
from symchain.arithmetic.floating import FLOAT
from symchain.arithmetic.matrix import Matrix, Vector
from symchain.arithmetic.pieces import piece_at
from symchain.arithmetic.rational import RATIONAL
from symchain.cohorts.counting import Periods, estimated_chain, period_starts, shares, tables_by_period
from symchain.cohorts.second_order import pair_paths
from symchain.cohorts.uncertainty import Arrival, Bootstrap, DeltaMethod, straying
from symchain.curves.curve import Curve
from symchain.curves.sensitivity import walks
from symchain.display.table import Table
from symchain.errors import LimitError, NoValueError, SymchainError, one_of, warn
from symchain.inference.estimate import Estimate, single
from symchain.inference.intervals import Spread, with_room
from symchain.inner import around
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
from symchain.samples.cohort import with_roster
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


class Fit(FittedQuestions):
    """A chain fitted by maximum likelihood, whose quantities are estimates with errors. `fit` makes one, and warns.

    Args:
        data: Paths, or counts of transitions.
        absorbing: States that are never left.
        order: With 2, the next state may depend on the last two.
        periods: For a chain that changes with the step: how many periods, with about equally many transitions; a list
            of their first steps; or "step". The last period holds on beyond the data.

    Attributes:
        counts: The transitions that were counted.
        chain: The fitted chain, in exact fractions; with `periods`, a `PiecewiseChain`.
        order: 1 or 2.
        notes: What the fit rests on.

    Example:
        >>> import symchain as sc
        >>> fitted = sc.Fit(sc.Counts({"a": {"a": 75, "b": 25}}), absorbing="b")
        >>> round(fitted.mean_passage_time("b", start="a").value, 6)
        4.0
    """

    def __init__(
        self, data: Paths | Counts, absorbing: StateSet = (), order: int = 1, periods: Periods | None = None
    ) -> None:
        one_of("order", order, (1, 2))
        if not isinstance(data, Paths | Counts):
            raise SymchainError(f"fit takes Paths or Counts, not {type(data).__name__}. Use read_paths or read_counts.")
        if order == 2 and not isinstance(data, Paths):
            raise SymchainError("A second-order chain needs paths: counts do not say what came before.")
        self._data, self._absorbing, self.order = data, absorbing, order
        self._states, self._continuous = data.inner.states, False
        sample = around(Paths, pair_paths(data.inner)) if order == 2 and isinstance(data, Paths) else data
        self._paths = sample.inner if isinstance(sample, Paths) else None
        self.counts = sample.counts if isinstance(sample, Paths) else sample
        if not self.counts.total:
            raise SymchainError("The data hold no transition: no path has two consecutive observed steps.")
        if periods is not None and self._paths is None:
            raise SymchainError("A fit by period needs paths: counts do not say when.")
        self._periods, tally = periods, self.counts.inner
        breaks = () if periods is None or self._paths is None else period_starts(self._paths, periods)
        self._tables = tables_by_period(self._paths, breaks) if breaks and self._paths else tally.table[None]
        declared = tally.states.mask(self._members(absorbing, "absorbing state"))
        inner, notes = estimated_chain(tally.states, self._tables, breaks, declared, tally.starts)
        self.notes: tuple[str, ...] = tuple(notes)
        self.chain: Chain = model_around(inner)
        totals = self._tables.sum(axis=2).ravel()
        self._errors: DeltaMethod | Bootstrap = (
            DeltaMethod.jackknife(inner, totals, self._paths)
            if self._paths is not None and tally.weighted
            else DeltaMethod(inner.entries, totals)
        )
        self._starts: dict[bytes, tuple[Distribution, np.ndarray]] = {}

    def _members(self, states: StateSet, role: str) -> list[Label]:
        """In a second-order chain the states are pairs, of which the second is the present one."""
        chosen = super()._members(states, role)
        return [pair for pair in self.counts.states if pair[1] in chosen] if self.order == 2 else chosen

    def _rewards(self, rewards: ByLabel[Amount]) -> ByLabel[Amount]:
        if self.order == 1 or not isinstance(rewards, Mapping):
            return rewards
        by_pair: dict[Label, Amount] = {}
        for key, amount in rewards.items():
            if key not in self._states and isinstance(key, tuple):
                origin, end = (self._states.labels[i] for i in self._states.pair(key))
                if (origin, end) in self.counts.states:
                    by_pair |= {(pair, (origin, end)): amount for pair in self._members([origin], "state")}
            else:
                by_pair |= dict.fromkeys(self._members([key], "state"), amount)
        return by_pair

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

    def transition_probability(self, origin: State, end: State, step: int = 0) -> Estimate:
        """One entry of the matrix. For none or all of its row, the limits are the exact binomial ones.

        Args:
            origin: The state left.
            end: The state entered.
            step: For a fit by period, the step from which the move is made.

        Returns:
            A single estimate.
        """
        i, j = self.counts.inner.states.pair((origin, end))
        size, breaks = len(self.counts.states), self.chain.inner.breaks
        piece = int(piece_at(breaks, np.array(budget.step_number(step, "The step"))))
        name, total = f"P({origin} → {end})", self._tables[piece, i].sum().item()
        value = FLOAT.convert(self.chain.inner.entries.entry(piece * size + i, piece * size + j))
        if not total and origin not in self.chain.absorbing_states():
            raise NoValueError(f"Nobody is followed from {origin!r} in the period of step {step}.")
        if origin in self.chain.absorbing_states() and (not total or origin in self._members(self._absorbing, "state")):
            return single(name, value, 0.0, "probability", notes=[f"{origin!r} is taken as absorbing, not estimated."])
        if value in (0, 1) and self._paths is not None and (weights := self._paths.roster.weights) is not None:
            squares = tables_by_period(with_roster(self._paths, weights=weights**2), breaks or [0])
            total = total**2 / squares[piece, i].sum()  # Kish's effective number
        if value in (0, 1) and (self._paths is not None or not self.counts.inner.weighted):

            def limits(level: float) -> np.ndarray:
                bound = ((1 - level) / 2) ** (1 / total)
                return np.array([[bound], [1.0]] if value else [[0.0], [1 - bound]])

            return single(name, value, 0.0, "probability", limits, data=self._data.inner)
        if isinstance(self._errors, DeltaMethod) and not self.counts.inner.weighted:
            return single(name, value, (value * (1 - value) / total) ** 0.5, "probability", data=self._data.inner)
        matrix = self.chain.inner.entries
        edge = int(((matrix.rows == piece * size + i) & (matrix.cols == piece * size + j)).argmax())
        spread = self._errors.entry(edge, value, size)
        return Estimate(name, lambda _: spread, "probability", data=self._data.inner)

    def bootstrap(
        self,
        replicates: int = 1000,
        seed: int | None = None,
        executor: Executor | None = None,
        progress: bool | None = None,
    ) -> Fit:
        """The same fit, with errors from resampling whole paths. They hold also when the process is not Markov.

        Args:
            replicates: The number of bootstrap samples.
            seed: Makes the random draws repeatable.
            executor: A `concurrent.futures` executor to spread the replicates over.
            progress: Whether to show a bar; by default, on a terminal or in a notebook.

        Returns:
            A fit whose estimates have percentile limits.
        """
        if self._paths is None:
            raise SymchainError("A bootstrap resamples whole paths, and a table of counts has none. Use read_paths.")
        resampled: Fit = copy.copy(self)
        errors = Bootstrap.of(self.chain.inner, self._paths, replicates, seed, executor, progress, "Bootstrap")
        resampled._errors = errors
        resampled.notes += (f"Errors and percentile limits are from {replicates:,} bootstrap samples of whole paths.",)
        if errors.unvisited:
            resampled.notes += (
                f"In {errors.unvisited:,} samples a rare state was not visited and kept its fitted row, so the errors "
                "understate the doubt about that state.",
            )
        return resampled

    def merge(self, groups: ByLabel[StateSet]) -> Fit:
        """Merge states, and fit again.

        Args:
            groups: The states to merge under each new label, as in `{"sick": ["mild", "severe"]}`.

        Returns:
            A fit on the merged states.
        """
        states, place = self._data.inner.states.merged(groups)
        free = place[~self._data.inner.states.mask(self._absorbing)]
        return fit(
            self._data.merge(groups), states.select(~np.isin(np.arange(len(states)), free)), self.order, self._periods
        )

    def table(self) -> Table:
        """Each observed transition with its count, probability and limits.

        Returns:
            A table with a row for each transition.
        """
        labels, rows = self.counts.states, []
        timed = bool(self.chain.inner.breaks)
        for (since, piece), table in zip(self.chain.inner.pieces.items(), self._tables):
            for i, j, _ in piece.entries.entries():
                if table[i].any() or not timed:
                    found = self.transition_probability(labels[i], labels[j], since).table().rows[0]
                    rows.append((*[since] * timed, str(labels[i]), str(labels[j]), table[i, j].item(), *found))
        size = f"{self.counts.total:,.12g}{' weighted' * self.counts.inner.weighted}"
        title = f"Chain fitted to {size} transitions, with 95% limits"
        return Table(
            title, [*["since"] * timed, "from", "to", "count", "probability", "se", "lower", "upper"], rows, self.notes
        )

    def plot(self, ax: Axes | None = None, target: StateSet = (), taboo: StateSet = ()) -> Axes:
        """Draw the state diagram of the fitted chain.

        Args:
            ax: The matplotlib axes to draw on; by default, new ones.
            target: States to mark as the target.
            taboo: States to mark as taboo.

        Returns:
            The axes.
        """
        return self.chain.plot(ax, self._members(target, "target state"), self._members(taboo, "taboo state"))


def fit(data: Paths | Counts, absorbing: StateSet = (), order: int = 1, periods: Periods | None = None) -> Fit:
    r"""Estimate a chain by maximum likelihood: :math:`\hat p_{ij} = N_{ij} / N_i`.

    Args:
        data: Paths, or counts of transitions.
        absorbing: States that are never left. Any other that is never seen to be left is made so, with a warning.
        order: With 2, the next state may depend on the last two.
        periods: For a chain that changes with the step: how many periods, with about equally many transitions; a list
            of their first steps; or "step". The last period holds on beyond the data.

    Returns:
        The fit.

    Example:
        >>> import symchain as sc
        >>> sc.fit(sc.Paths([["a", "a", "b"], ["a", "b"]]), absorbing="b").chain["a", "b"]
        2/3
    """
    fitted = Fit(data, absorbing, order, periods)
    for note in fitted.notes:
        warn(note)
    return fitted
