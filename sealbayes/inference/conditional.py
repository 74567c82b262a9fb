"""Draws of a few latent values that a fit integrated out, given all that it holds."""

from collections.abc import Callable

import numpy as np

from sealbayes.common.arrays import Array

_ROUNDS, _PROPOSALS, _STEP, _DEGREES_OF_FREEDOM = 6, 30, 1e-5, 10


@np.errstate(all="ignore")
def draw_given(
    residuals: Callable[[Array], Array], count: int, size: int, rng: np.random.Generator
) -> Array:
    """Draw standard Normal scores (count, size), each column given that its residuals are such too.

    `residuals` maps scores to (residual, size), and is nearly linear. Gauss-Newton steps find each
    column's mode, and Metropolis steps from a Student t about it correct for any curvature.
    """

    def stacked(scores: Array) -> Array:
        return np.vstack([scores, residuals(scores)])

    mode = np.zeros((count, size))
    for _ in range(_ROUNDS):
        here = stacked(mode)
        slopes = np.array([stacked(mode + _STEP * axis[:, None]) - here for axis in np.eye(count)])
        slopes = np.nan_to_num(slopes / _STEP)
        precision = np.einsum("irn,jrn->nij", slopes, slopes)
        pull = np.einsum("irn,rn->ni", slopes, np.nan_to_num(here))
        step = np.linalg.solve(precision, pull[..., None])[..., 0].T
        mode = mode - step / np.maximum(np.abs(step).max(axis=0) / 2, 1)
    root = np.linalg.inv(np.linalg.cholesky(precision))
    scores, log_weight, df = mode, np.full(size, -np.inf), _DEGREES_OF_FREEDOM
    for _ in range(_PROPOSALS):
        t = rng.standard_normal((count, size)) / np.sqrt(rng.chisquare(df, size) / df)
        trial = mode + np.einsum("nji,jn->in", root, t)
        weight = (df + count) * np.log1p((t**2).sum(axis=0) / df) - (stacked(trial) ** 2).sum(0)
        taken = np.log(rng.random(size)) < weight / 2 - log_weight
        scores, log_weight = np.where(taken, trial, scores), np.where(taken, weight / 2, log_weight)
    return scores
