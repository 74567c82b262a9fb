"""The Kalman filter of the Gompertz model, over many parameter values at once.

States are log abundance less `ref`. Given the autoregression and the variances, the model is a
linear regression on its level (r, or the equilibrium) and its covariates. The filter carries the
counts and each regressor as a column, and returns their whitened cross products. The last axis
of every array runs over the parameter values.
"""

import itertools
import math
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from sealbayes.common.arrays import Array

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

    @cached_property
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
    if len(parts) == 1:
        return parts[0]
    products, determinants = zip(*parts, strict=True)
    return np.concatenate(products, axis=-1), np.concatenate(determinants)


def _noise(record: Record, process: Process, count: int) -> Array:
    given, estimated = record.variance[count], record.estimated[count]
    return given + estimated * process.observation_variance if estimated else given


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
            if len(mean) > 2:
                mean[2:] -= record.covariates[year, :, None]
            variance = c_squared * variance + process.process_variance
        for i in counts:
            noise = _noise(record, process, i)
            spread = np.add(variance, noise, out=spreads[i])
            innovation = np.negative(mean, out=innovations[i])
            innovation[0] += record.value[i]
            gain = variance / spread
            mean += gain * innovation
            variance = gain * noise
    scales = np.reciprocal(np.sqrt(spreads, out=spreads), out=spreads)
    innovations *= scales[:, None]
    products = np.empty((len(mean), *mean.shape))
    for row in range(len(mean)):
        products[row, row:] = np.einsum("tn,tjn->jn", innovations[:, row], innovations[:, row:])
        products[row:, row] = products[row, row:]
    # Logs are slow, and a product of six SDs is still far from overflow.
    logs = [np.log(scales[at : at + 6].prod(axis=0)) for at in range(0, len(scales), 6)]
    return products, len(scales) * math.log(2 * math.pi) - 2 * np.sum(logs, axis=0)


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
    row, corner = products[-1, :-1].copy(), products[-1, -1]
    inflation = variance * corner
    posterior_variance = variance / (1 + inflation)
    rest = (posterior_variance * row)[:, None] * row
    np.subtract(products[:-1, :-1], rest, out=rest)
    if np.count_nonzero(mean):
        # Shrunk before use: shifting first would cancel terms as large as `corner`, up to 1e18.
        shrunk = mean / (1 + inflation)
        rest[0] -= shrunk * row
        rest[:, 0] -= shrunk * row
        rest[0, 0] += shrunk * mean * corner
        row[0] -= mean * corner
    return Absorbed(rest, np.log1p(inflation), row, posterior_variance)


def draw_states(
    record: Record,
    process: Process,
    coefficients: Array,
    rng: np.random.Generator,
    mirror: bool = False,
) -> Array:
    """Draw the states (year, value) given (level, *betas): filter forward, sample backward.

    With `mirror` they are (year, 2, value): each path, and its reflection in the mean path.
    """
    c, q = process.autoregression, process.process_variance
    c_squared = c**2
    drift = process.step_level * coefficients[0] + record.covariates @ coefficients[1:]
    mean = process.first_mean + process.first_level * coefficients[0]
    variance = process.first_variance
    # Of each step: the filtered mean before it, the forecast, and the ratio of their variances.
    steps = []
    for year, counts in enumerate(record.by_year):
        if year:
            forecast, spread = c * mean + drift[year], c_squared * variance + q
            steps.append((mean, forecast, variance / spread))
            mean, variance = forecast, spread
        for i in counts:
            noise = _noise(record, process, i)
            gain = variance / (variance + noise)
            mean, variance = mean + gain * (record.value[i] - mean), gain * noise
    states = rng.standard_normal(drift.shape)
    if mirror:
        states = np.stack([states, -states], axis=1)
    states[-1] = mean + np.sqrt(variance) * states[-1]
    for year, (mean, forecast, share) in reversed(list(enumerate(steps))):
        states[year] *= np.sqrt(share * q)
        states[year] += mean + c * share * (states[year + 1] - forecast)
    return states
