"""Commands for paths, counts and chains."""

import dataclasses
from enum import StrEnum
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from typer import Option

from symchain.cli import application as shared
from symchain.cli.application import Form, command
from symchain.cli.inputs import Inputs, pairs
from symchain.cli.printing import emit
from symchain.errors import Mend, SymchainError, mended

if TYPE_CHECKING:
    from symchain.analysis.protocol import Analysis


class Method(StrEnum):
    chain = "chain"
    life_table = "life-table"
    stepwise = "stepwise"


Basis = Annotated[Method, Option(help="The life table assumes no chain, and stepwise no constancy.")]
_DATA_OR_MODEL = ("paths", "counts", "model", "matrix", "stepped histories", "dated")


@command(
    "visits.csv --target dead --start well --horizon 24",
    "model.toml --set p=0.1 --set q=0.01 --target dead --start well --taboo ill",
    "visits.csv --target dead --method life-table --format csv",
    reads=("fitted", *_DATA_OR_MODEL),
)
def absorption(
    inputs: Inputs,
    file: shared.File,
    target: shared.Target,
    start: shared.Start = None,
    taboo: shared.Taboo = None,
    horizon: Annotated[
        int | None, Option(metavar="N", help="The last step; by default 30, or where a life table ends.")
    ] = None,
    form: shared.Format = Form.table,
    plot: shared.Plot = None,
    method: Basis = Method.chain,
    order: shared.Order = 1,
    absorbing: shared.Absorbing = None,
    level: Annotated[float, Option(metavar="P", help="The confidence level.")] = 0.95,
    bootstrap: Annotated[
        int,
        Option(
            "--replicates", "--bootstrap", metavar="N", help="Take the errors from N bootstrap samples of whole paths."
        ),
    ] = 0,
    band: Annotated[bool, Option("--band", help="Make the limits hold at all steps at once.")] = False,
    seed: shared.Seed = 0,
) -> None:
    """The share who have reached a state by each step, with limits."""
    from symchain.analysis.choice import STEPPED, analysis_of, kinds_for
    from symchain.analysis.request import Request
    from symchain.samples.paths import Paths

    request = Request(
        target=target,
        start=start,
        taboo=taboo or (),
        horizon=horizon,
        method=method.value,
        order=order,
        absorbing=absorbing or (),
        step=inputs.step,
        level=level,
        band=band,
        replicates=bootstrap,
        seed=seed,
    )
    wanted, by_chain = inputs.specification, method is Method.chain
    data = inputs.load(file, kinds_for(wanted, STEPPED) if by_chain else (Paths,), streamed=by_chain and not wanted)
    emit(form, analysis_of(data, wanted).absorption(request), plot)


def _cox(inputs: Inputs, files: list[str], save: Path | None, strata: list[str]) -> "Analysis":
    from symchain.analysis.hazards import CoxAnalysis, suits_cox
    from symchain.samples.histories import Histories

    if len(files) > 1 or save is not None or not suits_cox(inputs.specification):
        raise SymchainError(
            "--cox takes one file and one or more --covariate COLUMN. Its hazard changes freely with time, so it takes "
            "no other option of a fit, and has no model file to save."
        )
    return CoxAnalysis(inputs.load(files[0], (Histories,)), inputs.specification, strata)


@command(
    "visits.csv --absorbing dead --save model.toml",
    "visits.csv --covariate sex",
    "survival.csv --cox --covariate sex --covariate age",
    reads=("fitted", "paths", "counts", "stepped histories", "dated"),
)
def fit(
    inputs: Inputs,
    files: shared.Files,
    absorbing: shared.Absorbing = None,
    order: shared.Order = 1,
    merge: Annotated[
        list[str] | None, Option(metavar="NAME=A,B", help="Merge states before fitting. Repeatable.")
    ] = None,
    save: Annotated[Path | None, Option(metavar="FILE", help="Write the fitted chain as a model file.")] = None,
    form: shared.Format = Form.table,
    plot: shared.Plot = None,
    cox: Annotated[bool, Option("--cox", help="Fit Cox's model to each transition of event histories.")] = False,
    strata: Annotated[
        list[str] | None, Option(metavar="COLUMN", help="With --cox, each level has its own baseline. Repeatable.")
    ] = None,
) -> None:
    """Fit a chain, intensities for uneven visits, or Cox's model. The counts of several files are added."""
    from symchain.analysis.choice import COUNTED, analysis_of, joined, kinds_for
    from symchain.analysis.request import Request

    groups = {name: members.split(",") for name, members in pairs(merge, "--merge sick=mild,severe").items()}
    periods, wanted = inputs.take_period_count(), inputs.specification
    if strata and not cox:
        raise mended(SymchainError("--strata belongs to Cox's model. Add --cox."), Mend(adding=["--cox"]))
    if cox:
        request = Request(absorbing=absorbing or (), order=order, merge=groups, periods=periods)
        emit(form, _cox(inputs, files, save, strata or []).fit(request), plot)
        return
    parts = [inputs.load(file, kinds_for(wanted, COUNTED), streamed=not wanted) for file in files]
    if periods is not None and not isinstance(parts[0], COUNTED):
        wanted = dataclasses.replace(wanted, periods=[periods])
        periods = None
    request = Request(absorbing=absorbing or (), order=order, merge=groups, periods=periods)
    emit(form, analysis_of(joined(parts, wanted, inputs.options.get("case")), wanted).fit(request), plot, save)


@command(
    "visits.csv --replicates 999",
    "visits.csv --target dead --plot check.png",
    reads=("paths", "stepped histories", "dated"),
)
def check(
    inputs: Inputs,
    file: shared.File,
    target: Annotated[
        list[str] | None, Option(metavar="STATE", help="Also test the chain against the life table.")
    ] = None,
    replicates: shared.Replicates = 0,
    seed: shared.Seed = 0,
    form: shared.Format = Form.table,
    plot: shared.Plot = None,
    periods: Annotated[
        int | None, Option(metavar="N", help="Pool the steps; by default, where they are sparse.")
    ] = None,
) -> None:
    """Test whether a first-order, stationary chain fits the paths."""
    from symchain.analysis.paths import PathAnalysis
    from symchain.analysis.request import Request
    from symchain.samples.paths import Paths

    if plot is not None and not target:
        raise SymchainError("--plot draws the chain against the life table for a --target. Give both.")
    request = Request(target=target or (), periods=periods, replicates=replicates, seed=seed)
    emit(form, PathAnalysis(inputs.load(file, (Paths,))).check(request), plot)


@command("visits.csv --by sex --target dead", "survival.csv --by sex --target dead", reads=("fitted", *_DATA_OR_MODEL))
def compare(
    inputs: Inputs,
    files: shared.Files,
    by: shared.By = None,
    target: shared.OptionalTarget = None,
    start: shared.Start = None,
    taboo: shared.Taboo = None,
    horizon: Annotated[int | None, Option(metavar="N", help="The last step or time; by default, 30 steps.")] = None,
    replicates: shared.Replicates = 0,
    seed: shared.Seed = 0,
    form: shared.Format = Form.table,
    plot: shared.Plot = None,
    method: Basis = Method.chain,
) -> None:
    """Compare cohorts: several files, or one split --by a column."""
    from symchain.analysis import comparison
    from symchain.analysis.choice import STEPPED, kinds_for
    from symchain.analysis.request import Request
    from symchain.samples.histories import Histories
    from symchain.samples.paths import Paths

    if len(set(files)) < len(files) or (len(files) == 1) != (by is not None):
        raise SymchainError("Give two or more different files, or one file and --by COLUMN.")
    if not target and (plot or start or taboo):
        raise SymchainError("--plot, --start and --taboo concern the cohorts' curves. Give a --target too.")
    kinds = kinds_for(inputs.specification, (Paths,) if by else STEPPED)
    groups = {file: inputs.load(file, (*kinds, Histories), last=file == files[-1], preferred=kinds) for file in files}
    request = Request(
        target=target or (),
        start=start,
        taboo=taboo or (),
        horizon=horizon,
        method=method.value,
        step=inputs.step,
        replicates=replicates,
        seed=seed,
    )
    cohorts = comparison.split(groups[files[0]], by) if by else groups
    emit(form, comparison.compare(cohorts, inputs.specification, request), plot)


@command(
    "visits.csv --target dead --events 100 --horizon 24",
    "visits.csv --target dead --events 20 --sample 200 --probability 0.9",
    reads=_DATA_OR_MODEL,
)
def plan(
    inputs: Inputs,
    file: shared.File,
    target: shared.Target,
    events: Annotated[int, Option(metavar="M", help="The number of events wanted.")],
    horizon: Annotated[
        list[int] | None, Option(metavar="N", help="Find the sample for this follow-up. Repeatable.")
    ] = None,
    sample: Annotated[
        list[int] | None, Option(metavar="N", help="Find the follow-up for this sample. Repeatable.")
    ] = None,
    probability: Annotated[
        float | None, Option(metavar="P", help="Reach the events this surely, not on average.")
    ] = None,
    withdraw: Annotated[
        list[str] | None, Option(metavar="STEP=P", help="The share last seen at a step. Repeatable.")
    ] = None,
    observed_withdrawals: Annotated[
        bool, Option("--observed-withdrawals", help="Estimate them from the paths.")
    ] = False,
    start: shared.Start = None,
    taboo: shared.Taboo = None,
    form: shared.Format = Form.table,
    plot: shared.Plot = None,
    method: Basis = Method.chain,
) -> None:
    """The sample size for a number of events, or the follow-up for a sample."""
    from symchain.analysis.choice import STEPPED, analysis_of
    from symchain.analysis.request import Request, Study
    from symchain.samples.paths import Paths

    shares = pairs(withdraw, "--withdraw 12=0.1")
    if not (horizon or sample):
        raise SymchainError("Give --horizon N to find the sample size, or --sample N to find the follow-up.")
    if not all(step.isdecimal() for step in shares) or (shares and observed_withdrawals):
        raise SymchainError("Give withdrawals either as in --withdraw 12=0.1, or with --observed-withdrawals.")
    needs_paths = observed_withdrawals or method is not Method.chain
    data = inputs.load(file, (Paths,) if needs_paths else STEPPED, streamed=not needs_paths)
    request = Request(target=target, start=start, taboo=taboo or (), method=method.value, step=inputs.step)
    study = Study(
        events,
        horizons=horizon or (),
        samples=sample or (),
        probability=probability,
        withdrawal=None if observed_withdrawals else {int(step): share for step, share in shares.items()},
    )
    emit(form, analysis_of(data).plan(request, study), plot)


@command(
    "visits.csv --target dead --horizon 24",
    "model.toml --set p=0.1 --set q=0.01 --target dead --start well",
    reads=_DATA_OR_MODEL,
)
def sensitivity(
    inputs: Inputs,
    file: shared.File,
    target: shared.Target,
    start: shared.Start = None,
    taboo: shared.Taboo = None,
    horizon: shared.Horizon = 30,
    form: shared.Format = Form.table,
    plot: shared.Plot = None,
) -> None:
    """Rank the transitions that the share at the horizon depends on most."""
    from symchain.analysis.choice import CHAINS, COUNTED, analysis_of
    from symchain.analysis.request import Request
    from symchain.readers.anything import Kinds

    kinds: Kinds = (*COUNTED, *CHAINS)
    request = Request(target=target, start=start, taboo=taboo or (), horizon=horizon)
    emit(form, analysis_of(inputs.load(file, kinds, streamed=True)).sensitivity(request), plot)
