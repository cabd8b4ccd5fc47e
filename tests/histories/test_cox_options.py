"""Several transitions, strata, ties, clusters and Gray's test, against R's coxph and cmprsk. Small sets are made up."""

import io
from fractions import Fraction

import numpy as np
import pandas as pd
import polars as pl
import pytest
from hypothesis import given
from hypothesis import strategies as st

import symchain as sc
from symchain.histories.spans import Spans

pytestmark = pytest.mark.filterwarnings("ignore::symchain.SymchainWarning")

TIMES = "4 5 1 1 2 12 5 3 4 1 6 4 5 18 5 5 8 3 2 3 10 3 2 3 1 1 3 16 5 4 6 1 2 6 1 5 2 3 4 1 5 5 6 6 3 2 6 4 3 9 2 9 13"
CAUSES = {
    "time": [*map(int, TIMES.split()), 3, 3, 4, 1, 2, 5, 4],
    "status": list("000210022211121122201102212101022010212200111000102122122001"),
    "g": list("babcccccacacbacababbbcabccccbcacabbbcaaaccaabbbcbacabacaacca"),
    "x": [7 * i % 11 for i in range(1, 61)],
    "site": [i % 2 for i in range(1, 61)],
    "family": [i // 3 for i in range(1, 61)],
}
ANY = ("0", ["1", "2"])
SITES = {
    "time": [5, 10, 15, 20, 25, 30, 1, 2, 3, 4, 30, 30, 30],
    "status": [1] * 7 + [0, 1, 0, 0, 0, 0],
    "x": [1, 0, 1, 1, 0, 0, 0, 1, 1, 0, 0, 1, 0],
    "site": [1] * 6 + [2] * 4 + [3] * 3,
}


def found(fitted):
    return pytest.approx(np.array([list(fitted.coefficients.values()), list(fitted.se.values())]).T, rel=2e-6)


def test_real_data_against_coxph(data):
    infections = sc.cox(sc.read_histories(data / "cgd.csv"), [("0", "1"), ("1", "1")], ["treat"], cluster="id")
    assert found(infections) == [[-1.0952867, 0.3119366]]
    breslow = sc.cox(sc.read_histories(data / "lung.csv", censored=1), ("0", "2"), ["age", "sex"], ties="breslow")
    assert list(breslow.coefficients.values()) == pytest.approx([0.017012889, -0.512564792])


def test_strata_clusters_formulas_and_shared_coefficients():
    histories = sc.read_histories(CAUSES)
    clustered = sc.cox(histories, ANY, ["x"], ["g", "site"], ties="breslow", cluster="family")
    assert found(clustered) == [[-0.1371722486, 0.05120594552]]
    assert found(sc.cox(histories, [("0", "1"), ("0", "2")], ["x"], "transition")) == [[-0.17685151257, 0.05207622245]]
    curved = sc.cox(histories, ANY, ["x", "x^2", "g", "g*x"])
    assert list(curved.coefficients) == ["x", "x^2", "g_b", "g_c", "g_b*x", "g_c*x"]
    assert [curved.coefficients[name] for name in ("x^2", "g_c*x")] == pytest.approx([-0.05200613847, -0.06911911419])
    assert curved.wald_test("g*x").df == 2


def test_transitions_that_share_a_baseline_have_one_incidence():
    shares = sc.cox(sc.read_histories(CAUSES), [("0", "1"), ("0", "2")], ["x"]).given({"x": 3}, "0")
    gap = sc.difference(shares["1"], shares["2"]).at(5)
    assert (gap.value, gap.se) == pytest.approx((0, 0), abs=1e-12)


def test_strata_whose_covariates_lie_far_apart():
    rows = {"time": [*range(1, 7)] * 2, "status": [1] * 12, "site": list("aaaaaabbbbbb")}
    rows["dose"] = [2, 0, 3, 1, 0, 1, 203, 201, 202, 200, 202, 200]
    assert found(sc.cox(sc.read_histories(rows), ("0", "1"), ["dose"], "site")) == [[0.482658, 0.336805]]


def test_a_dose_that_rises_for_everyone_changes_nothing():
    def fitted(rise):
        rows = [
            (i, step, step + 1, int(step == end - 1 and status != "0"), x + rise * step)
            for i, (end, status, x) in enumerate(zip(*(CAUSES[name] for name in ("time", "status", "x"))))
            for step in range(end)
        ]
        histories = sc.read_histories(dict(zip(("id", "start", "stop", "status", "x"), zip(*rows))))
        return sc.cox(histories, ("0", "1"), ["x"], robust=True)

    level = fitted(0)
    for rise in (-40, 40):
        assert found(fitted(rise)) == [[level.coefficients["x"], level.se["x"]]]


@given(st.lists(st.tuples(st.integers(0, 20), st.integers(0, 21), st.integers(-80, 80)), min_size=1, max_size=12))
def test_sums_over_spans_lose_nothing(rows):
    first, beyond, powers = map(np.array, zip(*rows))
    spans, values = Spans(first, beyond, 21), 10.0**powers
    exact = [float(sum(map(Fraction, values[(first <= tick) & (tick < beyond)]))) for tick in range(21)]
    assert spans.over_stays(values) == pytest.approx(exact, rel=1e-14, abs=0)
    by_tick = np.resize(values, 21)
    assert spans.over_ticks(by_tick) == pytest.approx([by_tick[a:b].sum() for a, b, _ in rows], rel=1e-14, abs=0)


def test_a_short_or_empty_stratum_says_so():
    fitted = sc.cox(sc.read_histories(SITES), ("0", "1"), ["x"], "site")
    with pytest.warns(sc.SymchainWarning, match="Observation ends at time 4"):
        fitted.given({"x": 0, "site": 2}, "0")["0"].at(28)
    with pytest.warns(sc.SymchainWarning, match="of 3 people, 0 → 1 is never seen"):
        point = fitted.given({"x": 0, "site": 3}, "0")["0"].at(28)
    assert (point.value, point.lower) == (1, pytest.approx(0.025 ** (1 / 3)))


def test_a_profile_from_a_frames_row():
    fitted = sc.cox(sc.read_histories(SITES), ("0", "1"), ["x"], "site")
    rows = [{"x": 1, "site": 1.0}, {"x": True, "site": True}, pd.DataFrame(SITES).astype(float).iloc[0]]
    rows += [pd.DataFrame(SITES).head(1), pl.DataFrame(SITES).head(1), pl.DataFrame(SITES).row(0, named=True)]
    assert {fitted.given(row, "0")["1"].at(12) for row in rows} == {
        fitted.given({"x": 1, "site": "1"}, "0")["1"].at(12)
    }


def test_a_separated_cause_that_is_not_asked_about_is_a_warning():
    rows = {"time": range(1, 11), "status": list("1121011210"), "arm": list("ABBAABABAB")}
    with pytest.warns(sc.SymchainWarning, match="For 0 → 2, some hazard ratios are infinite"):
        shares = sc.cox(sc.read_histories(rows), ("0", "1"), ["arm"]).given({"arm": "A"}, "0")
    assert shares["1"].at(6).value == pytest.approx(0.538063, abs=1e-6)


def test_grays_test_with_ties_and_three_cohorts():
    tests = [sc.incidence_test(sc.read_histories(CAUSES), cause, "g") for cause in "12"]
    assert [(test.statistic, test.df) for test in tests] == [
        (pytest.approx(x), 2) for x in (0.5786564461, 1.0203646868)
    ]


def test_the_page_and_compare_use_grays_test(run, saved):
    file = saved(pd.DataFrame(CAUSES).to_csv(index=False))
    assert "(Gray's test, p = 0.75)" in repr(sc.report(file, by="g"))
    assert "(Gray's test, p = 0.6)" in run("compare {} --by g --target 2", file).err


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda h: sc.cox(h, ANY, ["x"], ties="exact"), "Unknown rule for ties"),
        (lambda h: sc.cox(h, [("0", "1")] * 2, ["x"]), "name one twice"),
        (lambda h: sc.cox(h, ANY, ["log(x)"]), "log.x. has no value at x = 0"),
        (lambda h: sc.cox(h, ANY, ["g^2"]), "'g' is a category"),
        (lambda h: sc.cox(h, ANY, ["x*y"]), "Unknown covariate 'y'"),
        (lambda h: sc.cox(h, ANY, ["x", "g"], cluster="site"), "more clusters than terms"),
        (lambda h: sc.cox(h, ANY, [f"x^{k}" for k in range(5000)]), "too many for 60 rows"),
        (lambda h: sc.incidence_test(h.weighted([1, 2] * 30), "1", "g"), "no version for sampling weights"),
        (
            lambda _: sc.incidence_test(
                sc.read_histories(io.StringIO("entry,exit,status,g\n0,2,1,a\n1,3,1,b")), "1", "g"
            ),
            "late",
        ),
    ],
)
def test_what_cannot_be_done_is_refused(call, message):
    with pytest.raises(sc.SymchainError, match=message):
        call(sc.read_histories(CAUSES))
