"""Amounts that are earned in states or on transitions, and that may change with the clock."""

from __future__ import annotations

import math
from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from symchain.aliases import Amount, ByLabel, Entry, StateSet
from symchain.arithmetic.entries import common, scalar, vector_of
from symchain.arithmetic.matrix import Vector
from symchain.arithmetic.pieces import piece_at
from symchain.arithmetic.sparse import Element
from symchain.arithmetic.substitution import Substitution
from symchain.errors import SymchainError
from symchain.models.distribution import Distribution
from symchain.models.transitions import Moment, Transitions


@dataclass(frozen=True)
class Payoff:
    """What a user asks to have added up. `discount` holds the factor for a step or a unit of time, and its loss."""

    rewards: ByLabel[Amount]
    taboo: StateSet
    discount: Distribution
    by_rate: bool  # whether the discount was given as a rate
    half_cycle: bool


def _by_moment(model: Transitions, amount: Amount, place: str) -> dict[Moment, Element]:
    """The amount from each step or time on."""
    if isinstance(amount, Mapping):
        what = f"{place}: the {'time' if model.continuous else 'step'}"
        given = {0: 0} | {model.moment(moment, what): value for moment, value in amount.items()}
        found: dict[Moment, Element] = {}
        moments = sorted(given)
        for since, until in zip(moments, [*moments[1:], math.inf]):
            values = _by_table(model, given[since], place)
            found[since] = values[max(moment for moment in values if moment <= since)]
            found |= {moment: value for moment, value in values.items() if since < moment < until}
        return found
    if not isinstance(amount, str) and hasattr(amount, "__len__"):
        if model.continuous:
            raise SymchainError(
                f"{place}: a list does not say when each amount begins. Map times to amounts, as in {{0: 5, 10: 8}}."
            )
        return _by_moment(model, dict(enumerate(amount)), place)  # type: ignore[arg-type]
    return _by_table(model, amount, place)


def _by_table(model: Transitions, amount: Entry, place: str) -> dict[Moment, Element]:
    """One amount, which changes with the clock if it uses a symbol of the model's table."""
    value = scalar(amount, place)
    known = {*model.clock, *model.entries.arithmetic.parameters}
    if model.continuous and "t" in value.arithmetic.parameters and "t" not in known:
        raise SymchainError(
            f"{place}: t would be taken for a constant. Map times to amounts, as in {{0: 5, 10: 8}}; for exp(-r*t) "
            "give discount_rate; or call the constant something else."
        )
    if not (names := [name for name in value.arithmetic.parameters if name in model.clock]):
        return {0: value.data[0]}
    moments = model.clock_moments()
    if any(len(model.clock[name]) != len(moments) for name in names):
        raise SymchainError(f"{place}: the table does not have one value of {names[0]} for each piece. Correct it.")
    rows: list[dict[str, Entry]] = [dict(zip(names, row)) for row in zip(*(model.clock[name] for name in names))]
    return {moment: Substitution(row, names)(value).data[0] for moment, row in zip(moments, rows)}


@dataclass(frozen=True)
class Rewards:
    """For each piece of `chain` and each state: what is earned in it, and what its next move is expected to earn.

    In continuous time both are rates: a transition earns its reward times its intensity.
    """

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
        steps = {key: _by_moment(chain, amount, f"The reward of {key!r}") for key, amount in rewards.items()}
        moves = {
            key: states.pair(key) for key in rewards if key not in states and isinstance(key, tuple) and len(key) == 2
        }
        changes = {step for amounts in steps.values() for step in amounts}
        if chain.continuous:
            taboo = np.zeros_like(taboo)  # there the process is stopped instead
            if loops := [key for key, (i, j) in moves.items() if i == j]:
                raise SymchainError(
                    f"In continuous time {loops[0]!r} is no move. Give the reward to the state instead."
                )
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

    def rate_of_earning(self) -> Vector:
        """In continuous time, for each piece and state."""
        field = self.in_states.arithmetic if self.on_moves is None else self.on_moves.arithmetic
        total = np.resize(self.in_states.to(field).data, self.chain.entries.size)
        return Vector(field, total if self.on_moves is None else total + self.on_moves.data)
