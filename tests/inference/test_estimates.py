import math

import numpy as np
import pytest
import scipy.stats
from made_up import SMALL, TRUTH

import symchain as sc


def test_progress_goes_to_standard_error(capsys):
    sc.fit(sc.Paths(SMALL), "k").bootstrap(10, seed=1, progress=True)
    assert "Bootstrap" in capsys.readouterr().err


def test_a_dask_cluster_gives_the_same_replicates():
    distributed = pytest.importorskip("distributed", reason="the dask extra is not installed")
    with distributed.Client(n_workers=2, threads_per_worker=1, host="127.0.0.1", dashboard_address=None) as client:
        remote = sc.simulation_study(TRUTH, "a", "k", 20, 5, 9, seed=1, executor=client.get_executor())
    np.testing.assert_array_equal(remote.chain, sc.simulation_study(TRUTH, "a", "k", 20, 5, 9, seed=1).chain)


def test_differences_and_bands():
    first, second = (sc.fit(TRUTH.simulate(200, 8, "a", seed), "k").time_to_absorption("k") for seed in (1, 2))
    gap = sc.difference(first, second)
    assert [gap.at(4).value, gap.at(4).se] == pytest.approx(
        [first.at(4).value - second.at(4).value, math.hypot(first.at(4).se, second.at(4).se)]
    )
    width = (gap.band(8).at(4).upper - gap.at(4).value) / gap.at(4).se
    assert 1.96 < width < scipy.stats.norm.isf(0.025 / 8)
    assert gap.with_level(0.5).at(4).upper == pytest.approx(gap.at(4).value + 0.67449 * gap.at(4).se, rel=1e-4)


def test_a_difference_of_certain_looking_estimates_keeps_their_doubt():
    none, all_of_them = (
        sc.fit(sc.Paths([list(text)], states=list("abc"))).transition_probability("a", "b") for text in ("aac", "ab")
    )
    assert sc.difference(none, all_of_them).upper == pytest.approx(-1 + math.hypot(1 - 0.025**0.5, 0.975))
