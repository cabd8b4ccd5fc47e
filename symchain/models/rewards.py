"""Amounts that are earned in states or on transitions, and that may change with the step."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from symchain import budget
from symchain.aliases import Amount, ByLabel, Entry
from symchain.arithmetic.entries import common, read, scalar, vector_of
from symchain.arithmetic.matrix import Vector
from symchain.arithmetic.pieces import piece_at
from symchain.arithmetic.sparse import Element
from symchain.arithmetic.substitution import Substitution
from symchain.errors import SymchainError
from symchain.models.transitions import Transitions


def _by_step(chain: Transitions, amount: Amount, place: str) -> dict[int, Element]:
    """The amount from each step on."""
    if isinstance(amount, Mapping):
        given = {0: 0} | {budget.step_number(step, f"{place}: the step"): value for step, value in amount.items()}
        return {step: read(given[step], place) for step in sorted(given)}
    if not isinstance(amount, str) and hasattr(amount, "__len__"):
        return _by_step(chain, dict(enumerate(amount)), place)  # type: ignore[arg-type]
    value = scalar(amount, place)
    if not (names := [name for name in value.arithmetic.parameters if name in chain.clock]):
        return {0: value.data[0]}
    rows: list[dict[str, Entry]] = [dict(zip(names, row)) for row in zip(*(chain.clock[name] for name in names))]
    return {step: Substitution(row, names)(value).data[0] for step, row in enumerate(rows)}


@dataclass(frozen=True)
class Rewards:
    """For each piece of `chain` and each state: what is earned in it, and what its next move is expected to earn."""

    chain: Transitions
    in_states: Vector
    on_moves: Vector | None

    @classmethod
    def read(cls, chain: Transitions, rewards: ByLabel[Amount], taboo: np.ndarray) -> Rewards:
        if not isinstance(rewards, Mapping):
            raise SymchainError(
                'Give the rewards as a mapping from state to amount, such as {"well": 1, "ill": "0.6"}.'
            )
        states, size = chain.states, len(chain.states)
        steps = {key: _by_step(chain, amount, f"The reward of {key!r}") for key, amount in rewards.items()}
        moves = {
            key: states.pair(key) for key in rewards if key not in states and isinstance(key, tuple) and len(key) == 2
        }
        changes = {step for amounts in steps.values() for step in amounts}
        # A start in a taboo state still makes its first move.
        chain = chain.refined(changes | ({1} if moves and taboo.any() else set()))
        given = vector_of([amount for amounts in steps.values() for amount in amounts.values()])
        count, own, first = len(chain.pieces), {}, 0
        for key, amounts in steps.items():
            own[key] = given.data[first + piece_at(list(amounts), np.array(list(chain.pieces)))]
            first += len(amounts)
        table = given.arithmetic.zeros((count, size))
        for key in own.keys() - moves.keys():
            table[:, states.position(key)] = own[key]
        in_states = Vector(given.arithmetic, table.ravel() if len(changes) > 1 else table[0])
        if not moves:
            return cls(chain, in_states, None)
        field = common([given.arithmetic, chain.entries.arithmetic])
        matrix, expected = chain.entries.to(field), field.zeros((count, size))
        for key, (i, j) in moves.items():
            for piece, amount in enumerate(field.array(own[key])[: 1 if taboo[i] else None]):
                expected[piece, i] += amount * matrix.entry(piece * size + i, piece * size + j)
        return cls(chain, in_states, Vector(field, expected.ravel()))
