"""fit_model: maximum likelihood for any symbolic chain or generator."""

from __future__ import annotations

from collections.abc import Collection, Mapping, Sequence
from concurrent.futures import Executor
from dataclasses import dataclass, field

import numpy as np

from symchain import budget
from symchain.aliases import ByLabel, Entry, Share, State, StateSet, Time, Transition
from symchain.errors import NoValueError, SymchainError, listing, warn
from symchain.findings import Finding, Remedy, caution, is_caution, worded
from symchain.likelihood import ageing
from symchain.likelihood.complete import complete_maximum, is_complete
from symchain.likelihood.declarations import (
    allowed_states,
    declared_paces,
    initial_moves,
    period_starts,
    positive_width,
    record_chances,
)
from symchain.likelihood.formulas import Formulas
from symchain.likelihood.guide import Guide
from symchain.likelihood.maximum import maximum
from symchain.likelihood.naming import column_symbols
from symchain.likelihood.objective import Objective
from symchain.likelihood.progress import progress_of_fit
from symchain.likelihood.regressions import parameter_names, regression
from symchain.likelihood.result import ModelFit
from symchain.likelihood.search import Search
from symchain.likelihood.segments import FREELY, STAYING, STEP, Data, Observing, Segments, segments_of
from symchain.models.chain import Chain
from symchain.models.generator import Generator
from symchain.models.transitions import Transitions
from symchain.samples.cohort import symbol_name
from symchain.samples.terms import require_values


def _covariate_rows(segments: Segments, symbols: set[str], used: Collection[int]) -> tuple[dict[str, int], list[str]]:
    """Each covariate's symbol, with its row in the design; and notes. A regression has `used` some rows already."""
    design = segments.design
    notes: list[str] = []
    spelt = dict(zip(design.columns, column_symbols(design.columns)))
    rows = {spelt[column]: i for i, column in enumerate(design.columns)}
    symbols = symbols | {spelt[design.columns[row]] for row in used}
    for name, levels in design.levels.items():
        columns = design.terms().get(name, [name])
        own, plain = [spelt[column] for column in columns], {*map(symbol_name, columns)}
        reference = {symbol_name(name), symbol_name(f"{name}_{levels[0]}")} if levels else set()
        if len(levels) == 2 and symbol_name(name) in symbols - set(rows):
            rows[symbol_name(name)] = rows[own[0]]
            notes.append(f"{name} is 1 for {levels[1]!r}, and 0 for {levels[0]!r}.")
        elif not symbols & set(own) or (reference | plain) & (symbols - set(rows)):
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


def _by_period(model: Chain | Generator, segments: Segments) -> Generator:
    """Each rate of a model of the user's gets a ratio for each period but the first."""
    import sympy

    if not isinstance(model, Generator):
        raise SymchainError("A chain of your own has no rates to give each period. List the moves, or use time.")
    columns = [segments.design.columns[row] for row in segments.period_columns()]
    entries, states = model.inner.entries, model.inner.states
    names = parameter_names(states, np.column_stack([entries.rows, entries.cols]), columns, model.parameters)
    rows: dict[State, dict[State, Entry]] = {label: {} for label in states.labels}
    for (i, j, entry), own in zip(entries.entries(), names.tolist()):
        exponent = sympy.Add(*(sympy.Symbol(name) * sympy.Symbol(column) for name, column in zip(own, columns)))
        rate = entries.arithmetic.public(entry)
        rows[states.labels[i]][states.labels[j]] = (
            rate * sympy.exp(exponent) if entries.arithmetic.parameters and rate.free_symbols else rate
        )
    return Generator(rows, states.labels)


def _cut(segments: Segments, width: Time | None, moves: bool) -> Segments:
    if width is not None:
        return ageing.cut(segments, ageing.even_cuts(segments.rows, positive_width(width)))
    if segments.kind == STEP:
        return segments
    if (segments.kind == STAYING and segments.clock_columns()) or (moves and not segments.declared):
        return ageing.cut(segments, ageing.usual_cuts(segments))
    return ageing.subdivide(segments) if segments.declared else ageing.cut_at_periods(segments)


def _require_size(formulas: Formulas, segments: Segments) -> None:
    """A curvature takes a pass for each parameter. Between visits a pass takes a series of about as many terms as
    there are states."""
    size, count = len(segments.states), len(formulas.names)
    budget.require("parameters", count, "A fit of {} parameters", "Allow fewer transitions, or take fewer covariates")
    terms = size + 10 if segments.kind == FREELY else 1
    work = len(segments.pieces) * (len(formulas.rows) * (1 + size / 8) * terms + count) * (2 * count + 30)
    remedy = "Allow fewer transitions, share parameters, or take a sample of the people"
    budget.require("operations", work / 2_000, "A fit whose operations, counted in thousands, are about {},", remedy)


@dataclass(frozen=True)
class FitOptions:
    """The keywords of `fit_model`. With `cuts_as_usual`, covariates that seem to move do so with no width given."""

    exact: StateSet = ()
    one_of: ByLabel[StateSet] = field(default_factory=dict)
    recorded_as: ByLabel[ByLabel[Share]] | None = None
    initial: ByLabel[Share] | State | None = None
    moving: Mapping[str, Time] | None = None
    periods: Sequence[Time] = ()
    width: Time | None = None
    robust: bool = False
    executor: Executor | None = None
    progress: bool | None = None
    cuts_as_usual: bool = False


def fit_model(
    model: Chain | Generator | Sequence[Transition] | None,
    data: Data,
    covariates: Sequence[str] = (),
    *,
    exact: StateSet = (),
    one_of: ByLabel[StateSet] | None = None,
    recorded_as: ByLabel[ByLabel[Share]] | None = None,
    initial: ByLabel[Share] | State | None = None,
    moving: Mapping[str, Time] | None = None,
    periods: Sequence[Time] = (),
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
        covariates: Columns, or for a regression formulas of them such as "age^2"; "time" is the data's clock. Each
            holds over an interval at its value at the start, unless it moves. A category x enters as x_level, for each
            level but the first.
        exact: States whose time of entry is recorded exactly, as a death's is.
        one_of: For each label that stands for several states, those states.
        recorded_as: For each true state that may be recorded wrongly, the chance of each record, as in a chain's rows.
        initial: The chance of each true state at the first record. Without it, that record is taken as true.
        moving: For each covariate that moves with the clock, its rise in a unit of time, as in `{"age": 1}`; or `{}`
            for none. It then moves within intervals, in `given` and in `average`, and so do its formulas.
        periods: The times at which each rate takes a new value.
        width: In continuous time, lets the clock, and covariates that keep pace with it as age does, move on within
            an interval after each such time. For the clock in histories, cuts are chosen by default.
        robust: Whether errors are to be the jackknife's by person, as they are with sampling weights.
        executor: A `concurrent.futures` executor to spread the people over.
        progress: Whether to show progress; by default after two seconds, on a terminal or in a notebook.

    Returns:
        The fit. One that has not converged is an error, which says why.

    Example:
        >>> import symchain as sc
        >>> visits = sc.Visits([(1, 0, "a"), (1, 1, "a"), (2, 0, "a"), (2, 1, "b")])
        >>> round(sc.fit_model(sc.Generator({"a": {"b": "rate"}}), visits).coefficients["rate"], 6)
        0.693147
    """
    options = FitOptions(exact, one_of or {}, recorded_as, initial, moving, periods, width, robust, executor, progress)
    result = fitted_model(model, data, covariates, options)
    for note in result.notes:
        if is_caution(note):
            warn(note)
    return result


def _formulas(
    model: Chain | Generator | Sequence[Transition],
    segments: Segments,
    records: Transitions | None,
    initial: Transitions | None,
) -> tuple[Formulas, list[str]]:
    symbols = {name for x in (records, initial) if x is not None for name in x.entries.arithmetic.parameters}
    if not isinstance(model, Chain | Generator):
        require_values(segments.terms, segments.design, segments.pieces.x)
        columns, continuous = segments.design.columns, segments.kind != STEP
        own = regression(segments.states, model, segments.terms, columns, segments.pieces.x, continuous, symbols)
        rows, notes = _covariate_rows(segments, symbols, range(len(columns)))
        return Formulas(own, records, rows, initial), notes
    if model.inner.continuous == (segments.kind == STEP):
        raise SymchainError(
            "A Generator is fitted to visits or histories, and a Chain to paths or counts. Read the data with "
            + (
                worded(python="read_visits.", command="--layout visits.")
                if model.inner.continuous
                else worded(python="read_paths.", command="--step LENGTH.")
            )
        )
    if formulas := [term.written for term in segments.terms if term.formula is not None or len(term.factors) > 1]:
        raise SymchainError(f"In a model of your own, write {formulas[0]} in its entries, and name only its columns.")
    model = _by_period(model, segments) if segments.periods else model
    rows, notes = _covariate_rows(segments, symbols | set(model.parameters), ())
    return Formulas(model.inner, records, rows, initial), notes


def _assumptions(formulas: Formulas, segments: Segments) -> list[str]:
    notes: list[str] = []
    if formulas.records is not None and formulas.initial is None:
        remedy = Remedy(
            "If it may be wrong too, give {}.", "initial", python="initial=, the true first state's chances"
        )
        notes.append(caution("Each person's first record is taken as true, though later ones may be wrong.", remedy))
    rows, moves = segments.rows, slice(formulas.moves)
    left = set(formulas.rows[moves][formulas.rows[moves] != formulas.cols[moves]].tolist())
    for state in (
        sorted(set(rows.seen.tolist()) - set(rows.seen[rows.jump].tolist()) - left) if segments.kind == FREELY else ()
    ):
        if state < len(segments.states):
            label = segments.states.labels[state]
            remedy = Remedy("If its time is exact, as a death's is, give {}.", "exact", label)
            notes.append(Finding(f"Entry to {label!r} is taken to lie between two visits.", remedy))
    return notes


def fitted_model(
    model: Chain | Generator | Sequence[Transition] | None, data: Data, covariates: Sequence[str], options: FitOptions
) -> ModelFit:
    """As `fit_model`, with its warnings in the notes alone."""
    if not isinstance(data, Data):
        raise SymchainError(
            f"fit_model takes a model and then Paths, Counts, Visits or Histories, not {type(data).__name__}."
        )
    names = [covariates] if isinstance(covariates, str) else list(covariates)
    notes: list[str] = []
    states = model.inner.states if isinstance(model, Chain | Generator) else allowed_states(data, model, options.one_of)
    records, initial = record_chances(states, options.recorded_as), initial_moves(states, options.initial)
    observing = Observing(
        options.exact,
        options.one_of,
        hidden=records is not None,
        initial=initial is not None,
        moving=declared_paces(options.moving),
        periods=period_starts(options.periods),
    )
    segments = _cut(segments_of(data, states, names, observing), options.width, options.cuts_as_usual)
    if model is None:
        model = [(states.labels[i], states.labels[j]) for i, j in np.argwhere(segments.pairs()[0]) if i != j]
        shown = ", ".join(f"{a} → {b}" for a, b in model[:40]) + ", ..." * (len(model) > 40)
        remedy = Remedy("To choose, list them with {}.", "allow", "FROM:TO", python="model=[(FROM, TO), ...]")
        notes.append(Finding(f"Every move between consecutive observations is allowed: {shown}.", remedy))
    nothing = SymchainError(
        "The model has no parameter to estimate. Write an entry as a symbol, or allow a transition."
    )
    if isinstance(model, list) and not model:
        raise nothing
    formulas, remarks = _formulas(model, segments, records, initial)
    if not formulas.names:
        raise nothing
    if options.robust and (segments.roster is None or len(segments.firsts) <= len(formulas.names)):
        raise SymchainError("Errors by person need more people than parameters. Leave out robust.")
    if not (complete := is_complete(formulas, segments)):
        _require_size(formulas, segments)
    with progress_of_fit(options.progress) as report, np.errstate(all="ignore"):
        objective, guide = Objective(formulas, segments, options.executor), Guide(formulas, segments)
        try:
            optimum = (
                complete_maximum(formulas, segments, report) if complete else maximum(Search(objective, guide, report))
            )
        except NoValueError as error:  # a forgotten covariate is the likelier cause
            raise NoValueError(" ".join([*(x for x in remarks if is_caution(x)), str(error)])) from None
        remarks += ageing.cautions(formulas, guide.theta(optimum.z), segments)
        weighted = segments.roster is not None and segments.roster.weights is not None
        notes += [*_assumptions(formulas, segments), *remarks]
        return ModelFit(guide, segments, optimum, options.robust or weighted, notes)
