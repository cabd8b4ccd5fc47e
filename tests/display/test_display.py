"""Model files, exports, tables and plots."""

import csv
import io
import json
import shutil
import subprocess
from pathlib import Path

import numpy as np
import pytest
import sympy
from awkward import AWKWARD, ODD_CHAIN, texts_of

import symchain as sc
from symchain.display import diagram
from symchain.display.output import write_whole
from symchain.reports.figures import render

pytestmark = pytest.mark.filterwarnings("ignore::symchain.SymchainWarning")


def test_a_failed_write_leaves_the_old_file(tmp_path, monkeypatch):
    write_whole(tmp_path / "out.txt", "old")

    def half_written(path, content):
        path.write_text("n")
        raise OSError(28, "No space left on device")

    monkeypatch.setattr(Path, "write_bytes", half_written)
    with pytest.raises(sc.SymchainError, match="No space"):
        write_whole(tmp_path / "out.txt", "new")
    assert [(path.name, path.read_text()) for path in tmp_path.iterdir()] == [("out.txt", "old")]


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
    public = model.inner.entries.arithmetic.public
    layout = diagram.arrange(model.states, [(i, j, public(x)) for i, j, x in model.inner.entries.entries()])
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
