"""A model run backward in time, and a model given that it reaches a target."""

from __future__ import annotations

import dataclasses

import numpy as np

from symchain.arithmetic.matrix import Matrix, Vector
from symchain.errors import NoValueError, SymchainError
from symchain.long_run import equilibrium, structure
from symchain.models import editing
from symchain.models.transitions import Transitions
from symchain.samples.states import States


def _derived(model: Transitions, states: States, matrix: Matrix, divisors: np.ndarray) -> Transitions:
    found = model.derived(states, matrix, model.continuous)
    return found if found.parent is None else dataclasses.replace(found, divisors=Vector(matrix.arithmetic, divisors))


def reversed_model(model: Transitions) -> Transitions:
    """The entry from a to b is π(b) P(b, a) / π(a)."""
    if len(structure.classes(model.entries)[1]) > 1:
        raise SymchainError(
            "Only a model whose states all lead to each other can be reversed, as it must be in equilibrium. See "
            "communicating_classes(), and keep one closed class with without()."
        )
    shares, backward = equilibrium.stationary(model.entries), model.entries.transposed()
    entries = backward.data * shares[backward.cols] / shares[backward.rows]
    return _derived(model, model.states, backward.replace(backward.arithmetic, entries), shares)


def conditioned(model: Transitions, target: np.ndarray, taboo: np.ndarray) -> Transitions:
    """Doob's h-transform: the entry from a to b is P(a, b) h(b) / h(a), where h is the chance of arrival."""
    field, free = model.entries.arithmetic, ~(target | taboo)
    kept = model.entries.keep_rows(free).reachable(target, backward=True)
    if not (live := kept & free).any():
        raise NoValueError("No other state leads to the target without a taboo state. Check both.")
    arrived = field.indicator(target)
    chances = model.entries.solve_within(live, model.entries.apply(arrived)) + arrived
    if not chances[kept].astype(bool).all():
        raise NoValueError("A chance of arrival is too small for floats. Use to_mpmath() or to_exact() first.")
    moves, divisors = editing.stopped(model, target).entries.restrict(kept), chances[kept]
    moves = moves.replace(field, moves.data * divisors[moves.cols] / divisors[moves.rows])
    if field.parameters:  # the formula for h fails at values that trap a path, which make its mean stay endless
        divisors = divisors / (model.entries.solve_within(live, field.indicator(live)) + arrived)[kept]
    return _derived(model, model.states.kept(kept), moves, divisors)
