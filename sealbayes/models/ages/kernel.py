"""The part that the two models' hand-written trajectories share."""

import math

from numba import njit

from sealbayes.dynamics.ages import LEAST_LEFT, OVERCATCH_SD

kernel = njit(cache=True, error_model="numpy")


@kernel
def hunted(rate: float) -> tuple[float, float, float, float]:
    """Return the share left and the misfit of the catch, then their slopes in the rate."""
    if 1 - rate > LEAST_LEFT:
        return 1 - rate, 0.0, -1.0, 0.0
    gap, excess = 2 * LEAST_LEFT - 1 + rate, math.log(max(rate, 1.0)) / OVERCATCH_SD
    left = LEAST_LEFT**2 / gap
    return left, excess**2, -left / gap, 2 * excess / (OVERCATCH_SD * rate)
