"""Each derivation fails once the quantity that it is about is broken. Run as a script, this prints which claims do."""

import dataclasses
import warnings
from importlib import import_module
from pathlib import Path
from unittest import mock

import numpy as np
import pytest

import symchain as sc
from symchain.proofs.scripts import run_script

FOLDER = Path(__file__).resolve().parents[2] / "derivations"


def without_taboo(postab):
    return lambda self, target, taboo: postab(self, target, taboo & target)


def late(function):
    return lambda *args, **options: function(*args, **options).lag(1)


def scaled(function):
    return lambda *args, **options: function(*args, **options) * 9 / 10


def zeros(function):
    def broken(*args):
        found = function(*args)
        return dataclasses.replace(found, value=found.value * 0 + (np.arange(found.value.shape[1]) == 0))

    return broken


def scaled_parts(function):
    return lambda *args: tuple(part * 0.9 for part in function(*args))


QUESTION, CHAIN = "models.taboo:Question.", "models.steps:InSteps."
BREAKS = {
    "absorbing_target": (CHAIN + "time_to_absorption", late),
    "any_number_of_states": ("proofs.blocks:BlockChain._row_sums", lambda f: lambda self: {}),
    "chain_tests": ("cohorts.model_checks:_likelihood_ratio", scaled),
    "conditional_likelihood": ("matched.likelihood:Block.evaluate", lambda f: lambda *a: (f(*a)[0] * 0.9, *f(*a)[1:])),
    "constant_intensities": ("histories.risk_sets:Exposure.time", lambda f: property(scaled(f.fget))),
    "continuous_time_twins": ("models.time_taboo:TimeQuestion.fretab", lambda f: lambda self, k, h: self.fostab(k, h)),
    "dominating_measure": ("matched.measure:_spacing", lambda f: lambda *a: 0 * f(*a)),
    "dual_conditioning": (QUESTION + "dual", lambda f: lambda self, k, h, t, lifted: f(self, k, h, t, True)),
    "empirical_bayes": ("matched.measure:Factored.log_normalisers", lambda f: lambda *a: 0 * f(*a)),
    "found_unaided": (QUESTION + "fostab", lambda f: lambda self, k, h, first=1: f(self, k, h & k, first)),
    "fretab_from_fostab": (QUESTION + "fretab", lambda f: lambda self, k, h: self.fostab(k, h)),
    "kaplan_meier": ("histories.aalen_johansen:product_limit", zeros),
    "life_table_equals_chain": ("curves.curve:Curve.running_product", late),
    "prematurity_rate": ("models.questions:Questions.hitting_probability", scaled),
    "pretab_from_postab": (QUESTION + "postab", without_taboo),
    "rank_variances": ("histories.comparison:_savage_scores", scaled_parts),
    "renewal_equation": (CHAIN + "first_passage", late),
    "reproductive_example": (CHAIN + "time_to_absorption", lambda f: lambda self, j, k, h=(): f(self, j, k)),
    "simulation_study": ("cohorts.simulation_study:_one_replicate", scaled),
    "stepwise_fit": ("cohorts.life_table:product_limit", zeros),
    "symbols_to_data": (QUESTION + "postab", without_taboo),
    "taboo_lemmas": (QUESTION + "postab", without_taboo),
    "taboo_sets": (QUESTION + "avoided_before", lambda f: lambda self, h: f(self, h & (h.cumsum() == 1))),
    "textbook": ("proofs.any_length.levels:Levels.passage", scaled),
    "two_events": ("models.generator:Generator.transition_matrix", scaled),
    "withdrawal": ("curves.curve:Curve.held_at", lambda f: lambda self, step: f(self, step - 1)),
}


NEW_KINDS = [
    ("proofs.any_length.levels:Levels.weight", lambda f: lambda self, k, first=0: f(self, k, first) * (k + 1)),
    ("proofs.every_chain.any_chain:AnyChain.mean_passage_time", scaled),
    ("models.transforms:reversed_model", lambda f: lambda model: model),
]


def failing(name, broken=None):
    place, damage = broken or BREAKS[name]
    module, _, path = place.partition(":")
    owner, (*classes, attribute) = import_module(f"symchain.{module}"), path.split(".")
    owner = getattr(owner, classes[0]) if classes else owner
    with (
        mock.patch.object(owner, attribute, damage(getattr(owner, attribute))),
        warnings.catch_warnings(action="ignore"),
    ):
        return [claim.name for claim in run_script(FOLDER / f"{name}.py").claims if not claim.as_expected]


@pytest.mark.parametrize(
    ("name", "broken"),
    [*((path.stem, None) for path in sorted(FOLDER.glob("*.py"))), *(("textbook", x) for x in NEW_KINDS)],
)
def test_a_derivation_notices_when_its_quantity_is_broken(name, broken, monkeypatch):
    def stopping(*sides, **options):
        proof = prove(*sides, **options)
        assert proof.as_expected, "The first claim that fails ends the script, which saves time."
        return proof

    prove = sc.prove
    monkeypatch.setattr(sc, "prove", stopping)
    assert failing(name, broken)


if __name__ == "__main__":
    for script in BREAKS:
        print(f"{script}, with {BREAKS[script][0]} broken, fails at: {'; '.join(failing(script)) or 'NOTHING'}")
