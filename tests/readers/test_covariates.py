"""Covariates keep their type from the file to the estimator. The rows are made up, and the answers are R's coxph."""

import io

import pandas as pd
import polars as pl
import pyreadstat
import pytest

import symchain as sc

pytestmark = pytest.mark.filterwarnings("ignore::symchain.SymchainWarning")

ARM = [2, 2, 1, 2, 3, 2, 1, 3, 3, 1, 3, 1]
TRIAL = {"time": list(range(1, 13)), "status": [1] * 12}
BY_ARM = {"arm_2": 2.235552, "arm_3": 0.301107}


def coefficients(source, names, **options):
    histories = source if isinstance(source, sc.Histories) else sc.read_histories(source, **options)
    return pytest.approx(sc.cox(histories, ("0", "1"), names).coefficients, rel=1e-5)


def with_column(name, cells):
    rows = (f'{time},1,"{cell}"' for time, cell in enumerate(cells, 1))
    return io.StringIO("\n".join([f"time,status,{name}", *rows]))


def test_thousands_in_a_covariate():
    income = ["2,400", "1,900", 950, "1,500", 700, "1,100", 400, 850]
    assert coefficients(with_column("income", income), ["income"]) == {"income": 0.00274950}
    rows = {"id": range(8), "start": [0] * 8, "stop": range(1, 9), "from": ["0"] * 8, "to": ["1"] * 8}
    assert coefficients(sc.Histories(rows | {"income": income}), ["income"]) == {"income": 0.00274950}
    assert list(sc.read_histories(with_column("income", ["2,000", 950, 20])).split("income")) == ["20", "950", "2000"]


@pytest.mark.parametrize(
    ("source", "options"),
    [
        (pd.DataFrame(TRIAL | {"arm": pd.Categorical(ARM)}), {}),
        (pl.DataFrame(TRIAL | {"arm": pl.Series(list(map(str, ARM)), dtype=pl.Enum(["1", "2", "3"]))}), {}),
        (TRIAL | {"arm": ARM}, {"categories": ["arm"]}),
        (TRIAL | {"arm": ARM}, {"categories": {"arm": [1, 2, 3]}}),
        (TRIAL | {"arm": [float(x) for x in ARM]}, {"categories": {"arm": "1"}}),
    ],
)
def test_codes_that_are_a_category(source, options):
    assert coefficients(source, ["arm"], **options) == BY_ARM


def test_codes_that_nothing_declares_are_a_number_and_say_so():
    fitted = sc.cox(sc.read_histories(TRIAL | {"arm": ARM}), ("0", "1"), ["arm"])
    assert list(fitted.coefficients) == ["arm"]
    assert any('categories=["arm"]' in note for note in fitted.notes)


@pytest.mark.parametrize("form", ["pandas", "own rows", "parquet", "dta", "sav", "declared"])
def test_the_first_level_is_the_reference(form, tmp_path):
    order, options = ["placebo", "low", "high"], {}
    names = pd.Categorical([order[code - 1] for code in ARM], categories=order)
    source = pd.DataFrame(TRIAL | {"arm": names})
    if form == "own rows":
        stays = {"id": range(12), "start": [0] * 12, "stop": TRIAL["time"], "from": ["0"] * 12, "to": ["1"] * 12}
        source = sc.Histories(stays | {"arm": source["arm"]})
    elif form == "parquet":
        pl.DataFrame(TRIAL | {"arm": pl.Series(list(names), dtype=pl.Enum(order))}).write_parquet(
            source := tmp_path / "f"
        )
    elif form == "declared":
        source, options = with_column("arm", names), {"categories": {"arm": order}}
    elif form != "pandas":
        write, labels = getattr(pyreadstat, f"write_{form}"), {"arm": dict(enumerate(order, 1))}
        write(pd.DataFrame(TRIAL | {"arm": ARM}), str(source := tmp_path / "f"), variable_value_labels=labels)
    assert coefficients(source, ["arm"], **options) == {"arm_low": BY_ARM["arm_2"], "arm_high": BY_ARM["arm_3"]}


def test_a_level_that_only_dropped_rows_have_is_none():
    columns = {"x": [1, None, 0, 2, 1, 0, None, 1, 0], "g": ["u", "absent", "v", "v", "u", "u", "absent", "v", "v"]}
    source = {"time": range(1, 10), "status": [1] * 9, **columns}
    assert coefficients(source, ["x", "g"]) == {"x": 0.954975, "g_v": -1.250890}


def test_a_count_with_a_few_labels_is_a_number(tmp_path):
    frame = pd.DataFrame(TRIAL | {"count": [x % 6 for x in range(12)]})
    pyreadstat.write_sav(frame, str(tmp_path / "f"), variable_value_labels={"count": {0: "none", 5: "five or more"}})
    assert coefficients(tmp_path / "f", ["count"]) == coefficients(frame, ["count"]).expected


def test_a_column_is_found_by_its_exact_name_first():
    source = TRIAL | {"dose_a": ARM, "dose.a": ARM[::-1], "x y": ARM, "x-y": ARM}
    assert coefficients(source, ["dose_a"]) == {"dose_a": coefficients(TRIAL | {"x": ARM}, ["x"]).expected["x"]}
    with pytest.raises(sc.SymchainError, match="could be any of 'x y', 'x-y'"):
        coefficients(source, ["x_y"])


def test_dates_are_days():
    days = [f"2020-01-{day + 10}" for day in ARM[:4]] + [f"2020-01-{day:02}" for day in range(1, 9)]
    numbers = [int(day[-2:]) for day in days]
    assert coefficients(TRIAL | {"x": days}, ["x"]) == coefficients(TRIAL | {"x": numbers}, ["x"]).expected


@pytest.mark.parametrize(
    ("cells", "options", "message"),
    [
        ([70, "77 kg", 80], {}, "row 3: '77 kg' is not a number"),
        (["70 kg", "77 kg", "80 kg"], {}, "units in its cells, as in '70 kg'"),
        ([70, 71, 72, 73, "7O"], {}, "row 6: '7O' is not a number"),
        (["1,234", "2,345"], {}, "could be decimal or separate thousands"),
        ([1, 2, 3], {"categories": {"x": [4, 1]}}, "Unknown level '4'"),
        ([1, 2, 3], {"categories": ["y"]}, "Unknown column 'y'"),
    ],
)
def test_a_bad_cell_or_declaration_is_named(cells, options, message):
    with pytest.raises(sc.SymchainError, match=message):
        coefficients(with_column("x", cells), ["x"], **options)


def test_matched_sets_share_the_types():
    pairs = {"set": [1, 1, 2, 2, 3, 3, 4, 4, 5, 5], "case": [1, 0] * 5, "arm": [2, 1, 2, 1, 1, 2, 3, 1, 1, 3]}
    for source, options in ((pairs, {"categories": "arm"}), (pd.DataFrame(pairs).astype({"arm": "category"}), {})):
        fitted = sc.conditional_logit(source, "case", ["arm"], "set", **options)
        assert [fitted.odds_ratio(name).value for name in ("arm_2", "arm_3")] == pytest.approx([2, 1])


def test_the_flag_names_the_reference(run, saved):
    file = saved(with_column("arm", ARM).getvalue())
    result = run("fit {} --covariate arm --category arm=2", file)
    assert "compared with '2'" in result.err
    assert "arm 3 against 2" in result.out
