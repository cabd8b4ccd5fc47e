"""AnyChain: a few named states, and any number of others."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

from symchain.aliases import Conditioning, Label, Start, State, StateSet, Value, Variant
from symchain.arithmetic.entries import scalar, vector_of
from symchain.curves.curve import Curve
from symchain.curves.recurrences import Node, Walk, Watched, rewrite
from symchain.errors import NoValueError, SymchainError
from symchain.models.chain import Chain, generic_rows
from symchain.models.transitions import Transitions
from symchain.proofs.every_chain.excursions import Family
from symchain.proofs.every_chain.limits import Limits

_OTHERS = "(the others)"


@dataclass(frozen=True)
class Watching:
    """The inside of an AnyChain. In `step`, the last state stands for all the others."""

    family: Family
    step: Transitions


class AnyChain:
    """Every chain, finite or countable, that has these states. Its curves and numbers are for `prove` and `derive`.

    A number, such as a hitting probability, is a sympy formula. In it g_a_b is the chance, from a, that the next named
    state is b, and w_a the mean number of steps among the others until then. Give `chain=` with a claim about numbers.

    Args:
        states: The states that a claim may mention.
        absorbing: Those of them that are never left.
        irreducible: Whether all states lead to each other, in a finite mean time.
        reversible: Whether the chain is also in detailed balance. That implies `irreducible`.

    Attributes:
        states: The named states.

    Example:
        >>> import symchain as sc
        >>> chain = sc.AnyChain(["j", "k"], irreducible=True)
        >>> renewal = chain.first_passage("j", "k").convolve(chain.transition("k", "k"))
        >>> sc.prove(chain.transition("j", "k"), renewal).status
        'proved'
        >>> sc.prove(chain.mean_passage_time("j", "j"), 1 / chain.stationary_distribution()["j"], chain=chain).status
        'proved'
    """

    def __init__(
        self, states: Sequence[State], absorbing: StateSet = (), *, irreducible: bool = False, reversible: bool = False
    ) -> None:
        rows = generic_rows(states, absorbing, "p")
        if not rows or _OTHERS in rows:
            raise SymchainError(f"Name at least one state, and none {_OTHERS!r}.")
        self.states, irreducible = tuple(rows), bool(irreducible or reversible)
        if irreducible and not all(rows.values()):
            raise SymchainError(
                "An irreducible chain has no absorbing state. Leave out absorbing: what happens before a state is "
                "reached does not depend on whether it is left."
            )
        family = Family(self.states, tuple(not row for row in rows.values()), irreducible, bool(reversible))
        moves = {
            a: {b: family.step(i, j) for j, b in enumerate(rows)} | {_OTHERS: ...} if rows[a] else {a: 1}
            for i, a in enumerate(rows)
        }
        self._chain = Chain(moves | {_OTHERS: {_OTHERS: 1}}, [*rows, _OTHERS])
        self._weights = vector_of([family.weight(a) for a in family.rows]) if reversible else None
        self.inner = Watching(family, self._chain.inner)

    def __repr__(self) -> str:
        family = self.inner.family
        kind = ", reversible=True" if family.reversible else ", irreducible=True" if family.irreducible else ""
        absorbing = [state for state, is_absorbing in zip(self.states, family.absorbing) if is_absorbing]
        return f"AnyChain({list(self.states)!r}{f', absorbing={absorbing!r}' if absorbing else ''}{kind})"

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
            limits = Limits(self.inner.family)
            return Watched(
                node.matrix, node.start, node.end, node.allowed, limits, node.allowed_early, node.until, self._weights
            )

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

    def hitting_probability(self, start: Start, target: StateSet, taboo: StateSet = ()) -> Value:
        """The probability of ever reaching the target before a taboo state; from inside the target, of returning.

        Args:
            start: A named state, or a mapping from named states to probabilities.
            target: The state, or states, to reach.
            taboo: States to avoid.

        Returns:
            A formula.
        """
        return self.first_passage(start, target, taboo).moment(0)

    def _passage_moments(
        self, order: int, given_arrival: bool, start: Start, target: StateSet, taboo: StateSet
    ) -> list[Value]:
        """The first moments of the time, given arrival."""
        passage = self.first_passage(start, target, taboo)
        if (chance := passage.moment(0)) != 1 and not given_arrival:
            raise SymchainError(
                "In some chains the target is not sure to be reached, which makes the time infinite. Give "
                "given_arrival=True; or, without a taboo, irreducible=True. That is also the way to say that an end "
                "such as death is certain, as the time to it does not depend on what would follow."
            )
        if chance == 0:
            raise NoValueError("The target is never reached, so the time given arrival has no value.")
        return [passage.moment(k) / chance for k in range(1, order + 1)]

    def mean_passage_time(
        self, start: Start, target: StateSet, taboo: StateSet = (), given_arrival: bool = False
    ) -> Value:
        """The mean time to the target.

        Args:
            start: A named state, or a mapping from named states to probabilities.
            target: The state, or states, to reach.
            taboo: States to avoid.
            given_arrival: Whether to count only the paths that reach the target.

        Returns:
            A formula. Unless arrival is certain in every chain, it must be given.
        """
        return _reduced(self._passage_moments(1, given_arrival, start, target, taboo)[0])

    def passage_time_variance(
        self, start: Start, target: StateSet, taboo: StateSet = (), given_arrival: bool = False
    ) -> Value:
        """The variance of the time to the target.

        Args:
            start: A named state, or a mapping from named states to probabilities.
            target: The state, or states, to reach.
            taboo: States to avoid.
            given_arrival: Whether to count only the paths that reach the target.

        Returns:
            A formula. Unless arrival is certain in every chain, it must be given.
        """
        mean, square = self._passage_moments(2, given_arrival, start, target, taboo)
        return _reduced(square - mean**2)

    def expected_visits(self, start: Start, target: StateSet, taboo: StateSet = ()) -> Value:
        """The expected number of steps n ≥ 1 that end in the target, up to one that enters a taboo state.

        Args:
            start: A named state, or a mapping from named states to probabilities.
            target: The state, or states, whose visits are counted.
            taboo: States whose entry ends the count.

        Returns:
            A formula, or infinity.
        """
        return self.transition(start, target, taboo).between(1).moment(0)

    def length_of_stay(self, start: Start, target: StateSet, taboo: StateSet = ()) -> Value:
        """`expected_visits`, with step 0 counted too: an entry of the fundamental matrix.

        Args:
            start: A named state, or a mapping from named states to probabilities.
            target: The state, or states, in which time is counted.
            taboo: States whose entry ends the count.

        Returns:
            A formula, or infinity.
        """
        return self.transition(start, target, taboo).moment(0)

    def stationary_distribution(self) -> dict[Label, Value]:
        """The long-run share of time in each named state. The others have the rest.

        Returns:
            A mapping from named state to formula.
        """
        if not self.inner.family.irreducible:
            raise SymchainError("A chain may have no stationary distribution, or several. Give irreducible=True.")
        return {state: self.transition(state, [state]).limit() for state in self.states}


def _reduced(formula: Value) -> Value:
    found = scalar(formula)
    return found.arithmetic.public(found.data[0])
