"""The general empirical Bayes identity, and Robbins' estimator as its special case (Levin, section 4.2).

The prior puts probability h_k on the odds o_k, for three values; all are symbols.
"""

from itertools import product
from math import comb

import numpy as np
import sympy

import symchain as sc

g = 3
h1, h2, *odds = sympy.symbols("h1 h2 o1 o2 o3")
prior = dict(zip(odds, (h1, h2, 1 - h1 - h2)))
vectors = list(product((0, 1), repeat=g))


def chance(s, o, effects, measure):
    """P(S = s, and what else was observed), given the odds o."""
    risks = [o * e / (1 + o * e) for e in effects]
    return sum(measure[x] * sympy.prod(p if hit else 1 - p for p, hit in zip(risks, x)) for x in vectors if sum(x) == s)


def marginal(s, *model):
    return sum(h * chance(s, o, *model) for o, h in prior.items())


def posterior_mean_odds(s, *model):
    """By Bayes' theorem."""
    return sum(o * h * chance(s, o, *model) for o, h in prior.items()) / marginal(s, *model)


def normaliser(s, effects, measure):
    return sum(measure[x] * sympy.prod(e for e, hit in zip(effects, x) if hit) for x in vectors if sum(x) == s)


general = sympy.symbols("e1:4"), {x: sympy.Symbol("m" + "".join(map(str, x))) for x in vectors}
plain = (1,) * g, dict.fromkeys(vectors, 1)
for s in range(g):
    identity = (
        marginal(s + 1, *general) / normaliser(s + 1, *general) / (marginal(s, *general) / normaliser(s, *general))
    )
    sc.prove(posterior_mean_odds(s, *general), identity, name=f"The empirical Bayes identity, g = {g}, S = {s}")

    mixed = [sum(h * comb(g, k) * o**k / (1 + o) ** g for o, h in prior.items()) for k in (s, s + 1)]
    robbins = sympy.Rational(s + 1, g - s) * mixed[1] / mixed[0]
    sc.prove(
        posterior_mean_odds(s, *plain), robbins, name=f"With no growth or selection it is Robbins' estimator, S = {s}"
    )

# Simulated: 20,000 people with three occasions each at the same ages, and no growth or selection.
survey = sc.simulate_survey(
    20_000,
    risk={-2.0: 0.7, 0.0: 0.3},
    continuation=lambda order, age, outcome: order < g,
    spacing=lambda random, age, outcome: np.ones(len(age)),
    first_age=lambda random, count: np.full(count, 20.0),
    interview_age=lambda random, count: np.full(count, 50.0),
    seed=1,
)
risk = sc.growth_model(survey, lambda order, age: {"order": order - 1}, measure=None).future_risk(
    g, replicates=2, seed=1
)
known = {h1: 0.7, h2: 0.3, odds[0]: np.exp(-2), odds[1]: 1, odds[2]: 1}
truths = [float(posterior_mean_odds(s, *plain).subs(known)) for s in range(g)]
sc.check(
    "future_risk finds the posterior odds of a known prior",
    np.allclose([risk.posterior_odds(s).value for s in range(g)], truths, rtol=0.1),
)
