"""Which kinds of data suit a question, and which analysis suits the data."""

from __future__ import annotations

from collections.abc import Sequence
from typing import TypeVar

from symchain.aliases import Time
from symchain.analysis.counts import CountAnalysis
from symchain.analysis.given_models import ChainAnalysis, GeneratorAnalysis
from symchain.analysis.histories import HistoryAnalysis
from symchain.analysis.likelihood import LikelihoodAnalysis
from symchain.analysis.paths import PathAnalysis
from symchain.analysis.protocol import Analysis
from symchain.analysis.specification import Specification
from symchain.errors import Mend, SymchainError, mended
from symchain.findings import flag, worded
from symchain.inner import around
from symchain.likelihood.segments import Data
from symchain.models.chain import Chain, PiecewiseChain
from symchain.models.generator import Generator, PiecewiseGenerator
from symchain.readers.anything import Contents, Kinds
from symchain.readers.options import Case
from symchain.readers.square.counts import added
from symchain.samples.counts import Counts
from symchain.samples.event_times import EventTimes
from symchain.samples.histories import Histories
from symchain.samples.paths import Paths
from symchain.samples.sequences import Sequences
from symchain.samples.visits import Visits

Kind = TypeVar("Kind", bound=Contents)

COUNTED: tuple[type[Paths | Counts], ...] = (Paths, Counts)
CHAINS: tuple[type[Chain | PiecewiseChain], ...] = (Chain, PiecewiseChain)
GENERATORS: tuple[type[Generator | PiecewiseGenerator], ...] = (Generator, PiecewiseGenerator)
STEPPED: Kinds = (*COUNTED, *CHAINS, *GENERATORS)
ANYTHING: Kinds = (*COUNTED, Histories, *CHAINS, *GENERATORS)
NOTHING_SPECIFIED = Specification()

_WORDS: dict[type, str] = {
    Paths: "paths",
    Counts: "transition counts",
    **dict.fromkeys(CHAINS, "a chain"),
    **dict.fromkeys(GENERATORS, "a continuous-time model"),
    Histories: "event histories",
    EventTimes: "event times",
    Visits: "visits at uneven times",
    Sequences: "repeated binary outcomes",
}


def in_words(data: Contents) -> str:
    return next(words for kind, words in _WORDS.items() if isinstance(data, kind))


def kinds_for(specification: Specification, otherwise: Kinds) -> Kinds:
    """The kinds of data that suit the specification; or if there is none, these and visits."""
    if not specification:
        return *otherwise, Visits
    if isinstance(specification.model, Chain):
        return COUNTED
    if specification.model is not None or specification.exact:
        return Visits, Histories
    return Visits, Histories, *COUNTED


def converted(
    data: Contents,
    wanted: tuple[type[Kind], ...],
    name: str,
    step: Time | None,
    ties: Sequence[str],
    named: Sequence[object] = (),
) -> tuple[Kind, list[str]]:
    """The data as one of the `wanted` kinds, where that needs no guess; and notes on the way there.

    `named` are the states that are asked about. One such as "ill+dead" shows that death is not meant to be final.
    """
    notes: list[str] = []
    if isinstance(data, EventTimes) and EventTimes not in wanted:
        data = around(EventTimes, data.inner.keeping_apart(named), notes=data.notes).to_histories(ties or None)
        notes += data.notes
    if isinstance(data, Histories) and Paths in wanted and step is not None:
        data = data.to_paths(step)
        notes += [f"The histories are looked at every {step} units of time.", *data.notes]
    if isinstance(data, wanted):
        return data, notes
    if isinstance(data, Histories) and Paths in wanted:
        remedy = worded(
            python="Use to_paths(step) to look at them at equal steps.",
            command="Give --step LENGTH to look at them at equal steps, or use symchain occupation.",
        )
    elif isinstance(data, Visits):
        remedy = worded(
            python="Visits are fitted with a Generator.",
            command="Visits suit fit, absorption (with no --method), compare and report, which check their model too.",
        )
    elif isinstance(data, Sequences):
        remedy = worded(python="Use growth_model.", command="Use symchain growth.")
    else:
        remedy = f"If the file was misread, say what it is with {flag('layout')}."
    needed = " or ".join(dict.fromkeys(_WORDS[kind] for kind in wanted))
    error = SymchainError(f"{name} holds {in_words(data)}, but this needs {needed}. {remedy}")
    raise mended(error, Mend(instead="growth" if isinstance(data, Sequences) else "report"))


def joined(parts: Sequence[Contents], specification: Specification, case: Case | None) -> Contents:
    """Several files as one, by adding their counts."""
    if len(parts) == 1:
        return parts[0]
    counted = [part for part in parts if isinstance(part, Paths | Counts)]
    if specification or len(counted) < len(parts):
        raise SymchainError("Uneven visits, covariates and a model of your own are fitted to one file. Join the files.")
    return added(counted, case)


def analysis_of(data: Contents, specification: Specification = NOTHING_SPECIFIED) -> Analysis:
    if isinstance(data, Visits) or (specification and isinstance(data, Data)):
        return LikelihoodAnalysis(data, specification)
    if isinstance(data, Paths):
        return PathAnalysis(data)
    if isinstance(data, Counts):
        return CountAnalysis(data)
    if isinstance(data, Histories):
        return HistoryAnalysis(data)
    if isinstance(data, Chain | PiecewiseChain):
        return ChainAnalysis(data)
    if isinstance(data, Generator | PiecewiseGenerator):
        return GeneratorAnalysis(data)
    raise SymchainError(f"There is no general analysis of {in_words(data)}.")
