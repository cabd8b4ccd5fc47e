"""The report on matched sets, and on repeated outcomes."""

from __future__ import annotations

from symchain.matched.regression import ConditionalLogit
from symchain.reports.page import Page


def regression_report(page: Page, result: ConditionalLogit) -> None:
    for name in result.coefficients:
        ratio = result.odds_ratio(name)
        page.answer(
            f"Odds ratio for one unit of {name}: {ratio.value:.3g} (95% limits {ratio.lower:.3g} to {ratio.upper:.3g})."
        )
    page.heading("The regression within sets")
    page.table(result.table())
    page.figure(result.plot, "The coefficients", lead=True)
