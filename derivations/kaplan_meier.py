"""With two states, Aalen–Johansen is Kaplan–Meier, and its variance is Greenwood's.

Both are products over event times that start at 1, so one step from any value is the induction step.
"""

import numpy as np
import sympy

import symchain as sc

survival, greenwood, d, at_risk = sympy.symbols("S G d Y")
step = sc.Chain({"alive": {"alive": ..., "dead": d / at_risk}, "dead": {"dead": 1}})  # I + dA
after = step.transition({"alive": survival, "dead": ...}, "alive").at(1)
sc.prove(after, survival * (at_risk - d) / at_risk, name="One factor of I + dA is one factor of Kaplan-Meier")

matrix, hazard = step.to_sympy(), d / at_risk
opposite = sympy.Matrix([[1, -1], [-1, 1]])
covariance = (
    matrix.T * (survival**2 * greenwood * opposite) * matrix + survival**2 * hazard * (1 - hazard) / at_risk * opposite
)
sc.prove(
    covariance[0, 0],
    after**2 * (greenwood + d / (at_risk * (at_risk - d))),
    name="It adds one term to Greenwood's sum",
)

rows = [(1, 0, 2, "alive", "dead"), (2, 0, 2, "alive", None), (3, 0, 4, "alive", "dead"), (4, 3, 5, "alive", None)]
estimate = sc.aalen_johansen(sc.Histories(rows), "alive")["alive"].at(4)
expected = [2 / 3 * 1 / 2, 1 / 3 * np.sqrt(1 / 6 + 1 / 2)]
sc.check(
    "aalen_johansen gives both on a small sample", np.allclose([estimate.value, estimate.se], expected, rtol=1e-14)
)
