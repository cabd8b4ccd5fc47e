"""A verdict carries its whole domain, and a counterexample is a valid chain inside it."""

import random
from fractions import Fraction

import pytest
import sympy
from enumerator import fraction, questions
from hypothesis import given
from hypothesis import strategies as st
from made_up import leaving

import symchain as sc

W = sc.Chain({"w": {"w": ..., "i": "p", "d": "q"}, "i": {"i": 1}, "d": {"d": 1}})
F, S = W.time_to_absorption("w", ["i", "d"]), W.survival("w", ["i", "d"])
LEFT = leaving("p").time_to_absorption("a", "b")


def test_a_hinge_is_refuted_where_it_bends():
    curve = leaving("p").subs({"p": "(sqrt((age-60)^2)+age-60)/200"}).time_to_absorption("a", "b")
    found = sc.prove(curve, 0).counterexample
    assert found.lhs == (found.values["age"] - 60) / 100 > 0


def test_a_formula_from_a_chain_is_not_refuted_outside_it():
    assert sc.prove_at_most(F.at(2), 1, gap=S.at(2))  # the gap is a square
    for step in (1, 3):
        alone = sc.prove_at_most(F.at(step), 1, gap=S.at(step))
        assert alone.status == "undecided"
        assert "chain=" in alone.argument[0]
    assert sc.prove_at_most(F.at(1), 1, gap=S.at(1), chain=W)
    doubled = leaving("5*p")
    assert sc.prove_at_most(doubled["a", "b"], 1, gap=doubled["a", "a"], chain=doubled)


def test_free_symbols_are_judged_everywhere_and_the_verdict_says_so():
    x = sympy.Symbol("x", real=True)
    for proof in (sc.prove_at_most("x", 1, gap="1 - x"), sc.prove_at_most(x, 1, gap=1 - x), sc.prove("abs(x)", "x")):
        assert proof.status == "refuted"
        assert "whether or not they make a chain" in proof.scope


def test_an_assumption_in_the_gap_is_not_one_of_the_claim():
    entry = leaving("1/2+d").transition("a", "b").held_at(1)
    assert sc.prove_at_most("1/2", entry, gap=sympy.Symbol("d", positive=True)).counterexample.values["d"] < 0


def test_assumptions_are_stated_and_respected():
    d = sympy.Symbol("d", positive=True)
    entry = leaving(sympy.S.Half + d).transition("a", "b").held_at(1)
    assert "d > 0" in sc.prove_at_most("1/2", entry, gap=d).conditions
    assert sc.prove_at_most("1/2", leaving("1/2 + d")["a", "b"], gap=d).status != "proved"
    k = sympy.Symbol("k", integer=True, positive=True)
    assert sc.prove(leaving(1 / (k + 1)).transition("a", "b"), 0).counterexample.values["k"].is_Integer


def test_every_divisor_and_domain_is_stated():
    chain = sc.Chain([[..., "p", "p*r"], [0, 1, 0], [0, 0, 1]])
    ratio = chain.transition(0, 0).held_at(0) * "r"
    proof = sc.prove_at_most(0, ratio, gap=sc.Curve.constant("p*r") / "p")
    assert proof.counterexample.values["p"] == 0 > proof.counterexample.values["r"]
    assert "p is not zero" in sc.prove(ratio, sc.Curve.constant("p*r") / "p").conditions
    assert "sqrt(p) is real" in sc.prove("(sqrt(p) + 1)^2", "p + 2*sqrt(p) + 1").conditions
    slope = (1 - LEFT / 2).running_product().derivative("p")
    assert any("each factor" in condition for condition in sc.prove(slope, slope).conditions)


def test_two_chains_that_share_symbols_are_said_to():
    first, second = (sc.Chain.generic(labels) for labels in (["well off", "ill"], ["New York", "Paris"]))
    proof = sc.prove(first.transition("well off", "ill"), second.transition("New York", "Paris"))
    assert "share the symbols 'p_0_0'" in repr(proof)


@pytest.mark.parametrize(
    "formula", [LEFT.closed_form("n"), "1 - (1 - p)^n", "1 - (1 - p)^(n + 2)/(1 - p)^2", "1 - ((1 - p)^n)^2/(1 - p)^n"]
)
def test_n_in_a_formula_is_the_step(formula):
    assert sc.prove(LEFT, formula)


def test_wrong_formulas_in_the_step_and_other_names_for_it():
    assert sc.prove(LEFT, "1 - (1 - p)^(n + 1)").counterexample.step == 0
    assert sc.prove(LEFT, "n*p").counterexample.step == 2
    assert sc.prove(LEFT, "1 - (1 - p)^k", step="k")
    assert sc.prove(LEFT, "sqrt(n)").status == "undecided"
    with pytest.warns(sc.SymchainWarning, match="over_time"):
        fixed = leaving("1/(n+2)")
    assert sc.prove(fixed.transition("a", "b").held_at(1), "1/(n+2)")


@given(questions(), st.sampled_from(["plain", "cumulative", "late"]))
def test_every_closed_form_is_proved_and_a_shifted_one_is_not(case, kind):
    curve = case.chain.transition(case.start, case.target, case.taboo)
    curve = {"plain": curve, "cumulative": curve.cumulative(), "late": curve.lag(2)}[kind]
    formula, n = curve.closed_form("n"), sympy.Symbol("n")
    assert sc.prove(curve, formula)
    assert sc.prove(curve, formula + sympy.KroneckerDelta(n, 30)).counterexample.step == 30


def test_closed_forms_with_symbolic_roots_quotients_and_sums_are_proved(exposure):
    hazard = exposure.first_passage("well", "ill", conditioning="pre")
    cubic = sc.Chain([[..., "p", 0, 0], [0, "1/7", "3/7", ...], ["1/5", "2/5", "1/5", "1/5"], [0, 0, 0, 1]])
    two = sc.Chain([[..., "p", "1/10"], ["q", ..., 0], [0, 0, 1]])
    for curve in (hazard, hazard.lag(2), cubic.time_to_absorption(0, 3), two.first_passage(0, 2)):
        assert sc.prove(curve, curve.closed_form("n"))


def test_symbolic_exponents():
    curve = leaving("1 - 0.96^h").survival("a", "b")
    assert sc.prove(curve, "0.96^(h*n)")
    assert sc.prove(curve, "0.95^(h*n)").status == "refuted"
    p, q, n, m = sympy.symbols("p q n m")
    product = (1 - p) ** (n + m) * (1 - q) ** (n + m)
    assert sc.prove(product, (1 - p) ** n * (1 - p) ** m * (1 - q) ** n * (1 - q) ** m)
    assert sc.prove(product, (1 - p) ** n * (1 - p) ** m * (1 - q) ** n).status == "refuted"


ENTRIES = ["p", "p/2", "1/2 + d", "p*r", "max(0, d - 3)/10", "1/(1 + d^2)", "1/3"]


@given(st.sampled_from(ENTRIES), st.sampled_from(ENTRIES), st.integers(0, 5), st.integers(0, 2), st.integers(0, 99))
def test_inequalities_agree_with_long_exact_evaluation(first, second, which, delay, seed):
    chain = sc.Chain({"j": {"j": ..., "h": first}, "h": {"h": ..., "j": "1/5", "k": second}, "k": {"k": 1}})
    f, reached, alive = chain.first_passage("j", "k"), chain.time_to_absorption("j", "k"), chain.survival("j", "k")
    small, large, gap = [
        (reached, sc.Curve.constant(1), alive),
        (f, reached, reached.lag(1)),
        (reached.lag(delay), reached, f if delay == 1 else f * delay),
        (reached, reached.lag(delay), f),
        (f.lag(delay), f, f),
        (reached, chain.time_to_absorption("j", "h"), alive),
    ][which]
    proof = sc.prove_at_most(small, large, gap)
    if found := proof.counterexample:
        rows = [[fraction(x) for x in row] for row in chain.subs(found.values).to_sympy().tolist()]
        assert all(sum(row) == 1 and min(row) >= 0 for row in rows)
        left, right = ((side + 0 * f).subs(found.values).at(found.step) for side in (small, large))
        assert (left, right) == (found.lhs, found.rhs)
        assert left > right
    chance = random.Random(seed)
    for _ in range(6 if proof else 0):
        values = {name: Fraction(chance.randint(-6, 16), chance.choice([2, 20])) for name in chain.parameters}
        try:
            assert min((large - small).subs(values).values(60)) >= 0
        except sc.SymchainError:
            continue
    assert proof or which > 1
