"""Signatures say what they take, and a type checker can hold users' scripts to them."""

import inspect
import re
import shutil
import typing
from pathlib import Path

import pytest
import surface

import symchain as sc

RIGHT = """
from fractions import Fraction
from pathlib import Path
import numpy as np
import symchain as sc

chain = sc.Chain({"a": {"a": ..., "b": "p"}, "b": {"a": Fraction(1, 3), "b": ...}})
shares = {"a": 0.5, "b": 0.5}
curve = chain.first_passage(shares, ["b"], {"a"}, conditioning="pre").subs({"p": 0.2})
print(curve.at(3) + 1, [state.upper() for state in chain.states], sc.Chain(np.eye(2)).transition(0, 1).to_numpy(5))
paths = sc.read_paths(Path("visits.csv"), time="day", step=7, missing=["?", 9], dates="dmy")
print(sc.fit(paths, "b").time_to_absorption("b").at(3).value, sc.order_test(paths, replicates=99).p_value)
sc.read_histories({"id": [1], "start": [0], "stop": [2], "from": ["a"], "to": ["b"]}, encoding="utf-8")
"""
WRONG = {
    'chain.first_passage("a", "b", conditioning="prior")': "conditioning",
    'sc.fit(paths).transition("b", conditioning="Post")': "conditioning",
    'sc.read_paths("visits.csv", tme="day")': 'Unexpected keyword argument "tme"',
    'sc.read_histories("stays.csv", delimeter=";")': 'Unexpected keyword argument "delimeter"',
    'sc.read_counts("visits.csv", dates="ymd")': "dates",
}


def test_mypy_accepts_a_users_script_and_reports_each_slip(tmp_path, monkeypatch):
    api = pytest.importorskip("mypy.api", reason="mypy comes with the dev extra")
    shutil.copytree(Path(sc.__file__).parent, tmp_path / "symchain")  # wherever, and however, it is installed
    monkeypatch.chdir(tmp_path)
    Path("script.py").write_text(RIGHT + "\n".join(WRONG))
    errors = re.findall(r"script.py:(\d+): error: (.*)", api.run(["script.py", "--follow-imports=silent"])[0])
    first = RIGHT.count("\n") + 1
    assert [int(line) for line, _ in errors] == list(range(first, first + len(WRONG))), errors
    assert all(words in message for words, (_, message) in zip(WRONG.values(), errors))


def test_no_public_parameter_is_untyped_and_annotations_resolve():
    for name, thing in surface.public().items():
        assert [p.name for p in surface.parameters(thing) if p.annotation in ("Any", p.empty)] == [], name
        if surface.parameters(thing) and not name.startswith("testing."):
            typing.get_type_hints(thing.__init__ if inspect.isclass(thing) else thing)


def test_reading_options_are_keywords_that_help_describes():
    assert {"id", "time", "state", "step", "encoding"} <= inspect.signature(sc.read_paths).parameters.keys()

    assert "stop: The column of stop times." in inspect.getdoc(sc.read_histories)
