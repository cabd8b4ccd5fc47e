"""Data → counts → exact chain → estimates with errors."""

from __future__ import annotations

import copy
from collections.abc import Callable, Mapping
from concurrent.futures import Executor
from typing import Any

import numpy as np

from symchain import budget
from symchain.aliases import Axes, ByLabel, Conditioning, Label, Start, State, StateSet
from symchain.arithmetic.floating import FLOAT
from symchain.arithmetic.matrix import Matrix, Vector
from symchain.arithmetic.pieces import piece_at
from symchain.arithmetic.rational import RATIONAL
from symchain.cohorts.counting import Periods, estimated_chain, period_starts, shares, tables_by_period
from symchain.cohorts.second_order import pair_paths
from symchain.cohorts.uncertainty import Arrival, Bootstrap, DeltaMethod, straying
from symchain.curves.curve import Curve
from symchain.curves.sensitivity import walks
from symchain.display.table import Printable, Table
from symchain.errors import NoValueError, SymchainError, listing, one_of, warn
from symchain.inference.estimate import Estimate, single
from symchain.inference.intervals import Spread, with_room
from symchain.inner import around
from symchain.long_run.passage import Passage
from symchain.models.chain import Chain
from symchain.models.distribution import Distribution
from symchain.models.generator import model_around
from symchain.samples.cohort import with_roster
from symchain.samples.counts import Counts
from symchain.samples.paths import Paths

_USUAL_HORIZON = 60


class Fit(Printable):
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
        declared = tally.states.mask(self._expand(absorbing, "absorbing state"))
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

    def _expand(self, states: StateSet, role: str) -> list[Label]:
        """States of the data as states of the chain, which in a second-order chain are pairs."""
        chosen = self._data.inner.states.select(self._data.inner.states.mask(states, role))
        return [pair for pair in self.counts.states if pair[1] in chosen] if self.order == 2 else list(chosen)

    def start_distribution(self, excluding: StateSet = ()) -> Distribution:
        """The observed first states.

        Args:
            excluding: States whose paths are left out, usually the target.

        Returns:
            A mapping from state to share, whose sampling error `estimate` includes.
        """
        if self.counts.inner.starts is None:
            raise SymchainError(
                "A table of counts does not say where people start. Give start=... (--start), "
                f"one of {listing(self.counts.states)}."
            )
        counts = self.counts.inner.starts * ~self.counts.inner.states.mask(self._expand(excluding, "state"))
        if not counts.any():
            raise NoValueError("Every path begins in the target, so no start is left. Give start=... (--start).")
        observed = Vector(RATIONAL, shares(counts, np.zeros(len(counts), dtype=int)))
        start = Distribution(self.counts.inner.states, observed, "observed start")
        return self._starts.setdefault(counts.tobytes(), (start, counts))[0]

    def _question(
        self, target: StateSet, start: Start | None, taboo: StateSet, arrival: bool = True
    ) -> tuple[Start, list[State], list[Label]]:
        targets = self._expand(target, "target state")
        taboos = self._expand(taboo, "taboo state")
        if start is None:
            return self.start_distribution(target if arrival else ()), targets, taboos
        if self.order == 2 and not isinstance(start, Distribution):
            if isinstance(start, list | set):
                raise SymchainError(f"The start is one state, or a mapping from state to probability; got {start!r}.")
            given = start if isinstance(start, Mapping) else {start: 1}
            start = {state if state in self.counts.inner.states else (None, state): p for state, p in given.items()}
        return start, targets, taboos

    def _observed(self, used: set[Vector]) -> dict[Vector, np.ndarray]:
        observed = {
            start.inner.entries: counts for start, counts in list(self._starts.values()) if start.inner.entries in used
        }
        if len(observed) > 1 and isinstance(self._errors, DeltaMethod):
            raise SymchainError(
                "This curve mixes two observed start distributions. Use fit.bootstrap() for its errors."
            )
        return observed

    def _remarks(
        self, start: Start | None, target: list[State], taboo: list[State]
    ) -> tuple[list[str], dict[str, Any]]:
        notes, details = list(self.notes), {}
        for distribution, counts in list(self._starts.values()):
            if distribution is start and self.counts.inner.starts is not None:
                starts = self.counts.inner.starts if self._paths is None else np.bincount(self._paths.firsts)
                details["left_out"] = left_out = int(starts[counts[: len(starts)] == 0].sum())
                notes += [f"{left_out:,} paths begin in the target and are left out of the start."] * bool(left_out)
        matrix, vector = self.chain.inner.with_start(start)
        going = self.chain.inner.spread(~self.counts.inner.states.mask(taboo))
        if breaks := self.chain.inner.breaks:
            notes.append(f"The last period begins at step {breaks[-1]}, and is taken to hold on for ever.")
        reached = matrix.keep_rows(going).reachable(matrix.times(vector).astype(bool))
        if not (reached & self.chain.inner.spread(self.counts.inner.states.target(target))).any():
            notes.append(
                "No observed transitions lead from the start to the target, so the fitted chain never gets there. "
                "That does not show that it cannot happen."
            )
            warn(notes[-1])
        return notes, details

    def estimate(self, curve: Curve) -> Estimate:
        """Errors for any curve built from `fit.chain`, such as the difference of two of its curves.

        Args:
            curve: A curve of `chain`, or arithmetic on such curves.

        Returns:
            The curve with errors, and limits on the plain scale.
        """
        return self._estimate(curve, "linear", list(self.notes), {})

    def _estimate(
        self,
        curve: Curve,
        scale: str,
        notes: list[str],
        details: dict[str, Any],
        room: Callable[[float, np.ndarray], np.ndarray] | None = None,
    ) -> Estimate:
        if not isinstance(curve, Curve) or {walk.matrix for walk in walks(curve.inner.node)} != {
            self.chain.inner.entries
        }:
            raise SymchainError(
                "Errors can be given only for undiscounted curves of this fit's own chain. For a changed chain, "
                "use sc.bootstrap with a function that refits and changes it."
            )
        observed = self._observed({walk.start for walk in walks(curve.inner.node)})
        errors = self._errors

        def compute(steps: np.ndarray) -> Spread:
            value = curve.to_numpy(int(steps.max()))[steps]
            value = np.minimum(value, 1) if scale == "probability" else value
            spread = errors.curve(curve.inner.node, steps, observed, value)
            return spread if room is None else with_room(spread, lambda level: room(level, steps))

        longest = _USUAL_HORIZON if self._paths is None else int(self._paths.lengths.max()) - 1
        return Estimate(
            curve.name,
            compute,
            scale,
            "step",
            np.arange(longest + 1),
            notes,
            {**details, "curve": curve},
            self._data.inner,
            endless=True,
        )

    def _curve(
        self, method: Callable[..., Curve], target: StateSet, start: Start | None, taboo: StateSet, *more: object
    ) -> Estimate:
        question = self._question(target, start, taboo, arrival=method is not Chain.transition)
        stops = [*question[2], *([] if method is Chain.transition else question[1])]
        before = more[0] if more and isinstance(more[0], int) else 0

        curve = method(self.chain, *question, *more)

        def room(level: float, steps: np.ndarray) -> np.ndarray:
            # A curve that only tends to 0 or 1 has lost its error to rounding, not for want of events.
            early = curve.to_numpy(last := before + len(self.counts.states) + max(self.chain.inner.pieces))[
                np.minimum(steps, last)
            ]
            exactly = (steps > before) & ((steps <= last) | (early == 0) | (early > 1 - 1e-15))
            matrix, vector, strayed = self._straying(question[0], stops, level)
            return FLOAT.walk(matrix, vector, 1.0 * strayed, int(steps.max()) + 1)[steps] * exactly

        return self._estimate(curve, "probability", *self._remarks(*question), room)

    def _straying(self, start: Start, stops: StateSet, level: float) -> tuple[Matrix, np.ndarray, np.ndarray]:
        """For the chance of a move that was never seen, which bounds an estimate that has no error."""
        states = self.counts.inner.states
        chain = self.chain.inner
        totals = chain.spread((self._tables.sum(axis=2) * ~states.mask(self._expand(self._absorbing, "state"))).ravel())
        if self._paths is not None and (weights := self._paths.roster.weights) is not None:
            totals = totals / weights.mean() * self._paths.roster.efficiency
        initial = np.pad(chain.float_start(start), (0, len(totals) - len(states)))
        matrix, vector = straying(chain.flat, totals, initial, chain.spread(~states.mask(stops)), level)
        return matrix, vector, np.arange(matrix.size) == len(totals)

    def time_to_absorption(self, target: StateSet, start: Start | None = None, taboo: StateSet = ()) -> Estimate:
        """The probability of reaching the target by step n, with no taboo state before.

        Args:
            target: The state, or states, to reach.
            start: A state, or a mapping from state to probability; by default the observed first states, with their
                error.
            taboo: States to avoid.

        Returns:
            An estimate over steps.
        """
        return self._curve(Chain.time_to_absorption, target, start, taboo)

    def transition(
        self, target: StateSet, start: Start | None = None, taboo: StateSet = (), conditioning: Conditioning = "post"
    ) -> Estimate:
        """The probability of being in the target at step n, with no taboo state before.

        Args:
            target: The state, or states, to reach.
            start: A state, or a mapping from state to probability; by default the observed first states, with their
                error.
            taboo: States to avoid.
            conditioning: "post" for "and no taboo state before", or "pre" for "given none".

        Returns:
            An estimate over steps.
        """
        return self._curve(Chain.transition, target, start, taboo, conditioning)

    def first_passage(
        self, target: StateSet, start: Start | None = None, taboo: StateSet = (), conditioning: Conditioning = "post"
    ) -> Estimate:
        """The probability of first reaching the target at step n, with no taboo state before.

        Args:
            target: The state, or states, to reach.
            start: A state, or a mapping from state to probability; by default the observed first states, with their
                error.
            taboo: States to avoid.
            conditioning: "post" for "and no taboo state before", or "pre" for "given none".

        Returns:
            An estimate over steps.
        """
        return self._curve(Chain.first_passage, target, start, taboo, conditioning)

    def dual_first_passage(
        self, target: StateSet, start: Start | None = None, taboo: StateSet = (), *, until: int, lifted: bool = False
    ) -> Estimate:
        """First passage at step n > until, given neither target nor taboo up to step `until`.

        Args:
            target: The state, or states, to reach.
            start: A state, or a mapping from state to probability; by default the observed first states, with their
                error.
            taboo: States to avoid.
            until: The last step of the condition.
            lifted: Whether the taboo ends after `until`.

        Returns:
            An estimate over steps.
        """
        return self._curve(Chain.dual_first_passage, target, start, taboo, until, lifted)

    def dual_time_to_absorption(
        self, target: StateSet, start: Start | None = None, taboo: StateSet = (), *, until: int, lifted: bool = False
    ) -> Estimate:
        """The probability of reaching the target by step n, given neither target nor taboo up to step `until`.

        Args:
            target: The state, or states, to reach.
            start: A state, or a mapping from state to probability; by default the observed first states, with their
                error.
            taboo: States to avoid.
            until: The last step of the condition.
            lifted: Whether the taboo ends after `until`.

        Returns:
            An estimate over steps.
        """
        return self._curve(Chain.dual_time_to_absorption, target, start, taboo, until, lifted)

    def _arrival(
        self, target: StateSet, start: Start | None, taboo: StateSet, mean: bool, given_arrival: bool = False
    ) -> Estimate:
        states = self.counts.inner.states
        start, target, taboo = self._question(target, start, taboo)
        notes, details = self._remarks(start, target, taboo)
        initial = self.chain.inner.start(start)
        question = Arrival(states.target(target), states.taboo(taboo), mean, given_arrival, self.chain.inner.breaks)
        spread = self._errors.arrival(question, initial.inner.entries, self._observed({initial.inner.entries}))

        def room(level: float) -> np.ndarray:
            matrix, vector, strayed = self._straying(initial, [*target, *taboo], level)
            chance = Passage(matrix, vector, strayed, np.zeros_like(strayed)).probability
            return spread.value * chance / max(1 - chance, 1e-300) if mean else np.array([chance])

        spread = with_room(spread, room, np.inf if mean else 1)
        if np.isinf(spread.value[0]):
            notes.append(
                "Arrival is not certain, so the mean is infinite. Pass given_arrival=True for those who arrive."
            )
        route = f"({initial.inner.describe()} → {states.route(question.target, question.taboo)})"
        name, scale = ("Mean time", "positive") if mean else ("Hitting probability", "probability")
        name += route + ", given arrival" * given_arrival
        return Estimate(name, lambda _: spread, scale, notes=notes, details=details, data=self._data.inner)

    def hitting_probability(self, target: StateSet, start: Start | None = None, taboo: StateSet = ()) -> Estimate:
        """The probability of ever reaching the target before a taboo state.

        Args:
            target: The state, or states, to reach.
            start: A state, or a mapping from state to probability; by default the observed first states, with their
                error.
            taboo: States to avoid.

        Returns:
            A single estimate.
        """
        return self._arrival(target, start, taboo, mean=False)

    def mean_passage_time(
        self, target: StateSet, start: Start | None = None, taboo: StateSet = (), given_arrival: bool = False
    ) -> Estimate:
        """The mean number of steps to the target.

        Args:
            target: The state, or states, to reach.
            start: A state, or a mapping from state to probability; by default the observed first states, with their
                error.
            taboo: States to avoid.
            given_arrival: Whether to count only the paths that reach the target.

        Returns:
            A single estimate, which is infinite unless arrival is certain or given.
        """
        return self._arrival(target, start, taboo, True, given_arrival)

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
        if origin in self.chain.absorbing_states() and (not total or origin in self._expand(self._absorbing, "state")):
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
        return self.chain.plot(ax, self._expand(target, "target state"), self._expand(taboo, "taboo state"))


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
