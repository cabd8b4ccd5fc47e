"""The likelihood against exact formulas, and what a fit says when it has no plain answer."""

import math

import numpy as np
import polars as pl
import pytest
import sympy

import symchain as sc
from symchain.likelihood.formulas import Formulas
from symchain.likelihood.objective import Objective
from symchain.likelihood.segments import Observing, segments_of

pytestmark = pytest.mark.filterwarnings("ignore::symchain.SymchainWarning")
ILLNESS = sc.Generator({"w": {"i": "a", "d": "b"}, "i": {"d": "c"}})
ALLOWED = [("1", "2"), ("1", "4"), ("2", "1"), ("2", "3"), ("2", "4"), ("3", "2"), ("3", "4")]


def pairs(*counts, gap=1):
    ends = [(a, b) for a, b, count in counts for _ in range(count)]
    return sc.Visits([(i, k * gap, state) for i, both in enumerate(ends) for k, state in enumerate(both)])


@pytest.mark.parametrize("kind", ["paths", "counts"])
def test_a_free_chain_is_the_plain_fit(data, kind):
    paths = sc.read_paths(data / "icu-days.csv")
    a, b = (state for state in paths.states if state != "left")
    free = sc.Chain({a: {a: ..., b: "p", "left": "q"}, b: {a: "r", b: ..., "left": "s"}, "left": {"left": 1}})
    mine, plain = sc.fit_model(free, paths if kind == "paths" else paths.counts).given(), sc.fit(paths, "left")
    for ask in (
        lambda fit: fit.time_to_absorption("left", a, taboo=b).at(9),
        lambda fit: fit.transition(b, a).at(4),
        lambda fit: fit.first_passage("left", a, b, "pre").at(4),
        lambda fit: fit.dual_time_to_absorption("left", a, b, until=2).at(6),
        lambda fit: fit.mean_passage_time("left", a),
        lambda fit: fit.hitting_probability(b, a),
        lambda fit: fit.time_to_absorption("left", None if kind == "paths" else a).at(9),
    ):
        assert (ask(mine).value, ask(mine).se) == pytest.approx((ask(plain).value, ask(plain).se), rel=1e-5, abs=1e-9)


@pytest.mark.parametrize("rates", [(0.3, 0.1, 0.7), (0.25, 0.25, 0.5), (1, 1, 1), (1e-7, 1e-6, 100), (20, 2e-8, 1e-3)])
@pytest.mark.parametrize("exact", [(), ("d",)])
def test_gradients_are_the_symbolic_ones(rates, exact):
    a, b, c = symbols = sympy.symbols("a b c")
    stay, ill, survive = sympy.exp(-a - b), a * (sympy.exp(-c) - sympy.exp(-a - b)) / (a + b - c), sympy.exp(-c)
    ends = [stay * b + ill * c, survive * c] if exact else [1 - stay - ill, 1 - survive]
    total = sum(map(sympy.log, [stay, ill, survive, *ends]))
    # A shift far below a float's precision steps off the removable singularity.
    point = {x: sympy.Rational(value) + sympy.Rational(k, 10**40) for k, x, value in zip((1, 2, 7), symbols, rates)}
    visits = pairs(("w", "w", 1), ("w", "i", 1), ("w", "d", 1), ("i", "i", 1), ("i", "d", 1))
    found = Objective(
        Formulas(ILLNESS.inner, None, {}), segments_of(visits, ILLNESS.inner.states, [], Observing(exact))
    )(np.array(rates, dtype=float))
    expected = [float(x.subs(point).evalf(30, maxn=400)) for x in (total, *map(total.diff, symbols))]
    assert [found.value, *found.gradient] == pytest.approx(expected, rel=1e-8)


def test_a_rate_without_events_has_the_poisson_limit():
    stays = sc.Histories([(i, 0, 2, "w", "d" if i < 4 else None) for i in range(10)], ["w", "i", "d"])
    result = sc.fit_model(sc.Generator({"w": {"i": "a", "d": "b"}}), stays)
    assert result.coefficients == pytest.approx({"a": 0, "b": 4 / 20})
    assert result.parameter("a").upper == pytest.approx(-math.log(0.025) / 20, rel=2e-3)
    assert result.se["b"] == pytest.approx(2 / 20, rel=1e-3)
    assert "a sits on a boundary" in " ".join(result.notes)


def test_a_probability_of_one_has_the_binomial_limit():
    result = sc.fit_model(sc.Chain({"a": {"a": ..., "b": "p"}, "b": {"b": 1}}), sc.Paths([["a", "b"]] * 10))
    assert (result.coefficients["p"], result.parameter("p").lower) == pytest.approx((1, 0.025**0.1), rel=1e-3)


@pytest.mark.parametrize(
    ("model", "words"),
    [
        (sc.Generator({"w": {"d": "a + b"}, "i": {"d": 1}}), "cannot tell 'a'.* 'b' apart"),
        (sc.Generator({"w": {"d": "a"}, "i": {"d": "c"}}), "say nothing about 'c'"),
        (sc.Generator({"d": {"w": "a"}}), "Person 5 is 'w' at 0, and then 'd' at 1, which is impossible"),
        (sc.Chain({"w": {"w": ..., "d": "p"}, "d": {"d": 1}}), "a Chain to paths"),
        (sc.Generator({"w": {"d": 1}}), "no parameter"),
    ],
)
def test_a_fit_that_fails_says_why(model, words):
    with pytest.raises(sc.SymchainError, match=words):
        sc.fit_model(model, pairs(("w", "w", 5), ("w", "d", 3)))


def test_an_infinite_rate_is_no_result():
    with pytest.raises(sc.SymchainError, match="keeps rising"):
        sc.fit_model(None, pairs(("w", "d", 6)))


@pytest.fixture(scope="module")
def two_groups():
    """Of 40 with x = 0, 10 die in a unit of time; of 50 with x = 1, 30 do. One more has no x."""
    people = [
        (x, i < deaths) for x, size, deaths in (("no", 40, 10), ("yes", 50, 30), (None, 1, 1)) for i in range(size)
    ]
    rows = [(i, t, "d" if t and dies else "w", x) for i, (x, dies) in enumerate(people) for t in (0, 1)]
    return sc.fit_model(None, sc.read_visits(pl.DataFrame(rows, ["id", "time", "state", "x"], orient="row")), ["x"])


def test_profiles_contrasts_and_tests_of_a_saturated_model(two_groups):
    no, yes = (two_groups.given({"x": x}).time_to_absorption("d", "w") for x in ("no", "yes"))
    gap, mean = sc.difference(yes, no).at(1), two_groups.average().time_to_absorption("d").at(1)
    assert (gap.value, gap.se) == pytest.approx((0.35, math.sqrt(0.25 * 0.75 / 40 + 0.6 * 0.4 / 50)), rel=1e-5)
    assert mean.value == pytest.approx(40 / 90)
    assert two_groups.hazard_ratio("x_w_d").value == pytest.approx(math.log(0.4) / math.log(0.75))
    cells = [(10, 40 * 4 / 9), (30, 40 * 5 / 9), (30, 50 * 4 / 9), (20, 50 * 5 / 9)]
    assert two_groups.likelihood_ratio_test("x_w_d").statistic == pytest.approx(
        2 * sum(n * math.log(n / e) for n, e in cells)
    )
    assert "1 of 91 intervals lack a covariate" in " ".join(two_groups.notes)


def test_a_covariate_may_move_with_the_clock(two_groups):
    assert two_groups.given({"x": ["no", "yes"]}).transition("w", "w").at(3).value == pytest.approx(0.75 * 0.4**2)


def test_questions_in_continuous_time(data, tmp_path):
    result = sc.fit_model(ILLNESS, pairs(("w", "w", 50), ("w", "i", 20), ("w", "d", 9), ("i", "i", 12), ("i", "d", 9)))
    (a, b, c), profile = result.coefficients.values(), result.given()
    assert profile.hitting_probability("i", "w").value == pytest.approx(a / (a + b))
    assert profile.mean_passage_time("d", "w").value == pytest.approx((1 + a / c) / (a + b))
    assert profile.length_of_stay("i", "i").se == pytest.approx(result.se["c"] / c**2, rel=1e-5)
    assert profile.restricted_mean("i", "i").at(2).value == pytest.approx(-math.expm1(-2 * c) / c)
    assert profile.first_passage("d", "w", "i", "pre").at(3).value == pytest.approx(b)
    dual = profile.dual_time_to_absorption("d", "w", "i", until=2).at(3)
    assert dual.value == pytest.approx(-math.expm1(-a - b) * b / (a + b))
    sc.save_model(result.model, tmp_path / "model.toml")
    assert sc.load_model(tmp_path / "model.toml").to_numpy() == pytest.approx(result.model.to_numpy())


def test_frequencies_are_copies_and_weights_have_robust_errors(data):
    frame = pl.read_csv(data / "cav.csv", null_values="NA").with_columns(w=2)
    plain, robust = (sc.fit_model(ALLOWED, sc.read_visits(frame), exact="4", robust=x) for x in (False, True))
    twice, weighted = (
        sc.fit_model(ALLOWED, sc.read_visits(frame, **{x: "w"}), exact="4") for x in ("frequency", "weight")
    )
    assert [x * math.sqrt(2) for x in twice.se.values()] == pytest.approx(list(plain.se.values()), rel=1e-3)
    assert weighted.se == pytest.approx(robust.se, rel=1e-3)
    assert robust.se == pytest.approx(plain.se, rel=0.3)
    assert robust.se != pytest.approx(plain.se, rel=0.02)


def test_missing_steps_are_summed_over():
    result = sc.fit_model(
        sc.Chain({"a": {"a": ..., "b": "p"}, "b": {"b": 1}}), sc.Paths([["a", None, "a"]] + [["a", None, "b"]] * 3)
    )
    assert result.coefficients["p"] == pytest.approx(0.5)
