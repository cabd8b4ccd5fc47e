"""Commands for matched binary outcomes."""

from typing import Annotated, Literal, cast

from typer import Option

from symchain.cli import application as shared
from symchain.cli.application import Form, command
from symchain.cli.inputs import Inputs
from symchain.cli.printing import emit, note
from symchain.errors import SymchainError
from symchain.readers.options import Options


def _reading(inputs: Inputs) -> Options:
    if inputs.values or inputs.normalize:
        raise SymchainError("--set and --normalize apply to models, and this command takes data. Leave them out.")
    return inputs.options


@command("pairs.csv --by pair --outcome case --covariate exposed", "pairs.csv --format latex", reads=("matched",))
def matched(
    inputs: Inputs,
    file: shared.File,
    covariate: Annotated[
        list[str] | None, Option(metavar="COLUMN", help="Repeatable; by default all other columns.")
    ] = None,
    by: Annotated[str | None, Option(metavar="COLUMN", help="The column of matched sets.")] = None,
    offset: Annotated[str | None, Option(metavar="COLUMN", help="A known term of the log odds.")] = None,
    form: shared.Format = Form.table,
    plot: shared.Plot = None,
) -> None:
    """Conditional logistic regression on matched sets."""
    from symchain.analysis.matched import MatchedAnalysis
    from symchain.analysis.request import Request

    emit(form, MatchedAnalysis(file, _reading(inputs), covariate or None, by, offset).fit(Request()), plot)


@command(
    "pregnancies.csv --truncate 2 --replicates 50",
    "pregnancies.csv --truncate 2 --risk-after 1 --replicates 20",
    reads=("sequences",),
)
def growth(
    inputs: Inputs,
    file: shared.File,
    terms: Annotated[str, Option(metavar="log-age|age", help="The scale of the quadratic in age.")] = "log-age",
    per_order: Annotated[bool, Option("--per-order", help="Fit a curve in age for each order.")] = False,
    reference_age: Annotated[float, Option(metavar="AGE", help="Where the effect of age is zero.")] = 20,
    truncate: Annotated[int | None, Option(metavar="G", help="Use each person's first G occasions.")] = None,
    unadjusted: Annotated[bool, Option("--unadjusted", help="Ignore selective continuation and spacing.")] = False,
    risk_after: Annotated[int | None, Option(metavar="G", help="Give the posterior odds after G occasions.")] = None,
    at_age: Annotated[
        float | None, Option(metavar="AGE", help="Predict them for the next occasion, at this age.")
    ] = None,
    isotonic: Annotated[bool, Option("--isotonic", help="Make the odds rise with the number of events.")] = False,
    bootstrap: Annotated[
        int, Option("--replicates", "--bootstrap", metavar="N", help="Bootstrap samples of people, for the errors.")
    ] = 200,
    seed: shared.Seed = 0,
    form: shared.Format = Form.table,
    plot: shared.Plot = None,
) -> None:
    """Effects of order and age on a repeated outcome, and future risk."""
    from symchain.analysis import matched as repeated
    from symchain.analysis.request import Request
    from symchain.readers.sequences import read_sequences

    if risk_after is None and (at_age is not None or isotonic):
        raise SymchainError("--at-age and --isotonic concern future risk. Give --risk-after G too.")
    data = read_sequences(file, **_reading(inputs))
    note(*data.notes)
    wanted = repeated.Growth(
        terms=cast(Literal["log-age", "age"], terms),  # the model checks it
        per_order=per_order,
        reference_age=reference_age,
        truncate=truncate,
        adjusted=not unadjusted,
    )
    future = None if risk_after is None else repeated.Future(risk_after, age=at_age, isotonic=isotonic)
    emit(form, repeated.growth(data, wanted, future, Request(replicates=bootstrap, seed=seed)), plot)
