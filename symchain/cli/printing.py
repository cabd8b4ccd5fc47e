"""Results go to standard output, and notes to standard error."""

from __future__ import annotations

import os
import sys
from pathlib import Path
from typing import TYPE_CHECKING, TextIO

from symchain.display.escaping import terminal_text
from symchain.errors import SymchainError

if TYPE_CHECKING:
    from symchain.display.table import Table
    from symchain.reports.figures import Drawing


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


def emit(form: str, *tables: Table, plot: Path | None = None, draw: Drawing | None = None) -> None:
    """Print the tables. CSV holds the first only, and JSON is a list if there are several."""
    if plot is not None and draw is not None:
        from symchain.reports.figures import save_figure

        save_figure(draw, plot)
    note(*(text for table in tables for text in table.notes))
    if form == "csv":
        note(*(f"CSV holds one table; for {table.title!r} use --format json." for table in tables[1:]))
        write(tables[0].to_csv())
    elif form == "json":
        write(
            (tables[0].to_json() if len(tables) == 1 else f"[{', '.join(table.to_json() for table in tables)}]") + "\n"
        )
    else:
        write(
            "\n\n".join(table.to_latex() if form == "latex" else table.to_text(notes=False) for table in tables) + "\n"
        )
