"""Commands for event histories."""

from pathlib import Path
from typing import Annotated, Any

from typer import Option

import symchain as sc
from symchain.cli import application as shared
from symchain.cli.application import Form, command
from symchain.cli.inputs import Inputs, kind, label, labels
from symchain.cli.printing import emit, note
from symchain.display.table import Table
from symchain.errors import SymchainError


@command("stays.csv --test well:dead --test ill:dead", ("histories", "dated"))
def intensities(
    inputs: Inputs,
    file: shared.File,
    test: Annotated[
        list[str] | None, Option(metavar="FROM:TO", help="Test that these are equal. Repeat it, or add --by.")
    ] = None,
    by: shared.By = None,
    strata: Annotated[str | None, Option(metavar="COLUMN", help="Test within the levels of this column.")] = None,
    save: Annotated[Path | None, Option(metavar="FILE", help="Write the constant intensities as a model file.")] = None,
    events: shared.Events = None,
    order: shared.FirstEvent = None,
    form: shared.Format = Form.table,
    plot: shared.Plot = None,
) -> None:
    """Transition intensities in continuous time, and tests between them."""
    from symchain.histories.comparison import compared_intensities
    from symchain.reports.history_report import cumulative_intensities, intensity_table, rank_test

    if not test and (by or strata):
        raise SymchainError("--by and --strata belong to a test. Name the transition with --test FROM:TO.")
    histories = inputs.load(file, "Histories", events=events, order=order)
    tables = [intensity_table(histories)]
    if test:
        known = {f"{a}:{b}": (a, b) for a in histories.states for b in histories.states}
        first, *others = (known.get(text) or tuple(labels(histories, text.split(":"))) for text in test)
        leading = rank_test(histories, [first, *others], by, strata)
        methods: list[Any] = ["savage"] * leading.name.startswith("Log") + ["likelihood-ratio"] * (
            "weight" not in inputs.options
        )
        results = [
            leading,
            *(compared_intensities(histories, [first, *others], method, by, strata) for method in methods),
        ]
        note(*("Events are tied, so read the log-rank test." for result in results if result.notes))
        rows = [
            (x.name, "z" if len(x.details.get("score", ())) == 2 else "chi-square", x.statistic, x.df, x.p_value)
            for x in results
        ]
        tables.insert(0, Table("Are the intensities equal?", ["test", "scale", "statistic", "df", "p_value"], rows))
    if save is not None:
        sc.save_model(sc.fit_generator(histories), save)
    emit(form, *tables, plot=plot, draw=lambda ax: cumulative_intensities(histories)(ax))


@command("stays.csv --start well --at 1 --at 2", ("histories", "model", "dated"))
def occupation(
    inputs: Inputs,
    file: shared.File,
    at: Annotated[list[float] | None, Option(metavar="TIME", help="A time to report. Repeatable.")] = None,
    start: shared.Start = None,
    since: Annotated[
        float | None, Option(metavar="TIME", help="When the clock starts; by default, at first entry.")
    ] = None,
    landmark: Annotated[bool, Option("--landmark", help="Use only those in --start at --since.")] = False,
    mean: Annotated[bool, Option("--mean", help="Give the mean time in each state up to then instead.")] = False,
    events: shared.Events = None,
    order: shared.FirstEvent = None,
    form: shared.Format = Form.table,
    plot: shared.Plot = None,
) -> None:
    """The probability of each state over continuous time (Aalen-Johansen)."""
    from symchain.reports.figures import side_by_side
    from symchain.reports.sections import median_text

    data = inputs.load(file, "Histories", "Generator", events=events, order=order)
    title = "Mean time in each state" if mean else "State probabilities"
    initial = label(data, start)
    if kind(data) == "Generator":
        if start is None or not at or since is not None or landmark:
            raise SymchainError("For a model, give --start and at least one --at TIME, and no --since.")
        curves = {state: (data.restricted_mean if mean else data.transition)(initial, [state]) for state in data.states}
        tables = {state: curve.table(at) for state, curve in curves.items()}
    else:
        found = sc.aalen_johansen(data, initial, since, landmark=landmark)
        curves = {state: found.restricted_mean(state) if mean else found[state] for state in found}
        tables = {state: curve.table(at=at or None, at_risk=True) for state, curve in curves.items()}
        entered = [state for state in found if not found.inner.initial[state] and not mean]
        note(*(f"For {state!r}:{text}" for state in entered if (text := median_text(found[state], "time"))))
    rows = [(row[0], str(state), *row[1:]) for state, table in tables.items() for row in table.rows]
    first = next(iter(tables.values()))
    table = Table(title, ["time", "state", *first.columns[1:]], rows, first.notes)
    emit(form, table, plot=plot, draw=side_by_side(curves, title, max(at) if at else None))


@command("events.csv --event menopause --event disease", ("histories", "dated"))
def interaction(
    inputs: Inputs,
    file: shared.File,
    events: shared.Events = None,
    alpha: Annotated[float, Option(metavar="P", help="The significance level for the conclusions.")] = 0.05,
    form: shared.Format = Form.table,
    plot: shared.Plot = None,
) -> None:
    """Does one event change the intensity of another, and the reverse?"""
    result = sc.interaction(inputs.load(file, "EventTimes", "Histories", events=events), alpha)
    emit(form, result.table(), plot=plot, draw=result.plot)
