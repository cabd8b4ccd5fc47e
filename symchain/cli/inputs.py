"""From command-line text to data, models and requests."""

from __future__ import annotations

import csv
import math
import re
from collections.abc import Sequence
from functools import cached_property
from typing import TYPE_CHECKING, Any

from symchain.cli.printing import note
from symchain.cli.reading import FITTING
from symchain.errors import SymchainError

if TYPE_CHECKING:  # the commands' help imports this module, and must stay quick
    from symchain.analysis.choice import Kind
    from symchain.analysis.specification import Specification
    from symchain.readers.anything import Kinds
    from symchain.readers.options import Options


def pairs(given: list[str] | None, example: str) -> dict[str, str]:
    found = {}
    for item in given or []:
        name, sign, value = (part.strip() for part in item.partition("="))
        if not sign or name in found:
            raise SymchainError(f"Cannot use {item!r}. Give each name once, written as in {example}.")
        found[name] = value
    return found


def _values(text: str) -> str | list[float]:
    """60:90 is a list that moves with the clock, in steps of 1."""
    if not (ends := re.fullmatch(r"(-?\d{1,5}(?:\.\d+)?):(-?\d{1,5}(?:\.\d+)?)", text)):
        return text
    first, last = map(float, ends.groups())
    return [first + math.copysign(k, last - first) for k in range(int(abs(last - first)) + 1)]


def _categories(given: list[str] | None) -> dict[str, list[str]] | None:
    """The levels may be separated by commas, or given one at a time."""
    found: dict[str, list[str]] = {}
    for item in given or []:
        name, sign, levels = item.partition("=")
        found.setdefault(name.strip(), []).extend(next(csv.reader([levels])) if sign else [])
    return found or None


def _events(given: list[str] | None) -> dict[str, list[str]] | None:
    found: dict[str, list[str]] = {}
    for item in given or []:
        name, sign, columns = item.partition("=")
        if name in found:
            raise SymchainError(f"Cannot use {item!r}. Give each event once, written as in --event death=death_date.")
        found[name] = next(csv.reader([columns])) if sign and columns else [item]
    return found or None


class Inputs:
    """The options that say how files are read and fitted."""

    def __init__(self, shared: dict[str, Any]) -> None:
        self.values = pairs(shared.pop("set"), "--set p=0.1")
        self.normalize: bool = shared.pop("normalize")
        shared["header"] = False if shared.pop("no_header") else None
        shared["categories"] = _categories(shared["categories"])
        shared["labels"] = pairs(shared["labels"], "--label 2=dead") or None
        shared["events"] = _events(shared["events"])
        self._takes_values = False
        self._fitting = {name: value for name in FITTING if (value := shared.pop(name, None))}
        self.options = {
            name: value for name, value in shared.items() if value is not None and (name, value) != ("snap", False)
        }

    @property
    def step(self) -> str:
        return str(self.options.get("step", 1))

    def take_period_count(self) -> int | None:
        """Alone, one whole number asks for that many periods of a counted chain."""
        if list(self._fitting) == ["periods"] and self._fitting["periods"].lstrip("-").isdecimal():
            return int(self._fitting.pop("periods"))
        return None

    @cached_property
    def specification(self) -> Specification:
        """Cached, as the model may come through a pipe."""
        from symchain.analysis.specification import Specification
        from symchain.models.chain import Chain
        from symchain.models.generator import Generator

        options, moving = self._fitting, self._fitting.get("moving")
        constant: tuple[type[Chain | Generator], ...] = (Chain, Generator)
        return Specification(
            model=self.load(options["model"], constant) if "model" in options else None,
            allowed=options.get("allow", ()),
            covariates=options.get("covariate", ()),
            exact=options.get("exact", ()),
            given={name: _values(text) for name, text in pairs(options.get("given"), "--given age=50").items()},
            width=options.get("width"),
            moving=None if moving is None else pairs([] if moving == ["none"] else moving, "--moving age=1"),
            periods=options["periods"].split(",") if "periods" in options else (),
        )

    def load(
        self,
        file: str,
        wanted: tuple[type[Kind], ...],
        ties: Sequence[str] | None = None,
        streamed: bool = False,
        last: bool = True,
        named: Sequence[object] = (),
        options: Options | None = None,
        preferred: Kinds = (),
    ) -> Kind:
        """What the file holds, as one of the `wanted` kinds. With `streamed`, a large file's counts suffice.

        `named` are the states that the command asks about, and `options` replace its reading options. A table that
        can be read in several ways becomes a `preferred` kind.
        """
        from symchain.analysis.choice import converted, in_words
        from symchain.models.generator import AnyModel
        from symchain.readers.anything import read_anything

        data, notes = read_anything(file, options or self.options, self.normalize, streamed, preferred or wanted)
        note(*notes)
        if isinstance(data, AnyModel):
            self._takes_values = True
            data = data.subs(self.values) if self.values else data
        elif self.values and last and not self._takes_values:
            raise SymchainError(f"--set gives a model's parameters values, but {file} holds {in_words(data)}.")
        found, notes = converted(data, wanted, file, self.options.get("step"), ties or (), named)
        note(*notes)
        return found
