import re
from pathlib import Path

import pytest
import surface

import symchain as sc

COMMANDS = list(surface.surface()["commands"])


def shown(run, command):
    return run(f"{command} --help").out


@pytest.fixture
def files(run):
    """Simulated files with the names that the examples use."""
    model = sc.illness_death(0.3, 0.1, 0.4)
    visits = model.at_interval(1).simulate(60, 6, "well", seed=1).table().rows
    Path("visits.csv").write_text("id,time,state,sex\n" + "".join(f"{i},{t},{s},{i % 2}\n" for i, t, s in visits))
    Path("stays.csv").write_text(model.simulate(60, 4, "well", seed=1).table().to_csv())
    Path("pregnancies.csv").write_text(sc.simulate_survey(500, seed=1).table().to_csv())
    Path("events.csv").write_text("id,menopause,disease,until\n1,48,50,60\n2,,35,44\n3,51,,70\n")
    Path("pairs.csv").write_text("pair,case,exposed\n1,1,1\n1,0,0\n2,1,0\n2,0,1\n")
    Path("theorem.py").write_text("import symchain as sc\nsc.prove('(p + 1)^2', 'p^2 + 2*p + 1')")


@pytest.mark.parametrize("command", COMMANDS)
def test_help_opens_with_the_commands_own_options_and_ends_with_an_example_that_runs(run, files, command):
    text = shown(run, command)
    headings = re.findall(r"^(\w.*):$", text, re.M)
    assert (headings[0], headings[-1]) == ("Options", "Example")
    assert not re.search("--resamples|--bootstrap", text)
    assert run(text.splitlines()[-1].strip().removeprefix("symchain ")).status == 0


def test_only_the_reading_options_that_apply_are_shown(run):
    occupation, growth = (
        set(re.findall(r"^  (--[\w-]+)", shown(run, name), re.M)) for name in ("occupation", "growth")
    )
    assert {"--at", "--stop-column", "--encoding"} <= occupation
    assert not {"--snap", "--columns", "--age-column", "--outcome", "--normalize"} & occupation
    assert "--age-column" in growth
    assert not {"--set", "--stop-column", "--layout"} & growth


@pytest.mark.parametrize(
    ("file", "advice", "shown"),
    [
        ("lung.dta", "--censored 1", "Probability of “2”"),
        ("pbcseq.csv", "--time futime --status status", "Probability of “2”"),
        ("cgd.csv", "", "recurrence"),
        ("rain.csv", "", "1,095 transitions"),
        ("infert-matched.csv", "", "spontaneous: 7.29"),
    ],
)
def test_a_report_comes_at_once_or_after_its_advice(run, data, file, advice, shown):
    assert advice in run("report {} -o page.html", data / file).err
    if advice:
        assert run(f"report {{}} -o page.html {advice}", data / file).status == 0
    assert shown in Path("page.html").read_text(encoding="utf-8")
