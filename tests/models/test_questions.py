"""The manual's table of questions, run against every kind of model and fit."""

import functools
import re
from fractions import Fraction
from pathlib import Path

import numpy as np
import pytest

import symchain as sc

pytestmark = pytest.mark.filterwarnings("ignore::symchain.SymchainWarning")

PAGE = (Path(__file__).resolve().parents[2] / "docs" / "questions.md").read_text(encoding="utf-8")
MODEL_KINDS = ["Chain", "PiecewiseChain", "Generator", "PiecewiseGenerator"]
CELLS = {
    name: dict(zip([*MODEL_KINDS, "fit"], cells))
    for line in PAGE.split("## Who answers what")[1].split("##")[0].splitlines()
    if line.startswith("| `")
    for names, *cells in [[cell.strip() for cell in line.strip("|").split("|")]]
    for name in re.findall(r"`(\w+)`", names)
}
REASONS = set(re.findall(r"^(\d)\. \w", PAGE, re.M))

ROUTE, COSTS = {"target": "k", "taboo": "h"}, {"b": 3, ("a", "b"): 10}
ARGUMENTS = {
    "transition": {"target": "b", "taboo": "h", "conditioning": "pre"},
    "first_passage": ROUTE | {"conditioning": "pre"},
    "time_to_absorption": ROUTE,
    "survival": {"states": ["h", "k"]},
    "dual_first_passage": ROUTE | {"until": 1, "lifted": True},
    "dual_variant": ROUTE | {"until": 1, "variant": "iii"},
    "dual_time_to_absorption": ROUTE | {"until": 1},
    "averaged_dual_time_to_absorption": ROUTE | {"until": 1},
    "restricted_mean": {"target": "b", "taboo": "h"},
    "reward": {"rewards": COSTS, "discount_rate": "0.1"},
    "hitting_probability": ROUTE,
    "mean_passage_time": ROUTE | {"given_arrival": True},
    "passage_time_variance": {"target": "k"},
    "expected_visits": {"target": "b", "taboo": "h"},
    "length_of_stay": {"target": "b", "taboo": "h"},
    "expected_reward": {"rewards": COSTS, "discount_rate": "0.1", "taboo": "h"},
    "limiting_distribution": {},
    "stationary_distribution": {},
    "mean_sojourn": {"state": "b"},
    "visits_distribution": {"target": "b", "taboo": "h"},
    "stay_distribution": {"target": "b", "taboo": "h"},
    "probability": {"event": sc.at("b", 3), "given": sc.avoids("h", 1, 2)},
}
CHANGES = {
    "since": [1],
    "stopped": ["h"],
    "without": ["h"],
    "with_entries": [{("a", "b"): "0.01"}],
    "lump": [{"new": ["a"]}],
    "to_exact": [],
}
START = {"a": "3/4", "b": "1/4"}
ROWS = {
    "a": {"b": "x", "h": "0.1", "k": "0.1"},
    "b": {"a": "0.2", "h": "0.15", "k": "0.3"},
    "h": {"b": "0.2", "k": "0.2"},
    "k": {"a": "0.25"},
}


def in_steps(step):
    """The chain whose step is this short a time of `Generator(ROWS)`, to first order."""
    return sc.Chain({a: {a: ..., **{b: f"({rate}) * {step}" for b, rate in row.items()}} for a, row in ROWS.items()})


def model_of(kind, step=1):
    model = sc.Generator(ROWS) if "Generator" in kind else in_steps(step)
    early, late = (model.subs({"x": x}).to_float() for x in ("0.3", "0.6"))
    return getattr(sc, kind)({0: early, int(2 / step): late}) if "Piecewise" in kind else early


@functools.cache
def fits():
    """For each kind of fit: itself, the model whose answers it must give, and the kind of that model."""
    paths = model_of("Chain").simulate(400, 6, START, seed=1)
    stays = model_of("Generator").simulate(300, 4, START, seed=1)
    plain, by_period = sc.fit(paths), sc.fit(paths, periods=2)
    moving = sc.Generator({**ROWS, "a": {"b": "x * exp(trend * time)", "h": "y", "k": "z"}})
    profiles = {
        "profile in steps": sc.fit_model(None, paths).given(),
        "profile in time": sc.fit_model(None, stays).given(),
        "profile that moves": sc.fit_model(moving, stays, ["time"]).given(width=2),
    }
    found = {
        "Fit": (plain, plain.chain),
        "bootstrap": (plain.bootstrap(150, seed=1), plain.chain),
        "Fit by period": (by_period, by_period.chain),
        "second order": (sc.fit(paths, order=2), None),
        "average": (sc.fit_model(None, stays).average(), profiles["profile in time"].model),
        **{name: (profile, profile.model) for name, profile in profiles.items()},
    }
    return {name: (fit, model, type(model or plain.chain).__name__) for name, (fit, model) in found.items()}


FIT_KINDS = [
    "Fit",
    "bootstrap",
    "Fit by period",
    "second order",
    "average",
    "profile in steps",
    "profile in time",
    "profile that moves",
]


def ask(asked, name, **changes):
    start = {} if name in ("stationary_distribution", "mean_sojourn") else {"start": START}
    return getattr(asked, name)(**start, **(ARGUMENTS[name] | changes))


def number(answer, point=3):
    """One float of a model's answer, or one point of a fit's."""
    if hasattr(answer, "items"):
        answer = answer["b"]
    if isinstance(answer, sc.Estimate):
        return answer if answer.axis is None else answer.at(point)
    return float(answer.at(point) if isinstance(answer, sc.Curve | sc.TimeCurve) else answer)


def test_the_manual_lists_every_question_and_a_reason_for_each_gap():
    assert CELLS.keys() == ARGUMENTS.keys() | CHANGES.keys()
    assert {digit for row in CELLS.values() for cell in row.values() for digit in re.findall(r"\d", cell)} == REASONS
    own = {"table", "to_frame", "to_latex", "model", "notes", "estimate", "transition_probability"}
    assert {name for name in dir(fits()["profile in time"][0]) if name[0] != "_"} - own == ARGUMENTS.keys()


@pytest.mark.parametrize("kind", MODEL_KINDS)
@pytest.mark.parametrize("name", CELLS)
def test_a_model_answers_where_the_manual_says_so(name, kind):
    model = model_of(kind)
    assert hasattr(model, name) == (CELLS[name][kind] == "yes")
    if name in CHANGES:
        assert type(getattr(model, name)(*CHANGES[name])) is type(model)
    elif hasattr(model, name):
        assert 0 < number(ask(model, name)) < np.inf


@pytest.mark.parametrize("kind", FIT_KINDS)
@pytest.mark.parametrize("name", ARGUMENTS)
def test_a_fit_gives_its_models_answer_with_limits(name, kind):
    fit, model, model_kind = fits()[kind]
    if CELLS[name][model_kind] != "yes" or (kind, name) == ("second order", "mean_sojourn"):
        with pytest.raises(sc.SymchainError, match=r"at_interval|pieces|expected_visits|length_of_stay"):
            ask(fit, name)
        return
    point = number(ask(fit, name))
    assert point.lower < point.value < point.upper
    assert point.se > 0
    if model is None:  # the truth is of the first order, so a second-order fit estimates the same
        assert abs(point.value - number(ask(model_of("Chain"), name))) < 3 * point.se
    else:
        assert point.value == pytest.approx(number(ask(model.to_float(), name)), rel=1e-9)


@pytest.mark.parametrize("name", ARGUMENTS)
def test_three_ways_to_the_error_agree(name):
    """Multinomial rows, the curvature of a logit model's likelihood, and resampling."""
    counted, maximised, resampled = (
        number(ask(fits()[kind][0], name)) for kind in ("Fit", "profile in steps", "bootstrap")
    )
    assert counted.se == pytest.approx(maximised.se, rel=1e-4)
    assert counted.se == pytest.approx(resampled.se, rel=0.25)


# The power of the step's length that turns a chain's answer into one for continuous time.
UNITS = {"first_passage": -1, "dual_first_passage": -1, "dual_variant": -1, "reward": -1, "restricted_mean": 1}
UNITS |= {"mean_passage_time": 1, "passage_time_variance": 2, "length_of_stay": 1, "mean_sojourn": 1}


def with_short_steps(name, kind, step):
    chain, changes = model_of(kind, step), {}
    if "until" in ARGUMENTS[name]:
        changes["until"] = int(1 / step)
    if "rewards" in ARGUMENTS[name]:
        changes |= {"rewards": COSTS | {"b": 3 * step}, "discount_rate": step / 10}
    if name == "expected_visits":  # a jump is a step that changes the state
        return chain.expected_reward(START, {("a", "b"): 1}, taboo="h")
    return number(ask(chain, name, **changes), int(3 / step)) * float(step) ** UNITS.get(name, 0)


@pytest.mark.parametrize("kind", ["Generator", "PiecewiseGenerator"])
@pytest.mark.parametrize("name", [name for name in ARGUMENTS if CELLS[name]["Generator"] == "yes"])
def test_continuous_time_is_the_limit_of_ever_shorter_steps(name, kind):
    if CELLS[name][kind] != "yes":
        assert not hasattr(model_of(kind), name)
        return
    limit = number(ask(model_of(kind), name))
    if name == "visits_distribution":  # each jump to b is counted in a state of its own, for one step
        rows = {
            a: {a: ..., **{b + "!" * (b == "b"): f"({x}) / 1000" for b, x in row.items()}} for a, row in ROWS.items()
        }
        chain = sc.Chain(rows | {"b!": {"b": 1}}).subs({"x": 0.3})
        assert chain.visits_distribution(START, "b!", "h").at(3) == pytest.approx(limit, rel=1e-9)
        return
    coarse, fine = (with_short_steps(name, kind.replace("Generator", "Chain"), Fraction(1, n)) for n in (100, 200))
    assert abs(fine - limit) <= 0.51 * abs(coarse - limit) + 1e-12
    assert 2 * fine - coarse == pytest.approx(limit, rel=1e-4)  # the error is of the first order
