"""Cox's partial likelihood, with Efron's or Breslow's rule for ties.

A sum over a risk set is a running sum over event times. With late entry or strata it is the difference of two, unless
that would lose digits.
"""

from __future__ import annotations

import copy
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from symchain.errors import NoValueError
from symchain.histories.risk_sets import WeightedRisk
from symchain.histories.spans import Spans
from symchain.inference.newton import Concave, Maximum

_BLOCK = 4_096
_MOST_CANCELLED = 1e5  # how many times a difference its terms may be
_LARGEST_EXPONENT = 300


@dataclass(frozen=True)
class Sums:
    """At some coefficients: each stay's relative risk; and for each event, its hazard and the mean (covariate,
    event)."""

    value: float
    risk: np.ndarray
    hazard: np.ndarray
    means: np.ndarray


def _cross_products(x: np.ndarray, weights: np.ndarray) -> np.ndarray:
    """In blocks that stay in the cache."""
    blocks = (slice(first, first + _BLOCK) for first in range(0, len(weights), _BLOCK))
    return np.sum([(x[:, block] * weights[block]) @ x[:, block].T for block in blocks], axis=0)


class PartialLikelihood(Concave):
    """`x` is an array (covariate, stay), and is taken over. The stays are in the order of their last ticks, and the
    ticks of different strata follow one another."""

    within = "the people at risk, so it has no effect to estimate"

    def __init__(
        self,
        names: list[str],
        x: np.ndarray,
        risks: WeightedRisk,
        person: np.ndarray | None,
        stratum: np.ndarray | None = None,
        efron: bool = True,
    ) -> None:
        """With each stay's `person`, or cluster, the covariance is the jackknife's. Each stratum has a `centre`."""
        self.names, self.risks, self.person, self.weighted = names, risks, person, person is not None
        size = abs(x).max(axis=1)
        if stratum is None:
            self.centre = x.mean(axis=1, keepdims=True)
            x -= self.centre
        else:
            self.centre = np.array([np.bincount(stratum, row) for row in x]) / np.bincount(stratum).clip(1)
            x -= self.centre[:, stratum]
        x[np.ptp(x, axis=1) <= 1e-14 * size] = 0
        self.x, self.events = x, np.flatnonzero(risks.moved)
        self.tick = risks.beyond.take(self.events) - 1
        self.counts = np.bincount(self.tick, minlength=risks.ticks)
        self._tied, self._late = efron and bool(self.counts.max() > 1), bool(risks.first.any())
        self.mass = risks.weights.take(self.events)
        if self._tied:
            # Efron: the kth of d tied events sees the risk set less k / d of those who have them.
            before, tied = (np.cumsum(self.counts) - self.counts)[self.tick], self.counts[self.tick]
            self._gone, self.mass = (np.arange(len(tied)) - before) / tied, risks.events[self.tick] / tied
        # For each event, the first stay that lasts until it.
        self._lasting = np.bincount(risks.beyond, minlength=risks.ticks).cumsum().take(self.tick)
        self._observed = x @ (risks.weights * risks.moved)
        self._last: tuple[bytes, tuple[float, np.ndarray, np.ndarray]] | None = None

    @cached_property
    def _spans(self) -> Spans:
        return Spans(self.risks.first, self.risks.beyond, self.risks.ticks)

    def _cancels(self, weighted: np.ndarray) -> bool:
        """Whether those who have yet to enter outweigh those at risk, at some event."""
        if not self._late:
            return False
        lasting, waiting = (
            np.bincount(ends, weighted, self.risks.ticks + 1)[:0:-1].cumsum()[::-1].take(self.tick)
            for ends in (self.risks.beyond, self.risks.first)
        )
        return bool((lasting > _MOST_CANCELLED * (lasting - waiting)).any())

    def _by_tick(self, values: np.ndarray) -> np.ndarray:
        return np.bincount(self.tick, values, self.risks.ticks)

    def _over_risk_set(self, values: np.ndarray, totals: np.ndarray, cancels: bool) -> np.ndarray:
        """For each event, the sum of a value for each stay at risk. `values` are overwritten."""
        risks = self.risks
        gone = self._gone * self._by_tick(values[self.events])[self.tick] if self._tied else None
        if cancels:
            self._spans.over_stays(values).take(self.tick, out=totals)
        elif self._late:
            change = np.bincount(risks.beyond, values, risks.ticks + 1) - np.bincount(
                risks.first, values, risks.ticks + 1
            )
            change[:0:-1].cumsum()[::-1].take(self.tick, out=totals)
        else:
            values[::-1].cumsum(out=values[::-1])
            values.take(self._lasting, out=totals, mode="clip")
        return totals if gone is None else np.subtract(totals, gone, out=totals)

    def _while_at_risk(self, values: np.ndarray) -> np.ndarray:
        """For each stay, the sum of a value for each event whose risk set it is in."""
        running = np.zeros(self.risks.ticks + 1)
        by_tick = values if len(values) == self.risks.ticks and self.counts.all() else self._by_tick(values)
        by_tick.cumsum(out=running[1:])
        totals = running.take(self.risks.beyond)
        if self._late and (abs(by_tick).cumsum() > _MOST_CANCELLED * abs(by_tick))[by_tick != 0].any():
            totals = self._spans.over_ticks(by_tick)
        elif self._late:
            totals -= running.take(self.risks.first)
        if self._tied:
            totals[self.events] -= self._by_tick(values * self._gone)[self.tick]
        return totals

    def sums(self, beta: np.ndarray) -> Sums:
        risk = beta @ self.x
        np.exp(risk.clip(-_LARGEST_EXPONENT, _LARGEST_EXPONENT, out=risk), out=risk)
        weighted = risk * self.risks.weights if self.weighted else risk
        scratch, means = weighted.copy(), np.empty((len(self.x), len(self.events)))
        cancels = self._cancels(weighted)
        total = self._over_risk_set(scratch, np.empty(len(self.events)), cancels)
        np.maximum(total, 1e-300, out=total)
        for column, row in zip(self.x, means):
            self._over_risk_set(np.multiply(weighted, column, out=scratch), row, cancels)
            row /= total
        return Sums(float(beta @ self._observed - self.mass @ np.log(total)), risk, self.mass / total, means)

    def information(self, sums: Sums, factor: np.ndarray | float = 1.0) -> np.ndarray:
        """The sum over events of the covariates' covariance in the risk set, each times a factor."""
        exposure = self._while_at_risk(sums.hazard * factor)
        exposure *= sums.risk
        exposure *= self.risks.weights
        return _cross_products(self.x, exposure) - _cross_products(sums.means, self.mass * factor)

    def schoenfeld(self, sums: Sums) -> np.ndarray:
        return self.x[:, self.events] * self.risks.weights[self.events] - sums.means * self.mass

    def influences(self, sums: Sums, factor: np.ndarray | float = 1.0) -> np.ndarray:
        """Each person's share of the score, as an array (covariate, person)."""
        assert self.person is not None
        found, hazard = [], sums.hazard * factor
        for column, means in zip(self.x, sums.means):
            own = sums.risk * (self._while_at_risk(hazard * means) - column * self._while_at_risk(hazard))
            own[self.events] += factor * (
                column[self.events] - (self._by_tick(means)[self.tick] / self.counts[self.tick])
            )
            found.append(np.bincount(self.person, own * self.risks.weights))
        return np.array(found)

    def evaluate(self, beta: np.ndarray) -> tuple[float, np.ndarray, np.ndarray]:
        if self._last is None or self._last[0] != beta.tobytes():
            sums = self.sums(beta)
            self._last = beta.tobytes(), (sums.value, self._observed - sums.means @ self.mass, self.information(sums))
        return self._last[1]

    def without(self, names: Sequence[str]) -> PartialLikelihood:
        kept = [i for i, name in enumerate(self.names) if name not in names]
        smaller = copy.copy(self)
        vars(smaller).update(
            names=[self.names[i] for i in kept], x=self.x[kept], _observed=self._observed[kept], _last=None
        )
        return smaller

    def _cross(self) -> np.ndarray:
        cross = self.evaluate(np.zeros(len(self.names)))[2] / self.mass.sum()
        varies = cross.diagonal() > 1e-12 * np.vecdot(self.x, self.x) / self.x.shape[1]
        return cross * np.outer(varies, varies)

    def _refuse_separation(self, directions: Sequence[np.ndarray], scales: np.ndarray) -> None:
        if not directions or self._last is None:
            return
        values, vectors = np.linalg.eigh(self._last[1][2] / np.outer(scales, scales))
        if values[0] < 1e-6:
            raise NoValueError(
                f"By {self._involved(vectors[:, 0])}, whoever has the event always ranks first, or last, among those "
                "at risk, so the hazard ratio is infinite or zero. Leave it out, or pool its rare levels."
            )

    def limit(self) -> Maximum:
        """Where there is no maximum: so far along the likelihood's rise that the hazards have settled."""
        beta, scales = np.zeros(len(self.names)), self.x.std(axis=1).clip(1e-300)
        for _ in range(100):
            value, score, information = self.evaluate(beta)
            inverse = np.linalg.pinv(information / np.outer(scales, scales), 1e-14, hermitian=True)
            inverse /= np.outer(scales, scales)
            step = inverse @ score
            if step @ score < 1e-9 or abs((beta + step) @ self.x).max() > _LARGEST_EXPONENT:
                break
            while self.evaluate(beta + step)[0] < value - 1e-11 * (1 + abs(value)):
                step /= 2
            beta = beta + step
        return Maximum(beta, inverse, value)

    def _covariance(self, beta: np.ndarray, inverse: np.ndarray) -> np.ndarray:
        if abs(beta @ self.x).max() > _LARGEST_EXPONENT:
            raise NoValueError(
                "The relative risks are past the range of floats. Look for extreme values; or from a covariate that "
                "rises with time for everyone, subtract that rise."
            )
        if not self.weighted:
            return inverse
        influence = inverse @ self.influences(self.sums(beta))
        return influence @ influence.T
