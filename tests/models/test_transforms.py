"""Reversed and conditioned models, against the paths that they describe."""

from fractions import Fraction

import pytest
from enumerator import Enumerator, clear, fraction, questions
from hypothesis import assume, given

import symchain as sc
from symchain import testing


@given(testing.chains(1, 4))
def test_a_reversed_chain_gives_each_path_the_chance_of_its_mirror_image(chain):
    if len(chain.communicating_classes()) > 1:
        with pytest.raises(sc.SymchainError, match="lead to each other"):
            chain.reversed()
        return
    start = {state: fraction(share) for state, share in chain.stationary_distribution().items()}
    forward, backward = (dict(Enumerator(model, start, 3).paths) for model in (chain, chain.reversed()))
    assert backward == {path[::-1]: chance for path, chance in forward.items()}


@given(questions())
def test_a_conditioned_chain_gives_each_arriving_path_its_share(case):
    chain, target, taboo = case.chain, set(case.target), set(case.taboo) - set(case.target)
    starts = [x for x in chain.states if x not in target | taboo and chain.hitting_probability(x, target, taboo)]
    assume(starts)
    given_arrival, total = (
        chain.conditioned(target, taboo),
        fraction(chain.hitting_probability(starts[0], target, taboo)),
    )
    assert set(given_arrival.states) == target | set(starts)
    paths = Enumerator(chain, {starts[0]: 1}, 4)
    for n in range(1, 5):
        for end in target:
            chance = paths.probability(lambda x, n=n, end=end: x[n] == end and clear(x, target | taboo, 1, n - 1))
            assert fraction(given_arrival.first_passage(starts[0], end).at(n)) == chance / total


def test_generators_and_floats():
    rates = sc.Generator({"a": {"b": 1, "c": 3}, "b": {"c": 2}, "c": {"a": 4}})
    assert rates.reversed()["c", "a"] == 3
    assert rates.reversed().reversed() == rates
    assert rates.conditioned("b", "c").mean_passage_time("a", "b") == Fraction(1, 4)
    assert rates.to_float().reversed()["a", "c"] == pytest.approx(4)


@pytest.mark.parametrize("kind", [sc.Chain, sc.Generator])
def test_a_generic_reversible_model_is_its_own_reversal_and_a_generic_one_is_not(kind):
    model = kind.generic(["a", "b", "c"], reversible=True)
    assert model.reversed() == model
    assert kind.generic(["a", "b", "c"]).reversed() != kind.generic(["a", "b", "c"])


def test_values_that_trap_a_path_do_not_pass_for_the_conditioned_chain():
    chain = sc.Chain({0: {1: "1/2", 2: "1/2"}, 1: {1: ..., 2: "p"}, 2: {2: 1}})
    assert chain.conditioned(2).subs({"p": "1/3"})[0, 1] == Fraction(1, 2)
    with pytest.raises(sc.SymchainError, match="Substitute into the model that this one came from"):
        chain.conditioned(2).subs({"p": 0})
    assert chain.subs({"p": 0}).conditioned(2)[0, 2] == 1
