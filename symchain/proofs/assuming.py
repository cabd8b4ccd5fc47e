"""A claim under hypotheses: one claim for each way in which they can hold."""

from __future__ import annotations

import copy
import dataclasses
from collections import Counter
from collections.abc import Callable, Sequence

from symchain import budget
from symchain.aliases import Entry, Expr, Ranges
from symchain.arithmetic.entries import read, scalar
from symchain.arithmetic.parsing import rebuild
from symchain.arithmetic.sparse import support
from symchain.curves import time_operations
from symchain.curves.box import Box
from symchain.curves.curve import Curve
from symchain.curves.recurrences import NotLinear
from symchain.curves.time_curve import TimeCurve
from symchain.display.table import brief
from symchain.errors import LimitError, SymchainError, unknown
from symchain.proofs.hypotheses import Equations, Solution, read_equations, solutions
from symchain.proofs.proof import Proof
from symchain.proofs.sampling import EmptyDomain
from symchain.proofs.sides import Model, Side, Sources, names_in, sources_of

Decide = Callable[[Sequence[Side], Sources], Proof]


def _substituted(sides: Sequence[Side], sources: Sources, solution: Solution) -> tuple[list[Side], Sources]:
    change, found = solution.substitution, list[Side]()
    for side in sides:
        if isinstance(side, Curve):
            found.append(curve := copy.copy(side))
            curve.inner = side.inner.substituted(change)
        elif isinstance(side, TimeCurve):
            found.append(timed := copy.copy(side))
            own = tuple(source.substituted(change) for source in side.inner.sources)
            timed.inner = dataclasses.replace(
                side.inner, node=time_operations.map_entries(side.inner.node, change), sources=own
            )
        else:
            formula = read(side)
            found.append(read(rebuild(formula, solution.values)) if hasattr(formula, "free_symbols") else side)
            scalar(found[-1])  # refuses a division by zero that sympy does not see
    return found, tuple(source.substituted(change) for source in sources)


def _with_solved(values: dict[str, Expr], solution: Solution) -> dict[str, Expr]:
    solved = {name: rebuild(formula, values) for name, formula in solution.values.items()}
    return values | {name: value for name, value in solved.items() if not value.free_symbols}


def _in_case(sides: Sequence[Side], sources: Sources, solution: Solution, decide: Decide) -> Proof | None:
    """None if no valid values satisfy the hypotheses in this way."""
    try:
        narrowed, bounds = _substituted(sides, sources, solution)
    except LimitError:
        raise
    except SymchainError:
        return None
    try:
        proof = decide(narrowed, bounds)
    except EmptyDomain:
        return None
    if proof.witness is not None:
        proof = dataclasses.replace(proof, witness=_with_solved(dict(proof.witness), solution))
    if (found := proof.counterexample) is None:
        return proof
    models = (pair for pair in zip(sources, bounds) if not isinstance(pair[0], Box))
    deletes = any(support(new.entries.data).sum() < support(old.entries.data).sum() for old, new in models)
    if deletes and not any(isinstance(side, Curve | TimeCurve) for side in sides):
        reason = (
            f"It fails where {solution}. That deletes a transition, so a long-run formula may not hold there. "
            "Substitute into the chain instead."
        )
        return dataclasses.replace(proof, status="undecided", counterexample=None, argument=(reason,))
    found = dataclasses.replace(found, values=_with_solved(dict(found.values), solution))
    return dataclasses.replace(proof, counterexample=found)


def under(
    assuming: Equations, sides: Sequence[Side], chain: Model | None, where: Ranges | None, decide: Decide
) -> Proof:
    """`sides` may end in a gap."""
    equations = read_equations(assuming)
    formulas: list[Entry] = [side for pair in equations for side in pair]
    sources = sources_of([*sides[:2], *formulas], chain)
    names = sorted(names_in(sides[:2]).union(*(source.entries.arithmetic.parameters for source in sources)))
    # A new symbol may tie equations together. One that stands in a single equation says nothing, and is a slip.
    uses = Counter(name for pair in equations for name in names_in(pair))
    if stray := sorted(
        name for name, count in uses.items() if name not in names and count + (name in (where or ())) < 2
    ):
        raise unknown("parameter", stray[0], names)
    names = sorted({*names, *uses})
    if where is not None:
        sources += (Box.read(where, names),)
    stated = " and ".join(f"{brief(left)} = {brief(right)}" for left, right in equations)
    try:
        with budget.timed():
            ways = list({str(way): way for way in solutions([left - right for left, right in equations])}.values())
        cases = [(way, proof) for way in ways if (proof := _in_case(sides, sources, way, decide)) is not None]
    except (LimitError, NotLinear) as error:
        # What holds without the hypotheses holds with them.
        if not (plain := decide(sides, sources)):
            plain = dataclasses.replace(plain, status="undecided", counterexample=None, argument=(str(error),))
        return dataclasses.replace(plain, scope=f"{plain.scope}, assuming {stated}")
    if not cases:
        raise EmptyDomain(f"No valid values have {stated}, so the claim would say nothing. Correct the hypotheses.")
    _, proof = min(cases, key=lambda case: ("refuted", "undecided", "proved").index(case[1].status))
    if proof:
        steps = [text for way, case in cases for text in (f"The hypotheses give {way}.", *case.argument)]
        conditions = [f"{brief(divisor)} is not zero" for way, _ in cases for divisor in way.divisors]
        conditions += [condition for _, case in cases for condition in case.conditions]
        proof = dataclasses.replace(proof, argument=tuple(steps), conditions=tuple(dict.fromkeys(conditions)))
    return dataclasses.replace(proof, scope=f"{proof.scope}, assuming {stated}")
