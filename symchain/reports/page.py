"""One self-contained HTML page: no scripts, no links to anywhere, and figures embedded as images."""

from __future__ import annotations

import base64
from collections.abc import Iterable
from importlib.resources import files
from pathlib import Path
from typing import Any

from symchain.display.table import Table
from symchain.findings import is_caution
from symchain.reports.figures import Drawing, render

_MOST_ROWS, _DIGITS = 80, 3


class Page:
    """It opens with the answer and one figure, then the cautions, then other findings. Nothing is said twice."""

    def __init__(self, file: str) -> None:
        self._file, self._name = file, "standard input" if file == "-" else Path(file).name
        self._said: set[str] = set()
        self.title = f"Report on {self._name}"
        self.answers: list[str] = []
        self.lead: dict[str, Any] | None = None
        self.cautions: list[str] = []
        self.findings: list[str] = []
        self.blocks: list[dict[str, Any]] = []

    def _new(self, texts: Iterable[str]) -> list[str]:
        """Those not yet said, without the input's folder."""
        fresh = [text for text in dict.fromkeys(texts) if text and text not in self._said]
        self._said.update(fresh)
        return [text if self._file == "-" else text.replace(self._file, self._name) for text in fresh]

    def answer(self, text: str) -> None:
        self.answers += self._new([text])

    def finding(self, text: str, caution: bool = False) -> None:
        """A line of the summary at the top."""
        (self.cautions if caution else self.findings).extend(self._new([text]))

    def heading(self, text: str) -> None:
        self.blocks.append({"kind": "heading", "text": text})

    def text(self, text: str) -> None:
        self.blocks += [{"kind": "text", "text": new} for new in self._new([text])]

    def notes(self, notes: Iterable[str]) -> None:
        notes = list(notes)
        self.cautions += self._new(note for note in notes if is_caution(note))
        self.blocks += [{"kind": "note", "text": note} for note in self._new(notes)]

    def table(self, table: Table) -> None:
        spaced = ("p_value", "_z", "_p", "at_risk")
        columns = [name.replace("_", " ") if name.endswith(spaced) else name for name in table.columns]
        self.blocks.append(
            {"kind": "table", "html": Table(table.title, columns, table.rows).to_html(_DIGITS, _MOST_ROWS)}
        )
        self.notes(table.notes)

    def figure(self, draw: Drawing, description: str, lead: bool = False) -> None:
        """The first figure that offers to `lead` goes to the top."""
        block = {
            "kind": "figure",
            "text": description,
            "svg": base64.b64encode(render(draw, "svg", (7.4, 3.7))).decode(),
        }
        if lead and self.lead is None:
            self.lead = block
        else:
            self.blocks.append(block)

    def to_html(self) -> str:
        from jinja2 import Environment

        template = files("symchain.reports").joinpath("page.html").read_text(encoding="utf-8")
        return Environment(autoescape=True, trim_blocks=True).from_string(template).render(page=self)
