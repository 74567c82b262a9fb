"""A change of variable that straightens a thin, curved posterior of a few parameters.

The data fix some combinations of the parameters tightly, such as the level and trend of a stock,
and leave the rest to the priors. The tight ones then lie along a curved sheet. Here each is
measured from its most probable value given the loose ones, in units of its SD there. The Jacobian
is exact, so a poor fit slows a sampler but cannot change the posterior or the evidence.
"""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np

from sealbayes.common.arrays import Array
from sealbayes.inference.optimise import Density

# The sheet's coefficients grow as the square of the unknowns, and the search for it with them.
MAX_UNKNOWNS = 20
# A direction is tight if the priors give less than this share of its precision.
_TIGHT = 0.05
# The sheet is found at points this many SDs about the mode, and so many for each coefficient.
_SPREAD, _POINTS_PER_TERM = 1.3, 4
# A point this far below the mode, in log density, has half its weight in the fit.
_FAR_BELOW = 20.0
_STEP, _MAX_STEPS, _SMALL_GAIN, _LEAST_CURVATURE = 1e-4, 6, 0.05, 0.1


class Bend(NamedTuple):
    """A map from nearly standard Normal scores to points.

    The tight directions come first in `axes`. Their `shift` is quadratic in the loose scores.
    Their `log_sd` and the `shear` between them are linear.
    """

    centre: Array
    axes: Array
    shift: Array
    log_sd: Array
    shear: Array

    def __call__(self, scores: Any) -> tuple[Any, Any]:
        """Return the points (unknown, draw) at these scores, and the log Jacobian."""
        tight, log_volume = len(self.shift), np.linalg.slogdet(self.axes)[1]
        if not tight:
            return self.centre[:, None] + self.axes @ scores, log_volume
        terms = _terms(scores[tight:])
        linear = terms[: self.log_sd.shape[1]]
        log_sd = self.log_sd @ linear
        scaled = np.exp(log_sd) * scores[:tight]
        shear = (self.shear @ linear).reshape(tight, tight, -1)
        moved = self.shift @ terms + scaled + (shear * scaled).sum(axis=1)
        points = self.centre[:, None] + self.axes @ np.concatenate([moved, scores[tight:]])
        return points, log_sd.sum(axis=0) + log_volume

    @classmethod
    def fitted(cls, density: Density, mode: Array, root: Array, prior_precision: Array) -> Bend:
        """Return the bend of a posterior, given a root of its covariance at the mode.

        If it has no tight direction or no loose one, the map only whitens it.
        """
        shares, rotation = np.linalg.eigh(root.T @ prior_precision @ root)
        axes, tight = root @ rotation, int(np.sum(shares < _TIGHT))
        if not 0 < tight < mode.size:
            return cls(mode, root, *np.zeros((3, 0, 1)))
        size = _POINTS_PER_TERM * len(_terms(np.zeros((mode.size - tight, 1))))
        loose = np.random.default_rng(0).normal(0, _SPREAD, (max(size // 2, 20), mode.size - tight))
        loose = np.vstack([loose, -loose])
        peaks = [
            _peak(density, mode + axes[:, tight:] @ scores, axes[:, :tight]) for scores in loose
        ]
        if sum(peak is not None for peak in peaks) < len(peaks) / 2:
            return cls(mode, root, *np.zeros((3, 0, 1)))
        terms = _terms(loose[[peak is not None for peak in peaks]].T).T
        heights, shifts, roots = map(np.array, zip(*filter(None, peaks), strict=True))
        weight = 1 / (1 + ((density(mode)[0] - heights[:, None]) / _FAR_BELOW) ** 4)

        def regressed(values: Array, on: Array) -> Array:
            return np.linalg.lstsq(weight * on, weight * values, rcond=None)[0].T

        sd, linear = np.diagonal(roots, axis1=1, axis2=2), terms[:, : 1 + loose.shape[1]]
        shear = np.triu(roots / sd[:, None], 1).reshape(len(sd), -1)
        return cls(
            mode,
            axes,
            regressed(shifts, terms),
            regressed(np.log(sd), linear),
            regressed(shear, linear),
        )


def _terms(scores: Any) -> Any:
    """Return 1, then the scores, then their products in pairs."""
    linear = np.concatenate([np.ones_like(scores[:1]), scores])
    one, other = np.triu_indices(len(linear))
    return linear[one] * linear[other]


@np.errstate(all="ignore")
def _peak(density: Density, start: Array, axes: Array) -> tuple[float, Array, Array] | None:
    """Climb along some axes by Newton's method.

    Returns the height, the move, and a triangular root of the covariance along those axes.
    """
    move = np.zeros(axes.shape[1])
    height, gradient = density(start)
    for _ in range(_MAX_STEPS):
        point, slopes = start + axes @ move, gradient @ axes
        moved = np.array([density(point + _STEP * axis)[1] @ axes for axis in axes.T])
        if not np.isfinite(height + moved.sum() + slopes.sum()):
            return None
        values, vectors = np.linalg.eigh((slopes - moved + (slopes - moved).T) / (2 * _STEP))
        precision = (vectors * np.maximum(np.abs(values), _LEAST_CURVATURE)) @ vectors.T
        step = np.linalg.solve(precision, slopes)
        while not (trial := density(point + axes @ step))[0] > height - 1e-9:
            step /= 2
        move, (height, gradient) = move + step, trial
        if slopes @ step < _SMALL_GAIN:
            break
    return height, move, np.linalg.inv(np.linalg.cholesky(precision)).T
