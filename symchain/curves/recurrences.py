"""What a Curve is underneath: linear recurrences, and a tree of operations on them."""

from __future__ import annotations

import bisect
import dataclasses
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from functools import cache
from typing import Any, Protocol

import numpy as np

from symchain import budget
from symchain.aliases import Value
from symchain.arithmetic.base import Arithmetic
from symchain.arithmetic.entries import common, scalar
from symchain.arithmetic.floating import FLOAT
from symchain.arithmetic.lumping import lumping
from symchain.arithmetic.matrix import Deferred, Matrix, Vector
from symchain.arithmetic.pieces import blocks
from symchain.arithmetic.sparse import Element, support
from symchain.errors import SymchainError


class NotLinear(SymchainError):
    """The curve obeys no linear recurrence, as a true quotient or a running product does not."""


class Node:
    def _fields(self) -> dict[str, Any]:
        return {name: getattr(self, name) for name in getattr(self, "__dataclass_fields__", ())}

    @property
    def children(self) -> tuple[Node, ...]:
        return tuple(value for value in self._fields().values() if isinstance(value, Node))

    @property
    def entries(self) -> tuple[Matrix | Vector, ...]:
        return tuple(value for value in self._fields().values() if isinstance(value, Matrix | Vector))

    def with_children(self, children: Sequence[Node]) -> Node:
        if isinstance(self, Sum):
            return Sum(tuple(children), self.signs)
        names = (name for name, value in self._fields().items() if isinstance(value, Node))
        return replace(self, **dict(zip(names, children)))


@dataclass(frozen=True, eq=False)
class Walk(Node):
    """The sum over paths of start(X_0) · P(X_0, X_1) ··· P(X_n-1, X_n) · end(X_n).

    For 1 ≤ m < n the path must be in an `allowed` state, or in an `allowed_early` one while m ≤ `until`. With `breaks`,
    the steps at which pieces begin, the matrix has a block for each piece, and the end may have a part for each.
    """

    matrix: Matrix
    start: Vector
    end: Vector
    allowed: np.ndarray
    allowed_early: np.ndarray | None = None
    until: int = 0
    stochastic: bool = True
    breaks: tuple[int, ...] = ()

    @property
    def size(self) -> int:
        return len(self.allowed)

    @property
    def settled(self) -> int:
        """The step from which nothing changes."""
        return max(self.until + 1, *self.breaks, 0)

    def mask(self, step: int) -> np.ndarray:
        """The states from which a path may go on after `step`."""
        if step == 0:
            return np.ones(self.size, dtype=bool)
        return self.allowed if self.allowed_early is None or step > self.until else self.allowed_early

    def piece(self, step: int) -> int:
        return max(bisect.bisect_right(self.breaks, step) - 1, 0)

    def end_part(self, step: int) -> slice:
        first = self.piece(step) * self.size * (len(self.end.data) > self.size)
        return slice(first, first + self.size)

    def lumped(self) -> Walk:
        """A walk with the same values, on fewer states where that pays."""
        if self.breaks or self.until or isinstance(self.end, Deferred):
            return self
        if (found := lumping(self.matrix, self.start.data, self.allowed, self.end.data)) is None:
            return self
        start, end, allowed = found.start(self.start), found.end(self.end), self.allowed[found.firsts]
        return Walk(found.matrix, start, end, allowed, stochastic=self.stochastic)

    def unroll(
        self, arithmetic: Arithmetic, most: float = np.inf
    ) -> tuple[list[Element], Matrix, np.ndarray, np.ndarray]:
        """The first values, after which the sequence goes on as vector · M^n · end; then P, vector and end."""
        matrices = blocks(self.matrix.to(arithmetic), self.size)
        vector = self.start.to(arithmetic).data
        end = self.end.to(arithmetic).data
        head = []
        # With no start mass in a forbidden state, step 0 is like any other.
        irregular = self.settled if self.until or self.breaks or (support(vector) & ~self.allowed).any() else 0
        for step in range(int(min(irregular, most))):
            if arithmetic is not FLOAT:
                budget.checkpoint()
            head.append(arithmetic.dot(vector, end[self.end_part(step)]))
            vector = matrices[self.piece(step)].times(arithmetic.masked(vector, self.mask(step)))
        return head, matrices[-1], vector, end[-self.size :]


@dataclass(frozen=True, eq=False)
class Tangent(Walk):
    """The derivatives of a walk in each entry of its matrix, and then of its start, along a leading axis."""

    in_start: bool = False


class WatchedLimits(Protocol):
    @property
    def family(self) -> object: ...

    def __call__(self, root: Node, moment: int | None) -> Value: ...


@dataclass(frozen=True, eq=False)
class Watched(Node):
    """A walk on a chain with any number of other states, for which the last state here stands.

    `limits` finds the limit of a tree of such walks. A reversible chain has the `weights` of its named states.
    """

    matrix: Matrix
    start: Vector
    end: Vector
    allowed: np.ndarray
    limits: WatchedLimits
    allowed_early: np.ndarray | None = None
    until: int = 0
    weights: Vector | None = None

    @property
    def family(self) -> Any:
        return self.limits.family

    @property
    def labels(self) -> tuple[object, ...]:
        return self.family.labels

    def refusal(self) -> SymchainError:
        return SymchainError("A curve of an AnyChain has no values, and is for prove. For values use Chain.generic.")


@dataclass(frozen=True, eq=False)
class Constant(Node):
    value: Vector


@dataclass(frozen=True, eq=False)
class Step(Node):
    """The sequence n."""


@dataclass(frozen=True, eq=False)
class Sum(Node):
    terms: tuple[Node, ...]
    signs: tuple[int, ...]

    @property
    def children(self) -> tuple[Node, ...]:
        return self.terms


@dataclass(frozen=True, eq=False)
class Product(Node):
    left: Node
    right: Node


@dataclass(frozen=True, eq=False)
class Quotient(Node):
    top: Node
    bottom: Node


@dataclass(frozen=True, eq=False)
class Convolution(Node):
    left: Node
    right: Node


@dataclass(frozen=True, eq=False)
class Deconvolution(Node):
    """The sequence whose convolution with `bottom` is `top`. Both are 0 before the step `skip`."""

    top: Node
    bottom: Node
    skip: int = 0


@dataclass(frozen=True, eq=False)
class Absolute(Node):
    child: Node


@dataclass(frozen=True, eq=False)
class Lag(Node):
    child: Node
    by: int


@dataclass(frozen=True, eq=False)
class Window(Node):
    """The child at steps `first` to `last`, and 0 elsewhere."""

    child: Node
    first: int
    last: int | None = None


@dataclass(frozen=True, eq=False)
class Frozen(Node):
    """The child's value at one step, as a constant."""

    child: Node
    step: int


@dataclass(frozen=True, eq=False)
class Running(Node):
    """The sum, or product, of the child over steps 0 to n."""

    child: Node
    multiply: bool = False


ZERO, ONE = Constant(scalar(0)), Constant(scalar(1))


def add(left: Node, right: Node, sign: int = 1) -> Sum:
    """Sums are kept flat, so that adding up a thousand curves does not nest a thousand deep."""
    terms, signs = (left.terms, left.signs) if isinstance(left, Sum) else ((left,), (1,))
    return Sum((*terms, right), (*signs, sign))


def descendants(root: Node) -> Iterator[Node]:
    seen, waiting = {root}, [root]
    while waiting:
        node = waiting.pop()
        yield node
        fresh = [child for child in dict.fromkeys(node.children) if child not in seen]
        seen.update(fresh)
        waiting.extend(fresh)


def _negative(entries: Matrix | Vector) -> np.ndarray:
    if entries.arithmetic.name == "symbolic":
        return np.array([entries.arithmetic.sign(x) == -1 for x in entries.data], dtype=bool)
    return np.asarray(entries.data < 0)


def subtracts(root: Node) -> bool:
    """Whether the tree has a minus sign or a negative number anywhere."""
    return any(
        (isinstance(node, Sum) and min(node.signs) < 0)
        or isinstance(node, Deconvolution)
        or any(_negative(part).any() for part in node.entries)
        for node in descendants(root)
    )


def without_signs(root: Node) -> Node:
    """The size of the terms that the tree adds up."""

    def absolute(entries: Matrix | Vector) -> Matrix | Vector:
        return entries.replace(entries.arithmetic, np.where(_negative(entries), -entries.data, entries.data))

    added = rewrite(root, lambda node: Sum(node.terms, (1,) * len(node.terms)) if isinstance(node, Sum) else node)
    return map_entries(added, absolute)


def arithmetic_of(root: Node) -> Arithmetic:
    return common(entries.arithmetic for node in descendants(root) for entries in node.entries)


def rewrite(root: Node, change: Callable[[Node], Node]) -> Node:
    """Rebuild the tree from its leaves up, passing each node through `change`. Shared parts stay shared."""
    done: dict[Node, Node] = {}

    def visit(node: Node) -> Node:
        if node not in done:
            done[node] = change(node.with_children([visit(child) for child in node.children]))
        return done[node]

    return visit(root)


def replace(node: Any, **changes: Any) -> Any:
    return dataclasses.replace(node, **changes) if changes else node


def map_entries(root: Node, change: Callable[[Any], Any]) -> Node:
    """The tree with each matrix and vector passed through `change`."""

    def changed(node: Node) -> Node:
        return replace(node, **{k: change(v) for k, v in node._fields().items() if isinstance(v, Matrix | Vector)})

    return rewrite(root, changed)


def last_irregular_step(root: Node) -> int:
    """A step after which no lag, window or change of taboo still takes effect."""

    @cache
    def last(node: Node) -> int:
        inner = max(map(last, node.children), default=0)
        match node:
            case Lag():
                return inner + node.by
            case Window():
                return max(inner, node.first if node.last is None else node.last + 1)
            case Walk():
                return node.settled
            case Convolution():
                return last(node.left) + last(node.right)
        return inner

    return last(root)
