"""Studies of small samples, wrong models and tied times. Each trial simulates one data set."""

import functools
import warnings

import numpy as np
from calibration.studies import CHAIN, RATES, START, cohort, covers

import symchain as sc
from symchain.analysis.chain_checks import chain_verdicts
from symchain.analysis.request import Request

SPACINGS = {
    "gamma, shorter with age after a loss": lambda r, age, loss: r.gamma(
        3, np.where(loss, 1.6 * np.exp(-0.05 * (age - 25)), 2.8) / 3
    ),
    "log-normal, longer with age after a loss": lambda r, age, loss: r.lognormal(
        np.where(loss, 0.2 + 0.03 * (age - 25), 0.9), 0.5
    ),
    "Weibull, longer with age otherwise": lambda r, age, loss: (
        r.weibull(2, len(age)) * np.where(loss, 1.7, 2.8 * np.exp(0.03 * (age - 25)))
    ),
}


def quiet(trial):
    @functools.wraps(trial)
    def quietly(seed):
        with warnings.catch_warnings(action="ignore", category=sc.SymchainWarning):
            return trial(seed)

    return quietly


@quiet
def rare_trial(seed):
    """20 people, of whom 5% have the event by step 5; or in continuous time, with censoring, by time 1."""
    chain = sc.Chain([[0.95**0.2, ...], [0, 1]])
    paths, rate = chain.simulate(20, 5, 0, seed), -np.log(0.95)
    stays = sc.Generator({0: {1: rate}}).simulate(20, 1, 0, censoring=lambda r, n: r.exponential(5, n), seed=seed)
    return {
        "small: life table": covers(sc.life_table(paths, 1).at(5), 0.05),
        "small: stepwise chain": covers(sc.stepwise_absorption(paths, 1).at(5), 0.05),
        "small: chain": covers(sc.fit(paths, 1).time_to_absorption(1).at(5), 0.05),
        "small: chain, by bootstrap": covers(sc.fit(paths, 1).bootstrap(199, seed).time_to_absorption(1).at(5), 0.05),
        "small: Aalen-Johansen": covers(sc.aalen_johansen(stays)[1].at(1), 0.05),
        "small: Nelson-Aalen": covers(sc.nelson_aalen(stays, (0, 1)).at(1), rate),
        "small: constant intensity": covers(sc.constant_intensity(stays, (0, 1)), rate),
    }


def _leaving(random, hazards):
    """Paths that stay in a until they leave for k, with an array (person, step) of hazards."""
    return sc.Paths(
        np.pad(np.logical_or.accumulate(random.random(hazards.shape) < hazards, axis=1), ((0, 0), (1, 0))).astype(int)
    )


@quiet
def checks_trial(seed):
    """300 paths of 60 steps, with a hazard of 0.02 that stays, drifts from 0.013 to 0.03, or is 0.006 or 0.04."""
    random, shape, found = np.random.default_rng(seed), (300, 60), {}
    hazards = {
        "rejects: one chain": np.full(shape, 0.02),
        "power: drift": np.broadcast_to(np.linspace(0.013, 0.03, 60), shape),
        "power: two populations": np.broadcast_to(random.choice([0.006, 0.04], (300, 1)), shape),
    }
    for case, table in hazards.items():
        paths = _leaving(random, table)
        found |= {f"{case}, {one.name}": one.rejected for one in chain_verdicts(paths, Request(target=[1]))[1:]}
        found[f"{case}, stationarity by step".replace("rejects", "unpooled")] = (
            sc.stationarity_test(paths).p_value < 0.05
        )
    paths, truth = cohort([seed, 0]), CHAIN.time_to_absorption(START, "k")
    stays = RATES.simulate(500, 6, "well", censoring=lambda r, n: r.exponential(10, n), seed=seed)
    landmark = sc.aalen_johansen(stays, "ill", 2, landmark=True)["dead"]
    return found | {
        "rejects: life table, four states": sc.life_table_test(paths, "k").p_value < 0.05,
        "rejects: life table, with a taboo": sc.life_table_test(paths, "k", taboo="h").p_value < 0.05,
        "rejects: Markov": sc.markov_test(stays).p_value < 0.05,
        "covers: landmark": covers(landmark.at(5), 1 - np.exp(-0.6)),
        "covers: median": covers(sc.aalen_johansen(stays)["dead"].median(), np.log(2) / 0.2),
        "small: median step": covers(sc.life_table(paths, "k").median(), truth.median()),
    }


@quiet
def ties_trial(seed):
    """400 people with two independent events, and two equal arms, recorded in whole years."""
    times = np.ceil(np.random.default_rng(seed).exponential(3, (2, 400)))
    events = sc.EventTimes({name: [t if t <= 8 else None for t in row] for name, row in zip("AB", times)}, [8] * 400)
    arms = sc.Histories([(i, 0, time, "xy"[i % 2], "dead") for i, time in enumerate(times[0])])
    effect, dying = sc.interaction(events).effects[0], (("x", "dead"), ("y", "dead"))
    return {
        "rejects: interaction": effect.conclusion != "no clear effect",
        "ordered: interaction by Savage, cause first": effect.savage.p_value < 0.05,
        "rejects: log-rank": sc.intensity_test(arms, *dying, "log-rank").p_value < 0.05,
        "uncorrected: Savage": sc.intensity_test(arms, *dying).p_value < 0.05,
    }


@quiet
def spacing_trial(seed):
    """No true effects. Three spacing rules at 5,000 people, and the usual one at 300."""
    surveys = {name: sc.simulate_survey(5000, spacing=rule, seed=seed) for name, rule in SPACINGS.items()}
    found = {}
    for name, survey in (surveys | {"300 people": sc.simulate_survey(300, seed=seed)}).items():
        effects = sc.growth_model(survey, "age", truncate=3, reference_age=25, replicates=0).coefficients
        found |= {f"{name}: {term}": effects[term] for term in ("order 3", "age")}
    return found
