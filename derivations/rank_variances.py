"""The variances of the Nelson–Aalen estimator and of Savage's score (1977, section 3b).

Both are sums over event times of terms whose mean is known given the past, so the terms' variances add. The claims are
about one term: Y people are at risk, each with the chance h of the event.
"""

import numpy as np
import sympy

import symchain as sc

h, z = sympy.symbols("h z")
at_risk, first, second = sympy.symbols("Y Y1 Y2", positive=True)
generating = (1 - h + h * z) ** at_risk  # of the number of events d
mean = generating.diff(z).subs(z, 1)
variance = generating.diff(z, 2).subs(z, 1) + mean - mean**2
sc.prove(mean / at_risk, h, name="The increment d / Y is unbiased")
sc.prove(
    variance / at_risk**2, mean / at_risk**2 - h**2 / at_risk, name="d / Y² estimates its variance, to first order in h"
)

# Under equal intensities the events fall on any of the Y1 + Y2 people alike, without replacement.
total = first + second
share = first / total
one = {1: share, 0: 1 - share}
two = {2: first * (first - 1), 1: 2 * first * second, 0: second * (second - 1)}
two = {count: ways / (total * (total - 1)) for count, ways in two.items()}
savage = first * second / total**2
sc.prove(sum(chance * count for count, chance in two.items()), 2 * share, name="Savage's score is centred")
sc.prove(sum(chance * (count - share) ** 2 for count, chance in one.items()), savage, name="Its variance for one event")
tied = sum(chance * (count - 2 * share) ** 2 for count, chance in two.items())
sc.prove(tied, 2 * savage * (total - 2) / (total - 1), name="For two tied events it is the log-rank test's")
sc.prove(tied, 2 * savage, name="For two tied events it is twice that of one", expect="refuted")

stays = sc.Histories([(i, 0, 1 + (i > 1), "ab"[i > 2], None if i > 1 else "c") for i in range(5)])
counted = {first: 3, second: 2}
sc.check(
    "nelson_aalen gives d / Y² on a small sample",
    bool(np.isclose(sc.nelson_aalen(stays, ("a", "c")).at(1).se ** 2, 2 / 9)),
)
test = sc.intensity_test(stays, ("a", "c"), ("b", "c"), "log-rank")
found = test.details["covariance"][0, 0] * np.array([1, 1 / test.details["tie_factor"]])
sc.check(
    "intensity_test gives both variances", np.allclose(found, [float(x.subs(counted)) for x in (tied, 2 * savage)])
)
