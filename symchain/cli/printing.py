"""Results go to standard output, and notes to standard error."""

from __future__ import annotations

import os
import sys
from pathlib import Path
from typing import TYPE_CHECKING, TextIO

from symchain.display.escaping import terminal_text
from symchain.display.output import write_whole
from symchain.errors import SymchainError

if TYPE_CHECKING:
    from symchain.analysis.result import Result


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


class _Notes:
    """Prints each note once, though it may arrive both as a warning and with a result."""

    def __init__(self) -> None:
        self._said: set[str] = set()

    def __call__(self, *notes: str) -> None:
        for text in notes:
            if text not in self._said:
                self._said.add(text)
                write(f"Note: {terminal_text(text)}\n", sys.stderr)

    def forget(self) -> None:
        self._said.clear()


note = _Notes()


def emit(form: str, result: Result, plot: Path | None = None, save: Path | None = None) -> None:
    """Print the findings and the tables, and write the first figure and the model if they are asked for.

    CSV holds the first table only, and JSON is a list if there are several.
    """
    note(*result.findings)
    if save is not None and result.model is not None:
        from symchain.readers.model_file import model_text

        write_whole(save, model_text(result.model()))
    if plot is not None and result.figures:
        from symchain.reports.figures import drawing, save_figure

        save_figure(drawing(result.figures[0]), plot)
    first, *others = tables = result.tables
    if form == "csv":
        note(*(f"CSV holds one table; for {table.title!r} use --format json." for table in others))
        write(first.to_csv())
    elif form == "json":
        write(f"[{', '.join(table.to_json() for table in tables)}]\n" if others else first.to_json() + "\n")
    else:
        texts = (table.to_latex() if form == "latex" else table.to_text(notes=False) for table in tables)
        write("\n\n".join(texts) + "\n")
