"""symchain's side of each benchmark, from plain data to the answer."""

import numpy as np

import symchain as sc


def exact_curve(rows):
    return sc.Chain(rows).time_to_absorption(0, len(rows) - 1).values(60)[-1]


def exact_mean(rows):
    return sc.Chain(rows).mean_passage_time(0, len(rows) - 1)


def symbolic_mean(size):
    return sc.Chain.generic(range(size), absorbing=[size - 1]).mean_passage_time(0, size - 1)


def theorem(size):
    chain, h, k = sc.Chain.generic(range(size)), size - 2, size - 1
    ended = chain.time_to_absorption(0, k, h) + chain.time_to_absorption(0, h, k)
    return bool(sc.prove(chain.first_passage(0, k, h, "pre"), chain.first_passage(0, k, h) / (1 - ended.lag(1)), 1))


def float_curve(work):
    matrix, steps = work
    return sc.Chain(matrix).time_to_absorption(0, len(matrix) - 1).to_numpy(steps)


def parameters(work):
    rows, (p, q) = work
    rows = rows | {0: {0: ..., 1: "p", 40: "1/4"}, 40: {40: ..., 41: "q", 78: "1/20"}}
    return sc.Chain(rows).time_to_absorption(0, 78).lambdify(["p", "q"], 60)(p, q)


def counting(paths):
    return sc.Paths(paths).counts.to_numpy()


def simulation(work):
    matrix, steps = work
    return sc.Chain(matrix).simulate(1, steps, 0, seed=1).inner.codes


def _histories(columns):
    return sc.Histories(columns | {"to": np.ma.masked_equal(columns["to"], -1)})


def aalen_johansen(columns):
    occupation = sc.aalen_johansen(_histories(columns), 0)
    curves = [(estimate.value, estimate.se) for estimate in occupation.values()]
    return np.array(curves)[..., np.searchsorted(occupation[0].points, 5, "right") - 1].T.ravel()


def savage(columns):
    return sc.intensity_test(_histories(columns), (0, 2), (1, 2)).statistic ** 2


def logit(columns):
    result = sc.conditional_logit(columns, "outcome", [f"x{i}" for i in range(6)], "id")
    return [*result.coefficients.values(), *result.se.values()]


def ageing(work):
    risks, draws = work
    rows = {i: {i: ..., (i + 1) % 9: f"p{i}", 9: f"h{i} * q"} for i in range(9)} | {9: {9: 1}}
    rewards = {i: "u" if i < 4 else "v" for i in range(9)}
    total = sc.Chain(rows).over_time({"q": risks}).reward(0, rewards, discount_rate=0.03).cumulative()
    return total.lambdify([f"{x}{i}" for x in "ph" for i in range(9)] + ["u", "v"], 100)(*draws)[:, -1]


def _sick_sicker(rates, stays):
    progression = "1 - exp(((d-1)*scale)^shape - (d*scale)^shape)"
    rows = {
        "H": {"H": ..., "S1": "exp(-m) * (1 - exp(-r01))", "D": "1 - exp(-m)"},
        "S1": {
            "H": "exp(-3*m) * (1 - exp(-r10))",
            "S1": ...,
            "S2": f"exp(-3*m) * ({progression})",
            "D": "1 - exp(-3*m)",
        },
        "S2": {"S2": ..., "D": "1 - exp(-10*m)"},
        "D": {"D": 1},
    }
    return sc.Chain(rows).over_stay("S1", {"d": range(1, stays + 1)}).over_time({"m": rates})


QUALITY = {"H": 1, "S1": 0.75, "S2": 0.5}


def sick_sicker(work):
    rates, stays, values = work
    return _sick_sicker(rates, stays).subs(values).expected_reward("H", QUALITY, horizon=len(rates), discount_rate=0.03)


def sick_sicker_draws(work):
    rates, stays, values = work
    years = _sick_sicker(rates, stays).reward("H", QUALITY, discount_rate=0.03).cumulative()
    return sc.propagate(years, values).draws(len(rates))


def _cav(columns, covariates):
    allowed = [(1, 2), (1, 4), (2, 1), (2, 3), (2, 4), (3, 2), (3, 4)]
    used = {name: columns[name] for name in ("id", "time", "state", *covariates)}
    return sc.fit_model(allowed, sc.Visits(used), covariates, exact=4)


def cav(columns, covariates=("dage",)):
    return _cav(columns, covariates).log_likelihood


def cav_average(columns):
    return _cav(columns, ["sex", "age", "dage"]).average().time_to_absorption(4).at(10).upper


def ten_plain_fits(columns):
    """And the fit that the average needs, so that the two differ only in what is compared."""
    for covariates in [[]] * 10 + [["sex", "age", "dage"]]:
        _cav(columns, covariates)
    return 0.0


def free_logit(columns):
    covariates = {name: x[::21] for name, x in columns.items() if name.startswith("x")}
    paths = sc.Paths(columns["state"].reshape(-1, 21), covariates=covariates)
    return sc.fit_model(None, paths, list(covariates)).log_likelihood


def panel(columns):
    return sc.fit_model([(0, 1), (0, 2), (1, 2)], sc.Visits(columns), ["x0", "x1", "x2"]).log_likelihood


def cox(columns):
    result = sc.cox(_histories(columns), (0, 1), [f"x{i}" for i in range(5)])
    return [*result.coefficients.values(), *result.se.values()]


def grid(work):
    matrix, side = work
    return sc.Chain(matrix).hitting_probability(side * (side // 3), range(side * (side - 1), side * side))


def grid_mean(work):
    matrix, side = work
    return sc.Chain(matrix).mean_passage_time(
        side * (side // 3), [*range(side), *range(side * (side - 1), side * side)]
    )


def stationary(matrix):
    return list(sc.Chain(matrix).stationary_distribution().values())


def band(rows):
    return sc.Chain(rows).hitting_probability(0, len(rows) - 1)


def bounds(rows):
    curve = sc.Chain(rows).time_to_absorption(0, len(rows) - 1)
    found = curve.bounds(np.inf, dict.fromkeys(curve.parameters, ("0.1", "0.9")), "1e-4")
    return found.upper
