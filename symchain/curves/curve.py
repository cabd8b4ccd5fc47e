"""Curve: an endless, lazy sequence in the step n."""

from __future__ import annotations

import dataclasses
import itertools
import math
from collections.abc import Callable, Iterable, Iterator, Sequence

import numpy as np

from symchain import budget
from symchain.aliases import Axes, Entry, Expr, Invalid, Parameter, ParameterValues, Ranges, Value
from symchain.arithmetic.batch import Batch
from symchain.arithmetic.entries import parameter_name, read, scalar
from symchain.arithmetic.floating import FLOAT, nearest_float
from symchain.arithmetic.sparse import Element
from symchain.arithmetic.substitution import Substitution
from symchain.curves import derivatives, evaluation
from symchain.curves import recurrences as nodes
from symchain.curves.bounds.regions import Region, region
from symchain.curves.bounds.search import Bounds, bounds
from symchain.curves.evaluation import NO_VALUE
from symchain.curves.extent import Extent
from symchain.curves.formulas import closed_forms
from symchain.curves.formulas.series import Series
from symchain.curves.indices import step_or_index
from symchain.curves.limits.limit import limit_of
from symchain.curves.limits.quantiles import quantile
from symchain.curves.notation import Notation
from symchain.curves.parametric import all_parameters, numpy_function
from symchain.curves.recurrences import Node
from symchain.curves.sensitivity import Sensitivities, walks
from symchain.curves.sources import Source, roundings
from symchain.curves.tree import Tree
from symchain.display.lines import axes, draw_line, finish
from symchain.display.table import Printable, Table, brief
from symchain.errors import LimitError, NoValueError, SymchainError, unknown, warn, whole_number

_DEEPEST = 120
_LONGEST_NAME = 400


def _curve(tree: Tree, name: str, notation: Notation | None = None) -> Curve:
    curve = Curve(tree.node, name, tree.sources, tree.divisors, tree.depth)
    curve.inner.extent = tree.extent
    if notation is not None and len(name) <= _LONGEST_NAME:
        curve.inner.notation = notation
    return curve


def _is_one(node: Node) -> bool:
    return isinstance(node, nodes.Constant) and node.value.data[0] == 1


class Curve(Printable):
    """A value for each step n = 0, 1, 2, ..., computed when it is asked for.

    Curves come from a chain's methods, from `constant` and `step`, and from `+`, `-`, `*`, `/`, `**` and `abs` on
    curves, numbers and formulas. The constructor is for the package's own use.

    Attributes:
        name: What the curve is called in tables, plots and proofs.

    Example:
        >>> import symchain as sc
        >>> passage = sc.Chain([["1/2", "1/2"], [0, 1]]).first_passage(0, 1)
        >>> passage.at(3), passage.cumulative().values(2), passage.moment(1)
        (1/8, [0, 1/2, 3/4], 2)
    """

    __array_ufunc__ = None  # so that a numpy number times a curve is a curve

    def __init__(
        self, node: Node, name: str, sources: tuple[Source, ...] = (), divisors: tuple[str, ...] = (), depth: int = 0
    ) -> None:
        if depth > _DEEPEST:
            raise LimitError(f"Curve operations are nested more than {_DEEPEST} deep. Use ** or running_product().")

        self.name = name if len(name) <= _LONGEST_NAME else name[:_LONGEST_NAME] + "..."
        self.inner = Tree(node, sources, divisors, depth, self.name, Notation("name", detail=self.name))

    @classmethod
    def constant(cls, value: Entry) -> Curve:
        """The same number or formula at every step.

        Args:
            value: The number or formula.

        Returns:
            A curve.
        """
        curve, text = cls(nodes.Constant(vector := scalar(value)), ""), brief(value)
        curve.inner.notation = Notation("constant", detail=vector)
        if vector.arithmetic.name != "symbolic" and vector.data[0] >= 0:
            curve.inner.extent = Extent.PROBABILITY if vector.data[0] <= 1 else Extent.NONNEGATIVE
        curve.name, curve.inner.terms = f"({text})" if " " in text else text, text
        return curve

    @classmethod
    def step(cls) -> Curve:
        """The curve whose value at step n is n.

        Returns:
            A curve.
        """
        return _curve(Tree(nodes.Step()), "n", Notation("step"))

    def named(self, name: str) -> Curve:
        """The same curve under a name of your own, for tables, plots and the statements of proofs.

        Args:
            name: The new name.

        Returns:
            A curve with the same values.
        """
        return _curve(self.inner, name)

    @property
    def parameters(self) -> tuple[str, ...]:
        """The names of the symbols of the curve and of the chains that it came from, sorted."""
        return all_parameters(self.inner.arithmetic, self.inner.sources)

    def _public(self, value: Element, step: int) -> Value:
        if value is NO_VALUE or value != value:
            raise NoValueError(
                f"{self.name} has no value at step {step}: its condition has probability zero, or it divides by zero. "
                "Ask for other steps, or use to_numpy(), which gives NaN there."
            )
        return self.inner.arithmetic.public(value)

    def at(self, step: int) -> Value:
        """The value at one step.

        Args:
            step: A whole number, 0 or more.

        Returns:
            A number or a formula. Where a condition has probability zero, a `NoValueError` is raised.
        """
        step = budget.step_number(step, "The step")
        return self._public(self.inner.first(step + 1)[step], step)

    def __getitem__(self, step: int | slice) -> Value:
        if isinstance(step, slice):
            if step.stop is None:
                raise SymchainError("A curve is endless, so a slice needs an end, as in curve[1:11].")
            stop = budget.step_number(step.stop, "The step")
            steps = range(
                whole_number(step.start or 0, "The step"), stop, whole_number(step.step or 1, "The stride", 1)
            )
            known = self.inner.first(stop)
            return [self._public(known[n], n) for n in steps]
        return self.at(step)

    def __iter__(self) -> Iterator[Value]:
        return map(self.at, itertools.count())

    def values(self, horizon: int) -> list[Value]:
        """The values from step 0, in the curve's own arithmetic.

        Args:
            horizon: The last step.

        Returns:
            A list. A step without a value is NaN in floats, and an error otherwise.
        """
        known = self.inner.first(budget.step_number(horizon) + 1)
        return known.tolist() if self.inner.arithmetic is FLOAT else [self._public(x, n) for n, x in enumerate(known)]

    def to_numpy(self, horizon: int) -> np.ndarray:
        """The values from step 0, as floats.

        Args:
            horizon: The last step.

        Returns:
            An array, with NaN where there is no value.
        """
        return self.inner.floats(budget.step_number(horizon) + 1)

    def to_float(self) -> Curve:
        """The same curve, computed in float64.

        Returns:
            A curve of floats.
        """
        return _curve(self.inner.rounded(), self.name, self.inner.notation)

    def _derived(self, node: Node, name: str, kind: str, detail: object = None) -> Curve:
        tree = dataclasses.replace(self.inner.derived(node), extent=self.inner.extent.after(kind))
        return _curve(tree, name, Notation(kind, (self.inner.notation,), detail))

    def _combined(
        self, other: Curve | Entry, sign: str, build: Callable[[Node, Node], Node], swap: bool = False
    ) -> Curve:
        if not isinstance(other, Curve):
            other = Curve.constant(other)
            if "n" in other.parameters and "n" not in self.parameters:
                warn(
                    f"In arithmetic on curves, the n of {other.name} is a constant parameter, not the step. Use "
                    "Curve.step() for the step; or give prove the formula as a side of its own."
                )
        left, right = (other, self) if swap else (self, other)
        opening = left.inner.terms if sign in "+-" else left.name
        node = build(left.inner.node, right.inner.node)
        plain = isinstance(right.inner.node, nodes.Constant) and not right.inner.arithmetic.parameters
        divides = isinstance(node, nodes.Quotient) and not plain
        tree = left.inner.derived(node, right.inner, divisor=right.name if divides else None)
        tree.extent = left.inner.extent.combined(sign, right.inner.extent)
        if sign == "-" and _is_one(left.inner.node) and right.inner.extent >= Extent.PROBABILITY:
            tree.extent = Extent.PROBABILITY
        combined = _curve(
            tree, f"({opening} {sign} {right.name})", Notation(sign, (left.inner.notation, right.inner.notation))
        )
        combined.inner.terms = f"{opening} {sign} {right.name}"[:_LONGEST_NAME]
        return combined

    def __add__(self, other: Curve | Entry) -> Curve:
        return self._combined(other, "+", nodes.add)

    def __radd__(self, other: Curve | Entry) -> Curve:
        return self if type(other) is int and other == 0 else self._combined(other, "+", nodes.add, swap=True)

    def __sub__(self, other: Curve | Entry) -> Curve:
        return self._combined(other, "-", lambda left, right: nodes.add(left, right, -1))

    def __rsub__(self, other: Curve | Entry) -> Curve:
        return Curve.constant(other) - self

    def __mul__(self, other: Curve | Entry) -> Curve:
        return self._combined(other, "*", nodes.Product)

    def __rmul__(self, other: Curve | Entry) -> Curve:
        return self._combined(other, "*", nodes.Product, swap=True)

    def __truediv__(self, other: Curve | Entry) -> Curve:
        return self._combined(other, "/", nodes.Quotient)

    def __rtruediv__(self, other: Curve | Entry) -> Curve:
        return self._combined(other, "/", nodes.Quotient, swap=True)

    def __neg__(self) -> Curve:
        return self._derived(nodes.Sum((self.inner.node,), (-1,)), f"-{self.name}", "negative")

    def __abs__(self) -> Curve:
        return self._derived(nodes.Absolute(self.inner.node), f"|{self.inner.terms}|", "abs")

    def __pow__(self, exponent: int) -> Curve:
        budget.require("exponent", whole_number(exponent, "The exponent of a curve"), "The exponent {}", "Lower it")
        if exponent <= 1:
            return self if exponent else Curve.constant(1)
        half = self ** (exponent // 2)
        power = half * half * self if exponent % 2 else half * half
        return _curve(power.inner, f"{self.name}^{exponent}", Notation("power", (self.inner.notation,), exponent))

    def lag(self, steps: int = 1) -> Curve:
        """The curve delayed: its value at n is this curve's at n - steps, and 0 before.

        Args:
            steps: The delay.

        Returns:
            A curve.
        """
        steps = budget.step_number(steps, "The lag")
        return self._derived(nodes.Lag(self.inner.node, steps), f"lag({self.name}, {steps})", "lag", steps)

    def between(self, first: int, last: int | None = None) -> Curve:
        """This curve over a range of steps, and 0 elsewhere.

        Args:
            first: The first step of the range.
            last: Its last step; by default it has none.

        Returns:
            A curve.
        """
        first = budget.step_number(first, "The step")
        last = None if last is None else budget.step_number(last, "The step")
        return self._derived(
            nodes.Window(self.inner.node, first, last),
            f"{self.name}[{first}..{'' if last is None else last}]",
            "between",
            (first, last),
        )

    def held_at(self, step: int | str) -> Curve:
        """The constant curve with this curve's value at `step`. Unlike `at` it stays right under `subs`.

        Args:
            step: A whole number, 0 or more. In a claim it may be a second index, as "t" or "m + n".

        Returns:
            A curve.
        """
        at = step_or_index(step, "The step", may_move=True)
        return self._derived(nodes.Frozen(self.inner.node, at), f"{self.name}[{at}]", "held", at)

    def cumulative(self) -> Curve:
        """The sum over steps 0 to n.

        Returns:
            A curve.
        """
        return self._derived(nodes.Running(self.inner.node), f"sum({self.name})", "sum")

    def running_product(self) -> Curve:
        """The product over steps 0 to n.

        Returns:
            A curve.
        """
        return self._derived(nodes.Running(self.inner.node, multiply=True), f"product({self.name})", "prod")

    def convolve(self, other: Curve) -> Curve:
        r"""The convolution :math:`\sum_{m=0}^n f(m) g(n - m)`.

        Args:
            other: The curve g.

        Returns:
            A curve.
        """
        return self._combined(other, "convolved with", nodes.Convolution)

    def derivative(self, parameter: Parameter) -> Curve:
        """The derivative in a parameter, at every step.

        Args:
            parameter: A parameter's name or symbol.

        Returns:
            A curve.
        """
        name = parameter_name(parameter)
        if name not in self.parameters:
            raise unknown("parameter", name, self.parameters)
        slope = derivatives.in_parameter(self.inner.node, name)
        products = any(isinstance(part, nodes.Running) and part.multiply for part in nodes.descendants(self.inner.node))
        tree = self.inner.derived(slope, divisor=f"each factor of the product in {self.name}" if products else None)
        return _curve(tree, f"d/d{name} {self.name}", Notation("derivative", (self.inner.notation,), name))

    def subs(self, values: ParameterValues) -> Curve:
        """The curve of the chain with these parameter values; right also where they delete a transition.

        Args:
            values: A number or formula for each parameter named, as in `{"p": "1/5"}`.

        Returns:
            A curve in the arithmetic that the values pick.
        """
        return _curve(
            self.inner.substituted(Substitution(values, self.parameters, roundings(self.inner.sources))), self.name
        )

    def lambdify(
        self, parameters: Parameter | Iterable[Parameter], horizon: int, invalid: Invalid = "raise"
    ) -> Callable[..., np.ndarray]:
        """A numpy function of the parameters.

        Only the chain's entries are evaluated as formulas; the recurrence runs in floats on the whole batch.

        Args:
            parameters: The function's arguments, in order. Every parameter must be listed.
            horizon: The last step.
            invalid: "raise" makes values that give no valid model an error, and "nan" makes them NaN.

        Returns:
            A function whose arguments broadcast. The last axis of its result is steps 0 to `horizon`.
        """
        count = budget.step_number(horizon) + 1

        def evaluate(batch: Batch) -> np.ndarray:
            budget.require(
                "cells", batch.size * count, "A result of {} numbers", "Split the values, or take fewer steps"
            )
            return evaluation.float_values(self.inner.node, count, batch)

        return numpy_function(parameters, self.parameters, self.inner.sources, invalid, evaluate)

    def sweep(self, parameter: Parameter, values: Entry | Iterable[Entry], steps: int | Sequence[int]) -> Table:
        """The curve at several values of its one parameter.

        Args:
            parameter: A parameter's name or symbol.
            values: The parameter's values.
            steps: The steps to show.

        Returns:
            A table with a row for each value and a column for each step.
        """
        steps = [budget.step_number(n, "The step") for n in np.atleast_1d(steps).tolist() or [None]]
        values = list(values) if isinstance(values, Iterable) and not isinstance(values, str) else [values]
        found = self.lambdify([parameter], max(steps))([nearest_float(read(value)) for value in values])
        rows = [(value, *row) for value, row in zip(values, found[:, steps].tolist())]
        return Table(self.name, [parameter_name(parameter), *(f"step {n}" for n in steps)], rows)

    def sensitivities(self, step: int) -> Sensitivities:
        """How much the value at a step depends on each transition of the chain.

        Args:
            step: A whole number, 0 or more.

        Returns:
            The transitions, the most important first.
        """
        used = {walk.matrix for walk in walks(self.inner.node)}
        chains = [(source, walk) for source in self.inner.sources for walk in used if used == {source.entries}]
        if not chains:
            raise SymchainError(
                "Sensitivities need a curve of one chain, with no discount and no reward on a transition. Use "
                "derivative() instead."
            )
        step = budget.step_number(step, "The step")
        return Sensitivities(self.name, chains[0][0].states.labels, self.inner.node, chains[0][1], step)

    def generating_function(self, z: Parameter = "z") -> Expr:
        r"""The generating function :math:`\sum_n f(n) z^n`.

        Args:
            z: The name or symbol of its variable.

        Returns:
            A rational sympy expression.
        """
        with budget.timed():
            series = Series(self.inner.arithmetic)
            function = series.of(self.inner.node).expression()
            return function.xreplace({series.symbol: closed_forms.index_symbol(z, series, "variable")})

    def closed_form(self, n: Parameter = "n") -> Expr:
        """A formula in n that is right from step 0, wherever its denominators are not zero.

        Args:
            n: The name or symbol of the step.

        Returns:
            A sympy expression.
        """
        with budget.timed():
            series = Series(self.inner.arithmetic)
            return closed_forms.closed_form(series, self.inner.node, closed_forms.index_symbol(n, series, "step"))

    def limit(self) -> Value:
        """The limit as n grows. A curve that oscillates has none.

        Returns:
            A number or a formula, which may be infinite.
        """
        with budget.timed():
            return limit_of(self.inner.node, self.inner.arithmetic)

    def moment(self, order: int = 1) -> Value:
        r"""The sum :math:`\sum_n n^k f(n)`. For first passage, this is the moment of the time over the paths that
        arrive.

        Args:
            order: The power k.

        Returns:
            A number or a formula, which may be infinite.
        """
        budget.require("exponent", whole_number(order, "The order of a moment"), "The order {}", "Lower it")
        with budget.timed():
            return limit_of(self.inner.node, self.inner.arithmetic, order)

    def quantile(self, level: Entry) -> Value:
        """The first step at which a curve that never falls reaches a level.

        Args:
            level: The level. It is compared exactly where the curve is exact.

        Returns:
            The step, or infinity if the level is never reached.
        """
        return quantile(self.inner, level, self.name)

    def median(self) -> Value:
        """The first step at which the curve reaches 1/2.

        Returns:
            The step, or infinity if the level is never reached.
        """
        return self.quantile("1/2")

    def bounds(self, step: float, where: Ranges, tolerance: Entry = "1e-6", *, relative: bool = False) -> Bounds:
        """Guaranteed bounds of the value at a step, over a box of parameters. No formula is expanded.

        Args:
            step: A whole number, or `math.inf` for the limit.
            where: The two ends of each parameter, as in `{"p": ("0.1", "0.9")}`.
            tolerance: How far each bound may be from a value that is attained.
            relative: Whether the tolerance is a share of that value, as a rare event needs.

        Returns:
            The bounds, and the points that come that near to them.
        """
        return bounds(self.inner, self.name, step, where, tolerance, relative)

    def region(self, step: float, where: Ranges, below: Entry, resolution: Entry | None = None) -> Region:
        """The values of one or two parameters at which the curve is at most a level.

        Args:
            step: A whole number, or `math.inf` for the limit.
            where: The two ends of each parameter.
            below: The level.
            resolution: The share of each range to which the boundary is enclosed; by default 1e-9, or for two
                parameters 1/256.

        Returns:
            The parts that are surely below the level, and those that hold its boundary.
        """
        return region(self.inner, self.name, step, where, below, resolution)

    def table(self, horizon: int = 10) -> Table:
        """The values from step 0.

        Args:
            horizon: The last step.

        Returns:
            A table with a row for each step.
        """
        known = self.inner.first(budget.step_number(horizon) + 1)
        rows = [(n, math.nan if x is NO_VALUE else self.inner.arithmetic.public(x)) for n, x in enumerate(known)]
        return Table(self.name, ["step", "value"], rows)

    def _preview(self) -> Table:
        try:
            with budget.limits(terms=300, seconds=2):
                return self.table(3 if self.inner.arithmetic.parameters else 10)
        except LimitError:
            return Table(self.name, ["step", "value"], [], ["The values are too long to preview."])

    def plot(self, ax: Axes | None = None, horizon: int = 60, label: str | None = None) -> Axes:
        """Draw the curve from step 0.

        Args:
            ax: The matplotlib axes to draw on; by default, new ones.
            horizon: The last step.
            label: The curve's entry in the legend.

        Returns:
            The axes.
        """
        values = self.to_numpy(horizon)
        draw_line(ax := axes(ax), np.arange(horizon + 1), values, label=label)
        return finish(ax, self.name, "step")
