"""Parts that the reports on paths, histories and models have in common."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, TypeVar

from symchain.aliases import ByLabel, Label, State
from symchain.cohorts.planning import sample_size
from symchain.curves.curve import Curve
from symchain.display.diagram import MOST_STATES
from symchain.display.table import Table
from symchain.errors import NoValueError, SymchainError
from symchain.inference.estimate import Estimate, Point
from symchain.models.model import Model
from symchain.reports.page import Page
from symchain.samples.cohort import People

Sample = TypeVar("Sample", bound=People)

_EVENTS = (25, 50, 100, 200)
_MOST_TARGETS = 6
_MOST_COHORTS = 12


@dataclass(frozen=True)
class Request:
    """What the user asked about; everything is optional."""

    target: Sequence[State] = ()
    start: State | None = None
    taboo: Sequence[State] = ()
    by: str | None = None
    horizon: float | None = None


def milestones(horizon: float, whole: bool = True) -> list[Any]:
    """Up to seven round times, to the horizon."""
    rough = max(horizon, 1e-300) / 7
    unit = 10 ** math.floor(math.log10(rough))
    width = next(unit * factor for factor in (1, 2, 5, 10) if unit * factor >= rough)
    width = max(1, int(width)) if whole or width >= 1 else width
    return [
        float(f"{width * k:.12g}") if width < 1 else width * k for k in range(1, int(horizon / width + 1e-9) + 1)
    ] or [horizon]


def targets(page: Page, model: Model, request: Request) -> list[list[Label]]:
    """The target that was asked for; or else the absorbing states, each alone; or else the first few states."""
    if request.target:
        return [list(request.target)]
    absorbing = model.absorbing_states()
    chosen = [state for state in absorbing or model.states if state not in request.taboo][:_MOST_TARGETS]
    what = "the states that are never left" if absorbing else "the states, one at a time"
    page.notes([f"No target was named, so this shows the time to {what}. Choose one with --target."])
    return [[state] for state in chosen]


def cohorts(data: Sample, by: str) -> dict[Label, Sample]:
    found = data.split(by)
    if not 2 <= len(found) <= _MOST_COHORTS:
        raise SymchainError(
            f"{by!r} has {len(found)} values, and a comparison needs 2 to {_MOST_COHORTS}. Choose another column."
        )
    return found


def named_cohorts(data: Sample, by: str) -> dict[str, Sample]:
    return {f"{by} = {value}": group for value, group in cohorts(data, by).items()}


def cohort_sizes(page: Page, data: Sample, by: str) -> dict[str, Sample]:
    """Opens the comparison, and returns its cohorts."""
    groups = named_cohorts(data, by)
    page.heading(f"Cohorts by {by}")
    page.text("; ".join(f"{name}: {len(group):,} people" for name, group in groups.items()) + ".")
    return groups


def diagram(page: Page, model: Model, target: Sequence[State], taboo: Sequence[State]) -> None:
    if len(model.states) <= MOST_STATES:
        page.figure(lambda ax: model.plot(ax, list(target), list(taboo)), "The state diagram")
    else:
        page.notes([f"There is no diagram, as {len(model.states):,} states are too many to read."])


def matrix(model: Model, title: str) -> Table:
    """The matrix in decimals; the list of its entries where it would be too wide to print."""
    if model.inner.breaks:
        return Table(
            title, model.table().columns, model.to_float().table().rows if not model.parameters else model.table().rows
        )
    if model.parameters:
        return Table(title, model.table().columns, model.table().rows)
    if len(model.states) > 9:
        rows = [(str(model.states[i]), str(model.states[j]), x) for i, j, x in model.to_float().inner.entries.entries()]
        return Table(title, ["from", "to", "value"], rows)
    return Table(
        title,
        ["from \\ to", *model.states],
        [(str(a), *row) for a, row in zip(model.states, model.to_numpy().tolist())],
    )


def given_model(page: Page, model: Model, request: Request, heading: str, caption: str) -> None:
    page.finding("This is a given model, not data, so there are no errors and no checks of fit.", caution=True)
    page.heading(heading)
    diagram(page, model, request.target, request.taboo)
    page.table(matrix(model, caption))


def figures(number: float) -> str:
    """Three significant digits, without an exponent for a large number."""
    return f"{number:,.0f}" if abs(number) >= 1000 else f"{number:#.3g}".rstrip(".") if number else "0"


def interval_text(point: Point, unit: str = "%") -> str:
    value, lower, upper = (figures(100 * x) for x in (point.value, point.lower, point.upper))
    return f"{value}{unit} (95% limits {lower} to {upper})"


def median_text(estimate: Estimate, unit: str) -> str:
    """Empty if half is not seen to be reached."""
    if math.isinf((median := estimate.median()).value):
        return ""
    value, lower, upper = (
        "beyond the data" if math.isinf(x) else f"{x:,}" if isinstance(x, int) else figures(x)
        for x in (median.value, median.lower, median.upper)
    )
    return f" Half is reached at {unit} {value} ({lower} to {upper})."


def planning(page: Page, name: str, shares: ByLabel[float], basis: str) -> None:
    """`shares` maps each length of follow-up to the share who reach the target by then."""

    def people(events: int, share: float) -> str:
        try:
            average, sure = (sample_size(Curve.constant(share), events, 0, chance) for chance in (None, 0.9))
        except NoValueError:
            return "none is enough"
        return f"{average:,} ({sure:,})"

    rows = [(time, share, *(people(events, share) for events in _EVENTS)) for time, share in shares.items()]
    columns = ["follow-up", "share", *(f"{events} events" for events in _EVENTS)]
    note = "People needed for that many events on average, and in brackets with 90% probability, if nobody withdraws."
    page.table(Table(f"Sample size for reaching {name}, by {basis}", columns, rows, [note]))


def quoted(states: Sequence[State]) -> str:
    return " or ".join(f"“{state}”" for state in states)


def route(target: Sequence[State], request: Request) -> str:
    return quoted(target) + (f" avoiding {quoted(request.taboo)}" if request.taboo else "")
