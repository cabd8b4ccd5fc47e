"""Findings as data, and their words for whoever is reading: a Python program, or one of the commands.

Each gets the remedy in its own spelling, and none that it cannot follow.
"""

from __future__ import annotations

import json
import shlex
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass
from typing import Literal, Self

Severity = Literal["answer", "warning", "result", "note"]

_IRREGULAR = {
    "categories": "--category",
    "covariates": "--covariate",
    "events": "--event",
    "header": "--no-header",
    "labels": "--label",
}


@dataclass(frozen=True)
class Audience:
    """`flags` are the options that it has, by their names on the command line; None stands for all.

    `words` are those of the running command, after the program's name.
    """

    on_command_line: bool = False
    flags: frozenset[str] | None = None
    words: tuple[str, ...] = ()

    def has(self, option: str) -> bool:
        return self.flags is None or flag_name(option) in self.flags


_audience: ContextVar[Audience] = ContextVar("audience", default=Audience())  # noqa: B039 (frozen)


@contextmanager
def addressing(audience: Audience) -> Iterator[None]:
    token = _audience.set(audience)
    try:
        yield
    finally:
        _audience.reset(token)


def worded(*, python: str, command: str) -> str:
    return command if _audience.get().on_command_line else python


def command_line() -> tuple[str, ...]:
    return _audience.get().words


def flag_name(option: str) -> str:
    return _IRREGULAR.get(option, f"--{option.replace('_', '-')}")


def flag(option: str, value: object = None) -> str:
    """An option, perhaps with a value or a list of values, as the reader would write it."""
    if _audience.get().on_command_line:
        if value is None or isinstance(value, bool):
            return flag_name(option)
        values = value if isinstance(value, list) else [value]
        return " ".join(f"{flag_name(option)} {shlex.quote(str(one))}" for one in values)
    keyword = "from_" if option == "from_column" else option.removesuffix("_column")
    if value is None:
        return f"{keyword}="
    return f"{keyword}={value if isinstance(value, bool) else json.dumps(value, ensure_ascii=False, default=str)}"


def substituting() -> str:
    return worded(python="subs()", command="--set NAME=VALUE")


@dataclass(frozen=True)
class Remedy:
    """The option that mends a finding.

    Attributes:
        sentence: The advice, with `{}` where the option stands.
        option: The option's name, such as "covariates".
        value: Its value, or None where that is for the user to choose.
        python: What to write in Python, where that is a call and no keyword.
        command: A command that has the option, for when the one that is running does not.
    """

    sentence: str
    option: str
    value: object = None
    python: str | None = None
    command: str | None = None

    def __str__(self) -> str:
        """Empty if the reader has no way to follow it."""
        audience, spelt = _audience.get(), flag(self.option, self.value)
        if not audience.on_command_line and self.python is not None:
            spelt = self.python
        elif not audience.has(self.option):
            if not audience.on_command_line or self.command is None:
                return ""
            spelt = f"symchain {self.command} {spelt}"
        before, _, after = self.sentence.rpartition("{}")
        return before + spelt + after


class Finding(str):
    """Something that was found in the data or in a fit. As text it is the finding, followed by its remedies.

    Attributes:
        found: What was found, without any remedy.
        severity: "answer" for a headline, "warning" for what may make an answer wrong, "result" for the outcome of a
            check or a comparison, or "note".
        remedies: The options that mend it, each with its `option` and `value`.
    """

    found: str
    severity: Severity
    remedies: tuple[Remedy, ...]

    def __new__(cls, found: str, *remedies: Remedy, severity: Severity = "note") -> Self:
        self = super().__new__(cls, " ".join(filter(None, [found, *map(str, remedies)])))
        self.found, self.severity, self.remedies = found, severity, remedies
        return self


def caution(found: str, *remedies: Remedy) -> Finding:
    return Finding(found, *remedies, severity="warning")


def as_finding(note: str) -> Finding:
    return note if isinstance(note, Finding) else Finding(note)


def is_caution(note: str) -> bool:
    return as_finding(note).severity == "warning"


def is_mended_by(note: str, option: str) -> bool:
    return any(remedy.option == option for remedy in as_finding(note).remedies)


def about(subject: str, note: str) -> Finding:
    """The same finding, said of one cohort."""
    finding = as_finding(note)
    return Finding(f"{subject}: {finding.found}", *finding.remedies, severity=finding.severity)
