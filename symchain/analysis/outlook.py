"""The first thing to say of a model when no start was given: what holds from every start."""

from __future__ import annotations

import contextlib
from collections.abc import Sequence

from symchain import budget
from symchain.aliases import State
from symchain.analysis import sections, wording
from symchain.analysis.request import Request
from symchain.analysis.result import Curves, Result
from symchain.display.table import Table, brief
from symchain.errors import SymchainError
from symchain.long_run import structure
from symchain.models.generator import AnyModel

_MOST_LINES, _MOST_SHARES, _MOST_STARTS, _MOST_TARGETS, _SECONDS = 8, 10, 200, 2, 3


def usual_horizon(model: AnyModel, starts: Sequence[State], request: Request) -> float:
    """A round time by which much has happened, and not all."""
    times = [model.mean_passage_time(start, request.target, request.taboo, given_arrival=True) for start in starts]
    time = float(f"{1.5 * max(times):.1g}")
    return time if model.inner.continuous else min(time, sections.USUAL_HORIZON)


def has_one_long_run(model: AnyModel) -> bool:
    return int(structure.classes([*model.inner.pieces.values()][-1].entries)[1].sum()) == 1


def long_run(result: Result, model: AnyModel, start: State) -> None:
    """Of a model in floats, with one closed class."""
    shares = sorted(model.limiting_distribution(start, average=True).items(), key=lambda item: -item[1])
    first = [f"{wording.percent(share)}% in {wording.quoted([state])}" for state, share in shares[:3] if share]
    result.answer(f"In the long run, whatever the start, the time is spent {wording.listed(first)}.")
    rows = [(str(state), share) for state, share in shares[:_MOST_SHARES]]
    if others := shares[_MOST_SHARES:]:
        rows.append((f"the other {len(others):,}", sum(share for _, share in others)))
    result.exhibit(Table("The long-run share of time", ["state", "share"], rows))


def _in_symbols(result: Result, model: AnyModel, request: Request) -> None:
    start = (
        next(state for state in model.states if state not in request.target) if request.start is None else request.start
    )
    with budget.limits(seconds=min(_SECONDS, budget.current().seconds)), contextlib.suppress(SymchainError):
        chance = model.hitting_probability(start, request.target, request.taboo)
        what = f"probability of reaching {wording.route(request)} is {brief(chance)}"
        if chance == 1:
            mean = model.mean_passage_time(start, request.target, request.taboo)
            what = (
                f"mean time to {wording.route(request)} is {brief(mean.factor() if mean.count_ops() < 200 else mean)}"
            )
        result.answer(f"From {wording.quoted([start])}, the {what}.")


def _from_each_start(result: Result, model: AnyModel, request: Request) -> None:
    ends = {*request.target, *request.taboo, *model.absorbing_states()}
    starts = [state for state in model.states if state not in ends]
    if len(starts) > _MOST_STARTS:
        result.note(f"Of {len(starts):,} starts, only the first {_MOST_STARTS} are looked at.")
        starts = starts[:_MOST_STARTS]
    if not (leading := [state for state in starts if model.hitting_probability(state, request.target, request.taboo)]):
        result.answer(f"No other state leads to {wording.route(request)}.")
        return
    horizon = request.horizon or usual_horizon(model, leading, request)
    horizon = horizon if model.inner.continuous else int(horizon)
    curves = {start: model.time_to_absorption(start, request.target, request.taboo) for start in starts}
    shares = {start: float(curve.at(horizon)) for start, curve in curves.items()}  # type: ignore[arg-type]
    extremes = dict.fromkeys([min(shares, key=shares.__getitem__), max(shares, key=shares.__getitem__)])
    parts = [f"{wording.percent(shares[start])}% from {wording.quoted([start])}" for start in extremes]
    size = f"is {parts[0]}" if len(parts) == 1 else f"lies between {parts[0]} and {parts[1]}"
    when = f"{'time' if model.inner.continuous else 'step'} {horizon:,g}"
    result.answer(f"By {when}, the share who have reached {wording.route(request)} {size}.")
    title, drawn = (
        f"Share who have reached {wording.route(request)}, by start",
        starts if len(starts) <= _MOST_LINES else extremes,
    )
    lines = {f"from {start}": curves[start] for start in drawn}
    result.figure(Curves(lines, title, horizon, states=list(drawn)), title, leads=True)
    result.exhibit(Table(f"{title}, at {when}", ["start", "share"], ((str(a), x) for a, x in shares.items())))


def outlook(result: Result, model: AnyModel, request: Request) -> None:
    if not (request.target or model.absorbing_states() or model.parameters) and has_one_long_run(model):
        long_run(result, model.to_float(), model.states[0])
        return
    requests = sections.for_each_target(result, model, request)
    if others := [state for one in requests[_MOST_TARGETS:] for state in one.target]:
        result.note(f"The time to {wording.quoted(others)} is not shown.")
    for one in requests[:_MOST_TARGETS]:
        if len(one.target) == len(model.states):
            continue
        if model.parameters:
            _in_symbols(result, model, one)
        else:
            _from_each_start(result, model.to_float(), one)
