"""One analysis for the command, the page and Python, with each finding in its reader's words."""

import inspect
import re
from pathlib import Path

import numpy as np
import pandas
import pytest
import surface

import symchain as sc

pytestmark = pytest.mark.filterwarnings("ignore::symchain.SymchainWarning")
DAYS, STAYS, RATINGS = (sc.example_file(f"{name}.csv") for name in ("icu-days", "icu-histories", "ratings-counts"))
TRIAL = {"time": [1, 2, 3, 4] * 2, "status": [1, 1, 0, 1, 1, 0, 0, 0], "arm": list("aaaabbbb")}


def of(page, severity):
    return [finding for finding in page.findings if finding.severity == severity]


def numbers(html):
    return re.findall(r"<td[^>]*>([^<]*)</td>|class=.answer.>([^<]*)", html)


@pytest.mark.parametrize(
    ("file", "flags", "keywords"),
    [
        (DAYS, "--by sex --target left", {"by": "sex", "target": "left"}),
        (STAYS, "--taboo ventilated --horizon 20", {"taboo": ["ventilated"], "horizon": 20}),
        (STAYS, "--covariate sex --given sex=F", {"covariates": "sex", "given": {"sex": "F"}}),
        (RATINGS, "--start BBB", {"start": "BBB"}),
    ],
)
def test_python_gets_the_page_of_the_command(run, file, flags, keywords):
    assert run(f"report {{}} {flags} -o command.html", file).status == 0
    sc.report(file, **keywords).save("python.html")
    command, python = (Path(f"{name}.html").read_text(encoding="utf-8") for name in ("command", "python"))
    assert numbers(command) == numbers(python) != []
    assert not re.search(r" --[a-z]|symchain [a-z]", re.sub(r"<[^>]*>|(?s:<style>.*</style>)", " ", python))
    assert not re.search(r"sc\.\w+\(|[a-z]=(&#34;|\[|\d)", re.sub(r"<[^>]*>", " ", command))


@pytest.mark.parametrize("form", [dict, pandas.DataFrame, sc.read_histories])
def test_the_answer_is_the_kaplan_meier_share(form):
    page = sc.report(form(TRIAL), target=1, by="arm", horizon=2)
    assert of(page, "answer")[0].startswith(f"Probability of “status = 1” at time 2: {100 * (1 - 6 / 8 * 5 / 6):.1f}%")
    assert "difference is -25.0 percentage points" in of(page, "answer")[1]


def test_a_finding_holds_the_option_that_mends_it_and_that_option_mends_it():
    lives = np.random.default_rng(1).weibull(2, 400).round(4) + 0.001
    stays = sc.read_histories({"time": lives, "status": [1] * 400, "arm": ["a", "b"] * 200})
    moves = [("0", "1")]  # which asks for constant hazards, in place of Cox's model
    (drift,) = (
        x for x in of(sc.report(stays, covariates=["arm"], model=moves), "warning") if "change with time" in x.found
    )
    assert [(remedy.option, remedy.value) for remedy in drift.remedies] == [("covariates", ["time"])]
    assert drift == f'{drift.found} Try covariates=["arm", "time"].'
    assert not [
        x for x in sc.report(stays, covariates=["arm", "time"], model=moves).findings if "change with time" in x
    ]


def test_an_estimators_warning_is_on_the_page():
    with pytest.warns(sc.SymchainWarning, match="carried forward"):
        page = sc.report(sc.read_histories(TRIAL), horizon=100)
    assert any("carried forward" in finding for finding in of(page, "warning"))


def test_a_notebook_gets_a_part_of_a_page_and_a_terminal_its_opening():
    page = sc.report(sc.Paths([["<b>", "$x$"], ["<b>", "<b>"]] * 3))
    inline = page._repr_html_()
    assert ("<html" in inline, "<b>" in inline, "&lt;b&gt;" in inline) == (False, False, True)
    assert all(rule.strip().startswith((".report-page", "@media")) for rule in re.findall(r"^(.*?){", inline, re.M))
    assert repr(page).splitlines()[:2] == ["Report", of(page, "answer")[0]]


def test_a_model_is_reported_and_asks_for_what_it_lacks(exposure):
    assert "Give start= and values with subs()" in sc.report(exposure).to_html()
    assert of(sc.report(exposure), "answer") == ["From “well”, the mean time to “ill” is (10*p + 1)/(p + q)."]
    page = sc.report(exposure.subs({"p": 0, "q": "1/2"}), "ill", "well", horizon=2)
    assert of(page, "answer") == ["By step 2, 75.0% have reached “ill”."]


@pytest.mark.parametrize(
    ("data", "keywords", "words"),
    [
        (3, {}, "Expected a file name"),
        (TRIAL, {"target": "2"}, "Unknown"),
        (TRIAL, {"horizon": "long"}, "horizon must be positive"),
        (TRIAL, {"censord": 1}, "Did you mean 'censored'"),
        (TRIAL, {"model": "a"}, "list of transitions"),
        (TRIAL, {"periods": [2], "states": ["1"]}, "states= does not apply"),
        (sc.Counts([[1, 1], [0, 1]]), {"by": "arm"}, "by= splits people"),
        (sc.Counts([[1, 1], [0, 1]]), {"censored": 1}, "read already"),
        (sc.illness_death(), {"covariates": ["arm"]}, "holds a continuous-time model"),
    ],
)
def test_bad_input_is_explained(data, keywords, words):
    with pytest.raises(sc.SymchainError, match=words):
        sc.report(data, **keywords)


def test_the_page_is_html(tmp_path):
    with pytest.raises(sc.SymchainError, match=r"should end in \.html"):
        sc.report(TRIAL).save(tmp_path / "page.pdf")


@pytest.mark.parametrize(
    "line",
    [
        "absorption {} --target left",
        "fit {}",
        "check {} --target left",
        "compare {} --by sex --target left --covariate time",
        "plan {} --target breathing --start ventilated --events 10 --horizon 5",
        "sensitivity {} --target breathing --start ventilated",
        "export {}",
        "report {} --covariate sex -o page.html",
    ],
)
def test_a_command_offers_only_flags_that_exist(run, line):
    done, flags = run(line, DAYS), surface.surface()["commands"]
    said = done.err + (Path("page.html").read_text(encoding="utf-8") if "report" in line else "")
    offers = re.findall(r"(?:symchain (\w+))? (--[a-z-]+)", said)
    assert offers or "export" in line
    for command, flag in offers:
        assert flag in re.findall(r"--[\w-]+", flags[command or line.split()[0]])


def test_the_report_names_only_keywords_that_it_has():
    page = sc.report(sc.read_paths(DAYS), covariates=["sex"])
    own = (finding for finding in page.findings if "sc.read_paths(" not in finding)
    offered = {word for finding in own for word in re.findall(r"\b([a-z]+)=", finding)}
    assert {"target", "model", "covariates"} <= offered <= inspect.signature(sc.report).parameters.keys()


def test_histories_answer_at_the_horizon_and_heed_the_taboo():
    rows = [(1, 0, 1, "a", "b"), (1, 1, 2, "b", "c"), (2, 0, 3, "a", "c"), (3, 0, 4, "a", "b"), (3, 4, 40, "b", None)]
    histories = sc.Histories([*rows, (4, 0, 40, "a", None)])

    def headline(*arguments, **options):
        page = sc.report(histories, *arguments, horizon=np.int64(28), **options)
        return next(finding for finding in page.findings if finding.severity == "answer")

    assert headline("c").startswith("Probability of “c” at time 28: 50.0%")
    assert re.match(r"By time 28, 25.0% .* have reached “c” avoiding “b”", headline("c", taboo="b"))
    assert re.match(r"By time 28, 50.0% .* have reached “b”", headline("b"))
