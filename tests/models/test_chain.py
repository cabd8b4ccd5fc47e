import pickle
from fractions import Fraction

import mpmath
import numpy as np
import pandas
import polars
import pytest
import scipy.sparse
import sympy

import symchain as sc

ROWS = [[0.75, 0.25], [0.5, 0.5]]
p, q = sympy.symbols("p q")


@pytest.mark.parametrize(
    ("entry", "arithmetic", "kind"),
    [
        ("p", "symbolic", sympy.Symbol),
        (p, "symbolic", sympy.Symbol),
        ("0.1", "exact", sympy.Rational),
        (Fraction(1, 10), "exact", sympy.Rational),
        (0.1, "float", float),
        (mpmath.mpf("0.1"), "mpmath", mpmath.mpf),
    ],
)
def test_entries_pick_the_arithmetic(entry, arithmetic, kind):
    chain = sc.Chain({"a": {"a": ..., "b": entry}, "b": {"b": 1}})
    assert chain.arithmetic == arithmetic
    assert isinstance(chain.first_passage("a", "b")[1], kind)


@pytest.mark.parametrize(
    "source",
    [
        ROWS,
        np.array(ROWS),
        scipy.sparse.csr_array(ROWS),
        scipy.sparse.coo_matrix(ROWS),
        sympy.Matrix([[sympy.Rational(3, 4), sympy.Rational(1, 4)], [sympy.S.Half] * 2]),
        pandas.DataFrame({"b": [0.25, 0.5], "a": [0.75, 0.5]}, index=["a", "b"]),
        polars.DataFrame({"from": ["b", "a"], "a": [0.5, 0.75], "b": [0.5, 0.25]}),
    ],
)
def test_every_container_gives_the_same_matrix(source):
    assert sc.Chain(source, states=["a", "b"]).to_numpy().tolist() == ROWS


def test_a_label_is_never_a_position():
    chain = sc.Chain([[1, 0, 0], ["1/2", "1/4", "1/4"], [0, 0, 1]], states=[2, 0, 1])
    assert chain[0, 2] == Fraction(1, 2)
    assert chain.hitting_probability(0, 2) == Fraction(2, 3)
    assert chain.simulate(3, 2, start=2, seed=1)[0] == [2, 2, 2]


def test_a_tuple_that_is_a_state_is_that_state():
    chain = sc.Chain({(0, 1): {0: "1/3", (0, 1): ...}, 0: {1: 1}, 1: {1: 1}})
    assert chain.transition((0, 1), (0, 1))[1] == Fraction(2, 3)
    assert chain.transition((0, 1), [0, 1])[1] == Fraction(1, 3)


@pytest.mark.parametrize("third", [0.33, "0.33"])
def test_a_row_of_thirds_is_refused_and_can_be_normalized(third):
    rows = {"a": {"a": 1}, "b": dict.fromkeys("abc", third), "c": {"c": 1}}
    with pytest.raises(sc.SymchainError, match=r"Row 'b' sums to 0\.99, not 1.*normalize=True"):
        sc.Chain(rows)
    assert float(sc.Chain(rows, normalize=True)["b", "a"]) == pytest.approx(1 / 3)


@pytest.mark.parametrize(
    ("rows", "message"),
    [
        ({"a": {"a": "-1/2", "b": "3/2"}, "b": {"b": 1}}, "from 'a' to 'a' is -0.5"),
        ({"a": {"a": ..., "b": 1.5}, "b": {"b": 1}}, "lies in"),
        ({"well": {"wel": 1}}, "Did you mean 'well'"),
        ({"a": {"a": "p"}}, "sums to p"),
        ({"a": {"a": ..., "b": ...}, "b": {"b": 1}}, "more than once"),
        ({"a": {"a": None}}, "from 'a' to 'a'"),
        ({"a": 1}, "Row 'a' must map"),
        ([[float("nan"), 1.0], [0, 1]], "not a finite number"),
        ([[1, 0]], "square"),
        (np.ones((2, 3)), "square"),
        ({}, "no states"),
        ("chain", "Give a mapping"),
    ],
)
def test_bad_rows_are_named(rows, message):
    with pytest.raises(sc.SymchainError, match=message):
        sc.Chain(rows)


def test_a_chain_is_immutable_and_keeps_no_link_to_its_source():
    source = np.array(ROWS)
    chain = sc.Chain(source)
    source[0] = chain.to_numpy()[0] = [0, 1]
    chain.to_sparse().data[:] = 0
    assert chain[0, 0] == 0.75
    with pytest.raises(AttributeError, match="immutable"):
        chain.states = (1, 2)


def test_subs_refuses_values_that_leave_the_unit_interval(exposure):
    for thing in (exposure, exposure.first_passage("exposed", "ill").cumulative()):
        with pytest.raises(sc.SymchainError, match=r"from 'well' to 'well' is -0\.2"):
            thing.subs({"p": "0.6", "q": "0.6"})
        with pytest.raises(sc.SymchainError, match="from 'well' to 'exposed' is 2"):
            thing.subs({p: 2})
        with pytest.raises(sc.SymchainError, match="Unknown parameter 'r'"):
            thing.subs({"r": 0})


def test_subs_is_partial_simultaneous_and_follows_the_values_arithmetic(exposure):
    assert exposure.subs({"p": "q", "q": "p"})["well", "ill"] == p
    assert exposure.subs({"p": "1/5"})["well", "well"] == sympy.Rational(4, 5) - q
    assert exposure.subs({"p": "1/5", "q": 0}).arithmetic == "exact"
    assert exposure.subs({"p": 0.7, "q": 0.3})["well", "well"] == 0.0


def test_rounding_does_not_invent_a_transition():
    chain = sc.Chain({"a": {"a": 0.7, "b": 0.2, "c": 0.1, "d": ...}, **{s: {s: 1} for s in "bcd"}})
    assert chain.hitting_probability("a", "d") == 0


def test_entries_with_functions():
    r = sympy.Symbol("r")
    chain = sc.Chain({"a": {"a": "exp(-r)", "b": "1 - exp(-r)"}, "b": {"b": 1}})
    curve = chain.time_to_absorption("a", "b")
    assert curve[3] == 1 - sympy.exp(-3 * r)
    assert curve.subs({"r": "1/2"})[4] == 1 - sympy.exp(-2)
    assert curve.subs({"r": 0.5})[4] == pytest.approx(-np.expm1(-2), rel=1e-14)
    rates = np.array([0, 1e-30, 1e-9, 0.3])
    np.testing.assert_allclose(curve.lambdify(["r"], 5)(rates)[:, 5], -np.expm1(-5 * rates), rtol=1e-12)
    with pytest.raises(sc.SymchainError, match="lies in"):
        chain.subs({"r": -1})


def test_sympy_symbols_keep_their_assumptions():
    x = sympy.Symbol("x", positive=True)
    chain = sc.Chain({"a": {"a": "1 - x", "b": x}, "b": {"b": 1}})
    assert chain.mean_passage_time("a", "b") == 1 / x


def test_a_generic_chain_has_a_symbol_for_every_free_entry():
    chain = sc.Chain.generic(["j", "h", "k"], absorbing=["k"])
    assert chain.parameters == ("p_h_h", "p_h_j", "p_j_h", "p_j_j")
    assert len(sc.Chain.generic(["a_b", "a", "b_a", 1, "1"]).parameters) == 20


def test_start_distributions_are_validated(exposure):
    assert exposure.transition({"well": "a", "exposed": ...}, "exposed")[0] == 1 - sympy.Symbol("a")
    with pytest.raises(sc.SymchainError, match=r"sum to 0\.9"):
        exposure.transition({"well": "0.9"}, "ill")
    with pytest.raises(sc.SymchainError, match="Did you mean 'exposed'"):
        exposure.transition("well", "ill", taboo="Exposd")
    with pytest.raises(sc.SymchainError, match="target is empty"):
        exposure.transition("well", [])


def test_chains_and_curves_survive_pickling(exposure):
    assert pickle.loads(pickle.dumps(exposure)) == exposure
    curve = exposure.subs({"p": "1/5", "q": "1/7"}).first_passage("well", "ill", "exposed", "pre")
    assert pickle.loads(pickle.dumps(curve))[3] == Fraction(1, 7)


def test_changing_entries_rebalances_by_the_stated_rule():
    chain = sc.Chain({"a": {"a": "1/2", "b": "1/4", "c": "1/4"}, "b": {"b": 1}, "c": {"c": 1}})

    def row(changed):
        return [changed["a", state] * 10 for state in "abc"]

    assert row(chain.with_entries({("a", "b"): "0.4"})) == [4, 4, 2]
    assert row(chain.with_entries({("a", "b"): "0.4"}, "stay")) == [Fraction(7, 2), 4, Fraction(5, 2)]
    assert row(chain.with_entries({("a", "b"): "0.4", ("a", "c"): ...})) == [5, 4, 1]
    assert chain.with_entries({("a", "b"): "p"})["a", "c"] == (1 - p) / 3
    with pytest.raises(sc.SymchainError, match="Rebalanced"):
        chain.with_entries({("a", "b"): "0.9"}, "stay")
    with pytest.raises(sc.SymchainError, match="no other entry"):
        chain.with_entries({("b", "b"): "0.9"})


def test_lumpability_is_decided_exactly():
    rows = {"a": {"a": ..., "b": "q", "c": "p"}, "b": {"b": ..., "c": "p"}, "c": {"a": "1/3", "b": "1/6", "c": ...}}
    assert sc.Chain(rows).lump({"ab": ["a", "b"]}) == sc.Chain([["1 - p", "p"], ["1/2", "1/2"]], ["ab", "c"])
    rows["b"]["c"] = "p + 1e-40"
    assert not sc.Chain(rows).is_lumpable({"ab": ["a", "b"]})
    with pytest.raises(sc.SymchainError, match="not lumpable: 'a' enters"):
        sc.Chain(rows).lump({"ab": ["a", "b"]})


def test_simulation_is_seeded_stays_on_possible_transitions_and_has_the_right_frequencies():
    rows = np.array([[0.1, 0, 0.6, 0.3], [0, 0, 1, 0], [0.25, 0.7, 0, 0.05], [1 - 1e-13, 0, 0, 0]])
    chain = sc.Chain(rows)
    paths = chain.simulate(paths=2000, steps=200, start={0: 0.2, 3: 0.8}, seed=1)
    assert paths[5] == chain.simulate(2000, 200, {0: 0.2, 3: 0.8}, seed=1)[5] != paths[6]
    counts = paths.counts.to_numpy()
    expected = rows * counts.sum(axis=1, keepdims=True)
    assert counts.sum() == 400_000
    assert (abs(counts - expected) <= 4 * np.sqrt(expected)).all()
    assert paths.counts.starts[3] == pytest.approx(1600, abs=4 * 18)
