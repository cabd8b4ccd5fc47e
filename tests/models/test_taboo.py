"""Every quantity of the 1980b paper against path enumeration, then every arithmetic against the exact one."""

from fractions import Fraction

import mpmath
import numpy as np
import pytest
import sympy
from enumerator import Enumerator, clear, fraction, matrix_of, questions
from hypothesis import given
from hypothesis import strategies as st

import symchain as sc
from symchain.testing import assert_curve_equal

STEPS = 4


def accumulate(values):
    return [None if None in values[: n + 1] else sum(values[: n + 1]) for n in range(len(values))]


def definitions(paths, k, h, t):
    """For each quantity, its event and its condition at step n."""
    both = [*k, *h]

    def first(x, n, avoid, since=1):
        return n >= since and x[n] in k and clear(x, avoid, since, n - 1)

    table = {
        "n-step": lambda n: (lambda x: x[n] in k,),
        "first passage": lambda n: (lambda x: first(x, n, k),),
        "postab": lambda n: (lambda x: x[n] in k and clear(x, h, 1, n - 1),),
        "fostab": lambda n: (lambda x: first(x, n, both),),
        "pretab": lambda n: (lambda x: x[n] in k, lambda x: clear(x, h, 1, n - 1)),
        "fretab": lambda n: (lambda x: n > 0 and x[n] in k, lambda x: clear(x, both, 1, n - 1)),
        "dual": lambda n: (lambda x: first(x, n, both, t + 1), lambda x: clear(x, both, 1, t)),
        "lifted": lambda n: (lambda x: first(x, n, k, t + 1), lambda x: clear(x, both, 1, t)),
        "i": lambda n: (lambda x: n >= t and first(x, n, k), lambda x: clear(x, k, 1, t)),
        "ii": lambda n: (lambda x: n >= t and first(x, n, both), lambda x: clear(x, k, 1, t)),
        "iii": lambda n: (lambda x: n >= t and first(x, n, both), lambda x: clear(x, h, 1, t)),
        "survival": lambda n: (lambda x: clear(x, h, 1, n),),
    }
    values = {name: [paths.probability(*events(n)) for n in range(STEPS + 1)] for name, events in table.items()}
    return values | {"F": accumulate(values["fostab"]), "FS": accumulate(values["dual"])}


def curves(chain, start, k, h, t):
    return {
        "n-step": chain.transition(start, k),
        "first passage": chain.first_passage(start, k),
        "postab": chain.transition(start, k, h),
        "fostab": chain.first_passage(start, k, h),
        "pretab": chain.transition(start, k, h, "pre"),
        "fretab": chain.first_passage(start, k, h, "pre"),
        "dual": chain.dual_first_passage(start, k, h, until=t),
        "lifted": chain.dual_first_passage(start, k, h, until=t, lifted=True),
        **{variant: chain.dual_variant(start, k, h, t, variant) for variant in ("i", "ii", "iii")},
        "survival": chain.survival(start, h),
        "F": chain.time_to_absorption(start, k, h),
        "FS": chain.dual_time_to_absorption(start, k, h, t),
    }


def values_or_none(curve, horizon):
    found = []
    for n in range(horizon + 1):
        try:
            found.append(curve[n])
        except sc.NoValueError:
            found.append(None)
    return found


def as_floats(values):
    return np.array([np.nan if value is None else float(value) for value in values])


@given(questions(), st.integers(0, 3))
def test_exact_curves_equal_path_enumeration(q, t):
    expected = definitions(Enumerator(q.chain, q.start, STEPS), q.target, q.taboo, t)
    for name, curve in curves(q.chain, q.start, q.target, q.taboo, t).items():
        assert_curve_equal(curve.named(name), expected[name])


@given(questions(), st.integers(0, 2))
def test_gs_averages_the_ratios_of_single_states(q, t):
    parts = [
        (p, definitions(Enumerator(q.chain, {state: 1}, STEPS), q.target, q.taboo, t)["FS"])
        for state, p in q.start.items()
        if p
    ]
    expected = [None if any(fs[n] is None for _, fs in parts) else sum(p * fs[n] for p, fs in parts) for n in range(5)]
    assert_curve_equal(q.chain.averaged_dual_time_to_absorption(q.start, q.target, q.taboo, t), expected)


@given(questions(5), st.integers(0, 3))
def test_float_and_mpmath_agree_with_exact(q, t):
    exact, rough, fine = (
        curves(c, q.start, q.target, q.taboo, t) for c in (q.chain, q.chain.to_float(), q.chain.to_mpmath(40))
    )
    for name, curve in exact.items():
        expected = values_or_none(curve, 24)
        np.testing.assert_allclose(rough[name].to_numpy(24), as_floats(expected), rtol=1e-12, err_msg=name)
        np.testing.assert_allclose(curve.to_numpy(24), as_floats(expected), rtol=1e-12, err_msg=name)
        with mpmath.workdps(60):
            for got, want in zip(values_or_none(fine[name], 6), expected):
                assert got is None if want is None else abs(got * want.q - want.p) <= mpmath.mpf("1e-40") * want.p


@given(questions(), st.integers(0, 2), st.sampled_from([0, 0.25, 0.7, 1]))
def test_symbolic_curves_equal_the_substituted_chain(q, t, value):
    """The chain is mixed with a jump to its first state, so the values 0 and 1 delete transitions."""

    def mixed(x):
        rows = matrix_of(q.chain)
        return sc.Chain({a: {b: (1 - x) * p + x * int(b == "s0") for b, p in row.items()} for a, row in rows.items()})

    x, exact = sympy.Symbol("x"), Fraction(str(value))
    expected = definitions(Enumerator(mixed(exact), q.start, STEPS), q.target, q.taboo, t)
    for name, curve in curves(mixed(x), q.start, q.target, q.taboo, t).items():
        if not curve.parameters:
            continue
        assert_curve_equal(curve.subs({"x": exact}), expected[name])
        np.testing.assert_allclose(curve.lambdify(["x"], STEPS)(value), as_floats(expected[name]), rtol=1e-12)
        if 0 < value < 1 and expected[name][3] is not None:
            assert curve[3].subs(x, exact) == expected[name][3]


def event_trees(states):
    sets, steps = st.lists(st.sampled_from(states), unique=True), st.integers(0, STEPS)
    leaves = st.builds(lambda s, n: (sc.at(s, n), lambda x: x[n] in s), sets, steps) | st.builds(
        lambda s, a, b: (sc.avoids(s, a, b), lambda x: clear(x, s, a, b)), sets, steps, steps
    )
    return st.recursive(
        leaves,
        lambda trees: (
            st.builds(lambda a: (~a[0], lambda x: not a[1](x)), trees)
            | st.builds(lambda a, b: (a[0] & b[0], lambda x: a[1](x) and b[1](x)), trees, trees)
            | st.builds(lambda a, b: (a[0] | b[0], lambda x: a[1](x) or b[1](x)), trees, trees)
        ),
        max_leaves=6,
    )


@given(questions(), st.data())
def test_event_algebra_equals_path_enumeration(q, data):
    (event, holds), (condition, met) = (data.draw(event_trees(q.chain.states)) for _ in range(2))
    paths = Enumerator(q.chain, q.start, STEPS)
    assert fraction(q.chain.probability(event, start=q.start)) == paths.probability(holds)
    expected = paths.probability(holds, met)
    if expected is None:
        for chain in (q.chain, q.chain.to_float()):
            with pytest.raises(sc.NoValueError, match="probability zero"):
                chain.probability(event, given=condition, start=q.start)
    else:
        assert fraction(q.chain.probability(event.given(condition), start=q.start)) == expected
        rough = q.chain.to_float().probability(event, given=condition, start=q.start)
        assert rough == pytest.approx(float(expected), rel=1e-12, abs=0)


def test_an_event_over_a_thousand_steps_needs_no_enumeration():
    coin = sc.Chain({side: {"heads": "1/2", "tails": "1/2"} for side in ("heads", "tails")})
    event = sc.visits("heads", 1, 1000) & sc.at("tails", 1000)
    assert coin.probability(event, start="heads") == (1 - sympy.Rational(1, 2**999)) / 2


def test_python_and_is_refused_for_events():
    with pytest.raises(sc.SymchainError, match="&"):
        _ = sc.at("a", 1) and sc.at("b", 2)


def test_removing_a_state_is_not_conditioning_on_avoiding_it():
    chain = sc.Chain({"a": {"a": "1/2", "h": "1/4", "k": "1/4"}, "h": {"h": 1}, "k": {"k": 1}})
    assert chain.without("h").first_passage("a", "k")[1] == Fraction(1, 3)
    assert chain.first_passage("a", "k", "h", "pre")[1] == Fraction(1, 4)
    with pytest.raises(sc.SymchainError, match="'a' leads only to removed states"):
        sc.Chain({"a": {"h": 1}, "h": {"a": 1}}).without("h")
