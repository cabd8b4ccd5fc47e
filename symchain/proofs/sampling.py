"""Valid rational chains on which to try a claim. They can refute it, and never prove it."""

from __future__ import annotations

import contextlib
import dataclasses
import functools
import itertools
from collections.abc import Callable, Iterable, Iterator

import numpy as np
from flint import fmpq

from symchain import budget
from symchain.aliases import Value
from symchain.arithmetic.batch import Batch
from symchain.arithmetic.entries import common, vector_of
from symchain.arithmetic.floating import nearest_float
from symchain.arithmetic.matrix import Vector
from symchain.arithmetic.rational import RATIONAL
from symchain.arithmetic.sparse import support
from symchain.arithmetic.substitution import Substitution
from symchain.curves import evaluation
from symchain.curves.box import Box
from symchain.curves.curve import Curve
from symchain.curves.domain import Domain, Point, require_real
from symchain.curves.evaluation import NO_VALUE
from symchain.curves.recurrences import NotLinear, Watched, descendants
from symchain.curves.signs import Signs
from symchain.display.table import brief
from symchain.errors import LimitError, SymchainError
from symchain.models.generator import model_around
from symchain.models.transitions import Transitions
from symchain.proofs import faces, scope
from symchain.proofs.every_chain.excursions import excursions
from symchain.proofs.every_chain.unfolding import StandIn
from symchain.proofs.proof import Counterexample, Proof

Fails = Callable[[int | None], bool]
_UNLIKELY_COINCIDENCE = 1_000_003
_READABLE = (1, 10, 20, 50, 100, 100)
_WIDE_DRAWS = 400


class EmptyDomain(SymchainError):
    """No values are valid."""


class Sampler:
    """Searches for steps at which the sign of lhs - rhs `fails` the claim.

    With `interior`, no entry may be zero, as a long-run formula holds only there.
    """

    def __init__(
        self, lhs: Curve, rhs: Curve, first: int, fails: Fails, interior: bool = False, depth: int = 1
    ) -> None:
        self.sides, self.claimed = (lhs, rhs), (lhs - rhs).inner
        self.stand_in = None if (source := excursions(self.claimed)) is None else StandIn(self.sides, source, depth)
        derived = [] if self.stand_in is None else self.stand_in.derived
        lhs, rhs = self.sides if self.stand_in is None else self.stand_in.sides
        self._always_interior = bool(derived) or (source is not None and source.family.irreducible)
        self.lhs, self.rhs, self.first, self.fails, self.interior = lhs.inner, rhs.inner, first, fails, interior
        self.both = (lhs - rhs).inner
        self.domain = Domain(self.both)
        self.names = tuple(name for name in self.domain.parameters if name not in derived)
        self.margins = [margin for margin in self.domain.necessary if set(derived).isdisjoint(margin.names)]
        self.random = np.random.default_rng(0)
        self.compared: set[int] = set()
        self.valueless: set[int] = set()
        self._floats_fail = False  # whether the search in floats has been tried, and found nothing
        self.witness: Point | None = None
        with contextlib.suppress(LimitError), budget.timed():
            self.witness = self._witness()
        self.random = np.random.default_rng(0)

    def _witness(self) -> Point | None:
        """A valid point, which shows that the claim is about something. An empty domain is refused."""
        if (found := self._first_valid(self._candidates(1000, _UNLIKELY_COINCIDENCE))) is not None:
            return found
        if (margin := self.domain.contradiction()) is not None:
            raise EmptyDomain(
                f"No values are valid{scope.region(self.domain)}: {margin.place}, "
                f"{brief(margin.formula)}, is negative wherever the other conditions hold. The claim "
                "would say nothing. Correct the ranges or the entries."
            )
        return None

    def _first_valid(self, points: Iterable[Point]) -> Point | None:
        found = (self._at(point, interior=False) for point in points)
        return next(({name: x.values[name] for name in self.names} for x in found if x is not None), None)

    def _boxed(self, point: np.ndarray) -> np.ndarray:
        """The point, with each parameter that has a range drawn from it, often near an end."""
        for name in (name for name in self.domain.ranges if name in self.names):
            low, high = (np.clip(nearest_float(end), -1e100, 1e100) for end in self.domain.ranges[name])
            point[..., self.names.index(name)] = low + (high - low) * self.random.beta(0.5, 0.5, point.shape[:-1])
        return point

    def on_larger_chains(self, last: int) -> Counterexample | None:
        """For a claim about any number of states."""
        watched = any(isinstance(node, Watched) for node in descendants(self.claimed.node))
        for depth in (2, 4, 9) if self.stand_in else ():
            with contextlib.suppress(LimitError, NotLinear), budget.timed():
                if found := Sampler(*self.sides, self.first, self.fails, depth=depth).search(
                    max(last, 4 * depth) if watched else last
                ):
                    return found
        return None

    def valid_values(self, count: int) -> Iterator[Substitution]:
        """Some usual points, and some unusual ones, in thousandths if those will do."""
        if not self.names:
            yield Substitution({}, ())
            return
        for _ in range(count):
            if (found := self.first_of(self._candidates(1000, _UNLIKELY_COINCIDENCE**2))) is not None:
                yield found
        for point in self._unusual(count):
            if (found := self.first_of(self._in_fractions([point], 1000, _UNLIKELY_COINCIDENCE**2))) is not None:
                yield found

    def signs(self) -> Signs:
        return Signs(self.claimed.arithmetic, self.claimed.sources, list(self.valid_values(4)))

    def extreme_values(self) -> Iterator[Substitution]:
        """Valid points on and near the faces and corners of the domain."""
        inside = self._first_valid(self._candidates(10, 1000)) if self.names else None
        for point in () if inside is None else faces.extremes(self.margins, inside, self.random):
            if (found := self._at(point, self.interior)) is not None:
                yield found

    def witnessed(self, proof: Proof) -> Proof:
        """A proof stands only with a valid point: from an empty domain anything follows."""
        if not proof:
            return proof
        if self.witness is None:
            reason = "No valid values were found, so the claim may say nothing. Check the ranges and the entries."
            return dataclasses.replace(proof, status="undecided", argument=(reason,), work=())
        return dataclasses.replace(proof, witness={name: RATIONAL.public(x) for name, x in self.witness.items()})

    def example(self, substitution: Substitution, step: int | None, lhs: Value, rhs: Value) -> Counterexample:
        models = (source.substituted(substitution) for source in self.both.sources if isinstance(source, Transitions))
        values = {name: RATIONAL.public(value) for name, value in substitution.values.items()}
        return Counterexample(next(map(model_around, models), None), values, step, lhs, rhs)

    @functools.cached_property
    def _margins(self) -> Vector:
        return vector_of([margin.value for margin in self.margins])

    def _violation(self, points: np.ndarray) -> np.ndarray:
        values = Batch(self.names, list(points.T))(self._margins).values
        return np.nan_to_num(np.maximum(-values, 0), nan=1e6, posinf=1e300).sum(axis=1)

    def _small(self) -> Iterator[np.ndarray]:
        """Small positive values, which suit most chains."""
        if not (size := len(self.names)):
            yield np.empty(0)
            return
        for scale in (size**-0.5 / 1.2, 1 / size, 0.9, 0.1 / size)[
            not set(self.names).isdisjoint(self.domain.unbounded) :
        ]:
            yield self._boxed(self.random.uniform(0.1, 1, size) * scale)

    def _usual(self) -> Iterator[np.ndarray]:
        """Small values, and then a search toward the valid region in floats."""
        yield from self._small()
        if self._floats_fail or not (size := len(self.names)):
            return
        best = self._boxed(np.full(size, 0.5))
        for _ in range(60):
            points = best + self.random.normal(size=(200, size)) * 10 ** self.random.uniform(-4, 3, (200, 1))
            violation = self._violation(points := np.vstack([points, best]))
            best = points[violation.argmin()]
            if not violation.min():
                yield from (best, np.ceil(abs(best)), -abs(best), -np.ceil(abs(best)))
        self._floats_fail = True

    def _in_fractions(self, points: Iterable[np.ndarray], *denominators: int) -> Iterator[Point]:
        for point in points:
            for denominator in denominators if np.isfinite(point).all() else ():
                yield {name: fmpq(round(x * denominator), denominator) for name, x in zip(self.names, point)}

    def _candidates(self, *denominators: int) -> Iterator[Point]:
        """Usual points; and for a domain too thin to hold them, points that are moved into it."""
        yield from self._in_fractions(self._usual(), *denominators)
        for point in self._in_fractions(self._small(), denominators[0]):
            if (moved := faces.repaired(self.margins, point, self.random)) is not None:
                yield moved

    def _unusual(self, count: int) -> np.ndarray:
        """Valid points with large or negative values, where hinges bend and signs turn."""
        shape = _WIDE_DRAWS, len(self.names)
        wide = 10 ** self.random.uniform(-2, 3, shape) * self.random.choice([1, 1, -1], shape)
        usual = self.random.uniform(0.1, 1, shape) / len(self.names)
        points = self._boxed(np.where(self.random.random(shape) < max(0.5 / len(self.names), 0.3), wide, usual))
        points = points[
            (self._violation(points) == 0)
            & ((points < 0) | (points > 1 / len(self.names)) | bool(self.domain.ranges)).any(axis=1)
        ]
        return points[:count]

    def _at(self, point: Point, interior: bool) -> Substitution | None:
        """None if the point is outside the domain."""
        import sympy

        values = point | {s.name: fmpq(point[s.name].ceil()) for s in self.domain.assumed if s.is_integer}
        if not all(sympy.check_assumptions(RATIONAL.public(values[s.name]), s) for s in self.domain.assumed):
            return None
        try:
            substitution = Substitution(values, self.names)
            if self.stand_in is not None:
                values |= self.stand_in.long_run(substitution)
                substitution = Substitution(values, list(values))
            tree = self.both.substituted(substitution)
            require_real(tree)
        except SymchainError:
            return None
        pairs = (pair for pair in zip(self.both.sources, tree.sources) if not isinstance(pair[0], Box))
        inside = all(support(old.entries.data).sum() == support(new.entries.data).sum() for old, new in pairs)
        return substitution if inside or not (interior or self._always_interior) else None

    def first_of(self, points: Iterable[Point]) -> Substitution | None:
        return next(filter(None, (self._at(point, self.interior) for point in points)), None)

    def _try(self, substitution: Substitution | None, last: int) -> Counterexample | None:
        if substitution is None:
            return None
        sides = [side.substituted(substitution) for side in (self.lhs, self.rhs)]
        arithmetic = common(side.arithmetic for side in sides)
        lefts, rights = (evaluation.values(side.node, arithmetic, last + 1) for side in sides)
        for step in range(self.first, last + 1):
            if (gap := lefts[step] - rights[step]) is NO_VALUE:
                self.valueless.add(step)
            elif self.fails(arithmetic.sign(gap)):
                return self.example(substitution, step, *map(arithmetic.public, (lefts[step], rights[step])))
            else:
                self.compared.add(step)
        return None

    def search(self, last: int, tries: int = 1) -> Counterexample | None:
        """Look at usual values, as far as step `last` or as far as the limits allow."""
        horizon = min(last, self.first + 40)
        with contextlib.suppress(LimitError):
            while True:
                for _ in range(tries if self.names else 1):
                    point = self.first_of(self._candidates(_UNLIKELY_COINCIDENCE))
                    if (found := self._try(point, horizon)) is not None:
                        return self._readable(found)
                if horizon >= last:
                    break
                horizon = min(last, 4 * horizon)
                budget.checkpoint()
        return None

    def search_widely(self, last: int, tries: int = 24) -> Counterexample | None:
        with contextlib.suppress(LimitError):
            for point in self._unusual(tries) if self.names else ():
                valid = self.first_of(self._in_fractions([point], _UNLIKELY_COINCIDENCE))
                if (found := self._try(valid, last)) is not None:
                    return self._readable(found)
        return None

    def search_boundary(self, last: int) -> Counterexample | None:
        valueless = set(self.valueless)  # a divisor that is zero on a face alone is among the conditions already
        try:
            with contextlib.suppress(LimitError):
                return next(filter(None, (self._try(point, last) for point in self.extreme_values())), None)
            return None
        finally:
            self.valueless = valueless

    def _readable(self, found: Counterexample) -> Counterexample:
        """The same failure with smaller numbers, if there is one."""
        point = np.array([float(found.values[name]) for name in self.names])
        for denominator in _READABLE if self.names else ():
            nearby = [point] if denominator < 10 else itertools.chain([point], itertools.islice(self._usual(), 8))
            with contextlib.suppress(LimitError):
                simpler = self._try(self.first_of(self._in_fractions(nearby, denominator)), found.step or 0)
                if simpler is not None and simpler.step == found.step:
                    rounded = [float(simpler.values[name]) for name in self.names]
                    if all(rounded) and (denominator > 1 or min(map(abs, rounded)) > 1):
                        return simpler
        return found
