"""Large sparse and banded systems, against the gambler's formulas."""

from fractions import Fraction

import numpy as np
import pytest
import sympy
from scipy.sparse import diags_array, kronsum

import symchain as sc
from symchain.arithmetic.systems import certified


def gambler(size, up):
    return sc.Chain({0: {0: 1}} | {i: {i - 1: ..., i + 1: up(i)} for i in range(1, size)} | {size: {size: 1}})


def ruin(size, up, down):
    return sc.Chain({0: {0: 1}} | {i: {i - 1: down, i + 1: up, i: ...} for i in range(1, size)} | {size: {size: 1}})


def test_a_long_walk_in_floats():
    fair, biased = gambler(5000, lambda _: 0.5), gambler(2000, lambda _: 7 / 16)
    assert fair.mean_passage_time(1000, [0, 5000]) == pytest.approx(4e6, rel=1e-13)
    assert biased.hitting_probability(1, 2000) == pytest.approx(
        float(Fraction(2, 7) / (Fraction(9, 7) ** 2000 - 1)), rel=1e-12, abs=0
    )


@pytest.mark.parametrize(("leak", "kept"), [(1e-3, True), (1e-15, False)])
def test_a_fast_solution_is_kept_only_with_a_proof(leak, kept):
    moves = diags_array([np.full(1999, 0.3)] * 2, offsets=[-1, 1]).tocsr()
    found = certified.solve(moves, np.full(2000, leak), np.ones(2000), False)
    assert found == pytest.approx(np.full(2000, 1 / leak), rel=1e-14) if kept else found is None


def test_a_band_with_two_parameters():
    values = {"p": Fraction(1, 3), "q": Fraction(4, 5)}
    odds = np.cumprod([1, *(1 / values["pq"[i % 2]] - 1 for i in range(1, 40))])
    formula = gambler(40, lambda i: "pq"[i % 2]).hitting_probability(7, 40)
    assert formula.subs(values) == odds[:7].sum() / odds.sum()


def test_the_gamblers_ruin_in_fractions_on_2000_states():
    up, down = sympy.Rational(3, 10), sympy.Rational(2, 7)
    chain, wins = ruin(2000, up, down), (1 - (down / up) ** 700) / (1 - (down / up) ** 2000)
    assert chain.hitting_probability(700, 2000) == wins
    assert chain.mean_passage_time(700, [0, 2000]) == (2000 * wins - 700) / (up - down)


def test_the_gamblers_ruin_in_symbols_on_1000_states():
    p, q = sympy.symbols("p q")
    found = ruin(1000, p, q).hitting_probability(500, 1000)
    assert found == p**500 / (p**500 + q**500)


def test_a_walk_in_three_dimensions_is_iterated_and_proved():
    """Only the first coordinate decides, so it is the gambler's walk at a third of the pace."""
    line = diags_array([np.ones(19)] * 2, offsets=[-1, 1])
    moves, first = kronsum(kronsum(line, line), line).tocsr(), np.arange(8000) // 400
    leak = 1.0 * np.isin(first, [0, 19])
    found = certified.solve(moves, leak, np.ones(8000), False, iterated=True)
    assert found == pytest.approx((first + 1) * (20 - first) / 2, rel=1e-12)
