"""fit_model: maximum likelihood for any symbolic chain or generator."""

from __future__ import annotations

import contextlib
import sys
from collections.abc import Callable, Iterator, Mapping, Sequence
from concurrent.futures import Executor

import numpy as np

from symchain.aliases import ByLabel, Share, StateSet, Time, Transition
from symchain.arithmetic.substitution import Substitution
from symchain.errors import NoValueError, SymchainError, listing, unknown, warn
from symchain.findings import Finding, Remedy, caution, is_caution, worded
from symchain.likelihood import ageing
from symchain.likelihood.formulas import Formulas
from symchain.likelihood.guide import Guide
from symchain.likelihood.maximum import maximum
from symchain.likelihood.objective import Objective
from symchain.likelihood.regressions import regression
from symchain.likelihood.result import ModelFit
from symchain.likelihood.search import Search
from symchain.likelihood.segments import FREELY, STAYING, STEP, Data, Segments, segments_of
from symchain.models.chain import Chain
from symchain.models.generator import Generator
from symchain.models.transitions import Transitions
from symchain.portable import Portable
from symchain.samples.cohort import symbol_name
from symchain.samples.states import States
from symchain.samples.times import exact_time

_LONG = 50_000  # rows


@contextlib.contextmanager
def _progress(wanted: bool) -> Iterator[Callable[[float], object]]:
    if not wanted:
        yield lambda _: None
        return
    from rich.console import Console
    from rich.progress import Progress, SpinnerColumn, TextColumn, TimeElapsedColumn

    words = TextColumn("Fitting: pass {task.completed:.0f}, log-likelihood {task.description}")
    with Progress(SpinnerColumn(), words, TimeElapsedColumn(), console=Console(stderr=True)) as shown:
        task = shown.add_task("", total=None)
        yield lambda value: shown.update(task, advance=1, description=f"{value:.3f}")


def _covariate_rows(segments: Segments, symbols: set[str]) -> tuple[dict[str, int], list[str]]:
    """Each covariate's symbol, with its row in the design; and notes."""
    design = segments.design
    notes: list[str] = []
    rows = {symbol_name(column): i for i, column in enumerate(design.columns)}
    for name, levels in design.levels.items():
        own = [symbol_name(f"{name}_{level}") for level in levels[1:]] or [symbol_name(name)]
        if len(levels) == 2 and symbol_name(name) in symbols:
            rows[symbol_name(name)] = rows[own[0]]
            notes.append(f"{name} is 1 for {levels[1]!r}, and 0 for {levels[0]!r}.")
        elif not symbols & set(own) or (levels and {symbol_name(name), symbol_name(f"{name}_{levels[0]}")} & symbols):
            raise SymchainError(
                f"The covariate {name!r} enters a model as {listing(own)}, which its entries do not use as such. Use "
                "it, or leave it out."
            )
    known = {"time", segments.clock, *map(symbol_name, segments.roster.covariates if segments.roster else ())}
    if strays := sorted(symbols & known - set(rows)):
        notes.append(
            caution(
                f"{listing(strays)} is estimated as a parameter, though the data have it.",
                Remedy("To read it from them, give {}.", "covariates", strays),
            )
        )
    return {symbol: row for symbol, row in rows.items() if symbol in symbols}, notes


def _records(states: States, recorded_as: ByLabel[ByLabel[Share]] | None) -> Transitions | None:
    if recorded_as is None:
        return None
    if not isinstance(recorded_as, Mapping):
        raise SymchainError('Give recorded_as like {"mild": {"mild": ..., "severe": "e"}}.')
    return Chain({state: {state: 1} for state in states.labels} | dict(recorded_as), states.labels).inner


def _allowed_states(data: Data, allowed: Sequence[Transition] | None, one_of: ByLabel[StateSet]) -> States:
    if allowed is not None and (isinstance(allowed, str | Mapping) or not isinstance(allowed, Sequence) or not allowed):
        raise SymchainError(
            f"The model is a Chain, a Generator, or a list of allowed transitions; got {type(allowed).__name__}. For "
            "change with time, use a covariate."
        )
    states = States([label for label in data.inner.states.labels if str(label) not in set(map(str, one_of))])
    if strays := [state for pair in allowed or () for state in pair if state not in states]:
        raise unknown("state", strays[0], states.labels)
    return states


def _positive(width: Time) -> float:
    if (length := exact_time(width)) is None or length <= 0:
        raise SymchainError(f"The width is a positive time; got {width!r}.")
    return float(length)


def fit_model(
    model: Chain | Generator | Sequence[Transition] | None,
    data: Data,
    covariates: Sequence[str] = (),
    *,
    exact: StateSet = (),
    one_of: ByLabel[StateSet] | None = None,
    recorded_as: ByLabel[ByLabel[Share]] | None = None,
    width: Time | None = None,
    robust: bool = False,
    executor: Executor | None = None,
    progress: bool | None = None,
) -> ModelFit:
    """Fit a symbolic model by maximum likelihood, given each person's first state. It needs no starting values.

    Args:
        model: A chain for paths or counts, or a generator for visits or histories. Each symbol is a parameter unless it
            is a covariate. Or else the allowed transitions, or None for all that are seen: each then gets a log-linear
            intensity, or a multinomial logit, in all the covariates.
        data: Paths, counts, visits or histories.
        covariates: Their names; "time" is the data's clock. Each holds over an interval at its value at the start. A
            category x enters as x_level, for each level but the first.
        exact: States whose time of entry is recorded exactly, as a death's is.
        one_of: For each label that stands for several states, those states.
        recorded_as: For each true state that may be recorded wrongly, the chance of each record, as in a chain's rows.
        width: In continuous time, lets the clock, and covariates that keep pace with it as age does, move on within
            an interval after each such time. For the clock in histories, cuts are chosen by default.
        robust: Whether errors are to be the jackknife's by person, as they are with sampling weights.
        executor: A `concurrent.futures` executor to spread the people over.
        progress: Whether to show progress; by default, for large data on a terminal or in a notebook.

    Returns:
        The fit. One that has not converged is an error, which says why.

    Example:
        >>> import symchain as sc
        >>> visits = sc.Visits([(1, 0, "a"), (1, 1, "a"), (2, 0, "a"), (2, 1, "b")])
        >>> round(sc.fit_model(sc.Generator({"a": {"b": "rate"}}), visits).coefficients["rate"], 6)
        0.693147
    """
    result = fitted_model(model, data, covariates, exact, one_of, recorded_as, width, robust, executor, progress)
    for note in result.notes:
        if is_caution(note):
            warn(note)
    return result


def fitted_model(
    model: Chain | Generator | Sequence[Transition] | None,
    data: Data,
    covariates: Sequence[str],
    exact: StateSet,
    one_of: ByLabel[StateSet] | None = None,
    recorded_as: ByLabel[ByLabel[Share]] | None = None,
    width: Time | None = None,
    robust: bool = False,
    executor: Executor | None = None,
    progress: bool | None = None,
    with_limits: bool = True,
    moving: bool = False,
) -> ModelFit:
    """As `fit_model`, with its warnings in the notes alone. `moving` chooses the cuts in place of a width."""
    if not isinstance(data, Data):
        raise SymchainError(
            f"fit_model takes a model and then Paths, Counts, Visits or Histories, not {type(data).__name__}."
        )
    names, sets = [covariates] if isinstance(covariates, str) else list(covariates), one_of or {}
    notes: list[str] = []
    states = model.inner.states if isinstance(model, Chain | Generator) else _allowed_states(data, model, sets)
    records = _records(states, recorded_as)
    segments = segments_of(data, states, names, exact, sets, records is not None)
    if width is not None:
        segments = ageing.cut(segments, ageing.even_cuts(segments.rows, _positive(width)))
    elif moving or (segments.kind == STAYING and segments.clock_columns()):
        segments = ageing.cut(segments, ageing.usual_cuts(segments))
    if model is None:
        model = [(states.labels[i], states.labels[j]) for i, j in np.argwhere(segments.pairs()[0]) if i != j]
        shown = ", ".join(f"{a} → {b}" for a, b in model)
        remedy = Remedy("To choose, list them with {}.", "allow", "FROM:TO", python="model=[(FROM, TO), ...]")
        notes.append(Finding(f"Every move between consecutive observations is allowed: {shown}.", remedy))
    if not isinstance(model, Chain | Generator):
        model = regression(states, model, segments.design.columns, segments.kind != STEP)
    if model.inner.continuous == (segments.kind == STEP):
        raise SymchainError(
            "A Generator is fitted to visits or histories, and a Chain to paths or counts. Read the data with "
            + (
                worded(python="read_visits.", command="--layout visits.")
                if model.inner.continuous
                else worded(python="read_paths.", command="--step LENGTH.")
            )
        )
    if segments.kind == FREELY:
        entered, jumped = set(segments.rows.seen.tolist()), set(segments.rows.seen[segments.rows.jump].tolist())
        notes += [
            Finding(
                f"Entry to {state!r} is taken to lie between two visits.",
                Remedy("If its time is exact, as a death's is, give {}.", "exact", state),
            )
            for state in model.absorbing_states()
            if states.position(state) in entered - jumped
        ]
    symbols = {*model.parameters, *(records.entries.arithmetic.parameters if records else ())}
    (rows, remarks), inner = _covariate_rows(segments, symbols), model.inner
    if not (formulas := Formulas(inner, records, rows)).names:
        raise SymchainError(
            "The model has no parameter to estimate. Write an entry as a symbol, or allow a transition."
        )
    if robust and (segments.roster is None or len(np.unique(segments.rows.person)) <= len(formulas.names)):
        raise SymchainError("Errors by person need more people than parameters. Leave out robust.")

    def refit(values: Mapping[str, float]) -> float:
        change = Substitution(values, formulas.names)
        smaller = Formulas(inner.substituted(change), records and records.substituted(change), rows)
        objective = Objective(smaller, segments)
        if not smaller.names:
            return objective(np.empty(0)).value
        return maximum(Search(objective, Guide(smaller, segments), lambda _: None), with_limits=False).place.value

    shown_by_default = len(segments.pieces) > _LONG and (sys.stderr.isatty() or "ipykernel" in sys.modules)
    with _progress(shown_by_default if progress is None else progress) as report, np.errstate(all="ignore"):
        search = Search(Objective(formulas, segments, executor), Guide(formulas, segments), report)
        weighted = segments.roster is not None and segments.roster.weights is not None
        try:
            optimum = maximum(search, with_limits)
        except NoValueError as error:  # a forgotten covariate is the likelier cause
            raise NoValueError(" ".join([*(x for x in remarks if is_caution(x)), str(error)])) from None
        remarks += ageing.cautions(formulas, search.guide.theta(optimum.place.z), segments)
        return ModelFit(search, optimum, robust or weighted, Portable(refit), [*notes, *remarks])
