"""The Kalman filter of the Gompertz model, over many parameter values at once.

States are log abundance less `ref`. Given the autoregression and the variances, the model is a
linear regression on its level (r, or the equilibrium) and its covariates. The filter carries the
counts and each regressor as a column, and returns their whitened cross products. The last axis
of every array runs over the parameter values.
"""

import itertools
import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from sealbayes.core.arrays import Array

# Keeps one pass's innovations within the processor's cache.
_CHUNK_CELLS = 1_000_000


@dataclass(frozen=True)
class Record:
    """The data: one entry for each count, and the covariates (year, covariate).

    A count's error variance is ``variance + estimated * sigma_obs**2``.
    """

    index: Array
    value: Array
    variance: Array
    estimated: Array
    covariates: Array

    @property
    def by_year(self) -> list[range]:
        """The counts of each year."""
        ends = np.searchsorted(self.index, np.arange(len(self.covariates) + 1))
        return [range(start, stop) for start, stop in itertools.pairwise(ends)]


class Process(NamedTuple):
    """Parameter values, each a vector of one length.

    The first state has mean ``first_mean + first_level * level``, and each step adds
    ``step_level * level``.
    """

    autoregression: Array
    process_variance: Array
    observation_variance: Array
    first_mean: Array
    first_variance: Array
    first_level: Array
    step_level: Array

    def rows(self, rows: slice | Array) -> "Process":
        """Return some of the parameter values."""
        return Process(*(values[rows] for values in self))


def cross_products(record: Record, process: Process) -> tuple[Array, Array]:
    """Return the cross products of (counts, level, *covariates), and their log determinant.

    The determinant includes 2 pi, so that with coefficients b the log likelihood is
    ``-(determinant + [1, -b] @ products @ [1, -b]) / 2``.
    """
    size = max(256, _CHUNK_CELLS // (record.index.size * (record.covariates.shape[1] + 2)))
    starts = range(0, process.autoregression.size, size)
    parts = [_filter(record, process.rows(slice(start, start + size))) for start in starts]
    products, determinants = zip(*parts, strict=True)
    return np.concatenate(products, axis=-1), np.concatenate(determinants)


def _filter(record: Record, process: Process) -> tuple[Array, Array]:
    c, c_squared = process.autoregression, process.autoregression**2
    mean = np.zeros((record.covariates.shape[1] + 2, c.size))
    mean[0], mean[1] = process.first_mean, -process.first_level
    variance = process.first_variance
    innovations = np.empty((record.index.size, *mean.shape))
    spreads = np.empty((record.index.size, c.size))
    for year, counts in enumerate(record.by_year):
        if year:
            mean *= c
            mean[1] -= process.step_level
            mean[2:] -= record.covariates[year, :, None]
            variance = c_squared * variance + process.process_variance
        for i in counts:
            noise = record.variance[i] + record.estimated[i] * process.observation_variance
            spread = np.add(variance, noise, out=spreads[i])
            innovation = np.negative(mean, out=innovations[i])
            innovation[0] += record.value[i]
            gain = variance / spread
            mean += gain * innovation
            variance = gain * noise
    innovations /= np.sqrt(spreads)[:, None]
    products = np.empty((len(mean), *mean.shape))
    for row in range(len(mean)):
        products[row, row:] = np.einsum("tn,tjn->jn", innovations[:, row], innovations[:, row:])
        products[row:, row] = products[row, row:]
    return products, np.log(spreads).sum(axis=0) + record.index.size * math.log(2 * math.pi)


class Absorbed(NamedTuple):
    """What is left after one coefficient is integrated out, and that coefficient's conditional.

    Given the earlier coefficients b, it is Normal with this `variance` and with mean
    ``prior mean + variance * (row[0] - row[1:] @ b)``.
    """

    products: Array
    log_determinant: Array
    row: Array
    variance: Array


def absorb(products: Array, mean: Array | float, variance: Array | float) -> Absorbed:
    """Integrate the last column's coefficient over a Normal prior, whose variance may be 0."""
    row, corner, rest = products[-1, :-1].copy(), products[-1, -1], products[:-1, :-1].copy()
    inflation = variance * corner
    posterior_variance = variance / (1 + inflation)
    rest -= (posterior_variance * row)[:, None] * row
    if np.any(mean):
        # Shrunk before use: shifting first would cancel terms as large as `corner`, up to 1e18.
        shrunk = mean / (1 + inflation)
        rest[0] -= shrunk * row
        rest[:, 0] -= shrunk * row
        rest[0, 0] += shrunk * mean * corner
        row[0] -= mean * corner
    return Absorbed(rest, np.log1p(inflation), row, posterior_variance)


def draw_states(
    record: Record, process: Process, coefficients: Array, rng: np.random.Generator
) -> Array:
    """Draw the states (year, value) given (level, *betas): filter forward, sample backward."""
    c, q = process.autoregression, process.process_variance
    drift = process.step_level * coefficients[0] + record.covariates @ coefficients[1:]
    means, variances = np.empty_like(drift), np.empty_like(drift)
    mean = process.first_mean + process.first_level * coefficients[0]
    variance = process.first_variance
    for year, counts in enumerate(record.by_year):
        if year:
            mean, variance = c * mean + drift[year], c**2 * variance + q
        for i in counts:
            noise = record.variance[i] + record.estimated[i] * process.observation_variance
            gain = variance / (variance + noise)
            mean, variance = mean + gain * (record.value[i] - mean), gain * noise
        means[year], variances[year] = mean, variance
    states = rng.standard_normal(drift.shape)
    states[-1] = mean + np.sqrt(variance) * states[-1]
    for year in range(len(states) - 2, -1, -1):
        share = variances[year] / (c**2 * variances[year] + q)
        surprise = states[year + 1] - c * means[year] - drift[year + 1]
        states[year] = means[year] + c * share * surprise + np.sqrt(share * q) * states[year]
    return states
