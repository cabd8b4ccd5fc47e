"""Whether a curve of numbers is monotone once its irregular steps are past, as far as its structure shows."""

from __future__ import annotations

from collections.abc import Iterable

from symchain.arithmetic.sparse import support
from symchain.curves import evaluation
from symchain.curves.recurrences import (
    Constant,
    Frozen,
    Lag,
    Node,
    Product,
    Quotient,
    Running,
    Step,
    Sum,
    Walk,
    Window,
    arithmetic_of,
    subtracts,
)


def _sign(node: Node) -> int | None:
    """The sign of a constant; 1 for a curve that is never negative."""
    if isinstance(node, Constant | Frozen):
        value = evaluation.values(node, arithmetic := arithmetic_of(node), 1)[0]
        return None if value is evaluation.NO_VALUE else arithmetic.sign(value)
    return None if subtracts(node) else 1


def _times(first: int | None, second: int | None) -> int | None:
    return None if first is None or second is None else first * second


def _agreed(trends: Iterable[int | None]) -> int | None:
    moving = set(trends) - {0}
    return None if len(moving) > 1 else next(iter(moving), 0)


def _walk_trend(node: Walk) -> int | None:
    """If one more step raises the amount expected from every state, it does so from any mixture of them."""
    _, matrix, vector, end = node.unroll(arithmetic := arithmetic_of(node))
    inner = matrix.keep_rows(node.allowed)
    return _agreed(map(arithmetic.sign, (inner.apply(end) - end)[inner.reachable(support(vector))]))


def trend(node: Node) -> int | None:
    """1 if the curve never falls, -1 if it never rises, 0 if it is constant, and None if that does not show."""
    match node:
        case Constant() | Frozen():
            return 0
        case Step():
            return 1
        case Walk():
            return _walk_trend(node) if node.stochastic else None
        case Lag() | Window(last=None):
            return trend(node.child)
        case Window():
            return 0
        case Running(multiply=False):
            return _sign(node.child)
        case Sum():
            return _agreed(_times(trend(term), sign) for term, sign in zip(node.terms, node.signs))
        case Quotient(bottom=Constant() | Frozen()):
            return _times(trend(node.top), _sign(node.bottom))
        case Product():
            pairs = (node.left, node.right), (node.right, node.left)
            return _agreed(_times(trend(a), _sign(b)) if trend(a) != 0 else 0 for a, b in pairs)
    return None
