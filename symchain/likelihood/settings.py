"""The covariates of a profile as they move with the clock: those given, or each person's own."""

from __future__ import annotations

from collections.abc import Mapping
from fractions import Fraction

import numpy as np

from symchain.aliases import Time
from symchain.errors import Caution, SymchainError, listing, warn
from symchain.likelihood import ageing
from symchain.likelihood.profiles import Fitted, Member, Profile
from symchain.samples.times import exact_time

_MOST_AVERAGED = 100


class Setting:
    """`columns` has the given values by row of the design, each of which holds for `width`."""

    def __init__(self, fitted: Fitted, covariates: Mapping[str, object] | None, width: Time | None) -> None:
        if not isinstance(covariates := {} if covariates is None else covariates, Mapping):
            raise SymchainError('Give the covariates as a mapping, such as {"age": 50}.')
        self.fitted, segments, design = fitted, fitted.segments, fitted.segments.design
        self.columns = {
            design.columns.index(column): values
            for name, value in covariates.items()
            for column, values in design.profile(name, value).items()
        }
        self.clocks = [row for row in segments.clock_columns() if row not in self.columns]
        self.paces, self.width = ageing.paces(segments), Fraction(1)
        self.notes: list[str] = []
        continuous = fitted.formulas.model.continuous
        if continuous or width not in (None, 1):
            length = exact_time(self._usual_width() if width is None else width)
            if length is None or length <= 0 or not continuous:
                raise SymchainError(f"The width is a positive time, and for a chain one step; got {width!r}.")
            self.width = Fraction(length)
        self.step = float(self.width) if continuous else float(segments.rows.length[0])
        for row, values in self.columns.items():
            self._check(row, values)

    def _usual_width(self) -> Fraction:
        """A list of ages keeps the pace that age has in the data."""
        lists = {row: values for row, values in self.columns.items() if len(values) > 1}
        for row, values in lists.items():
            if self.paces[row] * (change := np.diff(values).mean()) > 0:
                found = f"{change / self.paces[row]:.3g}"
                self.notes += [f"Each value holds for {found} units of time."] * (found != "1")
                return Fraction(found)
        segments = self.fitted.segments
        return Fraction(str(segments.width or ageing.usual_width(segments.rows)) if self.clocks and not lists else 1)

    def _check(self, row: int, values: np.ndarray) -> None:
        segments = self.fitted.segments
        name, seen = segments.design.columns[row], np.append(segments.rows.x[row], segments.pieces.x[row])
        low, high, pace = seen.min(), seen.max(), self.paces[row]
        self.notes += segments.design.beyond(name, values, low, high)
        if pace and len(values) == 1:
            ends = f"{values[0]:g}:{(high if pace > 0 else low):.3g}"
            self.notes.append(
                Caution(
                    f"{name} moves with the clock in the data, but stays at {values[0]:g} here. To let it move, give a "
                    f"list of values (--given {name}={ends})."
                )
            )
        elif pace and not 0.8 < (own := np.diff(values).mean() / self.step) / pace < 1.25:
            self.notes.append(f"{name} moves by {own:.3g} in a unit of time here, and by {pace:.3g} in the data.")
            warn(self.notes[-1])

    def _running(self, since: float) -> np.ndarray:
        """The clock from that time to the data's last. Where the fit took it midway between cuts, so does this."""
        segments = self.fitted.segments
        last = segments.pieces.x[self.clocks[0]].max()
        first = min(since + self.step / 2 * (segments.width is not None), last)
        return np.arange(first, last + self.step * 1e-6, self.step)

    def _filled(self, base: np.ndarray) -> np.ndarray:
        columns = self.columns | {row: self._running(base[row]) for row in self.clocks}
        x = np.repeat(base[:, None], max(map(len, columns.values()), default=1), axis=1)
        for row, values in columns.items():
            x[row] = np.pad(values, (0, x.shape[1] - len(values)), mode="edge")
        return x

    def _profile(self, members: list[Member], since: str) -> Profile:
        segments = self.fitted.segments
        last = (segments.rows.time + segments.rows.length * (segments.width is not None)).max()
        runs = [f"{segments.design.columns[row]} runs from {since} to {last:g}, and then holds." for row in self.clocks]
        return Profile(self.fitted, members, self.width, [*self.notes, *runs])

    def given(self) -> Profile:
        design, since = self.fitted.segments.design, self.fitted.segments.rows.time.min()
        known = {*self.columns, *self.clocks}
        if lacking := [design.columns[row] for row in self.fitted.formulas.columns.values() if row not in known]:
            names = [name for name in design.levels if any(x == name or x.startswith(f"{name}_") for x in lacking)]
            raise SymchainError(f"Give a value for {listing(names)} (--given NAME=VALUE), or use average().")
        base = since * np.isin(np.arange(len(design.columns)), self.clocks)
        return self._profile([Member(self._filled(base))], f"{since:g}")

    def average(self) -> Profile:
        segments, firsts = self.fitted.segments, self.fitted.firsts
        rows = segments.rows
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
        self.notes += [
            Caution(f"{segments.design.columns[row]} moves with the clock in the data, but keeps its first value here.")
            for row in np.flatnonzero(self.paces).tolist()
            if row not in (*self.columns, *self.clocks)
        ]
        members = [Member(self._filled(x[1:]), weight, int(x[0])) for x, weight in zip(distinct.T, weights) if weight]
        return self._profile(members, "each person's first time")
