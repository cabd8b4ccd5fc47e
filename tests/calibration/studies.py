"""Seeded simulation studies. Each trial simulates one data set from a known truth, and reports what came out."""

import math
import warnings

import numpy as np

import symchain as sc
from symchain.histories.comparison import constancy_test
from symchain.inner import around
from symchain.matched.likelihood import logistic

CHAIN = sc.Chain([[0.6, 0.2, 0.1, 0.1], [0.3, 0.4, 0.1, 0.2], [0.2, 0.2, 0.3, 0.3], [0, 0, 0, 1]], list("abhk"))
START = {"a": 0.5, "b": 0.3, "h": 0.2}
RATES = sc.illness_death(onset=0.3, death=0.2, death_when_ill=0.2)
GROWTH = {"order 2": 0.2, "order 3": 0.3, "age": 0.03, "age^2": 0.002}
PRIOR = {-2.0: 0.7, 0.0: 0.3}


def covers(estimate, truth):
    return bool(np.all((estimate.lower <= truth) & (truth <= estimate.upper)))


def cohort(seed, people=500):
    """Paths of 8 steps, a fifth of which withdraw early."""
    random = np.random.default_rng(seed)
    lasts = np.where(random.random(people) < 0.2, random.integers(1, 8, people), 8)
    return sc.Paths(
        [path[: last + 1] for path, last in zip(CHAIN.simulate(people, 8, START, random), lasts)], CHAIN.states
    )


def cohort_trial(seed):
    paths, other, few = cohort([seed, 0]), cohort([seed, 1]), cohort([seed, 2], 30)
    fit, true = sc.fit(paths, "k"), CHAIN.time_to_absorption(START, "k")
    curve, taboo = fit.time_to_absorption("k"), CHAIN.time_to_absorption(START, "k", "h")[5]
    dual = CHAIN.dual_time_to_absorption(START, "k", "h", 2)[6]
    with warnings.catch_warnings(action="ignore", category=sc.SymchainWarning):
        return {
            "covers: time to absorption": covers(curve.at(5), true[5]),
            "covers: with a taboo": covers(fit.time_to_absorption("k", taboo="h").at(5), taboo),
            "covers: FRETAB": covers(
                fit.first_passage("k", None, "h", "pre").at(3), CHAIN.first_passage(START, "k", "h", "pre")[3]
            ),
            "covers: dual": covers(fit.dual_time_to_absorption("k", None, "h", until=2).at(6), dual),
            "covers: mean time": covers(fit.mean_passage_time("k"), CHAIN.mean_passage_time(START, "k")),
            "covers: hitting probability": covers(
                fit.hitting_probability("h"), CHAIN.hitting_probability({"a": 5 / 8, "b": 3 / 8}, "h")
            ),
            "covers: transition probability": covers(fit.transition_probability("a", "k"), 0.1),
            "covers: bootstrap": covers(fit.bootstrap(399, seed).time_to_absorption("k").at(5), true[5]),
            "covers: simultaneous band": covers(curve.band(8), true.to_numpy(8)),
            "covers: life table": covers(sc.life_table(paths, "k").at(5), true[5]),
            "covers: life table with a taboo": covers(sc.life_table(paths, "k", taboo="h").at(5), taboo),
            "covers: life table's band": covers(sc.life_table(paths, "k").band(8), true.to_numpy(8)),
            "covers: stepwise chain": covers(sc.stepwise_absorption(paths, "k").at(5), true[5]),
            "covers: difference of cohorts": covers(
                sc.difference(curve, sc.fit(other, "k").time_to_absorption("k")).at(5), 0
            ),
            "rejects: order": sc.order_test(paths).p_value < 0.05,
            "rejects: stationarity": sc.stationarity_test(paths).p_value < 0.05,
            "rejects: homogeneity": sc.homogeneity_test(paths, other).p_value < 0.05,
            "rejects: order, resampled, 30 paths": sc.order_test(few, replicates=199, seed=seed).p_value <= 0.05,
            "rejects: stationarity, resampled, 30 paths": sc.stationarity_test(few, 199, seed).p_value <= 0.05,
            "rejects: homogeneity, resampled, 30 paths": sc.homogeneity_test(
                few, other, replicates=199, seed=seed
            ).p_value
            <= 0.05,
        }


def history_trial(seed):
    """500 people, half entering late, censored at random and at time 6."""
    histories = RATES.simulate(
        500, 6, "well", lambda r, n: np.maximum(r.uniform(-2, 2, n), 0), lambda r, n: r.exponential(10, n), seed
    )
    dying, occupation = (("well", "dead"), ("ill", "dead")), sc.aalen_johansen(histories, "well")
    return {
        "covers: constant intensity": covers(sc.constant_intensity(histories, dying[0]), 0.2),
        "covers: Nelson-Aalen": covers(sc.nelson_aalen(histories, dying[0]).at(3), 0.6),
        "covers: Aalen-Johansen": covers(occupation["ill"].at(3), RATES.transition("well", "ill")(3)),
        "covers: restricted mean": covers(
            occupation.restricted_mean("ill").at(4), RATES.restricted_mean("well", "ill")(4)
        ),
        "rejects: Savage": sc.intensity_test(histories, *dying).p_value < 0.05,
        "rejects: likelihood ratio": sc.intensity_test(histories, *dying, "likelihood-ratio").p_value < 0.05,
        "rejects: constancy, as in the report": constancy_test(histories, dying[0]).p_value < 0.05,
    }


def _surveyed(people, overrepresented, seed):
    """A sample that keeps some people for sure and the others with chance 0.3, weighted by the inverse."""
    chance = np.where(overrepresented, 1, 0.3)
    kept = np.random.default_rng([seed, 9]).random(len(people)) < chance
    return around(type(people), people.inner.take(np.flatnonzero(kept))).weighted(1 / chance[kept])


def weighted_trial(seed):
    """From 1,000 people, who are sampled by their outcome: all who meet the taboo state, or who fall ill."""
    everyone, true = cohort([seed, 0], 1000), CHAIN.time_to_absorption(START, "k", "h")[5]
    paths = _surveyed(everyone, ["h" in path for path in everyone], seed)
    stays = RATES.simulate(1000, 6, "well", censoring=lambda r, n: r.exponential(10, n), seed=seed)
    stays = _surveyed(stays, np.bincount(stays.inner.stays.person) > 1, seed)
    fit, occupation = sc.fit(paths, "k"), sc.aalen_johansen(stays)
    return {
        "covers: chain": covers(fit.time_to_absorption("k", taboo="h").at(5), true),
        "covers: mean time": covers(fit.mean_passage_time("k"), CHAIN.mean_passage_time(START, "k")),
        "covers: bootstrap": covers(fit.bootstrap(199, seed).time_to_absorption("k", taboo="h").at(5), true),
        "covers: life table": covers(sc.life_table(paths, "k", taboo="h").at(5), true),
        "covers: stepwise chain": covers(sc.stepwise_absorption(paths, "k", taboo="h").at(5), true),
        "covers: constant intensity": covers(sc.constant_intensity(stays, ("well", "dead")), 0.2),
        "covers: Nelson-Aalen": covers(sc.nelson_aalen(stays, ("well", "dead")).at(3), 0.6),
        "covers: Aalen-Johansen": covers(occupation["ill"].at(3), RATES.transition("well", "ill")(3)),
        "covers: restricted mean": covers(
            occupation.restricted_mean("ill").at(4), RATES.restricted_mean("well", "ill")(4)
        ),
        "rejects: Savage": sc.intensity_test(stays, ("well", "dead"), ("ill", "dead")).p_value < 0.05,
    }


def _terms(order, age):
    return {"order 2": order == 2, "order 3": order >= 3, "age": age - 20, "age^2": (age - 20) ** 2}


def _effect(order, age):
    return sum(GROWTH[name] * column for name, column in _terms(order, age).items())


def survey_trial(seed):
    """4,000 people of widely varying risk, with the default stopping, spacing and interview; three occasions."""
    survey = sc.simulate_survey(4000, _effect, risk=lambda random, count: random.normal(-1.4, 1.5, count), seed=seed)
    _, order, age, outcome = np.array([row for row in survey.table().rows if row[1] <= 3]).T
    columns = {name: 1.0 * column for name, column in _terms(order, age).items()} | {"intercept": np.ones(len(age))}
    marginal, found = logistic(outcome == 1, columns), {}
    for (name, truth), beta, variance in zip(GROWTH.items(), marginal.beta, marginal.covariance.diagonal()):
        found |= {
            f"marginal: {name}": beta,
            f"covers: marginal, {name}": abs(beta - truth) < 1.96 * math.sqrt(variance),
        }
    for analysis, measure in (("unadjusted", None), ("adjusted", "estimate")):
        model = sc.growth_model(survey, "age", truncate=3, measure=measure, replicates=60, seed=seed)
        for name, truth in GROWTH.items():
            found[f"{analysis}: {name}"] = model.coefficients[name]
            found[f"covers: {analysis}, {name}"] = covers(model.odds_ratio(name), math.exp(truth))
    return found


def posterior_odds(people, seed):
    """For 0, 1 and 2 events in three occasions: the estimate at the mean ages, and the known prior's value there."""
    survey = sc.simulate_survey(people, _effect, risk=PRIOR, seed=seed)
    risk = sc.growth_model(survey, "age", truncate=3, replicates=0).future_risk(3, replicates=40, seed=seed)
    odds, growth = np.exp(list(PRIOR)), np.exp(_effect(np.arange(1, 4), risk.mean_ages))
    for events in range(3):
        posterior = np.array(list(PRIOR.values())) * odds**events / (1 + np.outer(odds, growth)).prod(axis=1)
        yield risk.posterior_odds(events), posterior @ odds / posterior.sum()


def averages(trial, count, mapper=map):
    results = list(mapper(trial, range(count)))
    names = dict.fromkeys(name for result in results for name in result)
    return {name: float(np.mean([result[name] for result in results if name in result])) for name in names}
