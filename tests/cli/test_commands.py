import json
import re
import shlex
import subprocess
import sys

import pytest

import symchain as sc
from symchain.readers import anything

DAYS, STAYS, RATINGS = (sc.example_file(f"{name}.csv") for name in ("icu-days", "icu-histories", "ratings-counts"))


def test_absorption_prints_the_curve_its_interval_and_a_caution(run):
    result = run("absorption {} --target left --start breathing --horizon 30", DAYS)
    assert result.status == 0
    assert re.search(r" 5 +0\.488 .* 0\.471\n(.*\n)* +30 +0\.9619 .* 0\.952\n", result.out)
    assert "one row a visit" in result.err
    assert "The data contradict the model" in result.err
    table = run("absorption {} --target left --start breathing --taboo ventilated --horizon 2 --format csv", DAYS)
    assert table.out.startswith("step,value,se,lower,upper\n")
    assert float(table.rows[2]["value"]) == pytest.approx(588 / 4778 * (1 + 4117 / 4778))


@pytest.mark.parametrize(
    ("line", "value"),
    [
        ("{} --target D --start C", 19 / 110),
        ("model.toml --target ill --start well --set p=0.1 --set q=1/4", 0.25),
        ("rates.toml --target dead --start ill --set onset=1 --set death=1 --set death_when_ill=log(2)", 0.5),
    ],
)
def test_absorption_takes_counts_and_models(run, line, value):
    rows = json.loads(run(f"absorption {line} --horizon 1 --format json", RATINGS).out)["rows"]
    assert (rows[1]["step"], rows[1]["value"]) == (1, pytest.approx(value))


def test_histories_at_a_step_and_streamed_files_give_the_same_curve(run, monkeypatch):
    line = "absorption {} --target left --format csv"
    expected = run(line, DAYS).out
    assert run(line + " --step 1", STAYS).out == expected
    monkeypatch.setattr(anything, "LARGEST_HELD", 10)
    assert run(line, DAYS).out == expected


@pytest.mark.parametrize(
    ("line", "expected"),
    [
        ("absorption DAYS --target left --method life-table --horizon 5", " 0.316 "),
        ("absorption DAYS --target left --method stepwise --horizon 5", "a matrix for each step"),
        ("absorption DAYS --target left --order 2 --bootstrap 20 --band --level 0.9", "90% limits"),
        ("fit DAYS DAYS --absorbing left --merge in=breathing,ventilated --save fitted.toml", "1466"),
        ("check DAYS --target left", " 14.1 "),
        ("compare DAYS --by sex --target left", " 8.35 "),
        ("plan DAYS --target left --start breathing --events 100 --horizon 5 --sample 150", " 213 "),
        (
            "plan DAYS --target left --events 100 --horizon 5 --probability 0.9 --observed-withdrawals",
            "probability 0.9",
        ),
        ("sensitivity DAYS --target left --horizon 5 --format latex", "elasticity"),
        ("intensities STAYS --test breathing:left --test ventilated:left --save rates.toml", " 20.4 "),
        ("intensities STAYS --test breathing:left --by sex", "by sex"),
        ("occupation STAYS --start breathing --at 5 --at 10", " 0.469 "),
        ("occupation STAYS --mean --at 10", "Mean time"),
        ("export model.toml --to prism --start well --target ill", "const double p;"),
        ("export STAYS --to dot", "digraph"),
    ],
)
def test_each_command_prints_and_plots(run, tmp_path, line, expected):
    result = run(
        line.replace("DAYS", shlex.quote(str(DAYS))).replace("STAYS", shlex.quote(str(STAYS))) + " --plot out.svg"
    )
    assert (result.status, expected in result.out) == (0, True), result.err
    assert "<svg" in (tmp_path / "out.svg").read_text(encoding="utf-8")


def test_interaction_says_whether_the_order_matters(run, tmp_path):
    rows = [f"{i},{i},{i},13" for i in range(1, 13)] + [f"{i},,,13" for i in range(13, 33)]
    (tmp_path / "events.csv").write_text("\n".join(["id,menopause,disease,until", *rows]))
    result = run("interaction events.csv --format csv")
    assert {row["ties"] for row in result.rows} == {"menopause first", "disease first"}
    assert "DEPENDS on their order" in result.err


def test_matched_commands(run, tmp_path):
    (tmp_path / "survey.csv").write_text(sc.simulate_survey(1500, seed=1).table().to_csv())
    assert [row["term"] for row in run("matched survey.csv --covariate age --format csv").rows] == ["age"]
    result = run("growth survey.csv --truncate 3 --risk-after 2 --at-age 30 --bootstrap 10 --format csv")
    assert [row["remark"][:14] for row in result.rows] == ["", "", "not identified"]


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("absorption {} --target lefft", "Did you mean 'left'"),
        ("absorption {} --target left --horizon 1000000000000", "limit horizon"),
        ("absorption {} --target left --horizon 50 --limit horizon=10", "horizon=10"),
        ("absorption {} --target left --horizon -1", "whole number"),
        ("absorption {} --target left --set p=1", "holds paths"),
        ("absorption {} --target left --plot out.bmp", "kind of plot file"),
        ("absorption {} --target left --plot nowhere/out.png", "Cannot write"),
        ("absorption {} --target left --method life-table --horizon 5 --start left", "No path starts"),
        ("absorption missing.csv --target a", "No such file"),
        ("absorption . --target a", "Cannot read"),
        ("absorption model.toml --target ill --start well", "depends on p, q"),
        ("absorption model.toml --target ill --start well --set p=p**999999999", "limit exponent"),
        ("absorption model.toml --target ill --start well --set p=2 --set q=0", "lies in [0, 1]"),
        ("interaction {}", "holds paths"),
        ("compare {} --by sx", "Did you mean 'sex'"),
        ("export model.toml -o model.toml", "is the input"),
        ("fit model.toml --save ./model.toml", "is the input"),
        ("verify nothing", "no Python script"),
    ],
)
def test_bad_input_exits_with_2_and_no_output(run, line, message):
    result = run(line, DAYS)
    assert (result.status, result.out) == (2, "")
    assert message in result.err


@pytest.mark.parametrize(
    ("body", "status", "line"),
    [
        ("sc.prove('p + p', '2*p', name='a_b')", 0, "proved    mine: a_b"),
        ("sc.prove('p', 'q', expect='refuted')", 0, "refuted   mine: p = q (as stated)"),
        ("sc.prove('p', 'q')", 1, "NOT AS STATED"),
        ("sc.check('near', 1 > 2)", 1, "failed"),
        ("assert False", 1, "line 2: AssertionError"),
        ("sc.Chain([[2]])", 2, "line 2: SymchainError"),
        ("pass", 2, "nothing is verified"),
    ],
)
def test_verify_reports_each_claim(run, tmp_path, body, status, line):
    (tmp_path / "mine.py").write_text(f"import symchain as sc\n{body}\n")
    result = run("verify mine.py --markdown out.md --latex out.tex")
    assert (result.status, line in result.out + result.err) == (status, True)
    if "a_b" in body:
        assert all(r"a\_b (proved)" in (tmp_path / name).read_text() for name in ("out.md", "out.tex"))


def test_help_and_a_float_job_import_nothing_heavy():
    def imported(*arguments):
        lines = subprocess.run(
            [sys.executable, "-X", "importtime", "-m", "symchain", *arguments],
            capture_output=True,
            text=True,
            check=True,
        )
        return set(re.findall(r"\| +(\w+)", lines.stderr))

    assert not imported("--help") & {"numpy", "polars", "sympy"}
    assert not imported("absorption", str(DAYS), "--target", "left") & {"sympy", "matplotlib", "numba"}
