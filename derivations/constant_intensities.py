"""The estimator, its variance and the likelihood-ratio statistic, from the likelihood (1977, section 3a)."""

import numpy as np
import sympy

import symchain as sc

rate, n1, n2, t1, t2 = sympy.symbols("rate n1 n2 t1 t2", positive=True)


def log_likelihood(events, time):
    """Each event contributes its intensity, and each unit of time at risk the chance of no event."""
    return sympy.log(rate**events * sympy.exp(-rate * time)).expand()


def maximum(function):
    (estimate,) = sympy.solve(function.diff(rate), rate)
    return estimate, function.subs(rate, estimate)


first, second = log_likelihood(n1, t1), log_likelihood(n2, t2)
estimate, _ = maximum(first)
sc.prove(estimate, n1 / t1, name="The maximum-likelihood estimator is events over exposure")
sc.prove(-1 / first.diff(rate, 2).subs(rate, estimate), n1 / t1**2, name="Its variance is events over exposure squared")

ratio = 2 * (maximum(first)[1] + maximum(second)[1] - maximum(first + second)[1])
printed = 2 * (n1 * sympy.log(n1 / t1) + n2 * sympy.log(n2 / t2) - (n1 + n2) * sympy.log((n1 + n2) / (t1 + t2)))
sc.prove(ratio, printed, name="The likelihood-ratio statistic")

stays = sc.Histories([(1, 0, 2, "a", "c"), (2, 0, 3, "a", "c"), (3, 0, 1, "b", "c"), (4, 0, 8, "b", None)])
counted, found = {n1: 2, t1: 5, n2: 1, t2: 9}, sc.constant_intensity(stays, ("a", "c"))
test = sc.intensity_test(stays, ("a", "c"), ("b", "c"), "likelihood-ratio")
expected = [float(formula.subs(counted)) for formula in (n1 / t1, n1 / t1**2, printed)]
sc.check(
    "The estimator and the test give these on a small sample",
    np.allclose([found.value, found.se**2, test.statistic], expected),
)
