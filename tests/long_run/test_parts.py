"""Systems in floats, part by part, against exact solutions; and the PRISM suite against Storm's answers."""

import math
import random
import subprocess
import sys
from fractions import Fraction

import numpy as np
import prism_suite
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import symchain as sc
from symchain import compiling
from symchain.arithmetic.floating import FLOAT
from symchain.arithmetic.rational import RATIONAL
from symchain.arithmetic.systems import envelopes, iteration


def in_parts(seed, size=40):
    """Moves mostly go down, a few go back up, and some are very rare. State 0 is absorbing."""
    draw, rows = random.Random(seed), {0: {0: 1}}
    for i in range(1, size):
        ends = {draw.randrange(i), *(min(draw.randrange(i + draw.choice([1, 1, 4])), size - 1) for _ in range(2))}
        weights = {j: Fraction(draw.randint(1, 9), draw.choice([1, 1, 10**12])) for j in ends}
        rows[i] = {j: w / sum(weights.values()) for j, w in weights.items()}
    return sc.Chain(rows).inner.entries


@settings(max_examples=30)
@given(st.integers(0, 10**6), st.booleans(), st.booleans())
def test_each_arithmetic_by_parts_equals_one_exact_solve(seed, left, hands_over):
    matrix, mask = in_parts(seed), np.arange(40) % 13 > 0
    side = RATIONAL.array(int(k) for k in np.random.default_rng(seed).integers(0, 3, 40))
    block, exits = matrix.among(np.flatnonzero(mask))
    expected = RATIONAL.solve(block, matrix.select(exits).row_sums()[mask], side[mask], left)
    assert list(matrix.solve_within(mask, side, left)[mask]) == list(expected)
    with pytest.MonkeyPatch.context() as patch:
        if hands_over:
            patch.setattr(compiling, "_BREAK_EVEN", math.inf)
            patch.setattr(envelopes, "_ALWAYS", -math.inf)
        found = matrix.to(FLOAT).solve_within(mask, FLOAT.array(side), left)
    np.testing.assert_allclose(found[mask], FLOAT.array(expected), rtol=1e-13)
    assert not found[~mask].any()


@settings(max_examples=20)
@given(st.integers(0, 10**6), st.sampled_from([1, 10**15]))
def test_iteration_is_accurate_however_rare_the_leak(seed, rarity):
    draw = random.Random(seed)
    rates = {
        i: {(i + 1) % 20: 3} | {j: draw.randint(1, 5) for j in draw.sample(range(20), 3) if j != i} for i in range(20)
    }
    matrix = sc.Generator(rates).inner.entries
    leak = RATIONAL.array(Fraction(i == 7, rarity) for i in range(20))
    side = RATIONAL.array(draw.randint(0, 1) + (i == 3) for i in range(20))
    found = iteration.solve(matrix.to(FLOAT), FLOAT.array(leak), FLOAT.array(side), is_patient=True)
    np.testing.assert_allclose(found, FLOAT.array(RATIONAL.solve(matrix, leak, side)), rtol=2e-13)


def haddad_monmege(depth, chance):
    """Two ladders from one centre, to which every slip returns. Iteration hardly moves, and the answer is `chance`."""
    rows = {0: {1: chance, -1: 1 - chance}, depth: {depth: 1.0}, -depth: {-depth: 1.0}}
    return sc.Chain(rows | {s * i: {s * (i + 1): 0.5, 0: 0.5} for s in (1, -1) for i in range(1, depth)})


@pytest.mark.parametrize("depth", [20, 100, 900])
def test_chains_built_to_fool_iteration(depth):
    assert haddad_monmege(depth, 0.7).hitting_probability(0, depth) == pytest.approx(0.7, rel=1e-12)


def test_iteration_gives_up_on_halves_that_are_almost_separate():
    rates = {i: {i // 10 * 10 + (i + 1) % 10: 1.0, (i + 10) % 20: 1e-14} for i in range(20)}
    leak, side = np.full(20, 1e-14), 1.0 * (np.arange(20) < 10)
    assert iteration.solve(sc.Generator(rates).inner.entries, leak, side, is_patient=False) is None


def test_compiled_and_interpreted_kernels_give_the_same_floats(monkeypatch):
    chain = haddad_monmege(200, 0.3)
    results = []
    for threshold in (math.inf, 0):
        monkeypatch.setattr(compiling, "_BREAK_EVEN", threshold)
        curves = chain.transition(0, 3), chain.transition(dict.fromkeys(range(128), 1 / 128), 3)
        results.append([chain.mean_passage_time(0, [200, -200]), *(curve.at(30) for curve in curves)])
    assert results[0] == results[1]


def test_a_small_job_does_not_wait_for_numba():
    script = """
import sys, symchain as sc
chain = sc.Chain({i: {i - 1: 0.5, i + 1: 0.5} for i in range(1, 1000)} | {0: {0: 1.0}, 1000: {1000: 1.0}})
assert abs(chain.hitting_probability(300, 1000) - 0.3) < 1e-12 and chain.time_to_absorption(990, 1000).at(50) > 0.1
assert "numba" not in sys.modules
"""
    assert subprocess.run([sys.executable, "-c", script], check=False).returncode == 0


SMALL = [query for query in prism_suite.queries() if query.expected and query.states < 8_000]


@pytest.mark.parametrize(
    "query", SMALL or [pytest.param(None, marks=pytest.mark.skip("no ../shared/benchmarks"))], ids=str
)
def test_the_prism_suite_against_storm(query):
    answer = query.plain(query.ask(query.build(query.rows()), query.rewards()))
    assert query.agree(answer, query.expected["value"])
