"""Commands for paths, counts and chains."""

import contextlib
from collections.abc import Hashable
from enum import StrEnum
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

from typer import Option

import symchain as sc
from symchain.cli import application as shared
from symchain.cli import model_fitting
from symchain.cli.application import Form, command
from symchain.cli.inputs import Contents, Inputs, kind, label, labels, pairs
from symchain.cli.printing import emit, note
from symchain.display.table import Table
from symchain.errors import NoValueError, SymchainError

if TYPE_CHECKING:
    from symchain.analysis.chain_checks import Aim, Verdict
    from symchain.inference.estimate import Estimate


class Method(StrEnum):
    chain = "chain"
    life_table = "life-table"
    stepwise = "stepwise"


Basis = Annotated[Method, Option(help="The life table assumes no chain, and stepwise no constancy.")]
_DATA_OR_MODEL = ("paths", "counts", "model", "matrix", "stepped histories", "dated")


def _fit(data: Contents, target: list[Hashable], absorbing: list[str] | None = None, order: int = 1) -> Contents:
    """A target that is never left needs no declaring."""
    counts = data.counts if kind(data) == "Paths" else data
    ends = [a for a in target if a in counts.states and not any(counts[a, b] for b in counts.states if b != a)]
    return sc.fit(data, [*labels(data, absorbing), *ends], order)


def _load(
    inputs: Inputs, file: str, ends: list[str], start: str | None = None, visits: bool = False, **options: Any
) -> Contents:
    """Paths, counts or a chain. A continuous-time model is stopped at the `ends`, and looked at once a step."""
    stepped = "Paths", "Counts", "Chain", "Generator"
    data = inputs.load(file, *(model_fitting.kinds(inputs, *stepped) if visits else stepped), **options)
    if kind(data) != "Generator":
        return data
    if start in ends:
        raise SymchainError("For a continuous-time model, give a start outside the target and taboo states.")
    note(f"A step is {inputs.options.get('step', 1)} of the model's units of time.")
    return data.to_float().stopped(labels(data, ends)).at_interval(inputs.options.get("step", 1))


def _caution(data: Contents, order: int = 1, aim: "Aim | None" = None) -> bool:
    """Say so when the data contradict the model."""
    if kind(data) != "Paths":
        return False
    from symchain.analysis.chain_checks import chain_verdicts

    if data.inner.roster.weights is not None:
        note("With sampling weights the chain cannot be checked. Compare it with --method life-table.")
        return len(data) > 1
    rejected = [verdict for verdict in chain_verdicts(data, aim=aim, order=order) if verdict.rejected]
    if rejected:
        note(" ".join(["The data contradict the model.", *(v.finding for v in rejected), rejected[-1].advice]).strip())
    return bool(rejected) and len(data) > 1


def _aim(data: Contents, target: list[str], start: str | None, taboo: list[str] | None) -> "Aim":
    from symchain.analysis.chain_checks import Aim

    return Aim(labels(data, target), label(data, start), labels(data, taboo))


def _without_chain(data: Contents, aim: "Aim", method: Method = Method.life_table) -> "Estimate":
    estimator = sc.life_table if method is Method.life_table else sc.stepwise_absorption
    return estimator(data, list(aim.target), start=aim.start, taboo=list(aim.taboo))


def _second_opinion(data: Contents, aim: "Aim", order: int, horizon: int | None, who: str = "") -> "Estimate | None":
    """Where the chain is rejected, the life table, whose figure is printed beside the warning."""
    from symchain.reports.sections import interval_text

    if not _caution(data, order, aim):
        return None
    try:
        table = _without_chain(data, aim)
    except NoValueError:  # nobody starts there
        return None
    if horizon is not None:
        step = min(horizon, int(table.points.max()))
        note(f"By the life table{who}, {interval_text(table.at(step))} have reached the target by step {step}.")
    return table


def _absorption(
    data: Contents, aim: "Aim", absorbing: list[str] | None = None, order: int = 1, method: Method = Method.chain
) -> Contents:
    """A Curve for a model, an Estimate for data."""
    if method is not Method.chain:
        estimate = _without_chain(data, aim, method)
    elif kind(data) in ("Paths", "Counts"):
        estimate = _fit(data, list(aim.target), absorbing, order).time_to_absorption(aim.target, aim.start, aim.taboo)
    elif aim.start is None:
        raise SymchainError("A model does not say where people start. Give --start.")
    else:
        return data.time_to_absorption(aim.start, aim.target, aim.taboo)
    note(*estimate.notes)
    return estimate


def _only_for_data(data: Contents, **options: object) -> None:
    for name, used in options.items():
        if used and kind(data) not in ("Paths", "Counts"):
            raise SymchainError(f"--{name} applies to data, not to a given model. Leave it out.")


@command("visits.csv --target dead --start well --horizon 24", ("fitted", *_DATA_OR_MODEL))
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
    from symchain.reports.sections import median_text

    ends = [*target, *(taboo or ())]
    data = (
        _load(inputs, file, ends, start, True, streamed=not inputs.fitting)
        if method is Method.chain
        else inputs.load(file, "Paths")
    )
    if model_fitting.applies(
        inputs, data, method=method is not Method.chain, order=order != 1, absorbing=absorbing, replicates=bootstrap
    ):
        model_fitting.absorption(
            inputs, data, (target, start, taboo), horizon, level, seed if band else None, form, plot
        )
        return
    _only_for_data(data, replicates=bootstrap, band=band, order=order != 1)
    if absorbing and kind(data) == "Chain":
        data = data.with_entries({(a, b): int(a == b) for a in labels(data, absorbing) for b in data.states})
    aim, last = _aim(data, target, start, taboo), 30 if horizon is None else horizon
    if method is not Method.chain and (bootstrap or absorbing or order != 1):
        raise SymchainError("--replicates, --absorbing and --order apply to --method chain only.")
    if bootstrap:
        resampled = _fit(data, list(aim.target), absorbing, order).bootstrap(bootstrap, seed)
        result = resampled.time_to_absorption(aim.target, aim.start, aim.taboo)
    else:
        result = _absorption(data, aim, absorbing, order, method)
    if method is Method.chain:
        _second_opinion(data, aim, order, last)
    else:
        last = min(last, int(result.points.max())) if horizon is None else horizon
        note(*filter(None, [median_text(result, "step").strip()]))
    if kind(result) == "Curve":
        table = Table(result.name, ["step", "value"], enumerate(result.to_numpy(last).tolist()))
    else:
        result = result.with_level(level).band(last, seed) if band else result.with_level(level)
        table = result.table(last, at_risk=True)
    more = {} if method is Method.chain else {"at_risk": True}
    emit(form, table, plot=plot, draw=lambda ax: result.plot(ax, last, **more))


@command("visits.csv --absorbing dead --save model.toml", ("fitted", "paths", "counts", "stepped histories", "dated"))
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
    periods: Annotated[int | None, Option(metavar="N", help="Fit a chain for each of N periods of steps.")] = None,
) -> None:
    """Fit a chain, or intensities for uneven visits. The counts of several files are added."""
    from symchain.readers.square.counts import added

    parts = [
        inputs.load(file, *model_fitting.kinds(inputs, "Paths", "Counts"), streamed=not inputs.fitting)
        for file in files
    ]
    if model_fitting.applies(inputs, *parts, order=order != 1, absorbing=absorbing, merge=merge, periods=periods):
        if len(parts) > 1:
            raise SymchainError("Uneven visits, covariates and a --model are fitted to one file. Join the files.")
        model_fitting.fit(inputs, parts[0], save, form, plot)
        return
    data = parts[0] if len(parts) == 1 else added(parts, inputs.options.get("case"))
    if groups := pairs(merge, "--merge sick=mild,severe"):
        data = data.merge({name: labels(data, members.split(",")) for name, members in groups.items()})
    fitted = sc.fit(data, labels(data, absorbing), order, periods)
    if periods is None:
        _caution(data, order)
    if save is not None:
        sc.save_model(fitted.chain, save)
    emit(form, fitted.table(), plot=plot, draw=fitted.plot)


def _verdict_table(title: str, verdicts: list["Verdict"]) -> Table:
    note(*(f"{verdict.finding} {verdict.advice}".strip() for verdict in verdicts))
    tables = [(verdict.name, verdict.test.table()) for verdict in verdicts if verdict.test is not None]
    if not tables:
        raise SymchainError("No test could be made. The notes above say why.")
    rows = [(name, *(row if len(row) > 3 else ("(all)", *row, None))) for name, table in tables for row in table.rows]
    return Table(
        title,
        ["test", "state", "statistic", "df", "p_value", "holm_p_value"],
        rows,
        [text for _, table in tables for text in table.notes],
    )


@command("visits.csv --replicates 999", ("paths", "stepped histories", "dated"))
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
    from symchain.analysis.chain_checks import chain_verdicts
    from symchain.reports.figures import side_by_side

    if plot is not None and not target:
        raise SymchainError("--plot draws the chain against the life table for a --target. Give both.")
    paths, draw = inputs.load(file, "Paths"), None
    if target:
        ends = labels(paths, target)
        curves = {"life table": sc.life_table(paths, ends), "chain": _fit(paths, ends).time_to_absorption(ends)}
        draw = side_by_side(
            curves, f"Share who have reached {' or '.join(target)}", int(curves["life table"].points.max())
        )
    verdicts = chain_verdicts(
        paths, replicates, seed, aim=_aim(paths, target, None, None) if target else None, periods=periods
    )
    emit(form, _verdict_table("Model checks", verdicts), plot=plot, draw=draw)


@command("visits.csv --by sex --target dead", ("fitted", *_DATA_OR_MODEL))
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
    from symchain.analysis.chain_checks import homogeneity_verdict
    from symchain.readers.square.counts import require_one_step
    from symchain.reports.figures import side_by_side
    from symchain.reports.sections import cohorts, interval_text

    if len(set(files)) < len(files) or (len(files) == 1) != (by is not None):
        raise SymchainError("Give two or more different files, or one file and --by COLUMN.")
    if not target and (plot or start or taboo):
        raise SymchainError("--plot, --start and --taboo concern the cohorts' curves. Give a --target too.")
    if by and kind(whole := inputs.load(files[0], *model_fitting.kinds(inputs, "Paths"))) == "Counts":
        raise SymchainError("A table of counts has no cohorts. Give a file for each.")
    ends = [*(target or ()), *(taboo or ())]
    groups = cohorts(whole, by) if by else {f: _load(inputs, f, ends, start, True, last=f == files[-1]) for f in files}
    if model_fitting.applies(inputs, *groups.values(), method=method is not Method.chain, replicates=replicates):
        named = {str(name): group for name, group in groups.items()}
        model_fitting.compare(inputs, named, (target or [], start, taboo), horizon, form, plot)
        return
    horizon = 30 if horizon is None else horizon
    require_one_step(groups.values())
    observed = all(kind(group) in ("Paths", "Counts") for group in groups.values())
    tables = []
    draw = None
    if target:
        aims = {name: _aim(group, target, start, taboo) for name, group in groups.items()}
        curves = {name: _absorption(group, aims[name], method=method) for name, group in groups.items()}
        (first, base), *others = curves.items()
        if method is not Method.chain:
            horizon = min(horizon, *(int(curve.points.max()) for curve in curves.values()))
        elif any([_second_opinion(group, aims[name], 1, horizon, f" of {name}") for name, group in groups.items()]):  # noqa: C419 (each one speaks)
            with contextlib.suppress(SymchainError):  # a cohort has no life table
                for name, _ in others:
                    gap = sc.difference(*(_without_chain(groups[x], aims[x]) for x in (name, first)))
                    step = min(horizon, int(gap.points.max()))
                    size = interval_text(gap.at(step), " percentage points")
                    note(f"By the life tables, {name} - {first} is {size} at step {step}.")
        if observed:
            found = [(name, sc.difference(curve, base).table(horizon)) for name, curve in others]
        else:
            values = {name: curve.to_numpy(horizon) for name, curve in curves.items()}
            found = [
                (name, Table("", ["step", "value"], enumerate((values[name] - values[first]).tolist())))
                for name, _ in others
            ]
        rows = [(*row, f"{name} - {first}") for name, table in found for row in table.rows]
        title = f"Share who have reached {' or '.join(target)}"
        tables.append(
            Table(f"{title}: differences" + ", with 95% limits" * observed, [*found[0][1].columns, "cohorts"], rows)
        )
        draw = side_by_side(curves, title, horizon)
    if observed and not (tables and (method is not Method.chain or "weight" in inputs.options)):
        tables.append(
            _verdict_table("Do the cohorts follow one chain?", [homogeneity_verdict(groups, replicates, seed)])
        )
    if not tables:
        raise SymchainError("Models are compared by their curves. Give --target and --start.")
    emit(form, *tables, plot=plot, draw=draw)


@command("visits.csv --target dead --events 100 --horizon 24", _DATA_OR_MODEL)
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
    from symchain.reports.figures import side_by_side

    shares = pairs(withdraw, "--withdraw 12=0.1")
    if not (horizon or sample):
        raise SymchainError("Give --horizon N to find the sample size, or --sample N to find the follow-up.")
    if not all(step.isdecimal() for step in shares) or (shares and observed_withdrawals):
        raise SymchainError("Give withdrawals either as in --withdraw 12=0.1, or with --observed-withdrawals.")
    ends = [*target, *(taboo or ())]
    data = (
        inputs.load(file, "Paths")
        if observed_withdrawals or method is not Method.chain
        else _load(inputs, file, ends, start, streamed=True)
    )
    withdrawal: Any = {int(step): share for step, share in shares.items()}
    if observed_withdrawals:
        withdrawal = sc.withdrawal_distribution(data, labels(data, target), labels(data, taboo))

    def planned(true: Contents) -> tuple[Contents, list[tuple[int, int]]]:
        seen = sc.observed_absorption(true, withdrawal)
        designs = [(steps, sc.sample_size(seen, events, steps, probability)) for steps in horizon or []]
        return seen, designs + [(sc.follow_up(seen, events, people, probability), people) for people in sample or []]

    true = _absorption(data, aim := _aim(data, target, start, taboo), method=method)
    seen, designs = planned(true)
    if method is Method.chain and (table := _second_opinion(data, aim, 1, None)) is not None:
        try:
            note(
                *(
                    f"By the life table, it takes {people:,} people for {steps:,} steps."
                    for steps, people in planned(table)[1]
                )
            )
        except NoValueError as error:
            note(f"The life table gives no such plan. {error}")
    values = seen.to_numpy(last := max(steps for steps, _ in designs)).tolist()
    rows = [(steps, people, values[steps], people * values[steps]) for steps, people in designs]
    title = f"For {events:,} events " + ("on average" if probability is None else f"with probability {probability:g}")
    draw = side_by_side({"reached": true, "seen despite withdrawal": seen}, f"Reaching {' or '.join(target)}", last)
    emit(form, Table(title, ["follow_up", "sample", "share_seen", "expected_events"], rows), plot=plot, draw=draw)


@command("visits.csv --target dead --horizon 24", _DATA_OR_MODEL)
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
    data = inputs.load(file, "Paths", "Counts", "Chain", streamed=True)
    result = _absorption(data, aim := _aim(data, target, start, taboo))
    _second_opinion(data, aim, 1, horizon)
    ranking = (result if kind(result) == "Curve" else result.details["curve"]).sensitivities(horizon)
    emit(form, ranking.table(), plot=plot, draw=ranking.plot)
