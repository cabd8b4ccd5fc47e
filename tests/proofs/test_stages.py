"""Claims about time curves that change course: dual ones, held values, and rates that change with time."""

from fractions import Fraction

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from time_oracle import Oracle, time_questions

import symchain as sc

RISKS = sc.Generator({0: {1: "a", 2: "b"}})
DUAL, DENSITY, WAITING = RISKS.dual_first_passage(0, 1, 2, 2), RISKS.first_passage(0, 1, 2), RISKS.survival(0, [1, 2])
ILLNESS = sc.illness_death()
AGEING = sc.PiecewiseGenerator({0: ILLNESS, 3: sc.illness_death("a", "b", "c")})


@pytest.mark.parametrize(
    "other", ["a * exp(-(a + b) * (t - 2))", DENSITY / WAITING.at(2), DENSITY / WAITING.held_at(2)]
)
def test_a_dual_curve_has_its_formula_only_after_its_time(other):
    assert sc.prove(DUAL, other, from_step=2).statement.endswith("for every t > 2")
    assert sc.prove(DUAL, other, from_step=2)
    assert 1 < sc.prove(DUAL, other, from_step=1).counterexample.values["t"] <= 2


def test_a_claim_that_fails_at_one_time_only_is_not_proved():
    switched = sc.PiecewiseGenerator({0: RISKS.subs({"a": 0, "b": 0}), 2: RISKS}).first_passage(0, 1, 2)
    assert sc.prove(DUAL, switched).counterexample.values["t"] == 2
    assert sc.prove(DUAL.integral(), switched.integral())
    assert sc.prove_at_most(DUAL, switched)
    assert sc.prove_at_most(switched, DUAL).status == "refuted"


def test_rates_that_change_with_time():
    alive = AGEING.survival("well", "dead")
    assert sc.prove(alive, 1 - AGEING.time_to_absorption("well", "dead"))
    assert sc.prove_at_most(AGEING.survival("well", ["ill", "dead"]), alive)
    assert sc.prove(alive, ILLNESS.survival("well", "dead")).counterexample.values["t"] > 3
    assert sc.prove(alive.held_at(3), ILLNESS.survival("well", "dead").held_at(3))
    assert sc.prove(alive.held_at(4), ILLNESS.survival("well", "dead").held_at(4)).status == "refuted"


def test_a_named_time_stands_for_every_time():
    dual = ILLNESS.dual_first_passage("well", "dead", (), "u")
    assert sc.prove_at_most(ILLNESS.first_passage("well", "dead"), dual, from_step="u")
    found = sc.prove(dual, ILLNESS.first_passage("well", "dead"), from_step="u").counterexample
    assert 0 < found.values["u"] < found.values["t"]
    assert "before or after" in sc.prove(dual, dual + 0 * dual.held_at(1)).argument[0]
    with pytest.raises(sc.SymchainError, match="is a second time, so it cannot be"):
        sc.prove(ILLNESS.dual_first_passage("well", "dead", (), "t"), 0)


@settings(max_examples=30)
@given(time_questions(3), st.sampled_from([Fraction(1, 2), Fraction(3, 4), 1]), st.booleans())
def test_verdicts_on_the_dual_corollary_agree_with_the_matrix_exponential(case, until, lifted):
    model, (start, target, taboo) = case.model, (case.start, case.target, case.taboo)
    oracle, both = Oracle(model, start), target + taboo
    corollary = model.first_passage(start, target, taboo) / model.survival(start, both).held_at(until)
    verdict = sc.prove(model.dual_first_passage(start, target, taboo, until, lifted), corollary, until)
    gaps = [
        oracle.dual(target, taboo, float(until), t, lifted) - oracle.dual(target, taboo, float(until), t)
        for t in (until + 0.1, until + 1.0)
    ]
    assert verdict.status == ("refuted" if max(map(abs, gaps)) > 1e-12 else "proved")
