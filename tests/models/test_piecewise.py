"""Chains that change with the clock, against listed paths, plain chains and closed forms."""

import math
from fractions import Fraction
from pathlib import Path

import numpy as np
import polars as pl
import pytest
import sympy
from calibration import studies
from enumerator import Enumerator, clear, fraction, questions
from hypothesis import given
from hypothesis import strategies as st
from scipy import integrate, linalg, stats

import symchain as sc
from symchain import testing

pytestmark = pytest.mark.filterwarnings("ignore::symchain.SymchainWarning")
STEPS = 5
MORTAL = sc.Chain({"alive": {"alive": ..., "dead": "h * q"}, "dead": {"dead": 1}})


@st.composite
def piecewise_questions(draw):
    case = draw(questions(3))
    size = len(case.chain.states)
    later = {step: draw(testing.chains(size, size)) for step in draw(st.sets(st.integers(1, 3), min_size=1))}
    relabelled = {step: sc.Chain(piece.to_sympy(), case.chain.states) for step, piece in later.items()}
    case.chain = sc.PiecewiseChain({0: case.chain} | relabelled)
    return case


def definitions(k, h, t):
    """For each curve: how to ask for it, its event at step n, and its condition."""
    both = [*k, *h]

    def first(path, n):
        return n > 0 and path[n] in k and clear(path, both, 1, n - 1)

    def always(path, n):
        return True

    def free(path, n):
        return clear(path, both, 1, t)

    return [
        (lambda c, j: c.transition(j, k, h), lambda p, n: p[n] in k and clear(p, h, 1, n - 1), always),
        (lambda c, j: c.transition(j, k, h, "pre"), lambda p, n: p[n] in k, lambda p, n: clear(p, h, 1, n - 1)),
        (lambda c, j: c.first_passage(j, k, h), first, always),
        (lambda c, j: c.first_passage(j, k, h, "pre"), first, lambda p, n: clear(p, both, 1, n - 1)),
        (lambda c, j: c.time_to_absorption(j, k, h), lambda p, n: any(first(p, m) for m in range(n + 1)), always),
        (lambda c, j: c.survival(j, k), lambda p, n: clear(p, k, 1, n), always),
        (lambda c, j: c.dual_first_passage(j, k, h, t), lambda p, n: n > t and first(p, n), free),
        (
            lambda c, j: c.dual_first_passage(j, k, h, t, True),
            lambda p, n: n > t and p[n] in k and clear(p, k, 1, n - 1),
            free,
        ),
        (
            lambda c, j: c.dual_variant(j, k, h, t, "ii"),
            lambda p, n: n > t and first(p, n),
            lambda p, n: clear(p, k, 1, t),
        ),
    ]


@given(piecewise_questions(), st.integers(0, 3))
def test_every_curve_is_its_definition(case, until):
    paths = Enumerator(case.chain, case.start, STEPS)
    for ask, event, condition in definitions(case.target, case.taboo, until):
        exact = ask(case.chain, case.start)
        expected = [
            paths.probability(lambda p, n=n, e=event: e(p, n), lambda p, n=n, c=condition: c(p, n))
            for n in range(STEPS + 1)
        ]
        assert [None if value is None else fraction(exact.at(n)) for n, value in enumerate(expected)] == expected
        floats = np.array(expected, dtype=float)
        assert ask(case.chain.to_float(), case.start).to_numpy(STEPS) == pytest.approx(
            floats, rel=1e-12, abs=0, nan_ok=True
        )
    event = sc.at(case.target, 4) & sc.avoids(case.taboo, 2, 3)
    expected = paths.probability(lambda p: p[4] in case.target and clear(p, case.taboo, 2, 3))
    assert fraction(case.chain.probability(event, start=case.start)) == expected


@given(piecewise_questions(), st.booleans())
def test_rewards_are_their_definition(case, half):
    a, b, rate = case.target[0], case.chain.states[-1], Fraction(1, 2)
    rewards = {a: [3, 5, 7], (b, a): {1: 2, 3: 11}}

    def total(path):
        alive = [clear(path, case.taboo, 1, n - 1) for n in range(STEPS + 1)]
        states = [alive[n] * rate**n * (path[n] == a) * [3, 5, 7][min(n, 2)] for n in range(STEPS + 1)]
        moves = (
            alive[n + 1] * rate ** (n + 1) * (path[n : n + 2] == (b, a)) * [0, 2, 2, 11, 11][n] for n in range(STEPS)
        )
        return sum(states) - half * (states[0] + states[-1]) / 2 + sum(moves)

    found = case.chain.expected_reward(case.start, rewards, rate, case.taboo, STEPS, half_cycle=half)
    assert fraction(found) == Enumerator(case.chain, case.start, STEPS).mean(total)
    curve = case.chain.reward(case.start, rewards, rate, case.taboo, half_cycle=half)
    assert (
        case.chain.expected_reward(case.start, rewards, rate, case.taboo, half_cycle=half) == curve.cumulative().limit()
    )


def numbers(chain, case):
    question = case.start, case.target, case.taboo
    found = [
        getattr(chain, name)(*question)
        for name in (
            "hitting_probability",
            "mean_passage_time",
            "passage_time_variance",
            "expected_visits",
            "length_of_stay",
        )
    ]
    return [
        *found,
        *chain.visits_distribution(*question).values(2),
        *chain.limiting_distribution(case.start, True).values(),
    ]


@given(piecewise_questions())
def test_numbers_are_the_curves_limits_in_every_arithmetic(case):
    chain, question = case.chain, (case.start, case.target, case.taboo)
    exact, passage = numbers(chain, case), chain.first_passage(*question)
    assert (exact[0], exact[4]) == (passage.cumulative().limit(), chain.transition(*question).cumulative().limit())
    if exact[0] == 1:
        assert exact[1:3] == [passage.moment(1), passage.moment(2) - passage.moment(1) ** 2]
    for rounded in (chain.to_float(), chain.to_mpmath(30)):
        assert list(map(float, numbers(rounded, case))) == pytest.approx(list(map(float, exact)), rel=1e-12, abs=1e-15)
    assert passage.closed_form("n").subs("n", 4).expand() == passage.at(4)


@given(questions(3))
def test_equal_pieces_are_the_plain_chain(case):
    pieces = sc.PiecewiseChain(dict.fromkeys((0, 2, 7), case.chain))
    assert numbers(pieces, case) == numbers(case.chain, case)
    assert sc.prove(*(c.time_to_absorption(case.start, case.target, case.taboo) for c in (pieces, case.chain)))


def test_symbols_stay_through_a_table_by_age():
    ageing = MORTAL.over_time(pl.DataFrame({"age": [50, 51, 52], "q": [0.1, 0.2, 0.5]}))
    h, dead = sympy.Symbol("h"), ageing.time_to_absorption("alive", "dead")
    alive = [1, 1 - h / 10, (1 - h / 10) * (1 - h / 5)]
    assert sympy.cancel(ageing.mean_passage_time("alive", "dead") - (alive[0] + alive[1] + alive[2] * 2 / h)) == 0
    assert sympy.expand(dead.derivative("h").at(2) + alive[2].diff(h)) == 0
    assert sympy.expand(ageing.reward("alive", {"alive": "age"}).at(2) - 52 * alive[2]) == 0
    assert sc.prove(dead, ageing.transition("alive", "dead"))
    assert sc.prove(dead, MORTAL.subs({"q": "1/10"}).time_to_absorption("alive", "dead")).counterexample.step == 2
    with pytest.raises(sc.SymchainError, match="from step 2 on"):
        ageing.subs({"h": 3})
    died = ageing.subs({"h": 1}).simulate(20_000, 3, "alive", seed=1)
    assert sc.life_table(died, "dead").at(3).value == pytest.approx(1 - 0.9 * 0.8 * 0.5, abs=0.012)


@pytest.mark.parametrize("entry", ["h * q", "1 - exp(-h * q)", "h * q / (1 + h * q)", "min(1, h * q)", "q * sqrt(h)"])
def test_a_batch_over_many_pieces_is_the_exact_curve(entry):
    chain = sc.Chain({"a": {"a": ..., "b": entry}, "b": {"b": 1}}).over_time(
        {"q": [f"{n}/{10**7 if n < 9 else 997}" for n in range(1, 111)]}
    )
    values = np.append(np.linspace(0.5, 2, 2500), 0)
    for curve in (chain.first_passage("a", "b", conditioning="pre"), chain.reward("a", {"a": "h"}, discount_rate=0.03)):
        found = curve.lambdify(["h"], 115)(values)
        for i in (0, 2499, 2500):
            assert found[i] == pytest.approx(curve.subs({"h": values[i]}).to_numpy(115), rel=1e-11, abs=0)


def test_uncertain_parameters_give_an_estimate():
    chain = MORTAL.subs({"h": 1})
    found = sc.propagate(chain.time_to_absorption("alive", "dead"), {"q": stats.beta(2, 8)}, 40_000).at(1)
    expected = [0.2, stats.beta(2, 8).std(), *stats.beta(2, 8).ppf([0.025, 0.975])]
    assert [found.value, found.se, found.lower, found.upper] == pytest.approx(expected, rel=0.04)
    assert sc.propagate(chain.mean_passage_time("alive", "dead"), {"q": [0.5, 0.25]}).value == 3
    decay = sc.propagate(
        sc.Generator({0: {1: "a * b"}}).survival(0, 1), {"a": lambda r, n: r.exponential(1, n), "b": 2}
    )
    assert decay.at(1).value == pytest.approx(1 / 3, rel=0.03)
    with pytest.raises(sc.SymchainError, match="out of range"):
        sc.propagate(chain.survival("alive", "dead"), {"q": stats.norm(0.5, 1)})


def test_tunnel_states_count_the_stay():
    chain = sc.Chain({"well": {"ill": 1}, "ill": {"ill": ..., "well": "1/10", "dead": "d"}, "dead": {"dead": 1}})
    tunnel = chain.over_stay("ill", {"d": ["1/2", "1/5"]})
    assert tunnel.states == ("well", "ill 1", "ill 2", "dead")
    expected = [0, 0, Fraction(1, 2), Fraction(4, 10) / 5, Fraction(4, 10) * Fraction(7, 10) / 5 + Fraction(1, 20)]
    assert tunnel.first_passage("well", "dead").values(4) == expected


def test_another_cycle_length():
    rates = sc.illness_death(0.2, 0.1, 0.5)
    yearly = rates.at_interval(1)
    assert yearly.with_cycle("1/12").to_numpy() == pytest.approx(linalg.expm(rates.to_numpy() / 12), rel=1e-10)
    assert sc.Generator.from_chain(yearly).to_numpy() == pytest.approx(rates.to_numpy(), rel=1e-10)
    ageing = MORTAL.subs({"h": 1}).over_time({"q": ["1/10", "1/5", "1/2", "1/3"]})
    dead = ageing.transition("alive", "dead").values(9)
    assert ageing.with_cycle(3).transition("alive", "dead").values(3) == dead[::3]
    assert ageing.with_cycle(1.5).transition("alive", "dead").to_numpy(6)[::2] == pytest.approx(
        list(map(float, dead[::3]))
    )
    with pytest.raises(sc.NoValueError, match="from 0 to 2 it has -"):
        sc.Chain([["0.8", "0.2", 0], [0, "0.5", "0.5"], [0, 0, 1]]).with_cycle("1/2")
    with pytest.raises(sc.NoValueError, match="no real principal"):
        sc.Chain([[0, 1], [1, 0]]).with_cycle("1/2")


@pytest.mark.parametrize("convert", [lambda m: m, lambda m: m.to_float(), lambda m: m.to_mpmath(30)])
def test_piecewise_intensities_against_quadrature(convert):
    plain = sc.illness_death("a", "1/10", "1/2").over_time({"a": ["1/5", "1", "1/3"]}, width="3/2")
    model, pieces = convert(plain), [piece.to_numpy() for piece in plain.pieces.values()]

    def row(t):
        spans = np.clip([t, t - 1.5, t - 3], 0, [1.5, 1.5, np.inf])
        return np.linalg.multi_dot([linalg.expm(q * span) for q, span in zip(pieces, spans)])[0]

    def integral(function, last=120):
        return integrate.quad(function, 0, last, points=[1.5, 3], epsrel=1e-11, limit=200)[0]

    mean = integral(lambda t: 1 - row(t)[2])
    found = [
        model.transition("well", "ill").at(2),
        model.transition("well", "ill").to_numpy([4, 1])[0],
        model.first_passage("well", "ill").at(2),
        model.restricted_mean("well", "ill").at(4),
        model.length_of_stay("well", "ill"),
        model.hitting_probability("well", "ill"),
        model.mean_passage_time("well", "dead"),
        model.passage_time_variance("well", "dead"),
        model.at_interval(2).transition("well", "ill").at(2),
        model.limiting_distribution("well")["dead"],
    ]
    stay = integral(lambda t: row(t)[1])
    expected = [row(2)[1], row(4)[1], row(2)[0], integral(lambda t: row(t)[1], 4), stay, stay / 2, mean]
    expected += [integral(lambda t: 2 * t * (1 - row(t)[2])) - mean**2, row(4)[1], 1]
    assert list(map(float, found)) == pytest.approx(expected, rel=1e-9)


def test_piecewise_intensities_with_symbols():
    alive = sc.Generator({0: {1: "h * m"}}).over_time({"m": [1, 3]}, width=2).survival(0, 1)
    assert alive.lambdify(["h"], [1, 2, 3])([0.5, 1])[1] == pytest.approx(np.exp([-1, -2, -5]))
    assert float(alive.closed_form("t").subs({"h": 1, "t": 3})) == pytest.approx(math.exp(-5))
    assert float(alive.laplace("s").subs({"h": 1, "s": 1})) == pytest.approx((1 - math.exp(-4)) / 2 + math.exp(-4) / 4)


def test_a_fit_at_each_step_has_the_stepwise_errors():
    paths = studies.cohort(3, 200)
    for sample in (paths, paths.weighted(np.arange(1, 201))):
        fitted, expected = sc.fit(sample, "k", periods="step"), sc.stepwise_absorption(sample, "k").at(5)
        found = fitted.time_to_absorption("k").at(5)
        assert (found.value, found.se) == pytest.approx((expected.value, expected.se), rel=1e-10)
    fitted = sc.fit(paths, "k", periods=[3])
    far, limit = fitted.time_to_absorption("k", taboo="h").at(300), fitted.hitting_probability("k", taboo="h")
    assert (far.value, far.se) == pytest.approx((limit.value, limit.se), rel=1e-9)
    assert fitted.bootstrap(400, 1).mean_passage_time("k").se == pytest.approx(
        fitted.mean_passage_time("k").se, rel=0.2
    )
    assert fitted.bootstrap(400, 1).transition("b").at(4).se == pytest.approx(fitted.transition("b").at(4).se, rel=0.2)
    assert sum(row[3] for row in fitted.table().rows) == paths.counts.total


def test_the_model_file_and_the_commands_take_pieces(run):
    stored = Path(__file__).parents[1] / "stored" / "model-version-2.toml"
    ageing = sc.load_model(stored)
    assert ageing == MORTAL.over_time({"q": ["0.1", "0.2", "0.5"]})
    for model, version in [
        (ageing, 2),
        (ageing.subs({"h": 0.5}), 2),
        (sc.Generator({0: {1: "m"}}).over_time({"m": [1, "1/3"]}, "1/2"), 2),
        (sc.PiecewiseChain({0: MORTAL}), 1),
        (MORTAL.subs({"q": "min(q, 1)"}), 2),
    ]:
        sc.save_model(model, "saved.toml")
        assert f"version = {version}" in Path("saved.toml").read_text()
        assert sc.load_model("saved.toml") == (model if version == 2 else MORTAL)
    question = "{} --set h=1 --start alive"
    assert float(
        run(f"absorption {question} --target dead --horizon 3 --format csv", stored).rows[-1]["value"]
    ) == pytest.approx(0.64)
    assert run(f"report {question} -o page.html", stored).status == run("export {} --to dot", stored).status == 0
    assert (
        "state=0 & step>=1 & step<2 -> (4/5) : (state'=0)&(step'=step+1)"
        in run(f"export {question} --to prism", stored).out
    )
