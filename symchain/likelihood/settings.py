"""The covariates of a profile as they move with the clock: those given, or each person's own."""

from __future__ import annotations

from collections.abc import Mapping
from fractions import Fraction

import numpy as np

from symchain.aliases import Time
from symchain.errors import SymchainError, listing, warn
from symchain.findings import Remedy, caution, worded
from symchain.likelihood import ageing
from symchain.likelihood.profiles import Fitted, Member, Profile
from symchain.samples.times import exact_time

_MOST_AVERAGED = 100
# The pieces of a moving covariate: in one profile, and for each of the people in an average.
_CELLS, _CELLS_EACH = 50, 12


class Setting:
    """`columns` has the given values by row of the design, and `starts` the time from which each value holds.

    Times run from the start of a curve. A step of a chain lasts `step`.
    """

    def __init__(self, fitted: Fitted, covariates: Mapping[str, object] | None, width: Time | None) -> None:
        if not isinstance(covariates := {} if covariates is None else covariates, Mapping):
            raise SymchainError('Give the covariates as a mapping, such as {"age": 50}.')
        self.fitted, self.segments, design = fitted, fitted.segments, fitted.segments.design
        self.step = None if fitted.formulas.model.continuous else float(self.segments.rows.length[0])
        length = None if width is None else exact_time(width)
        if width is not None and (length is None or length <= 0 or (self.step and length != 1)):
            raise SymchainError(f"The width is a positive time, and for a chain one step; got {width!r}.")
        self.width = self.step or (length and float(length))
        self.columns = {
            design.columns.index(column): values
            for name, value in covariates.items()
            for column, values in design.profile(name, value).items()
        }
        self.clocks = [row for row in self.segments.clock_columns() if row not in self.columns]
        self.since, self.until = ageing.span(self.segments.rows)
        self.notes: list[str] = []
        # Lists that keep the data's pace set the width for the others.
        self.paced = [
            row
            for row, values in self.columns.items()
            if not self.width and len(values) > 1 and (np.diff(values) * self.segments.paces[row] > 0).all()
        ]
        self.starts = {row: self._starts(row) for row in self.columns}
        for row, values in self.columns.items():
            self._check(row, values)

    def _starts(self, row: int) -> np.ndarray:
        if row in self.paced:
            return (self.columns[row] - self.columns[row][0]) * float(f"{1 / self.segments.paces[row]:.3g}")
        width = self.width or (self._starts(self.paced[0])[1] if self.paced else 1)
        return width * np.arange(len(self.columns[row]))

    def _warn(self, found: str, *remedies: Remedy) -> None:
        self.notes.append(note := caution(found, *remedies))
        warn(note)

    def _check(self, row: int, values: np.ndarray) -> None:
        segments, ending = self.segments, self.starts[row][-1]
        name, seen = segments.design.columns[row], np.append(segments.rows.x[row], segments.pieces.x[row])
        low, high, pace = seen.min(), seen.max(), segments.paces[row]
        self.notes += segments.design.beyond(name, values, low, high)
        if len(values) == 1:
            if pace:
                first, last = float(f"{values[0]:g}"), float(f"{high if pace > 0 else low:.3g}")
                listed = f'{{"{name}": numpy.arange({first:g}, {last:g}, {np.sign(pace):g})}}'
                remedy = Remedy(
                    "To let it move, give a list of values: {}.", "given", f"{name}={first:g}:{last:g}", listed
                )
                self.notes.append(
                    caution(f"{name} moves with the clock in the data, but stays at {first:g} here.", remedy)
                )
            return
        self.notes.append(f"{name} reaches its last value at time {ending:g}.")
        if pace and not 0.8 < (own := (values[-1] - values[0]) / ending) / pace < 1.25:
            self._warn(f"{name} moves by {own:.3g} in a unit of time here, and by {pace:.3g} in the data.")
        elif not pace and not self.width and not self.paced and ending < 0.1 * self.fitted.points[-1]:
            self._warn(
                f"Each value of {name} holds for one unit of time, and people are followed for up to "
                f"{self.fitted.points[-1]:.4g}.",
                Remedy("If it should hold longer, give {}, or the times in its unit.", "width"),
            )

    def _grid(self, length: float, cells: int) -> np.ndarray:
        return np.arange(0, length * (1 - 1e-9), self.width or length / cells or 1)

    def _member(self, base: np.ndarray, running: list[int], weight: float = 1.0, first: int | None = None) -> Member:
        """The `running` columns move on from their base. A piece has the values at its middle, except where the fit
        held them from the start of each interval or step."""
        segments, cuts = self.segments, self.segments.cuts
        ends = dict.fromkeys(running, float(self.fitted.points[-1]) * (self.step or 1))
        ends |= {row: self.until - base[row] for row in self.clocks}
        ends |= {row: self.starts[row][-1] for row in self.paced if cuts is not None}
        grids = [np.zeros(1), *(starts for row, starts in self.starts.items() if row not in ends)]
        for row, end in ends.items():
            if row in self.clocks and cuts is not None and not self.width:
                grids.append((cuts[:-1] - base[row]).clip(0))
            else:
                grids.append(self._grid(end, _CELLS_EACH if row in running else _CELLS))
        grids += [np.array([ends[row]]) for row in self.paced if row in ends]
        breaks = sorted({Fraction(f"{time / (self.step or 1):.12g}") for time in np.concatenate(grids)})
        times = np.array(breaks, dtype=float) * (self.step or 1)
        x = np.repeat(base[:, None], len(times), axis=1)
        for row, values in self.columns.items():
            x[row] = values[np.searchsorted(self.starts[row], times * (1 + 1e-9), "right") - 1]
        for row, end in ends.items():
            held = self.step or (cuts is None and row not in running)
            passed = times if held else (times + np.append(times[1:], max(end, times[-1]))) / 2
            x[row] = x[row, 0] + segments.paces[row] * np.minimum(passed, end)
        return Member(x, tuple(map(round, breaks)) if self.step else tuple(breaks), weight, first)

    def _profile(self, members: list[Member], since: str) -> Profile:
        names = self.segments.design.columns
        runs = [f"{names[row]} runs from {since} to {self.until:g}, and then holds." for row in self.clocks]
        return Profile(self.fitted, members, [*self.notes, *runs])

    def given(self) -> Profile:
        design, known = self.segments.design, {*self.columns, *self.clocks}
        if lacking := [design.columns[row] for row in self.fitted.formulas.columns.values() if row not in known]:
            names = [name for name in design.levels if any(x == name or x.startswith(f"{name}_") for x in lacking)]
            how = worded(python=", or use average()", command=" with --given NAME=VALUE")
            raise SymchainError(f"Give a value for {listing(names)}{how}.")
        base = self.since * np.isin(np.arange(len(design.columns)), self.clocks)
        return self._profile([self._member(base, [])], f"{self.since:g}")

    def average(self) -> Profile:
        segments, rows, firsts = self.segments, self.segments.rows, self.fitted.firsts
        table = np.vstack([rows.origin[firsts], rows.x[:, firsts]])
        table[[row + 1 for row in self.columns]] = 0
        distinct, which = np.unique(table, axis=1, return_inverse=True)
        weights = np.bincount(which.ravel(), rows.weight[firsts])
        if len(weights) > _MOST_AVERAGED:
            marks = (np.arange(_MOST_AVERAGED) + 0.5) / _MOST_AVERAGED * weights.sum()
            self.notes.append(
                f"The average is over {_MOST_AVERAGED} evenly spread of the {len(weights):,} different people."
            )
            weights = np.bincount(np.searchsorted(np.cumsum(weights), marks), minlength=len(weights))
        running = [row for row in np.flatnonzero(segments.paces).tolist() if row not in (*self.columns, *self.clocks)]
        self.notes += [
            f"Each person's {segments.design.columns[row]} moves on as long as anyone is followed, and then holds."
            for row in running
        ]
        changing = (np.diff(rows.x) * (np.diff(rows.person) == 0)).any(axis=1) & (segments.paces == 0)
        self.notes += [
            caution(f"{segments.design.columns[row]} changes in the data, but here keeps each person's first value.")
            for row in np.flatnonzero(changing).tolist()
            if row not in self.columns
        ]
        members = [self._member(x[1:], running, weight, int(x[0])) for x, weight in zip(distinct.T, weights) if weight]
        return self._profile(members, "each person's first time")
