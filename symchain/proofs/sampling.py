"""Valid rational chains on which to try a claim. They can refute it, and never prove it."""

from __future__ import annotations

import contextlib
import itertools
import math
from collections.abc import Callable, Iterable, Iterator
from fractions import Fraction

import numpy as np

from symchain import budget
from symchain.aliases import Value
from symchain.arithmetic.batch import Batch
from symchain.arithmetic.entries import common
from symchain.arithmetic.rational import RATIONAL
from symchain.arithmetic.sparse import support
from symchain.arithmetic.substitution import Substitution
from symchain.curves import evaluation
from symchain.curves.box import Box
from symchain.curves.curve import Curve
from symchain.curves.evaluation import NO_VALUE
from symchain.curves.recurrences import descendants
from symchain.curves.sources import with_parents
from symchain.curves.tree import Tree
from symchain.errors import LimitError, SymchainError
from symchain.models.generator import model_around
from symchain.models.transitions import Transitions
from symchain.proofs.proof import Counterexample
from symchain.proofs.scope import Domain
from symchain.proofs.unfolding import on_finite_chain, watched

Fails = Callable[[int | None], bool]
_UNLIKELY_COINCIDENCE = 1_000_003
_READABLE = (1, 10, 20, 50, 100, 100)
_WIDE_DRAWS = 400


class Sampler:
    """Searches for steps at which the sign of lhs - rhs `fails` the claim.

    With `interior`, no entry may be zero, as a long-run formula holds only there.
    """

    def __init__(
        self, lhs: Curve, rhs: Curve, first: int, fails: Fails, interior: bool = False, depth: int = 1
    ) -> None:
        self.sides, self.claimed = (lhs, rhs), (lhs - rhs).inner
        lhs, rhs = on_finite_chain(lhs, depth), on_finite_chain(rhs, depth)
        self.lhs, self.rhs, self.first, self.fails, self.interior = lhs.inner, rhs.inner, first, fails, interior
        self.both = (lhs - rhs).inner
        self.domain = Domain(self.both)
        self.names = self.domain.parameters
        self.random = np.random.default_rng(0)
        self.compared: set[int] = set()
        self.valueless: set[int] = set()
        self.ends = {name: pair for box in self.both.sources if isinstance(box, Box) for name, pair in box.ends.items()}

    def _boxed(self, point: np.ndarray) -> np.ndarray:
        """The point, with each parameter that has a range drawn from it, often near an end."""
        for name, (low, high) in self.ends.items():
            point[..., self.names.index(name)] = float(low) + float(high - low) * self.random.beta(
                0.5, 0.5, point.shape[:-1]
            )
        return point

    def on_larger_chains(self, last: int) -> Counterexample | None:
        """For a claim about any number of states."""
        for depth in (2, 4, 9) if watched(self.claimed.node) else ():
            with budget.timed():
                if found := Sampler(*self.sides, self.first, self.fails, depth=depth).search(max(last, 4 * depth)):
                    return found
        return None

    def valid_values(self, count: int) -> Iterator[Substitution]:
        """Some usual points, and some unusual ones, in thousandths if those will do."""
        if not self.names:
            yield Substitution({}, ())
            return
        for points in (*(self._usual() for _ in range(count)), *([point] for point in self._unusual(count))):
            tries = (
                self._at(point, denominator) for point in points for denominator in (1000, _UNLIKELY_COINCIDENCE**2)
            )
            if (found := next(filter(None, tries), None)) is not None:
                yield found[0]

    def example(self, substitution: Substitution, step: int | None, lhs: Value, rhs: Value) -> Counterexample:
        models = (source.substituted(substitution) for source in self.both.sources if isinstance(source, Transitions))
        values = {name: RATIONAL.public(value) for name, value in substitution.values.items()}
        return Counterexample(next(map(model_around, models), None), values, step, lhs, rhs)

    def _violation(self, points: np.ndarray) -> np.ndarray:
        batch, total = Batch(self.names, list(points.T)), np.zeros(len(points))
        for source in with_parents(self.both.sources):
            total += np.nan_to_num(np.maximum(-batch(source.entries).values, 0), nan=1e6).sum(axis=1)
        return total

    def _usual(self) -> Iterator[np.ndarray]:
        """Small positive values suit most chains. For the rest, search toward the valid region in floats."""
        size = len(self.names)
        for scale in (size**-0.5 / 1.2, 1 / size, 0.9, 0.1 / size)[bool(self.domain.unbounded) :]:
            yield self._boxed(self.random.uniform(0.1, 1, size) * scale)
        best = self._boxed(np.full(size, 0.5))
        for _ in range(60):
            points = best + self.random.normal(size=(200, size)) * 10 ** self.random.uniform(-4, 3, (200, 1))
            violation = self._violation(points := np.vstack([points, best]))
            best = points[violation.argmin()]
            if not violation.min():
                yield from (best, np.ceil(abs(best)), -abs(best), -np.ceil(abs(best)))

    def _unusual(self, count: int) -> np.ndarray:
        """Valid points with large or negative values, where hinges bend and signs turn."""
        shape = _WIDE_DRAWS, len(self.names)
        wide = 10 ** self.random.uniform(-2, 3, shape) * self.random.choice([1, 1, -1], shape)
        usual = self.random.uniform(0.1, 1, shape) / len(self.names)
        points = self._boxed(np.where(self.random.random(shape) < max(0.5 / len(self.names), 0.3), wide, usual))
        points = points[
            (self._violation(points) == 0)
            & ((points < 0) | (points > 1 / len(self.names)) | bool(self.ends)).any(axis=1)
        ]
        return points[:count]

    def _at(self, point: np.ndarray, denominator: int) -> tuple[Substitution, Tree] | None:
        """The point in fractions, and lhs - rhs there; None if it is outside the domain."""
        import sympy

        values = {name: Fraction(round(x * denominator), denominator) for name, x in zip(self.names, point)}
        values |= {s.name: Fraction(math.ceil(values[s.name])) for s in self.domain.assumed if s.is_integer}
        if not all(sympy.check_assumptions(sympy.Rational(values[s.name]), s) for s in self.domain.assumed):
            return None
        try:
            substitution = Substitution(values, self.names)
            tree = self.both.substituted(substitution)
            for part in (part for node in descendants(tree.node) for part in node.entries):
                for element in part.data if part.arithmetic.name == "symbolic" else ():
                    part.arithmetic.sign(element)  # refuses what is not real
        except SymchainError:
            return None
        pairs = zip(self.both.sources, tree.sources)
        inside = all(support(old.entries.data).sum() == support(new.entries.data).sum() for old, new in pairs)
        return (substitution, tree) if inside or not self.interior else None

    def _try(self, points: Iterable[np.ndarray], denominator: int, last: int) -> Counterexample | None:
        """On the first of the points that is valid."""
        if (found := next(filter(None, (self._at(point, denominator) for point in points)), None)) is None:
            return None
        substitution = found[0]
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
                    points = self._usual() if self.names else [np.empty(0)]
                    if (found := self._try(points, _UNLIKELY_COINCIDENCE, horizon)) is not None:
                        return self._readable(found)
                if horizon >= last:
                    break
                horizon = min(last, 4 * horizon)
                budget.checkpoint()
        return None

    def search_widely(self, last: int, tries: int = 24) -> Counterexample | None:
        with contextlib.suppress(LimitError):
            for point in self._unusual(tries) if self.names else ():
                if (found := self._try([point], _UNLIKELY_COINCIDENCE, last)) is not None:
                    return self._readable(found)
        return None

    def _readable(self, found: Counterexample) -> Counterexample:
        """The same failure with smaller numbers, if there is one."""
        point = np.array([float(value) for value in found.values.values()])
        for denominator in _READABLE if self.names else ():
            nearby = [point] if denominator < 10 else itertools.chain([point], itertools.islice(self._usual(), 8))
            with contextlib.suppress(LimitError):
                if (
                    simpler := self._try(nearby, denominator, found.step or 0)
                ) is not None and simpler.step == found.step:
                    rounded = [float(value) for value in simpler.values.values()]
                    if all(rounded) and (denominator > 1 or min(map(abs, rounded)) > 1):
                        return simpler
        return found
