"""Claims for every time t ≥ 0. A linear part is its Laplace transform, and a polynomial in such parts is fixed by
finitely many derivatives at 0."""

from __future__ import annotations

import contextlib
import dataclasses
import functools
import math
from collections.abc import Iterator, Sequence
from typing import Any

import sympy
from flint import arb, arb_mat, fmpq, fmpq_poly

from symchain import budget
from symchain.aliases import Entry, Expectation, Expr, Parameter, Ranges
from symchain.arithmetic.entries import parameter_name, read, scalar
from symchain.arithmetic.floating import nearest_float
from symchain.arithmetic.matrix import Vector
from symchain.arithmetic.rational import RATIONAL
from symchain.arithmetic.symbolic.field import symbolic
from symchain.arithmetic.symbolic.rational_function import RationalFunction, factors
from symchain.curves import time_operations as operations
from symchain.curves.curve import Curve
from symchain.curves.flows import Flow
from symchain.curves.formulas.series import NotLinear, Series
from symchain.curves.notation import Notation
from symchain.curves.recurrences import Constant, Sum
from symchain.curves.time_curve import TimeCurve
from symchain.curves.time_operations import CONVOLUTION, ONE, POINTWISE, Operation, TimeNode, TimeTree, is_constant
from symchain.display.table import brief
from symchain.errors import LimitError, NoValueError, SymchainError
from symchain.inner import around
from symchain.models.process import Process
from symchain.proofs.positivity.orders import System
from symchain.proofs.positivity.roots import Expansion, is_mixture, precision
from symchain.proofs.positivity.signs import Signs
from symchain.proofs.proof import Counterexample, Proof, Relation
from symchain.proofs.sampling import Sampler
from symchain.proofs.sides import checked_side
from symchain.proofs.work import Work, equation, is_short


def _joined(sign: str, parts: list[TimeNode]) -> TimeNode:
    return functools.reduce(lambda left, right: Operation(sign, left, right), parts)


def _from_formula(formula: Expr, t: Expr) -> TimeNode:
    if not formula.has(t):
        return operations.constant(scalar(formula))
    if formula == t:
        return operations.integral(ONE)
    if formula.is_Add or formula.is_Mul:
        return _joined("+" if formula.is_Add else "*", [_from_formula(part, t) for part in formula.args])
    if formula.is_Pow and formula.exp.is_Integer and abs(formula.exp) < 50:
        power = _joined("*", [_from_formula(formula.base, t)] * abs(int(formula.exp)))
        return power if formula.exp > 0 else Operation("/", ONE, power)
    if isinstance(formula, sympy.exp) and not (slope := formula.exp.diff(t)).has(t):
        field = (rate := scalar(slope)).arithmetic
        flow = operations.signed_flow(field, rate.data[None], *[field.array([fmpq(1)])] * 2)
        return Operation("*", operations.constant(scalar(formula.subs(t, 0))), flow)
    raise NotLinear(f"{brief(formula)} is not made of powers of t and of exponentials, so it is beyond the method.")


def _as_curve(side: Any, name: str) -> TimeCurve:
    if isinstance(side, TimeCurve):
        return side
    if isinstance(side, Curve):
        raise SymchainError("One side is in steps and the other in continuous time. Use at_interval on the generator.")
    formula = read(side)
    times = [x for x in getattr(formula, "free_symbols", ()) if x.name == name]
    node = (
        _from_formula(formula.xreplace(dict.fromkeys(times, times[0])), times[0])
        if times
        else operations.constant(scalar(side))
    )
    return around(TimeCurve, TimeTree(node)).named(brief(side))


class _Transforms:
    """Laplace transforms, in the series' variable."""

    def __init__(self, root: TimeNode) -> None:
        self.series = Series(operations.arithmetic_of(root))
        self.of = functools.cache(self._of)
        self.field, self.s = self.series.field, self.series.z

    def _of(self, node: TimeNode) -> RationalFunction | None:
        if isinstance(node, Flow):
            if node.breaks:
                raise NotLinear(
                    "Rates that change with time are beyond the method. State the claim for the model's pieces."
                )
            return self.field.convert(node.transform()[1])
        if node.sign == CONVOLUTION:
            return math.prod((self.whole(x) for x in (node.left, node.right)), start=self.field.one)
        left, right = self.of(node.left), self.of(node.right)
        if left is None or right is None:
            return None
        if node.sign in "+-":
            return POINTWISE[node.sign](left, right)
        if is_constant(node.right) or (node.sign == "*" and is_constant(node.left)):
            return left * right * self.s if node.sign == "*" else left / (right * self.s)
        return None

    def whole(self, node: TimeNode) -> RationalFunction:
        found = self.of(node)
        return self.field.convert(operations.as_flow(node).transform()[1]) if found is None else found

    def derivatives(self, function: RationalFunction) -> Iterator[RationalFunction]:
        return self.series.sequence(self.series.at(function, 1 / self.s) / self.s)


class _Form:
    """A tree as a rational function of linear parts, of which those that are multiples of others, up to a constant,
    are one."""

    def __init__(self, transforms: _Transforms, root: TimeNode) -> None:
        self.transforms, self.parts = transforms, {}  # type: ignore[var-annotated]
        self._collect(root)
        self.symbols = [sympy.Dummy(f"u{i}") for i in range(1, len(self.parts) + 1)]
        self.field = symbolic([*transforms.field.generators, *self.symbols])
        self.values: dict[TimeNode, RationalFunction] = {}
        # Gaussian elimination on the numerators over one denominator finds the linear relations.
        series, s, bottom = transforms.series, transforms.s, transforms.s.numerator
        for function in self.parts.values():
            bottom *= function.denominator / bottom.gcd(function.denominator)
        basis: list[tuple[int, RationalFunction, RationalFunction]] = []
        for node, function, symbol in ((ONE, 1 / s, 1), *zip(self.parts, self.parts.values(), self.symbols)):
            rest, known = function * transforms.field.polynomial(bottom), self.field.zero
            for degree, top, value in basis:
                if series.degree(rest.numerator) >= degree and (c := series.split(rest.numerator)[degree]):
                    ratio = c / transforms.field.polynomial(rest.denominator)
                    rest, known = rest - ratio * top, known + self.field.convert(ratio) * value
            self.values[node] = self.field.convert(symbol) if rest else known
            if rest:
                lead = series.split(rest.numerator)[-1] / transforms.field.polynomial(rest.denominator)
                basis.append(
                    (series.degree(rest.numerator), rest / lead, (self.values[node] - known) / self.field.convert(lead))
                )

    def _collect(self, node: Any) -> None:
        if (function := self.transforms.of(node)) is not None:
            self.parts[node] = function
        else:
            self._collect(node.left)
            self._collect(node.right)

    def of(self, node: Any) -> RationalFunction:
        return (
            self.values[node] if node in self.values else POINTWISE[node.sign](self.of(node.left), self.of(node.right))
        )

    def tree(self, polynomial: Any) -> TimeNode:
        places = {self.field.index(symbol): node for symbol, node in zip(self.symbols, self.parts)}
        grouped: dict[tuple[int, ...], dict[tuple[int, ...], int]] = {}
        for powers, c in polynomial.terms():
            rest = tuple(0 if i in places else k for i, k in enumerate(powers))
            grouped.setdefault(tuple(i for i in places for _ in range(int(powers[i]))), {})[rest] = c
        terms, field = [], self.transforms.field
        for monomial, table in grouped.items():
            factor = scalar(field.convert(self.field.polynomial(self.field.context.from_dict(table))))
            terms.append(_joined("*", [operations.constant(factor), *map(places.__getitem__, monomial)]))
        return _joined("+", terms)


def _taylor(transforms: _Transforms, node: Any, count: int) -> list[RationalFunction]:
    if (function := transforms.of(node)) is not None:
        return (
            [x / math.factorial(k) for k, x in zip(range(count), transforms.derivatives(function))]
            if function
            else [function] * count
        )
    left, right = (_taylor(transforms, part, count) for part in (node.left, node.right))
    if node.sign == "*":
        return [transforms.field.dot(left[: k + 1], right[k::-1]) for k in range(count)]  # type: ignore[arg-type]
    return list(map(POINTWISE[node.sign], left, right))


def _order(transforms: _Transforms, node: Any) -> int:
    if (function := transforms.of(node)) is not None:
        return transforms.series.degree(function.denominator)
    left, right = _order(transforms, node.left), _order(transforms, node.right)
    return left * right if node.sign == "*" else left + right


def _equal(left: TimeNode, right: TimeNode) -> tuple[list[str] | None, Work]:
    transforms = _Transforms(root := Operation("-", left, right))
    if (gap := transforms.of(root)) is not None:
        sides = [transforms.whole(left), transforms.whole(right)]
        work = (
            (
                ("The left side's Laplace transform", equation("L", sides[0], "s")),
                ("The right side's", equation("R", sides[1], "s")),
            )
            if is_short(sides)
            else ()
        )
        return [
            "Both sides solve linear differential equations, and have the same Laplace transform."
        ] if transforms.field.vanishes(gap) else None, work
    form = _Form(transforms, root)
    if not (gap := form.of(root)):
        return [
            "Given the linear relations between their parts, both sides are the same rational function of them."
        ], ()
    for factor, _ in factors(gap.numerator):
        order = _order(transforms, tree := form.tree(factor))
        if not any(_taylor(transforms, tree, min(order, 4))):
            budget.require("proof_steps", order, "A differential equation of order {}", "Use a smaller model")
            if not any(_taylor(transforms, tree, order)):
                return [
                    "Cross-multiplied, the difference has a factor that solves a linear differential equation of "
                    f"order at most {order}, and so many of its derivatives at 0 are zero."
                ], ()
    return None, ()


def _linear_sign(transforms: _Transforms, node: TimeNode, signs: Signs) -> str | None:
    with contextlib.suppress(NotLinear):
        matrix, start, end = operations.system(node, signs.field)
        system = System(signs, continuous=True)
        system.extend([{j + 1: x for j, x in enumerate(row) if x} for row in matrix], list(end))
        if (count := system.never_negative({i + 1: x for i, x in enumerate(start) if x})) is not None:
            return (
                f"follows from {count} inequalities between its values from different states, which hold at 0 and "
                f"are preserved"
            )
    function, series = transforms.whole(node), transforms.series
    if is_mixture(series, function, signs, True):
        return "is a sum of convolutions of exponentials, with no negative weight"
    if set(function.used()) <= {series.index}:
        poles = fmpq_poly([c.rational() for c in series.split(function.denominator)]).complex_roots()
        rate = RATIONAL.convert(float(f"{16 * max([float(abs(x)) for x, _ in poles]) or 1:.1g}"))
        with contextlib.suppress(NotLinear):
            if Expansion(series, series.at(function, rate / series.z - rate) / series.z).first_negative(0)[0] is None:
                return (
                    "is a Poisson mixture of a sequence of numbers, which its dominant root and a finite check show to "
                    "be non-negative"
                )
    return None


def _at_most(left: TimeNode, right: TimeNode, signs: Signs) -> list[str] | None:
    transforms = _Transforms(root := Operation("-", right, left))
    with contextlib.suppress(NotLinear):
        if (found := _linear_sign(transforms, root, signs)) is not None:
            return [f"The difference {found}."]
    if transforms.of(root) is not None:
        return None
    gap = (form := _Form(transforms, root)).of(root)
    sign, argument = (
        1 if gap.numerator.leading_coefficient() >= 0 else -1,
        ["Over a common denominator the difference is a product."],
    )
    for factor in (x for x, power in (*factors(gap.numerator), *factors(gap.denominator)) if power % 2) if gap else ():
        tries = ((turn, _linear_sign(transforms, form.tree(turn * factor), signs)) for turn in (1, -1))
        turn, found = next((pair for pair in tries if pair[1]), (0, None))
        sign, argument = (
            sign * turn * (1 if factor.leading_coefficient() > 0 else -1),
            [*argument, f"Up to its sign, a factor {found}."],
        )
    return list(dict.fromkeys(argument)) if sign > 0 else None


def _ball(element: Any) -> arb:
    if isinstance(element, fmpq):
        return arb(element)
    value = element.expression().evalf(120)
    return arb(str(value)) * arb(1, 1e-110)


def _balls(node: TimeNode, times: Sequence[fmpq]) -> list[arb]:
    if isinstance(node, Operation) and node.sign != CONVOLUTION:
        return list(map(POINTWISE[node.sign], _balls(node.left, times), _balls(node.right, times)))
    matrix, start, end = operations.system(node, operations.arithmetic_of(node))
    if not len(start):
        return [arb(0)] * len(times)
    square, row, column = (
        arb_mat([[_ball(x) for x in line] for line in part]) for part in (matrix, start[None], end[:, None])
    )
    found, power = [], (square * times[0]).exp()
    for _ in budget.paced(times):  # each time is twice the last
        found.append((row * power * column)[0, 0])
        power *= power
    return found


def _counterexample(
    sides: list[TimeNode], sampler: Sampler, relation: str, name: str, tries: int
) -> Counterexample | None:
    """Ball arithmetic at times that double, from far below the model's scale to far above it."""
    for point in sampler.valid_values(tries):
        nodes = [operations.map_entries(side, point) for side in sides]
        rates = [abs(nearest_float(x)) for node in nodes for flow in operations.flows(node) for x in flow.rates.data]
        for unit in (8, 9, 10, 11, 12, 13, 14, 15)[:: 1 if tries > 1 else 8]:
            first = fmpq(2) ** -math.ceil(math.log2(max(rates, default=1)) + 12) * unit
            times = [first * 2**k for k in range(24 + int(math.log2(max(rates, default=1) / min(rates, default=1))))]
            with precision(400 if tries == 1 else 3000):
                pairs = list(zip(times, *(_balls(node, times) for node in nodes)))
                failing = [x for x in pairs if x[1] > x[2] or (relation == "=" and x[1] < x[2])]
                if failing:
                    time, lhs, rhs = min(failing, key=lambda x: abs(math.log(float(x[0]) * max(rates, default=1))))
                    digits = 20 + int(float(((abs(lhs) + abs(rhs)) / abs(lhs - rhs)).log()) / 2.3)
                    found = sampler.example(
                        point, None, *(sympy.Float(x.mid().str(digits, radius=False), digits) for x in (lhs, rhs))
                    )
                    return dataclasses.replace(found, values={name: RATIONAL.public(time), **found.values})
    return None


def in_time(
    given: Sequence[TimeCurve | Curve | Entry],
    relation: str,
    first: object,
    name: str | None,
    expect: Expectation,
    chain: Process | None,
    time: Parameter | None,
    where: Ranges | None = None,
) -> Proof:
    """The verdict on a claim whose sides are time curves, numbers, or formulas in t."""
    taken = {x for side in given if isinstance(side, TimeCurve) for x in side.parameters}
    if (t := "t" if time is None else parameter_name(time)) in taken or first != 0:
        raise SymchainError(
            f"A claim in continuous time is for every {t} ≥ 0. Leave out from_step; if {t} is a parameter, name the "
            "time with step=."
        )
    try:
        left, right = (_as_curve(side, t) for side in given)
    except NotLinear as error:
        return Proof(
            "undecided",
            f" {relation} ".join(getattr(x, "name", None) or brief(x) for x in given),
            name,
            expect,
            argument=(str(error),),
        )
    both, nodes = (left - right).inner, [left.inner.node, right.inner.node]
    # A curve in steps with the same entries has the same valid values, and the same conditions.
    parts = [x for flow in operations.flows(both.node) for x in (flow.rates, flow.start, flow.end) if len(x.data)]
    twin = Curve(
        Sum(tuple(Constant(Vector(x.arithmetic, x.data)) for x in parts), (1,) * len(parts)),
        left.name,
        both.sources,
        both.divisors,
    )
    sampler = Sampler(checked_side(twin, chain, where), Curve.constant(0), 0, bool)
    notations = (
        Notation("timed", detail=(side.name, t))
        if isinstance(x, TimeCurve)
        else Notation("formula", detail=sympy.S.One * RATIONAL.public(v) if isinstance(v := read(x), fmpq) else v)
        for side, x in zip((left, right), given)
    )
    inner = Relation(next(notations), relation, next(notations), rf"{sympy.latex(sympy.Symbol(t))} \ge 0")
    statement = f"{left.name} {relation} {right.name}, for every {t} ≥ 0"
    proof = Proof(
        "undecided",
        statement,
        name,
        expect,
        sampler.domain.scope(),
        conditions=sampler.domain.conditions(),
        inner=inner,
    )
    reason, argument, work = "Neither a proof nor a valid model on which the claim fails was found.", None, ()
    for tries in (1, 4):
        with contextlib.suppress(LimitError, NotLinear), budget.timed():
            if (found := _counterexample(nodes, sampler, relation, t, tries)) is not None:
                return dataclasses.replace(
                    proof, status="refuted", counterexample=found, argument=("Evaluation in ball arithmetic.",)
                )
        try:
            with budget.timed():
                if tries == 1 and relation == "=":
                    argument, work = _equal(*nodes)  # type: ignore[assignment]
                elif tries == 1:
                    argument = _at_most(
                        nodes[0],
                        nodes[1],
                        Signs(sampler.both.arithmetic, sampler.both.sources, list(sampler.valid_values(4))),
                    )
        except (LimitError, NotLinear, NoValueError, ZeroDivisionError) as error:
            reason = str(error) or "A side divides by zero at every time, so the claim says nothing."
        if argument is not None:
            return dataclasses.replace(proof, status="proved", argument=tuple(argument), work=work)
    return dataclasses.replace(proof, argument=(reason,))
