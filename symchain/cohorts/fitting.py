"""Data → counts → exact chain → estimates with errors."""

from __future__ import annotations

import copy
from collections.abc import Mapping
from concurrent.futures import Executor

import numpy as np

from symchain import budget
from symchain.aliases import Amount, Axes, ByLabel, Label, State, StateSet
from symchain.arithmetic.floating import FLOAT
from symchain.arithmetic.pieces import piece_at
from symchain.cohorts.counting import Periods, estimated_chain, period_starts, tables_by_period
from symchain.cohorts.fitted_chain import FittedChain
from symchain.cohorts.second_order import pair_paths
from symchain.cohorts.uncertainty import Bootstrap, DeltaMethod
from symchain.display.table import Table
from symchain.errors import NoValueError, SymchainError, one_of, warn
from symchain.inference.estimate import Estimate, single
from symchain.inner import around
from symchain.models.generator import model_around
from symchain.samples.cohort import with_roster
from symchain.samples.counts import Counts
from symchain.samples.paths import Paths


class Fit(FittedChain):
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
        self.notes = tuple(notes)
        self.chain = model_around(inner)
        totals = self._tables.sum(axis=2).ravel()
        self._errors = (
            DeltaMethod.jackknife(inner, totals, self._paths)
            if self._paths is not None and tally.weighted
            else DeltaMethod(inner.entries, totals)
        )
        self._starts = {}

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
            raise SymchainError("A bootstrap resamples whole paths, and a table of counts has none. Fit the paths.")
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
