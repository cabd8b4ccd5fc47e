"""Flow: start · exp(Q t) · end, or its integral. Every curve in continuous time is made of these."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from fractions import Fraction
from functools import cached_property
from typing import Any

import numpy as np

from symchain import budget
from symchain.aliases import Entry, Expr, Parameter, Times, Value
from symchain.arithmetic.base import Arithmetic
from symchain.arithmetic.batch import Batch
from symchain.arithmetic.entries import common, read, scalar, vector_of
from symchain.arithmetic.floating import FLOAT, nearest_float
from symchain.arithmetic.lumping import lumping
from symchain.arithmetic.masks import refuse_masked
from symchain.arithmetic.matrix import Deferred, Matrix, Vector
from symchain.arithmetic.pieces import blocks, stacked
from symchain.arithmetic.rational import RATIONAL
from symchain.arithmetic.symbolic.rational_function import RationalFunction
from symchain.curves.exponential import (
    LARGEST_DENSE,
    dense_values,
    exponential,
    is_stiff,
    uniformized,
    uniformized_state,
)
from symchain.curves.formulas.closed_forms import index_symbol, sum_of_residues
from symchain.curves.formulas.series import Series
from symchain.curves.indices import Index, known
from symchain.errors import NoValueError, SymchainError
from symchain.long_run import equilibrium


def float_times(times: Times) -> np.ndarray:
    refuse_masked(times, "The times")
    try:
        found = np.asarray(times, dtype=float)
    except (TypeError, ValueError):
        found = np.array(np.nan)
    if not found.size or not (np.isfinite(found) & (found >= 0)).all():
        raise SymchainError(f"Times must be finite numbers, 0 or more; got {times!r}.")
    return found


def duration(time: Entry) -> Vector:
    """One time, which may be exact or a formula."""
    value = scalar(time, "The time")
    if value.arithmetic.sign(value.data[0]) == -1:
        raise SymchainError(f"A time must be 0 or more; got {time!r}.")
    return value


@dataclass(frozen=True, eq=False)
class Flow:
    """With `breaks`, the rates have a block for each piece, and the end a part. `signed` rates may be negative.

    One that `opens` at a later time is 0 up to and at that time, and its integral runs from there.
    """

    rates: Matrix
    start: Vector
    end: Vector
    integrated: bool = False
    breaks: tuple[Any, ...] = ()  # fractions; in a curve that is only for proofs, perhaps an Index
    signed: bool = False
    opens: Fraction | Index | None = None

    @property
    def arithmetic(self) -> Arithmetic:
        return common([self.rates.arithmetic, self.start.arithmetic, self.end.arithmetic])

    def parts(self, *more: Arithmetic) -> tuple[Matrix, np.ndarray, np.ndarray]:
        arithmetic = common([self.arithmetic, *more])
        return self.rates.to(arithmetic), self.start.to(arithmetic).data, self.end.to(arithmetic).data

    def lumped(self) -> Flow:
        """A flow with the same values, on fewer states where that pays."""
        if self.breaks or self.signed or isinstance(self.end, Deferred):
            return self
        if (found := lumping(self.rates, self.start.data, np.ones(self.rates.size, dtype=bool), self.end.data)) is None:
            return self
        return replace(self, rates=found.matrix.off_diagonal(), start=found.start(self.start), end=found.end(self.end))

    def pieces(self) -> dict[Any, Flow]:
        """Each piece's rates and end, by its first time. All have the start of the whole."""
        size = len(self.start.data)
        ends = (Vector(self.end.arithmetic, part) for part in self.end.data.reshape(-1, size))
        return {
            since: replace(self, rates=rates, end=end, breaks=(), opens=None)
            for since, rates, end in zip(self.breaks or [Fraction(0)], blocks(self.rates, size), ends)
        }

    @cached_property
    def _whole(self) -> Flow:
        return replace(self, opens=None)

    @cached_property
    def _cut(self) -> Flow:
        """The same values after it opens, from pieces whose ends are 0 before."""
        opens, pieces = known(self.opens or Fraction(0)), self.pieces()
        pieces[opens] = pieces[max(since for since in pieces if since <= opens)]
        breaks, size = tuple(sorted(pieces)), len(self.start.data)
        ends = [pieces[since].end.data if since >= opens else self.end.arithmetic.zeros(size) for since in breaks]
        rates = stacked([pieces[since].rates for since in breaks])
        return replace(self._whole, rates=rates, end=Vector(self.end.arithmetic, np.concatenate(ends)), breaks=breaks)

    @property
    def _opened(self) -> Flow:
        """For rounded numbers, in which the difference of two integrals would cancel."""
        return self._cut if self.integrated else self._whole

    def _from_opening(self, value: Expr) -> Expr:
        """An exact value of the whole flow after it opens, as this one's."""
        return value - self._whole.at(known(self.opens or Fraction(0))) if self.integrated else value

    def transform(self) -> tuple[Series, RationalFunction]:
        rates, start, end = self.lumped().parts(self.arithmetic)
        series, kept = Series(rates.arithmetic), rates.linking(start, end)
        budget.require(
            "formula_states", 4 * kept.sum(), "A formula for {} states, counting each as 4,", "Use to_numpy()"
        )
        field = series.field
        diagonal = field.array(rates.row_sums()[kept]) + series.z
        vectors = field.array(end[kept]), field.array(start[kept])
        function = field.solve_system(rates.restrict(kept).to(field), diagonal, *vectors)[0]
        return series, function / series.z if self.integrated else function

    def laplace(self, s: Parameter = "s") -> Expr:
        if self.opens is not None:
            return self._cut.laplace(s)
        if self.breaks:
            import sympy

            variable, total = index_symbol(s, Series(self.arithmetic), "variable"), 0
            plain = replace(self, integrated=False)
            for (since, _, piece, rest), until in zip(plain.segments(), [*self.breaks[1:], 0]):
                total += sympy.exp(-variable * since) * piece.laplace(s)
                total -= 0 if rest is None else sympy.exp(-variable * until) * rest.laplace(s)
            return total / variable if self.integrated else total
        with budget.timed():
            series, function = self.transform()
            return function.expression().xreplace({series.symbol: index_symbol(s, series, "variable")})

    def formula(self, time: Callable[[Series], Expr]) -> Expr:
        import sympy

        with budget.timed():
            if self.opens is not None:
                before = time(Series(self.arithmetic)) <= sympy.Rational(known(self.opens))
                if before is sympy.true:
                    return sympy.S.Zero
                return sympy.Piecewise((0, before), (self._from_opening(self._whole.formula(time)), True))
            if self.breaks:
                return self._in_pieces(time(Series(self.arithmetic)))
            series, function = self.transform()
            t = time(series)

            def kernel(root: Expr, j: int) -> Expr:
                return t**j / math.factorial(j) * sympy.exp(root * t)

            def turn(a: Expr, b: Expr, j: int) -> tuple[Expr, Expr]:
                return kernel(a, j) * sympy.cos(b * t), kernel(a, j) * sympy.sin(b * t)

            return sum_of_residues(series, function, kernel, turn)

    def closed_form(self, t: Parameter = "t") -> Expr:
        return self.formula(lambda series: index_symbol(t, series, "time"))

    def evaluated(
        self, data: np.ndarray, start: np.ndarray, end: np.ndarray, times: np.ndarray, field: Arithmetic
    ) -> np.ndarray:
        if self.signed:
            return self._by_pade(data, start, end, times, field)
        breaks = field.array(read(time) for time in self.breaks or [0])
        return dense_values(self.rates, breaks, (data, start, end), times, field, self.integrated)

    def _by_pade(
        self, data: np.ndarray, start: np.ndarray, end: np.ndarray, times: np.ndarray, field: Arithmetic
    ) -> np.ndarray:
        from scipy.linalg import expm

        if field is not FLOAT:
            raise NoValueError("A convolution or derivative in continuous time has no mpmath values. Use to_numpy().")
        size, data = self.rates.size, np.atleast_2d(data)
        budget.require("dense_states", 8 * size, "A combined curve of {} states, counting each as 8,", "Merge states")
        square = np.zeros((len(data), size, size))
        square[:, self.rates.rows, self.rates.cols] = data
        square[:, range(size), range(size)] = -square.sum(axis=2)
        return np.column_stack([((expm(square * t) @ end[..., None])[..., 0] * start).sum(axis=-1) for t in times])

    def on_batch(self, batch: Batch, times: np.ndarray) -> np.ndarray:
        if self.opens is not None:
            return (times > float(known(self.opens))) * self._opened.on_batch(batch, times)
        # Invalid members are blanked afterwards, and must not disturb the others meanwhile.
        data, start, end = (
            np.nan_to_num(batch(part).full(), posinf=0, neginf=0) for part in (self.rates, self.start, self.end)
        )
        return self.evaluated(data if self.signed else data.clip(0), start, end, times, FLOAT)

    def final_value(self) -> Value:
        """The limit of s F(s) at 0. No pole lies on the imaginary axis or to its right, but for 0."""
        field = self.arithmetic
        exact = (
            self
            if field.is_exact
            else replace(self, **{x: getattr(self, x).to(RATIONAL) for x in ("rates", "start", "end")})
        )
        series, function = exact.transform()
        try:
            value = series.field.public(series.at(function * series.z, series.field.zero))
        except ZeroDivisionError:
            raise NoValueError("The curve grows without bound, so it has no limit. Ask for a time.") from None
        return value if field.is_exact else float(value)

    def segments(self, until: Fraction | float = math.inf) -> list[tuple[Fraction, Value, Flow, Flow | None]]:
        """For each piece begun by then: its time, the area so far, its curve from there, and that from its end on."""
        start, area = self.start, 0
        found: list[tuple[Fraction, Value, Flow, Flow | None]] = []
        for k, (since, piece) in enumerate(self.pieces().items()):
            piece = replace(piece, start=start)
            if k + 1 >= len(self.breaks) or self.breaks[k + 1] > until:
                return [*found, (since, area, piece, None)]
            start = advanced(piece.rates, start, span := self.breaks[k + 1] - since)
            found.append((since, area, piece, replace(piece, start=start)))
            if self.integrated:
                area = area + self.arithmetic.working(piece.at(span))
        return found

    def _in_pieces(self, t: Expr) -> Expr:
        import sympy

        segments = self.segments(Fraction(t.p, t.q) if t.is_Rational else math.inf)
        if t.is_Rational:
            return segments[-1][1] + segments[-1][2].at(t - sympy.Rational(segments[-1][0]))
        ends = [*(t < sympy.Rational(time) for time in self.breaks[1:]), True]
        x = sympy.Dummy("elapsed_time")
        values = (area + piece.closed_form(x).subs(x, t - sympy.Rational(since)) for since, area, piece, _ in segments)
        return sympy.Piecewise(*zip(values, ends))

    def to_numpy(self, times: Times) -> np.ndarray:
        times = float_times(times)
        if self.opens is not None:
            return (times > float(known(self.opens))) * self._opened.to_numpy(times)
        if len(self.start.data) > LARGEST_DENSE and not self.signed:
            return self._sparse_values(times.ravel()).reshape(times.shape)
        data, start, end = (FLOAT.array(part.data) for part in (self.rates, self.start, self.end))
        return self.evaluated(data, start, end, times.ravel(), FLOAT).reshape(times.shape)

    def _sparse_values(self, times: np.ndarray) -> np.ndarray:
        rounded = replace(self, rates=self.rates.to(FLOAT), start=self.start.to(FLOAT), end=self.end.to(FLOAT))
        segments, values = rounded.segments(np.nextafter(times.max(), np.inf)), np.empty(len(times))
        place = np.searchsorted([float(since) for since, *_ in segments], times, side="right") - 1
        for k in np.unique(place):
            (since, area, piece, _), here = segments[k], place == k
            elapsed, piece = times[here] - float(since), piece.lumped()
            parts = piece.start.data, piece.end.data
            if is_stiff(piece.rates, elapsed):
                values[here] = area + piece.evaluated(piece.rates.data, *parts, elapsed, FLOAT)[0]
            else:
                values[here] = area + uniformized(piece.rates, *parts, elapsed, self.integrated)
        return values

    def at(self, time: Entry | Times) -> Value:
        if isinstance(time, list | tuple | range | np.ndarray):
            return self.to_numpy(time)
        when = duration(time)
        rates, start, end = self.parts(when.arithmetic)
        field = rates.arithmetic
        if field.is_exact and not when.data[0] and self.opens is None:  # the formula is a long way of writing this
            return field.public(field.zero if self.integrated else field.dot(start, end[: len(start)]))
        if field.is_exact:
            from symchain.arithmetic.functions.cancelling import safely_rounding, unwrapped

            return safely_rounding(unwrapped(self.formula(lambda _: field.public(when.to(field).data[0]))))
        if field is FLOAT:
            return float(self.to_numpy(nearest_float(when.data[0])))
        if self.opens is not None:
            late = when.to(field).data[0] > field.convert(read(known(self.opens)))
            return self._opened.at(time) if late else field.public(field.zero)
        with budget.timed():
            return field.public(self.evaluated(rates.data, start, end, when.to(field).data, field)[0, 0])

    def limit(self) -> Value:
        if self.opens is not None:
            known(self.opens)
            return self._from_opening(self._whole.limit()) if self.arithmetic.is_exact else self._opened.limit()
        if self.signed:
            with budget.timed():
                return self.final_value()
        if self.breaks:
            with budget.timed():
                _, area, last, _ = self.segments()[-1]
                rest = last.limit()
                if abs(rest) == self.arithmetic.infinity():
                    return rest
                return self.arithmetic.shown(area + self.arithmetic.working(rest))
        rates, start, end = self.parts()
        with budget.timed():
            if not self.integrated:
                return rates.arithmetic.public(rates.arithmetic.dot(equilibrium.limiting(rates, start), end))
            try:
                return rates.arithmetic.public(equilibrium.total(rates, start, end, np.ones(rates.size, dtype=bool)))
            except equilibrium.Unbounded as growth:
                return growth.sign * rates.arithmetic.infinity()


def advanced(rates: Matrix, start: Vector, time: Fraction) -> Vector:
    """start · P(time)."""
    field = common([rates.arithmetic, start.arithmetic])
    if not field.is_exact:
        if field is FLOAT and rates.size > LARGEST_DENSE:
            return Vector(FLOAT, uniformized_state(rates.to(FLOAT), start.to(FLOAT).data, float(time)))
        budget.require("dense_states", rates.size, "A dense matrix of {} states", "Merge states")
        found = exponential(rates.to(field).dense() * field.convert(read(time)), field)
        return Vector(field, (start.to(field).data[:, None] * found).sum(axis=0))
    units = (Vector(RATIONAL, RATIONAL.indicator(np.arange(rates.size) == j)) for j in range(rates.size))
    values = [Flow(rates, start, unit).at(time) for unit in units]
    return vector_of([read(plain_formula(value)) for value in values])


def plain_formula(formula: Value) -> Value:
    import sympy

    if formula.has(sympy.RootSum, sympy.I):
        raise SymchainError("With these cycles P(t) has no plain formula. Use to_float() or to_mpmath() first.")
    return formula
