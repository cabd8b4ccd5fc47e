"""Fits of models of random structure, size and unit, to visits from a simulator of their own."""

import warnings

import numpy as np
from scipy.linalg import expm
from scipy.optimize import minimize

import symchain as sc


def _matrices(pairs, size, rates, effects, x):
    q = np.zeros((len(x), size, size))
    for (a, b), rate, effect in zip(pairs, rates, effects):
        q[:, a, b] = rate * np.exp(effect * x)
    q[:, range(size), range(size)] = -q.sum(axis=2)
    return q


def _exponentials(q):
    """By squaring a Taylor series, which is quick for many small matrices."""
    halvings = int(np.log2(max(abs(q).max(), 1))) + 5
    total = term = np.eye(q.shape[1])
    for k in range(1, 10):
        total = total + (term := term @ q / (k * 2**halvings))
    return np.linalg.matrix_power(total, 2**halvings)


def fit_trial(seed):
    random = np.random.default_rng(seed)
    size, people, unit = random.integers(2, 6), int(10 ** random.uniform(2, 3)), 10 ** random.uniform(-4, 6)
    pairs = [
        (a, b)
        for a in range(size - 1)
        for b in range(size)
        if b == a + 1 or (a != b and b in (a - 1, size - 1) and random.random() < 0.5)
    ]
    rates, adjusted = np.exp(random.uniform(-2.3, -0.7, len(pairs))), random.random() < 0.5
    effects = random.normal(0, 0.3, len(pairs)) * adjusted
    x, state = random.choice([-1.0, 0, 1], people), random.integers(size - 1, size=people)
    centre, spread = random.choice([0, 50]), 10 ** random.uniform(0, 2)
    rows, steps, time, alive = [(i, 0.0, state[i]) for i in range(people)], [], np.zeros(people), np.arange(people)
    for _ in range(5):
        gap = random.choice([0.3, 0.7, 1.1, 1.9], len(alive))
        chances = _exponentials(_matrices(pairs, size, rates, effects, x[alive]) * gap[:, None, None])[
            range(len(alive)), state[alive]
        ]
        end = (chances.cumsum(axis=1) < random.random((len(alive), 1))).sum(axis=1)
        steps.append(np.column_stack([x[alive], gap, state[alive], end]))
        time[alive], state[alive] = time[alive] + gap, end
        rows += zip(alive, time[alive] * unit, end)
        alive = alive[end < size - 1]
    kinds, counts = np.unique(np.vstack(steps), axis=0, return_counts=True)

    def loss(z):
        q = _matrices(pairs, size, np.exp(z[: len(pairs)]), z[len(pairs) :] if adjusted else effects, kinds[:, 0])
        chances = _exponentials(q * kinds[:, 1, None, None])[
            range(len(kinds)), kinds[:, 2].astype(int), kinds[:, 3].astype(int)
        ]
        return -counts @ np.log(np.maximum(chances, 1e-300))

    truth = np.concatenate([np.log(rates), effects[: len(pairs) * adjusted]])
    from_truth = -minimize(loss, truth, method="L-BFGS-B", bounds=[(z - 8, z + 5) for z in truth]).fun
    ids, times, states = map(np.array, zip(*rows))
    visits = sc.Visits({"id": ids, "time": times, "state": states, "x": centre + spread * x[ids]}, range(size))
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", sc.SymchainWarning)
        try:
            result = sc.fit_model(pairs, visits, ["x"] * adjusted)
        except sc.NoValueError:
            return {"names a cause": 1, "must: reaches the likelihood or names a cause": 1}
    profile, (a, b) = result.given({"x": centre} if adjusted else {}), pairs[seed % len(pairs)]
    q = _matrices(pairs, size, rates, effects, np.zeros(1))[0]
    avoided = np.where(np.arange(size)[:, None] == 1, 0, q) if size > 2 else q

    def covers(estimate, value):
        return estimate.lower <= value <= estimate.upper

    found = {
        "names a cause": 0,
        "on a boundary": any("boundary" in note for note in result.notes),
        "must: reaches the likelihood or names a cause": result.log_likelihood > from_truth - 1e-3,
        "covers: intensity": covers(profile.transition_probability(a, b), q[a, b] / unit),
        "covers: curve": covers(profile.time_to_absorption(size - 1, 0).at(3 * unit), expm(3 * q)[0, -1]),
        "covers: mean time": covers(
            profile.mean_passage_time(size - 1, 0), -np.linalg.inv(q[:-1, :-1])[0].sum() * unit
        ),
    }
    if size > 2 and (0, size - 1) in pairs:
        found["covers: taboo curve"] = covers(
            profile.time_to_absorption(size - 1, 0, 1).at(3 * unit), expm(3 * avoided)[0, -1]
        )
    if adjusted:
        found["covers: effect"] = covers(result.parameter(f"x_{a}_{b}"), effects[seed % len(pairs)] / spread)
    else:
        found["covers: parameter"] = covers(result.parameter(f"rate_{a}_{b}"), q[a, b] / unit)
    return found
