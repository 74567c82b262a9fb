"""The equilibrium growth rate in Numba, for use inside a graph.

It restates `dynamics.two_sex.surplus`, and a test holds the two equal. `cycle` is a `Cycle`, with
a negative maturation for none; `rates` is natality, the three numbers of a `Mating`, the two
adult survivals, and the harem size.
"""

import math

import numpy as np
from numba import njit

from sealbayes.common.arrays import Array
from sealbayes.dynamics.two_sex import LEAST_GAP, LEAST_SOFTNESS, MOST_SOFTNESS


@njit(cache=True, error_model="numpy")
def _surplus(log_growth: float, rates: Array, cycle: Array) -> float:
    share, female_age, recruitment, stay, maturing = (
        cycle[0],
        cycle[1],
        cycle[2],
        cycle[3],
        cycle[4],
    )
    male_age, male_recruitment, survival, years, maturation = (
        cycle[5],
        cycle[6],
        cycle[7],
        cycle[8],
        cycle[9],
    )
    growth = math.exp(log_growth)
    if maturation < 0:
        oldest = whole = 1.0
        for _ in range(int(years) - 1):
            oldest *= survival / growth
            whole += oldest
        maturation = survival * oldest / whole
    females = (
        share
        * recruitment
        * maturing
        / max(growth - stay, LEAST_GAP)
        / max(growth - rates[4], LEAST_GAP)
    )
    males = (
        (1 - share) * male_recruitment * maturation / max(growth - survival + maturation, LEAST_GAP)
    )
    log_females = np.log(females) + (1 - female_age) * log_growth
    log_males = (
        np.log(rates[6] * males / max(growth - rates[5], LEAST_GAP)) + (1 - male_age) * log_growth
    )
    side, softness, one_sex = rates[1], min(max(rates[2], LEAST_SOFTNESS), MOST_SOFTNESS), rates[3]
    by_females = one_sex > 0 or (one_sex == 0 and side * (log_females - log_males) > 0)
    matings = log_females if by_females else log_males
    if one_sex == 0:
        matings += (
            side * softness * math.log1p(math.expm1(-abs(log_females - log_males) / softness) / 2)
        )
    return np.log(rates[0]) - log_growth + matings


@njit(cache=True, error_model="numpy")
def log_growth(rates: Array, cycle: Array) -> Array:
    """Return the log growth factor at which the surplus is 0, and the surplus's slope there."""
    low = -8.0
    for halving in range(36):
        if _surplus(low + 8 * 0.5**halving, rates, cycle) > 0:
            low += 8 * 0.5**halving
    rise = _surplus(low + 1e-7, rates, cycle) - _surplus(low - 1e-7, rates, cycle)
    return np.array([low, rise / 2e-7])
