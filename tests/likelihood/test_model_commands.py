"""Uneven visits, covariates and model files on the command line."""

from pathlib import Path

import numpy as np
import pytest

import symchain as sc

CAV = "--exact 4 " + " ".join(f"--allow {pair}" for pair in ("1:2", "1:4", "2:1", "2:3", "2:4", "3:2", "3:4"))


def simulated_visits(people):
    """Illness at the rate 0.2, and death at 0.05 before it and 0.3 after. Only deaths are timed."""
    random, rows = np.random.default_rng(1), ["id,time,state"]
    for person in range(people):
        ill, dead = random.exponential([1 / 0.2, 1 / 0.05])
        if ill < dead:
            dead = ill + random.exponential(1 / 0.3)
        times = np.cumsum([0, *random.uniform(0.3, 2, 6)])
        rows += [f"{person},{time:.6f},{1 if time < ill else 2}" for time in times if time < dead]
        if dead < times[-1]:
            rows.append(f"{person},{dead:.6f},3")
    return "\n".join(rows)


def test_uneven_visits_keep_their_times(run, saved):
    line, file = "absorption {} --target 3 --start 1 --horizon 5 --format csv", saved(simulated_visits(2000))
    told = run(line, file).err
    assert "--allow FROM:TO" in told
    assert "--exact 3" in told
    done = run(line + " --exact 3", file)
    dead = 1 - np.exp(-0.25 * 5) - 0.2 / 0.05 * (np.exp(-0.25 * 5) - np.exp(-0.3 * 5))
    assert 0.43 < float(done.rows[-1]["lower"]) < dead < float(done.rows[-1]["upper"]) < 0.5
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
