"""Commands that write documents: the report, exports, and the record of proofs."""

import contextlib
import io
import math
import sys
from enum import StrEnum
from pathlib import Path
from typing import Annotated, Any

import typer
from typer import Argument, Option

import symchain as sc
from symchain.cli import application as shared
from symchain.cli import model_fitting
from symchain.cli.application import Form, command
from symchain.cli.inputs import Inputs, kind, label, labels, pairs
from symchain.cli.printing import emit, note, write
from symchain.display.escaping import terminal_text
from symchain.errors import SymchainError
from symchain.findings import Audience, addressing

_ANYTHING = ("Paths", "Counts", "Histories", "Chain", "Generator")
_ANY_FILE = ("paths", "histories", "model", "matrix", "dated")


class Language(StrEnum):
    dot = "dot"
    prism = "prism"
    model = "model"


def _write(text: str, output: Path | None) -> None:
    from symchain.display.output import write_whole

    if output is None or str(output) == "-":
        write(text)
        return
    write_whole(output, text)
    note(f"Wrote {output}.")


@command("visits.csv --by sex -o report.html", ("fitted", *_ANY_FILE))
def report(
    inputs: Inputs,
    file: shared.File,
    output: Annotated[
        Path | None, Option("--output", "-o", metavar="FILE", help="By default NAME-report.html, here.")
    ] = None,
    target: shared.OptionalTarget = None,
    start: shared.Start = None,
    taboo: shared.Taboo = None,
    by: shared.By = None,
    horizon: Annotated[float | None, Option(metavar="N", help="How far the curves go.")] = None,
    events: shared.Events = None,
    order: shared.FirstEvent = None,
    states: Annotated[str | None, Option(metavar="A,B,C", help="The order in which to show the states.")] = None,
) -> None:
    """Write the whole analysis as one HTML page."""
    from symchain.analysis.ordering import ordered
    from symchain.readers.recognition.layouts import MatchedSets
    from symchain.reports.cohort_report import chain_report, data_report
    from symchain.reports.history_report import generator_report, history_report
    from symchain.reports.matched_report import regression_report
    from symchain.reports.page import Page
    from symchain.reports.sections import Request

    if output is not None and output.suffix.lower() not in ("", ".html", ".htm"):
        raise SymchainError(f"The report is an HTML page, so {output} should end in .html. Print it for a PDF.")
    page = Page(file)
    output = output or Path(f"{'symchain' if file == '-' else Path(file).stem}-report.html")
    try:
        data = inputs.load(file, *model_fitting.kinds(inputs, *_ANYTHING), events=events, order=order)
    except MatchedSets:
        if inputs.fitting or file == "-" or target or start or taboo or by:
            raise
        regression_report(page, sc.conditional_logit(file, **inputs.options))
        return _write(page.to_html(), output)
    if model_fitting.applies(inputs, data, states=states):
        from symchain.reports.model_report import model_report

        wanted = model_fitting.specification(inputs, data)
        names = wanted.model if hasattr(wanted.model, "states") else data
        model_report(
            page, data, Request(labels(names, target), label(names, start), labels(names, taboo), by, horizon), wanted
        )
        return _write(page.to_html(), output)
    if horizon is not None and not (
        0 < horizon < 1e300 and (horizon.is_integer() or kind(data) in ("Histories", "Generator"))
    ):
        raise SymchainError(f"The horizon must be positive, and a whole number of steps; got {horizon:g}.")
    if by and kind(data) in ("Chain", "Generator"):
        raise SymchainError("--by splits data into cohorts, and a model has none. Leave it out.")
    writers: dict[str, Any] = {"Histories": history_report, "Chain": chain_report, "Generator": generator_report}
    if kind(data) in ("Paths", "Counts", "Histories"):
        data = ordered(data, labels(data, states.split(",") if states else []))
    elif states:
        raise SymchainError("A model's states are shown in its own order. Leave out --states.")
    request = Request(labels(data, target), label(data, start), labels(data, taboo), by, horizon)
    writers.get(kind(data), data_report)(page, data, request)
    return _write(page.to_html(), output)


@command("visits.csv --to prism -o model.pm", _ANY_FILE)
def export(
    inputs: Inputs,
    file: shared.File,
    to: Annotated[Language, Option(help="Graphviz, PRISM, or a model file.")] = Language.model,
    output: Annotated[
        Path | None, Option("--output", "-o", metavar="FILE", help="By default, standard output.")
    ] = None,
    target: shared.OptionalTarget = None,
    start: Annotated[str | None, Option(metavar="STATE", help="The initial state for PRISM; by default all.")] = None,
    taboo: shared.Taboo = None,
    plot: shared.Plot = None,
) -> None:
    """Write a model, or the one fitted to data, for another tool; or draw it."""
    from symchain.readers.model_file import model_text
    from symchain.reports.figures import save_figure

    data = inputs.load(file, *_ANYTHING, streamed=True)
    model = (
        data if hasattr(data, "subs") else sc.fit_generator(data) if kind(data) == "Histories" else sc.fit(data).chain
    )
    marks = labels(model, target), labels(model, taboo)
    if to is Language.model:
        text = model_text(model)
    else:
        text = sc.to_graphviz(model, *marks) if to is Language.dot else sc.to_prism(model, label(model, start))
    if plot is not None:
        save_figure(lambda ax: model.plot(ax, *marks), plot)
    _write(text, output)


@command("model.toml --target ill --start well --where p=0:0.5 --where q=0:0.1 --horizon 20", ("model",))
def bounds(
    inputs: Inputs,
    file: shared.File,
    target: shared.Target,
    start: Annotated[str, Option(metavar="STATE", help="Where people start.")],
    where: Annotated[list[str], Option(metavar="NAME=LOW:HIGH", help="A parameter's range. Repeatable.")],
    taboo: shared.Taboo = None,
    horizon: Annotated[int | None, Option(metavar="N", help="The step; by default, the long run.")] = None,
    tolerance: Annotated[str, Option(metavar="X", help="How near the bounds must be to attained values.")] = "1e-6",
    below: Annotated[str | None, Option(metavar="LEVEL", help="Find where the share is at most this instead.")] = None,
    form: shared.Format = Form.table,
    plot: shared.Plot = None,
) -> None:
    """Guaranteed bounds of the share who reach a state, over ranges of a chain's parameters."""
    if plot is not None and below is None:
        raise SymchainError("--plot draws the region for a level. Give --below LEVEL too.")
    chain, step = inputs.load(file, "Chain"), math.inf if horizon is None else horizon
    box = {name: text.split(":") for name, text in pairs(where, "--where p=0.1:0.9").items()}
    curve = chain.time_to_absorption(label(chain, start), labels(chain, target), labels(chain, taboo))
    found = curve.bounds(step, box, tolerance) if below is None else curve.region(step, box, below)
    note(*["The table is rounded. For the bounds in full use --format json."] * (form is Form.table and below is None))
    emit(form, found.table(), plot=plot, draw=getattr(found, "plot", None))


@command("theorem.py --markdown proofs.md")
def verify(
    paths: Annotated[list[Path], Argument(metavar="PATH...", show_default=False)],
    markdown: Annotated[
        Path | None, Option(metavar="FILE", help="Write the statements and proofs as Markdown.")
    ] = None,
    latex: Annotated[Path | None, Option(metavar="FILE", help="Write them as a LaTeX document.")] = None,
    verbose: Annotated[bool, Option("--verbose", help="Show what the scripts print, on standard error.")] = False,
) -> None:
    """Run Python scripts and report each claim that they make."""
    from symchain.proofs import scripts

    claims, status = {}, 0
    for script in scripts.find_scripts(paths):
        with contextlib.redirect_stdout(sys.stderr if verbose else io.StringIO()), addressing(Audience()):
            outcome = scripts.run_script(script)
        claims[script] = outcome.claims
        for claim in outcome.claims:
            remark = (
                ""
                if claim.as_expected
                else f"  NOT AS STATED: expected {claim.expected}. {claim.counterexample or ' '.join(claim.argument)}"
            )
            remark = " (as stated)" if claim.as_expected and claim.status in ("refuted", "undecided") else remark
            write(terminal_text(f"{claim.status:<9} {script.stem}: {claim.name or claim.statement}{remark}") + "\n")
            status = max(status, int(not claim.as_expected))
        if outcome.error:
            write(terminal_text(f"Error: {script}, {outcome.error}") + "\n", sys.stderr)
            status = max(status, 2 if outcome.broken else 1)
        elif not outcome.claims:
            note(f"{script} makes no claim.")
    total = [claim for found in claims.values() for claim in found]
    if not total and not status:
        raise SymchainError("No script made a claim, so nothing is verified. Call sc.prove or sc.check in them.")
    note(f"{sum(claim.as_expected for claim in total)} of {len(total)} claims came out as stated.")
    for path, document in ((markdown, scripts.markdown_document), (latex, scripts.latex_document)):
        if path is not None:
            _write(document(claims), path)
    raise typer.Exit(status)
