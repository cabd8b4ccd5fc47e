"""Closed forms of sums and products. Each is checked by its own difference, and what has none stays as it is."""

from __future__ import annotations

from collections.abc import Iterator

import sympy

from symchain.aliases import Expr, Symbol
from symchain.proofs.any_length.gosper import Gosper
from symchain.proofs.any_length.span import LEVEL, Span
from symchain.proofs.any_length.terms import Terms, factored, has_values, one_limit, simplified, vanishes


def _rising(shift: Expr, low: Expr, high: Expr, span: Span) -> tuple[int, Expr]:
    """The product of i + shift, as a sign to be raised to the number of factors, and the rest."""
    if span.is_whole(shift) and span.is_positive(shift + low):
        return 1, sympy.factorial(shift + high) / sympy.factorial(shift + low - 1)
    if span.is_whole(shift) and span.is_positive(1 - shift - low):
        return -1, sympy.factorial(-shift - low) / sympy.factorial(-shift - high - 1)
    return 1, sympy.rf(shift + low, high - low + 1)


def closed_product(term: Expr, index: Symbol, low: Expr, high: Expr, span: Span) -> Expr:
    terms = Terms([term], span.within(index, low, high), thorough=False)
    if not terms.forms[0]:
        return sympy.Product(term, (index, low, high))
    base, parts = factored(terms.forms[0])
    found, left = sympy.S.One, sympy.S.One
    for part, power in parts:
        formula = part.expression().xreplace(terms.meanings)
        if not terms.varies(part, index):
            base *= formula**power
        elif not terms.varying_atoms(part, index) and sympy.degree(formula, index) == 1:
            slope = formula.diff(index)
            sign, product = _rising(sympy.expand(formula.subs(index, 0) / slope), low, high, span)
            base, found = base * (sign * slope) ** power, found * product**power
        else:
            left *= formula**power
    rest = 1 if left == 1 else sympy.Product(left, (index, low, high))
    return sympy.factor(base) ** sympy.expand(high - low + 1) * found * rest


def _classes(term: Expr, index: Symbol, span: Span) -> Iterator[Expr]:
    """The term as a sum of parts, each a rational function of the index times a product of atoms."""
    terms = Terms([term], span, thorough=False)
    form, field = terms.forms[0], terms.field
    places, bottom = terms.varying_atoms(form, index), field.polynomial(form.denominator)
    groups: dict[tuple[int, ...], dict[tuple[int, ...], int]] = {}
    for powers, coefficient in form.numerator.terms():
        groups.setdefault(tuple(powers[i] for i in places), {})[powers] = coefficient
    return (terms.expression(field.polynomial(field.context.from_dict(group)) / bottom) for group in groups.values())


def _antidifference(term: Expr, index: Symbol, inside: Span) -> Expr | None:
    """G with G(i + 1) - G(i) equal to the term, and finite throughout the range."""
    terms = Terms([term.subs(index, index + 1) / term], inside)
    if terms.varying_atoms(ratio := terms.forms[0], index):
        return None
    if (found := Gosper(terms.field, terms.field.index(index)).certificate(ratio, terms.field.one)) is None:
        return None
    total = simplified(found[0].expression().xreplace(terms.meanings) * term, inside)
    return (
        total
        if has_values(total, inside, index) and vanishes(total.subs(index, index + 1) - total - term, inside)
        else None
    )


def _by_recurrence(term: Expr, index: Symbol, low: Expr, high: Expr, span: Span) -> Expr | None:
    """A sum over all the levels, where one more level multiplies it by a rational function of N."""
    top, inside = span.top, span.within(index, low, high + 1)
    if not (low.is_Integer and (high - top).is_Integer) or not {top} <= term.free_symbols & span.indices <= {top}:
        return None
    longer = term.subs(top, top + 1)
    terms = Terms([term.subs(index, index + 1) / term, longer / term], inside)
    if any(terms.varying_atoms(form, x) for form in terms.forms for x in (index, top)):
        return None
    gosper, (ratio, growth) = Gosper(terms.field, terms.field.index(index)), terms.forms
    wanted, free = map(terms.field.polynomial, (growth.numerator, growth.denominator))
    if (found := gosper.certificate(ratio * free / gosper.shifted(free, 1), wanted, free)) is None or not found[1]:
        return None
    factor, certificate = (x.expression().xreplace(terms.meanings) for x in (found[1], found[0] / free))
    total = simplified(certificate * term, inside)
    if not has_values(total, inside, index) or not has_values(sympy.factor(factor), span, top):
        return None
    at_ends = longer.subs(index, high + 1) + total.subs(index, high + 1) - total.subs(index, low)
    if not vanishes(longer - factor * term - total.subs(index, index + 1) + total, inside) or not vanishes(
        at_ends, span
    ):
        return None
    first, length = span.first_length, sympy.Dummy("n")
    shortest = sympy.Add(*(term.subs({top: first, index: i}) for i in range(low, high.subs(top, first) + 1)))
    return shortest * closed_product(factor.subs(top, length), length, sympy.S(first), top - 1, span)


def _harmonic(fraction: Expr, index: Symbol, low: Expr, high: Expr, span: Span) -> Expr | None:
    """The sum of one partial fraction."""
    factor, pole = fraction.as_independent(index, as_Add=False)
    line, exponent = pole.as_base_exp()
    if not (exponent.is_Integer and exponent < 0 and line.is_polynomial(index) and sympy.degree(line, index) == 1):
        return None
    slope = line.diff(index)
    shift, order = sympy.expand(line.subs(index, 0) / slope), [] if exponent == -1 else [-exponent]
    if span.is_whole(shift) and span.is_positive(shift + low):
        return (
            factor * slope**exponent * (sympy.harmonic(shift + high, *order) - sympy.harmonic(shift + low - 1, *order))
        )
    if span.is_whole(shift) and span.is_positive(-shift - high):
        last, first = sympy.harmonic(-shift - low, *order), sympy.harmonic(-shift - high - 1, *order)
        return factor * (-slope) ** exponent * (last - first)
    return None


def _by_parts(term: Expr, index: Symbol, low: Expr, high: Expr, span: Span) -> Expr | None:
    """The sum of a polynomial times a harmonic number."""
    numbers = [x for x in term.atoms(sympy.harmonic) if x.has(index)]
    if len(numbers) != 1 or not (polynomial := term / numbers[0]).is_polynomial(index):
        return None
    inside, number = span.within(index, low, high), numbers[0]
    if (total := _antidifference(polynomial, index, inside)) is None or not has_values(
        number.subs(index, high + 1), span, LEVEL
    ):
        return None
    following = number.subs(index, index + 1)
    if not has_values(following, inside, index):
        return None
    ends = (total * number).subs(index, high + 1) - (total * number).subs(index, low)
    return ends - closed_sum(
        total.subs(index, index + 1) * simplified(following - number, inside), index, low, high, span
    )


def _summed(term: Expr, index: Symbol, low: Expr, high: Expr, span: Span) -> Expr | None:
    if (total := _antidifference(term, index, span.within(index, low, high + 1))) is not None:
        return total.subs(index, high + 1) - total.subs(index, low)
    return _by_parts(term, index, low, high, span) or _by_recurrence(term, index, low, high, span)


def closed_sum(term: Expr, index: Symbol, low: Expr, high: Expr, span: Span) -> Expr:
    low, high = sympy.S(low), sympy.S(high)
    if (count := sympy.expand(high - low + 1)).is_Integer and 0 <= count <= 3:
        return sympy.Add(*(term.subs(index, low + i) for i in range(count)))
    inside, closed, left = span.within(index, low, high), list[Expr](), list[Expr]()
    for part in _classes(term, index, inside):
        factor, part = part.as_independent(index, as_Add=False)
        if (found := _summed(part, index, low, high, span)) is not None:
            closed.append(factor * found)
            continue
        for piece in sympy.Add.make_args(sympy.apart(part, index) if part.is_rational_function(index) else part):
            found = _harmonic(piece, index, low, high, span) if piece.is_rational_function(index) else None
            if found is None and piece != part:
                found = _summed(piece, index, low, high, span)
            (left if found is None else closed).append(factor * (piece if found is None else found))
    if left:
        factor, rest = simplified(sympy.Add(*left), inside).as_independent(index, as_Add=False)
        closed.append(factor * sympy.Sum(rest, (index, low, high)))
    return sympy.Add(*closed)


def closed(formula: Expr, span: Span) -> Expr:
    """With a closed form for each of its sums and products that has one."""
    if not formula.has(sympy.Sum, sympy.Product):
        return formula
    if not isinstance(formula, sympy.Sum | sympy.Product):
        return formula.func(*(closed(part, span) for part in formula.args))
    term, named, low, high = one_limit(formula)
    index = sympy.Dummy(named.name)  # it may be k, which has a meaning outside the sum
    term = closed(term.subs(named, index), span.within(index, low, high))
    # Ends that cross mean a negative sum to sympy, for which these forms are not checked.
    if not span.is_positive(high - low + 2):
        return formula.func(term, (index, low, high))
    return (closed_sum if isinstance(formula, sympy.Sum) else closed_product)(term, index, low, high, span)
