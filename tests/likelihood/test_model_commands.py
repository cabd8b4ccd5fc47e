"""Uneven visits, covariates and model files on the command line."""

from pathlib import Path

import pytest

import symchain as sc

CAV = "--exact 4 " + " ".join(f"--allow {pair}" for pair in ("1:2", "1:4", "2:1", "2:3", "2:4", "3:2", "3:4"))


def test_uneven_visits_keep_their_times(run, cases):
    line, file = "absorption {} --target 3 --start 1 --horizon 5 --format csv", cases / "simulated-uneven-visits.csv"
    told = run(line, file).err
    assert "--allow FROM:TO" in told
    assert "--exact 3" in told
    done = run(line + " --exact 3", file)
    assert 0.43 < float(done.rows[-1]["lower"]) < 0.460 < float(done.rows[-1]["upper"]) < 0.5
    assert "contradict" not in done.err


def test_cav_gives_msms_curve_and_a_caution(run, data, fits):
    done = run(f"absorption {{}} {CAV} --target 4 --start 1 --horizon 10 --format csv", data / "cav.csv")
    assert float(done.rows[-1]["value"]) == pytest.approx(fits["cav"]["plain"]["transition"]["value"][1], rel=1e-4)
    assert "change with time" in done.err


def test_a_model_file_is_fitted_and_saved(run, data):
    sc.save_model(
        sc.Generator(
            {"1": {"2": "a", "4": "m"}, "2": {"1": "r", "3": "a * exp(b * dage)", "4": "m"}, "3": {"2": "r", "4": "d"}}
        ),
        "m.toml",
    )
    line = "fit {} --model m.toml --covariate dage --exact 4 --save "
    assert not run(line + "fitted.toml", data / "cav.csv").status
    assert list(sc.load_model("fitted.toml").parameters) == ["dage"]
    assert "is the input" in run(line + "m.toml", data / "cav.csv").err


def test_cohorts_and_the_report(run, data):
    assert "1 - 0" in run(f"compare {{}} {CAV} --by sex --target 4", data / "cav.csv").out
    assert not run(f"report {{}} {CAV} --covariate dage --given dage=40 -o r.html", data / "cav.csv").status
    assert "(dage = 40)" in Path("r.html").read_text()


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ("--allow 1:9", "FROM:TO"),
        ("--allow 1:2", "impossible under the model"),
        ("--order 2", "does not apply"),
        ("--given dage=3", "dage"),
    ],
)
def test_what_cannot_be_done_is_explained(run, data, options, words):
    done = run(f"absorption {{}} --target 4 {options}", data / "cav.csv")
    assert done.status
    assert words in done.err
