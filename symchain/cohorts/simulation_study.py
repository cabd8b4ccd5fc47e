"""The simulation study of Schoenfelder, Shachtman and Johnston (1980c): life table against chain estimate."""

from __future__ import annotations

from concurrent.futures import Executor
from dataclasses import dataclass
from functools import partial

import numpy as np

from symchain import budget
from symchain.aliases import Axes, Start, StateSet, Value
from symchain.arithmetic.sparse import Element
from symchain.cohorts.fitting import Fit
from symchain.cohorts.life_table import ARRIVED, FollowUp
from symchain.display.lines import axes, draw_line, finish
from symchain.display.table import Printable, Table
from symchain.errors import SymchainError, whole_number
from symchain.inference.replication import replicate
from symchain.models.chain import Chain


def _one_replicate(
    chain: Chain, start: Start, target: StateSet, paths: int, steps: int, random: np.random.Generator
) -> np.ndarray:
    sample = chain.simulate(paths, steps, start, random)
    follow, fitted = FollowUp.of(sample.inner, target, ()), Fit(sample)
    # Nobody withdraws, so the life table is the share that has arrived.
    life_table = np.bincount(follow.last[follow.end == ARRIVED], minlength=steps + 1).cumsum() / paths
    return np.array([fitted.chain.time_to_absorption(fitted.start_distribution(), target).to_numpy(steps), life_table])


def asymptotic_variances(
    chain: Chain, start: Start, target: StateSet, steps: int
) -> tuple[list[Element], list[Element]]:
    """The number of paths times the variance of the chain estimate, and of the life table, in the limit of many.

    The chain's is the delta method with each row's expected count. It is worked out in the chain's own arithmetic.
    """
    matrix, initial = chain.inner.with_start(start)
    field, arrives = matrix.arithmetic, chain.inner.states.target(target)
    inner, arrived = matrix.keep_rows(~arrives), field.indicator(arrives)
    occupied, waiting, reach = [initial], [initial], [arrived]
    for _ in range(steps):
        budget.checkpoint()
        occupied.append(matrix.times(occupied[-1]))
        waiting.append(inner.times(waiting[-1]))
        reach.append(inner.apply(reach[-1]) + arrived)
    expected, of_chain, of_table = np.sum(occupied[:-1], axis=0), [], []
    for n in range(steps + 1):
        budget.checkpoint()
        slopes = sum(
            (waiting[m][inner.rows] * reach[n - 1 - m][inner.cols] for m in range(n)), field.zeros(len(inner.data))
        )
        spread = inner.row_sums(inner.data * (slopes - inner.row_sums(inner.data * slopes)[inner.rows]) ** 2)
        value = field.dot(initial, reach[n])
        from_rows = field.total(part / count for part, count in zip(spread, expected) if count)
        of_chain.append(from_rows + field.dot(initial, (reach[n] - value) ** 2))
        of_table.append(value * (1 - value))
    return of_chain, of_table


@dataclass(frozen=True, repr=False)
class SimulationStudy(Printable):
    """Simulated estimates of a time to absorption, by the chain and by the life table.

    Attributes:
        truth: The true value at each step.
        chain: The chain's estimates, as an array (replicate, step).
        life_table: The life table's, likewise.
        asymptotic_ratio: At each step, the limit of the chain estimate's variance over the life table's. It is exact
            for an exact chain, and None where the life table does not vary.
        paths: The number of paths in a replicate.
    """

    truth: np.ndarray
    chain: np.ndarray
    life_table: np.ndarray
    asymptotic_ratio: list[Value]
    paths: int

    def table(self, every: int = 5) -> Table:
        """Each estimator's mean, variance and outer deciles.

        Args:
            every: The distance between the steps shown.

        Returns:
            A table with a row for each step shown.
        """
        columns: dict[str, np.ndarray] = {"step": np.arange(len(self.truth)), "true": self.truth}
        for name, estimates in (("chain", self.chain), ("life_table", self.life_table)):
            columns[f"{name}_mean"], columns[f"{name}_variance"] = (
                estimates.mean(axis=0),
                estimates.var(axis=0, ddof=1),
            )
            columns[f"{name}_decile_1"], columns[f"{name}_decile_9"] = np.quantile(estimates, [0.1, 0.9], axis=0)
        with np.errstate(all="ignore"):
            columns["variance_ratio"] = columns["chain_variance"] / columns["life_table_variance"]
        columns["asymptotic_ratio"] = np.array(self.asymptotic_ratio, dtype=float)
        shown = slice(min(whole_number(every, "every", 1), len(self.truth) - 1), None, every)
        title = f"Simulated: {len(self.chain):,} replicates of {self.paths:,} paths"
        return Table(title, columns, zip(*(column[shown].tolist() for column in columns.values())))

    def plot(self, ax: Axes | None = None) -> Axes:
        """Draw the two estimators' standard deviations.

        Args:
            ax: The matplotlib axes to draw on; by default, new ones.

        Returns:
            The axes.
        """
        ax = axes(ax)
        for label, estimates in (("chain", self.chain), ("life table", self.life_table)):
            draw_line(ax, np.arange(len(self.truth)), estimates.std(axis=0, ddof=1), label=label)
        return finish(ax, "Standard deviation of the two estimators, simulated", "step")


def simulation_study(
    chain: Chain,
    start: Start,
    target: StateSet,
    paths: int = 100,
    steps: int = 50,
    replicates: int = 100,
    seed: int | None = None,
    executor: Executor | None = None,
    progress: bool | None = None,
) -> SimulationStudy:
    """Simulate cohorts from a known chain, and estimate its time to absorption from each in both ways.

    Args:
        chain: The true chain.
        start: A state, or a mapping from state to probability.
        target: The state, or states, to reach.
        paths: The number of paths in a cohort.
        steps: The length of each path.
        replicates: The number of cohorts.
        seed: Makes the random draws repeatable.
        executor: A `concurrent.futures` executor to spread the replicates over.
        progress: Whether to show a bar; by default, on a terminal or in a notebook.

    Returns:
        Both estimates in every replicate.

    Example:
        >>> import symchain as sc
        >>> study = sc.simulation_study(sc.Chain([["1/2", "1/2"], [0, 1]]), 0, 1, steps=2, replicates=10, seed=1)
        >>> study.truth, study.chain.shape
        (array([0.  , 0.5 , 0.75]), (10, 3))
    """
    initial, arrives = chain.inner.start(start), chain.inner.states.target(target)
    if initial.inner.entries.data[arrives].astype(bool).any():
        raise SymchainError("The start must lie outside the target. Give it no probability there.")
    truth = chain.time_to_absorption(initial, target).to_numpy(whole_number(steps, "steps", 1))
    with budget.timed():
        pairs = zip(*asymptotic_variances(chain, initial, target, steps))
    public = chain.inner.with_start(initial)[0].arithmetic.public
    ratio = [public(top / bottom) if bottom else None for top, bottom in pairs]
    rounded = {state: float(share) for state, share in initial.items()}
    task = partial(_one_replicate, chain.to_float(), rounded, target, paths, steps)
    found = np.array(replicate(task, replicates, seed, executor, progress, "Simulating"))
    return SimulationStudy(truth, found[:, 0], found[:, 1], ratio, paths)
