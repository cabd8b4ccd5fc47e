"""Commands for event histories."""

from pathlib import Path
from typing import Annotated

from typer import Option

from symchain.cli import application as shared
from symchain.cli.application import Form, command
from symchain.cli.inputs import Inputs
from symchain.cli.printing import emit
from symchain.errors import SymchainError


@command("stays.csv --test well:dead --test ill:dead", "stays.csv --save rates.toml", reads=("histories", "dated"))
def intensities(
    inputs: Inputs,
    file: shared.File,
    test: Annotated[
        list[str] | None, Option(metavar="FROM:TO", help="Test that these are equal. Repeat it, or add --by.")
    ] = None,
    by: shared.By = None,
    strata: Annotated[str | None, Option(metavar="COLUMN", help="Test within the levels of this column.")] = None,
    save: Annotated[Path | None, Option(metavar="FILE", help="Write the constant intensities as a model file.")] = None,
    order: shared.FirstEvent = None,
    form: shared.Format = Form.table,
    plot: shared.Plot = None,
) -> None:
    """Transition intensities in continuous time, and tests between them."""
    from symchain.analysis.histories import HistoryAnalysis
    from symchain.samples.histories import Histories

    if not test and (by or strata):
        raise SymchainError("--by and --strata belong to a test. Name the transition with --test FROM:TO.")
    analysis = HistoryAnalysis(
        inputs.load(file, (Histories,), order, named=[x for one in test or () for x in one.split(":")])
    )
    emit(form, analysis.intensities(test or (), by, strata, with_figure=plot is not None), plot, save)


@command("stays.csv --start well --at 1 --at 2", "stays.csv --mean --at 3", reads=("histories", "model", "dated"))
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
    order: shared.FirstEvent = None,
    form: shared.Format = Form.table,
    plot: shared.Plot = None,
) -> None:
    """The probability of each state over continuous time (Aalen-Johansen)."""
    from symchain.analysis.choice import GENERATORS, analysis_of
    from symchain.analysis.request import Request, Times
    from symchain.readers.anything import Kinds
    from symchain.samples.histories import Histories

    kinds: Kinds = (Histories, *GENERATORS)
    times = Times(at or (), since=since, landmark=landmark, mean=mean)
    emit(
        form, analysis_of(inputs.load(file, kinds, order, named=[start])).occupation(Request(start=start), times), plot
    )


@command(
    "events.csv --event menopause --event disease",
    "events.csv --event menopause --event disease --plot events.png",
    reads=("histories", "dated"),
)
def interaction(
    inputs: Inputs,
    file: shared.File,
    alpha: Annotated[float, Option(metavar="P", help="The significance level for the conclusions.")] = 0.05,
    form: shared.Format = Form.table,
    plot: shared.Plot = None,
) -> None:
    """Does one event change the intensity of another, and the reverse?"""
    from symchain.analysis.histories import event_interaction
    from symchain.samples.event_times import EventTimes
    from symchain.samples.histories import Histories

    kinds: tuple[type[EventTimes | Histories], ...] = (EventTimes, Histories)
    emit(form, event_interaction(inputs.load(file, kinds), alpha), plot)
