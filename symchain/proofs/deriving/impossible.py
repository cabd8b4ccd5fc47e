"""That no formula exists: the known quantities can stay as they are while the wanted one changes."""

from __future__ import annotations

import contextlib
import itertools
from collections.abc import Callable, Mapping, Sequence

from flint import fmpq, fmpq_mat

from symchain import budget
from symchain.aliases import Expr, Value
from symchain.arithmetic.entries import read, vector_of
from symchain.arithmetic.rational import RATIONAL
from symchain.arithmetic.substitution import Substitution
from symchain.arithmetic.symbolic.field import SymbolicArithmetic
from symchain.arithmetic.symbolic.rational_function import RationalFunction, evaluate
from symchain.arithmetic.systems.dependence import combinations
from symchain.curves.curve import Curve
from symchain.curves.domain import Domain
from symchain.errors import SymchainError
from symchain.proofs.proof import Proof
from symchain.proofs.sampling import Sampler
from symchain.proofs.sides import Sources, bounded_by


def _place(values: Mapping[str, fmpq | Expr]) -> str:
    return ", ".join(f"{name} = {value}" for name, value in values.items())


def _rank(slopes: Sequence[Sequence[RationalFunction]], point: Sequence[fmpq]) -> int:
    def value(slope: RationalFunction) -> fmpq:
        return evaluate(slope.numerator, point, fmpq(0)) / evaluate(slope.denominator, point, fmpq(0))

    return int(fmpq_mat([list(map(value, row)) for row in slopes]).rank())


def by_gradient(quantity: Expr, known: Sequence[Expr], sources: Sources) -> str | None:
    """Where the rank of the known gradients is greatest, their level set is a manifold. If the quantity's gradient
    lies outside their span, it changes along that set."""
    values = vector_of([read(x) for x in (*known, quantity)])
    if not isinstance(field := values.arithmetic, SymbolicArithmetic) or field.has_functions:
        return None
    claim = bounded_by(sum(map(Curve.constant, field.generators), Curve.constant(0)), sources)
    domain, sampler = Domain(claim.inner), Sampler(claim, Curve.constant(0), 0, bool, interior=True, depth=2)
    if any(symbol.is_integer for symbol in domain.assumed):
        return None
    slopes = [[x.partial(i) for i in range(len(field.generators))] for x in values.data]
    for found in sampler.valid_values(3):
        point = [found.values[symbol.name] for symbol in field.generators]
        with contextlib.suppress(ZeroDivisionError):
            is_inside = all(margin.sign_at(found.values) == 1 for margin in domain.margins)
            if not is_inside or (rank := _rank(slopes[:-1], point)) == _rank(slopes, point):
                continue
            if rank == len(known) or rank == combinations(slopes[:-1]).count(None):
                return (
                    f"At the valid point {_place({x: found.values[x] for x in field.parameters})}, the gradients of "
                    f"the known quantities have their greatest rank, {rank}, and the wanted one's lies outside their "
                    "span. So valid models near it agree in all the known quantities, and differ in the wanted one."
                )
    return None


def by_two_models(
    quantity: Value, known: Sequence[Value], sampler: Sampler, equal: Callable[[Value, Value], Proof]
) -> str | None:
    """Two valid models, one parameter apart, whose known curves are provably the same."""

    def on(side: Value, point: Substitution) -> Value:
        return side.subs({name: RATIONAL.public(x) for name, x in point.values.items() if name in side.parameters})

    for point in itertools.islice(sampler.valid_values(1), 1):
        values = {name: point.values[name] for name in sampler.names}
        for name in budget.paced(sampler.names):
            if (other := sampler.first_of([values | {name: values[name] * fmpq(9, 10)}])) is None:
                continue
            with contextlib.suppress(SymchainError):
                is_hidden = all(equal(on(x, point), on(x, other)) for x in known)
                if is_hidden and equal(on(quantity, point), on(quantity, other)).status == "refuted":
                    return (
                        f"The valid model with {_place(values)} has the same known curves, provably, as the one with "
                        f"{name} = {other.values[name]} instead. The wanted curve differs between them."
                    )
    return None


def by_two_lengths(rows: Sequence[tuple[Mapping[str, Expr], Sequence[Expr]]]) -> str | None:
    """`rows` has valid values of N, k and the parameters, each with the quantity and then the known ones."""
    seen: dict[tuple[Expr, ...], tuple[Mapping[str, Expr], Expr]] = {}
    for place, (wanted, *known) in rows:
        first, value = seen.setdefault(tuple(known), (place, wanted))
        if (value - wanted).is_zero is False:
            return (
                f"The known quantities are the same at {_place(first)} and at {_place(place)}, but the wanted one is "
                f"{value} and {wanted}."
            )
    return None
