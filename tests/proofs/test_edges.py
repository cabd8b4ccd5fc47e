"""A claim's domain is its own: hints never narrow it, it is never empty, and its edges are searched too."""

from fractions import Fraction

import pytest
import sympy
from enumerator import fraction
from hypothesis import given, settings
from hypothesis import strategies as st
from made_up import leaving

import symchain as sc

le = sc.prove_at_most
F = leaving("p").time_to_absorption("a", "b")
SP, SQ = (leaving(x).survival("a", "b") for x in "pq")
ORDERED = sc.Chain([[..., "p", "q-p"], [0, 1, 0], [0, 0, 1]]).first_passage(0, 2).convolve(SP)


def test_the_chain_of_a_hint_does_not_narrow_the_claim():
    assert le(SQ, SP, gap=ORDERED).counterexample == le(SQ, SP).counterexample is not None
    narrowed = le(SQ, SP, gap=ORDERED, where={"q": ("p", 1)})
    assert narrowed.status == "proved"
    assert "not used" not in " ".join(narrowed.argument)


@pytest.mark.parametrize("gap", [sc.Curve.constant("sqrt(p - 1e-30)") ** 2, "abs(p - 1e-30)"])
def test_nor_do_its_functions(gap):
    assert le("1e-30", F.held_at(1), gap=gap).counterexample.values == {"p": 0}


def test_a_hint_must_have_a_value_wherever_the_claim_has():
    for gap, words in (
        ("(p + sqrt(p - 1/2)) * (p - sqrt(p - 1/2))", "may be negative"),
        (F * "p" / "p", "may be zero"),
    ):
        assert words in " ".join(le(0, F, gap=gap).argument)
    assert le(0, F, gap=F * "1 + p" / "1 + p").argument[0].startswith("The difference equals")


@pytest.mark.parametrize(
    ("entry", "where"),
    [
        ("p", {"p": (10, 50)}),
        ("p + q", {"p": ("0.6", 1), "q": ("0.5", 1)}),
        ("p * q", {"p": (2, 3), "q": (1, None)}),
        ("3/2 + p^2", None),
        ("1 - exp(-r)", {"r": (-2, -1)}),
        ("sqrt(p)", {"p": (-2, -1)}),
        ("p * q", {"p": ("q + 1/10", 1), "q": ("p", 1)}),
    ],
)
def test_an_empty_domain_is_refused(entry, where):
    with pytest.raises(sc.SymchainError, match="No values are valid"):
        le(1, leaving(entry).time_to_absorption("a", "b"), from_step=1, where=where)


def test_also_for_an_identity_and_in_time():
    with pytest.raises(sc.SymchainError, match="No values are valid"):
        sc.prove(F, F, chain=leaving("p + 2"))
    with pytest.raises(sc.SymchainError, match="No values are valid"):
        le(sc.Generator({0: {1: "r"}}).survival(0, 1), 0, where={"r": (-2, -1)})


def test_a_domain_without_a_known_point_proves_nothing():
    proof = le(0, leaving("2 - exp(-(p^2 - 2)^2)").transition("a", "b"))  # valid at the roots of 2 alone
    assert (proof.status, proof.argument[0][:15]) == ("undecided", "No valid values")


@pytest.mark.parametrize(
    ("entry", "where", "point"),
    [
        ("p", {"p": ("1/3", "1/3")}, {"p": Fraction(1, 3)}),
        ("1 + p^2", None, {"p": 0}),
        ("p + q", {"p": ("1/3", 1), "q": ("2/3", 1)}, {"p": Fraction(1, 3), "q": Fraction(2, 3)}),
    ],
)
def test_a_single_point_is_a_domain(entry, where, point):
    reached = leaving(entry).time_to_absorption("a", "b")
    assert le(reached, 1, where=where).witness == point
    assert le(reached, "1/4", where=where).counterexample.values == point


def test_bounds_that_come_from_elsewhere_are_printed():
    both = sc.Chain([[..., "p", 0], [0, ..., "2*p"], [0, 0, 1]])
    assert "1 - 2*p ≥ 0" in le(both.stopped(1).transition(0, 1).held_at(1), "1/2").conditions
    assert "1 - d ≥ 0" in le(leaving("p").reward("a", {"a": 1}, discount="d"), 1).conditions


def test_corners_and_faces_are_searched():
    assert Fraction(9, 10) < le("p", "0.9", chain=leaving("p")).counterexample.values["p"] <= 1
    assert le("0.01", F, from_step=1).counterexample.values == {"p": 0}
    row = sc.Chain([[..., "a", "b", "c"], [0, 1, 0, 0], [0, 0, 1, 0], [0, 0, 0, 1]])
    assert le(row.transition(0, 2), "0.99999").counterexample.values["a"] == 0
    assert le("1e-9", leaving("1 - exp(-r)").time_to_absorption("a", "b"), from_step=1).status == "refuted"
    assert sc.prove(leaving("max(p, 1e-7)").transition("a", "b"), leaving("p").transition("a", "b")).counterexample
    rates = sc.Generator({0: {1: "r"}})
    assert le(rates.survival(0, 1), "exp(-t/10^6)").counterexample.values["r"] < Fraction(1, 10**6)


@pytest.mark.parametrize(("late", "first"), [(F.lag(10), 11), (F.between(90, 90), 90), (F.lag(300).lag(200), 501)])
def test_late_values_of_a_second_index_are_tried(late, first):
    found = sc.prove(late.held_at("t"), 0).counterexample
    assert found.values["t"] == first
    assert found.lhs == late.subs({"p": found.values["p"]}).at(first) != 0


@pytest.mark.parametrize("scale", ["1", "1e-20", "1e-90", "1e-900"])
def test_the_sides_of_a_late_counterexample_differ(scale):
    slow, fast = (leaving(risk).survival("a", "b") * scale for risk in ("1e-6", "1.1e-6"))
    found = le(1 + slow, 1 + 2 * fast).counterexample
    exact = sympy.Float("0.999999", 40) ** found.step - 2 * sympy.Float("0.9999989", 40) ** found.step
    assert found.lhs != found.rhs
    assert found.lhs > found.rhs
    assert abs((found.lhs - found.rhs) / (exact * sympy.Rational(scale)) - 1) < 1e-15
    left, right = str(found).split("the left side is ")[1].split(" and the right side is ")
    assert left != right


def test_sides_that_differ_in_their_last_digits_are_shown_to():
    assert "+ (" in str(
        sc.prove(F.subs({"p": "1/7"}).lag(0).held_at(70), 1 - Fraction(6, 7) ** 70 + Fraction(1, 7**70))
    )


@pytest.mark.parametrize("size", ["1e400", "1e-400"])
def test_numbers_beyond_floats(size):
    alive = sc.Generator({0: {1: size}}).survival(0, 1)
    assert le(alive, 1)
    assert 0 < fraction(le(alive, "1/2").counterexample.values["t"]) * Fraction(size) < Fraction(7, 10)
    assert le(leaving(f"{size} * p").survival("a", "b"), 1)
    assert le(leaving(f"{size} * p").survival("a", "b"), "1/2", from_step=1).status == "refuted"


def test_a_state_may_be_named_like_those_that_stand_for_the_others():
    every = sc.AnyChain(["N", "N+1"])
    found = sc.prove(every.transition("N", "N+1"), every.first_passage("N", "N+1")).counterexample
    assert found.chain.transition("N", "N+1").at(found.step) == found.lhs


ENTRIES = ["p", "q", "p*q", "(p + q)/2", "1 - p", "1/2 + p - q", "p^2", "1/3"]
RANGES = st.sampled_from([(0, 1), (0, "1/2"), ("1/4", "3/4"), ("1/2", "1/2"), ("1/2", 1), (0, "1/10")])


@st.composite
def claims(draw):
    first, second = (draw(st.sampled_from(ENTRIES)) for _ in range(2))
    one, other = (leaving(entry).survival("a", "b") for entry in (first, second))
    # The exact difference, but from a chain that is valid only where the claim holds.
    ordered = sc.Chain([[..., second, f"({first}) - ({second})"], [0, 1, 0], [0, 0, 1]]) if "p" in first else None
    gaps = [other - one, one, sympy.Symbol("p", positive=True), "sqrt(p - q)"]
    gaps += [] if ordered is None else [ordered.first_passage(0, 2).convolve(other)] * 3
    small = one + draw(st.sampled_from([0, 0, "1e-12"])) * (1 - other)
    return small + 0 * SP + 0 * SQ, other, draw(st.sampled_from(gaps))


@settings(max_examples=settings.default.max_examples // 2)
@given(claims())
def test_no_hint_turns_refuted_into_proved(claim):
    small, large, gap = claim
    alone, helped = le(small, large), le(small, large, gap)
    assert helped.status == alone.status or (alone.status, helped.status) == ("undecided", "proved")
    assert helped.scope == alone.scope
    assert not helped or not alone or helped.conditions == alone.conditions


@settings(max_examples=settings.default.max_examples // 3)
@given(claims(), RANGES, RANGES)
def test_a_smaller_region_never_turns_proved_into_refuted(claim, of_p, of_q):
    small, large, _ = claim
    statuses = []
    for where in (None, {"p": of_p}, {"p": of_p, "q": of_q}):
        try:
            proof = le(small, large, where=where)
        except sc.SymchainError as error:
            assert "No values are valid" in str(error)
            break
        statuses.append(proof.status)
        if (point := proof.witness or getattr(proof.counterexample, "values", None)) is not None:
            assert all(
                Fraction(low) <= fraction(point[x]) <= Fraction(high) for x, (low, high) in (where or {}).items()
            )
            last = 25 if proof else min(proof.counterexample.step, 1500)
            assert (min((large - small).subs(point).values(last)) >= 0) == (bool(proof) or last == 1500)
    assert "proved" not in statuses or "refuted" not in statuses[statuses.index("proved") :]
