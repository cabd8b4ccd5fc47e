"""ModelFit: a symbolic model with its parameters estimated."""

from __future__ import annotations

import dataclasses
from collections.abc import Callable, Iterable, Mapping, Sequence
from functools import cached_property

import numpy as np

from symchain.aliases import Axes, Time, Value
from symchain.display.lines import axes, draw_line, finish
from symchain.display.table import Table
from symchain.errors import NoValueError, SymchainError
from symchain.inference.coefficients import Coefficients
from symchain.inference.estimate import Estimate, single
from symchain.inference.significance import TestResult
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
        self.notes = (*notes, *segments.notes, *optimum.notes)
        if robust:
            self.notes += ("Errors are the jackknife's, by person.",)
        self._limits = {guide.formulas.names[i]: ends for i, ends in optimum.limits.items()}
        self._positive, self._refit, self._by_person = dict(zip(self.coefficients, guide.positive)), refit, robust
        thetas = [theta, *(guide.theta(z + sign * DIFFERENCE_STEP * axis) for axis in root.T for sign in (1, -1))]
        self.inner = Fitted(guide.formulas, segments, np.array(thetas), tuple(optimum.notes))

    @cached_property
    def _terms(self) -> dict[str, list[str]]:  # type: ignore[override]
        design, effects = self.inner.segments.design, self.inner.formulas.effects
        terms = {}
        for covariate in design.levels:
            rows = {design.columns.index(column) for column in design.terms().get(covariate, [covariate])}
            own = [name for name, used in effects.items() if used & rows]
            if own and covariate not in self.coefficients:
                terms[covariate] = own
        return terms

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
        return self._estimate(self._one(name))

    def _estimate(self, name: str) -> Estimate:
        value, ends = self.coefficients[name], self._limits.get(name)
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

    def _ratio_kinds(self, name: str) -> list[str]:
        fitted, x = self.inner, self.inner.segments.pieces.x
        with np.errstate(all="ignore"):
            return fitted.formulas.ratios_of(name, fitted.thetas[0], x[:, :: 1 + x.shape[1] // 1000])

    def _is_effect(self, name: str) -> bool:
        return name in self.inner.formulas.effects

    def _title_of_table(self, ratio: str) -> str:
        return f"Fitted parameters, with 95% limits; log-likelihood {self.log_likelihood:.4f}, AIC {self.aic:.2f}"

    def _headings(self, ratio: str) -> dict[str, str]:
        own = {"name": "parameter", "value": "estimate", "se": "se", "lower": "lower", "upper": "upper"}
        if not self.inner.formulas.effects:
            return own
        return own | {"p_value": "p_value", "ratio": ratio, "ratio_lower": "ratio_lower", "ratio_upper": "ratio_upper"}

    def likelihood_ratio_test(self, smaller: str | Iterable[str] | Mapping[str, float] | ModelFit) -> TestResult:
        """Test a special case of the model. On a boundary, such as a rate of 0, the test is conservative.

        Args:
            smaller: Parameters to set to 0, where a covariate stands for all its effects; or a mapping to other values;
                or a fit of a nested model to the same rows.

        Returns:
            A χ² test.
        """
        if isinstance(smaller, ModelFit):
            return self._likelihood_ratio(lambda: self._nested(smaller))
        names = self._chosen(smaller)
        values = smaller if isinstance(smaller, Mapping) else dict.fromkeys(names, 0)
        return self._likelihood_ratio(lambda: (self._refit(values), len(names)))

    def _nested(self, smaller: ModelFit) -> tuple[float, int]:
        mine, theirs = self.inner.segments, smaller.inner.segments
        parts = ("person", "time", "jump")
        if not all(np.array_equal(getattr(mine.rows, part), getattr(theirs.rows, part)) for part in parts):
            raise SymchainError(
                "The two fits use different rows, so their likelihoods do not compare. Name parameters instead."
            )
        if theirs.paces.any() and not np.array_equal(np.asarray(mine.cuts), np.asarray(theirs.cuts)):
            raise SymchainError("The two fits cut their intervals differently. Give one width, or name parameters.")
        return smaller.log_likelihood, len(self.coefficients) - len(smaller.coefficients)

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
