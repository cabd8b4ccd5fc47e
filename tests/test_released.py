"""What a release offered, every later one offers. tests/stored has each release's surface, and its answers."""

import io
import json
import math
from fractions import Fraction
from pathlib import Path

import answers
import corrections
import pytest
import surface

import symchain as sc

STORED = Path(__file__).parent / "stored"
RELEASES = sorted(STORED.glob("surface-*.json"))
PRINTED = [pair for path in sorted(STORED.glob("answers-*.json")) for pair in json.loads(path.read_text()).items()]


def _name(spelt):
    return spelt.lstrip("*/").partition("=")[0]


def broken_calls(then, now):
    """How a call that fitted the parameters `then` could fail, or change its meaning, with those of `now`."""
    then, now = ([spelt for spelt in text.split(" ; ") if spelt] for text in (then, now))
    problems = []
    for place, old in enumerate(then):
        if old.startswith("*"):
            kept = any(new.count("*", 0, 2) == old.count("*", 0, 2) for new in now)
        else:
            candidates = [new.lstrip("/") for new in now] if old.startswith("/") else now[place : place + 1]
            kept = any(new == old.lstrip("/") or ("=" not in old and _name(new) == _name(old)) for new in candidates)
        problems += [f"{old} is gone, moved or has another default"] * (not kept)
    required = {_name(new) for new in now if "=" not in new and not new.startswith("*")}
    return problems + [f"{name} is newly required" for name in required - {_name(o) for o in then if "=" not in o}]


@pytest.mark.parametrize(
    ("now", "is_break"),
    [
        ("a ; b=1 ; /c=2 ; /d=3", False),
        ("a=0 ; b=1 ; c=2", False),
        ("a ; /c=2", True),
        ("a ; b=2 ; /c=2", True),
        ("a ; x=0 ; b=1 ; /c=2", True),
        ("a ; /b=1 ; /c=2", True),
        ("a ; b=1 ; /c=2 ; /d", True),
    ],
)
def test_a_break_in_a_signature_is_noticed(now, is_break):
    assert bool(broken_calls("a ; b=1 ; /c=2", now)) == is_break


@pytest.mark.parametrize("release", RELEASES, ids=lambda path: path.stem)
def test_no_released_name_argument_member_or_flag_is_gone(release):
    then, now = json.loads(release.read_text()), surface.surface()
    assert then["names"].keys() - now["names"].keys() == set()
    assert {name: p for name, old in then["names"].items() if (p := broken_calls(old, now["names"][name]))} == {}
    for part in ("commands", "details"):
        assert [(k, x) for k, old in then[part].items() for x in old.split() if x not in now[part][k].split()] == []


@pytest.mark.parametrize(("line", "then"), PRINTED, ids=[line[:60] for line, _ in PRINTED])
def test_commands_print_the_numbers_that_they_were_released_with(line, then):
    for old, new in zip(corrections.corrected(line, then), answers.rows(line), strict=True):
        for column, cell in old.items():
            assert new[column] == (pytest.approx(cell, rel=1e-6, abs=0) if isinstance(cell, float) else cell)


FILES = {
    sc.read_paths: "id,time,state\n1,0,a\n1,1,b\n",
    sc.read_counts: "from,a,b\na,3,4\nb,5,6\n",
    sc.read_chain: "from,a,b\na,0.5,0.5\nb,0,1\n",
    sc.read_histories: "id,start,stop,from,to\n1,0,2,a,b\n",
    sc.read_events: "id,A,B,until\n1,2,3,4\n",
    sc.read_sequences: "id,order,age,outcome\n1,1,20,0\n",
    sc.conditional_logit: "id,outcome,x\n1,1,1\n1,0,0\n2,1,0\n2,0,1\n",
}
READING_OPTIONS = (
    "layout id time state start stop from_ to until order age outcome columns step snap dates case duplicates missing "
    "decimal delimiter encoding sheet header"
)


@pytest.mark.parametrize("reader", FILES, ids=lambda reader: reader.__name__)
def test_every_reader_accepts_every_reading_option_of_the_first_release(reader):
    options = dict.fromkeys(READING_OPTIONS.split()) | {"dates": "dmy", "duplicates": "last", "delimiter": ","}
    assert repr(reader(io.StringIO(FILES[reader]), **options)) == repr(reader(io.StringIO(FILES[reader])))
    with pytest.raises(sc.SymchainError, match="Did you mean 'delimiter'"):
        reader(io.StringIO(FILES[reader]), delimeter=",")


def test_one_spelling_works_everywhere_and_the_others_still_do(run):
    found = surface.results()
    chain = sc.Chain([["1/2", "1/2"], [0, 1]])
    curve, decay = chain.first_passage(0, 1), sc.Generator({0: {1: 2}}).survival(0, 1)
    assert curve.at(3) == curve[3] == Fraction(1, 8)
    assert decay.at(0.5) == decay(0.5) == pytest.approx(math.exp(-1))
    for test, data in ((sc.order_test, found["Paths"]), (sc.homogeneity_test, found["Paths"].split("sex"))):
        assert test(data, replicates=99, seed=1).p_value == test(data, resamples=99, seed=1).p_value
        assert "99 random tables" in test(data, replicates=99).notes[0]
    days = sc.example_file("icu-days.csv")
    for line, older in (("check {} ", "--resamples"), ("absorption {} --target left ", "--bootstrap")):
        assert run(f"{line}--replicates 20", days).out == run(f"{line}{older} 20", days).out != run(line, days).out
