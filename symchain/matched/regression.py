"""Conditional logistic regression and its result."""

from __future__ import annotations

import math
from collections.abc import Iterable, Mapping, Sequence

import numpy as np

from symchain.aliases import Axes, Column
from symchain.display.escaping import plot_text
from symchain.display.lines import axes, finish
from symchain.display.table import Printable, Table
from symchain.errors import NoValueError, SymchainError, unknown
from symchain.inference.estimate import Estimate, single
from symchain.inference.significance import TestResult, chi_square_tail
from symchain.matched.likelihood import Likelihood
from symchain.samples.columns import number_people, numeric_column


class ConditionalLogit(Printable):
    """A fitted conditional logistic regression.

    Attributes:
        coefficients: Each term's log odds ratio.
        covariance: Their covariance matrix.
        log_likelihood: The conditional log-likelihood at its maximum.
        sets: The number of matched sets.
        uninformative: How many of them have one outcome only.
        notes: What the fit rests on.
    """

    _title = "Conditional logistic regression"

    def __init__(self, likelihood: Likelihood, notes: Sequence[str] = ()) -> None:
        self._likelihood, maximum = likelihood, likelihood.maximize()
        self.coefficients = dict(zip(likelihood.names, maximum.beta.tolist()))
        self.covariance = maximum.covariance
        self.log_likelihood = maximum.log_likelihood
        self.sets = likelihood.sets
        self.uninformative = likelihood.uninformative
        self.notes = (*notes, f"{self.uninformative:,} of {self.sets:,} sets have one outcome only, and say nothing.")

    @property
    def se(self) -> dict[str, float]:
        """Each coefficient's standard error."""
        return dict(zip(self.coefficients, np.sqrt(self.covariance.diagonal()).tolist()))

    def _chosen(self, names: str | Iterable[str] | None) -> list[str]:
        names = list(self.coefficients) if names is None else [names] if isinstance(names, str) else list(names)
        for name in names or [""]:
            if name not in self.coefficients:
                raise unknown("term", name, self.coefficients)
        return list(dict.fromkeys(names))

    def likelihood(self, coefficients: Mapping[str, float]) -> tuple[float, np.ndarray, np.ndarray]:
        """Evaluate the conditional likelihood anywhere.

        Args:
            coefficients: A value for each term named; the others are 0.

        Returns:
            The log-likelihood, the score and the information.
        """
        self._chosen(list(coefficients) or None)
        return self._likelihood.evaluate(np.array([float(coefficients.get(name, 0)) for name in self.coefficients]))

    def odds_ratio(self, name: str) -> Estimate:
        """The exponential of one coefficient.

        Args:
            name: The term.

        Returns:
            A single estimate.
        """
        ratio = float(np.exp(self.coefficients[self._chosen(name)[0]]))
        return single(f"Odds ratio of {name}", ratio, ratio * self.se[name], "positive", data=self)

    def wald_test(self, names: str | Iterable[str] | None = None) -> TestResult:
        """Test that coefficients are zero, from their covariance.

        Args:
            names: The coefficients to test; by default all.

        Returns:
            A χ² test.
        """
        places = [list(self.coefficients).index(name) for name in self._chosen(names)]
        beta = np.array(list(self.coefficients.values()))[places]
        statistic = float(beta @ np.linalg.solve(self.covariance[np.ix_(places, places)], beta))
        return TestResult("Wald test", statistic, len(places), chi_square_tail(statistic, len(places)))

    def likelihood_ratio_test(self, names: str | Iterable[str] | None = None) -> TestResult:
        """Test that coefficients are zero, by fitting again without them. Offsets are taken as known.

        Args:
            names: The coefficients to test; by default all.

        Returns:
            A χ² test.
        """
        names = self._chosen(names)
        if self._likelihood.weighted:
            raise NoValueError("The likelihood-ratio test has no version for sampling weights. Use wald_test.")
        statistic = max(2 * (self.log_likelihood - self._likelihood.without(names).maximize().log_likelihood), 0.0)
        return TestResult("Likelihood-ratio test", statistic, len(names), chi_square_tail(statistic, len(names)))

    def table(self) -> Table:
        """The coefficients and odds ratios.

        Returns:
            A table with a row for each term.
        """
        rows = []
        for (name, beta), se in zip(self.coefficients.items(), self.se.values()):
            with np.errstate(over="ignore"):
                ratio, _, lower, upper = self.odds_ratio(name).table().rows[0]
            rows.append((name, beta, se, math.erfc(abs(beta / se) / math.sqrt(2)), ratio, lower, upper))
        columns = ["term", "coefficient", "se", "p_value", "odds_ratio", "lower", "upper"]
        return Table(f"{self._title}, with 95% limits for the odds ratios", columns, rows, self.notes)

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
        return finish(ax, self._title, "log odds ratio, with 95% limits")


def fit_columns(
    columns: Mapping[str, Column],
    outcome: str,
    covariates: Sequence[str],
    by: str,
    offset: str | Column | None,
    notes: Sequence[str] = (),
    weights: np.ndarray | None = None,
) -> ConditionalLogit:
    """`offset` is a column's name, or a number for each row. `weights` are for each set, in order of their numbers."""
    for name in (outcome, by, *covariates, *[offset] * isinstance(offset, str)):
        if name not in columns:
            raise unknown("column", name, columns)
    if not covariates or len(set(covariates)) < len(covariates):
        raise SymchainError("Name at least one covariate, and each only once.")
    outcomes = numeric_column(columns[outcome], outcome, binary=True)
    member = number_people(columns[by])[0]
    offsets = (
        np.zeros(len(member))
        if offset is None
        else numeric_column(columns[offset] if isinstance(offset, str) else offset, "offset")
    )
    terms = {name: numeric_column(columns[name], name) for name in covariates}
    if {column.shape for column in (outcomes, offsets, *terms.values())} != {member.shape} or not len(member):
        raise SymchainError("The outcome, the covariates and the offset each need one value for every row.")
    order: np.ndarray | slice = np.argsort(member, kind="stable") if (member[1:] < member[:-1]).any() else slice(None)
    ordered = {name: column[order] for name, column in terms.items()}
    return ConditionalLogit(Likelihood(np.bincount(member), outcomes[order], ordered, offsets[order], weights), notes)
