"""The state probabilities that Cox's models give for one profile, with errors from the hazards and the coefficients."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from symchain import budget
from symchain.aliases import Label, Start
from symchain.arithmetic.floating import FLOAT
from symchain.errors import NoValueError, SymchainError, warn
from symchain.findings import caution
from symchain.histories.cox_data import TRANSITION, CoxData, cox_data
from symchain.histories.risk_sets import numbers_at_risk, window
from symchain.inference.estimate import Estimate
from symchain.inference.intervals import Spread, unseen_share, with_room
from symchain.inference.jackknife import carry_back
from symchain.inference.newton import Maximum
from symchain.inference.product_limit import product_limit
from symchain.models.distribution import Distribution
from symchain.samples.design import level_place
from symchain.samples.stays import CodedHistories
from symchain.samples.terms import require_values, term_values


@dataclass(frozen=True)
class _Hazard:
    """Of one move, at each time: the increment, its variance given the coefficients, and its standardised slopes.

    `kept` marks these times among those of all the strata of its `model`.
    """

    move: tuple[int, int]
    model: CoxData
    kept: np.ndarray
    increments: np.ndarray
    variances: np.ndarray
    slopes: np.ndarray

    @property
    def times(self) -> np.ndarray:
        return self.model.times[self.kept]


def _columns(data: CoxData, values: Mapping[str, object]) -> np.ndarray:
    columns: dict[str, np.ndarray] = {}
    for name in data.design.levels:
        columns |= data.design.profile(name, values[name])
    if any(len(own) > 1 for own in columns.values()):
        raise SymchainError("A profile has one value for each covariate.")
    x = np.array([columns[name] for name in data.design.columns])
    require_values(data.terms, data.design, x)
    return x


def _hazard(
    data: CoxData, maximum: Maximum, values: Mapping[str, object], move: tuple[int, int], which: int
) -> _Hazard:
    """`which` numbers the move's transition among the model's."""
    likelihood, stratum = data.likelihood, 0
    for name, levels in data.levels.items():
        is_own = name == TRANSITION and data.by_transition
        stratum = stratum * len(levels) + (which if is_own else level_place(name, values[name], levels))
    centre = likelihood.centre[:, min(stratum, likelihood.centre.shape[1] - 1)]
    x, kept = term_values(data.terms, _columns(data, values))[:, 0] - centre, data.stratum == stratum
    sums = likelihood.sums(maximum.beta)
    own = np.where(kept[likelihood.tick], sums.hazard * np.exp(min(maximum.beta @ x, 300)), 0)
    scales = np.sqrt(maximum.covariance.diagonal()).clip(1e-150)
    spreads, axes = np.linalg.eigh(maximum.covariance / np.outer(scales, scales))
    slopes = (axes * np.sqrt(spreads.clip(0))).T * scales @ ((x[:, None] - sums.means) * own)
    # Under Breslow's rule, as under Efron's, each event adds the square of its own part.
    totals = np.array([np.bincount(likelihood.tick, part, len(kept))[kept] for part in (own, own**2, *slopes)])
    return _Hazard(move, data, kept, totals[0], totals[1], totals[2:])


def _hazards(data: CoxData, maximum: Maximum, values: Mapping[str, object], notes: list[str]) -> list[_Hazard]:
    """The model's own transitions have its hazard, and every other gets a model with the same terms."""
    histories, states, found = data.histories, data.histories.inner.states, []
    own = {
        states.pair((origin, ends[0])): i
        for i, (origin, target) in enumerate(data.transitions)
        if len(ends := states.members(target)) == 1
    }
    for pair in dict.fromkeys([*map(states.pair, histories.transitions), *own]):
        if pair[0] == pair[1]:
            continue
        if pair in own:
            found.append(_hazard(data, maximum, values, pair, own[pair]))
            continue
        other = cox_data(histories, [(states.labels[pair[0]], states.labels[pair[1]])], data.options)
        try:
            best = other.likelihood.maximize()
        except NoValueError:
            best = other.likelihood.limit()
            notes.append(
                caution(
                    f"For {other.name}, some hazard ratios are infinite, zero or unknown, as its "
                    f"{len(other.likelihood.events):,} events are too few. Where it was never seen it is taken not to "
                    "happen, and the limits take that as known."
                )
            )
            warn(notes[-1])
        found.append(_hazard(other, best, values, pair, 0))
    return found


def _stratum_of(data: CoxData, values: Mapping[str, object]) -> CodedHistories:
    """The people who share the profile's baselines."""
    histories, members = data.histories.inner, np.ones(len(data.roster.ids), dtype=bool)
    for name in (name for name in data.levels if not (name == TRANSITION and data.by_transition)):
        codes, levels = data.roster.groups(name)
        members &= codes == level_place(name, values[name], levels)
    found = histories if members.all() else histories.take(np.flatnonzero(members))
    if not len(found.stays.person):
        raise NoValueError("Nobody is in that combination of strata, so it has no baseline. Choose another.")
    return found


class _Product:
    """The product over event times, and each increment's influence on it."""

    def __init__(self, hazards: Sequence[_Hazard], initial: np.ndarray) -> None:
        self._hazards, self._size = hazards, len(initial)
        self.times, lengths = np.unique(np.concatenate([x.times for x in hazards])), [len(x.times) for x in hazards]
        tick = np.concatenate([np.searchsorted(self.times, one.times) for one in hazards])
        origin, end = np.repeat([one.move for one in hazards], lengths, axis=0).T
        order = np.lexsort((end, origin, tick))
        tick, self._origin, self._end = tick[order], origin[order], end[order]
        increments = np.concatenate([one.increments for one in hazards])[order]
        row = np.unique(tick * self._size + self._origin, return_inverse=True)[1]
        leaving = np.bincount(row, increments)[row].clip(1e-300)
        self._shares = increments * -np.expm1(-leaving) / leaving  # so that with two states the result is exp(-Λ)
        ones, gaps = np.ones(len(tick)), np.zeros(len(self.times))
        self.found = product_limit(initial, gaps, tick, self._origin, self._end, self._shares, ones).value
        self._bounds = np.searchsorted(tick, np.arange(len(self.times) + 1))
        self._scale = self.found[tick, self._origin] * np.exp(-leaving)
        self._back, self._edges = np.argsort(order), np.cumsum(lengths)[:-1]

    def influence(self, column: int, passed: int) -> np.ndarray:
        """For each model, the part of each increment and then of each coefficient. Another profile has the same."""
        b, jumps = 1.0 * (np.arange(self._size) == column), np.zeros(len(self._shares))
        moves, scratch = (self._origin, self._end, self._shares), np.zeros((len(self.times) + 1, self._size))
        carry = carry_back.for_work(passed * self._size)
        carry(self._bounds, *moves, self._scale, np.zeros(passed), column, b, jumps, scratch)
        parts: dict[CoxData, np.ndarray] = {}
        for one, own in zip(self._hazards, np.split(jumps[self._back], self._edges)):
            noise = np.zeros(len(one.kept))
            noise[one.kept] = own * np.sqrt(one.variances)
            parts[one.model] = parts.get(one.model, 0) + np.append(noise, one.slopes @ own)
        return np.concatenate(list(parts.values()))


def state_probabilities(
    data: CoxData, maximum: Maximum, values: Mapping[str, object], start: Start
) -> dict[Label, Estimate]:
    notes: list[str] = []
    for name, own, (low, high) in zip(data.design.columns, _columns(data, values), data.ranges):
        notes += data.design.beyond(name, own, low, high)
    people, states = _stratum_of(data, values), data.histories.inner.states
    hazards, (first, last, checked) = _hazards(data, maximum, values, notes), window(people, None)
    if not hazards:
        raise NoValueError("Nobody changes state, so there are no state probabilities. Use the hazard ratios.")
    for one in (one for one in hazards if not one.kept.any()):
        move = " → ".join(str(states.labels[i]) for i in one.move)
        notes.append(caution(f"In this stratum, of {len(people.roster.ids):,} people, {move} is never seen."))
        warn(notes[-1])
    initial = Distribution.read(states, start).inner.entries.to(FLOAT).data
    product = _Product(hazards, initial)
    here = people.stays.take(initial[people.stays.origin] > 0)
    can_move = any(initial[one.move[0]] for one in hazards) and len(here.start) > 0

    def estimate(column: int) -> Estimate:
        def compute(points: np.ndarray) -> Spread:
            points = checked(points)
            passed = np.searchsorted(product.times, points, side="right").tolist()

            def influences() -> np.ndarray:
                size = sum(len(one.kept) for one in hazards) * len(passed)
                budget.require("cells", size, "A table of {} influences", "Ask for fewer times")
                return np.array([product.influence(column, count) for count in passed]).T

            errors = np.array([np.linalg.norm(product.influence(column, count)) for count in passed])
            spread = Spread(product.found[passed, column], errors, influences)
            if not can_move:
                return spread
            at_risk = numbers_at_risk(np.sort(here.start), np.sort(here.stop), np.minimum(points, last)).clip(1)
            return with_room(spread, lambda level: (points > first) * unseen_share(at_risk, level))

        details = {"clock": people.clock.name, "initial": initial[column]}
        name, points = (
            f"Probability of {states.labels[column]}, by Cox's model",
            np.union1d(product.times, [first, last]),
        )
        return Estimate(
            name, compute, "probability", axis="time", points=points, notes=notes, details=details, data=data
        )

    return {label: estimate(i) for i, label in enumerate(states.labels)}
