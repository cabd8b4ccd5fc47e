"""Posterior odds by the general empirical Bayes identity (Levin, section 4.2)."""

from __future__ import annotations

from collections.abc import Callable, Sequence

import numpy as np

from symchain.aliases import Axes
from symchain.display.lines import axes, draw_line, finish
from symchain.display.table import Printable, Table
from symchain.errors import NoValueError, SymchainError, whole_number
from symchain.inference.estimate import Estimate
from symchain.inference.intervals import Spread
from symchain.matched.likelihood import Likelihood
from symchain.samples.columns import numeric_column
from symchain.samples.sequences import Occasions


def fit_odds(data: Occasions, normalisers: np.ndarray, size: int, mean_ages: np.ndarray, isotonic: bool) -> np.ndarray:
    """(α, γ) in log θ_s = α_s + γ · (ages - mean ages), by a multinomial logit for S with offsets log c(s).

    α_s is NaN unless both s and s + 1 were seen.
    """
    rows = data.rows_of(size)
    totals, ages = data.outcome[rows].sum(axis=0), data.age[rows]
    if len(seen := np.unique(totals)) < 2:
        raise NoValueError(
            f"Everyone with {size} occasions has the same number of events, so no odds can be estimated."
        )
    person, choice = np.nonzero(possible := np.isfinite(normalisers[:, seen]))
    s, varying = seen[choice], np.flatnonzero(np.ptp(ages, axis=1))
    columns = {f"at least {level} events": 1.0 * (s >= level) for level in seen[1:]}
    columns |= {f"age at order {i + 1}": s * (ages[i, person] - mean_ages[i]) for i in varying}
    maximum = Likelihood(
        possible.sum(axis=1), s == totals[person], columns, normalisers[person, s], data.weights_of(size)
    ).maximize()
    adjacent = np.flatnonzero(np.diff(seen) == 1)
    alpha, gamma = (np.full(size, np.nan), np.zeros(size))
    steps = maximum.beta[adjacent]
    gamma[varying] = maximum.beta[len(seen) - 1 :]
    if isotonic and len(steps):
        from scipy.optimize import isotonic_regression

        steps = isotonic_regression(steps, weights=1 / maximum.covariance.diagonal()[adjacent]).x
    alpha[seen[adjacent]] = steps
    return np.append(alpha, gamma)


class FutureRisk(Printable):
    """Posterior mean odds given the number of events so far. They are odds: odds / (1 + odds) is not the mean risk.

    Attributes:
        size: The number of occasions so far.
        mean_ages: The mean age at each of them.
        notes: What the odds rest on.
    """

    def __init__(
        self,
        estimate: np.ndarray,
        samples: np.ndarray,
        mean_ages: np.ndarray,
        people: np.ndarray,
        terms_at: Callable[[int, float], np.ndarray],
        notes: Sequence[str],
    ) -> None:
        self.size = len(mean_ages)
        self.mean_ages = mean_ages
        self._people = people
        self._terms_at = terms_at
        self._beta, self._alpha, self._gamma = np.split(
            np.vstack([estimate, samples]), [-2 * self.size, -self.size], axis=1
        )
        self.notes = (
            *notes,
            "These are mean odds. odds / (1 + odds) is not the posterior mean risk, and overstates it.",
        )

    def _obstacle(self, events: int) -> str | None:
        if events == self.size:
            return f"not identified: the identity needs the chance of {events + 1} events in {self.size}"
        return (
            f"not estimable: nobody has {events} events, or {events + 1}" if np.isnan(self._alpha[0, events]) else None
        )

    def _odds(self, name: str, events: int, ages: Sequence[float] | None, effect: np.ndarray | int) -> Estimate:
        if whole_number(events, "The number of events") > self.size:
            raise SymchainError(f"There cannot be {events} events in {self.size} occasions.")
        if obstacle := self._obstacle(events):
            raise NoValueError(f"The odds after {events} events in {self.size} occasions are {obstacle}.")
        given = self.mean_ages if ages is None else numeric_column(ages, "ages")
        if given.shape != self.mean_ages.shape:
            raise SymchainError(f"Give {self.size} ages, one for each occasion so far.")
        odds = np.exp(self._alpha[:, events] + self._gamma @ (given - self.mean_ages) + effect)
        spread = Spread.from_replicates(odds[:1], odds[1:, None])
        return Estimate(
            f"{name} after {events} events in {self.size}", lambda _: spread, "positive", notes=self.notes, data=self
        )

    def posterior_odds(self, events: int, ages: Sequence[float] | None = None) -> Estimate:
        """θ: the mean odds at a first occasion at the reference age, given a history.

        Args:
            events: The number of events so far.
            ages: The ages at the occasions so far; by default the means.

        Returns:
            A single estimate.
        """
        return self._odds("Posterior odds", events, ages, 0)

    def predicted_odds(self, events: int, order: int, age: float, ages: Sequence[float] | None = None) -> Estimate:
        """θ exp φ(order, age): the mean odds at a future occasion.

        Args:
            events: The number of events so far.
            order: The number of the future occasion.
            age: The age at it.
            ages: The ages at the occasions so far; by default the means.

        Returns:
            A single estimate.
        """
        return self._odds(f"Odds at order {order}, age {age:g},", events, ages, self._beta @ self._terms_at(order, age))

    def table(self, order: int | None = None, age: float | None = None) -> Table:
        """The posterior odds at the mean ages, or the odds predicted for a future occasion.

        Args:
            order: The number of that occasion.
            age: The age at it.

        Returns:
            A table with a row for each number of events.
        """
        if (order is None) != (age is None):
            raise SymchainError("A prediction needs both the order and the age.")
        rows = []
        for events, people in enumerate(self._people.tolist()):
            found: Sequence[float | None] = (None,) * 4
            if not (obstacle := self._obstacle(events)):
                odds = (
                    self.posterior_odds(events)
                    if order is None or age is None
                    else self.predicted_odds(events, order, age)
                )
                found = odds.table().rows[0]
            rows.append((events, people, *found, obstacle or ""))
        when = "a first occasion at the reference age" if order is None else f"order {order}, age {age:g}"
        title = f"Mean odds at {when}, after {self.size} occasions at the mean ages, with 95% limits"
        return Table(title, ["events", "people", "odds", "se", "lower", "upper", "remark"], rows, self.notes)

    def plot(self, ax: Axes | None = None) -> Axes:
        """Draw the posterior odds against the number of events.

        Args:
            ax: The matplotlib axes to draw on; by default, new ones.

        Returns:
            The axes.
        """
        events, _, odds, _, lower, upper = np.array([row[:6] for row in self.table().rows], dtype=float).T
        draw_line(ax := axes(ax), events, odds, (lower, upper))
        ax.plot(events, odds, "o", color=ax.lines[-1].get_color())
        ax.set_xticks(events)
        return finish(ax, f"Posterior mean odds after {self.size} occasions", "events so far", "odds")
