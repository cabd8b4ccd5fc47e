"""Fits from default settings, against msm, nnet and survival."""

import pickle
from concurrent.futures import ThreadPoolExecutor

import polars as pl
import pytest

import symchain as sc

pytestmark = pytest.mark.filterwarnings("ignore::symchain.SymchainWarning")
ALLOWED = [("1", "2"), ("1", "4"), ("2", "1"), ("2", "3"), ("2", "4"), ("3", "2"), ("3", "4")]


def assert_matches(result, expected):
    assert result.log_likelihood == pytest.approx(expected["log_likelihood"], abs=1e-4)
    for row in expected["transitions"]:
        for key in [key for key in row if f"{key}_se" in row]:
            name, se = f"{key}_{row['from']}_{row['to']}", row[f"{key}_se"]
            assert result.coefficients[name] == pytest.approx(row[key], abs=se / 100), name
            assert result.se[name] == pytest.approx(se, rel=0.03), name


@pytest.mark.parametrize(("key", "covariates"), [("plain", []), ("dage", ["dage"]), ("age", ["age"])])
def test_cav(data, fits, key, covariates):
    result = sc.fit_model(ALLOWED, sc.read_visits(data / "cav.csv"), covariates, exact="4")
    assert_matches(result, expected := fits["cav"][key])
    if key == "plain":
        curve = pickle.loads(pickle.dumps(result)).given().transition("4", start="1")
        assert [curve.at(t).value for t in (5, 10)] == pytest.approx(expected["transition"]["value"], rel=1e-4)


def test_cav_with_states_known_only_as_alive(data, fits):
    frame = pl.read_csv(data / "cav.csv", null_values="NA")
    vague = (pl.int_range(1, pl.len() + 1) % 10 == 0) & (pl.col("firstobs") == 0) & (pl.col("state") != 4)
    visits = sc.read_visits(frame.with_columns(state=pl.when(vague).then(99).otherwise("state")))
    with ThreadPoolExecutor(2) as pool:
        result = sc.fit_model(ALLOWED, visits, exact="4", one_of={"99": ["1", "2", "3"]}, executor=pool)
    assert_matches(result, fits["cav"]["every_tenth_row_only_known_alive"])


def test_cav_recorded_with_error(data, fits):
    records = {"1": {"1": ..., "2": "e12"}, "2": {"1": "e21", "2": ..., "3": "e23"}, "3": {"2": "e32", "3": ...}}
    result = sc.fit_model(
        [(a, b) for a, b in ALLOWED if a < b], sc.read_visits(data / "cav.csv"), exact="4", recorded_as=records
    )
    assert_matches(result, expected := fits["cav"]["misclassified"])
    for name in ("e12", "e21", "e23", "e32"):
        assert result.coefficients[name] == pytest.approx(
            expected["recorded_as"][int(name[1]) - 1][int(name[2]) - 1], abs=result.se[name] / 100
        )


def test_no_unit_or_centre_matters(data, fits):
    frame = pl.read_csv(data / "cav.csv", null_values="NA").with_columns(
        years=pl.col("years") * 365.25 * 86400, dage=(pl.col("dage") + 1950) * 365
    )
    result = sc.fit_model(ALLOWED, sc.read_visits(frame), ["dage"], exact="4")
    for row in fits["cav"]["dage"]["transitions"]:
        name = f"dage_{row['from']}_{row['to']}"
        assert 365 * result.coefficients[name] == pytest.approx(row["dage"], abs=row["dage_se"] / 100)
        assert 365 * result.se[name] == pytest.approx(row["dage_se"], rel=0.03)


def test_a_multinomial_logit_with_the_clock(data, fits):
    frame = pl.read_csv(data / "icu-days.csv").with_columns(male=pl.col("sex") == "M")
    assert_matches(sc.fit_model(None, sc.read_paths(frame), ["male", "time"]), fits["icu-days"]["logit"])


def test_cox(data, fits):
    stays, lung = sc.read_histories(data / "icu-histories.csv"), sc.read_histories(data / "lung.csv", censored=1)
    found = [(sc.cox(stays, (row["from"], row["to"]), ["sex"]), row) for row in fits["icu-histories"]["cox"]]
    for result, row in [*found, (sc.cox(lung, ("0", "2"), covariates=["age", "sex"]), fits["lung"]["cox"])]:
        mine = [*result.coefficients.values(), *result.se.values(), result.log_likelihood]
        assert mine == pytest.approx([*row["coefficients"], *row["se"], row["log_likelihood"]], rel=1e-6)
