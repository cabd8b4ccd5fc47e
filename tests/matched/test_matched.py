import itertools
import math
from fractions import Fraction

import numpy as np
import pytest
import scipy.stats
from hypothesis import given
from hypothesis import strategies as st

import symchain as sc
from symchain.matched.symmetric import moments


def test_infertility_study_matches_r(data, reference):
    expected = reference["infert-matched.csv"]
    result = sc.conditional_logit(
        data / "infert-matched.csv", outcome="outcome", covariates=expected["covariates"], by="id"
    )
    assert list(result.coefficients.values()) == pytest.approx(expected["coefficients"], rel=1e-6)
    assert list(result.se.values()) == pytest.approx(expected["se"], rel=1e-6)


ITEMS = st.lists(
    st.tuples(st.fractions(Fraction(1, 5), 5, max_denominator=5), st.integers(-3, 3), st.integers(-3, 3)),
    min_size=2,
    max_size=6,
)


@given(ITEMS, st.data())
def test_the_recursion_equals_enumeration_exactly(items, data):
    total = data.draw(st.integers(1, len(items) - 1))
    subsets = list(itertools.combinations(items, total))
    weights = np.array([math.prod(item[0] for item in subset) for subset in subsets])
    sums = np.array([[sum(item[c] for item in subset) for subset in subsets] for c in (1, 2)], dtype=object)
    mean = sums @ weights / weights.sum()
    table = np.array([[Fraction(x) for x in item] for item in items]).T[..., None]
    ratios, found_mean, information = moments(table[0], table[1:], total)
    assert math.prod(ratios[:, 0]) == weights.sum()
    assert found_mean[:, 0].tolist() == mean.tolist()
    assert information.tolist() == ((sums * weights) @ sums.T / weights.sum() - np.outer(mean, mean)).tolist()


def random_sets(sizes, seed=1):
    random, ids = np.random.default_rng(seed), np.repeat(np.arange(len(sizes)), sizes)
    x, z, shift = random.normal(size=(3, len(ids)))
    return {"id": ids, "outcome": 1 * (random.logistic(size=len(ids)) < x + shift), "x": x, "z": z, "shift": shift}


def enumerated(columns, beta):
    eta, total = beta[0] * columns["x"] + beta[1] * columns["z"] + columns["shift"], 0
    for member in np.unique(columns["id"]):
        own, outcome = eta[columns["id"] == member], columns["outcome"][columns["id"] == member]
        total += own @ outcome - np.logaddexp.reduce(
            [float(sum(c)) for c in itertools.combinations(own, outcome.sum())]
        )
    return total


def test_mixed_sets_with_offsets_in_any_row_order():
    columns = random_sets([1, 2, 3, 4, 5, 6, 7] * 6)
    order = np.random.default_rng(2).permutation(len(columns["id"]))
    result = sc.conditional_logit(
        {name: column[order] for name, column in columns.items()}, covariates=["x", "z"], offset="shift"
    )
    beta = np.array(list(result.coefficients.values()))
    assert result.log_likelihood == pytest.approx(enumerated(columns, beta), rel=1e-12)
    assert all(
        enumerated(columns, beta + step) < result.log_likelihood for step in 1e-4 * np.vstack([np.eye(2), -np.eye(2)])
    )
    assert result.likelihood({"x": 900})[0] == pytest.approx(enumerated(columns, [900, 0]), rel=1e-12)
    assert result.likelihood_ratio_test().statistic == pytest.approx(
        2 * (result.log_likelihood - enumerated(columns, [0, 0]))
    )
    assert result.wald_test("z").statistic == pytest.approx((beta[1] / result.se["z"]) ** 2)
    totals, sizes = np.bincount(columns["id"], columns["outcome"]), np.bincount(columns["id"])
    assert result.uninformative == ((totals == 0) | (totals == sizes)).sum()


def test_one_set_of_3000_rows_is_the_conditional_odds_ratio_of_a_two_by_two_table():
    table = [[900, 600], [500, 1000]]
    columns = {"id": [1] * 3000, "x": [1000] * 1500 + [999] * 1500, "outcome": np.repeat([1, 0, 1, 0], np.ravel(table))}
    expected = math.log(scipy.stats.contingency.odds_ratio(table).statistic)
    assert sc.conditional_logit(columns, covariates=["x"]).coefficients["x"] == pytest.approx(expected, rel=1e-7)


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda c: c["id"] * 0.1, "'w' never varies within a set"),
        (lambda c: 2 * c["x"] + c["id"], "'x', 'w' are collinear"),
        (lambda c: c["outcome"] + 0.1 * c["z"], "separation: .*'w'"),
        (lambda c: c["outcome"] * (c["id"] < 5), "separation: 'w' never"),
    ],
)
def test_a_fit_that_cannot_exist_names_the_cause(make, message):
    columns = random_sets([4] * 40)
    with pytest.raises(sc.SymchainError, match=message):
        sc.conditional_logit(columns | {"w": make(columns)}, covariates=["x", "w"])


def test_a_flat_likelihood_is_not_called_separation():
    with pytest.raises(sc.SymchainError, match="too flat"):
        sc.conditional_logit(columns := random_sets([2] * 30), covariates=["x"], offset=60 * columns["outcome"])


def effect(order, age):
    return 0.3 * (order >= 2) + 0.04 * (age - 20)


def test_the_adjusted_model_recovers_what_the_unadjusted_one_misses():
    survey = sc.simulate_survey(30_000, effect, seed=1)
    truth = {"order 2": 0.3, "order 3": 0.3, "age": 0.04, "age^2": 0}
    adjusted, plain = (sc.growth_model(survey, "age", truncate=3, measure=m, replicates=0) for m in ("estimate", None))
    assert all(abs(adjusted.coefficients[name] - value) < 3 * adjusted.se[name] for name, value in truth.items())
    assert abs(plain.coefficients["age"] - 0.04) > 10 * plain.se["age"]


def stop_after_a_birth(ages, outcomes, truncated):
    going_on = [0.9 if outcome else 0.4 for outcome in outcomes]
    return math.prod(going_on[:-1]) * (1 if truncated else 1 - going_on[-1])


@pytest.fixture(scope="module")
def two_point_survey():
    return sc.simulate_survey(
        40_000,
        lambda order, age: 0.5 * (order == 2),
        risk={-2.0: 0.7, 0.5: 0.3},
        continuation=lambda order, age, outcome: np.where(outcome, 0.9, 0.4) * (order < 4),
        spacing=lambda random, age, outcome: random.uniform(1, 3, len(age)),
        interview_age=lambda random, count: np.full(count, 99),
        seed=2,
    )


def test_a_supplied_measure_equals_the_same_measure_as_offsets(two_point_survey):
    rows = two_point_survey.table().rows[:4000]
    ids, order, _, outcome = np.array(rows).T
    last, kept = np.append(ids[1:] != ids[:-1], True), order <= 3
    shift = np.where(order == 3, 0, np.where(last, math.log(0.1 / 0.6), math.log(0.9 / 0.4)))
    columns = {"id": ids[kept], "outcome": outcome[kept], "second": order[kept] == 2}
    expected = sc.conditional_logit(columns, covariates=["second"], offset=shift[kept])
    found = sc.growth_model(
        sc.Sequences(rows), lambda order, age: {"second": order == 2}, truncate=3, measure=stop_after_a_birth
    )
    assert [found.coefficients["second"], found.se["second"]] == pytest.approx(
        [expected.coefficients["second"], expected.se["second"]]
    )


@pytest.mark.parametrize("measure", ["estimate", stop_after_a_birth])
def test_posterior_odds_approach_those_of_the_known_prior(two_point_survey, measure):
    model = sc.growth_model(
        two_point_survey, lambda order, age: {"second": order == 2}, truncate=3, measure=measure, replicates=0
    )
    risk, odds = model.future_risk(3, replicates=12, seed=1), np.exp([-2.0, 0.5])
    for events in range(3):
        posterior = np.array([0.7, 0.3]) * odds**events / ((1 + odds) ** 2 * (1 + odds * math.exp(0.5)))
        found = risk.posterior_odds(events)
        assert abs(found.value - posterior @ odds / posterior.sum()) < 4 * found.se < 0.4 * found.value
    assert risk.predicted_odds(1, 2, 30).value == pytest.approx(
        risk.posterior_odds(1).value * math.exp(model.coefficients["second"])
    )
    with pytest.raises(sc.NoValueError, match="not identified"):
        risk.posterior_odds(3)
    assert "not identified" in repr(risk)


def test_without_effects_the_odds_are_robbins_and_can_be_made_isotonic():
    counts = {(0, 0): 20, (0, 1): 40, (1, 0): 40, (1, 1): 10}
    vectors = [x for x, count in counts.items() for _ in range(count)]
    data = sc.Sequences([(i, order, 20 + order, x[order - 1]) for i, x in enumerate(vectors) for order in (1, 2)])
    model = sc.growth_model(data, lambda order, age: {"second": order == 2}, measure=None)
    plain, isotonic = (model.future_risk(2, choice, replicates=20, seed=1) for choice in (False, True))
    assert [plain.posterior_odds(s).value for s in (0, 1)] == pytest.approx([80 / 20 / 2, 2 * 10 / 80])
    assert 0.25 < isotonic.posterior_odds(0).value == isotonic.posterior_odds(1).value < 2


def test_terms_per_order_and_the_bootstrap():
    survey = sc.simulate_survey(1500, effect, seed=3)
    model = sc.growth_model(survey, per_order=True, truncate=2, reference_age=25, replicates=20, seed=1)
    assert list(model.coefficients) == [
        "order 2",
        *(f"log age{power}, order {i}" for i in (1, 2) for power in ("", "^2")),
    ]
    assert (model.effect(1, 25).value, model.effect(2, 25).se) == (0, model.se["order 2"])
    with pytest.raises(sc.NoValueError, match="ends at order 2"):
        model.effect(3, 30)


def test_gaps_in_the_order_are_refused():
    with pytest.raises(sc.SymchainError, match="Person 'w', data row 2: the orders must run"):
        sc.Sequences([("w", 1, 20, 0), ("w", 3, 25, 1)])


def test_categories_are_coded_and_missing_rows_counted():
    columns = random_sets([4] * 40)
    level = np.digitize(columns["z"], [-0.5, 0.5])
    names = [None if i == 2 else "abc"[k] for i, k in zip(columns["id"], level)]
    with pytest.warns(sc.SymchainWarning, match="4 of 160 rows lack a covariate"):
        found = sc.conditional_logit(columns | {"w": names}, covariates=["w"])
    coded = {
        name: x[columns["id"] != 2]
        for name, x in (columns | {"w_b": 1 * (level == 1), "w_c": 1 * (level == 2)}).items()
    }
    assert found.coefficients == pytest.approx(sc.conditional_logit(coded, covariates=["w_b", "w_c"]).coefficients)
