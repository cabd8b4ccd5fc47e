"""The answer and its tables go to standard output, and notes to standard error."""

from __future__ import annotations

import os
import re
import shutil
import sys
import textwrap
from contextvars import ContextVar
from pathlib import Path
from typing import TYPE_CHECKING, TextIO

from symchain.display.escaping import terminal_text
from symchain.display.output import write_whole
from symchain.errors import SymchainError
from symchain.findings import as_finding

if TYPE_CHECKING:
    from symchain.analysis.result import Result
    from symchain.display.table import Table

showing_all_rows: ContextVar[bool] = ContextVar("showing_all_rows", default=False)
_WIDEST, _DIGITS = 100, 6
_OPTION = r"--[\w-]+(?: (?:'[^']*'|[^\s-]\S*))?"
_OPTIONS = re.compile(rf"(?:symchain \w+ )?{_OPTION}(?: {_OPTION})*")


def write(text: str, stream: TextIO | None = None) -> None:
    """To standard output. A reader that has had enough, as `head` has, is no failure; a full disk is."""
    stream = stream or sys.stdout
    try:
        stream.write(text)
        stream.flush()
    except OSError as error:
        os.dup2(os.open(os.devnull, os.O_WRONLY), stream.fileno())  # or the buffer fails again at exit
        if not isinstance(error, BrokenPipeError):
            raise SymchainError(f"Cannot write the output: {error.strerror}. Send it elsewhere.") from None


def wrapped(text: str, indent: str = "  ") -> str:
    """To the terminal's width. A run of options stays on one line, so that it can be pasted."""
    columns = shutil.get_terminal_size((_WIDEST, 0)).columns
    width = max(columns if "COLUMNS" in os.environ else min(columns, _WIDEST), 20)
    glued = _OPTIONS.sub(lambda run: run[0].replace(" ", "\0"), terminal_text(text))
    lines = textwrap.wrap(glued, width, subsequent_indent=indent, break_long_words=False, break_on_hyphens=False)
    return "\n".join(lines).replace("\0", " ") + "\n"


class _Notes:
    """Holds notes back until the answer is out. Each is printed once, though it may arrive in several ways."""

    def __init__(self) -> None:
        self._is_said: dict[str, bool] = {}

    def __call__(self, *notes: str) -> None:
        for text in notes:
            self._is_said.setdefault(text, False)

    def mark_said(self, text: str) -> None:
        self._is_said[text] = True

    def flush(self, only_warnings: bool = False) -> None:
        for text in [text for text, is_said in self._is_said.items() if not is_said]:
            is_warning = as_finding(text).severity == "warning"
            if is_warning or not only_warnings:
                self._is_said[text] = True
                write(wrapped(f"{'Warning' if is_warning else 'Note'}: {text}"), sys.stderr)

    def forget(self) -> None:
        self._is_said.clear()


note = _Notes()


def _readable(table: Table) -> Table:
    from symchain.display.rounding import rounded

    return table if "bound" in table.columns else rounded(table, _DIGITS)


def _for_people(result: Result) -> None:
    from symchain.display.rounding import few_rows

    for answer in (finding for finding in result.findings if finding.severity == "answer"):
        note.mark_said(answer)
        write(wrapped(answer, indent=""))
    note.flush(only_warnings=True)
    for table in result.tables(for_people=True):
        shown = table if showing_all_rows.get() else few_rows(table)
        write(f"\n{_readable(shown).to_text(notes=False)}\n")
        if len(shown.rows) < len(table.rows):
            write(f"({len(shown.rows)} of {len(table.rows):,} rows; --all-rows shows them all)\n")


def _for_programs(form: str, result: Result) -> None:
    """CSV holds the first table only, and JSON is a list if there are several."""
    first, *others = tables = result.tables(for_people=False)
    if form == "csv":
        note(*(f"CSV holds one table; for {table.title!r} use --format json." for table in others))
        write(first.to_csv())
    elif form == "json":
        write(f"[{', '.join(table.to_json() for table in tables)}]\n" if others else first.to_json() + "\n")
    else:
        write("\n\n".join(_readable(table).to_latex() for table in tables) + "\n")


def emit(form: str, result: Result, plot: Path | None = None, save: Path | None = None) -> None:
    """Print the findings and the tables, and write the first figure and the model if they are asked for."""
    note(*result.findings)
    if save is not None and result.model is not None:
        from symchain.readers.model_file import model_text

        write_whole(save, model_text(result.model()))
    if plot is not None and result.figures:
        from symchain.reports.figures import drawing, save_figure

        save_figure(drawing(result.figures[0], result.colours), plot)
    if form == "table":
        _for_people(result)
    else:
        _for_programs(form, result)
