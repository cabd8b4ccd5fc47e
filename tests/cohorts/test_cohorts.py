import math
from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor
from fractions import Fraction
from multiprocessing import get_context

import numpy as np
import pytest
import scipy.stats
import sympy
from hypothesis import given
from hypothesis import strategies as st
from made_up import SMALL, TRUTH, paths_of

import symchain as sc
from symchain.testing import assert_curve_equal

pytestmark = pytest.mark.filterwarnings("ignore::symchain.SymchainWarning")


def assert_matches(result, expected):
    assert result.df == expected["df"]
    assert [result.statistic, result.p_value] == pytest.approx(
        [expected["statistic"], expected["p_value"]], rel=1e-8, abs=0
    )


@pytest.mark.parametrize("name", ["icu-days.csv", "holson-wide.csv"])
def test_paths_match_r(data, reference, name):
    paths, expected = sc.read_paths(data / name), reference[name]
    assert list(paths.states) == expected["states"]
    assert paths.counts.to_numpy().tolist() == expected["counts"]
    assert_matches(sc.order_test(paths), expected["order_test"])
    assert_matches(sc.stationarity_test(paths), expected["stationarity_test"])
    table = sc.life_table(paths, expected["life_table"]["target"])
    for column in ("value", "se"):
        found = [getattr(table.at(step), column) for step in expected["life_table"]["steps"]]
        assert found == pytest.approx(expected["life_table"][column], rel=1e-8)


def test_homogeneity_matches_r(data, reference):
    assert_matches(
        sc.homogeneity_test(sc.read_paths(data / "icu-days.csv").split("sex")),
        reference["icu-days.csv"]["homogeneity_by_sex"],
    )
    tables = [sc.read_counts(data / f"kullback-{i}-counts.csv") for i in (1, 2)]
    assert_matches(sc.homogeneity_test(*tables), reference["kullback-counts"]["homogeneity"])


def test_the_intensive_care_curve_and_its_error():
    fitted = sc.fit(sc.read_paths(sc.example_file("icu-days.csv")), absorbing=["left"])
    estimate = fitted.time_to_absorption("left", start="breathing")
    assert fitted.chain["breathing", "left"] == Fraction(588, 4778)
    assert [estimate.at(5).value, estimate.at(30).value] == pytest.approx([0.4707519638, 0.9523769840], abs=5e-11)
    assert estimate.at(10).se == pytest.approx(0.01449397523, abs=5e-12)


QUANTITIES = {
    "F": (lambda f: f.time_to_absorption("k", taboo="h").at(3), lambda c, s: c.time_to_absorption(s, "k", "h")[3]),
    "pretab": (lambda f: f.transition("k", "a", "h", "pre").at(3), lambda c, s: c.transition("a", "k", "h", "pre")[3]),
    "fretab": (
        lambda f: f.first_passage("k", None, "h", "pre").at(3),
        lambda c, s: c.first_passage(s, "k", "h", "pre")[3],
    ),
    "dual": (
        lambda f: f.dual_time_to_absorption("k", None, "h", until=1, lifted=True).at(3),
        lambda c, s: c.dual_time_to_absorption(s, "k", "h", 1, True)[3],
    ),
    "GS": (
        lambda f: f.estimate(f.chain.averaged_dual_time_to_absorption(f.start_distribution("k"), "k", "h", 1)).at(2),
        lambda c, s: c.averaged_dual_time_to_absorption(s, "k", "h", 1)[2],
    ),
    "hitting": (lambda f: f.hitting_probability("k", taboo="h"), lambda c, s: c.hitting_probability(s, "k", "h")),
    "mean": (lambda f: f.mean_passage_time("k"), lambda c, s: c.mean_passage_time(s, "k")),
    "mean given arrival": (
        lambda f: f.mean_passage_time("k", None, "h", given_arrival=True),
        lambda c, s: c.mean_passage_time(s, "k", "h", given_arrival=True),
    ),
    "entry": (lambda f: f.transition_probability("a", "b"), lambda c, s: c["a", "b"]),
}


@pytest.mark.parametrize("name", QUANTITIES)
def test_delta_method_equals_differentiating_the_formula_in_sympy(name):
    fitted, generic = sc.fit(sc.Paths(SMALL), absorbing="k"), sc.Chain.generic(list("abhk"), absorbing="k")
    formula = QUANTITIES[name][1](generic, {"a": "u", "b": "v", "h": ...})
    groups = [
        ({generic[a, b]: fitted.counts[a, b] for b in "abh"}, sum(fitted.counts[a, b] for b in "abhk")) for a in "abh"
    ]
    groups.append(({sympy.Symbol("u"): 4, sympy.Symbol("v"): 4}, 9))
    point = {symbol: sympy.Rational(count, total) for counts, total in groups for symbol, count in counts.items()}
    variance = 0
    for counts, total in groups:
        slopes = {symbol: formula.diff(symbol).xreplace(point) for symbol in counts}
        variance += (
            sum(point[s] * g**2 for s, g in slopes.items()) - sum(point[s] * g for s, g in slopes.items()) ** 2
        ) / total
    found = QUANTITIES[name][0](fitted)
    assert [found.value, found.se**2] == pytest.approx([float(formula.xreplace(point)), float(variance)], rel=1e-11)
    assert 0 <= found.lower < found.value < found.upper <= (math.inf if "mean" in name else 1)


def test_errors_survive_underflow_and_intervals_stay_in_range():
    fitted = sc.fit(sc.Counts({"a": {"a": 10, "k": 30}}), absorbing="k")
    hazard = fitted.first_passage("k", "a", conditioning="pre").at(2000)
    assert [hazard.value, hazard.se] == pytest.approx([0.75, math.sqrt(0.75 * 0.25 / 40)], rel=1e-8)
    _, value, _, lower, upper = np.array(fitted.time_to_absorption("k", "a").table(200).rows).T
    assert ((lower >= 0) & (lower <= value) & (value <= upper) & (upper <= 1)).all()
    assert lower[100] > 0.999


def test_errors_are_refused_for_another_chain():
    fitted = sc.fit(sc.Paths(SMALL), absorbing="k")
    with pytest.raises(sc.SymchainError, match="own chain"):
        fitted.estimate(fitted.chain.without("h").time_to_absorption("a", "k"))
    with pytest.raises(sc.SymchainError, match="not independent"):
        sc.difference(fitted.time_to_absorption("k", "a"), fitted.time_to_absorption("k", "b"))


def test_life_table_in_fractions_with_withdrawal_a_gap_and_a_taboo():
    paths = paths_of("ak", "aak", "ah", "aa", "a.k", "haak", "aaaa", "ka", "a")
    table = sc.life_table(paths, "k", exact=True)
    assert list(table.value) == [0, Fraction(1, 6), Fraction(4, 9), Fraction(13, 18)]
    assert table.at(2).se ** 2 == Fraction(5, 9) ** 2 * (Fraction(1, 6 * 5) + Fraction(1, 3 * 2))
    assert table.details["left_out"] == 1
    competing = sc.life_table(paths, "k", taboo="h", exact=True)
    assert list(competing.value) == [0, Fraction(1, 6), Fraction(7, 18), Fraction(11, 18)]
    with pytest.raises(sc.NoValueError, match="ends at step 3"):
        table.at(4)
    assert sc.life_table(paths_of("ak", "aak"), "k").at(50).value == 1


@given(st.integers(0, 1000), st.sampled_from([[], ["h"]]))
def test_without_withdrawals_both_estimators_are_the_binomial_share(seed, taboo):
    paths = TRUTH.simulate(12, 5, {"a": "1/2", "h": "1/2"}, seed)
    ends = [next(((n, s) for n, s in enumerate(path) if n and s in ("k", *taboo)), (0, None)) for path in paths]
    for estimator in (sc.life_table, sc.stepwise_absorption):
        exact, rough = (estimator(paths, "k", taboo=taboo, exact=choice) for choice in (True, False))
        for n in range(6):
            share = Fraction(sum(step <= n and state == "k" for step, state in ends), 12)
            assert (exact.at(n).value, exact.at(n).se ** 2) == (share, share * (1 - share) / 12)
            assert rough.at(n).se == pytest.approx(math.sqrt(share * (1 - share) / 12), abs=1e-14)


def test_the_life_tables_band_rests_on_greenwoods_covariance():
    table = sc.life_table(paths_of("ak", "aak", "ah", "aa", "aaah", "haak", "aaaa"), "k", taboo="h")
    influence = table.inner.compute(np.arange(4)).influence()
    np.testing.assert_allclose(np.sqrt((influence**2).sum(axis=0)), table.se, atol=1e-15)


def test_a_fit_at_each_step():
    first, second = sc.fit_by_step(paths_of("aab", "abb", "aaa", "ab"))
    assert (first.chain["a", "b"], second.chain["a", "b"], second.counts.total) == (Fraction(1, 2), Fraction(1, 2), 3)


def test_awkward_data_give_the_right_answer_or_a_clear_message():
    for ask in (sc.fit, sc.order_test, sc.stationarity_test):
        with pytest.raises(sc.SymchainError, match="consecutive observed steps"):
            ask(paths_of("a", "b", "a.b"))
    assert sc.fit(paths_of("a", "ab", "b")).counts.starts == {"a": 2, "b": 1}
    with pytest.warns(sc.SymchainWarning, match="made absorbing: 'b'"):
        sc.fit(paths_of("aab"))
    with pytest.warns(sc.SymchainWarning, match="1 observed transitions out of 'b'"):
        assert sc.fit(paths_of("aba"), absorbing="b").chain["b", "b"] == 1
    never = sc.Paths([list("abab")], states=list("abk"))
    with pytest.warns(sc.SymchainWarning, match="does not show that it cannot happen"):
        assert sc.fit(never, "k").time_to_absorption("k").at(9).value == sc.life_table(never, "k").at(3).value == 0
    assert sc.fit(never, "k").mean_passage_time("k").value == math.inf
    assert sc.fit(never, "k").transition_probability("a", "k").upper == pytest.approx(1 - 0.025**0.5)
    with pytest.raises(sc.SymchainError, match="Give start"):
        sc.fit(sc.Counts([[1, 1], [1, 1]])).time_to_absorption(1)
    with pytest.raises(sc.SymchainError, match="list of paths"):
        sc.Paths(["a", "b"])


def test_homogeneity_by_state_with_holm_and_a_state_in_one_cohort():
    rows = {"a": [[30, 10], [20, 25], [15, 15]], "b": [[12, 30], [20, 20], [9, 30]]}
    cohorts = [sc.Counts({state: dict(zip("ab", table[i])) for state, table in rows.items()}) for i in range(3)]
    result = sc.homogeneity_test(cohorts[0] + sc.Counts({"c": {"a": 5, "b": 7}}), *cohorts[1:])
    a, b = (scipy.stats.chi2_contingency(table) for table in rows.values())
    assert (result.statistic, result.df, result.by_state["c"].df) == (pytest.approx(a.statistic + b.statistic), 4, 0)
    assert [result.by_state[s].holm_p_value for s in "ab"] == pytest.approx([2 * a.pvalue, max(2 * a.pvalue, b.pvalue)])


def test_sparse_tables_warn_and_resampling_gives_the_conditional_p_value():
    cohorts = sc.Counts({"a": {"a": 4, "b": 1}}), sc.Counts({"a": {"a": 1, "b": 4}})
    with pytest.warns(sc.SymchainWarning, match="sparse"):
        sc.homogeneity_test(*cohorts)
    first, again = (sc.homogeneity_test(*cohorts, resamples=20_000, seed=1).p_value for _ in range(2))
    assert first == again == pytest.approx(52 / 252, abs=0.01)


def test_the_printed_degrees_of_freedom_count_positive_cells():
    paths = paths_of("aaa", "aab", "bab", "baa", "abb")
    assert (sc.order_test(paths).df, sc.order_test(paths, df="printed").df) == (1, 5)


def test_a_second_order_fit_remembers_the_previous_state():
    paths = paths_of("aabk", "aabk", "baaba", "abaabk", "aa.bk")
    fitted = sc.fit(paths, absorbing="k", order=2)
    assert fitted.chain[("a", "b"), ("b", "k")] == Fraction(3, 5)
    assert fitted.time_to_absorption("k", "a").at(2).value == pytest.approx(1 / 4 * 3 / 5)


def test_merging_states_refits():
    merged = sc.fit(paths_of("abk", "bak", "aab"), absorbing="k").merge({"x": ["a", "b"]})
    assert (merged.chain["x", "k"], merged.notes) == (Fraction(1, 3), ())


def test_sensitivities_are_derivatives_under_proportional_rebalancing():
    ranking = TRUTH.time_to_absorption("a", "k", "h").sensitivities(4)
    for a, b, chance, slope, _ in ranking.rows:
        formula = TRUTH.with_entries({(a, b): "x"}).time_to_absorption("a", "k", "h")[4]
        assert slope == pytest.approx(float(formula.diff("x").subs("x", chance)), abs=1e-12)
    assert [abs(row[4]) for row in ranking.rows] == sorted((abs(row[4]) for row in ranking.rows), reverse=True)


def test_planning():
    half = sc.Chain([["1/2", "1/2"], [0, 1]]).time_to_absorption(0, 1)
    r = sympy.Symbol("r")
    assert_curve_equal(sc.observed_absorption(half, {2: r}), [0, "1/2", "3/4", r * 3 / 4 + (1 - r) * 7 / 8])
    seen = sc.observed_absorption(half, {1: "0.2", 2: "0.4"})
    assert [sc.sample_size(seen, m, 3) for m in (75, 76)] == [100, 102]
    assert sc.sample_size(sc.Chain([[0.9, 0.1], [0, 1]]).time_to_absorption(0, 1), 7, 1) == 70
    people = sc.sample_size(seen, 30, 3, probability=0.9)
    assert scipy.stats.binom.sf(29, people - 1, 0.75) < 0.9 <= scipy.stats.binom.sf(29, people, 0.75)
    assert [sc.follow_up(seen, 75, 100), sc.follow_up(seen, 76, 100), sc.follow_up(seen, 30, people, 0.9)] == [3, 4, 3]
    with pytest.raises(sc.NoValueError, match="80 expected events"):
        sc.follow_up(seen, 81, 100)
    with pytest.raises(sc.SymchainError, match="withdrawal probability"):
        sc.observed_absorption(half, {1: "0.7", 2: "0.7"})
    assert sc.withdrawal_distribution(paths_of("ak", "aa", "aak", "aaa", "aaak"), "k") == {
        1: Fraction(1, 4),
        2: Fraction(3, 8),
    }


def share_absorbed(paths):
    return np.mean([path[-1] == "k" for path in paths])


def test_the_bootstrap_agrees_with_theory_and_does_not_depend_on_the_split():
    paths = TRUTH.simulate(400, 6, {"a": "1/2", "b": "1/2"}, seed=2)
    fitted = sc.fit(paths, "k")
    resampled = fitted.bootstrap(600, seed=3)
    for name in ("F", "fretab", "dual", "hitting", "entry"):
        assert QUANTITIES[name][0](resampled).se == pytest.approx(QUANTITIES[name][0](fitted).se, rel=0.15)
    with ThreadPoolExecutor(3) as threads, ProcessPoolExecutor(2, get_context("spawn")) as processes:
        for executor in (threads, processes):
            assert QUANTITIES["F"][0](fitted.bootstrap(600, 3, executor)) == QUANTITIES["F"][0](resampled)
        studies = [sc.simulation_study(TRUTH, "a", "k", 20, 5, 7, seed=1, executor=e) for e in (None, processes)]
    np.testing.assert_array_equal(studies[0].chain, studies[1].chain)
    share = share_absorbed(paths)
    assert sc.bootstrap(paths, share_absorbed, 300, seed=1).se == pytest.approx(
        math.sqrt(share * (1 - share) / 400), rel=0.15
    )


def test_the_bootstrap_sees_dependence_that_the_delta_method_cannot():
    movers, stayers = ["abababababab"] * 50, ["aaaaaaaaaaaa"] * 50
    fitted = sc.fit(paths_of(*movers, *stayers))
    assert (
        fitted.bootstrap(300, seed=1).transition_probability("a", "b").se
        > 2.5 * fitted.transition_probability("a", "b").se
    )


def test_the_asymptotic_variance_ratio_of_a_geometric_time():
    """F(n) = 1 - q^n. The chain estimate of p has variance p q over the expected steps at risk, (1 - q^N) / p."""
    p, q = Fraction(1, 5), Fraction(4, 5)
    study = sc.simulation_study(sc.Chain([[q, p], [0, 1]]), 0, 1, paths=5, steps=6, replicates=2, seed=1)
    assert study.asymptotic_ratio[3] == (3 * q**2) ** 2 * p * q * p / (1 - q**6) / (q**3 * (1 - q**3))
