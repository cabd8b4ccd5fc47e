"""The command line: arguments in, results out. Each command imports what it needs, so that --help is quick."""

from __future__ import annotations

import os
import sys
import warnings

from symchain.cli import cohort_commands, history_commands, matched_commands, output_commands
from symchain.cli.application import application
from symchain.cli.failures import explained
from symchain.cli.printing import note
from symchain.display.escaping import terminal_text
from symchain.errors import SymchainError
from symchain.findings import Finding, caution

__all__ = ["application", "cohort_commands", "history_commands", "main", "matched_commands", "output_commands"]


def _as_warning(message: Warning | str) -> str:
    """A finding keeps its own severity."""
    text = message.args[0] if isinstance(message, Warning) and message.args else message
    return text if isinstance(text, Finding) else caution(str(message))


def main(arguments: list[str] | None = None) -> None:
    """Exits with 0 for success, 1 for a claim that did not come out as stated, and 2 for bad input."""
    for stream in (sys.stdout, sys.stderr):
        if hasattr(stream, "reconfigure"):
            stream.reconfigure(**({"errors": "backslashreplace"} if stream.isatty() else {"encoding": "utf-8"}))
    words = sys.argv[1:] if arguments is None else arguments
    with warnings.catch_warnings():
        warnings.showwarning = lambda message, *_, **__: note(_as_warning(message))
        try:
            try:
                application(words)(arguments, prog_name="symchain")
            finally:
                note.flush()
        except SymchainError as error:
            print(explained(error, words), end="", file=sys.stderr)
            sys.exit(2)
        except MemoryError as error:
            print(f"Error: {terminal_text(str(error)) or 'out of memory. Ask for less.'}", file=sys.stderr)
            sys.exit(2)
        except OSError as error:  # typer prints the help itself
            os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
            print(f"Error: {error}", file=sys.stderr)
            sys.exit(2)
        finally:
            note.forget()


def __getattr__(name: str) -> object:
    """`app` is the whole typer application, for those who embed it."""
    if name != "app":
        raise AttributeError(name)
    return application()
