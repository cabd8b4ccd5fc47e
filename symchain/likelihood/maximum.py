"""The maximum of the likelihood; or why there is none, in the user's terms."""

from __future__ import annotations

import math
from dataclasses import dataclass, field

import numpy as np

from symchain.errors import NoValueError, SymchainError, listing
from symchain.findings import caution
from symchain.likelihood.boundaries import Boundary
from symchain.likelihood.guide import Guide
from symchain.likelihood.search import Place, Search, whitening
from symchain.likelihood.segments import STEP

_WEIGHTS = (1e-2, 1e-3, 1e-4, 1e-5, 1e-6)
# Less information than this, counted in events, is none.
_FLAT = 1e-4
_MANY_ROWS = 20_000
_NEARLY = 100  # the most by which axes may misjudge a curvature
_UNBOUNDED = 1e3  # a variance of the entries' logarithms


@dataclass(frozen=True)
class Optimum:
    """The covariance of z is root · rootᵀ. A parameter on a boundary has a one-sided limit instead.

    One that is `idle` is an effect on an entry that is 0.
    """

    z: np.ndarray
    value: float
    root: np.ndarray
    boundaries: dict[int, Boundary] = field(default_factory=dict)
    idle: list[int] = field(default_factory=list)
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


def _is_cheap(search: Search) -> bool:
    """Whether central differences cost little."""
    segments = search.objective.segments
    return len(segments.pieces) * len(search.guide.positive) < _MANY_ROWS * (100 if segments.kind == STEP else 1)


def _settled_root(search: Search, place: Place, weight: float, axes: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Differences are accurate only along axes that are nearly right, so wrong ones are mended first."""
    if not (central := _is_cheap(search)):
        values, vectors = np.linalg.eigh(search.information(place, weight, axes, central))
        if len(values) and 1 / _NEARLY < values[0] <= values[-1] < _NEARLY:
            return axes @ vectors / np.sqrt(values), np.ones(len(values))
        return _root(search, place, weight, axes @ vectors / np.sqrt(np.maximum(abs(values), 1e-6)), True)
    return _root(search, place, weight, search.exact_axes(place, weight, axes), central)


def bounded_root(guide: Guide, z: np.ndarray, root: np.ndarray) -> np.ndarray:
    """Without the directions in which only the pull holds an entry away from 0."""
    sizes, turn = np.linalg.eigh(root.T @ guide.metric(z) @ root)
    return root @ turn * (sizes < _UNBOUNDED)


def _interior(search: Search, place: Place, axes: np.ndarray, metric: np.ndarray) -> Optimum | None:
    """The quick way, for a maximum that is well inside the valid region and well determined."""
    if abs(search.guide.jacobian(place.z) @ (axes @ (place.gradient @ axes))).max() > 0.2:
        return None
    place, axes, taken = search.climb(place, 0, axes, 1e-7, most=20)
    if taken == 20:
        return None
    root, signs = _root(search, place, 0, axes, _is_cheap(search))
    if signs.min() <= 0 or np.linalg.eigvalsh(root.T @ metric @ root)[-1] > 100:
        return None
    if ((place.gradient @ root) ** 2).sum() > 1e-5:
        return None
    place = search.climb(place, 0, root, 1e-16, most=2)[0]
    return Optimum(place.z, place.value, root)


def _without_pull(search: Search, path: list[Place]) -> tuple[Place, np.ndarray, np.ndarray]:
    """The end of the path with its vanishing parameters at 0; those; and the entries that still vanish."""
    guide, place = search.guide, path[-1]
    zero = np.zeros(len(place.z), dtype=bool)
    for i in np.flatnonzero(guide.positive & (place.z < path[-3].z - 1.5)).tolist():
        trial = search.at(np.where(np.arange(len(zero)) == i, -np.inf, place.z))
        if trial.value >= place.value - 1e-4:
            place, zero[i] = trial, True
    now, before = guide.at(place.z), guide.at(path[-3].z)
    rows = search.objective.segments.rows
    fast = ((now > 1.15 * before) & (now * np.median(rows.length) > 5)).any(axis=0)
    if guide.formulas.model.continuous and fast.any():
        raise NoValueError(
            f"The likelihood keeps rising as {' and '.join(map(guide.formulas.place, np.flatnonzero(fast).tolist()))} "
            "grows: the visits are too far apart to see how fast it is. Allow fewer transitions or covariates, merge "
            "those states, or fix the rate."
        )
    return place, zero, np.asarray(((now > 0) & (now < before / 4)).any(axis=0))


def _along_the_path(search: Search, place: Place, axes: np.ndarray, metric: np.ndarray) -> Optimum:
    """Follow the maximum as the pull fades. What moves with it to the end is on a boundary."""
    guide, names, free, path = search.guide, search.guide.formulas.names, np.ones(len(place.z), dtype=bool), []
    for weight in _WEIGHTS:
        place, settled, axes = search.converge(place, weight, free, 1e-3 * weight, axes)
        path.append(place)
    place, zero, vanishing = _without_pull(search, path)
    idle = ~zero & (guide.metric(place.z).diagonal() == 0)
    free, weight = ~zero & ~idle, _WEIGHTS[-1]
    moving = free & (abs(path[-1].z - path[-3].z) * np.sqrt(metric.diagonal()) > 0.5)
    if zero.any():
        place, settled, axes = search.converge(place, weight, free, 1e-3 * weight)
    root, signs = _settled_root(search, place, weight, axes)
    if (steady := whitening(metric, free & ~moving)).shape[1]:
        along = np.linalg.lstsq(root[free] * (scale := np.sqrt(metric.diagonal()[free, None])), steady[free] * scale)[0]
        values, vectors = np.linalg.eigh((along.T * signs) @ along)
        if abs(values[0]) < _FLAT:
            raise _not_identified(
                _involved(search, steady @ vectors[:, 0], metric), "other values fit them equally well"
            )
    if not settled or (signs < 0).any() or (moving.any() and not vanishing.any()):
        direction = root[:, signs.argmin()] if (signs < 0).any() else path[-1].z - path[-3].z
        raise NoValueError(
            f"The likelihood has no clear maximum in {listing(_involved(search, direction, metric) or names)}. Fix "
            "one of them with subs, or simplify the model."
        )
    if not vanishing.any():
        place = search.climb(place, 0, root, 1e-16, most=2)[0]
    edge = zero.copy()
    if vanishing.any() and free.any():
        # An error that lies along the boundary's directions comes from the pull, and not from the data.
        variances = [(x[free] ** 2).sum(axis=1) for x in (root, bounded_root(guide, place.z, root))]
        edge[free] = variances[0] > math.e**2 * variances[1]
    theta, boundaries, notes, inside = guide.theta(place.z), {}, [], path[0]
    if idle.any() and edge.any():
        # An effect on an entry that is 0 is held at none, as it would else hide the entry from the data.
        trial = search.at(np.where(idle, search.guide.start(), path[0].z))
        inside = trial if trial.total(1) > -np.inf else inside
    for i in np.flatnonzero(edge).tolist():
        end = theta[i]
        if moving[i]:
            end = math.inf if place.z[i] > inside.z[i] else 0.0 if guide.positive[i] else -math.inf
        boundaries[i] = Boundary(guide, search.objective.segments, place, inside.z, i, free, end, pinned=not moving[i])
        notes.append(f"{names[i]} sits on a boundary, at {end:.4g}, and has a one-sided limit in place of an error.")
    if idle.any():
        notes.append(f"With that, {listing(np.array(names)[idle].tolist())} has no effect left to estimate.")
    if vanishing.any():
        notes.append(
            f"At some or all covariates, {' and '.join(map(guide.formulas.place, np.flatnonzero(vanishing).tolist()))} "
            "is estimated as 0."
        )
    summary = " ".join([*notes, "The limits of curves and ratios allow for that; standard errors do not."])
    return Optimum(
        place.z, place.value, root, boundaries, np.flatnonzero(idle).tolist(), [caution(summary)] * bool(notes)
    )


def maximum(search: Search) -> Optimum:
    place = _first_place(search)
    place, axes = search.approach(place, _WEIGHTS[0], np.ones(len(place.z), dtype=bool))
    _require_distinct(search, metric := search.guide.metric(place.z))
    try:
        return _interior(search, place, axes, metric) or _along_the_path(search, place, axes, metric)
    except np.linalg.LinAlgError:
        raise NoValueError(
            "The likelihood has no clear maximum: the search left the range of floats. Allow fewer transitions, or "
            "leave a covariate out."
        ) from None
