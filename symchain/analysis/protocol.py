"""The questions that the commands, the page and Python put to any kind of data."""

from __future__ import annotations

from typing import Protocol

from symchain.analysis.request import Request, Study, Times
from symchain.analysis.result import Result
from symchain.errors import SymchainError
from symchain.models.process import Process


class Analysis(Protocol):
    """One class for each kind of data chooses the method, makes the checks and gives the advice.

    A kind overrides the questions that it can answer. `choice.analysis_of` picks the class.
    """

    subject: str  # the kind of data, in words

    def report(self, request: Request) -> Result:
        """Everything that is worth saying, for the page."""

    def model(self) -> Process:
        """The model that was given, or the plainest one that fits."""
        raise self._refusal("a model")

    def fit(self, request: Request) -> Result:
        """The transition probabilities or rates."""
        raise self._refusal("a fit")

    def absorption(self, request: Request) -> Result:
        """The share who have reached the target."""
        raise self._refusal("the time to a target")

    def plan(self, request: Request, study: Study) -> Result:
        """The size or the length of a study."""
        raise self._refusal("a plan")

    def sensitivity(self, request: Request) -> Result:
        """The transitions that the share at the horizon depends on most."""
        raise self._refusal("sensitivities")

    def occupation(self, request: Request, times: Times) -> Result:
        """The share in each state, over continuous time."""
        raise self._refusal("state probabilities over time")

    def _refusal(self, wanted: str) -> SymchainError:
        return SymchainError(f"The analysis of {self.subject} does not give {wanted}. Ask for the report instead.")
