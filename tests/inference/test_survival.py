"""Medians, numbers at risk, rank tests and checks, against R's answers and closed forms."""

import io
import math
import warnings
from fractions import Fraction

import numpy as np
import pytest
from calibration import hard_cases, studies

import symchain as sc

pytestmark = pytest.mark.filterwarnings("ignore::symchain.SymchainWarning")
DAYS = sc.example_file("icu-days.csv")


@pytest.mark.parametrize(
    ("key", "file", "options"),
    [
        ("lung", "lung", {"censored": 1}),
        ("myeloid", "myeloid", {}),
        ("heart", "heart", {}),
        ("cgd_first_infection", "cgd", {}),
    ],
)
def test_medians_and_numbers_at_risk_match_survfit(data, layouts, key, file, options):
    free, had = sc.aalen_johansen(sc.read_histories(data / f"{file}.csv", **options)).values()
    assert had.at_risk(layouts[key]["times"]) == layouts[key]["at_risk"]
    assert had.median().value == free.median().value == layouts[key]["median"]
    assert had.at(had.median().lower).upper >= 0.5 > had.at(had.median().lower - 0.1).upper


def test_log_rank_tests_match_survdiff(data, layouts):
    lung = sc.read_histories(data / "lung.csv", censored=1)
    table = {
        "time": [1, 2, 3, 3] * 2,
        "status": ["dead", "dead", "dead", "alive"] * 2,
        "arm": list("AAAABBBB"),
        "people": [12, 8, 5, 15, 5, 6, 5, 24],
    }
    tied, tied_in_r = sc.read_histories(table, frequency="people"), 4.749193711557
    found = [
        sc.intensity_test(lung, ("0", "2"), by="sex", method="log-rank").statistic ** 2,
        sc.intensity_test(tied, ("0", "dead"), by="arm", method="log-rank").statistic ** 2,
    ]
    assert found == pytest.approx([layouts["lung"]["log_rank_by_sex"]["chi_square"], tied_in_r], rel=1e-9)
    with pytest.warns(sc.SymchainWarning, match="log-rank"):
        sc.intensity_test(tied, ("0", "dead"), by="arm")


def test_a_chain_carries_its_quantiles_beyond_the_data():
    paths = sc.Paths([["a", "b"]] + [["a", "a"]] * 99)
    assert sc.fit(paths, "b").time_to_absorption("b").median().value == math.ceil(math.log(0.5) / math.log(0.99))
    assert sc.life_table(paths, "b").median().value == math.inf


@pytest.mark.parametrize("end", ["a", "b"])
def test_none_or_all_of_ten_give_the_binomial_limits(end):
    paths = sc.Paths([["a", end]] * 10, states=["a", "b"])
    stays = sc.Histories([(i, 0, 1, "a", None if end == "a" else "b") for i in range(10)], ["a", "b"])
    bound = 0.025**0.1
    for estimate in (
        sc.life_table(paths, "b"),
        sc.life_table(paths, "b", exact=True),
        sc.life_table(paths.weighted([2] * 10), "b"),
        sc.stepwise_absorption(paths, "b"),
        sc.fit(paths, "b").time_to_absorption("b"),
        sc.fit(paths, "b").bootstrap(20, 1).transition("b"),
        sc.aalen_johansen(stays)["b"],
    ):
        assert (estimate.at(1).lower, estimate.at(1).upper) == pytest.approx(
            (0, 1 - bound) if end == "a" else (bound, 1)
        )
        assert estimate.at(0).upper == 0
    other = sc.Paths([["a", end]] * 10, states=["a", "b"])
    gap = sc.difference(sc.life_table(paths, "b"), sc.life_table(other, "b")).at(1)
    assert (gap.lower, gap.upper) == pytest.approx((bound - 1, 1 - bound))
    for number in (sc.fit(paths, "b").hitting_probability("b"), sc.nelson_aalen(stays, ("a", "b")).at(1)):
        assert number.upper - number.lower > 0.3


def test_estimates_that_share_people_have_no_difference():
    paths = sc.read_paths(DAYS)
    whole, women = sc.life_table(paths, "left"), sc.life_table(paths.split("sex")["F"], "left")
    others = [sc.life_table(paths, "left", start="breathing"), women, sc.life_table(sc.read_paths(DAYS), "left")]
    for other in (*others, sc.fit(paths.counts, "left").time_to_absorption("left")):
        with pytest.raises(sc.SymchainError, match="not independent"):
            sc.difference(whole, other)
    starts = [sc.life_table(paths, "left", start=state) for state in ("breathing", "ventilated")]
    assert sc.difference(*starts).at(5).se == pytest.approx(math.hypot(*(one.at(5).se for one in starts)))


def test_the_checks_see_what_is_wrong_with_the_icu_chain():
    paths = sc.read_paths(DAYS)
    assert sc.stationarity_test(paths, periods=5).p_value < 1e-14 < 0.5 < sc.stationarity_test(paths).p_value
    test = sc.life_table_test(paths, "left")
    assert test.p_value < 1e-6
    assert test.details["observed"].sum() == sum("left" in path for path in paths)


def test_planning_takes_a_life_table():
    paths = sc.read_paths(DAYS)
    table, arrived = sc.life_table(paths, "left"), sum("left" in path[:3] for path in paths)
    assert sc.sample_size(table, 100, 2) == math.ceil(100 * 747 / arrived)
    assert sc.observed_absorption(table, {1: "1/2"}).at(2) == pytest.approx(arrived / 747 / 2)
    assert (
        sc.follow_up(table, 50, 100) == sc.follow_up(sc.observed_absorption(table, {}), 50, 100) == table.median().value
    )
    with pytest.raises(sc.NoValueError):
        sc.sample_size(sc.life_table(sc.Paths([["a", "b"], ["a", "a"]]), "b"), 10, 5)


def test_times_that_differ_by_rounding_are_warned_of():
    with pytest.warns(sc.SymchainWarning, match="only by rounding"):
        sc.Histories([(1, 0, 0.1 + 0.2, "a", "b"), (2, 0, 0.3, "a", None)])
    with pytest.warns(sc.SymchainWarning, match="only by rounding"):
        sc.read_histories(io.StringIO("time,status\n0.30000000000000004,1\n0.3,0\n"))
    with warnings.catch_warnings(action="error"):
        assert len(sc.Histories([(1, 0, 0.3001, "a", "b"), (2, 0, 0.3, "a", None)])) == 2


def semi_markov(people):
    """Illness lasts about one unit, whenever it begins."""
    random = np.random.default_rng(1)
    onset, length = random.exponential(2, people), random.gamma(8, 1 / 8, people)
    rows = [(i, 0, a, "well", "ill") for i, a in enumerate(onset)]
    return (
        sc.Histories(rows + [(i, a, a + b, "ill", "dead") for i, (a, b) in enumerate(zip(onset, length))]),
        onset,
        length,
    )


def test_a_landmark_needs_no_markov_property():
    stays, onset, length = semi_markov(500)
    ill = (onset <= 2) & (onset + length > 2)
    assert sc.aalen_johansen(stays, "ill", 2, landmark=True)["dead"].at(3).value == pytest.approx(
        (onset + length <= 3)[ill].mean()
    )
    assert sc.markov_test(stays).p_value < 1e-10


def test_interaction_with_natural_and_induced_menopause():
    stays = sc.menopause_model(1, 0.5, 0.3, 0.3, 2, 1, 0.5).simulate(1500, 3, "0", seed=1)
    expected = {
        ("M", "D"): "no clear effect",
        ("I", "D"): "raises",
        ("D", "M"): "no clear effect",
        ("D", "I"): "no clear effect",
        ("I rather than M", "D"): "raises",
    }
    assert {(e.cause, e.effect): e.conclusion for e in sc.interaction(stays, 0.001).effects} == expected
    times = {event: [None] * len(stays) for event in "MID"}
    for person, _, stop, origin, end in stays.table().rows:
        for event in set(end or "") - set(origin):
            times[event][stays.ids.tolist().index(person)] = stop
    found = sc.interaction(sc.EventTimes(times, [3] * len(stays)), 0.001)
    assert {(e.cause, e.effect): e.conclusion for e in found.effects} == expected


@pytest.mark.parametrize(("target", "taboo"), [("a", ()), (["a", "b"], "h"), (["b", "h"], "h")])
def test_the_distributions_of_visits_and_stay(target, taboo):
    """Against a chain that carries the count in its state."""
    chain, counted = studies.CHAIN.to_exact(), [target] if isinstance(target, str) else target
    rows = {
        (a, m): {("end" if b in (taboo, "k") else b, min(m + (b in counted), 4)): 0 for b in chain.states}
        for a in "abh"
        for m in range(5)
    }
    for a, m in list(rows):
        for b in chain.states:
            rows[a, m]["end" if b in (taboo, "k") else b, min(m + (b in counted), 4)] += chain[a, b]
    carried = sc.Chain(rows | {("end", m): {("end", m): 1} for m in range(5)})
    start = {"a": Fraction(1, 3), "h": Fraction(2, 3)}
    for curve, first in (
        (chain.visits_distribution(start, target, taboo), 0),
        (chain.stay_distribution(start, target, taboo), 1),
    ):
        begin = {(state, first * (state in counted)): share for state, share in start.items()}
        assert curve.values(3) == [carried.hitting_probability(begin, [("end", m)]) for m in range(4)]
    assert curve.moment(1) == chain.length_of_stay(start, target, taboo)


def test_the_growth_model_speaks_of_its_reference_age_and_last_order():
    frame = sc.simulate_survey(1500, seed=1).to_frame()
    with pytest.warns(sc.SymchainWarning, match="reference age 20 is outside the data"):
        sc.growth_model(sc.read_sequences(frame.with_columns(frame["age"] * 12)), truncate=2, replicates=0)
    model = sc.growth_model(sc.read_sequences(frame), truncate=2, replicates=0)
    with pytest.warns(sc.SymchainWarning, match="Later orders"):
        assert model.effect(3, 30).value == model.effect(2, 30).value


def test_interaction_holds_its_level_in_whole_years():
    rates = studies.averages(hard_cases.ties_trial, 60)
    assert rates["rejects: interaction"] < 0.15 < 0.5 < rates["ordered: interaction by Savage, cause first"]
