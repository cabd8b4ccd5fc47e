from fractions import Fraction

import pytest
from hypothesis import given
from hypothesis import strategies as st

import symchain as sc
from symchain.histories.risk_sets import Exposure
from symchain.histories.sweep import sweep

CLOCKS = {
    "whole": int,
    "tenths": lambda t: t / 10,
    "negative": lambda t: t - 2.5,
    "thirds": lambda t: Fraction(t, 3),
    "too wide to pack": lambda t: 10.0 ** (40 * t - 300),
    "near the largest integer": lambda t: t * 2**59,
}
STAYS = st.tuples(st.integers(0, 3), st.integers(1, 4), st.sampled_from("abc"), st.booleans())


@pytest.mark.parametrize("clock", CLOCKS.values(), ids=CLOCKS)
@given(stays=st.lists(STAYS, min_size=1, max_size=12))
def test_one_sort_finds_the_risk_sets_of_the_definition(clock, stays):
    rows = [(i, clock(a), clock(a + d), group, "z" if moved else None) for i, (a, d, group, moved) in enumerate(stays)]
    histories = sc.Histories(rows, list("abcz"))
    events, at_risk = sweep([Exposure(histories, (group, "z")) for group in "abc"])
    times = [stop for _, _, stop, _, end in rows if end]
    assert events.tolist() == [times.count(t) for t in sorted(set(times))]
    assert at_risk.tolist() == [
        [sum(own == group and start < t <= stop for _, start, stop, own, _ in rows) for t in sorted(set(times))]
        for group in "abc"
    ]
