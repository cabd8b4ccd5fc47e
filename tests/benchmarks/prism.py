"""symchain and Storm on the PRISM benchmark suite: python tests/benchmarks/prism.py [WORD ...]

Words choose queries by model or kind. Both sides start from the same rows in memory, and building is timed apart. Each
repeat asks a newly built model, so nothing that was found before is used again.
"""

import math
import multiprocessing
import statistics
import sys
import tempfile
import time
from pathlib import Path
from typing import Any, NamedTuple

sys.path.append(str(Path(__file__).resolve().parents[1]))

from prism_suite import KINDS, queries, state_space
from timing import forget, in_new_process

GIVE_UP = 5  # seconds, for each of Storm's settings


class Timed(NamedTuple):
    building: float
    asking: float
    answer: Any
    setting: str = ""


def timed(function, *arguments):
    started = time.perf_counter()
    answer = function(*arguments)
    return time.perf_counter() - started, answer


def ours(query):
    """The best of repeated runs, in the course of which the kernels come to be compiled."""
    import numba  # noqa: F401 (like Storm's own import, not part of any time)

    rows, rewards, runs = query.rows(), query.rewards(), []
    while len(runs) < 3 or (len(runs) < 30 and sum(map(sum, runs[2:])) < 0.4):
        forget()
        building, model = timed(query.build, rows)
        asking, answer = timed(query.ask, model, rewards)
        runs.append((building, asking))
    return Timed(*map(min, zip(*runs)), query.plain(answer))


def _storm_model(query, rows, rewards):
    """Through Storm's explicit format, which is its one way in for every kind of number."""
    import stormpy

    space = state_space(query.name)
    labels = {"init": {space["start"]}, "target": set(space["target"]), "taboo": set(space["taboo"])}
    lines = [f"@type: {space['kind'].upper()}", "@parameters", " ".join(query.box or ()), "@reward_models", "r"]
    lines += ["@nr_states", str(len(rows)), "@nr_choices", str(len(rows)), "@model"]
    for i, row in enumerate(rows):
        row = row or {i: 1}
        rate = f" !{sum(row.values()) if query.is_rounded else _total(row)}" if space["kind"] == "ctmc" else ""
        names = " ".join(name for name, states in labels.items() if i in states)
        lines += [f"state {i}{rate} [{rewards.get(i, 0)}] {names}".rstrip(), "\taction 0"]
        lines += (f"\t\t{j} : {x}" for j, x in sorted(row.items()))
    number = float if query.is_rounded else stormpy.Rational if query.kind == "exact" else stormpy.RationalFunction
    with tempfile.TemporaryDirectory() as folder:
        (path := Path(folder, "model.drn")).write_text("\n".join(lines) + "\n")
        return stormpy.build_model_from_drn[number](str(path))


def _total(row):
    from fractions import Fraction

    return sum(map(Fraction, row.values()))


def _storm_answer(query, model, merging, solver):
    import stormpy
    import stormpy.pars

    way = '!"taboo" U' if state_space(query.name)["taboo"] else "F"
    if query.kind == "bounded":
        question = stormpy.parse_property(f'P=? [{way}<={query.bound} "target"]')
    else:
        question = stormpy.parse_property('R=? [F "target"]' if query.has_reward else f'P=? [{way} "target"]')
    if merging:
        kind = getattr(stormpy.transformations.BisimulationType, merging.upper())
        model = stormpy.transformations.perform_bisimulation(model, [question], bisimulation_type=kind)
    if query.kind == "box":
        sides = ",".join(f"{low}<={name}<={high}" for name, (low, high) in query.box.items())
        region = stormpy.pars.parse_region(sides, model.collect_all_parameters())
        ways = stormpy.pars.OptimizationDirection.MINIMIZE, stormpy.pars.OptimizationDirection.MAXIMIZE
        settings = {"region": region, "precision": 1e-4, "absolute_precision": True}
        return [float(stormpy.pars.compute_extremal_value(model, question, direction=x, **settings)[0]) for x in ways]
    environment = stormpy.environments.default(model)
    if solver == "unsound":
        environment = stormpy.Environment()
    elif solver:
        environment = stormpy.Environment() if query.is_rounded else environment
        environment.solver().set_linear_equation_solver_type(getattr(stormpy.environments.EquationSolverType, solver))
    result = stormpy.model_checking(model, question, only_initial_states=True, environment=environment)
    value = result.get_value(model.initial_states[0])
    return value if query.is_rounded else str(value)


def _try_setting(pipe, *arguments):
    sys.stdout = sys.stderr = None
    times = []
    while len(times) < 12 and sum(times) < 0.3:
        seconds, answer = timed(_storm_answer, *arguments)
        times.append(seconds)
        pipe.send((min(times), answer))


def storm(query, is_right):
    """Its quickest setting among those that give the right answer. A setting is stopped once it cannot win."""
    import stormpy.pars  # noqa: F401 (not part of any time)

    building, model = timed(_storm_model, query, query.rows(), query.rewards())
    solvers = {"float": ["unsound", "", "EIGEN"], "bounded": ["unsound"], "box": [""]}.get(
        query.kind, ["", "ELIMINATION"]
    )
    best = Timed(building, math.inf, None)
    for merging in ("strong", "", "weak"):
        for solver in solvers:
            here, there = multiprocessing.Pipe(duplex=False)
            arguments = there, query, model, merging, solver
            (process := multiprocessing.get_context("fork").Process(target=_try_setting, args=arguments)).start()
            there.close()
            try:
                while here.poll(min(GIVE_UP, 1.2 * best.asking + 0.3)):
                    seconds, answer = here.recv()
                    if seconds < best.asking and is_right(answer):
                        best = Timed(building, seconds, answer, ", ".join(filter(None, (merging, solver.lower()))))
            except EOFError:  # it has finished, or does not support this setting
                pass
            process.kill()
    return best


def _at_point(query, formula):

    import symchain as sc

    with sc.limits(expression_length=10**8, seconds=600, nesting=500):
        return query.plain(sc.Curve.constant(formula)[0])


def storm_against(query, answer):
    return storm(
        query, lambda theirs: query.agree(answer, _at_point(query, theirs) if query.kind == "formula" else theirs)
    )


def shown(seconds):
    return f"{float(f'{1000 * seconds:.3g}'):,g}"


def main(words):
    chosen = [query for query in queries() if not words or any(word in str(query) for word in words)]
    print("| Model | States | Query | symchain, ms | Storm, ms | Ratio | Storm's setting | Building, ms |")
    print("| --- " * 8 + "|")
    ratios = {kind: [] for kind in KINDS}
    for query in chosen:
        mine = in_new_process(ours, query)
        if query.expected and not query.agree(mine.answer, query.expected["value"]):
            sys.exit(f"{query}: symchain gives {mine.answer}, and Storm gave {query.expected['value']}.")
        theirs = in_new_process(storm_against, query, mine.answer)
        if theirs.answer is None:
            result = f"over {shown(GIVE_UP)} | |"
        else:
            ratios[query.kind].append(theirs.asking / mine.asking)
            result = f"{shown(theirs.asking)} | {ratios[query.kind][-1]:.2f} | {theirs.setting or 'default'}"
        building = f"{shown(mine.building)} and {shown(theirs.building)}"
        print(
            f"| {query.name} | {query.states:,} | {query.kind} | {shown(mine.asking)} | {result} | {building} |",
            flush=True,
        )
    print("\n| Query | Both finished | Geometric mean | Ahead on | Worst |\n" + "| --- " * 5 + "|")
    every = [ratio for kind in KINDS for ratio in ratios[kind]]
    for kind, found in (ratios | {"all": every}).items():
        if found:
            ahead = sum(ratio > 1 for ratio in found)
            print(f"| {kind} | {len(found)} | {statistics.geometric_mean(found):.2f} | {ahead} | {min(found):.2f} |")


if __name__ == "__main__":
    if not queries():
        sys.exit("The suite is read from ../shared/benchmarks, which is not distributed with the project.")
    main(sys.argv[1:])
