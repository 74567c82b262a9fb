"""Iteratively reweighted least squares within bounds, and likelihood profiles.

Residuals come in groups, each Normal with its own unknown variance. Many searches run at once,
along the first axis, which is what makes a profile quick.
"""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from sealbayes.common.arrays import Array

_MAX_ITERATIONS = 150
# The step, in SEs, at which a search has settled.
_SETTLED = 1e-4
_LENGTHS = 0.5 ** np.arange(0, 12, 1.5)
_LEAST_VARIANCE = 1e-14
# A profile is followed to this deviance, past that of a 99.9% interval, or to a bound.
MAX_DEVIANCE = 11.0
_POINTS, _ROUNDS = 12, 5
# In the root of the deviance, from one point of a profile to the next.
_LARGEST_RISE = 0.45

Quantity = Callable[[Array], Array]


class Problem(NamedTuple):
    """``residuals(points, state)`` is (..., group, item), for points (..., parameter).

    The state is held during each step, and then set to ``update(points)``.
    """

    residuals: Callable[[Array, Array], Array]
    update: Callable[[Array], Array]
    lower: Array
    upper: Array
    first_state: float


class Fitted(NamedTuple):
    """Where each search ended. `information` is that of the parameters, by Gauss-Newton."""

    points: Array
    sd: Array
    log_likelihood: Array
    information: Array
    settled: Array


class _Pull(NamedTuple):
    """One more residual, which holds a quantity near each search's target."""

    quantity: Quantity
    target: Array
    sd: Array


@np.errstate(all="ignore")
def fit(problem: Problem, starts: Array, pull: _Pull | None = None) -> Fitted:
    """Climb from each start. Each step is Gauss-Newton at the variances of the last."""
    points, size = starts.astype(float), starts.shape[1]
    state = problem.update(points) if pull else np.full(len(points), problem.first_state)

    def evaluate(trials: Array) -> tuple[Array, Array, Array]:
        residuals = problem.residuals(trials, state)
        variance = np.maximum(np.mean(residuals**2, axis=-1), _LEAST_VARIANCE)
        height = -residuals.shape[-1] / 2 * np.sum(np.log(2 * math.pi * math.e * variance), axis=-1)
        extra = (pull.quantity(trials) - pull.target) / pull.sd if pull else 0 * height
        return residuals, extra, np.nan_to_num(height - extra**2 / 2, nan=-np.inf)

    for _ in range(_MAX_ITERATIONS):
        # One-sided and inward, since a model may be undefined past a bound.
        nudge = 1e-6 * np.where(points + 1e-6 > problem.upper, -1, 1)
        residuals, extra, heights = evaluate(
            np.array([points, *(points + nudge * unit for unit in np.eye(size))])
        )
        sd = np.sqrt(np.maximum(np.mean(residuals[0] ** 2, axis=-1), _LEAST_VARIANCE))
        scores = np.dstack([(residuals / sd[..., None]).reshape(size + 1, len(points), -1), extra])
        slopes = np.nan_to_num((scores[1:] - scores[0]).transpose(1, 0, 2) / nudge[..., None])
        information = slopes @ slopes.transpose(0, 2, 1)
        step = _bounded_step(
            problem, points, information, -np.einsum("npi,ni->np", slopes, scores[0])
        )
        trials = (points + _LENGTHS[:, None, None] * step).clip(problem.lower, problem.upper)
        tried = evaluate(trials)[2]
        moved = np.where(
            (tried.max(axis=0) > heights[0])[:, None],
            trials[tried.argmax(axis=0), np.arange(len(points))],
            points,
        )
        distance = np.einsum("np,npq,nq->n", moved - points, information, moved - points)
        before, points = state, moved
        state = problem.update(points)
        settled = (distance < _SETTLED**2) & (np.abs(state - before) < 1e-6)
        if settled.all():
            break
    _, extra, height = evaluate(points)
    return Fitted(points, sd, height + extra**2 / 2, information, settled & np.isfinite(height))


def _bounded_step(problem: Problem, points: Array, information: Array, gradient: Array) -> Array:
    """Return Newton's step, holding each parameter that it would push through its bound."""
    at_lower, at_upper = points <= problem.lower + 1e-9, points >= problem.upper - 1e-9
    held = (at_lower & (gradient < 0)) | (at_upper & (gradient > 0))
    # Damped, so that a parameter which the data hardly see takes no step far beyond its own size.
    information = information + np.eye(points.shape[1]) / (1 + points[:, None] ** 2)
    for _ in range(3):
        step = np.einsum(
            "npq,nq->np",
            _inverse(information * ~(held[:, None] | held[:, :, None])),
            np.nan_to_num(gradient),
        )
        held |= (at_lower & (step < 0)) | (at_upper & (step > 0))
    return step


def _inverse(information: Array) -> Array:
    scale = np.sqrt(np.diagonal(information, axis1=-2, axis2=-1))
    scale = np.where(scale > 0, scale, np.inf)
    outer = scale[..., None] * scale[..., None, :]
    return np.linalg.inv(information / outer + 1e-10 * np.eye(scale.shape[-1])) / outer


def profile(problem: Problem, best: Fitted, quantity: Quantity) -> tuple[Array, Array]:
    """Return rising values of a quantity, and twice the fall in log likelihood at each.

    The quantity is pulled towards each target, not fixed at it. Wherever a search ends is still on
    the profile, so a derived quantity needs no change of variables.
    """
    points, value, deviance = best.points, quantity(best.points), np.zeros(1)

    def extend(starts: Array, targets: Array, spacing: Array) -> None:
        nonlocal points, value, deviance
        found = fit(problem, starts, _Pull(quantity, targets, spacing / 10))
        fall = np.maximum(2 * (best.log_likelihood[0] - found.log_likelihood), 0)
        points, value = np.r_[points, found.points], np.r_[value, quantity(found.points)]
        deviance = np.r_[deviance, fall]
        # Searches that met a bound all end on it, and the best of them counts.
        order = np.lexsort((deviance, value))
        order = order[np.isfinite(deviance[order])]
        kept = order[np.r_[True, np.diff(value[order]) > 1e-9 * scale]]
        points, value, deviance = points[kept], value[kept], deviance[kept]

    scale, sides = _scale(problem, best, quantity), np.array([-1, 1])
    for widening in range(_ROUNDS if scale else 0):
        spacing, ends = scale * 3.0**widening / 3, np.minimum(-sides, 0)
        targets = value[ends, None] + sides[:, None] * spacing * np.arange(1, _POINTS + 1)
        extend(np.repeat(points[ends], _POINTS, axis=0), targets.ravel(), np.array(spacing))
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


def _scale(problem: Problem, best: Fitted, quantity: Quantity) -> float:
    """Return a rough SE of a quantity. Where the data say little, the bounds set it."""
    point = best.points[0]
    nudge = 1e-6 * np.where(point + 1e-6 > problem.upper, -1, 1)
    slopes = (quantity(point + np.diag(nudge)) - quantity(best.points)) / nudge
    reach = np.minimum(problem.upper - problem.lower, 1 + np.abs(point)) / 4
    return math.sqrt(slopes @ _inverse(best.information[0] + np.diag(reach**-2)) @ slopes)
