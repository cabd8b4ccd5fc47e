"""The conditional quantities in continuous time, against scipy's matrix exponential and formulas worked out by hand."""

import mpmath
import numpy as np
import pytest
import scipy.sparse
import sympy
from hypothesis import given
from hypothesis import strategies as st
from time_oracle import Oracle, time_questions

import symchain as sc

TIMES = [0, 0.4, 0.75, 2]
# From 0 the hazard of 2 is a b (1 - x) / (b - a x), where x = exp(-(b - a) t). It rises to the smaller rate.
STAGES = sc.Generator({0: {1: "a"}, 1: {2: "b"}})


@given(time_questions())
def test_the_preconditioned_curves_follow_their_definitions(case):
    oracle, question = Oracle(case.model, case.start), (case.start, case.target, case.taboo, "pre")
    hazards = [oracle.density(case.target, case.taboo, t) / oracle.survival(case.target + case.taboo, t) for t in TIMES]
    shares = [oracle.transition(case.target, case.taboo, t) / oracle.survival(case.taboo, t) for t in TIMES]
    assert case.model.first_passage(*question).at(TIMES) == pytest.approx(hazards, abs=1e-12)
    assert case.model.transition(*question).at(TIMES) == pytest.approx(shares, abs=1e-12)


def test_a_hazard_in_every_arithmetic():
    hazard, x = STAGES.first_passage(0, 2, conditioning="pre"), sympy.exp(-4)
    expected = 3 * (1 - x) / (3 - x)
    assert sympy.simplify(hazard.subs({"a": 1, "b": 3}).at(2) - expected) == 0
    assert hazard.subs({"a": 1, "b": 3}).at(2.0) == pytest.approx(float(expected), rel=1e-14)
    assert hazard.lambdify(["a", "b"], [2])(1, 3) == pytest.approx([float(expected)], rel=1e-14)
    assert sc.propagate(hazard, {"a": [1, 1], "b": 3}).at(2).value == pytest.approx(float(expected), rel=1e-14)
    assert sc.prove(hazard, "a * b * (1 - exp((a - b) * t)) / (b - a * exp((a - b) * t))")
    fine = STAGES.subs({"a": 1, "b": 3}).to_mpmath(40).first_passage(0, 2, conditioning="pre").at(2)
    with mpmath.workdps(60):
        assert abs(fine - mpmath.mpf(expected.evalf(60))) < 1e-40


@pytest.mark.parametrize("time", [735, 5000])
def test_a_hazard_is_right_after_its_condition_underflows(time):
    hazard = STAGES.first_passage(0, 2, conditioning="pre")
    assert hazard.subs({"a": 1.0, "b": 3.0}).at(time) == pytest.approx(1, rel=1e-12)
    assert hazard.lambdify(["a", "b"], [time])([1, 5, 1e-3], 3)[:2, 0] == pytest.approx([1, 3], rel=1e-12)


def test_a_hazard_tends_to_the_slowest_rate():
    ageing = STAGES.subs({"b": 3}).over_time({"a": [1, 2]})
    assert STAGES.subs({"a": 5, "b": 3}).first_passage(0, 2, conditioning="pre").limit() == 3
    assert STAGES.subs({"a": 0.1, "b": 0.1}).first_passage(0, 2, conditioning="pre").limit() == pytest.approx(0.1)
    assert ageing.to_float().first_passage(0, 2, conditioning="pre").limit() == pytest.approx(2)


def test_mpmath_keeps_its_digits_across_pieces():
    ageing = sc.Generator({0: {1: "a"}}).over_time({"a": [1, 3]}).to_mpmath(40)
    found = ageing.mean_passage_time(0, 1), ageing.length_of_stay(0, 0)
    with mpmath.workdps(60):
        assert all(abs(x - (1 - mpmath.exp(-1) * 2 / 3)) < 1e-40 for x in found)


@given(time_questions(), st.sampled_from([0.4, 0.75, 1]), st.booleans())
def test_the_dual_curves_follow_their_definitions(case, until, lifted):
    oracle, question = Oracle(case.model, case.start), (case.start, case.target, case.taboo, until, lifted)

    def dual(time):
        return oracle.dual(case.target, case.taboo, until, time, lifted)

    assert case.model.dual_first_passage(*question).at(TIMES) == pytest.approx(list(map(dual, TIMES)), abs=1e-12)
    reached = case.model.dual_time_to_absorption(*question)
    assert reached.at([0.3, 2]) == pytest.approx([0, oracle.integral(dual, 2, [until])], abs=1e-10)


@given(time_questions(3))
def test_the_variants_and_the_average_follow_their_definitions(case):
    oracle, (start, target, taboo) = Oracle(case.model, case.start), (case.start, case.target, case.taboo)
    for variant, avoided, condition in (("i", [], target), ("ii", taboo, target), ("iii", taboo, taboo)):
        expected = [0, oracle.density(target, avoided, 2) / oracle.survival(condition, 1)]
        assert case.model.dual_variant(start, target, taboo, 1, variant).at([1, 2]) == pytest.approx(
            expected, abs=1e-12
        )
    own = {state: Oracle(case.model, {state: 1}) for state in start}
    averaged = sum(
        float(share) * oracle.integral(lambda t, state=state: own[state].dual(target, taboo, 1, t), 2, [1])
        for state, share in start.items()
    )
    found = case.model.averaged_dual_time_to_absorption(start, target, taboo, 1).at(2.0)
    assert found == pytest.approx(averaged, abs=1e-10)


def test_a_dual_curve_in_every_arithmetic():
    risks, a, b = sc.Generator({0: {1: "a", 2: "b"}}), *sympy.symbols("a b")
    reached, values = risks.dual_time_to_absorption(0, 1, 2, until=2), {"a": 1, "b": 3}
    expected = (1 - sympy.exp(-4)) / 4  # without a memory, the condition only restarts the clock
    assert risks.dual_first_passage(0, 1, 2, until=2).at(3) == a * sympy.exp(-a - b)
    assert sympy.simplify(reached.subs(values).at(3) - expected) == 0
    assert sympy.simplify(reached.closed_form("t").subs({"t": 3, a: 1, b: 3}) - expected) == 0
    assert sympy.simplify(reached.limit() - a / (a + b)) == 0
    assert reached.lambdify(["a", "b"], [2, 3])(1, 3) == pytest.approx([0, float(expected)], rel=1e-13)
    assert sc.propagate(reached, {"a": [1, 1], "b": 3}).at(3).value == pytest.approx(float(expected), rel=1e-13)
    slope = sympy.diff(a / (a + b) * (1 - sympy.exp(-a - b)), a).subs({a: 1, b: 3})
    assert reached.derivative("a").subs(values).at([1, 3]) == pytest.approx([0, float(slope)], rel=1e-8)
    assert reached.subs({"a": 1, "b": 0}).median() == pytest.approx(2 + np.log(2))
    fine = risks.subs(values).to_mpmath(40).dual_time_to_absorption(0, 1, 2, until=2)
    with mpmath.workdps(60):
        assert abs(fine.at(3) - mpmath.mpf(expected.evalf(60))) < 1e-40
    assert (fine.at(2), float(fine.limit())) == (0, 1 / 4)


def test_an_exact_dual_curve_needs_no_plain_formula():
    ring = sc.Generator({0: {1: 1, 2: 2}, 1: {0: 3, 2: 1}, 2: {0: 1, 1: 5, 3: 1}})
    oracle = Oracle(ring, {0: 1})
    expected = 1 - oracle.survival([3], 2) / oracle.survival([3], 1)
    assert float(ring.dual_time_to_absorption(0, 3, (), 1).at(2)) == pytest.approx(expected, rel=1e-12)


@pytest.mark.parametrize("until", [40, 900])
def test_a_dual_curve_keeps_its_digits_however_rare_its_condition(until):
    reached = sc.Generator({0: {1: 1.0}}).dual_time_to_absorption(0, 1, (), until)
    assert reached.at([0, until + 1]) == pytest.approx([0, 1 - np.exp(-1)], rel=1e-11)


def test_a_large_sparse_generator_has_dual_curves():
    line = sc.Generator(scipy.sparse.eye_array(2000, k=1))
    expected = 1 - (1 + 2) * np.exp(-2) / ((1 + 1) * np.exp(-1))  # the second event of a Poisson process
    wide = line.dual_time_to_absorption(0, 2, (), 1)
    assert wide.at([0.5, 2]) == pytest.approx([0, expected], rel=1e-12)


def test_a_curve_with_a_named_time_is_only_for_proofs():
    named = STAGES.subs({"a": 1, "b": 2}).dual_first_passage(0, 2, (), "u")
    for ask in (lambda: named.at(1), lambda: named.at(1.0), named.limit, named.closed_form, named.median):
        with pytest.raises(sc.SymchainError, match="is for prove"):
            ask()
    with pytest.raises(sc.SymchainError, match="until must be a number"):
        STAGES.over_time({"a": [1, 2]}).dual_first_passage(0, 2, (), "u")
    with pytest.raises(sc.SymchainError, match="until must be a time"):
        STAGES.dual_first_passage(0, 2, (), -1)
