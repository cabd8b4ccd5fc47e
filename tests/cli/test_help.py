import re
from pathlib import Path

import pytest
import surface
from made_up import write_example_files

COMMANDS = list(surface.surface()["commands"])


def shown(run, command):
    return run(f"{command} --help").out


@pytest.fixture
def files(run):
    write_example_files(Path())


@pytest.mark.parametrize("command", COMMANDS)
def test_help_opens_with_the_commands_own_options_and_ends_with_examples_that_run(run, files, command):
    text = shown(run, command)
    headings = re.findall(r"^(\w.*):$", text, re.M)
    assert (headings[0], headings[-1]) == ("Options", "Examples")
    assert not re.search("--resamples|--bootstrap", text)
    assert len(text.splitlines()) < 55
    examples = text.partition("Examples:\n")[2].splitlines()
    assert [run(line.strip().removeprefix("symchain ")).status for line in examples] in ([0, 0], [0, 0, 0])


def test_only_the_reading_options_that_apply_are_shown(run):
    occupation, growth = (
        set(re.findall(r"^  (--[\w-]+)", run(f"{name} --help-all").out, re.M)) for name in ("occupation", "growth")
    )
    assert {"--at", "--stop-column", "--encoding"} <= occupation
    assert not {"--snap", "--columns", "--age-column", "--outcome", "--normalize"} & occupation
    assert "--age-column" in growth
    assert not {"--set", "--stop-column", "--layout"} & growth


@pytest.mark.parametrize(
    ("file", "advice", "shown"),
    [
        ("lung.dta", "--censored 1", "Probability of “status = 2”"),
        ("pbcseq.csv", "--time futime --status status", "Probability of “status = 2”"),
        ("cgd.csv", "", "recurrence"),
        ("rain.csv", "", "1,095 transitions"),
        ("infert-matched.csv", "", "7.29 for spontaneous"),
    ],
)
def test_a_report_comes_at_once_or_after_its_advice(run, data, file, advice, shown):
    assert advice in run("report {} -o page.html", data / file).err
    if advice:
        assert run(f"report {{}} -o page.html {advice}", data / file).status == 0
    assert shown in Path("page.html").read_text(encoding="utf-8")
