"""What the measured values of some covariates say of their gaps.

Each standardised covariate is an AR(1) series, and their yearly innovations are correlated. A gap
is then Normal, given the years about it and the other covariates.
"""

from typing import NamedTuple

import numpy as np

from sealbayes.common.arrays import Array, normalise

# The prior is flat over these. Climate seldom seesaws, and values in alternate years cannot tell.
_PERSISTENCES = np.linspace(-0.5, 0.99, 150)
# Keeps correlations that were measured over different years from being jointly impossible.
_LEAST_EIGENVALUE = 0.02


class Gaps(NamedTuple):
    """The `year` and `column` of each gap, and the Cholesky factor of their covariance.

    `means` are the values (year, covariate), with each gap at its mean.
    """

    means: Array
    year: Array
    column: Array
    root: Array

    @property
    def yearly_covariance(self) -> Array:
        """The covariance within each year, as (year, covariate, covariate)."""
        found = np.zeros((*self.means.shape, self.means.shape[1]))
        one, other = np.nonzero(self.year == self.year[:, None])
        places = self.year[one], self.column[one], self.column[other]
        found[places] = (self.root[one] * self.root[other]).sum(axis=1)
        return found


def estimate_gaps(values: Array) -> Gaps:
    """Return the distribution of the NaNs among standardised values (year, covariate)."""
    persistence, sd = np.array([_autoregression(column) for column in values.T]).T
    innovations = _correlation(values, persistence) * np.outer(sd, sd)
    stationary = innovations / (1 - np.outer(persistence, persistence))
    precision = np.tile(np.linalg.inv(innovations), (len(values), 1, 1))
    precision[0] = np.linalg.inv(stationary)
    # The precision of all the values has a block for each year, and for each with the next.
    with_next, within = -persistence[:, None] * precision[-1], precision.copy()
    within[:-1] -= with_next * persistence
    means = np.nan_to_num(values)
    pull = np.einsum("tij,tj->ti", within, means)
    pull[:-1] += means[1:] @ with_next.T
    pull[1:] += means[:-1] @ with_next
    year, column = np.nonzero(np.isnan(values))
    apart = year - year[:, None]
    ahead = (apart == 1) * with_next[column[:, None], column]
    among_gaps = np.linalg.inv(
        (apart == 0) * within[year[:, None], column[:, None], column] + ahead + ahead.T
    )
    means[year, column] = -among_gaps @ pull[year, column]
    root = np.sqrt(_for_few_years(values))[column, None] * np.linalg.cholesky(among_gaps)
    return Gaps(means, year, column, root)


def _for_few_years(values: Array) -> Array:
    """Return each covariate's factor on its gaps' variance, for the error of what was fitted.

    It is Akaike's final prediction error, of a mean, a persistence and a slope on each other one.
    """
    measured, fitted = np.sum(~np.isnan(values), axis=0), values.shape[1] + 1
    return (measured + fitted) / np.maximum(measured - fitted, measured / 2)


def _autoregression(values: Array) -> tuple[float, float]:
    """Return the posterior mean of one covariate's persistence, and the SD of its innovations."""
    known = np.flatnonzero(~np.isnan(values))

    def fitted(persistence: Array) -> tuple[Array, Array]:
        carried = np.pad(persistence[:, None] ** np.diff(known), ((0, 0), (1, 0)))
        spread = (1 - carried**2) / (1 - persistence[:, None] ** 2)
        errors, level = values[known] - carried * np.roll(values[known], 1), 1 - carried
        # The mean and the variance are integrated out.
        weight, score = (level**2 / spread).sum(axis=1), (level * errors / spread).sum(axis=1)
        variance = ((errors**2 / spread).sum(axis=1) - score**2 / weight) / (known.size - 1)
        misfit = (known.size - 1) * np.log(variance) + np.log(spread).sum(axis=1) + np.log(weight)
        return -misfit / 2, variance

    persistence = float(normalise(fitted(_PERSISTENCES)[0]) @ _PERSISTENCES)
    return persistence, fitted(np.array([persistence]))[1][0] ** 0.5


def _correlation(values: Array, persistence: Array) -> Array:
    """Return the innovations' correlation, from that of each pair over the years that have both."""
    known, z = 1.0 * ~np.isnan(values), np.nan_to_num(values)
    squares, years = (z**2).T @ known, known.T @ known
    seen = z.T @ z / np.sqrt(squares * squares.T).clip(1e-12)
    # Each further covariate counts as one year of no correlation, so that many cannot overfit.
    seen *= years / (years + len(persistence) - 1)
    left = np.sqrt(1 - persistence**2)
    found = (seen * (1 - np.outer(persistence, persistence)) / np.outer(left, left)).clip(-1, 1)
    np.fill_diagonal(found, 1)
    sizes, axes = np.linalg.eigh(found)
    found = axes * sizes.clip(_LEAST_EIGENVALUE) @ axes.T
    return found / np.sqrt(np.outer(np.diag(found), np.diag(found)))
