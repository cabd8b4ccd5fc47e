"""Every example in the README and the manual runs, and prints what it shows."""

import doctest
import re
import shlex
import shutil
from pathlib import Path

import pytest
import surface
from matplotlib import pyplot

import symchain as sc
from symchain import testing
from symchain.cli import main

ROOT = Path(__file__).resolve().parents[1]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
BLOCK = re.compile(r"^```(\w+)(?: title=(\S+)| figure=\S+)?\n(.*?)^```$", re.S | re.M)


def run_console(block, capsys):
    for session in re.split(r"^\$ ", block, flags=re.M)[1:]:
        line, *shown = session.splitlines()
        with pytest.raises(SystemExit) as ended:
            main(shlex.split(line, comments=True)[1:])
        printed = capsys.readouterr()
        assert ended.value.code == 0, printed.err
        assert [row for row in shown if row != "..." and row not in printed.out.splitlines()] == [], printed.out


@pytest.mark.filterwarnings("ignore::symchain.SymchainWarning")
@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_examples_run_and_links_resolve(page, tmp_path, monkeypatch, capsys):
    shutil.copytree(ROOT / "symchain" / "data", tmp_path / "symchain" / "data")
    monkeypatch.chdir(tmp_path)
    text, names = page.read_text(encoding="utf-8"), {}
    for language, title, block in BLOCK.findall(text):
        if title:
            Path(title).write_text(block, encoding="utf-8")
        if language == "python":
            exec(block, names)
            for test in [names.pop(name) for name in list(names) if name.startswith("test_")]:
                test()
        elif language == "pycon":
            example, report = doctest.DocTestParser().get_doctest(block, names, page.name, None, 0), []
            runner = doctest.DocTestRunner(optionflags=doctest.ELLIPSIS | doctest.NORMALIZE_WHITESPACE)
            assert not runner.run(example, out=report.append, clear_globs=False).failed, "".join(report)
            names = example.globs
        elif language == "console":
            run_console(block, capsys)
    for row in re.findall(r"\| (`[^|]*) \|$", text, re.M) if page.name == "other-tools.md" else ():
        assert all(eval(call, names) is not None for call in re.findall("`([^`]*)`", row))
    pyplot.close("all")
    assert [link for link in re.findall(r"\]\(([^)#]+)", text) if not (page.parent / link).exists()] == []


def test_every_public_name_is_in_the_manual():
    manual = "".join(page.read_text(encoding="utf-8") for page in PAGES)
    assert [name for name in sc.__all__ if not getattr(sc, name) or not re.search(rf"\b{name}\b", manual)] == []


def test_every_public_name_and_result_is_in_the_reference():
    listed = set(re.findall(r"^   \S*?(\w+)$", (ROOT / "docs" / "reference.rst").read_text(encoding="utf-8"), re.M))
    assert {*sc.__all__, *testing.__all__, *surface.results()} - listed == set()
