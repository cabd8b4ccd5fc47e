"""Elements as probabilities: their range, what remains of a sum, and how far rounding may leave them."""

from __future__ import annotations

from collections.abc import Callable, Iterable

import numpy as np

from symchain.arithmetic.base import Arithmetic
from symchain.arithmetic.floating import FLOAT
from symchain.arithmetic.matrix import Deferred, Entries, Matrix, Vector
from symchain.arithmetic.sparse import Element
from symchain.arithmetic.symbolic.field import SymbolicArithmetic
from symchain.display.table import brief, cell_text
from symchain.errors import SymchainError, warn


def tolerance(arithmetic: Arithmetic) -> Element:
    """How far from 1 rounding may leave a sum of probabilities."""
    if arithmetic is FLOAT:
        return 1e-12
    return (arithmetic.one * 10) ** (2 - arithmetic.digits) if hasattr(arithmetic, "digits") else arithmetic.zero


def differs(arithmetic: Arithmetic, first: Element, second: Element) -> bool:
    gap = first - second
    if not arithmetic.is_exact:
        return bool(abs(gap) > tolerance(arithmetic))
    return not arithmetic.vanishes(gap)


def show(arithmetic: Arithmetic, element: Element) -> str:
    if arithmetic.name == "exact" and element.q < 10**15 and 10**15 % element.q == 0:
        return cell_text(arithmetic.approximate(element), 15)
    return cell_text(arithmetic.public(element), 15)


def _outside(field: Arithmetic, element: Element, rates: bool) -> bool:
    if element.is_rational():
        return bool((value := element.rational()) < 0 or (value > 1 and not rates))
    sign = field.sign(element)
    return sign == -1 or (sign == 1 and not rates and field.sign(element - 1) == 1)


def check_range(entries: Matrix | Vector, place: Callable[[int], str], context: str = "", rates: bool = False) -> None:
    """Refuse a number outside [0, 1], or with `rates` a negative one. Entries with parameters pass."""
    arithmetic, data = (
        (FLOAT, entries.numbers()) if isinstance(entries, Deferred) else (entries.arithmetic, entries.data)
    )
    top = arithmetic.one + tolerance(arithmetic)
    if arithmetic.name == "symbolic":
        bad = np.array([_outside(arithmetic, x, rates) for x in data], dtype=bool)
    else:
        bad = data < 0 if rates else (data < 0) | (data > top)
    if bad.any():
        i = int(bad.argmax())
        rule = "It cannot be negative" if rates else "A probability lies in [0, 1]"
        remedy = "choose other values" if context else "correct it"
        raise SymchainError(f"{context}{place(i)} is {show(arithmetic, data[i])}. {rule}: {remedy}.")


def remainder(arithmetic: Arithmetic, others: Iterable[Element]) -> Element:
    """What `...` stands for. In floats, what rounding leaves of zero must not become a transition."""
    if arithmetic is not FLOAT:
        return arithmetic.one - arithmetic.total(others)
    rest = -FLOAT.total([-1.0, *others])
    return 0.0 if abs(rest) < ROUNDING / 2 else rest


def settled(entries: Entries) -> Entries:
    """With each entry that is provably zero made zero. One that cannot be told from zero is kept, with a warning."""
    field = entries.arithmetic
    if isinstance(entries, Deferred) or not isinstance(field, SymbolicArithmetic) or not field.has_functions:
        return entries
    data = field.without_hidden_zeros(entries.data)
    for x in data:
        if field.is_constant(x) and field.sign(x) is None:
            warn(
                f"{brief(x.expression())} cannot be told from zero, and is not provably zero. It is kept as possible, "
                "so long-run answers are wrong if it is zero. Simplify it."
            )
    return entries.replace(field, data)


# What rounding the parameters to floats can leave of an entry that is meant to be zero.
ROUNDING = 4e-16
