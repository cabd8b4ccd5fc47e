"""AnyChain: a few named states, and any number of others."""

from __future__ import annotations

from collections.abc import Sequence

from symchain.aliases import Conditioning, Start, State, StateSet, Value, Variant
from symchain.curves.curve import Curve
from symchain.curves.recurrences import Node, Walk, Watched, rewrite
from symchain.errors import SymchainError
from symchain.models.chain import Chain, generic_rows

_OTHERS = "(the others)"


class AnyChain:
    """Every chain, finite or countable, that has these states. Its curves are for `prove`, and have no values.

    Args:
        states: The states that a claim may mention.
        absorbing: Those of them that are never left.

    Attributes:
        states: The named states.

    Example:
        >>> import symchain as sc
        >>> chain = sc.AnyChain(["j", "k"])
        >>> renewal = chain.first_passage("j", "k").convolve(chain.transition("k", "k"))
        >>> sc.prove(chain.transition("j", "k"), renewal).status
        'proved'
    """

    def __init__(self, states: Sequence[State], absorbing: StateSet = ()) -> None:
        rows = generic_rows(states, absorbing, "p")
        if not rows or _OTHERS in rows:
            raise SymchainError(f"Name at least one state, and none {_OTHERS!r}.")
        self.states = tuple(rows)
        self._chain = Chain(
            {a: {**row, _OTHERS: ...} if row else {a: 1} for a, row in rows.items()} | {_OTHERS: {_OTHERS: 1}},
            [*rows, _OTHERS],
        )

    def __repr__(self) -> str:
        return f"AnyChain({list(self.states)!r})"

    def __getitem__(self, pair: tuple[State, State]) -> Value:
        return self._chain[pair]

    def _watched(self, curve: Curve) -> Curve:
        def change(node: Node) -> Node:
            if not isinstance(node, Walk):
                return node
            if (
                node.start.data[-1]
                or not node.allowed[-1]
                or not (node.allowed_early is None or node.allowed_early[-1])
            ):
                raise SymchainError(
                    "A curve of an AnyChain starts in named states, and avoids only those. Name one more."
                )
            return Watched(node.matrix, node.start, node.end, node.allowed, self.states, node.allowed_early, node.until)

        return Curve(rewrite(curve.inner.node, change), curve.name, curve.inner.sources, curve.inner.divisors)

    def transition(
        self, start: Start, target: StateSet, taboo: StateSet = (), conditioning: Conditioning = "post"
    ) -> Curve:
        """The probability of being in the target at step n, with no taboo state before.

        Args:
            start: A named state, or a mapping from named states to probabilities.
            target: The state, or states, to be in.
            taboo: States to avoid.
            conditioning: "post" for "and no taboo state before", or "pre" for "given none".

        Returns:
            A curve in n.
        """
        return self._watched(self._chain.transition(start, target, taboo, conditioning))

    def first_passage(
        self, start: Start, target: StateSet, taboo: StateSet = (), conditioning: Conditioning = "post"
    ) -> Curve:
        """The probability of first reaching the target at step n, with no taboo state before.

        Args:
            start: A named state, or a mapping from named states to probabilities.
            target: The state, or states, to reach.
            taboo: States to avoid.
            conditioning: "post", or "pre" for the hazard: given neither target nor taboo before.

        Returns:
            A curve in n.
        """
        return self._watched(self._chain.first_passage(start, target, taboo, conditioning))

    def time_to_absorption(self, start: Start, target: StateSet, taboo: StateSet = ()) -> Curve:
        """The probability of reaching the target by step n, with no taboo state before.

        Args:
            start: A named state, or a mapping from named states to probabilities.
            target: The state, or states, to reach.
            taboo: States to avoid.

        Returns:
            A curve in n.
        """
        return self._watched(self._chain.time_to_absorption(start, target, taboo))

    def survival(self, start: Start, states: StateSet) -> Curve:
        """The probability of entering none of `states` at steps 1 to n.

        Args:
            start: A named state, or a mapping from named states to probabilities.
            states: The state, or states, that end survival.

        Returns:
            A curve in n.
        """
        return self._watched(self._chain.survival(start, states))

    def dual_first_passage(
        self, start: Start, target: StateSet, taboo: StateSet, until: int | str, lifted: bool = False
    ) -> Curve:
        """First passage at step n > until, given neither target nor taboo up to step `until`.

        Args:
            start: A named state, or a mapping from named states to probabilities.
            target: The state, or states, to reach.
            taboo: States to avoid.
            until: The last step of the condition, or an index such as "t".
            lifted: Whether the taboo ends then. A claim about that can only be refuted.

        Returns:
            A curve in n.
        """
        return self._watched(self._chain.dual_first_passage(start, target, taboo, until, lifted))

    def dual_time_to_absorption(
        self, start: Start, target: StateSet, taboo: StateSet, until: int | str, lifted: bool = False
    ) -> Curve:
        """`dual_first_passage`, accumulated.

        Args:
            start: A named state, or a mapping from named states to probabilities.
            target: The state, or states, to reach.
            taboo: States to avoid.
            until: The last step of the condition, or an index such as "t".
            lifted: Whether the taboo ends then. A claim about that can only be refuted.

        Returns:
            A curve in n.
        """
        return self._watched(self._chain.dual_time_to_absorption(start, target, taboo, until, lifted))

    def dual_variant(
        self, start: Start, target: StateSet, taboo: StateSet, until: int | str, variant: Variant
    ) -> Curve:
        """The variants of the dual probability, as for a `Chain`.

        Args:
            start: A named state, or a mapping from named states to probabilities.
            target: The state, or states, to reach.
            taboo: States to avoid.
            until: The last step of the condition, or an index such as "t".
            variant: "i", "ii" or "iii".

        Returns:
            A curve in n.
        """
        return self._watched(self._chain.dual_variant(start, target, taboo, until, variant))
