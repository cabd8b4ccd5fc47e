"""Claims for every n and every value of a second index t.

What a side holds at t becomes a free symbol, once the linear relations among such values are found and proved. That
leaves a claim in n alone. The first few t, for which the relations may not hold yet, are decided one by one.
"""

from __future__ import annotations

import contextlib
import dataclasses
import functools
from collections.abc import Callable
from typing import Any

import numpy as np
import sympy

from symchain.arithmetic.entries import scalar
from symchain.arithmetic.matrix import Vector
from symchain.arithmetic.rational import RATIONAL
from symchain.curves.curve import Curve
from symchain.curves.indices import Index, indices_of
from symchain.curves.recurrences import (
    ZERO,
    Constant,
    Frozen,
    Lag,
    Node,
    NotLinear,
    Product,
    Quotient,
    Running,
    Step,
    Sum,
    Walk,
    Window,
    add,
    descendants,
    replace,
    rewrite,
)
from symchain.proofs.every_chain.watching import decision_for

_BEYOND = "The second index is used in a way that is beyond the method."
_LATE = 5


def _pointwise(node: Node, change: Callable[[Node], Node]) -> Node:
    parts = tuple(map(change, node.children))
    return Sum(parts, node.signs) if isinstance(node, Sum) else type(node)(*parts)


def _ahead(node: Node, m: Any) -> Node:
    """The node at step m + n, for m ≥ 1, in terms of values at m and curves in n."""
    match node:
        case Walk(until=0, breaks=()):
            units = (Vector(RATIONAL, RATIONAL.indicator(np.arange(node.size) == r)) for r in range(node.size))
            parts = [(Frozen(replace(node, end=unit), m), replace(node, start=unit)) for unit in units]
            return Sum(
                tuple(Product(at, on if goes else Window(on, 0, 0)) for (at, on), goes in zip(parts, node.allowed)),
                (1,) * node.size,
            )
        case Constant() | Frozen(step=int()):
            return node
        case Step():
            return add(node, Frozen(node, m))
        case Sum() | Product() | Quotient():
            return _pointwise(node, lambda child: _ahead(child, m))
        case Window(first=0 | 1, last=None):
            return _ahead(node.child, m)
        case Window(first=0, last=0):
            return ZERO
        case Lag(by=1):
            return add(Lag(_ahead(node.child, m), 1), Window(Frozen(node, m), 0, 0))
        case Running(multiply=False):
            return add(Frozen(node, m), Running(Window(_ahead(node.child, m), 1)))
    raise NotLinear(_BEYOND)


def _is_moving(node: Any) -> bool:
    return isinstance(node, Frozen) and getattr(node.step, "moving", False)


def at_index(curve: Curve, t: int) -> Curve:
    def change(node: Any) -> Node:
        if _is_moving(node):
            return _ahead(node.child, t + node.step.offset) if t + node.step.offset else node.child
        return replace(node, **{name: t + x.offset for name, x in vars(node).items() if isinstance(x, Index)})

    return Curve(rewrite(curve.inner.node, change), curve.name, curve.inner.sources, curve.inner.divisors)


def _offset(step: object) -> int:
    return step.offset if isinstance(step, Index) else -1


def _from_index(node: Any, offset: int) -> Node:
    """The node as it is for n ≥ t + offset, where windows that open by then are simply open."""
    match node:
        case Sum() | Product() | Quotient():
            return _pointwise(node, lambda child: _from_index(child, offset))
        case Window(last=None) if 0 <= _offset(node.first) <= offset:
            return _from_index(node.child, offset)
        case Window() if 0 <= _offset(node.last) < offset:
            return ZERO
        case Running(multiply=False, child=Quotient(bottom=Frozen()) as ratio) if not _is_moving(ratio.bottom):
            return Quotient(_from_index(Running(ratio.top), offset), ratio.bottom)
        case Running(multiply=False, child=Window(last=None) as window) if 0 < _offset(window.first) <= offset:
            return add(total := Running(window.child), Frozen(total, window.first + -1), -1)
    return node


def for_later_indices(root: Node, first: int | Index) -> tuple[list[str] | None, int]:
    """The argument, if there is one, and the first t for which it holds."""
    root = _from_index(root, first.offset) if isinstance(first, Index) else root
    root = rewrite(root, lambda x: _ahead(x.child, dataclasses.replace(x.step, moving=False)) if _is_moving(x) else x)  # type: ignore[attr-defined]
    held: list[Any] = [node for node in descendants(root) if isinstance(node, Frozen) and isinstance(node.step, Index)]
    if any(indices_of(node.child) for node in held):
        raise NotLinear(_BEYOND)
    base, values = 1, {}
    if held:
        top = max(node.step.offset for node in held)
        lagged = [Lag(node.child, top - node.step.offset) for node in held]
        decision = decision_for(Sum(tuple(lagged), (1,) * len(held)))
        form = decision.form(decision.series, lagged[0])
        try:
            form.build(*lagged[1:])
            formulas = [form.of(node).expression() for node in lagged]
        except ZeroDivisionError:
            raise NotLinear("A value at the second index divides by zero.") from None
        fresh = {form.field.generators[i]: sympy.Dummy(f"held{i}") for i in form.variables}
        base, values = (
            max(1, form.settled - top),
            {node: Constant(scalar(x.xreplace(fresh))) for node, x in zip(held, formulas)},
        )

    @functools.cache
    def freed(node: Any) -> Node:
        if node in values or not node.children:
            return values.get(node, node)
        if isinstance(node, Sum):
            return _pointwise(node, freed)
        return replace(node, **{name: freed(x) for name, x in vars(node).items() if isinstance(x, Node)})

    if indices_of(root := freed(root)):
        raise NotLinear(_BEYOND + ' A dual curve needs from_step="t + 1".')
    return decision_for(root).vanishes(root, base + first.offset if isinstance(first, Index) else first), base


def as_any_index(root: Node, first: int) -> list[str] | None:
    """A claim that names a late step is proved for every such step, which spares the formulas of the values there."""
    fields = {Frozen: ("step",), Window: ("first", "last")}

    def late_steps(node: Node) -> dict[str, int]:
        steps = {name: getattr(node, name) for name in fields.get(type(node), ())}
        return {name: step for name, step in steps.items() if step is not None and step >= _LATE}

    if not (steps := [step for node in descendants(root) for step in late_steps(node).values()]):
        return None
    t = min(steps) - 1

    def change(node: Node) -> Node:
        return replace(node, **{name: Index("t", step - t) for name, step in late_steps(node).items()})

    with contextlib.suppress(NotLinear):
        argument, base = for_later_indices(rewrite(root, change), Index("t", first - t) if first >= t else first)
        if argument is not None and base < t:
            return [f"It is proved with any later step for {t}, the values there being free symbols.", *argument]
    return None
