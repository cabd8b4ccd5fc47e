"""A second index, such as the t of "given no event up to t". A curve that has one can be proved about, and no more."""

from __future__ import annotations

import dataclasses
import re
from fractions import Fraction
from typing import Any, NoReturn

from symchain import budget
from symchain.curves.recurrences import Node, descendants
from symchain.errors import SymchainError
from symchain.samples.times import exact_time


@dataclasses.dataclass(frozen=True)
class Index:
    """The step `name` + `offset`; with `moving`, that plus n."""

    name: str
    offset: int = 0
    moving: bool = False

    def __add__(self, steps: int) -> Index:
        return dataclasses.replace(self, offset=self.offset + steps)

    def __str__(self) -> str:
        return self.name + " + n" * self.moving + f" + {self.offset}" * bool(self.offset)

    def refuse(self, *_: object) -> NoReturn:
        raise SymchainError(f"A curve with the index {self.name} has no values, and is for prove. Give a number there.")

    __index__ = __lt__ = __le__ = __gt__ = __ge__ = __sub__ = __rsub__ = __radd__ = refuse


def known(moment: Fraction | Index) -> Fraction:
    """The time, where values are needed."""
    if isinstance(moment, Index):
        moment.refuse()
    return moment


def step_or_index(value: object, what: str, may_move: bool = False) -> Any:
    """A step, or an `Index`, which trees hold in a step's place."""
    text = str(value) if isinstance(value, str | Index) or getattr(value, "free_symbols", None) else ""
    if not re.search(r"[^\W\d]", text):
        return budget.step_number(value, what)
    parts = [part.strip() for part in text.split("+")]
    names, numbers = [x for x in parts if x.isidentifier() and x != "n"], [int(x) for x in parts if x.isdecimal()]
    if len(names) != 1 or parts.count("n") > may_move or 1 + len(numbers) + parts.count("n") < len(parts):
        forms = '"t", "t + 1" or "m + n"' if may_move else '"t" or "t + 1"'
        raise SymchainError(f"{what} must be a whole number, or in a claim an index like {forms}; got {value!r}.")
    return Index(names[0], budget.step_number(sum(numbers), what), "n" in parts)


def time_or_index(value: object, what: str) -> Fraction | Index:
    """An exact time, or the name of one that a claim is to hold for whatever it is."""
    if (time := exact_time(value)) is not None and time >= 0:
        return time
    if (isinstance(value, str) or getattr(value, "is_Symbol", False)) and str(value).isidentifier():
        return Index(str(value))
    raise SymchainError(f'{what} must be a time, 0 or more, or in a claim a name like "u"; got {value!r}.')


def indices_of(root: Node) -> set[str]:
    return {x.name for node in descendants(root) for x in vars(node).values() if isinstance(x, Index)}
