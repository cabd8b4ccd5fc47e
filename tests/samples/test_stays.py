import numpy as np
import pytest

import symchain as sc


def test_histories_become_paths():
    histories = sc.Histories([(1, 0, 0.3, "a", "b"), (1, 0.3, 0.45, "b", "c"), (2, 0.15, 0.4, "a", None)])
    assert list(histories.to_paths(0.1)) == [list("aaabbc"), list("aaa")]
    days = sc.read_histories(sc.example_file("icu-histories.csv")).to_paths(1)
    assert days == sc.read_paths(sc.example_file("icu-days.csv"))


def test_censoring_between_steps_is_warned_of():
    with pytest.warns(sc.SymchainWarning, match="1 people leave observation between two steps"):
        sc.Histories([(1, 0, 1.5, "a", "b"), (2, 0, 1.5, "a", None)]).to_paths(1)


def test_near_ties_are_noticed_among_very_many_rows():
    random, count = np.random.default_rng(0), 300_000
    stop = random.integers(1, 50, count) / 10 + random.integers(1, 50, count) / 10
    nothing = np.zeros(count, dtype=int)
    with pytest.warns(sc.SymchainWarning, match="only by rounding"):
        sc.Histories({"id": np.arange(count), "start": nothing, "stop": stop, "from": nothing, "to": nothing + 1})
