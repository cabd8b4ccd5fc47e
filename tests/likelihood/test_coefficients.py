"""One table of coefficients, tests and ratios, against two exponential samples worked out by hand."""

import math

import pytest

import symchain as sc

# Arm a has 8 deaths in 20 units of time, and arm b has 4 in 40.
TABLE = {"time": [2] * 10 + [4] * 10, "status": [1] * 8 + [0] * 2 + [1] * 4 + [0] * 6, "arm": ["a"] * 10 + ["b"] * 10}
LOG_RATIO, SE = math.log((4 / 40) / (8 / 20)), math.sqrt(1 / 8 + 1 / 4)
CURVATURE = 1e-4  # errors come from differences of the gradient


def rows(result):
    table = result.table()
    return {row[0]: dict(zip(table.columns, row)) for row in table.rows}


@pytest.mark.parametrize("model", [None, sc.Generator({"0": {"1": "rate_0_1 * exp(arm_b_0_1 * (arm_b - 1))"}})])
def test_an_effect_has_its_ratio_and_p_value_and_a_rate_has_neither(model):
    found = rows(sc.fit_model(model, sc.read_histories(TABLE), ["arm"]))
    effect = [found["arm_b_0_1"][column] for column in ("hazard_ratio", "ratio_lower", "ratio_upper", "p_value")]
    limits = [math.exp(LOG_RATIO + z * SE) for z in (0, -1.959964, 1.959964)]
    assert effect == pytest.approx([*limits, math.erfc(-LOG_RATIO / SE / math.sqrt(2))], rel=CURVATURE)
    assert (found["rate_0_1"]["hazard_ratio"], found["rate_0_1"]["p_value"]) == (None, None)


def test_a_covariate_stands_for_its_effects():
    fitted = sc.fit_model(None, sc.read_histories(TABLE), ["arm"])
    ratio = 2 * (8 * math.log(0.4) + 4 * math.log(0.1) - 12 * math.log(0.2))
    assert fitted.wald_test("arm").statistic == pytest.approx((LOG_RATIO / SE) ** 2, rel=CURVATURE)
    assert fitted.likelihood_ratio_test("arm").statistic == pytest.approx(ratio, rel=1e-6)
    assert fitted.hazard_ratio("arm").value == pytest.approx(1 / 4, rel=1e-6)


def test_a_logit_has_odds_ratios_and_a_fit_without_covariates_has_none():
    days = sc.read_paths(sc.example_file("icu-days.csv"))
    by_sex = sc.fit_model(None, days, ["sex"])
    assert "odds_ratio" in by_sex.table().columns
    assert by_sex.wald_test("sex").df == 4
    assert list(sc.fit_model(None, days).table().columns) == ["parameter", "estimate", "se", "lower", "upper"]
    with pytest.raises(sc.SymchainError, match="Choose from 'sex_M_breathing_left'"):
        by_sex.odds_ratio("sex")
