"""Any kind of data as the rows of one forward recursion: from one observation of a person to the next."""

from __future__ import annotations

import dataclasses
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from symchain.aliases import ByLabel, StateSet
from symchain.errors import SymchainError, unknown
from symchain.findings import caution
from symchain.likelihood.paces import pace_of
from symchain.samples.cohort import Roster
from symchain.samples.counts import Counts
from symchain.samples.covariates import ranges
from symchain.samples.design import Design
from symchain.samples.histories import Histories
from symchain.samples.paths import Paths
from symchain.samples.states import States, plain_label
from symchain.samples.visits import Visits

Data = Paths | Counts | Visits | Histories
# How the time of a segment passes.
FREELY, STAYING, STEP = range(3)
_SOME = 20_000  # rows that suffice to show a covariate's pace


@dataclass(frozen=True)
class Rows:
    """Arrays with an item for each segment. `origin` is the state if it is known, and else -1: the row before leads on.

    `seen` numbers the observation at the end, `jump` says that its state is entered just then, and `x` is an array
    (covariate, segment).
    """

    person: np.ndarray
    time: np.ndarray
    length: np.ndarray
    origin: np.ndarray
    seen: np.ndarray
    jump: np.ndarray
    weight: np.ndarray
    x: np.ndarray

    def __len__(self) -> int:
        return len(self.person)

    def take(self, rows: np.ndarray | slice) -> Rows:
        return Rows(*(getattr(self, field.name)[..., rows] for field in dataclasses.fields(self)))


def _clock_columns(design: Design, roster: Roster | None, clock: str | None) -> list[int]:
    """The rows of the design that are the clock itself."""
    own = {"time", clock} - set(roster.covariates if roster else ())
    return [i for i, column in enumerate(design.columns) if column in own]


@dataclass(frozen=True)
class Segments:
    """`masks[seen]` marks the states that an observation allows: first each state itself, then sets, and last all.

    The likelihood is taken over `pieces`. They are the `rows`, unless those have `cuts`; `source` then has each
    piece's row. `paces` says how fast each column of the design moves with the clock.
    """

    rows: Rows
    pieces: Rows
    kind: int
    states: States
    masks: np.ndarray
    names: list[str]
    design: Design
    roster: Roster | None
    clock: str | None
    notes: list[str]
    paces: np.ndarray
    source: np.ndarray | None = None
    cuts: np.ndarray | None = None

    def clock_columns(self) -> list[int]:
        return _clock_columns(self.design, self.roster, self.clock)

    def moving(self) -> str:
        return " and ".join(np.array(self.design.columns)[self.paces != 0])

    def place(self, piece: int) -> str:
        rows, row = self.rows, piece if self.source is None else self.source[piece]
        who = "" if self.roster is None else f"Person {plain_label(self.roster.ids[rows.person[row]])!r} "
        before = self.names[rows.origin[row] if rows.origin[row] >= 0 else rows.seen[row - 1]]
        times = f" at {rows.time[row]:g}", f" at {rows.time[row] + rows.length[row]:g}"
        return (
            f"{who or 'Someone '}is {before}{times[0] * bool(who)}, and then "
            f"{self.names[rows.seen[row]]}{times[1] * bool(who)}"
        )

    def pairs(self) -> tuple[np.ndarray, np.ndarray]:
        """The weighted counts from each known state to the next, and the time that follows each."""
        rows, size = self.rows, len(self.states)
        before = np.where(rows.origin >= 0, rows.origin, np.roll(rows.seen, 1))
        known = (before < size) & (rows.seen < size)
        counts = np.bincount((before * size + rows.seen)[known], rows.weight[known], size * size).reshape(size, size)
        return counts, np.bincount(before[known], (rows.weight * rows.length)[known], size)


def _observations(data: States, states: States, one_of: ByLabel[StateSet]) -> tuple[np.ndarray, np.ndarray, list[str]]:
    """For each of the data's codes, and then for none, its observation's number; their masks; and their names."""
    by_text = States(map(str, states.labels))
    sets = {str(label): by_text.target([str(x) for x in states.members(members)]) for label, members in one_of.items()}
    known = {label: i for i, label in enumerate([*by_text.labels, *sets])}
    for label in map(str, data.labels):
        if label not in known:
            raise SymchainError(
                f"The data's state is not the model's. {unknown('state', label, by_text.labels)} If it stands for "
                "several, give one_of={...}."
            )
    masks = np.array([*np.eye(len(states), dtype=bool), *sets.values(), np.ones(len(states), dtype=bool)])
    numbers = np.array([*(known[str(label)] for label in data.labels), len(masks) - 1])
    return numbers, masks, [*map(repr, [*by_text.labels, *sets]), "not seen"]


def _between_visits(
    person: np.ndarray, time: np.ndarray, seen: np.ndarray, size: int, hidden: bool
) -> tuple[Rows, np.ndarray]:
    """The segments, and the row at which each starts. A person's first known state is taken as true."""
    known = seen < size
    before: np.ndarray = np.cumsum(known) - known
    heads = np.diff(person, prepend=-1) != 0
    first = known & (before == np.maximum.accumulate(before * heads))
    rows = np.flatnonzero(~heads[1:])
    origin = np.where(first | (known & (not hidden)), seen, -1)[rows]
    nothing = np.zeros(len(rows))
    return Rows(
        person[rows],
        time[rows],
        np.diff(time)[rows],
        origin,
        seen[rows + 1],
        nothing > 0,
        nothing + 1,
        nothing[None][:0],
    ), rows


def _anchored(rows: Rows, usable: np.ndarray) -> np.ndarray:
    """The usable segments that an unbroken run of them links to a known state."""
    places = np.arange(len(rows))
    anchor = np.maximum.accumulate(np.where(rows.origin >= 0, places, -1))
    broken = np.maximum.accumulate(
        np.where(~usable | ((np.diff(rows.person, prepend=-1) != 0) & (rows.origin < 0)), places, -1)
    )
    return anchor > broken


def _raw(data: Data, numbers: np.ndarray, size: int, hidden: bool) -> tuple[Rows, int, np.ndarray, str | None]:
    """The segments, their kind, the times by which their covariates are found, and the clock's name."""
    if isinstance(data, Counts):
        a, b = np.nonzero(table := data.inner.table)
        if data.inner.weighted or hidden or (numbers[a] >= size).any():
            raise SymchainError(
                "Counts can be fitted only if they are unweighted, and their states known. Fit the paths."
            )
        ones = np.ones(len(a))
        return (
            Rows(
                np.arange(len(a)), 0 * ones, ones, numbers[a], numbers[b], ones < 0, 1.0 * table[a, b], ones[None][:0]
            ),
            STEP,
            ones,
            None,
        )
    if isinstance(data, Histories):
        stays = data.inner.stays
        if hidden or (numbers[stays.origin] >= size).any():
            raise SymchainError("In histories every state is known. For sets of states, or errors, give visits.")
        moved, start = (stays.end >= 0) & (stays.end != stays.origin), stays.start.astype(float)
        seen, ones = numbers[np.where(moved, stays.end, stays.origin)], np.ones(len(start))
        rows = Rows(
            stays.person,
            start,
            stays.stop.astype(float) - start,
            numbers[stays.origin],
            seen,
            moved,
            ones,
            ones[None][:0],
        )
        return rows, STAYING, start, data.inner.clock.column or data.inner.clock.unit
    if isinstance(data, Visits):
        rows = _between_visits(data.inner.person, data.inner.time, numbers[data.inner.codes], size, hidden)[0]
        return rows, FREELY, rows.time, data.inner.clock.column or data.inner.clock.unit
    paths = data.inner
    steps, person = ranges(paths.origins, paths.lengths), np.repeat(np.arange(len(paths)), paths.lengths)
    rows = _between_visits(person, 1.0 * steps, numbers[paths.codes], size, hidden)[0]
    return (
        dataclasses.replace(
            rows, time=paths.clock.zero + rows.time * paths.clock.width, length=rows.length * paths.clock.width
        ),
        STEP,
        rows.time,
        paths.clock.scale.column,
    )


def _paces(data: Data, rows: Rows, design: Design, clocks: list[int]) -> np.ndarray:
    """A person's last visit starts no segment, but may be the only other record of their age."""
    found, some = np.zeros(len(design.columns)), rows.take(slice(_SOME))
    for i, name in enumerate(design.columns):
        if i not in clocks and design.levels.get(name) == []:
            records = [(some.person, some.time, some.x[i])]
            if isinstance(data, Visits):
                person, time = data.inner.person[:_SOME], data.inner.time[:_SOME]
                records.append((person, time, Design.of(data.inner.roster, [name], person, time, {}).values[0]))
            found[i] = pace_of(*records)
    found[clocks] = 1
    return found


def segments_of(
    data: Data, states: States, covariates: Sequence[str], exact: StateSet, one_of: ByLabel[StateSet], hidden: bool
) -> Segments:
    if not isinstance(one_of, Mapping):
        raise SymchainError('Give one_of as a mapping from a label to its states, such as {"99": ["1", "2"]}.')
    numbers, masks, names = _observations(data.inner.states, states, one_of)
    rows, kind, times, clock = _raw(data, numbers, len(states), hidden)
    roster = None if isinstance(data, Counts) else data.inner.roster
    if roster is None and covariates:
        raise SymchainError("Counts have no covariates. Fit the paths.")
    design = Design.of(
        roster or Roster([]), covariates, rows.person, times, dict.fromkeys(filter(None, ["time", clock]), rows.time)
    )
    entered = States(map(str, states.labels)).mask([str(state) for state in states.members(exact)], "exact state")
    if entered.any() and kind == STEP:
        raise SymchainError("exact is for visits in continuous time. Leave it out for a chain.")
    if kind == FREELY:
        before = np.where(np.diff(rows.person, prepend=-1) != 0, rows.origin, np.roll(rows.seen, 1))
        rows = dataclasses.replace(
            rows, jump=np.pad(entered, (0, len(masks) - len(entered)))[rows.seen] & (rows.seen != before)
        )
    weight = (
        rows.weight
        if roster is None or roster.weights is None
        else (roster.weights / roster.weights.mean())[rows.person]
    )
    kept, notes = _anchored(rows, design.complete), design.notes()
    if lacking := int((~design.complete).sum()):
        notes.append(
            caution(f"{lacking:,} of {len(rows):,} intervals lack a covariate at their start, and are left out.")
        )
    if adrift := int((~kept & design.complete).sum()):
        notes.append(caution(f"{adrift:,} intervals follow no known state, and are left out."))
    if not kept.any():
        raise SymchainError("The data hold no interval from a known state to a later observation.")
    rows = dataclasses.replace(rows, weight=weight, x=design.values)
    design = dataclasses.replace(design, values=design.values[:, :0])
    rows = rows if kept.all() else rows.take(kept)
    paces = _paces(data, rows, design, _clock_columns(design, roster, clock))
    return Segments(rows, rows, kind, states, masks, names, design, roster, clock, notes, paces)
