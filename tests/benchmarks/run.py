"""symchain and its peers on the same work, in one run on Linux: python tests/benchmarks/run.py [WORD ...]

Words choose benchmarks by name. `--growth` times symchain alone at ten times each size.
"""

import re
import sys
from fractions import Fraction
from functools import partial
from typing import Any, NamedTuple

import numpy as np
import ours
import peers
import workloads
from timing import measure


def fraction(answer):
    return Fraction(str(answer))


def at_a_point(formula):
    """A formula's exact value where p_a_b = 1 / (7 + a + 3 b)."""
    import symchain as sc

    text = re.sub(r"p_(\d)_(\d)", lambda name: f"(1/{7 + int(name[1]) + 3 * int(name[2])})", str(formula))
    with sc.limits(expression_length=10**8, seconds=600):
        return fraction(sc.Curve.constant(text)[0])


def at_two_values(formula):
    import symchain as sc

    with sc.limits(expression_length=10**8, seconds=600):
        return fraction(sc.Curve.constant(str(formula).replace("p", "(1/3)").replace("q", "(2/7)"))[0])


def floats(answer):
    return np.array(answer, dtype=float).ravel()


def probabilities(answer):
    """Without the errors, which survfit takes from the jackknife."""
    return floats(answer)[:3]


def shares(codes):
    return np.bincount(codes) / len(codes)


def float_work(steps):
    return workloads.float_matrix(79).tolist(), steps


def parameter_work(count):
    return workloads.count_rows(79), workloads.parameter_values(count)


def simulation_work(steps):
    return workloads.float_matrix(79, absorbing=False), steps


class Benchmark(NamedTuple):
    name: str
    make: Any
    size: int
    summarize: Any
    tolerance: float
    ours: Any
    peers: dict
    floor: float
    goal: float
    grows: bool = True


BENCHMARKS = [
    Benchmark(
        "exact curve, 79 states, 60 steps",
        workloads.count_rows,
        79,
        fraction,
        0,
        ours.exact_curve,
        {"Storm": peers.storm_exact_curve, "sympy Matrix": peers.sympy_exact_curve},
        20,
        50,
    ),
    Benchmark(
        "exact mean time, 200 states",
        workloads.count_rows,
        200,
        fraction,
        0,
        ours.exact_mean,
        {"Storm": peers.storm_exact_mean},
        100,
        400,
    ),
    Benchmark(
        "symbolic mean time, 6 states",
        int,
        6,
        at_a_point,
        0,
        ours.symbolic_mean,
        {
            "sympy solve_den": peers.sympy_symbolic_mean,
            "sympy charpoly": partial(peers.sympy_symbolic_mean, method="charpoly"),
            "Storm": peers.storm_symbolic_mean,
        },
        5,
        30,
        grows=False,
    ),
    Benchmark(
        "FRETAB theorem, 5 states",
        int,
        5,
        bool,
        0,
        ours.theorem,
        {"sympy, n ≤ 6": peers.sympy_theorem},
        20,
        500,
        grows=False,
    ),
    Benchmark(
        "float curve, 79 states, 600 steps",
        float_work,
        600,
        floats,
        1e-12,
        ours.float_curve,
        {"numpy loop": peers.numpy_float_curve},
        0.5,
        1,
    ),
    Benchmark(
        "10,000 parameter values",
        parameter_work,
        10_000,
        floats,
        1e-12,
        ours.parameters,
        {"numpy loop": peers.numpy_parameters},
        5,
        20,
    ),
    Benchmark(
        "100 yearly pieces, 10,000 draws",
        workloads.ageing_work,
        10_000,
        floats,
        1e-11,
        ours.ageing,
        {
            "numpy loop": peers.numpy_ageing,
            "numpy, all years at once": partial(peers.numpy_ageing, all_years_at_once=True),
        },
        20,
        20,
    ),
    Benchmark(
        "Sick-Sicker, 75 ages, 75 tunnel states, built and evaluated once",
        workloads.sick_sicker,
        75,
        floats,
        1e-11,
        ours.sick_sicker,
        {"numpy loop": peers.numpy_sick_sicker},
        1 / 100,
        1 / 20,
        grows=False,
    ),
    Benchmark("Sick-Sicker, 75 ages", workloads.sick_sicker_ages, 75, floats, 0, ours.sick_sicker, {}, 0, 0),
    Benchmark("Sick-Sicker, 75 tunnel states", workloads.sick_sicker_stays, 75, floats, 0, ours.sick_sicker, {}, 0, 0),
    Benchmark(
        "Sick-Sicker, 1,000 draws",
        workloads.sick_sicker_draws,
        1_000,
        floats,
        1e-11,
        ours.sick_sicker_draws,
        {"numpy loop": peers.numpy_sick_sicker_draws, "numpy, vectorised by hand": peers.vectorised_sick_sicker},
        3,
        20,
    ),
    Benchmark(
        "counting 10 million transitions",
        workloads.coded_paths,
        100_000,
        floats,
        0,
        ours.counting,
        {"deeptime": peers.deeptime_counting},
        15,
        30,
    ),
    Benchmark(
        "simulating 10 million steps",
        simulation_work,
        10_000_000,
        shares,
        0.03,
        ours.simulation,
        {"QuantEcon": peers.quantecon_simulation},
        1,
        2,
    ),
    Benchmark(
        "Aalen-Johansen, 30,000 people",
        workloads.illness_death,
        30_000,
        floats,
        1e-8,
        ours.aalen_johansen,
        {"R etm": "etm"},
        20,
        100,
    ),
    Benchmark(
        "Aalen-Johansen, 10,000 people",
        workloads.illness_death,
        10_000,
        probabilities,
        1e-8,
        ours.aalen_johansen,
        {"R survfit": "survfit", "R etm": "etm"},
        20,
        100,
        grows=False,
    ),
    # R takes times within 1.5e-8 of each other as tied, which moves its statistic a little.
    Benchmark(
        "Savage test, a million people",
        workloads.two_groups,
        1_000_000,
        floats,
        1e-5,
        ours.savage,
        {"R survdiff": "survdiff", "lifelines": peers.lifelines_savage},
        10,
        25,
    ),
    Benchmark(
        "conditional logit, 20,000 sets",
        workloads.matched_sets,
        20_000,
        floats,
        1e-6,
        ours.logit,
        {"R clogit": "clogit"},
        4,
        10,
    ),
    Benchmark(
        "Cox, a million people",
        workloads.survival_times,
        1_000_000,
        floats,
        1e-6,
        ours.cox,
        {"R coxph": "coxph"},
        3,
        10,
        grows=False,
    ),
    Benchmark(
        "hitting probability, 400 × 400 grid",
        workloads.grid,
        400,
        floats,
        1e-10,
        ours.grid,
        {"scipy spsolve": peers.spsolve_grid},
        0.5,
        1,
        grows=False,
    ),
    Benchmark(
        "mean time, 400 × 400 grid",
        workloads.grid,
        400,
        floats,
        1e-9,
        ours.grid_mean,
        {"scipy spsolve": partial(peers.spsolve_grid, mean=True)},
        0.5,
        1,
        grows=False,
    ),
    Benchmark(
        "stationary distribution, 400 × 400 grid",
        workloads.closed_grid,
        400,
        floats,
        1e-8,
        ours.stationary,
        {"scipy spsolve": peers.spsolve_stationary},
        0.5,
        1,
        grows=False,
    ),
    Benchmark(
        "fractions in a band of 2,000 states",
        workloads.exact_band,
        2_000,
        fraction,
        0,
        ours.band,
        {"Storm": peers.storm_exact_band},
        0,
        0,
        grows=False,
    ),
    Benchmark(
        "two parameters in a band of 30 states",
        workloads.band,
        30,
        at_two_values,
        0,
        ours.band,
        {"Storm": peers.storm_band},
        10,
        50,
        grows=False,
    ),
    *(
        Benchmark(
            f"bounds to 1e-4, {size} states, {count} parameters",
            partial(workloads.band, count=count),
            size,
            floats,
            5e-4,
            ours.bounds,
            {"Storm": peers.storm_bounds},
            1,
            10,
            grows=False,
        )
        for size, count in ((6, 2), (30, 2), (200, 2), (60, 3), (30, 4))
    ),
    Benchmark(
        "cav with donor age, 2,846 visits",
        workloads.cav,
        1,
        floats,
        1e-4,
        ours.cav,
        {"R msm": "msm"},
        30,
        100,
        grows=False,
    ),
    Benchmark(
        "cav with sex, age and donor age, on a boundary",
        workloads.cav,
        1,
        floats,
        1e-4,
        partial(ours.cav, covariates=["sex", "age", "dage"]),
        {"R msm": "msm3"},
        30,
        100,
        grows=False,
    ),
    Benchmark(
        "that fit and its average with limits",
        workloads.cav,
        1,
        np.isfinite,
        0,
        ours.cav_average,
        {"that fit and ten plain ones": ours.ten_plain_fits},
        1,
        1,
        grows=False,
    ),
    *(
        Benchmark(
            f"free logit, {states} states, {covariates} covariates, {size:,} steps",
            partial(workloads.steps, states=states, covariates=covariates),
            size,
            floats,
            1e-6,
            ours.free_logit,
            {"R nnet": "nnet"},
            1,
            1,
            grows=False,
        )
        for states, covariates, size in ((25, 0, 100_000), (3, 3, 1_000_000))
    ),
    Benchmark("100,000 visits, three covariates", workloads.panel, 100_000, floats, 0, ours.panel, {}, 0, 0),
]

# Peers that came after a floor and a goal were set against the others.
LATER_PEERS = {"numpy, all years at once", "numpy, vectorised by hand", "sympy charpoly", "lifelines"}


def agree(first, second, tolerance):
    return np.allclose(first, second, rtol=tolerance, atol=0) if isinstance(first, np.ndarray) else first == second


def times(ratio, run):
    return (
        "over " * (run.answer is None) + f"{ratio:,.{2 if ratio < 0.3 else int(ratio < 10)}f}×"
    )  # without an answer, it was stopped


def compare(benchmark):
    """Prints a row against the fastest peer, and returns whether the floor was met."""
    arguments = benchmark.make, benchmark.size, benchmark.summarize
    if not benchmark.peers or benchmark.make(benchmark.size) is None:
        return True
    mine = measure(benchmark.ours, *arguments)
    milliseconds = float(f"{1000 * mine.best:.3g}")
    start = f"| {benchmark.name} | {milliseconds:,g} ms | {mine.first:.2f} s | {mine.megabytes:.0f} MB |"
    runs = {name: run for name, contestant in benchmark.peers.items() if (run := measure(contestant, *arguments))}
    for name, run in runs.items():
        if run.answer is not None and not agree(mine.answer, run.answer, benchmark.tolerance):
            sys.exit(f"{benchmark.name}: {name} gives {run.answer}, and symchain {mine.answer}.")
    if not runs:
        print(f"{start} skipped: no peer is installed | | | | |", flush=True)
        return True
    ratios = {name: runs[name].best / mine.best for name in sorted(runs, key=lambda name: runs[name].best)}
    fastest, *slower = ratios
    others = [f"{name} {times(ratios[name], runs[name])}" for name in slower]
    others += [f"{name} is not installed" for name in benchmark.peers if name not in runs]
    judge = next((name for name in ratios if name not in LATER_PEERS), fastest)
    verdict = ["BELOW FLOOR", "floor met", "goal met"][
        sum(ratios[judge] >= x for x in (benchmark.floor, benchmark.goal))
    ]
    aims = f"{benchmark.floor:g}× / {benchmark.goal:g}×{f' of {judge}' * (judge != fastest)}: {verdict}"
    best = runs[fastest]
    took = f"over {best.best:g} s" if best.answer is None else f"{best.best:.3g} s, {best.megabytes:,.0f} MB"
    print(
        f"{start} {fastest} | {took} | **{times(ratios[fastest], best)}** | {'; '.join(others)} | "
        f"{aims if benchmark.goal else 'none set'} |",
        flush=True,
    )
    return ratios[judge] >= benchmark.floor


def ten_times(benchmark):
    small, large = (measure(benchmark.ours, benchmark.make, factor * benchmark.size, type) for factor in (1, 10))
    print(
        f"| {benchmark.name} | {large.best / small.best:.1f}× | {large.best:.3g} s | {large.megabytes:.0f} MB |",
        flush=True,
    )


if __name__ == "__main__":
    sys.set_int_max_str_digits(0)
    words = [word for word in sys.argv[1:] if word != "--growth"]
    chosen = [benchmark for benchmark in BENCHMARKS if not words or any(word in benchmark.name for word in words)]
    if "--growth" in sys.argv:
        print("| Work, at ten times the size | Growth in time | Time | Peak memory |\n" + "| --- " * 4 + "|")
        for benchmark in filter(lambda benchmark: benchmark.grows, chosen):
            ten_times(benchmark)
    else:
        print(
            "| Work | symchain | First call | Peak | Fastest peer | It takes | Ratio | Others | Floor / goal |\n"
            + "| --- " * 9
            + "|"
        )
        sys.exit(not all([compare(benchmark) for benchmark in chosen]))  # noqa: C419 (run them all)
