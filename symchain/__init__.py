"""Derive results about Markov chains exactly, then evaluate them fast.

The names listed here are the public interface. Each is imported on first use, which keeps start-up quick.
"""

from importlib import import_module as _import_module
from typing import TYPE_CHECKING, Any

__version__ = "0.1.0"

_EXPORTS = {
    "budget": ["limits"],
    "models.chain": ["Chain"],
    "curves.curve": ["Curve"],
    "models.events": ["at", "avoids", "visits"],
    "models.generator": ["Generator"],
    "models.piecewise": ["PiecewiseGenerator"],
    "models.ready_made": ["competing_risks", "illness_death", "menopause_model", "two_events"],
    "curves.time_curve": ["TimeCurve"],
    "cohorts.fitting": ["Fit", "fit"],
    "cohorts.life_table": ["fit_by_step", "life_table", "stepwise_absorption"],
    "cohorts.model_checks": ["homogeneity_test", "order_test", "stationarity_test"],
    "cohorts.planning": ["follow_up", "observed_absorption", "sample_size", "withdrawal_distribution"],
    "cohorts.resampling": ["bootstrap"],
    "cohorts.simulation_study": ["simulation_study"],
    "errors": ["LimitError", "NoValueError", "SymchainError", "SymchainWarning"],
    "files.examples": ["example_file"],
    "files.histories": ["read_events", "read_histories"],
    "files.matched": ["conditional_logit", "read_sequences"],
    "files.model_file": ["load_model", "save_model"],
    "files.paths": ["read_paths"],
    "files.tables": ["read_chain", "read_counts"],
    "histories.aalen_johansen": ["aalen_johansen"],
    "histories.comparison": ["intensity_test"],
    "histories.intensities": ["constant_intensity", "fit_generator", "nelson_aalen"],
    "histories.interaction": ["interaction"],
    "inference.estimate": ["Estimate", "difference"],
    "inference.significance": ["TestResult"],
    "matched.growth": ["growth_model"],
    "matched.sequences": ["Sequences"],
    "matched.survey": ["simulate_survey"],
    "proofs.blocks": ["BlockChain"],
    "proofs.identities": ["prove"],
    "proofs.inequalities": ["prove_at_most"],
    "proofs.proof": ["Proof", "check"],
    "reports.exports": ["to_graphviz", "to_prism"],
    "samples.counts": ["Counts"],
    "samples.event_times": ["EventTimes"],
    "samples.histories": ["Histories"],
    "samples.paths": ["Paths"],
}
_HOMES = {name: module for module, names in _EXPORTS.items() for name in names}
__all__ = list(_HOMES)

if TYPE_CHECKING:
    from symchain.budget import limits
    from symchain.cohorts.fitting import Fit, fit
    from symchain.cohorts.life_table import fit_by_step, life_table, stepwise_absorption
    from symchain.cohorts.model_checks import homogeneity_test, order_test, stationarity_test
    from symchain.cohorts.planning import follow_up, observed_absorption, sample_size, withdrawal_distribution
    from symchain.cohorts.resampling import bootstrap
    from symchain.cohorts.simulation_study import simulation_study
    from symchain.curves.curve import Curve
    from symchain.curves.time_curve import TimeCurve
    from symchain.errors import LimitError, NoValueError, SymchainError, SymchainWarning
    from symchain.files.examples import example_file
    from symchain.files.histories import read_events, read_histories
    from symchain.files.matched import conditional_logit, read_sequences
    from symchain.files.model_file import load_model, save_model
    from symchain.files.paths import read_paths
    from symchain.files.tables import read_chain, read_counts
    from symchain.histories.aalen_johansen import aalen_johansen
    from symchain.histories.comparison import intensity_test
    from symchain.histories.intensities import constant_intensity, fit_generator, nelson_aalen
    from symchain.histories.interaction import interaction
    from symchain.inference.estimate import Estimate, difference
    from symchain.inference.significance import TestResult
    from symchain.matched.growth import growth_model
    from symchain.matched.sequences import Sequences
    from symchain.matched.survey import simulate_survey
    from symchain.models.chain import Chain
    from symchain.models.events import at, avoids, visits
    from symchain.models.generator import Generator
    from symchain.models.piecewise import PiecewiseGenerator
    from symchain.models.ready_made import competing_risks, illness_death, menopause_model, two_events
    from symchain.proofs.blocks import BlockChain
    from symchain.proofs.identities import prove
    from symchain.proofs.inequalities import prove_at_most
    from symchain.proofs.proof import Proof, check
    from symchain.reports.exports import to_graphviz, to_prism
    from symchain.samples.counts import Counts
    from symchain.samples.event_times import EventTimes
    from symchain.samples.histories import Histories
    from symchain.samples.paths import Paths


def __getattr__(name: str) -> Any:
    if name == "testing":
        return _import_module("symchain.testing")
    if name not in _HOMES:
        raise AttributeError(f"module 'symchain' has no attribute {name!r}")
    value = globals()[name] = getattr(_import_module(f"symchain.{_HOMES[name]}"), name)
    return value


def __dir__() -> list[str]:
    return sorted(_HOMES)
