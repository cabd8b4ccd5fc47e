"""Bounds and regions against dense samples of the box."""

import math
from fractions import Fraction

import numpy as np
import pytest
from hypothesis import example, given, settings
from hypothesis import strategies as st
from made_up import leaving

import symchain as sc

BOX = {"p": ("0.1", "0.9"), "q": ("0.2", "0.7")}
SHARES = ["p", "1 - p", "q", "p * q", "4 * p * (1 - p)", "p / (p + q)", "exp(-q)", "abs(p - q)"]
QUESTIONS = [
    lambda c: c.time_to_absorption(0, 3),
    lambda c: c.transition(0, 3),
    lambda c: c.time_to_absorption(0, 3, taboo=2) - c.survival(0, 4) / 3,
    lambda c: c.dual_time_to_absorption(0, 3, 4, 2, lifted=True),
    lambda c: (1 - c.first_passage(0, 3, conditioning="pre")).running_product().convolve(c.first_passage(0, 4)),
]


@settings(max_examples=12, deadline=None)
@given(
    st.lists(st.sampled_from(SHARES), min_size=3, max_size=3),
    st.sampled_from([(0, 6), (1, 6), (2, 6), (3, 6), (4, 6), (0, math.inf), (1, math.inf), (2, math.inf)]),
)
@example(["p", "p", "abs(p - q)"], (2, math.inf))
def test_bounds_hold_and_are_near(shares, case):
    rows = {
        i: {(i + 1) % 3: f"({x}) * 4/5", 3 + i % 2: "1/10", (i + 2) % 3: "p * q / 10", 4 - i % 2: ...}
        for i, x in enumerate(shares)
    }
    curve, step = QUESTIONS[case[0]](sc.Chain(rows | {3: {3: 1}, 4: {4: 1}}, range(5))), case[1]
    found = curve.bounds(step, BOX, "1e-4")
    function = curve.lambdify(["p", "q"], min(step, 300))
    sample = function(np.linspace(0.1, 0.9, 25)[:, None], np.linspace(0.2, 0.7, 25))[..., -1]
    lowest, highest = (function(*map(float, point.values()))[-1] for point in (found.lowest_at, found.highest_at))
    assert lowest - 1e-4 <= found.lower <= min(sample.min(), lowest)
    assert max(sample.max(), highest) <= found.upper <= highest + 1e-4


def test_an_equilibrium_and_an_inner_extremum():
    found = (
        sc.Chain([[..., "p * (1 - p)"], ["1/4", ...]]).transition(0, 1).bounds(math.inf, {"p": ("0.1", "0.8")}, "1e-9")
    )
    assert 0.5 <= found.upper <= 0.5 + 1e-9
    assert float(found.highest_at["p"]) == pytest.approx(0.5, abs=1e-3)


def test_where_a_value_is_below_a_level():
    found = sc.Chain([[..., "p * (1 - p)"], [0, 1]]).time_to_absorption(0, 1).region(1, {"p": (0, 1)}, below="0.21")
    (a, b), (c, d) = found.inside
    assert (a, d) == (0, 1)
    assert 0 <= Fraction(3, 10) - b < 1e-8 > c - Fraction(7, 10) >= 0


@pytest.mark.parametrize(
    ("step", "where", "words"),
    [
        (3, {"p": (0, 2)}, "out of range"),
        (3, {}, "two numbers for 'p'"),
        (3, {"p": (1, 0)}, "empty"),
        (math.inf, {"p": (0, 1)}, "may jump"),
    ],
)
def test_what_cannot_be_bounded_is_explained(step, where, words):
    with pytest.raises(sc.SymchainError, match=words):
        sc.Chain([[..., "p"], [0, 1]]).time_to_absorption(0, 1).bounds(step, where)


def test_the_command(run):
    sc.save_model(sc.Chain({"a": {"a": ..., "b": "p * q"}, "b": {"b": 1}}), "m.toml")
    line = "bounds m.toml --target b --start a --horizon 2 --where p=0.1:0.5 --where q=0:1 "
    assert float(run(line + "--format csv").rows[1]["value"]) == pytest.approx(0.75, abs=1e-6)
    assert "perhaps" in run(line + "--below 0.3 --plot region.png --format csv").out


def from_two_starts():
    chain, start = sc.Chain([[1, 0, 0], [0, ..., "1/2"], [0, 0, 1]]), {0: "w", 1: ...}
    return chain.transition(start, 0) / chain.survival(start, 2)


@pytest.mark.parametrize(
    ("curve", "name", "whole", "inside", "value"),
    [
        (lambda: leaving("1/10").reward("a", {"b": 1}, discount="d"), "d", ("0.9", 1), ("0.9", "0.99"), 0),
        (from_two_starts, "w", (0, "1/2"), ("0.01", "1/2"), 1),
        (lambda: leaving("p").time_to_absorption("a", "b").derivative("p"), "p", (0, "1/2"), ("0.01", "1/2"), 0),
    ],
)
def test_a_limit_that_jumps_at_an_edge_has_no_bound_there(curve, name, whole, inside, value):
    with pytest.raises(sc.NoValueError, match="may jump"):
        curve().bounds(math.inf, {name: whole})
    found = curve().bounds(math.inf, {name: inside})
    assert value - 1e-6 <= found.lower <= value <= found.upper <= value + 1e-6


def test_a_limit_that_jumps_where_a_factor_cancels():
    slow, fast = (leaving(chance).survival("a", "b") for chance in ("1/10", "1/2"))
    with pytest.raises(sc.NoValueError, match="may jump"):  # the limit is 1, but 1 / 2 at a = 0
        ((fast + "a") / (2 * fast + "a")).bounds(math.inf, {"a": (0, 1)})
    with pytest.raises(sc.NoValueError, match="without subtraction"):
        (slow / (slow * "a" - slow / 2)).bounds(math.inf, {"a": ("0.1", 1)})


def test_underflow_does_not_narrow_the_bounds():
    staying = leaving("p").survival("a", "b")
    found = (10**120 / (staying * 10**120)).bounds(1, {"p": (0, "0.9")})
    assert 10 <= found.upper <= 10 + 1e-6
    with pytest.raises(sc.NoValueError, match="No bound"):  # the value is 3.6, and a factor of it is 1e-422
        (staying * staying * 10**250 * 10**172).bounds(700, {"p": ("1/2", "0.51")})


def test_the_long_run_of_a_chain_that_changes():
    chain = sc.Chain([[..., "p / (k + 2)", "(k + 1) / 20"], [0, 1, 0], [0, 0, 1]])
    chain = chain.over_time({"k": [n // 3 for n in range(12)]})
    for curve in (chain.time_to_absorption(0, 1), chain.transition(0, 1)):
        found = curve.bounds(math.inf, {"p": ("0.1", "0.5")})
        for bound, p in ((found.lower, 0.1), (found.upper, 0.5)):
            left, total = 1.0, 0.0
            for k in (min(n // 3, 3) for n in range(500)):
                left, total = left * (1 - p / (k + 2) - (k + 1) / 20), total + left * p / (k + 2)
            assert bound == pytest.approx(total, abs=2e-6)


def test_a_root_is_bounded_down_to_zero():
    found = leaving("sqrt(p) / 2").time_to_absorption("a", "b").bounds(5, {"p": (0, 1)}, "1e-4")
    assert -1e-4 <= found.lower <= 0
    assert 31 / 32 <= found.upper <= 31 / 32 + 1e-4
