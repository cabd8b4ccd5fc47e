"""A column keeps its type from any source, and its role decides whether codes or labels count. All rows are made up."""

import datetime as dt
import io

import numpy as np
import pandas as pd
import pyreadstat
import pytest

import symchain as sc
from symchain.tables.date_formats import date_format, written_out

DAY = 86_400
SINCE_1582 = (dt.date(1960, 1, 1) - dt.date(1582, 10, 14)).days


def written(tmp_path, kind, columns, **options):
    getattr(pyreadstat, f"write_{kind}")(pd.DataFrame(columns), str(tmp_path / "data"), **options)
    return tmp_path / "data"


def stays(histories):
    return [row[1:3] for row in histories.table().rows]


@pytest.mark.parametrize(
    ("kind", "display", "per_day", "offset"),
    [
        *(("dta", display, 1, 0) for display in ("%td", "%tdDD/NN/CCYY", "%-tdMon_dd,_CCYY", "%dD_m_Y", "%d")),
        *(("dta", display, 1000 * DAY, 0) for display in ("%tc", "%tcDD/NN/CCYY_HH:MM", "%tC")),
        *(("sav", f, DAY, SINCE_1582) for f in ("DATE9", "ADATE8", "EDATE10", "JDATE7", "QYR8", "MOYR8", "YMDHMS19")),
        *(("xport", f, 1, 0) for f in ("DATE7", "DDMMYYS10", "YYMMDDN8", "WORDDATE18", "MONYY7", "NLDATE20", "YYQ6")),
        *(("xport", display, DAY, 0) for display in ("DATETIME18", "DATEAMPM22", "E8601DT19", "DTDATE9")),
    ],
)
def test_a_date_is_known_by_the_family_of_its_format(tmp_path, kind, display, per_day, offset):
    days = np.array([[20_000, 20_400], [20_010, 20_430]]) + offset
    columns = {"entry": days[0] * float(per_day), "exit": days[1] * float(per_day), "status": [1, 0]}
    file = written(tmp_path, kind, columns, variable_format={"entry": display, "exit": display})
    assert stays(sc.read_histories(file)) == [(0, 10), (0, 30)]


@pytest.mark.parametrize(("kind", "display"), [("sav", "TIME8"), ("xport", "TOD8"), ("xport", "HHMM5")])
def test_times_of_day_count_from_each_persons_first(tmp_path, kind, display):
    columns = {"entry": [3600.0, 7200.0], "exit": [3600 + DAY / 4, 7200 + DAY * 1.5], "status": [1, 0]}
    file = written(tmp_path, kind, columns, variable_format={"entry": display, "exit": display})
    assert stays(sc.read_histories(file)) == [(0, 0.25), (0, 1.5)]


@pytest.mark.parametrize("display", ["%tw", "%tm", "%tq", "%th", "%tmMon_CCYY"])
def test_statas_periods_stay_whole(tmp_path, display):
    columns = {"entry": [50.0, 100.0], "exit": [60.0, 130.0], "status": [1, 0]}
    file = written(tmp_path, "dta", columns, variable_format={"entry": display, "exit": display})
    assert stays(sc.read_histories(file)) == [(0, 10), (0, 30)]
    columns = {"id": [1] * 4, "time": [50.0, 51.0, 52.0, 53.0], "state": list("abab")}
    assert list(sc.read_paths(written(tmp_path, "dta", columns, variable_format={"time": display}))) == [list("abab")]


@pytest.mark.parametrize(
    ("program", "display", "number", "text"),
    [
        ("Stata", "%td", -1, "1959-12-31"),
        ("Stata", "%tq", 5, "1961-04-01"),
        ("SPSS", "SDATE10", DAY, "1582-10-15"),
        ("SAS", "TIME8.", 90_061, "25:01:01"),
    ],
)
def test_each_program_has_its_own_epoch(program, display, number, text):
    assert written_out(np.array([number, np.nan]), date_format(program, display)).to_list() == [text, None]


@pytest.mark.parametrize(
    ("program", "display"), [("Stata", "%9.0g"), ("Stata", "%ty"), ("SPSS", "F8.2"), ("SAS", "BEST12")]
)
def test_other_formats_are_numbers(program, display):
    assert date_format(program, display) is None


def test_a_time_is_its_code_unless_every_label_is_a_time(tmp_path):
    columns = {"id": [1, 1, 1], "time": [0, 1, 2], "state": [1, 2, 1]}

    def times(labels):
        named = {"time": labels, "state": {1: "well", 2: "ill"}}
        return list(sc.read_visits(written(tmp_path, "sav", columns, variable_value_labels=named)).table().rows)

    assert times({0: "Baseline"}) == [("1", 0, "well"), ("1", 1, "ill"), ("1", 2, "well")]
    assert [row[1] for row in times({0: "month 0", 1: "month 3", 2: "month 12"})] == [0, 3, 12]
    with pytest.warns(sc.SymchainWarning, match="its codes, though its labels hold numbers"):
        times({0: "Baseline", 1: "month 3", 2: "month 12"})


def test_a_status_is_its_label(tmp_path):
    columns = {"time": [1, 2, 3], "status": [0, 1, 1]}
    file = written(tmp_path, "dta", columns, variable_value_labels={"status": {0: "dead", 1: "alive"}})
    assert sc.read_histories(file).transitions == {("0", "dead"): 1}


@pytest.mark.parametrize(
    ("text", "times"),
    [
        ('time,status\n"2,400",1\n950,1\n', [2400, 950]),
        ('time,status,x\n"2,401",1,1.5\n"1,952",1,2\n', [2401, 1952]),
        ("time;status;x\n2.401;1;1,5\n1.952;1;2\n", [2401, 1952]),
        ("time;status\n2,401;1\n", [2.401]),
        ("time,status\n2.400,1\n12,1\n", [2.4, 12]),
    ],
)
def test_a_mark_before_three_digits_is_settled_by_evidence(text, times):
    assert [stop for _, stop in stays(sc.read_histories(io.StringIO(text)))] == times


@pytest.mark.parametrize("text", ['time,status\n"2,401",1\n950,1\n', "time;status\n2,400;1\n950;1\n"])
def test_or_else_it_is_asked_about(text):
    with pytest.raises(sc.SymchainError, match="could be decimal or separate thousands"):
        sc.read_histories(io.StringIO(text))


def test_a_stored_number_has_no_locale():
    assert stays(sc.read_histories({"time": [1.234], "status": [1]}, decimal="comma")) == [(0, 1.234)]
