"""The stays of one Cox model, in the order and on the ticks that its partial likelihood needs."""

from __future__ import annotations

import dataclasses
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from symchain import budget
from symchain.aliases import Label, Transition
from symchain.errors import NoValueError, SymchainError, warn
from symchain.findings import caution
from symchain.histories.partial_likelihood import PartialLikelihood
from symchain.histories.risk_sets import Exposure, WeightedRisk
from symchain.inference.estimate import Shared
from symchain.samples.cohort import Roster
from symchain.samples.design import Design
from symchain.samples.histories import Histories
from symchain.samples.terms import Term, columns_used, require_values, term_values, terms_of

TRANSITION = "transition"  # the stratum that gives each transition a baseline of its own


@dataclass(frozen=True)
class CoxOptions:
    covariates: Sequence[str]
    strata: Sequence[str] = ()
    efron: bool = True
    robust: bool = False
    cluster: str | None = None


@dataclass(frozen=True, eq=False)
class CoxData(Shared):
    """Each tick has a time and a stratum. A stratum's number counts through the `levels`, the last fastest."""

    histories: Histories
    transitions: Sequence[Transition]
    options: CoxOptions
    design: Design
    ranges: np.ndarray  # of its columns
    terms: list[Term]
    levels: dict[str, list[Label]]
    likelihood: PartialLikelihood
    times: np.ndarray
    stratum: np.ndarray
    notes: list[str]
    name: str

    @property
    def roster(self) -> Roster:
        return self.histories.inner.roster

    @property
    def by_transition(self) -> bool:
        return TRANSITION in self.levels and TRANSITION not in self.roster.covariates


def _strata(
    roster: Roster, names: Sequence[str], exposures: Sequence[Exposure], person: np.ndarray
) -> tuple[np.ndarray, dict[str, list[Label]]]:
    """Each row's stratum, and the levels of each name."""
    stratum, levels = np.zeros(len(person), dtype=np.int64), {}
    for name in names:
        if name == TRANSITION and name not in roster.covariates:
            levels[name] = [exposure.name for exposure in exposures]
            own = np.repeat(np.arange(len(exposures)), [len(exposure.rows) for exposure in exposures])
        else:
            codes, levels[name] = roster.groups(name)
            own = codes[person]
        stratum = stratum * len(levels[name]) + own
    budget.require("cells", 10.0 * stratum.max(initial=0), "Strata that need {} numbers", "Take fewer")
    return stratum, levels


def _clusters(roster: Roster, options: CoxOptions, person: np.ndarray, terms: int) -> np.ndarray | None:
    """For each row, the unit that the jackknife leaves out; None for the model's own errors."""
    if options.cluster is None or (options.cluster == "id" and "id" not in roster.covariates):
        return person if options.robust or options.cluster or roster.weights is not None else None
    codes = roster.groups(options.cluster)[0][person]
    if len(np.unique(codes)) <= terms:
        raise SymchainError(f"Errors by {options.cluster!r} need more clusters than terms. Leave out cluster.")
    return codes


def _joined(parts: Sequence[np.ndarray]) -> np.ndarray:
    return parts[0] if len(parts) == 1 else np.concatenate(parts)


def _remarks(data: Histories, options: CoxOptions, clusters: np.ndarray | None, had_events: np.ndarray) -> list[str]:
    if clusters is not None and options.cluster:
        found = f"Errors are the jackknife's, by {options.cluster}."
        if (count := len(np.unique(clusters))) >= 20:
            return [found]
        warn(note := caution(f"{found} With only {count} clusters they are too small."))
        return [note]
    if clusters is not None:
        return ["Errors are the jackknife's, by person."]
    if len(data.inner.stays.person) > len(data) and np.bincount(had_events).max() > 1:
        return [
            "Some people have this event more than once, and their stays count as independent. For errors by person, "
            "give robust=True."
        ]
    return []


def cox_data(histories: Histories, transitions: Sequence[Transition], options: CoxOptions) -> CoxData:
    data, exposures = histories.inner, [Exposure(histories, pair, by_stop=True) for pair in transitions]
    name, person = ", ".join(x.name for x in exposures), data.stays.person.take(_joined([x.rows for x in exposures]))
    if len({exposure.name for exposure in exposures}) < len(exposures):
        raise SymchainError(f"The transitions {name} name one twice. Name each once.")
    if len(options.covariates) >= len(person) > 1:
        raise NoValueError(f"{len(options.covariates):,} covariates are too many for {len(person):,} rows. Take fewer.")
    used = columns_used(options.covariates, data.roster)
    design = Design.of(data.roster, used, person, _joined([x.start for x in exposures]), {})
    terms = terms_of(options.covariates, design, data.roster)
    require_values(terms, design, design.values)
    budget.require("parameters", len(terms), "A model of {} terms", "Take fewer covariates")
    times, kept, notes = np.unique(_joined([x.event_times for x in exposures])), design.complete, design.notes()
    risks = [exposure.on_ticks(times) for exposure in exposures]
    first, beyond, moved, weights = (
        _joined([getattr(risk, part) for risk in risks]) for part in ("first", "beyond", "moved", "weights")
    )
    if not kept.all():
        notes.append(caution(f"{(~kept).sum():,} of {len(kept):,} rows lack a covariate, and are left out."))
        warn(notes[-1])
    if not (moved & kept).any():
        raise NoValueError(f"{name} is never seen, so there is nothing to fit.")
    ranges = np.array([np.fmin.reduce(design.values, axis=1), np.fmax.reduce(design.values, axis=1)]).T
    risk, ticks, x = risks[0], np.arange(len(times)), term_values(terms, design.values)
    stratum, levels = _strata(data.roster, options.strata, exposures, person)
    if options.strata or len(exposures) > 1 or not kept.all():
        first, beyond = stratum * len(times) + first, stratum * len(times) + beyond
        rows = np.flatnonzero(kept)
        rows = rows[np.argsort(beyond[rows], kind="stable")]
        first, beyond, moved, person, stratum = first[rows], beyond[rows], moved[rows], person[rows], stratum[rows]
        ticks, x = np.unique(beyond[moved] - 1), x.take(rows, 1)
        risk = WeightedRisk(ticks.searchsorted(first), ticks.searchsorted(beyond), moved, weights[rows], len(ticks))
    clusters = _clusters(data.roster, options, person, len(terms))
    names = [term.name for term in terms]
    likelihood = PartialLikelihood(names, x, risk, clusters, stratum if options.strata else None, options.efron)
    notes += _remarks(histories, options, clusters, person.take(likelihood.events))
    within = f", within {' and '.join(options.strata)}" if options.strata else ""
    notes.append(f"{len(likelihood.events):,} events in {len(person):,} rows{within}.")
    return CoxData(
        histories,
        transitions,
        options,
        dataclasses.replace(design, values=design.values[:, :0].copy()),
        ranges,
        terms,
        levels,
        likelihood,
        times[ticks % len(times)],
        ticks // len(times),
        notes,
        name,
    )
