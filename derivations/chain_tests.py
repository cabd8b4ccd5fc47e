"""The statistics of the order and homogeneity tests, from the likelihood (1980a, section 3A).

Each is a sum over states of a two-way table. The claims are for one table of two rows and two columns, with any counts.
"""

import warnings

import numpy as np
import sympy

import symchain as sc

warnings.simplefilter("ignore", sc.SymchainWarning)  # the small tables below are sparse
a, b, c, d, p = sympy.symbols("a b c d p", positive=True)
total = a + b + c + d
cells = [(a, a + b, a + c), (b, a + b, b + d), (c, c + d, a + c), (d, c + d, b + d)]  # count, row total, column total


def log_likelihood(first, second, chance):
    return first * sympy.log(chance) + second * sympy.log(1 - chance)


def maximum(first, second):
    (best,) = sympy.solve(log_likelihood(first, second, p).diff(p), p)
    return first * sympy.log(best) + second * sympy.log(sympy.together(1 - best))


ratio = sympy.expand_log(2 * (maximum(a, b) + maximum(c, d) - maximum(a + c, b + d)))
printed = sympy.expand_log(sum(count * sympy.log(count * total / (row * column)) for count, row, column in cells))
sc.prove(ratio, 2 * printed, name="The likelihood ratio is G²")
sc.prove(ratio, printed, name="As printed: without the factor 2", expect="refuted")

pooled = (a + c) / total
score = log_likelihood(a, b, p).diff(p).subs(p, pooled)
information = (a + b) * (c + d) / total / (pooled * (1 - pooled))  # for the difference, with the pooled chance unknown
pearson = sum((count - row * column / total) ** 2 / (row * column / total) for count, row, column in cells)
sc.prove(score**2 / information, pearson, name="The score test is Pearson's χ²")

counted = {a: 7, b: 2, c: 3, d: 5}
paths = sc.Paths(
    [list(text) for text, count in zip(("xmu", "xmv", "ymu", "ymv"), counted.values()) for _ in range(count)]
)
sc.check("order_test gives G²", bool(np.isclose(sc.order_test(paths).statistic, float(ratio.subs(counted)))))
test = sc.homogeneity_test(sc.Counts([[7, 2], [0, 0]]), sc.Counts([[3, 5], [0, 0]]))
sc.check("homogeneity_test gives Pearson's χ²", bool(np.isclose(test.statistic, float(pearson.subs(counted)))))
