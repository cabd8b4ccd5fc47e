"""The long run of an AnyChain, and hypotheses: verdicts and formulas against fractions on real chains."""

import random
from fractions import Fraction

import pytest
import sympy
from enumerator import fraction
from hypothesis import given, settings
from hypothesis import strategies as st
from made_up import leaving, tangled_chain

import symchain as sc

NAMED = ["a", "b", "c"]
KINDS = {"any": {}, "irreducible": {"irreducible": True}, "reversible": {"reversible": True}}
EVERY = {kind: sc.AnyChain(NAMED, **options) for kind, options in KINDS.items()}


def share(chain, state):
    return chain.stationary_distribution()[state]


def cycle(chain, order):
    return sum(chain.mean_passage_time(x, y) for x, y in zip(order, order[1:] + order[0]))


# The least kind of chain for which each holds; None if it holds for none.
CLAIMS = {
    "first step": ("any", "=", lambda c: (c.hitting_probability("a", "b"), by_way_of(c))),
    "taboo": ("any", "≤", lambda c: (c.hitting_probability("a", "b", "c"), c.hitting_probability("a", "b"))),
    "certain": (
        "irreducible",
        "=",
        lambda c: (c.hitting_probability("a", "b", "c") + c.hitting_probability("a", "c", "b"), 1),
    ),
    "Kac": ("irreducible", "=", lambda c: (c.mean_passage_time("b", "b") * share(c, "b"), 1)),
    "limit": ("irreducible", "=", lambda c: (c.survival("a", "b").cumulative().limit(), c.mean_passage_time("a", "b"))),
    "triangle": ("irreducible", "≤", lambda c: (cycle(c, "ab"), cycle(c, "acb"))),
    "cycle": ("reversible", "=", lambda c: (cycle(c, "abc"), cycle(c, "acb"))),
    "balance": (
        "reversible",
        "=",
        lambda c: (c.transition("a", "b") * share(c, "a"), c.transition("b", "a") * share(c, "b")),
    ),
    "there and back": ("reversible", "=", lambda c: [c.passage_time_variance(x, y, x, True) for x, y in ("ab", "ba")]),
    "no others": (None, "=", lambda c: (sum(share(c, x) for x in NAMED), 1)),
    "no others either": (
        None,
        "=",
        lambda c: [sum(share(c, y) * c.mean_passage_time(x, y) for y in NAMED) for x in "ab"],
    ),
    "nor here": (None, "≤", lambda c: (1, sum(share(c, x) for x in NAMED) + sympy.Rational(1, 3))),
}


def by_way_of(chain):
    h = chain.hitting_probability
    return h("a", "b", "c") + h("a", "c", "b") * h("c", "b")


def numbers(side):
    return side.values(6) if isinstance(side, sc.Curve) else [side]


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("claim", CLAIMS)
def test_a_verdict_is_borne_out_by_real_chains_of_the_kind_assumed(claim, kind):
    least, relation, sides = CLAIMS[claim]
    try:
        stated = sides(EVERY[kind])
    except sc.SymchainError as error:
        assert (kind, "irreducible=True" in str(error)) == ("any", True) or claim == "there and back"
        return
    proof = (sc.prove if relation == "=" else sc.prove_at_most)(*stated, chain=EVERY[kind])
    holds = least is not None and list(KINDS).index(kind) >= list(KINDS).index(least)
    assert proof.status == ("proved" if holds else "refuted")
    for seed in range(3 * holds):
        left, right = map(numbers, sides(tangled_chain(NAMED, 3, seed, kind)))
        assert all(x == y if relation == "=" else x <= y for x, y in zip(left, right))
    if (found := proof.counterexample) is not None:
        left, right = (numbers(side)[found.step or 0] for side in sides(found.chain))
        assert (left, right) == (found.lhs, found.rhs)
        assert kind == "any" or len(found.chain.communicating_classes()) == 1
        assert kind != "reversible" or found.chain.reversed() == found.chain


QUESTIONS = ["hitting_probability", "expected_visits", "length_of_stay", "mean_passage_time", "passage_time_variance"]


@settings(max_examples=settings.default.max_examples // 2)
@given(st.sampled_from(list(KINDS)), st.sampled_from(QUESTIONS), *[st.sampled_from(NAMED)] * 3, st.integers(0, 99))
def test_each_formula_gives_the_number_of_a_real_chain(kind, question, start, target, taboo, seed):
    chain, every = tangled_chain(NAMED, 2, seed, kind), EVERY[kind]
    arguments = (start, target, taboo, True) if "passage" in question else (start, target, taboo)
    formula, values = getattr(every, question)(*arguments), {}
    for symbol in formula.free_symbols:
        letter, a, *b = symbol.name.split("_")
        ends = chain.first_passage(a, b or NAMED, NAMED)
        moments = [ends.moment(k) for k in range(3)]
        value = {"": moments[0], "1": moments[1] - moments[0], "2": moments[2] - 3 * moments[1] + 2 * moments[0]}
        value = value[letter[1:] or "1" * (letter in "wv")]
        values[symbol] = value * share(chain, a) if letter[0] in "cv" else value
    assert formula.xreplace(values) == getattr(chain, question)(*arguments)


def test_what_depends_on_the_kind_of_chain_is_refused():
    every = EVERY["any"]
    for ask in (
        lambda: every.transition("a", "b").limit(),
        lambda: (every.transition("a", "b") - every.transition("a", "b").lag(1)).cumulative().limit(),
        lambda: every.survival("a", "b").cumulative().limit(),
        every.stationary_distribution,
    ):
        with pytest.raises(sc.SymchainError, match="irreducible=True"):
            ask()
    with pytest.raises(sc.SymchainError, match="no absorbing state"):
        sc.AnyChain(NAMED, absorbing="c", irreducible=True)
    with pytest.raises(sc.SymchainError, match="mixes AnyChains"):
        sc.prove(every.transition("a", "b"), 0, chain=EVERY["reversible"])
    assert EVERY["irreducible"].expected_visits("a", "b") == sympy.oo


THREE = sc.Chain.generic(NAMED)


@settings(max_examples=settings.default.max_examples // 3)
@given(st.integers(0, 10**6))
def test_claims_under_hypotheses_agree_with_chains_that_satisfy_them(seed):
    chance, pairs = random.Random(seed), [(a, b) for a in NAMED for b in NAMED]
    assuming = [(THREE[x], THREE[y]) for x, y in (chance.sample(pairs, 2) for _ in range(chance.randint(1, 2)))]
    assuming += [(THREE["a", x], THREE["b", x]) for x in NAMED[: chance.choice([0, 2, 2])]]
    left, right = THREE.transition("a", "c"), THREE.transition(chance.choice("bbc"), "c")
    proof = sc.prove(left, right, from_step=1, assuming=assuming)
    point = proof.witness if proof else proof.counterexample.values
    assert all(x.subs(point) == y.subs(point) for x, y in assuming)
    assert (left.subs(point)[1:12] == right.subs(point)[1:12]) == bool(proof)


def test_each_way_in_which_a_hypothesis_can_hold_counts():
    assert sc.prove("p", "1/2", assuming=[("4*p^2", 1)]).counterexample.values == {"p": Fraction(-1, 2)}
    assert sc.prove("p", "1/2", assuming=[("4*p^2", 1)], chain=leaving("p"))
    assert sc.prove("p^4", 4, assuming=[("p^2", 2)])
    assert sc.prove("p + r", "q + r", assuming=[("p*r", "q*r")]).counterexample.values["r"] == 0
    assert sc.prove(sc.Generator({0: {1: "a"}}).survival(0, 1), "exp(-2*b*t)", assuming=[("a", "2*b")])
    bounded = sc.prove_at_most(
        THREE.transition("a", "b"), "1/2", assuming=[(THREE[x, "b"], "q") for x in NAMED], where={"q": (0, "1/2")}
    )
    assert "assuming p_a_b = q" in bounded.scope
    assert bounded


def test_hypotheses_that_say_nothing_or_too_much():
    with pytest.raises(sc.SymchainError, match="No valid values have p = 2"):
        sc.prove("p", 4, chain=leaving("p"), assuming=[("p", 2)])
    with pytest.raises(sc.SymchainError, match="Unknown parameter 'pp'"):
        sc.prove("p", 4, assuming=[("pp", 2)])
    assert "cannot be solved" in sc.prove("p^6", 4, assuming=[("p^3", 2)]).argument[0]
    reach = leaving("p").hitting_probability("a", "b")
    assert "deletes a transition" in sc.prove(reach, 0, chain=leaving("p"), assuming=[("p", 0)]).argument[0]


def test_hypotheses_about_the_long_run_of_any_chain():
    every = sc.AnyChain(["a", "b"], irreducible=True)
    level, h = [(share(every, "a"), share(every, "b"))], every.hitting_probability
    assert sc.prove(h("a", "b", "a"), h("b", "a", "b"), chain=every, assuming=level)
    found = sc.prove(every.mean_passage_time("a", "b"), every.mean_passage_time("b", "a"), chain=every, assuming=level)
    chain = found.counterexample.chain
    assert share(chain, "a") == share(chain, "b")
    assert fraction(chain.mean_passage_time("a", "b")) == found.counterexample.lhs != found.counterexample.rhs


def test_the_scope_names_the_states_that_are_never_left():
    every = sc.AnyChain(["well", "ill", "dead"], absorbing=["dead"])
    proof = sc.prove(every.first_passage("well", "ill"), every.first_passage("well", "ill", taboo="dead"))
    assert (proof.status, proof.scope.endswith("and never leaves 'dead'")) == ("proved", True)
