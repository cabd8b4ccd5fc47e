"""What lets a fit start unaided: the parameters' scales, crude entries from the data, and a weak pull toward them.

The pull, Σ log q - q / crude, is a barrier at zero too. Given a weight that shrinks to nothing, it keeps the search
inside the valid region, and shows which entries end on its boundary.
"""

from __future__ import annotations

import numpy as np

from symchain.errors import NoValueError
from symchain.likelihood.formulas import Formulas
from symchain.likelihood.segments import Segments

_MOST_PATTERNS = 1_000
_TRIES = 3_000


def _patterns(x: np.ndarray) -> np.ndarray:
    """Covariates as they occur, with each one's extremes."""
    if not len(x):
        return x[:, :1]
    some = np.linspace(0, x.shape[1] - 1, min(x.shape[1], 20 * _MOST_PATTERNS)).astype(int)
    distinct = some[np.unique(np.random.default_rng(0).normal(size=len(x)) @ x[:, some], return_index=True)[1]]
    chosen = distinct[np.linspace(0, len(distinct) - 1, min(len(distinct), _MOST_PATTERNS)).astype(int)]
    return x[:, np.unique(np.concatenate([chosen, x.argmin(axis=1), x.argmax(axis=1)]))]


def _crude(formulas: Formulas, segments: Segments) -> np.ndarray:
    (counts, times), rows, cols, size = segments.pairs(), formulas.rows, formulas.cols, len(segments.states)
    if formulas.model.continuous:
        typical = (counts.sum() - counts.trace() + 1) / ((segments.rows.weight @ segments.rows.length) or 1)
        crude = (counts[rows, cols] + 0.5) / (times[rows] + 0.5 * size / typical)
    else:
        crude = (counts[rows, cols] + 0.5) / (
            counts.sum(axis=1)[rows] + 0.5 * np.bincount(rows[: formulas.moves], minlength=size)[rows]
        )
    crude[formulas.moves :] = np.where(rows == cols, 0.9, 0.05)[formulas.moves :]
    return crude


class Guide:
    """The search works in z, which is the logarithm of a parameter that must be `positive`, and else the parameter."""

    def __init__(self, formulas: Formulas, segments: Segments) -> None:
        self.formulas, self.patterns, self.crude = formulas, _patterns(segments.pieces.x), _crude(formulas, segments)
        count, random = len(formulas.names), np.random.default_rng(0)
        self._generic = random.uniform(0.3, 0.6, (len(self.patterns), 1))
        base = random.uniform(0.5, 1, count) * 0.1 / max(count, 1)
        before = formulas(base, self._generic)[0]

        def changed(i: int, factor: float) -> np.ndarray:
            return formulas(base * np.where(np.arange(count) == i, factor, 1), self._generic)[0][before > 0]

        self.positive = np.array(
            [not (changed(i, 0) > 0).all() and not (changed(i, -1e-3) >= 0).all() for i in range(count)], dtype=bool
        )

    def theta(self, z: np.ndarray) -> np.ndarray:
        return np.where(self.positive, np.exp(np.where(self.positive, np.minimum(z, 700), 0)), z)

    def stretch(self, z: np.ndarray) -> np.ndarray:
        return np.where(self.positive, self.theta(z), 1)

    def at(self, z: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The entries (pattern, entry), and the derivatives (pair, pattern) of their logarithms in z."""
        values, derivatives = self.formulas(self.theta(z), self.patterns)
        slopes, stretch = np.empty((len(derivatives), len(values))), self.stretch(z)
        with np.errstate(all="ignore"):
            for k, ((e, p), derivative) in enumerate(zip(self.formulas.pairs, derivatives)):
                slopes[k] = derivative * stretch[p] / values[:, e]
        return values, np.nan_to_num(slopes, posinf=0, neginf=0)

    def jacobian(self, z: np.ndarray) -> np.ndarray:
        """An array (pattern and entry, parameter) of those derivatives."""
        values, slopes = self.at(z)
        full, (entries, parameters) = np.zeros((*values.shape, len(z))), np.array(self.formulas.pairs).T
        full[:, entries, parameters] = slopes.T
        return full.reshape(-1, len(z))

    def metric(self, z: np.ndarray) -> np.ndarray:
        """A step's mean squared change in the logarithms of the entries."""
        jacobian = self.jacobian(z)
        return jacobian.T @ jacobian * len(self.crude) / len(jacobian)

    def pull(self, z: np.ndarray) -> tuple[float, np.ndarray]:
        values, slopes = self.at(z)
        if not (values >= 0).all() or not np.isfinite(values).all():
            return -np.inf, 0 * np.nan_to_num(z)
        ratio, (entries, parameters) = np.where(values > 0, values / self.crude, 1), np.array(self.formulas.pairs).T
        gradient = np.bincount(parameters, (slopes * (1 - ratio).T[entries]).mean(axis=1), len(z))
        return float((np.log(ratio) - ratio).mean(axis=0).sum()), gradient

    def _is_inside(self, theta: np.ndarray, x: np.ndarray) -> bool:
        values = self.formulas(theta, x)[0]
        return bool(np.isfinite(values).all() and (values >= 0).all() and (values > 0).any(axis=0).all())

    def _valid(self) -> np.ndarray:
        """Parameters that make every entry possible. Effects are 0 where they can be, so that no unit matters."""
        formulas, count, random = self.formulas, len(self.positive), np.random.default_rng(0)
        beside = [
            any(name in used and used & set(formulas.columns) for used in formulas.uses) for name in formulas.names
        ]
        for attempt in range(_TRIES):
            theta = (
                np.full(count, (1, 0.3, 0.1 / count, 1e-5, 10, 1e3)[attempt])
                if attempt < 6
                else 10 ** random.uniform(-5, 2, count)
            )
            theta *= 1 if attempt < 6 else np.where(self.positive, 1, random.choice([-1, 1], count))
            zeroed = theta * self.positive
            if not self._is_inside(zeroed, self.patterns):
                zeroed = theta
                for i in sorted(np.flatnonzero(~self.positive).tolist(), key=lambda i: not beside[i]):
                    if self._is_inside(trial := zeroed * (np.arange(count) != i), self.patterns):
                        zeroed = trial
            if self._is_inside(zeroed, self.patterns):
                return np.where(self.positive, np.log(np.where(self.positive, zeroed, 1)), zeroed)
        raise NoValueError(
            "No values of the parameters were found that keep every entry in range at all the data's covariates. "
            "Check the formulas; exp(...) for a rate, or a logistic one for a probability, is valid everywhere."
        )

    def start(self) -> np.ndarray:
        """The parameters whose entries are nearest to the crude ones, by Gauss and Newton's method."""

        def misfit(z: np.ndarray) -> np.ndarray:
            values = self.formulas(self.theta(z), self.patterns)[0]
            with np.errstate(all="ignore"):
                return np.log(np.where(values == 0, np.where(possible, 0, 1), values / self.crude)).ravel()

        possible = self.formulas(self.theta(z := self._valid()), self.patterns)[0] > 0
        for _ in range(50):
            residuals, jacobian = misfit(z), self.jacobian(z)
            scale = np.linalg.norm(jacobian, axis=0) + 1e-300
            step = -np.linalg.lstsq(jacobian / scale, residuals, rcond=1e-9)[0] / scale
            for _ in range(40):
                if (misfit(z + step) ** 2).sum() <= residuals @ residuals:
                    break
                step /= 2
            else:
                break
            z = z + step
            if abs(jacobian @ step).max() < 0.01:
                break
        return z
