"""Maximum likelihood for the stationary Gompertz model of Dennis et al. (2006).

The equilibrium and the covariates' coefficients are profiled out by generalised least squares,
which leaves a search over the autoregression and the two variances.
"""

import itertools
from collections.abc import Callable, Mapping
from typing import NamedTuple

import numpy as np

from sealbayes.common.arrays import Array
from sealbayes.inference.gompertz import kalman

MAX_AUTOREGRESSION = 0.9999
# Variances are searched in units of the log counts' own, and one this small counts as zero.
_FLOOR = 1e-9
# The grid that the starts are picked from.
_AUTOREGRESSIONS = (-0.99, -0.9, -0.6, -0.3, 0.0, 0.3, 0.6, 0.8, 0.9, 0.97, 0.995)
_VARIANCES = (1e-4, 1e-3, 0.01, 0.03, 0.1, 0.2, 0.4, 0.7, 1.0)


class Peak(NamedTuple):
    """A local maximum. `values` is (c, process variance, observation variance, level, *betas)."""

    log_likelihood: float
    values: Array
    at_bound: Array
    converged: bool


class StationaryLikelihood:
    """The likelihood of a record, with the entries of `Peak.values` in `fixed` held there."""

    def __init__(self, record: kalman.Record, fixed: Mapping[int, float]) -> None:
        self.record, self.fixed = record, dict(fixed)
        self.size = 4 + record.covariates.shape[1]
        self.searched = [i for i in range(3) if i not in fixed]
        self.profiled = [i for i in range(3, self.size) if i not in fixed]
        self.spread = float(np.var(record.value) + np.mean(record.variance))

    def __call__(self, values: Array, profile: bool = False) -> tuple[Array, Array]:
        """Return the log likelihood of each column of `values`, and the values after profiling."""
        c, q, r = values[:3]
        ones = np.ones_like(c)
        process = kalman.Process(c, q, r, 0 * ones, q / (1 - c**2), ones, 1 - c)
        products, determinant = kalman.cross_products(self.record, process)
        products, values = products.transpose(2, 0, 1), values.copy()
        contrast = np.vstack([ones, -values[3:]]).T
        if profile and self.profiled:
            columns = np.array(self.profiled) - 2
            contrast[:, columns] = 0
            pull = products[:, columns] @ contrast[..., None]
            best = (np.linalg.pinv(products[:, columns][:, :, columns]) @ pull)[..., 0]
            contrast[:, columns], values[self.profiled] = -best, best.T
        misfit = np.einsum("ni,nij,nj->n", contrast, products, contrast)
        return -0.5 * (determinant + misfit), values

    def peaks(self) -> list[Peak]:
        """Climb from every local maximum of a grid and from its corners; highest first."""
        axes = [np.sqrt(_VARIANCES) if i else np.arctanh(_AUTOREGRESSIONS) for i in self.searched]
        starts = np.array(list(itertools.product(*axes)), dtype=float)
        height = self(self._expand(starts), profile=True)[0].reshape([len(a) for a in axes])
        highest, corner = np.ones(height.shape, dtype=bool), np.ones(height.shape, dtype=bool)
        for axis, position in enumerate(np.indices(height.shape)):
            last = height.shape[axis] - 1
            for shift in (-1, 1):
                highest &= height >= height.take((np.arange(last + 1) + shift).clip(0, last), axis)
            corner &= np.isin(position, (2, last - 2))
        found = [self._climb(start) for start in starts[(highest | corner).ravel()]]
        # Counts in alternate years give c and -c one height; the positive one is the plausible one.
        found.sort(key=lambda p: (-round(p.log_likelihood, 5), p.values[0] < 0, not p.converged))
        distinct: list[Peak] = []
        for peak in found:
            if not any(_same(peak, other) for other in distinct):
                distinct.append(peak)
        return distinct

    def covariance(self, peak: Peak) -> Array | None:
        """Invert the observed information. Fixed and bounded entries get 0; None if singular."""
        free = [i for i in self.searched if not peak.at_bound[i]] + self.profiled
        c, q, r = peak.values[:3]
        steps = np.diag(1e-3 * np.array([1 - c**2, q, r] + [self.spread**0.5] * (self.size - 3)))
        covariance = np.zeros((self.size, self.size))
        if not free:
            return covariance
        signs = np.array([(1, 1), (1, -1), (-1, 1), (-1, -1)])
        pairs = itertools.product(free, free, signs)
        points = np.array([peak.values + a * steps[i] + b * steps[j] for i, j, (a, b) in pairs])
        heights = self(points.T)[0].reshape(len(free), len(free), 4)
        information = -heights @ signs.prod(axis=1) / 4
        if np.linalg.eigvalsh(information).min() < 1e-12:
            return None
        scale = np.diag(steps)[free]
        covariance[np.ix_(free, free)] = np.linalg.inv(information) * np.outer(scale, scale)
        return covariance

    def _expand(self, points: Array) -> Array:
        """Turn rows of (atanh c, scaled SDs) into columns of full values."""
        values = np.zeros((self.size, len(points)))
        for i, point in zip(self.searched, points.T, strict=True):
            values[i] = self.spread * (point**2 + _FLOOR) if i else np.tanh(point)
        for i, value in self.fixed.items():
            values[i] = value
        return values

    def _climb(self, start: Array) -> Peak:
        from scipy.optimize import minimize

        point, converged, at_bound = start, True, np.zeros(self.size, dtype=bool)
        if self.searched:
            reach = np.arctanh(MAX_AUTOREGRESSION)
            limit = np.where(np.array(self.searched) == 0, reach, np.inf)
            descent = _with_gradient(lambda p: -self(self._expand(p), profile=True)[0])
            bounds = list(zip(-limit, limit, strict=True))
            options = {"ftol": 1e-14, "gtol": 1e-7, "maxiter": 1000}
            result = minimize(descent, start, jac=True, bounds=bounds, options=options)
            point = result.x
            edge = np.abs(point) >= limit - 1e-6
            converged = bool(np.all(np.abs(result.jac[~edge]) < 0.05))
            # The likelihood is flat in an SD near 0, so the search stops a little short of it.
            for axis in np.flatnonzero(np.isinf(limit)):
                zeroed = np.where(np.arange(point.size) == axis, 0.0, point)
                if descent(zeroed)[0] <= result.fun + 1e-7:
                    point, edge[axis] = zeroed, True
            at_bound[self.searched] = edge
        height, values = self(self._expand(point[None]), profile=True)
        return Peak(float(height[0]), values[:, 0], at_bound, converged)


def _same(one: Peak, other: Peak) -> bool:
    """Points of one height are one peak or one flat ridge, unless they mirror each other in c."""
    c, other_c = one.values[0], other.values[0]
    mirrored = abs(c + other_c) < 1e-3 < abs(c - other_c) and not one.at_bound[1]
    return abs(one.log_likelihood - other.log_likelihood) < 1e-3 and not mirrored


def _with_gradient(function: Callable[[Array], Array]) -> Callable[[Array], tuple[float, Array]]:
    """Add central differences to a function of rows, all in one call of it."""

    def value_and_gradient(point: Array) -> tuple[float, Array]:
        steps = 1e-6 * np.eye(point.size)
        values = function(np.vstack([point, point + steps, point - steps]))
        ahead, behind = values[1:].reshape(2, -1)
        return float(values[0]), (ahead - behind) / 2e-6

    return value_and_gradient
