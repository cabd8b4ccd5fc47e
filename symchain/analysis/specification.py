"""A model to be fitted by maximum likelihood, and the covariates at which its results are wanted."""

from __future__ import annotations

import dataclasses
import math
import re
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, field

from symchain.aliases import State, Time, Transition
from symchain.analysis.request import labels
from symchain.analysis.wording import ALPHA
from symchain.arithmetic.parsing import FUNCTIONS
from symchain.errors import SymchainError, collected_warnings
from symchain.findings import Remedy, as_finding, caution, flag, is_mended_by
from symchain.inference.significance import TestResult
from symchain.likelihood.fitting import FitOptions, fitted_model
from symchain.likelihood.profiles import Profile
from symchain.likelihood.result import ModelFit
from symchain.likelihood.segments import Data
from symchain.models.chain import Chain
from symchain.models.generator import Generator
from symchain.samples.cohort import symbol_name
from symchain.samples.histories import Histories
from symchain.samples.paths import Paths
from symchain.samples.states import States
from symchain.samples.visits import Visits


def allowing(sentence: str) -> Remedy:
    return Remedy(sentence, "allow", python="model=[(FROM, TO), ...]")


@dataclass(frozen=True)
class Specification:
    """Without a `model`, the `allowed` transitions are fitted, or else all that are seen. One may be FROM:TO."""

    model: Chain | Generator | None = None
    allowed: Sequence[Transition | str] = ()
    covariates: Sequence[str] = ()
    exact: Sequence[State] = ()
    given: Mapping[str, object] = field(default_factory=dict)
    width: Time | None = None
    moving: Mapping[str, Time] | None = None
    periods: Sequence[Time] = ()

    def __post_init__(self) -> None:
        if self.allowed and self.model is not None:
            raise SymchainError(f"The model says which transitions are allowed. Leave out {flag('allow')}.")

    def __bool__(self) -> bool:
        """Whether anything was specified."""
        said = [self.exact, self.allowed, self.covariates, self.given, self.width, self.moving, self.periods]
        return self.model is not None or any(said)

    def states(self, data: Data) -> States:
        return (data if self.model is None else self.model).inner.states

    def _transitions(self, states: States) -> list[Transition] | None:
        known = {f"{a}:{b}": (a, b) for a in states.labels for b in states.labels if a != b}
        if strays := [x for x in self.allowed if isinstance(x, str) and x not in known]:
            listed = ", ".join(map(str, states.labels))
            raise SymchainError(f"Cannot allow {strays[0]}. Write FROM:TO with two different states of {listed}.")
        return [known[x] if isinstance(x, str) else tuple(labels(states, list(x))) for x in self.allowed] or None

    def _fitted(self, data: Data, covariates: Sequence[str], cut: bool = False) -> ModelFit:
        """With `cut`, covariates move within intervals: after each width, or else as is usual."""
        states = self.states(data)
        model = self._transitions(states) if self.model is None else self.model
        options = FitOptions(
            labels(states, self.exact),
            moving=self.moving,
            periods=self.periods,
            width=self.width if cut else None,
            cuts_as_usual=cut,
        )
        return fitted_model(model, data, covariates, options)

    def fit(self, data: Data) -> ModelFit:
        """Covariates that keep pace with the clock move within intervals, where that matters."""
        fitted = self._fitted(data, self.covariates)
        # If nothing in the data moves, a width can still be meant for the values that are given.
        if self.width is not None and (fitted.inner.segments.paces.any() or not self.given):
            return self._fitted(data, self.covariates, cut=True)
        lag = next((note for note in fitted.notes if is_mended_by(note, "width")), None)
        if lag is None or fitted.inner.segments.cuts is not None:
            return fitted
        # With a parameter on a boundary, the search through cut intervals takes minutes, and often finds nothing.
        if all(map(math.isfinite, fitted.se.values())):
            return self._fitted(data, self.covariates, cut=True)
        remedy = allowing("It will move within intervals if {} leaves out the transitions that sit on a boundary.")
        fitted.notes = tuple(caution(as_finding(lag).found, remedy) if note is lag else note for note in fitted.notes)
        return fitted

    def trend_test(self, data: Paths | Visits | Histories, fitted: ModelFit) -> TestResult:
        weighted, cut = data.inner.roster.weights is not None, fitted.inner.segments.cuts is not None
        larger = self._fitted(data, [*self.covariates, "time"], cut=cut)
        trends = [name for name in larger.coefficients if name not in fitted.coefficients]
        if weighted:
            return larger.wald_test(trends)
        return larger.likelihood_ratio_test(fitted if larger.inner.segments.cuts is None else trends)

    def has_trend(self, data: Paths | Visits | Histories) -> bool:
        """Whether the fit with time as a covariate, which may move within intervals, bears out the `trend_test`."""
        if not isinstance(data, Visits) or data.inner.roster.weights is not None:
            return True
        try:
            with collected_warnings(silent=True):
                larger = dataclasses.replace(self, covariates=[*self.covariates, "time"]).fit(data)
                return larger.inner.segments.cuts is None or larger.likelihood_ratio_test("time").p_value < ALPHA
        except SymchainError:
            return True

    def open_covariates(self) -> list[str]:
        """Those that are given no value. A formula is open if it names a column that is none of the others."""
        closed = {*self.given, "time", *FUNCTIONS}
        closed |= set(map(symbol_name, closed))
        return [name for name in self.covariates if name not in closed and {*re.findall(r"[^\W\d]\w*", name)} - closed]

    def profile(self, fitted: ModelFit) -> Profile:
        ask = fitted.average if self.open_covariates() else fitted.given
        return ask(self.given, self.width)

    def whose(self) -> str:
        parts = []
        for name, value in self.given.items():
            if isinstance(value, str) or not isinstance(value, Collection):
                parts.append(f"{name} = {value}")
            else:
                first, *_, last = [*value, *value]
                parts.append(f"{name} from {_plain(first)} to {_plain(last)}")
        parts += [f"averaged over each person's own {name}" for name in self.open_covariates()]
        return f" ({'; '.join(parts)})" if parts else ""


def _plain(value: object) -> str:
    return f"{value:g}" if isinstance(value, float) else str(value)
