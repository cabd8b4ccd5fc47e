"""From command-line text to data and models."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any, TypeAlias

from symchain.cli.printing import note
from symchain.cli.reading import FITTING
from symchain.errors import SymchainError

if TYPE_CHECKING:
    from symchain.aliases import Label

# Whichever kind of data or model a file turns out to hold. Kinds go by name, so that none is imported before its use.
Contents: TypeAlias = Any

_KINDS = {
    "Paths": "paths",
    "Counts": "transition counts",
    "Chain": "a chain",
    "Generator": "a continuous-time model",
    "Histories": "event histories",
    "EventTimes": "event times",
    "Visits": "visits at uneven times",
    "Sequences": "repeated binary outcomes",
}


def pairs(given: list[str] | None, example: str) -> dict[str, str]:
    found = {}
    for item in given or []:
        name, sign, value = (part.strip() for part in item.partition("="))
        if not sign or name in found:
            raise SymchainError(f"Cannot use {item!r}. Give each name once, written as in {example}.")
        found[name] = value
    return found


def kind(data: Contents) -> str:
    return type(data).__name__.removeprefix("Piecewise")


def labels(data: Contents, texts: list[str] | None) -> list[Label]:
    """The states that these texts name. A model's labels need not be text, and 1.0 on the command line means 1."""
    by_text = {str(state): state for state in data.states}
    return [by_text.get(text, by_text.get(text.strip().removesuffix(".0"), text)) for text in texts or []]


def label(data: Contents, text: str | None) -> Label:
    return None if text is None else labels(data, [text])[0]


class Inputs:
    def __init__(self, shared: dict[str, Any]) -> None:
        self.values = pairs(shared.pop("set"), "--set p=0.1")
        self.normalize = shared.pop("normalize")
        shared["header"] = False if shared.pop("no_header") else None
        self.takes_values = False
        self.fitting = {name: value for name in FITTING if (value := shared.pop(name, None))}
        self.options = {
            name: value for name, value in shared.items() if value is not None and (name, value) != ("snap", False)
        }

    def load(
        self,
        file: str,
        *wanted: str,
        events: list[str] | None = None,
        order: list[str] | None = None,
        streamed: bool = False,
        last: bool = True,
    ) -> Contents:
        """What the file holds, converted to one of the `wanted` kinds where that needs no guess."""
        from symchain.readers.anything import read_anything

        data, notes = read_anything(file, self.options, self.normalize, events or (), streamed, wanted)
        note(*notes)
        self.takes_values |= hasattr(data, "subs")
        if self.values and hasattr(data, "subs"):
            data = data.subs(self.values)
        elif self.values and last and not self.takes_values:
            raise SymchainError(f"--set gives a model's parameters values, but {file} holds {_KINDS[kind(data)]}.")
        if kind(data) == "EventTimes" and "EventTimes" not in wanted:
            note(*(data := data.to_histories(order or None)).notes)
        if kind(data) == "Histories" and "Paths" in wanted and "step" in self.options:
            note(f"The histories are looked at every {self.options['step']} units of time.")
            note(*(data := data.to_paths(self.options["step"])).notes)
        if kind(data) not in wanted:
            remedy = (
                "Give --step LENGTH to look at them at equal steps, or use symchain occupation."
                if kind(data) == "Histories" and "Paths" in wanted
                else "Visits suit fit, absorption (with no --method), compare and report, which check their model too."
                if kind(data) == "Visits"
                else "Use symchain growth."
                if kind(data) == "Sequences"
                else "If the file was misread, say what it is with --layout."
            )
            needed = " or ".join(_KINDS[name] for name in wanted)
            raise SymchainError(f"{file} holds {_KINDS[kind(data)]}, but this needs {needed}. {remedy}")
        return data
