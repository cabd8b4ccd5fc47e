"""Exact answers at the edges of floats, and bounds that derived models keep."""

import math
from fractions import Fraction

import pytest
import sympy

import symchain as sc


def two(entry):
    return sc.Chain([[..., entry], [0, 1]])


def test_exact_numbers_whose_terms_cancel_round_rightly():
    births = sc.Generator({i: {i + 1: Fraction(i + 1, 1000)} for i in range(45)})
    assert float(births.transition(0, 45).at(1)) == pytest.approx((-math.expm1(-0.001)) ** 45, rel=1e-12, abs=0)
    brief = sc.Generator({0: {1: 1}, 1: {2: 2}}).transition(0, 2).at("1e-100")
    assert float(brief) == pytest.approx(1e-200, rel=1e-12, abs=0)
    assert float(two(brief).mean_passage_time(0, 1)) == pytest.approx(1e200, rel=1e-12)
    assert float(two("1-exp(-1e-200)").mean_passage_time(0, 1)) == pytest.approx(1e200, rel=1e-12)


def test_a_hinge_is_decided_where_its_terms_cancel():
    assert two("max(0,1-exp(-r))").subs({"r": 1e-120})[0, 1] == pytest.approx(1e-120, rel=1e-12, abs=0)


def test_a_discount_rate_is_not_rounded_into_a_factor():
    p = sympy.Symbol("p")
    assert sympy.cancel(two("p").expected_reward(0, {1: 1}, discount_rate=0.03) - 10300 * p / (300 * p + 9)) == 0
    assert two(1e-20).expected_reward(0, {0: 1}, discount_rate=1e-20) == pytest.approx(5e19, rel=1e-12)
    assert two(0.5).expected_reward(0, {1: 1}, discount_rate=1e-17) == pytest.approx(1e17, rel=1e-12)
    assert two(0.5).reward(0, {1: 1}, discount_rate=1e-17).limit() == 0


def test_n_in_arithmetic_on_curves_is_warned_of():
    with pytest.warns(sc.SymchainWarning, match="Curve.step"):
        two("p").time_to_absorption(0, 1) * "n"


def test_derived_models_keep_the_bounds_of_their_parents():
    parent = sc.Chain({"w": {"w": ..., "i": "p", "d": "q"}, "i": {"i": 1}, "d": {"d": 1}})
    raised = parent.without("d").transition("w", "i").held_at(1)
    assert sc.prove_at_most("p", raised, gap="p*q/(1-q)").status != "refuted"
    with pytest.raises(sc.SymchainError, match="q = -1"):
        parent.without("d").subs({"p": "1/2", "q": -1})
    with pytest.raises(sc.SymchainError, match="negative"):
        sc.Generator({0: {1: "a", 2: "b"}}).jump_chain().subs({"a": -1, "b": -1})
    jumps = sc.Generator({0: {1: "a"}}).jump_chain()
    assert "a is not zero" in sc.prove(jumps.transition(0, 1), 1, from_step=1).conditions
    with pytest.raises(sc.SymchainError, match="divided by zero"):
        jumps.subs({"a": 0})


def test_a_gap_does_not_bound_the_parameters():
    gap = two("p").time_to_absorption(0, 1).held_at(1)
    assert sc.prove_at_most(0, "p", gap=gap).status == "refuted"
    assert sc.prove_at_most(0, "p", gap=gap, chain=two("p")).status == "proved"


def test_a_symbolic_power_of_a_negative_base_is_never_proved_positive():
    assert sc.prove_at_most(0, "(p-1)^n", gap="(p-1)^n", chain=two("p")).status != "proved"


def test_symbolic_formulas_with_complex_eigenvalues_evaluate():
    curve = sc.Generator({0: {1: "a"}, 1: {2: "b"}, 2: {0: "c"}}).transition(0, 1)
    expected = (1 + 2 * math.exp(-1.5) * math.cos(math.sqrt(3) / 2 - 2 * math.pi / 3)) / 3
    assert float(curve.closed_form("t").subs({"a": 1, "b": 1, "c": 1, "t": 1})) == pytest.approx(expected)
    cycle = sc.Chain([[..., "p", 0], [0, ..., "q"], ["r", 0, ...]]).transition(0, 1)
    values = {"p": 0.3, "q": 0.4, "r": 0.5}
    assert float(cycle.closed_form("n").subs({**values, "n": 5})) == pytest.approx(cycle.subs(values)[5])
