"""Iteratively reweighted least squares within bounds, and likelihood profiles.

Residuals come in groups, each Normal with its own unknown variance. Many searches run at once,
along the first axis, which is what makes a profile quick.
"""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from sealbayes.common.arrays import Array
from sealbayes.inference.optimise import Objective, OfRows, Peak, climb

_LEAST_VARIANCE = 1e-14
# A profile is followed to this deviance, past that of a 99.9% interval, or to a bound.
MAX_DEVIANCE = 11.0
# The tolerance and the most steps: of a peak, and of a point of a profile, which needs less.
_PRECISELY, _ROUGHLY = (1e-9, 150), (1e-5, 60)
_POINTS, _ROUNDS = 12, 5
# The largest rise in the root of the deviance, from one point of a profile to the next.
_LARGEST_RISE = 0.45


class _Penalty(NamedTuple):
    """An extra residual, which holds a quantity near each search's target."""

    quantity: OfRows
    target: Array
    sd: Array


class Problem(NamedTuple):
    """``residuals(points, state)`` is (..., group, item), for points (..., parameter).

    The state is held during each step, and then set to ``update(points)``.
    """

    residuals: Callable[[Array, Array], Array]
    update: Callable[[Array], Array]
    lower: Array
    upper: Array

    def sds(self, points: Array, state: Array) -> Array:
        """Return the SD of each group."""
        return np.sqrt(np.maximum(np.mean(self.residuals(points, state) ** 2, -1), _LEAST_VARIANCE))

    def loss(self, points: Array, state: Array) -> Array:
        """Return the negative log likelihood, at the best variances."""
        items = self.residuals(points, state).shape[-1]
        return items / 2 * np.log(2 * math.pi * math.e * self.sds(points, state) ** 2).sum(axis=-1)

    def weighted(self, points: Array, penalty: _Penalty | None = None) -> Objective:
        """Return the sum of squares at the state and variances of these points."""
        state = self.update(points)
        sds = self.sds(points, state)[..., None]

        def scores(trials: Array) -> Array:
            found = (self.residuals(trials, state) / sds).reshape(*trials.shape[:-1], -1)
            if penalty is None:
                return found
            # Damped, so that a far target does not push a weakly identified parameter to its bound.
            damping = (trials - points) / np.hypot(1, points)
            off_target = (penalty.quantity(trials) - penalty.target) / penalty.sd
            return np.dstack([found, damping, off_target])

        return Objective.of_residuals(scores, self.lower, self.upper)


@np.errstate(all="ignore")
def fit(problem: Problem, starts: Array, penalty: _Penalty | None = None) -> list[Peak]:
    """Climb from each start. Each step is Gauss-Newton at the variances of the last."""
    (tolerance, most), steps = _ROUGHLY if penalty else _PRECISELY, np.zeros(len(starts))

    def reweighted(points: Array, searches: Array) -> Objective:
        steps[searches] += 1
        if penalty is None:
            return problem.weighted(points)
        running = _Penalty(penalty.quantity, penalty.target[searches], penalty.sd[searches])
        return problem.weighted(points, running)

    ends = np.array([peak.point for peak in climb(reweighted, starts, tolerance, most)])
    heights = np.fmax(-problem.loss(ends, problem.update(ends)), -np.inf)
    # Gauss-Newton overstates the gain left on a plateau, so any search that stopped has converged.
    shortfalls = np.where((steps < most) & np.isfinite(heights), 0, np.inf)
    return list(map(Peak, ends, heights.tolist(), shortfalls.tolist()))


def profile(problem: Problem, best: Peak, quantity: OfRows) -> tuple[Array, Array]:
    """Return rising values of a quantity, and twice the fall in log likelihood at each.

    The quantity is pulled towards each target, not fixed at it. Wherever a search ends is still on
    the profile, so a derived quantity needs no change of variables.
    """
    points, value, deviance = best.point[None], quantity(best.point[None]), np.zeros(1)

    def extend(starts: Array, targets: Array, spacing: Array) -> None:
        nonlocal points, value, deviance
        found = fit(problem, starts, _Penalty(quantity, targets, spacing / 10))
        ends, heights, _ = map(np.array, zip(*found, strict=True))
        points, value = np.r_[points, ends], np.r_[value, quantity(ends)]
        deviance = np.r_[deviance, np.maximum(2 * (best.log_likelihood - heights), 0)]
        # Searches that met a bound all end on it, and the best of them counts.
        order = np.lexsort((deviance, value))
        order = order[np.isfinite(deviance[order])]
        kept = order[np.r_[True, np.diff(value[order]) > 1e-9 * scale]]
        points, value, deviance = points[kept], value[kept], deviance[kept]

    scale, sides = _scale(problem, best.point, quantity), np.array([-1, 1])
    for widening in range(_ROUNDS if scale else 0):
        spacing, ends = scale * 3.0**widening / 3, np.minimum(-sides, 0)
        targets = value[ends, None] + sides[:, None] * spacing * np.arange(1, _POINTS + 1)
        extend(
            np.repeat(points[ends], _POINTS, axis=0),
            targets.ravel(),
            np.full(targets.size, spacing),
        )
        sides = sides[
            (deviance[ends] < MAX_DEVIANCE) & (np.abs(value[ends] - targets[:, -1]) < spacing)
        ]
        if not sides.size:
            break
    # Fill in wherever the profile climbs too fast to interpolate, from the lower side.
    for _ in range(_ROUNDS):
        root = np.sqrt(deviance)
        low = np.arange(root.size - 1) + (root[1:] < root[:-1])
        gaps = np.flatnonzero(
            (np.abs(np.diff(root)) > _LARGEST_RISE) & (deviance[low] < MAX_DEVIANCE)
        )
        if not gaps.size:
            break
        quarters = np.diff(value)[gaps] / 4
        targets = value[gaps, None] + quarters[:, None] * np.arange(1, 4)
        extend(np.repeat(points[low[gaps]], 3, axis=0), targets.ravel(), np.repeat(quarters, 3))
    return value, deviance


def _scale(problem: Problem, point: Array, quantity: OfRows) -> float:
    """Return a rough SE of a quantity. Where the data say little, the bounds set it."""
    nudge = 1e-6 * np.where(point + 1e-6 > problem.upper, -1, 1)
    slopes = (quantity(point + np.diag(nudge)) - quantity(point[None])) / nudge
    reach = np.minimum(problem.upper - problem.lower, 1 + np.abs(point)) / 4
    information = problem.weighted(point[None]).derivatives(point[None])[1][0]
    return math.sqrt(slopes @ np.linalg.solve(information + np.diag(reach**-2), slopes))
