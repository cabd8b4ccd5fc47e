"""What every regression's result shares: coefficients, their covariance, their ratios, tests and the table."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass
from types import MappingProxyType

import numpy as np

from symchain.aliases import Axes
from symchain.display.escaping import plot_text
from symchain.display.lines import axes, finish
from symchain.display.table import Printable, Table
from symchain.errors import NoValueError, SymchainError, unknown
from symchain.inference.estimate import Estimate, single
from symchain.inference.intervals import IntervalEnds
from symchain.inference.newton import Concave
from symchain.inference.significance import TestResult, chi_square_tail


@dataclass
class Row:
    """All that a table may say of one coefficient."""

    name: str
    value: float
    se: float
    lower: float
    upper: float
    p_value: float = math.nan
    ratio: float = math.nan
    ratio_lower: float = math.nan
    ratio_upper: float = math.nan


class Coefficients(Printable):
    coefficients: dict[str, float]
    covariance: np.ndarray
    log_likelihood: float
    notes: tuple[str, ...]
    _terms: Mapping[str, Sequence[str]] = MappingProxyType({})  # of each covariate, which a test takes together
    _by_person: bool  # whether errors are the jackknife's, so that the likelihood is no basis for a test

    def _title_of_table(self, ratio: str) -> str:
        raise NotImplementedError

    def _headings(self, ratio: str) -> dict[str, str]:
        """The table's columns: for each field of a `Row` that is shown, its heading."""
        raise NotImplementedError

    def _ratio_kinds(self, name: str) -> list[str]:
        """What the exponential of a coefficient is a ratio of: "hazard", "odds", or neither."""
        raise NotImplementedError

    def _is_effect(self, name: str) -> bool:
        """Whether 0 means that a covariate has no effect, which makes it worth a p-value."""
        return True

    def _one_sided(self, name: str) -> IntervalEnds | None:
        """The limits of a coefficient that sits on a boundary."""
        return None

    def _estimate(self, name: str) -> Estimate:
        return single(name, self.coefficients[name], self.se[name], "linear", data=self)

    @property
    def se(self) -> dict[str, float]:
        """Each coefficient's standard error."""
        return dict(zip(self.coefficients, np.sqrt(self.covariance.diagonal()).tolist()))

    def _chosen(self, names: str | Iterable[str] | None) -> list[str]:
        names = list(self.coefficients) if names is None else [names] if isinstance(names, str) else list(names)
        names = [term for name in names for term in self._terms.get(name, [name])]
        for name in names or [""]:
            if name not in self.coefficients:
                raise unknown("term", name, self.coefficients)
        return list(dict.fromkeys(names))

    def _one(self, name: str) -> str:
        if len(terms := self._chosen(name)) > 1:
            raise unknown("term", name, terms)
        return terms[0]

    def _ratio(self, name: str, kind: str) -> Estimate:
        name = self._one(name)
        if kind not in (kinds := self._ratio_kinds(name)):
            remedy = f"{kinds[0]}_ratio" if kinds else f"parameter({name!r})"
            raise SymchainError(f"As the model is written, exp({name}) is no {kind} ratio. Use {remedy}.")
        with np.errstate(over="ignore"):
            ratio = float(np.exp(self.coefficients[name]))
        ends = self._one_sided(name)
        limits = None if ends is None else lambda level: np.exp(ends(level))
        return single(
            f"{kind.capitalize()} ratio of {name}", ratio, ratio * self.se[name], "positive", limits, data=self
        )

    def _likelihood_ratio(self, smaller: Callable[[], tuple[float, int]]) -> TestResult:
        """`smaller` fits the special case, and gives its log-likelihood and how many parameters it has fewer."""
        if self._by_person:
            raise NoValueError(
                "The likelihood-ratio test has no version for sampling weights or robust errors. Use wald_test."
            )
        value, df = smaller()
        if df < 1 or value > self.log_likelihood + 1e-4:
            raise SymchainError(
                "The other model has as many parameters, or fits better, so it is no special case of this one."
            )
        statistic = max(2 * (self.log_likelihood - value), 0.0)
        return TestResult("Likelihood-ratio test", statistic, df, chi_square_tail(statistic, df))

    def table(self) -> Table:
        """The coefficients; and for the effects of covariates, Wald's p-value and the hazard or odds ratio.

        Returns:
            A table with a row for each coefficient.
        """
        rows, kinds = [], set()
        for name in self.coefficients:
            rows.append(row := Row(name, *self._estimate(name).table().rows[0]))
            if self._is_effect(name):
                row.p_value = math.erfc(abs(row.value / row.se) / math.sqrt(2)) if row.se else math.nan
                for kind in self._ratio_kinds(name)[:1]:
                    kinds.add(kind)
                    row.ratio, _, row.ratio_lower, row.ratio_upper = self._ratio(name, kind).table().rows[0]
        ratio = f"{kinds.pop()}_ratio" if len(kinds) == 1 else "ratio"
        headings = self._headings(ratio)
        cells = [[None if cell != cell else cell for cell in map(vars(row).get, headings)] for row in rows]
        return Table(self._title_of_table(ratio), list(headings.values()), cells, self.notes)

    def wald_test(self, names: str | Iterable[str] | None = None) -> TestResult:
        """Test that coefficients are zero, from their covariance.

        Args:
            names: The coefficients to test, where a covariate stands for all its effects; by default all.

        Returns:
            A χ² test.
        """
        places = [list(self.coefficients).index(name) for name in self._chosen(names)]
        beta = np.array(list(self.coefficients.values()))[places]
        if not np.isfinite(self.covariance[np.ix_(places, places)]).all():
            raise NoValueError("A coefficient on a boundary has no Wald test. Use likelihood_ratio_test.")
        statistic = float(beta @ np.linalg.solve(self.covariance[np.ix_(places, places)], beta))
        return TestResult("Wald test", statistic, len(places), chi_square_tail(statistic, len(places)))


class Regression(Coefficients):
    """Coefficients that are logarithms of ratios, of odds or of hazards."""

    _title: str
    _kind: str

    def __init__(self, likelihood: Concave, notes: Sequence[str]) -> None:
        self._likelihood, maximum = likelihood, likelihood.maximize()
        self.coefficients = dict(zip(likelihood.names, maximum.beta.tolist()))
        self.covariance = maximum.covariance
        self.log_likelihood = maximum.log_likelihood
        self.notes, self._by_person = tuple(notes), likelihood.weighted

    def _title_of_table(self, ratio: str) -> str:
        return f"{self._title}, with 95% limits for the {self._kind} ratios"

    def _headings(self, ratio: str) -> dict[str, str]:
        own = {"name": "term", "value": "coefficient", "se": "se", "p_value": "p_value"}
        return own | {"ratio": ratio, "ratio_lower": "lower", "ratio_upper": "upper"}

    def _ratio_kinds(self, name: str) -> list[str]:
        return [self._kind]

    def likelihood(self, coefficients: Mapping[str, float]) -> tuple[float, np.ndarray, np.ndarray]:
        """Evaluate the likelihood anywhere.

        Args:
            coefficients: A value for each term named; the others are 0.

        Returns:
            The log-likelihood, the score and the information.
        """
        if strays := [name for name in coefficients if name not in self.coefficients]:
            raise unknown("term", strays[0], self.coefficients)
        return self._likelihood.evaluate(np.array([float(coefficients.get(name, 0)) for name in self.coefficients]))

    def likelihood_ratio_test(self, names: str | Iterable[str] | None = None) -> TestResult:
        """Test that coefficients are zero, by fitting again without them. Offsets are taken as known.

        Args:
            names: The coefficients to test; by default all.

        Returns:
            A χ² test.
        """
        names = self._chosen(names)
        return self._likelihood_ratio(lambda: (self._likelihood.without(names).maximize().log_likelihood, len(names)))

    def plot(self, ax: Axes | None = None) -> Axes:
        """Draw the coefficients with their limits.

        Args:
            ax: The matplotlib axes to draw on; by default, new ones.

        Returns:
            The axes.
        """
        ax, places = axes(ax), range(len(self.coefficients))
        ax.errorbar(list(self.coefficients.values()), places, xerr=1.96 * np.array(list(self.se.values())), fmt="o")
        ax.axvline(0, color="grey", linewidth=1)
        ax.set_yticks(places, [plot_text(name) for name in self.coefficients])
        ax.set_ylim(len(places) - 0.5, -0.5)
        return finish(ax, self._title, f"log {self._kind} ratio, with 95% limits")
