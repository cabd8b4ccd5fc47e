"""Derive results about Markov chains exactly, then evaluate them fast.

The names listed here are the public interface. Each is imported on first use, which keeps start-up quick.
"""

from importlib import import_module as _import_module
from typing import TYPE_CHECKING, Any

from symchain import forking as _forking  # before any fork, which it must notice

__version__ = "0.3.0"

_EXPORTS = {
    "budget": ["limits"],
    "cohorts.agreement": ["life_table_test"],
    "histories.markov": ["markov_test"],
    "cohorts.propagation": ["propagate"],
    "histories.cox": ["cox"],
    "likelihood.fitting": ["fit_model"],
    "cohorts.fitting": ["Fit", "fit"],
    "cohorts.life_table": ["fit_by_step", "life_table", "stepwise_absorption"],
    "cohorts.model_checks": ["homogeneity_test", "order_test", "stationarity_test"],
    "cohorts.planning": ["follow_up", "observed_absorption", "sample_size", "withdrawal_distribution"],
    "cohorts.resampling": ["bootstrap"],
    "cohorts.simulation_study": ["simulation_study"],
    "curves.curve": ["Curve"],
    "curves.time_curve": ["TimeCurve"],
    "errors": ["LimitError", "NoValueError", "SymchainError", "SymchainWarning"],
    "histories.aalen_johansen": ["aalen_johansen"],
    "histories.comparison": ["intensity_test"],
    "histories.incidence": ["incidence_test"],
    "histories.intensities": ["constant_intensity", "fit_generator", "nelson_aalen"],
    "histories.interaction": ["interaction"],
    "inference.estimate": ["Estimate", "difference"],
    "inference.significance": ["TestResult"],
    "matched.conditional_logit": ["conditional_logit"],
    "matched.growth": ["growth_model"],
    "matched.survey": ["simulate_survey"],
    "models.chain": ["Chain", "PiecewiseChain"],
    "models.events": ["at", "avoids", "visits"],
    "models.generator": ["Generator", "PiecewiseGenerator"],
    "models.ready_made": ["competing_risks", "illness_death", "menopause_model", "two_events"],
    "proofs.every_chain.any_chain": ["AnyChain"],
    "proofs.any_length.birth_death": ["BirthDeath"],
    "proofs.blocks": ["BlockChain"],
    "proofs.deriving.derivation": ["derive"],
    "proofs.identities": ["prove"],
    "proofs.inequalities": ["prove_at_most"],
    "proofs.proof": ["Proof", "check"],
    "readers.square.counts": ["read_counts"],
    "readers.examples": ["example_file"],
    "readers.histories.reading": ["read_events", "read_histories"],
    "readers.square.matrices": ["read_chain"],
    "readers.model_file": ["load_model", "save_model"],
    "readers.paths.reading": ["read_paths"],
    "readers.sequences": ["read_sequences"],
    "readers.visits": ["read_visits"],
    "samples.visits": ["Visits"],
    "reports.exports": ["to_graphviz", "to_prism"],
    "reports.report": ["report"],
    "samples.counts": ["Counts"],
    "samples.event_times": ["EventTimes"],
    "samples.histories": ["Histories"],
    "samples.paths": ["Paths"],
    "samples.sequences": ["Sequences"],
}
_HOMES = {name: module for module, names in _EXPORTS.items() for name in names}
__all__ = list(_HOMES)

if TYPE_CHECKING:
    from symchain.budget import limits
    from symchain.cohorts.agreement import life_table_test
    from symchain.cohorts.fitting import Fit, fit
    from symchain.cohorts.life_table import fit_by_step, life_table, stepwise_absorption
    from symchain.cohorts.model_checks import homogeneity_test, order_test, stationarity_test
    from symchain.cohorts.planning import follow_up, observed_absorption, sample_size, withdrawal_distribution
    from symchain.cohorts.propagation import propagate
    from symchain.cohorts.resampling import bootstrap
    from symchain.cohorts.simulation_study import simulation_study
    from symchain.curves.curve import Curve
    from symchain.curves.time_curve import TimeCurve
    from symchain.errors import LimitError, NoValueError, SymchainError, SymchainWarning
    from symchain.histories.aalen_johansen import aalen_johansen
    from symchain.histories.comparison import intensity_test
    from symchain.histories.cox import cox
    from symchain.histories.incidence import incidence_test
    from symchain.histories.intensities import constant_intensity, fit_generator, nelson_aalen
    from symchain.histories.interaction import interaction
    from symchain.histories.markov import markov_test
    from symchain.inference.estimate import Estimate, difference
    from symchain.inference.significance import TestResult
    from symchain.likelihood.fitting import fit_model
    from symchain.matched.conditional_logit import conditional_logit
    from symchain.matched.growth import growth_model
    from symchain.matched.survey import simulate_survey
    from symchain.models.chain import Chain, PiecewiseChain
    from symchain.models.events import at, avoids, visits
    from symchain.models.generator import Generator, PiecewiseGenerator
    from symchain.models.ready_made import competing_risks, illness_death, menopause_model, two_events
    from symchain.proofs.any_length.birth_death import BirthDeath
    from symchain.proofs.blocks import BlockChain
    from symchain.proofs.deriving.derivation import derive
    from symchain.proofs.every_chain.any_chain import AnyChain
    from symchain.proofs.identities import prove
    from symchain.proofs.inequalities import prove_at_most
    from symchain.proofs.proof import Proof, check
    from symchain.readers.examples import example_file
    from symchain.readers.histories.reading import read_events, read_histories
    from symchain.readers.model_file import load_model, save_model
    from symchain.readers.paths.reading import read_paths
    from symchain.readers.sequences import read_sequences
    from symchain.readers.square.counts import read_counts
    from symchain.readers.square.matrices import read_chain
    from symchain.readers.visits import read_visits
    from symchain.reports.exports import to_graphviz, to_prism
    from symchain.reports.report import report
    from symchain.samples.counts import Counts
    from symchain.samples.event_times import EventTimes
    from symchain.samples.histories import Histories
    from symchain.samples.paths import Paths
    from symchain.samples.sequences import Sequences
    from symchain.samples.visits import Visits


def __getattr__(name: str) -> Any:
    if name == "testing":
        return _import_module("symchain.testing")
    if name not in _HOMES:
        raise AttributeError(f"module 'symchain' has no attribute {name!r}")
    value = globals()[name] = getattr(_import_module(f"symchain.{_HOMES[name]}"), name)
    return value


def __dir__() -> list[str]:
    return sorted(_HOMES)
