"""Model files, exports, tables and plots."""

import csv
import io
import json
import shutil
import subprocess
from fractions import Fraction
from pathlib import Path
from xml.etree import ElementTree

import numpy as np
import pytest
import sympy
from hypothesis import given

import symchain as sc
from symchain import testing
from symchain.display import diagram
from symchain.display.output import write_whole
from symchain.readers.model_file import model_text
from symchain.reports.figures import render

pytestmark = pytest.mark.filterwarnings("ignore::symchain.SymchainWarning")
AWKWARD = ["<b>", "a_b%", "=1+1", '$x$ "q" \\N &amp;', "_[1]"]
ODD_CHAIN = sc.Chain({a: dict.fromkeys(AWKWARD[: i + 2], Fraction(1, min(i + 2, 5))) for i, a in enumerate(AWKWARD)})
POSITIVE = sympy.Symbol("x", positive=True)


@pytest.mark.parametrize(
    "model",
    [
        ODD_CHAIN,
        sc.Chain([[..., "1e-40"], ["1 - exp(-lambda)", ...]], [2, (None, "a")]),
        sc.Chain([[..., POSITIVE / (1 + POSITIVE)], ["1/exp(1)", ...]]),
        sc.Chain([[1.0, 3e-19], [1 / 3, 2 / 3]], [0.5, True]),
        sc.Chain([["1/3", ...], [0, 1]]).to_mpmath(60),
        sc.illness_death(),
        sc.illness_death(0.1, 1 / 3, 2),
    ],
    ids=lambda model: model.arithmetic,
)
def test_a_model_file_loses_nothing(model, tmp_path):
    sc.save_model(model, tmp_path / "model.toml")
    loaded = sc.load_model(tmp_path / "model.toml")
    assert (loaded, loaded.arithmetic, loaded.to_sympy()) == (model, model.arithmetic, model.to_sympy())


@given(testing.chains())
def test_any_exact_chain_survives_the_model_file(chain):
    assert sc.load_model(io.StringIO(model_text(chain))) == chain


def test_a_stored_version_1_file_opens():
    chain = sc.load_model(Path(__file__).parent / "stored" / "model-version-1.toml")
    assert chain.states == ("well", 2, (None, "dead"))
    assert (chain["well", 2], chain["well", "well"]) == (POSITIVE, Fraction(9, 10) - POSITIVE)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("version = 2\n[rows.a]\na = 1", "Upgrade symchain"),
        ("version = 1\n[rows.a]\na = 1/1", "line 4.*quotes"),
        ("version = 1\nstate = []\n[rows.a]\na = 1", "Did you mean 'states'"),
        ("version = 1\n[rows.a]\na = \"__import__('os')\"", "from 'a' to 'a'"),
        ("version = 1\n[rows.a]\na = true", "from 'a' to 'a'"),
        ("version = 1\nrows = 3", "rows are missing"),
    ],
)
def test_a_bad_model_file_is_explained(text, message):
    with pytest.raises(sc.SymchainError, match=message):
        sc.load_model(io.StringIO(f'format = "symchain-model"\n{text}\n'))


def test_what_cannot_be_stored_faithfully_is_refused(tmp_path):
    with pytest.raises(sc.SymchainError, match="plain names"):
        sc.save_model(sc.Chain([[..., sympy.Symbol("p-q")], [0, 1]]), tmp_path / "model.toml")
    assert not list(tmp_path.iterdir())


def test_a_failed_write_leaves_the_old_file(tmp_path, monkeypatch):
    write_whole(tmp_path / "out.txt", "old")

    def half_written(path, content):
        path.write_text("n")
        raise OSError(28, "No space left on device")

    monkeypatch.setattr(Path, "write_bytes", half_written)
    with pytest.raises(sc.SymchainError, match="No space"):
        write_whole(tmp_path / "out.txt", "new")
    assert [(path.name, path.read_text()) for path in tmp_path.iterdir()] == [("out.txt", "old")]


def storm_result(text, formula, tmp_path):
    stormpy = pytest.importorskip("stormpy", "2", reason="stormpy, in the peers extra, is not installed")
    (tmp_path / "model.pm").write_text(text)
    program = stormpy.parse_prism_program(tmp_path / "model.pm", prism_compatibility=True)
    question = stormpy.parse_property(formula, program)
    numbers = stormpy.RationalFunction if program.has_undefined_constants else stormpy.Rational
    model = stormpy.build_model[numbers](program)
    return sympy.sympify(str(stormpy.model_checking(model, question).get_value(model.initial_states[0])))


def test_storm_loads_the_prism_export_and_agrees(exposure, tmp_path):
    p, q = sympy.symbols("p q")
    assert sympy.cancel(storm_result(sc.to_prism(exposure, "well"), 'P=? [F "exposed"]', tmp_path) - p / (p + q)) == 0
    assert storm_result(sc.to_prism(ODD_CHAIN, "<b>"), 'P=? [F<=2 "s__1_1"]', tmp_path) == Fraction(1, 6)
    rates = sc.Generator({"init": {"true": "1/3", "b": "1e-30"}})
    assert storm_result(sc.to_prism(rates, "init"), 'P=? [F "b"]', tmp_path) == Fraction(3, 10**30 + 3)


def texts_of(svg):
    return {element.text for element in ElementTree.fromstring(svg).iter() if element.tag.endswith("text")}


def test_labels_stay_text_in_graphviz():
    if shutil.which("dot") is None:
        pytest.skip("Graphviz is not installed")
    svg = subprocess.run(
        ["dot", "-Tsvg"], input=sc.to_graphviz(ODD_CHAIN, "<b>", "=1+1").encode(), capture_output=True, check=True
    )
    assert set(AWKWARD) <= texts_of(svg.stdout)


def test_labels_stay_text_in_tables_and_plots():
    table = ODD_CHAIN.table()
    assert "<b>" not in table.to_html()
    assert r"\textless{}b\textgreater{} & a\_b\% & =1+1 & \$x\$" in table.to_latex()
    assert next(csv.reader(io.StringIO(table.to_csv())))[1:4] == ["<b>", "a_b%", "'=1+1"]
    assert json.loads(table.to_json())["rows"][2]["from"] == "=1+1"
    assert set(AWKWARD) <= texts_of(render(ODD_CHAIN.plot, "svg"))
    curves = render(lambda ax: [ODD_CHAIN.transition("<b>", label).plot(ax, 5, label) for label in AWKWARD], "svg")
    assert set(AWKWARD) <= {text.lstrip("\u200b") for text in texts_of(curves) if text}


def test_latex_output_compiles(tmp_path):
    if shutil.which("pdflatex") is None:
        pytest.skip("LaTeX is not installed")
    odd = sc.Chain([[..., sympy.Symbol(r"\input{x}%")], [0, 1]])
    proof = sc.prove(ODD_CHAIN.transition("<b>", "a_b%"), 0, name="λ ≡ #1")
    body = "\n\n".join(result.to_latex() for result in (ODD_CHAIN, odd, proof))
    (tmp_path / "t.tex").write_text(
        rf"\documentclass{{article}}\begin{{document}}{body}\end{{document}}", encoding="utf-8"
    )
    command = ["pdflatex", "-halt-on-error", "-no-shell-escape", "t.tex"]
    assert (
        subprocess.run(command, cwd=tmp_path, capture_output=True, stdin=subprocess.DEVNULL, check=False).returncode
        == 0
    )


@pytest.mark.parametrize(
    "model",
    [
        sc.load_model(sc.example_file("reproductive.toml")),
        sc.fit(sc.read_counts(sc.example_file("ratings-counts.csv")), "D").chain,
        sc.menopause_model(),
        sc.Chain([[1]], ["a single state with a long name"]),
    ],
    ids=lambda model: str(len(model.states)),
)
def test_in_a_diagram_nothing_covers_a_state(model):
    public = model._entries.arithmetic.public
    layout = diagram.arrange(model.states, [(i, j, public(x)) for i, j, x in model._entries.entries()])
    boxes = [*zip(layout.centres, layout.halves), *((centre, half) for _, centre, half in layout.labels)]
    for i, (centre, half) in enumerate(boxes):
        assert all((abs(centre - other) >= half + size).any() for other, size in boxes[:i])
    assert all(
        (abs(np.vstack(layout.lines) - centre) >= half).any(axis=1).all() for centre, half in boxes[: len(model.states)]
    )


def results():
    paths = sc.read_paths(sc.example_file("icu-days.csv"))
    histories = sc.read_histories(sc.example_file("icu-histories.csv"))
    fitted = sc.fit(paths, "left")
    curve = fitted.chain.time_to_absorption("breathing", "left")
    growth = sc.growth_model(sc.simulate_survey(400, seed=1), "age", truncate=2, measure=None)
    yield from (fitted, fitted.chain, curve, curve.sensitivities(5), fitted.time_to_absorption("left"))
    yield from (fitted.chain.limiting_distribution("breathing"), sc.life_table(paths, "left"), sc.illness_death())
    yield from (sc.aalen_johansen(histories), sc.illness_death(1, 2, 3).transition("well", "ill"))
    yield from (
        growth,
        growth.future_risk(2, replicates=5, seed=1),
        sc.interaction(sc.two_events(1, 1, 1, 1).simulate(50, 2, "0", seed=1)),
    )
    yield sc.simulation_study(fitted.chain, "breathing", "left", 10, 5, 3, seed=1)
    yield from (paths, paths.counts, histories, sc.order_test(paths), fitted.mean_passage_time("left").table())


def test_every_result_prints_and_converts():
    for result in results():
        assert len(repr(result).splitlines()) > 2
        assert result._repr_html_().startswith("<table")
        assert result.to_latex().endswith(r"\end{tabular}")
        assert result.to_frame().shape == result.to_frame(library="pandas").shape
        if hasattr(result, "plot"):
            assert render(result.plot, "png").startswith(b"\x89PNG")
