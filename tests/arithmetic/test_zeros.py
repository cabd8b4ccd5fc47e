"""Sampling never decides that something is zero, and never changes a model."""

import math
from concurrent.futures import ThreadPoolExecutor
from fractions import Fraction

import mpmath
import pytest
import sympy
from hypothesis import given
from hypothesis import strategies as st
from made_up import leaving

import symchain as sc

x = sympy.Symbol("x")


def test_a_hinge_that_is_zero_at_small_values_is_kept():
    chain = leaving("p").subs({"p": "(sqrt((age-60)^2)+age-60)/200"})
    curve = chain.time_to_absorption("a", "b")
    assert curve.subs({"age": 80}).at(1) == Fraction(1, 5)
    assert sum(chain.subs({"age": 80}).to_sympy()[0, :]) == 1
    assert curve.lambdify("age", 1)([40, 60, 80])[:, 1].tolist() == [0, 0, 0.2]


@pytest.mark.parametrize(
    "row", [[sympy.Min(1, 1 / x), ...], ["Min(1, 1/x)", ...], ["min(1, 1/x)", "max(0, 1 - 1/x)"]], ids=str
)
def test_a_row_with_a_minimum_is_a_chain(row):
    chain = sc.Chain([row, [0, 1]])
    assert [chain.subs({"x": value})[0, 1] for value in ("1/2", 4)] == [0, Fraction(3, 4)]
    assert chain.transition(0, 1).derivative("x").subs({"x": 4}).at(1) == Fraction(1, 16)


@pytest.mark.parametrize(
    "zero",
    [
        "log(4) - 2*log(2)",
        "sqrt(3 + 2*sqrt(2)) - 1 - sqrt(2)",
        "1/(1 + sqrt(2)) + 1 - sqrt(2)",
        "4^h - (2^h)^2",
        "min(p, q) + max(p, q) - p - q",
        "log(6*p) - log(2*p) - log(3)",
    ],
)
def test_an_entry_that_is_provably_zero_is_no_transition(zero):
    assert leaving(zero).hitting_probability("a", "b") == 0
    assert leaving("e").time_to_absorption("a", "b").subs({"e": zero}).limit() == 0


@pytest.mark.parametrize("tiny", ["1 - exp(-1e-900)", "sqrt(1 + 1e-999) - 1", "exp(-900*exp(5))"])
def test_a_tiny_entry_is_a_transition(tiny):
    assert leaving(tiny).hitting_probability("a", "b") == 1


def test_a_constant_that_cannot_be_told_from_zero_is_kept_with_a_warning():
    with pytest.warns(sc.SymchainWarning, match="cannot be told from zero"):
        assert leaving("log(1 + sqrt(2)) + log(sqrt(2) - 1)").absorbing_states() == ("b",)


def test_a_condition_that_is_a_hidden_zero_has_no_value():
    hazard = leaving("2*p^2").first_passage("a", "b", conditioning="pre").subs({"p": "1/sqrt(2)"})
    with pytest.raises(sc.NoValueError):
        hazard.at(2)


def test_an_assumption_elsewhere_does_not_lose_a_function():
    positive = sympy.Symbol("d", positive=True)
    curve = leaving("sqrt(d^2)").transition("a", "b") * positive
    assert curve.subs({"d": "1/2"}).at(1) == Fraction(1, 4)


SHAPES = {
    "(sqrt((x - {k})^2) + x - {k})/400": lambda x, k: max(x - k, 0) / 200,
    "max(0, {k} - x)/200": lambda x, k: max(k - x, 0) / 200,
    "abs(x - {k})/200": lambda x, k: abs(x - k) / 200,
    "min(1, {k}/x)": lambda x, k: min(1, k / x),
    "sqrt(max(x - {k}, 0))/20": lambda x, k: math.sqrt(max(x - k, 0)) / 20,
    "1 - 0.96^(x/{k})": lambda x, k: 1 - 0.96 ** (x / k),
    "(1/{k})^max(x - {k}, 0)": lambda x, k: k ** -max(x - k, 0),
}


@given(st.sampled_from(list(SHAPES)), st.integers(2, 99), st.integers(1, 99))
def test_hinges_roots_and_exponents_give_the_chain_of_their_values(shape, k, value):
    curve, chance = leaving(shape.format(k=k)).time_to_absorption("a", "b"), SHAPES[shape](value, k)
    expected = pytest.approx(chance * (3 - 3 * chance + chance**2), rel=1e-11, abs=0)
    assert curve.subs({"x": value}).to_numpy(3)[3] == expected
    assert curve.lambdify("x", 3)(value)[3] == expected
    assert curve.subs({"x": value}).limit() == int(chance > 0)
    assert sc.prove(curve, 0).status != "proved"


def test_a_float_exponent_with_many_digits():
    assert leaving("0.96^h").subs({"h": 0.123456789})["a", "b"] == pytest.approx(0.96**0.123456789, rel=1e-15)


@pytest.mark.parametrize(("entry", "rate"), [("1 - exp(-r)", 1), ("log(1 + r)", 1), ("1 - (1 - r)^sqrt(2)", 2**0.5)])
def test_tiny_entries_keep_their_digits_in_threads_and_change_no_precision(entry, rate):
    function, before = leaving(entry).transition("a", "b").lambdify("r", 1), mpmath.mp.prec
    with ThreadPoolExecutor(4) as pool:
        found = list(pool.map(lambda _: function([1e-20] * 20)[:, 1].tolist(), range(16)))
    assert found == [pytest.approx([rate * 1e-20] * 20, rel=1e-14, abs=0)] * 16
    assert mpmath.mp.prec == before


def test_a_tiny_negative_value_is_not_rounding():
    with pytest.raises(sc.SymchainError, match="out of range"):
        leaving("p").transition("a", "b").lambdify("p", 1)(-1e-20)
    with pytest.raises(sc.SymchainError, match="lies in"):
        leaving("p").subs({"p": -1e-20})
