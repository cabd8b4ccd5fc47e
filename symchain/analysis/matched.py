"""The analysis of matched sets, and of a binary outcome that is repeated within people."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Literal

from symchain.aliases import TableSource
from symchain.analysis import ratios
from symchain.analysis.protocol import Analysis
from symchain.analysis.request import Request
from symchain.analysis.result import Result
from symchain.matched.conditional_logit import conditional_logit
from symchain.matched.growth import growth_model
from symchain.readers.options import Options
from symchain.samples.sequences import Sequences


class MatchedAnalysis(Analysis):
    subject = "matched sets"

    def __init__(
        self,
        source: TableSource,
        options: Options,
        covariates: Sequence[str] | None = None,
        by: str | None = None,
        offset: str | None = None,
    ) -> None:
        self.fitted = conditional_logit(source, covariates=covariates, by=by, offset=offset, **options)
        self._weighted = "weight" in options

    def fit(self, request: Request) -> Result:
        fitted, result = self.fitted, Result()
        result.notes(fitted.notes)
        tests = [fitted.wald_test()] if self._weighted else [fitted.likelihood_ratio_test(), fitted.wald_test()]
        for test in tests:
            result.outcome(f"{test.name} of no effects: {test.statistic:.4g} on {test.df} df, p = {test.p_value:.2g}.")
        result.record(fitted.table())
        result.figure(fitted.plot)
        self._show_ratios(result)
        return result

    def _show_ratios(self, result: Result) -> None:
        kind, found = ratios.ratios_of(self.fitted)
        ratios.show(result, list(found.values()), kind, "conditional logistic regression")

    def report(self, request: Request) -> Result:
        result = Result()
        self._show_ratios(result)
        result.heading("The regression within sets")
        result.paragraph(
            "Each case is compared only with the controls of its own set. A ratio is for one unit more of a number, or "
            "for a category's level against its first."
        )
        result.table(self.fitted.table())
        return result


@dataclass(frozen=True)
class Growth:
    """The arguments of `growth_model`."""

    terms: Literal["log-age", "age"]
    per_order: bool
    reference_age: float
    truncate: int | None
    adjusted: bool


@dataclass(frozen=True)
class Future:
    """The posterior odds after so many occasions; with an age, for the next occasion at that age."""

    after: int
    age: float | None
    isotonic: bool


def growth(data: Sequences, wanted: Growth, future: Future | None, request: Request) -> Result:
    """The effects of order and age, and future risk."""
    model = growth_model(
        data,
        wanted.terms,
        per_order=wanted.per_order,
        reference_age=wanted.reference_age,
        truncate=wanted.truncate,
        measure="estimate" if wanted.adjusted else None,
        replicates=request.replicates,
        seed=request.seed,
    )
    result = Result()
    if future is not None:
        risk = model.future_risk(future.after, future.isotonic, request.replicates, request.seed)
        result.table(risk.table(None if future.age is None else future.after + 1, future.age))
        result.figure(risk.plot)
    result.answer(f"The effects of order and age on the log odds are fitted within each of {len(data):,} people.")
    result.table(model.table())
    result.figure(model.plot)
    return result
