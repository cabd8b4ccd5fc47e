"""The measure factors under A7 and A8, and spacing follows from two regressions (Levin, section 4.1).

At the observed ages, c_i_x is the chance of doing what the person did after occasion i with outcome x: going on, or
after the last, stopping. q_i_x is the density of the wait that followed.
"""

from itertools import product

import numpy as np
import sympy

import symchain as sc

g, odds = 3, sympy.Symbol("odds")
effects = sympy.symbols(f"e0:{g}")
going = [sympy.symbols(f"c_{i}_0 c_{i}_1") for i in range(g)]
waiting = [sympy.symbols(f"q_{i}_0 q_{i}_1") for i in range(g - 1)] + [(1, 1)]


def history(x):
    """The density of a whole history, occasion by occasion."""
    risks = [odds * e / (1 + odds * e) for e in effects]
    return sympy.prod((risks[i] if x[i] else 1 - risks[i]) * going[i][x[i]] * waiting[i][x[i]] for i in range(g))


def with_offsets(x):
    return sympy.prod(effects[i] * going[i][1] / going[i][0] * waiting[i][1] / waiting[i][0] for i in range(g) if x[i])


for s in range(1, g):
    vectors = [x for x in product((0, 1), repeat=g) if sum(x) == s]
    free = {x: sympy.Symbol("w" + "".join(map(str, x))) for x in vectors}  # so that one sum covers every vector
    sides = (
        sum(free[x] * weight(x) for x in vectors) / sum(map(weight, vectors)) for weight in (history, with_offsets)
    )
    sc.prove(*sides, name=f"Under A7 and A8 the measure is an offset for each occasion, S = {s}")

# Section 4.1(d), for a risk that takes two values. Under A7 the wait does not depend on the risk.
h, low, high = sympy.symbols("h low high")
before = {1: h * high + (1 - h) * low, 0: h * (1 - high) + (1 - h) * (1 - low)}
joint = {
    x: sum(share * (risk if x else 1 - risk) * waiting[0][x] for share, risk in ((h, high), (1 - h, low)))
    for x in (0, 1)
}
after = {x: joint[x] / sum(joint.values()) for x in (0, 1)}
sc.prove(
    waiting[0][1] / waiting[0][0],
    after[1] / after[0] / (before[1] / before[0]),
    name="The density ratio is a ratio of odds",
)

survey = sc.simulate_survey(
    20_000,
    spacing=lambda random, age, loss: random.gamma(3, np.where(loss, 1.6 * np.exp((25 - age) / 20), 2.8) / 3),
    seed=1,
)
model = sc.growth_model(survey, lambda order, age: {"later": order > 1, "age": age - 25}, truncate=3, replicates=0)
sc.check("Simulated without an effect of age, growth_model finds none", abs(model.coefficients["age"]) < 0.02)
