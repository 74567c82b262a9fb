"""Array types, and the few array helpers that several layers share."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from sealbayes.common.limits import require_number

Array = NDArray[Any]
Draws = dict[str, Array]


def log_sum_exp(values: Array, axis: int = -1) -> Array:
    """Sum in log space. SciPy has this too, but importing it takes longer than an exact fit."""
    peak = np.max(values, axis=axis, keepdims=True)
    peak = np.where(np.isfinite(peak), peak, 0.0)
    with np.errstate(divide="ignore"):
        return np.log(np.sum(np.exp(values - peak), axis=axis)) + np.squeeze(peak, axis)


def normalise(log_weights: Array) -> Array:
    """Turn log weights into weights that sum to 1."""
    return np.exp(log_weights - log_sum_exp(log_weights))


def band(draws: Array, interval: float, axis: int = 0) -> dict[str, Any]:
    """Return the median and the equal-tailed interval along one axis."""
    tail = (1 - require_number("interval", interval, 0, 1, above=True, below=True)) / 2
    median, lower, upper = np.quantile(draws, [0.5, tail, 1 - tail], axis=axis)
    return {"median": median, "lower": lower, "upper": upper, "interval": interval}


def interpolate_years(index: Array, values: Array, size: int) -> Array:
    """Return a value for each of `size` years: the mean of those in it, or else interpolated."""
    held = np.unique(index)
    means = np.bincount(index, values)[held] / np.bincount(index)[held]
    return np.interp(np.arange(size), held, means)


def frozen(values: Any, dtype: Any = float) -> Array:
    """Return a read-only copy."""
    array: Array = np.array(values, dtype=dtype)
    array.flags.writeable = False
    return array


def weighted_quantile(values: Array, weights: Array, probability: float) -> Array:
    """Return a quantile of each row, interpolated between its values."""
    order = values.argsort(axis=1)
    weights = np.take_along_axis(weights, order, axis=1)
    below = weights.cumsum(axis=1)
    wanted, below = probability * below[:, -1], below - weights / 2
    after = (below < wanted[:, None]).sum(axis=1).clip(1, values.shape[1] - 1)
    rows, pair = np.arange(len(values)), np.array([after - 1, after])
    (low, high), (start, end) = values[rows, order[rows, pair]], below[rows, pair]
    return low + (high - low) * ((wanted - start) / np.maximum(end - start, 1e-30)).clip(0, 1)
