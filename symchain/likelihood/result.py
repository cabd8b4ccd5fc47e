"""ModelFit: a symbolic model with its parameters estimated."""

from __future__ import annotations

import dataclasses
import math
from collections.abc import Callable, Iterable, Mapping, Sequence

import numpy as np

from symchain.aliases import Axes, Time, Value
from symchain.display.lines import axes, draw_line, finish
from symchain.display.table import Table
from symchain.errors import NoValueError, SymchainError
from symchain.inference.coefficients import Coefficients
from symchain.inference.estimate import Estimate, single
from symchain.inference.significance import TestResult, chi_square_tail
from symchain.likelihood.maximum import Optimum
from symchain.likelihood.prevalence import observed_shares
from symchain.likelihood.profiles import DIFFERENCE_STEP, Fitted, Profile
from symchain.likelihood.search import Search
from symchain.likelihood.settings import Setting
from symchain.models.generator import model_around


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
            crossed = search.objective(theta, stretch).by_person
            values, vectors = np.linalg.eigh(root.T @ crossed @ root)
            root = root @ vectors * np.sqrt(np.maximum(values, 0))
        self.coefficients = dict(zip(guide.formulas.names, theta.tolist()))
        self.covariance = (stretch[:, None] * root) @ (stretch[:, None] * root).T
        self.covariance[list(optimum.limits)] = self.covariance[:, list(optimum.limits)] = np.nan
        self.log_likelihood = optimum.place.value
        self.notes = (*notes, *segments.notes, *optimum.notes, *["Errors are the jackknife's, by person."] * robust)
        self._limits = {guide.formulas.names[i]: ends for i, ends in optimum.limits.items()}
        self._positive, self._refit, self._robust = dict(zip(self.coefficients, guide.positive)), refit, robust
        thetas = [theta, *(guide.theta(z + sign * DIFFERENCE_STEP * axis) for axis in root.T for sign in (1, -1))]
        self.inner = Fitted(guide.formulas, segments, np.array(thetas), tuple(optimum.notes))

    @property
    def aic(self) -> float:
        """Akaike's criterion: twice the number of parameters, less twice the log-likelihood."""
        return 2 * (len(self.coefficients) - self.log_likelihood)

    @property
    def model(self) -> Value:
        """The chain or generator with the estimates put in. Its covariates stay symbols, and `save_model` takes it."""
        model = model_around(self.inner.formulas.model)
        if not self.inner.formulas.columns:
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
        return self._effect(name, "hazard")

    def odds_ratio(self, name: str) -> Estimate:
        """The exponential of a parameter: the odds ratio against staying, if it is an effect in a logit.

        Args:
            name: Its symbol.

        Returns:
            A single estimate.
        """
        return self._effect(name, "odds")

    def _effect(self, name: str, kind: str) -> Estimate:
        fitted, x = self.inner, self.inner.segments.pieces.x
        with np.errstate(all="ignore"):
            kinds = fitted.formulas.ratios_of(self._chosen(name)[0], fitted.thetas[0], x[:, :: 1 + x.shape[1] // 1000])
        if kind not in kinds:
            remedy = f"{kinds[0]}_ratio" if kinds else f"parameter({name!r})"
            raise SymchainError(f"As the model is written, exp({name}) is no {kind} ratio. Use {remedy}.")
        return self._ratio(name, kind)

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
            rows = [fit.inner.segments.rows for fit in (self, smaller)]
            if not all(
                np.array_equal(getattr(rows[0], part), getattr(rows[1], part)) for part in ("person", "time", "jump")
            ):
                raise SymchainError(
                    "The two fits use different rows, so their likelihoods do not compare. Name parameters instead."
                )
            cuts = [np.asarray(fit.inner.segments.cuts) for fit in (self, smaller)]
            if smaller.inner.segments.paces.any() and not np.array_equal(cuts[0], cuts[1]):
                raise SymchainError("The two fits cut their intervals differently. Give one width, or name parameters.")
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

    def given(self, covariates: Mapping[str, object] | None = None, width: Time | None = None) -> Profile:
        """The model at some covariates, ready for questions.

        Args:
            covariates: A value for each; or a list of values that moves with the clock, as `range(50, 90)` for age.
            width: In continuous time, how long each value of a list holds. By default it is 1, unless the covariate
                has a pace in the data, which the list then keeps.

        Returns:
            A profile, whose methods return estimates.
        """
        return Setting(self.inner, covariates, width).given()

    def average(self, covariates: Mapping[str, object] | None = None, width: Time | None = None) -> Profile:
        """The mean over the people of the sample, each from their own first covariates and state.

        Args:
            covariates: Values to give everyone instead, as in `given`.
            width: As in `given`.

        Returns:
            A profile. Its errors take the sample's covariates and first states as fixed.
        """
        if self.inner.segments.roster is None:
            return self.given()
        return Setting(self.inner, covariates, width).average()

    def prevalence(self, times: Sequence[float] | None = None) -> Table:
        """The share in each state that the data show, against what the model expects of the same people.

        Args:
            times: Steps or times since each person's first observation; by default six that the data cover.

        Returns:
            A table with a row for each time and state. It is a rough check: a change that is found at a visit is dated
            halfway back, and covariates keep their first values unless they keep pace with the clock.
        """
        segments, fitted = self.inner.segments, self.inner
        if segments.roster is None:
            raise NoValueError("Counts do not say who was where when.")
        usual = np.unique([float(f"{x:.2g}") for x in fitted.points[-1] * np.linspace(0.1, 0.75, 6)])
        points = np.asarray(usual if times is None else times, dtype=float)
        points = points if fitted.formulas.model.continuous else np.unique(np.ceil(points).astype(int))
        observed, followed = observed_shares(segments, points)
        average = Setting(dataclasses.replace(fitted, thetas=fitted.thetas[:1]), None, None).average()  # without errors
        expected = [average.transition([state]).inner.compute(points).value for state in segments.states.labels]
        rows = [
            (time, str(state), observed[t, i].item(), expected[i][t].item(), followed[t].item())
            for t, time in enumerate(points.tolist())
            for i, state in enumerate(segments.states.labels)
        ]
        columns, notes = ["time", "state", "observed", "expected", "followed"], average.notes[len(fitted.notes) :]
        return Table("Observed and expected shares", columns, rows, notes)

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
        ax, rows = axes(ax), self.prevalence(np.linspace(0, 0.75 * self.inner.points[-1], 16).tolist()).rows
        for state in dict.fromkeys(row[1] for row in rows):
            times, observed, expected = zip(*((row[0], *row[2:4]) for row in rows if row[1] == state))
            draw_line(ax, times, expected, label=state)
            ax.plot(times, observed, "o", color=ax.lines[-1].get_color(), markersize=3)
        return finish(
            ax, "Share in each state: expected (lines) and observed (points)", self.inner.segments.clock or "time"
        )
