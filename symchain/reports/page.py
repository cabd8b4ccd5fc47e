"""One self-contained HTML page: no scripts, no links to anywhere, and figures embedded as images."""

from __future__ import annotations

import base64
import itertools
import os
import re
from collections.abc import Sequence
from dataclasses import dataclass
from importlib.resources import files
from pathlib import Path

from symchain.analysis.result import Aside, Exhibit, Figure, Heading, Paragraph, Record, Result
from symchain.display.escaping import terminal_text
from symchain.display.output import write_whole
from symchain.display.rounding import rounded, with_intervals
from symchain.display.table import Table
from symchain.errors import SymchainError
from symchain.findings import Finding, Severity, as_finding
from symchain.reports.figures import Colours, drawing, render

_MOST_ROWS, _DIGITS = 80, 3
_PIXELS_A_POINT = 1.55  # of a figure, so that its text is as large as the page's


@dataclass(frozen=True)
class _Shown:
    """A block as the template takes it. The text of a table is HTML already."""

    kind: str
    text: str
    svg: str = ""
    width: int = 0


def check_page_name(path: str | os.PathLike[str]) -> None:
    if isinstance(path, str | os.PathLike) and Path(path).suffix.lower() not in ("", ".html", ".htm"):
        raise SymchainError(f"The report is an HTML page, so {path} should end in .html. Print it for a PDF.")


def _heading(name: str, columns: Sequence[str]) -> str:
    if name == "at_risk" and "state" in columns:
        return "at risk, in all states"
    spaced = ("_z", "_p", "at_risk", "_ratio")
    return name.replace("p_value", "p").replace("_", " ") if name.endswith(("p_value", *spaced)) else name


def _table(table: Table) -> _Shown:
    plain = with_intervals(rounded(table, _DIGITS))
    columns = [_heading(name, plain.columns) for name in plain.columns]
    return _Shown("table", Table(plain.title, columns, plain.rows).to_html(_DIGITS, _MOST_ROWS))


def _image(figure: Figure, colours: Colours) -> _Shown:
    svg = render(drawing(figure, colours), "svg", narrow=True)
    points = re.search(rb'<svg[^>]* width="([\d.]+)pt"', svg)
    width = round(_PIXELS_A_POINT * float(points[1])) if points else 560
    return _Shown("figure", figure.description, base64.b64encode(svg).decode(), width)


class Page:
    """A report. It opens with the answers, the warnings that bear on them, and one figure. The sections follow.

    A notebook shows it whole, and printing it gives that opening.

    Attributes:
        findings: All that it says in words, each once. Each has `found`, `severity` and `remedies`.
    """

    def __init__(self, result: Result, file: str | None) -> None:
        self._file = file
        self.findings: tuple[Finding, ...] = tuple(dict.fromkeys(map(self._without_folder, result.findings)))
        self._aside = {self._without_folder(x.finding).found for x in result.blocks if isinstance(x, Aside)}
        self._lead, self._blocks = self._arranged(result)

    def _without_folder(self, finding: Finding) -> Finding:
        """A page is passed on to people who have no use for the input's folder."""
        if self._file is None or self._file == "-" or self._file not in finding:
            return finding
        found = finding.found.replace(self._file, Path(self._file).name)
        return Finding(found, *finding.remedies, severity=finding.severity)

    def _of(self, severity: Severity) -> list[Finding]:
        return [
            finding for finding in self.findings if finding.severity == severity and finding.found not in self._aside
        ]

    @property
    def _title(self) -> str:
        if self._file is None:
            return "Report"
        return f"Report on {'standard input' if self._file == '-' else Path(self._file).name}"

    def _arranged(self, result: Result) -> tuple[list[_Shown], list[_Shown]]:
        """The first table and the first figure that may lead, and all that stands below the opening."""
        leading, shown = dict[str, _Shown](), list[_Shown]()
        unsaid = {finding.found: finding for finding in self._of("note")}

        def notes(findings: Sequence[str]) -> list[_Shown]:
            keys = (self._without_folder(as_finding(finding)).found for finding in findings)
            return [_Shown("note", unsaid.pop(key)) for key in keys if key in unsaid]

        for block in result.blocks:
            if isinstance(block, Heading | Paragraph):
                shown.append(_Shown("heading" if isinstance(block, Heading) else "text", block.text))
            elif isinstance(block, Table):
                shown += [_table(block), *notes(block.notes)]
            elif isinstance(block, Aside):
                aside = _Shown(
                    "caution" if block.finding.severity == "warning" else "text", self._without_folder(block.finding)
                )
                shown += [aside] * (aside not in shown)
            elif isinstance(block, Exhibit | Figure):
                one = _table(block.table) if isinstance(block, Exhibit) else _image(block, result.colours)
                if not block.leads or leading.setdefault(one.kind, one) is not one:
                    shown.append(one)
            elif not isinstance(block, Record):
                shown += notes([block])
        has_content = [one.kind != "heading" or after.kind != "heading" for one, after in itertools.pairwise(shown)]
        return list(leading.values()), [one for one, is_kept in zip(shown, [*has_content, True]) if is_kept]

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
