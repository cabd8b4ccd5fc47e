"""A box is proved valid or refused, and bounds enclose every function on the whole of its domain."""

import itertools
import math
import warnings

import mpmath
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from made_up import leaving

import symchain as sc


def reached(entry):
    return leaving(entry).time_to_absorption("a", "b")


def test_a_whole_power_of_a_negative_base():
    found = reached("(1-2*p)^k").bounds(3, {"p": ("0.8", "0.9"), "k": (2, 2)})
    assert 0 <= found.upper - (1 - 0.36**3) <= 1e-6 >= (1 - 0.64**3) - found.lower >= 0


@pytest.mark.parametrize(
    ("curve", "where", "words"),
    [
        (reached("p") * "sqrt(p-1/2)", {"p": (0, "0.4")}, r"argument of sqrt\(p - 1/2\) is -"),
        (reached("p") * "log(p-1/2)", {"p": (0, 1)}, "argument of log"),
        (reached("(1-2*p)^k"), {"p": ("0.8", "0.9"), "k": (2, 3)}, "argument of"),
        (reached("(p-0.3)^2-1e-4"), {"p": (0, 1)}, r"p = 0\.(29|30)"),
        (reached("(p-0.3)^2-1e-20"), {"p": (0, 1)}, r"p = 0\.3,"),
        (reached("p"), {"p": (0, "1.00000000000000000001")}, "p = 1,"),
        (reached("p/(p+q)"), {"p": (0, 1), "q": (0, 1)}, "p = 0, q = 0.* has no value"),
        (reached("abs(p-1/3) + abs(q-1/7) - 1e-5"), {"p": (0, "1/2"), "q": (0, "1/2")}, "p = 0.333"),
        (reached("1e400*p"), {"p": (0, "1e-400")}, "Rescale"),
    ],
)
def test_bounds_and_regions_refuse_a_box_with_one_invalid_point(curve, where, words):
    with pytest.raises(sc.SymchainError, match=words):
        curve.bounds(3, where)
    with pytest.raises(sc.SymchainError, match=words):
        curve.region(3, where, "1/2")


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize(
    "entry", ["p", "(p-q)^2", "(p-0.3)^2", "sqrt(p*q)", "1 - exp(-p/3)", "1-(1-p)^(1+q)", "4*p*(1-p)", "min(1, 2*p)"]
)
def test_an_entry_that_only_touches_zero_is_proved_valid(entry):
    curve = reached(entry)
    found = curve.bounds(2, dict.fromkeys(curve.parameters, (0, 1)), "1e-2")
    assert found.lower == 0 < found.upper <= 1


def test_validity_that_cannot_be_settled_is_warned_of():
    with pytest.warns(sc.SymchainWarning, match="could not be proved valid"):
        reached("(exp(p - 1/3) - p - 2/3 + abs(p) - p) / 2").bounds(2, {"p": (0, 1)}, "1e-2")


def test_only_probabilities_are_kept_within_0_and_1():
    box, curve = {"p": (0, 1)}, reached("p")
    for probability in (curve, 1 - curve, curve**2, curve.lag(1), leaving("p").first_passage("a", "b").cumulative()):
        found = probability.bounds(3, box, "1e-3")
        assert (found.lower, found.upper) == (0, 1)
    for other, top in ((2 * curve, 2), (curve + curve, 2), (curve.cumulative(), 3), (curve.convolve(curve), 2)):
        assert other.bounds(3, box, "1e-3").upper >= top
    assert (curve - 1).bounds(3, box, "1e-3").lower <= -1


def test_a_relative_tolerance_suits_a_rare_event(run):
    chain = sc.Chain({**{i: {i + 1: "p * (1 - p) / 1000", "out": ...} for i in range(5)}, 5: {5: 1}, "out": {"out": 1}})
    found = chain.time_to_absorption(0, 5).bounds(math.inf, {"p": ("0.1", "0.7")}, "1e-6", relative=True)
    assert 0 <= 1 - found.lower / 0.00009**5 <= 1e-6 >= found.upper / 0.00025**5 - 1 >= 0
    assert chain.time_to_absorption(0, 5).bounds(5, {"p": (0, 1)}, relative=True).lower == 0
    sc.save_model(chain, "m.toml")
    rows = run("bounds m.toml --target 5 --start 0 --where p=0.1:0.7 --relative --format csv").rows
    assert float(rows[1]["value"]) == pytest.approx(0.00025**5, rel=2e-6, abs=0)


def test_many_parameters():
    chain = sc.Chain({**{i: {i + 1: f"p{i}", "out": ...} for i in range(33)}, 33: {33: 1}, "out": {"out": 1}})
    found = chain.time_to_absorption(0, 33).bounds(
        math.inf, dict.fromkeys(chain.parameters, ("0.99", "0.9901")), "1e-3"
    )
    assert 0 <= 0.99**33 - found.lower <= 1e-3 >= found.upper - 0.9901**33 >= 0


def test_a_limit_that_jumps_at_an_end_is_named_at_once():
    chain = sc.Chain({0: {1: "p", 3: ...}, 1: {1: "p", 2: ...}, 2: {2: 1}, 3: {3: 1}})
    with sc.limits(seconds=2), pytest.raises(sc.NoValueError, match=r"around p = 1\."):
        chain.time_to_absorption(0, 2).bounds(math.inf, {"p": ("0.5", 1)})


def real(value):
    if not isinstance(value, mpmath.mpf) or not mpmath.isfinite(value):
        raise ArithmeticError
    return value


UNARY = {"exp({})": mpmath.exp, "log({})": mpmath.log, "sqrt({})": mpmath.sqrt, "abs({})": abs, "-({})": lambda x: -x}
UNARY |= {f"({{}})^({k})": lambda x, k=k: x ** mpmath.mpmathify(k) for k in ("2", "3", "-1", "-2", "1/3", "-3/2")}
BINARY = {
    "({}) + ({})": mpmath.fadd,
    "({}) - ({})": mpmath.fsub,
    "({}) * ({})": mpmath.fmul,
    "({}) / ({})": mpmath.fdiv,
}
BINARY |= {"({})^({})": mpmath.power, "min({}, {})": min, "max({}, {})": max}
LEAVES = [(name, lambda point, name=name: point[name]) for name in "ppqq"]
LEAVES += [(text, lambda _, text=text: mpmath.mpf(text)) for text in ("0.5", "2", "0.125")]


def applied(table, count, children):
    def build(form, *parts):
        return form.format(*(text for text, _ in parts)), lambda x: real(table[form](*(f(x) for _, f in parts)))

    return st.builds(build, st.sampled_from(list(table)), *[children] * count)


FORMULAS = st.recursive(st.sampled_from(LEAVES), lambda x: applied(UNARY, 1, x) | applied(BINARY, 2, x), max_leaves=5)
ENDS = st.sampled_from([(0, 1), (0.25, 0.75), (0.5, 2), (-1, -0.25), (-0.5, 1), (2, 2), (0.125, 0.25)])


@settings(max_examples=2 * settings.default.max_examples)
@given(FORMULAS, ENDS, ENDS, st.booleans())
def test_bounds_contain_mpmaths_values_for_the_whole_grammar(formula, of_p, of_q, as_entry):
    text, function = formula
    try:
        curve = reached(text) if as_entry else reached("1/2") * text
        where = {name: ends for name, ends in (("p", of_p), ("q", of_q)) if name in curve.parameters}
        with warnings.catch_warnings(action="error"), sc.limits(seconds=0.5):
            found = curve.bounds(2, where, "1e-2")
    except sc.SymchainError as error:
        if "which is out of range" in str(error) and as_entry and "the entry" in str(error):
            named = dict(part.split(" = ") for part in str(error)[5:].split(", the entry")[0].split(", "))
            point = {"p": mpmath.mpf(of_p[1]), "q": mpmath.mpf(of_q[1])} | {x: mpmath.mpf(v) for x, v in named.items()}
            assert not 1e-4 < next(values(function, [point]), 0) < 1 - 1e-4
        return
    grids = (mpmath.linspace(*ends, 7) for ends in (of_p, of_q))
    with mpmath.workdps(40):
        for value in values(function, ({"p": p, "q": q} for p, q in itertools.product(*grids))):
            assert not as_entry or -1e-30 <= value <= 1 + 1e-30
            assert found.lower - 1e-30 <= (1 - (1 - value) ** 2 if as_entry else value * 0.75) <= found.upper + 1e-30


def values(function, points):
    """sympy cancels as it reads, so a formula such as p / p has a value at more points than its text."""
    for point in points:
        try:
            yield function(point)
        except ArithmeticError:
            continue


def test_discounted_amounts_of_both_signs_on_a_long_chain():
    chain = sc.Chain({i: {i + 1: "p", i - 1: "1 - p"} for i in range(1, 60)} | {0: {0: 1}, 60: {60: 1}})
    amounts = {1: 1, 3: -1}
    found = chain.reward(2, amounts, "9/10").cumulative().bounds(math.inf, {"p": ("1/5", "1/2")}, "1e-4")
    most, least = (chain.subs({"p": p}).expected_reward(2, amounts, "9/10") for p in ("1/5", "1/2"))
    assert 0 <= least - found.lower <= 1e-4
    assert 0 <= found.upper - most <= 1e-4
