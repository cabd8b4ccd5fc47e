"""Amounts that are earned in states or on transitions, and that may change with the clock or the stay."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from fractions import Fraction

import numpy as np

from symchain.aliases import Amount, ByLabel, Expr, Label, StateSet
from symchain.arithmetic.entries import common, read, vector_of
from symchain.arithmetic.matrix import Vector
from symchain.arithmetic.pieces import piece_at
from symchain.arithmetic.rational import RATIONAL
from symchain.arithmetic.sparse import Element
from symchain.arithmetic.tabulated.cells import Axis, Cells, NoEntry
from symchain.arithmetic.tabulated.entries import TabulatedMatrix, vector_over
from symchain.errors import SymchainError
from symchain.models.columns import Moment
from symchain.models.distribution import Distribution
from symchain.models.transitions import Transitions


@dataclass(frozen=True)
class Payoff:
    """What a user asks to have added up. `discount` holds the factor for a step or a unit of time, and its loss."""

    rewards: ByLabel[Amount]
    taboo: StateSet
    discount: Distribution
    by_rate: bool  # whether the discount was given as a rate
    half_cycle: bool


def _by_moment(model: Transitions, amount: Amount, place: str) -> dict[Moment, Element | Expr]:
    """The amount from each step or time on."""
    if not isinstance(amount, str | Mapping) and hasattr(amount, "__len__"):
        if model.continuous:
            raise SymchainError(
                f"{place}: a list does not say when each amount begins. Map times to amounts, as in {{0: 5, 10: 8}}."
            )
        amount = dict(enumerate(amount))  # type: ignore[arg-type]
    what = f"{place}: the {'time' if model.continuous else 'step'}"
    given = (
        {model.moment(moment, what): x for moment, x in amount.items()} if isinstance(amount, Mapping) else {0: amount}
    )
    found = {moment: read(value, place) for moment, value in sorted(({0: 0} | given).items())}
    names = {symbol.name for value in found.values() for symbol in getattr(value, "free_symbols", ())}
    if model.continuous and "t" in names - {*model.columns.names, *model.entries.arithmetic.parameters}:
        raise SymchainError(
            f"{place}: t would be taken for a constant. Map times to amounts, as in {{0: 5, 10: 8}}; for exp(-r*t) "
            "give discount_rate; or call the constant something else."
        )
    return found


def _over_tables(
    chain: Transitions, amounts: Vector, which: np.ndarray, pieces: np.ndarray, origins: np.ndarray
) -> Vector:
    """The amounts at `which`, with the values that the model's tables have in those pieces and states."""
    if chain.columns.names.isdisjoint(amounts.arithmetic.parameters):
        return Vector(amounts.arithmetic, amounts.data[which])
    try:
        return vector_over(chain.columns.cells(amounts, which, chain.moments, pieces, chain.states, origins))
    except NoEntry as error:
        when = f"from {'time' if chain.continuous else 'step'} {chain.moments[pieces[error.cell]]} on"
        raise SymchainError(
            f"The reward of {chain.states.labels[origins[error.cell]]!r} {when}: {error} Correct it."
        ) from None


def _deferred_sums(chain: Transitions, amounts: Vector, which: np.ndarray, entries: np.ndarray) -> Vector | None:
    """Each row's sum of amount times entry, as formulas over the tables, so that no entry is built."""
    matrix = chain.entries
    if not isinstance(matrix, TabulatedMatrix) or not amounts.arithmetic.is_exact:
        return None
    cells, rows = matrix.cells.take(entries), matrix.rows[entries]
    bound = {name for axis in cells.axes for name in axis.columns}
    used = set(amounts.arithmetic.parameters)
    if used & (bound ^ chain.columns.names):  # an amount must read a symbol as the entries do
        return None
    field = common([amounts.arithmetic, cells.formulas.arithmetic])
    products = amounts.to(field).data, cells.formulas.to(field).data
    sums, chosen = [field.zero], np.zeros(matrix.size, dtype=np.int64)
    rank = np.arange(len(rows)) - np.searchsorted(rows, rows)
    for turn in (rank == k for k in range(rank.max(initial=-1) + 1)):
        terms, places = np.unique([chosen[rows[turn]], which[turn], cells.which[turn]], axis=1, return_inverse=True)
        chosen[rows[turn]] = len(sums) + places.ravel()
        sums += [sums[before] + products[0][amount] * products[1][entry] for before, amount, entry in terms.T]
    axes = []
    for axis in cells.axes:
        axes.append(Axis(axis.columns, own := np.zeros(matrix.size, dtype=np.int64)))
        own[rows] = axis.rows
    return vector_over(Cells(Vector(field, field.pack(sums)), chosen, tuple(axes), cells.rounding))


def _on_moves(chain: Transitions, amounts: Vector, which: np.ndarray) -> Vector:
    """What the next move is expected to earn. `which` has each entry's amount, where 0 is none."""
    entries, size = np.flatnonzero(which), len(chain.states)
    if (found := _deferred_sums(chain, amounts, which[entries], entries)) is not None:
        return found
    rows = chain.entries.rows[entries]
    earned = _over_tables(chain, amounts, which[entries], *np.divmod(rows, size))
    field = common([earned.arithmetic, chain.entries.arithmetic])
    expected = field.zeros(chain.entries.size)
    np.add.at(expected, rows, earned.to(field).data * chain.entries.to(field).data[entries])
    return Vector(field, expected)


def _places(chain: Transitions, keys: Sequence[Label]) -> dict[Label, np.ndarray | tuple[np.ndarray, np.ndarray]]:
    """The states of each key, or the origins and ends of its moves. A single state's own amount comes last."""
    states, found = chain.states, dict[Label, np.ndarray | tuple[np.ndarray, np.ndarray]]()
    for key in keys:
        if key in states or key in states.tunnels or not (isinstance(key, tuple) and len(key) == 2):
            found[key] = states.places(states.members([key]))
        else:
            found[key] = states.places(states.members([key[0]])), states.places(states.members([key[1]]))
            if chain.continuous and key[0] == key[1]:
                raise SymchainError(f"In continuous time {key!r} is no move. Give the reward to the state instead.")
    sizes = {key: sum(map(len, place)) if isinstance(place, tuple) else len(place) for key, place in found.items()}
    return {key: found[key] for key in sorted(found, key=sizes.__getitem__, reverse=True)}


def _steady(chain: Transitions, rewards: ByLabel[Amount]) -> Vector | None:
    """The quick way for states that each have a plain amount. None if the rewards are more than that."""
    amounts, states = list(rewards.values()), chain.states
    if chain.columns.names or set(map(type, amounts)) not in ({int}, {float}, {str}, {Fraction}):
        return None
    try:
        places = np.fromiter(map(states.positions.__getitem__, rewards), np.int64, len(amounts))
        numbers = {amount: k for k, amount in enumerate(dict.fromkeys(amounts), 1)}
        found = vector_of([RATIONAL.zero, *(_by_moment(chain, amount, "")[0] for amount in numbers)])
    except (KeyError, SymchainError):  # the other way says which reward is at fault
        return None
    which = np.zeros(len(states), dtype=np.int64)
    which[places] = np.fromiter(map(numbers.__getitem__, amounts), np.int64, len(amounts)) if len(numbers) > 1 else 1
    return Vector(found.arithmetic, found.data[which])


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
        if (steady := _steady(chain, rewards)) is not None:
            return cls(chain, steady, None)
        steps = {key: _by_moment(chain, amount, f"The reward of {key!r}") for key, amount in rewards.items()}
        places, size = _places(chain, list(rewards)), len(chain.states)
        has_moves = any(isinstance(place, tuple) for place in places.values())
        amounts = vector_of([RATIONAL.zero, *(amount for own in steps.values() for amount in own.values())])
        changes = {step for own in steps.values() for step in own}
        if not set(chain.columns.by_time).isdisjoint(amounts.arithmetic.parameters):
            changes.update(chain.columns.moments)
        if chain.continuous:
            taboo = np.zeros_like(taboo)  # there the process is stopped instead
        # A start in a taboo state still makes its first move.
        chain = chain.refined(changes | ({1} if has_moves and taboo.any() else set()))
        firsts = dict(zip(steps, np.cumsum([1, *map(len, steps.values())])))
        (piece, origin), end = np.divmod(chain.entries.rows, size), chain.entries.cols % size
        in_states, on_moves = np.zeros((len(chain.moments), size), dtype=np.int64), np.zeros(len(piece), dtype=np.int64)
        for key, place in places.items():
            by_piece = firsts[key] + piece_at(list(steps[key]), np.array(chain.moments))
            if isinstance(place, tuple):
                made = np.isin(origin, place[0]) & np.isin(end, place[1]) & (~taboo[origin] | (piece == 0))
                on_moves[made] = by_piece[piece[made]]
            else:
                in_states[:, place] = by_piece[:, None]
        which = in_states.ravel() if len(changes) > 1 else in_states[0]
        earned = _over_tables(chain, amounts, which, *np.divmod(np.arange(len(which)), size))
        return cls(chain, earned, _on_moves(chain, amounts, on_moves) if has_moves else None)

    def rate_of_earning(self) -> Vector:
        """In continuous time, for each piece and state."""
        field = common(part.arithmetic for part in (self.in_states, self.on_moves) if part is not None)
        total = np.resize(self.in_states.to(field).data, self.chain.entries.size)
        return Vector(field, total if self.on_moves is None else total + self.on_moves.to(field).data)
