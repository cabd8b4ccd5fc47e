"""A reading as the options that declare it, and the question that offers several as whole commands."""

from __future__ import annotations

import dataclasses
import json
import shlex
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

from symchain.errors import SymchainError
from symchain.findings import command_line, flag, flag_name, worded
from symchain.readers.options import Options, Reading, option_name, reader_of


@dataclass(frozen=True)
class Offer:
    """One way to read a table. An option that is None is to be left out."""

    meaning: str
    options: Options
    layout: str = "status"
    suits: bool = True  # whether the running command can use what it gives


class Question(SymchainError):
    """A table has more than one plausible reading, or none that is certain. Each line can be pasted as it stands."""

    offers: Sequence[Offer] = ()

    def __init__(self, *lines: str) -> None:
        super().__init__(*lines)
        self.lines = lines

    def __str__(self) -> str:
        return "\n".join(self.lines)


def declared(reading: Reading) -> dict[str, object]:
    """The options that the user gave."""
    usual = Reading()
    values = ((field.name, getattr(reading, field.name)) for field in dataclasses.fields(reading))
    return {name: value for name, value in values if value != getattr(usual, name)}


def _entry(name: str, value: str | Sequence[str]) -> str:
    """Of a mapping, on the command line."""
    values = [value] if isinstance(value, str) else value
    if not values or values == [name]:
        return name
    return (
        f"{name}={','.join(json.dumps(x, ensure_ascii=False) if ',' in x and len(values) > 1 else x for x in values)}"
    )


def _flags(options: Options) -> list[str]:
    found = []
    for name, value in options.items():
        if isinstance(value, Mapping):
            value = [_entry(*pair) for pair in value.items()]
        elif isinstance(value, tuple):
            value = ",".join(value) if name == "columns" else list(value)
        if value is not None and value != []:
            found.append(flag(option_name(name), value))
    return found


def _plain(value: object) -> object:
    """As one would write it: a single value needs no list."""
    if isinstance(value, Mapping):
        return {name: _plain(part) for name, part in value.items()}
    return value[0] if isinstance(value, tuple) and len(value) == 1 else value


def spelt(options: Options, layout: str, source: str = "...") -> str:
    """As flags; or in Python as a reader's call, since `report` has a `start` of its own."""
    keywords = [flag(name, _plain(value)) for name, value in options.items() if value not in (None, (), [], {})]
    return worded(python=f"sc.{reader_of(layout)}({', '.join([source, *keywords])})", command=" ".join(_flags(options)))


def _without(words: Sequence[str], options: Options) -> list[str]:
    """A command line without these options, each of which takes one value."""
    names, kept, skip = {flag_name(option_name(name)) for name in options}, [], False
    for word in words:
        if not skip and word.partition("=")[0] not in names:
            kept.append(word)
        skip = not skip and word in names
    return kept


def whole_command(offer: Offer, reading: Reading, file: str | None) -> str:
    """What the user ran, with the offer's options. `file` is None for a frame."""
    every, words = {**declared(reading), **offer.options}, command_line()
    if not words:
        return spelt(every, offer.layout, "..." if file is None else json.dumps(file, ensure_ascii=False))
    if not offer.suits:
        return f"symchain report {shlex.quote(file or '-')} {spelt(every, offer.layout)}"
    return f"symchain {shlex.join(_without(words, offer.options))} {spelt(offer.options, offer.layout)}".rstrip()


def question(problem: str, offers: Sequence[Offer], reading: Reading, file: str | None) -> Question:
    """Whole commands say it better than a list of the other layouts does."""
    lines = [problem.partition(" (The table was taken as ")[0] if offers else problem]
    for offer in offers:
        lines += [f"If {offer.meaning}:", f"  {whole_command(offer, reading, file)}"]
    asked = Question(*lines)
    asked.offers = offers
    return asked
