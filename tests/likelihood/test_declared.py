"""What moves, periods, first states, exact states, averages and boundaries. Data other than cav are simulated."""

import io
import itertools
import math
import pickle
import warnings

import numpy as np
import pytest
from scipy.integrate import quad

import symchain as sc
from symchain.likelihood import progress

pytestmark = pytest.mark.filterwarnings("ignore::symchain.SymchainWarning")

DYING = [("alive", "dead")]
CAV = [tuple(pair) for pair in ("12", "14", "21", "23", "24", "32", "34")]


@pytest.fixture(scope="module")
def ageing():
    """Gompertz's law from ages 50 to 80 at entry, followed for ten years."""
    random = np.random.default_rng(1)
    age = random.uniform(50, 80, 1500)
    life = np.log1p(random.exponential(size=1500) * 0.09 / (0.014 * np.exp(0.09 * (age - 60)))) / 0.09
    ends = np.where(life < 10, "dead", None)
    return {
        "id": range(1500),
        "start": 0 * age,
        "stop": life.clip(max=10),
        "from": ["alive"] * 1500,
        "to": ends,
        "age": age,
    }


def warned(call):
    with warnings.catch_warnings(record=True, action="always") as caught:
        call()
    return " ".join(str(warning.message) for warning in caught)


def alive(a, b, age, time):
    return np.exp(-a / b * np.exp(b * age) * np.expm1(b * time))


def test_a_declared_age_moves_in_the_fit_in_given_and_in_average(ageing):
    fitted = sc.fit_model(DYING, sc.Histories(ageing), ["age"], moving={"age": 1})
    b, a = fitted.coefficients.values()
    age, stop, died = ageing["age"], ageing["stop"], ageing["to"] == "dead"
    exact = (np.log(a) + b * (age + stop))[died].sum() + np.log(alive(a, b, age, stop)).sum()
    assert fitted.log_likelihood == pytest.approx(exact, rel=2e-5)
    profile = fitted.given({"age": 60})
    expectancy = quad(lambda time: alive(a, b, 60, time), 0, 90)[0]
    assert profile.mean_passage_time("dead").value == pytest.approx(expectancy, rel=1e-4)
    assert profile.expected_reward({"alive": 1}).value == pytest.approx(expectancy, rel=1e-4)
    assert profile.transition_probability("alive", "dead", 7.3).value == pytest.approx(a * math.exp(b * 67.3))
    assert fitted.average().survival("dead").at(10).value == pytest.approx(alive(a, b, age, 10).mean(), rel=2e-4)
    assert warned(lambda: fitted.given({"age": 60}).mean_passage_time("dead")) == ""
    assert "age goes outside the data's range" in warned(lambda: profile.survival("dead").at(45))


def test_a_formula_follows_its_column(ageing):
    fitted = sc.fit_model(DYING, sc.Histories(ageing), ["age", "age^2"], moving={"age": 1})
    c, b, a = (fitted.coefficients[f"{name}_alive_dead"] for name in ("age_2", "age", "rate"))
    hazard = quad(lambda age: a * math.exp(b * age + c * age**2), 60, 75)[0]
    assert fitted.given({"age": 60}).survival("dead").at(15).value == pytest.approx(math.exp(-hazard), rel=1e-4)
    assert (fitted.wald_test("age").df, fitted.likelihood_ratio_test("age^2").df) == (2, 1)


def yearly(ageing, age=lambda x: x):
    rows = [
        (i, min(year, stop), "dead" if year >= stop and end else "alive", age(first + min(year, stop)))
        for i, (first, stop, end) in enumerate(zip(ageing["age"][:400], ageing["stop"], ageing["to"]))
        for year in range(math.ceil(stop) + 1)
    ]
    return sc.Visits(dict(zip(("id", "time", "state", "age"), zip(*rows))))


def test_a_guess_warns_wherever_it_matters_and_names_the_declaration(ageing):
    visits = yearly(ageing)
    assert 'moving={"age": 1}' in warned(lambda: sc.fit_model(DYING, visits, ["age"], exact="dead"))
    fitted = sc.fit_model(DYING, visits, ["age"], exact="dead")
    assert 'stays at 60 here. To let it move, fit with moving={"age": 1}' in warned(lambda: fitted.given({"age": 60}))
    assert "If nothing moves, give moving={}" in warned(fitted.average)
    assert "rest on the model alone" in warned(lambda: fitted.given({"age": 60}).survival("dead").at(30))
    assert warned(lambda: sc.fit_model(DYING, visits, ["age"], exact="dead", moving={}).average()) == ""
    assert "declared to move by 12" in warned(lambda: sc.fit_model(DYING, visits, ["age"], moving={"age": 12}))


def test_a_mean_time_far_beyond_the_follow_up_is_warned_of(ageing):
    fitted = sc.fit_model(DYING, sc.Histories(ageing), ["age"])  # one row each, so nothing shows that age moves
    assert "rest on the model alone" in warned(lambda: fitted.given({"age": 60}).mean_passage_time("dead"))
    assert warned(lambda: fitted.given({"age": 78}).mean_passage_time("dead")) == ""


def test_an_age_whose_pace_cannot_be_guessed_is_warned_of_and_can_be_declared(ageing):
    standardised = yearly(ageing, lambda x: (math.floor(x) - 65) / 9.7)
    assert "moving=" in warned(sc.fit_model(DYING, standardised, ["age"]).average)
    fitted = sc.fit_model(DYING, standardised, ["age"], exact="dead", moving={"age": 1 / 9.7})
    seen = np.mean(ageing["to"][:400] == "dead")
    assert fitted.average().time_to_absorption("dead").at(10).value == pytest.approx(seen, abs=0.005)


def test_since_puts_a_curve_on_the_datas_clock(ageing):
    by_age = sc.Histories(ageing | {"start": ageing["age"], "stop": ageing["age"] + ageing["stop"]})
    fitted = sc.fit_model(DYING, by_age, ["time"])
    profile, seen = fitted.given(since=60), sc.aalen_johansen(by_age, "alive", since=60)["dead"].at(70)
    assert seen.lower < profile.transition("dead", "alive").at(70).value < seen.upper
    assert profile.expected_reward({"alive": 1}, horizon=70).value == pytest.approx(
        profile.restricted_mean("alive").at(70).value
    )
    assert "give given(..., since=50" in warned(fitted.given)
    assert "since=50" in warned(lambda: sc.fit_model(DYING, by_age).given().transition("dead").at(70))
    with pytest.raises(sc.SymchainError, match="starts at 60"):
        profile.transition("dead").at(10)


def test_cuts_are_at_multiples_of_the_width():
    histories = sc.Histories([(i, 52.4, 53 + i, "alive", "dead" if i % 2 else None) for i in range(12)])
    pieces = sc.fit_model(DYING, histories, ["time"], width=5).given().model.pieces
    assert [float(since) + 52.4 for since in pieces] == pytest.approx([52.4, 55, 60])


@pytest.mark.parametrize("model", [DYING, sc.Generator({"alive": {"dead": "m"}})])
def test_periods_have_the_crude_rates(ageing, model):
    profile, stop = sc.fit_model(model, sc.Histories(ageing), periods=[2, 5]).given(), ageing["stop"]
    for start, end in itertools.pairwise([0, 2, 5, 10]):
        crude = ((ageing["to"] == "dead") & (start < stop) & (stop <= end)).sum() / (
            stop.clip(start, end) - start
        ).sum()
        assert profile.transition_probability("alive", "dead", start).value == pytest.approx(crude, rel=1e-6)


def test_cav_against_msm(data, run):
    visits = sc.read_visits(data / "cav.csv")
    assert -2 * sc.fit_model(CAV, visits, exact="4", periods=[5]).log_likelihood == pytest.approx(3919.996, abs=1e-3)
    records = {"1": {"1": ..., "2": "a"}, "2": {"1": "b", "2": ..., "3": "c"}, "3": {"2": "d", "3": ...}}
    forward = [(a, b) for a, b in CAV if a < b]
    hidden = sc.fit_model(forward, visits, exact="4", recorded_as=records, initial="1")
    assert -2 * hidden.log_likelihood == pytest.approx(3951.829, abs=1e-3)
    allowed = " ".join(f"--allow {a}:{b}" for a, b in CAV)
    assert "log-likelihood -1959.998" in run(f"fit {{}} --exact 4 --periods 5 {allowed}", data / "cav.csv").out


def test_an_exact_state_that_can_be_left():
    stories = [[(0, "w"), (1, "i"), (3, "d")], [(0, "w"), (2, "d")], [(0, "w"), (2, "w")]] * 100
    visits = sc.Visits([(i, *visit) for i, story in enumerate(stories) for visit in story])
    fitted = sc.fit_model(sc.Generator({"w": {"i": "a", "d": "b"}, "i": {"d": "c"}}), visits, exact=["i", "d"])
    assert fitted.coefficients == pytest.approx({"a": 0.2, "b": 0.2, "c": 0.5})


def test_first_states_and_hidden_states_against_every_path():
    random = np.random.default_rng(3)
    true = (np.arange(4) >= random.geometric(0.3, (300, 1)) * (random.random((300, 1)) < 0.7)).astype(int)
    records = true ^ (random.random(true.shape) < 0.15)
    options = {"recorded_as": {0: {0: ..., 1: "e"}, 1: {0: "e", 1: ...}}}
    chain, paths = sc.Chain([[..., "p"], [0, 1]]), sc.Paths(records)
    assert "first record is taken as true" in warned(lambda: sc.fit_model(chain, paths, **options))
    fitted = sc.fit_model(chain, paths, initial={0: ..., 1: "s"}, **options)
    e, p, s = fitted.coefficients.values()
    ways = np.array([np.arange(4) >= k for k in range(5)])
    prior = np.array([s, *((1 - s) * (1 - p) ** k * p for k in range(3)), (1 - s) * (1 - p) ** 3])
    joint = prior * np.where(records[:, None] == ways, 1 - e, e).prod(axis=2)
    assert fitted.log_likelihood == pytest.approx(np.log(joint.sum(axis=1)).sum())
    rows = fitted.hidden_states().rows
    assert [row[4] for row in rows] == pytest.approx((joint @ ways / joint.sum(axis=1, keepdims=True)).ravel())
    assert [int(row[5]) for row in rows] == ways[joint.argmax(axis=1)].ravel().tolist()
    first = fitted.given().transition(1).at(0)
    assert (first.value, first.se) == pytest.approx((s, fitted.se["s"]), rel=1e-5)


@pytest.mark.parametrize("in_steps", [False, True])
def test_an_average_is_over_everybody_and_its_error_has_their_sampling(in_steps):
    random, size = np.random.default_rng(2), 3000
    x, y = random.normal(size=(2, size))
    died = random.exponential(size=size) < 0.4 * np.exp(0.1 * x + 1.5 * y)
    states = np.column_stack([0 * died, died])
    if in_steps:
        data = sc.Paths(states, covariates={"x": x, "y": y})
    else:
        rows = {"id": np.repeat(range(size), 2), "time": np.tile([0, 1], size), "state": states.ravel()}
        data = sc.Visits(rows | {"x": np.repeat(x, 2), "y": np.repeat(y, 2)})
    fitted = sc.fit_model([(0, 1)], data, ["x", "y"])
    theta = np.array(list(fitted.coefficients.values()))

    def shares(base, b, c):
        return 1 / (1 + np.exp(-base - b * x - c * y)) if in_steps else -np.expm1(-base * np.exp(b * x + c * y))

    slopes = np.array([(shares(*theta + step) - shares(*theta - step)).mean() / 2e-6 for step in 1e-6 * np.eye(3)])
    expected = shares(*theta).mean(), math.sqrt(slopes @ fitted.covariance @ slopes + shares(*theta).var() / size)
    point = fitted.average().time_to_absorption(1).at(1)
    assert (point.value, point.se) == pytest.approx(expected, rel=1e-6)
    assert pickle.loads(pickle.dumps(fitted.average())).transition(1).at(1).value == pytest.approx(expected[0])


@pytest.mark.parametrize("layout", ["paths", "visits"])
@pytest.mark.parametrize(
    ("question", "arguments"),
    [
        ("transition", ("ventilated", None, "left")),
        ("time_to_absorption", ("left", "breathing", "ventilated")),
        ("survival", ("left",)),
        ("restricted_mean", ("ventilated",)),
        ("length_of_stay", ("ventilated",)),
        ("mean_passage_time", ("left",)),
    ],
)
def test_many_models_at_once_answer_as_each_does_alone(layout, question, arguments, monkeypatch):
    data = getattr(sc, f"read_{layout}")(sc.example_file("icu-days.csv")).split("sex")["F"]
    moves = [("breathing", "left"), ("breathing", "ventilated"), ("ventilated", "breathing"), ("ventilated", "left")]
    profile = sc.fit_model(moves, data, periods=[3]).average()

    def answer():
        found = getattr(profile, question)(*arguments)
        found = found.at(6) if found.axis else found
        return found.value, found.se

    together = answer()
    monkeypatch.setattr(type(profile), "_together", lambda *_: None)
    assert together == pytest.approx(answer(), rel=1e-5)


def test_a_boundary_passes_its_limit_to_curves_and_ratios():
    visits = sc.Histories([(i, 0, 1, "a", None) for i in range(25)] + [(25, 0, 1, "b", "c")])
    curve = sc.fit_model([("a", "c"), ("b", "c")], visits).given().time_to_absorption("c", "a")
    assert (curve.at(1).value, curve.at(1).upper) == (0, pytest.approx(1 - 0.025 ** (1 / 25), rel=2e-3))
    assert curve.with_level(0.8).at(1).upper == pytest.approx(1 - 0.1 ** (1 / 25), rel=2e-3)
    paths = sc.Paths([["a", "b"]] * 10 + [["a", "a"]] * 30, covariates={"x": [0] * 20 + [1] * 20})
    fitted = sc.fit_model(None, paths, ["x"])
    ratio = fitted.odds_ratio("x")
    assert ratio.lower == 0 < ratio.upper < 0.5
    treated, others = (fitted.given({"x": x}).transition("b").at(1) for x in (1, 0))
    assert 0.1 < treated.upper < 0.25
    assert others.lower > 0.25
    gap = sc.difference(*(fitted.given({"x": x}).transition("b") for x in (1, 0))).at(1)
    assert gap.upper - gap.value > gap.value - gap.lower


@pytest.mark.parametrize("effect", [0.25, 0.6])
def test_a_calendar_year(effect, tmp_path):
    random = np.random.default_rng(0)
    year = random.integers(2018, 2023, 400)
    stop = random.exponential(1 / (0.2 * np.exp(effect * (year - 2020))))
    rows = {"id": range(400), "start": 0 * stop, "stop": stop, "from": ["alive"] * 400, "to": ["dead"] * 400}
    far, near = (sc.fit_model(DYING, sc.Histories(rows | {"year": year - zero}), ["year"]) for zero in (0, 2020))
    assert (far.coefficients, far.se) == (pytest.approx(near.coefficients), pytest.approx(near.se))
    assert "The rates are those at year = 2020" in far.notes[-1]
    sc.save_model(far.model, tmp_path / "fitted.toml")


def test_names_that_would_collide_are_spelt_out():
    states = ["mild", "pain free", "mild pain", "free"]
    rows = [(i, 0, 1 + i % 7, *states[2 * (i % 2) :][:2], ["A", "B+", "B-"][i % 3], i % 5) for i in range(60)]
    histories = sc.Histories(dict(zip(("id", "start", "stop", "from", "to", "g", "rate"), zip(*rows))))
    names = sc.fit_model(None, histories, ["g", "rate"]).coefficients
    prefixes, moves = ("rate", "effect_of_rate", "g_B_plus", "g_B_minus"), ("mild_to_pain_free", "mild_pain_to_free")
    assert set(names) == {f"{prefix}_{move}" for prefix in prefixes for move in moves}


@pytest.mark.parametrize(
    ("layout", "model", "covariates", "options"),
    [
        ("paths", None, ["sex"], {}),
        ("paths", None, ["sex", "time", "sex*time"], {}),
        ("histories", None, ["sex"], {"periods": [5]}),
        ("histories", None, [], {"periods": [5]}),
        (
            "paths",
            sc.Chain(
                {
                    "breathing": {"breathing": ..., "left": "1/(1 + exp(a + b*sex))", "ventilated": "c"},
                    "ventilated": {"ventilated": ..., "left": "d", "breathing": "1 - exp(-exp(g + b*sex))"},
                    "left": {"left": 1},
                }
            ),
            ["sex"],
            {},
        ),
    ],
)
def test_a_fitted_model_is_saved_and_loaded(layout, model, covariates, options, tmp_path):
    file = sc.example_file("icu-days.csv" if layout == "paths" else "icu-histories.csv")
    fitted = sc.fit_model(model, getattr(sc, f"read_{layout}")(file), covariates, **options)
    sc.save_model(fitted.model, tmp_path / "fitted.toml")
    loaded = sc.load_model(tmp_path / "fitted.toml")
    values = {name: int(name.startswith("sex")) for name in loaded.parameters}
    expected = fitted.given({"sex": "M"} if covariates else {}).transition("left", "breathing").at(1).value
    assert float(loaded.subs(values).to_float().transition("breathing", "left").at(1)) == pytest.approx(expected)


def test_a_free_logit_of_many_states_has_the_observed_shares():
    paths = sc.Paths(np.random.default_rng(0).integers(25, size=(1000, 30)))
    fitted, counts = sc.fit_model(None, paths), paths.counts
    assert fitted.coefficients["intercept_3_7"] == pytest.approx(math.log(counts[3, 7] / counts[3, 3]))
    assert fitted.se["intercept_3_7"] == pytest.approx(math.sqrt(1 / counts[3, 7] + 1 / counts[3, 3]))


def test_a_slow_fit_shows_progress_on_a_terminal(ageing, monkeypatch):
    def shown(patience):
        terminal = type("Terminal", (io.StringIO,), {"isatty": lambda _: True})()
        monkeypatch.setattr("sys.stderr", terminal)
        monkeypatch.setattr(progress, "_PATIENCE", patience)
        sc.fit_model(DYING, sc.Histories(ageing))
        return terminal.getvalue()

    assert "Fitting: pass" in shown(0)
    assert shown(1000) == ""


def test_what_is_too_large_is_refused_before_it_starts(ageing):
    histories = sc.Histories(ageing)
    with pytest.raises(sc.LimitError, match="too finely"):
        sc.fit_model(DYING, histories, ["time"], width=1e-4)
    with pytest.raises(sc.LimitError, match="longer width"):
        sc.fit_model(DYING, histories, ["time"]).given({}, width=1e-7)
    banded = sc.Visits([(i, time, (i + time) % 200) for i in range(600) for time in (0, 1) if (i + 1) % 200])
    with pytest.raises(sc.LimitError, match="Allow fewer transitions"):
        sc.fit_model([(a, b) for a in range(200) for b in (a - 1, a + 1) if 0 <= b < 200], banded)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"moving": {"height": 1}}, "'height' is none of 'age'"),
        ({"moving": ["age"]}, "Give the rise of each"),
        ({"periods": [20]}, "No period can begin at 20"),
        ({"periods": [2, 2]}, "each once"),
        ({"initial": "alive"}, "In histories every state is known"),
        ({"initial": {"alive": "1/2"}}, "initial"),
    ],
)
def test_a_wrong_declaration_is_refused(ageing, options, message):
    with pytest.raises(sc.SymchainError, match=message):
        sc.fit_model(DYING, sc.Histories(ageing), ["age"], **options)
