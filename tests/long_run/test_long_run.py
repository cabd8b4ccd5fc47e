"""Structure, hitting probabilities and times, against textbook matrix formulas in sympy."""

import math
from fractions import Fraction

import mpmath
import numpy as np
import pytest
import scipy.sparse
import sympy
from enumerator import Enumerator, clear, fraction, matrix_of, questions
from hypothesis import given

import symchain as sc
from symchain import testing

p, q = sympy.symbols("p q")


def leads_to(chain, blocked=()):
    """For each state, where it can be after one or more steps without passing a blocked state."""
    step = {a: {b for b, x in row.items() if x} for a, row in matrix_of(chain).items()}
    reach = dict(step)
    for _ in chain.states:
        reach = {a: found.union(*(step[b] for b in found if b not in blocked)) for a, found in reach.items()}
    return reach


def textbook_moments(case):
    """P(arrival), E[T; arrival] and E[T²; arrival] from the fundamental matrix."""
    chain, stop = case.chain, {*case.target, *case.taboo}
    reach = leads_to(chain, stop)
    live = [s for s in chain.states if s not in stop and reach[s] & set(case.target)]
    first = {b: sum(x * chain[a, b] for a, x in case.start.items()) for b in chain.states}
    direct = sum(first[b] for b in case.target)
    if not live:
        return direct, direct, direct
    n = (sympy.eye(len(live)) - sympy.Matrix([[chain[a, b] for b in live] for a in live])).inv()
    row = sympy.Matrix([[first[b] for b in live]])
    out = sympy.Matrix([sum(chain[a, b] for b in case.target) for a in live])
    m0, m1, m2 = ((row * power * out)[0] for power in (n, n**2, 2 * n**3 - n**2))
    return direct + m0, direct + m0 + m1, direct + m0 + 2 * m1 + m2


def in_every_arithmetic(chain, ask, expected):
    assert ask(chain) == expected
    assert ask(chain.to_float()) == pytest.approx(float(expected), rel=1e-12, abs=1e-25)
    with mpmath.workdps(60):
        got = ask(chain.to_mpmath(40))
        assert got == mpmath.inf if expected == sympy.oo else mpmath.almosteq(got, sympy.N(expected, 60), 1e-40, 1e-50)


@given(questions(5))
def test_hitting_probability_mean_and_variance(case):
    hit, first, second = textbook_moments(case)
    args = case.start, case.target, case.taboo
    in_every_arithmetic(case.chain, lambda c: c.hitting_probability(*args), hit)
    in_every_arithmetic(case.chain, lambda c: c.time_to_absorption(*args).limit(), hit)
    in_every_arithmetic(case.chain, lambda c: c.first_passage(*args).moment(2), second)
    in_every_arithmetic(case.chain, lambda c: c.mean_passage_time(*args), first if hit == 1 else sympy.oo)
    if not hit:
        with pytest.raises(sc.NoValueError):
            case.chain.mean_passage_time(*args, given_arrival=True)
        return
    variance = second / hit - (first / hit) ** 2
    in_every_arithmetic(case.chain, lambda c: c.mean_passage_time(*args, given_arrival=True), first / hit)
    in_every_arithmetic(case.chain, lambda c: c.passage_time_variance(*args, given_arrival=True), variance)


@given(questions())
def test_symbolic_answers_equal_exact_ones_inside_the_parameter_space(case):
    def mixed(x):
        rows = matrix_of(case.chain)
        return sc.Chain({a: {b: (1 - x) * v + x * int(b == a) for b, v in row.items()} for a, row in rows.items()})

    third, args = sympy.Rational(1, 3), (case.start, case.target, case.taboo)
    for name in ("hitting_probability", "mean_passage_time", "passage_time_variance", "expected_visits"):
        assert getattr(mixed(p), name)(*args).subs(p, third) == getattr(mixed(third), name)(*args)
    general, special = (mixed(x).limiting_distribution(case.start, average=True) for x in (p, third))
    assert {state: value.subs(p, third) for state, value in general.items()} == dict(special)


@given(testing.chains(1, 6))
def test_classes_and_periods(chain):
    reach = leads_to(chain)
    classes = {tuple(b for b in chain.states if a == b or (b in reach[a] and a in reach[b])) for a in chain.states}
    assert set(chain.communicating_classes()) == classes
    assert set(chain.closed_classes()) == {group for group in classes if reach[group[0]] <= set(group)}
    assert chain.absorbing_states() == tuple(a for a in chain.states if reach[a] == {a})
    powers = [np.linalg.matrix_power(chain.to_numpy(), n) for n in range(1, 20)]
    for i, state in enumerate(chain.states):
        assert chain.period(state) == math.gcd(*(n for n, power in enumerate(powers, 1) if power[i, i]))


@given(questions(5))
def test_stationary_and_limiting_distributions(case):
    chain = case.chain
    for group, shares in zip(chain.closed_classes(), chain.stationary_distributions(), strict=True):
        assert sum(shares[state] for state in group) == sum(shares.values()) == 1
        assert all(sum(shares[a] * chain[a, b] for a in chain.states) == shares[b] for b in chain.states)
    lazy = (chain.to_numpy() + np.eye(len(chain.states))) / 2
    expected = [float(case.start.get(s, 0)) for s in chain.states] @ np.linalg.matrix_power(lazy, 2**17)
    for version in (chain, chain.to_float(), chain.to_mpmath(30)):
        found = version.limiting_distribution(case.start, average=True)
        np.testing.assert_allclose([float(found[state]) for state in chain.states], expected, atol=1e-9)


def test_ambiguous_long_runs_are_refused():
    with pytest.raises(sc.SymchainError, match="2 closed classes"):
        sc.Chain([[1, 0], [0, 1]]).stationary_distribution()
    with pytest.raises(sc.SymchainError, match="average=True"):
        sc.Chain([[0, 1], [1, 0]]).limiting_distribution(0)


@given(questions())
def test_rewards(case):
    rewards, half = {state: i - 1 for i, state in enumerate(case.chain.states)}, Fraction(1, 2)

    def earned(path):
        return sum(half**n * rewards[path[n]] for n in range(5) if clear(path, case.taboo, 1, n - 1))

    finite = case.chain.expected_reward(case.start, rewards, half, case.taboo, horizon=4)
    assert fraction(finite) == Enumerator(case.chain, case.start, 4).mean(earned)
    far = case.chain.expected_reward(case.start, rewards, half, case.taboo, horizon=80)
    assert abs(case.chain.expected_reward(case.start, rewards, half, case.taboo) - far) < Fraction(1, 2**75)


def test_visits_and_length_of_stay(exposure):
    assert exposure.length_of_stay("well", "well") == exposure.mean_sojourn("well") == 1 / (p + q)
    assert sympy.cancel(exposure.expected_visits("well", "well") - (1 / (p + q) - 1)) == 0
    assert exposure.expected_visits("well", "exposed") == 10 * p / (p + q)
    assert exposure.expected_visits("well", "ill") == sympy.oo
    assert exposure.expected_visits("well", "ill", taboo=["ill", "exposed"]) == q / (p + q)
    assert exposure.expected_reward("well", {"ill": -1}) == -sympy.oo
    with pytest.raises(sc.SymchainError, match="discount"):
        exposure.expected_reward("well", {"ill": 1}, discount=2)
    with pytest.raises(sc.NoValueError, match="mixed"):
        sc.Chain([[0, 1], [1, 0]]).expected_reward(0, {0: 1, 1: -1})


def test_a_state_that_stays_with_float_one_is_still_transient():
    chain = sc.Chain({"s": {"s": 1.0, "a": 3e-19, "b": 1e-19}, "a": {"a": 1.0}, "b": {"b": 1.0}})
    assert chain.transient_states() == ("s",)
    assert [chain.hitting_probability("s", end) for end in "ab"] == pytest.approx([0.75, 0.25], rel=1e-15)
    assert chain.limiting_distribution("s")["a"] == pytest.approx(0.75, rel=1e-15)
    assert chain.time_to_absorption("s", "a").limit() == pytest.approx(0.75, rel=1e-15)
    assert chain.mean_passage_time("s", ["a", "b"]) == pytest.approx(2.5e18, rel=1e-15)
    assert chain.passage_time_variance("s", ["a", "b"]) == pytest.approx(6.25e36, rel=1e-14)


def test_a_nearly_fixed_time_keeps_its_tiny_variance():
    chain = sc.Chain({0: {1: 1.0}, 1: {2: 1.0, 1: 1e-15}, 2: {2: 1.0}})
    assert chain.passage_time_variance(0, 2) == pytest.approx(1e-15, rel=1e-12, abs=0)


def ladder(size, up, ends_absorb):
    rows = scipy.sparse.diags_array([1 - up, up], offsets=[-1, 1], shape=(size, size), format="lil")
    rows[0, :2] = [1, 0] if ends_absorb else [1 - up, up]
    rows[-1, -2:] = [0, 1] if ends_absorb else [1 - up, up]
    return sc.Chain(rows)


def test_large_sparse_chains_are_solved_without_losing_tiny_answers():
    assert ladder(20_001, 0.5, True).mean_passage_time(7_000, [0, 20_000]) == pytest.approx(7_000 * 13_000, rel=1e-12)
    assert ladder(601, 0.25, True).hitting_probability(1, 600) == pytest.approx(2 / (3.0**600 - 1), rel=1e-12, abs=0)
    shares = ladder(5_000, 0.75, False).stationary_distribution()
    assert [shares[4_999], shares[4_899]] == pytest.approx([2 / 3, 2 / 3**101], rel=1e-12, abs=0)


def test_a_large_well_mixed_chain_is_solved_by_bounded_iteration(monkeypatch):
    monkeypatch.setattr("symchain.arithmetic.systems.elimination._MOST_FILL", 1000)
    size, random = 600, np.random.default_rng(1)
    rows = np.zeros((size, size))
    np.add.at(rows, (np.repeat(np.arange(size), 4), random.integers(size, size=4 * size)), 0.2)
    rows[np.arange(size), np.roll(np.arange(size), 1)] += 0.2
    expected = np.linalg.solve(np.eye(size - 1) - rows[1:, 1:], np.ones(size - 1))
    assert sc.Chain(rows).mean_passage_time(1, 0) == pytest.approx(expected[0], rel=1e-10)
    with pytest.warns(sc.SymchainWarning, match="found by iteration"):
        shares = np.array(list(sc.Chain(rows).stationary_distribution().values()))
    np.testing.assert_allclose(shares, np.linalg.matrix_power(rows, 512)[0], rtol=1e-9)


@given(testing.chains(7, 9))
def test_symbolic_elimination_beyond_the_size_for_minors(chain):
    def leaking(x):
        rows = matrix_of(chain)
        return sc.Chain(
            {a: {b: v / 2 for b, v in rows[a].items()} | {"s0": x, "end": ...} for a in rows} | {"end": {"end": 1}}
        )

    fifth = sympy.Rational(1, 5)
    assert leaking(p).passage_time_variance("s1", "end").subs(p, fifth) == leaking(fifth).passage_time_variance(
        "s1", "end"
    )
