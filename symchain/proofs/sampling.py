"""Valid rational chains on which to try a claim. They can refute it, and never prove it."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from fractions import Fraction

import numpy as np

from symchain import budget
from symchain.arithmetic.batch import Batch
from symchain.arithmetic.entries import common
from symchain.arithmetic.substitution import Substitution
from symchain.curves import evaluation
from symchain.curves.curve import Curve
from symchain.curves.evaluation import NO_VALUE
from symchain.curves.tree import Tree
from symchain.errors import LimitError, SymchainError
from symchain.models.generator import model_around
from symchain.models.transitions import Transitions
from symchain.proofs.proof import Counterexample

Fails = Callable[[int | None], bool]
_UNLIKELY_COINCIDENCE = 1_000_003
_READABLE = (10, 20, 20, 50, 100, 100)


class Sampler:
    """Searches for steps at which the sign of lhs - rhs `fails` the claim."""

    def __init__(self, lhs: Curve, rhs: Curve, first: int, fails: Fails) -> None:
        self.lhs, self.rhs, self.first, self.fails = lhs, rhs, first, fails
        self.both = lhs - rhs
        self.names = self.both.parameters
        self.random = np.random.default_rng(0)
        self.compared: set[int] = set()
        self.valueless: set[int] = set()

    def _violation(self, points: np.ndarray) -> np.ndarray:
        batch, total = Batch(self.names, list(points.T)), np.zeros(len(points))
        for source in self.both.inner.sources:
            total += np.nan_to_num(np.maximum(1e-9 - batch(source.entries).values, 0), nan=1e6).sum(axis=1)
        return total

    def _candidates(self) -> Iterator[np.ndarray]:
        """Small positive values suit most chains. For the rest, search toward the valid region in floats."""
        size = len(self.names)
        for scale in (size**-0.5 / 1.2, 1 / size, 0.9, 0.1 / size):
            yield self.random.uniform(0.1, 1, size) * scale
        best = np.full(size, 0.5)
        for _ in range(60):
            points = best + self.random.normal(size=(200, size)) * 10 ** self.random.uniform(-4, 3, (200, 1))
            violation = self._violation(points := np.vstack([points, best]))
            best = points[violation.argmin()]
            if not violation.min():
                yield from (best, np.ceil(abs(best)))

    def _admissible(self, values: dict[str, Fraction]) -> bool:
        """Whether the values respect any assumptions on the user's sympy symbols."""
        import sympy

        symbols = getattr(self.both.inner.arithmetic, "symbols", {})
        return all(
            len(s.assumptions0) <= 1 or sympy.check_assumptions(sympy.Rational(values[n]), s)
            for n, s in symbols.items()
        )

    def point(self, denominator: int = _UNLIKELY_COINCIDENCE) -> tuple[Substitution, Tree] | None:
        """Valid values for all parameters, and lhs - rhs with them."""
        for candidate in self._candidates() if self.names else [np.empty(0)]:
            values = {name: Fraction(round(x * denominator), denominator) for name, x in zip(self.names, candidate)}
            try:
                if self._admissible(values):
                    substitution = Substitution(values, self.names)
                    return substitution, self.both.inner.substituted(substitution)
            except SymchainError:
                continue
        return None

    def _try(self, denominator: int, last: int) -> Counterexample | None:
        if (found := self.point(denominator)) is None:
            return None
        substitution, difference = found
        sides = [side.inner.substituted(substitution) for side in (self.lhs, self.rhs)]
        arithmetic = common(side.arithmetic for side in sides)
        lefts, rights = (evaluation.values(side.node, arithmetic, last + 1) for side in sides)
        for step in range(self.first, last + 1):
            if (gap := lefts[step] - rights[step]) is NO_VALUE:
                self.valueless.add(step)
            elif self.fails(arithmetic.sign(gap)):
                chain = next((model_around(s) for s in difference.sources if isinstance(s, Transitions)), None)
                values = {name: arithmetic.public(arithmetic.convert(v)) for name, v in substitution.values.items()}
                return Counterexample(chain, values, step, *map(arithmetic.public, (lefts[step], rights[step])))
            else:
                self.compared.add(step)
        return None

    def search(self, last: int, tries: int = 1) -> Counterexample | None:
        """Look as far as step `last`, or as far as the limits allow."""
        horizon = min(last, self.first + 40)
        try:
            while True:
                for _ in range(tries if self.names else 1):
                    if (found := self._try(_UNLIKELY_COINCIDENCE, horizon)) is not None:
                        return self._readable(found)
                if horizon >= last:
                    return None
                horizon = min(last, 4 * horizon)
                budget.checkpoint()
        except LimitError:
            return None

    def _readable(self, found: Counterexample) -> Counterexample:
        """The same failure with smaller numbers, if there is one."""
        for denominator in _READABLE if self.names else ():
            if (simpler := self._try(denominator, found.step or 0)) is not None and simpler.step == found.step:
                return simpler
        return found
