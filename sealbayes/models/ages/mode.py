"""The posterior's mode and curvature, from which NUTS starts and the ``map`` method reports.

The joint mode would make an SD of yearly shocks huge and the shocks tiny. So those SDs are set by
Laplace's approximation, as TMB sets them, here through MacKay's fixed point. So is the error of
counts, which it would take to 0 wherever the shocks can pass through every count.
"""

from __future__ import annotations

from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from sealbayes.common.arrays import Array
from sealbayes.common.errors import InputError
from sealbayes.inference.bend import Bend
from sealbayes.inference.optimise import Objective, Peak, climb_some
from sealbayes.models.ages.coordinates import Coordinates
from sealbayes.models.ages.density import Density, log_prior
from sealbayes.models.sampling import free

# Multiples of the first guess at the stock, for catches that it could not have borne.
_LARGER = (1, 1.5, 2.5, 4, 8, 16)
_ROUNDS, _SETTLED = 12, 0.03
_MOVES, _SPACING = np.linspace(-2, 2, 401, retstep=True)
# A floor on the Hessian's eigenvalues, so that a flat direction has a finite variance.
_LEAST_CURVATURE = 0.1


class Mode(NamedTuple):
    """A maximum of the density, and a square root of the covariance there."""

    density: Density
    peak: Peak
    root: Array


def find(density: Density) -> Mode:
    """Maximise from typical values, in a stock that is large enough for its catches."""
    function, coordinates = density.taped, density.coordinates
    point = max(map(coordinates.start, _LARGER), key=lambda start: function(start)[0])
    if not np.isfinite(function(point)[0]):
        raise InputError(
            "No typical life history can give these data. Check the fixed parameters, and the "
            "units of the priors on sizes."
        )
    return _maximise(density, point)


def straightened(mode: Mode) -> Mode:
    """Return the same mode, with the shocks partly centred as far as the data inform them."""
    coordinates = mode.density.coordinates.about(mode.peak.point, (mode.root**2).sum(axis=1))
    moved, point = replace(mode.density, coordinates=coordinates), mode.peak.point
    # The covariance is carried over, since the two coordinates agree at the mode.
    steps = 1e-6 * np.eye(point.size)
    jacobians = [
        _slopes(system, point, steps) for system in (coordinates, mode.density.coordinates)
    ]
    return Mode(moved, mode.peak, np.linalg.solve(jacobians[0], jacobians[1] @ mode.root))


def bend(mode: Mode) -> Bend:
    """Return the map from scores to points that straightens the posterior about its mode."""
    coordinates, point = mode.density.coordinates, mode.peak.point

    def loss(rows: Array) -> Array:
        values, log_jacobian = coordinates.values(rows.reshape(-1, point.size).T)
        return -(log_prior(coordinates.design, values) + log_jacobian).reshape(rows.shape[:-1])

    unbounded = np.full(point.size, np.inf)
    prior_precision = Objective.of_loss(loss, -unbounded, unbounded).derivatives(point[None])[1][0]
    return Bend.fitted(mode.density.taped, point, mode.root, prior_precision)


def _slopes(coordinates: Coordinates, point: Array, steps: Array) -> Array:
    """Return the change in each parameter over each step."""
    values = coordinates.values(point[:, None] + np.c_[steps, -steps])[0]
    above, below = np.split(np.vstack([values[name] for name in coordinates.blocks]), 2, axis=1)
    return above - below


def _maximise(density: Density, point: Array) -> Mode:
    function, blocks = density.taped, density.coordinates.blocks
    table = density.coordinates.design.table
    scales = {sd: shocks for sd, shocks in table.scales.items() if sd in blocks}
    counts = density.coordinates.design.counts if table.scales else []
    named = [f"{form}_{seen.name}" for seen in counts for form in ("cv", "precision")]
    if counts:
        named.append("sigma_obs")
    errors = [name for name in named if name in blocks]
    held = {name: blocks[name][0] for name in (*scales, *errors)}
    rest = np.setdiff1d(np.arange(point.size), list(held.values()))
    units = density.coordinates.units[rest, None]
    for iteration in range(_ROUNDS):
        peak = climb_some(function, point, rest, roughly_first=iteration == 0, tolerance=1e-5)
        point, root = peak.point.copy(), np.zeros((point.size, point.size))
        hessian = np.nan_to_num(Objective.of_density(function).derivatives(point[None])[1][0])
        curvature, axes = np.linalg.eigh(units * hessian[np.ix_(rest, rest)] * units.T)
        lengths = np.maximum(np.abs(curvature), _LEAST_CURVATURE) ** -0.5
        root[np.ix_(rest, rest)] = units * axes * lengths
        covariance = root @ root.T
        for name, at in held.items():
            if name in scales:
                spread = _update_sd(density, name, scales[name], point, np.diag(covariance))
            else:
                point[at], spread = _update_error(function, peak.point, at, hessian, covariance)
            # The others follow the SD, as their mode does.
            root[:, at] = spread * (np.eye(point.size)[at] - covariance @ hessian[:, at])
        if all(abs(point - peak.point)[at] < _SETTLED for at in held.values()):
            break
    return Mode(density, peak, root)


def _update_sd(density: Density, sd: str, shocks: str, point: Array, variance: Array) -> float:
    """Update an SD in `point`, holding its deviations fixed, and return its uncertainty."""
    at, place = density.coordinates.blocks[sd][0], density.coordinates.blocks[shocks][0]
    trials = np.tile(point[:, None], _MOVES.size)
    trials[at] += _MOVES
    values, log_jacobian = density.coordinates.values(trials)
    ratio, informed = values[sd] / values[sd][200], np.sum(1 - variance[place].clip(max=1))
    height = free(density.coordinates.design.parameters)[sd].log_density(values[sd]) + log_jacobian
    height -= np.sum(point[place] ** 2) / (2 * ratio**2) + informed * np.log(ratio)
    best, spread = _best_move(height)
    point[at], point[place] = trials[at, best], point[place] / ratio[best]
    return spread


def _update_error(
    function: Any, point: Array, at: int, hessian: Array, covariance: Array
) -> tuple[float, float]:
    """Return the updated coordinate of an observation error, and its uncertainty."""
    axis = np.eye(point.size)[at]
    moved = Objective.of_density(function).derivatives(point[None] + _SPACING * axis)[1][0]
    # The slope of Laplace's log determinant, which penalises a small error.
    room = -np.sum(covariance * (np.nan_to_num(moved) - hessian)) / (2 * _SPACING)
    best, spread = _best_move(
        np.array([function(point + x * axis)[0] for x in _MOVES]) + room * _MOVES
    )
    return point[at] + _MOVES[best], spread


def _best_move(height: Array) -> tuple[int, float]:
    """Return the move with the highest log density, and the SD from the curvature there."""
    best = int(np.nan_to_num(height, nan=-np.inf).argmax().clip(1, _MOVES.size - 2))
    bend = -np.diff(height[best - 1 : best + 2], 2)[0] / _SPACING**2
    return best, float(max(bend, 1.0) ** -0.5)
