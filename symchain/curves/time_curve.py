"""TimeCurve: a function of continuous time."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterable, Sequence
from dataclasses import replace
from fractions import Fraction

import numpy as np

from symchain import budget
from symchain.aliases import Axes, Entry, Expr, Invalid, Parameter, ParameterValues, Time, Times, Value
from symchain.arithmetic.batch import Batch
from symchain.arithmetic.entries import parameter_name, scalar
from symchain.arithmetic.floating import FLOAT, nearest_float
from symchain.arithmetic.matrix import Matrix, Vector
from symchain.arithmetic.substitution import Substitution
from symchain.curves import time_operations as operations
from symchain.curves import time_values
from symchain.curves.flows import Flow, float_times
from symchain.curves.indices import Index, known, time_or_index
from symchain.curves.parametric import all_parameters, numpy_function
from symchain.curves.sources import Source, roundings
from symchain.curves.time_operations import Held, Operation, TimeNode, TimeTree
from symchain.display.lines import axes, draw_line, finish
from symchain.display.table import Printable, Table, brief
from symchain.errors import NoValueError, SymchainError, unknown, whole_number
from symchain.inner import around


def time_curve(name: str, tree: TimeTree) -> TimeCurve:
    curve = around(TimeCurve, tree)
    curve.name = name
    return curve


class TimeCurve(Printable):
    """A probability, density or expected time as a function of continuous time.

    Time curves come from a generator's methods, and from `+`, `-`, `*`, `/` and `**` on curves, numbers and formulas.
    The constructor is for the package's own use.

    Attributes:
        name: What the curve is called in tables and plots.

    Example:
        >>> import symchain as sc
        >>> alive = sc.Generator({"alive": {"dead": "r"}}).survival("alive", "dead")
        >>> alive.at(2), alive.integral().limit()
        (exp(-2*r), 1/r)
    """

    __array_ufunc__ = None  # so that a numpy number times a curve is a curve

    def __init__(
        self,
        name: str,
        _rates: Matrix,
        _start: Vector,
        _end: Vector,
        _sources: tuple[Source, ...],
        _integrated: bool = False,
        _breaks: tuple[Fraction, ...] = (),
    ) -> None:
        self.name, self.inner = name, TimeTree(Flow(_rates, _start, _end, _integrated, _breaks), _sources)

    @property
    def parameters(self) -> tuple[str, ...]:
        """The names of the symbols of the model that the curve came from, sorted."""
        return all_parameters(operations.arithmetic_of(self.inner.node), self.inner.sources)

    def subs(self, values: ParameterValues) -> TimeCurve:
        """The curve with these parameter values; right also where they make rates coincide or vanish.

        Args:
            values: A number or formula for each parameter named, as in `{"p": "1/5"}`.

        Returns:
            A curve in t.
        """
        change, tree = Substitution(values, self.parameters, roundings(self.inner.sources)), self.inner
        sources = tuple(source.substituted(change) for source in tree.sources)
        return time_curve(self.name, TimeTree(operations.map_entries(tree.node, change), sources, tree.divisors))

    def _derived(self, name: str, node: TimeNode) -> TimeCurve:
        return time_curve(name, replace(self.inner, node=node))

    def _combined(self, other: TimeCurve | Entry, sign: str, swap: bool = False) -> TimeCurve:
        if not isinstance(other, TimeCurve):
            value = scalar(other)
            if "t" in value.arithmetic.parameters and "t" not in self.parameters:
                raise SymchainError(
                    "In arithmetic on curves a formula is a constant, so it cannot hold the time t. Give it to prove "
                    "as a side of its own."
                )
            other = time_curve(
                f"({text})" if " " in (text := brief(other)) else text, TimeTree(operations.constant(value))
            )
        left, right = (other, self) if swap else (self, other)
        sources = {id(source): source for source in (*left.inner.sources, *right.inner.sources)}
        divisors = (*left.inner.divisors, *right.inner.divisors, *[right.name] * (sign == "/"))
        tree = TimeTree(Operation(sign, left.inner.node, right.inner.node), tuple(sources.values()), divisors)
        return time_curve(f"({left.name} {sign} {right.name})"[:400], tree)

    def __add__(self, other: TimeCurve | Entry) -> TimeCurve:
        return self._combined(other, "+")

    def __radd__(self, other: TimeCurve | Entry) -> TimeCurve:
        return self if type(other) is int and other == 0 else self._combined(other, "+", swap=True)

    def __sub__(self, other: TimeCurve | Entry) -> TimeCurve:
        return self._combined(other, "-")

    def __rsub__(self, other: TimeCurve | Entry) -> TimeCurve:
        return self._combined(other, "-", swap=True)

    def __mul__(self, other: TimeCurve | Entry) -> TimeCurve:
        return self._combined(other, "*")

    def __rmul__(self, other: TimeCurve | Entry) -> TimeCurve:
        return self._combined(other, "*", swap=True)

    def __truediv__(self, other: TimeCurve | Entry) -> TimeCurve:
        return self._combined(other, "/")

    def __rtruediv__(self, other: TimeCurve | Entry) -> TimeCurve:
        return self._combined(other, "/", swap=True)

    def __neg__(self) -> TimeCurve:
        return self._derived(f"-{self.name}", (0 - self).inner.node)

    def __abs__(self) -> TimeCurve:
        raise SymchainError(
            "A curve in continuous time has no absolute value. Square it, or use at_interval for steps."
        )

    def __pow__(self, exponent: int) -> TimeCurve:
        budget.require("nesting", whole_number(exponent, "The exponent of a curve"), "The exponent {}", "Lower it")
        node = math.prod([self] * (exponent - 1), start=self).inner.node if exponent else operations.ONE
        return self._derived(f"{self.name}^{exponent}", node)

    def named(self, name: str) -> TimeCurve:
        """The same curve under a name of your own.

        Args:
            name: For tables, plots and the statements of proofs.

        Returns:
            A curve in t.
        """
        return time_curve(name, self.inner)

    def held_at(self, time: Time) -> TimeCurve:
        """The constant curve with this curve's value at `time`. Unlike `at` it stays right under `subs`.

        Args:
            time: A time, 0 or more. In a claim it may be a name, such as "u", for every time.

        Returns:
            A curve in t.
        """
        moment = time_or_index(time, "The time")
        return self._derived(f"{self.name}[{moment}]", Held(self.inner.node, moment))

    def convolve(self, other: TimeCurve) -> TimeCurve:
        r"""The convolution :math:`\int_0^t f(u) g(t - u)\,du`.

        Args:
            other: The curve g.

        Returns:
            A curve in t.
        """
        return self._combined(other, operations.CONVOLUTION)

    def derivative(self, parameter: Parameter | None = None) -> TimeCurve:
        """The derivative in a parameter, or in the time.

        Args:
            parameter: Its name; by default, the time.

        Returns:
            A curve in t.
        """
        name = None if parameter is None else parameter_name(parameter)
        if name is not None and name not in self.parameters:
            if name != "t":
                raise unknown("parameter", name, self.parameters)
            name = None
        return self._derived(f"d/d{name or 't'} {self.name}", operations.derivative(self.inner.node, name))

    def quantile(self, level: Entry) -> float:
        """The first time at which a curve that never falls reaches a level.

        Args:
            level: The level.

        Returns:
            The time as a float, or infinity if the level is never reached.
        """
        from scipy.optimize import brentq

        if self.parameters or (value := scalar(level)).arithmetic.parameters:
            raise SymchainError("A quantile needs numbers. Give the parameters values with subs().")
        rates = np.concatenate([abs(flow.rates.to(FLOAT).data) for flow in operations.flows(self.inner.node)])
        breaks = [float(known(time)) for time in operations.moments(self.inner.node)]
        wanted, fastest, slowest = nearest_float(value.data[0]), rates.max(initial=1), rates.min(initial=1)
        times = np.union1d([0, *breaks], np.geomspace(1e-9 / fastest, 1e4 / slowest + 2 * max(breaks, default=0), 300))
        values = self.to_numpy(times)
        if (np.diff(values) < -1e-9 * abs(values[1:]) - 1e-15).any() or np.isnan(values).any():
            raise NoValueError(
                f"{self.name} falls somewhere, so it has no quantile. For a survival curve, use 1 - curve."
            )
        if values[0] >= wanted:
            return 0.0
        if not values[-1] > wanted + 1e-14 * abs(wanted):
            if values[-1] > values[-2] * (1 + 1e-9):
                raise NoValueError(f"{self.name} is still below that level at {times[-1]:.3g}, and rising. Use at().")
            return math.inf
        first = int((values >= wanted).argmax())
        return float(brentq(lambda t: float(self.to_numpy(t)) - wanted, *times[first - 1 : first + 1], xtol=1e-300))

    def median(self) -> float:
        """The first time at which the curve reaches 1/2.

        Returns:
            The time as a float, or infinity.
        """
        return self.quantile("1/2")

    def integral(self) -> TimeCurve:
        """The area under the curve from 0 to t: for a probability, a restricted mean time.

        Returns:
            A curve in t.
        """
        return self._derived(f"integral of {self.name}", operations.integral(self.inner.node))

    def laplace(self, s: Parameter = "s") -> Expr:
        r"""The Laplace transform :math:`\int_0^\infty e^{-st} f(t)\,dt`.

        Args:
            s: The name or symbol of its variable.

        Returns:
            A rational sympy expression.
        """
        return time_values.laplace(self.inner.node, s)

    def closed_form(self, t: Parameter = "t") -> Expr:
        """A formula in t. It holds wherever its denominators are not zero; for equal rates use `subs` first.

        Args:
            t: The name or symbol of the time.

        Returns:
            A sympy expression.
        """
        return time_values.closed_form(self.inner.node, t)

    def to_numpy(self, times: Times) -> np.ndarray:
        """The values as floats.

        Args:
            times: The times, each 0 or more.

        Returns:
            An array of the same shape as the times.
        """
        times = float_times(times)
        return time_values.floats(self.inner.node, times.ravel()).reshape(times.shape)

    def at(self, time: Entry | Times) -> Value:
        """The value at a time.

        Args:
            time: A number or a formula, or a list or array of numbers.

        Returns:
            A sympy expression if all is exact, otherwise a number; for several times, an array of floats.
        """
        if isinstance(time, list | tuple | range | np.ndarray):
            return self.to_numpy(time)
        return time_values.value_at(self.inner.node, time, f"{self.name} at {time}")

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
            return time_values.floats(self.inner.node, times, batch)

        return numpy_function(parameters, self.parameters, self.inner.sources, invalid, evaluate)

    def limit(self) -> Value:
        """The limit as t grows.

        Returns:
            A number or a formula, which for an integral may be infinite.
        """
        return time_values.limit(self.inner.node, self.name)

    def table(self, times: Sequence[float] = (0, 1, 2, 5, 10)) -> Table:
        """The values as floats.

        Args:
            times: The times to show.

        Returns:
            A table with a row for each time.
        """
        return Table(self.name, ["time", "value"], zip(times, self.to_numpy(times).tolist()))

    def _preview(self) -> Table:
        if any(isinstance(time, Index) for time in operations.moments(self.inner.node)):
            return Table(
                self.name, ["time", "value"], [], ["A curve with a second time has no values, and is for prove."]
            )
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
