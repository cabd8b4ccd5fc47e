"""The application, and the options that its commands share."""

import inspect
from collections.abc import Callable, Sequence
from enum import StrEnum
from pathlib import Path
from typing import Annotated, Any

import typer
from typer import Argument, Option

from symchain import __version__
from symchain.budget import limits
from symchain.cli.help import SectionedCommand
from symchain.cli.inputs import Inputs, pairs
from symchain.cli.printing import showing_all_rows, write
from symchain.cli.reading import reading_options, shared_option
from symchain.errors import SymchainError
from symchain.findings import Audience, addressing

_HELP = (
    "Exact and fast analysis of Markov chains and follow-up data. A FILE is a table (CSV, xlsx, Parquet, Stata, SPSS, "
    "SAS), a model file, or - for standard input."
)
Handler = Callable[..., None]
# Each command's function, its examples, and the kinds of file that it reads.
_COMMANDS: list[tuple[Handler, str, Sequence[str]]] = []


class Form(StrEnum):
    table = "table"
    csv = "csv"
    json = "json"
    latex = "latex"


File = Annotated[str, Argument(metavar="FILE", show_default=False)]
Files = Annotated[list[str], Argument(metavar="FILE...", show_default=False)]
Format = Annotated[Form, Option("--format", help="How to print the result.")]
Plot = Annotated[Path | None, Option(metavar="FILE", help="Also draw the result, as .png, .svg or .pdf.")]
Target = Annotated[list[str], Option(metavar="STATE", help="The state to reach. Repeat it for a set.")]
States = list[str] | None
OptionalTarget = Annotated[States, Option(metavar="STATE", help="The state to reach. Repeat it for a set.")]
Start = Annotated[str | None, Option(metavar="STATE", help="Where people start; by default, as observed.")]
Taboo = Annotated[States, Option(metavar="STATE", help="A state to avoid. Repeat it for a set.")]
Absorbing = Annotated[States, Option(metavar="STATE", help="A state that is never left. Repeatable.")]
Horizon = Annotated[int, Option(metavar="N", help="The last step.")]
By = Annotated[str | None, Option(metavar="COLUMN", help="The column that defines cohorts.")]
Seed = Annotated[int, Option(metavar="N", help="The seed for resampling.")]
Order = Annotated[int, Option(metavar="1|2", help="With 2, the next state may depend on the last two.")]
Replicates = Annotated[
    int,
    Option("--replicates", "--resamples", metavar="N", help="Take p-values from N random tables, as sparse data need."),
]
FirstEvent = Annotated[States, Option("--ties", metavar="EVENT", help="Repeat it to order events that share a time.")]


_LIMIT = shared_option("limit", "NAME=N", "Change a limit, such as horizon=5000000.", "Options")
_ALL_ROWS = shared_option("all_rows", None, "Show every row of a table, not about a dozen.", "Options")


def _limit_values(given: list[str] | None) -> dict[str, float]:
    try:
        values = {name: float(value) for name, value in pairs(given, "--limit horizon=5000000").items()}
        return {name: int(value) if value.is_integer() else value for name, value in values.items()}
    except ValueError as error:
        raise SymchainError(f"A limit is set to a number, as in --limit horizon=5000000. {error}") from None


def _protect_inputs(arguments: dict[str, Any], model: str | None) -> None:
    names = arguments.get("file"), model, *arguments.get("files", ()), *arguments.get("paths", ())
    sources = [Path(name) for name in names if name]
    for output in arguments.values():
        if isinstance(output, Path) and output.is_file() and any(s.is_file() and s.samefile(output) for s in sources):
            raise SymchainError(f"{output} is the input. Choose another name for the output.")


def command(*examples: str, reads: Sequence[str] = ()) -> Callable[[Handler], Handler]:
    """Register a command. One that `reads` kinds of file takes the reading options, gathered in its first argument."""

    def register(function: Handler) -> Handler:
        _COMMANDS.append((function, "\n".join(examples), reads))
        return function

    return register


def _with_shared_options(function: Handler, reads: Sequence[str], words: Sequence[str]) -> Handler:
    def run(context: typer.Context, **arguments: Any) -> None:
        flags = frozenset(name for parameter in context.command.params for name in parameter.opts)
        with addressing(Audience(on_command_line=True, flags=flags, words=tuple(words))):
            answer(**arguments)

    def answer(**arguments: Any) -> None:
        shared = {
            name.removeprefix("read_"): arguments.pop(name) for name in list(arguments) if name.startswith("read_")
        }
        _protect_inputs(arguments, shared.get("model"))
        showing_all_rows.set(shared.pop("all_rows", False))
        with limits(**_limit_values(shared.pop("limit"))):
            function(*([Inputs(shared)] if reads else []), **arguments)

    own = list(inspect.signature(function).parameters.values())
    common = [_ALL_ROWS, _LIMIT] if any(parameter.name == "form" for parameter in own) else [_LIMIT]
    parameters = [*own[1:], *common, *reading_options(reads)] if reads else [*own, *common]
    parameters.insert(
        0, inspect.Parameter("context", inspect.Parameter.POSITIONAL_OR_KEYWORD, annotation=typer.Context)
    )
    run.__dict__["__signature__"] = inspect.Signature(parameters)
    run.__annotations__ = {parameter.name: parameter.annotation for parameter in parameters}
    return run


def _show_version(wanted: bool) -> None:
    if wanted:
        write(f"symchain {__version__}\n")
        raise typer.Exit


def _options(
    version: Annotated[
        bool, Option("--version", callback=_show_version, is_eager=True, help="Show the version.")
    ] = False,
) -> None:
    pass


def application(words: Sequence[str] | None = None) -> typer.Typer:
    """Building every command's options is slow, so given a command line, only the commands in it get theirs."""
    app = typer.Typer(
        help=_HELP, add_completion=False, no_args_is_help=True, pretty_exceptions_enable=False, rich_markup_mode=None
    )
    app.callback()(_options)
    for function, example, reads in _COMMANDS:
        name = function.__name__
        handler = _with_shared_options(function, reads, words or ()) if words is None or name in words else lambda: None
        app.command(name, cls=SectionedCommand, help=function.__doc__, epilog=example)(handler)
    return app
