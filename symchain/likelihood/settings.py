"""From given covariates, or each person's own, to a profile; with a warning for what is held or guessed."""

from __future__ import annotations

import numpy as np

from symchain import budget
from symchain.aliases import Time
from symchain.errors import SymchainError, listing, warn
from symchain.findings import Remedy, caution, worded
from symchain.likelihood import ageing
from symchain.likelihood.courses import Courses, Run
from symchain.likelihood.fitted import Fitted
from symchain.likelihood.profiles import Members, Profile
from symchain.samples.design import profile_values
from symchain.samples.terms import require_values
from symchain.samples.times import exact_time

# The pieces of a moving covariate: in one profile, and for each of the people in an average.
_CELLS, _CELLS_EACH = 50, 12
# Those of one that is declared to move, while it crosses its range in the data; and at most in all.
_FINE, _FINE_EACH, _MOST_FINE = 200, 40, 800
_MOST_RANGES = 30  # how far it moves on if people outlive that


class Setting:
    """`columns` has the given values by row of the design, and `starts` the time from which each value holds.

    Times run from the start of a curve. A step of a chain lasts `step`.
    """

    def __init__(self, fitted: Fitted, covariates: object, width: Time | None, since: Time | None = None) -> None:
        self.fitted, self.segments, design = fitted, fitted.segments, fitted.segments.design
        given = profile_values({} if covariates is None else covariates, design.levels, self.segments.roster)
        self.step = None if fitted.formulas.model.continuous else float(self.segments.rows.length[0])
        length = None if width is None else exact_time(width)
        if width is not None and (length is None or length <= 0 or (self.step and length != 1)):
            raise SymchainError(f"The width is a positive time, and for a chain one step; got {width!r}.")
        self.width = self.step or (length and float(length))
        self.columns = {
            design.columns.index(column): values
            for name, value in given.items()
            for column, values in design.profile(name, value).items()
        }
        self.first, self.until = ageing.span(self.segments.rows)
        self.since = self._since(since)
        self.declared = [row for row in self.segments.declared or () if len(self.columns.get(row, ())) < 2]
        self.clocks = [row for row in self.segments.clock_columns() if row not in self.columns]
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

    def _since(self, since: Time | None) -> float | None:
        if since is None:
            return None
        if (time := exact_time(since)) is None or (
            self.step and (time < 0 or abs(float(time) / self.step % 1 - 0.5) < 0.5 - 1e-9)
        ):
            raise SymchainError(f"since is a time, and for a chain a whole number of steps from 0; got {since!r}.")
        return float(time)

    def _starts(self, row: int) -> np.ndarray:
        if row in self.paced:
            return (self.columns[row] - self.columns[row][0]) * float(f"{1 / self.segments.paces[row]:.3g}")
        width = self.width or (self._starts(self.paced[0])[1] if self.paced else 1)
        return width * np.arange(len(self.columns[row]))

    def _warn(self, found: str, *remedies: Remedy) -> None:
        self.notes.append(note := caution(found, *remedies))
        warn(note)

    def _range(self, row: int) -> tuple[float, float]:
        seen = np.append(self.segments.rows.x[row], self.segments.pieces.x[row])
        return seen.min(), seen.max()

    def _check(self, row: int, values: np.ndarray) -> None:
        segments, ending = self.segments, self.starts[row][-1]
        name, (low, high), pace = segments.design.columns[row], self._range(row), segments.paces[row]
        self.notes += segments.design.beyond(name, values, low, high)
        if len(values) == 1:
            if pace and row not in self.declared:
                first, last = float(f"{values[0]:g}"), float(f"{high if pace > 0 else low:.3g}")
                listed = f'{{"{name}": numpy.arange({first:g}, {last:g}, {np.sign(pace):g})}}'
                self._warn(
                    f"{name} moves with the clock in the data, but stays at {first:g} here.",
                    segments.declaration("To let it move, fit with {}.", [row]),
                    Remedy("Or give a list of values: {}.", "given", f"{name}={first:g}:{last:g}", listed),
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
        width = self.width or length / cells or 1
        budget.require(
            "horizon",
            50 * length / width,
            "A profile whose pieces, counting each as 50, are {},",
            "Take a longer width",
        )
        return np.arange(0, length * (1 - 1e-9), width)

    def _crossing(self) -> float:
        """How long the declared columns take to cross their ranges in the data."""
        times = [np.ptp(self._range(row)) / abs(self.segments.paces[row]) for row in self.declared]
        return float(max(min(times), self.step or 0) or self.fitted.points[-1] or 1)

    def _lifetime(self, youngest: np.ndarray) -> float:
        """How long declared columns move on from these values: until everyone has reached an end, if there is one."""
        from scipy.linalg import expm

        segments, formulas, crossing = self.segments, self.fitted.formulas, self._crossing()
        cell, size = (
            self.step * max(round(crossing / self.step / 10), 1) if self.step else crossing / 10,
            len(segments.states),
        )
        ends = cell * np.arange(1, 10 * _MOST_RANGES + 1)
        paces = segments.paces * np.isin(np.arange(len(youngest)), self.declared)
        entries = formulas(self.fitted.thetas[0], youngest[:, None] + paces[:, None] * ends)[0][:, : formulas.moves]
        rows, cols = formulas.rows[: formulas.moves], formulas.cols[: formulas.moves]
        going, shares = np.isin(np.arange(size), rows[rows != cols]), np.eye(size)
        for end, own in zip(ends, entries):
            matrix = np.zeros((size, size))
            matrix[rows, cols] = own
            if not ((own >= -1e-12) & (own * cell < 1e4)).all():
                return max(end - cell, cell / 10)
            if self.step:
                shares = shares @ np.linalg.matrix_power(matrix, round(cell / self.step))
            else:
                shares = shares @ expm((matrix - np.diag(matrix.sum(axis=1))) * cell)
            if end >= 3 * crossing if going.all() else shares[np.ix_(going, going)].sum(axis=1).max(initial=0) < 1e-9:
                break
        return float(end)

    def _declared_runs(self, base: np.ndarray) -> tuple[dict[int, Run], np.ndarray]:
        """Everyone stops at the value that the least advanced has reached in a lifetime."""
        paces, youngest = self.segments.paces, np.median(base, axis=1)
        for row in self.declared:
            youngest[row] = base[row].min() if paces[row] > 0 else base[row].max()
        life = self._lifetime(youngest)
        runs = {row: Run(life - (base[row] - youngest[row]) / paces[row], not self.step) for row in self.declared}
        for row in self.declared:
            last, name = youngest[row] + paces[row] * life, self.segments.design.columns[row]
            self.notes.append(f"{name} moves on with the clock until it is {last:.4g}.")
        if self.step:
            return runs, np.array([life])
        width = self.width or max(self._crossing() / (_FINE if base.shape[1] == 1 else _FINE_EACH), life / _MOST_FINE)
        budget.require(
            "horizon", 50 * life / width, "A profile whose pieces, counting each as 50, are {},", "Leave out width"
        )
        return runs, np.concatenate([width / 2.0 ** np.arange(1, 7), np.arange(0, life, width), [life]])

    def _courses(self, base: np.ndarray, since: np.ndarray, running: list[int]) -> Courses:
        """The `running` columns move on from their base. A piece has the values at its middle, except where the fit
        held them from the start of each interval or step."""
        segments, cuts = self.segments, self.segments.cuts
        was_cut, longest = (
            not self.step and (cuts is not None or bool(segments.declared)),
            self.fitted.points[-1] * (self.step or 1),
        )
        for row, values in self.columns.items():
            base[row] = values[0]
        base[self.clocks] = since
        require_values([term for term in segments.terms if term.rows.isdisjoint(self.clocks)], segments.design, base)
        runs = {row: Run(float(longest), not self.step) for row in running}
        grids, clock_grid = (
            [np.zeros(1), *(self._grid(longest, _CELLS_EACH) for _ in running[:1])],
            np.array(segments.periods),
        )
        if clocks := [row for row in self.clocks if row not in self.declared]:
            runs |= {row: Run(self.until - since, was_cut) for row in clocks}
            if cuts is not None and not self.width:
                clock_grid = np.append(clock_grid, cuts[:-1])
            else:
                grids.append(self._grid(self.until - since.min(), _CELLS))
        lists = {row: (self.starts[row], values) for row, values in self.columns.items() if len(values) > 1}
        for row in self.paced if was_cut else ():
            end = lists.pop(row)[0][-1]
            runs[row] = Run(float(end), True)
            grids += [self._grid(end, _CELLS), np.array([end])]
        grids += [starts for starts, _ in lists.values()]
        if self.declared:
            declared, grid = self._declared_runs(base)
            runs, grids = runs | declared, [*grids, grid]
        return Courses(segments, base, since, self.step, np.unique(np.concatenate(grids)), clock_grid, runs, lists)

    def _profile(self, courses: Courses, members: Members | None, since: str) -> Profile:
        names, clocks = self.segments.design.columns, [row for row in self.clocks if row not in self.declared]
        runs = [f"{names[row]} runs from {since} to {self.until:g}, and then holds." for row in clocks]
        return Profile(self.fitted, courses, members, [*self.notes, *runs], self.since)

    def given(self) -> Profile:
        segments, design = self.segments, self.segments.design
        known = {*self.columns, *self.clocks, *segments.period_columns()}
        if lacking := [design.columns[row] for row in self.fitted.formulas.columns.values() if row not in known]:
            names = [name for name in design.levels if set(design.terms().get(name, [name])) & set(lacking)]
            how = worded(python=", or use average()", command=" with --given NAME=VALUE")
            raise SymchainError(f"Give a value for {listing(names)}{how}.")
        since = self.first if self.since is None else self.since
        if self.since is None and self.fitted.starts_late and (self.clocks or segments.periods):
            self._warn(*self.fitted.late_start())
        if (self.clocks or segments.periods) and not self.first - (self.until - self.first) / 10 <= since <= self.until:
            self._warn(f"The time {since:g} is outside the data's, {self.first:g} to {self.until:g}.")
        return self._profile(
            self._courses(np.zeros((len(design.columns), 1)), np.array([since]), []), None, f"{since:g}"
        )

    def average(self) -> Profile:
        segments, rows, firsts = self.segments, self.segments.rows, self.segments.firsts
        uses_clock = bool(self.clocks or segments.periods)
        table = np.vstack([rows.origin[firsts], rows.time[firsts] * uses_clock, rows.x[:, firsts]])
        table[[row + 2 for row in self.columns]] = 0
        distinct, which = np.unique(table, axis=1, return_inverse=True)
        running = [row for row in segments.guessed() if row not in self.columns]
        for row in running:
            self._warn(
                f"Each person's {segments.design.columns[row]} seems to move with the clock, so here it moves on as "
                "long as anyone is followed, and then holds.",
                segments.declaration("Confirm that with {}.", [row]),
                segments.declaration("If nothing moves, give {}.", []),
            )
        changing = (np.diff(rows.x) * (np.diff(rows.person) == 0)).any(axis=1) & (segments.paces == 0)
        for row in sorted(set(np.flatnonzero(changing).tolist()) - {*self.columns, *segments.period_columns()}):
            name = segments.design.columns[row]
            found = f"{name} changes in the data, but here keeps each person's first value."
            if segments.declared is not None:
                self.notes.append(found)
            elif segments.design.levels.get(name) == []:
                self._warn(found, segments.declaration("If it moves with the clock, give its pace, as in {}.", [row]))
            else:
                self._warn(found)
        members = Members(which.ravel(), rows.weight[firsts], distinct[0].astype(np.int64))
        return self._profile(self._courses(distinct[2:], distinct[1], running), members, "each person's first time")
