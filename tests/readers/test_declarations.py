"""What users can declare about times and codes. All rows are made up."""

import io
import shlex

import pytest

import symchain as sc

BORN = """id,born,entry,exit,status
1,1950-01-01,2000-01-01,2010-01-01,2
2,1960-01-01,2000-01-01,2004-01-01,1
"""
SERIALS = "id,entry,exit,status\n1,43615,44070,alive\n2,43506,44202,dead\n"


def stays(text, **options):
    return [row[1:] for row in sc.read_histories(io.StringIO(text), **options).table().rows]


def test_an_origin_makes_the_clock_age():
    assert stays(BORN, origin="born", censored=1) == [(18262, 21915, "0", "2"), (14610, 16071, "0", None)]
    years = [row[:2] for row in stays(BORN, origin="born", censored=1, unit="years")]
    assert years == [(18262 / 365.25, 60), (40, 44)]
    assert stays(BORN, origin="entry", censored=1) == stays(BORN, censored=1)


def test_numbers_from_an_origin_tie_as_they_do_on_paper():
    text = "dx,time,status\n2000.1,2000.4,1\n0,0.3,1\n"
    assert [row[1] for row in stays(text, origin="dx")] == [0.3, 0.3]


def test_visits_and_paths_take_an_origin_and_a_unit():
    rows = {"id": [1, 1, 1], "born": ["2000-01-01"] * 3, "state": list("abb")}
    rows["date"] = ["2000-01-08", "2000-01-15", "2000-01-29"]
    assert [row[1] for row in sc.read_visits(rows, origin="born", unit="weeks").table().rows] == [1, 2, 4]
    assert list(sc.read_paths(rows, unit="weeks", step=1)) == [["a", "b", None, "b"]]


def test_labels_name_states_and_settle_the_censoring():
    assert stays(BORN, labels={1: "alive", 2: "dead", 0: "well"}) == [
        (0, 3653, "well", "dead"),
        (0, 1461, "well", None),
    ]
    wide = {"id": [1, 2], "t0": [1, 1], "t1": [2, 3], "t2": [10, 3]}
    paths = sc.read_paths(wide, labels={"1": "well", "2": "ill", "3": "ill", "10": "dead"})
    assert (paths.states, paths.counts["ill", "ill"]) == (("well", "ill", "dead"), 1)
    assert sc.read_counts(io.StringIO("from,1,2\n1,30,40\n2,0,50\n"), labels={1: "well"})["well", "2"] == 40


@pytest.mark.parametrize(
    ("text", "options", "message"),
    [
        (BORN, {"labels": {"7": "dead"}, "censored": 1}, "Unknown code '7'"),
        (BORN, {"labels": ["dead"]}, "Give a label for each code"),
        (BORN, {"unit": "cycles"}, "cannot be counted in 'cycles'"),
        (BORN, {"origin": "status"}, "holds dates, but 'status' numbers"),
        (BORN.replace("1950-01-01", ""), {"origin": "born"}, "row 2: the origin, 'born', is missing"),
        ("id,dx,start,stop,status\n1,0,1,2,0\n1,1,2,3,1\n", {"origin": "dx"}, "changes within a person"),
    ],
)
def test_a_declaration_that_cannot_hold_is_refused(text, options, message):
    with pytest.raises(sc.SymchainError, match=message):
        stays(text, **options)


def test_spreadsheet_dates_get_a_question_whose_answers_can_be_pasted(run, saved):
    result = run("occupation {} --at 700 --format csv", saved(SERIALS))
    as_dates, as_numbers = (shlex.split(line)[1:] for line in result.err.splitlines() if line.startswith("  symchain"))
    assert result.status == 2
    assert [row["value"] for row in run(shlex.join(as_dates)).rows] == ["0.0", "1.0"]
    assert as_numbers[-2:] == ["--origin", "0"]
    assert stays(SERIALS, origin=0)[0][:2] == (43615, 44070)


@pytest.mark.parametrize(
    ("text", "message"),
    [("entry,exit,status\n21000,29000,1\n", "day numbers"), ("entry,exit,status\n1995.5,2001,1\n", "calendar years")],
)
def test_numbers_that_may_be_dates_are_warned_of(text, message):
    with pytest.warns(sc.SymchainWarning, match=message):
        stays(text)


def test_the_page_says_the_unit():
    page = sc.report({"time": [1, 2, 9], "status": [1, 0, 0]}, unit="month", labels={"1": "dead"}, horizon=8)
    assert "Probability of “dead” at 8 months: 33.3%" in repr(page)
