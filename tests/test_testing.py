import re

import pytest

import symchain as sc
from symchain.testing import assert_curve_equal


def test_the_regression_helper_shows_the_first_differing_step():
    curve = sc.Chain([["1/2", "1/2"], [0, 1]]).first_passage(0, 1)
    with pytest.raises(AssertionError, match=re.escape("step 2:\n  got      1/4\n  expected 1/5")):
        assert_curve_equal(curve, [0, "1/2", "1/5", "1/9"])
    with pytest.raises(AssertionError, match="step 3"):
        assert_curve_equal(curve, curve.between(0, 2), horizon=9)
    with pytest.raises(sc.SymchainError, match="floats"):
        assert_curve_equal(curve, {1: 0.5})
