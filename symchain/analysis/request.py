"""What a user asks of an analysis."""

from __future__ import annotations

import dataclasses
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Literal

from symchain.aliases import Entry, Label, State, Time
from symchain.errors import SymchainError
from symchain.findings import flag
from symchain.samples.states import States

Method = Literal["chain", "life-table", "stepwise"]


def labels(states: States, given: Iterable[State]) -> list[Label]:
    """The states that are meant. A command's are text, though a model's need not be; and 1.0 means 1."""
    by_text = {str(state): state for state in states.labels}

    def meant(name: Label) -> Label:
        if name in states:
            return name
        return by_text.get(str(name), by_text.get(str(name).strip().removesuffix(".0"), name))

    return [meant(name) for part in given for name in (states.members(part) if isinstance(part, tuple) else [part])]


@dataclass(frozen=True)
class Request:
    """Everything is optional. Each question reads the parts that concern it."""

    target: Sequence[State] = ()
    start: State | None = None
    taboo: Sequence[State] = ()
    horizon: float | None = None
    by: str | None = None  # the column that defines cohorts
    states: Sequence[State] = ()  # the order in which to show them
    events: Sequence[str] = ()  # those that were named, whose answers lead
    method: Method = "chain"
    order: int = 1
    absorbing: Sequence[State] = ()
    periods: int | None = None
    merge: Mapping[str, Sequence[State]] = field(default_factory=dict)
    step: Time = 1  # how often to look at a model in continuous time
    level: float = 0.95
    band: bool = False
    replicates: int = 0
    seed: int = 0

    def about(self, states: States) -> Request:
        """The same request, in the labels of these states."""
        return dataclasses.replace(
            self,
            target=labels(states, self.target),
            start=None if self.start is None else labels(states, [self.start])[0],
            taboo=labels(states, self.taboo),
            states=labels(states, self.states),
            absorbing=labels(states, self.absorbing),
            merge={name: labels(states, members) for name, members in self.merge.items()},
        )

    def refuse(self, options: Iterable[str], reason: str) -> None:
        """An option that would have no effect is never passed over in silence."""
        usual = Request()
        for option in options:
            if (value := getattr(self, option)) and value != getattr(usual, option):
                raise SymchainError(f"{flag(option)} {reason}. Leave it out.")

    def last_step(self, usual: int) -> int:
        return usual if self.horizon is None else int(self.horizon)


@dataclass(frozen=True)
class Study:
    """A study to be planned: its size for each length of follow-up, and its length for each size."""

    events: int
    horizons: Sequence[int] = ()
    samples: Sequence[int] = ()
    probability: float | None = None  # of reaching the events; None for doing so on average
    withdrawal: Mapping[int, Entry] | None = None  # None for as in the data


@dataclass(frozen=True)
class Times:
    """When the share in each state is wanted, or with `mean` the time spent there."""

    at: Sequence[float] = ()
    since: float | None = None
    landmark: bool = False
    mean: bool = False
