"""For each kind of quantity: samples of it, and a relation among them turned into a formula, a result and a proof."""

from __future__ import annotations

import contextlib
import itertools
import math
import operator
import random
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import sympy
from flint import fmpq, fmpq_poly, fmpz_mpoly

from symchain import budget
from symchain.aliases import Expr, Value
from symchain.arithmetic.rational import RATIONAL
from symchain.arithmetic.substitution import Substitution
from symchain.arithmetic.symbolic.rational_function import RationalFunction, evaluate
from symchain.curves import evaluation, time_operations
from symchain.curves.curve import Curve
from symchain.curves.flows import Flow
from symchain.curves.indices import Index, indices_of
from symchain.curves.recurrences import (
    Deconvolution,
    Frozen,
    Node,
    NotLinear,
    Window,
    descendants,
    last_irregular_step,
    map_entries,
)
from symchain.curves.time_curve import TimeCurve
from symchain.curves.time_operations import CONVOLUTION, TimeNode
from symchain.errors import LimitError, SymchainError
from symchain.proofs.deriving import algebras
from symchain.proofs.deriving.algebras import EARLIER, STEP, TIME, Operand, Z, combined, exact, product_of
from symchain.proofs.deriving.relations import Monomial, Polynomial, Relation, Sample, Samples
from symchain.proofs.every_chain.excursions import Excursions
from symchain.proofs.every_chain.unfolding import StandIn
from symchain.proofs.two_indices import at_index

Operation = Callable[[Any, Any], Any]
_STEPS = 9  # of each model that is drawn
_TRIES = 30


@dataclass(frozen=True)
class Candidate:
    """A formula, and the claim that makes it count: `left` = `right` from `first` on."""

    formula: Expr
    result: Value
    left: Value
    right: Value
    first: int | Index
    function: Callable[[Mapping[str, np.ndarray]], np.ndarray] | None
    reading: str = ""  # how the formula is to be read, where that is not plain
    # A proof covers the steps at which both sides have a value, and the formula must have one wherever it can.
    has_every_value: Callable[[], bool] = lambda: True


@dataclass(frozen=True)
class Search:
    samples: Samples
    variables: int
    candidate: Callable[[Relation], Candidate | None]
    highest_degree: int = 3  # of a curve few terms are drawn, and in higher powers they would all be 0
    extra_terms: int = 0  # what its formulas count for, beyond their terms


def _retrying(draw: Callable[[], Sample | None]) -> Callable[[], Sample]:
    def drawn() -> Sample:
        for _ in range(_TRIES):
            try:
                if (sample := draw()) is not None:
                    return sample
            except (LimitError, NotLinear):
                raise
            except (SymchainError, ZeroDivisionError):
                continue
        raise NotLinear("On the models that were tried, a quantity divides by zero, so there is nothing to go by.")

    return drawn


def _ratio(relation: Relation, term: Callable[[Monomial], Any], number: Callable[[fmpq], Any]) -> Any:
    top = combined(relation.top, term, number)
    return top if relation.bottom == {(): 1} else top / combined(relation.bottom, term, number)


def _of(parts: Sequence[Any], multiply: Callable[[Any, Any], Any] = operator.mul) -> Callable[[Monomial], Any]:
    return lambda monomial: product_of([parts[place] for place in monomial], multiply)


def among_numbers(forms: Sequence[RationalFunction | fmpq], quantity: Expr, known: Mapping[str, Expr]) -> list[Search]:
    """`forms` has the quantity and then the known ones, in one field. Its generators count as independent."""
    chance, names = random.Random(0), list(known)
    size = max((len(form.field.generators) for form in forms if isinstance(form, RationalFunction)), default=0)

    def draw() -> Sample:
        point = [chance.randrange(2, 10_000) for _ in range(size)]
        return [[x if isinstance(x, fmpq) else fmpq(x.numerator(*point), x.denominator(*point))] for x in forms]

    def candidate(relation: Relation) -> Candidate:
        result = _ratio(relation, _of(list(known.values())), exact)

        def function(values: Mapping[str, np.ndarray]) -> np.ndarray:
            return _ratio(relation, _of([values[name] for name in names]), float) + 0 * values[names[0]]

        return Candidate(
            _ratio(relation, _of(list(map(sympy.Symbol, names))), exact), result, quantity, result, 0, function
        )

    return [Search(Samples(_retrying(draw), convolving=False), len(names), candidate, highest_degree=8)]


def _as_numbers(entries: Any, chance: random.Random, images: dict[Expr | str, fmpq]) -> Any:
    """The entries with a random number for each parameter, and for each function such as exp(-r)."""
    if (field := entries.arithmetic) is RATIONAL:
        return entries
    point = [images.setdefault(getattr(x, "name", x), fmpq(chance.randrange(1, 500), 503)) for x in field.generators]

    def value(polynomial: fmpz_mpoly) -> fmpq:
        return evaluate(polynomial, point, fmpq(0))

    return entries.replace(RATIONAL, RATIONAL.pack(value(x.numerator) / value(x.denominator) for x in entries.data))


class _Models:
    """Random models of the quantities' kind, in rational numbers. They need not be valid: relations are algebraic."""

    def __init__(self) -> None:
        self._chance = random.Random(0)

    def next(self, given: Mapping[str, fmpq] | None = None) -> Callable[[Any], Any]:
        images = dict(given or {})
        done: dict[int, tuple[Any, Any]] = {}

        def change(entries: Any) -> Any:
            if id(entries) not in done:
                done[id(entries)] = entries, _as_numbers(entries, self._chance, images)
            return done[id(entries)][1]

        return change


def _held_steps(root: Node) -> list[int | Index]:
    """The steps at which the quantity's own definition changes course, as the t of a dual probability."""
    found: dict[int | Index, None] = {}
    for node in descendants(root):
        if isinstance(node, Window) and (isinstance(node.first, Index) or node.first > 1):
            found[node.first + -1] = None
    held = [node.step for node in descendants(root) if isinstance(node, Frozen)]
    return list(found or dict.fromkeys(held))[:2]


class InSteps:
    """`source` stands for the family of an AnyChain."""

    def __init__(self, quantity: Curve, known: Mapping[str, Curve], source: Excursions | None) -> None:
        self.quantity, self.known = quantity, {name: curve.named(name) for name, curve in known.items()}
        curves = [quantity, *known.values()]
        self._index = min(set().union(*(indices_of(curve.inner.node) for curve in curves)), default=None)
        self._versions = {t: [at_index(curve, t) for curve in curves] for t in ((2, 3) if self._index else (0,))}
        settled = {t: max(last_irregular_step(x.inner.node) for x in version) for t, version in self._versions.items()}
        self._settled, self._count = settled, max(settled.values()) + _STEPS + 1
        budget.require(
            "proof_steps", 10 * self._count, "A search over steps that, counted tenfold, are {},", "Ask for less"
        )
        depth = min(self._count, _STEPS + 3)
        self._stand_ins = {t: StandIn(version, source, depth) for t, version in self._versions.items() if source}
        self._models, self._chance, self._drawn = _Models(), random.Random(1), list[tuple[int, list[np.ndarray]]]()

    def _values(self, curves: Sequence[Curve], stand_in: StandIn | None) -> list[np.ndarray]:
        """On one more random model."""
        given = {}
        if stand_in is not None:
            curves, names = stand_in.sides, stand_in.chain.entries.arithmetic.parameters
            if stand_in.derived:
                given = {name: fmpq(self._chance.randrange(1, 500), 500 * len(names)) for name in names}
                given |= stand_in.long_run(Substitution(given, names))
        change = self._models.next(given)
        return [evaluation.values(map_entries(x.inner.node, change), RATIONAL, self._count) for x in curves]

    def _model(self, number: int) -> tuple[int, list[np.ndarray]]:
        """A value of the second index, and each curve's values. All searches use the same models."""
        while len(self._drawn) <= number:
            t = self._chance.choice(list(self._versions))
            self._drawn.append((t, self._values(self._versions[t], self._stand_ins.get(t))))
        return self._drawn[number]

    def _samples(self, operands: Sequence[Operand], convolving: bool, growth: Operation | None = None) -> Samples:
        """With `growth`, the quantity gives way to its difference from the step before, or its ratio to that."""
        numbers = itertools.count()

        def draw() -> Sample | None:
            t, (own, *others) = self._model(next(numbers))
            if growth is not None:
                own = np.concatenate([own[:1], own[1:2], growth(own[2:], own[1:-1])])
            rows = [own, *(operand.of_values(dict(zip(self.known, others)), t) for operand in operands)]
            first = 0 if convolving else self._settled[t] + 1 + (growth is not None)
            sample = [[fmpq(x) if isinstance(x, int) else x for x in row[first:]] for row in rows]
            sample = [row if convolving else row[: _STEPS - 1] for row in sample]
            return None if any(x is evaluation.NO_VALUE for row in sample for x in row) else sample

        return Samples(_retrying(draw), convolving)

    def _first_step(self, result: Curve) -> tuple[int | Index, bool]:
        """From where the formula fits a random model, and whether the quantity is 0 before."""
        t = max(self._versions)
        curves, stand_in = [at_index(self.quantity, t), at_index(result, t)], self._stand_ins.get(t)
        own, rebuilt = self._values(curves, stand_in and StandIn(curves, stand_in.source, 2))
        first = max((n + 1 for n in range(self._count) if own[n] != rebuilt[n]), default=0)
        return first if self._index is None or first < t else Index(self._index, first - t), not any(own[:first])

    def _covers(self, result: Curve, first: int | Index = 0) -> Callable[[], bool]:
        def has_every_value() -> bool:
            t = max(self._versions)
            curves, stand_in = [at_index(self.quantity, t), at_index(result, t)], self._stand_ins.get(t)
            pairs = zip(*self._values(curves, stand_in and StandIn(curves, stand_in.source, 2)))
            later = list(pairs)[t + first.offset if isinstance(first, Index) else first :]
            return all(own is evaluation.NO_VALUE or rebuilt is not evaluation.NO_VALUE for own, rebuilt in later)

        return has_every_value

    def step_by_step(self) -> Search:
        changes = [{}, {"lag": 1}, {"summed": True}, {"summed": True, "lag": 1}]
        changes += [
            {"held": step, "summed": x} for step in _held_steps(self.quantity.inner.node) for x in (False, True)
        ]
        operands = [Operand(name, **change) for change in changes for name in self.known]  # type: ignore[arg-type]

        def candidate(relation: Relation) -> Candidate | None:
            plain = _ratio(
                relation, _of([x.of_curves(self.known) for x in operands]), lambda x: Curve.constant(exact(x))
            )
            first, is_zero_before = self._first_step(plain)
            if not is_zero_before and first not in (0, 1):  # step 0 is often a matter of convention, and no other is
                return None
            opens = first if is_zero_before and isinstance(first, int) else 0

            def function(values: Mapping[str, np.ndarray]) -> np.ndarray:
                found = _ratio(relation, _of([x.of_values(values) for x in operands]), float) + 0 * values[min(values)]
                return np.where(np.arange(found.shape[-1]) >= first, found, 0 if opens else math.nan)

            formula = _ratio(relation, _of([x.formula(STEP) for x in operands]), exact)
            result = plain.between(opens) if opens else plain
            reading = f"It holds from step {first} on." if first else ""
            if first and is_zero_before:
                reading += " Before that the quantity is 0."
            return Candidate(
                formula,
                result,
                self.quantity,
                plain,
                first,
                None if self._index else function,
                reading,
                self._covers(plain, first),
            )

        return Search(self._samples(operands, convolving=False), len(operands), candidate)

    def accumulated(self, multiply: bool) -> Search:
        """The quantity as a running sum, or product, of a formula in the known ones."""
        operands = [Operand(name, lag=lag) for lag in (0, 1) for name in self.known]
        samples = self._samples(operands, convolving=False, growth=operator.truediv if multiply else operator.sub)

        def candidate(relation: Relation) -> Candidate | None:
            if (start := self._model(0)[1][0][0]) is evaluation.NO_VALUE or start != self._model(1)[1][0][0]:
                return None
            parts = [x.of_curves(self.known) for x in operands]
            terms = _ratio(relation, _of(parts), lambda x: Curve.constant(exact(x))).between(1)
            terms += Curve.constant(exact(start)).between(0, 0)
            result = terms.running_product() if multiply else terms.cumulative()

            def function(values: Mapping[str, np.ndarray]) -> np.ndarray:
                found = _ratio(relation, _of([x.of_values(values) for x in operands]), float) + 0 * values[min(values)]
                found[..., 0] = float(start)
                return (np.cumprod if multiply else np.cumsum)(found, axis=-1)

            term, steps = _ratio(relation, _of([x.formula(EARLIER) for x in operands]), exact), (EARLIER, 1, STEP)
            formula = exact(start) * sympy.Product(term, steps) if multiply else exact(start) + sympy.Sum(term, steps)
            return Candidate(formula, result, self.quantity, result, 0, function, "", self._covers(result))

        return Search(samples, len(operands), candidate, extra_terms=3)

    def by_convolution(self) -> Search:
        operands = [*map(Operand, self.known), Operand(None, lag=1), Operand(None, summed=True)]

        def curve(polynomial: Polynomial) -> Curve:
            def term(monomial: Monomial) -> Curve:
                named = [self.known[name] for place in monomial if (name := operands[place].name) is not None]
                found = product_of(named, Curve.convolve) or Operand(None).of_curves({})
                for unit in (operands[place] for place in monomial if operands[place].name is None):
                    found = found.cumulative() if unit.summed else found.lag(1)
                return found

            return combined(polynomial, term, lambda x: Curve.constant(exact(x)))

        def values(polynomial: Polynomial, known: Mapping[str, np.ndarray]) -> np.ndarray:
            def term(monomial: Monomial) -> np.ndarray:
                parts = [operand.of_values(known) for operand in (Operand(None), *(operands[i] for i in monomial))]
                return product_of(parts, algebras.convolved_values)

            return combined(polynomial, term, float) + 0 * known[min(known)]

        def candidate(relation: Relation) -> Candidate:
            top = curve(relation.top)
            if relation.bottom == {(): 1}:
                formula = combined(
                    relation.top, lambda x: algebras.convolution_formula([operands[i] for i in x], STEP, False), exact
                )
                return Candidate(formula, top, self.quantity, top, 0, lambda known: values(relation.top, known))
            bottom, table = curve(relation.bottom), np.array(samples.exactly([(False, x) for x in relation.bottom]))
            skip = int(
                np.flatnonzero((table @ np.array(list(relation.bottom.values())))[: self._count].astype(bool))[0]
            )
            both = (top + bottom).inner
            node = Deconvolution(top.inner.node, bottom.inner.node, skip)
            result = Curve(node, f"({top.name} deconvolved by {bottom.name})", both.sources, both.divisors)
            functions = [*(sympy.Function(name)(Z) for name in self.known), Z, 1 / (1 - Z)]
            return Candidate(
                _ratio(relation, _of(functions), exact),
                result,
                self.quantity.convolve(bottom),
                top,
                0,
                lambda known: algebras.deconvolved_values(
                    values(relation.top, known), values(relation.bottom, known), skip
                ),
                "Each function of z is a generating function, the sum of the values at n times z^n.",
            )

        samples = self._samples(operands, convolving=True)
        return Search(samples, len(operands), candidate)

    def searches(self) -> Iterator[Search]:
        yield self.step_by_step()
        with contextlib.suppress(NotLinear):  # a curve without a value at its first steps has no generating function
            yield self.by_convolution()
        for multiply in (False, True) if self._index is None else ():
            with contextlib.suppress(NotLinear):
                yield self.accumulated(multiply)


def _taylor(node: TimeNode, count: int) -> fmpq_poly:
    """The start of the power series in t, in which rational rates give rational terms."""
    if isinstance(node, Flow) or (isinstance(node, time_operations.Operation) and node.sign == CONVOLUTION):
        matrix, vector, end = time_operations.system(node, RATIONAL)
        terms = []
        for k in range(count):
            terms.append(RATIONAL.dot(vector, end) / math.factorial(k))
            vector = vector @ matrix if len(vector) else vector
        return fmpq_poly(terms)
    if not isinstance(node, time_operations.Operation):
        raise NotLinear("A curve that changes its course at a given time is beyond the search.")
    left, right = _taylor(node.left, count), _taylor(node.right, count)
    if node.sign == "/":
        divisor, inverse, _ = right.xgcd(fmpq_poly([0] * count + [1]))
        if divisor.degree() != 0:
            raise NotLinear("A quotient whose divisor is 0 at time 0 is beyond the search.")
        return (left * inverse / divisor[0]).truncate(count)
    return time_operations.POINTWISE[node.sign](left, right).truncate(count)


def in_time(quantity: TimeCurve, known: Mapping[str, TimeCurve]) -> list[Search]:
    """Both algebras multiply power series: in t for values at one time, and in 1 / s for Laplace transforms."""
    named, models, count = {name: curve.named(name) for name, curve in known.items()}, _Models(), _STEPS + 5

    def samples(operands: Sequence[Operand], transformed: bool) -> Samples:
        def draw() -> Sample:
            change = models.next()
            series = {
                name: _taylor(time_operations.map_entries(curve.inner.node, change), count + 1)
                for name, curve in (*known.items(), (None, quantity))
            }
            rows = [series[None]]
            for operand in operands:
                part = fmpq_poly(1) if operand.name is None else series[operand.name]
                rows.append(
                    part.derivative() if operand.slope else part.integral() if operand.summed and operand.name else part
                )
            if transformed:
                return [[fmpq(0), *(row[k] * math.factorial(k) for k in range(count - 1))] for row in rows]
            return [[row[k] for k in range(count)] for row in rows]

        return Samples(_retrying(draw), convolving=True)

    plain = [Operand(name, **change) for change in ({}, {"summed": True}, {"slope": True}) for name in known]
    joined = [*map(Operand, known), Operand(None, summed=True)]
    one = 0 * quantity + 1

    def at_one_time(relation: Relation) -> Candidate:
        parts = [x.of_curves(named) if i in relation.variables else None for i, x in enumerate(plain)]
        result = _ratio(relation, _of(parts), exact)

        def function(values: Mapping[str, np.ndarray]) -> np.ndarray:
            return _ratio(relation, _of([values[name] for name in known]), float) + 0 * values[min(values)]

        formula = _ratio(relation, _of([x.formula(TIME, in_time=True) for x in plain]), exact)
        is_plain = max(relation.variables, default=0) < len(known)
        return Candidate(
            formula, result if relation.variables else one * result, quantity, result, 0, function if is_plain else None
        )

    def by_convolution(relation: Relation) -> Candidate | None:
        if relation.bottom != {(): 1}:
            return None

        def term(monomial: Monomial) -> TimeCurve:
            curves = [named[name] for i in monomial if (name := joined[i].name) is not None]
            found, integrals = product_of(curves, TimeCurve.convolve) or one, len(monomial) - len(curves)
            for _ in range(integrals if curves else integrals - 1):
                found = found.integral()
            return found

        formula = combined(
            relation.top, lambda x: algebras.convolution_formula([joined[i] for i in x], TIME, True), exact
        )
        result = combined(relation.top, term, exact)
        return Candidate(formula, result, quantity, result, 0, None)

    return [
        Search(samples(plain, transformed=False), len(plain), at_one_time),
        Search(samples(joined, transformed=True), len(joined), by_convolution),
    ]
