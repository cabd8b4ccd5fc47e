"""ModelFit: a symbolic model with its parameters estimated."""

from __future__ import annotations

import dataclasses
from collections.abc import Iterable, Mapping, Sequence
from functools import cached_property

import numpy as np

from symchain.aliases import Axes, TableSource, Time, Value
from symchain.display.lines import axes, draw_line, finish
from symchain.display.table import Table
from symchain.errors import NoValueError, SymchainError, collected_warnings
from symchain.inference.coefficients import Coefficients
from symchain.inference.estimate import Estimate, single
from symchain.inference.intervals import IntervalEnds
from symchain.inference.significance import TestResult
from symchain.likelihood.fitted import Fitted
from symchain.likelihood.guide import Guide
from symchain.likelihood.hidden import hidden_states
from symchain.likelihood.maximum import Optimum, bounded_root, maximum
from symchain.likelihood.objective import Objective
from symchain.likelihood.prevalence import observed_shares
from symchain.likelihood.profiles import DIFFERENCE_STEP, Profile
from symchain.likelihood.reference import shown_parameters
from symchain.likelihood.regressions import LogLinear
from symchain.likelihood.search import Search
from symchain.likelihood.segments import Segments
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

    def __init__(self, guide: Guide, segments: Segments, optimum: Optimum, robust: bool, notes: Sequence[str]) -> None:
        formulas, z, root = guide.formulas, optimum.z, optimum.root
        if robust:
            crossed = Objective(formulas, segments)(guide.theta(z), guide.stretch(z)).by_person
            values, vectors = np.linalg.eigh(root.T @ crossed @ root)
            root = root @ vectors * np.sqrt(np.maximum(values, 0))
        self._guide, self._optimum, self._by_person = guide, optimum, robust
        self._shown, remarks = shown_parameters(formulas, z, root)
        own, unknown = self._shown(z), [*optimum.boundaries, *optimum.idle]
        self.coefficients = dict(zip(formulas.names, guide.theta(own).tolist()))
        spread = guide.stretch(own)[:, None] * self._shown(root)
        self.covariance = spread @ spread.T
        self.covariance[unknown] = self.covariance[:, unknown] = np.nan
        self.log_likelihood = optimum.value
        self.notes = (*notes, *segments.notes, *optimum.notes, *remarks)
        if robust:
            self.notes += ("Errors are the jackknife's, by person.",)
        if optimum.boundaries:  # along those directions a one-sided limit takes the place of an error
            root = bounded_root(guide, z, root)
        thetas = [
            guide.theta(z),
            *(guide.theta(z + sign * DIFFERENCE_STEP * axis) for axis in root.T for sign in (1, -1)),
        ]
        boundaries = list(optimum.boundaries.values())
        self.inner = Fitted(formulas, segments, np.array(thetas), tuple(optimum.notes), guide.positive, boundaries)

    @cached_property
    def _terms(self) -> dict[str, list[str]]:  # type: ignore[override]
        design, effects, model = self.inner.segments.design, self.inner.formulas.effects, self.inner.formulas.regression
        terms: dict[str, list[str]] = {}
        for k, term in enumerate(model.terms if model else (), 1):
            assert model is not None
            terms.setdefault(term.written, []).extend(model.grid[:, k].tolist())
        for covariate in design.levels:
            rows = {design.columns.index(column) for column in design.terms().get(covariate, [covariate])}
            terms[covariate] = [name for name, used in effects.items() if used & rows]
        return {name: own for name, own in terms.items() if own and name not in self.coefficients}

    @property
    def aic(self) -> float:
        """Akaike's criterion: twice the number of parameters, less twice the log-likelihood."""
        return 2 * (len(self.coefficients) - self.log_likelihood)

    @property
    def model(self) -> Value:
        """The chain or generator with the estimates put in. Its covariates stay symbols, and `save_model` takes it."""
        formulas, theta = self.inner.formulas, self.inner.thetas[0]
        if set(formulas.columns.values()) <= set(self.inner.segments.period_columns()):
            with collected_warnings(silent=True):  # a model has no clock but its own
                return self.given().model
        if isinstance(formulas.model, LogLinear):
            return formulas.model.model(theta[[formulas.numbers[name] for name in formulas.model.names]])
        model = model_around(formulas.model)
        return model.subs({name: repr(value) for name, value in self.coefficients.items() if name in model.parameters})

    def parameter(self, name: str) -> Estimate:
        """One parameter with its limits, which are on the log scale if it must be positive.

        Args:
            name: Its symbol.

        Returns:
            A single estimate. On a boundary it has no error, and its limits are one-sided 97.5% ones.
        """
        return self._estimate(self._one(name))

    def _one_sided(self, name: str) -> IntervalEnds | None:
        place, optimum = self.inner.formulas.numbers[name], self._optimum
        if place in optimum.idle:
            return lambda _: np.array([[-np.inf], [np.inf]])
        if (boundary := optimum.boundaries.get(place)) is None:
            return None

        def ends(level: float) -> np.ndarray:
            z, is_finite = boundary.limit(level)
            limit = self._guide.theta(self._shown(z))[place]
            if not is_finite:
                lowest = 0 if self._guide.positive[place] else -np.inf
                limit = np.inf if z[place] > optimum.z[place] else lowest
            return np.sort([[boundary.end], [limit]], axis=0)

        return ends

    def _estimate(self, name: str) -> Estimate:
        scale = "positive" if self._guide.positive[self.inner.formulas.numbers[name]] else "linear"
        return single(name, self.coefficients[name], self.se[name], scale, self._one_sided(name), data=self)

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

    def _refit(self, values: Mapping[str, float]) -> float:
        smaller, segments = self.inner.formulas.substituted(values), self.inner.segments
        objective = Objective(smaller, segments)
        with np.errstate(all="ignore"):
            if not smaller.names:
                return objective(np.empty(0)).value
            return maximum(Search(objective, Guide(smaller, segments), lambda _: None)).value

    def _nested(self, smaller: ModelFit) -> tuple[float, int]:
        mine, theirs = self.inner.segments, smaller.inner.segments
        parts = ("person", "time", "jump")
        if not all(np.array_equal(getattr(mine.scored, part), getattr(theirs.scored, part)) for part in parts):
            raise SymchainError(
                "The two fits use different rows, so their likelihoods do not compare. Name parameters instead."
            )
        if theirs.paces.any() and not (
            np.array_equal(np.asarray(mine.cuts), np.asarray(theirs.cuts))
            and bool(mine.declared) == bool(theirs.declared)
        ):
            raise SymchainError("The two fits cut their intervals differently. Give one width, or name parameters.")
        return smaller.log_likelihood, len(self.coefficients) - len(smaller.coefficients)

    def given(
        self,
        covariates: Mapping[str, object] | TableSource | None = None,
        width: Time | None = None,
        *,
        since: Time | None = None,
    ) -> Profile:
        """The model at some covariates, ready for questions.

        Args:
            covariates: A value for each, or a row of a data frame. One that was declared to move does so from there.
                A list of values, as `range(50, 90)` for age, moves with the clock too.
            width: In continuous time, how long each value of a list holds. By default it is 1, unless the covariate
                has a pace in the data, which the list then keeps.
            since: When the profile starts. Its curves and horizons are then on the data's clock.

        Returns:
            A profile, whose methods return estimates.
        """
        return Setting(self.inner, covariates, width, since).given()

    def average(self, covariates: Mapping[str, object] | None = None, width: Time | None = None) -> Profile:
        """The mean over the people of the sample, each from their own first covariates and state.

        Args:
            covariates: Values to give everyone instead, as in `given`.
            width: As in `given`.

        Returns:
            A profile. Its errors include the sampling of those covariates and states.
        """
        if self.inner.segments.roster is None:
            return self.given()
        return Setting(self.inner, covariates, width).average()

    def hidden_states(self) -> Table:
        """What the true state was at each record, where records may be wrong, missing or stand for several states.

        Returns:
            A table with a row for each record: the chance of each state, and the state on the likeliest path.
        """
        if self.inner.segments.roster is None:
            raise NoValueError("Counts do not say who was where when.")
        return hidden_states(self.inner.formulas, self.inner.thetas[0], self.inner.segments)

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
        with collected_warnings(silent=True):  # the table has them as notes
            without_errors = dataclasses.replace(fitted, thetas=fitted.thetas[:1], boundaries=())
            average = Setting(without_errors, None, None).average()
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
