from fractions import Fraction

import pytest
import sympy
from enumerator import questions
from hypothesis import given
from hypothesis import strategies as st

import symchain as sc

p, q = sympy.symbols("p q")


def ladder(last_step):
    return sc.Chain({**{i: {i + 1: 1} for i in range(24)}, 24: {25: last_step, 24: ...}, 25: {25: 1}})


@pytest.mark.parametrize(
    "wrap", [lambda c: c, lambda c: 1 / (1 + c), lambda c: c * c, lambda c: (1 - c).running_product()]
)
def test_curves_that_first_differ_at_step_25_are_refuted(wrap):
    proof = sc.prove(*(wrap(ladder(x).time_to_absorption(0, 25)) for x in ("p", "p/2")))
    assert (proof.status, proof.counterexample.step) == ("refuted", 25)


def test_a_difference_of_1e_minus_40_is_refuted():
    first, second = (sc.Chain([[..., x], [0, 1]]).first_passage(0, 1) for x in ("1/3", "1/3 + 1e-40"))
    found = sc.prove(first, second).counterexample
    assert (found.step, found.rhs - found.lhs) == (1, Fraction(1, 10**40))


def test_a_counterexample_is_a_valid_rational_chain_that_shows_it():
    chain = sc.Chain.generic(list("jahk"))
    found = sc.prove(chain.first_passage("j", "k", "h"), chain.first_passage("j", "k"), 1).counterexample
    assert (found.chain.arithmetic, found.step) == ("exact", 2)
    assert found.chain == chain.subs(found.values)
    assert (found.lhs, found.rhs) == (
        found.chain.first_passage("j", "k", "h")[2],
        found.chain.first_passage("j", "k")[2],
    )


def test_counterexamples_are_found_in_a_narrow_parameter_range():
    curve = sc.Chain([[..., "100*p - 700"], [0, 1]]).first_passage(0, 1)
    assert 7 <= sc.prove(curve, curve.lag(1)).counterexample.values["p"] <= Fraction(701, 100)


def claims(case):
    chain, a, k, h = case.chain, case.start, case.target, case.taboo
    f, g, s = chain.first_passage(a, k, h), chain.transition(a, k), chain.first_passage(a, k, h, "pre")
    clear = chain.survival(a, [*k, *h])
    return [
        (f, g),
        (f * g, g * chain.first_passage(a, k)),
        ((f + g) * (f - g), f * f - g * g),
        ((f * g).cumulative(), f.cumulative() * g),
        (s * clear.lag(1), f),
        (s, f / (1 - f.cumulative().lag(1))),
        (s, s.lag(1)),
        ((1 - s).running_product(), clear),
        ((s * clear.lag(1)).cumulative(), chain.time_to_absorption(a, k)),
        (g * g.lag(1), 0 * g),
        (g * g, g),
        (f.convolve(g), g.convolve(f)),
    ]


@given(questions(), st.integers(0, 3))
def test_verdicts_agree_with_long_exact_evaluation(case, first):
    for lhs, rhs in claims(case):
        rows = zip(lhs.table(45).rows, rhs.table(45).rows)
        compared = {n: x == y for (n, x), (_, y) in rows if n >= first and x == x and y == y}
        proof = sc.prove(lhs, rhs, first)
        if all(compared.values()):
            # A claim whose values end, as in the test below, may hold only for want of later steps.
            ends = bool(compared) and max(compared) < 30 and "divides by zero" in " ".join(proof.argument)
            assert proof.status == ("proved" if compared and not ends else "undecided"), proof
        else:
            assert (proof.status, proof.counterexample.step) == ("refuted", min(n for n in compared if not compared[n]))


def test_a_claim_that_holds_only_until_its_values_end_is_undecided():
    flip = sc.Chain([[0, 1], [1, 0]])
    returned = (flip.first_passage(1, 1, 0, "pre") * flip.survival(1, [0, 1]).lag(1)).cumulative()
    proof = sc.prove(returned, flip.time_to_absorption(1, 1))
    assert (proof.status, proof.checked_to, proof.argument[-1]) == ("undecided", 1, "A side divides by zero at step 2.")


def test_a_product_of_periodic_curves_vanishes_though_no_factor_does():
    flip = sc.Chain([[0, 1], [1, 0]])
    proof = sc.prove(flip.transition(0, 0) * flip.transition(0, 1), 0)
    assert proof
    assert "order at most" in " ".join(proof.argument)


def test_a_polynomial_identity_that_needs_the_order_bound():
    a, b, both = (sc.Chain([[x, ...], [0, 1]]).transition(0, 0) for x in (p, q, p * q))
    assert sc.prove(a * b, both)
    assert sc.prove((a * b).cumulative(), both.cumulative())
    assert sc.prove((a / b).running_product() * b.running_product(), a.running_product())
    late = (sc.Curve.step() - 60) * (sc.Curve.step() - 61)
    assert sc.prove(a * b * late, both * late.between(0, 70)).counterexample.step == 71


def test_the_result_says_what_was_shown():
    chain = sc.Chain.generic(list("jhk"))
    f = chain.first_passage("j", "k").named("f")
    text = repr(sc.prove(chain.first_passage("j", "k", conditioning="pre"), f / (1 - f.cumulative().lag(1)), 1))
    for part in (
        "PROVED",
        "every n ≥ 1",
        "symbolic chain of 3 states",
        "cross-multiplied",
        "1 - lag(sum(f), 1)) is not zero",
    ):
        assert part in text


def test_past_its_budget_a_claim_is_undecided():
    chain = sc.Chain.generic(list("abcde"))
    with sc.limits(terms=30):
        proof = sc.prove(chain.transition("a", "e"), chain.first_passage("a", "e").convolve(chain.transition("e", "e")))
    assert (proof.status, bool(proof)) == ("undecided", False)
    assert proof.checked_to >= 100


def test_a_claim_without_any_value_is_not_proved():
    f = sc.Chain([[..., "p"], [0, 1]]).first_passage(0, 1)
    assert sc.prove(f / (f - f), 7).status == "undecided"


def test_floats_are_refused():
    exact, rough = (sc.Chain([[..., x], [0, 1]]).first_passage(0, 1) for x in ("p", 0.5))
    for lhs, rhs in (
        (rough, rough),
        (exact, rough),
        (exact * 0.5, exact / 2),
        (0.5, "1/2"),
        (exact.subs({"p": 0.5}), 0),
    ):
        with pytest.raises(sc.SymchainError, match="floats"):
            sc.prove(lhs, rhs)


def test_scalar_identities(exposure):
    assert sc.prove(exposure.mean_passage_time("well", "ill"), "(1 + 10*p)/(p + q)")
    assert sc.prove(exposure.mean_passage_time("well", "exposed"), sympy.oo)
    found = sc.prove(exposure.hitting_probability("well", "exposed"), "q/(p + q)", chain=exposure).counterexample
    assert (found.step, found.lhs) == (None, found.chain.hitting_probability("well", "exposed"))


def test_related_functions_are_never_refuted_by_treating_them_as_unrelated():
    whole, halves = (sc.Chain([[x, ...], [0, 1]]).transition(0, 0) for x in ("exp(-r)", "exp(-r/2)"))
    assert sc.prove(whole, halves * halves).status != "refuted"
    assert sc.prove(whole, halves).status == "refuted"


def test_an_inequality_needs_a_gap_that_is_right_and_evidently_non_negative():
    chain = sc.Chain.generic(list("jhk"))
    f, total = chain.first_passage("j", "k"), chain.time_to_absorption("j", "k")
    assert sc.prove_at_most(f, total, total.lag(1))
    for wrong in (total - f, total):
        assert "The gap was not used" in sc.prove_at_most(f, total, wrong).argument[-1]


def test_block_induction_checks_base_step_and_conclusion():
    model = sc.BlockChain(["A", "B"])
    a = model.sequence("a", model.start("A"), lambda v: v * model["A", "A"])
    lost = model.sequence(
        "lost", model.start("B") * model.ones("B"), lambda x: x + a * model["A", "B"] * model.ones("B")
    )
    rest = model.one - a * model.ones("A")
    assert model.prove(lost, rest, {lost: rest})
    for invariant, problem in (
        ({}, "does not follow"),
        ({lost: 2 * rest}, "n = 0"),
        ({a: model.start("A")}, "carry over"),
    ):
        proof = model.prove(lost, rest, invariant)
        assert proof.status == "undecided"
        assert problem in proof.argument[0]


@pytest.mark.parametrize("step", [20, 200])
def test_an_induction_never_passes_through_a_zero_of_its_divisor(step):
    n, one = sc.Curve.step(), sc.Curve.constant(1)
    doubling = (one + one.between(step, step)).running_product()
    assert sc.prove((n - step) * doubling, n - step).counterexample.step == step + 1


def test_inductions_that_divide_by_a_denominator_of_their_own_terms():
    n, chain = sc.Curve.step(), sc.Chain.generic(list("jhk"))
    assert sc.prove((1 / ((n + 1) * (n + 2))).cumulative(), (n + 1) / (n + 2))
    first, second = (1 - chain.first_passage("j", end, conditioning="pre") for end in "hk")
    assert sc.prove((first / second).running_product(), chain.survival("j", "h") / chain.survival("j", "k"))


def test_a_gap_without_a_value_proves_nothing():
    one = sc.Curve.constant(1)
    gap = sum(one.between(0, last) for last in range(30)) * one.between(0, 29) / one.between(0, 29)
    assert sc.prove_at_most(sc.Curve.step(), 30, gap).counterexample.step == 31
