"""What an analysis gives: findings, tables and figures, in the order in which they are to be read.

Nothing is drawn or printed here. A command, the page and a notebook each show the same result in their own way.
"""

from __future__ import annotations

from collections.abc import Callable, Iterable
from dataclasses import dataclass, field
from typing import Literal

import numpy as np

from symchain.aliases import Axes, ByLabel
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


@dataclass(frozen=True)
class Shares:
    """The share in each state over time, stacked."""

    times: np.ndarray
    shares: ByLabel[np.ndarray]
    title: str
    clock: str


@dataclass(frozen=True)
class Figure:
    """A `subject` that is a function draws itself, as a result's `plot` does."""

    subject: Curves | Shares | Callable[[Axes], object]
    description: str
    leads: bool  # whether it may stand at the top of a page


@dataclass(frozen=True)
class Heading:
    text: str


@dataclass(frozen=True)
class Paragraph:
    text: str


Block = Heading | Paragraph | Finding | Table | Figure


@dataclass
class Result:
    blocks: list[Block] = field(default_factory=list)
    model: Callable[[], Process] | None = None  # gives the one that was fitted, if it is to be saved

    def answer(self, text: str) -> None:
        self.blocks.append(Finding(text, severity="answer"))

    def warn(self, found: str, *remedies: Remedy) -> None:
        self.blocks.append(caution(found, *remedies))

    def outcome(self, found: str, *remedies: Remedy) -> None:
        """Of a check or a comparison."""
        self.blocks.append(Finding(found, *remedies, severity="result"))

    def note(self, found: str, *remedies: Remedy) -> None:
        self.blocks.append(Finding(found, *remedies))

    def notes(self, notes: Iterable[str]) -> None:
        """Those of data or of an estimate, each as grave as it was."""
        self.blocks += map(as_finding, notes)

    def heading(self, text: str) -> None:
        self.blocks.append(Heading(text))

    def paragraph(self, text: str) -> None:
        self.blocks.append(Paragraph(text))

    def table(self, table: Table) -> None:
        self.blocks.append(table)

    def figure(
        self, subject: Curves | Shares | Callable[[Axes], object], description: str = "", leads: bool = False
    ) -> None:
        self.blocks.append(Figure(subject, description, leads))

    @property
    def findings(self) -> list[Finding]:
        """The tables' notes too."""
        found: list[Finding] = []
        for block in self.blocks:
            if isinstance(block, Finding):
                found.append(block)
            elif isinstance(block, Table):
                found += map(as_finding, block.notes)
        return found

    @property
    def tables(self) -> list[Table]:
        return [block for block in self.blocks if isinstance(block, Table)]

    @property
    def figures(self) -> list[Figure]:
        return [block for block in self.blocks if isinstance(block, Figure)]
