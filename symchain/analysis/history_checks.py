"""Tests on event histories in plain words: are the intensities constant, Markov, and equal?"""

from __future__ import annotations

from collections.abc import Mapping, Sequence

import numpy as np

from symchain.aliases import State, Transition
from symchain.analysis.result import Result
from symchain.analysis.wording import ALPHA, no_finding, p_text, quoted
from symchain.display.table import Cell, Table
from symchain.errors import NoValueError
from symchain.findings import Finding, Remedy, caution, worded
from symchain.histories.comparison import compared_intensities, constancy_test
from symchain.histories.incidence import COMPETING, first_events, gray_test
from symchain.histories.markov import markov_test
from symchain.inference.significance import TestResult, holm
from symchain.samples.histories import Histories


def check_constancy(result: Result, histories: Histories) -> None:
    tests = {}
    for a, b in histories.transitions:
        try:
            tests[f"{a} → {b}"] = constancy_test(histories, (a, b))
        except NoValueError as error:
            result.note(str(error))
    if not tests:
        return
    adjusted = holm({name: test.p_value for name, test in tests.items()})
    if changing := [f"{name} ({p_text(p_value)})" for name, p_value in adjusted.items() if p_value < ALPHA]:
        found = (
            f"Constant intensities do not fit: the intensity changes with time for {', '.join(changing)}. The state "
            "probabilities and the comparisons allow for that; the table of constant rates does not."
        )
        result.aside(caution(found))
    else:
        weakest = min(tests.values(), key=lambda test: test.details["events"])
        found = no_finding("any intensity changes with time", weakest.details["events"], weakest.df)
        result.aside(Finding(f"{found}.", severity="result"))
    rows = [(name, test.statistic, test.df, test.p_value, adjusted[name]) for name, test in tests.items()]
    columns = ["transition", "statistic", "df", "p_value", "holm_p_value"]
    result.table(Table("One intensity against one for each period", columns, rows))


def has_late_entry(histories: Histories) -> bool:
    stays = histories.inner.stays
    return bool(np.ptp(stays.start[np.diff(stays.person, prepend=-1) != 0].astype(float)))


def check_markov(result: Result, histories: Histories) -> None:
    try:
        test = markov_test(histories)
    except NoValueError as error:
        if (np.diff(histories.inner.stays.person) == 0).any() and len(histories.transitions) > 1:
            result.note(str(error))
        return
    what, evidence = "an intensity depends on when its state was entered", f" (Markov test, {p_text(test.p_value)})."
    if test.p_value >= ALPHA:
        result.aside(Finding(no_finding(what, test.details["events"], test.df) + evidence, severity="result"))
    else:
        remedy = Remedy(
            "From a later time, use {}" + worded(python=".", command=" --since TIME --start STATE."),
            "landmark",
            True,
            python="sc.aalen_johansen(histories, start, since, landmark=True)",
            command="occupation",
        )
        found = f"The process is not Markov: {what}{evidence} State probabilities from the start still hold."
        if has_late_entry(histories):  # then they do rest on it
            result.warn(
                f"The process is not Markov: {what}{evidence} Late entry can then bias the probabilities.", remedy
            )
        else:
            result.aside(caution(found, remedy))
    rows = [(f"{a} → {b}", part.statistic, part.p_value, part.holm_p_value) for (a, b), part in test.by_state.items()]
    result.table(Table("Does the time of entry matter?", ["transition", "statistic", "p_value", "holm_p_value"], rows))


def rank_test(
    histories: Histories, transitions: Sequence[Transition], by: str | None = None, strata: str | None = None
) -> TestResult:
    """Savage's test; or where events are tied, the log-rank test."""
    test = compared_intensities(histories, transitions, "savage", by, strata)
    if test.details["tie_factor"] == 1:
        return test
    return compared_intensities(histories, transitions, "log-rank", by, strata)


def compare_intensities(
    result: Result, histories: Histories, transitions: Sequence[Transition], by: str | None, strata: str | None
) -> None:
    """By every test that applies, the one to be read coming first."""
    tests = [rank_test(histories, transitions, by, strata)]
    if tests[0].name.startswith("Log"):
        tests.append(compared_intensities(histories, transitions, "savage", by, strata))
    if histories.inner.roster.weights is None:
        tests.append(compared_intensities(histories, transitions, "likelihood-ratio", by, strata))
    verdict = "differ" if tests[0].p_value < ALPHA else "do not clearly differ"
    result.answer(f"The intensities {verdict} ({tests[0].name.split()[0].lower()} test, {p_text(tests[0].p_value)}).")
    if any(test.notes for test in tests):
        result.warn("Events are tied, so read the log-rank test.")
    rows = [
        (x.name, "z" if len(x.details.get("score", ())) == 2 else "chi-square", x.statistic, x.df, x.p_value)
        for x in tests
    ]
    result.table(Table("Are the intensities equal?", ["test", "scale", "statistic", "df", "p_value"], rows))


def compare_incidence(
    result: Result, cohorts: Sequence[Histories], target: Sequence[State], subject: str, always: bool = False
) -> None:
    """Where events compete, cohorts with one intensity may still differ in how many get there."""
    try:
        firsts = [first_events(cohort, list(target)) for cohort in cohorts]
        if len({cohort.inner.stays.start.min() for cohort in cohorts}) > 1:
            raise NoValueError("Gray's test needs the cohorts to be followed from one time on.")
        if not always and not any((kinds == COMPETING).any() for _, kinds in firsts):
            return
        test = gray_test(firsts, f"Gray's test of the incidence of {quoted(target)}")
    except NoValueError as error:
        if always or len(cohorts[0].states) > 2:
            result.note(str(error))
        return
    verdict = "differs" if test.p_value < ALPHA else "does not clearly differ"
    result.outcome(f"{subject}: the incidence of {quoted(target)} {verdict} (Gray's test, {p_text(test.p_value)}).")
    result.table(test.table())


def rank_table(
    result: Result, title: str, histories: Histories, tests: Mapping[str, Sequence[Transition]], by: str | None = None
) -> dict[str, float]:
    """Returns the p-values."""
    rows: list[tuple[Cell, ...]] = []
    for name, transitions in tests.items():
        try:
            test = rank_test(histories, transitions, by)
            finding = "they differ" if test.p_value < ALPHA else "no clear difference"
            rows.append((name, test.name.split()[0].lower(), test.statistic, test.df, test.p_value, finding))
        except NoValueError:
            rows.append((name, None, None, None, None, "cannot be tested"))
    note = "For two intensities the statistic is a z, positive when the first is the larger. P-values are not adjusted."
    result.table(Table(title, ["intensities", "test", "statistic", "df", "p_value", "finding"], rows, [note]))
    return {row[0]: row[4] for row in rows if row[4] is not None}
