"""The verdict on a claim in continuous time."""

from __future__ import annotations

import contextlib
import dataclasses
from collections.abc import Sequence

import sympy
from flint import fmpq

from symchain import budget
from symchain.aliases import Entry, Expectation, Parameter, Ranges
from symchain.arithmetic.entries import parameter_name, read
from symchain.arithmetic.matrix import Vector
from symchain.arithmetic.rational import RATIONAL
from symchain.curves import time_operations as operations
from symchain.curves.curve import Curve
from symchain.curves.indices import Index, time_or_index
from symchain.curves.notation import Notation, latex_name
from symchain.curves.recurrences import Constant, NotLinear, Sum
from symchain.curves.time_curve import TimeCurve
from symchain.display.table import brief
from symchain.errors import LimitError, NoValueError, SymchainError
from symchain.proofs.in_time.arguments import argued
from symchain.proofs.in_time.counterexamples import counterexample
from symchain.proofs.in_time.sides import as_curve
from symchain.proofs.proof import Proof, Relation
from symchain.proofs.sampling import Sampler
from symchain.proofs.scope import conditions, scope
from symchain.proofs.sides import Sources, checked_side


def twin_in_steps(curve: TimeCurve, sources: Sources, where: Ranges | None) -> Curve:
    """A curve in steps with the same entries has the same valid values, and the same conditions."""
    tree = curve.inner
    parts = [x for flow in operations.flows(tree.node) for x in (flow.rates, flow.start, flow.end) if len(x.data)]
    node = Sum(tuple(Constant(Vector(x.arithmetic, x.data)) for x in parts), (1,) * len(parts))
    return checked_side(Curve(node, curve.name, tree.sources, tree.divisors), sources, where)


def in_time(
    given: Sequence[TimeCurve | Curve | Entry],
    relation: str,
    from_time: object,
    name: str | None,
    expect: Expectation,
    sources: Sources,
    time: Parameter | None,
    where: Ranges | None = None,
) -> Proof:
    """The verdict on a claim whose sides are time curves, numbers, or formulas in t."""
    taken = {x for side in given if isinstance(side, TimeCurve) for x in side.parameters}
    if (t := "t" if time is None else parameter_name(time)) in taken:
        raise SymchainError(f"{t} is a parameter, so it cannot be the time too. Name the time with step=.")
    first = time_or_index(from_time, "from_step")
    try:
        left, right = (as_curve(side, t) for side in given)
    except NotLinear as error:
        return Proof(
            "undecided",
            f" {relation} ".join(getattr(x, "name", None) or brief(x) for x in given),
            name,
            expect,
            argument=(str(error),),
        )
    both, nodes = (left - right).inner, [left.inner.node, right.inner.node]
    moments = {first, *operations.moments(both.node)}
    names = sorted(moment.name for moment in moments if isinstance(moment, Index))
    if clashing := set(names) & {t, *(left - right).parameters}:
        raise SymchainError(
            f"{clashing.pop()} is a second time, so it cannot be the time, a parameter, or a symbol of a formula too. "
            "Rename one; and for a formula of the second time, write the curve that has it, with held_at."
        )
    sampler = Sampler(twin_in_steps(left - right, sources, where), Curve.constant(0), 0, bool)
    notations = (
        Notation("timed", detail=(side.name, t))
        if isinstance(x, TimeCurve)
        else Notation("formula", detail=sympy.S.One * RATIONAL.public(v) if isinstance(v := read(x), fmpq) else v)
        for side, x in zip((left, right), given)
    )
    ranges = [*(f"{index} ≥ 0" for index in names), f"{t} ≥ 0" if first == 0 else f"{t} > {first}"]
    in_latex = [*(rf"{latex_name(index)} \ge 0" for index in names), latex_name(t)]
    in_latex[-1] += r" \ge 0" if first == 0 else f" > {latex_name(first.name) if isinstance(first, Index) else first}"
    inner = Relation(next(notations), relation, next(notations), r",\ ".join(in_latex))
    statement = f"{left.name} {relation} {right.name}, for every {' and '.join(ranges)}"
    proof = Proof(
        "undecided",
        statement,
        name,
        expect,
        scope(sampler.domain),
        conditions=conditions(sampler.domain),
        inner=inner,
    )
    reason = "Neither a proof nor a valid model on which the claim fails was found."
    for tries in (1, 4):
        with contextlib.suppress(LimitError, NotLinear), budget.timed():
            if (found := counterexample(nodes, sampler, relation, t, first, tries)) is not None:
                return dataclasses.replace(
                    proof, status="refuted", counterexample=found, argument=("Evaluation in ball arithmetic.",)
                )
        if tries == 1:
            try:
                with budget.timed():
                    argument, work = argued(nodes, relation, first, sampler)
                if argument is not None:
                    proved = dataclasses.replace(proof, status="proved", argument=tuple(argument), work=work)
                    return sampler.witnessed(proved)
            except (LimitError, NotLinear, NoValueError, ZeroDivisionError) as error:
                reason = str(error) or "A side divides by zero at every time, so the claim says nothing."
    return dataclasses.replace(proof, argument=(reason,))
