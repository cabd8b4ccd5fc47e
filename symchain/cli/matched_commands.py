"""Commands for matched binary outcomes."""

from typing import Annotated, Any, Literal, cast

from typer import Option

import symchain as sc
from symchain.cli import application as shared
from symchain.cli.application import Form, command
from symchain.cli.inputs import Inputs
from symchain.cli.printing import emit, note
from symchain.errors import SymchainError


def _reading(inputs: Inputs) -> dict[str, Any]:
    if inputs.values or inputs.normalize:
        raise SymchainError("--set and --normalize apply to models, and this command takes data. Leave them out.")
    return inputs.options


@command("pairs.csv --by pair --outcome case --covariate exposed", ("matched",))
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
    result = sc.conditional_logit(file, covariates=covariate or None, by=by, offset=offset, **_reading(inputs))
    note(*result.notes)
    for test in (*([] if "weight" in inputs.options else [result.likelihood_ratio_test()]), result.wald_test()):
        note(f"{test.name} of no effects: {test.statistic:.4g} on {test.df} df, p = {test.p_value:.2g}.")
    emit(form, result.table(), plot=plot, draw=result.plot)


@command("pregnancies.csv --truncate 2 --replicates 50", ("sequences",))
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
    if risk_after is None and (at_age is not None or isotonic):
        raise SymchainError("--at-age and --isotonic concern future risk. Give --risk-after G too.")
    data = sc.read_sequences(file, **_reading(inputs))
    note(*data.notes)
    model = sc.growth_model(
        data,
        cast(Literal["log-age", "age"], terms),  # growth_model checks it
        per_order=per_order,
        reference_age=reference_age,
        truncate=truncate,
        measure=None if unadjusted else "estimate",
        replicates=bootstrap,
        seed=seed,
    )
    if risk_after is None:
        emit(form, model.table(), plot=plot, draw=model.plot)
        return
    risk = model.future_risk(risk_after, isotonic, bootstrap, seed)
    emit(form, risk.table(None if at_age is None else risk_after + 1, at_age), model.table(), plot=plot, draw=risk.plot)
