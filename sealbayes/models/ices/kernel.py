"""The ICES trajectory with a hand-written reverse pass, many times faster than a scan.

It restates `dynamics.ages` for this one model, and a test holds the two equal. `rates` is
(mortality, pup mortality); `inputs` is (year, column): pup catch, 1+ catch, the weight of that
year's pups in the survey level, and then maturity at each age.
"""

import math

import numpy as np

from sealbayes.common.arrays import Array
from sealbayes.dynamics.ages import TRACE
from sealbayes.models.ages.kernel import hunted, kernel

PUP_CATCH, OLDER_CATCH, WEIGHT, MATURITY = range(4)


@kernel
def _forward(size: float, rates: Array, fecundity: Array, inputs: Array) -> tuple[Array, Array]:
    """Return the numbers (year, age), and by year the pups, 1+ and misfit of the catch."""
    years, ages = len(inputs), inputs.shape[1] - MATURITY
    survival, pup_survival = math.exp(-rates[0]), math.exp(-rates[1])
    numbers, yearly = np.empty((years + 1, ages)), np.empty((3, years))
    for age in range(ages):
        numbers[0, age] = size * survival**age * (1 - survival if age < ages - 1 else 1.0)
    for t in range(years):
        older = mothers = 0.0
        for age in range(ages):
            older += numbers[t, age]
            mothers += inputs[t, MATURITY + age] * numbers[t, age]
        pups = 0.5 * fecundity[t] * mothers
        pups_left, pup_misfit, _, _ = hunted(inputs[t, PUP_CATCH] / (pups + TRACE))
        left, misfit, _, _ = hunted(inputs[t, OLDER_CATCH] / (older + TRACE))
        yearly[0, t], yearly[1, t], yearly[2, t] = pups, older, pup_misfit + misfit
        numbers[t + 1, 0] = pups * pups_left * pup_survival
        for age in range(ages - 1):
            numbers[t + 1, age + 1] = numbers[t, age] * left * survival
        numbers[t + 1, -1] += numbers[t, -1] * left * survival
    return numbers, yearly


@kernel
def _reverse(size: float, rates: Array, fecundity: Array, inputs: Array, seeds: Array) -> Array:
    """Return the sum of `seeds` times the yearly values, then its slopes in the arguments."""
    numbers, yearly = _forward(size, rates, fecundity, inputs)
    years, ages = len(inputs), numbers.shape[1]
    survival, pup_survival = math.exp(-rates[0]), math.exp(-rates[1])
    result, later = np.zeros(4 + years), np.zeros(ages)
    for t in range(years - 1, -1, -1):
        pups, older = yearly[0, t], yearly[1, t]
        result[0] += seeds[0, t] * pups + seeds[1, t] * older + seeds[2, t] * yearly[2, t]
        pup_rate, rate = (
            inputs[t, PUP_CATCH] / (pups + TRACE),
            inputs[t, OLDER_CATCH] / (older + TRACE),
        )
        pups_left, _, pups_left_slope, pup_misfit_slope = hunted(pup_rate)
        left, _, left_slope, misfit_slope = hunted(rate)
        result[3] -= later[0] * numbers[t + 1, 0]
        by_escapement = later[0] * pup_survival
        by_pup_rate = by_escapement * pups * pups_left_slope + seeds[2, t] * pup_misfit_slope
        by_pups = seeds[0, t] + by_escapement * pups_left - by_pup_rate * pup_rate / (pups + TRACE)
        result[4 + t] = by_pups * pups / fecundity[t]
        by_left = 0.0
        for age in range(ages):
            later[age] = later[min(age + 1, ages - 1)] * survival
            by_left += later[age] * numbers[t, age]
        result[2] -= by_left * left
        by_rate = by_left * left_slope + seeds[2, t] * misfit_slope
        by_older, by_mothers = (
            seeds[1, t] - by_rate * rate / (older + TRACE),
            by_pups * fecundity[t] / 2,
        )
        for age in range(ages):
            later[age] = later[age] * left + by_older + by_mothers * inputs[t, MATURITY + age]
    for age in range(ages):
        by_log = later[age] * numbers[0, age]
        result[1] += by_log / size
        result[2] += by_log * ((survival / (1 - survival) if age < ages - 1 else 0.0) - age)
    return result


@kernel
def trajectory(size: Array, rates: Array, fecundity: Array, inputs: Array) -> Array:
    """Return pups, 1+ and the misfit of the catch, each by year."""
    return _forward(size[0], rates, fecundity, inputs)[1]


@kernel
def trajectory_gradient(
    size: Array, rates: Array, fecundity: Array, inputs: Array, seeds: Array
) -> tuple[Array, Array, Array]:
    """Pull back through `trajectory`."""
    slopes = _reverse(size[0], rates, fecundity, inputs, seeds)
    return slopes[1:2].copy(), slopes[2:4].copy(), slopes[4:].copy()


@kernel
def _level(size: float, rates: Array, fecundity: Array, inputs: Array) -> Array:
    seeds = np.zeros((3, len(inputs)))
    for t in range(len(inputs)):
        seeds[0, t] = inputs[t, WEIGHT]
    return _reverse(size, rates, fecundity, inputs, seeds)


@kernel
def _size_at(level: float, rates: Array, fecundity: Array, inputs: Array) -> tuple[float, Array]:
    """Find the initial size by Newton's method, kept in a bracket: the level rises with it."""
    low, high, size = 0.0, math.inf, 1e7
    found = _level(size, rates, fecundity, inputs)
    for _ in range(200):
        low, high = (size, high) if found[0] < level else (low, size)
        step = (level - found[0]) / found[1]
        if abs(step) <= 1e-12 * size or high - low <= 1e-14 * size:
            return size, found
        size += step
        if not low < size < min(high, 100 * low if low else math.inf):
            size = 100 * low if high == math.inf else math.sqrt(low * high) if low else high / 100
        found = _level(size, rates, fecundity, inputs)
    return math.nan, found


@kernel
def size_of(log_level: Array, rates: Array, fecundity: Array, inputs: Array) -> Array:
    """Return the initial size that gives this survey level, and the log of its slope in it."""
    size, found = _size_at(math.exp(log_level[0]), rates, fecundity, inputs)
    return np.array([size, log_level[0] - np.log(found[1])])


@kernel
def size_of_gradient(
    log_level: Array, rates: Array, fecundity: Array, inputs: Array, seeds: Array
) -> tuple[Array, Array, Array]:
    """Pull back through `size_of`, by the implicit function theorem."""
    level = math.exp(log_level[0])
    size, found = _size_at(level, rates, fecundity, inputs)
    # The second derivatives, all in the size, by a central difference of the first.
    step = 1e-4 * min(size, level / found[1])
    above = _level(size + step, rates, fecundity, inputs)
    below = _level(size - step, rates, fecundity, inputs)
    scale = seeds[1] / (2 * step * found[1])
    by_level = (seeds[0] - scale * (above[1] - below[1])) / found[1]
    for at in range(2, len(found)):
        found[at] = -by_level * found[at] - scale * (above[at] - below[at])
    return np.array([by_level * level + seeds[1]]), found[2:4].copy(), found[4:].copy()
