"""Chains made of copies of a small one. Answers on the quotient are held to fractions worked out on the whole chain."""

import math
import random
from fractions import Fraction

import numpy as np
import pytest
import sympy
from flint import fmpq, fmpq_mat
from hypothesis import given, settings
from hypothesis import strategies as st

import symchain as sc
from symchain import compiling
from symchain.arithmetic import lumping

TINY = Fraction(1, 10**30)
quick = settings(max_examples=max(settings().max_examples // 4, 15))


def copies(seed, kinds=5, each=24):
    """A state's entries depend on its kind alone, and lead to any copy. Kind 0 is the target, and kind 1 is taboo."""
    draw, rows = random.Random(seed), {}
    for kind in range(kinds):
        ends = [draw.randrange(kinds) for _ in range(3)] if seed % 2 else [draw.randrange(kind + 1) for _ in range(3)]
        ends[0] = draw.randrange(max(kind, 1))
        weights = [draw.randint(1, 4) for _ in ends]
        for k in range(each):
            chosen = [k, *draw.sample([m for m in range(each) if m != k], 2)]
            rows[kind, k] = {(end, m): Fraction(w, sum(weights)) for end, m, w in zip(ends, chosen, weights)}
    target, taboo = ([(kind, k) for k in range(each)] for kind in (0, 1))
    return rows, (draw.randrange(kinds), 0), target, taboo


def solved(rows, inside, side):
    """x = side + Q x on the whole chain, by one dense solve."""
    place, system = {state: i for i, state in enumerate(inside)}, fmpq_mat(len(inside), len(inside))
    for a, i in place.items():
        system[i, i] = 1
        for b, p in rows[a].items():
            if b in place:
                system[i, place[b]] -= fmpq(p.numerator, p.denominator)
    right = fmpq_mat([[fmpq(*Fraction(side(a)).as_integer_ratio())] for a in inside])
    return {a: Fraction(int(x.p), int(x.q)) for a, x in zip(inside, system.solve(right).entries())}


def hitting(rows, start, target, taboo):
    free = [a for a in rows if a not in target and a not in taboo]
    chance = solved(rows, free, lambda a: sum(p for b, p in rows[a].items() if b in target)) | dict.fromkeys(target, 1)
    return sum(p * chance.get(b, 0) for b, p in rows[start].items())


def by_step(rows, start, target, taboo, steps):
    mass, arrived = {start: Fraction(1)}, 0
    for _ in range(steps):
        moved = {}
        for a, share in mass.items():
            for b, p in rows[a].items():
                moved[b] = moved.get(b, 0) + share * p
        arrived += sum(share for b, share in moved.items() if b in target)
        mass = {b: share for b, share in moved.items() if b not in target and b not in taboo}
    return arrived


def nudged(rows, seed, by):
    state = 2 + seed % 3, seed % 5
    first, second, _ = rows[state]
    return rows | {state: rows[state] | {first: rows[state][first] + by, second: rows[state][second] - by}}


@quick
@given(st.integers(0, 10**6), st.sampled_from([0, TINY]))
def test_fractions_are_those_of_the_whole_chain(seed, by):
    rows, start, target, taboo = copies(seed)
    chain = sc.Chain(rows := nudged(rows, seed, by))
    assert chain.hitting_probability(start, target, taboo) == hitting(rows, start, target, taboo)
    curve = chain.time_to_absorption(start, target, taboo)
    assert curve.at(7) == by_step(rows, start, target, taboo, 7)
    assert curve.limit() == hitting(rows, start, target, taboo)
    for other in [(3, 7), (0, 3), (4, 20)]:  # the kept quotient may not reach these
        assert chain.hitting_probability(other, target, taboo) == hitting(rows, other, target, taboo)


@quick
@given(st.integers(0, 10**6), st.sampled_from([0, TINY, 5]))
def test_a_reward_keeps_states_apart(seed, extra):
    rows, _, target, _ = copies(seed)
    amounts = {a: Fraction(a[0]) + extra * (a[1] == seed % 5) for a in rows if a not in target}
    expected = solved(rows, list(amounts), amounts.get)
    assert sc.Chain(rows).expected_reward((4, 0), amounts, taboo=target) == expected[4, 0]
    rates = {a: {b: p for b, p in row.items() if b != a} for a, row in rows.items()}
    assert sc.Generator(rates).expected_reward((4, 0), amounts, taboo=target) == expected[4, 0]


@quick
@given(st.integers(0, 10**6))
def test_states_that_agree_at_one_value_of_a_parameter_stay_apart(seed):
    rows, start, target, taboo = copies(seed, each=6)
    p = sympy.Symbol("p")
    formula = sc.Chain(nudged(rows, seed, (p - sympy.Rational(1, 2)) / 20)).hitting_probability(start, target, taboo)
    for value in (Fraction(1, 2), Fraction(1, 7)):
        expected = hitting(nudged(rows, seed, (value - Fraction(1, 2)) / 20), start, target, taboo)
        assert formula.subs(p, value) == expected


@quick
@given(st.integers(0, 10**6))
def test_long_curves_in_floats(seed):
    rows, start, target, taboo = copies(seed, each=70)
    found = sc.Chain(rows).to_float().time_to_absorption(start, target, taboo).at(45)
    assert found == pytest.approx(float(by_step(rows, start, target, taboo, 45)), rel=1e-12, abs=0)


@pytest.mark.parametrize("pace", [3, 10**7])
def test_curves_in_continuous_time_are_those_of_the_small_chain(pace):
    def generator(each):
        rates = {1: {2: 1.0, 0: 1e-9}, 2: {1: pace, 3: 0.5}, 3: {2: 2.0, 0: 0.25}}
        return sc.Generator(
            {(a, k): {(b, (k + b) % each): x for b, x in row.items()} for a, row in rates.items() for k in range(each)}
        )

    small, large = (generator(n).time_to_absorption((1, 0), [(0, k) for k in range(n)]) for n in (1, 101))
    for curves in ((large, small), (large.integral(), small.integral())):
        found, expected = (curve.to_numpy([0, 1e-7, 0.5, 30]) for curve in curves)
        np.testing.assert_allclose(found, expected, rtol=1e-11)


def test_copies_are_merged_and_the_quotient_is_kept():
    rows, _, target, _ = copies(3)
    chain = sc.Chain(rows)
    matrix, end = chain.inner.entries, chain.inner.states.target(target)
    found = lumping.lumping(matrix, chain.inner.states.mask([(4, 0)]), ~end, end)
    assert found.matrix.size < 16  # of 120; below that, merging again does not pay
    assert lumping.lumping(matrix, chain.inner.states.mask([(4, 0)]), ~end, end) is found


def test_colliding_hashes_change_no_answer(monkeypatch):
    monkeypatch.setattr(compiling, "_BREAK_EVEN", math.inf)
    monkeypatch.setattr(lumping, "_mixed", lambda first, second: first * np.uint64(0))
    rows, _, target, taboo = copies(3)
    assert sc.Chain(rows).hitting_probability((4, 0), target, taboo) == hitting(rows, (4, 0), target, taboo)


def test_a_formula_for_every_step_of_a_chain_past_the_limit_on_states():
    rows, _, target, taboo = copies(8, each=100)
    curve = sc.Chain(rows).time_to_absorption((4, 0), target, taboo)
    formula = curve.closed_form()
    assert sympy.simplify(formula.subs(dict.fromkeys(formula.free_symbols, 6))) == by_step(
        rows, (4, 0), target, taboo, 6
    )


@quick
@given(st.integers(0, 10**6), st.booleans())
def test_lifted_bounds_enclose_the_values_and_are_nearly_attained(seed, as_reward):
    """A parameter pushes one way in some states and the other way in others, so the value need not be monotone."""
    rows, _, target, taboo = copies(seed, each=12)
    draw, (p, q) = random.Random(seed), sympy.symbols("p q")
    pushes = {kind: draw.choice([p, -p, q, p * q - q, -q]) / 13 for kind in range(5)}

    def with_pushes(point):
        found = {}
        for a, row in rows.items():
            by = pushes[a[0]] if point is None else Fraction(str(pushes[a[0]].subs(point)))
            first, second, _ = row
            found[a] = row | {first: row[first] + by, second: row[second] - by}
        return found

    chain, amounts = sc.Chain(with_pushes(None)), {a: a[0] for a in rows if a not in target}

    def value(point):
        if as_reward:
            return solved(with_pushes(point), list(amounts), amounts.get)[4, 0]
        return hitting(with_pushes(point), (4, 0), target, taboo)

    if as_reward:
        curve = chain.reward((4, 0), amounts, taboo=target).cumulative()
    else:
        curve = chain.time_to_absorption((4, 0), target, taboo)
    found = curve.bounds(math.inf, dict.fromkeys(chain.parameters, ("0.1", "0.9")), "1e-5")
    for a, b in [(1, 1), (1, 9), (9, 1), (9, 9), (draw.randint(1, 9), draw.randint(1, 9))]:
        assert found.lower <= value({"p": Fraction(a, 10), "q": Fraction(b, 10)}) <= found.upper
    assert 0 <= value(found.lowest_at) - Fraction(found.lower) <= 1e-5
    assert 0 <= Fraction(found.upper) - value(found.highest_at) <= 1e-5
