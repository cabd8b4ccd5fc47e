"""Covariates that move with the clock, on data simulated from Gompertz's hazard a exp(b t)."""

import math
import re
from pathlib import Path

import numpy as np
import pytest

import symchain as sc

A, B = 0.03, 0.3
MODEL = sc.Generator({"alive": {"dead": "a * exp(b * time)"}})


def dead_by(time, since=0):
    return -math.expm1(-A / B * (math.exp(B * time) - math.exp(B * since)))


def lifetimes(count, since=0.0):
    return np.log(np.exp(B * since) + B / A * np.random.default_rng(1).exponential(size=count)) / B


def visits(count=4000):
    random, rows = np.random.default_rng(2), []
    for person, life in enumerate(lifetimes(count)):
        times = np.cumsum([0, *random.uniform(1, 3, 5)])
        rows += [(person, t, "alive" if t < life else "dead") for t in times[: (times < life).sum() + 1]]
    return dict(zip(["id", "time", "state"], map(np.array, zip(*rows))))


def histories(since):
    stop = lifetimes(len(since), since)
    people = np.arange(len(since))
    return sc.Histories(
        {"id": people, "start": since, "stop": stop, "from": ["alive"] * len(since), "to": ["dead"] * len(since)}
    )


def test_the_clock_runs_within_a_stay():
    fitted = sc.fit_model(MODEL, histories(np.zeros(4000)), ["time"])
    point = fitted.given().time_to_absorption("dead", "alive").at(6)
    assert abs(fitted.coefficients["b"] - B) < 3 * fitted.se["b"] < 0.02
    assert abs(point.value - dead_by(6)) < 3 * point.se < 0.03


def test_in_an_average_the_clock_starts_at_each_persons_entry():
    fitted = sc.fit_model(MODEL, histories(np.repeat([0.0, 5.0], 2000)), ["time"])
    point = fitted.average().time_to_absorption("dead").at(3)
    assert point.value == pytest.approx((dead_by(3) + dead_by(8, 5)) / 2, abs=0.02)


def test_between_visits_it_is_held_with_a_warning_whose_remedy_is_right():
    data = sc.Visits(visits())
    with pytest.warns(sc.SymchainWarning, match="give width=0.2"):
        held = sc.fit_model(MODEL, data, ["time"])
    moving = sc.fit_model(MODEL, data, ["time"], width=0.27)
    wrong, right = (fit.given().time_to_absorption("dead", "alive").at(6) for fit in (held, moving))
    assert abs(right.value - dead_by(6)) < 3 * right.se < abs(wrong.value - dead_by(6))


def test_cut_intervals_have_the_likelihood_of_a_stepped_hazard():
    columns = visits(60)
    fitted = sc.fit_model(MODEL, sc.Visits(columns), ["time"], width=0.5)
    edges, total = np.arange(0, 20, 0.5), 0.0
    rates = fitted.coefficients["a"] * np.exp(fitted.coefficients["b"] * (edges + 0.25))
    for row in np.flatnonzero(np.diff(columns["id"]) == 0):
        hazard = rates @ (
            columns["time"][row + 1].clip(edges, edges + 0.5) - columns["time"][row].clip(edges, edges + 0.5)
        )
        total += -hazard if columns["state"][row + 1] == "alive" else math.log(-math.expm1(-hazard))
    assert fitted.log_likelihood == pytest.approx(total, abs=1e-9)


def test_an_age_in_years_keeps_its_pace_when_time_is_in_days(run):
    columns = visits(2000)
    rows = [f"{i},{365 * t:.1f},{state},{60 + t:.4f}\n" for i, t, state in zip(*columns.values())]
    Path("days.csv").write_text("id,day,state,age\n" + "".join(rows))
    line = "absorption days.csv --time day --target dead --covariate age --horizon 2190 --format csv --given age="
    assert "--given age=60:" in run(line + "60").err
    assert float(run(line + "60:70").rows[-1]["value"]) == pytest.approx(dead_by(6), abs=0.025)


def test_a_band_in_continuous_time_is_wider():
    curve = sc.fit_model(MODEL, histories(np.zeros(300)), ["time"]).given().time_to_absorption("dead", "alive")
    (plain, wide) = (x.at(5) for x in (curve, curve.band(8)))
    # With two parameters, Scheffé's 2.45 standard errors are the most that a band can need.
    assert 1.05 < (wide.upper - wide.lower) / (plain.upper - plain.lower) < 2.5 / 1.96


def test_a_forgotten_covariate_is_named():
    with pytest.raises(sc.NoValueError, match="give covariates="):
        sc.fit_model(MODEL, histories(np.zeros(50)))


def test_only_an_effect_on_a_hazard_has_a_hazard_ratio():
    fitted = sc.fit_model(MODEL, histories(np.zeros(50)), ["time"])
    assert fitted.hazard_ratio("b").value == pytest.approx(math.exp(fitted.coefficients["b"]))
    with pytest.raises(sc.SymchainError, match="Use parameter"):
        fitted.hazard_ratio("a")
    with pytest.raises(sc.SymchainError, match="Use hazard_ratio"):
        fitted.odds_ratio("b")


def aged(gaps, count=1500, unit=1, whole=False):
    """People who enter at the ages 60 to 64, and whose deaths are dated. The hazard runs from 60."""
    random, rows = np.random.default_rng(3), []
    entry = random.uniform(0, 4, count)
    for person, (first, life) in enumerate(zip(entry, lifetimes(count, entry))):
        times = first + np.cumsum([0, *gaps(random)])
        for t in [*times[times < life], *[life] * int(life < times[-1])]:
            rows.append(
                (person, (t - first) * unit, "dead" if t == life else "alive", int(60 + t) if whole else 60 + t)
            )
    return sc.Visits(dict(zip(["id", "time", "state", "age"], zip(*rows))))


BY_AGE = sc.Generator({"alive": {"dead": "a * exp(b * (age - 60))"}})


def test_an_age_is_seen_to_move_between_just_two_visits():
    data = aged(lambda random: random.uniform(4, 8, 1))
    with pytest.warns(sc.SymchainWarning, match="age is held"):
        held = sc.fit_model(BY_AGE, data, ["age"], exact="dead")
    fitted = sc.fit_model(BY_AGE, data, ["age"], exact="dead", width=0.25)
    a, b = fitted.coefficients.values()
    for ages in (range(60, 71), [60, 61, 70]):
        point = fitted.given({"age": ages}).time_to_absorption("dead", "alive").at(6)
        assert point.value == pytest.approx(-math.expm1(-a / b * math.expm1(6 * b)), abs=2e-4)
    assert abs(point.value - dead_by(6)) < 3 * point.se
    expected = np.mean([dead_by(first + 4, first) for first in np.linspace(0, 4, 99)])
    assert fitted.average().time_to_absorption("dead").at(4).value == pytest.approx(expected, abs=0.025)
    with pytest.raises(sc.SymchainError, match="cut their intervals differently"):
        fitted.likelihood_ratio_test(held)


@pytest.mark.filterwarnings("ignore::symchain.SymchainWarning")
def test_an_age_in_whole_years_is_seen_to_move_between_frequent_visits():
    data = aged(lambda random: random.uniform(0.3, 0.7, 14), 800, 365.25, whole=True)
    profile = sc.fit_model(BY_AGE, data, ["age"], exact="dead").given({"age": range(60, 70)})
    assert profile.time_to_absorption("dead", "alive").at(6 * 365.25).value == pytest.approx(dead_by(6), abs=0.05)


def test_a_count_of_visits_does_not_move_between_them():
    columns = visits(300)
    columns["doses"] = np.arange(len(columns["id"])) - np.searchsorted(columns["id"], columns["id"])
    with pytest.raises(sc.SymchainError, match="keeps pace"):
        sc.fit_model(None, sc.Visits(columns), ["doses"], width=0.5)


def test_a_hazard_that_is_steep_at_the_start():
    """Weibull's times with the shape 1/2, whose hazard is t^k / 2 with k = -1/2."""
    stop = np.random.default_rng(4).exponential(size=2000) ** 2
    data = sc.Histories([(i, 0, time, "alive", "dead") for i, time in enumerate(stop)])
    model = sc.Generator({"alive": {"dead": "a * time^k"}})
    fitted = sc.fit_model(model, data, ["time"])
    point = fitted.given().time_to_absorption("dead", "alive").at(0.1)
    assert abs(fitted.coefficients["k"] + 0.5) < 3 * fitted.se["k"] < 0.03
    assert abs(point.value + math.expm1(-math.sqrt(0.1))) < 3 * point.se
    with pytest.warns(sc.SymchainWarning, match="bend between the cuts"):
        sc.fit_model(model, data, ["time"], width=1)


@pytest.mark.parametrize("rate", ["1/100 + a * exp(b * x)", "a * exp(exp(b) * x)", "1 / (a + exp(b * x))"])
@pytest.mark.filterwarnings("ignore::symchain.SymchainWarning")
def test_an_exponent_that_is_no_log_hazard_ratio(rate):
    random = np.random.default_rng(5)
    x = random.uniform(0, 2, 400)
    rows = {"id": range(400), "start": 0 * x, "stop": random.exponential(3 * np.exp(-x)), "x": x}
    data = sc.Histories(rows | {"from": ["alive"] * 400, "to": ["dead"] * 400})
    fitted = sc.fit_model(sc.Generator({"alive": {"dead": rate}}), data, ["x"])
    for ratio in (fitted.hazard_ratio, fitted.odds_ratio):
        with pytest.raises(sc.SymchainError, match="Use parameter"):
            ratio("b")


def test_the_list_that_a_note_offers_can_be_given(run):
    days = 365 * lifetimes(2000)
    Path("days.csv").write_text("time,status\n" + "".join(f"{day:.1f},1\n" for day in days))
    line = "absorption days.csv --target 1 --covariate time --horizon 2190 --format csv "
    offered = re.search(r"(--given time=0:\S+)\.", run(line + "--given time=0").err)[1]
    assert float(run(line + offered).rows[-1]["value"]) == pytest.approx(dead_by(6), abs=0.025)


def test_the_width_that_a_note_asks_for_can_be_given(run):
    days, dose = 365 * lifetimes(300), np.arange(300) % 2
    Path("days.csv").write_text("time,status,dose\n" + "".join(f"{t:.1f},1,{x}\n" for t, x in zip(days, dose)))
    line = "absorption days.csv --target 1 --covariate dose --horizon 730 --format csv --given dose=0:1"
    assert "give --width" in run(line).err
    done, rates = run(line + " --width 365"), [(dose == x).sum() / days.round(1)[dose == x].sum() for x in (0, 1)]
    assert "give --width" not in done.err
    assert float(done.rows[-1]["value"]) == pytest.approx(1 - np.exp(-365 * sum(rates)), rel=1e-6)
