"""The harp trajectory with a hand-written reverse pass, many times faster than a scan.

It restates `dynamics.ages` and `dynamics.harp`, and a test holds them equal. `theta` is in the
order of `PARAMETERS`; `effects` is by year in three rows: those on pregnancy and on pup mortality,
and the weight that the usual pregnancy keeps in the year's logit, which is 1 in the model itself.
`catches` is (year,
column): pups, 1+ of unknown age, then each age. The first three rows of `shape` are a response's
pivot and bounds, and the last is (smooth, animals in a million, oldest age sampled).
"""

import math

import numpy as np

from sealbayes.common.arrays import Array
from sealbayes.dynamics.ages import TRACE, WHELPING_LAG
from sealbayes.dynamics.harp import AGES, LOGITS_PER_DEGREE, OGIVE_ANGLE, OLDER_MOTHERS
from sealbayes.models.ages.kernel import hunted, kernel
from sealbayes.models.harp.priors import FEEDBACKS

PARAMETERS = (
    *(f"{feedback}_{part}" for feedback in FEEDBACKS for part in ("level", "slope")),
    *("initial_size", "initial_decline", "mortality", "ogive_slope"),
)
PREGNANCY, WHELPING, PUP_MORTALITY = range(3)
SIZE, DECLINE, MORTALITY, OGIVE = range(6, 10)
# The rows of the result, in the order of `design.YEARLY` and one more; then the reverse pass's.
PUPS, ABUNDANCE, OVERCATCH, RATE, MEAN_AGE, OLDER_MATURE, USUAL_LOGIT = range(7)
OLDER, MOTHERS, SAMPLED = range(7, 10)


@kernel
def _response(
    theta: Array, shape: Array, which: int, animals: float
) -> tuple[float, float, float, float]:
    """Return a rate, and its slopes in the level, the slope and the animals."""
    level, slope, million = theta[2 * which], theta[2 * which + 1], shape[3, 1]
    pivot, lower, upper, size = shape[which, 0], shape[which, 1], shape[which, 2], animals / million
    if not shape[3, 0]:
        rate = level + slope * (size - pivot)
        if lower < rate < upper:
            return rate, 1.0, size - pivot, slope / million
        return min(max(rate, lower), upper), 0.0, 0.0, 0.0
    below, above = level - lower, upper - level
    gain, offset = (upper - lower) / (below * above), pivot * math.log((size + TRACE) / pivot)
    share = 1 / (1 + above / below * math.exp(-slope * gain * offset))
    steep = (upper - lower) * share * (1 - share) * gain
    by_level = steep * (1 + slope * offset * (1 / above - 1 / below))
    return (
        lower + (upper - lower) * share,
        by_level,
        steep * offset,
        steep * slope * pivot / (size + TRACE) / million,
    )


@kernel
def _ogive(mean_age: float, slope: float, smooth: float, into: Array) -> None:
    """Fill in the share mature at each age, and its slope in the ogive's angle."""
    against = math.exp(LOGITS_PER_DEGREE * slope * mean_age)
    ratio = math.exp(-LOGITS_PER_DEGREE * slope)
    for age in range(AGES):
        angle = OGIVE_ANGLE + slope * (age + 1 - mean_age)
        if smooth:
            against *= ratio
            share = 1 / (1 + against)
            into[0, age], into[1, age] = share, LOGITS_PER_DEGREE * share * (1 - share)
        elif 0 < angle < 90:
            into[0, age] = math.sin(math.radians(angle))
            into[1, age] = math.radians(math.cos(math.radians(angle)))
        else:
            into[0, age], into[1, age] = 1.0 if angle > 0 else 0.0, 0.0


@kernel
def _start(decline: float, plus_group: float) -> tuple[Array, Array]:
    """Return the first year's share at each age, and the slope of its log in the decline."""
    shares, slopes, whole, mean_slope = np.empty(AGES), np.empty(AGES), 0.0, 0.0
    ratio, share = math.exp(-decline), 1.0
    for age in range(AGES):
        shares[age], slopes[age] = share, -age
        if plus_group and age == AGES - 1:
            shares[age] /= 1 - ratio
            slopes[age] -= ratio / (1 - ratio)
        whole += shares[age]
        mean_slope += shares[age] * slopes[age]
        share *= ratio
    for age in range(AGES):
        shares[age] /= whole
        slopes[age] -= mean_slope / whole
    return shares, slopes


@kernel
def _pooled(numbers: Array, catches: Array, into: Array) -> tuple[float, float]:
    """Fill in what the catch at age leaves, with slopes; return the next rate and its divisor."""
    catch, unaged = catches[1], TRACE
    for age in range(AGES):
        present, own = numbers[age], catches[2 + age]
        into[0, age], into[1, age] = present - own, 1.0
        if present < 2 * own:
            into[0, age], into[1, age] = present**2 / (4 * own), present / (2 * own)
            catch += own - present + into[0, age]
        unaged += into[0, age]
    return catch / unaged, unaged


@kernel
def _forward(
    theta: Array, effects: Array, catches: Array, shape: Array
) -> tuple[Array, Array, Array]:
    years, smooth, survival = len(catches), shape[3, 0], math.exp(-theta[MORTALITY])
    numbers, ogives = np.empty((years + 1, AGES)), np.empty((years, 2, AGES))
    yearly, shares = np.zeros((10, years)), _start(theta[DECLINE], smooth)[0]
    aged = np.empty((2, AGES))
    for age in range(AGES):
        numbers[0, age] = theta[SIZE] * shares[age]
    for t in range(years):
        older = mothers = sampled = sampled_mothers = 0.0
        for age in range(AGES):
            older += numbers[t, age]
        yearly[OLDER, t], before = older, max(t - 1, 0)
        usual = _response(theta, shape, PREGNANCY, yearly[OLDER, before] - numbers[before, 0])[0]
        yearly[USUAL_LOGIT, t] = np.log(usual / (1 - usual))
        mean_age = _response(theta, shape, WHELPING, yearly[OLDER, max(t - WHELPING_LAG, 0)])[0]
        _ogive(mean_age, theta[OGIVE], smooth, ogives[t])
        for age in range(AGES):
            mothers += ogives[t, 0, age] * numbers[t, age]
            if age + 1 >= shape[3, 2]:
                sampled += numbers[t, age]
                sampled_mothers += ogives[t, 0, age] * numbers[t, age]
        rate = 1 / (1 + math.exp(-effects[0, t] - effects[2, t] * yearly[USUAL_LOGIT, t]))
        pups = (1.0 if smooth else OLDER_MOTHERS) * rate * mothers / 2
        left, overcatch, _, _ = hunted(catches[t, 0] / (pups + TRACE))
        dying = _response(theta, shape, PUP_MORTALITY, pups * left)[0] * math.exp(effects[1, t])
        numbers[t + 1, 0] = pups * left * math.exp(-dying)
        left, misfit, _, _ = hunted(_pooled(numbers[t], catches[t], aged)[0])
        overcatch += misfit
        for age in range(AGES - 1):
            numbers[t + 1, age + 1] = aged[0, age] * left * survival
        numbers[t + 1, -1] += aged[0, -1] * left * survival * smooth
        yearly[PUPS, t], yearly[ABUNDANCE, t], yearly[OVERCATCH, t] = pups, pups + older, overcatch
        yearly[RATE, t], yearly[MEAN_AGE, t], yearly[MOTHERS, t] = rate, mean_age, mothers
        yearly[SAMPLED, t], yearly[OLDER_MATURE, t] = sampled, sampled_mothers / (sampled + TRACE)
    return yearly, numbers, ogives


@kernel
def trajectory(theta: Array, effects: Array, catches: Array, shape: Array) -> Array:
    """Return the yearly values, as (quantity, year)."""
    return _forward(theta, effects, catches, shape)[0][:OLDER]


@kernel
def _pull_response(
    theta: Array, shape: Array, which: int, animals: float, seed: float, by_theta: Array
) -> float:
    """Add a response's part to the slopes in `theta`, and return the slope in the animals."""
    _, by_level, by_slope, by_animals = _response(theta, shape, which, animals)
    by_theta[2 * which] += seed * by_level
    by_theta[2 * which + 1] += seed * by_slope
    return seed * by_animals


@kernel
def trajectory_gradient(
    theta: Array, effects: Array, catches: Array, shape: Array, seeds: Array
) -> tuple[Array, Array]:
    """Pull back through `trajectory`."""
    yearly, numbers, ogives = _forward(theta, effects, catches, shape)
    years, smooth, survival = len(catches), shape[3, 0], math.exp(-theta[MORTALITY])
    by_theta, by_effects = np.zeros(len(theta)), np.empty((3, years))
    by_older, by_adults, later = np.zeros(years), np.zeros(years), np.zeros(AGES)
    aged = np.empty((2, AGES))
    for t in range(years - 1, -1, -1):
        pups, rate = yearly[PUPS, t], yearly[RATE, t]
        pup_rate = catches[t, 0] / (pups + TRACE)
        left, _, left_slope, misfit_slope = hunted(pup_rate)
        escapement, factor = pups * left, math.exp(effects[1, t])
        dying = _response(theta, shape, PUP_MORTALITY, escapement)[0] * factor
        by_dying = -later[0] * numbers[t + 1, 0]
        by_effects[1, t] = by_dying * dying
        by_escapement = later[0] * math.exp(-dying)
        by_escapement += _pull_response(
            theta, shape, PUP_MORTALITY, escapement, by_dying * factor, by_theta
        )
        by_pup_rate = by_escapement * pups * left_slope + seeds[OVERCATCH, t] * misfit_slope
        by_pups = seeds[PUPS, t] + seeds[ABUNDANCE, t] + by_escapement * left
        by_pups -= by_pup_rate * pup_rate / (pups + TRACE)

        half = (1.0 if smooth else OLDER_MOTHERS) / 2
        by_logit = (seeds[RATE, t] + by_pups * half * yearly[MOTHERS, t]) * rate * (1 - rate)
        by_effects[0, t], before = by_logit, max(t - 1, 0)
        adults = yearly[OLDER, before] - numbers[before, 0]
        usual = _response(theta, shape, PREGNANCY, adults)[0]
        by_effects[2, t] = by_logit * yearly[USUAL_LOGIT, t]
        by_usual = (by_logit * effects[2, t] + seeds[USUAL_LOGIT, t]) / (usual * (1 - usual))
        by_adults[before] += _pull_response(theta, shape, PREGNANCY, adults, by_usual, by_theta)

        pooled, unaged = _pooled(numbers[t], catches[t], aged)
        left, _, left_slope, misfit_slope = hunted(pooled)
        by_left, by_mean_age = 0.0, seeds[MEAN_AGE, t]
        for age in range(AGES):
            later[age] = survival * (later[age + 1] if age < AGES - 1 else later[age] * smooth)
            by_left += later[age] * aged[0, age]
        by_theta[MORTALITY] -= by_left * left
        by_catch = (by_left * left_slope + seeds[OVERCATCH, t] * misfit_slope) / unaged
        by_sampled = seeds[OLDER_MATURE, t] / (yearly[SAMPLED, t] + TRACE)
        for age in range(AGES):
            in_sample = by_sampled if age + 1 >= shape[3, 2] else 0.0
            by_mothers = by_pups * half * rate + in_sample
            later[age] = (later[age] * left + by_catch * (1 - pooled)) * aged[1, age] - by_catch
            later[age] += by_mothers * ogives[t, 0, age] - in_sample * yearly[OLDER_MATURE, t]
            by_angle = by_mothers * numbers[t, age] * ogives[t, 1, age]
            by_theta[OGIVE] += by_angle * (age + 1 - yearly[MEAN_AGE, t])
            by_mean_age -= by_angle * theta[OGIVE]
        lagged = max(t - WHELPING_LAG, 0)
        by_older[lagged] += _pull_response(
            theta, shape, WHELPING, yearly[OLDER, lagged], by_mean_age, by_theta
        )
        by_all = by_older[t] + seeds[ABUNDANCE, t]
        for age in range(AGES):
            later[age] += by_all + (by_adults[t] if age else 0.0)
    shares, slopes = _start(theta[DECLINE], smooth)
    for age in range(AGES):
        by_theta[SIZE] += later[age] * shares[age]
        by_theta[DECLINE] += later[age] * numbers[0, age] * slopes[age]
    return by_theta, by_effects


@kernel
def _off_ridge(
    log_size: float,
    theta: Array,
    effects: Array,
    catches: Array,
    shape: Array,
    weights: Array,
    line: Array,
) -> float:
    theta[SIZE] = math.exp(log_size)
    pups, gap = _forward(theta, effects, catches[: len(weights)], shape)[0][PUPS], 0.0
    for t in range(len(weights)):
        gap += weights[t] * pups[t]
    return gap - 1 + line[1] * (log_size - line[0])


@kernel
def ridge(
    theta: Array, effects: Array, catches: Array, shape: Array, weights: Array, line: Array
) -> Array:
    """Return the log size x at which ``weights @ pups + line[1] (x - line[0])`` is 1.

    The slope there comes second. The search is the Anderson-Bjorck form of false position.
    """
    trial, step = theta.copy(), 0.2
    near = far = line[0]
    near_gap = far_gap = _off_ridge(near, trial, effects, catches, shape, weights, line)
    for _ in range(100):
        if near_gap * far_gap > 0:
            far, far_gap, step = near, near_gap, 2 * step
            near -= math.copysign(step, near_gap)
            near_gap = _off_ridge(near, trial, effects, catches, shape, weights, line)
            continue
        if not abs(near_gap) > 1e-6:
            break
        guess = near - near_gap * (near - far) / (near_gap - far_gap)
        gap = _off_ridge(guess, trial, effects, catches, shape, weights, line)
        if gap * near_gap < 0:
            far, far_gap = near, near_gap
        else:
            far_gap *= 1 - gap / near_gap if gap / near_gap < 1 else 0.5
        near, near_gap = guess, gap
    rise = _off_ridge(near + 1e-8, trial, effects, catches, shape, weights, line) - near_gap
    return np.array([near, rise / 1e-8])
