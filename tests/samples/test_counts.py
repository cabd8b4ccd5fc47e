import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import symchain as sc

PATHS = st.lists(
    st.lists(st.sampled_from([*"aabbhk", None]), max_size=5).map(lambda rest: ["a", *rest]), min_size=1, max_size=8
)


@given(PATHS)
def test_counts_equal_a_plain_loop(rows):
    counts = sc.Paths(rows, states=list("abhk")).counts
    pairs = [pair for row in rows for pair in zip(row, row[1:])]  # noqa: RUF007
    assert counts.to_numpy().tolist() == [[pairs.count((a, b)) for b in "abhk"] for a in "abhk"]


@pytest.mark.parametrize("labels", [[0, 1, 2], [-5, 7, 300], list(range(0, 400, 2))])
def test_coded_arrays_are_counted_across_pieces(labels):
    rows = np.random.default_rng(1).choice(labels, (700, 101))
    expected = np.zeros((len(labels),) * 2, dtype=int)
    np.add.at(expected, (np.searchsorted(labels, rows[:, :-1]), np.searchsorted(labels, rows[:, 1:])), 1)
    for source in (rows, list(rows)):
        assert sc.Paths(source).states == tuple(labels)
        np.testing.assert_array_equal(sc.Paths(source).counts.to_numpy(), expected)


def test_counts_add_by_label():
    total = sc.Paths([list("ab"), list("bc")]).counts + sc.Counts({"c": {"a": 2}, "a": {"b": 1}})
    assert [total["a", "b"], total["b", "c"], total["c", "a"]] == [2, 1, 2]
