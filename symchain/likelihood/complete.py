"""A regression on data in which every move is seen. It is then a multinomial logit, or a Poisson regression, for each
state that is left, and Newton's method finds the maximum in a few passes."""

from __future__ import annotations

import dataclasses
import functools
from collections.abc import Callable

import numpy as np

from symchain.likelihood.boundaries import Boundary
from symchain.likelihood.formulas import Formulas
from symchain.likelihood.guide import Guide
from symchain.likelihood.maximum import Optimum, maximum
from symchain.likelihood.objective import Objective
from symchain.likelihood.regressions import LogLinear
from symchain.likelihood.search import Search
from symchain.likelihood.segments import FREELY, Rows, Segments

_MOST_STEPS, _BLOCK = 25, 8_192


def is_complete(formulas: Formulas, segments: Segments) -> bool:
    model, rows, size = formulas.regression, segments.pieces, len(segments.states)
    if model is None or model.fixed or formulas.records or formulas.initial or segments.kind == FREELY:
        return False
    if rows.origin.min() < 0 or rows.seen.max() >= size:
        return False
    allowed = np.eye(size, dtype=bool)
    allowed[tuple(model.moves.T)] = True
    return bool(allowed[rows.origin, rows.seen].all())


class _Origin:
    """The rows of one state. The coefficients are an array (move, 1 + term), with each base on the log scale."""

    def __init__(self, model: LogLinear, rows: Rows) -> None:
        self._in_time, self._weight, self._length = model.continuous, rows.weight, rows.length
        self._x = model.centred(rows.x)
        self.scales = np.sqrt((self._x**2).mean(axis=1)).clip(1e-300)
        self._x /= self.scales[:, None]
        self.observed = np.array([self._x[:, own] @ rows.weight[own] for own in rows.seen == model.moves[:, 1:]])
        self.exposure = rows.weight @ (rows.length if model.continuous else rows.seen == rows.origin)
        if not model.terms:  # the rows are alike, and count as one
            self._x, self._weight = self._x[:, :1], rows.weight.sum(keepdims=True)
            self._length = np.array([rows.weight @ rows.length]) / self._weight

    def evaluate(self, beta: np.ndarray) -> tuple[float, np.ndarray, np.ndarray]:
        """The log-likelihood, the score and the information."""
        (moves, terms), value, score = beta.shape, float((beta * self.observed).sum()), self.observed.copy()
        information = np.zeros((moves, terms, moves, terms))
        for block in (slice(first, first + _BLOCK) for first in range(0, len(self._weight), _BLOCK)):
            x, weight = self._x[:, block], self._weight[block]
            expected = np.exp(beta @ x)
            if self._in_time:
                expected *= self._length[block]
                value -= float(expected.sum(axis=0) @ weight)
            else:
                total = 1 + expected.sum(axis=0)
                expected /= total
                value -= float(np.log(total) @ weight)
            parts = expected[:, None] * x
            own = parts @ (x * weight).T
            score -= own[:, :, 0]
            information[range(moves), :, range(moves)] += own
            if not self._in_time:
                parts = parts.reshape(beta.size, -1)
                information -= ((parts * weight) @ parts.T).reshape(information.shape)
        return value, score.ravel(), information.reshape(beta.size, beta.size)


def _newton(model: LogLinear, rows: Rows) -> tuple[np.ndarray, float, np.ndarray] | None:
    """z, the log-likelihood and a root of the covariance; or None if there is no plain maximum."""
    data, beta = _Origin(model, rows), np.zeros(model.grid.shape)
    if not data.exposure or not data.observed[:, 0].all():
        return None
    beta[:, 0] = np.log(data.observed[:, 0] / data.exposure)
    value, score, information = data.evaluate(beta)
    for _ in range(_MOST_STEPS):
        sizes, axes = np.linalg.eigh(information)
        if not sizes[0] > 1e-9 * sizes[-1]:
            return None
        step = (axes @ (score @ axes / sizes)).reshape(beta.shape)
        if abs(step).max() < 1e-7:
            scales = np.tile(data.scales, len(beta))
            return (beta + step).ravel() / scales, value, axes / np.sqrt(sizes) / scales[:, None]
        while not (trial := data.evaluate(beta + step))[0] >= value - 1e-11 * (1 + abs(value)):
            step /= 2
        beta, (value, score, information) = beta + step, trial
    return None


def _placed(z: np.ndarray, places: list[int], part: np.ndarray) -> np.ndarray:
    whole = z.copy()
    whole[places] = part
    return whole


def complete_maximum(formulas: Formulas, segments: Segments, report: Callable[[float], object]) -> Optimum:
    """A state whose maximum is on a boundary, or is not unique, is left to the general search, by itself."""
    assert formulas.regression is not None
    z, total, roots = np.zeros(len(formulas.names)), 0.0, []
    boundaries: dict[int, Boundary] = {}
    idle, notes = [], []
    for origin in np.unique(formulas.regression.moves[:, 0]).tolist():
        model, rows = formulas.regression.from_origin(origin), segments.pieces.take(segments.pieces.origin == origin)
        if not len(rows):
            return maximum(Search(Objective(formulas, segments), Guide(formulas, segments), report))
        if (found := _newton(model, rows)) is not None:
            places, part = [formulas.numbers[name] for name in model.names], Optimum(*found)
        else:
            own, data = Formulas(model, None, formulas.columns), dataclasses.replace(segments, pieces=rows)
            places = [formulas.numbers[name] for name in own.names]
            part = maximum(Search(Objective(own, data), Guide(own, data), report))
        z[places], total = part.z, total + part.value
        roots.append(np.zeros((len(z), part.root.shape[1])))
        roots[-1][places] = part.root
        embed = functools.partial(_placed, z, places)  # z is whole by the time that a limit is asked for
        boundaries |= {places[i]: dataclasses.replace(x, embed=embed) for i, x in part.boundaries.items()}
        idle += [places[i] for i in part.idle]
        notes += part.notes
        report(total)
    return Optimum(z, total, np.hstack(roots), boundaries, idle, notes)
