"""State labels: their order, their positions, and sets of them. A label is never a position."""

from __future__ import annotations

import re
from collections import Counter
from collections.abc import Collection, Hashable, Iterable, Mapping, Sequence
from functools import cached_property
from typing import Any

import numpy as np

from symchain import budget
from symchain.aliases import ByLabel, Column, Item, Label, State, StateSet, Transition
from symchain.errors import SymchainError, listing, unknown

END_STATE = re.compile(r"(?i)(^|[\W_])(dead|deaths?|died|deceased|absorbed)($|[\W_])")


def is_missing(label: object) -> bool:
    return (
        label is None
        or type(label).__name__ in ("NAType", "NaTType", "MaskedConstant")
        or (isinstance(label, float) and label != label)
    )


def plain_label(label: Item) -> Item:
    return label.item() if isinstance(label, np.generic) else label


def natural_key(label: object) -> tuple[Any, ...]:
    """Numbers by value, text with its digits read as numbers (s2 before s10), tuples part by part."""
    if isinstance(label, int | float):
        return 0, label
    if isinstance(label, tuple):
        return 2, tuple(map(natural_key, label))
    parts = re.split(r"([0-9]{1,18})", str(label))
    return 1, tuple(int(part) if i % 2 else part.casefold() for i, part in enumerate(parts)), str(label)


def code_type(size: int) -> type[np.signedinteger]:
    return np.int8 if size < 128 else np.int16 if size < 32_768 else np.int32


def _encode_integers(values: np.ndarray, low: int, high: int) -> tuple[np.ndarray, list[Label]]:
    shifted = (values - values.dtype.type(low) if low else values).astype(code_type(high - low + 1))
    seen = np.zeros(high - low + 1, dtype=bool)
    for first in range(0, len(shifted), 1 << 16):
        seen[shifted[first : first + (1 << 16)]] = True
        if seen.all():
            return shifted, list(range(low, high + 1))
    return (np.cumsum(seen) - 1).astype(code_type(int(seen.sum())))[shifted], (np.flatnonzero(seen) + low).tolist()


def encode(values: Column) -> tuple[np.ndarray, list[Label]]:
    """Codes for a flat sequence of labels, and the labels in natural order. None, NaN and masked have the code -1."""
    if isinstance(values, np.ma.MaskedArray):
        known = np.flatnonzero(~np.ma.getmaskarray(values))
        found, labels = encode(values.data.take(known))
        codes = np.full(len(values), -1, dtype=found.dtype)
        codes[known] = found
        return codes, labels
    if isinstance(values, np.ndarray):
        if values.dtype.kind in "iu" and len(values):
            low, high = int(values.min()), int(values.max())
            if high - low < min(1 << 20, np.iinfo(values.dtype).max):
                return _encode_integers(values, low, high)
        values = values.tolist()
    try:
        distinct = set(values)
    except TypeError:
        raise SymchainError("A label must be hashable, such as a string, a number or a tuple.") from None
    labels = sorted((plain_label(label) for label in distinct if not is_missing(label)), key=natural_key)
    places = {label: -1 for label in distinct if is_missing(label)} | {label: i for i, label in enumerate(labels)}
    return np.fromiter(map(places.__getitem__, values), code_type(len(labels)), len(values)), labels


class States:
    """An ordered set of labels. `tunnels` has the old names of states that were split, each with its states."""

    def __init__(self, labels: Iterable[Hashable], tunnels: Mapping[Label, tuple[Label, ...]] | None = None) -> None:
        self.tunnels = dict(tunnels or {})
        if isinstance(labels, str | set | frozenset) or not isinstance(labels, Iterable):
            raise SymchainError(f"The states must be a list of labels, in order; got {labels!r}.")
        self.labels: tuple[Label, ...] = tuple(labels) if isinstance(labels, range) else tuple(map(plain_label, labels))
        budget.require("states", len(self.labels), "A model of {} states", "Merge states")
        try:
            repeated = not isinstance(labels, range) and len(self.positions) < len(self.labels)
        except TypeError:
            raise SymchainError("A state must be hashable, such as a string, a number or a tuple.") from None
        if repeated:
            twice = [label for label, count in Counter(self.labels).items() if count > 1]
            raise SymchainError(f"The state {listing(twice)} is listed more than once. Give each its own label.")

    @cached_property
    def positions(self) -> dict[Hashable, int]:
        return {label: i for i, label in enumerate(self.labels)}

    def __len__(self) -> int:
        return len(self.labels)

    def __contains__(self, label: object) -> bool:
        try:
            return label in self.positions
        except TypeError:
            return False

    def is_tunnel(self, label: object) -> bool:
        return isinstance(label, Hashable) and label not in self and any(label == name for name in self.tunnels)

    def kept(self, mask: np.ndarray) -> States:
        labels = self.select(mask)
        tunnels = {name: tuple(x for x in members if mask[self.positions[x]]) for name, members in self.tunnels.items()}
        return States(labels, {name: members for name, members in tunnels.items() if members})

    def position(self, label: object, role: str = "state") -> int:
        if label not in self and self.is_tunnel(label):
            first, *_, last = self.tunnels[label][0], *self.tunnels[label]
            if role.startswith("start"):
                return self.positions[first]
            raise SymchainError(f"{label!r} is a tunnel, of the states {first!r} to {last!r}. Name one of them here.")
        if label not in self:
            raise unknown(role, label, self.labels)
        return self.positions[label]

    def pair(self, key: Transition) -> tuple[int, int]:
        if not isinstance(key, tuple | list) or len(key) != 2:
            raise SymchainError(f"A transition is a pair of states (from, to); got {key!r}.")
        return self.position(key[0]), self.position(key[1])

    def members(self, states: StateSet) -> list[Label]:
        """A state, or a collection of states, as a list. A tuple that is itself a state is that state."""
        if (
            states in self
            or self.is_tunnel(states)
            or isinstance(states, str | bytes)
            or not isinstance(states, Iterable)
        ):
            given = [] if states is None and states not in self else [states]
        else:
            given = list(states)
        if not self.tunnels:
            return given
        return [x for label in given for x in (self.tunnels[label] if self.is_tunnel(label) else [label])]

    def places(self, labels: Collection[Label], role: str = "state") -> np.ndarray:
        try:
            return np.fromiter(map(self.positions.__getitem__, labels), np.int64, len(labels))
        except (KeyError, TypeError):
            return np.array([self.position(label, role) for label in labels], dtype=np.int64)

    def mask(self, states: StateSet, role: str = "state") -> np.ndarray:
        mask = np.zeros(len(self), dtype=bool)
        mask[self.places(self.members(states), role)] = True
        return mask

    def target(self, states: StateSet) -> np.ndarray:
        mask = self.mask(states, "target state")
        if not mask.any():
            raise SymchainError("The target is empty. Name at least one state.")
        return mask

    def taboo(self, states: StateSet) -> np.ndarray:
        return self.mask(states, "taboo state")

    def select(self, mask: np.ndarray) -> tuple[Label, ...]:
        return tuple(self.labels[i] for i in np.flatnonzero(mask))

    def describe(self, mask: np.ndarray) -> str:
        names = [str(self.labels[i]) for i in np.flatnonzero(mask)[:6]]
        return " or ".join(names if len(names) < 6 else [*names[:4], f"{int(mask.sum()) - 4:,} others"])

    def route(self, target: np.ndarray, taboo: np.ndarray) -> str:
        return self.describe(target) + (f" avoiding {self.describe(taboo)}" if taboo.any() else "")

    def union(self, others: Sequence[State]) -> States:
        return States([*self.labels, *(label for label in others if label not in self)])

    def merged(self, groups: ByLabel[StateSet]) -> tuple[States, np.ndarray]:
        """The states after merging each group under its new label, and each old state's new position."""
        if not isinstance(groups, Mapping):
            raise SymchainError('Give the groups as a mapping, such as {"sick": ["mild", "severe"]}.')
        names: dict[int, Label] = {}
        for name, group in groups.items():
            for i in np.flatnonzero(self.mask(group)).tolist():
                if names.setdefault(i, name) != name:
                    raise SymchainError(f"The state {self.labels[i]!r} is in two groups. Put it in one.")
        for name in groups:
            if name in self and self.positions[name] not in names:
                raise SymchainError(
                    f"The group {name!r} has the name of a state outside it. Add that state, or rename."
                )
        renamed = [names.get(i, label) for i, label in enumerate(self.labels)]
        tunnels = {}
        for name, members in self.tunnels.items():  # one keeps its name unless it is merged with other states
            parts = tuple(dict.fromkeys(renamed[self.positions[x]] for x in members))
            if name not in renamed and sum(label in parts for label in renamed) == len(members):
                tunnels[name] = parts
        merged = States(dict.fromkeys(renamed), tunnels)
        return merged, np.array([merged.positions[label] for label in renamed])
