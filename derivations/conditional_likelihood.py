"""λ cancels from the conditional likelihood, and the three-factor ratio for g = 2 (Levin, section 4.1).

`odds` stands for exp(λ), `e_i` for exp φ(i, A_i), and each outcome vector has its own weights μ and ν.
"""

from itertools import product

import sympy

import symchain as sc

odds = sympy.Symbol("odds")
effects = sympy.symbols("e1:5")


def measure(letter, x):
    return sympy.Symbol(letter + "_" + "".join(map(str, x)))


def likelihood(x):
    """Equation (1), from each outcome's own probability."""
    risks = [odds * e / (1 + odds * e) for e in effects]
    return measure("mu", x) * measure("nu", x) * sympy.prod(p if event else 1 - p for p, event in zip(risks, x))


def weight(x):
    return measure("mu", x) * measure("nu", x) * sympy.prod(e for e, event in zip(effects, x) if event)


for g in (2, 3, 4):
    for s in range(1, g):
        vectors = [x for x in product((0, 1), repeat=g) if sum(x) == s]
        # A sum with a free weight for each vector proves the identity for all of them at once.
        defined = sum(measure("w", x) * likelihood(x) for x in vectors) / sum(map(likelihood, vectors))
        formula = sum(measure("w", x) * weight(x) for x in vectors) / sum(map(weight, vectors))
        sc.prove(defined, formula, name=f"λ cancels, g = {g}, S = {s}")

late, early = (0, 1), (1, 0)
factors = (
    measure("mu", late) / measure("mu", early) * measure("nu", late) / measure("nu", early) * effects[1] / effects[0]
)
sc.prove(likelihood(late) / likelihood(early), factors, name="The ratio for g = 2 is fertility × spacing × growth")

sets = {"id": [1, 1, 1], "outcome": [1, 1, 0], "x": [0.5, 2.0, 1.0]}
values = {e: sympy.exp(x) for e, x in zip(effects, sets["x"])}
pairs = [x for x in product((0, 1), repeat=3) if sum(x) == 2]
share = weight((1, 1, 0)) / sum(map(weight, pairs))
share = share.subs(values).subs({measure(letter, x): 1 for letter in ("mu", "nu") for x in pairs})
found = sc.conditional_logit(sets).likelihood({"x": 1})[0]
sc.check("conditional_logit evaluates this likelihood", bool(abs(found - sympy.log(share)) < 1e-12))
