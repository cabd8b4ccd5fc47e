"""What every regression's result shares: coefficients, their covariance, Wald tests and the table."""

from __future__ import annotations

import math
from collections.abc import Iterable, Mapping, Sequence
from types import MappingProxyType

import numpy as np

from symchain.aliases import Axes
from symchain.display.escaping import plot_text
from symchain.display.lines import axes, finish
from symchain.display.table import Printable, Table
from symchain.errors import NoValueError, unknown
from symchain.inference.estimate import Estimate, single
from symchain.inference.newton import Concave
from symchain.inference.significance import TestResult, chi_square_tail


class Coefficients(Printable):
    coefficients: dict[str, float]
    covariance: np.ndarray
    log_likelihood: float
    notes: tuple[str, ...]
    _terms: Mapping[str, Sequence[str]] = MappingProxyType({})  # of each category, which a test takes together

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

    def _ratio(self, name: str, kind: str) -> Estimate:
        if len(terms := self._chosen(name)) > 1:
            raise unknown("term", name, terms)
        name = terms[0]
        ratio = float(np.exp(self.coefficients[name]))
        return single(f"{kind.capitalize()} ratio of {name}", ratio, ratio * self.se[name], "positive", data=self)

    def wald_test(self, names: str | Iterable[str] | None = None) -> TestResult:
        """Test that coefficients are zero, from their covariance.

        Args:
            names: The coefficients to test; by default all.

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
        self.notes = tuple(notes)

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
        if self._likelihood.weighted:
            raise NoValueError(
                "The likelihood-ratio test has no version for sampling weights or robust errors. Use wald_test."
            )
        statistic = max(2 * (self.log_likelihood - self._likelihood.without(names).maximize().log_likelihood), 0.0)
        return TestResult("Likelihood-ratio test", statistic, len(names), chi_square_tail(statistic, len(names)))

    def table(self) -> Table:
        """The coefficients and their ratios.

        Returns:
            A table with a row for each term.
        """
        rows = []
        for (name, beta), se in zip(self.coefficients.items(), self.se.values()):
            with np.errstate(over="ignore"):
                ratio, _, lower, upper = self._ratio(name, self._kind).table().rows[0]
            rows.append((name, beta, se, math.erfc(abs(beta / se) / math.sqrt(2)), ratio, lower, upper))
        columns = ["term", "coefficient", "se", "p_value", f"{self._kind}_ratio", "lower", "upper"]
        return Table(f"{self._title}, with 95% limits for the {self._kind} ratios", columns, rows, self.notes)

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
