"""The verdict on a claim about a birth–death chain of every length."""

from __future__ import annotations

import contextlib
import dataclasses
from collections.abc import Iterator, Sequence

import sympy

from symchain import budget
from symchain.aliases import Expectation, Expr, Ranges
from symchain.arithmetic.entries import parameter_name
from symchain.curves.box import Box
from symchain.curves.recurrences import NotLinear
from symchain.display.table import brief
from symchain.errors import LimitError, NoValueError, SymchainError
from symchain.proofs.any_length.arguments import is_never_negative, is_zero
from symchain.proofs.any_length.birth_death import BirthDeath, formula_of
from symchain.proofs.any_length.lengths import Lengths
from symchain.proofs.any_length.levels import Levels
from symchain.proofs.any_length.span import LEVEL, Span
from symchain.proofs.any_length.sums import closed
from symchain.proofs.any_length.terms import Terms, factored
from symchain.proofs.proof import Counterexample, Proof, Relation
from symchain.proofs.sides import Side

_FIRST_LOOK, _EVERY_UP_TO = 4, 32


def _narrowed(span: Span, condition: Expr) -> Span | None:
    for part in sympy.And.make_args(condition):
        if not isinstance(part, sympy.Ge | sympy.Le | sympy.Gt | sympy.Lt) or not span.is_whole(part.gts - part.lts):
            return None
        if (found := span.narrowed(part.gts - part.lts - int(isinstance(part, sympy.Gt | sympy.Lt)))) is None:
            return None
        span = found
    return span


def without_conditions(sides: Sequence[Expr], span: Span) -> tuple[list[Expr], Span]:
    """A formula with one case has no value outside it, so the claim is for the levels and lengths inside."""
    found = []
    for side in sides:
        bound = {index for total in side.atoms(sympy.Sum, sympy.Product) for index in total.variables}
        for case in (x for x in side.atoms(sympy.Piecewise) if len(x.args) == 1 and not x.free_symbols & bound):
            value, condition = case.args[0]
            if (narrowed := _narrowed(span, condition)) is not None:
                side, span = side.xreplace({case: value}), narrowed
        found.append(side)
    return found, span


def _ranges(where: Ranges | None, span: Span, names: Sequence[str]) -> tuple[Span, list[Box]]:
    """A lower end for k or N narrows the span, and the other ranges bound the parameters."""
    if where is None:
        return span, []
    box = Box.read(where, [*names, LEVEL.name, span.top.name])
    others = {name: pair for name, pair in where.items() if parameter_name(name) not in (LEVEL.name, span.top.name)}
    for label, margin in zip(box.states.labels, box.entries.data):
        formula = box.entries.arithmetic.public(margin)
        if formula.free_symbols & span.indices:
            if (narrowed := span.narrowed(formula)) is None:
                raise SymchainError(
                    f"A claim for every {span.top} cannot have {label}. Give k or {span.top} a number as its lower "
                    f"end, or k an upper end such as {span.top} - 2. For one length, use subs."
                )
            span = narrowed
    return span, [Box.read(others, names)] if others else []


def _not_zero(polynomial: Expr) -> str:
    if len(symbols := polynomial.free_symbols) == 1 and polynomial.is_polynomial() and sympy.degree(polynomial) == 1:
        return f"{min(symbols)} ≠ {sympy.solve(polynomial)[0]}"
    return f"{brief(polynomial)} is not zero"


def _special_values(sides: Sequence[Expr], span: Span) -> Iterator[str]:
    """Where a closed form divides by zero, the chain has another formula, which subs finds."""
    for bottom in (x.base for side in sides for x in _reciprocals(side)):
        bases = [x.base for x in bottom.atoms(sympy.Pow) if x.exp.free_symbols & span.indices and x.base.free_symbols]
        ratios = (
            [base - 1 for base in bases]
            if len(set(bases)) != 2
            else [bases[0] - next(x for x in bases if x != bases[0])]
        )
        for formula in [bottom] if bottom.is_Pow else [bottom, *map(sympy.numer, map(sympy.together, ratios))]:
            terms = Terms([formula], span, thorough=False)
            for part, _ in factored(terms.forms[0])[1] if terms.forms[0] else ():
                polynomial = part.expression().xreplace(terms.meanings)
                is_total = isinstance(polynomial, sympy.factorial | sympy.Pow | sympy.Product)
                if not is_total and not span.is_positive(polynomial) and not span.is_positive(-polynomial):
                    yield _not_zero(polynomial)


def _reciprocals(formula: Expr) -> Iterator[Expr]:
    if formula.is_Pow and formula.exp.is_Integer and formula.exp < 0:
        yield formula
    if not isinstance(formula, sympy.Sum | sympy.Product):
        for part in formula.args:
            yield from _reciprocals(part)


def _is_positive(move: Expr, span: Span) -> bool:
    top, bottom = sympy.fraction(sympy.together(move))
    return span.is_positive(top * bottom)


def _conditions(sides: Sequence[Expr], levels: Levels, span: Span) -> tuple[str, ...]:
    doubtful = (move for move in (levels.up, levels.down) if move != 0 and not _is_positive(move, span))
    moves = [f"{brief(move)} > 0" for move in doubtful]
    found = [f"each move between the ends is possible: {' and '.join(moves)}"] if moves else []
    found += _special_values(sides, span)
    if any(side.has(sympy.Sum, sympy.Product) for side in sides):
        found.append("no term of a sum or product divides by zero")
    return tuple(dict.fromkeys(found))


def _far_lengths(sides: Sequence[Expr], span: Span) -> list[int]:
    """All up to some tens; then a few more, and those just past any number in the claim."""
    numbers = {abs(int(x)) for side in sides for x in side.atoms(sympy.Integer) if abs(x) < 2_000}
    numbers |= {x.q for side in sides for x in side.atoms(sympy.Rational) if x.q < 2_000}
    first = span.first_length
    lengths = {
        *range(first, first + _EVERY_UP_TO),
        50,
        101,
        *(number + more for number in numbers for more in (0, 1, 2)),
    }
    return sorted(length for length in lengths if length >= first + _FIRST_LOOK)


def for_every_length(
    given: Sequence[Side], relation: str, chain: BirthDeath, where: Ranges | None, name: str | None, expect: Expectation
) -> Proof:
    levels = chain.inner
    if any(hasattr(side, "inner") for side in given):
        raise SymchainError(
            f"A claim for every {levels.top} is about numbers, not curves. For curves, give it a value."
        )
    if len(given) > 2:
        raise SymchainError(f"A claim for every {levels.top} takes no gap. Leave it out.")
    stated = [formula_of(side, levels.top, "A side") for side in given]
    sides, span = without_conditions(stated, levels.span)
    symbols = set().union(*(x.free_symbols for x in (*sides, levels.up, levels.down))) - span.indices
    span, bounds = _ranges(where, span, sorted(symbol.name for symbol in symbols))
    scope = f"the birth–death chain, for {span.describe(any(LEVEL in side.free_symbols for side in sides))}"
    if symbols:
        scope += f", at all valid values of {', '.join(sorted(symbol.name for symbol in symbols))}"
    scope += "".join(f", where {' and '.join(box.states.labels)}" for box in bounds)
    statement, inner = f" {relation} ".join(map(brief, sides)), Relation(sides[0], relation, sides[1])
    proof, search = (
        Proof("undecided", statement, name, expect, scope, inner=inner),
        Lengths(chain, sides, relation, span, bounds),
    )

    def refuted(found: Counterexample) -> Proof:
        return dataclasses.replace(proof, status="refuted", counterexample=found, argument=("Exact evaluation.",))

    if any(total.has(sympy.oo, -sympy.oo) for side in sides for total in side.atoms(sympy.Sum, sympy.Product)):
        return dataclasses.replace(proof, argument=("A sum or product without end is beyond the method.",))
    if any(side.has(sympy.oo, -sympy.oo) for side in sides):
        if sides[0] == sides[1] or (relation == "≤" and sides[1] is sympy.oo):
            return dataclasses.replace(proof, status="proved", argument=("The right side is infinite.",))
        return dataclasses.replace(proof, argument=("A side is infinite. Give given_arrival=True for a finite mean.",))
    with contextlib.suppress(LimitError), budget.timed():
        if found := search.counterexample(range(span.first_length, span.first_length + _FIRST_LOOK)):
            return refuted(found)
    reason = "No proof was found, and no counterexample."
    try:
        with budget.timed():
            difference = closed(sides[1] - sides[0], span)
            if relation == "=":
                argument = is_zero(difference, levels, span)
            else:
                argument = is_never_negative(difference, levels, span, bounds)
            conditions = _conditions(sides, levels, span)
    except (LimitError, NotLinear, NoValueError) as error:
        argument, reason = None, str(error)
    if argument is not None and search.witness is not None:
        return dataclasses.replace(
            proof, status="proved", argument=tuple(argument), conditions=conditions, witness=search.witness
        )
    with contextlib.suppress(LimitError), budget.timed():
        if found := search.counterexample(_far_lengths(sides, span)):
            return refuted(found)
    if search.witness is None:
        reason = "No valid chain was found on which both sides have a value, so the claim may say nothing."
    else:
        reason += f" The longest chain tried has {span.top} = {search.longest}."
    return dataclasses.replace(proof, argument=(reason,))
