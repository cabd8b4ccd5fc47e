"""Covariates that move with the clock, on data simulated from Gompertz's hazard a exp(b t)."""

import math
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
    # Each age holds for a year, so the one at its middle is given.
    assert float(run(line + "60.5:70").rows[-1]["value"]) == pytest.approx(dead_by(6), abs=0.025)


def test_a_band_in_continuous_time_is_wider():
    curve = sc.fit_model(MODEL, histories(np.zeros(300)), ["time"]).given().time_to_absorption("dead", "alive")
    (plain, wide) = (x.at(5) for x in (curve, curve.band(8)))
    # With two parameters, Scheffé's 2.45 standard errors are the most that a band can need.
    assert 1.05 < (wide.upper - wide.lower) / (plain.upper - plain.lower) < 2.5 / 1.96


def test_a_forgotten_covariate_is_named():
    with pytest.raises(sc.NoValueError, match="name it in covariates"):
        sc.fit_model(MODEL, histories(np.zeros(50)))


def test_only_an_effect_on_a_hazard_has_a_hazard_ratio():
    fitted = sc.fit_model(MODEL, histories(np.zeros(50)), ["time"])
    assert fitted.hazard_ratio("b").value == pytest.approx(math.exp(fitted.coefficients["b"]))
    with pytest.raises(sc.SymchainError, match="Use parameter"):
        fitted.hazard_ratio("a")
    with pytest.raises(sc.SymchainError, match="Use hazard_ratio"):
        fitted.odds_ratio("b")
