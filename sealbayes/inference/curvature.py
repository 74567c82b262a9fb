"""Slopes and curvature at an optimum, by central differences of a function of rows."""

import itertools
import math
from collections.abc import Callable

import numpy as np

from sealbayes.common.arrays import Array

# In SEs: small beside the bend of a thin ridge, and large beside rounding.
_STEP = 1e-3


def differences(function: Callable[[Array], Array], point: Array, steps: Array) -> Array:
    """Return the change in each output (output, step) over each column of `steps`."""
    above, below = np.split(function(np.vstack([point + steps.T, point - steps.T, point]))[:-1], 2)
    return (above - below).T / 2


def covariance_root(
    loss: Callable[[Array], Array], point: Array, slopes: Array, free: Array
) -> tuple[Array, float]:
    """Return R with R R' the inverse Hessian of the free parameters, and Newton's step in SEs.

    `slopes` is the Jacobian of the residuals whose squares make the loss. Steps are taken along
    its axes, since on a thin ridge no step in one parameter would be both small and measurable.
    Where the point is no minimum, R is NaN and the step is infinite.
    """
    size = int(free.sum())
    axes = np.zeros((point.size, size))
    if not size:
        return axes, 0.0
    try:
        axes[free] = np.linalg.inv(np.linalg.qr(slopes[:, free], mode="r"))
        steps = _STEP * axes.T
        corners = [
            point + one * steps[:, None] + other * steps
            for one, other in itertools.product((1, -1), repeat=2)
        ]
        heights = loss(np.reshape(corners, (-1, point.size))).reshape(4, size, size)
        hessian = (heights[0] - heights[1] - heights[2] + heights[3]) / (4 * _STEP**2)
        whiten = np.linalg.inv(np.linalg.cholesky(hessian))
    except np.linalg.LinAlgError:
        return axes * math.nan, math.inf
    gradient = np.diag(heights[0] - heights[3]) / (4 * _STEP)
    return axes @ whiten.T, float(np.linalg.norm(whiten @ gradient))
