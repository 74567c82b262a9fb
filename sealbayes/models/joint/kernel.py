"""The Kalman filter of many populations at once, and its reverse pass, in Numba.

A state follows x[t] = c x[t-1] + drift[t] + d + Normal(0, q), with d a constant left open. Each
innovation is then e - g d, with variance F. So the sums of log F, e e / F, e g / F and g g / F
give the likelihood for any d, and let a Normal d be integrated out.

Counts come population by population, in order of year. A row of `layout` holds a population's
first count, the end of its counts, and the mean of its first state, whose variance is 1.
"""

import math

import numpy as np

from sealbayes.common.arrays import Array
from sealbayes.common.caches import cached_kernel

_kernel = cached_kernel(error_model="numpy")


@_kernel
def _filter(
    c: float,
    q: float,
    drift: Array,
    y: Array,
    variance: Array,
    year: Array,
    layout: Array,
    before_count: Array,
    before_step: Array,
) -> tuple[float, float, float, float]:
    """Return one population's sums, and leave the filter's state before each count and step."""
    m, g, p, now = layout[2], 0.0, 1.0, int(year[int(layout[0])])
    logs, ee, eg, gg = 0.0, 0.0, 0.0, 0.0
    for j in range(int(layout[0]), int(layout[1])):
        while now < year[j]:
            now += 1
            before_step[now, 0], before_step[now, 1], before_step[now, 2] = m, g, p
            m, g, p = c * m + drift[now], c * g + 1, c * c * p + q
        before_count[j, 0], before_count[j, 1], before_count[j, 2] = m, g, p
        e, w = y[j] - m, 1 / (p + variance[j])
        logs, ee, eg, gg = logs - math.log(w), ee + e * e * w, eg + e * g * w, gg + g * g * w
        m, g, p = m + p * w * e, g * variance[j] * w, p * variance[j] * w
    return logs, ee, eg, gg


@_kernel
def sums(
    c: Array, q: Array, drift: Array, y: Array, variance: Array, year: Array, layout: Array
) -> Array:
    """Return the four sums of each population, as (4, population)."""
    result = np.empty((4, c.size))
    counts, steps = np.empty((y.size, 3)), np.empty((drift.shape[1], 3))
    for i in range(c.size):
        result[0, i], result[1, i], result[2, i], result[3, i] = _filter(
            c[i], q[i], drift[i], y, variance, year, layout[i], counts, steps
        )
    return result


@_kernel
def sums_gradient(
    c: Array,
    q: Array,
    drift: Array,
    y: Array,
    variance: Array,
    year: Array,
    layout: Array,
    by_sum: Array,
) -> tuple[Array, Array, Array, Array, Array]:
    """Return the slopes in the first five inputs of `sums`, given those in its result."""
    by_c, by_q, by_drift = np.zeros(c.size), np.zeros(c.size), np.zeros(drift.shape)
    by_y, by_variance = np.zeros(y.size), np.zeros(y.size)
    counts, steps = np.empty((y.size, 3)), np.empty((drift.shape[1], 3))
    for i in range(c.size):
        _filter(c[i], q[i], drift[i], y, variance, year, layout[i], counts, steps)
        by_logs, by_ee, by_eg, by_gg = by_sum[0, i], by_sum[1, i], by_sum[2, i], by_sum[3, i]
        by_m, by_g, by_p, now = 0.0, 0.0, 0.0, int(year[int(layout[i, 1]) - 1])
        for j in range(int(layout[i, 1]) - 1, int(layout[i, 0]) - 1, -1):
            while now > year[j]:
                m, g, p = steps[now, 0], steps[now, 1], steps[now, 2]
                by_c[i] += by_m * m + by_g * g + 2 * by_p * c[i] * p
                by_q[i] += by_p
                by_drift[i, now] = by_m
                by_m, by_g, by_p, now = by_m * c[i], by_g * c[i], by_p * c[i] ** 2, now - 1
            e, g, p = y[j] - counts[j, 0], counts[j, 1], counts[j, 2]
            w = 1 / (p + variance[j])
            by_gain = by_m * e - by_g * g + by_p * variance[j]
            by_f = w * (by_logs - w * (by_ee * e * e + by_eg * e * g + by_gg * g * g + by_gain * p))
            by_y[j] = w * (by_m * p + 2 * by_ee * e + by_eg * g)
            by_variance[j] = by_p * p * w + by_f
            by_g = w * (by_g * variance[j] + by_eg * e + 2 * by_gg * g)
            by_m, by_p = by_m - by_y[j], by_gain * w + by_f
    return by_c, by_q, by_drift, by_y, by_variance
