"""How a table was understood, in words: the first people's stories, to be held against the first rows."""

from __future__ import annotations

import itertools
from collections.abc import Iterable

import numpy as np

from symchain.samples.coded_paths import CodedPaths
from symchain.samples.ranked_events import RankedEvents
from symchain.samples.stays import CodedHistories
from symchain.samples.visits import CodedVisits

Inside = CodedHistories | RankedEvents | CodedPaths | CodedVisits

_MOST_PARTS, _SEARCHED = 4, 50


def _time(value: float) -> str:
    return f"{float(value):.7g}"


def _joined(parts: Iterable[str]) -> str:
    *first, last = parts
    if len(first) > _MOST_PARTS:
        first = [*first[: _MOST_PARTS - 1], f"has {len(first) - _MOST_PARTS + 1:,} more records"]
    return f"{', '.join(first)}, and {last}" if first else last


def _of_histories(data: CodedHistories, person: int) -> list[str]:
    stays, labels = data.stays, data.states.labels
    rows = range(*np.searchsorted(stays.person, [person, person + 1]))
    parts = []
    for row in rows:
        if row == rows[0] or stays.start[row] > stays.stop[row - 1]:
            verb = "enters" if row == rows[0] else "returns"
            parts.append(f"{verb} in {labels[stays.origin[row]]!r} at {data.clock.words(_time(stays.start[row]))}")
        if (end := stays.end[row]) >= 0:
            move = f"has {labels[end]!r} again" if end == stays.origin[row] else f"moves to {labels[end]!r}"
            parts.append(f"{move} at {_time(stays.stop[row])}")
        elif row == rows[-1] or stays.start[row + 1] > stays.stop[row]:
            parts.append(f"is censored at {_time(stays.stop[row])}")
    return parts


def _of_events(data: RankedEvents, person: int) -> list[str]:
    times, had = data.times, sorted((rank, i) for i, rank in enumerate(data.when[person]) if rank < data.never)
    events = [f"has {data.events[i]!r} at {_time(times[rank])}" for rank, i in had] or ["has no event"]
    entry = f"enters at {data.clock.words(_time(times[data.entry[person]]))}"
    return [entry, *events, f"is followed until {_time(times[data.until[person]])}"]


def _runs(labels: tuple[object, ...], codes: np.ndarray, times: list[str], unit: str) -> list[str]:
    parts = []
    for code, run in itertools.groupby(range(len(codes)), codes.tolist().__getitem__):
        first, *rest = run
        when = f"from {unit} {times[first]} to {times[rest[-1]]}" if rest else f"at {unit} {times[first]}"
        parts.append(f"is {'not seen' if code < 0 else repr(labels[code])} {when}")
    return parts


def _of_paths(data: CodedPaths, person: int) -> list[str]:
    codes = data.codes[data.offsets[person] : data.offsets[person + 1]][:1000]
    return _runs(data.states.labels, codes, list(map(str, range(len(codes)))), "step")


def _of_visits(data: CodedVisits, person: int) -> list[str]:
    rows = slice(*np.searchsorted(data.person, [person, person + 1]))
    return _runs(data.states.labels, data.codes[rows][:1000], list(map(_time, data.time[rows][:1000])), data.clock.name)


def _story(data: Inside, person: int) -> list[str]:
    if isinstance(data, CodedHistories):
        return _of_histories(data, person)
    if isinstance(data, RankedEvents):
        return _of_events(data, person)
    return _of_paths(data, person) if isinstance(data, CodedPaths) else _of_visits(data, person)


def first_people(data: Inside) -> list[str]:
    """The first person, and the next whose story ends in another way."""
    ids = data.roster.ids
    told: dict[str, str] = {}
    for person in range(min(len(ids), _SEARCHED)):
        if len(told) < 2 and (parts := _story(data, person)):
            ending = parts[-2 if isinstance(data, RankedEvents) else -1].split(" at ")[0].split(" from ")[0]
            told.setdefault(ending, f"Person {ids[person]} {_joined(parts)}.")
    return [" ".join(told.values())] if told else []
