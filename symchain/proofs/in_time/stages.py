"""A claim about curves that change course at given times, as one claim for each stage between those times.

Within a stage every part of a curve is x · exp(M s) · b, where s is the time since the stage began and x the part's
state by then. Those states are either worked out as formulas, or taken as free symbols but for the linear relations
that hold at all times. Free symbols cover any number of cycles, and any length of the earlier stages.
"""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from fractions import Fraction

import numpy as np
import sympy

from symchain import budget
from symchain.aliases import Item
from symchain.arithmetic.base import Arithmetic
from symchain.arithmetic.entries import scalar
from symchain.arithmetic.floating import FLOAT
from symchain.arithmetic.matrix import Matrix, Vector
from symchain.arithmetic.symbolic.field import symbolic
from symchain.curves import time_operations as operations
from symchain.curves.flows import Flow, advanced
from symchain.curves.indices import Index, known
from symchain.curves.recurrences import NotLinear
from symchain.curves.time_operations import CONVOLUTION, Held, Operation, TimeNode
from symchain.errors import SymchainError

Moment = Fraction | Index
_ZERO = operations.constant(scalar(0))


@dataclass(frozen=True, eq=False)
class Part:
    """A flow as a start, and for each stage a matrix with its diagonal and an end. An integral is one more state."""

    start: np.ndarray
    matrices: list[np.ndarray]
    ends: list[np.ndarray]
    has_probabilities: bool


@dataclass(frozen=True, eq=False)
class Leaf:
    """A part as it is when a stage begins. From there it runs on, or else it is `held`."""

    part: Part
    stage: int
    held: bool


class Timeline:
    """`moments` are the times at which the stages begin, in order."""

    def __init__(self, root: TimeNode, first: Moment) -> None:
        distinct = {Fraction(0), first, *operations.moments(root)}
        names = [moment for moment in distinct if isinstance(moment, Index)]
        if names and len(distinct) > 2:
            raise NotLinear(f"The time {names[0]} may come before or after the claim's other times. Give it a number.")
        self.moments: list[Moment] = [Fraction(0), *names] if names else sorted(distinct)
        self.field, self._first = operations.arithmetic_of(root), self.moments.index(first)
        self._openings = {flow.opens for flow in operations.flows(root)} - {None}
        self._parts: dict[TimeNode, Part] = {}

    def claims(self, sides: Sequence[TimeNode]) -> Iterator[tuple[Sequence[TimeNode], int]]:
        """The sides in each stage that the claim covers; and at each time at which a flow opens, as it is 0 there."""
        for stage in range(self._first, len(self.moments)):
            yield sides, stage
            if stage > self._first and self.moments[stage] in self._openings:
                yield [Held(side, self.moments[stage]) for side in sides], stage

    def _part(self, node: TimeNode) -> Part:
        if node in self._parts:
            return self._parts[node]
        field, flow = self.field, operations.as_flow(node)
        pieces, start = flow.pieces(), flow.start.to(field).data
        size = len(start)
        anywhere = Matrix.of(FLOAT, size, flow.rates.rows % size, flow.rates.cols % size, np.ones(len(flow.rates.data)))
        kept = anywhere.linking(start, flow.end.data.astype(bool).reshape(-1, size).sum(axis=0))
        matrices, ends, piece, is_open = [], [], pieces[0], flow.opens is None
        for moment in self.moments:
            piece, is_open = pieces.get(moment, piece), is_open or moment == flow.opens
            rates = piece.rates.to(field)
            matrix = rates.plus_diagonal(-rates.row_sums()).restrict(kept).dense()
            end = piece.end.to(field).data[kept] if is_open else field.zeros(len(matrix))
            if flow.integrated:
                matrix = np.block([[matrix, end[:, None]], [field.zeros((1, len(end) + 1))]])
                end = field.indicator(np.arange(len(matrix)) == len(end))
            matrices.append(matrix)
            ends.append(end)
        start = np.append(start[kept], field.zeros(int(flow.integrated)))
        self._parts[node] = Part(start, matrices, ends, has_probabilities=not flow.signed and not flow.integrated)
        return self._parts[node]

    def folded(
        self,
        node: TimeNode,
        stage: int,
        leaf: Callable[[Leaf], Item],
        combine: Callable[[str, Item, Item], Item],
        held: bool = False,
    ) -> Item:
        """The tree within a stage, from its leaves up."""
        if isinstance(node, Held):
            return self.folded(node.child, self.moments.index(node.time), leaf, combine, held=True)
        if isinstance(node, Operation) and node.sign != CONVOLUTION:
            left, right = (self.folded(part, stage, leaf, combine, held) for part in (node.left, node.right))
            return combine(node.sign, left, right)
        if held and isinstance(node, Flow) and node.opens == self.moments[stage]:
            node = _ZERO
        return leaf(Leaf(self._part(node), stage, held))

    def leaves(self, sides: Sequence[TimeNode], stage: int) -> list[tuple[Part, int]]:
        """Each part whose state is needed, and the stage at whose beginning."""
        found = self.folded(Operation("-", *sides), stage, lambda leaf: [leaf], lambda _, left, right: left + right)
        return list(dict.fromkeys((leaf.part, leaf.stage) for leaf in found))


@dataclass(frozen=True)
class Restart:
    """The sides within one stage, in the time since it began."""

    sides: list[TimeNode]
    field: Arithmetic
    symbols: tuple[str, ...] = ()  # those that stand for states
    probabilities: Vector | None = None  # what is known not to be negative
    states: tuple[np.ndarray, ...] = ()


def _restarted(
    timeline: Timeline,
    sides: Sequence[TimeNode],
    stage: int,
    field: Arithmetic,
    states: dict[tuple[Part, int], np.ndarray],
) -> list[TimeNode]:
    def leaf(found: Leaf) -> TimeNode:
        state, end = states[found.part, found.stage], field.array(found.part.ends[found.stage])
        if found.held:
            return operations.constant(Vector(field, field.pack([field.dot(state, end)])))
        matrix = found.part.matrices[found.stage]
        return operations.signed_flow(field, field.array(matrix.ravel()).reshape(matrix.shape), state, end)

    return [timeline.folded(side, stage, leaf, Operation) for side in sides]


def _invariant_span(field: Arithmetic, vectors: Sequence[np.ndarray], moves: Matrix) -> dict[int, np.ndarray]:
    """The least space that holds the vectors and that the moves keep, in reduced echelon form by pivot."""
    basis: dict[int, np.ndarray] = {}
    waiting = list(reversed(vectors))
    while waiting:
        budget.checkpoint()
        vector = waiting.pop()
        for pivot, row in basis.items():
            vector = vector - row * vector[pivot]
        if len(used := np.flatnonzero(vector.astype(bool))):
            vector = vector / vector[used[0]]
            basis = {pivot: row - vector * row[used[0]] for pivot, row in basis.items()} | {int(used[0]): vector}
            waiting.append(moves.times(vector))
    return basis


def with_free_states(timeline: Timeline, sides: Sequence[TimeNode], stage: int) -> Restart:
    """The states of all parts, after a 1, make one vector. It stays in the span of its start under the moves."""
    field, leaves = timeline.field, timeline.leaves(sides, stage)
    edges = np.cumsum([1, *(len(part.start) for part, _ in leaves)])
    basis = {0: np.concatenate([field.pack([field.one]), *(part.start for part, _ in leaves)])}
    for earlier in range(max(last for _, last in leaves)):
        moves = field.zeros((edges[-1], edges[-1]))
        for (part, last), first, beyond in zip(leaves, edges, edges[1:]):
            if earlier < last:
                moves[first:beyond, first:beyond] = part.matrices[earlier]
        rows, cols = np.nonzero(moves.astype(bool))
        basis = _invariant_span(
            field, list(basis.values()), Matrix.of(field, len(moves), rows, cols, moves[rows, cols])
        )
    # No formula of a user's can hold these names.
    symbols = {pivot: sympy.Symbol(f"state {pivot}") for pivot in basis if pivot}
    wider = symbolic([*getattr(field, "generators", ()), *symbols.values()])
    joint = wider.array(basis[0])
    for pivot, symbol in symbols.items():
        joint = joint + wider.array(basis[pivot]) * wider.convert(symbol)
    states = dict(zip(leaves, np.split(joint, edges)[1:]))
    shares = [state for (part, _), state in states.items() if part.has_probabilities]
    chances = [x for state in shares for x in (*state, wider.one - wider.total(state))]
    return Restart(
        _restarted(timeline, sides, stage, wider, states),
        wider,
        symbols=tuple(symbol.name for symbol in symbols.values()),
        probabilities=Vector(wider, wider.pack(chances)),
        states=tuple(states.values()),
    )


def with_formulas(timeline: Timeline, sides: Sequence[TimeNode], stage: int) -> Restart:
    field, vectors = timeline.field, {}
    for part, last in timeline.leaves(sides, stage):
        vector = Vector(field, np.append(part.start, field.zero))
        for earlier in range(last):
            rates = operations.signed_flow(field, part.matrices[earlier], part.start, part.ends[earlier]).rates
            try:
                vector = advanced(
                    rates, vector, known(timeline.moments[earlier + 1]) - known(timeline.moments[earlier])
                )
            except SymchainError as error:
                raise NotLinear(str(error)) from None
        vectors[part, last] = vector
    fields = [field, *(vector.arithmetic for vector in vectors.values())]
    wider = symbolic(generator for one in fields for generator in getattr(one, "generators", ()))
    states = {leaf: vector.to(wider).data[:-1] for leaf, vector in vectors.items()}
    return Restart(_restarted(timeline, sides, stage, wider, states), wider, states=tuple(states.values()))
