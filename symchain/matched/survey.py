"""Simulating Levin's cross-sectional survey under his assumptions A1 to A8."""

from __future__ import annotations

from collections.abc import Callable, Mapping

import numpy as np

from symchain import budget
from symchain.aliases import Seed
from symchain.errors import SymchainError, whole_number
from symchain.models.simulation import random_source
from symchain.samples.sequences import Sequences

Draw = Callable[[np.random.Generator, int], np.ndarray]

_MOST_OCCASIONS = 100
_MOST_DRAWS = 200


def _usual_continuation(order: int, age: np.ndarray, outcome: np.ndarray) -> np.ndarray:
    return np.where(outcome, 0.9, 0.8 if order == 1 else 0.5)


def _usual_spacing(random: np.random.Generator, age: np.ndarray, outcome: np.ndarray) -> np.ndarray:
    return 0.25 + random.gamma(3, np.where(outcome, 1.5, 2.7) / 3)


def simulate_survey(
    people: int,
    effect: Callable[[np.ndarray, np.ndarray], np.ndarray | float] = lambda order, age: 0,
    *,
    risk: Mapping[float, float] | Draw = lambda random, count: random.normal(-1.4, 0.8, count),
    continuation: Callable[[int, np.ndarray, np.ndarray], np.ndarray | float] = _usual_continuation,
    spacing: Callable[[np.random.Generator, np.ndarray, np.ndarray], np.ndarray] = _usual_spacing,
    first_age: Draw = lambda random, count: 16 + random.gamma(4, 1.75, count),
    interview_age: Draw = lambda random, count: random.uniform(22, 55, count),
    seed: Seed = None,
) -> Sequences:
    """A simulated survey of people with at least one occasion before their interview. The defaults are illustrative.

    Args:
        people: The number of people.
        effect: φ, as a function of the arrays (order, age).
        risk: λ, as a mapping from value to probability, or a function of (numpy generator, count) that draws it.
        continuation: The chance of wanting another occasion, as a function of (order, age, outcome).
        spacing: Draws the wait for it, as a function of (numpy generator, age, outcome).
        first_age: Draws the age at the first occasion, as a function of (numpy generator, count).
        interview_age: Likewise the age at the interview, which censors later occasions.
        seed: Makes the random draws repeatable.

    Returns:
        The simulated occasions.

    Example:
        >>> import symchain as sc
        >>> len(sc.simulate_survey(100, lambda order, age: 0.04 * (age - 20), seed=1))
        100
    """
    people, random = whole_number(people, "people", 1), random_source(seed)
    budget.require("cells", 30 * people, "A survey of this many people", "Simulate fewer")
    age = np.zeros(people)
    interview = np.zeros(people)
    waiting = np.arange(people)
    for _ in range(_MOST_DRAWS):
        age[waiting] = first_age(random, len(waiting))
        interview[waiting] = interview_age(random, len(waiting))
        if not len(waiting := np.flatnonzero(~(age < interview))):
            break
    else:
        raise SymchainError("The interview almost always comes before the first occasion. Change the two ages.")
    if isinstance(risk, Mapping) and (abs(sum(risk.values()) - 1) > 1e-9 or min(risk.values()) < 0):
        raise SymchainError("The probabilities of the risk values must be 0 or more, and sum to 1.")
    levels = (
        risk(random, people)
        if callable(risk)
        else random.choice(list(risk), people, p=[float(p) for p in risk.values()])
    )
    who, rows = np.arange(people), []
    for order in range(1, _MOST_OCCASIONS + 1):
        orders = np.full(len(who), order)
        outcome = random.logistic(size=len(who)) < levels[who] + effect(orders, age)
        rows.append((who + 1, orders, age, outcome))
        chance = np.asarray(continuation(order, age, outcome))
        later = age + spacing(random, age, outcome)
        if not ((chance >= 0) & (chance <= 1) & (later > age)).all():
            raise SymchainError("continuation must return probabilities, and spacing positive waits.")
        goes_on = (random.random(len(who)) < chance) & (later < interview[who])
        who, age = who[goes_on], later[goes_on]
        if not len(who):
            columns = dict(zip(("id", "order", "age", "outcome"), map(np.concatenate, zip(*rows))))
            return Sequences(columns, ["These data are simulated."])
    raise SymchainError(f"Someone has over {_MOST_OCCASIONS} occasions. Check the stopping rule and the spacing.")
