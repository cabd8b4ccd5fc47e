"""From a regression's parameters at the centres of its terms, where they are found, to those at 0, which users see."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from symchain.findings import caution
from symchain.likelihood.formulas import Formulas

_FARTHEST = 150  # in the logarithm of a rate, beyond which its variance is past the range of floats


@dataclass(frozen=True)
class Shift:
    """Each base less its effects times these distances. It maps z, and the columns of a root of its covariance."""

    bases: np.ndarray
    effects: np.ndarray  # (move, term)
    distances: np.ndarray

    def __call__(self, z: np.ndarray) -> np.ndarray:
        found = z.copy()
        found[self.bases] -= np.einsum("mt...,t->m...", z[self.effects], self.distances)
        return found


def shown_parameters(formulas: Formulas, z: np.ndarray, root: np.ndarray) -> tuple[Shift, list[str]]:
    """A rate at 0 that no float can hold, as for a calendar year, stays at the centre."""
    if (model := formulas.regression) is None:
        return Shift(np.zeros(0, dtype=int), np.zeros((0, 0), dtype=int), np.zeros(0)), []
    places = np.array([formulas.numbers[name] for name in model.grid.ravel().tolist()]).reshape(model.grid.shape)
    effects = places[:, 1:]
    reach = ((abs(z[effects]) + 2 * np.linalg.norm(root[effects], axis=2)) * abs(model.centres)).max(axis=0)
    order = np.argsort(reach)
    stays = np.zeros(len(reach), dtype=bool)
    stays[order] = model.continuous & (np.cumsum(reach[order]) > _FARTHEST)
    shift = Shift(places[:, 0], effects, model.centres * ~stays)
    if not stays.any():
        return shift, []
    where = " and ".join(f"{term.name} = {x:.10g}" for term, x, far in zip(model.terms, model.centres, stays) if far)
    return shift, [caution(f"The rates are those at {where}, as at 0 they would be too small or too large to show.")]
