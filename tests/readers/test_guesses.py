"""A guess needs evidence and is shown. Without it, the likeliest readings are offered. All rows are made up."""

import io
import re
import shlex
import warnings

import pandas as pd
import pytest

import symchain as sc

pytestmark = pytest.mark.filterwarnings("ignore::symchain.SymchainWarning")

DATED = (
    "id,entry.dt,last.dt,death.dt / 1,2000-01-01,2001-01-01,2001-01-01 / 2,2000-01-01,2002-01-01,2002-01-01 / "
    "3,2000-01-01,2005-01-01,NA / 4,2000-01-01,2005-01-01,NA"
)
LATE = "id,agein,ageout,status / 1,40,50,1 / 2,40,80,0 / 3,60,80,0 / 4,60,80,0"
TIMES = "pair,t1,t2,relapse / 1,1,10,1 / 2,22,7,1 / 3,3,32,0 / 4,12,23,1"
STACKED = "id,status,time,etype / 1,1,9,2 / 1,1,4,1 / 2,0,8,2 / 2,0,8,1 / 3,1,5,2 / 3,0,5,1"
STARTING = "id,age,state / 1,60,1 / 1,61.1,1 / 1,63.3,2 / 2,60,1 / 2,61.3,2 / 2,63.7,1 / 3,60,1 / 3,61.4,1 / 3,64,1"


def lines(text):
    return io.StringIO(text.replace(" / ", "\n") + "\n")


def headline(text, **options):
    return next(finding for finding in sc.report(lines(text), **options).findings if finding.severity == "answer")


def warned(text, **options):
    with warnings.catch_warnings(record=True, action="always") as caught:
        sc.read_histories(lines(text), **options)
    return " ".join(str(warning.message) for warning in caught)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (TIMES, "hardly states: 8 different numbers stand in 8 cells"),
        ('"",age,hospital,urban / "1",0.5,0,1 / "2",1,1,1 / "3",1,0,1', "not recognised as follow-up"),
        ('"",Murder,Assault / "Alabama",13.2,236 / "Alaska",10,263', "not recognised as follow-up"),
        ("id,sex,dose,site / 1,F,2.5,north / 2,M,1,north", "not clear which"),
        ("id,do1,do2 / 1,2001-01-01,2002-01-01 / 2,2001-01-01,", "they are dates"),
        ("id,z1,z2 / " + " / ".join(f"{i},{i % 4},{10 + i % 4}" for i in range(20)), "stand in one column only"),
        ("id,t0,t1 / 1,well,censored / 2,well,dead", "'censored' .* is no state"),
        ("id,time,status / 1,2,1 / 1,5.5,1 / 2,1,1 / 2,8,0 / 3,3,1", "censoring only ever comes last"),
        (
            "id,year,state / " + " / ".join(f"{i // 2},{i % 2},{'TX' if i < 30 else 'NY'}" for i in range(60)),
            "never ch",
        ),
    ],
)
def test_what_is_no_table_of_states_is_refused(text, message):
    with pytest.raises(sc.SymchainError, match=message):
        sc.report(lines(text))


def test_a_declaration_is_only_warned_of():
    with pytest.warns(sc.SymchainWarning, match="each read as a state, though 8 different numbers"):
        assert sc.read_paths(lines(TIMES), layout="wide")[0] == ["1", "10"]


@pytest.mark.parametrize(
    ("text", "share"),
    [
        (TIMES, 0.5),
        (LATE.replace(",40,", ",1,").replace("50", "9"), 0.5),
        ("dobth,dodm,dodth,dox / 1940.5,1998.5,2000.5,2000.5 / 1950.1,1990.2,,2009.9", 0.5),
        ("id,time,status / 1,3,1 / 1,12,0 / 2,14,0 / 2,4,1", 0.5),
        ("time,status / 3,2 / 4,1 / 12,1", 1 / 3),
    ],
)
@pytest.mark.parametrize("command", ["occupation", "fit"])
def test_the_first_command_offered_can_be_pasted(run, saved, text, share, command):
    file = saved(lines(text).getvalue())
    refusal = run(f"{command} {{}}", file)
    offered = re.search(r"^  symchain (\w+) (.*)", refusal.err, re.M)
    assert refusal.status == 2
    assert offered[1] in (command, "report")
    assert float(run(f"occupation {offered[2]} --at 11 --format csv").rows[-1]["value"]) == pytest.approx(share)


def test_python_is_offered_a_call():
    with pytest.raises(sc.SymchainError, match=re.escape('\n  sc.read_histories(..., time="t2", status="relapse")')):
        sc.read_paths(lines(TIMES))


def test_the_code_of_those_followed_longest_is_asked_about():
    text = "time,status / " + " / ".join(f"{time},{2 if time > 20 else 1 + time % 3}" for time in range(1, 31))
    with pytest.raises(sc.SymchainError, match="followed longest have '2'"):
        sc.read_histories(lines(text))
    assert len(sc.read_histories(lines(text.replace("status", "cause"))).states) == 4


@pytest.mark.parametrize("options", [{}, {"time": "last.dt", "status": "death.dt", "start": "entry.dt"}])
def test_a_date_of_death_is_an_event(options):
    histories = sc.read_histories(lines(DATED), **options)
    assert (histories.states, sc.aalen_johansen(histories)["death"].at(1000).value) == (("0", "death"), 0.5)


def test_an_entry_that_is_named_as_the_exit_is_is_taken():
    assert "at time 55: 50.0%" in headline(LATE, time="ageout", horizon=55)
    assert sc.aalen_johansen(sc.read_histories(lines(LATE), time="ageout", start="none"))["1"].at(55).value == 0.25


@pytest.mark.parametrize("options", [{}, {"id": "row", "by": "etype"}, {"event_type": "etype"}])
def test_a_row_for_each_event_is_one_person(options):
    findings = " ".join(sc.report(lines(STACKED), **options).findings)
    assert "as 3 people with a time and a status for each of 'etype 1', 'etype 2'" in findings


@pytest.mark.parametrize(
    ("text", "options", "message"),
    [
        ("time,enrolled,status / 5,1,1 / 7,2,0", {}, "'enrolled' is not used as an entry time"),
        ("time,relapse,death / 5,1,0 / 7,0,1", {"status": "relapse"}, "1 of the censored have 'death'"),
        ("time,status,death_day / 5,1, / 7,0,7", {}, "'death_day' may hold the times of other events"),
        ("patient_no,time,status / 1,5,1 / 1,7,0 / 2,6,0 / 3,1,1 / 4,2,1 / 5,3,0", {}, "'patient_no' has only 5"),
        (STACKED, {"id": "row"}, "each person has a row for each value of 'etype'"),
    ],
)
def test_a_column_that_looks_as_if_it_matters_is_warned_of(text, options, message):
    assert message in warned(text, **options)


def test_the_remedy_for_a_competing_death_gives_the_cumulative_incidence():
    text = "time,relapse,death / 1,0,1 / 5,1,0"
    events = {"relapse": ("time", "relapse"), "death": ("time", "death")}
    assert 'events={"relapse": ["time", "relapse"], "death": ["time", "death"]}' in warned(text, status="relapse")
    histories = sc.read_histories(lines(text), events=events, final="death")
    assert sc.aalen_johansen(histories)["relapse"].at(5).value == 0.5


@pytest.mark.parametrize("name", ["CustomerId", "customer_id", "ID_pac", "patient no"])
def test_an_id_under_another_name(name):
    rows = {name: [7, 7, 8, 8], "month": [1, 2, 1, 2], "status": ["active", "gone", "active", "active"]}
    assert sc.read_paths(rows).ids == ("7", "8")


def test_a_sites_id_is_no_persons():
    assert len(sc.read_histories({"site_id": [1, 1, 2], "time": [3, 4, 5], "status": [1, 0, 1]})) == 3


def test_a_covariate_with_a_unit_is_named(run, saved):
    rows = "id,time,state,mass / 1,0,a,70 / 1,1.2,b,70 / 2,0,a,77 kg / 2,0.7,a,77 kg / 3,0,a,80 / 3,2.1,b,80"
    assert "row 4: '77 kg' is not a number" in run("fit {} --covariate mass", saved(lines(rows).getvalue())).err


def test_where_everyone_begins_is_no_target():
    assert "have reached state 2" in headline(STARTING)


def test_a_crosstab_names_the_state_that_has_no_row():
    shares = pd.crosstab(pd.Series(list("aabb")), pd.Series(list("abbc")), normalize="index")
    with pytest.raises(sc.SymchainError, match=r"Unknown state 'c'.*add the row 'c'"):
        sc.Chain(shares)


@pytest.mark.parametrize(
    ("text", "story"),
    [
        (DATED, "Person 1 enters at 0 days, has 'death' at 366, and is followed until 366. Person 3 enters at 0 days"),
        ("time,status / 3,1 / 2,0", "Person 1 enters in '0' at time 0, and moves to '1' at 3. Person 2 enters"),
        ("id,t0,t1,t2 / 7,a,a,b / 8,a,b,b", "Person 7 is 'a' from step 0 to 1, and is 'b' at step 2."),
        (STARTING, "Person 1 is '1' from age 60 to 61.1, and is '2' at age 63.3."),
        (STACKED, "Person 1 enters at time 0, has 'etype 1' at 4, has 'etype 2' at 9"),
        ("id,tstart,tstop,istate,event / 1,0,3,a,b / 2,0,4,a,censor", "Person 1 enters in 'a' at time 0, and moves"),
        ("id,ptime,pstat,futime,death / 1,2,1,4,1 / 2,6,0,6,0", "has 'p' at 2, has 'death' at 4"),
    ],
)
def test_the_reading_is_told_and_its_options_repeat_it(run, saved, text, story):
    file = saved(lines(text).getvalue())
    command = "fit {}" if text == STARTING else "export {}"
    first = run(command, file)
    options = re.search(r"To declare this reading, give (.*)\.", first.err)[1]
    assert story in first.err
    assert "--layout" in shlex.split(options)
    assert run(f"{command} {options}", file).out == first.out != ""
