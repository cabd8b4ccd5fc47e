"""The conditional quantities in continuous time, against scipy's matrix exponential and formulas worked out by hand."""

import mpmath
import pytest
import sympy
from hypothesis import given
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
