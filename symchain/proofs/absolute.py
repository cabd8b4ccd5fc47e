"""Claims with absolute values, reduced to claims without."""

from __future__ import annotations

import contextlib
import itertools
from collections.abc import Callable, Iterator, Sequence

from symchain import budget
from symchain.arithmetic.matrix import Vector
from symchain.arithmetic.symbolic.rational_function import RationalFunction
from symchain.arithmetic.systems.dependence import combinations
from symchain.curves.formulas.series import Series
from symchain.curves.recurrences import (
    Absolute,
    Constant,
    Convolution,
    Frozen,
    Lag,
    Node,
    NotLinear,
    Product,
    Quotient,
    Running,
    Sum,
    add,
    arithmetic_of,
    descendants,
    rewrite,
)
from symchain.curves.signs import Signs
from symchain.proofs.positivity.sequences import Positivity

Argue = Callable[[Node], list[str] | None]
_MOST_CASES = 8  # absolute values, each of which doubles the work
Term = tuple[RationalFunction, RationalFunction]  # a weight, and the generating function inside the bars


def has_absolute(root: Node) -> bool:
    return any(isinstance(node, Absolute) for node in descendants(root))


def _negated(node: Node) -> Node:
    return Sum((node,), (-1,))


def _delayed(node: Node, by: int) -> Node:
    """A lag goes inside the bars, so that each absolute value is taken at one step."""
    if not has_absolute(node):
        return Lag(node, by)
    match node:
        case Absolute():
            return Absolute(_delayed(node.child, by))
        case Sum():
            return Sum(tuple(_delayed(term, by) for term in node.terms), node.signs)
        case Product(left=Constant()):
            return Product(node.left, _delayed(node.right, by))
        case Product(right=Constant()) | Quotient(bottom=Constant()):
            return type(node)(_delayed(node.children[0], by), node.children[1])
        case Product():
            return Product(_delayed(node.left, by), _delayed(node.right, by))
    return Lag(node, by)


def resolved(root: Node, signs: Signs) -> Node:
    """The tree without the bars around what provably keeps one sign."""

    def change(node: Node) -> Node:
        if isinstance(node, Lag):
            return _delayed(node.child, node.by)
        if isinstance(node, Absolute) and not has_absolute(node.child):
            for inside in (node.child, _negated(node.child)):
                with contextlib.suppress(NotLinear):
                    if Positivity(inside, signs).of(inside, 0) is not None:
                        return inside
        return node

    return rewrite(root, change)


def _cases(root: Node) -> Iterator[Node]:
    """The tree for each choice of signs. Multiples of one sequence change sign together."""
    for node in descendants(root):
        if isinstance(node, Running | Convolution | Lag) and has_absolute(node):
            raise NotLinear("A sum over the steps of an absolute value that changes sign is beyond the method.")
    series, leaders = Series(arithmetic_of(root)), dict[Node, tuple[Node, int]]()
    for node in (node for node in descendants(root) if isinstance(node, Absolute)):
        leaders[node] = node, 1
        for other in (other for other, (leader, _) in leaders.items() if leader is other and other is not node):
            with contextlib.suppress(NotLinear, ZeroDivisionError):
                if (ratio := series.of(node.child) / series.of(other.children[0])).is_rational():
                    leaders[node] = other, 1 if ratio.rational() > 0 else -1
                    break
    if any(isinstance(node, Frozen) and has_absolute(node) for node in descendants(root)):
        raise NotLinear("An absolute value that is held at a step is beyond the method. Hold the curve inside it.")
    free = list(dict.fromkeys(leader for leader, _ in leaders.values()))
    if len(free) > _MOST_CASES:
        raise NotLinear(f"The claim has more than {_MOST_CASES} absolute values of unknown sign.")

    def signed(node: Node, chosen: dict[Node, int], done: dict[Node, Node]) -> Node:
        return _rebuilt(node, lambda bars, inside: Sum((inside,), (chosen[leaders[bars][0]] * leaders[bars][1],)), done)

    for choice in itertools.product((1, -1), repeat=len(free)):
        yield signed(root, dict(zip(free, choice)), {})


def _rebuilt(node: Node, change: Callable[[Node, Node], Node], done: dict[Node, Node]) -> Node:
    """Unlike `rewrite`, it tells `change` which of the original nodes it stands at."""
    if node not in done and has_absolute(node):
        parts = [_rebuilt(child, change, done) for child in node.children]
        done[node] = change(node, parts[0]) if isinstance(node, Absolute) else node.with_children(parts)
    return done.get(node, node)


def by_cases(root: Node, argue: Argue) -> list[str] | None:
    """What holds for every choice of the signs holds for the true ones."""
    if not has_absolute(root):
        return argue(root)
    arguments = []
    for case in _cases(root):
        if (argument := argue(case)) is None:
            return None
        arguments.append(argument)
    return [f"Each of the {len(arguments)} choices of signs inside the bars is proved. In the first:", *arguments[0]]


def _split(series: Series, node: Node, weight: RationalFunction, terms: list[Term]) -> RationalFunction:
    """The generating function of what stands outside the bars. The rest joins `terms`."""
    if not has_absolute(node):
        return weight * series.of(node)
    match node:
        case Absolute():
            terms.append((weight, series.of(node.child)))
            return series.field.zero
        case Sum():
            parts = (_split(series, term, weight * sign, terms) for term, sign in zip(node.terms, node.signs))
            return series.field.total(parts)
        case Product(left=Constant() as factor, right=other) | Product(left=other, right=Constant() as factor):
            return _split(series, other, weight * series.field.convert(factor.value.data[0]), terms)
        case Quotient(bottom=Constant() as divisor) if divisor.value.data[0]:
            return _split(series, node.top, weight / series.field.convert(divisor.value.data[0]), terms)
    raise NotLinear("The claim is not a weighted sum of absolute values.")


def _edges(vectors: Sequence[Sequence[RationalFunction]], size: int) -> Iterator[dict[int, RationalFunction]]:
    """The lines on which all but one of the independent forms `vectors` vanish, as points by coordinate."""
    one = next(x for vector in vectors for x in vector if x).field.one
    for chosen in budget.paced(itertools.combinations(vectors, size - 1)):
        relations = combinations([[vector[i] for vector in chosen] for i in range(size)])
        dependent = [(i, relation) for i, relation in enumerate(relations) if relation is not None]
        if len(dependent) == 1:
            place, relation = dependent[0]
            yield {place: one} | {i: -weight for i, weight in relation.items()}


def _on_cones(series: Series, signs: Signs, rest: RationalFunction, terms: list[Term], first: int) -> bool:
    """The values that are added within bars are taken as free, and all else is written in terms of them.

    Their signs cut that space into cones. On each the claim is concave, so the cone's edges decide.
    """
    field, constant = series.field, 1 / (1 - series.z)
    added = [term for term in terms if signs.nonnegative(term[0])]
    taken = [term for term in terms if not signs.nonnegative(term[0])]
    if len(taken) > _MOST_CASES or not all(signs.nonnegative(-weight) for weight, _ in taken):
        return False
    functions = [*(f for _, f in added), constant, *(f for _, f in taken), rest]
    common = field.one.numerator
    for function in functions:
        common *= function.denominator / common.gcd(function.denominator)
    count = max(first, *(series.recurrence(f)[1] for f in functions)) + series.degree(common)
    relations = combinations([series.terms(f, count)[first:] for f in functions])
    basis = [i for i, relation in enumerate(relations) if relation is None]
    if not basis or max(basis) > len(added):
        return False
    forms = [
        [field.convert((relation or {}).get(j, int(i == j))) for j in basis] for i, relation in enumerate(relations)
    ]
    # Where a relation divides by zero, the claim follows only by continuity.
    if not all(signs.is_rarely_zero(field.polynomial(x.denominator)) for form in forms for x in form):
        return False
    if not all(x.is_rational() for form in forms[: len(added) + 1] for x in form):
        return False
    for edge, direction in itertools.product(_edges(forms[: len(added) + 1], len(basis)), (1, -1)):
        values = [field.total(form[i] * x * direction for i, x in edge.items()) for form in forms]
        if values[len(added)].rational() < 0:  # the constant sequence is 1
            continue
        gain = values[-1] + field.total(w * abs(x.rational()) for (w, _), x in zip(added, values))
        for choice in itertools.product((1, -1), repeat=len(taken)):
            loss = field.total(w * x * sign for (w, _), x, sign in zip(taken, values[len(added) + 1 :], choice))
            if not signs.nonnegative(gain + loss):
                return False
    return True


def _starts_right(series: Series, signs: Signs, rest: RationalFunction, terms: list[Term], step: int) -> bool:
    totals = [series.terms(rest, step + 1)[step]]
    for weight, function in terms:
        value = series.terms(function, step + 1)[step]
        known = [sign for sign in (1, -1) if signs.nonnegative(value * sign)][:1]
        totals = [total + weight * value * sign for total in totals for sign in known or (1, -1)]
    return all(map(signs.nonnegative, totals))


def never_negative(root: Node, signs: Signs, first: int) -> list[str] | None:
    root = resolved(root, signs)
    if (argument := by_cases(root, lambda case: Positivity(case, signs).of(case, first))) is not None:
        return argument
    if not has_absolute(root):
        return None
    series, terms = Series(arithmetic_of(root)), list[Term]()
    rest = _split(series, root, series.field.one, terms)
    on_cones = (
        "The sequences inside the bars are taken as free, but for their linear relations. Their signs cut the space "
        "into cones, and the claim holds on the edges of each."
    )
    if _on_cones(series, signs, rest, terms, first):
        return [on_cones]
    if len(bottom := series.split(rest.denominator)) != 2 or not signs.nonnegative(ratio := -bottom[1] / bottom[0]):
        return None
    # A geometric bound follows by induction, if each step shrinks the rest by its ratio.
    factor, later = Constant(Vector(series.field, series.field.pack([ratio]))), list[Term]()
    step = _split(series, add(root, Product(factor, _delayed(root, 1)), -1), series.field.one, later)
    if _starts_right(series, signs, rest, terms, first) and _on_cones(series, signs, step, later, first + 1):
        return [f"By induction: it holds at step {first}, and each step keeps it, with the factor {ratio}.", on_cones]
    return None
