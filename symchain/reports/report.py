"""The report, for Python."""

from __future__ import annotations

import numbers
import os
from collections.abc import Iterable, Mapping, Sequence
from typing import Unpack

from symchain.aliases import State, StateSet, TableSource, Time, Transition
from symchain.analysis.choice import converted
from symchain.analysis.request import Request
from symchain.analysis.specification import Specification
from symchain.analysis.whole import whole_report
from symchain.errors import SymchainError
from symchain.findings import Audience, addressing, flag_name
from symchain.models.chain import Chain
from symchain.models.generator import Generator
from symchain.readers.anything import Contents, Kinds, read_anything
from symchain.readers.options import HELP, Options, ReportOptions, option_name
from symchain.reports.page import Page

_OWN = (
    "target",
    "start",
    "taboo",
    "by",
    "horizon",
    "covariates",
    "exact",
    "given",
    "moving",
    "periods",
    "width",
    "states",
)
_AUDIENCE = Audience(flags=frozenset(map(flag_name, [*_OWN, *(option_name(name) for name in HELP if name != "start")])))


def _as_list(states: StateSet) -> list[State]:
    """A tuple stays whole, as only the data can tell whether it is one state or several."""
    if isinstance(states, str | tuple) or not isinstance(states, Iterable):
        return [] if states in ((), None) else [states]
    return list(states)


def report(
    data: Contents | TableSource,
    target: StateSet = (),
    start: State | None = None,
    taboo: StateSet = (),
    *,
    by: str | None = None,
    horizon: float | None = None,
    covariates: Sequence[str] = (),
    model: Chain | Generator | Sequence[Transition] | None = None,
    exact: StateSet = (),
    given: Mapping[str, object] | None = None,
    moving: Mapping[str, Time] | None = None,
    periods: Sequence[Time] = (),
    width: Time | None = None,
    states: Sequence[State] = (),
    **reading: Unpack[ReportOptions],
) -> Page:
    """The whole analysis, as `symchain report` makes it: the method that suits the data, its answers and its checks.

    Args:
        data: Paths, counts, visits, histories or a model; or a file or a data frame that holds one.
        target: The state, or states, to reach; by default each that is never left.
        start: Where people start; by default, as observed.
        taboo: States to avoid.
        by: The covariate that defines cohorts to compare.
        horizon: How far the curves go.
        covariates: Those to fit. With these or any of the next six, the fit is by maximum likelihood.
        model: A symbolic model, or the allowed transitions, as for `fit_model`.
        exact: States whose time of entry is recorded exactly, as a death's is.
        given: Covariates' values for the results; by default, each person's own.
        moving: The covariates that move with the clock, as for `fit_model`.
        periods: The times at which each rate takes a new value.
        width: How often a covariate that keeps pace with the clock moves on.
        states: The order in which to show the states.
        **reading: For a file or a data frame, the readers' options, such as `censored`.

    Returns:
        The page.

    Example:
        >>> import symchain as sc
        >>> page = sc.report(sc.read_paths(sc.example_file("icu-days.csv")), "left", horizon=10)
        >>> print(next(finding for finding in page.findings if finding.severity == "answer"))
        By time 10, 57.5% (95% limits 54.0 to 61.1) have reached “left”, by the life table. Half have got there ...
    """
    own_model = model if isinstance(model, Chain | Generator) else None
    if own_model is None and (isinstance(model, str) or not isinstance(model, Sequence | None)):
        raise SymchainError(f"The model is a Chain, a Generator, or a list of transitions; got {type(model).__name__}.")
    if not isinstance(given, Mapping | None):
        raise SymchainError('Give the covariates\' values as a mapping, such as given={"age": 50}.')
    specification = Specification(
        own_model,
        allowed=model if isinstance(model, Sequence) else (),
        covariates=[covariates] if isinstance(covariates, str) else list(covariates),
        exact=_as_list(exact),
        given=given or {},
        width=width,
        moving=moving,
        periods=periods,
    )
    if isinstance(horizon, numbers.Real):
        horizon = int(horizon) if isinstance(horizon, numbers.Integral) else float(horizon)
    request = Request(
        target=_as_list(target), start=start, taboo=_as_list(taboo), by=by, horizon=horizon, states=states
    )
    source = None if isinstance(data, Contents) else data
    if source is None and reading:
        raise SymchainError(
            f"{next(iter(reading))} says how to read a file, and these data are read already. Leave it out."
        )
    file = os.fspath(source) if isinstance(source, str | os.PathLike) else None

    named = [*request.target, *request.taboo, *request.states, start]

    def load(wanted: Kinds, options: Options) -> Contents:
        found = data if isinstance(data, Contents) else read_anything(data, options, wanted=wanted)[0]
        return converted(found, wanted, file or "The input", reading.get("step"), (), named)[0]

    with addressing(_AUDIENCE):
        return Page(whole_report(load, source, reading, specification, request), file)
