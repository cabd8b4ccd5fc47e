import itertools
import subprocess
import sys
from fractions import Fraction

import numpy as np
import pytest
import sympy
from enumerator import questions
from hypothesis import given
from made_up import leaving

import symchain as sc
from symchain.testing import assert_curve_equal

p, q, n, z = sympy.symbols("p q n z")


def test_operations_follow_their_definitions():
    f = leaving("1/2").first_passage("a", "b")
    assert_curve_equal(f.lag(2), [0, 0, 0, "1/2", "1/4"])
    assert_curve_equal(f.cumulative(), [0, "1/2", "3/4"])
    assert_curve_equal((1 - f).running_product(), [1, "1/2", "3/8"])
    assert_curve_equal(f.convolve(f), [0, 0, "1/4", "1/4", "3/16"])
    assert_curve_equal(f.between(2, 3) + f.held_at(1), ["1/2", "1/2", "3/4", "5/8", "1/2"])
    assert_curve_equal(-(f**3) * sc.Curve.step() * p, [0, -p / 8, -p / 32])
    assert_curve_equal(1 / f, [None, 2, 4])
    assert_curve_equal(sum([f] * 2000), [0, 1000])
    assert f[1:3] == list(itertools.islice(f, 1, 3)) == [Fraction(1, 2), Fraction(1, 4)]
    assert (np.float64(2) * f)[1] == 1.0


def test_a_condition_of_probability_zero_has_no_value():
    hazard = leaving(1).first_passage("a", "b", conditioning="pre")
    with pytest.raises(sc.NoValueError, match="step 2"):
        hazard.values(3)
    np.testing.assert_array_equal(hazard.to_numpy(3), [0, 1, np.nan, np.nan])
    np.testing.assert_array_equal((0 * hazard).cumulative().to_float().values(2), [0, 0, np.nan])


@pytest.mark.parametrize("step", [-1, 1.5, "3", None])
def test_a_step_is_a_whole_number(step):
    with pytest.raises(sc.SymchainError, match="whole number"):
        leaving("1/2").first_passage("a", "b")[step]


def test_conditional_curves_are_right_after_the_condition_underflows():
    rows = {"a": {"a": "x", "b": "0.1", "h": ..., "k": "0.2"}, "b": {"a": "0.2", "b": "0.1", "h": "0.3", "k": "0.4"}}
    general = sc.Chain(rows | {"h": {"a": 1}, "k": {"k": 1}})
    exact = general.subs({"x": "0.3"})
    for ask in (
        lambda c: c.first_passage("a", "k", "h", "pre"),
        lambda c: c.transition("a", "b", ["h", "k"], "pre"),
        lambda c: c.dual_first_passage("a", "k", "h", until=4995, lifted=True),
    ):
        expected = pytest.approx(float(ask(exact.to_mpmath(20))[5000]), rel=1e-12)
        assert ask(exact.to_float())[5000] == expected
        assert ask(general).lambdify(["x"], 5000)([0.1, 0.3])[1, 5000] == expected
    hazard = float(exact.first_passage("a", "k", "h", "pre")[5000])
    event = sc.at("k", 5000).given(sc.avoids(["h", "k"], 1, 4999))
    assert exact.to_float().probability(event, start="a") == pytest.approx(hazard, rel=1e-12)


def test_a_denominator_lost_to_cancellation_is_never_silent():
    for chain in (leaving(0.3), leaving("0.3").to_mpmath(15)):
        f = chain.first_passage("a", "b")
        with pytest.warns(sc.SymchainWarning, match="loses its digits"):
            values = (f / (1 - f.cumulative().lag(1))).to_numpy(300)
        assert values[20] == pytest.approx(0.3)
        assert np.isnan(values[300])
    f = leaving("0.3").first_passage("a", "b")
    assert (f / (1 - f.cumulative().lag(1))).to_numpy(300)[300] == 0.3


def test_curves_are_right_where_a_value_deletes_an_edge():
    chain = leaving("p")
    curve = chain.time_to_absorption("a", "b")
    assert chain.hitting_probability("a", "b") == curve.limit() == 1
    assert chain.subs({"p": 0}).hitting_probability("a", "b") == curve.subs({"p": 0}).limit() == 0
    assert chain.subs({"p": 0}).mean_passage_time("a", "b") == sympy.oo
    assert curve.lambdify(["p"], 2)([0, 1]).tolist() == [[0, 0, 0], [0, 1, 1]]
    hazard = chain.first_passage("a", "b", conditioning="pre")
    assert hazard[2] == p
    assert np.isnan(hazard.lambdify(["p"], 2)(1.0)[2])


def test_lambdify_broadcasts_and_refuses_invalid_chains(exposure):
    curve = exposure.time_to_absorption("well", "ill", taboo="exposed")
    ps, qs = np.array([0.1, 0.2, 0.3])[:, None], np.array([0.05, 0.5])
    values = curve.lambdify(["p", q], horizon=7)(ps, qs)
    assert values.shape == (3, 2, 8)
    np.testing.assert_allclose(values[..., 7], qs / (ps + qs) * (1 - (1 - ps - qs) ** 7), rtol=1e-12)
    with pytest.raises(sc.SymchainError, match=r"p = 0\.9, q = 0\.5, the entry from 'well' to 'well'"):
        curve.lambdify(["p", "q"], 7)(0.9, 0.5)
    assert np.isnan(curve.lambdify(["p", "q"], 7, invalid="nan")([0.1, 0.9], q=0.5)[:, 7]).tolist() == [False, True]
    with pytest.raises(sc.SymchainError, match="lacks 'q'"):
        curve.lambdify(["p"], 7)
    assert curve.subs({"q": "1/10"}).sweep("p", ["1/5", 0.4], [1, 2]).rows[1] == pytest.approx((0.4, 0.1, 0.15))


@pytest.mark.parametrize("taboo", [[], [0], [3, 7]])
def test_a_large_chain_with_few_parameters_is_not_expanded(taboo):
    random, rows = np.random.default_rng(3), {}
    for i in range(300):
        rows[i] = {int(j): Fraction(1, 9) for j in random.choice(300, 5, replace=False)} | {i: ...}
    rows[0], rows[7] = {0: ..., 7: "p", 1: "q/2"}, {7: ..., 2: "p*q"}
    chain = sc.Chain(rows)
    values = chain.transition(0, [1, 2], taboo).lambdify(["p", "q"], 30)([0.2, 0.5], 0.3)
    exact = chain.subs({"p": "0.5", "q": "0.3"}).transition(0, [1, 2], taboo).values(30)
    np.testing.assert_allclose(values[1], [float(value) for value in exact], rtol=1e-12)


def test_quantiles_are_exact_at_ties():
    curve = leaving("1/2").time_to_absorption("a", "b")
    assert [curve.quantile(level) for level in (0, "1/2", 0.75, Fraction(3, 4) + Fraction(1, 10**30))] == [0, 1, 2, 3]
    assert curve.quantile(1) == (curve / 3).median() == sympy.oo
    assert leaving(1).time_to_absorption("a", "b").quantile(1) == 1
    assert leaving(1e-4).time_to_absorption("a", "b").median() == np.ceil(np.log(0.5) / np.log1p(-1e-4))
    with pytest.raises(sc.SymchainError, match="cumulative"):
        leaving("1/2").first_passage("a", "b").median()


def check_formula(curve, steps=7, at=None):
    formula = curve.closed_form(n).subs(at or {})
    for step, value in enumerate(curve.values(steps)):
        assert abs(sympy.N(formula.subs(n, step).doit() - value.subs(at or {}), 30)) < 1e-25


@given(questions())
def test_closed_forms_and_generating_functions_give_the_values(case):
    for curve in (
        case.chain.transition(case.start, case.target),
        case.chain.time_to_absorption(case.start, case.target, case.taboo),
    ):
        check_formula(curve, 5)
        top, bottom = (sympy.Poly(part, z) for part in sympy.fraction(sympy.together(curve.generating_function(z))))
        assert (top - bottom * sympy.Poly(curve.values(11)[::-1], z)).rem(sympy.Poly(z**12, z)).is_zero


def test_closed_forms_with_zero_repeated_and_unsolvable_eigenvalues(exposure):
    assert sympy.simplify(leaving("p").time_to_absorption("a", "b").closed_form(n) - (1 - (1 - p) ** n)) == 0
    stages = sc.Chain({0: {1: 1}, 1: {2: 1}, **{i: {i: ..., i + 1: "p"} for i in (2, 3, 4)}, 5: {5: 1}})
    check_formula(stages.first_passage(0, 5), at={p: sympy.Rational(1, 3)})
    quintic = sc.Chain({**{i: {i + 1: 1} for i in range(4)}, 4: {0: "1/3", 1: "1/3", "end": ...}, "end": {"end": 1}})
    assert quintic.first_passage(0, "end").closed_form(n).has(sympy.RootSum)
    check_formula(quintic.first_passage(0, "end"), 10)
    at = {p: sympy.Rational(1, 3), q: sympy.Rational(1, 7)}
    hazard = exposure.first_passage("well", "ill", conditioning="pre")
    for curve in (
        hazard,
        hazard.lag(2),
        hazard.cumulative(),
        exposure.dual_first_passage("well", "ill", "exposed", 2, True),
    ):
        check_formula(curve, 4, at)
    generic = sc.Chain.generic(["a", "b", "c", "k"], absorbing="k")
    check_formula(
        generic.first_passage("a", "k"),
        3,
        {sympy.Symbol(s): sympy.Rational(1, 5 + i) for i, s in enumerate(generic.parameters)},
    )


def test_products_have_generating_functions():
    f, g = leaving("p").survival("a", "b"), leaving("q").survival("a", "b")
    assert sympy.cancel((f * g).generating_function(z) - 1 / (1 - z * (1 - p) * (1 - q))) == 0
    with pytest.raises(sc.SymchainError, match="no linear recurrence"):
        (f / g).generating_function(z)


def test_limits(exposure):
    flip = sc.Chain([[0, 1], [1, 0]])
    with pytest.raises(sc.NoValueError, match="oscillates"):
        flip.transition(0, 0).limit()
    assert flip.transition({0: "1/2", 1: "1/2"}, 0).limit() == Fraction(1, 2)
    assert (flip.transition(0, 0) + flip.transition(0, 1)).limit() == 1
    assert flip.transition(0, 0).cumulative().limit() == sympy.oo
    assert sc.Chain([[..., "p"], ["q", ...]]).transition(0, 1).limit() == p / (p + q)
    assert exposure.first_passage("well", "ill", "exposed", "pre").limit() == q
    with pytest.raises(sc.SymchainError, match="which eigenvalue"):
        exposure.first_passage("well", "ill", conditioning="pre").limit()


@given(questions())
def test_a_limit_is_where_the_values_go(case):
    for curve in (
        case.chain.transition(case.start, case.target, case.taboo),
        case.chain.first_passage(case.start, case.target, case.taboo, "pre"),
    ):
        try:
            limit = float(curve.limit())
        except sc.NoValueError:
            continue
        np.testing.assert_allclose(curve.to_numpy(600)[-6:], limit, atol=0.02)


def test_derivatives_equal_those_of_the_values(exposure):
    decay = sc.Chain({"a": {"a": "exp(-2*p)", "b": ...}, "b": {"a": "sqrt(p)/(1 + q)", "b": ...}})
    hazard = exposure.first_passage({"well": "p", "exposed": ...}, "ill", conditioning="pre")
    for curve in (hazard, (1 - hazard).running_product(), decay.transition("a", "b") * "p**2"):
        at = {p: sympy.Rational(1, 4), q: sympy.Rational(1, 5)}
        expected = curve[3].diff(p).subs(at)
        assert abs(sympy.N(curve.derivative(p).subs(at)[3] - expected, 30)) < 1e-25
        assert curve.derivative("p").lambdify([p, q], 3)(0.25, 0.2)[3] == pytest.approx(float(expected), rel=1e-12)


def test_requests_too_large_are_refused_at_an_adjustable_limit():
    generic = sc.Chain.generic(range(12), absorbing=[11])
    with pytest.raises(sc.LimitError, match=r"terms=200,000.*lambdify"):
        generic.first_passage(0, 11)[60]
    with pytest.raises(sc.LimitError, match="terms"):
        generic.mean_passage_time(0, 11)
    with sc.limits(terms=5), pytest.raises(sc.LimitError, match="terms=5"):
        leaving("p").first_passage("a", "b")[8]
    with pytest.raises(sc.LimitError, match="horizon"):
        leaving(0.5).first_passage("a", "b").values(10**12)
    with pytest.raises(sc.LimitError, match="digits"):
        leaving("1/7").first_passage("a", "b")[900_000]
    with sc.limits(seconds=1e-9), pytest.raises(sc.LimitError, match="seconds"):
        leaving("p").first_passage("a", "b")[8]


def test_a_large_float_job_is_lean_and_needs_no_symbolic_or_plotting_library():
    script = """
import sys, tracemalloc, numpy as np, scipy.sparse, symchain as sc
tracemalloc.start()
size = 100_000
rows = np.repeat(np.arange(size), 4)
chain = sc.Chain(scipy.sparse.csr_array((np.full(4 * size, 0.25), (rows, (rows + np.tile([0, 1, 2, 3], size)) % size))))
assert abs(chain.time_to_absorption(0, range(1500, 1504)).to_numpy(1000)[1000] - 0.5056) < 1e-3
assert abs(sc.Chain([[0.5, 0.5], [0, 1.0]]).mean_passage_time(0, 1) - 2) < 1e-12
assert tracemalloc.get_traced_memory()[1] < 200e6
assert not {"sympy", "matplotlib"} & set(sys.modules)
"""
    assert subprocess.run([sys.executable, "-c", script], check=False).returncode == 0


def test_rounding_never_decides_a_limit():
    chain = sc.Chain([[..., "p/3"], ["1/7", ...]])
    slope = (p / 3 / (p / 3 + sympy.Rational(1, 7))).diff(p).subs(p, 0.1)
    assert chain.transition(0, 1).derivative("p").subs({"p": 0.1}).limit() == pytest.approx(float(slope), rel=1e-12)
    assert chain.reward(0, {1: 1}, discount="d").subs({"p": 0.1, "d": 1}).cumulative().limit() == np.inf
    reached = sc.Chain([[0.7, 0.1, 0.2], [0, 1, 0], [0, 0, 1]]).time_to_absorption(0, 1)
    with pytest.raises(sc.NoValueError, match="within rounding of zero"):
        (reached.limit() - reached).cumulative().limit()


def test_quantiles_of_curves_that_are_not_running_sums():
    stages = sc.Chain({0: {0: ..., 1: "1/200"}, 1: {1: ..., 2: "1/200"}, 2: {2: 1}})
    with pytest.raises(sc.SymchainError, match="never falls"):
        stages.transition(0, 1).quantile("0.3")
    hazard = leaving("1/200").first_passage("a", "b", conditioning="pre")
    assert (1 - (1 - hazard).running_product()).median() == np.ceil(np.log(0.5) / np.log(0.995))
    assert stages.transition(0, 2).quantile(2) == sympy.oo


def test_cancellation_is_noticed_behind_a_held_or_windowed_denominator():
    f = leaving(0.3).first_passage("a", "b")
    for survival in ((1 - f.cumulative()).held_at(110), (1 - f.cumulative()).between(1).lag(1)):
        with pytest.warns(sc.SymchainWarning, match="loses its digits"):
            assert np.isnan((f / survival).to_numpy(111)[111])
