import shutil
import subprocess
from fractions import Fraction

import pytest
import sympy
from awkward import AWKWARD, ODD_CHAIN, texts_of

import symchain as sc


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


@pytest.mark.parametrize("word", ["atLeastOneOf", "atMostOneOf", "exactlyOneOf"])
def test_a_parameter_may_have_the_name_of_one_of_storms_functions(word, tmp_path):
    text = sc.to_prism(sc.Chain({"a": {"b": word, "c": ...}, "b": {"b": 1}, "c": {"c": 1}}), "a")
    assert storm_result(text, 'P=? [F "b"]', tmp_path) == sympy.Symbol(word + "_")


def test_labels_stay_text_in_graphviz():
    if shutil.which("dot") is None:
        pytest.skip("Graphviz is not installed")
    svg = subprocess.run(
        ["dot", "-Tsvg"], input=sc.to_graphviz(ODD_CHAIN, "<b>", "=1+1").encode(), capture_output=True, check=True
    )
    assert set(AWKWARD) <= texts_of(svg.stdout)
