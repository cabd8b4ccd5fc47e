"""The inside of event histories: each person's stays in states, in order, and checked."""

from __future__ import annotations

import dataclasses
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from symchain.aliases import Ids, State
from symchain.errors import SymchainError
from symchain.samples.cohort import Roster
from symchain.samples.covariates import rows_of
from symchain.samples.states import States, plain_label
from symchain.samples.times import UNNAMED, Timescale, caution_near_ties

LAST_STAGE = 127


@dataclass(frozen=True)
class Stays:
    """Rows in order of person and time. `end` is -1 for censoring.

    Several things can happen to one person at one time; `stages` then orders them, as (stage at entry, stage at
    exit). Being there at the very beginning is stage 0, a first event stage 1, and censoring or late entry come last.
    """

    person: np.ndarray
    start: np.ndarray
    stop: np.ndarray
    origin: np.ndarray
    end: np.ndarray
    stages: np.ndarray | None = None

    def take(self, rows: np.ndarray) -> Stays:
        stages = None if self.stages is None else self.stages[rows]
        return Stays(self.person[rows], self.start[rows], self.stop[rows], self.origin[rows], self.end[rows], stages)


@dataclass(frozen=True, eq=False)
class CodedHistories:
    states: States
    stays: Stays
    roster: Roster
    clock: Timescale = UNNAMED
    # For histories made from event times: the states in which each event that is not final has happened.
    after_event: Mapping[str, tuple[str, ...]] = dataclasses.field(default_factory=dict)
    status: str | None = None  # the column whose codes are the states after the first

    def take(self, people: np.ndarray) -> CodedHistories:
        rows, person = rows_of(self.stays.person, people)
        stays = dataclasses.replace(self.stays.take(rows), person=person)
        return dataclasses.replace(self, stays=stays, roster=self.roster.take(people))

    def until_reached(self, target: np.ndarray, taboo: np.ndarray) -> CodedHistories:
        """Each history up to its first entry into either set. Those go to two new states, the target's being last."""
        stays, size = self.stays, len(self.states)
        end = np.append(np.where(target, size + 1, np.where(taboo, size, np.arange(size))), -1)[stays.end]
        over = np.cumsum((end >= size) | target[stays.origin])
        before = np.append(0, over[:-1])
        kept = (before == before[np.searchsorted(stays.person, stays.person)]) & ~target[stays.origin]
        states = States([*self.states.labels, ("a taboo state",), ("the target",)])
        return dataclasses.replace(self, states=states, stays=dataclasses.replace(stays, end=end).take(kept))

    @property
    def weights(self) -> np.ndarray | None:
        """For each stay."""
        return None if self.roster.weights is None else self.roster.weights[self.stays.person]


def checked_stays(
    stays: Stays, labels: Sequence[State], ids: Ids, lines: np.ndarray | None = None, loose: bool = False
) -> tuple[Stays, tuple[str, ...]]:
    """The rows sorted, and notes on them. `lines` numbers them as their source did, for errors.

    If `loose`, a row may end in its own state, which is a recurrence, and may start in any state after a gap. A
    file's rows, which are those with `lines`, may have no length.
    """
    person, start, order = stays.person, stays.start, None
    has_instants = lines is not None and bool((stays.stop == start).any())
    if has_instants or ((person[1:] < person[:-1]) | ((person[1:] == person[:-1]) & (start[1:] < start[:-1]))).any():
        order = in_order(person, start, stays.stop)
    stays = stays if order is None else stays.take(order)

    def place(row: int) -> str:
        row = row if order is None else int(order[row])
        return f"person {plain_label(ids[person[row]])!r}, row {row + 1 if lines is None else lines[row]}"

    notes = (*_check(stays, labels, place, loose, has_instants), *caution_near_ties(stays.start, stays.stop))
    if not has_instants:
        return stays, notes
    stays, remarks = _staged(stays)
    return stays, (*notes, *remarks)


def in_order(person: np.ndarray, *times: np.ndarray) -> np.ndarray:
    """The rows by person, and then by each of the times."""
    keys = [np.unique(x, return_inverse=True)[1] if x.dtype == object else x for x in reversed(times)]
    return np.lexsort((*keys, person))


def _follows(stays: Stays) -> np.ndarray:
    """The rows that start just when the same person's row before stops."""
    return np.append(False, (stays.person[1:] == stays.person[:-1]) & (stays.start[1:] == stays.stop[:-1]))


def _staged(stays: Stays) -> tuple[Stays, list[str]]:
    """An event in a row of no length is counted. Where it comes on entering, all who enter then are at risk of it."""
    notes = []
    if (empty := (stays.start == stays.stop) & (stays.end < 0)).any():
        notes.append(f"{empty.sum():,} censored rows have no length, and are left out.")
        stays = stays.take(~empty)
    ends_the_last = (stays.start == stays.stop) & _follows(stays) & (np.roll(stays.end, 1) < 0)
    stays = dataclasses.replace(stays, end=np.where(np.roll(ends_the_last, -1), np.roll(stays.end, -1), stays.end))
    stays = stays.take(~ends_the_last)
    instant, follows = stays.start == stays.stop, _follows(stays)
    if not instant.any():
        return stays, notes
    entering = np.where(~follows & np.isin(stays.start, stays.start[instant & ~follows]), 0, LAST_STAGE)
    leaving = np.where(stays.end < 0, LAST_STAGE, 1)
    for row in np.flatnonzero(instant & follows).tolist():
        leaving[row] = leaving[row - 1] + 1
    if leaving[instant].max() >= LAST_STAGE:
        raise SymchainError(f"Someone has over {LAST_STAGE - 1} events at one time. Check the times.")
    entering = np.where(follows, np.roll(leaving, 1), entering)
    for rows, when in ((instant & ~follows, "entry"), (instant & follows, "the person's event before")):
        if rows.any():
            notes.append(f"{rows.sum():,} events happen at the time of {when}, and are counted.")
    return dataclasses.replace(stays, stages=np.column_stack([entering, leaving])), notes


def _check(
    stays: Stays, labels: Sequence[State], place: Callable[[int], str], loose: bool, has_instants: bool
) -> tuple[str, ...]:
    same = np.append(False, stays.person[1:] == stays.person[:-1])
    previous, left_in = stays.stop, stays.origin
    if same.any():
        previous, left_in = np.roll(previous, 1), np.roll(np.where(stays.end < 0, stays.origin, stays.end), 1)
    gap = same & (stays.start > previous)
    problems = [
        (stays.origin < 0, "the from state is missing. Fill it in."),
        (
            stays.stop < stays.start,
            "the times are reversed: it starts at {start} and stops at {stop}. Correct them.",
        ),
        (
            (stays.stop == stays.start) & (not has_instants),
            "it starts and stops at {start}, so nobody is at risk in it. Remove it, or give events that share a "
            "time as one row a person (read_events).",
        ),
        (
            (stays.end == stays.origin) & (not loose),
            "it goes from {origin!r} to itself. For censoring, leave the to state empty.",
        ),
        (
            same & (stays.start < previous),
            "it starts at {start} and overlaps the row before, which stops at {previous}. Correct one.",
        ),
        (
            same & (stays.origin != left_in) & ~(gap & loose),
            "it jumps to {origin!r}, though the row before ends in {left_in!r}. Add the missing transition, or "
            "give the later rows a new id.",
        ),
    ]
    for wrong, problem in problems:
        if wrong.any():
            i = int(wrong.argmax())
            times = {"start": stays.start[i], "stop": stays.stop[i], "previous": previous[i]}
            detail = problem.format(**times, origin=labels[stays.origin[i]], left_in=labels[left_in[i]])
            raise SymchainError(
                f"For {place(i)}: {detail}" + f" ({wrong.sum():,} rows are like it.)" * int(wrong.sum() > 1)
            )
    return (f"{gap.sum():,} gaps between a person's rows count as time out of observation.",) * bool(gap.any())
