"""Commands that write documents: the report, exports, and the record of proofs."""

import contextlib
import io
import sys
from enum import StrEnum
from pathlib import Path
from typing import Annotated

import typer
from typer import Argument, Option

from symchain.cli import application as shared
from symchain.cli.application import Form, command
from symchain.cli.inputs import Inputs, pairs
from symchain.cli.printing import emit, note, wrapped, write
from symchain.display.escaping import terminal_text
from symchain.display.output import write_whole
from symchain.errors import SymchainError
from symchain.findings import Audience, addressing

_ANY_FILE = ("paths", "histories", "model", "matrix", "dated")


class Language(StrEnum):
    dot = "dot"
    prism = "prism"
    model = "model"


def _write(text: str, output: Path | None) -> None:
    if output is None or str(output) == "-":
        write(text)
        return
    write_whole(output, text)
    note(f"Wrote {output}.")


@command(
    "visits.csv --by sex -o report.html",
    "survival.csv --covariate sex --covariate age",
    "model.toml --set p=0.1 --set q=0.01",
    reads=("fitted", *_ANY_FILE),
)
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
    order: shared.FirstEvent = None,
    states: Annotated[str | None, Option(metavar="A,B,C", help="The order in which to show the states.")] = None,
) -> None:
    """Write the whole analysis as one HTML page."""
    from symchain.analysis.request import Request
    from symchain.analysis.whole import whole_report
    from symchain.reports.page import Page, check_page_name

    output = output or Path(f"{'symchain' if file == '-' else Path(file).stem}-report.html")
    check_page_name(output)
    shown = states.split(",") if states else ()
    request = Request(target=target or (), start=start, taboo=taboo or (), by=by, horizon=horizon, states=shown)
    named = [*request.target, *request.taboo, *shown, start]
    result = whole_report(
        lambda kinds, options: inputs.load(file, kinds, order, named=named, options=options),
        None if file == "-" else file,
        inputs.options,
        inputs.specification,
        request,
    )
    page = Page(result, file)
    _write(page.to_html(), output)
    for answer in (finding for finding in page.findings if finding.severity == "answer" and str(output) != "-"):
        write(wrapped(answer, indent=""))
    note(*result.warnings)


@command("visits.csv --to prism -o model.pm", "stays.csv --to dot", reads=_ANY_FILE)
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
    from symchain.analysis.choice import ANYTHING, analysis_of
    from symchain.analysis.request import Request
    from symchain.readers.model_file import model_text
    from symchain.reports.exports import to_graphviz, to_prism
    from symchain.reports.figures import save_figure

    model = analysis_of(inputs.load(file, ANYTHING, streamed=True)).model()
    marked = Request(target=target or (), start=start, taboo=taboo or ()).about(model.inner.states)
    if to is Language.model:
        text = model_text(model)
    elif to is Language.dot:
        text = to_graphviz(model, marked.target, marked.taboo)
    else:
        text = to_prism(model, marked.start)
    if plot is not None:
        save_figure(lambda ax: model.plot(ax, marked.target, marked.taboo), plot)
    _write(text, output)


@command(
    "model.toml --target ill --start well --where p=0:0.5 --where q=0:0.1 --horizon 20",
    "model.toml --set q=0.01 --target ill --start well --where p=0:0.5 --horizon 20 --below 0.5",
    reads=("model",),
)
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
    relative: Annotated[bool, Option("--relative", help="Take the tolerance as a share of the value.")] = False,
) -> None:
    """Guaranteed bounds of the share who reach a state, over ranges of a chain's parameters."""
    from symchain.analysis.choice import CHAINS
    from symchain.analysis.given_models import ChainAnalysis
    from symchain.analysis.request import Request

    if plot is not None and below is None:
        raise SymchainError("--plot draws the region for a level. Give --below LEVEL too.")
    analysis = ChainAnalysis(inputs.load(file, CHAINS))
    box = {name: text.split(":") for name, text in pairs(where, "--where p=0.1:0.9").items()}
    request = Request(target=target, start=start, taboo=taboo or (), horizon=horizon)
    result = analysis.bounds(request, box, tolerance, below, relative)
    if form is Form.table and below is None:
        note("The table is rounded to the nearest, and the answer outward. --format json has every digit.")
    emit(form, result, plot)


@command("theorem.py --markdown proofs.md", "theorem.py")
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
