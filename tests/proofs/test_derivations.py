from pathlib import Path

import pytest
import sympy

import symchain as sc
from symchain.proofs.scripts import run_script

DERIVATIONS = Path(__file__).resolve().parents[2] / "derivations"
CLASSICS = Path(__file__).with_name("classic_results.py")


@pytest.mark.parametrize("script", [*sorted(DERIVATIONS.glob("*.py")), CLASSICS], ids=lambda path: path.stem)
def test_each_derivation_comes_out_as_stated(script):
    outcome = run_script(script)
    assert outcome.error is None
    assert outcome.claims
    assert [claim for claim in outcome.claims if not claim.as_expected] == []


WITHOUT_PLAIN_PROOFS = ("any_number_of_states", "found_unaided", "reproductive_example", "simulation_study")


@pytest.mark.parametrize("name", sorted({path.stem for path in DERIVATIONS.glob("*.py")} - {*WITHOUT_PLAIN_PROOFS}))
def test_every_proved_claim_is_refuted_with_a_changed_index_or_sign(name, monkeypatch):
    prove, verdicts = sc.prove, []

    def mutated(lhs, rhs, from_step=0, *, expect="proved", **options):
        rhs = sympy.sympify(rhs, {"N": sympy.Symbol("N")}) if isinstance(rhs, str) else rhs
        for wrong in (-rhs, rhs.lag(1) if isinstance(rhs, sc.Curve) else 2 * rhs) if expect == "proved" else ():
            verdicts.append(prove(lhs, wrong, from_step, **options).status)

    monkeypatch.setattr(sc, "prove", mutated)
    monkeypatch.setattr(sc, "prove_at_most", lambda *_, **__: None)
    assert run_script(DERIVATIONS / f"{name}.py").error is None
    assert set(verdicts) == {"refuted"}


@pytest.mark.parametrize(
    ("name", "right", "wrong"),
    [
        ("renewal_equation", 'transition("k", "k")', 'transition("k", ["k", "j"])'),
        ("absorbing_target", 'absorbing=["k"]', 'absorbing=["c"]'),
        ("taboo_lemmas", 'transition("k", "k", taboo="h")', 'transition("k", "k")'),
        ("taboo_lemmas", '["j", "a", "b", "k"]', '["j", "a", "b"]'),
        ("fretab_from_fostab", '"h", taboo="k"', '"h"'),
        ("fretab_from_fostab", "- to_h.lag(1)", "+ to_h.lag(1)"),
        ("fretab_from_fostab", "prove_at_most(f, s", "prove_at_most(s, f"),
        ("pretab_from_postab", 'time_to_absorption("j", "h")', 'time_to_absorption("j", "h", "k")'),
        ("taboo_sets", "(start, taboo, target)", "(start, taboo)"),
        ("dual_conditioning", 'ended.held_at("t")', 'ended.held_at("t + 1")'),
        ("dual_conditioning", '"iii": f / (1 - to_h', '"iii": f / (1 - to_k'),
        ("continuous_time_twins", '"iii": f / (1 - to_h', '"iii": f / (1 - to_k'),
        ("continuous_time_twins", 'ended.held_at("u")', "ended"),
        ("withdrawal", "t.held_at(m)", "t.held_at(m - 1)"),
        ("withdrawal", "prove_at_most(c, t", "prove_at_most(t, c"),
        ("life_table_equals_chain", "q.lag(1)", "q.lag(2)"),
        ("life_table_equals_chain", 'chain[j, "K"] for j in alive', 'chain[j, "K"] for j in alive[1:]'),
        ("any_number_of_states", "s * (one - alive", "s * (one + alive"),
        ("any_number_of_states", "(one - to_k - to_h)", "(one - to_k)"),
    ],
)
def test_a_changed_set_index_or_sign_inside_a_derivation_is_refuted(name, right, wrong, tmp_path):
    text = (DERIVATIONS / f"{name}.py").read_text(encoding="utf-8")
    assert right in text
    (tmp_path / "changed.py").write_text(text.replace(right, wrong), encoding="utf-8")
    claims = run_script(tmp_path / "changed.py").claims
    assert any(claim.status == "refuted" and not claim.as_expected for claim in claims)
