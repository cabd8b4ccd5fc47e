"""What a reader sees first, on a page and in a terminal."""

import base64
import html
import json
import re
import shlex
from pathlib import Path

import numpy as np
import pytest

import symchain as sc
from symchain.display.rounding import few_rows, rounded
from symchain.display.table import Table

pytestmark = pytest.mark.filterwarnings("ignore::symchain.SymchainWarning")
DAYS, STAYS, MODEL = map(sc.example_file, ("icu-days.csv", "icu-histories.csv", "reproductive.toml"))


def opening(page):
    return html.unescape(page.to_html().split("<h2>")[0].split("</style>")[1])


def figures(page):
    found = re.findall(r'alt="([^"]*)"[^>]*base64,([^"]*)', page.to_html())
    return {name: base64.b64decode(content).decode() for name, content in found}


def test_with_covariates_the_page_leads_with_coxs_ratios(data):
    """R's coxph gives 0.5986 (0.4311 to 0.8311), p = 0.00222, and 1.0172 (0.9990 to 1.0357), p = 0.0646."""
    page = sc.report(data / "lung.csv", censored=1, covariates=["sex", "age"])
    top = opening(page)
    assert "0.599 for one unit of sex (95% limits 0.431 to 0.831; p = 0.0022)" in top
    assert re.findall(r">([\d.]+(?: to [\d.]+)?)</td>", top)[3:] == ["1.02", "0.999 to 1.04", "0.065"]
    assert ("forest plot" in top, "proportional hazards" in top, "caution" in top) == (True, True, False)
    assert any("sex = 2, observed" in svg and "sex = 2, Cox" in svg for svg in figures(page).values())


def test_hazards_that_cross_are_warned_of_at_the_top():
    chance, arm = np.random.default_rng(1), np.arange(400) % 2
    page = sc.report({"time": chance.weibull(0.6 + 2 * arm) + 0.001, "died": [1] * 400, "arm": arm}, covariates="arm")
    assert re.search('class="caution">The hazards are not proportional', opening(page))
    assert "hazard ratio of “died”" in opening(page)


def test_a_state_keeps_its_colour_and_a_check_of_another_model_stays_in_its_section():
    page = sc.report(STAYS)
    drawn = figures(page)
    curve = set(re.findall("#[0-9a-f]{6}", drawn["The probability of the event over time"]))
    (colour,) = curve - {"#ffffff", "#000000", "#b0b0b0", "#55606e"}
    assert colour in drawn["The share in each state over time"]
    assert "Constant intensities do not fit" in page.to_html()
    assert "Constant intensities" not in opening(page)


def test_a_fitted_curve_stands_beside_the_records_and_its_rates_are_given_once(data):
    page = sc.report(data / "cav.csv", exact="4", model=[(1, 2), (2, 1), (2, 3), (3, 2), (1, 4), (2, 4), (3, 4)])
    assert re.search(r"By 10 years, .* have reached state 4", opening(page))
    assert any("as recorded, with no model" in svg for svg in figures(page).values())
    assert len(re.findall(r"<caption>[^<]*(?:Fitted|intensities|rates)", page.to_html())) == 1


def test_a_diagram_rounds_the_numbers_in_a_formula():
    rates = sc.Generator({"a": {"b": "12345678901234567/10^19 * exp(x)"}})
    assert "0.00123*exp(x)" in [text.get_text() for text in rates.plot().texts]


def test_a_model_opens_with_an_answer():
    mixing = sc.Chain({"a": {"a": "1/2", "b": "1/2"}, "b": {"a": 1}})
    assert "66.7% in “a” and 33.3% in “b”" in opening(sc.report(mixing))
    decay = sc.Generator({"a": {"b": 1}})
    assert f"By time 2, the share who have reached “b” is {100 * (1 - np.exp(-2)):.1f}% from" in opening(
        sc.report(decay)
    )


def test_no_headline_is_a_bare_hundred_per_cent(data):
    assert "100%" not in opening(sc.report(data / "rain.csv"))


def test_matched_sets_get_a_command_that_works(run):
    rows = [(k // 3, int(k % 3 == 0), k * k // 4 % 2, 50 + k // 3, "ab"[k // 3 % 2]) for k in range(60)]
    Path("study.csv").write_text("set,d,smoked,age,site\n" + "".join(",".join(map(str, row)) + "\n" for row in rows))
    offered = run("report study.csv").err.splitlines()[-1]
    assert offered == "  symchain matched study.csv --by set --outcome d --covariate smoked"
    assert run(offered.removeprefix("  symchain ")).out.startswith("By conditional logistic regression, the odds ratio")


def test_the_readmes_first_command_is_short_and_its_model_holds(run, monkeypatch):
    monkeypatch.setenv("COLUMNS", "100")
    readme = (Path(__file__).resolve().parents[2] / "README.md").read_text(encoding="utf-8")
    line = re.search(r"\.venv/bin/symchain (.*)", readme)[1]
    done = run(re.sub(r"symchain/data/(\S+)", lambda name: shlex.quote(str(sc.example_file(name[1]))), line))
    lines = (done.out + done.err).splitlines()
    assert (done.status, len(lines) < 25, "Warning" in done.err) == (0, True, False)


def test_cox_on_the_command_line_equals_the_function(run):
    rows = json.loads(run("fit {} --cox --covariate sex --format json", STAYS).out)["rows"]
    (row,) = (row for row in rows if (row["from"], row["to"]) == ("breathing", "left"))
    own = sc.cox(sc.read_histories(STAYS), ("breathing", "left"), ["sex"])
    assert (row["coefficient"], row["se"]) == pytest.approx((own.coefficients["sex_M"], own.se["sex_M"]))


def test_people_get_a_dozen_rows_and_programs_all(run):
    line = "absorption {} --target md --start s1 --horizon 120"
    answer, _, _, _, *rows, last = run(line, MODEL).out.splitlines()
    assert answer.startswith("By step 120, ")
    assert [int(row.split()[0]) for row in rows] == list(range(0, 121, 10))
    assert last == "(13 of 121 rows; --all-rows shows them all)"
    assert len(run(f"{line} --all-rows", MODEL).out.splitlines()) == 4 + 121
    assert run(f"{line} --format latex", MODEL).out.count(r"\\") == 1 + 121
    assert len(run(f"{line} --format csv", MODEL).rows[-1]["value"]) > 15


def test_digits_follow_the_error():
    rows = [(1, 0.4707519, 0.0137679, 0.44387, 0.49779), (2, 1234.567, 23.4, 1188.7, 1280.4), (3, 3e-4, 0.1, 1e-9, 0.5)]
    shown = rounded(Table("", ["step", "value", "se", "lower", "upper"], rows), 6).rows
    assert [row[1:] for row in shown] == [
        ("0.471", "0.014", "0.444", "0.498"),
        ("1,235", "23", "1,189", "1,280"),
        ("0.00030", "0.10", "1.0e-09", "0.50"),
    ]
    uneven = few_rows(Table("", ["time", "value"], [(0.01 * k * k, 0.0) for k in range(50)])).rows
    assert (5 <= len(uneven) <= 14, uneven[-1][0]) == (True, 0.01 * 49 * 49)


def test_notes_are_wrapped_but_never_inside_their_options(run, monkeypatch):
    monkeypatch.setenv("COLUMNS", "70")
    Path("days.csv").write_bytes(Path(DAYS).read_bytes())
    lines = run("absorption days.csv --target left").err.splitlines()
    assert max(map(len, lines)) <= 70
    assert any("--layout long --id id --time time --state state" in line for line in lines)


@pytest.mark.parametrize(
    ("line", "file"),
    [
        ("absorption {} --target lft", DAYS),
        ("fit {} --covariate sx", DAYS),
        ("absorption {} --target md", MODEL),
        ("check {}", STAYS),
    ],
)
def test_an_error_ends_with_a_command_that_works(run, line, file):
    failed = run(line, file)
    assert failed.status == 2
    assert run(failed.err.splitlines()[-1].removeprefix("  symchain ")).status == 0


def test_of_many_cohorts_the_clearest_difference_leads(run):
    ends = {"a": 40, "b": 41, "c": 10}
    rows = [
        f"{1 + k % 9},{'dead' if k < count else 'censored'},{arm}" for arm, count in ends.items() for k in range(60)
    ]
    Path("arms.csv").write_text("\n".join(["time,status,arm", *rows]))
    assert "the clearest of 2 differences (c - a)" in run("compare arms.csv --by arm --target dead").out.splitlines()[0]


def test_strata_on_the_command_line(run, data):
    line = "fit {} --censored 1 --cox --covariate age --strata sex --format csv"
    own = sc.cox(sc.read_histories(data / "lung.csv", censored=1), ("0", "2"), ["age"], strata="sex")
    assert float(run(line, data / "lung.csv").rows[0]["coefficient"]) == pytest.approx(own.coefficients["age"])


def test_a_page_says_what_it_leaves_out():
    lives = {"time": np.random.default_rng(1).exponential(size=80) + 0.01, "died": [1] * 80, "site": list("abcd") * 20}
    assert "Of the 4 levels of site, the 3 commonest are drawn." in sc.report(lives, covariates="site").findings
    assert "The time to “z” is not shown." in sc.report(sc.Generator({"a": {"x": 1, "y": 1, "z": 1}})).findings
