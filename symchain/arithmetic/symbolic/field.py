"""Rational functions of parameters.

A part that is not rational, such as exp(-r) or sqrt(2), becomes one more generator. Generators are treated as
independent, so a formula that is zero here is zero for all values. With functions among them the converse fails, and
`vanishes` looks further.
"""

from __future__ import annotations

import contextlib
import itertools
from collections.abc import Callable, Hashable, Iterable, Iterator, Sequence
from functools import lru_cache

import numpy as np
from flint import fmpq, fmpq_mpoly, fmpq_mpoly_ctx, fmpz_mpoly, fmpz_mpoly_ctx

from symchain import budget
from symchain.aliases import Expr, Value
from symchain.arithmetic.base import Arithmetic, Ring
from symchain.arithmetic.floating import nearest_float
from symchain.arithmetic.functions.enclosures import Interval, enclose, interval_sign
from symchain.arithmetic.functions.zeros import constant_sign, provably_zero
from symchain.arithmetic.rational import RATIONAL
from symchain.arithmetic.sparse import Element, Sparse
from symchain.arithmetic.symbolic import fraction_free
from symchain.arithmetic.symbolic.rational_function import RationalFunction, bounded, evaluate, multiply
from symchain.arithmetic.systems.lifting import over_common_denominator
from symchain.errors import NoValueError, SymchainError

_variables: dict[Hashable, str] = {}
_numbers = itertools.count()
_SHORT = 50  # terms, by which a formula can be multiplied without a look at the limits first


def _key(generator: Expr) -> Hashable:
    """Symbols are known by name, so the string "p" and a sympy p with assumptions are one parameter."""
    if generator.is_Dummy:
        return generator
    return (
        generator.name
        if generator.is_Symbol
        else (generator.func, *map(_key, generator.args), generator.is_Atom and generator)
    )


def _variable(generator: Expr) -> str:
    return _variables.setdefault(_key(generator), f"x{next(_numbers)}")


def _powers(expression: Expr) -> Iterator[tuple[Expr, int]]:
    """A non-rational atom as a product of whole powers of generators: exp(-a - 2b) is exp(-a) exp(-b)^2."""
    import sympy

    if isinstance(expression, sympy.exp):
        for term in sympy.Add.make_args(expression.exp):
            factor, rest = term.as_coeff_Mul()
            if rest == 1 or not factor.is_Rational:
                yield sympy.exp(term), 1
            elif abs(factor.p) > 100:
                yield sympy.exp(-abs(factor) * rest), -1 if factor > 0 else 1
            else:
                yield sympy.exp(-rest / factor.q), -int(factor.p)
    else:
        yield expression, 1


def generators_of(expression: Expr) -> Iterator[Expr]:
    if expression.is_Add or expression.is_Mul:
        for part in expression.args:
            yield from generators_of(part)
    elif expression.is_Pow and expression.exp.is_Integer:
        yield from generators_of(expression.base)
    elif not expression.is_Number:
        yield from (generator for generator, _ in _powers(expression))


class SymbolicArithmetic(Arithmetic):
    name, is_exact = "symbolic", True

    def __init__(self, generators: tuple[Expr, ...]) -> None:
        self.generators = generators
        self.by_variable = {_variable(generator): generator for generator in generators}
        self.context = fmpz_mpoly_ctx.get(tuple(self.by_variable), "lex")
        self.symbols = {symbol.name: symbol for generator in generators for symbol in generator.free_symbols}
        self.parameters = tuple(sorted(self.symbols))
        self.has_functions = not all(generator.is_Symbol for generator in generators)
        self._sampled: dict[int, list[Interval]] = {}
        self._unit = self.context.constant(1)
        self.zero = self.polynomial(self.context.constant(0))
        self.one = self.polynomial(self._unit)
        self._elements = dict(zip(self.by_variable, map(self.polynomial, self.context.gens())))

    def polynomial(self, polynomial: fmpz_mpoly) -> RationalFunction:
        return RationalFunction(self, polynomial, self._unit)

    def number(self, value: fmpq) -> RationalFunction:
        return RationalFunction(self, self.context.constant(value.p), self.context.constant(value.q))

    def index(self, generator: Expr) -> int:
        return list(self.by_variable).index(_variable(generator))

    def convert(self, value: Expr) -> RationalFunction:
        if isinstance(value, RationalFunction):
            if value.field is self:
                return value
            if value.is_rational():
                return self.number(value.rational())
            top = value.numerator.project_to_context(self.context)
            if value.denominator.is_one():
                return self.polynomial(top)
            bottom = value.denominator.project_to_context(self.context)
            sign = -1 if bottom.leading_coefficient() < 0 else 1
            return RationalFunction(self, sign * top, sign * bottom)
        if hasattr(value, "free_symbols"):
            try:
                return self._from_sympy(value)
            except ZeroDivisionError:
                raise SymchainError(f"The expression {value} divides by zero. Correct it.") from None
        return self.number(RATIONAL.convert(value))

    def _from_sympy(self, expression: Expr) -> RationalFunction:
        if expression.is_Symbol:
            return self._elements[_variable(expression)]
        if expression.is_Number:
            return self.convert(RATIONAL.convert(expression if expression.is_Rational else float(expression)))
        if expression.is_Add:
            return self._sum([self._from_sympy(part) for part in expression.args])
        result = self.one
        if expression.is_Mul:
            for part in expression.args:
                result *= self._from_sympy(part)
        elif expression.is_Pow and expression.exp.is_Integer:
            budget.require("exponent", abs(int(expression.exp)), "The exponent {}", "Write a simpler expression")
            result = self._from_sympy(expression.base) ** int(expression.exp)
        else:
            for generator, exponent in _powers(expression):
                result *= self._elements[_variable(generator)] ** exponent
        return result

    def _sum(self, parts: list[RationalFunction]) -> RationalFunction:
        # By halves, so that a sum of many terms is not quadratic.
        half = len(parts) // 2
        return self._sum(parts[:half]) + self._sum(parts[half:]) if half else parts[0]

    def public(self, element: RationalFunction) -> Value:
        if element.field is not self and isinstance(element.field, SymbolicArithmetic):
            return element.field.public(element)
        if self.has_functions and self.vanishes(self.polynomial(element.denominator)):
            raise NoValueError("The result divides by an expression that is zero, so it has no value. Use floats.")
        if self.has_functions and self.is_constant(element):
            from symchain.arithmetic.functions.cancelling import safely_rounding

            return safely_rounding(element.expression())
        return element.expression()

    def _samples(self) -> Iterator[list[Interval]]:
        """The generators at a few arbitrary points, where they are real. The first mostly serves."""
        for k, scale in ((101, 1), (577, 1), (331, 1000), (443, -1000)):
            if k not in self._sampled:
                point = {name: fmpq(scale * (k + 7 * i), 1009 + 11 * i) for i, name in enumerate(self.parameters)}
                self._sampled[k] = []
                with contextlib.suppress(SymchainError):
                    self._sampled[k] = [enclose(generator, 128, point) for generator in self.generators]
            if self._sampled[k]:
                yield self._sampled[k]

    def vanishes(self, element: RationalFunction) -> bool:
        """Whether the element is provably zero, as log(4) - 2 log(2) is. Samples only spare the attempt."""
        if not self.has_functions or all(self.generators[i].is_Symbol for i in element.used()):
            return not element
        if any(interval_sign(evaluate(element.numerator, sample, 0 * sample[0])) for sample in self._samples()):
            return False
        return provably_zero(self.polynomial(element.numerator).expression())

    def without_hidden_zeros(self, elements: np.ndarray) -> np.ndarray:
        return self.pack(self.zero if self.vanishes(x) else x for x in elements) if self.has_functions else elements

    def is_constant(self, element: RationalFunction) -> bool:
        return not any(self.generators[i].free_symbols for i in element.used())

    def infinity(self) -> Value:
        return RATIONAL.infinity()

    def approximate(self, element: RationalFunction) -> float | None:
        if element.is_rational():
            return nearest_float(element.rational())
        return nearest_float(element) if self.has_functions and self.is_constant(element) else None

    def bits(self, element: RationalFunction) -> int:
        """The leading coefficients stand for all. A degree counts too, as a value would be raised to it."""
        parts = element.numerator, element.denominator
        return (
            max(int(part.leading_coefficient().bit_length()) + 16 * int(part.total_degree()) for part in parts)
            if element
            else 0
        )

    def sign(self, element: RationalFunction) -> int | None:
        if element.is_rational():
            return RATIONAL.sign(element.rational())
        return constant_sign(element.expression()) if self.has_functions and self.is_constant(element) else None

    def derivatives(self, elements: np.ndarray, parameter: str) -> tuple[SymbolicArithmetic, np.ndarray]:
        """The derivative of each element, by the chain rule through the generators."""
        import sympy

        # To sympy a plain symbol is complex, which gives abs() no usable derivative.
        real = {s: s if s.is_real else sympy.Dummy(real=True) for g in self.generators for s in g.free_symbols}
        plain, named = {new: old for old, new in real.items()}, [real[s] for s in real if s.name == parameter]
        # A power of 0, as in a Weibull hazard at time 0, does not change with its exponent; sympy would take log(0).
        fixed = {x: sympy.Dummy() for g in self.generators for x in g.atoms(sympy.Pow) if x.base == 0}
        plain |= {new: old for old, new in fixed.items()}
        slopes = [
            sympy.Add(*map(g.xreplace(fixed).xreplace(real).diff, named)).xreplace(plain) for g in self.generators
        ]
        field = symbolic([*self.generators, *(found for slope in slopes for found in generators_of(slope))])
        inner = {i: field.convert(slope) for i, slope in enumerate(slopes) if slope != 0}
        return field, field.pack(
            field.total(field.convert(element.partial(i)) * slope for i, slope in inner.items()) for element in elements
        )

    def ring(self, elements: Sequence[RationalFunction]) -> Ring | None:
        """Polynomials over the rationals, which need no common divisors."""
        if not all(x.denominator.is_constant() and len(x.numerator) <= _SHORT for x in elements):
            return None
        context = fmpq_mpoly_ctx.get(self.context.names(), "lex")
        plain = [context.from_dict(x.numerator.to_dict()) / x.denominator.leading_coefficient() for x in elements]

        def restore(polynomial: fmpq_mpoly) -> RationalFunction:
            coefficients, denominator = over_common_denominator(polynomial.coeffs())
            top = self.context.from_dict(dict(zip(polynomial.monoms(), coefficients)))
            return RationalFunction(self, top, self.context.constant(denominator))

        def check(polynomial: fmpq_mpoly) -> None:
            budget.checkpoint()
            budget.spend(len(bounded(polynomial)))

        return Ring(plain, restore, check)

    def walk(self, matrix: Sparse, start: np.ndarray, end: np.ndarray, count: int) -> np.ndarray:
        kept = matrix.linking(start, end)
        return super().walk(matrix.restrict(kept), start[kept], end[kept], count)

    def solve(self, matrix: Sparse, leak: np.ndarray, vector: np.ndarray, left: bool = False) -> np.ndarray:
        return self.pack(self.solve_system(matrix, leak + matrix.row_sums(), vector, left=left))

    def solve_weighted(self, matrix: Sparse, leak: np.ndarray, vector: np.ndarray, weights: np.ndarray) -> Element:
        return self.solve_system(matrix, leak + matrix.row_sums(), vector, weights)[0]

    def solve_system(
        self,
        matrix: Sparse,
        diagonal: np.ndarray,
        vector: np.ndarray,
        weights: np.ndarray | None = None,
        left: bool = False,
    ) -> list[RationalFunction]:
        """Solve (diagonal - matrix) x = vector. With `weights`, return only weights · x."""
        size = matrix.size
        equations: list[dict[int, Element]] = [{i: diagonal[i]} for i in range(size)]
        for i, j, entry in matrix.entries():
            i, j = (j, i) if left else (i, j)
            equations[i][j] = equations[i].get(j, self.zero) - entry
        # The right side has its own denominator, which would otherwise multiply into every entry.
        sides, scale = self._cleared(dict(enumerate(vector)))
        for i, side in sides.items():
            equations[i][size] = self.polynomial(side)
        determinant, scaled = fraction_free.solve(
            [self._cleared(equation)[0] for equation in equations],
            self._unit,
            range(size) if weights is None else np.flatnonzero(weights.astype(bool)).tolist(),
        )
        if weights is not None:
            factors, common = self._cleared(dict(enumerate(weights)))
            scaled = [sum((multiply(factor, scaled[i]) for i, factor in factors.items()), self.zero.numerator)]
            scale = multiply(scale, common)
        return [RationalFunction.reduced(self, top, determinant) / self.polynomial(scale) for top in scaled]

    def _cleared(self, entries: dict[int, RationalFunction]) -> tuple[dict[int, fmpz_mpoly], fmpz_mpoly]:
        """The non-zero entries times their common denominator, and that denominator."""
        common = self._unit
        for entry in entries.values():
            common = multiply(common, entry.denominator / common.gcd(entry.denominator))
        return {j: multiply(x.numerator, common / x.denominator) for j, x in entries.items() if x}, common

    def __reduce__(self) -> tuple[Callable[..., object], tuple[object, ...]]:
        return symbolic, (self.generators,)


class DeferredField(SymbolicArithmetic):
    """A field that knows its parameters, and finds its generators only when they are needed."""

    def __init__(self, parameters: Iterable[str], parts: Callable[[], Iterable[Arithmetic]]) -> None:
        self.parameters, self._parts = tuple(sorted(set(parameters))), parts

    def __getattr__(self, name: str) -> object:
        if name.startswith("__") or "generators" in vars(self):
            raise AttributeError(name)
        import sympy

        generators = [generator for part in self._parts() for generator in getattr(part, "generators", ())]
        vars(self).update(vars(symbolic([*generators, *map(sympy.Symbol, self.parameters)])))
        return getattr(self, name)


_field = lru_cache(maxsize=256)(SymbolicArithmetic)


def symbolic(generators: Iterable[Expr]) -> SymbolicArithmetic:
    """The field of these generators. Of two symbols with one name, the one with assumptions is shown to users."""
    distinct = set(generators)
    budget.require("parameters", len(distinct), "A formula in {} parameters", "Use fewer states, or fewer symbols")
    symbols = {symbol for generator in distinct for symbol in generator.free_symbols}
    shown = {_key(symbol): symbol for symbol in sorted(symbols, key=lambda symbol: len(symbol.assumptions0))}
    swaps = {symbol: shown[_key(symbol)] for symbol in symbols if shown[_key(symbol)] != symbol}
    swapped = ((generator, generator.xreplace(swaps) if swaps else generator) for generator in distinct)
    # Under an assumption sympy may rewrite a function, which would no longer be the same generator.
    unique = {_key(old): new if _key(new) == _key(old) else old for old, new in swapped}
    return _field(tuple(sorted(unique.values(), key=lambda g: (not g.is_Symbol, g.name if g.is_Symbol else str(g)))))
