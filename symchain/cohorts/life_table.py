"""Estimates of the time to absorption that assume less than a stationary chain does."""

from __future__ import annotations

from dataclasses import dataclass
from fractions import Fraction
from typing import Any

import numpy as np

from symchain.aliases import StateSet
from symchain.arithmetic.sparse import ranges
from symchain.cohorts.fitting import Fit
from symchain.errors import NoValueError, listing, warn
from symchain.inference.estimate import Estimate
from symchain.inference.intervals import Spread, unseen_share, with_room
from symchain.inference.jackknife import Risks, WeightedLimit
from symchain.inference.product_limit import ProductLimit, product_limit
from symchain.inner import around
from symchain.samples.coded_paths import CodedPaths, coded_paths
from symchain.samples.counts import Counts
from symchain.samples.paths import Paths

WITHDRAWN, ARRIVED, TABOO = range(3)


@dataclass(frozen=True)
class FollowUp:
    """For each path that begins outside the target: its last step under observation, and how that ended."""

    people: np.ndarray
    last: np.ndarray
    end: np.ndarray
    route: str
    notes: list[str]

    @classmethod
    def of(cls, paths: CodedPaths, target: StateSet, taboo: StateSet) -> FollowUp:
        states, codes = paths.states, paths.codes
        arrives, forbidden = states.target(target), states.taboo(taboo)
        kinds = np.append(np.where(arrives, ARRIVED, TABOO * forbidden), -1).astype(np.int8)[codes]
        kinds[paths.offsets[:-1]] = 0
        people = np.flatnonzero(~arrives[paths.firsts])
        if not len(people):
            raise NoValueError("Every path begins in the target, so nobody is at risk. Check the target.")
        stop = paths.first_where(kinds != 0)[people]
        inside = stop < paths.lengths[people]
        kind = np.where(inside, kinds[paths.offsets[people] + stop * inside], WITHDRAWN)
        last, notes = stop - (kind <= 0), []
        if left_out := len(paths) - len(people):
            notes.append(f"{left_out:,} paths begin in the target and are left out.")
        if broken := int((kind < 0).sum()):
            notes.append(
                f"{broken:,} paths are withdrawn at a missing step, in which the target might have been reached."
            )
        table = paths.tally.table
        final = np.bincount(codes[(paths.offsets[people] + last)[kind == WITHDRAWN]], minlength=len(states)) > 0
        if (ends := final & (table.sum(axis=1) == table.diagonal()) & (table.sum(axis=0) > table.diagonal())).any():
            notes.append(
                f"Paths that stop in {listing(states.select(ends))}, which is never left, count as withdrawn. "
                "If it is a competing end, name it as taboo."
            )
        return cls(people, last, np.maximum(kind, 0), states.route(arrives, forbidden), notes)

    def tally(self, weights: np.ndarray | None = None) -> tuple[np.ndarray, np.ndarray]:
        """The number at risk of each step (at step 0, everyone), and an array (end, step) of how many ended so."""
        steps = int(self.last.max()) + 1
        cells = self.end.astype(int) * steps + self.last
        if weights is None:
            ends = np.bincount(cells, minlength=3 * steps)
        else:
            np.add.at(ends := np.zeros(3 * steps, weights.dtype), cells, weights[self.people])
        ends = ends.reshape(3, steps)
        return ends.sum(axis=0)[::-1].cumsum()[::-1], ends


def path_weights(paths: CodedPaths, exact: bool) -> np.ndarray | None:
    """As fractions, weights are the decimals that they print as."""
    weights = paths.roster.weights
    return weights if weights is None or not exact else np.array([Fraction(repr(w)) for w in weights.tolist()])


def _as_sympy(values: np.ndarray) -> np.ndarray:
    import sympy

    return np.array([sympy.Rational(value) for value in values])


def _step_estimate(
    name: str,
    paths: CodedPaths,
    follow: FollowUp,
    limit: ProductLimit | WeightedLimit,
    state: int,
    last: int,
    **more: Any,
) -> Estimate:
    """The estimate for the target's column of a product limit, which is known up to step `last`."""
    found = limit.found if isinstance(limit, WeightedLimit) else limit
    value = found.value[:, state]
    variance = found.variance[:, state]
    exact = found.value.dtype == object
    settled = not found.value[last, :state].any()
    influence, at_risk = more.pop("influence", None), follow.tally()[0]

    def compute(steps: np.ndarray) -> Spread:
        if steps.max() > last and not settled:
            raise NoValueError(
                f"{name} ends at step {last}: the data do not follow people further, so step {steps.max()} is not "
                "estimable. A fitted chain can extrapolate, under its assumptions."
            )
        steps = np.minimum(steps, last)
        # Peto's effective size: those at risk, over the share who had not had an event by then.
        waiting = found.value[np.maximum(steps - 1, 0), :state].astype(float).sum(axis=1)
        people = np.minimum(at_risk[steps] / np.maximum(waiting, 1e-300), at_risk[0]) * paths.roster.efficiency
        return with_room(spread_at(steps), lambda level: unseen_share(people, level) * (steps > 0))

    def spread_at(steps: np.ndarray) -> Spread:
        if isinstance(limit, WeightedLimit):
            return limit.spread(_as_sympy(value[steps]) if exact else value[steps], state, steps)
        spread = Spread(value[steps], np.sqrt(variance[steps].astype(float)), influence and (lambda: influence(steps)))
        if not exact:
            return spread
        import sympy

        roots = [
            sympy.Pow(sympy.Rational(v), sympy.S.Half, evaluate=v.denominator < 10**20)
            for v in map(Fraction, variance[steps])
        ]
        return Spread(_as_sympy(value[steps]), np.array(roots), spread.influence)

    notes = list(follow.notes)
    if not value[last]:
        notes.append(
            "Nobody is seen to reach the target. The estimate is 0, which does not show that it cannot happen."
        )
        warn(notes[-1])
    details = {"left_out": len(paths) - len(follow.people), **more}

    def numbers(steps: np.ndarray) -> np.ndarray:
        return np.append(at_risk, 0)[np.minimum(steps, len(at_risk))]

    details["settled"] = settled
    return Estimate(name, compute, "probability", "step", np.arange(last + 1), notes, details, paths, numbers)


def _influence(value: np.ndarray, at_risk: np.ndarray, ends: np.ndarray, steps: np.ndarray) -> np.ndarray:
    """Each step's outcome (stay, arrive, taboo) is multinomial, and independent of the other steps."""
    waiting, arrived = value[:, WITHDRAWN], value[:, ARRIVED]
    chance = np.stack([at_risk - ends[ARRIVED] - ends[TABOO], ends[ARRIVED], ends[TABOO]])[:, 1:] / at_risk[1:]
    reaches = np.arange(1, len(at_risk))[:, None] <= steps
    later = (arrived[steps] - arrived[1:, None]) / np.maximum(waiting[1:, None], 1e-300)
    slopes = np.stack([later, np.ones_like(later), np.zeros_like(later)]) * reaches * waiting[:-1, None]
    centred = slopes - (chance[..., None] * slopes).sum(axis=0)
    return (np.sqrt(chance / at_risk[1:])[..., None] * centred).reshape(-1, len(steps))


def life_table(
    paths: Paths, target: StateSet, *, start: StateSet | None = None, taboo: StateSet = (), exact: bool = False
) -> Estimate:
    r"""The share who have reached the target by each step, assuming no chain.

    This is :math:`1 - \prod_{m \le n} (1 - d_m / N_m)`, up to the first arrival. A path that ends is withdrawn after
    its last step.

    Args:
        paths: The sample paths.
        target: The state, or states, to reach.
        start: If given, only the paths that begin in this state, or these states, are used.
        taboo: Competing ends. Entering one is no withdrawal.
        exact: Whether to work in fractions.

    Returns:
        An estimate over steps, with Greenwood's errors; with weights, the jackknife's.

    Example:
        >>> import symchain as sc
        >>> paths = sc.Paths([["a", "b"], ["a", "a"], ["a", "a", "b"], ["a", "a", "a"]])
        >>> sc.life_table(paths, "b", exact=True).at(2).value
        5/8
    """
    coded = coded_paths(paths, "A life table").starting_in(start)
    follow = FollowUp.of(coded, target, taboo)
    at_risk, ends = follow.tally()
    step, end = np.nonzero(ends[1:].T)
    initial = np.array([1, 0, 0], dtype=object if exact else float)
    gaps = np.zeros(len(at_risk) - 1, dtype=int)
    found = product_limit(initial, gaps, step - 1, np.zeros_like(step), end + 1, ends[end + 1, step], at_risk[step])
    weights, zeros = path_weights(coded, exact), np.zeros_like(follow.last)
    rows = Risks(follow.people, zeros, zeros, follow.last, follow.end)
    return _step_estimate(
        f"Life table(→ {follow.route})",
        coded,
        follow,
        found if weights is None else WeightedLimit(3, gaps, rows, weights, initial=initial),
        ARRIVED,
        len(gaps),
        influence=lambda steps: _influence(found.value.astype(float), at_risk, ends, steps),
        at_risk=at_risk,
        arrived=ends[ARRIVED],
        taboo=ends[TABOO],
        withdrawn=ends[WITHDRAWN],
    )


def stepwise_absorption(
    paths: Paths, target: StateSet, *, start: StateSet | None = None, taboo: StateSet = (), exact: bool = False
) -> Estimate:
    """The time to absorption under a chain fitted separately at each step: Markov, but not stationary.

    When nobody withdraws, it equals the life table.

    Args:
        paths: The sample paths.
        target: The state, or states, to reach.
        start: If given, only the paths that begin in this state, or these states, are used.
        taboo: Competing ends. Entering one is no withdrawal.
        exact: Whether to work in fractions.

    Returns:
        An estimate over steps.

    Example:
        >>> import symchain as sc
        >>> paths = sc.Paths([["a", "b", "k"], ["a", "b", "b"], ["a", "k"]])
        >>> sc.stepwise_absorption(paths, "k", exact=True).at(2).value
        2/3
    """
    coded = coded_paths(paths, "A fit at each step").starting_in(start)
    follow = FollowUp.of(coded, target, taboo)
    size, firsts = len(paths.states), coded.offsets[follow.people]
    places = ranges(firsts, follow.last)
    codes = coded.codes.astype(np.int64)
    step = places - np.repeat(firsts, follow.last)
    ends = np.cumsum(follow.last) - 1
    following = codes[places + 1]
    following[ends[follow.end > 0]] = size - 1 + follow.end[follow.end > 0].astype(int)
    total = size + 2
    rows = Risks(np.repeat(follow.people, follow.last), codes[places], step, step + 1, following)
    cells, counts = np.unique((step * total + codes[places]) * total + following, return_counts=True)
    step = cells // total**2
    origin = cells // total % total
    end = cells % total
    at_risk = np.zeros((int(follow.last.max()), total), dtype=np.int64)
    np.add.at(at_risk, (step, origin), counts)
    starts = np.bincount(codes[firsts], minlength=total)
    moved = origin != end
    initial = np.array([Fraction(int(count), len(firsts)) for count in starts], dtype=object if exact else float)
    found = product_limit(
        initial,
        np.zeros(len(at_risk), dtype=int),
        step[moved],
        origin[moved],
        end[moved],
        counts[moved],
        at_risk[step, origin][moved],
        (np.diag(initial) - np.outer(initial, initial)) / len(firsts),
    )
    # Once mass sits in a state from which nobody is followed, the next step is not estimable.
    stranded = ((found.value[:-1, :size] != 0) & (at_risk[:, :size] == 0)).any(axis=1)
    last = int(stranded.argmax()) if stranded.any() else len(at_risk)
    name = f"Stepwise chain(→ {follow.route})"
    if (weights := path_weights(coded, exact)) is None:
        return _step_estimate(name, coded, follow, found, size, last)
    begins = np.full(len(coded), -1)
    begins[follow.people] = codes[firsts]
    weighted = WeightedLimit(total, np.zeros(len(at_risk), dtype=int), rows, weights, begins)
    return _step_estimate(name, coded, follow, weighted, size, last)


def fit_by_step(paths: Paths, absorbing: StateSet = ()) -> list[Fit | None]:
    """Fit a chain separately at each step.

    Args:
        paths: The sample paths.
        absorbing: States that are never left.

    Returns:
        A list whose item m is fitted to the moves from step m to m + 1, or is None if there are none.

    Example:
        >>> import symchain as sc
        >>> [fitted.chain["a", "b"] for fitted in sc.fit_by_step(sc.Paths([["a", "a", "b"], ["a", "b"]]), "b")]
        [1/2, 1]
    """
    places = (coded := coded_paths(paths, "A fit at each step")).runs(2)
    size = len(paths.states)
    step = places - coded.offsets[coded.path_at(places)]
    codes = coded.codes.astype(np.int64)

    def fitted(part: np.ndarray) -> Fit:
        if coded.roster.weights is None:
            table = np.bincount(codes[part] * size + codes[part + 1], minlength=size * size)
            return Fit(Counts(table.reshape(size, size), paths.states), absorbing)
        pairs = np.column_stack([coded.codes[part], coded.codes[part + 1]]).ravel()
        moves = CodedPaths.of(coded.states, pairs, np.full(len(part), 2), coded.roster.take(coded.path_at(part)))
        return Fit(around(Paths, moves), absorbing)

    parts = np.split(places[np.argsort(step, kind="stable")], np.cumsum(np.bincount(step))[:-1])
    return [fitted(part) if len(part) else None for part in parts]
