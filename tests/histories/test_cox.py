"""Cox's model beyond the plain case. The numbers are those of R's survival 3.5: coxph, cox.zph and survfit."""

import numpy as np
import polars as pl
import pytest

import symchain as sc

pytestmark = pytest.mark.filterwarnings("ignore::symchain.SymchainWarning")


@pytest.fixture
def lung(data):
    row = pl.int_range(1, pl.len() + 1)
    frame = pl.read_csv(data / "lung.csv", null_values="NA")
    return frame.select(
        "age",
        "sex",
        ecog="ph.ecog",
        id=row,
        start=pl.col("time") * (row % 4) // 8,
        stop="time",
        status=pl.col("status") - 1,
        w=1 + row % 3,
    )


def numbers(result):
    return [*result.coefficients.values(), *result.se.values()]


def test_late_entry_strata_and_proportionality(lung):
    result = sc.cox(sc.read_histories(lung), ("0", "1"), ["age", "ecog"], strata="sex")
    assert numbers(result) == pytest.approx(
        [8.92237438815e-03, 0.425918844951, 9.15035429812e-03, 0.113324616631], rel=1e-6
    )
    assert result.proportionality_test().statistic == pytest.approx(1.5349730336658, rel=1e-6)  # ranks among the events
    assert "1 of 228 rows lack a covariate" in " ".join(result.notes)


def test_sampling_weights(lung):
    result = sc.cox(sc.read_histories(lung, weight="w"), ("0", "1"), ["age", "sex"])
    assert numbers(result) == pytest.approx(
        [0.01731573097263, -0.6308400196544, 0.00877062149112, 0.17077532721416], rel=1e-6
    )


def test_a_profiles_probabilities(lung):
    result = sc.cox(sc.read_histories(lung.with_columns(start=0)), ("0", "1"), ["age", "sex"])
    points = [result.given({"age": 60, "sex": 2}, "0")["0"].at(time) for time in (200, 500)]
    expected = [0.7674499968908, 0.4265235398119, 0.0342371895288, 0.0547275852970]
    assert [x.value for x in points] + [x.se for x in points] == pytest.approx(expected, rel=1e-6)


def test_separation_is_named(lung):
    with pytest.raises(sc.SymchainError, match="early"):
        sc.cox(sc.read_histories(lung.with_columns(early=(pl.col("stop") < 100) * 1)), ("0", "1"), ["age", "early"])


@pytest.mark.parametrize("late", [False, True])
@pytest.mark.parametrize("tied", [False, True])
@pytest.mark.parametrize("strata", [None, "site"])
def test_the_running_sums_equal_efrons_definition(late, tied, strata):
    random, size, beta = np.random.default_rng(0), 40, np.array([0.3, -0.7])
    start = random.integers(3, size=size) * late
    stop = start + (random.integers(1, 6, size) if tied else random.uniform(0.1, 5, size))
    x, site, moved = random.normal(size=(size, 2)), random.integers(2, size=size), random.random(size) < 0.7
    columns = {"id": range(size), "start": start, "stop": stop, "from": [0] * size, "to": np.where(moved, 1, None)}
    model = sc.cox(sc.Histories(columns | {"a": x[:, 0], "b": x[:, 1], "site": site}), (0, 1), ["a", "b"], strata)
    site, value, score, information = site * bool(strata), 0, 0, 0
    for place, time in set(zip(site[moved], stop[moved])):
        at_risk = (site == place) & (start < time) & (time <= stop)
        events = at_risk & moved & (stop == time)
        value, score = value + (x[events] @ beta).sum(), score + x[events].sum(axis=0)
        for k in range(events.sum()):
            risk = np.exp(x @ beta) * (at_risk - events * k / events.sum())
            value, score = value - np.log(risk.sum()), score - np.average(x, 0, risk)
            information = information + np.cov(x.T, aweights=risk, bias=True)
    for found, expected in zip(model.likelihood({"a": 0.3, "b": -0.7}), (value, score, information)):
        assert found == pytest.approx(expected, rel=1e-11)


def test_two_profiles_are_paired(lung):
    result = sc.cox(sc.read_histories(lung.drop("w")), ("0", "1"), ["age"])
    young, old = (result.given({"age": age}, "0")["0"] for age in (60, 60.001))
    gap = sc.difference(old, young).at(300)
    # So near each other, the difference is S log S × β × 0.001, and its error is nearly all that of β.
    staying = young.at(300).value
    assert gap.value == pytest.approx(staying * np.log(staying) * result.coefficients["age"] / 1000, rel=1e-3)
    assert gap.se == pytest.approx(-staying * np.log(staying) * result.se["age"] / 1000, rel=0.02)


def test_a_profile_outside_the_data_is_warned_of(lung):
    with pytest.warns(sc.SymchainWarning, match="outside the data's range"):
        sc.cox(sc.read_histories(lung.drop("w")), ("0", "1"), ["age"]).given({"age": 150}, "0")


def test_a_category_is_tested_as_a_whole(lung):
    groups = lung.drop("w").with_columns(group=(pl.col("age") % 3).replace_strict({0: "a", 1: "b", 2: "c"}))
    result = sc.cox(sc.read_histories(groups), ("0", "1"), ["group", "sex"])
    assert result.wald_test("group").statistic == result.wald_test(["group_b", "group_c"]).statistic
    assert result.likelihood_ratio_test("group").df == 2
    statistics = result.wald_test("group").statistic, result.likelihood_ratio_test("group").statistic
    assert statistics == pytest.approx((2.950570002, 2.852563972))
    with pytest.raises(sc.SymchainError, match="group_b"):
        result.hazard_ratio("group")


def test_errors_by_person_for_an_event_that_recurs(data):
    infections = sc.read_histories(data / "cgd.csv")
    plain, robust = (sc.cox(infections, ("1", "1"), ["age"], robust=robust) for robust in (False, True))
    assert "robust=True" in plain.notes[0]
    assert (plain.se["age"], robust.se["age"]) == pytest.approx((0.02155345706, 0.02678645224))
