"""What an analysis gives: findings, tables and figures, in the order in which they are to be read.

Nothing is drawn or printed here. A command, the page and a notebook each show the same result in their own way.
"""

from __future__ import annotations

from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Literal

import numpy as np

from symchain.aliases import Axes, ByLabel, Label, State
from symchain.curves.curve import Curve
from symchain.curves.time_curve import TimeCurve
from symchain.display.table import Table
from symchain.findings import Finding, Remedy, as_finding, caution
from symchain.inference.estimate import Estimate
from symchain.models.process import Process


@dataclass(frozen=True)
class Curves:
    """Several curves on one pair of axes, by their entries in the legend. None stands for no entry."""

    curves: ByLabel[Estimate | Curve | TimeCurve]
    title: str
    horizon: float | None = None
    clock: str | None = None
    at_risk: Literal["none", "first", "all"] = "none"  # under which curves to print the numbers at risk
    states: Sequence[Label] = ()  # the one whose colour each curve takes; without them the curves are cohorts'
    fitted: ByLabel[Estimate] = field(default_factory=dict)  # a model's, each drawn dashed beside a curve in turn


@dataclass(frozen=True)
class Shares:
    """The share in each state over time, stacked."""

    times: np.ndarray
    shares: ByLabel[np.ndarray]
    title: str
    clock: str


@dataclass(frozen=True)
class Forest:
    """Ratios as (value, lower, upper), each with its name and the state whose colour it takes."""

    names: Sequence[str]
    ratios: Sequence[tuple[float, float, float]]
    states: Sequence[Label]
    kind: str


@dataclass(frozen=True)
class Diagram:
    model: Process
    target: Sequence[State]
    taboo: Sequence[State]


# A function draws itself, as a result's `plot` does. Its lines take the states' colours in turn.
Subject = Curves | Shares | Forest | Diagram | Callable[[Axes], object]


@dataclass(frozen=True)
class Figure:
    subject: Subject
    description: str
    leads: bool  # whether it may stand at the top of a page


@dataclass(frozen=True)
class Heading:
    text: str


@dataclass(frozen=True)
class Paragraph:
    text: str


@dataclass(frozen=True)
class Exhibit:
    """A table for people, whose numbers programs find in another."""

    table: Table
    leads: bool


@dataclass(frozen=True)
class Record:
    """A table for programs, whose numbers people find in others."""

    table: Table


@dataclass(frozen=True)
class Aside:
    """A finding that does not bear on the headline, and so stays in its section of a page."""

    finding: Finding


Block = Heading | Paragraph | Finding | Aside | Table | Exhibit | Record | Figure


@dataclass
class Result:
    blocks: list[Block] = field(default_factory=list)
    model: Callable[[], Process] | None = None  # gives the one that was fitted, if it is to be saved
    colours: Mapping[Label, str] = field(default_factory=dict)  # of the states, in every figure
    targets: Sequence[Label] = ()  # the states that a report is about

    def answer(self, text: str) -> None:
        self.blocks.append(Finding(text, severity="answer"))

    def warn(self, found: str, *remedies: Remedy) -> None:
        self.blocks.append(caution(found, *remedies))

    def outcome(self, found: str, *remedies: Remedy) -> None:
        """Of a check or a comparison."""
        self.blocks.append(Finding(found, *remedies, severity="result"))

    def note(self, found: str, *remedies: Remedy) -> None:
        self.blocks.append(Finding(found, *remedies))

    def aside(self, finding: Finding) -> None:
        self.blocks.append(Aside(finding))

    def notes(self, notes: Iterable[str]) -> None:
        """Those of data or of an estimate, each as grave as it was."""
        self.blocks += map(as_finding, notes)

    def heading(self, text: str) -> None:
        self.blocks.append(Heading(text))

    def paragraph(self, text: str) -> None:
        self.blocks.append(Paragraph(text))

    def table(self, table: Table, in_words: str | None = None) -> None:
        """`in_words` is a title for people, where the table's own is a formula."""
        if in_words is None:
            self.blocks.append(table)
        else:
            self.blocks += [Record(table), Exhibit(Table(in_words, table.columns, table.rows), leads=False)]

    def exhibit(self, table: Table, leads: bool = False) -> None:
        self.blocks.append(Exhibit(table, leads))

    def record(self, table: Table) -> None:
        self.blocks.append(Record(table))

    def figure(self, subject: Subject, description: str = "", leads: bool = False) -> None:
        self.blocks.append(Figure(subject, description, leads))

    @property
    def findings(self) -> list[Finding]:
        """The tables' notes too."""
        found: list[Finding] = []
        for block in self.blocks:
            if isinstance(block, Finding | Aside):
                found.append(block.finding if isinstance(block, Aside) else block)
            elif isinstance(block, Table | Exhibit | Record):
                found += map(as_finding, (block if isinstance(block, Table) else block.table).notes)
        return found

    @property
    def warnings(self) -> list[Finding]:
        """Those that bear on the headline."""
        aside = {block.finding for block in self.blocks if isinstance(block, Aside)}
        return [finding for finding in self.findings if finding.severity == "warning" and finding not in aside]

    def tables(self, for_people: bool) -> list[Table]:
        found = []
        for block in self.blocks:
            if isinstance(block, Table):
                found.append(block)
            elif isinstance(block, Exhibit | Record) and isinstance(block, Exhibit) == for_people:
                found.append(block.table)
        return found

    @property
    def figures(self) -> list[Figure]:
        return [block for block in self.blocks if isinstance(block, Figure)]
