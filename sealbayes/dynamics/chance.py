"""Demographic noise: the chance in which animals of a small herd survive and give birth.

Each draw of a count is a quantile, so that futures which share their random numbers stay alike.
"""

import numpy as np

from sealbayes.common.arrays import Array
from sealbayes.dynamics.integrated import TRACE

# With more of the rarer outcome expected than this, a skewed Normal serves for the binomial.
_MANY = 10.0


def binomial(trials: Array, chance: Array, rng: np.random.Generator) -> Array:
    """Return the successes. A fraction of a trial is the chance of one more."""
    from scipy.special import ndtri

    shape = np.broadcast(trials, chance).shape
    rounding, rank = rng.random((2, *shape))
    whole = np.floor(trials + rounding).ravel()
    chance, rank = np.broadcast_to(chance.clip(0, 1), shape).ravel(), rank.ravel()
    is_turned = chance > 0.5
    rare, rank = np.where(is_turned, 1 - chance, chance), np.where(is_turned, 1 - rank, rank)
    mean, found = whole * rare, np.zeros(whole.size)
    at = np.flatnonzero(mean > _MANY)
    z, variance = ndtri(rank[at]), mean[at] * (1 - rare[at])
    # Rounding adds a twelfth to the variance.
    found[at] = np.rint(
        mean[at] + z * np.sqrt(variance - 1 / 12) + (z**2 - 1) * (1 - 2 * rare[at]) / 6
    )
    at = np.flatnonzero(mean <= _MANY)
    mass, count = np.exp(whole[at] * np.log1p(-rare[at])), 0
    left = rank[at] - mass
    while (going := np.flatnonzero((left > 0) & (mass > 0))).size:
        at, count = at[going], count + 1
        found[at] = count
        mass = mass[going] * (whole[at] - count + 1) / count * rare[at] / (1 - rare[at])
        left = left[going] - mass
    found = found.clip(0, whole)
    return np.where(is_turned, whole - found, found).reshape(shape)


def by_chance(
    expected: Array,
    survival: Array,
    mature: Array,
    birth_rate: Array,
    per_female: Array | float,
    rng: np.random.Generator,
) -> Array:
    """Return the animals (age, sex, region, draw) that there are, given those expected.

    `survival` is each class's, of natural causes, in the year that led here. With the sexes pooled
    only the females are drawn, since they decide the herd's future, and each stands for
    `per_female` animals.
    """
    is_pooled = expected.shape[1] == 1
    unit = per_female if is_pooled else 1.0
    # Most of the plus group were in it a year ago.
    chance = np.concatenate([survival[:-2], survival[-1:]]).clip(TRACE)
    older = binomial(expected[1:] / unit / chance, chance, rng)
    mothers = (older[:, 0] * mature).sum(axis=0)
    breeding = [
        (females * mature * birth_rate).sum(axis=0) for females in (older[:, 0], expected[1:, 0])
    ]
    pups = expected[0].sum(axis=0) * unit * breeding[0] / (breeding[1] + TRACE)
    # The chance that a mature female has a daughter.
    half = (pups / 2 / (mothers + TRACE)).clip(max=0.5)
    daughters = binomial(mothers, half, rng)
    if is_pooled:
        return np.concatenate([2 * daughters[None, None], older * unit])
    sons = binomial((mothers - daughters).clip(0), half / (1 - half), rng)
    return np.concatenate([np.stack([daughters, sons])[None], older])
