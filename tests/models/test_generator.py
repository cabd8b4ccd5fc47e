import math
from fractions import Fraction

import mpmath
import numpy as np
import pytest
import scipy.linalg
import scipy.sparse
import scipy.stats
import sympy
from enumerator import questions
from hypothesis import given
from hypothesis import strategies as st
from time_oracle import generator_of

import symchain as sc

a, b, s, t = sympy.symbols("a b s t")
STAGES = sc.Generator({0: {1: "a"}, 1: {2: "b"}})


@given(questions(), st.sampled_from([0, Fraction(1, 1000), 2, 30]))
def test_numerics_equal_the_matrix_exponential_in_high_precision(case, time):
    generator = generator_of(case.chain)
    with mpmath.workdps(90):
        expected = mpmath.expm(mpmath.matrix((generator.to_sympy() * time).evalf(90).tolist())).tolist()
        np.testing.assert_allclose(
            generator.transition_matrix(float(time)), np.array(expected, float), rtol=1e-12, atol=1e-80
        )
        fine = generator.to_mpmath(30).transition("s0", "s0")(time)
        assert abs(fine - expected[0][0]) < 1e-30 * expected[0][0]
    formula = generator.transition("s0", "s0").closed_form(t).subs(t, time)
    assert complex(sympy.N(formula, 30)) == pytest.approx(float(expected[0][0]), rel=1e-12)


@given(questions())
def test_passage_agrees_with_the_jump_chain_and_the_transform(case):
    generator, args = generator_of(case.chain), (case.start, case.target, case.taboo)
    hit, reached = generator.hitting_probability(*args), generator.time_to_absorption(*args)
    if not any(case.start.get(state) for state in generator.absorbing_states()):
        assert hit == generator.jump_chain().hitting_probability(*args)
    transform = generator.first_passage(*args).laplace(s)
    assert hit == reached.limit() == transform.subs(s, 0)
    assert reached(1.5) == pytest.approx(generator.first_passage(*args).integral()(1.5), rel=1e-12)
    if hit:
        mean = -transform.diff(s).subs(s, 0) / hit
        assert generator.mean_passage_time(*args, given_arrival=True) == mean
        assert (
            generator.passage_time_variance(*args, given_arrival=True)
            == transform.diff(s, 2).subs(s, 0) / hit - mean**2
        )


def test_closed_forms_and_numpy_functions_are_right_when_rates_coincide():
    middle = STAGES.transition(0, 1)
    assert sympy.simplify(middle.closed_form(t) - a * (sympy.exp(-a * t) - sympy.exp(-b * t)) / (b - a)) == 0
    assert middle.subs({"b": "a"}).closed_form(t) == a * t * sympy.exp(-a * t)
    assert middle.subs({"a": 2, "b": 2})(3) == 6 * sympy.exp(-6)
    values = middle.lambdify(["a", "b"], times=[0, 3])(2, [2, 2 + 1e-13, 0])
    np.testing.assert_allclose(values, [[0, 6 * math.exp(-6)]] * 2 + [[0, -math.expm1(-6)]], rtol=1e-12)
    with pytest.raises(sc.SymchainError, match="out of range"):
        middle.lambdify(["a", "b"], [1])(-1, 1)


def test_stiff_rates_and_tiny_probabilities_keep_their_digits():
    stiff = STAGES.subs({"a": 1e-9, "b": 1e9})
    assert stiff.transition(0, 0)(1e9) == pytest.approx(math.exp(-1), rel=1e-13)
    assert stiff.transition(0, 1)(1e9) == pytest.approx(1e-18 * math.exp(-1), rel=1e-12, abs=0)
    line = sc.Generator({i: {i + 1: 1.0} for i in range(40)})
    assert line.transition(0, 39)(0.01) == pytest.approx(scipy.stats.poisson.pmf(39, 0.01), rel=1e-12, abs=0)


def test_a_large_sparse_generator():
    births = sc.Generator(scipy.sparse.diags_array([2.0], offsets=[1], shape=(5000, 5000)))
    np.testing.assert_allclose(
        births.transition(0, 90)([0, 40, 50]), scipy.stats.poisson.pmf(90, [0, 80, 100]), rtol=1e-10
    )
    assert births.restricted_mean(0, 0)(3.0) == pytest.approx(-math.expm1(-6) / 2, rel=1e-12)


def test_means_taboo_and_the_long_run():
    model = sc.illness_death("a", "b", 1)
    assert sympy.cancel(model.mean_passage_time("well", "dead") - (1 + a) / (a + b)) == 0
    assert model.mean_passage_time("well", "ill") == model.length_of_stay("well", "dead") == sympy.oo
    direct = model.time_to_absorption("well", "dead", taboo="ill").closed_form(t)
    assert sympy.simplify(direct - b / (a + b) * (1 - sympy.exp(-(a + b) * t))) == 0
    assert (
        sympy.simplify(model.survival("well", ["ill", "dead"]).integral()(t) - (1 - sympy.exp(-(a + b) * t)) / (a + b))
        == 0
    )
    flip = sc.Generator([["-a", "a"], ["b", ...]])
    assert flip.stationary_distribution()[1] == flip.limiting_distribution(0)[1] == a / (a + b)
    assert sympy.cancel(flip.mean_passage_time(0, 0) - 1 / a - 1 / b) == 0
    assert flip.transition(0, 0, taboo=0).closed_form(t) == sympy.exp(-a * t)


def test_the_chain_seen_at_an_interval():
    exact = STAGES.subs({"a": 1, "b": 2})
    assert exact.at_interval("1/2").transition(0, 0)[4] == sympy.exp(-2)
    assert STAGES.at_interval("d").transition(0, 0)[3] == sympy.exp(-3 * a * sympy.Symbol("d"))
    assert exact.at_interval(0.5).transition(0, 1)[4] == pytest.approx(math.exp(-2) - math.exp(-4), rel=1e-13)
    ring = sc.Generator({0: {1: 1}, 1: {2: 1}, 2: {0: 1}})
    np.testing.assert_allclose(ring.at_interval(1).to_numpy(), scipy.linalg.expm(ring.to_numpy()), rtol=1e-13)
    with pytest.raises(sc.SymchainError, match="to_float"):
        sc.Generator({0: {1: 2}, 1: {2: 3}, 2: {3: 1}, 3: {0: 5}}).at_interval(1)


@pytest.mark.parametrize(
    ("rows", "message"),
    [
        ({"a": {"b": -1}}, "cannot be negative"),
        ([[-1, 2], [0, 0]], "on the diagonal"),
        ({"a": {"b": ...}}, "off the diagonal"),
    ],
)
def test_bad_intensities_are_named(rows, message):
    with pytest.raises(sc.SymchainError, match=message):
        sc.Generator(rows)


def test_ready_made_models():
    assert set(sc.menopause_model().closed_classes()) == {("MD",), ("ID",)}
    assert sc.competing_risks(["a", "b"]).hitting_probability("alive", "a") == a / (a + b)
    assert sc.two_events(b_after_a=3)["A", "A"] == -3


@pytest.mark.parametrize("piecewise", [False, True])
def test_simulated_histories_recover_the_transition_probabilities(piecewise):
    early, late = sc.illness_death(0.3, 0.1, 0.4, recovery=0.2), sc.illness_death(0.1, 0.4, 0.9)
    model = sc.PiecewiseGenerator({0: early, 1: late}) if piecewise else early
    expected = scipy.linalg.expm(early.to_numpy()) @ scipy.linalg.expm(2 * (late if piecewise else early).to_numpy())
    np.testing.assert_allclose(model.transition_matrix(3.0), expected, rtol=1e-12)
    histories = model.simulate(
        20_000, 5, "well", lambda r, n: np.maximum(r.uniform(-2, 2, n), 0), lambda r, n: r.exponential(6, n), seed=1
    )
    for state, truth in zip(early.states, expected[0]):
        point = sc.aalen_johansen(histories, "well")[state].at(3)
        assert abs(point.value - truth) < 3.5 * point.se < 0.02


def test_exact_piecewise_intensities():
    model = sc.PiecewiseGenerator({0: sc.Generator({0: {1: "a"}}), 2: sc.Generator({0: {1: "b"}})})
    assert model.transition_matrix(5, since=1)[0, 0] == sympy.exp(-a) * sympy.exp(-3 * b)
    assert model.subs({"a": 1, "b": 0}).transition_matrix(9)[0, 0] == sympy.exp(-2)


def test_rates_that_coincide_only_through_logarithms():
    assert float(STAGES.subs({"a": "log(4)", "b": "2*log(2)"}).transition(0, 1)(1)) == pytest.approx(math.log(4) / 4)
    rates = sc.Generator({0: {1: "-log(0.9)", 2: "-log(0.8)"}, 1: {2: "-log(0.72)"}})
    assert float(rates.at_interval(1)[0, 1]) == pytest.approx(-math.log(0.9) * 0.72)
    assert sc.Generator({0: {1: "log(4) - 2*log(2)"}}).hitting_probability(0, 1) == 0
