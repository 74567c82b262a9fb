"""Starting points about the mode, for models whose prior mostly lies beyond a cliff."""

from collections.abc import Callable

import numpy as np

from sealbayes.common.arrays import Array

Density = Callable[[Array], tuple[float, Array]]
_STEP = 1e-5


def near_mode(density: Density, point: Array) -> Callable[[int], Array]:
    """Climb from `point`, and return a function from a seed to a start.

    `density` gives the log density and its gradient. Starts are spread like a Normal with the
    mode's curvature, and drawn in only where a curved ridge would leave them far below it.
    """
    from scipy.optimize import minimize

    def loss(trial: Array) -> tuple[float, Array]:
        value, gradient = density(trial)
        finite = np.isfinite(value) and np.isfinite(gradient).all()
        return (-value, -gradient) if finite else (1e30, np.zeros(trial.size))

    def scales(centre: Array) -> Array:
        steps = _STEP * np.eye(centre.size)
        hessian = np.array([loss(centre + s)[1] - loss(centre - s)[1] for s in steps]) / (2 * _STEP)
        curvature, axes = np.linalg.eigh((hessian + hessian.T) / 2)
        return axes / np.sqrt(np.maximum(np.abs(curvature), 0.1))

    def climb(centre: Array, root: Array) -> Array:
        def rescaled(offset: Array) -> tuple[float, Array]:
            value, gradient = loss(centre + root @ offset)
            return value, gradient @ root

        found = minimize(
            rescaled, 0 * centre, jac=True, method="L-BFGS-B", options={"maxiter": 200}
        )
        return centre + root @ found.x

    # Each round follows the ridge in the coordinates that suit where the last one ended.
    for _ in range(10):
        before, point = loss(point)[0], climb(point, scales(point))
        if before - loss(point)[0] < 0.01:
            break
    root, lowest = scales(point), loss(point)[0]

    def start(seed: int) -> Array:
        offset = root @ np.random.default_rng(seed).standard_normal(point.size)
        while loss(point + offset)[0] > lowest + point.size + 10:
            offset /= 1.5
        return point + offset

    return start
