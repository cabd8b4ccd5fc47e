"""Coverage for declared ages, wrong first records, exact states, periods, boundaries, Cox profiles and Gray's test.

Each simulator draws people's lives directly, and each true value is a closed form or an integral.
"""

import math
import warnings

import numpy as np

import symchain as sc

ILLNESS = [(0, 1), (0, 2), (1, 2)]


def covers(estimate, truth):
    return estimate.lower <= truth <= estimate.upper


def _lives(stop, dead, **covariates):
    size = len(stop)
    rows = {"id": range(size), "start": 0 * stop, "stop": stop, "from": [0] * size}
    return sc.Histories(rows | {"to": [cause or None for cause in dead.tolist()], **covariates})


def _ages(random):
    age = random.uniform(50, 80, 300)
    life = np.log1p(random.exponential(size=300) * 0.09 / (0.014 * np.exp(0.09 * (age - 60)))) / 0.09
    fitted = sc.fit_model([(0, 1)], _lives(life.clip(max=10), 1 * (life < 10), age=age), ["age"], moving={"age": 1})

    def alive(age, time):
        return np.exp(-0.014 / 0.09 * np.exp(0.09 * (age - 60)) * np.expm1(0.09 * time))

    middles = (np.arange(6000) + 0.5) / 6000
    return {
        "covers: average with a declared age": covers(
            fitted.average().survival(1).at(10), alive(50 + 30 * middles, 10).mean()
        ),
        "covers: life expectancy at 60": covers(
            fitted.given({"age": 60}).mean_passage_time(1), 90 * alive(60, 90 * middles).mean()
        ),
    }


def _illness(random, size):
    ill, dead, later = random.exponential([1 / 0.25, 1 / 0.05, 1 / 0.3], (size, 3)).T
    return np.where(ill < dead, ill, np.inf), np.where(ill < dead, ill + later, dead)


def _first_records(random):
    rows = []
    for person, (ill, dead) in enumerate(zip(*_illness(random, 300))):
        times = np.cumsum([0, *random.uniform(0.5, 1.5, 5)])
        rows += [(person, t, int((t > ill) ^ (random.random() < 0.1))) for t in times if t < dead]
        rows += [(person, dead, 2)] * int(dead < times[-1])
    records = {0: {0: ..., 1: "e"}, 1: {0: "e", 1: ...}}
    fitted = sc.fit_model(ILLNESS, sc.Visits(rows), exact=2, recorded_as=records, initial=0)
    return {"covers: a rate, with wrong first records": covers(fitted.parameter("rate_0_1"), 0.25)}


def _exact_illness(random):
    rows = []
    for person, (ill, dead) in enumerate(zip(*_illness(random, 200))):
        times = sorted(t for t in (0, 2, 4, 6, ill, dead) if t <= min(dead, 6))
        rows += [(person, t, 2 if t == dead else int(t >= ill)) for t in times]
    fitted = sc.fit_model(ILLNESS, sc.Visits(rows), exact=[1, 2])
    return {"covers: a rate into an exact state that is left": covers(fitted.parameter("rate_0_1"), 0.25)}


def _periods(random):
    clock = random.exponential(size=300)
    life = np.where(clock < 0.2, clock / 0.1, 2 + (clock - 0.2) / 0.4)
    rows = [(i, t, int(life[i] < t)) for i in range(300) for t in np.cumsum([0, *random.uniform(0.5, 2, 3)])]
    curve = sc.fit_model([(0, 1)], sc.Visits(rows), periods=[2]).given().survival(1)
    return {"covers: a curve across two periods": covers(curve.at(3), math.exp(-0.6))}


def _boundary(random):
    """About one event is expected, so a third of the fits sit on the boundary."""
    life = random.exponential(1 / 0.04, 25)
    histories = sc.Histories([(i, 0, min(x, 1), 0, 1 if x < 1 else None) for i, x in enumerate(life)], [0, 1])
    point = sc.fit_model([(0, 1)], histories).given().transition(1, 0).at(1)
    return {"small: a curve at or near a boundary": covers(point, -math.expm1(-0.04))}


def _strata(random):
    x, site = random.normal(size=300), random.integers(3, size=300)
    life, seen = (random.exponential(size=300) * np.exp(-0.5 * x) * (1 + site)) ** 0.7, random.uniform(0, 5, 300)
    histories = _lives(np.minimum(life, seen), 1 * (life < seen), x=x + 100 * site, site=site)
    point = sc.cox(histories, (0, 1), ["x"], "site").given({"x": 100.5, "site": 1}, 0)[0].at(1)
    return {"covers: a stratified Cox profile": covers(point, math.exp(-math.exp(0.25) / 2))}


def _gray(random):
    """The cohorts share the first cause's incidence, but not the second's, and so not the first's intensity."""
    arm, cause = random.integers(2, size=300), 1 + (random.random(300) < 0.6)
    life, seen = random.exponential(size=300) / np.where(cause == 2, 1 + 2 * arm, 1), random.uniform(0, 4, 300)
    histories = _lives(np.minimum(life, seen), cause * (life < seen), arm=arm)
    return {"rejects: Gray's test": sc.incidence_test(histories, 1, "arm").p_value < 0.05}


def declared_trial(seed):
    random, found = np.random.default_rng(seed), {}
    with warnings.catch_warnings(action="ignore"):
        for study in (_ages, _first_records, _exact_illness, _periods, _boundary, _strata, _gray):
            found |= study(random)
    return found
