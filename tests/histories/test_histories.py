import math
from fractions import Fraction

import numpy as np
import pytest
import sympy
from hypothesis import given
from hypothesis import strategies as st

import symchain as sc
from symchain import compiling

pytestmark = pytest.mark.filterwarnings("ignore::symchain.SymchainWarning")
TINY = [
    (1, 0, 3, "well", "dead"),
    (2, 0, 3, "well", "ill"),
    (2, 3, 5, "ill", "dead"),
    (3, 0, 3, "well", None),
    (4, 3, 6, "well", "dead"),
    (5, 0, 5, "well", "dead"),
    (6, 1, 3, "well", "dead"),
    (7, 2, 7, "ill", None),
]


@pytest.mark.parametrize("name", ["icu-histories.csv", "heart-histories.csv"])
def test_histories_match_r(data, reference, name):
    histories, expected = sc.read_histories(data / name), reference[name]

    def check(estimate, values, errors):
        points = [estimate.at(time) for time in expected["times"]]
        assert [p.value for p in points] + [p.se for p in points] == pytest.approx(values + errors, rel=1e-8)

    pair = [tuple(expected[which]["transition"]) for which in ("first", "second")]
    for transition, part in zip(pair, (expected["first"], expected["second"])):
        check(sc.nelson_aalen(histories, transition), part["nelson_aalen"], part["nelson_aalen_se"])
        rate = sc.constant_intensity(histories, transition)
        assert [rate.value, rate.se] == pytest.approx(
            np.array([part["events"], part["events"] ** 0.5]) / part["exposure"]
        )
    assert sc.intensity_test(histories, *pair).statistic == pytest.approx(expected["savage_z"], rel=1e-8)
    assert sc.intensity_test(histories, *pair, "likelihood-ratio").statistic == pytest.approx(
        expected["likelihood_ratio"], rel=1e-8
    )
    occupation = sc.aalen_johansen(histories, start=expected["aalen_johansen"]["start"])
    for state, part in expected["aalen_johansen"]["states"].items():
        check(occupation[state], part["value"], part["se"])


def test_ties_and_late_entry_in_fractions():
    """At time 3 five are at risk in `well`: person 3 is censored after the events, and person 4 enters after them."""
    histories = sc.Histories(TINY[::-1])
    dying = sc.nelson_aalen(histories, ("well", "dead"))
    assert [dying.at(t).value for t in (2.9, 3, 5, 6)] == pytest.approx([0, 2 / 5, 2 / 5 + 1 / 2, 2 / 5 + 1 / 2 + 1])
    assert dying.at(5).se ** 2 == pytest.approx(2 / 25 + 1 / 4)
    assert dying.details["empty_risk_sets"] == [(6, 7)]
    assert sc.nelson_aalen(histories, ("well", "dead"), since=3).at(5).value == 1 / 2
    score, variance = (2 - 2 * 5 / 6) + (1 - 2 * 2 / 4) + (1 - 1 / 2), 2 * 5 / 36 + 2 * 4 / 16 + 1 / 4
    assert sc.intensity_test(histories, ("well", "dead"), ("ill", "dead")).statistic == pytest.approx(
        score / math.sqrt(variance)
    )
    occupation = sc.aalen_johansen(histories, "well")
    assert [occupation[s].at(5).value for s in ("well", "ill", "dead")] == pytest.approx([1 / 5, 1 / 10, 7 / 10])
    assert occupation.restricted_mean("well").at(5.5).value == pytest.approx(3 + 2 * 2 / 5 + 0.5 / 5)
    assert sc.aalen_johansen(histories, "ill", since=3)["dead"].at(5).value == 1 / 2
    with pytest.warns(sc.SymchainWarning, match="carried forward"):
        dying.at(8)


@st.composite
def small_histories(draw):
    rows = []
    for person in range(draw(st.integers(2, 6))):
        time, state = draw(st.integers(0, 2)), draw(st.sampled_from("ab"))
        while state in ("a", "b") and time < 5:
            stop, end = time + draw(st.integers(1, 2)), draw(st.sampled_from([s for s in (*"abc", None) if s != state]))
            rows.append((person, time, stop, state, end))
            time, state = stop, end
    return rows


def by_definition(rows, horizon):
    """The product of I + dA with symbolic increments, differentiated in sympy, with multinomial increments."""
    shares, area, groups = sympy.Matrix([[1, 0, 0]]), sympy.zeros(1, 3), []
    for time in range(1, horizon + 1):
        area, step = area + shares, sympy.eye(3)
        for i, state in enumerate("ab"):
            at_risk = [row for row in rows if row[3] == state and row[1] < time <= row[2]]
            group = {}
            for j, end in enumerate("abc"):
                if events := sum(row[2] == time and row[4] == end for row in at_risk):
                    group[x := sympy.Dummy()] = sympy.Rational(events, len(at_risk))
                    step[i, j], step[i, i] = x, step[i, i] - x
            groups += [(group, len(at_risk))] * bool(group)
        shares *= step
    point = {x: value for group, _ in groups for x, value in group.items()}

    def with_variance(formula):
        slope = {x: formula.diff(x).xreplace(point) for x in point}
        parts = (
            (sum(p * slope[x] ** 2 for x, p in g.items()) - sum(p * slope[x] for x, p in g.items()) ** 2) / n
            for g, n in groups
        )
        return [float(formula.xreplace(point)), float(sum(parts))]

    return list(map(with_variance, shares)), list(map(with_variance, area))


@given(small_histories())
def test_aalen_johansen_and_its_areas_equal_the_definition(rows):
    occupation = sc.aalen_johansen(sc.Histories(rows, states=list("abc")), "a", since=0)
    for state, probability, area in zip("abc", *by_definition(rows, 4)):
        for estimate, expected in ((occupation[state], probability), (occupation.restricted_mean(state), area)):
            assert [estimate.at(4).value, estimate.at(4).se ** 2] == pytest.approx(expected, abs=1e-13)


def test_compiled_kernels_equal_the_interpreted_ones(monkeypatch):
    histories = sc.illness_death(0.3, 0.1, 0.4, 0.2).simulate(300, 5, "well", seed=1)
    chain = sc.Chain([[0.1, 0.6, 0.3], [0.5, 0, 0.5], [0.2, 0.2, 0.6]])
    results = []
    for threshold in (math.inf, 0):
        monkeypatch.setattr(compiling, "_BREAK_EVEN", threshold)
        results.append(
            (sc.aalen_johansen(histories).restricted_mean("ill").se.tolist(), list(chain.simulate(7, 6000, 0, seed=1)))
        )
    assert results[0] == results[1]


@pytest.mark.parametrize(
    "unit", [lambda t: t * 1e-12, lambda t: 2**60 + t, lambda t: 1 + Fraction(t, 10**30), lambda t: f"1.{t:025}"]
)
def test_times_are_compared_exactly_in_any_unit(unit):
    histories = sc.Histories([(who, unit(start), unit(stop), a, b) for who, start, stop, a, b in TINY])
    assert sc.nelson_aalen(histories, ("well", "dead")).details["at_risk"].tolist() == [5, 2, 1]
    assert sc.aalen_johansen(histories, "well")["ill"].value.tolist() == pytest.approx(
        [0, 1 / 5, 1 / 10, 1 / 10, 1 / 10]
    )


EVENTS = sc.EventTimes(
    {"A": [0, 2, 2, None, 1], "B": [3, 2, None, 0, 4]}, until=[None, None, 5, 2, 6], entry=[0, 0, 0, 0, 1]
)


def test_events_at_time_zero_and_simultaneous_events_are_counted():
    with pytest.raises(sc.SymchainError, match="Person 2 has two events at one time"):
        EVENTS.to_histories()
    a_first, b_first = EVENTS.to_histories(["A", "B"]), EVENTS.to_histories(["B", "A"])
    assert a_first.transitions == {("0", "A"): 3, ("0", "B"): 1, ("A", "AB"): 3}
    assert b_first.transitions == {("0", "A"): 2, ("0", "B"): 2, ("A", "AB"): 2, ("B", "AB"): 1}
    assert sc.nelson_aalen(a_first, ("0", "A")).at(0).value == 1 / 4
    # Person 2 joins the risk set of A at time 2, beside persons 1 and 5; person 3 does not.
    assert sc.nelson_aalen(a_first, ("A", "AB")).details["at_risk"].tolist() == [3, 3, 2]


@given(st.lists(st.tuples(*[st.none() | st.integers(0, 3)] * 2), min_size=1, max_size=8), st.permutations("AB"))
def test_without_censoring_the_state_probabilities_are_the_observed_shares(times, order):
    events = sc.EventTimes(dict(zip("AB", zip(*times))), until=[3] * len(times))
    occupation = sc.aalen_johansen(events.to_histories(order), "0")
    for time in range(4):
        states = ["".join(e for e, t in zip("AB", pair) if t is not None and t <= time) or "0" for pair in times]
        assert {s: occupation[s].at(time).value for s in occupation} == pytest.approx(
            {s: states.count(s) / len(states) for s in occupation}
        )


def test_interaction_reports_both_orderings():
    ties, others = list(range(1, 13)), [None] * 20
    result = sc.interaction(sc.EventTimes({"A": [*ties, *others], "B": [*ties, *others]}, until=[13] * 32))
    tests = {(e.order[0], e.cause): e.savage for e in result.effects}
    assert (tests["A", "A"].statistic < -2, tests["B", "A"], tests["B", "B"].statistic < -2) == (True, None, True)
    assert {e.conclusion for e in result.effects} == {"cannot be tested"}
    assert result.depends_on_order
    simulated = sc.interaction(sc.two_events(0.3, 0.3, 0.3, 0.1).simulate(1500, 6, "0", seed=1))
    assert {e.cause: e.conclusion for e in simulated.effects} == {"A": "lowers", "B": "no clear effect"}
    assert not simulated.depends_on_order


def test_stratified_and_many_sample_savage_tests():
    def cohort(times, groups, strata):
        size = len(times)
        columns = {"id": range(size), "start": [0] * size, "stop": times, "from": ["a"] * size, "to": ["b"] * size}
        return sc.Histories(columns | {"group": list(groups), "site": list(strata)})

    # One event in each of x, y, z, in that order: U = (2/3, 1/6), and V = [[2/9, -1/9], [-1/9, 17/36]].
    three = sc.intensity_test(cohort([1, 2, 3], "xyz", "sss"), ("a", "b"), by="group")
    assert (three.statistic, three.df) == (pytest.approx(13 / 5), 2)
    paired = sc.intensity_test(cohort([1, 2, 3, 4, 5], "xyxyy", "ssttu"), ("a", "b"), by="group", strata="site")
    assert paired.statistic == pytest.approx(1 / math.sqrt(1 / 2))
    rates = sc.intensity_test(cohort([1, 2, 3], "xyz", "sss"), ("a", "b"), method="likelihood-ratio", by="group")
    assert (rates.statistic, rates.df) == (pytest.approx(2 * math.log(4 / 3)), 2)


def test_short_floats_and_times_in_text():
    columns = {"id": [1, 2], "start": [0, 0], "stop": np.float32([0.1, 1]), "from": "aa", "to": ["b", None]}
    assert sc.nelson_aalen(sc.Histories(columns), ("a", "b")).at(0.1).value == 1 / 2
    assert sc.nelson_aalen(sc.Histories(TINY), ("well", "dead"), since="7/2").at(5).value == 1 / 2


@pytest.mark.parametrize(
    ("row", "message"),
    [
        ((2, 4, 6, "ill", None), "person 2, row 9: it starts at 4 and overlaps"),
        ((9, 4, 2, "ill", None), "person 9, row 9: the times are reversed"),
        ((9, 4, 4, "ill", "dead"), "person 9, row 9: it starts and stops at 4"),
        ((3, 3, 6, "ill", None), "person 3, row 9: it jumps to 'ill'"),
        ((1, 8, 9, "well", None), "person 1, row 9: it jumps to 'well'"),
        ((9, 0, 1, "ill", "ill"), "to itself"),
        ((9, 0, math.nan, "ill", None), "stop of row 9"),
    ],
)
def test_impossible_rows_name_the_person_and_the_row(row, message):
    with pytest.raises(sc.SymchainError, match=message):
        sc.Histories([*TINY, row])
