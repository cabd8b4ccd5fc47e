"""The errors of a fit's answers, against the delta method worked out by hand."""

import math

import pytest

import symchain as sc

STAYS = sc.fit(sc.Counts({"in": {"in": 75, "out": 25}}), absorbing="out")
P, SE = 0.25, math.sqrt(0.25 * 0.75 / 100)


@pytest.mark.parametrize(
    ("estimate", "value", "slope"),
    [
        (lambda: STAYS.passage_time_variance("out", "in"), (1 - P) / P**2, (P - 2) / P**3),
        (lambda: STAYS.expected_visits("in", "in"), 1 / P - 1, -1 / P**2),
        (lambda: STAYS.expected_reward({"in": 3}, "in", 0.5), 3 / (0.5 + P / 2), -1.5 / (0.5 + P / 2) ** 2),
        (lambda: STAYS.reward({("in", "out"): 10}, "in").at(2), 10 * P * (1 - P), 10 * (1 - 2 * P)),
        (lambda: STAYS.survival("out", "in").at(3), (1 - P) ** 3, -3 * (1 - P) ** 2),
        (lambda: STAYS.estimate(lambda chain: chain["in", "out"] ** 2), P**2, 2 * P),
    ],
)
def test_the_error_is_the_slope_times_that_of_the_share(estimate, value, slope):
    found = estimate()
    assert (found.value, found.se) == pytest.approx((value, abs(slope) * SE), rel=1e-8)


def test_an_observed_start_brings_its_own_error():
    paths = sc.Paths([["a", "k"]] * 30 + [["b", "k"]] * 70)
    cost = sc.fit(paths, "k").expected_reward({"a": 10})
    assert (cost.value, cost.se) == pytest.approx((3, 10 * math.sqrt(0.3 * 0.7 / 100)), rel=1e-8)


def test_a_curve_with_rewards_on_transitions_is_not_given_half_its_error():
    curve = STAYS.chain.reward("in", {("in", "out"): 10})
    for ask in (STAYS.estimate, lambda curve: curve.sensitivities(2)):
        with pytest.raises(sc.SymchainError, match="reward on a transition"):
            ask(curve)
    followed = STAYS.estimate(lambda chain: chain.reward("in", {("in", "out"): 10}))
    assert followed.at(1).se == pytest.approx(10 * SE)


def test_an_answer_without_an_error_says_so():
    fitted = sc.fit(sc.Paths([["a", "b", "k"]] * 5), "k")
    with pytest.warns(sc.SymchainWarning, match="limits have no width"):
        assert fitted.length_of_stay("b").value == 1
    assert "infinite" in fitted.length_of_stay("k").notes[-1]


def test_a_second_order_fit_takes_rewards_and_events_in_the_states_of_the_data():
    fitted = sc.fit(sc.Paths([list("aabk"), list("abbk"), list("abk"), list("abk")]), "k", order=2)
    assert fitted.expected_reward({"b": 1, ("a", "a"): 100}).value == pytest.approx(5 / 4 + 100 / 4)
    assert fitted.probability(sc.at("b", 1)).value == pytest.approx(3 / 4)


def test_a_reward_needs_numbers():
    with pytest.raises(sc.SymchainError, match="cost has no value"):
        STAYS.expected_reward({"in": "cost"}, "in")
