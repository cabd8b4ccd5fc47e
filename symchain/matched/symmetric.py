"""The distribution of a binary vector given its sum, through elementary symmetric polynomials.

With weights w, the normaliser is B(g, s), where B(j, k) = B(j-1, k) + w_j B(j-1, k-1). The recursion is run on the
ratios B(j, k) / B(j, k-1), which stay near the size of the weights and so cannot overflow. It uses field operations
only, and is exact on fractions. The last axis runs over sets of one size and one sum.
"""

from __future__ import annotations

import numpy as np


def ratios(weights: np.ndarray, total: int) -> tuple[np.ndarray, np.ndarray]:
    """B(g, k) / B(g, k-1) for k = 1..total, and for each j the chance that item j is 1 when the first j sum to k."""
    ratio = np.zeros((total, weights.shape[1]), weights.dtype)
    chosen = np.empty((len(weights), *ratio.shape), weights.dtype)
    for j, weight in enumerate(weights):
        grown = ratio + weight
        chosen[j] = weight / grown
        grown[1:] *= ratio[:-1] / grown[:-1]
        ratio = grown
    return ratio, chosen


def moments(
    weights: np.ndarray, covariates: np.ndarray, total: int, times: np.ndarray | None = None
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """For weights (item, set) and covariates (covariate, item, set): the ratios, then the mean (covariate, set) of
    the covariate sum over the items that are 1, and its covariance added up over the sets, each so many `times`."""

    def counted(values: np.ndarray) -> np.ndarray:
        return values if times is None else values * times

    count, size, sets = covariates.shape
    if total == 1:
        ratio = weights.sum(axis=0, keepdims=True)
        weighted = covariates * (weights / ratio)
        mean = weighted.sum(axis=1)
        return (
            ratio,
            mean,
            counted(weighted).reshape(count, size * sets) @ covariates.reshape(count, size * sets).T
            - counted(mean) @ mean.T,
        )
    ratio, chosen = ratios(weights, total)
    reach = np.zeros((total + 1, sets), weights.dtype)
    joint = np.empty_like(chosen)
    reach[total] = 1
    for j in reversed(range(size)):  # joint[j, k]: item j is 1, and k of the items before it are
        joint[j] = reach[1:] * chosen[j]
        reach[1:] -= joint[j]
        reach[:-1] += joint[j]
    means = np.zeros((total + 1, count, sets), weights.dtype)
    half = np.zeros((count, count), weights.dtype)
    for j in range(size):  # means[k]: the mean sum over the items so far, given that k of them are 1
        own = covariates[:, j]
        half += counted(own) @ ((joint[j, :, None] * means[:-1]).sum(axis=0) + joint[j].sum(axis=0) * own / 2).T
        means[1:] += chosen[j, :, None] * (means[:-1] + own - means[1:])
    return ratio, means[total], half + half.T - counted(means[total]) @ means[total].T
