"""Changed copies of every kind of model, against the same models written out."""

from fractions import Fraction

import pytest

import symchain as sc

RATES = sc.Generator(
    {"well": {"mild": "a", "severe": 1, "dead": 2}, "mild": {"severe": 5, "dead": "m"}, "severe": {"dead": "m"}}
)
LIFE = sc.Chain({"alive": {"alive": ..., "dead": "q"}, "dead": {"dead": 1}})


def test_a_generator_keeps_the_intensities_that_are_not_named():
    assert RATES.without("mild") == sc.Generator({"well": {"severe": 1, "dead": 2}, "severe": {"dead": "m"}})
    changed = RATES.with_entries({("well", "mild"): 0, ("dead", "well"): "r", ("well", "well"): ...})
    assert [changed["well", "mild"], changed["well", "dead"], changed["well", "well"]] == [0, 2, -3]
    assert str(changed["dead", "well"]) == "r"
    assert RATES.stopped("mild").absorbing_states() == ("mild", "dead")
    assert sc.Generator({0: {1: 0.1}}).to_exact()[0, 1] == Fraction(1, 10)


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ({("well", "well"): -1}, "diagonal alone"),
        ({("well", "dead"): ...}, "diagonal alone"),
        ({("well", "dead"): -1}, "negative"),
    ],
)
def test_a_change_that_makes_no_generator_is_refused(changes, words):
    with pytest.raises(sc.SymchainError, match=words):
        RATES.with_entries(changes)


def test_moves_within_a_group_do_not_stop_a_generator_from_lumping():
    groups = {"ill": ["mild", "severe"]}
    assert RATES.lump(groups) == sc.Generator({"well": {"ill": "a + 1", "dead": 2}, "ill": {"dead": "m"}})
    later = sc.PiecewiseGenerator({0: RATES, 3: RATES.with_entries({("severe", "dead"): "2 * m"})})
    assert (RATES.is_lumpable(groups), later.is_lumpable(groups)) == (True, False)
    with pytest.raises(sc.SymchainError, match="'mild' enters 'dead' with m, but 'severe' with 2\\*m"):
        later.lump(groups)


def test_each_piece_is_changed():
    ageing = RATES.over_time({"m": [1, 2]}, width=5)
    expected = {5 * k: sc.Generator({"well": {"severe": 1, "dead": 2}, "severe": {"dead": k + 1}}) for k in range(2)}
    assert ageing.without("mild") == sc.PiecewiseGenerator(expected)
    assert LIFE.over_time({"q": ["0.1", "0.2"]}).stopped("alive").survival("alive", "dead").at(5) == 1


def test_since_moves_the_clock_of_a_chain_and_of_its_table():
    ageing = LIFE.over_time({"q": ["0.1", "0.2", "0.5"], "cost": [1, 10, 100]})
    assert ageing.since(1).survival("alive", "dead").values(2) == [1, Fraction(4, 5), Fraction(2, 5)]
    assert ageing.since(1).expected_reward("alive", {"alive": "cost"}) == 10 + Fraction(4, 5) * 100 * 2
    assert ageing.since(7).expected_reward("alive", {"alive": "cost"}) == 200
    assert ageing.since(1).since(1) == ageing.since(2)
    assert LIFE.since(3) is LIFE


def test_since_may_fall_within_a_piece_of_a_generator():
    slow, fast = sc.Generator({0: {1: 1}}), sc.Generator({0: {1: 3}})
    ageing = sc.PiecewiseGenerator({0: slow, 2: fast})
    assert ageing.since(0.5) == sc.PiecewiseGenerator({0: slow, "3/2": fast})
    assert ageing.since(2).mean_passage_time(0, 1) == Fraction(1, 3)


@pytest.mark.parametrize(("model", "time"), [(LIFE, 0.5), (LIFE, -1), (RATES, -1), (RATES, "soon")])
def test_since_takes_only_a_step_or_a_time(model, time):
    with pytest.raises(sc.SymchainError, match="since must be"):
        model.since(time)
