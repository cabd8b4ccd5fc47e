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
_FEW_PATTERNS = 200  # a regression is valid at any covariates, so these need only show its scales
_TRIES = 3_000


def _patterns(x: np.ndarray, most: int) -> np.ndarray:
    """Covariates as they occur, with each one's extremes."""
    if not len(x):
        return x[:, :1]
    some = np.linspace(0, x.shape[1] - 1, min(x.shape[1], 20 * most)).astype(int)
    distinct = some[np.unique(np.random.default_rng(0).normal(size=len(x)) @ x[:, some], return_index=True)[1]]
    chosen = distinct[np.linspace(0, len(distinct) - 1, min(len(distinct), most)).astype(int)]
    return x[:, np.unique(np.concatenate([chosen, x.argmin(axis=1), x.argmax(axis=1)]))]


def _crude(formulas: Formulas, segments: Segments) -> np.ndarray:
    (counts, times), size = segments.pairs(), len(segments.states)
    rows, cols = formulas.rows[: formulas.moves], formulas.cols[: formulas.moves]
    if formulas.model.continuous:
        typical = (counts.sum() - counts.trace() + 1) / ((segments.rows.weight @ segments.rows.length) or 1)
        moves = (counts[rows, cols] + 0.5) / (times[rows] + 0.5 * size / typical)
    else:
        moves = (counts[rows, cols] + 0.5) / (counts.sum(axis=1)[rows] + 0.5 * np.bincount(rows, minlength=size)[rows])
    records = np.where(formulas.rows == formulas.cols, 0.9, 0.05)[formulas.moves : formulas.first_initial]
    firsts = (
        np.bincount(segments.rows.origin[segments.firsts], minlength=size)[formulas.cols[formulas.first_initial :]] + 1
    )
    return np.concatenate([moves, records, firsts / firsts.sum().clip(1)])


class Guide:
    """The search works in z, which is the logarithm of a parameter that must be `positive`, and else the parameter."""

    def __init__(self, formulas: Formulas, segments: Segments) -> None:
        self.formulas, self.crude = formulas, _crude(formulas, segments)
        self.patterns = _patterns(segments.pieces.x, _MOST_PATTERNS if formulas.regression is None else _FEW_PATTERNS)
        count, random = len(formulas.names), np.random.default_rng(0)
        self._generic = random.uniform(0.3, 0.6, (len(self.patterns), 1))
        base = random.uniform(0.5, 1, count) * 0.1 / max(count, 1)
        before = formulas(base, self._generic)[0]

        def changed(i: int, factor: float) -> np.ndarray:
            return formulas(base * np.where(np.arange(count) == i, factor, 1), self._generic)[0][before > 0]

        def is_positive(i: int) -> bool:
            return not (changed(i, 0) > 0).all() and not (changed(i, -1e-3) >= 0).all()

        known = {} if formulas.regression is None else formulas.regression.positive()
        self.positive = np.array(
            [known[name] if name in known else is_positive(i) for i, name in enumerate(formulas.names)], dtype=bool
        )

    def theta(self, z: np.ndarray) -> np.ndarray:
        return np.where(self.positive, np.exp(np.where(self.positive, np.minimum(z, 700), 0)), z)

    def stretch(self, z: np.ndarray) -> np.ndarray:
        return np.where(self.positive, self.theta(z), 1)

    def at(self, z: np.ndarray) -> np.ndarray:
        """The entries (pattern, entry)."""
        return self.formulas(self.theta(z), self.patterns)[0]

    def jacobian(self, z: np.ndarray) -> np.ndarray:
        """An array (pattern and entry, parameter) of the derivatives of the entries' logarithms in z."""
        values, slopes = self.formulas.jacobian(self.theta(z), self.patterns)
        with np.errstate(all="ignore"):
            slopes *= self.stretch(z)
            slopes /= values[..., None]
        slopes[~np.isfinite(slopes)] = 0
        return slopes.reshape(-1, len(z))

    def metric(self, z: np.ndarray) -> np.ndarray:
        """A step's mean squared change in the logarithms of the entries."""
        jacobian = self.jacobian(z)
        return jacobian.T @ jacobian * len(self.crude) / len(jacobian)

    def pull(self, z: np.ndarray) -> tuple[float, np.ndarray]:
        values, pull_back = self.formulas(self.theta(z), self.patterns)
        if not (values >= 0).all() or not np.isfinite(values).all():
            return -np.inf, 0 * np.nan_to_num(z)
        ratio = np.where(values > 0, values / self.crude, 1)
        slopes = pull_back(np.where(values > 1e-300, (1 - ratio) / values.clip(1e-300), 0).T) * self.stretch(z)[:, None]
        gradient = np.where(np.isfinite(slopes), slopes, 0).mean(axis=1)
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
