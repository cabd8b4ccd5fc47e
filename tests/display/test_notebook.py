import html
import re

import pytest
from awkward import AWKWARD

import symchain as sc

LEAVE = sc.Chain({"in": {"in": ..., "out": "p"}, "out": {"out": 1}})
f = LEAVE.first_passage("in", "out").named("f")
n = sc.Curve.step()


def mathematics(result):
    return [html.unescape(found) for found in re.findall(r"\\\(\\displaystyle (.*?)\\\)", result._repr_html_())]


def test_symbolic_chains_and_curves_are_set_as_mathematics():
    assert mathematics(LEAVE) == ["1 - p", "p", "0", "1"]
    assert "- p^{2} + p" in mathematics(f)
    assert mathematics(sc.Generator({0: {1: "a"}}).survival(0, 1)) == ["e^{- a t}"]
    assert r"\begin{array}{lll} \textrm{from} & \textrm{in}" in LEAVE._repr_latex_()


def test_plain_numbers_stay_a_plain_table():
    for chain in (LEAVE.subs({"p": "1/2"}), LEAVE.subs({"p": 0.5})):
        assert (mathematics(chain), chain._repr_latex_()) == ([], None)


@pytest.mark.parametrize(
    ("side", "latex"),
    [
        (f / (1 - f.cumulative().lag(1)), r"\frac{f(n)}{1 - \left(\sum_{m=0}^{n-1} f(m)\right)}"),
        (f.convolve(f.lag(2)), r"\sum_{m=0}^{n} f(m) \cdot f(n-m-2)"),
        (f.cumulative().running_product(), r"\prod_{m=0}^{n} \left(\sum_{k=0}^{m} f(k)\right)"),
        ((1 - f).lag(1), r"[n \ge 1] \cdot \left(1 - f(n-1)\right)"),
        (
            (n * "p + 1").between(2, 5) - f.held_at(3) ** 2,
            r"[2 \le n \le 5] \cdot n \cdot \left(p + 1\right) - {f(3)}^{2}",
        ),
    ],
)
def test_a_proof_sets_its_claim_with_sums_and_indices(side, latex):
    assert mathematics(sc.prove(side, f)) == [latex + r" = f(n) \quad \textrm{for every } n \ge 0"]


def test_claims_about_formulas_and_blocks_are_set_too():
    assert mathematics(sc.prove("p/q", "p/q")) == [r"\frac{p}{q} = \frac{p}{q}"]
    model = sc.BlockChain(["A"])
    assert r"\textrm{a[A]}" in mathematics(model.prove(model.start("A") * model.ones("A"), model.one, {}))[0]


@pytest.mark.parametrize("label", [*AWKWARD, r"\) \href{x}{y} \("])
def test_labels_stay_text_inside_mathematics(label):
    curve = sc.Chain({label: {label: ..., "out": "p"}, "out": {"out": 1}}).first_passage(label, "out")
    claim, *_ = mathematics(proof := sc.prove(curve, curve))
    assert "<b>" not in proof._repr_html_() + proof.to_markdown()
    assert set(re.findall(r"\\([a-z]+)", claim)) <= {"textrm", "to", "quad", "ge", "backslash"}
    assert not re.search(r"(?<!\\)[$%&#_]", claim)
