"""Follow-up data as people keep them, against R's answers and fractions worked out from the rows."""

import io
import pickle
import warnings
from fractions import Fraction

import numpy as np
import pandas
import pyreadstat
import pytest
import xlsxwriter

import symchain as sc

pytestmark = pytest.mark.filterwarnings("ignore::symchain.SymchainWarning")


def lines(text):
    return io.StringIO(text.replace(" / ", "\n"))


def share(histories, time, *states):
    return sum(sc.aalen_johansen(histories)[state].at(time).value for state in states)


@pytest.mark.parametrize(
    ("key", "file", "options"),
    [
        ("lung", "lung.csv", {"time": "time", "status": "status", "censored": "1"}),
        ("lung", "lung.dta", {"censored": 1}),
        ("myeloid", "myeloid.csv", {}),
        ("heart", "heart.csv", {}),
        ("heart", "heart.csv", {"start": "start", "stop": "stop", "status": "event"}),
        ("cgd_first_infection", "cgd.csv", {}),
    ],
)
def test_curves_match_survfit(data, layouts, key, file, options):
    histories = sc.read_histories(data / file, **options)
    found = [sc.aalen_johansen(histories)[histories.states[1]].at(time) for time in layouts[key]["times"]]
    assert [point.value for point in found] == pytest.approx(layouts[key]["value"], rel=1e-8)
    assert [point.se for point in found] == pytest.approx(layouts[key]["se"], rel=1e-8)


def test_a_series_and_recurrences_are_counted(data, layouts):
    rain = sc.read_paths(data / "rain.csv")
    assert (list(rain.states), rain.counts.to_numpy().tolist()) == tuple(layouts["rain"].values())
    assert sc.read_histories(data / "cgd.csv").transitions == {("0", "1"): 44, ("1", "1"): 32}


@pytest.mark.parametrize(
    ("text", "options", "state"),
    [
        ("time,status / 1,1 / 2,0 / 3,1 / 4,0", {}, "1"),
        ("id,futime,dead / a,1,TRUE / b,2,FALSE / c,3,TRUE / d,4,FALSE", {}, "TRUE"),
        ("days,outcome / 1,died / 2,alive / 3,died / 4,censored", {}, "died"),
        ("time,cause / 1,cancer / 2, / 3,cancer / 4,", {}, "cancer"),
        ("time,cnsr / 1,0 / 2,1 / 3,0 / 4,1", {"censored": 1}, "event"),
        ("entry,exit,cause / 0,1,1 / 0,2,0 / 0.5,3,1 / 0,4,0", {}, "1"),
        (
            "entry,exit,status / 2020-01-01,2020-01-02,1 / 2020-02-01,2020-02-03,0 / 2020-01-01,2020-01-04,1 / "
            "2020-01-01,2020-01-05,0",
            {},
            "1",
        ),
        ("time,status / 0,1 / 2,0 / 3,1 / 4,0", {}, "1"),
        ("id,day,futime,status / 1,0,1,1 / 2,0,2,0 / 2,1,2,0 / 3,0,3,1 / 4,0,4,0", {"status": "status"}, "1"),
        ("start,stop,from,to / 0,1,a,b / 0,2,a, / 0,3,a,b / 0,4,a,", {}, "b"),
        ("id,start,stop,from,to,d / 1,0,1,a,b,1 / 2,0,2,a,b,0 / 3,0,3,a,b,1 / 4,0,4,a,b,0", {"status": "d"}, "b"),
    ],
)
def test_every_spelling_of_a_status_gives_one_curve(text, options, state):
    assert share(sc.read_histories(lines(text), **options), 3, state) == pytest.approx(1 - 3 / 4 * 1 / 2)


def test_competing_causes_pairs_and_rows_for_each_transition():
    causes = sc.read_histories(lines("id,time,status / 1,1,2 / 2,2,0 / 3,3,1 / 4,5,0"))
    assert share(causes, 4, "1") == pytest.approx(3 / 4 * 1 / 2)
    pairs = sc.read_histories(lines("id,ill_time,ill,death_time,death / 1,2,1,5,1 / 2,3,0,3,1 / 3,4,1,8,0 / 4,9,0,9,0"))
    assert (share(pairs, 6, "death", "ill+death"), share(pairs, 6, "0")) == pytest.approx((1 / 2, 1 / 4))
    each = "id,from,to,Tstart,Tstop,status / 1,1,2,0,2,1 / 1,1,3,0,2,0 / 1,2,3,2,5,1 / 2,1,2,0,7,0 / 2,1,3,0,7,0"
    assert share(sc.read_histories(lines(each)), 6, "3") == pytest.approx(1 / 2)


def test_the_event_that_ends_follow_up_comes_last_in_a_tie():
    text = "dtime,death,rtime,recur / 5,1,5,1 / 6,0,2,1 / 3,1,3,0"
    assert sc.read_histories(lines(text)).transitions == {
        ("0", "death"): 1,
        ("0", "recur"): 2,
        ("recur", "death+recur"): 1,
    }


def test_changes_and_spells():
    first, second = "1,2020-01-01,A / 1,2020-03-01,B / 1,2021-08-18,D", "2,2020-02-01,B / 2,2020-12-24,A"
    changes = sc.read_histories(lines(f"id,date,state / {first} / {second} / 2,2021-06-01,A"))
    spells = "id,begin,end,state / 1,1,3,school / 1,4,6,work / 2,1,2,school / 2,3,6,work"
    assert changes.transitions == {("A", "B"): 1, ("B", "A"): 1, ("B", "D"): 1}
    assert sc.constant_intensity(changes, ("B", "D")).details["exposure"] == 535 + 327
    assert sc.fit(sc.read_paths(lines(spells)), "work").chain["school", "work"] == Fraction(2, 5)
    touching = sc.read_histories(lines("id,start,end,state / 1,0,2.5,a / 1,2.5,4,b / 2,0,1.5,a"))
    assert sc.constant_intensity(touching, ("a", "b")).value == 1 / 4


@pytest.mark.parametrize(
    "text",
    [
        "id,sequence / 1,A-B-B / 2,B-A",
        "path / A > B > B / B > A",
        "id,sex,seq / 1,f,ABB / 2,m,BA",
        'id,sequence / 1,"(A,1)-(B,2)" / 2,"(B,1)-(A,1)"',
    ],
)
def test_joined_strings(text):
    assert list(sc.read_paths(lines(text))) == [list("ABB"), list("BA")]


def test_a_blank_line_breaks_a_series():
    assert sc.read_paths(io.StringIO("weather\nwet\ndry\n\nwet\nwet\n"))[0] == ["wet", "dry", None, "wet", "wet"]


def test_printed_matrices():
    with_issuers = "Rating,Issuers,B,C,D / B,1200,90,7,3 / C,150,14,60,26 / D,40,0,0,100"
    assert sc.read_chain(lines(with_issuers))["C", "D"] == Fraction(26, 100)
    without_end_rows = ",A,B,D / A,0.9,0.09,0.01 / B,0.1,0.87,0.03"
    two_steps = Fraction("0.1") * Fraction("0.01") + Fraction("0.87") * Fraction("0.03") + Fraction("0.03")
    assert sc.read_chain(lines(without_end_rows)).transition("B", "D")[2] == two_steps
    assert sc.read_chain(lines(",a,b,c / a,-0.3,0.2,0.1 / b,0.1,-0.5,0.4 / c,0,0,0")) == sc.Generator(
        {"a": {"b": "0.2", "c": "0.1"}, "b": {"a": "0.1", "c": "0.4"}}
    )


@pytest.mark.parametrize(
    "text",
    [
        ",a,b / a,C,0.2 / b,0,1",
        ",a,b / a,#,0.2 / b,0,#",
        ",a,b,Check / a,0.8,0.2,1 / b,0,1,1",
        ",a,b,Summe / a,0.8,0.2,1 / b,0,1,1",
        "from,N,a,b / a,1500,80,20 / b,200,0,100",
        ",a,b / a,0.8,0.2",
    ],
)
def test_what_stands_beside_a_matrix_is_no_state(text):
    assert sc.read_chain(lines(text)) == sc.Chain([["0.8", "0.2"], [0, 1]], ["a", "b"])


def test_c_stays_a_symbol_where_a_formula_uses_it():
    assert sc.read_chain(lines(",a,b / a,C,1-C / b,0,1")).parameters == ("C",)


def test_visits_keep_their_times_and_changing_covariates(data):
    visits, labelled = sc.read_visits(data / "cav.csv"), sc.read_visits(data / "cav.sav")
    assert visits.summary().rows[0] == ("1", 1367, 204, 44, 148)  # msm's statetable
    assert set(labelled.states) == {"none", "mild", "severe", "dead"}
    women = pickle.loads(pickle.dumps(visits)).split("sex")["1"].inner
    ages = women.roster.covariate("age").at(women.person, women.time)
    assert np.ptp((ages - women.time)[women.person == 3]) < 1e-9
    assert sc.read_visits(lines("id,m0,m1,m7 / 1,a,,b")).table().rows == (("1", 0, "a"), ("1", 7, "b"))


@pytest.mark.parametrize("kind", ["sav", "dta", "xport"])
def test_statistical_files_keep_labels_and_missing_values(tmp_path, kind):
    frame = pandas.DataFrame(
        {"id": [1.0] * 4, "time": [0.0, 1, 2, 3], "state": [1.0, 2, 9 if kind == "sav" else None, 1]}
    )
    options = {} if kind == "xport" else {"variable_value_labels": {"state": {1: "well", 2: "ill"}}}
    options |= {"missing_ranges": {"state": [9.0]}} if kind == "sav" else {}
    getattr(pyreadstat, f"write_{kind}")(frame, str(tmp_path / "file"), **options)
    well, ill = ("1", "2") if kind == "xport" else ("well", "ill")
    assert sc.read_paths(tmp_path / "file")[0] == [well, ill, None, well]
    assert sc.read_paths(tmp_path / "file", missing=2)[0] == [well, None, None, well]


def workbook(path, rows, hidden=False):
    with xlsxwriter.Workbook(path) as book:
        sheet = book.add_worksheet()
        for i, row in enumerate(rows):
            for j, cell in enumerate(row):
                sheet.write_formula(i, j, cell[0], None, cell[1]) if isinstance(cell, tuple) else sheet.write(
                    i, j, cell
                )
        if hidden:
            lookup = book.add_worksheet()
            lookup.write_row(0, 0, ["code", "label"])
            lookup.write_row(1, 0, [1, "well"])
            lookup.hide()
    return path


def test_workbook_cells_without_a_value_are_refused_where_they_are_used(tmp_path):
    def square(cell, **options):
        return workbook(tmp_path / "book.xlsx", [["", "a", "b"], ["a", 5, cell], ["b", 2, 7]], **options)

    for cell, message in [
        (("=1/0", "#DIV/0!"), "#DIV/0! in cell C2"),
        (("=NA()", "#N/A"), "#N/A in cell C2"),
        ("=1+2", "C2 was never calc"),
    ]:
        with pytest.raises(sc.SymchainError, match=message):
            sc.read_counts(square(cell))
    assert sc.read_counts(square(("=1+2", 3), hidden=True))["a", "b"] == 3
    rows = [["id", "time", "state", "bmi"], [1, 0, "a", ("=1/0", "#DIV/0!")], [1, 1, "b", 20]]
    paths = sc.read_paths(workbook(tmp_path / "book.xlsx", rows))
    assert paths[0] == ["a", "b"]
    with pytest.raises(sc.SymchainError, match="cell D2"):
        paths.split("bmi")


@pytest.mark.parametrize(
    ("read", "text", "message"),
    [
        (sc.read_paths, "id,time,state / 1,0,well / 1,1,dead / 1,2,well", "'dead' is named as an end"),
        (sc.read_paths, "id,time,state / 1,0,a / 1,1,Unknown", 'missing="Unknown"'),
        (sc.read_paths, "id,time,state / 1,0,1 / 1,1,9 / 1,2,2", 'missing="9"'),
        (sc.read_paths, "id,time,state / 1,0,1 / 1,1,-1 / 1,2,0", 'missing="-1"'),
        (sc.read_paths, "time,state / " + " / ".join(f"{n},{n / 7:.3f}" for n in range(200)), "200 different numbers"),
        (sc.read_paths, "id,t1,t2,freq / 1,a,b,9 / 2,a,a,1", 'frequency="freq"'),
        (lambda f: sc.read_paths(f, columns="t1,t2"), "t1,t2,n / a,b,9 / a,a,1", 'frequency="n"'),
        (sc.read_paths, "id,time,state,death / 1,0,a,0 / 1,1,b,1", 'status="death"'),
        (sc.read_histories, "time,status,weight / 1,1,2 / 2,0,3", 'weight="weight"'),
        (sc.read_histories, "time,status / 1,1 / 2,2 / 4,3", "censored="),
        (sc.read_histories, "id,start,stop,death / 1,0,1,1 / 1,1,2,0", "named as an end"),
        (lambda f: sc.read_events(f, "time"), "time,status / 3,1 / 5,2", 'status="status", censored="1"'),
        (
            lambda f: sc.read_histories(f, to="to"),
            "id,start,stop,from,to,status / 1,0,5,a,b,1 / 2,0,7,a,b,0",
            "censoring",
        ),
        (lambda f: sc.read_paths(f, step=1, snap=True), "id,time,state / 1,0,a / 1,1.4,a / 1,2.6,b", "biases"),
    ],
)
def test_doubts_are_warned_of(read, text, message):
    with warnings.catch_warnings(record=True, action="always") as caught:
        read(lines(text))
    assert any(message in str(warning.message) for warning in caught)


@pytest.mark.parametrize(
    ("text", "options", "message"),
    [
        ("time,status / 3,1 / 5,2", {}, 'censored and dead.*censored="1"'),
        ("time,cens / 3,1 / 5,0", {}, "either censoring or events"),
        ("time,status / 3,1 / 5,0", {"censored": 7}, "status code"),
        ("time,status / 3,1 / 5, / 6,0", {}, "row 3.*missing"),
        ("time,status / -3,1 / 5,0", {}, "negative"),
        ("id,time,status / 1,3,1 / 1,5,0", {"status": "status"}, 'id="row"'),
        ("time,status,n / 3,1,1.5 / 5,0,1", {"frequency": "n"}, 'weight="n"'),
        ("time,status,w / 3,1,-1 / 5,0,1", {"weight": "w"}, "0 or more"),
        ("id,start,stop,status,w / 1,0,1,0,2 / 1,1,2,1,3", {"weight": "w"}, "more than one weight"),
    ],
)
def test_what_cannot_be_settled_is_refused(text, options, message):
    with pytest.raises(sc.SymchainError, match=message):
        sc.read_histories(lines(text), **options)


def test_no_advice_leads_to_a_biased_answer(data):
    with pytest.raises(sc.SymchainError, match="read_visits") as refusal:
        sc.read_paths(data / "cav.csv")
    assert "step=" not in str(refusal.value)
    with pytest.raises(sc.SymchainError, match=r'never changes within a person.*state="stage"'):
        sc.read_paths(data / "pbcseq.csv")
    assert share(sc.read_events(data / "myeloid.csv", "death").to_histories(), 365, "death") == pytest.approx(
        0.26906046
    )


RECURRENT = "id,time,status / 1,2,1 / 1,5,1 / 1,10,0 / 2,8,0 / 3,3,1 / 3,9,0 / 4,10,0"


@pytest.mark.parametrize("options", [{}, {"status": "status"}, {"layout": "recurrent"}])
def test_recurrent_events_follow_one_another(options):
    histories = sc.read_histories(lines(RECURRENT), **options)
    assert [row[1:] for row in histories.table().rows[:3]] == [(0, 2, "0", "1"), (2, 5, "1", "1"), (5, 10, "1", None)]
    assert "at time 6: 50.0%" in repr(sc.report(lines(RECURRENT), horizon=6, **options))


def test_two_recurrences_at_one_time_both_count():
    histories = sc.read_histories(lines(RECURRENT + " / 1,5,1 / 4,10,1"), layout="recurrent")
    assert histories.transitions == {("0", "1"): 3, ("1", "1"): 2}


def test_visits_at_which_0_is_an_end_are_no_recurrences():
    text = "id,time,status / 1,0,1 / 1,1,1 / 1,2,0 / 2,0,1 / 2,1,0"
    assert list(sc.read_paths(lines(text))) == [["1", "1", "0"], ["1", "0"]]


@pytest.mark.parametrize(("censoring", "options"), [("censor", {}), ("(s0)", {}), ("out", {"censored": "out"})])
def test_survivals_istate_layout(censoring, options):
    text = f"id,tstart,tstop,istate,event / 1,0,3,entry,pcm / 1,3,5,pcm,death / 2,0,4,entry,{censoring}"
    assert sc.read_histories(lines(text), **options).transitions == {("entry", "pcm"): 1, ("pcm", "death"): 1}


@pytest.mark.parametrize(
    "text",
    [
        "id,entry,exit,status / 1,2000-01-01,2000-01-01,1 / 2,2000-01-01,2001-01-01,1 / 3,2001-01-01,2003-01-01,0",
        "id,start,stop,from,to / 1,0,0,0,1 / 2,0,366,0,1 / 3,0,730,0,",
        "id,start,stop,status / 1,0,0,1 / 2,366,366,1 / 2,0,366,0 / 3,0,730,0 / 3,730,730,0",
    ],
)
def test_an_event_on_the_day_of_entry_is_counted(text):
    histories = sc.read_histories(lines(text))
    assert [share(histories, time, "1") for time in (0, 400)] == pytest.approx([1 / 3, 2 / 3])
    assert sc.nelson_aalen(histories, ("0", "1")).at(400).value == pytest.approx(1 / 3 + 1 / 2)
    assert "1 events happen at the time of entry, and are counted." in histories.notes


def test_two_moves_on_one_day_keep_their_order():
    histories = sc.read_histories(lines("id,start,stop,from,to / 1,4,4,b,c / 1,0,4,a,b / 2,0,9,a,"))
    assert [share(histories, 4, state) for state in "abc"] == [0.5, 0, 0.5]
