"""One self-contained HTML page: no scripts, no links to anywhere, and figures embedded as images."""

from __future__ import annotations

import base64
import os
from collections.abc import Sequence
from dataclasses import dataclass
from importlib.resources import files
from pathlib import Path

from symchain.analysis.result import Block, Figure, Heading, Paragraph, Result
from symchain.display.escaping import terminal_text
from symchain.display.output import write_whole
from symchain.display.table import Table
from symchain.errors import SymchainError
from symchain.findings import Finding, Severity, as_finding
from symchain.reports.figures import drawing, render

_MOST_ROWS, _DIGITS = 80, 3


@dataclass(frozen=True)
class _Shown:
    """A block as the template takes it. The text of a table is HTML already."""

    kind: str
    text: str
    svg: str = ""


def check_page_name(path: str | os.PathLike[str]) -> None:
    if isinstance(path, str | os.PathLike) and Path(path).suffix.lower() not in ("", ".html", ".htm"):
        raise SymchainError(f"The report is an HTML page, so {path} should end in .html. Print it for a PDF.")


def _table_html(table: Table) -> str:
    spaced = ("p_value", "_z", "_p", "at_risk", "_ratio", "ratio_lower", "ratio_upper")
    columns = [name.replace("_", " ") if name.endswith(spaced) else name for name in table.columns]
    return Table(table.title, columns, table.rows).to_html(_DIGITS, _MOST_ROWS)


def _image(figure: Figure) -> _Shown:
    svg = render(drawing(figure), "svg", (7.4, 3.7))
    return _Shown("figure", figure.description, base64.b64encode(svg).decode())


class Page:
    """A report. It opens with the answers and one figure, then the warnings, then the outcomes of the other checks.

    A notebook shows it whole, and printing it gives that opening.

    Attributes:
        findings: All that it says in words, each once. Each has `found`, `severity` and `remedies`.
    """

    def __init__(self, result: Result, file: str | None) -> None:
        self._file = file
        self.findings: tuple[Finding, ...] = tuple(dict.fromkeys(map(self._without_folder, result.findings)))
        self._lead, self._blocks = self._arranged(result.blocks)

    def _without_folder(self, finding: Finding) -> Finding:
        """A page is passed on to people who have no use for the input's folder."""
        if self._file is None or self._file == "-" or self._file not in finding:
            return finding
        found = finding.found.replace(self._file, Path(self._file).name)
        return Finding(found, *finding.remedies, severity=finding.severity)

    def _of(self, severity: Severity) -> list[Finding]:
        return [finding for finding in self.findings if finding.severity == severity]

    @property
    def _title(self) -> str:
        if self._file is None:
            return "Report"
        return f"Report on {'standard input' if self._file == '-' else Path(self._file).name}"

    def _arranged(self, blocks: Sequence[Block]) -> tuple[_Shown | None, list[_Shown]]:
        """The first figure that may lead, and all that stands below the opening."""
        lead, shown, unsaid = None, [], {finding.found: finding for finding in self._of("note")}

        def notes(findings: tuple[str, ...]) -> list[_Shown]:
            keys = (self._without_folder(as_finding(finding)).found for finding in findings)
            return [_Shown("note", unsaid.pop(key)) for key in keys if key in unsaid]

        for block in blocks:
            if isinstance(block, Heading | Paragraph):
                shown.append(_Shown("heading" if isinstance(block, Heading) else "text", block.text))
            elif isinstance(block, Table):
                shown += [_Shown("table", _table_html(block)), *notes(tuple(block.notes))]
            elif not isinstance(block, Figure):
                shown += notes((block,))
            elif block.leads and lead is None:
                lead = _image(block)
            else:
                shown.append(_image(block))
        return lead, shown

    def _html(self, whole: bool) -> str:
        from jinja2 import Environment

        template = files("symchain.reports").joinpath("page.html").read_text(encoding="utf-8")
        return (
            Environment(autoescape=True, trim_blocks=True)
            .from_string(template)
            .render(whole=whole, title=self._title, of=self._of, lead=self._lead, blocks=self._blocks)
        )

    def to_html(self) -> str:
        """The page, which needs no other file and no network.

        Returns:
            An HTML document.
        """
        return self._html(whole=True)

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write the page, whole or not at all.

        Args:
            path: The file, whose name ends in .html.
        """
        check_page_name(path)
        write_whole(path, self.to_html())

    def _repr_html_(self) -> str:
        return self._html(whole=False)

    def __repr__(self) -> str:
        warnings = (f"Warning: {finding}" for finding in self._of("warning"))
        return "\n".join(map(terminal_text, [self._title, *self._of("answer"), *warnings, *self._of("result")]))
