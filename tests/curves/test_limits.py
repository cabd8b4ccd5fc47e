"""No absolute tolerance, and no shortcut whose conditions are not established, decides a limit or a quantile."""

import math
from fractions import Fraction

import pytest
import sympy
from enumerator import fraction, questions
from hypothesis import given
from hypothesis import strategies as st
from made_up import leaving

import symchain as sc

HALVES = leaving("1/2")
FLOATS = sc.Chain({"a": {"a": 2 / 3, "b": 1 / 3}, "b": {"a": 1 / 7, "b": 6 / 7}})
ARITHMETICS = [lambda chain: chain, sc.Chain.to_float, lambda chain: chain.to_mpmath(30)]
n = sc.Curve.step()


@pytest.mark.parametrize("convert", ARITHMETICS)
def test_a_quantile_near_the_limit(convert):
    curve = convert(HALVES).time_to_absorption("a", "b")
    assert curve.quantile("0.999999999999999") == 50  # 2^-50 < 1e-15 < 2^-49
    assert curve.quantile(1 - Fraction(1, 10**90)) == 299
    assert curve.quantile(1) == curve.quantile(1 + Fraction(1, 10**90)) == math.inf


@pytest.mark.parametrize("convert", ARITHMETICS)
def test_the_quantile_of_a_rare_event(convert):
    rare = convert(sc.Chain([["1/2", "1e-20", ...], [0, 1, 0], [0, 0, 1]])).time_to_absorption(0, 1)
    assert [rare.quantile(level) for level in ("1.6e-20", "2.1e-20")] == [3, math.inf]
    spared = convert(sc.Chain([["1/2", "1e-20", ...], [0, 1, 0], [0, 0, 1]])).survival(0, 1)
    assert float((1 - spared).limit()) == pytest.approx(2e-20, rel=1e-12, abs=0)
    assert (1 - spared).quantile("1.6e-20") == 3


def test_a_level_too_small_for_floats():
    assert leaving("1e-500").time_to_absorption("a", "b").quantile("2.5e-500") == 3


def test_a_late_fall_is_not_taken_for_never_reaching_the_level():
    curve = HALVES.time_to_absorption("a", "b") / 2 + sc.Curve.constant(1).between(9000, 9001)
    with pytest.raises(sc.SymchainError, match="never falls"):
        curve.to_float().quantile("0.9")


def test_a_curve_not_known_to_rise_is_infinite_with_a_warning():
    mixing = sc.Chain([["0.7", "0.3"], ["0.1", "0.9"]]).transition(0, 1)
    with pytest.warns(sc.SymchainWarning, match="checked to step"):
        assert mixing.quantile("0.8") == math.inf


def test_the_sign_of_an_endless_total():
    assert (HALVES.transition("a", "b") / -1).cumulative().limit() == -sympy.oo
    with pytest.raises(sc.NoValueError, match="direction"):
        (HALVES.transition("a", "b") / "w").cumulative().limit()


def test_float_rows_beside_symbols_do_not_leak():
    assert float(FLOATS.reward("a", {"b": "w"}).derivative("w").limit()) == pytest.approx(0.7)
    assert float(FLOATS.reward("a", {"b": 1}, discount="d").subs({"d": 1}).limit()) == pytest.approx(0.7)
    slope = FLOATS.transition({"a": "s", "b": ...}, "b").derivative("s").cumulative().limit()
    assert float(slope) == pytest.approx(-1 / (1 / 3 + 1 / 7))


def test_rows_that_sum_to_one_through_a_relation():
    chain = sc.Chain({"a": {"a": "1/(1+sqrt(2))", "b": "2-sqrt(2)"}, "b": {"a": "1/2", "b": "1/2"}})
    curve, share = chain.transition("a", "b"), (2 - 2**0.5) / (2.5 - 2**0.5)
    assert (curve * n).limit() == curve.moment(1) == sympy.oo
    assert float((curve - curve.limit()).cumulative().limit()) == pytest.approx(-share / (2.5 - 2**0.5))


def test_a_quotient_in_a_periodic_chain():
    chain = sc.Chain({"a": {"b": 1}, "b": {"a": "1/2", "d": "1/2"}, "d": {"d": 1}})
    alive = chain.survival("a", "d")
    assert (alive / alive.lag(2)).between(2).limit() == Fraction(1, 2)
    with pytest.raises(sc.NoValueError, match="oscillates"):
        (alive / alive.lag(1)).between(1).limit()
    assert (alive / alive.lag(1) * (alive / alive.lag(1)).lag(1)).between(2).limit() == Fraction(1, 2)


def test_rounding_is_judged_against_the_size_of_the_terms():
    assert (leaving(0.5).transition("a", "b") * 1e-20 - 0).cumulative().limit() == math.inf
    reached = sc.Chain([[0.7, 0.1, 0.2], [0, 1, 0], [0, 0, 1]]).time_to_absorption(0, 1)
    with pytest.raises(sc.NoValueError, match="within rounding of zero"):
        (1e9 * (reached.limit() - reached)).cumulative().limit()


def test_amounts_of_both_signs_that_cancel():
    fair = sc.Chain([["1/2", "1/2"], ["1/2", "1/2"]])
    assert fair.reward(0, {0: 1, 1: -1}).cumulative().limit() == 1


CONSTANTS = st.sampled_from([Fraction(-3), Fraction(-1, 7), Fraction(2, 3), Fraction(-1, 10**20), Fraction(10**20)])


@given(questions(3), CONSTANTS, st.sampled_from(ARITHMETICS), st.sampled_from([Fraction, float]))
def test_limits_scale_with_any_constant_in_any_arithmetic(case, constant, convert, kind):
    """The oracle is the plain total, by a linear system, and where the exact values have got to."""
    visits = case.chain.length_of_stay(case.start, case.target, case.taboo)
    curve = convert(case.chain).transition(case.start, case.target, case.taboo)
    for scaled, factor in ((curve * kind(constant), constant), (curve / kind(constant), 1 / constant)):
        assert float(scaled.cumulative().limit()) == pytest.approx(float(visits * factor), rel=1e-9, abs=0)
        assert float((-scaled).moment(0)) == pytest.approx(float(-visits * factor), rel=1e-9, abs=0)


@given(questions(3), CONSTANTS, st.sampled_from(ARITHMETICS), st.integers(1, 12), st.sampled_from([-1, 0, 1]))
def test_a_quantile_is_the_first_exact_value_at_the_level(case, constant, convert, step, nudge):
    values = [fraction(x) * abs(constant) for x in case.chain.time_to_absorption(case.start, case.target).values(400)]
    level = values[step] * (1 + Fraction(nudge, 10**25))
    reached = convert(case.chain).time_to_absorption(case.start, case.target)
    expected = next((m for m, value in enumerate(values) if value >= level), math.inf)
    assert (reached * abs(constant)).quantile(level) == (-reached / -(1 / abs(constant))).quantile(level) == expected
