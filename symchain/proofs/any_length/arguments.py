"""Why a formula in k and N is zero, or is never negative, for every length."""

from __future__ import annotations

import contextlib
import itertools
from collections.abc import Iterator, Sequence

import sympy

from symchain.aliases import Expr, Symbol
from symchain.curves.box import Box
from symchain.curves.curve import Curve
from symchain.curves.formulas.from_formula import from_formula
from symchain.curves.recurrences import NotLinear
from symchain.proofs.any_length.levels import Levels
from symchain.proofs.any_length.span import ABOVE, BELOW, LEVEL, Span
from symchain.proofs.any_length.terms import Terms, factored, has_values, vanishes
from symchain.proofs.positivity.sequences import Positivity
from symchain.proofs.sampling import EmptyDomain, Sampler
from symchain.proofs.sides import bounded_by


def _for_every_length(formula: Expr, span: Span) -> bool:
    """That a formula in N alone is zero: at sight, or by induction."""
    if formula.has(sympy.nan, sympy.zoo):
        return False
    if vanishes(formula, span):
        return True
    top = span.top
    grows = has_values(formula, span, top) and vanishes(formula.subs(top, top + 1) - formula, span)
    return grows and vanishes(formula.subs(top, span.first_length).doit(), span)


def _equations(difference: Expr, levels: Levels) -> Iterator[tuple[str, Expr, list[Expr]]]:
    """Equations that have one solution: the name, what must be zero between the ends, and what at the ends."""
    top, up, down = levels.top, levels.up, levels.down

    def at(level: Expr) -> Expr:
        return difference.subs(LEVEL, level)

    rise, fall = at(LEVEL + 1) - difference, difference - at(LEVEL - 1)
    yield "It does not change with k", rise, [at(1)]
    yield "It does not change with k", rise, [at(top)]
    if up == 0 or down == 0:
        return
    for ends in ([at(0), at(top)], [at(1) - at(0), at(top)], [at(0), at(top) - at(top - 1)]):
        yield "It solves the chain's first-step equations", up * rise - down * fall, ends
    if not levels.absorbing:
        balance = difference * up - (difference * down).subs(LEVEL, LEVEL + 1)
        yield "It is in detailed balance", balance, [at(0), balance.subs(LEVEL, 0)]


def is_zero(difference: Expr, levels: Levels, span: Span) -> list[str] | None:
    if vanishes(difference, span):
        return [
            "With powers, factorials, harmonic numbers and sums reduced by their own recurrences, both sides are the "
            "same rational function of them."
        ]
    if LEVEL not in difference.free_symbols:
        return [f"By induction on {span.top}."] if _for_every_length(difference, span) else None
    whole = Span(span.top, shortest=span.first_length)
    if not has_values(difference, whole.with_ends(), LEVEL):
        return None
    for name, between, ends in _equations(difference, levels):
        with contextlib.suppress(NotLinear):
            if vanishes(between, whole) and all(_for_every_length(end, whole) for end in ends):
                return [f"Take the difference of the two sides. {name}, and its values at the ends leave only 0."]
    return None


def _lasting_bounds(levels: Levels) -> list[Expr]:
    """What the entries say of the parameters at every length."""
    found = []
    for margin in (levels.up, levels.down, *([] if levels.rates else [1 - levels.up - levels.down])):
        terms = Terms([margin.subs(LEVEL, 1)], levels.span, thorough=False)
        if not terms.forms[0] or terms.meanings:
            continue
        kept, parts = factored(terms.forms[0])
        for part, power in parts:
            formula = part.expression()
            sign = next((sign for sign in (1, -1) if levels.span.is_positive(sign * formula)), formula)
            kept *= sympy.S(sign) ** power
        if kept.free_symbols and levels.top not in kept.free_symbols:
            found.append(kept)
    return found


def _is_never_negative(formula: Expr, step: Symbol | None, margins: list[Expr], bounds: Sequence[Box]) -> bool:
    """The prover for curves takes one index as its step. The other, and what depends on it, are parameters."""
    node = from_formula(formula, step or sympy.Dummy())
    try:
        claim = bounded_by(Curve(node, "the difference"), (Box.of_margins(margins), *bounds))
        signs = Sampler(claim, Curve.constant(0), 0, bool).signs()
    except EmptyDomain:
        return True
    if step is None:
        return signs.nonnegative(claim.inner.first(1)[0])
    return Positivity(node, signs).of(node, 0) is not None


def _in_piece(difference: Expr, levels: Levels, bounds: Sequence[Box]) -> bool:
    """`difference` is in terms of two whole numbers from 0 on."""
    names = {ABOVE: sympy.Symbol("k above its least"), BELOW: sympy.Symbol("k below its greatest")}
    difference, lasting = difference.xreplace(names), _lasting_bounds(levels)
    indices = [index for index in names.values() if index in difference.free_symbols]
    powers = [x for x in difference.atoms(sympy.Pow) if x.exp.free_symbols & set(indices)]
    if any(x.base.free_symbols & set(indices) for x in powers):
        return False
    bases = sorted({x.base for x in powers if x.base.free_symbols}, key=str)
    # A power rises or falls with its exponent as its base is above or below 1, so each may need a case of its own.
    at_once = [dict.fromkeys(bases, 0)]
    apart = [dict(zip(bases, sides)) for sides in itertools.product((1, -1), repeat=len(bases))]
    for step, cases in itertools.product([None, *indices], [at_once, apart] if bases else [at_once]):
        with contextlib.suppress(NotLinear):
            if all(_in_case(difference, step, indices, case, lasting, bounds) for case in cases):
                return True
    return False


def _in_case(
    difference: Expr,
    step: Symbol | None,
    indices: list[Symbol],
    sides: dict[Expr, int],
    lasting: list[Expr],
    bounds: Sequence[Box],
) -> bool:
    others = [index for index in indices if index != step]
    margins, changes = [*lasting, *others], dict[Expr, Expr]()
    for base, side in sides.items():
        top, bottom = sympy.fraction(sympy.factor(base))
        sign = next((s for s in (1, -1) if _is_never_negative(s * bottom, None, lasting, bounds)), None)
        if sign is None or not _is_never_negative(base, None, lasting, bounds):
            return False
        margins += [sympy.expand(side * sign * (top - bottom))] if side else []
    for power in difference.atoms(sympy.Pow):
        if not power.exp.free_symbols & set(others):
            continue
        changes[power] = power.base ** power.exp.subs(dict.fromkeys(others, 0))
        for index in others:
            if not (count := power.exp.diff(index)).is_Integer or power.base.is_negative:
                return False
            free = sympy.Symbol(f"({power.base})^({index})")
            side = sides[power.base] if power.base.free_symbols else sympy.sign(power.base - 1)
            changes[power] *= free**count
            margins += [free, side * (free - 1)] if count else []
    formula = difference.xreplace(changes)
    for atom in formula.atoms(sympy.harmonic, sympy.factorial):
        if step not in atom.free_symbols and all(x.is_nonnegative for x in sympy.Poly(atom.args[0], *indices).coeffs()):
            formula = formula.xreplace({atom: (free := sympy.Symbol(str(atom)))})
            margins.append(free - atom.subs(dict.fromkeys(indices, 0)))  # neither ever falls
    return _is_never_negative(formula, step, [x for x in margins if x.free_symbols], bounds)


def is_never_negative(difference: Expr, levels: Levels, span: Span, bounds: Sequence[Box]) -> list[str] | None:
    if vanishes(difference, span):
        return ["The two sides are equal."]
    terms = Terms([difference], span, thorough=False)
    plain = terms.expression(terms.forms[0])
    if plain.has(sympy.Sum, sympy.Product):
        raise NotLinear("An inequality between sums that have no closed form is beyond the method.")
    if not all(_in_piece(plain.xreplace(piece), levels, bounds) for piece in span.pieces(LEVEL in plain.free_symbols)):
        return None
    return [
        "The difference is a recurrence in the distance from one end. With the distance from the other as a parameter, "
        "each of its factors keeps its sign."
    ]
