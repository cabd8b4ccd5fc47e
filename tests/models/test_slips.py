"""Easy slips are caught, and the advice on them is right."""

from fractions import Fraction

import numpy as np
import pytest
from made_up import leaving

import symchain as sc


def test_a_rate_given_as_a_discount_factor():
    chain = leaving(0)
    with pytest.warns(sc.SymchainWarning, match="discount_rate=0.03"):
        assert chain.expected_reward("a", {"a": 100}, discount=0.03) == pytest.approx(100 / 0.97)
    assert chain.expected_reward("a", {"a": 100}, discount_rate="0.03") == 100 * Fraction(103, 3)
    assert chain.reward("a", {"a": 1}, discount_rate="r").subs({"r": 1}).at(3) == Fraction(1, 8)
    with pytest.raises(sc.SymchainError, match="either"):
        chain.reward("a", {"a": 1}, discount=0.9, discount_rate=0.1)


def test_a_transposed_matrix_is_told_so():
    for build, rows in ((sc.Chain, [[0.9, 0.5], [0.1, 0.5]]), (sc.Generator, [[-1, 2], [1, -2]])):
        with pytest.raises(sc.SymchainError, match="Transpose") as refusal:
            build(rows)
        assert "normalize" not in str(refusal.value)
        assert build(np.array(rows).T)[0, 1] == rows[1][0]
    with pytest.warns(sc.SymchainWarning, match="transpose"):
        sc.Chain([[0.9, 0.5], [0.1, 0.5]], normalize=True)
