"""The work to be timed, as plain Python and numpy data. All of it is simulated, from fixed seeds."""

from fractions import Fraction

import numpy as np


def count_rows(size):
    """A fitted-looking chain with about six exits a state. The last state absorbs, and every state leads to it."""
    random, rows = np.random.default_rng(1), {}
    for state in range(size - 1):
        ends = sorted({state + 1, *random.choice(size, 5, replace=False).tolist()})
        counts = random.integers(1, 100, len(ends)).tolist()
        rows[state] = {end: Fraction(count, sum(counts)) for end, count in zip(ends, counts)}
    return rows | {size - 1: {size - 1: Fraction(1)}}


def float_matrix(size, absorbing=True):
    matrix = np.zeros((size, size))
    for state, row in count_rows(size).items():
        matrix[state, list(row)] = list(map(float, row.values()))
    matrix[-1] = matrix[-1] if absorbing else np.eye(size)[0]
    return matrix


def parameter_values(count):
    return np.random.default_rng(2).uniform(0.01, 0.4, (2, count))


def coded_paths(count):
    return list(np.random.default_rng(3).integers(79, size=(count, 101), dtype=np.int32))


def illness_death(people):
    """Interval rows with the states 0 (well), 1 (ill) and 2 (dead); `to` is -1 for censoring."""
    random = np.random.default_rng(4)
    onset, death, later, leaves = (random.exponential(mean, people) for mean in (4, 9, 3, 12))
    first = np.minimum(np.minimum(onset, death), leaves)
    ill, second = np.flatnonzero(first == onset), np.minimum(first + later, leaves)
    columns = {
        "id": np.append(np.arange(people), ill),
        "start": np.append(np.zeros(people), first[ill]),
        "stop": np.append(first, second[ill]),
        "from": np.append(np.zeros(people, int), np.ones(len(ill), int)),
        "to": np.append(np.select([first == onset, first == death], [1, 2], -1), np.where(second < leaves, 2, -1)[ill]),
    }
    order = np.argsort(columns["id"], kind="stable")
    return {name: column[order] for name, column in columns.items()}


def two_groups(people):
    """People in the state 0 or 1 from time 0, who move to 2 or are censored (-1)."""
    random = np.random.default_rng(5)
    group = random.integers(2, size=people)
    event, leaves = random.exponential(1 + 0.01 * group), random.exponential(3, people)
    stop, end = np.minimum(event, leaves), np.where(event < leaves, 2, -1)
    return {"id": np.arange(people), "start": np.zeros(people), "stop": stop, "from": group, "to": end}


def matched_sets(count):
    """Sets of four with one case each, and six covariates."""
    random = np.random.default_rng(6)
    x = random.normal(size=(6, count, 4))
    case = (np.tensordot(np.linspace(-0.5, 0.5, 6), x, 1) + random.gumbel(size=(count, 4))).argmax(axis=1)
    outcome = 1 * (np.arange(4) == case[:, None]).ravel()
    return {"id": np.repeat(np.arange(count), 4), "outcome": outcome, **{f"x{i}": x[i].ravel() for i in range(6)}}


def ageing_work(draws):
    """Ten states, 100 yearly death risks, and draws of 20 parameters: 9 progressions, 9 risk ratios, 2 utilities."""
    random = np.random.default_rng(7)
    risks = np.round(0.3 / (1 + np.exp((85 - np.arange(100)) / 9)), 6)
    return risks, np.vstack(
        [random.uniform(0.02, 0.2, (9, draws)), random.uniform(1, 2, (9, draws)), random.uniform(0.5, 1, (2, draws))]
    )


def sick_sicker(size, draws=0):
    """The model of Alarid-Escudero et al. (2023), with so many ages and tunnel states and a made-up Gompertz table."""
    ages, stays = size if isinstance(size, tuple) else (size, size)
    best = {"r01": 0.15, "r10": 0.5, "scale": 0.08, "shape": 1.1}
    random = np.random.default_rng(8)
    values = {name: x * random.uniform(0.9, 1.1, draws) for name, x in best.items()} if draws else best
    return 0.0005 * np.exp(6.4 * np.arange(ages) / ages), stays, values


def sick_sicker_draws(draws):
    return sick_sicker(75, draws)


def sick_sicker_ages(ages):
    return sick_sicker((ages, 75))


def sick_sicker_stays(stays):
    return sick_sicker((75, stays))


def cav(_):
    """Heart transplant visits (Sharples et al., 2003), or None where the file is absent."""
    from pathlib import Path

    import polars

    if not (file := Path(__file__).parents[3] / "shared" / "data" / "cav.csv").exists():
        return None
    rows = polars.read_csv(file, null_values="NA").select("state", "sex", "age", "dage", id="PTNUM", time="years")
    return {name: rows[name].to_numpy() for name in rows.columns}


def steps(count, states, covariates):
    """People of twenty steps each, as a long table. Every move is seen."""
    random, people = np.random.default_rng(9), count // 20
    rows = {"id": np.repeat(np.arange(people), 21), "state": random.integers(states, size=21 * people)}
    return rows | {f"x{k}": np.repeat(random.normal(size=people), 21) for k in range(covariates)}


def panel(visits):
    """Five uneven visits each in an illness-death model, with three covariates."""
    random, people = np.random.default_rng(8), visits // 5
    x = random.normal(size=(3, people))
    ill, dead, later = random.exponential(size=(3, people)) / np.exp([0.3, -0.2, 0.1] @ x) / [[0.2], [0.05], [0.3]]
    dead, time = np.where(ill < dead, ill + later, dead), random.uniform(0.3, 2, (people, 5)).cumsum(axis=1)
    time -= time[:, :1]
    state = np.where(time >= dead[:, None], 2, time >= ill[:, None])
    columns = {"id": np.repeat(np.arange(people), 5), "time": time.ravel(), "state": state.ravel()}
    return columns | {f"x{i}": np.repeat(x[i], 5) for i in range(3)}


def survival_times(people):
    """One transition with five covariates, and censoring (-1)."""
    random = np.random.default_rng(9)
    x = random.normal(size=(5, people))
    event, leaves = random.exponential(np.exp(np.linspace(-0.3, 0.5, 5) @ x)), random.exponential(3, people)
    columns = {"id": np.arange(people), "start": np.zeros(people), "stop": np.minimum(event, leaves)}
    return (
        columns
        | {"from": np.zeros(people, dtype=int), "to": np.where(event < leaves, 1, -1)}
        | {f"x{i}": x[i] for i in range(5)}
    )


def band(size, count=2):
    """A band between two absorbing ends, from the state 0 in its middle. A parameter helps here and harms there."""
    order = [*range(1, size // 2), 0, *range(size // 2, size)]
    rows = {end: {end: "1"} for end in (order[0], order[-1])}
    for i in range(1, size - 1):
        x = "pqru"[i % count]
        up = f"(1 + {x}) / 5" if i // count % 2 else f"(2 - {x}) / 5"
        far = {order[i + 2]: "1 / 10"} if i < size - 2 else {order[i]: "1 / 10"}
        rows[order[i]] = {order[i - 1]: f"9 / 10 - {up} - 1 / 10", order[i + 1]: up} | far
        rows[order[i]][order[i]] = "2 / 10" if order[i] in far else "1 / 10"
    return dict(sorted(rows.items()))


def exact_band(size):
    """A band like that one, of fractions."""
    rows = {i: {i: Fraction(1)} for i in range(size)}
    order = [*range(1, size // 2), 0, *range(size // 2, size)]
    for i in range(1, size - 1):
        up = Fraction(2 + i % 5, 20)
        rows[order[i]] = {order[i - 1]: Fraction(2, 5), order[i + 1]: up, order[min(i + 2, size - 1)]: Fraction(1, 10)}
        rows[order[i]][order[i]] = 1 - sum(rows[order[i]].values())
    return rows


def grid(side):
    """A walk on a square that is absorbed at its left and right edges, as a sparse matrix."""
    from scipy.sparse import csr_array

    x, y = np.divmod(state := np.arange(side * side), side)
    inside = (x > 0) & (x < side - 1)
    ends = [
        np.where(inside, (x + a) * side + (y + b).clip(0, side - 1), state)
        for a, b in ((1, 0), (-1, 0), (0, 1), (0, -1))
    ]
    return csr_array((np.full(4 * len(state), 0.25), (np.tile(state, 4), np.concatenate(ends)))), side


def closed_grid(side):
    """A walk on a square with uneven chances, which stays in it."""
    from scipy.sparse import csr_array

    x, y = np.divmod(state := np.arange(side * side), side)
    ends = [(x + a).clip(0, side - 1) * side + (y + b).clip(0, side - 1) for a, b in ((1, 0), (-1, 0), (0, 1), (0, -1))]
    chances = np.random.default_rng(10).uniform(1, 2, (4, len(state)))
    return csr_array(((chances / chances.sum(axis=0)).ravel(), (np.tile(state, 4), np.concatenate(ends))))
