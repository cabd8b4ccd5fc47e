"""Formulas in k and N as rational functions of a few atoms: powers, factorials, harmonic numbers, sums and products.

Atoms whose arguments differ by a whole number are written in the lowest of them, by their own recurrences. The atoms
that remain count as free variables, so a formula that is zero here is zero for every k and N.
"""

from __future__ import annotations

import itertools
from collections.abc import Hashable, Iterator, Sequence
from dataclasses import dataclass

import sympy
from sympy.core.function import AppliedUndef

from symchain import budget
from symchain.aliases import Expr, Symbol
from symchain.arithmetic.entries import read, scalar, vector_of
from symchain.arithmetic.parsing import prime_powers
from symchain.arithmetic.symbolic.field import symbolic
from symchain.arithmetic.symbolic.rational_function import RationalFunction, factors
from symchain.curves.recurrences import NotLinear
from symchain.display.table import brief
from symchain.proofs.any_length.span import Span

_FURTHEST_SHIFT = 200
_STEP, _TOTAL = sympy.Dummy("step"), sympy.Function("an antidifference")


def factored(value: RationalFunction) -> tuple[Expr, list[tuple[RationalFunction, int]]]:
    """A number, and irreducible polynomials with their powers."""
    parts = [(value.field.polynomial(x), power) for x, power in factors(value.numerator)]
    parts += [(value.field.polynomial(x), -power) for x, power in factors(value.denominator)]
    for part, power in parts:
        value = value / part**power
    return value.expression(), parts


def _readable(ratio: Expr) -> Expr:
    """As (1 - p) / p, where sympy would write -(p - 1) / p."""
    top, bottom = sympy.fraction(sympy.factor(ratio))
    if not top.could_extract_minus_sign():
        return top / bottom
    return -top / sympy.expand(-bottom) if bottom.is_Add and not (-top).is_Add else sympy.expand(top) / bottom


def _offset(argument: Expr) -> tuple[Expr, int]:
    number, rest = sympy.expand(argument).as_coeff_Add()
    return rest + number % 1, int(number // 1)


def _depth(formula: Expr) -> int:
    return max(map(_depth, formula.args), default=0) + isinstance(formula, sympy.Sum | sympy.Product)


def one_limit(total: Expr) -> tuple[Expr, Symbol, Expr, Expr]:
    """The term, the index and the ends of the outermost sum or product."""
    *inner, (index, low, high) = total.limits
    return total.func(total.function, *inner) if inner else total.function, index, low, high


@dataclass(frozen=True)
class _Ladder:
    """A sequence that grows, from x - 1 to x, by adding `term` at x, or by multiplying."""

    term: Expr
    index: Symbol
    multiply: bool


class Terms:
    """`forms` has the formulas. Unless `thorough`, powers keep their bases and sums stay whole, for display."""

    def __init__(self, formulas: Sequence[Expr], span: Span, thorough: bool = True) -> None:
        self.span, self.thorough = span, thorough
        self.meanings: dict[Symbol, Expr] = {}
        self._atoms: dict[Hashable, Symbol] = {}
        whole = sympy.Tuple(*formulas)
        if thorough:
            for depth in range(_depth(whole), 0, -1):
                whole = self._without_totals(whole, depth)
        else:
            whole = whole.xreplace({x: self._atom(x, x) for x in whole.atoms(sympy.Sum, sympy.Product)})
        plain = [self._rational(x) for x in self._without_factorials(whole)]
        if any(x.has(sympy.nan, sympy.zoo) for x in plain):
            raise NotLinear("A side divides by zero.")
        values = vector_of([read(x) for x in plain])
        self.field = symbolic([*getattr(values.arithmetic, "generators", ()), *span.indices])
        self.forms = [self.field.convert(x) for x in values.data]

    def _atom(self, key: Hashable, meaning: Expr) -> Symbol:
        if key not in self._atoms:
            self._atoms[key] = sympy.Dummy(f"atom{len(self._atoms)}")
            self.meanings[self._atoms[key]] = meaning
        return self._atoms[key]

    def _climbed(self, rungs: dict[Expr, tuple[_Ladder, Expr]], meaning: dict[_Ladder, Expr]) -> dict[Expr, Expr]:
        """For each placeholder of a ladder at some argument, that value in terms of the lowest of its kind."""
        lowest: dict[tuple[_Ladder, Expr], int] = {}
        for ladder, argument in rungs.values():
            base, offset = _offset(argument)
            lowest[ladder, base] = min(lowest.get((ladder, base), offset), offset)
        found = {}
        for placeholder, (ladder, argument) in rungs.items():
            base, offset = _offset(argument)
            if offset - (least := lowest[ladder, base]) > _FURTHEST_SHIFT:
                raise NotLinear(f"The argument {brief(argument)} is too far from the others of its kind.")
            foot = self._atom((ladder, base), meaning[ladder].subs(ladder.index, base + least))
            steps = (ladder.term.subs(ladder.index, base + x) for x in range(least + 1, offset + 1))
            found[placeholder] = (sympy.Mul if ladder.multiply else sympy.Add)(foot, *steps)
        return found

    def _ladder_of(self, new: _Ladder, known: list[_Ladder]) -> tuple[_Ladder, int, Expr]:
        """A ladder whose term at i + shift, times a factor, is the new one's at i."""
        for old, shift in itertools.product(known, (0, 1, -1, 2, -2)):
            if old.multiply == new.multiply:
                quotient = new.term / old.term.subs(old.index, new.index + shift)
                ratio = Terms([quotient], self.span.within(new.index, 0, self.span.top))
                if ratio.varies(form := ratio.forms[0], new.index) or (new.multiply and form != 1):
                    continue
                if not (factor := form.expression().xreplace(ratio.meanings)).has(_TOTAL):
                    return old, shift, factor
        known.append(new)
        return new, 0, sympy.S.One

    def _without_totals(self, whole: Expr, depth: int) -> Expr:
        """A sum from a to b is A(b) - A(a - 1), for one antidifference A."""
        known: list[_Ladder] = []
        rungs: dict[Expr, tuple[_Ladder, Expr]] = {}
        values = {}
        for total in sorted((x for x in _outermost(whole) if _depth(x) == depth), key=sympy.default_sort_key):
            budget.checkpoint()
            (term, index, low, high), multiply = one_limit(total), isinstance(total, sympy.Product)
            parts = [x.as_base_exp() for x in sympy.Mul.make_args(term)] if multiply else [(term, 1)]
            values[total] = sympy.S.One
            for part, power in (pair if sympy.S(pair[1]).is_Integer else (pair[0] ** pair[1], 1) for pair in parts):
                ladder, shift, factor = self._ladder_of(_Ladder(part, index, multiply), known)
                upper, lower = sympy.Dummy(), sympy.Dummy()
                rungs |= {upper: (ladder, high + shift), lower: (ladder, low + shift - 1)}
                values[total] *= (upper / lower) ** power if multiply else factor * (upper - lower)
        # Of an antidifference, it matters only which symbols it depends on.
        meaning = {x: _TOTAL(x.index, *sympy.ordered(x.term.free_symbols)) for x in known}
        climbed = self._climbed(rungs, meaning)
        return _outside_totals(whole, {total: value.xreplace(climbed) for total, value in values.items()})

    def _gamma(self, argument: Expr, rungs: dict[Expr, tuple[_Ladder, Expr]], meaning: dict[_Ladder, Expr]) -> Expr:
        """Γ(x + m), for the whole part m of the argument, is Γ(x) times the rising factorial of x."""
        terms = sympy.Add.make_args(sympy.expand(argument))
        whole = sympy.Add(*(x for x in terms if self.span.is_whole(x)))
        foot, extra = _offset(argument - whole)
        foot, count = (sympy.S.One, whole - 1) if foot == 0 else (foot, whole + extra)
        if count.is_Integer and abs(count) < _FURTHEST_SHIFT:
            return (
                sympy.gamma(argument)
                if foot == 1
                else self._atom(("gamma", foot), sympy.gamma(foot)) * sympy.rf(foot, count)
            )
        ladder, placeholder = _Ladder(foot + _STEP - 1, _STEP, True), sympy.Dummy()
        rungs[placeholder] = ladder, count
        meaning[ladder] = sympy.factorial(_STEP) if foot == 1 else sympy.rf(foot, _STEP)
        return placeholder if foot == 1 else placeholder * self._atom(("gamma", foot), sympy.gamma(foot))

    def _without_factorials(self, whole: Expr) -> Expr:
        rungs: dict[Expr, tuple[_Ladder, Expr]] = {}
        meaning: dict[_Ladder, Expr] = {}

        def gamma(argument: Expr) -> Expr:
            return self._gamma(argument, rungs, meaning)

        def changed(part: Expr) -> Expr:
            if isinstance(part, sympy.harmonic):
                order = part.args[1] if len(part.args) > 1 else 1
                ladder, placeholder = _Ladder(_STEP**-order, _STEP, False), sympy.Dummy()
                rungs[placeholder], meaning[ladder] = (ladder, part.args[0]), part.func(_STEP, *part.args[1:])
                return placeholder
            if isinstance(part, sympy.gamma | sympy.factorial):
                return gamma(part.args[0] + int(isinstance(part, sympy.factorial)))
            first, count = part.args
            if count.is_Integer and abs(count) < _FURTHEST_SHIFT:
                return sympy.expand_func(part)
            # At a negative whole number these are no quotients of gamma functions.
            least = first if isinstance(part, sympy.rf) else first + 1
            if self.span.is_whole(least) and not self.span.is_positive(least):
                return part
            if isinstance(part, sympy.rf):
                return gamma(first + count) / gamma(first)
            falling = gamma(first + 1) / gamma(first - count + 1)
            return falling / gamma(count + 1) if isinstance(part, sympy.binomial) else falling

        kinds = sympy.harmonic, sympy.gamma, sympy.factorial, sympy.binomial, sympy.rf, sympy.ff

        def visit(part: Expr) -> Expr:
            if isinstance(part, kinds):
                return changed(part)
            if part.is_Add or part.is_Mul or isinstance(part, sympy.Tuple):
                return part.func(*map(visit, part.args))
            return visit(part.base) ** part.exp if part.is_Pow and part.exp.is_Integer else part

        whole = visit(whole)
        return whole.xreplace(self._climbed(rungs, meaning))

    def _bases(self, base: Expr) -> Iterator[tuple[Expr, int]]:
        value = scalar(base).data[0]
        if not self.thorough:
            base, inverse = map(_readable, (base, 1 / base))
            is_inverted = any(key[:2] == ("power", inverse) for key in self._atoms if isinstance(key, tuple))
            yield (inverse, -1) if is_inverted or sympy.numer(base) == 1 else (base, 1)
            return
        number, parts = factored(value) if isinstance(value, RationalFunction) else (base, [])
        yield from [(sympy.S.NegativeOne, 1)] if number < 0 else []
        yield from ((sympy.S(prime), power) for prime, power in prime_powers(abs(number)))
        yield from ((part.expression(), power) for part, power in parts)

    def _rational(self, part: Expr) -> Expr:
        """With a symbol for each power and function of the indices."""
        if part.is_Add or part.is_Mul:
            return part.func(*map(self._rational, part.args))
        if part.is_Pow and part.exp.is_Integer:
            return self._rational(part.base) ** part.exp
        if part.is_Atom or not (part.free_symbols & self.span.indices or part.has(AppliedUndef)):
            return part
        if not (part.is_Pow or isinstance(part, sympy.exp)):
            plain = part.func(*(sympy.expand(x) if isinstance(x, sympy.Expr) else x for x in part.args))
            return self._atom(plain, plain)
        (base, exponent), found = part.args if part.is_Pow else (sympy.E, part.exp), sympy.S.One
        for term in sympy.Add.make_args(sympy.expand(exponent)):
            count, unit = term.as_coeff_Mul(rational=True)
            if term.is_Integer:
                found *= self._rational(base) ** term
            elif count.is_Integer and unit in self.span.indices and base != 0 and base.is_rational_function():
                for root, power in self._bases(base):
                    found *= self._atom(("power", root, unit), root**unit) ** (count * power)
            elif (root := sympy.expand(base) ** (unit / count.q)).free_symbols & self.span.indices:
                found *= self._atom(root, root) ** count.p
            else:
                found *= root**count.p
        return found

    def is_zero(self, form: RationalFunction) -> bool:
        """A power of -1 has two values, and the form must be zero at both."""
        signs = [atom for key, atom in self._atoms.items() if isinstance(key, tuple) and key[:2] == ("power", -1)]
        places = [self.field.index(atom) for atom in signs if atom in self.field.generators]
        cases = (dict(zip(places, values)) for values in itertools.product((1, -1), repeat=len(places)))
        return all(self.field.vanishes(self.field.polynomial(form.numerator.subs(case))) for case in cases)

    def varying_atoms(self, form: RationalFunction, index: Symbol) -> list[int]:
        """The places of the atoms in it that depend on the index."""
        generators = self.field.generators
        return [
            i
            for i in form.used()
            if generators[i] in self.meanings and index in self.meanings[generators[i]].free_symbols
        ]

    def varies(self, form: RationalFunction, index: Symbol) -> bool:
        return bool(self.varying_atoms(form, index)) or self.field.index(index) in form.used()

    def expression(self, form: RationalFunction) -> Expr:
        """The form as a product, with factorials that take in their neighbours and binomials put together again."""
        if not form:
            return sympy.S.Zero
        number, parts = factored(form)
        powers: dict[Expr, int] = {}
        for part, power in parts:
            formula = part.expression().xreplace(self.meanings)
            if formula.is_Add and not formula.has(sympy.Sum, sympy.Product):
                formula = sympy.powsimp(formula, combine="exp")
            if formula.is_Add and formula.could_extract_minus_sign():
                formula, number = -formula, number * (-1) ** abs(power)
            powers[formula] = powers.get(formula, 0) + power
        while (sign := _absorb(powers)) is not None:
            number *= sign
        return sympy.Mul(number, *(formula**power for formula, power in powers.items()))


def _absorb(powers: dict[Expr, int]) -> int | None:
    """Make one such change, and give the sign that it leaves over; None if there is none to make."""

    def exchange(*changes: tuple[Expr, int]) -> None:
        for formula, change in changes:
            powers[formula] = powers.get(formula, 0) + change

    factorials = [
        (x.args[0], 1 if power > 0 else -1) for x, power in powers.items() if isinstance(x, sympy.factorial) and power
    ]
    for (argument, side), sign in itertools.product(factorials, (1, -1)):
        if powers.get(following := sign * (argument + 1), 0) * side > 0:
            exchange((following, -side), (sympy.factorial(argument), -side), (sympy.factorial(argument + 1), side))
            return sign
    for (total, side), (one, first), (other, second) in itertools.permutations(factorials, 3):
        if first == second == -side and sympy.expand(total - one - other) == 0:
            chosen = sympy.binomial(total, min(one, other, key=sympy.count_ops))
            exchange(
                *((sympy.factorial(x), side) for x in (one, other)), (sympy.factorial(total), -side), (chosen, side)
            )
            return 1
    return None


def _outermost(formula: Expr) -> Iterator[Expr]:
    if isinstance(formula, sympy.Sum | sympy.Product):
        yield formula
    else:
        for part in formula.args:
            yield from _outermost(part)


def _outside_totals(formula: Expr, values: dict[Expr, Expr]) -> Expr:
    if isinstance(formula, sympy.Sum | sympy.Product) or not formula.args:
        return values.get(formula, formula)
    return formula.func(*(_outside_totals(part, values) for part in formula.args))


def vanishes(formula: Expr, span: Span) -> bool:
    terms = Terms([formula], span)
    return terms.is_zero(terms.forms[0])


def simplified(formula: Expr, span: Span) -> Expr:
    terms = Terms([formula], span, thorough=False)
    return terms.expression(terms.forms[0])


def is_nonzero(formula: Expr, span: Span) -> bool:
    terms = Terms([formula], span, thorough=False)
    if not terms.forms[0]:
        return False
    for part, _ in factored(terms.forms[0])[1]:
        polynomial = part.expression()
        meanings = [terms.meanings[x] for x in polynomial.free_symbols if x in terms.meanings]
        if all(isinstance(x, AppliedUndef) or not x.free_symbols & span.indices for x in meanings):
            if not span.is_nonzero(polynomial):
                return False
        elif not polynomial.is_Symbol:
            return False
        elif isinstance(atom := meanings[0], sympy.Product):
            term, *limits = one_limit(atom)
            if not is_nonzero(term, span.within(*limits)):
                return False
        elif isinstance(atom, sympy.Min | sympy.Max):
            if not all(map(span.is_positive, atom.args)):
                return False
        elif not (atom.is_Pow or isinstance(atom, sympy.exp | sympy.factorial | sympy.rf)):
            return False
    return True


def has_values(formula: Expr, span: Span, moving: Symbol) -> bool:
    """Whether it is finite throughout the span. A part that does not depend on the `moving` index is taken to be."""
    if moving not in formula.free_symbols:
        return True
    if isinstance(formula, sympy.Sum | sympy.Product):
        term, index, low, high = one_limit(formula)
        return all(has_values(term, span.within(index, low, high), x) for x in (index, moving))
    if formula.is_Pow and formula.exp.is_negative:
        if isinstance(formula.base, sympy.factorial):  # its reciprocal is 0 below 0
            return True
        if isinstance(formula.base, sympy.binomial):
            total, chosen = formula.base.args
            return span.is_positive(chosen + 1) and span.is_positive(total - chosen + 1)
        return has_values(formula.base, span, moving) and is_nonzero(formula.base, span)
    if isinstance(formula, sympy.factorial | sympy.harmonic):
        return span.is_positive(formula.args[0] + 1)
    is_total = formula.is_Add or formula.is_Mul or formula.is_Symbol or formula.is_Pow
    is_total |= isinstance(formula, AppliedUndef | sympy.exp | sympy.binomial | sympy.rf | sympy.Min | sympy.Max)
    return is_total and all(has_values(part, span, moving) for part in formula.args)
