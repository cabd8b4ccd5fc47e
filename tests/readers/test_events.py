"""One row a person, with a date or a blank for each event. The rows are made up, and the shares are counted by hand."""

import io
import re

import pytest

import symchain as sc

pytestmark = pytest.mark.filterwarnings("ignore::symchain.SymchainWarning")

PAIRS = "id,ptime,pstat,futime,death\n1,2,1,4,1\n2,3,1,5,1\n3,6,0,6,1\n4,10,0,10,0\n5,10,0,10,0\n"
WITH_STATUS = "id,pctime,futime,death\n1,NA,1,1\n2,NA,2,1\n3,3,6,1\n4,NA,10,0\n"
COHORT = {"start": "entry", "stop": "last", "events": {"relapse": "r", "death": "d"}, "final": "death"}


def read(text, **options):
    return sc.read_histories(io.StringIO(text), **options)


def stays(text, **options):
    return [row[1:] for row in read(text, **options).table().rows]


def answers(text, *arguments, **options):
    page = sc.report(io.StringIO(text), *arguments, **options)
    return [re.sub(r" \(95.*?\)| Half.*", "", finding) for finding in page.findings if finding.severity == "answer"]


def test_on_the_page_death_means_all_deaths():
    assert answers(PAIRS, horizon=8) == ["Probability of “death” at time 8: 60.0%.", "By time 8, 40.0% have had “p”."]
    assert "Probability of “death” at time 8: 20.0%." in answers(PAIRS, horizon=8, final="none")


def test_a_reader_guesses_no_final_event_but_says_what_is_left_out():
    histories = read(PAIRS)
    assert histories.states == ("0", "p", "death", "p+death")
    assert any("leaves out the 2 people" in note and 'final="death"' in note for note in histories.notes)
    assert read(PAIRS, final="death").transitions == {("0", "p"): 2, ("0", "death"): 1, ("p", "death"): 2}


def test_a_command_that_names_a_joined_state_still_has_it(run, saved):
    assert run("intensities {} --test 0:death --test p:p+death", saved(PAIRS)).status == 0
    assert answers(PAIRS, "p+death", horizon=8) == ["Probability of “p+death” at time 8: 40.0%."]


def test_deaths_that_only_a_status_records_compete():
    assert answers(WITH_STATUS, events=["pctime"], horizon=5)[0] == "By time 5, 25.0% have had “pctime”."
    assert stays(WITH_STATUS, events=["pctime"], status="death") == stays(WITH_STATUS, events=["pctime"])
    assert sc.aalen_johansen(read(WITH_STATUS, events=["pctime"], status="none"))["pctime"].at(5).value == 0.5
    with pytest.warns(sc.SymchainWarning, match="'death' is not used"):
        assert sc.read_events(io.StringIO(WITH_STATUS), ["pctime"]).events == ("pctime",)


def test_every_spelling_of_the_events_gives_the_same_histories(run, saved):
    stacked = ["id,kind,time,status"]
    for row in PAIRS.splitlines()[1:]:
        person, *cells = row.split(",")
        stacked += [f"{person},p,{cells[0]},{cells[1]}", f"{person},death,{cells[2]},{cells[3]}"]
    expected = stays(PAIRS, final="death")
    assert stays("\n".join(stacked), event_type="kind", final="death") == expected
    assert stays(PAIRS, events={"p": ("ptime", "pstat"), "death": ("futime", "death")}, final="death") == expected
    assert stays(PAIRS, events={"p": "ptime"}) == expected
    line = "occupation {} --event p=ptime,pstat --event dead=futime,death --final dead --at 8 --format csv"
    assert [float(row["value"]) for row in run(line, saved(PAIRS)).rows] == pytest.approx([0.4, 0, 0.6])


@pytest.mark.parametrize(
    ("row", "expected"),
    [
        ("0,9,4,4", [(0, 4, "0", "relapse"), (4, 4, "relapse", "death")]),
        ("0,,,4", [(0, 4, "0", "death")]),
        ("0,3,,4", [(0, 4, "0", "death")]),
        ("5,9,2,", [(5, 9, "relapse", None)]),
        ("5,5,,5", [(5, 5, "0", "death")]),
    ],
)
def test_a_final_event_ends_follow_up(row, expected):
    assert stays(f"entry,last,r,d\n{row}\n", **COHORT) == expected


def test_a_death_on_entering_late_has_all_who_enter_then_at_risk():
    histories = read("entry,last,r,d\n5,5,,5\n5,9,,\n1,9,,\n7,9,,\n", **COHORT)
    assert sc.aalen_johansen(histories)["death"].at(8).value == pytest.approx(1 / 3)


def test_events_that_share_a_day_are_one_move_in_any_order():
    text, events = "last,a,b\n9,4,4\n9,2,\n", {"ill": "a", "lame": "b"}
    assert read(text, stop="last", events=events).transitions == {("0", "ill"): 1, ("0", "ill+lame"): 1}


def test_a_date_before_entry_sets_the_state_at_entry():
    assert stays("entry,last,r,d\n2020-01-01,2020-01-11,2019-05-05,\n", **COHORT) == [(0, 10, "relapse", None)]


@pytest.mark.parametrize(
    ("row", "options", "message"),
    [
        ("0,9,5,4", {}, "an event after a final one"),
        ("5,9,,4", {}, "leaves before entering"),
        ("0,3,4,", {}, "after the end of observation"),
        ("0,9,4,", {"final": "dead"}, "Unknown event 'dead'. Did you mean 'death'"),
        ("0,9,4,", {"events": {"x": ("r", "d", "last")}}, "a column of times, or a time and a status"),
        ("0,9,4,", {"layout": "spells"}, "does not apply to the layout"),
    ],
)
def test_what_contradicts_the_declarations_is_refused(row, options, message):
    with pytest.raises(sc.SymchainError, match=message):
        read(f"entry,last,r,d\n{row}\n", **COHORT | options)
