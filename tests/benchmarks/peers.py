"""The peers' side of each benchmark, written as their documentation suggests. R's side is in peers.R."""

import signal
import tempfile
from pathlib import Path

import numpy as np
from timing import GIVE_UP


def _storm_model(rows, formula, constants):
    import stormpy

    commands = (" + ".join(f"({p}):(s'={end})" for end, p in row.items()) for row in rows.values())
    text = "dtmc\n" + "".join(f"const double {name};\n" for name in constants)
    text += f"module m\ns:[0..{len(rows) - 1}] init 0;\n" + "".join(
        f"[] s={i} -> {c};\n" for i, c in enumerate(commands)
    )
    with tempfile.TemporaryDirectory() as folder:
        (path := Path(folder, "model.pm")).write_text(text + "endmodule\nrewards true:1; endrewards\n")
        program = stormpy.parse_prism_program(path)
    question = stormpy.parse_property(formula.format(f"s={len(rows) - 1}"), program)
    model = stormpy.build_model[stormpy.RationalFunction if constants else stormpy.Rational](program, [question])
    return model, question


def _storm(rows, formula, constants=()):
    import stormpy

    model, question = _storm_model(rows, formula, constants)
    return str(stormpy.model_checking(model, question, only_initial_states=True).get_value(model.initial_states[0]))


def storm_exact_curve(rows):
    return _storm(rows, "P=? [F<=60 {}]")


def storm_exact_mean(rows):
    return _storm(rows, "R=? [F {}]")


def storm_symbolic_mean(size):
    rows = {a: {b: f"p_{a}_{b}" for b in range(size - 1)} for a in range(size - 1)}
    names = [name for row in rows.values() for name in row.values()]
    rows = {a: row | {size - 1: "1-" + "-".join(row.values())} for a, row in rows.items()} | {size - 1: {size - 1: 1}}
    return _storm(rows, "R=? [F {}]", names)


def sympy_exact_curve(rows):
    import sympy

    size = len(rows)
    matrix = sympy.Matrix([[rows[a].get(b, 0) for b in range(size)] for a in range(size)])
    vector, curve = sympy.eye(size)[0, :], []
    for _ in range(60):
        vector = vector * matrix
        curve.append(vector[-1])
    return curve[-1]


def _generic(size):
    import sympy

    free = sympy.Matrix(size, size - 1, lambda a, b: sympy.Symbol(f"p_{a}_{b}"))
    return free.row_join(sympy.ones(size, 1) - free * sympy.ones(size - 1, 1))


def sympy_symbolic_mean(size, method=None):
    import sympy
    from sympy.polys.matrices import DomainMatrix

    system = DomainMatrix.from_Matrix(sympy.eye(size - 1) - _generic(size)[:-1, :-1])
    top, bottom = system.solve_den(DomainMatrix.ones((size - 1, 1), system.domain), method=method)
    return system.domain.to_sympy(top[0, 0].element) / system.domain.to_sympy(bottom)


def sympy_theorem(size):
    """For n ≤ 6: the chance of the condition is one less the two taboo distribution functions."""
    import sympy

    matrix, ended, holds = _generic(size), 0, True
    vector = sympy.eye(size)[0, :-2]
    for _ in range(6):
        following = (vector * matrix[:-2, :]).expand()
        holds &= sympy.expand(following[-1] * (1 - ended - sum(vector))) == 0
        ended, vector = ended + following[-1] + following[-2], following[:, :-2]
    return holds


def _numpy_curve(matrix, steps):
    vector, curve = np.zeros(len(matrix)), np.zeros(steps + 1)
    vector[0] = 1
    for n in range(1, steps + 1):
        vector = vector @ matrix
        curve[n] = vector[-1]
    return curve


def numpy_float_curve(work):
    return _numpy_curve(np.asarray(work[0]), work[1])


def numpy_parameters(work):
    rows, values = work
    matrix, curves = np.array([[float(rows[a].get(b, 0)) for b in rows] for a in rows]), []
    matrix[[0, 40]] = 0
    for p, q in values.T:
        matrix[0, [0, 1, 40]] = 0.75 - p, p, 0.25
        matrix[40, [40, 41, 78]] = 0.95 - q, q, 0.05
        curves.append(_numpy_curve(matrix, 60))
    return np.array(curves)


def deeptime_counting(paths):
    from deeptime.markov import TransitionCountEstimator

    return TransitionCountEstimator(lagtime=1, count_mode="sliding").fit(paths).fetch_model().count_matrix


def quantecon_simulation(work):
    from quantecon import MarkovChain

    return MarkovChain(work[0]).simulate_indices(work[1] + 1, init=0, random_state=1)


def lifelines_savage(columns):
    from lifelines.statistics import logrank_test

    first, stop, event = columns["from"] == 0, columns["stop"], columns["to"] == 2
    return logrank_test(stop[first], stop[~first], event[first], event[~first]).test_statistic


def numpy_ageing(work, all_years_at_once=False):
    (risks, draws), living, totals = work, np.arange(9), []

    def matrices(p, h, q):
        found = np.zeros((*np.shape(q)[:-1], 10, 10))
        found[..., living, (living + 1) % 9], found[..., living, 9], found[..., living, living] = (
            p,
            h * q,
            1 - p - h * q,
        )
        found[..., 9, 9] = 1
        return found

    for draw in draws.T:
        p, h, rewards = draw[:9], draw[9:18], np.repeat([*draw[18:], 0], [4, 5, 1])
        vector, total = np.eye(10)[0], rewards[0]
        years = matrices(p, h, risks[:, None]) if all_years_at_once else (matrices(p, h, q) for q in risks)
        for year, matrix in enumerate(years, 1):
            vector = vector @ matrix
            total += vector @ rewards / 1.03**year
        totals.append(total)
    return totals


def spsolve_grid(work, mean=False):
    from scipy.sparse import eye_array
    from scipy.sparse.linalg import spsolve

    matrix, side = work
    inner = matrix[side:-side]
    system = eye_array(inner.shape[0]) - inner[:, side:-side]
    gains = np.ones(inner.shape[0]) if mean else inner[:, -side:].sum(axis=1)
    return spsolve(system.tocsc(), gains)[side * (side // 3 - 1)]


def spsolve_stationary(matrix):
    from scipy.sparse import eye_array
    from scipy.sparse.linalg import spsolve

    system = (eye_array(matrix.shape[0]) - matrix).T.tocsc()
    shares = np.append(1, spsolve(system[1:, 1:], -system[1:, [0]].toarray().ravel()))
    return shares / shares.sum()


def storm_exact_band(rows):
    return _storm(rows, "P=? [F {}]")


def storm_band(rows):
    return _storm(rows, "P=? [F {}]", "pq")


def storm_bounds(rows):
    """The least value and the greatest, as symchain finds both."""
    import stormpy
    import stormpy.pars

    signal.alarm(GIVE_UP)
    names = [x for x in "pqru" if x in str(rows)]
    model, question = _storm_model(rows, "P=? [F {}]", names)
    region = stormpy.pars.parse_region(",".join(f"0.1<={x}<=0.9" for x in names), model.collect_all_parameters())
    found = [
        stormpy.pars.compute_extremal_value(
            model, question, region=region, direction=way, precision=1e-4, absolute_precision=True
        )
        for way in (stormpy.pars.OptimizationDirection.MINIMIZE, stormpy.pars.OptimizationDirection.MAXIMIZE)
    ]
    return float(found[1][0])


def _progression(stays, scale, shape):
    stay = np.arange(1, stays + 1).reshape(-1, *[1] * np.ndim(scale))
    return 1 - np.exp(((stay - 1) * scale) ** shape - (stay * scale) ** shape)


def numpy_sick_sicker(work):
    """A matrix for each age, as the model is published."""
    rates, stays, values = work
    onset, recovery = 1 - np.exp(-values["r01"]), 1 - np.exp(-values["r10"])
    progression, sick = _progression(stays, values["scale"], values["shape"]), np.arange(1, stays + 1)
    shares, quality, total = np.eye(stays + 3)[0], np.array([1, *[0.75] * stays, 0.5, 0]), 1.0
    for age, m in enumerate(rates):
        matrix, alive = np.zeros((stays + 3, stays + 3)), np.exp(-3 * m)
        matrix[0, [0, 1, -1]] = np.exp(-m) * (1 - onset), np.exp(-m) * onset, 1 - np.exp(-m)
        matrix[sick, 0], matrix[sick, -2], matrix[sick, -1] = alive * recovery, alive * progression, 1 - alive
        matrix[sick, np.minimum(sick + 1, stays)] = alive * (1 - recovery - progression)
        matrix[-2, -2:], matrix[-1, -1] = (np.exp(-10 * m), 1 - np.exp(-10 * m)), 1
        shares = shares @ matrix
        total += shares @ quality / 1.03 ** (age + 1)
    return total


def numpy_sick_sicker_draws(work):
    rates, stays, values = work
    return [numpy_sick_sicker((rates, stays, dict(zip(values, draw)))) for draw in zip(*values.values())]


def vectorised_sick_sicker(work):
    """All draws at once, with the model's structure written out by hand."""
    rates, stays, values = work
    onset, recovery = 1 - np.exp(-values["r01"]), 1 - np.exp(-values["r10"])
    progression = _progression(stays, values["scale"], values["shape"])
    staying, healthy, sicker, total = 1 - recovery - progression, np.ones_like(onset), 0, 1.0
    sick = np.zeros_like(progression)
    for age, m in enumerate(rates):
        healthy, sick = healthy * np.exp(-m), sick * np.exp(-3 * m)
        sicker = sicker * np.exp(-10 * m) + (sick * progression).sum(axis=0)
        later, recovered = sick * staying, sick.sum(axis=0) * recovery
        sick = np.vstack([healthy * onset, later[:-1]])
        sick[-1] += later[-1]
        healthy = healthy * (1 - onset) + recovered
        total = total + (healthy + 0.75 * sick.sum(axis=0) + 0.5 * sicker) / 1.03 ** (age + 1)
    return total
