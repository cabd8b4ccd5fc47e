"""Tests of order, stationarity and homogeneity (Anderson and Goodman, 1957). Each is one two-way table a state."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from typing import Literal

import numpy as np

from symchain import budget
from symchain.aliases import ByLabel, Label, Seed, State
from symchain.cohorts.counting import pooled
from symchain.cohorts.fitting import Fit
from symchain.errors import NoValueError, SymchainError, one_of, warn, whole_number
from symchain.findings import Finding, Remedy
from symchain.inference.significance import Part, TestResult, chi_square_tail, holm
from symchain.models.simulation import random_source
from symchain.samples.coded_paths import coded_paths
from symchain.samples.counts import Counts
from symchain.samples.paths import Paths

Statistic = Callable[[np.ndarray, np.ndarray], np.ndarray]
Cohort = Paths | Counts | Fit
_WITH_WEIGHTS = "Compare the chain's curve with the life table, which assumes no chain."


def _pearson(observed: np.ndarray, expected: np.ndarray) -> np.ndarray:
    return ((observed - expected) ** 2 / expected).sum(axis=(-2, -1))


def _likelihood_ratio(observed: np.ndarray, expected: np.ndarray) -> np.ndarray:
    return 2 * (observed * np.log(np.maximum(observed, 1) / expected)).sum(axis=(-2, -1))


def _resampled(
    table: np.ndarray, expected: np.ndarray, statistic: Statistic, count: int, random: np.random.Generator
) -> np.ndarray:
    """The statistic on random tables with the same margins."""
    from scipy.stats import random_table

    tables = random_table(table.sum(axis=1), table.sum(axis=0))
    piece = max(1, 2_000_000 // table.size)
    sizes = [min(piece, count - first) for first in range(0, count, piece)]
    return np.concatenate(
        [statistic(tables.rvs(size, method="patefield", random_state=random), expected) for size in sizes]
    )


def _test(
    name: str,
    tables: ByLabel[np.ndarray],
    statistic: Statistic,
    resamples: int,
    replicates: int | None,
    seed: Seed,
    printed_df: bool = False,
) -> TestResult:
    if replicates is not None and resamples:
        raise SymchainError("replicates and resamples are two names for one number. Give replicates only.")
    resamples = whole_number(resamples if replicates is None else replicates, "replicates")
    budget.require("horizon", resamples, "A run of {} replicates", "Ask for fewer")
    random, cells = random_source(seed), []
    found: dict[State, tuple[float, int, np.ndarray]] = {}
    for state, table in tables.items():
        table = table[table.any(axis=1)][:, table.any(axis=0)]
        df = int(np.count_nonzero(table)) if printed_df else max(table.shape[0] - 1, 0) * max(table.shape[1] - 1, 0)
        found[state] = 0.0, df, np.zeros(resamples)
        if min(table.shape) > 1:
            expected = np.outer(table.sum(axis=1), table.sum(axis=0) / table.sum())
            cells.append(expected.ravel())
            null = _resampled(table, expected, statistic, resamples, random) if resamples else np.zeros(0)
            found[state] = max(float(statistic(table, expected)), 0.0), df, null
    if not cells:
        raise NoValueError(f"{name}: there is nothing to test, as no state has two groups and two outcomes to compare.")

    def p_value(value: float, df: int, null: np.ndarray) -> float:
        if resamples and df:
            return (1 + int((null >= value * (1 - 1e-12)).sum())) / (resamples + 1)
        return chi_square_tail(value, df)

    values, freedoms, nulls = zip(*found.values())
    total, df, null = sum(values), sum(freedoms), np.sum(nulls, axis=0)
    expected_cells = np.concatenate(cells)
    sparse = bool((expected_cells < 5).mean() > 0.2 or expected_cells.min() < 1)
    notes = []
    if resamples:
        notes.append(f"The p-values are from {resamples:,} random tables with the observed margins.")
    elif sparse:
        remedies = [Remedy("For one that is not, give {} and a seed.", "replicates", 9999)]
        if name == "Stationarity test":
            remedies.append(Remedy("To gain power, pool the steps with {}.", "periods", 5))
        sparseness = (
            f"{name}: the tables are sparse ({(expected_cells < 5).mean():.0%} of expected counts are below 5), so the "
            "chi-square p-value may be off."
        )
        notes.append(Finding(sparseness, *remedies))
        warn(notes[-1])
    if printed_df:
        notes.append("The degrees of freedom follow the printed rule, which gives too many: the test is conservative.")
    each = {state: p_value(*part) for state, part in found.items()}
    adjusted = holm(each)
    parts = {state: Part(value, own_df, each[state], adjusted[state]) for state, (value, own_df, _) in found.items()}
    details = {"sparse": sparse, "chi_square_p_value": chi_square_tail(total, df)}
    return TestResult(name, total, df, p_value(total, df, null), parts, tuple(notes), details)


def _tables(paths: Paths, state: np.ndarray, group: np.ndarray, outcome: np.ndarray) -> dict[Label, np.ndarray]:
    """For each state, the table of group × outcome."""
    size, span = len(paths.states), int(group.max()) + 1
    cells, counts = np.unique((state.astype(np.int64) * span + group) * size + outcome, return_counts=True)
    bounds = np.searchsorted(cells, np.arange(size + 1) * span * size)
    tables = {}
    for label, first, last in zip(paths.states, bounds, bounds[1:]):
        (rows, i), (cols, j) = (np.unique(axis, return_inverse=True) for axis in np.divmod(cells[first:last], size))
        tables[label] = np.zeros((len(rows), len(cols)), dtype=np.int64)
        tables[label][i, j] = counts[first:last]
    return tables


def order_test(
    paths: Paths,
    df: Literal["standard", "printed"] = "standard",
    resamples: int = 0,
    seed: Seed = None,
    *,
    replicates: int | None = None,
) -> TestResult:
    """Does the next state depend on the previous one, given the current one? G² on the triples of states.

    Args:
        paths: The sample paths.
        df: "printed" counts the positive cells, as Shachtman, Schoenfelder and Hogue (1980a) did, which is too many.
        resamples: An older spelling of `replicates`.
        seed: Makes the random draws repeatable.
        replicates: If given, the p-value comes from this many random tables with the observed margins, as sparse data
            need.

    Returns:
        The test, overall and by current state.

    Example:
        >>> import symchain as sc
        >>> sc.order_test(sc.Paths([["a", "b", "a"], ["c", "b", "c"]] * 10)).p_value < 0.001
        True
    """
    one_of("rule for the degrees of freedom", df, ("standard", "printed"))
    coded = coded_paths(paths, "The order test")
    coded.roster.refuse_weights("The order test", _WITH_WEIGHTS)
    places = coded.runs(3)
    codes = coded.codes
    if not len(places):
        raise NoValueError("The order test needs paths with three consecutive observed steps, and there are none.")
    tables = _tables(paths, codes[places + 1], codes[places], codes[places + 2])
    return _test("Order test", tables, _likelihood_ratio, resamples, replicates, seed, df == "printed")


def stationarity_test(
    paths: Paths, resamples: int = 0, seed: Seed = None, *, replicates: int | None = None, periods: int | None = None
) -> TestResult:
    """Do the transition probabilities change with time? Pearson's χ² on time × destination, for each state.

    Args:
        paths: The sample paths.
        resamples: An older spelling of `replicates`.
        seed: Makes the random draws repeatable.
        replicates: If given, the p-value comes from this many random tables with the observed margins, as sparse data
            need.
        periods: If given, the steps are pooled into this many periods with about equally many transitions. With many
            sparse steps the test has little power otherwise.

    Returns:
        The test, overall and by state.

    Example:
        >>> import symchain as sc
        >>> test = sc.stationarity_test(sc.Paths([["a", "a", "b"]] * 10))
        >>> test.statistic, test.df
        (20.0, 1)
    """
    coded = coded_paths(paths, "The stationarity test")
    coded.roster.refuse_weights("The stationarity test", _WITH_WEIGHTS)
    places = coded.runs(2)
    codes = coded.codes
    if not len(places):
        raise NoValueError("The stationarity test needs paths with two consecutive observed steps, and there are none.")
    person = coded.path_at(places)
    time = places - coded.offsets[person] + coded.origins[person]
    group, name = time - time.min(), "Stationarity test"
    if periods is not None:
        group = pooled(np.bincount(group), whole_number(periods, "periods", 2))[group]
        name += f", {group.max() + 1} periods"
    tables = _tables(paths, codes[places], group, codes[places + 1])
    return _test(name, tables, _pearson, resamples, replicates, seed)


def homogeneity_test(
    *cohorts: Cohort | Sequence[Cohort] | ByLabel[Cohort],
    replicates: int | None = None,
    seed: Seed = None,
    resamples: int = 0,
) -> TestResult:
    """Do cohorts share one chain? Pearson's χ² on cohort × destination, for each state.

    Args:
        *cohorts: Two or more paths, counts or fits, or the mapping that `Paths.split` returns.
        replicates: If given, the p-value comes from this many random tables with the observed margins, as sparse data
            need.
        seed: Makes the random draws repeatable.
        resamples: An older spelling of `replicates`.

    Returns:
        The test, overall and by state.

    Example:
        >>> import symchain as sc
        >>> sc.homogeneity_test(sc.Counts([[20, 20], [0, 0]]), sc.Counts([[10, 10], [0, 0]])).p_value
        1.0
    """
    given: Sequence[object] = cohorts
    if len(cohorts) == 1 and isinstance(cohorts[0], Mapping | list | tuple):
        given = list(cohorts[0].values() if isinstance(cohorts[0], Mapping) else cohorts[0])
    counts = [cohort if isinstance(cohort, Counts) else cohort.counts for cohort in given if isinstance(cohort, Cohort)]
    if len(counts) < max(2, len(given)):
        raise SymchainError("The homogeneity test compares two or more cohorts, each given as Paths or Counts.")
    if any(table.inner.weighted for table in counts):
        raise NoValueError(
            "The homogeneity test has no version for sampling weights. Take the difference of the cohorts' curves."
        )
    states = sum(counts[1:], counts[0]).inner.states
    stacked = np.stack([table.inner.over(states).table for table in counts], axis=1)
    return _test("Homogeneity test", dict(zip(states.labels, stacked)), _pearson, resamples, replicates, seed)
