"""The initial size that leads to a given level of pups in the survey years, for many draws.

The search runs the stock several times for each draw, so this restates `dynamics.ages` for this
one model in a form that is several times faster, and a test holds the two equal.
"""

from typing import NamedTuple

import numpy as np

from sealbayes.common.arrays import Array
from sealbayes.dynamics import ages
from sealbayes.dynamics.ices import AGES
from sealbayes.models.ages import surveys
from sealbayes.models.ices.design import Design

# Of the level, relative: how near the search must come, and the step over which its slope is taken.
_TOLERANCE, _STEP = 1e-7, 1e-6
_MAX_ITERATIONS = 100
# The search gives up past this many animals, or this slope of the log level in the log size.
LARGEST, STEEPEST = 1e12, 1e7


class Rates(NamedTuple):
    """Draws along the last axis; `fecundity` is (year, draw)."""

    mortality: Array
    pup_mortality: Array
    fecundity: Array

    def only(self, draws: Array) -> "Rates":
        """Return some of the draws."""
        return Rates(*(values[..., draws] for values in self))


def pups_and_misfit(design: Design, size: Array, rates: Rates) -> tuple[Array, Array]:
    """Return the pups (year, draw), and the squared misfit of any catches above the animals."""
    years, removals = design.data.years.size, design.removals
    survival, pup_survival = np.exp(-rates.mortality), np.exp(-rates.pup_mortality)
    # One row a cohort, the latest first: ageing moves the window up, and copies nothing.
    cohorts = np.empty((years + AGES, size.size))
    cohorts[years:] = ages.geometric(np, size, rates.mortality, AGES, plus_group=True)[:, 0, 0]
    pups, misfit, older = np.empty((years, size.size)), np.zeros(size.size), size

    def left(catch: float, present: Array) -> Array:
        rate = catch / (present + ages.TRACE)
        share, (heavy,) = 1 - rate, (rate >= 1 - ages.LEAST_LEFT).nonzero()
        if heavy.size:
            share[heavy] = ages.share_left(np, rate[heavy])
            misfit[heavy] += ages.squared_excess(np, rate[heavy])
        return share

    for year in range(years):
        first = years - year
        numbers = cohorts[first : first + AGES]
        born = np.multiply(design.maturity[year] / 2 @ numbers, rates.fecundity[year], pups[year])
        cohorts[first - 1] = born * left(removals.pups[year], born) * pup_survival
        alive = left(removals.older[year], older) * survival
        numbers *= alive
        numbers[-2] += numbers[-1]
        older = older * alive + cohorts[first - 1]
    return pups, misfit


class InitialSizes(NamedTuple):
    """Initial sizes, the level's slope in each, and what `pups_and_misfit` gives for them."""

    size: Array
    slope: Array
    pups: Array
    misfit: Array


@np.errstate(all="ignore")
def solve_initial_size(design: Design, level: Array, rates: Rates) -> InitialSizes:
    """Find the initial sizes that give these levels.

    The level rises with the size, and all but in a straight line above the cliff where the catches
    empty the stock. So secant steps, kept in a bracket, reach it in a few runs. A size given up
    on is NaN: the steeper its slope, the smaller its share of the posterior.
    """
    weight, _ = surveys.level(design.data)

    def gap(size: Array, draws: Array) -> Array:
        return weight @ pups_and_misfit(design, size, rates.only(draws))[0] - level[draws]

    found, slope = np.full((2, level.size), np.nan)
    draws: Array = np.arange(level.size)
    low, high = np.full((2, level.size), [[0.0], [np.inf]])
    # Ten seals for each pup or catch on record clears the cliff, unless the stock shrinks fast.
    most = max(design.data.count.max(), (design.removals.pups + design.removals.older).max())
    size: Array = np.full(level.size, 10.0 * most)
    # The size and gap of the last two runs, but none beyond the cliff, where all gaps are alike.
    pair = np.array([[3 * size, gap(3 * size, draws)]] * 2)
    reach: Array = np.full(level.size, 0.5)
    for _ in range(_MAX_ITERATIONS):
        now, wanted = gap(size, draws), level[draws]
        low, high = np.where(now < 0, size, low), np.where(now < 0, high, size)
        alive = now > -0.99 * wanted
        pair = np.where(alive, [[size, now], pair[0]], pair)
        rise = (pair[0, 1] - pair[1, 1]) / (pair[0, 0] - pair[1, 0])
        done = np.abs(now) <= _TOLERANCE * wanted
        found[draws[done]], slope[draws[done]] = size[done], rise[done]
        step, top = pair[0, 0] - pair[0, 1] / rise, np.where(low > 0, 100 * low, np.inf)
        inside = (low < step) & (step < np.minimum(high, top))
        # A secant that overshoots the cliff does so by little, so the next try stays near it.
        reach = np.where(inside, 1, np.where((now < 0) & (reach < 1), 0.5, 0.05))
        split = np.where(low > 0, np.minimum(low * (high / low) ** reach, top), high / 100)
        far = np.minimum(np.abs(now) / wanted, 1)
        going = ~done & (low < LARGEST) & (STEEPEST * (high / low - 1) > far)
        if not going.any():
            break
        size = np.where(inside, step, split)
        draws, low, high, pair, reach, size = (
            values[..., going] for values in (draws, low, high, pair, reach, size)
        )
    above = found + np.clip(_STEP * level / slope, 1e-13 * found, _STEP * found)
    pups, misfit = pups_and_misfit(design, found, rates)
    rise = weight @ (pups_and_misfit(design, above, rates)[0] - pups)
    return InitialSizes(found, rise / (above - found), pups, misfit)
