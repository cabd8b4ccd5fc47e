"""The maximum of a concave log-likelihood, as the conditional logit's and Cox's are."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Self

import numpy as np

from symchain.errors import NoValueError, listing

_MOST_ITERATIONS = 60


@dataclass(frozen=True)
class Maximum:
    beta: np.ndarray
    covariance: np.ndarray
    log_likelihood: float


class Concave(ABC):
    """`within` says among whom covariates are compared."""

    names: list[str]
    weighted: bool
    within: str

    @abstractmethod
    def evaluate(self, beta: np.ndarray) -> tuple[float, np.ndarray, np.ndarray]:
        """The log-likelihood, the score and the information."""

    @abstractmethod
    def without(self, names: Sequence[str]) -> Self: ...

    @abstractmethod
    def _cross(self) -> np.ndarray:
        """The covariates' mean cross products, within the sets that are compared."""

    @abstractmethod
    def _refuse_separation(self, directions: Sequence[np.ndarray], scales: np.ndarray) -> None: ...

    @abstractmethod
    def _covariance(self, beta: np.ndarray, inverse: np.ndarray) -> np.ndarray: ...

    def _involved(self, direction: np.ndarray) -> str:
        return listing(name for name, part in zip(self.names, direction) if abs(part) > 1e-3 * abs(direction).max())

    def _scales(self) -> np.ndarray:
        """Each covariate's spread, after checking that the effects can be told apart."""
        scales = np.sqrt((cross := self._cross()).diagonal())
        if not scales.all():
            raise NoValueError(
                f"The covariate {self._involved(1.0 * (scales == 0))} never varies within {self.within}. Leave it out."
            )
        values, vectors = np.linalg.eigh(cross / np.outer(scales, scales))
        if values[0] < 1e-11:
            raise NoValueError(f"Within sets, {self._involved(vectors[:, 0])} are collinear. Leave one of them out.")
        return scales

    def maximize(self) -> Maximum:
        """Newton's method with step halving, on covariates of unit spread."""
        beta = np.zeros(len(self.names))
        value, score, information = self.evaluate(beta)
        if not self.names:
            return Maximum(beta, information, value)
        scales = self._scales()
        for iteration in range(_MOST_ITERATIONS):
            values, vectors = np.linalg.eigh(information / np.outer(scales, scales))
            inverse = vectors / np.maximum(values, 1e-13 * values[-1] + 1e-100) @ vectors.T
            step = inverse @ (score / scales)
            if abs(step).max() < 1e-8:
                if values[0] < 1e-12:
                    self._refuse_separation([vectors[:, 0], -vectors[:, 0]], scales)
                    step = vectors[:, 0]
                    break
                return Maximum(beta + step / scales, self._covariance(beta, inverse / np.outer(scales, scales)), value)
            self._refuse_separation([step, beta * scales] if iteration > 6 else [], scales)
            step *= min(1, (10 + abs(beta * scales).max()) / abs(step).max())
            while (trial := self.evaluate(beta + step / scales))[0] < value - 1e-11 * (1 + abs(value)):
                step /= 2
            beta, (value, score, information) = beta + step / scales, trial
        raise NoValueError(
            f"The likelihood is too flat in {self._involved(step)} to find its maximum. Look for extreme values or "
            "offsets, or for near separation of cases from controls."
        )
