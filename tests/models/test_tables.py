"""Tables by age and by stay, against loops written out in fractions and in numpy."""

import itertools
import math
import pickle
import tracemalloc
from fractions import Fraction
from pathlib import Path

import mpmath
import numpy as np
import pytest
import sympy
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

import symchain as sc
from symchain.arithmetic.tabulated.cells import Cells

pytestmark = pytest.mark.filterwarnings("error::symchain.SymchainWarning")
BANDS = {"age": [60, 65, 70, 75, 80, 85], "q": [0.01, 0.02, 0.03, 0.05, 0.09, 0.2]}


def life(risk):
    return sc.Chain({"alive": {"alive": ..., "dead": risk}, "dead": {"dead": 1}})


def test_a_clock_makes_bands_in_any_order():
    alive = np.cumprod([1, *(1 - np.repeat(BANDS["q"][:-1], 5))])
    wanted = alive[:-1].sum() + alive[-1] / 0.2
    assert round(wanted, 4) == 21.0255
    for order in (range(6), range(5, -1, -1), (3, 0, 5, 1, 2, 4)):
        table = {name: [column[i] for i in order] for name, column in BANDS.items()}
        assert life("q").over_time(table, clock="age").mean_passage_time("alive", "dead") == pytest.approx(wanted)
        with pytest.warns(sc.SymchainWarning, match='clock="age"'):
            life("q").over_time(table)
    rates = sc.Generator({0: {1: "q"}}).over_time({"age": [62.5, 60], "q": [2, 1]}, clock="age")
    assert rates.survival(0, 1).at(3) == sympy.exp(sympy.Rational(-7, 2))


def test_a_stacked_table_is_refused_or_warned_of_and_an_even_one_is_neither():
    stacked = {"age": [60, 61, 60, 61], "sex": list("FFMM"), "q": [0.01, 0.02, 0.03, 0.04]}
    with pytest.raises(sc.SymchainError, match="lists 60 twice, in rows 1 and 3"):
        life("q").over_time(stacked, clock="age")
    with pytest.warns(sc.SymchainWarning, match="from 61 to 60"):
        life("q").over_time(stacked)
    for ages, words in ((["60-64", "65+"], "Give the number"), ([60, 60.5], "no whole number of steps")):
        with pytest.raises(sc.SymchainError, match=words):
            life("q").over_time({"age": ages, "q": [0.1, 0.2]}, clock="age")
    life("q").over_time({"age": 60 + np.arange(30) / 12, "dose": [5, 9, 1] * 10, "q": [0.01] * 30})
    sc.Generator({0: {1: "q"}}).over_time(BANDS, width=5)


def test_the_derivative_of_a_weibull_risk_from_time_0():
    alive = life("1 - exp((t/4)**k - ((t+1)/4)**k)").over_time({"t": range(8)}).survival("alive", "dead")
    assert alive.derivative("k").subs({"k": 1.3}).at(6) == pytest.approx(
        -math.exp(-(1.5**1.3)) * 1.5**1.3 * math.log(1.5)
    )


def test_a_tunnel_keeps_its_name_and_its_symbols():
    tunnel = life("q").over_stay("alive", {"q": ["0.3", "0.1"], "cost": [50, 5]})
    assert tunnel.expected_reward("alive", {"alive": "cost"}) == 85
    assert tunnel.expected_reward({"alive": 1}, {"alive": 1}) == tunnel.length_of_stay("alive", "alive") == 8
    assert tunnel.expected_reward("alive", {"alive 1": 0, "alive": 1}) == 7
    assert tunnel.expected_reward("alive", {("alive", "dead"): "cost"}) == Fraction(3, 10) * 50 + Fraction(7, 10) * 5
    assert tunnel.with_entries({("alive", "dead"): "q / 2"}).mean_passage_time("alive", "dead") == 18
    with pytest.raises(sc.SymchainError, match="no one value in 'dead'"):
        tunnel.expected_reward("alive", {"dead": "cost"})
    with pytest.raises(sc.SymchainError, match="is a tunnel"):
        tunnel["alive", "dead"]


def test_symbols_stay_through_other_cycles_later_starts_and_lumping():
    ageing = life("q").over_time({"q": [0.2, 0.5, 0.6], "u": [1, 0.5, 0.25]})
    monthly = ageing.with_cycle("1/12").expected_reward("alive", {"alive": "u/12"}, horizon=35)
    assert monthly == pytest.approx(1.269609, abs=1e-6)
    assert ageing.with_cycle(2).reward("alive", {"alive": "u"}).at(1) == pytest.approx(0.8 * 0.5 * 0.25)
    rates = sc.Generator({0: {1: "m"}}).over_time({"m": [0, 0], "u": [3, 7]}, width=2)
    assert rates.at_interval(1).reward(0, {0: "u"}).values(3) == [3, 3, 7, 7]
    both = (
        life("q * h")
        .over_stay("alive", {"h": [1, 2, 2], "cost": [9, 4, 4]})
        .over_time({"q": ["0.1", "0.2"], "u": [1, 3]})
    )
    wanted = both.since(1).expected_reward("alive", {"alive": "cost * u"})
    assert wanted == 27 + Fraction(8, 10) * 12 / Fraction(4, 10)
    assert (
        both.since(1).lump({"late": ["alive 2", "alive 3"]}).expected_reward("alive", {"alive": "cost * u"}) == wanted
    )


def test_one_float_makes_a_model_of_floats_once_its_last_symbol_has_a_value():
    logit = life("1 / (1 + exp(-a - b * t))")
    wanted = 1 + np.cumprod(1 - 1 / (1 + np.exp(3.2 - 0.05 * np.arange(30)))).sum()
    t = sympy.Symbol("t")
    for model in (
        logit.subs({"a": -3.2, "b": 0.05}).over_time({"t": range(30)}),
        logit.subs({"a": -3.2}).over_time({"t": range(30)}).subs({"b": "0.05"}),
        life(1 / (1 + sympy.exp(3.2 - 0.05 * t))).over_time({"t": range(30)}),
    ):
        assert model.arithmetic == "float"
        assert model.expected_reward("alive", {"alive": 1}, horizon=30) == pytest.approx(wanted, rel=1e-13)
    mixed = sc.Chain([[..., 0.25, "p"], [0, 1, 0], [0, 0, 1]])
    assert isinstance(mixed.transition(0, 2).subs({"p": "1/3"}).at(1), float)
    assert sc.prove(mixed.transition(0, 1).held_at(1), "1/4")
    assert logit.subs({"a": "-3.2", "b": "0.05"}).over_time({"t": range(3)}).arithmetic == "symbolic"


SICK = {
    "H": {"H": ..., "S1": "exp(-m) * (1 - exp(-r))", "D": "1 - exp(-m)"},
    "S1": {"H": "exp(-3*m) / 4", "S1": ..., "S2": "exp(-3*m) * (1 - exp(((d-1)*s)^k - (d*s)^k))", "D": "1 - exp(-3*m)"},
    "S2": {"S2": ..., "D": "1 - exp(-10*m)"},
    "D": {"D": 1},
}
RATES, VALUES = 1e-9 * np.exp(0.7 * np.arange(30)), {"r": 0.15, "s": 0.0812345678901234, "k": 1.1234567890123457}


def by_hand(r, s, k, stays=12):
    """Discounted costs, of illness by the year of the stay and of death by the age, in 40 digits."""
    with mpmath.workdps(40):
        healthy, sick, sicker, total, exp = mpmath.mpf(1), [0] * stays, 0, 0, mpmath.exp
        worse = [1 - exp(((d - 1) * mpmath.mpf(s)) ** k - (d * mpmath.mpf(s)) ** k) for d in range(1, stays + 1)]
        for n, m in enumerate(map(mpmath.mpf, RATES)):
            total += healthy * (1 - exp(-m)) * 1e6 * m / mpmath.mpf("1.03") ** (n + 1)
            healthy, sick = healthy * exp(-m), [x * exp(-3 * m) for x in sick]
            sicker = sicker * exp(-10 * m) + sum(x * y for x, y in zip(sick, worse))
            *later, last = (x * (0.75 - y) for x, y in zip(sick, worse))
            healthy, sick = healthy * exp(-r) + sum(sick) / 4, [healthy * (1 - exp(-r)), *later]
            sick[-1] += last
            total += (sum(d * x for d, x in enumerate(sick, 1)) + 20 * sicker) / mpmath.mpf("1.03") ** (n + 1)
        return float(total)


def costs(model):
    return model.reward("H", {"S1": "d", "S2": 20, ("H", "D"): "1000000 * m"}, discount_rate="0.03").cumulative()


@pytest.fixture
def nothing_is_built(monkeypatch):
    def few(cells):
        assert len(cells.which) < 100, "The entries were built one by one."
        return exact(cells)

    exact = Cells.exact
    monkeypatch.setattr(Cells, "exact", few)


STAGES = {
    "subs": lambda model: model.subs(VALUES),
    "stay": lambda model: model.over_stay("S1", {"d": range(1, 13)}),
    "time": lambda model: model.over_time({"m": RATES}),
}


@pytest.mark.parametrize("order", itertools.permutations(STAGES), ids="-".join)
def test_the_order_matters_to_neither_the_answer_nor_the_work(order, nothing_is_built):
    model = sc.Chain(SICK)
    for stage in order:
        model = STAGES[stage](model)
    assert costs(model).at(30) == pytest.approx(by_hand(*VALUES.values()), rel=1e-12)
    assert model.transition("H", "D").at(1) == pytest.approx(-math.expm1(-1e-9), rel=1e-14)


def test_curves_and_draws_need_no_entry_built(nothing_is_built):
    model = STAGES["time"](STAGES["stay"](sc.Chain(SICK)))
    curve, draws = costs(model), {name: x * np.array([0.5, 1, 1.1]) for name, x in VALUES.items()}
    wanted = [by_hand(*draw) for draw in zip(*draws.values())]
    assert sc.propagate(curve, draws).draws(30) == pytest.approx(wanted, rel=1e-12)
    assert curve.subs(VALUES).at(30) == pytest.approx(wanted[1], rel=1e-12)
    treated = model.with_entries({("H", "S1"): "exp(-m) * (1 - exp(-r / 2))", ("H", "H"): ...})
    assert costs(treated.subs(VALUES)).at(30) == pytest.approx(by_hand(0.075, VALUES["s"], VALUES["k"]), rel=1e-12)


ENTRIES = ["h * q", "1 - exp(-h * q)", "q / (h + q)", "min(1, 2 * h * q)", "q^h", "abs(q - 1/3)", "(1 - q) * sqrt(h)"]
RISKS = st.lists(st.sampled_from(["0", "1", "1/3", "1e-12", "0.999999999999", "0.3", "w"]), min_size=1, max_size=4)


@given(st.sampled_from(ENTRIES), RISKS, st.sampled_from(["1/2", "1", "1e-7"]))
def test_a_table_is_its_pieces_in_every_arithmetic(entry, risks, h):
    chain = life(entry if "h" in entry else f"{entry} * h")
    ageing = chain.over_time({"q": risks})
    pieces = sc.PiecewiseChain({n: chain.subs({"q": risk}) for n, risk in enumerate(risks)})
    point = {"h": h, "w": "1/7"}
    mine, theirs = (model.subs({x: point[x] for x in model.parameters}) for model in (ageing, pieces))
    assert mine.inner.entries.rows.tolist() == theirs.inner.entries.rows.tolist()
    wanted = theirs.to_mpmath(40).first_passage("alive", "dead").to_numpy(5)
    assert [float(x) for x in mine.first_passage("alive", "dead").values(5)] == pytest.approx(wanted, rel=1e-14, abs=0)
    floats = {x: float(Fraction(point[x])) for x in ageing.parameters}
    curve = ageing.first_passage("alive", "dead")
    for found in (curve.subs(floats).to_numpy(5), curve.lambdify(list(floats), 5)(**floats)):
        assert found == pytest.approx(wanted, rel=1e-10, abs=0)


@pytest.mark.parametrize(
    ("entry", "risks", "words"),
    [
        ("q", [0.5, 1.5], "from step 1 on is -0.5"),
        ("h / q", [1, 0], "from step 1 on.* divides by zero"),
        ("q", [0.1, math.nan], "finite"),
    ],
)
def test_a_bad_row_is_named(entry, risks, words):
    with pytest.raises(sc.SymchainError, match=words):
        life(entry).over_time({"q": risks})


def tabled():
    tunnel = life("q * h * k").over_stay("alive", {"h": [1, "3/2"], "cost": [9, 4]})
    bands = tunnel.over_time({"age": [60, 65], "q": ["0.1", "0.2"]}, clock="age")
    yield from (tunnel, bands, bands.subs({"k": 0.5}), bands.subs({"k": 1}), bands.since(2))
    yield from (bands.subs({"k": 0.5}).with_cycle(2), life("age / 100").over_time({"age": [50]}))
    yield life("q * k").over_time({"q": [0.1, 0.2], "age": [7, 8]})
    yield sc.Generator({"alive": {"dead": "k * q"}}).over_time({"age": [1, 2.5], "q": [1, 2]}, clock="age")


@pytest.mark.parametrize("model", tabled())
def test_a_saved_model_keeps_its_tables(model, tmp_path):
    sc.save_model(model, tmp_path / "model.toml")
    for again in (sc.load_model(tmp_path / "model.toml"), pickle.loads(pickle.dumps(model))):
        assert (type(again), again, again.arithmetic) == (type(model), model, model.arithmetic)
        first, second = (x.subs(dict.fromkeys(x.parameters, "1/3")) for x in (model, again))
        wanted, found = (x.expected_reward("alive", {"alive": "age * cost"}, horizon=7) for x in (first, second))
        assert (found, second.arithmetic) == (wanted, first.arithmetic)


def test_a_stored_version_3_file_opens():
    model = sc.load_model(Path(__file__).parents[1] / "stored" / "model-version-3.toml")
    assert model.subs({"k": 1}).reward("alive", {"alive": "cost + age"}).values(2) == [
        69,
        Fraction(9, 10) * 64,
        Fraction(9 * 85, 1000) * 64,
    ]


def test_several_quantities_share_their_draws():
    row = sc.Chain([[..., "a", "b"], [0, 1, 0], [0, 0, 1]])
    quantities = {"one": row.transition(0, 1), "two": row.transition(0, 2) * "r", "cost": "10 * r * s"}
    given = {("a", "b", "c"): stats.dirichlet([5, 3, 2]), "r": stats.Uniform(a=1, b=3), "s": "1/10"}
    found = sc.propagate(quantities, given, 20_000)
    draws = found["one"].details["draws"]
    assert found["one"].draws(1).tolist() == draws["a"].tolist()
    assert found["two"].draws(1) == pytest.approx(draws["b"] * found["cost"].draws())
    assert [found["one"].at(1).value, found["two"].at(1).value, found["cost"].value] == pytest.approx(
        [0.5, 0.6, 2], rel=0.02
    )
    gap = sc.difference(found["one"], found["two"]).at(1)
    assert [gap.lower, gap.upper] == pytest.approx(
        np.quantile(draws["a"] - draws["b"] * draws["r"], [0.025, 0.975]), abs=2e-3
    )
    with pytest.raises(sc.SymchainError, match="not independent"):
        sc.difference(found["one"], sc.propagate(quantities, given, 10)["two"])


@pytest.mark.parametrize(
    ("given", "draws", "words"),
    [
        ({"q": np.ma.masked_less([0.1, 0.2], 0.15)}, 9, "masked"),
        ({"q": stats.beta}, 9, "lacks its own parameters"),
        ({"q": stats.dirichlet([1, 1])}, 9, "Name them all in a tuple"),
        ({"q": stats.beta(1, 1)}, 10**8, "Take fewer draws"),
        ({"q": 0.1, ("q", "x"): stats.dirichlet([1, 1])}, 9, "more than once"),
        ({"q": 0.1, "p": 0.1}, 9, "Unknown parameter 'p'"),
    ],
)
def test_bad_draws_are_explained(given, draws, words):
    with pytest.raises(sc.SymchainError, match=words):
        sc.propagate(life("q").survival("alive", "dead"), given, draws)


def test_memory_stays_level_however_long_the_curve():
    tracemalloc.start()
    found = sc.propagate(life("q").survival("alive", "dead"), {"q": stats.uniform(0, 1e-3)}, 20_000).at(1_000)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert found.value == pytest.approx(1 - math.exp(-1), rel=0.02)
    assert peak < 8 * 20_000 * 1_000 * 0.75
