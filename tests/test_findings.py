"""A remedy is spelt for whoever reads it, and is left out where they could not follow it."""

import ast
import pickle
import re
from pathlib import Path

import pytest

import symchain as sc
from symchain.findings import Audience, Remedy, addressing, caution

TIME = Remedy("Try {}.", "covariates", ["time", "my age"])
TABLE = Remedy("Use {}.", "method", "life-table", python="life_table(...)", command="absorption")


@pytest.mark.parametrize(
    ("audience", "words"),
    [
        (Audience(), 'Try covariates=["time", "my age"]. Use life_table(...).'),
        (Audience(flags=frozenset()), "Use life_table(...)."),
        (
            Audience(True, frozenset({"--covariate", "--method"})),
            "Try --covariate time --covariate 'my age'. Use --method life-table.",
        ),
        (Audience(True, frozenset()), "Use symchain absorption --method life-table."),
    ],
)
def test_one_finding_in_each_readers_words(audience, words):
    with addressing(audience):
        finding = pickle.loads(pickle.dumps(caution("It drifts.", TIME, TABLE)))
    assert finding == f"It drifts. {words}"
    assert (finding.found, finding.severity, finding.remedies) == ("It drifts.", "warning", (TIME, TABLE))


def _messages(node):
    """The texts in some code, but for docstrings and those that are marked as the commands'."""
    if isinstance(node, ast.Constant) and isinstance(node.value, str):
        yield node.value
    for child in ast.iter_child_nodes(node):
        is_docstring = isinstance(child, ast.Expr) and isinstance(child.value, ast.Constant)
        if not is_docstring and not (isinstance(child, ast.keyword) and child.arg == "command"):
            yield from _messages(child)


def test_no_message_outside_the_commands_names_a_flag_to_python():
    package = Path(sc.__file__).parent
    files = [path for path in package.rglob("*.py") if path.parent.name != "cli" and path.name != "findings.py"]
    texts = [text for path in files for text in _messages(ast.parse(path.read_text("utf-8")))]
    assert len(texts) > 1000
    assert [text for text in texts if re.search(r"(?<![-\w])--[a-z]{2}|symchain [a-z]+ -", text)] == []
