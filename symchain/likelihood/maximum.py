"""The maximum of the likelihood; or why there is none, in the user's terms."""

from __future__ import annotations

import math
from dataclasses import dataclass, field

import numpy as np

from symchain.errors import NoValueError, SymchainError, listing
from symchain.findings import caution
from symchain.likelihood.search import Place, Search, whitening
from symchain.likelihood.segments import STEP

_WEIGHTS = (1e-2, 1e-3, 1e-4, 1e-5, 1e-6)
# Less information than this, counted in events, is none.
_FLAT = 1e-4
# For a rate without events, this fall in the log-likelihood gives the exact Poisson limit.
_FALL = -math.log(0.025)
_MANY_ROWS = 20_000


@dataclass(frozen=True)
class Optimum:
    """The covariance of z is root · rootᵀ. A parameter in `limits` sits on a boundary, and has those instead."""

    place: Place
    root: np.ndarray
    limits: dict[int, tuple[float, float]] = field(default_factory=dict)
    notes: list[str] = field(default_factory=list)


def _involved(search: Search, direction: np.ndarray, metric: np.ndarray) -> list[str]:
    parts = abs(direction) * np.sqrt(np.where(metric.diagonal() > 0, metric.diagonal(), 1))
    return [name for name, part in zip(search.guide.formulas.names, parts) if part > 0.02 * parts.max()]


def _not_identified(names: list[str], why: str) -> NoValueError:
    what = f"say nothing about {names[0]!r}" if len(names) == 1 else f"cannot tell {listing(names)} apart"
    return NoValueError(f"The data {what}: {why}. Fix a parameter with subs, share one, or leave a covariate out.")


def _require_distinct(search: Search, metric: np.ndarray) -> None:
    scale = np.sqrt(np.where(metric.diagonal() > 0, metric.diagonal(), 1))
    values, vectors = np.linalg.eigh(metric / np.outer(scale, scale))
    if values[0] < 1e-14:
        why = "other values give the same entries at all the data's covariates"
        raise _not_identified(_involved(search, vectors[:, 0] / scale, metric), why)


def _first_place(search: Search) -> Place:
    guide, segments = search.guide, search.objective.segments
    place = search.at(z := guide.start())
    if place.value > -np.inf:
        return place
    if (row := search.objective(guide.theta(z)).impossible) is not None:
        raise SymchainError(
            f"{segments.place(row)}, which is impossible under the model. Allow a transition that leads there, or "
            "correct the row."
        )
    raise NoValueError("The starting values make an entry negative for some rows. Write it so that it cannot be.")


def _root(
    search: Search, place: Place, weight: float, axes: np.ndarray, central: bool
) -> tuple[np.ndarray, np.ndarray]:
    """A root of the covariance, and the information along its columns, which is negative at a saddle."""
    values, vectors = np.linalg.eigh(search.information(place, weight, axes, central))
    return axes @ vectors / np.sqrt(np.maximum(abs(values), 1e-300)), np.sign(values)


def _interior(search: Search, place: Place, axes: np.ndarray, metric: np.ndarray) -> Optimum | None:
    """The quick way, for a maximum that is well inside the valid region and well determined."""
    if abs(search.guide.jacobian(place.z) @ (axes @ (place.gradient @ axes))).max() > 0.2:
        return None
    place, axes, taken = search.climb(place, 0, axes, 1e-7, most=20)
    if taken == 20:
        return None
    segments = search.objective.segments
    cheap = len(segments.pieces) * len(place.z) < _MANY_ROWS * (100 if segments.kind == STEP else 1)
    root, signs = _root(search, place, 0, axes, cheap)
    if signs.min() <= 0 or np.linalg.eigvalsh(root.T @ metric @ root)[-1] > 100:
        return None
    if ((place.gradient @ root) ** 2).sum() > 1e-5:
        return None
    return Optimum(search.climb(place, 0, root, 1e-16, most=2)[0], root)


def _one_sided(search: Search, place: Place, inside: Place, i: int, free: np.ndarray, pinned: bool) -> float:
    """Where the profile likelihood of a parameter on a boundary has fallen by `_FALL`. A `pinned` one is finite
    there."""
    guide, others, edge = search.guide, free & (np.arange(len(free)) != i), search.guide.theta(place.z)[i]
    first, best = guide.theta(inside.z)[i], inside.z.copy()

    def value(distance: float) -> float:
        """The boundary is at 0, and the point `inside` at 1."""
        if pinned:
            return edge + (first - edge) * distance
        z = inside.z[i] + np.log(distance) * (inside.z[i] - place.z[i]) / math.log(_WEIGHTS[0] / _WEIGHTS[-1])
        return math.exp(min(z, 700)) if guide.positive[i] else z

    low, high, distance = 1e-3, math.inf, 1.0
    for _ in range(30):
        theta = value(distance)
        z = np.where(np.arange(len(free)) == i, math.log(max(theta, 1e-300)) if guide.positive[i] else theta, best)
        trial, fall = search.at(z), math.inf
        if trial.total(1) > -np.inf:
            trial = search.approach(trial, _WEIGHTS[1], others)[0] if others.any() else trial
            best, fall = trial.z, place.value - trial.value
        if abs(fall - _FALL) < 2e-3:
            break
        low, high = (distance, high) if fall < _FALL else (low, distance)
        if low > 1e12:
            return math.copysign(math.inf, first - edge)
        guess = distance * min(_FALL / max(fall, 1e-9), 30)
        distance = guess if low < guess < high else math.sqrt(low * high)
    return theta


def _without_pull(search: Search, path: list[Place]) -> tuple[Place, np.ndarray, np.ndarray]:
    """The end of the path with its vanishing parameters at 0; those; and the entries that still vanish."""
    guide, place = search.guide, path[-1]
    zero = np.zeros(len(place.z), dtype=bool)
    for i in np.flatnonzero(guide.positive & (place.z < path[-3].z - 1.5)).tolist():
        trial = search.at(np.where(np.arange(len(zero)) == i, -np.inf, place.z))
        if trial.value >= place.value - 1e-4:
            place, zero[i] = trial, True
    now, before = guide.at(place.z)[0], guide.at(path[-3].z)[0]
    rows = search.objective.segments.rows
    fast = ((now > 1.15 * before) & (now * np.median(rows.length) > 5)).any(axis=0)
    if guide.formulas.model.continuous and fast.any():
        raise NoValueError(
            f"The likelihood keeps rising as {' and '.join(map(guide.formulas.place, np.flatnonzero(fast).tolist()))} "
            "grows: the visits are too far apart to see how fast it is. Allow fewer transitions, merge those states, "
            "or fix the rate."
        )
    return place, zero, np.asarray(((now > 0) & (now < before / 4)).any(axis=0))


def _along_the_path(search: Search, place: Place, metric: np.ndarray, with_limits: bool) -> Optimum:
    """Follow the maximum as the pull fades. What moves with it to the end is on a boundary."""
    guide, names, free, path = search.guide, search.guide.formulas.names, np.ones(len(place.z), dtype=bool), []
    for weight in _WEIGHTS:
        place, settled = search.converge(place, weight, free, 1e-3 * weight)
        path.append(place)
    place, zero, vanishing = _without_pull(search, path)
    idle = ~zero & (guide.metric(place.z).diagonal() == 0)
    free, weight = ~zero & ~idle, _WEIGHTS[-1]
    moving = free & (abs(path[-1].z - path[-3].z) * np.sqrt(metric.diagonal()) > 0.5)
    if zero.any():
        place, settled = search.converge(place, weight, free, 1e-3 * weight)
    axes = search.exact_axes(place, weight, search.rough_axes(place, weight, free))
    if (steady := whitening(metric, free & ~moving)).shape[1]:
        values, vectors = np.linalg.eigh(search.information(place, weight, steady))
        if abs(values[0]) < _FLAT:
            raise _not_identified(
                _involved(search, steady @ vectors[:, 0], metric), "other values fit them equally well"
            )
    root, signs = _root(search, place, weight, axes, True)
    if not settled or (signs < 0).any() or (moving.any() and not vanishing.any()):
        direction = root[:, signs.argmin()] if (signs < 0).any() else path[-1].z - path[-3].z
        raise NoValueError(
            f"The likelihood has no clear maximum in {listing(_involved(search, direction, metric))}. Fix one of them "
            "with subs, or simplify the model."
        )
    if not vanishing.any():
        place = search.climb(place, 0, root, 1e-16, most=2)[0]
    edge = zero.copy()
    if vanishing.any() and free.any():
        # An error that changes with the pull's weight comes from the pull, and not from the data.
        earlier = _root(search, path[-3], _WEIGHTS[-3], search.rough_axes(path[-3], _WEIGHTS[-3], free), True)[0]
        edge[free] = abs(np.log((root[free] ** 2).sum(axis=1) / (earlier[free] ** 2).sum(axis=1))) > 2
    theta, limits, notes = guide.theta(place.z), dict.fromkeys(np.flatnonzero(idle).tolist(), (math.nan, math.nan)), []
    for i in np.flatnonzero(edge).tolist() if with_limits else ():
        # An effect on an entry that is 0 is held at none, as it would else hide the entry from the data.
        inside = search.at(np.where(idle, search.guide.start(), path[0].z)) if idle.any() else path[0]
        limit = _one_sided(search, place, inside if inside.total(1) > -np.inf else path[0], i, free, not moving[i])
        end = math.copysign(math.inf, theta[i] - limit) if moving[i] and not guide.positive[i] else theta[i]
        end = (math.inf if limit < theta[i] else 0.0) if moving[i] and guide.positive[i] else end
        limits[i] = (min(end, limit), max(end, limit))
        reach = f"its one-sided 97.5% limit is {limit:.4g}" if math.isfinite(limit) else "the data set it no limit"
        notes.append(f"{names[i]} sits on a boundary, at {end:.4g}; {reach}.")
    if idle.any():
        notes.append(f"With that, {listing(np.array(names)[idle].tolist())} has no effect left to estimate.")
    if vanishing.any():
        notes.append(
            f"At some or all covariates, {' and '.join(map(guide.formulas.place, np.flatnonzero(vanishing).tolist()))} "
            "is estimated as 0."
        )
    summary = " ".join([*notes, "Other errors take the boundary as known."])
    return Optimum(place, root, limits, [caution(summary)] if notes else [])


def maximum(search: Search, with_limits: bool = True) -> Optimum:
    place = _first_place(search)
    place, axes = search.approach(place, _WEIGHTS[0], np.ones(len(place.z), dtype=bool))
    _require_distinct(search, metric := search.guide.metric(place.z))
    try:
        return _interior(search, place, axes, metric) or _along_the_path(search, place, metric, with_limits)
    except np.linalg.LinAlgError:
        raise NoValueError(
            "The likelihood has no clear maximum: the search left the range of floats. Allow fewer transitions, or "
            "leave a covariate out."
        ) from None
