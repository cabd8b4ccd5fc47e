"""Any kind of data as the rows of one forward recursion: from one observation of a person to the next."""

from __future__ import annotations

import dataclasses
import json
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from symchain.aliases import ByLabel, StateSet
from symchain.arithmetic.sparse import ranges
from symchain.errors import SymchainError, listing, unknown
from symchain.findings import Remedy, caution
from symchain.likelihood.paces import pace_of
from symchain.samples.cohort import Roster
from symchain.samples.counts import Counts
from symchain.samples.design import Design
from symchain.samples.histories import Histories
from symchain.samples.paths import Paths
from symchain.samples.states import States, plain_label
from symchain.samples.terms import Term, columns_used, terms_of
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
class Observing:
    """What the user has said of the observations, and of the clock."""

    exact: StateSet = ()
    one_of: ByLabel[StateSet] = dataclasses.field(default_factory=dict)
    hidden: bool = False  # whether records may be wrong
    initial: bool = False  # whether the first record is a factor too
    moving: Mapping[str, float] | None = None
    periods: Sequence[float] = ()


@dataclass(frozen=True)
class Segments:
    """`masks[seen]` marks the states that an observation allows: first each state itself, then sets, and last all.

    The `rows` take each person's first record as true, which is how the data are described. The `scored` rows are the
    same, unless that record is a factor too. The likelihood is taken over `pieces`, which are those or parts of them;
    `source` then has each piece's row. `paces` says how fast each column of the design moves with the clock, and
    `declared` for which the user said so. The design's last columns mark the periods but the first.
    """

    rows: Rows
    scored: Rows
    pieces: Rows
    kind: int
    states: States
    masks: np.ndarray
    exact: np.ndarray
    names: list[str]
    design: Design
    terms: list[Term]
    roster: Roster | None
    clock: str | None
    notes: list[str]
    paces: np.ndarray
    declared: list[int] | None = None
    periods: Sequence[float] = ()
    source: np.ndarray | None = None
    cuts: np.ndarray | None = None

    @cached_property
    def firsts(self) -> np.ndarray:
        """Each person's first row."""
        return np.flatnonzero(np.diff(self.rows.person, prepend=-1))

    def clock_columns(self) -> list[int]:
        return _clock_columns(self.design, self.roster, self.clock)

    def period_columns(self) -> list[int]:
        return list(range(len(self.design.columns) - len(self.periods), len(self.design.columns)))

    def guessed(self) -> list[int]:
        """The columns that are taken to move, though nobody said so and they are not the clock."""
        known = {*(self.declared or ()), *self.clock_columns()}
        return [row for row in np.flatnonzero(self.paces).tolist() if row not in known]

    def moving(self) -> str:
        return " and ".join(np.array(self.design.columns)[self.paces != 0])

    def declaration(self, sentence: str, rows: Sequence[int]) -> Remedy:
        """The advice to declare that these columns move, at their paces in the data or else at 1."""
        paces = {self.design.columns[row]: float(f"{self.paces[row] or 1:.3g}") for row in rows}
        python = ", ".join(f"{json.dumps(name, ensure_ascii=False)}: {pace:g}" for name, pace in paces.items())
        flags = [f"{name}={pace:g}" for name, pace in paces.items()]
        return Remedy(sentence, "moving", flags or "none", python=f"moving={{{python}}}")

    def place(self, piece: int) -> str:
        rows, row = self.scored, piece if self.source is None else self.source[piece]
        who = "" if self.roster is None else f"Person {plain_label(self.roster.ids[rows.person[row]])!r} "
        names = [*map(repr, self.names[:-1]), self.names[-1]]
        if rows.origin[row] == len(self.states):
            return f"{who}is first recorded as {names[rows.seen[row]]}"
        before = names[rows.origin[row] if rows.origin[row] >= 0 else rows.seen[row - 1]]
        times = f" at {rows.time[row]:g}", f" at {rows.time[row] + rows.length[row]:g}"
        return (
            f"{who or 'Someone '}is {before}{times[0] * bool(who)}, and then "
            f"{names[rows.seen[row]]}{times[1] * bool(who)}"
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
    return numbers, masks, [*by_text.labels, *sets, "not seen"]


def _between_visits(person: np.ndarray, time: np.ndarray, seen: np.ndarray, size: int, observing: Observing) -> Rows:
    """A person's first known state is taken as true; or else a row of no length leads to it, from the state `size`."""
    known, heads = seen < size, np.diff(person, prepend=-1) != 0
    sure = known & (not observing.hidden)
    if observing.initial:
        before = np.arange(len(person)) - ~heads
        origin, nothing = np.where(heads, size, np.where(sure, seen, -1)[before]), np.zeros(len(person))
        return Rows(
            person, time[before], time - time[before], origin, seen, nothing > 0, nothing + 1, nothing[None][:0]
        )
    earlier: np.ndarray = np.cumsum(known) - known
    first = known & (earlier == np.maximum.accumulate(earlier * heads))
    rows = np.flatnonzero(~heads[1:])
    origin, nothing = np.where(first | sure, seen, -1)[rows], np.zeros(len(rows))
    length = np.diff(time)[rows]
    return Rows(person[rows], time[rows], length, origin, seen[rows + 1], nothing > 0, nothing + 1, nothing[None][:0])


def _anchored(rows: Rows, usable: np.ndarray) -> np.ndarray:
    """The usable segments that an unbroken run of them links to a known state."""
    places = np.arange(len(rows))
    anchor = np.maximum.accumulate(np.where(rows.origin >= 0, places, -1))
    broken = np.maximum.accumulate(
        np.where(~usable | ((np.diff(rows.person, prepend=-1) != 0) & (rows.origin < 0)), places, -1)
    )
    return anchor > broken


def _raw(data: Data, numbers: np.ndarray, size: int, observing: Observing) -> tuple[Rows, int, np.ndarray, str | None]:
    """The segments, their kind, the times by which their covariates are found, and the clock's name."""
    hidden = observing.hidden or observing.initial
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
        rows = _between_visits(data.inner.person, data.inner.time, numbers[data.inner.codes], size, observing)
        return rows, FREELY, rows.time, data.inner.clock.column or data.inner.clock.unit
    paths = data.inner
    steps, person = ranges(paths.origins, paths.lengths), np.repeat(np.arange(len(paths)), paths.lengths)
    rows = _between_visits(person, 1.0 * steps, numbers[paths.codes], size, observing)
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


def period_marks(periods: Sequence[float], times: np.ndarray) -> np.ndarray:
    """For each period but the first, whether the times lie in it."""
    numbers = np.searchsorted(np.array(periods) - 1e-12 * np.abs(periods), times, side="right")
    return np.array([numbers == k + 1 for k in range(len(periods))], dtype=float).reshape(-1, *times.shape)


def _with_periods(design: Design, terms: list[Term], periods: Sequence[float], rows: Rows) -> tuple[Design, list[Term]]:
    first, last = rows.time.min(), (rows.time + rows.length).max()
    if outside := [time for time in periods if not first < time < last]:
        raise SymchainError(f"No period can begin at {outside[0]:g}, as the data run from {first:g} to {last:g}.")
    name = next(name for name in ("period", "period_of_clock") if name not in design.levels)
    columns = [f"{name}_{k + 2}" for k in range(len(periods))]
    added = [Term(column, name, (len(design.columns) + k,)) for k, column in enumerate(columns)]
    spans = ", ".join(f"{column} from {time:g}" for column, time in zip(columns, periods))
    values = np.vstack([design.values, period_marks(periods, rows.time)])
    remarks = (*design.remarks, f"The first period's rates are multiplied by the ratios of {spans}.")
    return Design([*design.columns, *columns], values, design.levels, remarks), [*terms, *added]


def _declared(design: Design, moving: Mapping[str, float]) -> dict[int, float]:
    numbers = [name for name, levels in design.levels.items() if not levels]
    for name in moving:
        if name not in numbers:
            raise SymchainError(
                f"Only a covariate that is a number can move, and {name!r} is none of {listing(numbers)}."
            )
    return {design.columns.index(name): pace for name, pace in moving.items()}


def _moved_on(design: Design, rows: Rows, paces: Mapping[int, float], roster: Roster, clocks: list[int]) -> None:
    """A covariate that moves but is given once, as age at entry is, counts from the person's first time."""
    heads = np.diff(rows.person, prepend=-1) != 0
    first = np.flatnonzero(heads)[np.cumsum(heads) - 1]
    for row, pace in paces.items():
        if row not in clocks and roster.covariate(design.columns[row]).person is None:
            design.values[row] += pace * (rows.time - rows.time[first])


def _contradictions(design: Design, declared: Mapping[int, float], seen: np.ndarray) -> list[str]:
    return [
        caution(f"{design.columns[row]} is declared to move by {pace:g}, but moves by {seen[row]:.3g} in the data.")
        for row, pace in declared.items()
        if pace and seen[row] and not 0.8 < seen[row] / pace < 1.25
    ]


def _jumps(rows: Rows, exact: np.ndarray) -> np.ndarray:
    """The records of an exact state that differ from the last known one; and each first record that is a factor."""
    size, heads = len(exact), np.diff(rows.person, prepend=-1) != 0
    before = np.where(heads | (rows.origin >= 0), rows.origin, np.roll(rows.seen, 1))
    before = before[np.maximum.accumulate(np.arange(len(rows)) * (heads | (before < size)))]
    return (np.append(exact, False)[np.minimum(rows.seen, size)] & (rows.seen != before)) | (rows.origin == size)


def segments_of(data: Data, states: States, covariates: Sequence[str], observing: Observing) -> Segments:
    if not isinstance(observing.one_of, Mapping):
        raise SymchainError('Give one_of as a mapping from a label to its states, such as {"99": ["1", "2"]}.')
    numbers, masks, names = _observations(data.inner.states, states, observing.one_of)
    rows, kind, times, clock = _raw(data, numbers, len(states), observing)
    roster = None if isinstance(data, Counts) else data.inner.roster
    if roster is None and (covariates or observing.periods):
        raise SymchainError("Counts have no covariates, and no times. Fit the paths.")
    people, clocks = roster or Roster([]), dict.fromkeys(filter(None, ["time", clock]), rows.time)
    design = Design.of(people, columns_used(covariates, people, clocks), rows.person, times, clocks)
    terms, clock_rows = terms_of(covariates, design, people, clocks), _clock_columns(design, roster, clock)
    members = [str(state) for state in states.members(observing.exact)]
    if (exact := States(map(str, states.labels)).mask(members, "exact state")).any() and kind == STEP:
        raise SymchainError("exact is for visits in continuous time. Leave it out for a chain.")
    if kind == FREELY:
        rows = dataclasses.replace(rows, jump=_jumps(rows, exact))
    if people.weights is not None:
        rows = dataclasses.replace(rows, weight=(people.weights / people.weights.mean())[rows.person])
    kept = _anchored(rows, design.complete)
    if not kept.any():
        raise SymchainError("The data hold no interval from a known state to a later observation.")
    some = np.flatnonzero(kept & (rows.origin < len(states)))[:_SOME]
    ordinary = dataclasses.replace(rows, x=design.values).take(some)
    paces, notes = _paces(data, ordinary, design, clock_rows), []
    declared = None if observing.moving is None else _declared(design, observing.moving)
    if declared is not None:
        notes += _contradictions(design, declared, paces)
        paces = np.array([declared.get(row, float(row in clock_rows)) for row in range(len(paces))])
        _moved_on(design, rows, declared, people, clock_rows)
    if observing.periods:
        design, terms = _with_periods(design, terms, observing.periods, rows)
    if lacking := int((~design.complete).sum()):
        notes.append(
            caution(f"{lacking:,} of {len(rows):,} intervals lack a covariate at their start, and are left out.")
        )
    if adrift := int((~kept & design.complete).sum()):
        notes.append(caution(f"{adrift:,} intervals follow no known state, and are left out."))
    rows = dataclasses.replace(rows, x=design.values)
    rows = described = rows if kept.all() else rows.take(kept)
    if observing.initial:
        plain = dataclasses.replace(observing, initial=False)
        described = segments_of(data, states, covariates, plain).rows
    return Segments(
        described,
        scored=rows,
        pieces=rows,
        kind=kind,
        states=states,
        masks=masks,
        exact=exact,
        names=names,
        design=dataclasses.replace(design, values=design.values[:, :0]),
        terms=terms,
        roster=roster,
        clock=clock,
        notes=[*design.notes(), *notes],
        paces=np.pad(paces, (0, len(observing.periods))),
        declared=None if declared is None else [row for row, pace in declared.items() if pace],
        periods=observing.periods,
    )
