"""From event times to histories whose states say which events have happened."""

from __future__ import annotations

from collections import Counter
from collections.abc import Sequence

import numpy as np

from symchain.errors import SymchainError, listing
from symchain.findings import Finding, Remedy, flag, worded
from symchain.samples.ranked_events import RankedEvents
from symchain.samples.states import States
from symchain.samples.stays import LAST_STAGE, CodedHistories, Stays


def _priorities(data: RankedEvents, order: Sequence[str] | None) -> tuple[np.ndarray, list[str]]:
    """Of events that share a time, the lower comes first, and equal ones are one move. Also notes on that."""
    if order is not None:
        if not isinstance(order, list | tuple) or Counter(order) != Counter(data.events):
            raise SymchainError(f"The order must list each of the events {listing(data.events)} once.")
        return np.array([list(order).index(event) for event in data.events]), []
    last, notes = data.is_final, []
    if not last.any():
        last = np.array([event == data.last_in_ties for event in data.events])
    joined = data.tied(~last)
    may_join = data.rules.joins_ties or bool(data.rules.final)
    if (unsettled := data.tied(last) | (joined & (not may_join))).any():
        remedy = worded(python=f"to_histories(order={list(data.events)!r})", command=flag("ties", list(data.events)))
        raise SymchainError(
            f"Person {data.roster.ids[int(unsettled.argmax())]!r} has two events at one time ({data.tied().sum()} "
            f"people in all). Say which comes first with {remedy}, or use interaction, which tries both."
        )
    if (data.tied() & ~joined).any():
        ends = listing(event for event, is_last in zip(data.events, last) if is_last)
        notes.append(f"Nobody is followed after {ends}, so it comes last where two events share a time.")
    if joined.any():
        notes.append(f"{joined.sum():,} people have events that share a time, which are one move.")
    return last.astype(int), notes


def _rows(data: RankedEvents, priority: np.ndarray) -> np.ndarray:
    """Person, start, stop, the events before and after as bits, and the stages. -1 is censoring."""
    count, pending = len(data.events), data.observed()
    bits, everyone = 1 << np.arange(count), np.arange(len(data.entry))
    had, time = ((data.when < data.never) & ~pending) @ bits, data.entry
    # Where someone has an event on entering, all who enter then are at risk of it.
    instants = [data.zero, *np.unique(time[(pending & (data.when == time[:, None])).any(axis=1)])]
    stage, going, parts = np.where(np.isin(time, instants), 0, LAST_STAGE), had < bits.sum(), []
    while going.any():
        keys = np.where(pending, data.when * (count + 1) + priority, np.iinfo(np.int64).max)
        now = pending & (keys == keys.min(axis=1, keepdims=True))
        happens, ends = now.any(axis=1), (now & data.is_final).any(axis=1)
        stop = np.where(happens, keys.min(axis=1) // (count + 1), data.until)
        after = np.where(happens, np.where(ends, 0, had) | (now @ bits), -1)
        leaving = np.where(happens, np.where(stop == time, stage + 1, 1), LAST_STAGE)
        parts.append(np.column_stack([everyone, time, stop, had, after, stage, leaving])[going])
        had, time, stage, pending = after, stop, leaving, pending & ~now
        going = going & happens & ~ends & (after < bits.sum())
    if not parts:
        raise SymchainError("Everyone had every event before entry, so nobody is at risk.")
    rows = np.concatenate(parts)
    return rows[np.argsort(rows[:, 0], kind="stable")]


def _remarks(data: RankedEvents) -> list[str]:
    notes, observed = [], data.observed()
    if earlier := int(((data.when < data.never) & ~observed).sum()):
        notes.append(f"{earlier:,} events at or before entry set the state at entry, and are not counted.")
    if at_entry := int((observed & (data.when == data.entry[:, None])).sum()):
        notes.append(f"{at_entry:,} events happen at the time of entry, and are counted.")
    if data.rules.guessed and len(data.events) > 1:
        found = (
            f"Nobody is followed after {listing(data.rules.guessed)}, so it is final: one state, whatever came before."
        )
        notes.append(Finding(found, Remedy("To keep those states apart, give {}.", "final", "none")))
    final = data.final_event()
    if final is not None and not data.rules.final and len(data.events) > 1:
        with_others = (data.when < data.never)[data.when[:, data.events.index(final)] < data.never].sum(axis=1) > 1
        if with_others.any():
            found = f"The state {final!r} leaves out the {with_others.sum():,} people who had another event before it."
            notes.append(Finding(found, Remedy("To count them all, give {}.", "final", final)))
    return notes


def event_histories(data: RankedEvents, order: Sequence[str] | None) -> tuple[CodedHistories, list[str]]:
    priority, notes = _priorities(data, order)
    rows = _rows(data, priority)
    person, start, stop, origin, end = rows[:, :5].T
    every_set = range(4) if len(data.events) == 2 and not data.rules.final else ()
    finals = (1 << np.flatnonzero(data.is_final)).tolist()
    sets = sorted({0, *origin.tolist(), *end.tolist(), *every_set, *finals} - {-1})
    codes = np.asarray(np.searchsorted(sets, origin)), np.where(end < 0, -1, np.searchsorted(sets, end))
    stays, states = (
        Stays(person, data.times[start], data.times[stop], *codes, rows[:, 5:]),
        States(map(data.label, sets)),
    )
    after = {
        event: tuple(data.label(had) for had in sets if had >> i & 1)
        for i, event in enumerate(data.events)
        if event not in data.rules.final
    }
    return CodedHistories(states, stays, data.roster, data.clock, after), [*notes, *_remarks(data)]
