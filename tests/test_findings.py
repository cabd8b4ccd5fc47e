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


def _texts_for_everyone(node):
    if isinstance(node, ast.Constant) and isinstance(node.value, str):
        yield node.value
    for child in ast.iter_child_nodes(node):
        if not (isinstance(child, ast.keyword) and child.arg == "command"):
            yield from _texts_for_everyone(child)


def test_no_message_outside_the_commands_names_a_flag_to_python():
    package = Path(sc.__file__).parent
    files = [path for path in package.rglob("*.py") if "cli" not in path.relative_to(package).parts]
    texts = [(path.name, text) for path in files for text in _texts_for_everyone(ast.parse(path.read_text("utf-8")))]
    named = {name for name, text in texts if re.search(r"(?<![-\w])--[a-z]{2}|symchain [a-z]+ -", text)}
    assert named == {"findings.py", "exports.py", *TO_MOVE}  # the flags' own spelling, and one of Storm's


TO_MOVE = {"cohort_report.py", "history_report.py", "model_report.py", "sections.py", "chain_checks.py"}
