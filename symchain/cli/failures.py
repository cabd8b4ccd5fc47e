"""An error on the command line: its cause, and a command to paste."""

from __future__ import annotations

import re
import shlex
from collections.abc import Sequence

from symchain.cli.printing import wrapped
from symchain.display.escaping import terminal_text
from symchain.errors import Mend, SymchainError, mend_of

_LONG = 250  # characters


def _swapped(words: Sequence[str], wrong: str, right: str) -> list[str]:
    """A name may stand alone, or beside =, : or a comma."""
    alone = re.compile(rf"(?<![^=:,]){re.escape(wrong)}(?![^=:,])")
    return [*words[:2], *(alone.sub(lambda _: right, word) for word in words[2:])]


def _next_command(mend: Mend, words: Sequence[str]) -> list[str]:
    if mend.meant is not None and (mended := _swapped(words, *mend.meant)) != list(words):
        return mended
    if mend.adding:
        return [*words, *mend.adding]
    if mend.instead is not None and len(words) > 1 and not words[1].startswith("-"):
        return [mend.instead, words[1]]
    return [*words[:1], "--help"]


def explained(error: SymchainError, words: Sequence[str]) -> str:
    """A question brings its own commands, each on a line that is indented."""
    first, *others = getattr(error, "lines", [str(error)])
    if len(first) > _LONG:  # of what the table was taken for, the other layouts are in the help
        first = re.sub(r"(\(The table was taken as .*?\.) [A-Z].*\)$", r"\1)", first)
    if not others:
        command = _next_command(mend_of(error), words)
        line = f"symchain {shlex.join(command)}"
        others = [f"For the options: {line}"] if command[-1] == "--help" else ["Try:", f"  {line}"]
    lines = (terminal_text(line) + "\n" if line.startswith("  ") else wrapped(line) for line in others)
    return wrapped(f"Error: {first}") + "".join(lines)
