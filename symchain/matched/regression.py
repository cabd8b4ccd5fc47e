"""Conditional logistic regression and its result."""

from __future__ import annotations

from collections.abc import Mapping, Sequence

import numpy as np

from symchain.aliases import Column
from symchain.errors import SymchainError, unknown
from symchain.inference.coefficients import Regression
from symchain.inference.estimate import Estimate
from symchain.matched.likelihood import Likelihood
from symchain.samples.columns import number_people, numeric_column


class ConditionalLogit(Regression):
    """A fitted conditional logistic regression.

    Attributes:
        coefficients: Each term's log odds ratio.
        covariance: Their covariance matrix.
        log_likelihood: The conditional log-likelihood at its maximum.
        sets: The number of matched sets.
        uninformative: How many of them have one outcome only.
        notes: What the fit rests on.
    """

    _title, _kind = "Conditional logistic regression", "odds"

    def __init__(self, likelihood: Likelihood, notes: Sequence[str] = ()) -> None:
        self.sets, self.uninformative = likelihood.sets, likelihood.uninformative
        super().__init__(
            likelihood,
            (*notes, f"{self.uninformative:,} of {self.sets:,} sets have one outcome only, and say nothing."),
        )

    def odds_ratio(self, name: str) -> Estimate:
        """The exponential of one coefficient.

        Args:
            name: The term.

        Returns:
            A single estimate.
        """
        return self._ratio(name, "odds")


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
