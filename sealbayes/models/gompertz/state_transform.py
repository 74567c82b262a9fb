"""Numba kernels for each state's conditional mean and SD under a linear Gaussian approximation.

Their result is a table with one row for r, one for each starting state (oldest first), and one
for each later year. With states taken less ``ref``, and z standard Normal, a row gives::

    value = offset + scale z + by_level r + by_survivors log S + by_lag . earlier states
            + by_bend (crowding(log S, theta) - log S)

The last term, which is 0 in the Gompertz form, keeps a path on the true step when the process SD
is small. Written as a PyTensor graph, the same recursions take minutes to compile.
"""

import numpy as np

from sealbayes.common.arrays import Array
from sealbayes.common.caches import cached_kernel
from sealbayes.dynamics.gompertz import LARGEST_EXPONENT

OFFSET, SCALE, BY_LEVEL, BY_SURVIVORS, BY_BEND, THETA, BY_LAG = range(7)
# The imaginary step of complex-step differentiation, which has no rounding error to trade against.
_STEP = 1e-30

_kernel = cached_kernel(error_model="numpy")


@_kernel
def _integrate_out(a: Array, at: int, variance: complex) -> None:
    """Add Normal noise to one entry of the state that the quadratic form `a` describes."""
    shrink = variance / (1 + variance * a[at, at])
    for i in range(len(a)):
        for j in range(len(a)):
            if i != at and j != at:
                a[i, j] -= shrink * a[i, at] * a[at, j]
    kept = 1 / (1 + variance * a[at, at])
    for i in range(len(a)):
        a[i, at] *= kept
        a[at, i] = a[i, at]


@_kernel
def _substitute(a: Array, f: Array, order: int) -> None:
    """Restate `a` a year earlier: the newest state is f . (old state), and the others shift."""
    for _ in range(2):
        for i in range(len(a)):
            newest = a[i, 0]
            for j in range(len(a)):
                shifted = a[i, j + 1] if j < order - 1 else a[i, j] if j >= order else 0j
                a[i, j] = shifted + newest * f[j]
        # Transposed, the same loop does the other side.
        for i in range(len(a)):
            for j in range(i):
                a[i, j], a[j, i] = a[j, i], a[i, j]


@_kernel
def _level_at_equilibrium(a: Array, f: Array, slopes: Array) -> tuple[complex, complex]:
    """Return the level's precision and score, if every starting state is at it. Overwrites `f`."""
    order, one = len(slopes), len(slopes) + 1
    # At equilibrium, r is the level times minus the sum of the slopes.
    f[order] = 0
    for lag in range(order):
        f[lag] = 1
        f[order] -= slopes[lag]
    precision, score = 0j, 0j
    for i in range(one):
        score -= f[i] * a[i, one]
        for j in range(one):
            precision += f[i] * f[j] * a[i, j]
    return precision, score


@_kernel
def _fill_starting_rows(table: Array, a: Array, mean: float, prior_variance: float) -> None:
    """Fill in each starting state's row, and integrate that state out of `a` over its prior."""
    order, one = len(a) - 2, len(a) - 1
    for lag in range(order):
        row, kept = table[order - lag], 1 / (1 + prior_variance * a[lag, lag])
        variance = prior_variance * kept
        row[OFFSET], row[SCALE] = mean * kept - variance * a[lag, one], np.sqrt(variance)
        row[BY_LEVEL] = -variance * a[lag, order]
        for older in range(lag + 1, order):
            row[BY_LAG + older - lag - 1] = -variance * a[lag, older]
        _integrate_out(a, lag, prior_variance + 0j)
        for i in range(lag + 1, one):
            a[i, one] += mean * a[i, lag]
            a[one, i] = a[i, one]


@_kernel
def _table(theta: Array, counts: Array, steps: Array, start: Array) -> Array:
    """Filter backward. The likelihood of the later counts is exp(-s'As/2), for s = (states, r, 1).

    `theta` is (sigma_process, sigma_obs, the step's theta, *slopes, *betas). A row of `counts` is
    (year, value, known variance, estimated), and one of `steps` (tangent and intercept of log
    survivors, their value there, *covariates). `start` is (starts at equilibrium, the level's mean
    and SD, the states').
    """
    order = len(theta) - steps.shape[1]
    slopes, q, one = theta[3 : 3 + order], theta[0] ** 2, order + 1
    table = np.zeros((1 + order + len(steps), BY_LAG + order), dtype=np.complex128)
    a = np.zeros((order + 2, order + 2), dtype=np.complex128)
    f = np.zeros(order + 2, dtype=np.complex128)
    count = len(counts) - 1
    for year in range(len(steps), -1, -1):
        while count >= 0 and counts[count, 0] == year:
            # The floor keeps the differences of large precisions accurate.
            precision = 1 / (counts[count, 2] + counts[count, 3] * theta[1] ** 2 + 1e-12)
            a[0, 0] += precision
            a[0, one] -= precision * counts[count, 1]
            a[one, 0] = a[0, one]
            count -= 1
        if year == 0:
            break
        step, row = steps[year - 1], table[order + year]
        effect = 0j
        for column in range(3, len(step)):
            effect += theta[order + column] * step[column]
        kept = 1 / (1 + q * a[0, 0])
        row[OFFSET] = kept * (effect - q * a[0, one])
        row[SCALE] = theta[0] * np.sqrt(kept)
        row[BY_LEVEL] = kept * (1 - q * a[0, order])
        row[BY_SURVIVORS] = kept * (1 + slopes[0])
        for lag in range(1, order):
            row[BY_LAG + lag] += kept * slopes[lag]
            row[BY_LAG + lag - 1] -= kept * q * a[0, lag]
            f[lag] = slopes[lag]
        slope = 1 + slopes[0]
        if theta[2].real > 0:
            row[BY_BEND], row[THETA] = kept * slopes[0], theta[2]
            steeper = np.exp(theta[2] * step[2] if theta[2].real * step[2] < 20 else 20 + 0j)
            slope = 1 + slopes[0] * steeper
            effect += slopes[0] * ((steeper - 1) / theta[2] - steeper * step[2])
        f[0], f[order], f[one] = slope * step[0], 1, effect + slope * step[1]
        _integrate_out(a, 0, q)
        _substitute(a, f, order)

    if start[0]:
        precision, score = _level_at_equilibrium(a, f, slopes)
    else:
        _fill_starting_rows(table, a, start[3], start[4] ** 2)
        precision, score = a[order, order], -a[order, one]
    kept = 1 / (1 + start[2] ** 2 * (precision if precision.real > 0 else 0j))
    table[0, OFFSET] = kept * (start[1] + start[2] ** 2 * score)
    table[0, SCALE] = start[2] * np.sqrt(kept)
    return table


@_kernel
def table(theta: Array, counts: Array, steps: Array, start: Array) -> Array:
    """Return the table."""
    return _table(theta.astype(np.complex128), counts, steps, start).real.copy()


@_kernel
def table_gradient(
    theta: Array, counts: Array, steps: Array, start: Array, cotangent: Array
) -> Array:
    """Return the gradient with respect to `theta`, one complex step for each entry."""
    gradient = np.zeros(len(theta))
    for entry in range(len(theta)):
        if entry == 2 and theta[2] == 0:
            continue
        stepped = theta.astype(np.complex128)
        stepped[entry] += 1j * _STEP
        moved = _table(stepped, counts, steps, start)
        for i in range(moved.shape[0]):
            for j in range(moved.shape[1]):
                gradient[entry] += moved[i, j].imag / _STEP * cotangent[i, j]
    return gradient


@_kernel
def _crowding(distance: float, theta: float) -> float:
    return float(np.expm1(min(theta * distance, LARGEST_EXPONENT)) / theta)


@_kernel
def path(table: Array, known: Array, catch: Array) -> Array:
    """Return `known` = (r, *starting states, *z) with each z replaced by its year's state."""
    order, states = table.shape[1] - BY_LAG, known.copy()
    for t in range(order + 1, len(known)):
        row = table[t]
        survivors = states[t - 1] + np.log1p(-catch[t - order - 1] * np.exp(-states[t - 1]))
        states[t] = row[OFFSET] + row[SCALE] * known[t] + row[BY_LEVEL] * known[0]
        states[t] += row[BY_SURVIVORS] * survivors
        if row[THETA] > 0:
            states[t] += row[BY_BEND] * (_crowding(survivors, row[THETA]) - survivors)
        for lag in range(order):
            states[t] += row[BY_LAG + lag] * states[t - 1 - lag]
    return states


@_kernel
def path_gradient(
    table: Array, known: Array, catch: Array, cotangent: Array
) -> tuple[Array, Array]:
    """Return the gradients of `path` with respect to `table` and `known`."""
    order, states = table.shape[1] - BY_LAG, path(table, known, catch)
    d_table, d_known = np.zeros(table.shape), cotangent.copy()
    for t in range(len(known) - 1, order, -1):
        row, d = table[t], d_known[t]
        taken = catch[t - order - 1] * np.exp(-states[t - 1])
        d_table[t, OFFSET], d_table[t, SCALE], d_table[t, BY_LEVEL] = d, d * known[t], d * known[0]
        survivors = states[t - 1] + np.log1p(-taken)
        d_table[t, BY_SURVIVORS] = d * survivors
        if row[THETA] > 0:
            crowded = _crowding(survivors, row[THETA])
            d_table[t, BY_BEND] = d * (crowded - survivors)
            by_theta = survivors * crowded + (survivors - crowded) / row[THETA]
            d_table[t, THETA] = d * row[BY_BEND] * by_theta
            d_known[t - 1] += d * row[BY_BEND] * row[THETA] * crowded / (1 - taken)
        d_known[t] = d * row[SCALE]
        d_known[0] += d * row[BY_LEVEL]
        d_known[t - 1] += d * row[BY_SURVIVORS] / (1 - taken)
        for lag in range(order):
            d_table[t, BY_LAG + lag] = d * states[t - 1 - lag]
            d_known[t - 1 - lag] += d * row[BY_LAG + lag]
    return d_table, d_known
