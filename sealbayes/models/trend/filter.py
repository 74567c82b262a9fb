"""The likelihood of the counts, by a Kalman filter that draws the shocks and slips as it goes.

Given which years had a shock and which counts are slips, the model is linear and Normal. Each is
drawn from its chances given the counts so far, and the weight makes up for that exactly. The last
axis of every array runs over the draws of the parameters.
"""

from __future__ import annotations

import math
from itertools import accumulate
from typing import NamedTuple

import numpy as np

from sealbayes.common.arrays import Array, Draws
from sealbayes.models.trend import priors
from sealbayes.models.trend.design import Design

_SLIPPED = np.array([0.0, 1.0])[:, None]


class Filtered(NamedTuple):
    """By (count, draw): the log `weights`, and the `mean` and `variance` of the state before it.

    `states` is as `Design.paths` takes it. `chances` (2, count, draw) were those of any shock since
    the count before, and of a slip.
    """

    weights: Array
    states: Array
    chances: Array
    mean: Array
    variance: Array


@np.errstate(all="ignore")
def run(design: Design, params: Draws, rng: np.random.Generator, hints: Array | None) -> Filtered:
    """Filter the series. `hints` (2, count) raise the log odds of drawing a shock and a slip."""
    counts, index, size = design.counts, design.series.count_index, params["r"].size
    phi, growth = params["drift_persistence"], design.growth(params)
    errors = design.count_errors(params)
    yearly = params["sigma_process"] ** 2 + (design.gap_gains(params) ** 2).sum(axis=0)
    gg = params["sigma_drift"] ** 2
    turning, wider = gg * (1 - phi**2), priors.shock_variance(params["sigma_process"])
    slip_chances = np.array([1 - params["slip_chance"], params["slip_chance"]])
    logs = (counts.logs - design.offsets(np, params)).T
    x, g, xx, xg = np.full(size, design.first), 0 * gg, np.full(size, priors.FIRST_SD**2), 0 * gg
    rows = np.empty((8, index.size, size))
    found, chance = Filtered(rows[0], rows[1:4], rows[4:6], rows[6], rows[7]), {}
    uniform, factors = (
        rng.random((index.size, size)),
        np.exp(np.zeros((2, index.size)) if hints is None else hints),
    )
    for item, (since, until) in enumerate(zip([0, *index[:-1]], index, strict=True)):
        for step in range(since, until):
            x, xx = x + g + growth[step], xx + gg + 2 * xg + yearly[step]
            g, xg, gg = phi * g, phi * (xg + gg), phi**2 * gg + turning
        found.mean[item], found.variance[item] = x, xx
        if (gap := until - since) not in chance:
            chance[gap] = _binomial(gap, params["shock_chance"])[:, None] * slip_chances
        # The choices are by (number of shocks, slip or not).
        shocks, error = np.arange(gap + 1.0)[:, None, None], errors[item]
        noise, slip = counts.variance[item] + error**2, _SLIPPED * priors.slip_variance(error)
        apart = logs[item] - x - shocks * priors.SHOCK_MEAN
        spread = xx + noise + shocks * wider + slip
        odds = chance[gap] * _likelihood(apart, spread, counts.count[item]) + 1e-300
        odds[1:] *= factors[0, item]
        odds[:, 1] *= factors[1, item]
        sums = list(accumulate(odds.reshape(-1, size)))
        chosen = (np.array(sums[:-1]) < uniform[item] * sums[-1]).sum(axis=0)
        number, slipped = chosen >> 1, chosen & 1
        found.chances[:, item] = 1 - sums[1] / sums[-1], odds[:, 1].sum(axis=0) / sums[-1]
        found.weights[item] = np.log(sums[-1])
        if hints is not None:
            found.weights[item] -= (number > 0) * hints[0, item] + slipped * hints[1, item]
        x, xx = x + number * priors.SHOCK_MEAN, xx + number * wider
        noise = noise + slipped * slip[1]
        total = xx + noise
        seen = logs[item] if counts.count[item] else _below(logs[item], x, np.sqrt(total), rng)
        found.states[:, item], pull = (number, slipped, seen + 0 * x), (seen - x) / total
        x, g, gg = x + xx * pull, g + xg * pull, gg - xg * xg / total
        xx, xg = xx * noise / total, xg * noise / total
    return found


def _binomial(years: int, chance: Array) -> Array:
    """Return the chance of each number of shocks in so many years."""
    return np.array(
        [math.comb(years, n) * chance**n * (1 - chance) ** (years - n) for n in range(years + 1)],
        float,
    )


def _likelihood(apart: Array, variance: Array, count: float) -> Array:
    if count:
        return np.exp(-0.5 * apart * apart / variance) / np.sqrt(2 * math.pi * count**2 * variance)
    from scipy.special import ndtr

    return ndtr(apart / np.sqrt(variance))


def _below(limit: Array, mean: Array, sd: Array, rng: np.random.Generator) -> Array:
    """Draw the log of what was too small to see."""
    from scipy.special import log_ndtr, ndtri_exp

    return mean + sd * ndtri_exp(log_ndtr((limit - mean) / sd) - rng.exponential(size=mean.size))
