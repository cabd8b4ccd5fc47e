"""Rewards and visits in continuous time, against scipy's matrix exponential and sums worked out by hand."""

import math
from fractions import Fraction

import mpmath
import pytest
import sympy
from hypothesis import given
from hypothesis import strategies as st
from time_oracle import Oracle, time_questions

import symchain as sc

ILLNESS = sc.Generator({"well": {"ill": "a", "dead": "m"}, "ill": {"dead": "k"}})
COSTS, VALUES = {"ill": 3, ("well", "ill"): 10}, {"a": 2, "m": 1, "k": 4}
LIFE = sc.Generator({"alive": {"dead": "q"}})


@given(time_questions(), st.lists(st.integers(-3, 3), min_size=20, max_size=20), st.sampled_from([0, 0.5]))
def test_rewards_follow_their_definition(case, amounts, rate):
    states, oracle = case.model.states, Oracle(case.model, case.start)
    rewards = dict(zip([*states, *((a, b) for a in states for b in states if a != b)], amounts))
    question = {"start": case.start, "rewards": rewards, "taboo": case.taboo, "discount_rate": rate}

    def earning(time):
        return oracle.earning(rewards, case.taboo, rate, time)

    assert case.model.reward(**question).at([0, 0.5, 2]) == pytest.approx(list(map(earning, [0, 0.5, 2])), abs=1e-11)
    assert case.model.expected_reward(**question, horizon=2.0) == pytest.approx(oracle.integral(earning, 2), abs=1e-9)
    if rate:
        total = oracle.integral(earning, 64, [2, 4, 8, 16, 32])
        assert case.model.to_float().expected_reward(**question) == pytest.approx(total, abs=1e-8)


def test_a_discounted_total_in_every_arithmetic():
    formula = "a / (a + m + r) * (10 + 3 / (k + r))"
    assert sc.prove(ILLNESS.expected_reward("well", COSTS, discount_rate="r"), formula)
    exact, expected = ILLNESS.subs(VALUES), 2 / Fraction("3.03") * (10 + 3 / Fraction("4.03"))
    assert exact.expected_reward("well", COSTS, discount_rate="0.03") == expected
    assert exact.to_float().expected_reward("well", COSTS, discount_rate=0.03) == pytest.approx(expected, rel=1e-14)
    fine = exact.to_mpmath(40).expected_reward("well", COSTS, discount_rate="0.03")
    with mpmath.workdps(60):
        assert abs(fine - mpmath.mpf(expected.numerator) / expected.denominator) < 1e-40
    so_far = ILLNESS.reward("well", COSTS, discount_rate="r").integral()
    assert so_far.lambdify(["a", "m", "k", "r"], [100])(2, 1, 4, 0.03) == pytest.approx([expected], rel=1e-12)
    assert sc.propagate(so_far, VALUES | {"r": [0.03, 0.03]}).at(100).value == pytest.approx(expected, rel=1e-12)
    with pytest.raises(sc.SymchainError, match="out of range"):
        so_far.lambdify(["a", "m", "k", "r"], [1])(2, 1, 4, -0.5)


def test_claims_about_rewards():
    plain = 3 * ILLNESS.transition("well", "ill") + 10 * ILLNESS.first_passage("well", "ill")
    assert sc.prove(ILLNESS.reward("well", COSTS), plain)
    assert sc.prove(LIFE.reward("alive", {"alive": 1}, discount_rate="r"), "exp(-(q + r) * t)")
    assert sc.prove(ILLNESS.reward("well", COSTS, discount_rate="0.03"), plain).status == "refuted"


def test_a_factor_discounts_each_unit_of_time():
    assert LIFE.subs({"q": 0}).expected_reward("alive", {"alive": 1}, "1/2") == 1 / sympy.log(2)
    assert LIFE.subs({"q": 0.0}).reward("alive", {"alive": 1}, 0.5).at(3) == pytest.approx(1 / 8)


def test_amounts_change_with_time_and_with_the_table():
    life = LIFE.subs({"q": 1.0})
    assert life.expected_reward("alive", {"alive": {"1/2": 4}}) == pytest.approx(4 * math.exp(-0.5))
    ageing = LIFE.over_time({"q": [0, 2], "cost": [3, 10]}, width=5)
    assert ageing.expected_reward("alive", {"alive": "cost", ("alive", "dead"): "cost"}) == 3 * 5 + 10 // 2 + 10
    assert ageing.since(4).expected_reward("alive", {"alive": "cost"}) == 3 + 5


def test_a_saved_generator_keeps_its_table(tmp_path):
    sc.save_model(LIFE.over_time({"q": [0, 2], "cost": [3, 10]}, width="1/2"), tmp_path / "ageing.toml")
    assert sc.load_model(tmp_path / "ageing.toml").expected_reward("alive", {"alive": "cost"}) == Fraction(3, 2) + 5


def test_what_is_earned_for_ever_has_a_sign_or_no_total():
    life = LIFE.subs({"q": 1})
    assert [life.expected_reward("alive", {"dead": x}) for x in (1, -1)] == [sympy.oo, -sympy.oo]
    with pytest.raises(sc.NoValueError, match="Give a discount or a horizon"):
        sc.Generator({0: {1: 1}, 1: {0: 1}}).expected_reward(0, {0: 1, 1: -1})


@pytest.mark.parametrize(
    ("rewards", "options", "words"),
    [
        ({"alive": [1, 2]}, {}, "Map times to amounts"),
        ({("alive", "alive"): 1}, {}, "is no move"),
        ({"alive": 1}, {"half_cycle": True}, "no cycles"),
        ({"alive": 1}, {"discount": 0}, "above 0"),
        ({"alive": 1}, {"discount_rate": -1}, "0 or more"),
    ],
)
def test_what_has_no_meaning_in_continuous_time_is_refused(rewards, options, words):
    with pytest.raises(sc.SymchainError, match=words):
        LIFE.expected_reward("alive", rewards, **options)


def test_visits_are_jumps_into_the_target():
    relapsing = sc.Generator({"well": {"ill": 1, "dead": 1}, "ill": {"well": 2, "dead": 1}})
    again = Fraction(2, 3) * Fraction(1, 2)
    assert relapsing.expected_visits("well", "ill") == Fraction(1, 2) / (1 - again)
    assert relapsing.expected_visits("ill", "ill") == again / (1 - again)
    assert relapsing.expected_visits("well", "ill", taboo="well") == Fraction(1, 2)
    assert [relapsing.expected_visits(start, "dead") for start in ("well", "dead")] == [1, 0]
    assert relapsing.visits_distribution("ill", "ill").values(2) == [(1 - again) * again**m for m in range(3)]
    assert relapsing.visits_distribution({"well": "1/4", "dead": "3/4"}, "dead").to_numpy(2).tolist() == [0.75, 0.25, 0]
    assert sc.Generator({0: {1: 1}, 1: {0: 1}}).expected_visits(0, 1) == sympy.oo
    cured = sc.PiecewiseGenerator({0: sc.Generator({0: {1: 1}}), 2: sc.Generator({0: {1: 0}})})
    assert cured.expected_visits(0, 1) == 1 - sympy.exp(-2)


def test_a_tables_symbol_counts_inside_an_amount_that_changes():
    table = {"age": [50, 60], "q": ["1/10", "1/2"]}
    ageing = sc.Generator({"w": {"d": "q"}}).over_time(table, width=10)
    # 50 until time 5, then nothing until 10, and then 60 for a stay of mean 2.
    expected = 500 * (1 - math.exp(-0.5)) + 120 * math.exp(-1)
    assert float(ageing.expected_reward("w", {"w": {0: "age", 5: 0, 10: "age"}})) == pytest.approx(expected)


def test_an_amount_in_t_is_not_taken_for_a_constant():
    with pytest.raises(sc.SymchainError, match="t would be taken for a constant"):
        sc.Generator({"w": {"d": 1}}).expected_reward("w", {"w": "exp(-t)"})


def test_symbolic_rates_give_endless_visits_where_numbers_do():
    recurrent = sc.Generator({0: {1: "z"}, 1: {0: 1}})
    later = sc.PiecewiseGenerator({0: recurrent, 1: recurrent.subs({"z": "2*z"})})
    assert recurrent.expected_visits(1, 1) == later.expected_visits(1, 1) == later.length_of_stay(1, 1) == math.inf


def test_a_draw_at_which_a_formula_has_no_value_is_refused():
    model, draws = sc.Generator({"w": {"i": "a"}, "i": {"d": "b"}}), {"a": [1, 1], "b": [1, 1]}
    with pytest.raises(sc.NoValueError, match="at a = 1, b = 1"):
        sc.propagate(model.expected_reward("w", {"i": 1}, horizon=2), draws)
    assert sc.propagate(model.reward("w", {"i": 1}).integral(), draws).at(2).value == pytest.approx(1 - 3 / math.e**2)


def test_a_profile_takes_one_horizon():
    visits = sc.Visits([(1, 0, "a"), (1, 1, "a"), (2, 0, "a"), (2, 1, "b")])
    with pytest.raises(sc.SymchainError, match="one horizon"):
        sc.fit_model(sc.Generator({"a": {"b": "r"}}), visits).given().expected_reward({"a": 1}, "a", horizon=[1, 2])
