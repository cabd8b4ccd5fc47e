"""TimeCurve: start · exp(Q t) · end, or its integral, as a function of continuous time."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, replace
from fractions import Fraction

import numpy as np

from symchain import budget
from symchain.aliases import Axes, Entry, Expr, Invalid, Parameter, ParameterValues, Times, Value
from symchain.arithmetic.base import Arithmetic
from symchain.arithmetic.batch import Batch
from symchain.arithmetic.entries import common, read, scalar, vector_of
from symchain.arithmetic.floating import FLOAT, nearest_float
from symchain.arithmetic.masks import refuse_masked
from symchain.arithmetic.matrix import Matrix, Vector
from symchain.arithmetic.pieces import blocks
from symchain.arithmetic.rational import RATIONAL
from symchain.arithmetic.substitution import Substitution
from symchain.arithmetic.symbolic.rational_function import RationalFunction
from symchain.curves.exponential import LARGEST_DENSE, dense_values, exponential, uniformized
from symchain.curves.formulas.closed_forms import index_symbol, sum_of_residues
from symchain.curves.formulas.series import Series
from symchain.curves.parametric import all_parameters, numpy_function
from symchain.curves.sources import Source
from symchain.display.lines import axes, draw_line, finish
from symchain.display.table import Printable, Table
from symchain.errors import SymchainError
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


@dataclass(frozen=True, eq=False, repr=False)
class TimeCurve(Printable):
    """A probability, density or expected time as a function of continuous time.

    Time curves come from a generator's methods. The constructor is for the package's own use.

    Attributes:
        name: What the curve is called in tables and plots.

    Example:
        >>> import symchain as sc
        >>> alive = sc.Generator({"alive": {"dead": "r"}}).survival("alive", "dead")
        >>> alive.at(2), alive.integral().limit()
        (exp(-2*r), 1/r)
    """

    name: str
    _rates: Matrix
    _start: Vector
    _end: Vector
    _sources: tuple[Source, ...]
    _integrated: bool = False
    _breaks: tuple[Fraction, ...] = ()  # with them, the rates have a block for each piece, and the end a part

    def _parts(self, *more: Arithmetic) -> tuple[Matrix, np.ndarray, np.ndarray]:
        arithmetic = common([self._rates.arithmetic, self._start.arithmetic, self._end.arithmetic, *more])
        return self._rates.to(arithmetic), self._start.to(arithmetic).data, self._end.to(arithmetic).data

    @property
    def parameters(self) -> tuple[str, ...]:
        """The names of the symbols of the model that the curve came from, sorted."""
        return all_parameters(self._rates.arithmetic, self._sources)

    def subs(self, values: ParameterValues) -> TimeCurve:
        """The curve with these parameter values; right also where they make rates coincide or vanish.

        Args:
            values: A number or formula for each parameter named, as in `{"p": "1/5"}`.

        Returns:
            A curve in t.
        """
        change = Substitution(values, self.parameters)
        sources = tuple(source.substituted(change) for source in self._sources)
        return TimeCurve(
            self.name,
            change(self._rates),
            change(self._start),
            change(self._end),
            sources,
            self._integrated,
            self._breaks,
        )

    def integral(self) -> TimeCurve:
        """The area under the curve from 0 to t: for a probability, a restricted mean time.

        Returns:
            A curve in t.
        """
        if self._integrated:
            raise SymchainError("This curve is already an integral. Integrate its closed_form() with sympy.")
        return replace(self, name=f"integral of {self.name}", _integrated=True)

    def _transform(self) -> tuple[Series, RationalFunction]:
        rates, start, end = self._parts()
        series, kept = Series(rates.arithmetic), rates.linking(start, end)
        budget.require(
            "formula_states", 4 * kept.sum(), "A formula for {} states, counting each as 4,", "Use to_numpy()"
        )
        field = series.field
        diagonal = field.array(rates.row_sums()[kept]) + series.z
        vectors = field.array(end[kept]), field.array(start[kept])
        function = field.solve_system(rates.restrict(kept).to(field), diagonal, *vectors)[0]
        return series, function / series.z if self._integrated else function

    def laplace(self, s: Parameter = "s") -> Expr:
        r"""The Laplace transform :math:`\int_0^\infty e^{-st} f(t)\,dt`.

        Args:
            s: The name or symbol of its variable.

        Returns:
            A rational sympy expression.
        """
        if self._breaks:
            import sympy

            variable, total = index_symbol(s, Series(self._parts()[0].arithmetic), "variable"), 0
            plain = replace(self, _integrated=False)
            for (since, _, piece, rest), until in zip(plain._segments(), [*self._breaks[1:], 0]):  # noqa: SLF001
                total += sympy.exp(-variable * since) * piece.laplace(s)
                total -= 0 if rest is None else sympy.exp(-variable * until) * rest.laplace(s)
            return total / variable if self._integrated else total
        with budget.timed():
            series, function = self._transform()
            return function.expression().xreplace({series.symbol: index_symbol(s, series, "variable")})

    def _formula(self, time: Callable[[Series], Expr]) -> Expr:
        import sympy

        with budget.timed():
            if self._breaks:
                return self._in_pieces(time(Series(self._parts()[0].arithmetic)))
            series, function = self._transform()
            t = time(series)

            def kernel(root: Expr, j: int) -> Expr:
                return t**j / math.factorial(j) * sympy.exp(root * t)

            def turn(a: Expr, b: Expr, j: int) -> tuple[Expr, Expr]:
                return kernel(a, j) * sympy.cos(b * t), kernel(a, j) * sympy.sin(b * t)

            return sum_of_residues(series, function, kernel, turn)

    def closed_form(self, t: Parameter = "t") -> Expr:
        """A formula in t. It holds wherever its denominators are not zero; for equal rates use `subs` first.

        Args:
            t: The name or symbol of the time.

        Returns:
            A sympy expression.
        """
        return self._formula(lambda series: index_symbol(t, series, "time"))

    def _dense_values(
        self, data: np.ndarray, start: np.ndarray, end: np.ndarray, times: np.ndarray, field: Arithmetic
    ) -> np.ndarray:
        breaks = field.array(read(time) for time in self._breaks or [0])
        return dense_values(self._rates, breaks, (data, start, end), times, field, self._integrated)

    def _segments(
        self, until: Fraction | float = math.inf
    ) -> list[tuple[Fraction, Value, TimeCurve, TimeCurve | None]]:
        """For each piece begun by then: its time, the area so far, its curve from there, and that from its end on."""
        size, start, area = len(self._start.data), self._start, 0
        found: list[tuple[Fraction, Value, TimeCurve, TimeCurve | None]] = []
        for k, (since, rates) in enumerate(zip(self._breaks, blocks(self._rates, size))):
            end = Vector(self._end.arithmetic, self._end.data[k * size : (k + 1) * size])
            piece = replace(self, _rates=rates, _start=start, _end=end, _breaks=())
            if k + 1 == len(self._breaks) or self._breaks[k + 1] > until:
                return [*found, (since, area, piece, None)]
            start = advanced(rates, start, span := self._breaks[k + 1] - since)
            found.append((since, area, piece, replace(piece, _start=start)))
            area = area + piece.at(span) if self._integrated else 0
        return found

    def _in_pieces(self, t: Expr) -> Expr:
        import sympy

        segments = self._segments(Fraction(t.p, t.q) if t.is_Rational else math.inf)
        if t.is_Rational:
            return segments[-1][1] + segments[-1][2].at(t - sympy.Rational(segments[-1][0]))
        ends = [*(t < sympy.Rational(time) for time in self._breaks[1:]), True]
        x = sympy.Dummy("elapsed_time")
        values = (area + piece.closed_form(x).subs(x, t - sympy.Rational(since)) for since, area, piece, _ in segments)
        return sympy.Piecewise(*zip(values, ends))

    def to_numpy(self, times: Times) -> np.ndarray:
        """The values as floats.

        Args:
            times: The times, each 0 or more.

        Returns:
            An array of the same shape as the times.
        """
        times, rates = float_times(times), self._rates
        data, start, end = (FLOAT.array(part.data) for part in (rates, self._start, self._end))
        if rates.size > LARGEST_DENSE and not self._breaks:
            return uniformized(rates.to(FLOAT), start, end, times.ravel(), self._integrated).reshape(times.shape)
        return self._dense_values(data, start, end, times.ravel(), FLOAT).reshape(times.shape)

    def at(self, time: Entry | Times) -> Value:
        """The value at a time.

        Args:
            time: A number or a formula, or a list or array of numbers.

        Returns:
            A sympy expression if all is exact, otherwise a number; for several times, an array of floats.
        """
        if isinstance(time, list | tuple | range | np.ndarray):
            return self.to_numpy(time)
        when = duration(time)
        rates, start, end = self._parts(when.arithmetic)
        field = rates.arithmetic
        if field.is_exact:
            from symchain.arithmetic.functions.cancelling import safely_rounding, unwrapped

            return safely_rounding(unwrapped(self._formula(lambda _: field.public(when.to(field).data[0]))))
        if field is FLOAT:
            return float(self.to_numpy(nearest_float(when.data[0])))
        with budget.timed():
            return field.public(self._dense_values(rates.data, start, end, when.to(field).data, field)[0, 0])

    def __call__(self, time: Entry | Times) -> Value:
        return self.at(time)

    def lambdify(
        self, parameters: Parameter | Iterable[Parameter], times: Times, invalid: Invalid = "raise"
    ) -> Callable[..., np.ndarray]:
        """A numpy function of the parameters. It is right also where rates coincide.

        Args:
            parameters: The function's arguments, in order. Every parameter must be listed.
            times: The times at which to evaluate the curve.
            invalid: "raise" makes values that give no valid model an error, and "nan" makes them NaN.

        Returns:
            A function whose arguments broadcast, with the times along the last axis of its result.
        """
        times = float_times(times).ravel()

        def evaluate(batch: Batch) -> np.ndarray:
            budget.require("cells", batch.size * len(times), "A result of {} numbers", "Split the values")
            # Invalid members are blanked afterwards, and must not disturb the others meanwhile.
            data, start, end = (
                np.nan_to_num(batch(part).full(), posinf=0).clip(0) for part in (self._rates, self._start, self._end)
            )
            found = self._dense_values(data, start, end, times, FLOAT)
            return found if len(found) == batch.size else found[0]

        return numpy_function(parameters, self.parameters, self._sources, invalid, evaluate)

    def limit(self) -> Value:
        """The limit as t grows.

        Returns:
            A number or a formula, which for an integral may be infinite.
        """
        if self._breaks:
            with budget.timed():
                _, area, last, _ = self._segments()[-1]
                return area + last.limit()
        rates, start, end = self._parts()
        with budget.timed():
            if not self._integrated:
                return rates.arithmetic.public(rates.arithmetic.dot(equilibrium.limiting(rates, start), end))
            try:
                return rates.arithmetic.public(equilibrium.total(rates, start, end, np.ones(rates.size, dtype=bool)))
            except equilibrium.Unbounded:
                return rates.arithmetic.infinity()

    def table(self, times: Sequence[float] = (0, 1, 2, 5, 10)) -> Table:
        """The values as floats.

        Args:
            times: The times to show.

        Returns:
            A table with a row for each time.
        """
        return Table(self.name, ["time", "value"], zip(times, self.to_numpy(times).tolist()))

    def _preview(self) -> Table:
        note = f"A function of t and of {', '.join(self.parameters)}: see closed_form(), subs() and lambdify()."
        return Table(self.name, ["time", "value"], [], [note]) if self.parameters else self.table()

    def _for_notebook(self) -> Table:
        try:
            with budget.limits(terms=300, seconds=2):
                return (
                    Table(self.name, ["time", "value"], [("t", self.closed_form())])
                    if self.parameters
                    else self.table()
                )
        except SymchainError:  # too long, or a parameter is called t
            return self._preview()

    def plot(self, ax: Axes | None = None, horizon: float = 10, label: str | None = None) -> Axes:
        """Draw the curve from time 0.

        Args:
            ax: The matplotlib axes to draw on; by default, new ones.
            horizon: The last time.
            label: The curve's entry in the legend.

        Returns:
            The axes.
        """
        times = np.linspace(0, float(float_times(horizon)), 200)
        values = self.to_numpy(times)
        draw_line(ax := axes(ax), times, values, label=label)
        return finish(ax, self.name, "time")


def advanced(rates: Matrix, start: Vector, time: Fraction) -> Vector:
    """start · P(time)."""
    field = common([rates.arithmetic, start.arithmetic])
    if not field.is_exact:
        budget.require("dense_states", rates.size, "A dense matrix of {} states", "Merge states")
        found = exponential(rates.to(field).dense() * field.convert(read(time)), field)
        return Vector(field, (start.to(field).data[:, None] * found).sum(axis=0))
    units = (Vector(RATIONAL, RATIONAL.indicator(np.arange(rates.size) == j)) for j in range(rates.size))
    values = [TimeCurve("", rates, start, unit, ()).at(time) for unit in units]
    return vector_of([read(plain_formula(value)) for value in values])


def plain_formula(formula: Value) -> Value:
    import sympy

    if formula.has(sympy.RootSum, sympy.I):
        raise SymchainError("With these cycles P(t) has no plain formula. Use to_float() or to_mpmath() first.")
    return formula
