"""The state-space form's path with a hand-written reverse pass, many times faster than a scan.

It restates `dynamics.two_sex`, and a test holds the two equal. `start` is a state (row, subunit);
`rates` is natality, the three numbers of a `Mating`, the two adult survivals and the males'
maturation; `cycle` is a `Cycle`. Each later year's log stages are ``kept`` times their log
expectation plus ``shift``, all three (year, stage, subunit).
"""

import math

import numpy as np
from numba import njit

from sealbayes.common.arrays import Array
from sealbayes.dynamics.two_sex import LEAST_SOFTNESS, MOST_SOFTNESS

kernel = njit(cache=True, error_model="numpy")
PUPS, FEMALES, SUBADULTS, MALES, YOUNG_FEMALES = range(5)


@kernel
def _log_matings(rates: Array, females: float, capacity: float) -> tuple[float, float, float]:
    """Return the log matings, and its slopes in the log of the females and in the softness."""
    if rates[3]:
        return np.log(females if rates[3] > 0 else capacity), 1.0 if rates[3] > 0 else 0.0, 0.0
    side, softness = rates[1], min(max(rates[2], LEAST_SOFTNESS), MOST_SOFTNESS)
    gap = abs(np.log(females / capacity)) / softness
    by_females, less = side * (females - capacity) > 0, math.expm1(-gap)
    bend, other = math.log1p(less / 2), (1 + less) / (2 + less)
    edge = np.log(females if by_females else capacity)
    return (
        edge + side * softness * bend,
        1 - other if by_females else other,
        side * (bend + other * gap),
    )


@kernel
def _forward(
    start: Array, rates: Array, kept: Array, shift: Array, harem: Array, cycle: Array
) -> tuple[Array, Array]:
    """Return the log expectations, and the animals (year, stage, subunit) from the earliest lag."""
    years, lags, units = len(kept), len(start) - 4, start.shape[1]
    hoped, animals = np.empty((years, 4, units)), np.zeros((lags + years, 5, units))
    for u in range(units):
        for lag in range(lags):
            animals[lags - 1 - lag, PUPS, u] = start[lag, u]
        animals[lags - 1, YOUNG_FEMALES, u] = start[lags, u]
        for stage in range(1, 4):
            animals[lags - 1, stage, u] = start[lags + stage, u]
        for t in range(years):
            now = lags - 1 + t
            females, males = animals[now, FEMALES, u], animals[now, MALES, u]
            young_females, young_males = animals[now, YOUNG_FEMALES, u], animals[now, SUBADULTS, u]
            recruits = (1 - cycle[0]) * cycle[6] * animals[now + 1 - int(cycle[5]), PUPS, u]
            hoped[t, PUPS, u] = (
                np.log(rates[0]) + _log_matings(rates, females, harem[t, u] * males)[0]
            )
            hoped[t, FEMALES, u] = np.log(cycle[4] * young_females + rates[4] * females)
            hoped[t, SUBADULTS, u] = np.log(recruits + (cycle[7] - rates[6]) * young_males)
            hoped[t, MALES, u] = np.log(rates[6] * young_males + rates[5] * males)
            for stage in range(4):
                animals[now + 1, stage, u] = math.exp(
                    kept[t, stage, u] * hoped[t, stage, u] + shift[t, stage, u]
                )
            recruits = cycle[0] * cycle[2] * animals[now + 1 - int(cycle[1]), PUPS, u]
            animals[now + 1, YOUNG_FEMALES, u] = recruits + cycle[3] * young_females
    return hoped, animals


@kernel
def log_expected(
    start: Array, rates: Array, kept: Array, shift: Array, harem: Array, cycle: Array
) -> Array:
    """Return each later year's log expectation of the four stages."""
    return _forward(start, rates, kept, shift, harem, cycle)[0]


@kernel
def log_expected_gradient(
    start: Array, rates: Array, kept: Array, shift: Array, harem: Array, cycle: Array, seeds: Array
) -> tuple[Array, Array, Array, Array]:
    """Pull back through `log_expected`."""
    hoped, animals = _forward(start, rates, kept, shift, harem, cycle)
    years, lags, units = len(kept), len(start) - 4, start.shape[1]
    by_start, by_rates, by_animals = (
        np.empty(start.shape),
        np.zeros(len(rates)),
        np.zeros(animals.shape),
    )
    by_kept, by_shift, by_mean = np.empty(hoped.shape), np.empty(hoped.shape), np.empty(4)
    for u in range(units):
        for t in range(years - 1, -1, -1):
            now = lags - 1 + t
            females, young_males, males = (
                animals[now, FEMALES, u],
                animals[now, SUBADULTS, u],
                animals[now, MALES, u],
            )
            for stage in range(4):
                by_log = by_animals[now + 1, stage, u] * animals[now + 1, stage, u]
                by_shift[t, stage, u], by_kept[t, stage, u] = by_log, by_log * hoped[t, stage, u]
                # For pups this stays a slope in the log; for the rest, in the animals expected.
                by_mean[stage] = seeds[t, stage, u] + by_log * kept[t, stage, u]
                by_mean[stage] *= math.exp(-hoped[t, stage, u]) if stage else 1.0
            _, of_females, of_softness = _log_matings(rates, females, harem[t, u] * males)
            by_young, by_maturing = (
                by_animals[now + 1, YOUNG_FEMALES, u],
                by_mean[MALES] - by_mean[SUBADULTS],
            )
            by_rates[0] += by_mean[PUPS] / rates[0]
            by_rates[2] += by_mean[PUPS] * of_softness
            by_rates[4] += by_mean[FEMALES] * females
            by_rates[5] += by_mean[MALES] * males
            by_rates[6] += by_maturing * young_males
            by_animals[now, FEMALES, u] = (
                by_mean[PUPS] * of_females / females + by_mean[FEMALES] * rates[4]
            )
            by_animals[now, MALES, u] = (
                by_mean[PUPS] * (1 - of_females) / males + by_mean[MALES] * rates[5]
            )
            by_animals[now, SUBADULTS, u] = by_mean[SUBADULTS] * cycle[7] + by_maturing * rates[6]
            by_animals[now, YOUNG_FEMALES, u] = by_mean[FEMALES] * cycle[4] + by_young * cycle[3]
            by_animals[now + 1 - int(cycle[1]), PUPS, u] += by_young * cycle[0] * cycle[2]
            by_animals[now + 1 - int(cycle[5]), PUPS, u] += (
                by_mean[SUBADULTS] * (1 - cycle[0]) * cycle[6]
            )
        for lag in range(lags):
            by_start[lag, u] = by_animals[lags - 1 - lag, PUPS, u]
        by_start[lags, u] = by_animals[lags - 1, YOUNG_FEMALES, u]
        for stage in range(1, 4):
            by_start[lags + stage, u] = by_animals[lags - 1, stage, u]
    return by_start, by_rates, by_kept, by_shift
