"""The two sides of a claim, as exact curves."""

from __future__ import annotations

import math
from collections.abc import Iterable, Sequence
from typing import TypeAlias

from symchain import budget
from symchain.aliases import Entry, Expr, Parameter, Ranges, Symbol
from symchain.arithmetic.entries import parameter_name, read
from symchain.arithmetic.rational import RATIONAL
from symchain.curves.box import Box
from symchain.curves.curve import Curve
from symchain.curves.notation import Notation
from symchain.curves.parametric import all_parameters
from symchain.curves.recurrences import ZERO, NotLinear
from symchain.curves.sources import Source
from symchain.curves.time_curve import TimeCurve
from symchain.curves.twins import is_rounded
from symchain.display.table import brief
from symchain.errors import SymchainError
from symchain.models.process import Process
from symchain.proofs.every_chain.any_chain import AnyChain
from symchain.proofs.every_chain.excursions import Excursions
from symchain.proofs.every_chain.unfolding import require_alike, watched

Side: TypeAlias = Curve | TimeCurve | Entry
Model: TypeAlias = Process | AnyChain
Sources: TypeAlias = tuple[Source, ...]


def _floats(name: str) -> SymchainError:
    return SymchainError(
        f'{name} holds floats, and rounded numbers prove nothing. Write the entries exactly, like "0.1" or '
        "Fraction(1, 10), or use to_exact()."
    )


def _require_exact(curve: Curve) -> Curve:
    if is_rounded(curve.inner.node) or not all(source.entries.arithmetic.is_exact for source in curve.inner.sources):
        raise _floats(curve.name)
    return curve


def bounded_by(curve: Curve, sources: tuple[Source, ...]) -> Curve:
    """The same curve, for parameters that keep these valid too."""
    if not sources:
        return curve
    bounded = (curve + Curve(ZERO, "0", sources)).named(curve.inner.terms)
    bounded.inner.notation = curve.inner.notation
    return bounded


def is_infinite(side: Side) -> bool:
    return getattr(side, "is_Number", False) and side in (math.inf, -math.inf)


def names_in(sides: Iterable[Side]) -> set[str]:
    names: set[str] = set()
    for side in sides:
        if isinstance(side, Curve | TimeCurve):
            names.update(side.parameters)
        elif (formula := _formula(side)) is not None and not is_infinite(side):
            names.update(symbol.name for symbol in formula.free_symbols)
    return names


def sources_of(sides: Sequence[Side], chain: Model | None) -> Sources:
    """What bounds a claim's parameters, besides the sources of its curves."""
    if chain is not None and not isinstance(chain, Process | AnyChain):
        raise SymchainError(f"chain must be a model, such as a Chain or an AnyChain; got {type(chain).__name__}.")
    found: Sources = (chain.inner,) if isinstance(chain, Process) else ()
    walks = [node for side in sides if isinstance(side, Curve) for node in watched(side.inner.node)]
    if isinstance(chain, AnyChain):
        require_alike([chain.inner.family, *(walk.family for walk in walks)])
        family, step, used = chain.inner.family, chain.inner.step, names_in(sides)
        own = Excursions.of(family, step.entries, used)
        one_step = set(step.entries.arithmetic.parameters) - set(family.meanings)
        return (own, step) if used & one_step else (own,)
    return (*found, Excursions.of(walks[0].family, walks[0].matrix, names_in(sides))) if walks else found


def checked_side(curve: Curve, sources: Sources, where: Ranges | None) -> Curve:
    """The curve, if it is exact, for the values that the sources and the region allow."""
    curve = _require_exact(bounded_by(curve, sources))
    return curve if where is None else bounded_by(curve, (Box.read(where, curve.parameters),))


def _formula(side: Entry) -> Expr | None:
    """The side as sympy holds it, if it is a formula."""
    value = read(side) if isinstance(side, str) else side
    return value if hasattr(value, "free_symbols") else None


def _in_step(formula: Expr, step: Symbol) -> Curve:
    import sympy

    from symchain.curves.formulas.from_formula import from_formula

    bottoms = [x.base for x in formula.atoms(sympy.Pow) if x.exp.is_negative and x.base.has(step)]
    text = brief(formula)
    curve = Curve(from_formula(formula, step), f"({text})", (), tuple(sorted(map(brief, bottoms))))
    curve.inner.terms, curve.inner.notation = text, Notation("formula", detail=formula)
    return curve


def sides_of(given: Sequence[Side], sources: Sources, step: Parameter | None) -> tuple[list[Curve], bool]:
    """The sides as curves, and whether the claim has steps.

    Beside a curve, the symbol n in a formula is the step, unless a curve or the chain has it as a parameter.
    """
    curves = [side for side in given if isinstance(side, Curve)]
    taken = {name for curve in curves for name in curve.parameters} | set(all_parameters(RATIONAL, sources))
    name = ("n" if curves and "n" not in taken else None) if step is None else parameter_name(step)
    if name in taken:
        raise SymchainError(f"{name} is a parameter of the chain, so it cannot be the step. Name another with step=.")

    def curve(side: Curve | Entry) -> Curve:
        if isinstance(side, Curve):
            return side
        formula = _formula(side)
        steps = [] if formula is None else [symbol for symbol in formula.free_symbols if symbol.name == name]
        if formula is None or not steps:
            return Curve.constant(side)
        return _in_step(formula.xreplace(dict.fromkeys(steps, steps[0])), steps[0])

    with budget.timed():
        first, *others = map(curve, given)
    return [_require_exact(side) for side in (bounded_by(first, sources), *others)], bool(curves) or step is not None


def hint_for(gap: Side, sides: Sequence[Side], sources: Sources, step: Parameter | None) -> Curve | None:
    """The gap as a curve, read as the sides are; None if it is beyond the method."""
    try:
        return sides_of((*sides, gap), sources, step)[0][-1]
    except NotLinear:
        return None
