"""Absolute values of curves: their values, and claims about them."""

import math
from fractions import Fraction

import pytest
import sympy
from enumerator import fraction
from hypothesis import given, settings
from hypothesis import strategies as st
from made_up import leaving

import symchain as sc
from symchain import testing

TWO = sc.Chain([[..., "a"], ["b", ...]])
OFF = TWO.transition(0, 1) - "a / (a + b)"


def distance(chain, start):
    shares = chain.stationary_distribution()
    return sum(abs(chain.transition(start, state) - shares[state]) for state in chain.states) / 2


def test_values_in_every_arithmetic():
    point, wanted = {"a": "9/10", "b": "7/10"}, [Fraction(9, 16) * Fraction(3, 5) ** n for n in range(4)]
    size = abs(OFF)
    assert size.subs(point).values(3) == wanted
    assert [x.subs({"a": sympy.Rational(9, 10), "b": sympy.Rational(7, 10)}) for x in size.values(3)] == wanted
    assert size.subs(point).to_float().values(3) == pytest.approx(wanted)
    assert size.lambdify(["a", "b"], 3)(0.9, 0.7).tolist() == pytest.approx(wanted)
    assert size.subs(point).closed_form("n").subs("n", 3).doit() == wanted[3]
    assert size.derivative("a").subs(point).at(1) == -OFF.derivative("a").subs(point).at(1) * sympy.sign(
        -OFF.subs(point).at(1)
    )
    assert (size.limit(), abs(OFF - "b").limit()) == (0, abs(sympy.Symbol("b")))
    assert abs(-sc.Curve.step()).limit() == math.inf
    found = size.bounds(1, {"a": ("0.4", "0.9"), "b": ("0.5", "0.5")})
    assert (found.lower, found.upper) == (0, pytest.approx(0.9 / 1.4 * 0.4, abs=1e-6))


def test_identities():
    reached = leaving("p").time_to_absorption("a", "b")
    assert sc.prove(abs(reached - 1).cumulative(), (1 - reached).cumulative())
    assert sc.prove(abs(OFF) ** 2, OFF**2)
    assert sc.prove(distance(TWO, 0), abs(OFF))
    assert sc.prove(abs(OFF), -OFF).counterexample.step == 1
    assert sc.prove(abs(OFF).lag(1), abs(OFF.lag(1)))
    assert sc.prove(abs(OFF).cumulative(), abs(OFF.cumulative())).status == "refuted"


def test_inequalities():
    assert sc.prove_at_most(OFF, abs(OFF))
    assert sc.prove_at_most(abs(TWO.transition(0, 1) - TWO.transition(1, 1)), 1)
    apart = distance(sc.Chain.generic([0, 1, 2]), 0)
    assert sc.prove_at_most(apart, apart.lag(1), from_step=1)
    assert sc.prove_at_most(apart, apart.lag(1) * "0.9", from_step=1).status == "refuted"
    one = abs(sc.Chain.generic([0, 1, 2]).transition(0, 1) - sc.Chain.generic([0, 1, 2]).stationary_distribution()[1])
    assert sc.prove_at_most(one, one.lag(1), from_step=1).status == "refuted"


@settings(max_examples=settings.default.max_examples // 2)
@given(testing.chains(2, 3), st.integers(0, 4), st.sampled_from(["1", "1/2", "9/10", "2"]))
def test_verdicts_agree_with_long_exact_evaluation(chain, which, factor):
    first, last = chain.states[0], chain.states[-1]
    gaps = [chain.transition(first, state) - chain.transition(last, state) for state in chain.states]
    total = sum(map(abs, gaps))
    small, large = [
        (total, total.lag(1) * factor),
        (abs(gaps[0]), abs(gaps[1]) * factor),
        (abs(gaps[0]), abs(gaps[0]).lag(1) * factor),
        (total, sc.Curve.constant(factor)),
        (gaps[0] + gaps[1].lag(1), total * factor),
    ][which]
    proof = sc.prove_at_most(small, large, from_step=1)
    holds = min(map(fraction, (large - small)[1:60])) >= 0
    assert proof.status == "undecided" or bool(proof) == holds
