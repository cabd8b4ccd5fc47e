"""ModelFit: a symbolic model with its parameters estimated."""

from __future__ import annotations

import dataclasses
import math
from collections.abc import Callable, Iterable, Mapping, Sequence
from fractions import Fraction

import numpy as np

from symchain.aliases import Axes, Time, Value
from symchain.display.lines import axes, draw_line, finish
from symchain.display.table import Table
from symchain.errors import NoValueError, SymchainError, listing, warn
from symchain.inference.coefficients import Coefficients
from symchain.inference.estimate import Estimate, single
from symchain.inference.significance import TestResult, chi_square_tail
from symchain.likelihood.maximum import Optimum
from symchain.likelihood.prevalence import observed_shares
from symchain.likelihood.profiles import NUDGE, Fitted, Member, Profile
from symchain.likelihood.search import Search
from symchain.models.generator import model_around
from symchain.samples.times import exact_time

_MOST_AVERAGED = 100


class ModelFit(Coefficients):
    """A symbolic model fitted by maximum likelihood. `fit_model` makes one.

    Attributes:
        coefficients: Each parameter's estimate, on the scale on which it was written.
        covariance: Their covariance matrix, which is NaN for a parameter on a boundary.
        log_likelihood: At the maximum, given each person's first state.
        notes: What the fit rests on.
    """

    def __init__(
        self,
        search: Search,
        optimum: Optimum,
        robust: bool,
        refit: Callable[[Mapping[str, float]], float],
        notes: Sequence[str],
    ) -> None:
        guide, z, root, segments = search.guide, optimum.place.z, optimum.root, search.objective.segments
        theta, stretch = guide.theta(z), guide.stretch(z)
        if robust:
            crossed = search.objective(theta, crossed=True).by_person * np.outer(stretch, stretch)
            values, vectors = np.linalg.eigh(root.T @ crossed @ root)
            root = root @ vectors * np.sqrt(np.maximum(values, 0))
        self.coefficients = dict(zip(guide.formulas.names, theta.tolist()))
        self.covariance = (stretch[:, None] * root) @ (stretch[:, None] * root).T
        self.covariance[list(optimum.limits)] = self.covariance[:, list(optimum.limits)] = np.nan
        self.log_likelihood = optimum.place.value
        self.notes = (*notes, *segments.notes, *optimum.notes, *["Errors are the jackknife's, by person."] * robust)
        self._limits = {guide.formulas.names[i]: ends for i, ends in optimum.limits.items()}
        self._positive, self._refit, self._robust = dict(zip(self.coefficients, guide.positive)), refit, robust
        thetas = [theta, *(guide.theta(z + sign * NUDGE * axis) for axis in root.T for sign in (1, -1))]
        self._fitted = Fitted(guide.formulas, segments, np.array(thetas), tuple(optimum.notes))

    @property
    def aic(self) -> float:
        """Akaike's criterion: twice the number of parameters, less twice the log-likelihood."""
        return 2 * (len(self.coefficients) - self.log_likelihood)

    @property
    def model(self) -> Value:
        """The chain or generator with the estimates put in. Its covariates stay symbols, and `save_model` takes it."""
        model = model_around(self._fitted.formulas.model)
        if not self._fitted.formulas.columns:
            return self.given().model
        return model.subs({name: value for name, value in self.coefficients.items() if name in model.parameters})

    def parameter(self, name: str) -> Estimate:
        """One parameter with its limits, which are on the log scale if it must be positive.

        Args:
            name: Its symbol.

        Returns:
            A single estimate. On a boundary it has no error, and its limits are one-sided 97.5% ones.
        """
        value, ends = self.coefficients[self._chosen(name)[0]], self._limits.get(name)
        limits = None if ends is None else lambda _: np.array(ends)[:, None]
        return single(name, value, self.se[name], "positive" if self._positive[name] else "linear", limits, data=self)

    def hazard_ratio(self, name: str) -> Estimate:
        """The exponential of a parameter: the hazard ratio, if it is b in a rate × exp(b x).

        Args:
            name: Its symbol.

        Returns:
            A single estimate.
        """
        return self._ratio(name, "hazard")

    def odds_ratio(self, name: str) -> Estimate:
        """The exponential of a parameter: the odds ratio against staying, if it is an effect in a logit.

        Args:
            name: Its symbol.

        Returns:
            A single estimate.
        """
        return self._ratio(name, "odds")

    def likelihood_ratio_test(self, smaller: str | Iterable[str] | Mapping[str, float] | ModelFit) -> TestResult:
        """Test a special case of the model. On a boundary, such as a rate of 0, the test is conservative.

        Args:
            smaller: Parameters to set to 0, or a mapping to other values; or a fit of a nested model to the same rows.

        Returns:
            A χ² test.
        """
        if self._robust:
            raise NoValueError("The likelihood-ratio test has no version for weights or robust errors. Use wald_test.")
        if isinstance(smaller, ModelFit):
            rows = [fit._fitted.segments.rows for fit in (self, smaller)]  # noqa: SLF001
            if not all(
                np.array_equal(getattr(rows[0], part), getattr(rows[1], part)) for part in ("person", "time", "jump")
            ):
                raise SymchainError(
                    "The two fits use different rows, so their likelihoods do not compare. Name parameters instead."
                )
            value, df = smaller.log_likelihood, len(self.coefficients) - len(smaller.coefficients)
        else:
            names = self._chosen(smaller)
            value, df = self._refit(smaller if isinstance(smaller, Mapping) else dict.fromkeys(names, 0)), len(names)
        if df < 1 or value > self.log_likelihood + 1e-4:
            raise SymchainError(
                "The other model has as many parameters, or fits better, so it is no special case of this one."
            )
        statistic = max(2 * (self.log_likelihood - value), 0.0)
        return TestResult("Likelihood-ratio test", statistic, df, chi_square_tail(statistic, df))

    def _columns(
        self, covariates: Mapping[str, object] | None, width: Time | None
    ) -> tuple[dict[int, np.ndarray], object, list[str]]:
        """The given values by row of the design, the width of their pieces, and notes."""
        segments, continuous, notes = self._fitted.segments, self._fitted.formulas.model.continuous, []
        if not isinstance(covariates := {} if covariates is None else covariates, Mapping):
            raise SymchainError('Give the covariates as a mapping, such as {"age": 50}.')
        length = exact_time(1 if width is None else width)
        if length is None or length <= 0 or (length != 1 and not continuous):
            raise SymchainError(f"The width is a positive time, and for a chain one step; got {width!r}.")
        given, rows = dict(covariates), segments.rows
        for name in {"time", segments.clock} & set(segments.design.levels) - set(given):
            if segments.roster is None or name not in segments.roster.covariates:
                several = any(
                    isinstance(x, Sequence | np.ndarray) and not isinstance(x, str) for x in covariates.values()
                )
                if continuous and width is None and not several:
                    length = Fraction(f"{np.ptp(rows.time) / 50 or 1:.2g}")
                given[str(name)] = np.arange(
                    rows.time.min(), rows.time.max() + 1e-9, float(length) if continuous else rows.length[0]
                )
                notes.append(
                    f"{name} runs over the data's range, {rows.time.min():g} to {rows.time.max():g}, and then holds."
                )
        columns = {c: x for name, value in given.items() for c, x in segments.design.profile(name, value).items()}
        found = {segments.design.columns.index(column): values for column, values in columns.items()}
        for row, values in found.items():
            low, high = rows.x[row].min(), rows.x[row].max()
            if values.min() < low - (high - low) / 10 or values.max() > high + (high - low) / 10:
                notes.append(f"{segments.design.columns[row]} goes outside the data's range, {low:.4g} to {high:.4g}.")
                warn(notes[-1])
        return found, length if continuous else 1, notes

    @staticmethod
    def _filled(base: np.ndarray, columns: dict[int, np.ndarray]) -> np.ndarray:
        x = np.repeat(base[:, None], max(map(len, columns.values()), default=1), axis=1)
        for row, values in columns.items():
            x[row] = np.pad(values, (0, x.shape[1] - len(values)), mode="edge")
        return x

    def given(self, covariates: Mapping[str, object] | None = None, width: Time | None = None) -> Profile:
        """The model at some covariates, ready for questions.

        Args:
            covariates: A value for each; or a list of values that moves with the clock, as `range(50, 90)` for age.
            width: In continuous time, how long each value of a list holds; by default 1.

        Returns:
            A profile, whose methods return estimates.
        """
        design, (columns, length, notes) = self._fitted.segments.design, self._columns(covariates, width)
        if lacking := [design.columns[row] for row in self._fitted.formulas.columns.values() if row not in columns]:
            names = [
                name
                for name in design.levels
                if any(column == name or column.startswith(f"{name}_") for column in lacking)
            ]
            raise SymchainError(f"Give a value for {listing(names)} (--given NAME=VALUE), or use average().")
        return Profile(self._fitted, [Member(self._filled(np.zeros(len(design.columns)), columns))], length, notes)

    def average(self, covariates: Mapping[str, object] | None = None, width: Time | None = None) -> Profile:
        """The mean over the people of the sample, each with their own first covariates and state.

        Args:
            covariates: Values to give everyone instead, as in `given`.
            width: As in `given`.

        Returns:
            A profile. Its errors take the sample's covariates and first states as fixed.
        """
        return self.given() if self._fitted.segments.roster is None else self._average(self._fitted, covariates, width)

    def _average(self, fitted: Fitted, covariates: Mapping[str, object] | None, width: Time | None) -> Profile:
        rows, firsts, (columns, length, notes) = fitted.segments.rows, fitted.firsts, self._columns(covariates, width)
        table = np.vstack([rows.origin[firsts], rows.x[:, firsts]])
        table[[row + 1 for row in columns]] = 0
        distinct, which = np.unique(table, axis=1, return_inverse=True)
        weights = np.bincount(which.ravel(), rows.weight[firsts])
        if len(weights) > _MOST_AVERAGED:
            marks = (np.arange(_MOST_AVERAGED) + 0.5) / _MOST_AVERAGED * weights.sum()
            notes.append(
                f"The average is over {_MOST_AVERAGED} evenly spread of the {len(weights):,} different people."
            )
            weights = np.bincount(np.searchsorted(np.cumsum(weights), marks), minlength=len(weights))
        members = [
            Member(self._filled(x[1:], columns), weight, int(x[0])) for x, weight in zip(distinct.T, weights) if weight
        ]
        return Profile(fitted, members, length, notes)

    def prevalence(self, times: Sequence[float] | None = None) -> Table:
        """The share in each state that the data show, against what the model expects of the same people.

        Args:
            times: Steps or times since each person's first observation; by default six that the data cover.

        Returns:
            A table with a row for each time and state. It is a rough check: a change that is found at a visit is dated
            halfway back, and covariates other than the clock keep their first values.
        """
        segments, fitted = self._fitted.segments, self._fitted
        if segments.roster is None:
            raise NoValueError("Counts do not say who was where when.")
        usual = np.unique([float(f"{x:.2g}") for x in fitted.points[-1] * np.linspace(0.1, 0.75, 6)])
        points = np.asarray(usual if times is None else times, dtype=float)
        points = points if fitted.formulas.model.continuous else np.unique(np.ceil(points).astype(int))
        observed, followed = observed_shares(segments, points)
        average = self._average(dataclasses.replace(fitted, thetas=fitted.thetas[:1]), None, None)  # without errors
        expected = [average.transition([state]).inner.compute(points).value for state in segments.states.labels]
        rows = [
            (time, str(state), observed[t, i].item(), expected[i][t].item(), followed[t].item())
            for t, time in enumerate(points.tolist())
            for i, state in enumerate(segments.states.labels)
        ]
        return Table("Observed and expected shares", ["time", "state", "observed", "expected", "followed"], rows)

    def table(self) -> Table:
        """The parameters.

        Returns:
            A table with a row for each.
        """
        found = {name: self.parameter(name).table().rows[0] for name in self.coefficients}
        rows = [(name, *(None if math.isnan(x) else x for x in numbers)) for name, numbers in found.items()]
        title = f"Fitted parameters, with 95% limits; log-likelihood {self.log_likelihood:.4f}, AIC {self.aic:.2f}"
        return Table(title, ["parameter", "estimate", "se", "lower", "upper"], rows, self.notes)

    def plot(self, ax: Axes | None = None) -> Axes:
        """Draw the `prevalence`: the model as lines, and the data as points.

        Args:
            ax: The matplotlib axes to draw on; by default, new ones.

        Returns:
            The axes.
        """
        ax, rows = axes(ax), self.prevalence(np.linspace(0, 0.75 * self._fitted.points[-1], 16).tolist()).rows
        for state in dict.fromkeys(row[1] for row in rows):
            times, observed, expected = zip(*((row[0], *row[2:4]) for row in rows if row[1] == state))
            draw_line(ax, times, expected, label=state)
            ax.plot(times, observed, "o", color=ax.lines[-1].get_color(), markersize=3)
        return finish(
            ax, "Share in each state: expected (lines) and observed (points)", self._fitted.segments.clock or "time"
        )
