"""Cox's regression for one transition, or for several that share their coefficients."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import Literal, cast

import numpy as np

from symchain.aliases import Label, Start, TableSource, Transition
from symchain.errors import NoValueError, SymchainError, listing, one_of
from symchain.histories.cox_data import TRANSITION, CoxData, CoxOptions, cox_data
from symchain.histories.cox_profiles import state_probabilities
from symchain.histories.risk_sets import require_histories
from symchain.inference.coefficients import Regression
from symchain.inference.estimate import Estimate
from symchain.inference.newton import Maximum
from symchain.inference.significance import Part, TestResult, chi_square_tail, holm
from symchain.samples.design import profile_values
from symchain.samples.histories import Histories
from symchain.samples.states import States


class CoxModel(Regression):
    """A fitted proportional hazards model. `cox` makes one.

    Attributes:
        coefficients: Each term's log hazard ratio.
        covariance: Their covariance matrix; with sampling weights or `robust`, the jackknife's by person.
        log_likelihood: The partial log-likelihood at its maximum.
        notes: What the fit rests on.
    """

    _kind = "hazard"

    def __init__(self, data: CoxData) -> None:
        super().__init__(data.likelihood, data.notes)
        self._data, self._title = data, f"Cox regression of {data.name}"
        written = [term.written for term in data.terms if term.written not in self.coefficients]
        self._terms = {name: [term.name for term in data.terms if term.written == name] for name in written}

    def hazard_ratio(self, name: str) -> Estimate:
        """The exponential of one coefficient.

        Args:
            name: The term.

        Returns:
            A single estimate.
        """
        return self._ratio(name, "hazard")

    def proportionality_test(self) -> TestResult:
        """Do the hazard ratios change with the rank of the event time? A score test (Grambsch and Therneau, 1994).

        Returns:
            The test for all terms; `by_state` has it for each.
        """
        likelihood, size = self._data.likelihood, len(self.coefficients)
        sums, times = likelihood.sums(np.array(list(self.coefficients.values()))), self._data.times[likelihood.tick]
        ranks = (np.searchsorted(np.sort(times), times) + np.searchsorted(np.sort(times), times, side="right")) / 2
        if not np.ptp(ranks):
            raise NoValueError("All events are at one time, so a change with time cannot be seen.")
        trend = (ranks - ranks.mean()) / ranks.std()
        score, (plain, cross, square) = (
            likelihood.schoenfeld(sums) @ trend,
            (likelihood.information(sums, trend**k) for k in range(3)),
        )
        explained = np.linalg.solve(plain, cross).T
        variance = square - explained @ cross
        if likelihood.weighted:
            influence = likelihood.influences(sums, trend) - explained @ likelihood.influences(sums)
            variance = influence @ influence.T
        statistics = dict(zip(self.coefficients, (score**2 / variance.diagonal()).tolist()))
        each = {name: chi_square_tail(statistic, 1) for name, statistic in statistics.items()}
        parts = {name: Part(statistics[name], 1, each[name], p_value) for name, p_value in holm(each).items()}
        total = float(score @ np.linalg.lstsq(variance, score, rcond=None)[0])
        return TestResult("Test of proportional hazards", total, size, chi_square_tail(total, size), parts)

    def given(self, covariates: Mapping[str, object] | TableSource, start: Start) -> dict[Label, Estimate]:
        """Each state's probability over time, for one profile. Every other transition gets a model with the same terms.

        Args:
            covariates: A value for each covariate and stratum, as a mapping or a row of a data frame.
            start: A state, or a mapping from state to probability.

        Returns:
            A mapping from each state to its estimate over time.
        """
        data = self._data
        data.histories.inner.roster.refuse_weights(
            "The error of a profile's probabilities", "Use aalen_johansen on a cohort."
        )
        if data.likelihood.weighted:
            raise SymchainError(
                "A profile's probabilities have no errors by person. Fit again without robust or cluster."
            )
        needed = {*data.design.levels, *data.levels} - ({TRANSITION} if data.by_transition else set())
        if (values := profile_values(covariates, needed, data.roster)).keys() != needed:
            raise SymchainError(f"Give one value for each of {listing(sorted(needed))}.")
        maximum = Maximum(np.array(list(self.coefficients.values())), self.covariance, self.log_likelihood)
        return state_probabilities(data, maximum, values, start)


def _transitions(states: States, given: Transition | Sequence[Transition]) -> list[Transition]:
    """A pair's first item is a state; that of a list of pairs is not."""
    if isinstance(given, list | tuple) and given and given[0] not in states and isinstance(given[0], list | tuple):
        return list(cast(Sequence[Transition], given))
    return [cast(Transition, given)]


def cox(
    histories: Histories,
    transition: Transition | Sequence[Transition],
    covariates: Sequence[str],
    strata: str | Sequence[str] | None = None,
    *,
    robust: bool = False,
    ties: Literal["efron", "breslow"] = "efron",
    cluster: str | None = None,
) -> CoxModel:
    """Cox's proportional hazards regression, with late entry.

    Args:
        histories: The event histories.
        transition: A pair of states: from, to. Or a list of pairs, which share the coefficients and the baseline.
        covariates: Columns, or formulas of them such as "age^2" and "sex*age". They may change from row to row;
            categories are compared with their first level.
        strata: Covariates whose levels each have a baseline of their own; "transition" gives one to each transition.
        robust: Whether errors are to be the jackknife's by person, as suits an event that recurs.
        ties: The rule for events that share a time.
        cluster: A covariate, such as the family, whose groups the jackknife leaves out in place of people.

    Returns:
        The fitted coefficients, with errors and tests.

    Example:
        >>> import symchain as sc
        >>> stays = sc.read_histories(sc.example_file("icu-histories.csv"))
        >>> round(sc.cox(stays, ("breathing", "left"), ["sex"]).coefficients["sex_M"], 4)
        -0.1284
    """
    names = [covariates] if isinstance(covariates, str) else list(covariates)
    if not names:
        raise SymchainError("Name at least one covariate. For none, use nelson_aalen.")
    one_of("rule for ties", ties, ("efron", "breslow"))
    layers = [strata] if isinstance(strata, str) else list(dict.fromkeys(strata or ()))
    options = CoxOptions(names, list(filter(None, layers)), efron=ties == "efron", robust=robust, cluster=cluster)
    return CoxModel(cox_data(histories, _transitions(require_histories(histories).inner.states, transition), options))
