"""Frequencies against repeated rows, and the jackknife against differences in each person's weight."""

import io

import numpy as np
import polars as pl
import pytest
from calibration import studies

import symchain as sc

pytestmark = pytest.mark.filterwarnings("ignore::symchain.SymchainWarning")
PATHS = studies.cohort(1, 25)
STAYS = studies.RATES.simulate(
    25, 6, {"well": 0.7, "ill": 0.3}, lambda r, n: np.maximum(r.uniform(-2, 2, n), 0), seed=2
)
TIED = sc.EventTimes({"A": [0, 1, 2, None, 2, 1], "B": [1, 1, None, 2, 3, None]}, until=[4] * 6).to_histories(
    ["A", "B"]
)
QUESTIONS = [
    (PATHS, lambda x: sc.life_table(x, "k", taboo="h").at(4)),
    (PATHS, lambda x: sc.stepwise_absorption(x, "k").at(3)),
    (PATHS, lambda x: sc.fit(x, "k").time_to_absorption("k", taboo="h").at(4)),
    (PATHS, lambda x: sc.fit(x, "k").first_passage("k", "a", "h", "pre").at(3)),
    (PATHS, lambda x: sc.fit(x, "k").mean_passage_time("k")),
    (PATHS, lambda x: sc.fit(x, "k").hitting_probability("h")),
    (PATHS, lambda x: sc.fit(x, "k").transition_probability("a", "b")),
    (PATHS, lambda x: sc.fit(x, "k", order=2).time_to_absorption("k").at(3)),
    (PATHS, lambda x: sc.fit_by_step(x, "k")[1].transition_probability("a", "a")),
    (STAYS, lambda x: sc.aalen_johansen(x)["ill"].at(3)),
    (STAYS, lambda x: sc.aalen_johansen(x, "well", since=1)["dead"].at(4)),
    (STAYS, lambda x: sc.aalen_johansen(x).restricted_mean("ill").at(3.3)),
    (STAYS, lambda x: sc.nelson_aalen(x, ("well", "ill"), since=0.5).at(4)),
    (STAYS, lambda x: sc.constant_intensity(x, ("ill", "dead"))),
    (TIED, lambda x: sc.aalen_johansen(x)["AB"].at(2)),
    (TIED, lambda x: sc.nelson_aalen(x, ("A", "AB")).at(3)),
]


@pytest.mark.parametrize(("sample", "ask"), QUESTIONS)
def test_errors_are_the_jackknifes_and_scale_does_not_matter(sample, ask):
    weights = np.random.default_rng(0).uniform(0.5, 3, len(sample))
    found, nudges = ask(sample.weighted(weights)), 1e-5 * np.eye(len(sample))
    slopes = [
        (ask(sample.weighted(weights * (1 + d))).value - ask(sample.weighted(weights * (1 - d))).value) / 2e-5
        for d in nudges
    ]
    assert found.se == pytest.approx(np.linalg.norm(slopes), rel=1e-6)
    scaled = ask(sample.weighted(weights / 1e4))
    assert (scaled.value, scaled.se, scaled.lower) == pytest.approx((found.value, found.se, found.lower), rel=1e-10)
    assert ask(sample.weighted([3] * len(sample))).value == pytest.approx(ask(sample).value, rel=1e-12)


def test_the_weighted_life_table_matches_survfit(data, fits):
    frame = pl.read_csv(data / "icu-days.csv").with_columns(w=0.5 + pl.col("id") % 7 / 4)
    expected, paths = fits["icu-days"]["weighted_life_table"], sc.read_paths(frame, weight="w")
    _, value, se, *_ = zip(*sc.life_table(paths, "left").table(at=expected["steps"]).rows)
    assert [*value, *se] == pytest.approx(expected["value"] + expected["se"], rel=1e-8)
    assert float(sc.life_table(paths, "left", exact=True).at(5).value) == pytest.approx(value[0], rel=1e-12)


def counted_and_repeated(frame):
    counted = frame.with_columns(k=pl.col("id") % 3)
    copies = pl.concat(counted.filter(pl.col("k") > i).with_columns(id=pl.col("id") * 10 + i) for i in range(2))
    return counted, copies.sort("id", maintain_order=True).drop("k")


@pytest.mark.parametrize(
    ("frame", "answer"),
    [
        (
            PATHS.to_frame(),
            lambda *a, **k: sc.fit(sc.read_paths(*a, **k), "k").bootstrap(20, 1).time_to_absorption("k"),
        ),
        (PATHS.to_frame(), lambda *a, **k: sc.order_test(sc.read_paths(*a, **k))),
        (PATHS.to_frame(), sc.read_counts),
        (PATHS.to_frame(), lambda *a, **k: sc.read_visits(*a, **k).summary()),
        (STAYS.to_frame(), lambda *a, **k: sc.aalen_johansen(sc.read_histories(*a, **k))),
        (
            sc.simulate_survey(600, seed=1).to_frame(),
            lambda *a, **k: sc.growth_model(sc.read_sequences(*a, **k), truncate=2, replicates=0),
        ),
        (sc.simulate_survey(300, seed=1).to_frame(), lambda *a, **k: sc.conditional_logit(*a, covariates=["age"], **k)),
    ],
)
def test_frequencies_give_what_repeated_rows_give(frame, answer):
    counted, repeated = counted_and_repeated(frame)
    found, expected = (
        getattr(x, "table", lambda x=x: x)().rows for x in (answer(counted, frequency="k"), answer(repeated))
    )
    assert len(found) == len(expected)
    for mine, theirs in zip(found, expected):
        assert list(mine) == [pytest.approx(x, rel=1e-9, nan_ok=True) if isinstance(x, float) else x for x in theirs]


def test_counting_needs_no_copies():
    assert sc.read_counts(io.StringIO("t1,t2,n\na,b,4000000000\na,a,1\n"), frequency="n")["a", "b"] == 4 * 10**9


def test_a_weighted_conditional_logit_has_the_closed_form_for_pairs():
    pairs = {"pair": [1, 1, 2, 2, 3, 3], "case": [1, 0] * 3, "x": [1, 0, 1, 0, 0, 1], "w": [1, 1, 3, 3, 2, 2]}
    result = sc.conditional_logit(pairs, "case", ["x"], by="pair", weight="w")
    assert result.odds_ratio("x").value == pytest.approx(4 / 2)
    assert result.se["x"] ** 2 == pytest.approx((1 + 9) / 4**2 + 4 / 2**2)


def test_whole_weights_give_the_growth_models_estimates_of_frequencies():
    frame = sc.simulate_survey(900, seed=1).to_frame().with_columns(k=1 + pl.col("id") % 2)
    found = [
        sc.growth_model(sc.read_sequences(frame, **{how: "k"}), truncate=2, measure=None).coefficients
        for how in ("weight", "frequency")
    ]
    assert found[0] == pytest.approx(found[1], rel=1e-7)


def test_tests_are_by_design_or_refuse():
    paths, stays = PATHS.weighted(np.arange(1, 26)), STAYS.weighted([2] * len(STAYS))
    dying = ("well", "dead"), ("ill", "dead")
    assert sc.intensity_test(stays, *dying).details["score"] == pytest.approx(
        2 * sc.intensity_test(STAYS, *dying).details["score"]
    )
    for refused in (
        lambda: sc.order_test(paths),
        lambda: sc.stationarity_test(paths),
        lambda: sc.homogeneity_test(paths, PATHS),
        lambda: sc.intensity_test(stays, *dying, "likelihood-ratio"),
        lambda: sc.fit(paths.counts, "k").mean_passage_time("k", "a"),
    ):
        with pytest.raises(sc.NoValueError, match=r"[wW]eight"):
            refused()
